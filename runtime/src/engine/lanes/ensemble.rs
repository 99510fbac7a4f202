//! Takes an ensemble of runs through their steps together, and keeps what each gives its questions.
//!
//! Blocks are stepped for an *epoch* of a few steps each. Between epochs, the runs that are left
//! move up to fill the lanes of those that have ended.

use std::collections::BTreeSet;
use std::sync::atomic::{AtomicBool, Ordering};

use pflan_ir::ids::{ColumnId, Id};
use pflan_ir::lanes::{Program as LaneProgram, Role};

use super::block::{Backend, Block, lanes_of};
use super::clocks::Clocks;
use super::columns::LaneSet;
use super::configurations::{ConfigurationId, Configurations};
use super::lane::Lane;
use super::runs::{Answer, Runs};
use super::schedule::Schedule;
use super::tuning::LanePlan;
use crate::engine::machine::Program;
use crate::kernel::instructions::Instructions;
use crate::kernel::lanes::LANES;
use crate::sampling::Halt;

const SHORTEST_EPOCH: u64 = 8;

/// Beyond so many, the configurations that no run has are forgotten.
const MOST_CONFIGURATIONS: usize = 1 << 15;

pub struct Ensemble<'a> {
    blocks: Vec<Block>,
    /// So many blocks, the first, have runs.
    used: usize,
    steps: u64,
    longest_epoch: u64,
    runs: Runs<'a>,
    initial_columns: Vec<i16>,
    initial_counts: Vec<f64>,
    /// The columns that differ between lanes.
    own_columns: Vec<ColumnId>,
}

impl<'a> Ensemble<'a> {
    pub fn new(program: &'a Program, plan: &'a LanePlan, max_steps: u64) -> Self {
        let configurations = Configurations::new(program, plan);
        let columns = &plan.program.columns;
        let counters = columns.iter().filter_map(|(id, column)| match column.role {
            Role::Counter(variable) => Some((id, program.ir.variables[variable].initial)),
            Role::Total(_) | Role::Integral(_) => Some((id, 0.0)),
            _ => None,
        });
        let (counters, initial_counts) = counters.unzip();
        // An immediate command is taken only by a lane alone, so `step` lacks what it writes.
        let stores = plan.program.step.iter().chain(&plan.program.take);
        let written = BTreeSet::from_iter(stores.map(|&(column, _)| column)).into_iter();
        let open = plan.program.watches.iter().map(|watch| watch.open);
        Ensemble {
            blocks: Vec::new(),
            used: 0,
            steps: 0,
            longest_epoch: plan.tuning.as_ref().map_or(1, |one| one.longest_epoch),
            initial_columns: configurations.initial_columns(plan),
            initial_counts,
            own_columns: written
                .chain(open)
                .chain(plan.varying.iter().copied())
                .chain([LaneProgram::ALIVE])
                .collect(),
            runs: Runs {
                plan,
                backend: Backend {
                    instructions: Instructions::chosen(),
                    native: program.lane_code(),
                },
                max_steps,
                configurations,
                counters,
                alone: Lane::new(plan),
                answers: Vec::new(),
                products: Vec::new(),
                lengths: Vec::new(),
            },
        }
    }

    pub fn start(&mut self, schedule: &Schedule, seed: u64, first_run: u64, runs: usize) {
        (self.used, self.steps) = (runs.div_ceil(LANES), 0);
        while self.blocks.len() < self.used {
            self.blocks.push(Block::new(
                self.runs.plan,
                self.runs.backend,
                self.initial_counts.len(),
            ));
        }
        for (first, block) in (0..runs).step_by(LANES).zip(&mut self.blocks) {
            let own = first as u32..runs.min(first + LANES) as u32;
            block.start(
                &self.initial_columns,
                &self.initial_counts,
                seed,
                first_run,
                own,
            );
            match self
                .runs
                .plan
                .program
                .clock
                .as_ref()
                .filter(|_| schedule.needs_clock)
            {
                Some(columns) => block
                    .clocks
                    .get_or_insert_with(|| Clocks::new(columns))
                    .start(schedule.time(0)),
                None => block.clocks = None,
            }
            for (watch, _) in &schedule.watches {
                block.registers[watch.open.index()].0.fill(-1);
            }
        }
        self.runs
            .answers
            .resize(runs * schedule.entries.len(), (Answer::Undecided, 0));
        self.runs.products.clear();
        self.runs.lengths.clear();
        self.runs.lengths.resize(runs, None);
    }

    /// Steps until every run has ended, or has taken at least `until` steps.
    pub fn advance(
        &mut self,
        schedule: &Schedule,
        until: u64,
        cancel: &AtomicBool,
    ) -> Result<(), Halt> {
        while self.used > 0 && self.steps < until {
            if cancel.load(Ordering::Relaxed) {
                return Err(Halt::Cancelled);
            }
            // A lane whose run has ended idles until the epoch does.
            let epoch = match schedule.has_equal_runs() {
                true => self.longest_epoch,
                false => (self.steps / 8).max(SHORTEST_EPOCH).min(self.longest_epoch),
            };
            for block in &mut self.blocks[..self.used] {
                self.runs
                    .advance(schedule, block, self.steps..self.steps + epoch);
                block.empty_counters(&self.runs.counters);
            }
            self.steps += epoch;
            self.close_gaps();
            if self.runs.configurations.len() > MOST_CONFIGURATIONS {
                let kept = self.blocks[..self.used]
                    .iter_mut()
                    .flat_map(|block| &mut block.configurations);
                self.runs.configurations.retain(self.runs.plan, kept);
            }
        }
        Ok(())
    }

    pub fn blocks_in_use(&self) -> usize {
        self.used
    }

    /// Some run that has not ended, counted from the first of the ensemble.
    pub fn unfinished_run(&self) -> Option<usize> {
        let block = self.blocks[..self.used].first()?;
        lanes_of(block.alive)
            .next()
            .map(|lane| block.runs[lane] as usize)
    }

    /// Leaves [`Self::unfinished_run`] to a machine.
    pub fn drop_unfinished_run(&mut self) {
        let block = &mut self.blocks[0];
        block.retire(block.alive.trailing_zeros() as usize);
        self.close_gaps();
    }

    /// The run's transitions, and its answer and group for each entry. Gives nothing if a machine
    /// must make the run.
    #[inline]
    pub fn outcome(&self, schedule: &Schedule, run: usize) -> Option<(u64, &[(Answer, u64)])> {
        let width = schedule.entries.len();
        Some((
            self.runs.lengths[run]?,
            &self.runs.answers[run * width..][..width],
        ))
    }

    /// The installed features that go with an answer to a `by each` question.
    pub fn product(&self, place: u64) -> &[u64] {
        let words = self
            .runs
            .configurations
            .features(ConfigurationId::INITIAL)
            .len();
        &self.runs.products[place as usize..][..words]
    }

    /// Empties as many blocks as the free lanes of the others allow.
    fn close_gaps(&mut self) {
        let alive: u32 = self.blocks[..self.used]
            .iter()
            .map(|block| block.alive.count_ones())
            .sum();
        let needed = (alive as usize).div_ceil(LANES);
        let (kept, emptied) = self.blocks[..self.used].split_at_mut(needed);
        let mut next = 0;
        for block in emptied {
            while block.alive != 0 {
                kept[next].fill_from(block, &self.own_columns);
                next += usize::from(kept[next].alive == LaneSet::MAX);
            }
        }
        self.used = needed;
    }
}
