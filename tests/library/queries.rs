//! A model's own queries, with settings in and typed estimates out.

use std::time::Duration;

use pflan::{Coordinate, Engine, Error, Estimate, Method, Settings, Verdict};

use crate::pump::Model;
use crate::{assert_holds, confident};

fn estimates(settings: &Settings) -> Vec<Estimate> {
    let results = Model::default().run_queries(settings).unwrap();
    results.estimates().to_vec()
}

fn width(estimate: &Estimate) -> f64 {
    estimate.interval().unwrap().width()
}

#[test]
fn the_intervals_hold_the_exact_values() {
    let settings = confident().delta(0.02);
    let results = Model::default().run_queries(&settings).unwrap();
    assert_eq!((results.seed(), results.alpha()), (1, 1e-6));
    assert!(results.is_complete());

    let exact = [7.0 / 16.0, 6.0, 0.75, 1.5, 2.625, 12.0, 0.0, 0.0];
    assert_eq!(results.estimates().len(), exact.len());
    for (estimate, exact) in results.estimates().iter().zip(exact) {
        assert_holds(estimate, exact);
    }
}

#[test]
fn endless_states_take_the_direct_engine() {
    let settings = confident().runs(100);
    let chosen = Model::default().run_queries(&settings).unwrap().engine();
    assert_eq!(chosen, Engine::Direct);
    let outcome = Model::default().run_queries(&settings.engine(Engine::Table));
    assert!(matches!(outcome, Err(Error::Setup(why)) if why.contains("do not fit a table")));
}

#[test]
fn an_estimate_tells_what_it_answers() {
    let all = estimates(&confident().runs(20_000));
    let [early, litres, alarm, _, second, with, without, feature] = &all[..] else {
        panic!("{all:#?}");
    };
    assert_eq!(early.query(), "P[ F<=2 do(fail) ]");
    assert_eq!((early.runs(), early.undecided()), (20_000, 0));
    assert_eq!((early.verdict(), early.share()), (None, None));
    assert_eq!(early.method(), Method::ClopperPearson);
    assert_eq!(litres.method(), Method::StudentT);
    assert!(early.is_sound() && !litres.is_sound());
    assert_eq!(alarm.verdict(), Some(Verdict::True));

    let at = |name: &str, value| [(name.to_owned(), value)];
    assert_eq!(early.at(), []);
    assert_eq!(second.at(), at("n", Coordinate::Number(2.0)));
    assert_eq!(with.at(), at("alarm", Coordinate::Installed(true)));
    assert_eq!(without.at(), at("alarm", Coordinate::Installed(false)));
    assert_eq!(feature.at(), at("f", Coordinate::Feature("alarm".into())));

    let standard_error = (0.75 * 0.25 / 20_000_f64).sqrt();
    assert!((with.share().unwrap() - 0.75).abs() < 5.0 * standard_error);
}

#[test]
fn fields_are_the_parameters() {
    let Model { work, fail } = Model::default();
    assert_eq!((work, fail), (3.0, 1.0));

    let fragile = Model { work, fail: 9.0 };
    let results = fragile.run_queries(&confident().runs(20_000)).unwrap();
    assert_holds(&results.estimates()[0], 15.0 / 16.0);
    assert_eq!(results.estimates()[2].verdict(), Some(Verdict::False));
}

#[test]
fn runs_and_steps_are_counted() {
    let broken = Model {
        work: 0.0,
        fail: 1.0,
    };
    let results = broken.run_queries(&Settings::new().runs(777)).unwrap();
    assert_eq!((results.runs(), results.steps()), (777, 777));
}

#[test]
fn widths_are_met() {
    let shared = estimates(&confident().delta(0.05));
    assert!((0.025..=0.05).contains(&width(&shared[0])));
    assert!((0.05..=0.2).contains(&width(&shared[1])));

    let each = estimates(&confident().deltas([0.02, 0.1, 0.1, 0.1, 1.0, 0.1]));
    assert!((0.01..=0.02).contains(&width(&each[0])));
    assert!(width(&each[1]) <= 0.1);
}

#[test]
fn simultaneous_intervals_are_wider() {
    let settings = confident().runs(10_000);
    let alone = &estimates(&settings)[0];
    let together = &estimates(&settings.simultaneous(true))[0];
    assert_eq!(alone.mean(), together.mean());
    assert!(width(together) > width(alone));
}

#[test]
fn a_random_seed_can_be_used_again() {
    let settings = Settings::new().runs(5000);
    let first = Model::default().run_queries(&settings).unwrap();
    let again = settings.seed(first.seed()).threads(3);
    assert_eq!(estimates(&again), first.estimates());
    assert_ne!(estimates(&again.seed(first.seed() + 1)), first.estimates());
}

#[test]
fn a_limit_gives_incomplete_results_and_no_error() {
    let endless = confident().delta(1e-9);
    for settings in [
        endless.clone().max_runs(1000),
        endless.max_time(Duration::from_millis(1)),
    ] {
        let results = Model::default().run_queries(&settings).unwrap();
        assert!(!results.is_complete() && !results.estimates()[0].is_complete());
    }
    let litres = &estimates(&confident().runs(1000).max_steps(3))[1];
    assert!(litres.undecided() > 0);
    assert_eq!((litres.mean(), litres.interval()), (None, None));
}

#[test]
fn a_setting_out_of_range_is_an_error() {
    for (settings, word) in [
        (Settings::new().alpha(1.0), "alpha"),
        (Settings::new().delta(f64::NAN), "delta"),
        (Settings::new().deltas([0.1, 0.1]), "6"),
        (Settings::new().relative(-1.0), "relative"),
        (Settings::new().runs(0), "runs"),
        (Settings::new().max_runs(0), "runs"),
        (Settings::new().threads(0), "threads"),
        (Settings::new().bounds(2.0, 1.0), "bounds"),
    ] {
        let outcome = Model::default().run_queries(&settings);
        let is_named = matches!(&outcome, Err(Error::Settings(why)) if why.contains(word));
        assert!(is_named, "{outcome:?}");
    }
}

#[test]
fn a_parameter_must_be_finite() {
    let model = Model {
        work: f64::INFINITY,
        fail: 1.0,
    };
    let errors = [
        model.run_queries(&confident()).unwrap_err(),
        model.estimate_at(1, |_| true, &confident()).unwrap_err(),
        model.run(1, 0).next().unwrap().unwrap_err(),
        model.initial_state().unwrap_err(),
    ];
    for error in errors {
        assert_eq!(error.to_string(), "`WORK` must be finite, but is inf");
    }
}

#[test]
fn a_fault_points_into_the_rust_file() {
    let source = include_str!("main.rs").lines();
    let (line, text) = (1..)
        .zip(source)
        .find(|(_, text)| text.contains("(fail, FAIL)"))
        .unwrap();
    let column = text.find("FAIL").unwrap() + 1;

    let model = Model {
        work: 1.0,
        fail: -1.0,
    };
    let error = model.run_queries(&confident()).unwrap_err();
    let Error::Fault {
        message,
        seed: 1,
        run: 0,
        step: Some(0),
        ..
    } = &error
    else {
        panic!("{error:?}");
    };
    let place = format!("main.rs:{line}:{column}");
    assert!(message.contains(&place), "{message}");
}

#[test]
fn a_model_without_queries_says_so() {
    pflan::pflan! { init (idle, 1).0; }

    let error = Model::default().run_queries(&confident()).unwrap_err();
    assert!(error.to_string().contains("no queries"), "{error}");
}
