//! Estimates of Rust closures.

use std::panic::catch_unwind;

use pflan::{Engine, Error, Method, Settings, State, States};

use crate::pump::{Action, Feature, Model};
use crate::{assert_holds, confident};

fn has_just_failed(state: &State<Model>) -> bool {
    state.last_action() == Some(Action::Fail)
}

fn litres(state: &State<Model>) -> f64 {
    state.value(Model::LITRES)
}

fn fails_early(states: States<'_, Model>) -> bool {
    states.take(3).any(|state| has_just_failed(&state))
}

#[test]
fn each_kind_of_closure_finds_its_exact_value() -> Result<(), Error> {
    let (pump, settings) = (Model::default(), confident().runs(50_000));
    assert_holds(&pump.estimate_at(0, litres, &settings)?, 0.0);
    assert_holds(&pump.estimate_at(2, litres, &settings)?, 2.625);
    assert_holds(&pump.estimate_over(fails_early, &settings)?, 7.0 / 16.0);

    let lifetime = pump.estimate_when(has_just_failed, State::steps, &settings)?;
    assert_holds(&lifetime, 4.0);
    let has_alarm = |state: &State<Model>| state.is_installed(Feature::Alarm);
    let alarm = pump.estimate_when(State::is_deadlocked, has_alarm, &settings)?;
    assert_holds(&alarm, 0.75);
    Ok(())
}

#[test]
fn a_closure_has_the_runs_and_the_statistics_of_its_query() -> Result<(), Error> {
    let pump = Model::default();
    let settings = confident().engine(Engine::Direct).delta(0.2);
    let results = pump.run_queries(&settings)?;
    let closures = [
        pump.estimate_over(fails_early, &settings)?,
        pump.estimate_when(has_just_failed, litres, &settings)?,
    ];
    for (closure, query) in closures.iter().zip(results.estimates()) {
        assert_eq!(closure.method(), query.method());
        assert_eq!(closure.runs(), query.runs());
        assert_eq!(closure.mean(), query.mean());
        assert_eq!(closure.interval(), query.interval());
    }
    Ok(())
}

#[test]
fn threads_do_not_change_an_estimate() {
    let [alone, together] = [1, 3].map(|threads| {
        let settings = confident().threads(threads).relative(0.05);
        Model::default().estimate_at(5, litres, &settings).unwrap()
    });
    assert_eq!(alone, together);
    assert!(alone.interval().unwrap().width() <= 0.05 * alone.mean().unwrap());
}

#[test]
fn the_type_and_the_bounds_choose_the_method() -> Result<(), Error> {
    let (pump, settings) = (Model::default(), confident().delta(0.5).min_runs(5000));
    let flag = pump.estimate_at(1, |state| Some(has_just_failed(state)), &settings)?;
    assert_eq!(flag.method(), Method::ClopperPearson);

    let unbounded = pump.estimate_at(1, litres, &settings)?;
    assert_eq!(unbounded.method(), Method::StudentT);
    assert!((5000..65_536).contains(&unbounded.runs()));

    let bounded = pump.estimate_at(1, litres, &settings.bounds(0.0, 2.0))?;
    assert_eq!(bounded.method(), Method::Anytime);
    assert_holds(&bounded, 1.5);
    Ok(())
}

#[test]
fn a_deadlocked_run_waits_with_no_last_action() -> Result<(), Error> {
    let broken = Model {
        work: 0.0,
        fail: 1.0,
    };
    let settings = Settings::new().runs(10);
    let at = |step| broken.estimate_at(step, has_just_failed, &settings);
    assert_eq!((at(1)?.mean(), at(2)?.mean()), (Some(1.0), Some(0.0)));
    let steps = broken.estimate_at(50, State::steps, &settings)?;
    assert_eq!(steps.mean(), Some(50.0));
    Ok(())
}

#[test]
fn undecided_runs_widen_the_interval() -> Result<(), Error> {
    let (pump, settings) = (Model::default(), confident().runs(20_000));
    let has_alarm = |state: &State<Model>| state.is_installed(Feature::Alarm);
    // A quarter of the runs fail at once. Each closure is true for the others, or cut off.
    let undecided_quarters = [
        pump.estimate_when(has_alarm, |_| true, &settings)?,
        pump.estimate_at(1, |state| (litres(state) > 0.0).then_some(true), &settings)?,
    ];
    for estimate in undecided_quarters {
        assert!(estimate.mean().is_none() && !estimate.is_complete());
        assert_holds(&estimate, 0.75);
        assert_holds(&estimate, 1.0);
        assert!(estimate.interval().unwrap().low() > 0.7);
    }

    let tireless = Model {
        work: 1.0,
        fail: 0.0,
    };
    let limited = Settings::new().runs(10).max_steps(100);
    let length = tireless.estimate_over(|states| states.count(), &limited)?;
    assert_eq!((length.undecided(), length.mean()), (10, None));
    Ok(())
}

#[test]
fn a_bad_value_is_a_fault_in_the_first_run_that_has_it() {
    let pump = Model::default();
    let fails_at_once = |&run: &u64| has_just_failed(&pump.run(1, run).nth(1).unwrap().unwrap());
    let first = (0..).find(fails_at_once).unwrap();
    for outcome in [
        pump.estimate_at(1, |state| 1.0 / litres(state), &confident()),
        pump.estimate_at(1, litres, &confident().bounds(1.0, 2.0)),
    ] {
        let is_found = matches!(outcome, Err(Error::Fault { run, .. }) if run == first);
        assert!(is_found, "{outcome:?}");
    }
}

#[test]
fn the_table_engine_is_refused() {
    let outcome = Model::default().estimate_at(1, litres, &confident().engine(Engine::Table));
    assert!(matches!(outcome, Err(Error::Setup(why)) if why.contains("direct engine")));
}

#[test]
fn a_panic_reaches_the_caller() {
    for threads in [1, 3] {
        let settings = confident().threads(threads);
        let give_up = |_: &State<Model>| -> bool { panic!("given up") };
        let panic = catch_unwind(|| Model::default().estimate_at(1, give_up, &settings));
        assert_eq!(panic.unwrap_err().downcast_ref(), Some(&"given up"));
    }
}
