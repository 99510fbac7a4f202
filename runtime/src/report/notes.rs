//! What the reader of some results must be told beside the numbers.

use std::collections::BTreeMap;

use super::context::Report;
use super::digits::{self, Place};
use super::series;
use super::text::{counted, printable};
use crate::job::Slowdown;
use crate::notation;
use crate::results::{EarlyStop, Estimate, LooseBounds, Method, Verdict};
use crate::sampling::{Doubt, Window};
use crate::settings::Settings;

/// Notes of one kind name no more results than this.
const MOST_NAMED: usize = 10;
/// With fewer runs that gave 1, the ends of a probability's interval differ about fourfold or more.
const FEW_HITS: u64 = 10;
const STANDSTILL: &str = "time stood still";
const STANDSTILL_HELP: &str =
    "look for an endless chain of immediate steps, or for ever faster rates; --trace shows a run";

/// Why the results are incomplete, if they are.
pub(crate) fn shortfalls(report: &Report) -> Vec<String> {
    let results = report.results;
    let any = |test: fn(&Estimate) -> bool| results.estimates().iter().any(test);
    let mut notes = Vec::new();
    if let Some(cut) = results.early_stop {
        let cause = match cut {
            EarlyStop::MaxRuns => "the limit on runs (--max-runs) was reached",
            EarlyStop::MaxTime => "the time limit (--max-time) was reached",
            EarlyStop::Interrupted => "the job was interrupted",
        };
        let short = results
            .estimates()
            .iter()
            .filter(|estimate| estimate.is_cut_short)
            .count();
        let mut note = cause.to_owned();
        if short > 0 {
            note += &format!(
                "; the precision was not met for {}",
                counted(short as u64, "result")
            );
        }
        if results.points_left > 0 && report.sweep.points() > 1 {
            note += &format!(
                "; the sweep had {} to go",
                counted(results.points_left as u64, "point")
            );
        }
        notes.push(note);
    }
    if results.early_stop.is_none()
        && any(|estimate| estimate.is_cut_short && estimate.solved.is_some())
    {
        notes.push(
            "rounding keeps the exact engine's bounds further apart than was asked".to_owned(),
        );
    }
    let missed = results.estimates().iter().filter_map(|estimate| {
        Some(format!(
            "{} is undecided with probability {}, in a deadlock or where its condition can never \
             hold, so it has no mean; `when K or deadlock` may help",
            describe(estimate),
            digits::significant(estimate.undecided_probability()?, 6),
        ))
    });
    notes.extend(missed.take(MOST_NAMED));
    let mut estimates = results.estimates().iter();
    notes.extend(estimates.find_map(|estimate| {
        let (cause, remedy) =
            loose_bounds(estimate.query(), estimate.loose_bounds?, report.settings);
        Some(format!("{cause}; {remedy}"))
    }));
    let most = |count: fn(&Estimate) -> u64| {
        results
            .estimates()
            .iter()
            .map(count)
            .max()
            .filter(|&most| most > 0)
    };
    let consequence =
        "such a result has no mean, and its interval allows for any outcome of those runs";
    if let Some(most) = most(|estimate| estimate.at_step_limit) {
        notes.push(format!(
            "up to {} of a query stayed undecided at the limit of {} (--max-steps); {consequence}",
            counted(most, "run"),
            counted(report.settings.max_steps, "step"),
        ));
    }
    if let Some(most) = most(|estimate| estimate.standstills) {
        notes.push(format!(
            "in up to {} of those, {STANDSTILL}; {STANDSTILL_HELP}",
            counted(most, "run")
        ));
    }
    if let Some(most) = most(|estimate| estimate.undecided - estimate.at_step_limit) {
        notes.push(format!(
            "up to {} of a query stayed undecided in a deadlock, or where its condition can never \
             hold; {consequence}. More steps would not help, but `when K or deadlock` may",
            counted(most, "run"),
        ));
    }
    let unreached = results.estimates().iter().filter(|one| one.is_unreached);
    notes.extend(unreached.take(MOST_NAMED).map(|estimate| {
        format!(
            "{} was not reached in {} of splitting, which does not show that it is impossible; \
             `levels` can guide the search, and --engine exact can prove a 0",
            describe(estimate),
            counted(estimate.runs, "repetition"),
        )
    }));
    let doubtful = results.estimates().iter().filter_map(|estimate| {
        let cause = match estimate.window?.doubt? {
            Doubt::TooFewChanges => "its value changes too seldom to judge",
            Doubt::HalvesDiffer => "the two halves of the window disagree",
        };
        Some(format!(
            "{} may not have reached the long run: in the longest window that --max-steps allows, \
             {cause}; raise that limit, or use --engine exact",
            describe(estimate)
        ))
    });
    notes.extend(doubtful.take(MOST_NAMED));
    notes.extend(stalled_quantile(report, true));
    if any(|estimate| estimate.is_widened) {
        notes.push("undecided runs leave an interval wider than was asked".to_owned());
    }
    if any(|one| one.undecided > 0 && one.interval.is_none() && one.method != Method::Splitting) {
        let note = "undecided runs leave a value with no bounds without an interval; --bounds would give it one";
        notes.push(note.to_owned());
    }
    notes
}

