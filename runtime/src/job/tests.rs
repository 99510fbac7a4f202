use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use pflan_ir::Relation;
use pflan_ir::ValueRange::{Bounded, Unbounded, ZeroOrOne};

use super::definition::Job;
use super::diagnosis::Slowdown;
use super::fake_study::{Draw, FakeStudy, Outcome, coin, question};
use super::listener::JobListener;
use super::sweep::Sweep;
use super::work_queue::WorkQueue;
use super::*;
use crate::error::Error;
use crate::results::{Coordinate, EarlyStop, Estimate, Method, Verdict};
use crate::sampling::Question;
use crate::settings::Settings;

fn settings() -> Settings {
    // At this `alpha` no test that an interval holds fails by chance.
    Settings::new().seed(1).alpha(1e-6).threads(2)
}

fn estimates(study: &FakeStudy, settings: Settings) -> Vec<Estimate> {
    estimate(study, &[], &settings).unwrap().estimates
}

fn uniform(draw: Draw) -> Outcome {
    Outcome::Value(draw.uniform)
}

fn by(features: &[&str], question: Question) -> Question {
    Question {
        by: features.iter().map(|&name| name.to_owned()).collect(),
        ..question
    }
}

fn one_of_each() -> FakeStudy {
    FakeStudy::new()
        .ask(question("coin", ZeroOrOne), coin(0.3))
        .ask(
            question(
                "bounded",
                Bounded {
                    low: 0.0,
                    high: 1.0,
                },
            ),
            uniform,
        )
        .ask(question("unbounded", Unbounded), uniform)
        .ask(
            question(
                "constant",
                Bounded {
                    low: 7.0,
                    high: 7.0,
                },
            ),
            |_| Outcome::Value(7.0),
        )
}

#[test]
fn each_kind_of_value_gets_its_method_and_stops_at_its_own_chunk() {
    let found = estimates(&one_of_each(), settings());
    let methods: Vec<_> = found.iter().map(Estimate::method).collect();
    assert_eq!(
        methods,
        [
            Method::ClopperPearson,
            Method::Anytime,
            Method::StudentT,
            Method::Exact
        ]
    );
    for (estimate, truth) in found.iter().zip([0.3, 0.5, 0.5, 7.0]) {
        let interval = estimate.interval().unwrap();
        assert!(
            interval.contains(truth) && interval.width() <= 0.01,
            "{estimate:?}"
        );
        assert!(estimate.is_complete());
    }
    let found = estimates(&one_of_each(), settings().alpha(0.05));
    assert_eq!(
        [found[0].runs(), found[2].runs(), found[3].runs()],
        [40_960, 65_536, 4096]
    );
}

#[test]
fn threads_do_not_change_a_bit() {
    let study = one_of_each().ask(by(&["a", "b"], question("groups", Unbounded)), |draw| {
        Outcome::Grouped(draw.run % 3, 1e9 + draw.uniform)
    });
    let [one, two, seven] = [1, 2, 7].map(|threads| estimates(&study, settings().threads(threads)));
    assert_eq!(one, two);
    assert_eq!(one, seven);
    assert_ne!(one, estimates(&study, settings().seed(0)));
}

#[test]
fn a_job_of_many_chunks_is_the_same_on_any_threads_and_keeps_its_counts() {
    let mut study = one_of_each();
    study.chunk_runs = 4;
    let settings = || settings().alpha(0.05);
    let [one, two, seven] = [1, 2, 7].map(|threads| estimates(&study, settings().threads(threads)));
    assert_eq!(one, two);
    assert_eq!(one, seven);
    assert_eq!([one[0].runs(), one[2].runs()], [38_612, 65_536]);
    let cut_short = estimates(&study, settings().runs(54_321));
    assert!(cut_short.iter().all(|each| each.runs() == 54_321));
}

#[test]
fn a_count_of_runs_cuts_the_last_chunk_short() {
    let results = estimate(&one_of_each(), &[], &settings().runs(5000)).unwrap();
    assert_eq!((results.runs(), results.steps()), (5000, 5000));
    assert!(results.is_complete() && results.estimates().iter().all(|each| each.runs() == 5000));
    let single = estimates(&one_of_each(), settings().runs(1));
    assert!(single[0].interval().is_some() && single[2].interval().is_none());
}

