//! What `--rare` costs, and how often its intervals hold on models that are hard for it.
//!
//! `cargo bench --bench rare`. Times are CPU times on one thread, and include the pilot.

mod measure;

use measure::{Cost, compile, cost_and_status, job, least_seconds, scratch};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const TREES: u64 = 200;

fn main() {
    println!("| Work | Measured |\n| --- | --- |");
    for name in ["rare-walk", "rare-plant"] {
        let model = format!("tests/cases/analyses/{name}.pflan");
        let (simulator, _) = compile("rare", model, &[]);
        let seconds = least_seconds(&mut job(&simulator, "--rare"));
        println!("| {name}, to 10% | {seconds:.2} s |");
    }
    let outcomes = Vec::from_iter((0..TREES).map(|seed| FaultTree::random(seed).estimate()));
    let mut finished = Vec::from_iter(outcomes.into_iter().flatten());
    let count = |is: fn(&&Outcome) -> bool| finished.iter().filter(is).count();
    println!(
        "| of {TREES} fault trees, those that finish in 20 s | {} |",
        finished.len()
    );
    println!(
        "| of those, the 95% intervals that hold | {} |",
        count(|one| one.holds)
    );
    let wrong = count(|one| (one.ratio - 1.0).abs() > 0.1);
    println!("| the estimates that are over 10% off | {wrong} |");
    let lowest = finished.iter().map(|one| one.ratio).fold(1.0, f64::min);
    println!("| the lowest estimate, as a share of the answer | {lowest:.2} |");
    finished.sort_by(|one, other| one.seconds.total_cmp(&other.seconds));
    println!(
        "| the median time | {:.1} s |",
        finished[finished.len() / 2].seconds
    );
}

struct Outcome {
    /// The estimate over the exact answer.
    ratio: f64,
    holds: bool,
    seconds: f64,
}

/// Two to five parts that differ in all but their chance of failing, which is about equal.
struct FaultTree {
    seed: u64,
    horizon: f64,
    parts: Vec<String>,
    goal: String,
    /// With `GOAL` in place of the goal.
    query: String,
}

impl FaultTree {
    fn random(seed: u64) -> Self {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let (count, horizon) = (
            random.random_range(2..=5),
            pick(random, &[10.0, 100.0, 1000.0]),
        );
        let lives = Vec::from_iter((0..count).map(|_| pick(random, &[1, 2, 2, 3, 4, 6, 9, 12])));
        let failed =
            Vec::from_iter((0..count).map(|part| format!("(x[{part}] == {})", lives[part])));
        let (left, right) = failed.split_at(random.random_range(1..count));
        let (goal, must_fail) = match random.random_range(0..5) {
            0 => (format!("{} >= 2", failed.join(" + ")), 2.0),
            1 => (
                format!("({}) and ({})", left.join(" or "), right.join(" or ")),
                2.0,
            ),
            _ => (failed.join(" or "), 1.0),
        };
        let digits = random.random_range(6.0..10.0) / must_fail;
        let parts = (0..count).map(|number| {
            let chance = 10f64.powf(random.random_range(-0.7..0.7) - digits);
            part(random, number, lives[number], chance, horizon)
        });
        let parts = parts.collect();
        let query = match random.random_range(0..6) {
            0 => format!("P[ F[{},{horizon}] GOAL ]", 0.8 * horizon),
            1 => format!("E[ GOAL at {horizon} ]"),
            _ => format!("P[ F<={horizon} GOAL ]"),
        };
        FaultTree {
            seed,
            horizon,
            parts,
            goal,
            query,
        }
    }

    /// Gives nothing if the time runs out.
    fn estimate(&self) -> Option<Outcome> {
        let (exact, _) = run(&self.text(false), "--engine exact");
        let exact = exact.json()["results"][0]["mean"].as_f64().unwrap();
        let (cost, status) = run(&self.text(true), "--rare --max-time 20s");
        let result = &cost.json()["results"][0];
        let [mean, low, high] = ["mean", "low", "high"].map(|field| result[field].as_f64());
        (status == 0).then(|| Outcome {
            ratio: mean.unwrap() / exact,
            holds: (low.unwrap()..=high.unwrap()).contains(&exact),
            seconds: cost.cpu_seconds,
        })
    }

    /// Counters change no answer, but keep the states from fitting in the pilot's graph. In every
    /// second tree a guard reads them, so that they seem to matter.
    fn text(&self, has_counters: bool) -> String {
        let (count, rate) = (self.parts.len(), 2.0 / self.horizon);
        let mut running = Vec::from_iter((0..count).map(|part| format!("Part{part}")));
        running.extend(has_counters.then(|| "each i in 0..3 { Counter(i) }".to_owned()));
        let may_fail = match self.seed % 2 {
            0 => "true",
            _ => "n[0] + n[1] + n[2] >= 0",
        };
        format!(
            "time continuous; var x[{count}] = 0; var n[3] = 0; let may_fail = {may_fail};
            process Counter(i) = [n[i] >= 0] (count, {rate}, {{n[i] = n[i] + 1}}).Counter(i);
            {} init {}; queries {{ eval {}; }}",
            self.parts.join("\n"),
            running.join(" || "),
            self.query.replace("GOAL", &self.goal)
        )
    }
}

/// It fails after `life` moves, with roughly this chance. Its repair may wait for an earlier part's.
fn part(
    random: &mut Xoshiro256PlusPlus,
    number: usize,
    life: u32,
    chance: f64,
    horizon: f64,
) -> String {
    let repairs = pick(random, &[0.0, 1.0, 3.0, 10.0, 30.0, 100.0]) * random.random_range(0.5..2.0);
    let root = 1.0 / f64::from(life);
    let failures = match repairs < f64::from(life) {
        true => (chance * (1..=life).map(f64::from).product::<f64>()).powf(root),
        false => repairs * (chance / repairs).powf(root),
    };
    let [fails, mends] = [failures, repairs].map(|times| times / horizon);
    let (x, name) = (format!("x[{number}]"), format!("Part{number}"));
    let is_free = match number > 0 && random.random_bool(0.25) {
        true => format!("x[{}] == 0", random.random_range(0..number)),
        false => "true".to_owned(),
    };
    format!(
        "process {name} = [may_fail and {x} < {life}] (fail, {fails:e}, {{{x} = {x} + 1}}).{name}
            + [{x} > 0 and {is_free}] (mend, {mends:e}, {{{x} = {x} - 1}}).{name};"
    )
}

fn pick<T: Copy>(random: &mut Xoshiro256PlusPlus, among: &[T]) -> T {
    *among.choose(random).unwrap()
}

/// On the interpreter, which spares `rustc`.
fn run(text: &str, options: &str) -> (Cost, i32) {
    let model = scratch("tree.pflan");
    std::fs::write(&model, text).unwrap();
    let (simulator, _) = compile("tree", &model, &["--backend", "interpreter"]);
    cost_and_status(&mut job(&simulator, options))
}
