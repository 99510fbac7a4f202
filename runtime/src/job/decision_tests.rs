//! Quantiles, distributions, differences and assertions, through whole jobs.
//!
//! A coverage test makes 200 jobs at `alpha` = 0.1, and needs 160 to cover. A correct method fails
//! that with probability under 1e-5; one that covers 70% passes with probability 1e-3.

use std::sync::atomic::AtomicBool;

use pflan_ir::Relation;
use pflan_ir::ValueRange::{self, Bounded, Unbounded, ZeroOrOne};

use super::definition::Job;
use super::fake_study::{Draw, FakeStudy, Outcome, coin, question};
use super::sweep::Sweep;
use super::{SingleRuns, StopRequest, compare, estimate};
use crate::error::Error;
use crate::results::{Results, Verdict};
use crate::sampling::{EachFeature, Question, Statistic};
use crate::settings::Settings;

/// A distribution, by its quantile function and by the probability of being below a value.
struct Law {
    quantile: fn(f64) -> f64,
    below: fn(f64) -> f64,
}

/// The tosses before the first head, so that half of the runs tie at 0.
const TIES: Law = Law {
    quantile: |level| ((-(1.0 - level).log2()).ceil() - 1.0).max(0.0),
    below: |value| 1.0 - 0.5_f64.powf(value.ceil().max(0.0)),
};
/// Pareto's, with neither a mean nor a variance.
const HEAVY_TAIL: Law = Law {
    quantile: |level| (1.0 - level).powi(-2),
    below: |value| 1.0 - value.max(1.0).powf(-0.5),
};

fn study(statistic: Statistic, law: &Law) -> FakeStudy {
    let quantile = law.quantile;
    let question = Question {
        statistic,
        ..question("value", Unbounded)
    };
    let mut study =
        FakeStudy::new().ask(question, move |draw| Outcome::Value(quantile(draw.uniform)));
    study.chunk_runs = 256;
    study
}

fn sure() -> Settings {
    Settings::new().seed(1).alpha(1e-6).threads(2)
}

fn answer(study: &FakeStudy, settings: Settings) -> Results {
    estimate(study, &[], &settings).unwrap()
}

#[track_caller]
fn assert_covers(covers: impl Fn(Settings) -> bool) {
    let settings = |seed| Settings::new().alpha(0.1).threads(1).seed(seed);
    let covered = (0..200).filter(|&seed| covers(settings(seed))).count();
    assert!(covered >= 160, "{covered} of 200 cover");
}

#[test]
fn quantiles_are_covered() {
    // At 0.75 the ties have a step of their own, so that the level falls in a gap.
    for (law, level, width) in [
        (TIES, 0.75, 1.0),
        (TIES, 0.9, 0.5),
        (HEAVY_TAIL, 0.5, 2.0),
        (HEAVY_TAIL, 0.9, 150.0),
    ] {
        let study = study(Statistic::Quantile(level), &law);
        let covers = |settings| {
            answer(&study, settings).estimates[0]
                .interval()
                .unwrap()
                .contains((law.quantile)(level))
        };
        assert_covers(|settings| covers(settings.runs(300)));
        assert_covers(|settings| covers(settings.delta(width)));
    }
}

#[test]
fn bins_are_covered() {
    for (law, value) in [
        (TIES, 0.0),
        (TIES, 5.0),
        (HEAVY_TAIL, 3.0),
        (HEAVY_TAIL, 700.0),
    ] {
        let study = study(Statistic::Distribution, &law);
        let covers = |settings| {
            let results = answer(&study, settings);
            let bins = results.estimates[0].bins();
            assert!((bins.iter().map(|bin| bin.share).sum::<f64>() - 1.0).abs() < 1e-12);
            let bin = bins
                .iter()
                .find(|bin| (bin.from..bin.to).contains(&value))
                .unwrap();
            bin.interval
                .contains((law.below)(bin.to) - (law.below)(bin.from))
        };
        assert_covers(|settings| covers(settings.delta(0.05)));
        assert_covers(|settings| covers(settings.relative(0.6).max_runs(2000)));
    }
}

/// Takes a uniform draw and a size.
type Scaling = fn(f64, f64) -> f64;

/// Values of `size` times a law with mean 1: a coin, a rare large value, and Pareto's with index 3.
fn scaled_values() -> [(ValueRange, Scaling); 3] {
    [
        (ZeroOrOne, |uniform, size| f64::from(uniform < size)),
        (
            Bounded {
                low: 0.0,
                high: 50.0,
            },
            |uniform, size| 50.0 * f64::from(uniform < size / 50.0),
        ),
        (Unbounded, |uniform, size| {
            size / 1.5 / (1.0 - uniform).cbrt()
        }),
    ]
}

