//! Runs in lanes, forced on for small models: against the exact answers, against their own replay
//! on a machine, and in generated code.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

use pflan_driver::{Form, StoreForm};
use pflan_runtime::engine::{LanePolicy, Program};
use pflan_runtime::sampling::{Chunk, Engine, Experiment, Halt, Outcome, Setup, Study};
use pflan_runtime::trace::TraceEvent;

use crate::batch::{check_all, seeds};
use crate::compare::tolerance;
use crate::exact::{self, Chain, Model};
use crate::generate::{self, Time};
use crate::in_process;

const RUNS: u64 = 8192;
const REPLAYED: u64 = 150;

/// For each run and question, its value and its group.
type Values = BTreeMap<(u64, usize), (Option<f64>, u64)>;

#[test]
fn random_models_in_lanes_give_the_exact_answers_and_replay() {
    check_random(20, generate::model_for_lanes);
}

#[test]
fn random_timed_and_synchronised_models_in_lanes_give_the_exact_answers_and_replay() {
    check_random(30, |seed| {
        let time = [Time::Steps, Time::Continuous, Time::WithImmediates][seed as usize % 3];
        generate::synchronised_model(seed, time)
    });
}

/// Lanes hold a model only if they hold all of its queries, so each keeps those that they hold.
fn check_random(count: u64, generate: impl Fn(u64) -> (String, String) + Sync) {
    let refusals = Mutex::new(Vec::new());
    check_all(seeds(count), |seed| {
        let (model, queries) = generate(seed);
        let with = |queries: &str| format!("{model}queries {{\n{queries}}}\n");
        let in_lanes = |queries: &str| prepare(&program(&with(queries), false), 1000).lanes();
        if let Some(Err(refusal)) = in_lanes("eval E[ 1 at 3 ];") {
            refusals.lock().unwrap().push(refusal);
            return None;
        }
        let queries = queries.split_inclusive('\n').filter(|line| {
            line.trim_start().starts_with("eval") && !generate::calls_operator(line)
        });
        let queries = String::from_iter(queries.filter(|line| in_lanes(line) == Some(Ok(()))));
        let model = with(&queries);
        let program = program(&model, false);
        let experiment = prepare(&program, 100_000);
        if let Some(Err(refusal)) = experiment.lanes() {
            refusals.lock().unwrap().push(refusal);
            return None;
        }
        let values = values(&*experiment, RUNS);
        let problem = replays(&*experiment, &values)
            .and_then(|()| is_exact(&model, &values))
            .err()?;
        Some(format!("=== seed {seed}\n{model}---\n{problem}\n"))
    });
    let refusals = refusals.into_inner().unwrap();
    assert!(
        refusals.len() <= seeds(count).count() * 4 / 5,
        "{refusals:#?}"
    );
}

#[test]
fn each_form_that_lanes_hold_gives_the_exact_answers_on_both_back_ends() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/reference/lanes");
    check_all(std::fs::read_dir(folder).unwrap(), |entry| {
        let path = entry.unwrap().path();
        let model = std::fs::read_to_string(&path).unwrap();
        let [interpreted, native] = [false, true].map(|is_native| program(&model, is_native));
        let experiment = prepare(&interpreted, 1000);
        assert_eq!(experiment.lanes(), Some(Ok(())), "{path:?}");
        let values = values(&*experiment, 4 * RUNS);
        assert!(
            values == self::values(&*prepare(&native, 1000), 4 * RUNS),
            "{path:?}"
        );
        let problem = replays(&*experiment, &values)
            .and_then(|()| is_exact(&model, &values))
            .err()?;
        Some(format!("{path:?}: {problem}\n"))
    });
}

/// Generated code cuts a long step into stages, and the interpreter does not.
#[test]
fn a_step_in_stages_gives_the_bits_of_the_interpreter() {
    let model = "var q[90] = 1;
        process S(i) = [q[i] > 0 and q[(i + 1) % 90] < 4]
            (pass[i], 1 + i % 3, {q[i] = q[i] - 1, q[(i + 1) % 90] = q[(i + 1) % 90] + 1}).S(i);
        init each i in 0..90 { S(i) };
        queries { eval E[ q[i] at 50 ] for i in 0..90; }";
    let mut session = in_process::session(model, StoreForm::Auto);
    assert!(session.export(Form::Rust).unwrap().contains("Stage2"));
    let [interpreted, native] = [false, true].map(|is_native| program(model, is_native));
    let experiment = prepare(&native, 1000);
    assert_eq!(experiment.lanes(), Some(Ok(())));
    let values = values(&*experiment, 300);
    assert!(values == self::values(&*prepare(&interpreted, 1000), 300));
    replays(&*experiment, &values).unwrap();
}

#[test]
fn nothing_wraps_beyond_16_bits() {
    // `n` is a counter. `x` is read, and passes every limit: its runs then leave their lanes.
    let model = "var n = 7; var x = 0; var odd = 0;
        process P = (up, 1, {n = n + 400, x = x + 333}).P + (look, 1e-9, {odd = x % 2}).P; init P;
        queries { eval E[ n at 40 ]; eval E[ n at 300 ]; eval E[ x + odd at 300 ]; eval E[ total 300 at 200 ]; }";
    for (model, x) in [
        (model.to_owned(), 99_900.0),
        (model.replace("333", "3"), 900.0),
    ] {
        let program = program(&model, false);
        let experiment = prepare(&program, 1000);
        assert_eq!(experiment.lanes(), Some(Ok(())));
        for ((_, question), (value, _)) in values(&*experiment, 200) {
            assert_eq!(value, Some([16_007.0, 120_007.0, x, 60_000.0][question]));
        }
    }
}

