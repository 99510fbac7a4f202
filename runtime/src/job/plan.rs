//! Chooses each question's method and goal, before any run is seen.

use pflan_ir::{Defaults, Relation, ValueRange};
use rustc_hash::FxHashMap;

use super::question::QuestionPlan;
use crate::error::Error;
use crate::sampling::{Experiment, Grouping, Question, Statistic, Technique, Window};
use crate::settings::{Deltas, Settings, is_alpha, is_width};
use crate::stats::{
    Confidence, Estimator, Goal, MOST_BINS, Procedure, QuantileRule, Rule, Width, runs_for_width,
};

const DEFAULT_ALPHA: f64 = 0.05;
/// The default width, and also the default share of the mean or of an assertion's threshold.
const DEFAULT_WIDTH: f64 = 0.01;
/// The default share of the mean for a rare event, and the fewest repetitions of splitting.
const RARE_WIDTH: f64 = 0.1;
const LEAST_REPETITIONS: u64 = 64;
/// The fewest runs for a long-run average, so that one product in 200 is all but sure to be among them.
const LEAST_LONG_RUNS: u64 = 1024;
/// Runs whose window is in doubt are as long as the step limit allows, and cannot complete a result.
const DOUBTFUL_RUNS: u64 = 64;
const NO_QUERIES: &str = "the model has no queries to answer\n\
    help: give pflanc some with -q or -e, or in PFLan add a `queries { ... }` block; --trace needs none";

pub(super) fn alpha(settings: &Settings, defaults: &Defaults) -> Result<f64, Error> {
    let alpha = settings.alpha.or(defaults.alpha).unwrap_or(DEFAULT_ALPHA);
    if !is_alpha(alpha) {
        let problem = format!("the model's alpha must lie between 0 and 1, but is {alpha}");
        return Err(Error::Setup(problem));
    }
    Ok(alpha)
}

pub(super) fn check_counts(settings: &Settings, questions: &[Question]) -> Result<(), Error> {
    let Some(written) = questions.iter().map(|question| question.written + 1).max() else {
        return Err(Error::Setup(NO_QUERIES.to_owned()));
    };
    match &settings.deltas {
        Deltas::Each(widths) if widths.len() != written => Err(Error::Settings(format!(
            "a list of deltas needs one for each query as written: expected {written}, found {}",
            widths.len()
        ))),
        _ => Ok(()),
    }
}

pub(super) struct Planner<'a> {
    pub settings: &'a Settings,
    pub defaults: &'a Defaults,
    /// The points of the sweep.
    pub points: usize,
    pub is_comparison: bool,
    /// Those of the long-run averages that are sampled, by question.
    pub windows: &'a [Option<Window>],
}

