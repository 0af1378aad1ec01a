//! Random well-typed expressions over random schemas and contexts: our Wasm against the `cel`
//! crate's interpreter. `WRIT_DIFFERENTIAL_ROUNDS` makes it longer, and `WRIT_DIFFERENTIAL_SEED`
//! starts it elsewhere. Each round has its own seed, which a failure prints.

mod expression;
mod oracle;
mod schema;

use rand::prelude::*;
use writ_bundle::Value;

use super::fixture::{World, value_of};
use oracle::Oracle;
use schema::Schema;

const EXPRESSIONS_PER_ROUND: usize = 30;
const CONTEXTS_PER_ROUND: usize = 8;

fn setting(name: &str, default: u64) -> u64 {
    std::env::var(name).map_or(default, |text| text.parse().expect(name))
}

#[test]
fn compiled_expressions_agree_with_an_independent_interpreter() {
    let first = setting("WRIT_DIFFERENTIAL_SEED", 0);
    let seeds = first..first + setting("WRIT_DIFFERENTIAL_ROUNDS", 8);
    // The interpreter's parser recurses deeply.
    let thread = std::thread::Builder::new().stack_size(64 << 20);
    let outcomes =
        thread.spawn(|| seeds.flat_map(round).collect::<Vec<_>>()).unwrap().join().unwrap();
    let values = outcomes.iter().filter(|is_value| **is_value).count();
    println!("{} evaluations agreed: {values} values, and the rest errors", outcomes.len());
    assert!(values * 3 > outcomes.len() && values < outcomes.len());
}

/// For each evaluation, whether it gave a value.
fn round(seed: u64) -> Vec<bool> {
    let mut random = StdRng::seed_from_u64(seed);
    let schema = Schema::random(&mut random);
    let texts: Vec<_> =
        (0..EXPRESSIONS_PER_ROUND).map(|_| expression::random(&schema, &mut random)).collect();
    let module =
        World::new(schema.declaration()).load_expressions(texts.iter().map(String::as_str));
    let oracle = Oracle::new(&texts);

    let mut outcomes = Vec::new();
    for _ in 0..CONTEXTS_PER_ROUND {
        let context = schema.random_context(&mut random);
        for (case, (text, theirs)) in texts.iter().zip(oracle.evaluate(&context)).enumerate() {
            let ours = value_of(&module, case, &schema::as_sent(&context));
            let [our_text, their_text] =
                [&ours, &theirs].map(|it| it.as_ref().ok().map(Value::to_string));
            assert!(
                our_text == their_text,
                "seed {seed}: {text}\non {context}\nours: {ours:?}\ntheirs: {theirs:?}"
            );
            outcomes.push(ours.is_ok());
        }
    }
    outcomes
}
