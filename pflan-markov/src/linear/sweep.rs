//! One round of block Gauss-Seidel iteration, in the form that pushes probability onwards.

use super::elimination::Elimination;
use super::factors::Factors;
use super::system::System;
use super::traps::traps;
use crate::matrix::Matrix;
use crate::measure::UNDERFLOW;

/// The share that a visit moves. Leaving some behind keeps a periodic chain from oscillating.
const MOVED: f64 = 0.9375;

/// Factoring more could not be interrupted soon enough.
const MOST_FACTORED_EDGES: usize = 1 << 22;

pub struct Sweep<'a> {
    pub system: &'a System,
    visits: Vec<Visit>,
    blocks: Vec<Block>,
}

#[derive(Clone, Copy)]
enum Visit {
    /// A state by itself, with the mean time until it is left.
    Alone(f64),
    /// The block is solved at its first state.
    InBlock(u32),
    /// Probability that arrives here vanishes.
    Sink,
}

struct Block {
    states: Vec<u32>,
    exits: Vec<f64>,
    factors: Factors,
}

impl<'a> Sweep<'a> {
    pub fn new(system: &'a System, sinks: &[usize]) -> Self {
        let alone = (0..system.states()).map(|state| Visit::Alone(1.0 / system.leaving(state)));
        let mut visits: Vec<_> = alone.collect();
        sinks.iter().for_each(|&state| visits[state] = Visit::Sink);
        Sweep {
            system,
            visits,
            blocks: Vec::new(),
        }
    }

    /// Makes a block of each trap, within `memory`. A closed system must have a sink by then.
    pub fn solve_traps(&mut self, mut memory: usize) {
        if self.system.rates.entries() > MOST_FACTORED_EDGES {
            return;
        }
        for states in traps(self.system, |state| self.is_sink(state)) {
            let block = Block::new(self.system, states);
            let Some(left) = memory.checked_sub(block.factors.bytes()) else {
                return;
            };
            memory = left;
            for &state in &block.states {
                self.visits[state as usize] = Visit::InBlock(self.blocks.len() as u32);
            }
            self.blocks.push(block);
        }
    }

    pub fn has_blocks(&self) -> bool {
        !self.blocks.is_empty()
    }

    pub fn is_sink(&self, state: usize) -> bool {
        matches!(self.visits[state], Visit::Sink)
    }

    /// The entries that a round visits.
    pub fn work(&self) -> usize {
        let factors = self.blocks.iter().map(|block| block.factors.work());
        2 * (self.system.rates.entries() + factors.sum::<usize>()) + 8 * self.visits.len()
    }

    /// Visits the states forwards and then backwards. A visit moves the probability that waits in a
    /// state on to its successors, and adds the time that it spent there to `gains`.
    pub fn round(&self, waiting: &mut [f64], gains: &mut [f64]) {
        let (rates, states) = (&self.system.rates, 0..self.visits.len());
        let mut times = Vec::new();
        for state in states.clone().chain(states.clone().rev()) {
            match self.visits[state] {
                Visit::Alone(stay) if waiting[state] > UNDERFLOW => {
                    let time = MOVED * waiting[state] * stay;
                    waiting[state] *= 1.0 - MOVED;
                    gains[state] += time;
                    rates.add_row(state, time, waiting);
                }
                Visit::InBlock(block) => {
                    let block = &self.blocks[block as usize];
                    if block.states[0] as usize == state {
                        block.visit(rates, waiting, gains, &mut times);
                    }
                }
                _ => waiting[state] = 0.0,
            }
        }
        states
            .filter(|&state| self.is_sink(state))
            .for_each(|state| waiting[state] = 0.0);
    }

    /// The state that most probability passed through in a round with these gains, and how much.
    pub fn busiest(&self, gains: &[f64]) -> Option<(usize, f64)> {
        let flow = |state: usize| (state, gains[state] * self.system.leaving(state));
        let by_flow = |one: &(usize, f64), other: &(usize, f64)| one.1.total_cmp(&other.1);
        let alone = (0..gains.len()).filter(|&state| matches!(self.visits[state], Visit::Alone(_)));
        // In a block the same probability passes many times, and counts once.
        let in_blocks = self.blocks.iter().filter_map(|block| {
            let states = block.states.iter().map(|&state| state as usize);
            let passed = states
                .clone()
                .zip(&block.exits)
                .map(|(state, exit)| gains[state] * exit);
            Some((states.map(flow).max_by(by_flow)?.0, passed.sum()))
        });
        alone.map(flow).chain(in_blocks).max_by(by_flow)
    }
}

impl Block {
    fn new(system: &System, states: Vec<u32>) -> Self {
        let place = |state: u32| states.binary_search(&state).ok().map(|place| place as u32);
        let mut part = System::of_states(&system.rates, &states, place);
        for (exit, &state) in part.exits.iter_mut().zip(&states) {
            *exit += system.exits[state as usize];
        }
        Block {
            factors: Elimination::complete(&part),
            exits: part.exits,
            states,
        }
    }

    /// `times` is a buffer.
    fn visit(&self, rates: &Matrix, waiting: &mut [f64], gains: &mut [f64], times: &mut Vec<f64>) {
        let states = self.states.iter().map(|&state| state as usize);
        times.clear();
        times.extend(states.clone().map(|state| MOVED * waiting[state]));
        times.extend(states.clone().map(|state| (1.0 - MOVED) * waiting[state]));
        let (times, left_behind) = times.split_at_mut(self.states.len());
        self.factors.solve_in_place(times);
        for (state, &time) in states.clone().zip(&*times) {
            gains[state] += time;
            rates.add_row(state, time, waiting);
        }
        states
            .zip(&*left_behind)
            .for_each(|(state, &rest)| waiting[state] = rest);
    }
}
