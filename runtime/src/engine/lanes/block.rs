//! As many runs as there are lanes, all at the same step.

use pflan_ir::ids::{ColumnId, Id};
use pflan_ir::lanes::Program;

use super::clocks::{Clocks, Draws};
use super::columns::{self, LaneSet};
use super::configurations::ConfigurationId;
use super::generators::{Generator, Generators};
use super::lane::Lane;
use super::tuning::LanePlan;
use crate::kernel::instructions::Instructions;
use crate::kernel::lanes::{Column, LANES, LaneCode};
use crate::kernel::random::Sequence;

pub struct Block {
    pub registers: Vec<Column>,
    generators: Generators,
    pub alive: LaneSet,
    /// Each lane's run, counted from the first of its ensemble.
    pub runs: [u32; LANES],
    pub sequences: [Sequence; LANES],
    pub configurations: [ConfigurationId; LANES],
    /// For each counter, what has been moved out of its column.
    pub counted: Vec<[f64; LANES]>,
    /// Present while an open question needs them.
    pub clocks: Option<Box<Clocks>>,
}

/// How blocks are stepped on this processor.
#[derive(Clone, Copy)]
pub struct Backend {
    pub instructions: Instructions,
    pub native: LaneCode,
}

pub fn lanes_of(mut set: LaneSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(lane)
    })
}

impl Block {
    pub fn new(plan: &LanePlan, backend: Backend, counters: usize) -> Self {
        let mut values = plan.code.registers.clone();
        values.resize(values.len().max(backend.native.columns), 0);
        Block {
            registers: values.iter().map(|&one| Column([one; LANES])).collect(),
            generators: Generators::UNSEEDED,
            alive: 0,
            runs: [0; LANES],
            sequences: [Sequence::default(); LANES],
            configurations: [ConfigurationId::INITIAL; LANES],
            counted: vec![[0.0; LANES]; counters],
            clocks: None,
        }
    }

    /// Starts the runs with these numbers in the ensemble, whose first is `first_run` of the seed.
    pub fn start(
        &mut self,
        columns: &[i16],
        counted: &[f64],
        seed: u64,
        first_run: u64,
        runs: std::ops::Range<u32>,
    ) {
        self.registers
            .iter_mut()
            .zip(columns)
            .for_each(|(column, &value)| column.0.fill(value));
        self.counted
            .iter_mut()
            .zip(counted)
            .for_each(|(all, &value)| all.fill(value));
        self.configurations.fill(ConfigurationId::INITIAL);
        self.alive = LaneSet::MAX >> (LANES - runs.len());
        self.registers[Program::ALIVE.index()].0[..runs.len()].fill(-1);
        for (lane, run) in runs.enumerate() {
            let sequence = Sequence::new(seed, first_run + u64::from(run));
            (self.runs[lane], self.sequences[lane]) = (run, sequence);
            self.generators.set(lane, Generator::new(sequence));
        }
    }

    #[inline]
    pub fn get(&self, column: ColumnId, lane: usize) -> i16 {
        self.registers[column.index()].0[lane]
    }

    #[inline]
    pub fn set(&mut self, column: ColumnId, lane: usize, value: i16) {
        self.registers[column.index()].0[lane] = value;
    }

    #[inline]
    pub fn retire(&mut self, lane: usize) {
        self.alive &= !(1 << lane);
        self.set(Program::ALIVE, lane, 0);
    }

    /// The 32 random bits of the lane's last step.
    pub fn draw(&self, lane: usize) -> u32 {
        let [high, low] = [Program::DRAW_HIGH, Program::DRAW_LOW]
            .map(|half| u32::from(self.get(half, lane) as u16));
        high << 16 | low
    }

    /// Steps every lane once, and gives those that need attention.
    #[inline]
    pub fn step(&mut self, plan: &LanePlan, backend: Backend, step: u64) -> LaneSet {
        let mut clocks = self.clocks.as_mut().zip(plan.program.clock.as_ref());
        if let (Some((clocks, columns)), Some(tuning)) = (&mut clocks, &plan.tuning) {
            let draws = Draws {
                sequences: &self.sequences,
                step,
                scale: tuning.scale,
            };
            clocks.draw_waits(
                backend.instructions,
                draws,
                &mut self.registers[columns.too_slow.index()],
            );
        }
        if let [high, low, ..] = &mut self.registers[..] {
            self.generators.draw(backend.instructions, high, low);
        }
        assert!(self.registers.len() >= backend.native.columns);
        match backend.native.step {
            // SAFETY: that was just asserted.
            Some(step) => unsafe { step(backend.instructions, self.registers.as_mut_ptr()) },
            None => plan
                .code
                .step
                .run(backend.instructions, &mut self.registers),
        }
        if let Some((clocks, columns)) = clocks {
            clocks.pass_stays(backend.instructions, columns, &self.registers);
        }
        self.nonzero(Program::ATTENTION, backend)
    }

    /// How many entries of the schedule have a time that the lane has passed.
    #[inline]
    pub fn passed(&self, lane: usize) -> usize {
        self.clocks
            .as_ref()
            .map_or(0, |clocks| clocks.passed[lane] as usize)
    }

    pub fn time(&self, lane: usize) -> f64 {
        self.clocks
            .as_ref()
            .map_or(0.0, |clocks| clocks.times[lane])
    }

    #[inline]
    pub fn nonzero(&self, column: ColumnId, backend: Backend) -> LaneSet {
        columns::nonzero(backend.instructions, &self.registers[column.index()])
    }

    pub fn empty_counters(&mut self, counters: &[ColumnId]) {
        for (counted, column) in self.counted.iter_mut().zip(counters) {
            let added = std::mem::replace(&mut self.registers[column.index()].0, [0; LANES]);
            counted
                .iter_mut()
                .zip(added)
                .for_each(|(sum, added)| *sum += f64::from(added));
        }
    }

    pub fn copy_to(&self, lane: usize, columns: usize, alone: &mut Lane) {
        let registers = alone.registers[..columns].iter_mut().zip(&self.registers);
        registers.for_each(|(value, column)| *value = column.0[lane]);
        (alone.configuration, alone.sequence) = (self.configurations[lane], self.sequences[lane]);
    }

    pub fn copy_from(&mut self, lane: usize, columns: usize, alone: &Lane) {
        let registers = self.registers.iter_mut().zip(&alone.registers[..columns]);
        registers.for_each(|(column, &value)| column.0[lane] = value);
        self.configurations[lane] = alone.configuration;
    }

    /// Moves runs from `other` to this block's free lanes, as far as both go. Only the `columns`
    /// differ between lanes.
    pub fn fill_from(&mut self, other: &mut Block, columns: &[ColumnId]) {
        for (to, from) in lanes_of(!self.alive).zip(lanes_of(other.alive)) {
            columns
                .iter()
                .for_each(|&column| self.set(column, to, other.get(column, from)));
            self.counted
                .iter_mut()
                .zip(&other.counted)
                .for_each(|(own, others)| own[to] = others[from]);
            if let (Some(own), Some(others)) = (&mut self.clocks, &other.clocks) {
                own.copy_lane(to, others, from);
            }
            self.generators.set(to, other.generators.get(from));
            self.runs[to] = other.runs[from];
            self.sequences[to] = other.sequences[from];
            self.configurations[to] = other.configurations[from];
            self.alive |= 1 << to;
            other.retire(from);
        }
    }
}
