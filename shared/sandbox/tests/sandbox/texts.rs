//! The functions on text that are written so as to pay as they go, held against plain ones.

use proptest::prelude::*;
use regex_automata::meta::Regex;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, HirKind};
use serde_json::{Value as Json, json};
use writ_sandbox::{Input, Module};

use crate::fixture::{decide, deciding};

/// A module that outputs `function(a, b, c)`, with as many of them as `types` has.
fn calling(function: &str, types: &[&str]) -> Module {
    let fields = ["a", "b", "c"].into_iter().zip(types);
    let schema = fields.map(|(name, kind)| (name, json!({"type": kind}))).collect();
    let address = |index| if index < types.len() { 48 + 16 * index } else { 0 };
    let arguments: String = (0..4).map(|index| format!("(i32.const {})", address(index))).collect();
    let import =
        format!(r#"(import "writ" "{function}" (func $it (param i32 i32 i32 i32) (result i32)))"#);
    let body = format!(
        "(local $result i32)
        (if (i32.gt_s (local.tee $result (call $it {arguments})) (i32.const 0))
            (then (call $output (local.get $result))))"
    );
    deciding(schema, &import, &body)
}

/// Null for an error.
fn result(module: &Module, context: Json) -> Json {
    let verdict = decide(module, Input::Json(&context.to_string())).unwrap();
    verdict.outputs_json().remove("it").unwrap_or_default()
}

fn any_pattern() -> impl Strategy<Value = String> {
    let atoms = r"a b é k \n . (?s:.) [ab] [^a] \pL \p{Lu} \pL{4} ^ $ (?m:^) (?m:$) (?-u:\b) (?mR:$) (?mR:^) ()";
    let atom = prop::sample::select(Vec::from_iter(atoms.split(' '))).prop_map(str::to_owned);
    let form = prop::sample::select(
        &["@#", "@#", "(?:@|#)", "(@)*", "(?:@)+?#", "(?:@){2,3}", "(?i:@)#"][..],
    );
    atom.prop_recursive(3, 10, 2, move |inner| {
        (form.clone(), inner.clone(), inner)
            .prop_map(|(form, a, b)| form.replace('@', &a).replace('#', &b))
    })
}

#[test]
fn a_pattern_matches_what_the_regex_library_says() {
    let module = calling("matches", &["string", "string"]);
    let texts = prop::collection::vec("[abéÉK\u{212a} \r\n語]{0,6}", 8);
    proptest!(ProptestConfig::with_cases(100), |(pattern in any_pattern(), texts in texts)| {
        let library = Regex::builder().configure(Regex::config().nfa_size_limit(None)).build(&pattern).unwrap();
        let pattern = pattern.replace(r"(?-u:\b)", r"\b");
        for text in texts {
            prop_assert_eq!(result(&module, json!({"a": text, "b": pattern})), library.is_match(&text), "{:?}", text);
        }
    });
}

#[test]
fn only_a_character_that_changes_when_case_mapped_has_another_case() {
    let tree = regex_syntax::parse(r"\P{Changes_When_Casemapped}").unwrap();
    let HirKind::Class(Class::Unicode(others)) = tree.kind() else { panic!("{tree}") };
    for c in
        others.iter().flat_map(|range| range.start()..=range.end()).filter(|c| *c < '\u{20000}')
    {
        let mut class = ClassUnicode::new([ClassUnicodeRange::new(c, c)]);
        class.case_fold_simple();
        assert_eq!(class.ranges(), [ClassUnicodeRange::new(c, c)]);
    }
}

#[test]
fn searching_and_cutting_agree_with_the_standard_library() {
    let [contains, index_of, last_index_of] =
        ["contains", "index_of", "last_index_of"].map(|name| calling(name, &["string"; 2]));
    let split = calling("split", &["string", "string", "int"]);
    let replace = calling("replace", &["string"; 3]);
    let substring = calling("substring", &["string", "int"]);
    let text = prop_oneof!["[abé]{0,12}", "[ab😀]{0,150}", "a{0,200}b?a{0,9}"];
    let part = prop_oneof!["[abé]{0,4}", "a{1,2}ba{5,9}"];
    proptest!(ProptestConfig::with_cases(500), |(a in text, b in part, n in -1..14_i64)| {
        let index = |offset: Option<usize>| offset.map_or(-1, |at| a[..at].chars().count() as i64);
        let both = json!({"a": a, "b": b, "c": n});
        prop_assert_eq!(result(&contains, both.clone()), a.contains(&b));
        prop_assert_eq!(result(&index_of, both.clone()), index(a.find(&b)));
        prop_assert_eq!(result(&last_index_of, both.clone()), index(a.rfind(&b)));
        prop_assert_eq!(result(&replace, json!({"a": a, "b": b, "c": "-"})), a.replace(&b, "-"));

        let rest = |from: usize| String::from_iter(a.chars().skip(from));
        let limit = usize::try_from(n).unwrap_or(usize::MAX);
        let letter = |(at, c): (usize, char)| if at + 1 == limit { rest(at) } else { c.into() };
        let parts: Json = match b.is_empty() {
            true => a.chars().enumerate().take(limit).map(letter).collect(),
            false => a.splitn(limit, &b).collect(),
        };
        prop_assert_eq!(result(&split, both), parts);
        let expected = (limit <= a.chars().count()).then(|| rest(limit));
        prop_assert_eq!(result(&substring, json!({"a": a, "b": n})), json!(expected));
    });
}
