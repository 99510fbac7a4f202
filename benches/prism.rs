//! PRISM's models: sampled beside PRISM's own speed, and solved beside Storm, in CPU time.
//!
//! `cargo bench --bench prism [sampling|exact]`. The second part needs the Python package `stormpy`,
//! in the interpreter that `PFLAN_PYTHON` names or else in `python3`.

mod measure;

use std::collections::HashMap;
use std::path::Path;
use std::process::Command;

use measure::{
    checkout, compile, cost_and_status, cost_of, job, nanoseconds_of_a_draw, public, scratch,
};

/// A tool is given up after so many seconds, and counts as having taken them.
const LONGEST_TRY: u32 = 120;

/// The exit status of a job that has met its time limit.
const INCOMPLETE: i32 = 3;

type Row = HashMap<String, String>;

fn main() {
    let Some(folder) = public("prism") else {
        return;
    };
    let part = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    if part.as_deref() != Some("exact") {
        sampling(&folder);
    }
    if part.as_deref() != Some("sampling") {
        exact(&folder);
    }
}

fn sampling(folder: &Path) {
    let draw = nanoseconds_of_a_draw();
    println!("A draw takes {draw:.2} ns.\n");
    println!(
        "| Model | Engine | A step | Times PRISM's runs a second |\n| --- | --- | --- | --- |"
    );
    let ratios = rows(folder, "speed.csv").into_iter().map(|row| {
        let options = options(&row, &row["property"]);
        let options = Vec::from_iter(options.iter().map(String::as_str));
        let (simulator, _) = compile("prism", folder.join(&row["model"]), &options);
        let draws: f64 = row["draws_a_run"].parse().unwrap();
        // PRISM would take five minutes for so many runs.
        let runs = (300e9 / draws).round();
        let tries = (0..2).map(|_| cost_of(&mut job(&simulator, &format!("--runs {runs}"))));
        let cost = tries.min_by(|a, b| a.cpu_seconds.total_cmp(&b.cpu_seconds));
        let (report, nanoseconds) = cost.map(|one| (one.json(), one.cpu_seconds * 1e9)).unwrap();
        let engine = match report["lanes"] == true {
            true => "lanes",
            false => report["engine"].as_str().unwrap(),
        };
        let step = nanoseconds / report["steps"].as_f64().unwrap();
        let ratio = draws * draw * runs / nanoseconds;
        println!("| {} | {engine} | {step:.1} ns | {ratio:.0} |", name(&row));
        ratio
    });
    println!("| geometric mean | | | {:.0} |\n", geometric_mean(ratios));
}

fn exact(folder: &Path) {
    println!("| Model | Property | States | pflan | Storm | Ratio |");
    println!("| --- | --- | --- | --- | --- | --- |");
    let mut rows = rows(folder, "reference.csv");
    rows.retain(|row| (9e4..=4e6).contains(&row["states"].parse::<f64>().unwrap()));
    let ratios = rows.into_iter().map(|row| {
        let model = folder.join(&row["model"]);
        let cache = scratch("empty-cache");
        let _ = std::fs::remove_dir_all(&cache);
        let property = format!("{} {}", row["declarations"], row["property"]);
        let mut pflanc = Command::new(env!("CARGO_BIN_EXE_pflanc"));
        pflanc.arg("run").arg(&model).args(options(&row, &property));
        pflanc.args(["--engine", "exact"]).env("PFLAN_CACHE", cache);
        pflanc.args(["--threads", "1", &format!("--max-time={LONGEST_TRY}s")]);
        let (cost, status) = cost_and_status(&mut pflanc);
        assert!(matches!(status, 0 | INCOMPLETE), "{pflanc:?} failed");
        let (ours, our_sign) = (cost.cpu_seconds, if status == 0 { "" } else { "over " });

        let python = std::env::var_os("PFLAN_PYTHON").unwrap_or("python3".into());
        let mut storm = Command::new("timeout");
        storm.arg(LONGEST_TRY.to_string()).arg(python);
        storm.arg(checkout("benches/storm_exact.py")).arg(&model);
        let output = storm
            .args([&row["constants"], &row["property"]])
            .output()
            .unwrap();
        let (theirs, sign) = match output.status.code() {
            Some(124) => (f64::from(LONGEST_TRY), "over "),
            _ => {
                let printed = String::from_utf8(output.stdout).unwrap();
                let seconds = printed.lines().last().and_then(|line| line.parse().ok());
                (seconds.expect("Storm solves the model"), "")
            }
        };
        let (name, kind, states) = (name(&row), &row["kind"], &row["states"]);
        let ratio = theirs / ours;
        println!(
            "| {name} | {kind} | {states} | {our_sign}{ours:.2} s | {sign}{theirs:.2} s | {ratio:.1} |"
        );
        ratio
    });
    println!("| geometric mean | | | | | {:.1} |", geometric_mean(ratios));
}

fn rows(folder: &Path, table: &str) -> Vec<Row> {
    let mut reader = csv::Reader::from_path(folder.join(table)).unwrap();
    reader.deserialize().map(Result::unwrap).collect()
}

fn options(row: &Row, property: &str) -> Vec<String> {
    let settings = row["constants"].split(',').filter(|one| !one.is_empty());
    let settings = settings.map(|setting| format!("--set={setting}"));
    settings.chain([format!("--eval={property}")]).collect()
}

fn name(row: &Row) -> String {
    let file = Path::new(&row["model"]).file_stem().unwrap();
    let name = format!("{} {}", file.display(), row["constants"]);
    name.trim_end().to_owned()
}

fn geometric_mean(ratios: impl Iterator<Item = f64>) -> f64 {
    let logarithms = Vec::from_iter(ratios.map(f64::ln));
    (logarithms.iter().sum::<f64>() / logarithms.len() as f64).exp()
}