/// Why a job that is still going will be slow, and what to do about it.
pub(crate) fn slowdown(slowdown: &Slowdown, settings: &Settings) -> String {
    let (cause, remedy) = match slowdown {
        Slowdown::LooseBounds { query, bounds } => loose_bounds(query, *bounds, settings),
        Slowdown::Standstill { query } => (
            format!(
                "runs reach the limit of {} (--max-steps) before `{}` is decided, because {STANDSTILL}",
                counted(settings.max_steps, "step"),
                printable(query),
            ),
            STANDSTILL_HELP,
        ),
        Slowdown::StepLimit { query, hits, runs } => (
            format!(
                "runs reach the limit of {} (--max-steps) before `{}` is decided: {} of {} so far. \
                 They are in no deadlock, but go on moving",
                counted(settings.max_steps, "step"),
                printable(query),
                digits::count(*hits),
                digits::count(*runs),
            ),
            "bound the query, as in `F<=1000`, or lower --max-steps; --trace shows a run",
        ),
    };
    format!("{cause}\nhelp: {remedy}")
}

fn loose_bounds(query: &str, bounds: LooseBounds, settings: &Settings) -> (String, &'static str) {
    let cause = format!(
        "`{}` needs about {:.0e} runs, because its bounds are {} and {}, while its values are about {} ± {}",
        printable(query),
        bounds.runs_needed,
        digits::plain(bounds.low),
        digits::plain(bounds.high),
        digits::significant(bounds.mean, 3),
        digits::significant(bounds.standard_deviation, 2),
    );
    let remedy = match settings.bounds == Some((bounds.low, bounds.high)) {
        true => "give narrower --bounds, or a wider --delta",
        false => {
            "narrow them with the suffix `bounds LOW:HIGH` on the query, or give a wider --delta"
        }
    };
    (cause, remedy)
}

/// How far to trust the approximate intervals, if there are any.
pub(super) fn caveats(report: &Report) -> Vec<String> {
    let estimates = report.results.estimates().iter();
    let approximate = estimates
        .filter(|estimate| estimate.method == Method::StudentT && estimate.window.is_none());
    let mut widths: Vec<f64> = approximate
        .filter_map(|estimate| Some(estimate.interval?.width()))
        .collect();
    // Splitting and long-run averages have notes of their own, and no bounds make them sound.
    let estimates = report.results.estimates().iter();
    let others = estimates.filter(|one| one.method == Method::Splitting || one.window.is_some());
    let others = std::collections::BTreeSet::from_iter(others.map(|one| one.written));
    let differences = report.results.differences().iter();
    let differences = differences.filter(|one| !one.is_sound() && !others.contains(&one.written));
    widths.extend(differences.filter_map(|each| Some(each.interval?.width())));
    let mut notes = Vec::from_iter(report.results.notes.iter().map(|note| printable(note)));
    if !widths.is_empty() {
        let note = "approximate: the value has no known bounds, so a rare large one may have been \
                    missed; --bounds LOW:HIGH makes the interval sound";
        notes.push(note.to_owned());
    }
    let constant = widths.iter().filter(|&&width| width == 0.0).count();
    if constant > 0 {
        notes.push(format!(
            "every run gave the same value for {}, which does not prove it exact",
            counted(constant as u64, "approximate result")
        ));
    }
    notes.extend(rare_events(report));
    notes.extend(windows(report));
    notes.extend(stalled_quantile(report, false));
    let estimates = report.results.estimates().iter();
    let undecided = estimates
        .filter(|estimate| estimate.verdict == Some(Verdict::Undecided) && !estimate.is_assertion);
    let remedy = |estimate| {
        Some(format!(
            "{} is undecided; {}",
            describe(estimate),
            settling(estimate)?
        ))
    };
    notes.extend(undecided.filter_map(remedy).take(MOST_NAMED));
    if report.results.is_solvable {
        notes
            .push("all states fit a table, so --engine exact would solve these queries".to_owned());
    }
    notes
}

/// The warm-up and the window of each long-run average that was sampled.
fn windows(report: &Report) -> Vec<String> {
    let estimates = report.results.estimates().iter();
    let mut windows: Vec<_> = estimates
        .filter_map(|one| Some((one, one.window?)))
        .collect();
    windows.dedup_by_key(|(estimate, window)| (estimate.written, window.warm_up, window.length));
    let note = |&(estimate, window): &(&Estimate, Window)| {
        format!(
            "approximate: `{}` is averaged over a window of {} after a warm-up of {}, so a slower \
             drift would be missed",
            printable(estimate.label()),
            notation::number(window.length),
            notation::number(window.warm_up),
        )
    };
    windows.iter().take(MOST_NAMED).map(note).collect()
}