#[test]
fn widths_take_their_order_of_precedence() {
    let mut study = FakeStudy::new()
        .ask(
            Question {
                delta: Some(0.01),
                ..question("own", ZeroOrOne)
            },
            coin(0.5),
        )
        .ask(question("plain", ZeroOrOne), coin(0.5));
    study.defaults.deltas = vec![0.1, 0.02];
    let runs = |settings: Settings| -> Vec<u64> {
        estimates(&study, settings.alpha(0.05))
            .iter()
            .map(Estimate::runs)
            .collect()
    };
    // 1.96² / width² runs, in whole chunks.
    assert_eq!(runs(settings()), [40_960, 12_288]);
    assert_eq!(runs(settings().delta(0.1)), [40_960, 4096]);
    assert_eq!(runs(settings().deltas([0.1, 0.02])), [4096, 12_288]);
    assert_eq!(runs(settings().relative(0.5)), [4096, 4096]);
    assert!(matches!(
        estimate(&study, &[], &settings().deltas([0.1; 3])),
        Err(Error::Settings(_))
    ));
}

#[test]
fn simultaneous_intervals_share_alpha() {
    let settings = settings().runs(10_000);
    let shared = estimates(
        &one_of_each(),
        settings.clone().alpha(0.2).simultaneous(true),
    );
    assert_eq!(shared, estimates(&one_of_each(), settings.alpha(0.05)));
}

#[test]
fn thresholds_stop_as_soon_as_they_are_clear() {
    let above = |text, bound| Question {
        threshold: Some((Relation::Above, bound)),
        ..question(text, ZeroOrOne)
    };
    let study = FakeStudy::new()
        .ask(above("low", 0.1), coin(0.3))
        .ask(above("high", 0.5), coin(0.3))
        .ask(above("equal", 0.3), coin(0.3));
    let found = estimates(&study, settings());
    let verdicts: Vec<_> = found
        .iter()
        .map(|each| (each.verdict().unwrap(), each.runs() == 4096))
        .collect();
    assert_eq!(
        verdicts,
        [
            (Verdict::True, true),
            (Verdict::False, true),
            (Verdict::Undecided, false)
        ]
    );
    assert!(found[2].is_complete() && found[2].interval().unwrap().width() <= 0.01);
}

#[test]
fn a_relative_width_is_never_met_at_zero() {
    let study = FakeStudy::new()
        .ask(question("never", ZeroOrOne), coin(0.0))
        .ask(question("often", ZeroOrOne), coin(0.5));
    let results = estimate(&study, &[], &settings().relative(0.1).max_runs(100_000)).unwrap();
    let [never, often] = results.estimates() else {
        panic!()
    };
    assert_eq!(
        (never.runs(), never.is_complete(), results.early_stop),
        (100_000, false, Some(EarlyStop::MaxRuns))
    );
    let interval = often.interval().unwrap();
    assert!(often.is_complete() && interval.width() <= 0.1 * interval.low());
}

#[test]
fn groups_come_highest_first_with_their_shares() {
    let study = FakeStudy::new().ask(
        by(&["tea", "sugar"], question("fails", ZeroOrOne)),
        |draw| {
            let (group, p) = if draw.run % 4 == 0 {
                (0b10, 0.8)
            } else {
                (0b01, 0.1)
            };
            Outcome::Grouped(group, f64::from(draw.uniform < p))
        },
    );
    let found = estimates(&study, settings().delta(0.05));
    assert_eq!(found.len(), 2);
    for (estimate, (tea, share, truth)) in found.iter().zip([(false, 0.25, 0.8), (true, 0.75, 0.1)])
    {
        assert_eq!(
            estimate.at()[0],
            ("tea".to_owned(), Coordinate::Installed(tea))
        );
        assert_eq!(
            estimate.at()[1],
            ("sugar".to_owned(), Coordinate::Installed(!tea))
        );
        assert_eq!(
            (estimate.share(), estimate.method()),
            (Some(share), Method::Anytime)
        );
        let interval = estimate.interval().unwrap();
        assert!(interval.contains(truth) && interval.width() <= 0.05);
    }
}

#[test]
fn endless_groups_are_refused() {
    let study = FakeStudy::new().ask(by(&["f"; 40], question("all", ZeroOrOne)), |draw| {
        Outcome::Grouped(draw.run, 1.0)
    });
    assert!(matches!(
        estimate(&study, &[], &settings()),
        Err(Error::Resources(_))
    ));
}

#[test]
fn undecided_runs_are_allowed_for() {
    let half_undecided = |draw: Draw| match draw.run % 4 {
        0 => Outcome::Value(1.0),
        1 => Outcome::Value(0.0),
        _ => Outcome::Undecided,
    };
    let study = FakeStudy::new()
        .ask(question("coin", ZeroOrOne), half_undecided)
        .ask(
            question(
                "bounded",
                Bounded {
                    low: 0.0,
                    high: 1.0,
                },
            ),
            half_undecided,
        )
        .ask(by(&["f"], question("grouped", ZeroOrOne)), half_undecided)
        .ask(question("unbounded", Unbounded), half_undecided);
    let found = estimates(&study, settings());
    for estimate in &found {
        assert_eq!(
            (estimate.mean(), estimate.undecided()),
            (None, estimate.runs() / 2)
        );
        assert!(!estimate.is_complete());
    }
    for estimate in &found[..3] {
        let interval = estimate.interval().unwrap();
        assert!(interval.contains(0.25) && interval.contains(0.75) && interval.width() < 0.51);
        assert!(estimate.is_widened);
    }
    assert_eq!((found[3].interval(), found[3].runs()), (None, 4096));
}

