//! The ways in which large models are stepped and followed, forced on for small ones.

use std::path::Path;
use std::sync::atomic::AtomicBool;

use pflan_driver::{StoreForm, Thresholds};
use pflan_runtime::engine::{LanePolicy, Program};
use pflan_runtime::sampling::{Chunk, Halt};

use crate::batch::{check_all, seeds};
use crate::generate::{self, Time};
use crate::in_process;
use crate::lanes::{is_exact, prepare, replays, values};

const RUNS: u64 = 8192;

/// All edges are drawn. Pieces are shared and searched wherever they can be, tested after the draw
/// wherever they can be, or kept up to date; and last only the locations with a choice draw theirs.
fn forced(way: u64) -> Thresholds {
    let low = Thresholds {
        slots: 0,
        edges: 2,
        solver_edges: usize::MAX,
        sharers: 2,
        keys: 2,
        readers: 2,
        watches: 1,
        calls: 1,
    };
    let never = usize::MAX;
    match way % 4 {
        0 => low,
        1 => Thresholds {
            sharers: never,
            keys: never,
            readers: 0,
            ..low
        },
        2 => Thresholds {
            sharers: never,
            keys: never,
            readers: never,
            ..low
        },
        _ => Thresholds {
            slots: never,
            sharers: 4,
            ..low
        },
    }
}

fn program(model: &str, store: StoreForm, thresholds: Thresholds, is_native: bool) -> Program {
    let model = in_process::compile_with(model, store, thresholds);
    if is_native {
        model.use_native(&AtomicBool::new(false)).unwrap();
    }
    let mut program = model.into_program();
    program.lane_policy = LanePolicy::Never;
    program
}

fn failure(model: &str, way: u64, store: StoreForm, runs: u64) -> Option<String> {
    let program = program(model, store, forced(way), false);
    let experiment = prepare(&program, 1000);
    let values = values(&*experiment, runs);
    // A trace starts on a fresh machine, so it also shows that no run depends on those before it.
    let problem = is_exact(model, &values).and_then(|()| replays(&*experiment, &values));
    Some(format!(
        "=== way {}, {store:?}\n{model}---\n{}\n",
        way % 4,
        problem.err()?
    ))
}

/// Each saved model, in steps and in continuous time.
fn saved_models() -> Vec<String> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/reference/large");
    let mut paths = Vec::from_iter(
        std::fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path()),
    );
    paths.sort();
    let models = paths
        .iter()
        .map(|path| std::fs::read_to_string(path).unwrap());
    models
        .flat_map(|model| [format!("time continuous;\n{model}"), model])
        .collect()
}

#[test]
fn each_kind_of_large_model_gives_the_exact_answers() {
    let models = saved_models();
    let cases = models
        .iter()
        .flat_map(|model| (0..4).map(move |way| (model, way)));
    check_all(cases, |(model, way)| {
        failure(model, way, StoreForm::Solver, 2 * RUNS)
    });
}

#[test]
fn the_saved_models_take_every_path() {
    let programs = saved_models()
        .into_iter()
        .flat_map(|model| [0, 1].map(|way| program(&model, StoreForm::Solver, forced(way), false)));
    let programs = Vec::from_iter(programs);
    let schedules = || programs.iter().map(|program| &program.ir().schedule);
    let sets = || schedules().flat_map(|schedule| &schedule.sets);
    let is_thinned = |program: &Program| {
        let ir = program.ir();
        let members = ir.schedule.sets.iter().flat_map(|set| &set.members);
        let mut chances = members.filter_map(|member| member.chance);
        chances.any(|chance| !ir.exprs.traits(ir.observed(chance)).is_truth)
    };
    assert!(programs.iter().any(is_thinned));
    assert!(sets().any(|set| set.location.is_none() && set.factor.is_some()));
    assert!(sets().any(|set| set.uniform_weight.is_some() && set.members.len() > 2));
    assert!(
        sets()
            .flat_map(|set| &set.levels)
            .any(|level| level.trailing_test.is_some())
    );
    assert!(
        sets()
            .flat_map(|set| &set.levels)
            .any(|level| level.trailing_test.is_none())
    );
    assert!(sets().any(|set| set.guess.is_some()));
    assert!(sets().any(|set| set.guess.is_none() && set.levels.len() > 2));
    assert!(schedules().any(|schedule| !schedule.graph.signals.is_empty()));
    assert!(schedules().any(|schedule| !schedule.graph.indexed_writes.is_empty()));
    assert!(schedules().any(|schedule| !schedule.triggers.indexes.is_empty()));
    assert!(schedules().any(|schedule| !schedule.triggers.by_joint_action.is_empty()));
}

