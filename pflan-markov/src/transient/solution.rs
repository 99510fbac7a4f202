//! Chooses a method for each stretch of time, and keeps account of the errors.

use super::extrapolation::extrapolate;
use super::squaring::{self, take_steps_by_squaring};
use super::step::{Rewards, Step, Vectors};
use super::uniformisation::{Interrupted, take_steps};
use crate::chain::{Chain, Time, Zeno};
use crate::effort::{Effort, Progress};
use crate::measure::{Measure, UNDERFLOW, compound};

/// The steps before the first attempt to extrapolate.
const FIRST_STEPS: f64 = 1024.0;

/// Each stretch takes further steps for its Poisson tail, so the last few are taken as one.
const FEWEST_STRETCHES: f64 = 8.0;

/// The distribution of a chain as time goes on. It includes the immediate steps at the current time.
pub struct Transient<'a> {
    step: Step<'a>,
    effort: &'a Effort<'a>,
    horizon: f64,
    now: f64,
    vectors: Vectors,
    relative: f64,
    roundings: f64,
    /// The least probability of a transition, or 0 in continuous time.
    least_factor: f64,
    /// No weight that is above 0 is under this.
    least_weight: f64,
    /// For each vector.
    missing: Vec<f64>,
    most_earned: Vec<f64>,
}

impl<'a> Transient<'a> {
    /// It starts at time 0, and will be advanced at most to `horizon`.
    pub fn new(
        chain: Chain<'a>,
        rewards: Rewards<'a>,
        initial: Measure,
        horizon: f64,
        effort: &'a Effort<'a>,
    ) -> Result<Self, Zeno> {
        let step = Step::new(chain, rewards, 1.0 / horizon.max(1e-100))?;
        let mut vectors = step.zeros();
        let mut missing = vec![0.0; vectors.len()];
        (vectors[0], missing[0]) = (initial.lower, initial.missing);
        step.leave_immediate_states(&mut vectors);
        let weights = vectors[0].iter().copied();
        let least_weight = weights.filter(|&weight| weight > 0.0).fold(1.0, f64::min);
        let entries = (0..chain.states()).flat_map(|state| chain.rates.row(state));
        Ok(Transient {
            least_factor: match chain.time {
                Time::Steps => entries.map(|(_, factor)| factor).fold(1.0, f64::min),
                Time::Continuous { .. } => 0.0,
            },
            least_weight,
            most_earned: step.most_earned(),
            step,
            effort,
            horizon,
            now: 0.0,
            vectors,
            relative: initial.relative,
            roundings: 0.0,
            missing,
        })
    }

    pub fn probabilities(&self) -> Measure {
        self.measure(0)
    }

    /// The expected earnings of a reward so far.
    pub fn earnings(&self, reward: usize) -> Measure {
        self.measure(1 + reward)
    }

    fn measure(&self, vector: usize) -> Measure {
        let mut measure = Measure {
            lower: self.vectors[vector].clone(),
            relative: self.relative,
            missing: self.missing[vector],
        };
        measure.allow_for_rounding(self.roundings);
        measure
    }

    /// `time` must not lie in the past. In steps it is a whole number.
    pub fn advance_to(&mut self, time: f64) {
        let mut left = (time - self.now) * self.step.rate;
        // The errors of the stretches add up.
        let tolerance = self.effort.tolerance * (time - self.now) / self.horizon;
        let mut stretch = FIRST_STEPS;
        while left > 0.0 && !self.is_at_rest() {
            let share_before = (time - left / self.step.rate) / self.horizon;
            let step_work = self.step.work() as f64;
            let squaring_work = squaring::work(&self.step, left);
            // Single steps get a part of what squaring would cost, as they may be able to stop early.
            let squares = squaring::bytes(&self.step) <= self.effort.memory
                && squaring_work < left.min(16.0 * stretch) * step_work;
            let steps = if squares || left < FEWEST_STRETCHES * stretch {
                left
            } else {
                stretch
            };
            if self.take(steps, squares, share_before).is_err() {
                self.keep_only_what_is_absorbed();
                break;
            }
            left -= steps;
            stretch = (1.25 * stretch).floor();
            if left > 0.0 && self.skip(left, tolerance) {
                break;
            }
        }
        self.now = time;
    }

    /// Whether no step can change anything, so that time adds no error either.
    fn is_at_rest(&self) -> bool {
        let mut weights = self.vectors[0].iter().enumerate();
        self.vectors.len() == 1
            && weights.all(|(state, &weight)| weight == 0.0 || self.step.is_absorbing(state))
    }

    fn take(&mut self, steps: f64, squares: bool, share_before: f64) -> Result<(), Interrupted> {
        let (effort, all_steps) = (self.effort, self.horizon * self.step.rate);
        let is_stopped =
            |taken: f64| effort.is_stopped(Progress::Share(share_before + taken / all_steps));
        if is_stopped(0.0) {
            return Err(Interrupted);
        }
        let tails = match self.step.chain.time {
            Time::Steps => 0.0,
            Time::Continuous { .. } => effort.negligible,
        };
        self.least_weight *= libm::pow(self.least_factor, steps);
        let underflows = match self.least_weight < UNDERFLOW {
            true => UNDERFLOW * self.step.work() as f64 * steps.max(1.0),
            false => 0.0,
        };
        self.lose(tails + underflows, steps);
        let (step, vectors) = (&self.step, &mut self.vectors);
        if !squares {
            self.roundings += 2.0 * steps + 8.0;
            return take_steps(step, vectors, steps, effort.negligible, &is_stopped);
        }
        let each = (16 + step.chain.states()) as f64;
        self.roundings += each * f64::from(squaring::squarings(steps) + 4);
        take_steps_by_squaring(step, vectors, steps, effort.negligible, &is_stopped)
    }

    /// Tells whether extrapolation was accurate enough to take the steps.
    fn skip(&mut self, steps: f64, tolerance: f64) -> bool {
        let rest = extrapolate(&self.step, &self.vectors, steps, self.effort.negligible);
        let Some(rest) = rest.filter(|rest| rest.relative <= tolerance) else {
            return false;
        };
        self.lose(rest.missing, steps);
        self.vectors = rest.vectors;
        self.relative = compound(self.relative, rest.relative);
        true
    }

    /// Accounts for runs that are left out from now on, and for what all such runs earn in `steps`.
    fn lose(&mut self, probability: f64, steps: f64) {
        self.missing[0] += probability;
        for (vector, most_earned) in (1..).zip(&self.most_earned) {
            let so_far = probability * self.measure(vector).total().high;
            self.missing[vector] += so_far + self.missing[0] * steps * most_earned;
        }
    }

    /// After an interruption, only runs in absorbing states are known to stay where they are.
    fn keep_only_what_is_absorbed(&mut self) {
        let kept = if self.step.rewards.are_carried {
            self.vectors.len()
        } else {
            1
        };
        for state in (0..self.step.chain.states()).filter(|&state| !self.step.is_absorbing(state)) {
            self.missing[0] += self.vectors[0][state] * (1.0 + self.relative);
            self.vectors[..kept]
                .iter_mut()
                .for_each(|vector| vector[state] = 0.0);
        }
        self.missing[1..].fill(f64::INFINITY);
    }
}