#[test]
fn the_users_bounds_make_an_interval_sound() {
    let study = FakeStudy::new().ask(question("value", Unbounded), uniform);
    assert!(!estimates(&study, settings())[0].is_sound());
    assert!(estimates(&study, settings().bounds(0.0, 1.0))[0].is_sound());
}

/// A value whose run 0 waits until another thread has got to run `awaited`.
fn waiting_for(awaited: u64, later: impl Fn(Draw) -> Outcome) -> impl Fn(Draw) -> Outcome {
    let reached = AtomicBool::new(false);
    move |draw| {
        reached.fetch_or(draw.run == awaited, Ordering::Relaxed);
        while draw.run == 0 && !reached.load(Ordering::Relaxed) {
            std::thread::yield_now();
        }
        later(draw)
    }
}

#[test]
fn a_fault_after_its_question_has_stopped_is_no_error() {
    let faulty = |draw: Draw| {
        if draw.run == 5000 {
            Outcome::Fault
        } else {
            Outcome::Value(1.0)
        }
    };
    let study = FakeStudy::new()
        .ask(
            Question {
                delta: Some(0.5),
                ..question("early", ZeroOrOne)
            },
            waiting_for(5000, faulty),
        )
        .ask(question("late", ZeroOrOne), coin(0.5));
    assert_eq!(
        estimates(&study, settings()),
        estimates(&study, settings().threads(1))
    );
}

#[test]
fn the_lowest_fault_is_reported_though_another_came_first() {
    let faulty = |draw: Draw| {
        if draw.run % 4000 == 1000 {
            Outcome::Fault
        } else {
            Outcome::Value(1.0)
        }
    };
    let study = FakeStudy::new().ask(question("faulty", ZeroOrOne), waiting_for(5000, faulty));
    let error = estimate(&study, &[], &settings().threads(7)).unwrap_err();
    assert!(
        matches!(
            error,
            Error::Fault {
                seed: 1,
                run: 1000,
                ..
            }
        ),
        "{error}"
    );
}

#[test]
fn an_overflow_names_its_query_and_run() {
    let study = FakeStudy::new().ask(question("huge", Unbounded), |draw| {
        Outcome::Value(if draw.run == 9000 { 1e308 } else { -1e308 })
    });
    let error = estimate(&study, &[], &settings()).unwrap_err();
    assert!(
        matches!(&error, Error::Fault { run: 9000, message, .. } if message.contains("`huge`"))
    );
}

/// Stops the job once no sampler has got any further for a few ticks.
struct UntilStalled<'a> {
    study: &'a FakeStudy,
    seen: Vec<u64>,
    released: Arc<AtomicBool>,
    stop: &'a StopRequest,
}

impl JobListener for UntilStalled<'_> {
    fn tick(&mut self, _: usize, _: &WorkQueue) {
        self.seen
            .push(self.study.furthest_run.load(Ordering::Relaxed));
        if matches!(self.seen[..], [.., a, _, _, b] if a == b) {
            self.stop.interrupt();
            self.released.store(true, Ordering::Relaxed);
        }
    }
}

#[test]
fn a_stuck_thread_does_not_let_the_others_run_far_ahead() {
    let released = Arc::new(AtomicBool::new(false));
    let is_released = Arc::clone(&released);
    let study = FakeStudy::new().ask(by(&["f"; 10], question("wide", ZeroOrOne)), move |draw| {
        while draw.run == 0 && !is_released.load(Ordering::Relaxed) {
            std::thread::sleep(Duration::from_millis(1));
        }
        Outcome::Grouped(draw.run % 1024, 1.0)
    });
    let sweep = Sweep {
        fixed: vec![None],
        ..Sweep::default()
    };
    let job = Job {
        study: &study,
        settings: &settings().runs(4096 * 1000),
        sweep: &sweep,
        stop: &StopRequest::default(),
        seed: 1,
    };
    let mut listener = UntilStalled {
        study: &study,
        seen: Vec::new(),
        released,
        stop: job.stop,
    };
    job.results(&mut listener).unwrap();
    assert!(*listener.seen.last().unwrap() < 4096 * 500);
}

