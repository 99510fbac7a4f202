//! Both engines and every form of the store, on random models and on saved ones.
//!
//! `PFLAN_SEEDS=100..400 cargo test --test reference random` tries other random models, and
//! `PFLAN_MODELS=folder cargo test --test reference saved` the models in a folder.

use std::path::Path;

use crate::batch::{check_all, seeds};
use crate::{compare, generate};

const STORES: [&str; 3] = ["auto", "diagram", "solver"];

#[test]
fn random_models_give_the_exact_answers() {
    check_all(seeds(60), |seed| {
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

fn failure(name: &str, model: &str, store: &str) -> Option<String> {
    let problems = compare::disagreements(model, &[], store).join("\n");
    (!problems.is_empty()).then(|| format!("=== {name}, --store {store}\n{model}---\n{problems}\n"))
}
