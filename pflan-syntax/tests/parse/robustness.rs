//! The limits, and damaged text.

use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{model, queries};

/// The errors for `text`, read on a stack a quarter the size of the compiler's.
fn errors(text: String) -> String {
    let thread = std::thread::Builder::new().stack_size(128 << 20);
    thread
        .spawn(move || model(&text).1)
        .unwrap()
        .join()
        .unwrap()
}

#[test]
fn brackets_nest_up_to_their_limit() {
    for (start, open, close) in [
        ("let a =", "(", ")"),
        ("let a =", "f(", ")"),
        ("init", "(", ")"),
    ] {
        let nested = |n| errors(format!("{start} {}x{}", open.repeat(n), close.repeat(n)));
        assert_eq!(nested(256), "");
        assert!(nested(257).contains("limit of 256"));
        assert!(nested(200_000).contains("limit of 256"));
    }
}

#[test]
fn chains_grow_up_to_their_limit() {
    let chains = [
        ("let a =", "x + ", ""),
        ("let a =", "x -> ", ""),
        ("let a =", "not ", ""),
        ("let a =", "-", ""),
        ("let a =", "if x then 1 else ", " fi"),
        ("init", "(a, 1).", ""),
    ];
    for (start, link, end) in chains {
        let chain = |n| errors(format!("{start} {}x{}", link.repeat(n), end.repeat(n)));
        assert_eq!(chain(19_900), "");
        assert!(chain(200_000).contains("limit of 20000"), "{link}");
    }
}

#[test]
fn the_depths_of_chains_within_chains_add_up() {
    let chain = " + x".repeat(12_000);
    assert!(errors(format!("let a = (x{chain}){chain}")).contains("limit of 20000"));
    assert_eq!(errors(format!("let a = min(x{chain}, x{chain})")), "");
}

#[test]
fn flat_lists_have_no_limit() {
    assert_eq!(
        errors(format!("init {}0", "(a, 1).X + ".repeat(100_000))),
        ""
    );
    assert_eq!(
        errors(format!("store {{ {} }}", "a or b;".repeat(100_000))),
        ""
    );
}

#[test]
fn errors_stop_at_fifty() {
    for text in [
        "var x;".repeat(500),
        format!("store {{ {} }}", "+;".repeat(500)),
    ] {
        let errors = errors(text);
        assert_eq!(errors.matches("error: expected").count(), 50);
        assert!(errors.ends_with("only the first 50 errors of this text are shown\n"));
    }
}

const PIECES: &str = "( ) [ ] { } , ; . .. # = - + || -> <= \" “ ’ \\ \\u{ /* */ // \n \r \t \0 é 名 \u{301} \u{202e} ∅ 0 0,5 1e \
    if fi not in sum do s. since total F U E[ P[ at by for delta parametric( eval init process store tree queries xor except";

/// `PFLAN_MUTATIONS=10000000` makes this a fuzzer.
#[test]
fn damaged_examples_give_errors_and_no_panic() {
    let rounds = std::env::var("PFLAN_MUTATIONS").map_or(5000, |rounds| rounds.parse().unwrap());
    let pieces: Vec<&str> = PIECES.split(' ').collect();
    let examples = examples();
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut refused = 0;
    for _ in 0..rounds {
        let (is_model, mut text) = examples.choose(&mut random).unwrap().clone();
        for _ in 0..random.random_range(1..8) {
            let start = text.floor_char_boundary(random.random_range(0..=text.len()));
            let end = text.floor_char_boundary(start + random.random_range(0..12));
            match random.random_range(0..16) {
                0 => text.truncate(start),
                1..=3 => text.replace_range(start..end, ""),
                4..=6 => text.insert_str(end, &text[start..end].repeat(2)),
                7..=10 => text.replace_range(start..end, pieces.choose(&mut random).unwrap()),
                _ => text.insert_str(start, &format!(" {} ", pieces.choose(&mut random).unwrap())),
            }
        }
        let read = || {
            if is_model {
                model(&text).1
            } else {
                queries(&text).1
            }
        };
        let errors = std::panic::catch_unwind(read).unwrap_or_else(|_| panic!("on {text:?}"));
        assert!(
            !errors.contains(|c: char| c.is_control() && c != '\n'),
            "{errors:?}"
        );
        refused += usize::from(!errors.is_empty());
    }
    assert!(refused > rounds / 2);
}

/// Each example's text, and whether it is a model.
fn examples() -> Vec<(bool, String)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples");
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let mut examples: Vec<_> = paths
        .filter_map(|path| {
            let is_model = path.extension()? == "pflan";
            let is_read = is_model || path.extension()? == "multiquatex";
            is_read.then(|| (is_model, std::fs::read_to_string(path).unwrap()))
        })
        .collect();
    examples.sort();
    examples
}
