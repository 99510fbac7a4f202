//! How time and memory grow with a model, and what a refusal costs.
//!
//! `cargo bench --bench limits` prints the tables of `docs/limits.md`. Arguments pick rows by name.

mod measure;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use measure::{Cost, checkout, compile, cost_of, scratch};

const PFLANC: &str = env!("CARGO_BIN_EXE_pflanc");

const CONFIGURE: &str = "
    process Fit = choose f in features { [not installed(f)] (install(f), 1).Fit };
    init Fit;
    queries { eval P[ F<=9 deadlock ]; }";

/// Models that are large in one respect each.
fn dimensions(size: usize) -> [(&'static str, String); 7] {
    let ring = (0..size).map(|n| format!("process P{n} = (a{n}, 1).P{};\n", (n + 1) % size));
    let counter = "var x = 0; process Up = (up, 1, {x = x + 1}).Up + (stay, 1).Up; init Up;";
    let models = [
        (
            "features",
            format!("feature part[N] {{ cost = 1 }}; store {{ cost <= 20; }} {CONFIGURE}"),
        ),
        (
            "constraints",
            format!(
                "feature part[N]; store {{ all i in 1..N {{ part[i] requires part[i - 1] }}; }}
                 {CONFIGURE}"
            ),
        ),
        (
            "processes",
            ring.collect::<String>() + "init P0; queries { eval P[ F<=9 do(a5) ]; }",
        ),
        (
            "components",
            "process User(u) = (go[u], 1).(rest, 2).User(u); init each u in 0..N { User(u) };
             queries { eval P[ F<=9 do(rest) ]; }"
                .to_owned(),
        ),
        (
            "moves",
            "var x = 0; process Jump = choose i in 0..N { [x != i] (to[i], i + 1, {x = i}).Jump };
             init Jump; queries { eval E[ x at 9 ]; }"
                .to_owned(),
        ),
        (
            "variables",
            "var x[N] = 0;
             process Up = choose i in 0..N { [x[i] < 3] (up, 1, {x[i] = x[i] + 1}).Up };
             init Up; queries { eval E[ sum i in 0..N { x[i] } at 9 ]; }"
                .to_owned(),
        ),
        (
            "queries",
            format!("{counter} queries {{ eval P[ F<=9 x > n ] for n in 0..N; }}"),
        ),
    ];
    models.map(|(name, model)| (name, format!("const N = {size};\n{model}")))
}

const REFUSED: [(&str, &str); 6] = [
    ("range", "init each i in 0..4000000000 { (a, 1).0 };"),
    (
        "loops",
        "init each i in 0..100000 { each j in 0..100000 { (a, 1).0 } };",
    ),
    (
        "prefixes",
        "init choose i in 0..100000 { choose j in 0..100000 { (a[j], i).0 } };",
    ),
    ("parts", "init each i in 0..1000000 { (a[i], 1).0 };"),
    ("arguments", "process P(i) = (a, 1).P(i + 1); init P(0);"),
    (
        "rechecks",
        "var x = 0; store { all i in 1..100000 { x != i + 0.5 }; }
         init choose j in 0..100000 { (a, j, {x = x + 1}).0 };",
    ),
];

const OVERGROWN: [(&str, &str); 2] = [
    ("spawning", "(a, 1).(X || X)"),
    ("stacking", "(a, 1).X ; (b, 1).0"),
];

fn main() {
    let picked = Vec::from_iter(std::env::args().skip(1).filter(|one| !one.starts_with('-')));
    let is_picked = |name: &str| picked.is_empty() || picked.iter().any(|one| one == name);

    for copies in [1, 10, 100].into_iter().filter(|_| is_picked("vans")) {
        print_growth(&format!("{copies} vans"), &vans(copies));
    }
    for size in [1_000, 10_000, 100_000] {
        for (name, model) in dimensions(size).iter().filter(|(name, _)| is_picked(name)) {
            print_growth(&format!("{size} {name}"), &saved(model));
        }
    }
    for (name, model) in REFUSED.iter().filter(|(name, _)| is_picked(name)) {
        let cost = refusal(
            Path::new(PFLANC),
            &["check", saved(model).to_str().unwrap()],
        );
        println!("| {name} | {} |", cell(&cost));
    }
    for (name, body) in OVERGROWN.iter().filter(|(name, _)| is_picked(name)) {
        let model = format!("process X = {body}; init X; queries {{ eval P[ F deadlock ]; }}");
        let (simulator, _) = compile("limits", saved(&model), &[]);
        println!(
            "| {name} | {} |",
            cell(&refusal(&simulator, &["--threads", "1"]))
        );
    }
}

/// A fleet in which each van has its own copy of `examples/van.uvl`.
fn vans(copies: usize) -> PathBuf {
    fs::copy(checkout("examples/van.uvl"), scratch("van.uvl")).unwrap();
    let lines = |line: fn(usize) -> String| (0..copies).map(line).collect::<String>();
    let fleet = format!(
        "imports\n{}features\n\tFleet\n\t\tmandatory\n{}",
        lines(|n| format!("\tvan as v{n}\n")),
        lines(|n| format!("\t\t\tv{n}.Van\n"))
    );
    fs::write(scratch("fleet.uvl"), fleet).unwrap();
    saved(&format!(
        "import \"fleet.uvl\"; store {{ price <= 65000 * {copies}; }} {CONFIGURE}"
    ))
}

fn saved(model: &str) -> PathBuf {
    let path = scratch("limits.pflan");
    fs::write(&path, model).unwrap();
    path
}

fn print_growth(name: &str, model: &Path) {
    let checking = cost_of(Command::new(PFLANC).arg("check").arg(model));
    let (_, building) = compile("limits", model, &[]);
    println!("| {name} | {} | {} |", cell(&checking), cell(&building));
}

/// The cost of a command that must end with status 1.
fn refusal(program: &Path, arguments: &[&str]) -> Cost {
    let mut shell = Command::new("sh");
    shell.args(["-c", "\"$0\" \"$@\"; [ $? = 1 ]"]);
    cost_of(shell.arg(program).args(arguments))
}

fn cell(cost: &Cost) -> String {
    format!("{:.2} s, {:.0} MiB", cost.cpu_seconds, cost.megabytes)
}