#[test]
fn native_code_gives_the_bits_of_the_interpreter() {
    // One of the two kinds of time for each model, in turn.
    let models = saved_models();
    let chosen = (0..)
        .zip(models.chunks(2))
        .map(|(number, pair)| (number, &pair[number as usize % 2]));
    check_all(chosen, |(number, model)| {
        let [interpreted, native] = [false, true].map(|is_native| {
            let program = program(model, StoreForm::Solver, forced(number % 3 / 2), is_native);
            values(&*prepare(&program, 1000), 1000)
        });
        (interpreted != native).then(|| model.clone())
    });
}

/// A short run is undone member by member, and after a long one the start is copied back.
#[test]
fn no_run_depends_on_how_the_one_before_was_undone() {
    let model = "var stock = 5; var wear[100] = 0;
        process Idle(i) = [stock > 0] (start, 0.1, {stock = stock - 1}).Busy(i);
        process Busy(i) = (finish, 10, {wear[i] = wear[i] + 1, stock = stock + 1}).Idle(i)
            + (jam, 0.1 * (1 + wear[i])).0;
        init each i in 0..100 { Idle(i) };
        queries { eval E[ sum i in 0..100 { i * wear[i] } when do(jam) or stock == 3 and steps < 3 ]; }";
    let program = program(model, StoreForm::Auto, Thresholds::default(), false);
    assert!(!program.ir().schedule.sets.is_empty());
    let experiment = prepare(&program, 1000);
    replays(&*experiment, &values(&*experiment, 200)).unwrap();
}

#[test]
fn random_models_give_the_exact_answers() {
    check_all(seeds(24), |seed| {
        let joined = |(model, queries): (String, String)| model + &queries;
        let model = match seed % 6 {
            0 => joined(generate::synchronised_model(seed, Time::WithImmediates)),
            1 => joined(generate::synchronised_model(seed, Time::Steps)),
            _ => generate::model(seed),
        };
        let store = [StoreForm::Auto, StoreForm::Solver][(seed + seed / 6) as usize % 2];
        failure(&model, seed / 6, store, RUNS / 2)
    });
}

