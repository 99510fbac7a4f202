//! Real product lines have the core and dead features, and the runs, that other tools find.

mod published;

use std::collections::BTreeSet;
use std::path::Path;

use published::{assert_agrees, json, pflanc, results, rows, shared};

const CONFIGURE: &str = "
process Configure = choose f in features { [not installed(f)] (install(f), 1).Configure };
init Configure;";

#[test]
fn check_finds_the_core_and_dead_features() {
    let Some(table) = shared("lines/facts.csv") else {
        return;
    };
    for row in rows(&table) {
        let facts = json(&mut pflanc("check", &table.with_file_name(&row["file"])));
        let count = |list: &str| facts[list].as_array().unwrap().len().to_string();
        let found = [facts["features"].to_string(), count("core"), count("dead")];
        let expected = ["features", "core", "dead"].map(|column| row[column].clone());
        assert_eq!(found, expected, "{}", row["file"]);
    }
}

#[test]
fn random_configuration_meets_the_reference() {
    let Some(table) = shared("lines/reference.csv") else {
        return;
    };
    let all_rows = rows(&table);
    let folder = tempfile::tempdir().unwrap();
    let model = folder.path().join("configure.pflan");
    for file in all_rows
        .iter()
        .map(|row| &row["file"])
        .collect::<BTreeSet<_>>()
    {
        let import = format!("import {:?};", table.with_file_name(file));
        std::fs::write(&model, import + CONFIGURE).unwrap();
        let rows: Vec<_> = all_rows.iter().filter(|row| row["file"] == *file).collect();
        let mut run = pflanc("run", &model);
        for row in &rows {
            run.arg("-e").arg(match row["quantity"].as_str() {
                "steps_to_deadlock" => "E[ steps when deadlock ]",
                "entailed_at_20" => "E[ sum f in features { has(f) } at 20 ]",
                other => panic!("unknown quantity `{other}`"),
            });
        }
        // As many runs as the reference has, within what a test can afford.
        let runs = rows
            .iter()
            .map(|row| row["runs"].parse::<u32>().unwrap())
            .min();
        let results = results(&mut run, runs.unwrap().clamp(200, 4000));
        assert_eq!(results.len(), rows.len());
        results
            .iter()
            .zip(rows)
            .for_each(|(result, row)| assert_agrees(result, row));
    }
}

#[test]
fn the_example_van_keeps_to_its_feature_model_and_its_budget() {
    let model = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/van.pflan");
    let certain = [
        "P[ G price <= BUDGET ]",
        "P[ G installed(InductionHob) -> has(Inverter) and has(Power) ]",
        "P[ G not (installed(Electric) and installed(Manual)) ]",
        "P[ F ordered ]",
    ];
    let queries = certain.iter().flat_map(|query| ["-e", query]);
    let results = results(pflanc("run", &model).args(queries), 2000);
    let means: Vec<_> = results.iter().map(|result| &result["mean"]).collect();
    assert_eq!(means, [1.0; 4]);
}
