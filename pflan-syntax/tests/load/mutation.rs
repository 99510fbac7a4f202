//! However a file is damaged, loading it ends with errors that point into it, or with a program
//! whose printed form can be read. `PFLAN_MUTANTS` sets how many mutants each sample gets.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::feature_models::{DIMACS, UVL, XML};
use crate::load_files;

const SPLINTERS: [&str; 24] = [
    "(",
    ")",
    "{",
    "}",
    "[",
    "]",
    "\"",
    "'",
    "/*",
    "\n",
    "\t",
    ".",
    ",",
    "-",
    "é",
    "\u{301}",
    "€",
    "\\",
    "0",
    "1e999",
    "99999999999999999999",
    "fi",
    "<",
    "&#10;",
];

/// A valid file of each format, with its name.
pub fn samples() -> [(&'static str, String); 7] {
    [
        ("a.uvl", UVL),
        ("a.xml", XML),
        ("a.dimacs", DIMACS),
        ("a.qflan", include_str!("../../../examples/Bakery.qflan")),
        ("a.qflan", include_str!("../../../examples/Kiosk.qflan")),
        ("a.qflan", include_str!("../../../examples/Scooters.qflan")),
        ("a.pflan", crate::print::TIDY),
    ]
    .map(|(name, text)| (name, text.to_owned()))
}

#[test]
fn mutants_are_read_or_refused() {
    let mutants = std::env::var("PFLAN_MUTANTS").map_or(1500, |count| count.parse().unwrap());
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for (name, text) in samples() {
        let pieces: Vec<_> = text
            .split_inclusive(|next: char| !next.is_alphanumeric())
            .collect();
        for _ in 0..mutants {
            let mutant = mutate(&pieces, &mut random);
            let outcome = std::panic::catch_unwind(|| check(name, &mutant));
            assert!(outcome.is_ok(), "{name}:\n{mutant}");
        }
    }
}

fn mutate(original: &[&str], random: &mut Xoshiro256PlusPlus) -> String {
    let mut pieces = original.to_vec();
    for _ in 0..random.random_range(1..=3) {
        let start = random.random_range(0..=pieces.len());
        let end = pieces.len().min(start + random.random_range(0..3));
        let copied = random.random_range(0..original.len() - 8);
        let new = match random.random_range(0..4) {
            0 => &[],
            1 => std::slice::from_ref(SPLINTERS.choose(random).unwrap()),
            2 => &original[copied..=copied],
            _ => &original[copied..copied + random.random_range(2..8)],
        };
        pieces.splice(start..end, new.iter().copied());
    }
    pieces.concat()
}

fn check(name: &str, text: &str) {
    let loaded = load_files(&[(name, text)]);
    for span in loaded.diagnostics.iter().filter_map(|each| each.span) {
        assert!(loaded.sources.text(span.file).get(span.range()).is_some());
    }
    assert_eq!(loaded.report().is_empty(), loaded.diagnostics.is_empty());
    if !loaded.has_errors() {
        let printed = loaded.printed();
        let again = load_files(&[("printed.pflan", &printed)]).printed();
        assert!(printed.ends_with(&again), "{printed}\n{again}");
    }
}
