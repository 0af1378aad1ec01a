//! Every fuzz target, on its seeds with the same damage at each run.

#![allow(clippy::unwrap_used)]

use std::panic;
use std::sync::atomic::{AtomicBool, Ordering};

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use writ_fuzz::TARGETS;

const CASES: usize = 600;

/// The compiler turns its own panics into errors, so they are looked for at the hook.
static HAS_PANICKED: AtomicBool = AtomicBool::new(false);

fn damaged(seeds: &[Vec<u8>], random: &mut StdRng) -> Vec<u8> {
    let mut bytes = seeds.choose(random).unwrap().clone();
    for _ in 0..random.random_range(1..=3) {
        let (at, donor) = (random.random_range(0..=bytes.len()), seeds.choose(random).unwrap());
        let from = random.random_range(0..donor.len());
        let piece = &donor[from..donor.len().min(from + random.random_range(1..12))];
        let (cut, put) = match random.random_range(0..5) {
            0 => (1, vec![random.random()]),
            1 => (piece.len(), piece.to_vec()),
            2 => (0, piece.to_vec()),
            3 => (0, piece.repeat(200)),
            _ => (piece.len(), Vec::new()),
        };
        bytes.splice(at..bytes.len().min(at + cut), put);
    }
    bytes
}

#[test]
fn no_damaged_input_makes_a_parser_panic_or_disagree_with_its_peer() {
    let usual = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.store(true, Ordering::Relaxed);
        usual(panic);
    }));
    for target in TARGETS {
        let (seeds, mut random) = ((target.seeds)(), StdRng::seed_from_u64(1));
        let damaged = (0..CASES).map(|_| damaged(&seeds, &mut random));
        for input in seeds.iter().cloned().chain(damaged) {
            let _ = panic::catch_unwind(|| (target.run)(&input));
            let shown = input.escape_ascii();
            assert!(!HAS_PANICKED.load(Ordering::Relaxed), "{} on: {shown}", target.name);
        }
    }
}
