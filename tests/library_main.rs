//! `pflan::main` is a whole simulator, and nothing else in the library prints.
//!
//! This program has no test harness, because it also plays the program under test.

mod support;

use std::env;
use std::process::ExitCode;

use support::{Finished, LOTTERY, Running, command, run};

pflan::pflan!("tests/cases/jobs/lottery.pflan");

/// The variable that tells a child which part to play.
const PART: &str = "PFLAN_TEST_PART";

fn main() -> ExitCode {
    match env::var(PART).as_deref() {
        Ok("simulator") => return pflan::main::<Model>(),
        Ok(_) => use_the_library(),
        Err(_) => {
            main_answers_as_a_compiled_simulator_does();
            the_library_prints_nothing();
        }
    }
    ExitCode::SUCCESS
}

fn play(part: &str, options: &str) -> Finished {
    let mut child = command(&env::current_exe().unwrap(), options);
    Running::start(child.env(PART, part)).finish()
}

fn main_answers_as_a_compiled_simulator_does() {
    for (options, status) in [
        ("--seed 1 --runs 1000 --format csv", 0),
        ("--seed 1 --trace 3", 0),
        ("--seed 1 --max-runs 10 --format csv", 3),
        ("--set UNKNOWN=1", 2),
        ("--alpha 2", 2),
    ] {
        let ours = play("simulator", options).expect(status);
        assert_eq!(ours.stdout, run(&LOTTERY, options).expect(status).stdout);
    }
}

fn the_library_prints_nothing() {
    let finished = play("library", "").expect(0);
    assert_eq!(finished.stdout + &finished.stderr, "");
}

fn use_the_library() {
    let (model, settings) = (Model::default(), pflan::Settings::new().max_runs(10));
    assert!(!model.run_queries(&settings).unwrap().is_complete());
    assert!(model.estimate_at(1, |_| f64::NAN, &settings).is_err());
    assert!(model.run_queries(&settings.alpha(2.0)).is_err());
}