/// What splitting cannot promise, and where it would help.
fn rare_events(report: &Report) -> Vec<String> {
    let estimates = report.results.estimates();
    let is_split = |estimate: &Estimate| estimate.method == Method::Splitting;
    let mut notes = Vec::new();
    if estimates
        .iter()
        .any(|one| is_split(one) && one.interval.is_some())
    {
        let note = "approximate: each run is a repetition of splitting, which may have missed an \
                    unlikely way to the event";
        notes.push(note.to_owned());
    } else if report.settings.is_rare && !estimates.iter().any(is_split) {
        notes.push("--rare splits only the probabilities of `F`, `U` and `at`".to_owned());
    }
    // Points of a curve that are near 0 are no rare event if others are not.
    let queries = estimates
        .iter()
        .filter(|one| one.is_probability && !is_split(one));
    let mut rarest = BTreeMap::<usize, Option<(&Estimate, u64)>>::new();
    for estimate in queries {
        let hits = few_hits(estimate).map(|hits| (estimate, hits));
        let entry = rarest.entry(estimate.written).or_insert(hits);
        *entry = entry.and(hits);
    }
    let remedy = match report.settings.is_rare {
        true => "--rare needs it as `F`, `U` or `at`, or else use --engine exact",
        false => "for a rare event, use --rare or --engine exact",
    };
    notes.extend(
        rarest
            .into_values()
            .flatten()
            .next()
            .map(|(estimate, hits)| {
                format!(
                    "{} held in {} of {}; {remedy}",
                    describe(estimate),
                    digits::count(hits),
                    counted(estimate.runs, "run"),
                )
            }),
    );
    notes
}

/// The runs that gave 1, if they are too few to tell the probability's size and nothing else was asked.
fn few_hits(estimate: &Estimate) -> Option<u64> {
    let hits = (estimate.mean? * estimate.runs as f64).round() as u64;
    let is_sampled = matches!(estimate.method, Method::ClopperPearson | Method::Anytime);
    let is_settled = matches!(estimate.verdict, Some(Verdict::True | Verdict::False));
    let is_few = hits < FEW_HITS && estimate.runs >= 100 * FEW_HITS;
    (is_sampled && is_few && !is_settled).then_some(hits)
}

fn stalled_quantile(report: &Report, has_given_width: bool) -> Option<String> {
    let mut estimates = report.results.estimates().iter();
    let stalled = estimates
        .find(|estimate| estimate.is_stalled && estimate.has_given_width == has_given_width)?;
    Some(format!(
        "{} keeps a wide interval: its level falls in a gap between values, or between those that \
         are kept, and more runs would hardly tell which end is right",
        describe(stalled)
    ))
}

/// One line for each assertion whose verdict is not `true`.
pub(crate) fn failed_assertions(report: &Report) -> Vec<String> {
    let estimates = report.results.estimates().iter();
    let failed = estimates
        .filter(|estimate| estimate.is_assertion && estimate.verdict != Some(Verdict::True));
    let line = |estimate: &Estimate| {
        let found = estimate
            .interval
            .map_or("there is no interval".to_owned(), |ends| {
                format!("the value lies in {}", Place::of(ends).interval(ends))
            });
        let remedy = settling(estimate).map(|remedy| format!("; {remedy}"));
        let verdict = estimate.verdict.unwrap_or(Verdict::Undecided);
        format!(
            "{} is {verdict}: {found}{}",
            describe(estimate),
            remedy.unwrap_or_default()
        )
    };
    let mut lines: Vec<_> = failed.clone().take(MOST_NAMED).map(line).collect();
    match failed.count() {
        0 if !report.results.assertions_hold() => {
            lines.push("the sweep ended before its last point".to_owned())
        }
        count if count > MOST_NAMED => lines.push(format!(
            "so did {} more",
            digits::count((count - MOST_NAMED) as u64)
        )),
        _ => {}
    }
    lines
}

/// A width at which an undecided threshold would be settled, if the estimate stays where it is.
pub(super) fn settling_width(estimate: &Estimate) -> Option<f64> {
    let sampled = estimate.mean.filter(|_| estimate.solved.is_none());
    let distance = (sampled? - estimate.threshold?).abs();
    let width = digits::significant(distance, 1).parse().ok();
    width.filter(|&width| width > 0.0 && estimate.verdict == Some(Verdict::Undecided))
}

fn settling(estimate: &Estimate) -> Option<String> {
    estimate
        .mean
        .filter(|_| estimate.verdict == Some(Verdict::Undecided))?;
    Some(match settling_width(estimate) {
        Some(width) => format!(
            "a width of {0} should settle it (--delta {0})",
            notation::number(width)
        ),
        None => {
            "its estimate is the threshold itself, so perhaps no width will settle it".to_owned()
        }
    })
}

fn describe(estimate: &Estimate) -> String {
    let label = printable(estimate.label());
    match series::place(estimate.at(), None).as_str() {
        "" => format!("`{label}`"),
        place => format!("`{label}` at {place}"),
    }
}