#[test]
fn paired_differences_are_covered() {
    for (range, value) in scaled_values() {
        let mut study = FakeStudy::new().ask(question("value", range), move |draw| {
            Outcome::Value(value(draw.uniform, draw.p))
        });
        study.chunk_runs = 256;
        assert_covers(|settings| {
            let results =
                compare(&study, &[0.5], &[0.6], &settings.delta(0.3).min_runs(2000)).unwrap();
            let interval = results.differences[0].interval().unwrap();
            assert!(interval.width() <= 0.3);
            interval.contains(0.1)
        });
    }
}

fn by_each(features: usize, question: Question) -> Question {
    let feature = |bit| EachFeature {
        name: format!("f{bit}"),
        bit,
    };
    Question {
        each: (0..features).map(feature).collect(),
        ..question
    }
}

#[test]
fn the_differences_of_all_features_are_covered_together() {
    for (range, value) in scaled_values() {
        // Features 0 to 7 are the bits of the run's number, 8 is rare, and only 2 matters.
        let study = FakeStudy::new().ask(by_each(9, question("value", range)), move |draw| {
            let installed = (draw.run % 256) | u64::from(draw.run % 1024 < 8) << 8;
            Outcome::Grouped(
                installed,
                value(draw.uniform, if installed & 4 == 0 { 0.5 } else { 0.7 }),
            )
        });
        assert_covers(|settings| {
            let results = answer(&study, settings.runs(2048));
            assert_eq!(
                (results.estimates.len(), results.differences.len()),
                (18, 9)
            );
            results.differences.iter().all(|each| {
                let truth = if each.feature() == Some("f2") {
                    0.2
                } else {
                    0.0
                };
                each.interval().unwrap().contains(truth)
            })
        });
    }
}

#[test]
fn a_rare_feature_neither_keeps_the_job_going_nor_ranks_first_by_chance() {
    let study = FakeStudy::new().ask(
        by_each(3, question("value", Unbounded)),
        |draw| match draw.run {
            0 | 2 => Outcome::Grouped(0b100, 1.5),
            run => Outcome::Grouped(run % 4, 2.0 * draw.uniform - 0.2 * (run % 4 / 2) as f64),
        },
    );
    let results = answer(&study, sure().delta(0.05).min_runs(1000));
    let ranked: Vec<_> = results
        .differences
        .iter()
        .filter_map(|each| each.feature())
        .collect();
    assert!(ranked == ["f1", "f0", "f2"] && results.is_complete());
    let first = results.differences[0].interval().unwrap();
    assert!(first.contains(-0.2) && first.width() <= 0.05);
}

#[test]
fn a_comparison_of_groups_or_quantiles_subtracts_their_intervals() {
    let grouped = Question {
        by: vec!["f".to_owned()],
        ..question("grouped", Unbounded)
    };
    let median = Question {
        statistic: Statistic::Quantile(0.5),
        ..question("median", Unbounded)
    };
    let study = FakeStudy::new()
        .ask(grouped, |draw| {
            Outcome::Grouped(draw.run % 2, draw.uniform + draw.p * (draw.run % 2) as f64)
        })
        .ask(median, |draw| Outcome::Value(draw.uniform * draw.p));
    let results = compare(&study, &[1.0], &[3.0], &sure().delta(0.1).min_runs(1000)).unwrap();
    assert_eq!(results.differences.len(), 3);
    for (difference, truth) in results.differences.iter().zip([0.0, 2.0, 1.0]) {
        let interval = difference.interval().unwrap();
        assert!(
            interval.contains(truth) && interval.width() <= 0.1,
            "{difference:?}"
        );
    }
}

#[test]
fn more_values_than_are_kept_give_the_same_sound_results_on_any_threads() {
    let mut study = study(Statistic::Quantile(0.9), &HEAVY_TAIL);
    let distribution = Question {
        statistic: Statistic::Distribution,
        ..question("bins", Unbounded)
    };
    study = study.ask(distribution, |draw| Outcome::Value(draw.uniform - 0.37));
    study.chunk_runs = 4096;
    let [one, three] =
        [1, 3].map(|threads| answer(&study, sure().runs(200_000).threads(threads)).estimates);
    assert_eq!(one, three);
    assert!(one[0].interval().unwrap().contains(100.0));
    for bin in one[1].bins() {
        assert!(
            bin.interval
                .contains(bin.to.min(0.63) - bin.from.max(-0.37)),
            "{bin:?}"
        );
    }
}