#[test]
fn the_time_limit_gives_what_is_known() {
    let settings = settings().delta(1e-9).max_time(Duration::from_millis(20));
    let results = estimate(&one_of_each(), &[], &settings).unwrap();
    assert_eq!(
        (results.early_stop, results.is_complete()),
        (Some(EarlyStop::MaxTime), false)
    );
    assert_eq!(results.estimates()[0].runs(), results.runs());
}

#[test]
#[should_panic = "in the closure"]
fn a_panic_in_a_worker_reaches_the_caller() {
    let study = FakeStudy::new().ask(question("panics", ZeroOrOne), |draw| {
        assert!(draw.run != 5000, "in the closure");
        Outcome::Value(1.0)
    });
    let _ = estimate(&study, &[], &settings());
}

#[test]
fn parameters_reach_the_study() {
    let study = FakeStudy::new().ask(question("p", Unbounded), |draw| Outcome::Value(draw.p));
    let mean = |p| estimate(&study, &[p], &settings()).map(|results| results.estimates[0].mean());
    assert_eq!(
        (mean(None), mean(Some(3.0))),
        (Ok(Some(0.5)), Ok(Some(3.0)))
    );
    assert!(matches!(mean(Some(f64::NAN)), Err(Error::Settings(_))));
}

#[test]
fn bad_settings_are_errors() {
    for bad in [
        settings().alpha(0.0),
        settings().alpha(1.0),
        settings().alpha(f64::NAN),
        settings().delta(0.0),
        settings().relative(-1.0),
        settings().runs(0),
        settings().max_runs(0),
        settings().threads(0),
        settings().bounds(1.0, 0.0),
        settings().bounds(0.0, f64::INFINITY),
    ] {
        assert!(
            matches!(estimate(&one_of_each(), &[], &bad), Err(Error::Settings(_))),
            "{bad:?}"
        );
    }
    assert!(matches!(
        estimate(&FakeStudy::new(), &[], &settings()),
        Err(Error::Setup(_))
    ));
}

#[test]
fn intervals_scale_with_tiny_and_huge_values() {
    let found = |size: f64| {
        let scaled = move |draw: Draw| Outcome::Value(draw.uniform * size);
        let study = FakeStudy::new()
            .ask(
                question(
                    "bounded",
                    Bounded {
                        low: 0.0,
                        high: size,
                    },
                ),
                scaled,
            )
            .ask(question("unbounded", Unbounded), scaled);
        let found = estimates(&study, settings().relative(0.05).min_runs(100));
        let ends = found.iter().map(|estimate| estimate.interval().unwrap());
        ends.map(|ends| (ends.low() / size, ends.high() / size))
            .collect::<Vec<_>>()
    };
    let plain = found(1.0);
    assert!(plain.iter().all(|&(low, high)| low < 0.5 && 0.5 < high));
    for exponent in [-1000, -565, -400, 400, 565, 1020] {
        assert_eq!(found(libm::ldexp(1.0, exponent)), plain, "2^{exponent}");
    }
}

/// Stops the job at its first diagnosis.
struct UntilDiagnosed<'a>(&'a StopRequest, Option<Slowdown>);

impl JobListener for UntilDiagnosed<'_> {
    fn wants_diagnosis(&self) -> bool {
        true
    }

    fn diagnosed(&mut self, slowdown: Slowdown) {
        self.1 = Some(slowdown);
        self.0.interrupt();
    }
}

#[test]
fn loose_bounds_are_named_while_the_job_runs_and_in_its_results() {
    let study = FakeStudy::new()
        .ask(
            question(
                "tight",
                Bounded {
                    low: 0.0,
                    high: 1.0,
                },
            ),
            uniform,
        )
        .ask(
            question(
                "loose",
                Bounded {
                    low: 0.0,
                    high: 1e9,
                },
            ),
            uniform,
        );
    let job = Job {
        study: &study,
        settings: &settings().threads(1).delta(1e-4),
        sweep: &Sweep::single(&study, &[]),
        seed: 1,
        stop: &StopRequest::default(),
    };
    let mut listener = UntilDiagnosed(job.stop, None);
    let results = job.results(&mut listener).unwrap();
    let Some(Slowdown::LooseBounds { query, bounds }) = listener.1 else {
        panic!("{:?}", listener.1)
    };
    // The half-width is at least 1e9 * ln(48 / alpha) / runs.
    let needed = 1e9 * 48e6_f64.ln() / 5e-5;
    assert!(query == "loose" && (bounds.runs_needed / needed - 1.0).abs() < 1e-9);
    let named = results
        .estimates
        .iter()
        .map(|each| each.loose_bounds.is_some());
    assert!(named.eq([false, true]));
}