#[test]
fn large_increments_shorten_the_epoch() {
    for (increment, is_held) in [(496, true), (497, true), (5461, true), (5462, false)] {
        let model = format!(
            "var n = 0; process P = (up, 1, {{n = n + {increment}}}).P; init P;
            queries {{ eval E[ n at 200 ]; }}"
        );
        let program = program(&model, false);
        let experiment = prepare(&program, 1000);
        assert_eq!(experiment.lanes() == Some(Ok(())), is_held, "{increment}");
        for (value, _) in values(&*experiment, 200).into_values() {
            assert_eq!(value, Some(f64::from(200 * increment)));
        }
    }
}

#[test]
fn two_values_for_a_variable_that_nothing_reads_are_not_hidden() {
    for process in [
        "(a, 1, {unread[x] = 1, unread[1] = 2}).0",
        "(a, 1, {unread[1] = x}).0 |[a]| (a, 1, {unread[1] = 2}).0",
    ] {
        let model = format!(
            "var x = 0; var unread[2] = 0; init (b, 1, {{x = 1}}).({process});
            queries {{ eval E[ x at 3 ]; }}"
        );
        let program = program(&model, false);
        let chunk = Chunk {
            seed: 1,
            first_run: 0,
            runs: 200,
            open: &[true],
        };
        let experiment = prepare(&program, 1000);
        let made = experiment.sampler().sample(&chunk, &AtomicBool::new(false));
        assert!(matches!(made, Err(Halt::Fault(_))), "{process}");
    }
}

#[test]
fn runs_that_end_at_the_step_limit_or_in_a_deadlock_replay() {
    let model = "var x = 0; process P = (up, 3, {x = x + 1}).P + [x > 0] (down, 3, {x = x - 1}).P + (stop, 0.1).0; init P;
        queries { eval E[ steps when x == 5 ]; eval P[ F x == 6 ]; eval E[ x at 30 ]; eval E[ total x when deadlock ]; }";
    let program = program(model, false);
    for max_steps in [1, 20, 30, 31, 100_000] {
        let experiment = prepare(&program, max_steps);
        assert_eq!(experiment.lanes(), Some(Ok(())));
        replays(&*experiment, &values(&*experiment, REPLAYED)).unwrap();
    }
}

fn program(model: &str, is_native: bool) -> Program {
    let model = in_process::compile(model, StoreForm::Auto);
    if is_native {
        model.use_native(&AtomicBool::new(false)).unwrap();
    }
    let mut program = model.into_program();
    program.lane_policy = LanePolicy::WherePossible;
    program
}

pub fn prepare(program: &Program, max_steps: u64) -> Box<dyn Experiment + '_> {
    let setup = Setup {
        is_rare: false,
        window: Default::default(),
        parameters: Vec::new(),
        engine: Some(Engine::Direct),
        max_steps,
        bounds: None,
        cancel: Default::default(),
    };
    program.prepare(&setup).unwrap()
}

pub fn values(experiment: &dyn Experiment, runs: u64) -> Values {
    let open = vec![true; experiment.questions().len()];
    let chunk = Chunk {
        seed: 1,
        first_run: 0,
        runs,
        open: &open,
    };
    let mut values = Values::new();
    let made = experiment
        .sampler()
        .values(&chunk, &AtomicBool::new(false), &mut |given| {
            let value = match given.outcome {
                Outcome::Value(value) => Some(value),
                _ => None,
            };
            assert!(
                values
                    .insert((given.run, given.question), (value, given.group))
                    .is_none()
            );
        });
    made.unwrap();
    assert_eq!(values.len(), runs as usize * open.len());
    values
}

pub fn replays(experiment: &dyn Experiment, values: &Values) -> Result<(), String> {
    for run in 0..REPLAYED {
        let mut traced = BTreeMap::new();
        experiment.trace(1, run, &mut |event| {
            if let TraceEvent::Answer {
                question, value, ..
            } = event
            {
                traced.insert(question, value);
            }
            ControlFlow::Continue(())
        });
        let counted = values.range((run, 0)..(run + 1, 0));
        let counted =
            BTreeMap::from_iter(counted.map(|(&(_, question), &(value, _))| (question, value)));
        if traced != counted {
            return Err(format!(
                "run {run} gave {counted:?} in its lane, and {traced:?} in its trace"
            ));
        }
    }
    Ok(())
}

pub fn is_exact(model: &str, values: &Values) -> Result<(), String> {
    let items = exact::read(model, None);
    let exact = Model::new(&items, BTreeMap::new());
    for (question, answer) in exact::answers(&mut Chain::new(&exact).unwrap())
        .iter()
        .enumerate()
    {
        let own = Vec::from_iter(
            values
                .iter()
                .filter(|(key, _)| key.1 == question)
                .map(|(_, value)| *value),
        );
        for (features, exact) in &answer.groups {
            let group: u64 = features
                .iter()
                .zip(0..)
                .map(|((_, is_there), bit)| u64::from(*is_there) << bit)
                .sum();
            let found = Vec::from_iter(
                own.iter()
                    .filter(|one| one.1 == group)
                    .map(|one| one.0.unwrap_or(f64::NAN)),
            );
            let (runs, all, share) = (found.len() as f64, own.len() as f64, exact.share().min(1.0));
            let mean = found.iter().sum::<f64>() / runs;
            let has_share =
                (runs / all - share).abs() <= tolerance(share * (1.0 - share), 1.0, all);
            let has_mean = runs == 0.0
                || (mean - exact.mean()).abs() <= tolerance(exact.variance(), exact.reach(), runs);
            if !(has_share && has_mean) {
                return Err(format!(
                    "{} {features:?}: {mean} from {runs} runs, not {}",
                    answer.query,
                    exact.mean()
                ));
            }
        }
    }
    Ok(())
}
