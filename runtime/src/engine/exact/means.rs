//! A question's answers, from the measures over its outcomes.

use std::collections::BTreeMap;

use pflan_ir::ValueRange;
use pflan_markov::{Bounds, Measure};

use super::build::Built;
use super::chain_plan::Member;
use super::outcomes::{Outcome, Outcomes};
use super::problem::Horizon;
use super::quantile::quantile;
use super::rewards::RewardFlows;
use crate::engine::monitor::Plan;
use crate::sampling::Statistic;
use crate::solving::{Answer, Group, Precision};

/// Where gains and losses cancel, the bounds cannot be closer than this share of them.
const CANCELLATION: f64 = 1e-10;

/// A mean of rewards is summed from 0, so near 1 it has no more digits than elsewhere.
const ROUNDING_OF_REWARDS: f64 = 1e-11;

/// Smaller numbers have lost their digits on the way.
const SMALLEST: f64 = 1e-250;

/// A run can end with a value that is not allowed.
pub struct BadValue(pub f64);

pub struct Means<'a> {
    pub plan: &'a Plan<'a>,
    pub member: &'a Member,
    pub built: &'a Built,
    pub rewards: &'a RewardFlows,
    pub outcomes: &'a Outcomes,
    pub precision: Precision,
}

/// The outcomes of one group, by what they give the question.
#[derive(Default)]
struct Ends {
    /// Each with its value, apart from the rewards.
    valued: Vec<(usize, f64)>,
    /// Those among them that the rewards count for.
    earning: Vec<usize>,
    undecided: Vec<usize>,
    /// The least and the greatest value that some run is known to have.
    extremes: Option<Bounds>,
}

