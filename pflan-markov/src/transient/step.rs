//! One step of a chain, for its probabilities and its rewards.
//!
//! In continuous time it is a step of the uniformised chain (Jensen, 1953): all states are given
//! the same total rate, by adding loops to the slower ones.

use std::cell::{Cell, OnceCell};

use super::immediate::Immediate;
use super::inflows::Inflows;
use crate::chain::{Chain, Time, Zeno};
use crate::matrix::Matrix;
use crate::measure::UNDERFLOW;

/// Setting up the inflows costs about as much as this many steps that push most states' weights on.
const DENSE_STEPS_PUSHED: u32 = 16;

/// This many states are looked at to tell whether most have a weight.
const SAMPLED_STATES: usize = 61;

/// What runs earn. A reward's entry is the rate of a transition times the amount that it earns. In
/// continuous time, the diagonal also has what a state earns in a unit of time.
#[derive(Clone, Copy, Default)]
pub struct Rewards<'a> {
    pub flows: &'a [Matrix],
    /// Whether earnings move on with the run, so that they can be told apart by its state. If not,
    /// only their sum over all states has a meaning.
    pub are_carried: bool,
}

/// A weight for each state: first the probabilities, then the expected earnings of each reward.
pub type Vectors = Vec<Vec<f64>>;

pub struct Step<'a> {
    pub chain: Chain<'a>,
    pub rewards: Rewards<'a>,
    /// The mean number of steps in a unit of time.
    pub rate: f64,
    /// For each state, the probability that a step stays there without taking a transition.
    staying: Vec<f64>,
    /// For each reward that is not carried, what a step from each state earns.
    gains: Vec<Vec<f64>>,
    inflows: OnceCell<Inflows>,
    dense_steps: Cell<u32>,
    immediate: Immediate,
}

impl<'a> Step<'a> {
    pub fn new(chain: Chain<'a>, rewards: Rewards<'a>, least_rate: f64) -> Result<Self, Zeno> {
        let states = 0..chain.states();
        let (rate, staying) = match chain.time {
            Time::Steps => {
                let is_empty = |state| f64::from(chain.rates.positions(state).is_empty());
                (1.0, states.clone().map(is_empty).collect())
            }
            Time::Continuous { .. } => uniformise(chain, least_rate),
        };
        let gains = rewards.flows.iter().filter(|_| !rewards.are_carried);
        let gains = gains.map(|flow| states.clone().map(|one| flow.row_sum(one) / rate).collect());
        Ok(Step {
            chain,
            rewards,
            rate,
            staying,
            gains: gains.collect(),
            inflows: OnceCell::new(),
            dense_steps: Cell::new(0),
            immediate: Immediate::new(chain)?,
        })
    }

    pub fn zeros(&self) -> Vectors {
        vec![vec![0.0; self.chain.states()]; 1 + self.rewards.flows.len()]
    }

    /// The entries that a step visits.
    pub fn work(&self) -> usize {
        let moving = self.chain.rates.entries() + 2 * self.chain.states();
        let carried = usize::from(self.rewards.are_carried) * moving;
        let flows = self.rewards.flows.iter();
        moving
            + flows
                .map(|flow| flow.entries() + self.chain.states() + carried)
                .sum::<usize>()
    }

    pub fn is_absorbing(&self, state: usize) -> bool {
        self.chain.rates.leaving(state).next().is_none()
    }

    pub fn apply(&self, before: &Vectors, after: &mut Vectors) {
        self.multiply(&before[0], &mut after[0]);
        for (index, flow) in (1..).zip(self.rewards.flows) {
            let earned = &mut after[index][..];
            if let Some(gains) = self.gains.get(index - 1) {
                let terms = before[index].iter().zip(&before[0]).zip(gains);
                for (earned, ((so_far, probability), gain)) in earned.iter_mut().zip(terms) {
                    *earned = so_far + probability * gain;
                }
                continue;
            }
            self.multiply(&before[index], earned);
            for (state, &probability) in before[0].iter().enumerate() {
                if probability > 0.0 {
                    flow.add_row(state, probability / self.rate, earned);
                }
            }
        }
        self.leave_immediate_states(after);
    }

    pub fn leave_immediate_states(&self, vectors: &mut Vectors) {
        if self.immediate.is_empty() {
            return;
        }
        let (probabilities, earnings) = vectors.split_at_mut(1);
        self.immediate
            .drain(self.chain.rates, &mut probabilities[0], |state, time| {
                for (flow, earned) in self.rewards.flows.iter().zip(&mut *earnings) {
                    flow.add_row(state, time, earned);
                }
            });
        if self.rewards.are_carried {
            for earned in earnings {
                self.immediate.drain(self.chain.rates, earned, |_, _| {});
            }
        }
    }

    /// For each reward, at least what a run can expect to earn in one step, wherever it is.
    pub fn most_earned(&self) -> Vec<f64> {
        let (mut everywhere, mut after) = (self.zeros(), self.zeros());
        for (state, weight) in everywhere[0].iter_mut().enumerate() {
            *weight = f64::from(!self.chain.is_immediate(state));
        }
        self.apply(&everywhere, &mut after);
        after[1..]
            .iter()
            .map(|earned| earned.iter().sum())
            .collect()
    }

    /// Pushing skips the states with no weight, and pulling is several times as quick for the others.
    fn multiply(&self, before: &[f64], after: &mut [f64]) {
        let sample = before.iter().step_by(before.len().div_ceil(SAMPLED_STATES));
        let is_dense = 4 * sample.clone().filter(|&&weight| weight > 0.0).count() > sample.len();
        let dense_steps = self.dense_steps.get().saturating_add(is_dense.into());
        self.dense_steps.set(dense_steps);
        if is_dense && dense_steps > DENSE_STEPS_PUSHED {
            let moves = |state| self.moves(state);
            let inflows = (self.inflows).get_or_init(|| Inflows::new(&self.staying, moves));
            return inflows.multiply(before, after);
        }
        after.fill(0.0);
        for (state, &weight) in before.iter().enumerate() {
            if weight >= UNDERFLOW {
                after[state] += weight * self.staying[state];
                for (target, probability) in self.moves(state) {
                    after[target as usize] += weight * probability;
                }
            }
        }
    }

    /// The transitions that a step may take, with their probabilities.
    #[inline]
    fn moves(&self, state: usize) -> impl Iterator<Item = (u32, f64)> {
        let (has_loops, stay) = (matches!(self.chain.time, Time::Steps), 1.0 / self.rate);
        let lasts = !self.chain.is_immediate(state);
        let row = self.chain.rates.row(state);
        row.filter(move |&(target, _)| lasts && (has_loops || target as usize != state))
            .map(move |(target, rate)| (target, rate * stay))
    }
}

/// Gives the rate of the steps, and for each state the probability that one stays there.
fn uniformise(chain: Chain<'_>, least_rate: f64) -> (f64, Vec<f64>) {
    let leaving = (0..chain.states()).map(|state| match chain.is_immediate(state) {
        true => 0.0,
        false => chain.rates.leaving_sum(state),
    });
    // A loop on every state keeps the chain from being periodic.
    let rate = (1.0625 * leaving.clone().fold(0.0, f64::max)).max(least_rate);
    (rate, leaving.map(|own| (rate - own) / rate).collect())
}