/// Triggers and groups of calls change no draw, so each run must give the very values that it gives without
/// them: also in a deadlock, once it has settled, and at the step limit.
#[test]
fn triggers_and_groups_of_calls_change_no_value() {
    let model = "feature f[2]; var x = 0; var y = 0;
        process Walk = [x < 6] (up, 2, {x = x + 1}).Walk + [x > 0] (down, 2, {x = x - 1}).Walk
            + (flip, 1, {y = 1 - y}).Walk + (stop, 0.05).0 + (trap, 0.001).Spin
            + choose g in f { (install(g), 0.1).Walk + (uninstall(g), 0.1).Walk };
        process Spin = (flip, 1, {y = 1 - y}).Spin;
        init Walk;";
    let goals = "P[ F x == n ] for n in 0..8; P[ F<=n x > n / 4 ] for n in 0..20;
        E[ total y when x >= n ] for n in 0..8; E[ steps when x == n or deadlock ] for n in 0..8;
        P[ G<=9 x / (x - 1) * 0 < n ] for n in 0..3; P[ F<=8 not do(up) and x == n ] for n in 0..4;
        P[ F<=9 x == n ] by f[0] for n in 2..5; P[ F<=9 (y == 1 since x == n) ] for n in 1..4;
        P[ F[2, 6] x == n ] for n in 0..4; E[ x when steps >= n or installed(f[1]) ] for n in 0..9;";
    let operators = "Count(n, c) = if steps >= n then c else #Count(n, c + do(up)) fi;
        Down(k, m) = if k == 0 then m else #Down(k - 1, max(m, x)) fi;
        Even(n, c) = if x == n then c else if y == 1 then #Odd(c, n) else #Even(n, c + 1) fi fi;
        Odd(c, n) = if steps == 40 and not (n < 3) then -c else if x < n then #Even(n, c * 0.5) else #Odd(c + n, n) fi fi;
        E[ Count(n, 0) ] for n in 0..30; E[ Down(k, 0) ] for k in 0..12; E[ Even(n, 0) ] for n in 0..8;";
    let times = ["", "time continuous;"];
    let cases = times
        .into_iter()
        .flat_map(|time| [goals, operators].map(|queries| (time, queries)));
    check_all(cases, |(time, queries)| {
        let model = format!("{time} {model} queries {{ {queries} }}");
        let [plain, together, mixed] = [usize::MAX, 1, 3].map(|fewest| {
            let thresholds = Thresholds {
                watches: fewest,
                calls: fewest,
                keys: fewest,
                ..Thresholds::default()
            };
            let program = program(&model, StoreForm::Auto, thresholds, false);
            let schedule = &program.ir().schedule;
            let is_plain =
                schedule.triggers.list.is_empty() && schedule.call_groups.operators.is_empty();
            assert_eq!(is_plain, fewest == usize::MAX);
            [7, 3000].map(|max_steps| values(&*prepare(&program, max_steps), 400))
        });
        (plain != together || plain != mixed).then_some(model)
    });
}

#[test]
fn a_fault_counts_just_where_a_pass_over_all_edges_meets_it() {
    let prefixes = [
        ("(a[i], (1 + i) / (2 - x))", Some("inf")),
        ("[x != 2] (a[i], (1 + i) / abs(2 - x))", None),
        ("[x == i] (a[i], 1 - x)", Some("-1")),
        ("[x == i] (a[i], (i - 9) * (x - 9))", None),
        ("(a[i], 1e-30 * (i + 1 - x))", Some("-1e-30")),
        ("[q[x + i] == 1] (a[i], 1e-30)", Some("index 4")),
        ("[x + i < 4 and q[x + i] == 1] (a[i], 1e-30)", None),
        ("[x == 2] (a[i], 1e308)", Some("add up to inf")),
        ("(install(f[i]), if x == 2 then -1 else 0 fi)", Some("-1")),
    ];
    let cases = prefixes
        .into_iter()
        .flat_map(|case| (0..4).map(move |way| (case, way)));
    check_all(cases, |((prefix, fault), way)| {
        let model = format!(
            "feature f[3] {{ n = 1 }}; store {{ n <= 0; }} var x = 0; var q[4] = 0;
            process Count = [x < 3] (up, 1, {{x = x + 1, q[0] = 0}}).Count;
            process Try = choose i in 0..3 {{ {prefix}.0 }};
            init Count || Try; queries {{ E[ x at 9 ]; }}"
        );
        let program = program(&model, StoreForm::Auto, forced(way), false);
        let chunk = Chunk {
            seed: 1,
            first_run: 0,
            runs: 2000,
            open: &[true],
        };
        let made = prepare(&program, 1000)
            .sampler()
            .sample(&chunk, &AtomicBool::new(false));
        match (made, fault) {
            (Ok(_), None) => None,
            (Err(Halt::Fault(met)), Some(words)) if met.message.contains(words) => None,
            (made, _) => Some(format!("way {way}, {prefix}: {:?}\n", made.err())),
        }
    });
}