impl Means<'_> {
    pub fn answers(&self) -> Result<Vec<Answer>, BadValue> {
        let mut groups = BTreeMap::<Group, Ends>::new();
        let Member { joint, each, .. } = self.member;
        let probabilities = &self.outcomes.probabilities;
        let is_complete = probabilities.missing == 0.0 && probabilities.relative.is_finite();
        let has_deadline = self.member.problem.deadline.is_some();
        for (number, &probability) in probabilities.lower.iter().enumerate() {
            let has_earned = || {
                self.outcomes
                    .earnings
                    .iter()
                    .any(|earned| earned.lower[number] > 0.0)
            };
            // Without a deadline, only underflow keeps a possible outcome from having a probability.
            let may_occur = self.outcomes.is_possible[number] && !(is_complete && has_deadline);
            if !(probability > 0.0 || may_occur || has_earned()) {
                continue;
            }
            let outcome = Outcome::numbered(number);
            let column = |column| self.built.value(outcome.class, column);
            let own = joint.map(|joint| Group::Joint(column(joint) as u64));
            let features = (0..)
                .zip(each)
                .map(|(feature, &at)| Group::Each(feature, column(at) != 0.0));
            let all = (joint.is_none() && each.is_empty()).then_some(Group::All);
            for group in own.into_iter().chain(features).chain(all) {
                let occurs = probability > 0.0 || (may_occur && !has_deadline);
                self.sort(number, occurs, groups.entry(group).or_default())?;
            }
        }
        let answers = groups.iter().map(|(&group, ends)| {
            let mut answer = self.answer(group, ends);
            if self.member.rewards.is_empty() {
                self.add_distribution(&mut answer, ends);
            }
            answer
        });
        Ok(answers
            .filter(|answer| answer.share > 0.0 || answer.group == Group::All)
            .collect())
    }

    fn sort(&self, number: usize, occurs: bool, ends: &mut Ends) -> Result<(), BadValue> {
        let (member, outcome) = (self.member, Outcome::numbered(number));
        match member.problem.otherwise {
            Some(otherwise) if outcome.is_missed => ends.valued.push((number, otherwise)),
            None if outcome.is_missed && member.problem.ending.horizon == Horizon::Unbounded => {
                ends.undecided.push(number);
            }
            _ => {
                let own = member
                    .column
                    .map_or(0.0, |column| self.built.value(outcome.class, column));
                let allowed = &self.plan.monitors[member.question].allowed;
                let is_allowed =
                    own.is_finite() && (!member.rewards.is_empty() || allowed.contains(&own));
                if !is_allowed && occurs {
                    return Err(BadValue(own));
                }
                ends.valued
                    .extend(is_allowed.then_some((number, member.constant + own)));
                ends.earning.push(number);
            }
        }
        // Before a window opens, the graph may lead where no run is later on.
        let is_known = self.outcomes.probabilities.lower[number] > 0.0
            || (occurs && member.problem.ending.opens == 0.0);
        if let Some(&(_, value)) = ends
            .valued
            .last()
            .filter(|last| is_known && last.0 == number)
        {
            let extremes = ends.extremes.get_or_insert(Bounds::exact(value));
            (extremes.low, extremes.high) = (extremes.low.min(value), extremes.high.max(value));
        }
        Ok(())
    }

    fn answer(&self, group: Group, ends: &Ends) -> Answer {
        let probabilities = &self.outcomes.probabilities;
        let decided = sum(probabilities, ends.valued.iter().map(|&(number, _)| number));
        let undecided = sum(probabilities, ends.undecided.iter().copied());
        let is_certain = group == Group::All && ends.undecided.is_empty();
        let share = if group == Group::All {
            Bounds::exact(1.0)
        } else {
            decided + undecided
        };
        let mut answer = Answer {
            group,
            share: middle(share).min(1.0),
            bounds: Bounds::exact(f64::INFINITY),
            strictly_within: Bounds::UNKNOWN,
            undecided: (!ends.undecided.is_empty()).then(|| middle(undecided / share).min(1.0)),
            is_precise: true,
            distribution: Vec::new(),
        };
        if self.plan.questions[self.member.question].is_infinite_if_missed
            && answer.undecided.take().is_some()
        {
            return answer;
        }
        let (mean, magnitude) = self.mean(ends, if is_certain { share } else { decided });
        let range = range_of(self.plan.questions[self.member.question].range);
        let clamp = |value: f64| value.clamp(range.low, range.high);
        let mean = Bounds {
            low: clamp(mean.low),
            high: clamp(mean.high),
        };
        answer.is_precise = match ends.valued.is_empty() {
            true => undecided.width() <= self.precision.relative * undecided.low,
            false => self.is_precise(mean, range, magnitude),
        };
        answer.bounds = mean;
        answer.strictly_within = self.strictly_within(ends);
        if answer.undecided.is_some() {
            let most = (undecided / share).high.min(1.0);
            let mixed = |mean: f64, end: f64| match end.is_finite() && mean.is_finite() {
                true => mean + most * (end - mean),
                false => end,
            };
            answer.bounds = Bounds {
                low: mixed(mean.low, range.low),
                high: mixed(mean.high, range.high),
            };
        }
        answer
    }

    /// If some run has a value above the least, so has the mean; and the same below the greatest.
    fn strictly_within(&self, ends: &Ends) -> Bounds {
        let question = &self.plan.questions[self.member.question];
        let is_plain = self.member.rewards.is_empty() && ends.undecided.is_empty();
        let mut within = Bounds::UNKNOWN;
        if let Some(known) = ends
            .extremes
            .filter(|_| is_plain && question.statistic == Statistic::Mean)
        {
            let values = || ends.valued.iter().map(|&(_, value)| value);
            let (least, most) = (
                values().fold(known.low, f64::min),
                values().fold(known.high, f64::max),
            );
            if known.high > least {
                within.low = least;
            }
            if known.low < most {
                within.high = most;
            }
        }
        within
    }

    /// For a `D`, the probability of each value. For a `Q`, the quantile takes the mean's place.
    fn add_distribution(&self, answer: &mut Answer, ends: &Ends) {
        let question = &self.plan.questions[self.member.question];
        if question.statistic == Statistic::Mean {
            return;
        }
        let probabilities = &self.outcomes.probabilities;
        let all = ends.valued.iter().map(|&(number, _)| number);
        let share = match answer.group {
            Group::All => Bounds::exact(1.0),
            _ => sum(probabilities, all.chain(ends.undecided.iter().copied())),
        };
        let mut valued = ends.valued.clone();
        valued.sort_by(|one, other| one.1.total_cmp(&other.1));
        let distribution = valued.chunk_by(|one, other| one.1 == other.1).map(|equal| {
            let probability = sum(probabilities, equal.iter().map(|&(number, _)| number));
            (equal[0].1, probability / share)
        });
        answer.distribution = distribution.collect();
        if let Statistic::Quantile(level) = question.statistic {
            let distribution = std::mem::take(&mut answer.distribution);
            let (undecided, range) = (answer.undecided.unwrap_or(0.0), range_of(question.range));
            answer.bounds = quantile(&distribution, level, undecided, range);
            if answer.undecided.is_none() {
                answer.is_precise = self.precision.allows(answer.bounds);
            }
        }
    }

    /// The mean over the decided runs, which have the probability `share`, and the size of its terms.
    fn mean(&self, ends: &Ends, share: Bounds) -> (Bounds, f64) {
        let values = || ends.valued.iter().map(|&(_, value)| value);
        let (Some(least), Some(most)) = (values().reduce(f64::min), values().reduce(f64::max))
        else {
            return (Bounds::UNKNOWN, 0.0);
        };
        let mean_of = |term: &dyn Fn(f64) -> f64| {
            let terms = ends
                .valued
                .iter()
                .map(|&(number, value)| (number, term(value)));
            self.outcomes.probabilities.sum(terms) / share
        };
        let (gains, losses) = (
            mean_of(&|value| value.max(0.0)),
            mean_of(&|value| (-value).max(0.0)),
        );
        // Measured from either end too, a mean that lies near that end keeps its digits.
        let (above, below) = (
            mean_of(&|value| value - least),
            mean_of(&|value| most - value),
        );
        let mut mean = (gains - losses)
            .intersection(Bounds::exact(least) + above)
            .intersection(Bounds::exact(most) - below);
        // A distance from an end must not be rounded away, or the mean would seem to be that end.
        if below.high > 0.0 {
            mean.low = mean.low.min(most.next_down());
        }
        if above.high > 0.0 {
            mean.high = mean.high.max(least.next_up());
        }
        let mut parts = [gains.low, losses.low];
        for &(reward, factor) in &self.member.rewards {
            for (flow, is_loss) in self.rewards.parts[reward].into_iter().zip([false, true]) {
                let Some(flow) = flow else { continue };
                let terms = ends.earning.iter().map(|&number| (number, factor.abs()));
                let earned = self.outcomes.earnings[flow].sum(terms) / share;
                let is_subtracted = is_loss != (factor < 0.0);
                mean = if is_subtracted {
                    mean - earned
                } else {
                    mean + earned
                };
                parts[usize::from(is_subtracted)] += earned.low;
            }
        }
        (mean, parts[0].min(parts[1]))
    }

    /// `cancelled` is how much of the mean's gains its losses take away.
    fn is_precise(&self, mean: Bounds, range: Bounds, cancelled: f64) -> bool {
        let size = mean.low.abs().min(mean.high.abs());
        let is_probability = range.low >= 0.0 && range.high <= 1.0;
        let scale = if is_probability {
            size.min(1.0 - mean.high)
        } else {
            size
        };
        let rounding = match self.member.rewards.is_empty() {
            true => 4.0 * f64::EPSILON,
            false => ROUNDING_OF_REWARDS,
        };
        let floats_allow = (rounding * size)
            .max(CANCELLATION * cancelled)
            .max(SMALLEST);
        let asked = self.precision.absolute.max(self.precision.relative * scale);
        mean.width() <= asked.max(floats_allow) && mean.width().is_finite()
    }
}

pub fn range_of(range: ValueRange) -> Bounds {
    match range {
        ValueRange::ZeroOrOne => Bounds {
            low: 0.0,
            high: 1.0,
        },
        ValueRange::Bounded { low, high } => Bounds { low, high },
        ValueRange::Unbounded => Bounds::UNKNOWN,
    }
}

fn sum(measure: &Measure, outcomes: impl Iterator<Item = usize>) -> Bounds {
    measure.sum(outcomes.map(|outcome| (outcome, 1.0)))
}

fn middle(bounds: Bounds) -> f64 {
    bounds.low + bounds.width().min(bounds.low) / 2.0
}