#[test]
fn a_quantile_in_a_gap_ends_and_says_so() {
    let median = Question {
        statistic: Statistic::Quantile(0.5),
        ..question("coin", ZeroOrOne)
    };
    let study = FakeStudy::new().ask(median, coin(0.5));
    let [plain, narrow] =
        [sure(), sure().delta(0.1)].map(|settings| answer(&study, settings).estimates.remove(0));
    assert_eq!(plain.interval().unwrap().to_string(), "[0, 1]");
    assert!(plain.is_stalled && plain.is_complete() && !narrow.is_complete());
}

#[test]
fn undecided_runs_widen_a_quantile_and_each_bin() {
    let partly = |draw: Draw| match draw.run % 10 {
        0 => Outcome::Undecided,
        _ => Outcome::Value(draw.uniform),
    };
    let with = |text, statistic| Question {
        statistic,
        ..question(text, Unbounded)
    };
    let study = FakeStudy::new()
        .ask(with("median", Statistic::Quantile(0.5)), partly)
        .ask(with("tail", Statistic::Quantile(0.95)), partly)
        .ask(with("bins", Statistic::Distribution), partly);
    let found = answer(&study, sure().delta(0.03)).estimates;
    let median = found[0].interval().unwrap();
    assert!(found[0].mean().is_none() && median.contains(4.0 / 9.0) && median.contains(5.0 / 9.0));
    assert!(median.width() < 0.15 && found[1].interval().is_none());
    let bin = found[2].bins()[0];
    assert!(bin.interval.contains(0.9 * bin.to) && bin.interval.contains(0.9 * bin.to + 0.1));
}

#[test]
fn an_assertion_goes_on_until_it_is_decided_or_within_a_hundredth() {
    let outcome = |threshold, p, is_assertion| {
        let question = Question {
            threshold: Some(threshold),
            is_assertion,
            ..question("P", ZeroOrOne)
        };
        let results = answer(&FakeStudy::new().ask(question, coin(p)), sure());
        (
            results.estimates[0].verdict().unwrap(),
            results.assertions_hold(),
            results.estimates[0].interval().unwrap().width(),
        )
    };
    assert!(matches!(
        outcome((Relation::Below, 1e-4), 0.0, false),
        (Verdict::Undecided, true, _)
    ));
    assert!(matches!(
        outcome((Relation::Below, 1e-4), 0.0, true),
        (Verdict::True, true, _)
    ));
    assert!(matches!(
        outcome((Relation::Below, 1e-4), 1e-3, true),
        (Verdict::False, false, _)
    ));
    assert!(matches!(
        outcome((Relation::Above, 0.0), 1e-3, true),
        (Verdict::True, true, _)
    ));
    assert!(matches!(
        outcome((Relation::AtMost, 0.0), 0.0, true),
        (Verdict::Undecided, false, _)
    ));
    assert!(matches!(
        outcome((Relation::Below, 0.5), 0.5, true),
        (Verdict::Undecided, false, 0.0045..=0.005)
    ));
}

#[test]
fn single_runs_come_in_order_on_any_threads() {
    let study = FakeStudy::new()
        .ask(question("number", Unbounded), |draw| {
            Outcome::Value(draw.run as f64)
        })
        .ask(question("hit", ZeroOrOne), |draw| match draw.run {
            9001 => Outcome::Fault,
            run => Outcome::Value(f64::from(run == 9000 || run > 12_000)),
        })
        .ask(question("late", ZeroOrOne), |draw| {
            if draw.run == 70 {
                Outcome::Fault
            } else {
                Outcome::Value(f64::from(draw.run > 70))
            }
        });
    let job = Job {
        study: &study,
        settings: &sure(),
        sweep: &Sweep::single(&study, &[]),
        seed: 1,
        stop: &StopRequest::default(),
    };
    let experiment = &*job.prepare(0, job.stop.flag()).unwrap();
    for threads in [1, 3] {
        let runs = SingleRuns {
            experiment,
            seed: 1,
            threads,
            cancel: &AtomicBool::new(false),
        };
        assert!(
            runs.values(50).unwrap().unwrap()[0]
                .iter()
                .copied()
                .eq((0..50).map(f64::from))
        );
        assert_eq!(
            [u64::MAX, 9000].map(|limit| runs.find(1, limit, &mut |_| {}).unwrap().found),
            [Some(9000), None]
        );
        assert!(matches!(
            runs.find(2, u64::MAX, &mut |_| {}),
            Err(Error::Fault { run: 70, .. })
        ));
    }
}
