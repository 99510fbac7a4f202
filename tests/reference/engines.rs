//! Both engines and every form of the store, on random models and on saved ones.
//!
//! `PFLAN_SEEDS=100..400 cargo test --test reference random` tries other random models, and
//! `PFLAN_MODELS=folder cargo test --test reference saved` the models in a folder.

use std::ops::Range;
use std::path::Path;
use std::sync::Mutex;

use crate::{compare, generate};

const STORES: [&str; 3] = ["auto", "diagram", "solver"];

#[test]
fn random_models_give_the_exact_answers() {
    check_all(seeds(), |seed| {
        let store = STORES[seed as usize % STORES.len()];
        failure(&format!("seed {seed}"), &generate::model(seed), store)
    });
}

#[test]
fn saved_models_give_the_exact_answers() {
    let folder = std::env::var("PFLAN_MODELS");
    let folder = folder.as_deref().unwrap_or("tests/reference/models");
    let entries = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)).unwrap();
    let paths: Vec<_> = entries.map(|entry| entry.unwrap().path()).collect();
    let cases = paths
        .iter()
        .flat_map(|path| STORES.map(|store| (path, store)));
    check_all(cases, |(path, store)| {
        failure(
            &path.to_string_lossy(),
            &std::fs::read_to_string(path).unwrap(),
            store,
        )
    });
}

fn seeds() -> Range<u64> {
    let Ok(range) = std::env::var("PFLAN_SEEDS") else {
        return 0..60;
    };
    let (first, end) = range
        .split_once("..")
        .expect("PFLAN_SEEDS is a range such as 100..400");
    first.parse().unwrap()..end.parse().unwrap()
}

fn failure(name: &str, model: &str, store: &str) -> Option<String> {
    let problems = compare::disagreements(model, &[], store).join("\n");
    (!problems.is_empty()).then(|| format!("=== {name}, --store {store}\n{model}---\n{problems}\n"))
}

/// Checks the cases on all cores, and fails with every failure.
fn check_all<T>(cases: impl Iterator<Item = T> + Send, check: impl Fn(T) -> Option<String> + Sync) {
    let cases = Mutex::new(cases);
    let failures = Mutex::new(Vec::new());
    let next = || cases.lock().unwrap().next();
    std::thread::scope(|scope| {
        for _ in 0..std::thread::available_parallelism().map_or(1, usize::from) {
            scope.spawn(|| {
                for failure in std::iter::from_fn(next).filter_map(&check) {
                    failures.lock().unwrap().push(failure);
                }
            });
        }
    });
    let failures = failures.into_inner().unwrap();
    assert!(
        failures.is_empty(),
        "{} failed\n{}",
        failures.len(),
        failures.concat()
    );
}