impl Planner<'_> {
    /// One plan for each question of one point.
    pub fn plans(&self, experiment: &dyn Experiment) -> Result<Vec<QuestionPlan>, Error> {
        let questions = experiment.questions();
        check_counts(self.settings, questions)?;
        let alpha = alpha(self.settings, self.defaults)?;
        let all_intervals = self.points as f64 * questions.iter().map(interval_count).sum::<f64>();
        // Both take a search, and most questions have the same arguments.
        let (mut confidences, mut planned_runs) = (FxHashMap::default(), FxHashMap::default());
        let plan = |(index, question): (usize, &Question)| {
            let window = self.windows.get(index).copied().flatten();
            let alpha = match self.settings.simultaneous {
                true => alpha / all_intervals,
                false => alpha / self.intervals_held_together(question),
            };
            let given = self.given_width(question)?;
            let width = given.unwrap_or_else(|| default_width(question));
            let is_fixed = self.is_count_fixed(question, width);
            let goal = match (self.settings.runs, width.absolute) {
                (Some(runs), _) => Goal::Runs(runs),
                _ if window.is_some_and(|one| one.doubt.is_some()) => Goal::Runs(DOUBTFUL_RUNS),
                (None, Some(width)) if is_fixed => {
                    let runs = planned_runs.entry([alpha, width].map(f64::to_bits));
                    let runs = runs.or_insert_with(|| runs_for_width(alpha, width));
                    Goal::Runs(
                        runs.checked_next_multiple_of(experiment.chunk_runs())
                            .unwrap_or(u64::MAX),
                    )
                }
                _ => Goal::Width(width),
            };
            let confidence = confidences.entry(alpha.to_bits());
            let proportions = Rule {
                estimator: if is_fixed {
                    Estimator::ClopperPearson
                } else {
                    Estimator::AnytimeCount
                },
                goal,
                threshold: question.threshold,
                confidence: *confidence.or_insert_with(|| Confidence::new(alpha)),
            };
            Ok(QuestionPlan {
                procedure: self.procedure(question, proportions),
                grouping: question.grouping(),
                window,
                asked_width: width.absolute.filter(|_| self.settings.runs.is_none()),
                has_given_width: given.is_some(),
            })
        };
        questions.iter().enumerate().map(plan).collect()
    }

    /// A difference that is made from two intervals holds only if both do.
    fn intervals_held_together(&self, question: &Question) -> f64 {
        let is_subtracted = self.is_comparison && !question.is_plain_mean();
        let sides = if is_subtracted { 2.0 } else { 1.0 };
        match question.grouping() {
            Grouping::Each => sides * interval_count(question),
            _ => sides,
        }
    }

    fn given_width(&self, question: &Question) -> Result<Option<Width>, Error> {
        let from_file = match self.defaults.deltas[..] {
            [width] => Some(width),
            _ => self.defaults.deltas.get(question.written).copied(),
        };
        let relative = self.settings.relative;
        let absolute = match &self.settings.deltas {
            Deltas::Each(widths) => Some(widths[question.written]),
            Deltas::Shared(width) => question.delta.or(Some(*width)),
            Deltas::Unset if relative.is_some() => None,
            // A width for all of a file's queries is far wider than a rare event's probability.
            Deltas::Unset if question.technique == Technique::Splitting => question.delta,
            Deltas::Unset => question.delta.or(from_file),
        };
        if let Some(width) = absolute.filter(|&width| !is_width(width)) {
            let text = &question.text;
            return Err(Error::Setup(format!(
                "the delta of `{text}` must be above 0, but is {width}"
            )));
        }
        Ok(absolute.or(relative).map(|_| Width { absolute, relative }))
    }

    /// Whether the question's runs are known beforehand, and it rests on counting them. Then the
    /// narrower Clopper-Pearson interval applies.
    fn is_count_fixed(&self, question: &Question, width: Width) -> bool {
        let is_given = self.settings.runs.is_some();
        let follows_from_width = match question.statistic {
            Statistic::Mean if question.range != ValueRange::ZeroOrOne => return false,
            Statistic::Mean => !self.is_comparison,
            Statistic::Distribution => true,
            Statistic::Quantile(_) => false,
        };
        question.threshold.is_none()
            && question.technique == Technique::Plain
            && question.grouping() == Grouping::None
            && (is_given || follows_from_width && width.relative.is_none())
    }

    fn procedure(&self, question: &Question, proportions: Rule) -> Procedure {
        let bounds = match question.range {
            ValueRange::ZeroOrOne => Some((0.0, 1.0)),
            ValueRange::Bounded { low, high } if (high - low).is_finite() => Some((low, high)),
            ValueRange::Bounded { .. } | ValueRange::Unbounded => self.settings.bounds,
        };
        let min_runs = self
            .settings
            .given_min_runs()
            .unwrap_or(0)
            .max(LEAST_REPETITIONS);
        let estimator = match bounds {
            // No bounds make it sound, as the runs' mean is not quite the long-run average.
            _ if question.technique == Technique::LongRun => Estimator::StudentT {
                min_runs: self.settings.given_min_runs().unwrap_or(LEAST_LONG_RUNS),
            },
            _ if question.technique == Technique::Splitting => match question.range {
                ValueRange::ZeroOrOne => Estimator::Splitting { min_runs },
                // This is the difference of a comparison.
                _ => Estimator::StudentT { min_runs },
            },
            _ if question.range == ValueRange::ZeroOrOne => proportions.estimator,
            Some((low, high)) if low == high => Estimator::Exact(low),
            Some((low, high)) => Estimator::Anytime { low, high },
            None => Estimator::StudentT {
                min_runs: self.settings.min_runs,
            },
        };
        let mean = Rule {
            estimator,
            ..proportions
        };
        match question.statistic {
            Statistic::Mean => Procedure::Mean(mean),
            Statistic::Quantile(level) => Procedure::Quantile(QuantileRule {
                level,
                rule: proportions,
                bounds: bounds.unwrap_or((f64::NEG_INFINITY, f64::INFINITY)),
            }),
            Statistic::Distribution => Procedure::Distribution {
                shares: proportions,
                mean: bounds.map(|_| mean),
            },
        }
    }
}

/// Which groups and bins will be seen is not known, so every possible one counts.
fn interval_count(question: &Question) -> f64 {
    let groups = match question.grouping() {
        Grouping::Each => 2.0 * question.each.len() as f64,
        _ => question.joint_groups(),
    };
    match question.statistic {
        Statistic::Distribution => groups * (MOST_BINS + 1) as f64,
        _ => groups,
    }
}

fn default_width(question: &Question) -> Width {
    let least = match question.range {
        ValueRange::ZeroOrOne => 0.0,
        ValueRange::Bounded { low, .. } => low,
        ValueRange::Unbounded => f64::NEG_INFINITY,
    };
    let absolute = |width| Width {
        absolute: Some(width),
        relative: None,
    };
    match question.threshold.filter(|_| question.is_assertion) {
        // No interval can show `P[ .. ] <= 0`, so waiting for a verdict would only delay the failure.
        Some((Relation::AtMost, 0.0)) if least == 0.0 => absolute(DEFAULT_WIDTH),
        Some((_, threshold)) => absolute(DEFAULT_WIDTH * threshold.abs()),
        None if question.technique == Technique::Splitting => Width {
            absolute: None,
            relative: Some(RARE_WIDTH),
        },
        None if question.range == ValueRange::ZeroOrOne
            || question.statistic == Statistic::Distribution =>
        {
            absolute(DEFAULT_WIDTH)
        }
        None => Width {
            absolute: Some(DEFAULT_WIDTH),
            relative: Some(DEFAULT_WIDTH),
        },
    }
}
