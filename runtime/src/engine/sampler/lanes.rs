//! Makes a chunk's runs in lanes, and tallies them in order. So it gives just what its sequential
//! sampler would, which makes the runs that lanes cannot.

use std::sync::atomic::AtomicBool;

use super::sequential::SequentialSampler;
use crate::engine::lanes::{Answer, Ensemble, LanePlan, Schedule};
use crate::engine::machine::{Machine, Program};
use crate::engine::monitor::{Answers, MonitorState, Next, Plan, RunMonitor, Stepper, Tallies};
use crate::kernel::lanes::LANES;
use crate::sampling::{Chunk, Halt, RunValue, Sampler, Samples};

/// The answers that an ensemble may keep.
const MOST_ANSWERS: usize = 1 << 17;

/// From this step on, runs that have not ended are tested for whether they ever can.
const FIRST_TEST: u64 = 1 << 12;

/// Up to this deadline, lanes finish a bounded run sooner than a machine tests it.
const FAR_DEADLINE: u64 = 1 << 20;

/// Runs that are this long may be on their way to the step limit. An ensemble of one block finds that
/// out soonest.
const LONG_RUN: u64 = 1 << 16;

pub struct LaneSampler<'a> {
    plan: &'a Plan<'a>,
    lanes: &'a LanePlan,
    ensemble: Ensemble<'a>,
    sequential: SequentialSampler<'a, Machine<'a>>,
    has_long_runs: bool,
}

impl<'a> LaneSampler<'a> {
    /// `machine` must replay the runs of `lanes`.
    pub fn new(
        program: &'a Program,
        plan: &'a Plan<'a>,
        lanes: &'a LanePlan,
        machine: Machine<'a>,
    ) -> Self {
        LaneSampler {
            plan,
            lanes,
            ensemble: Ensemble::new(program, lanes, plan.max_steps),
            sequential: SequentialSampler::new(plan, machine),
            has_long_runs: false,
        }
    }

    /// Only runs that end at different steps gain from an ensemble of several blocks.
    fn ensemble_runs(&self, schedule: &Schedule) -> u64 {
        match schedule.has_equal_runs() || self.has_long_runs {
            true => LANES as u64,
            false => (MOST_ANSWERS / schedule.entries.len()).max(LANES) as u64,
        }
    }

    /// Gives the number of runs that it made, which may be fewer than `runs`.
    fn make_ensemble(
        &mut self,
        schedule: &Schedule,
        seed: u64,
        first: u64,
        runs: u64,
        cancel: &AtomicBool,
    ) -> Result<u64, Halt> {
        let runs = runs.min(self.ensemble_runs(schedule));
        self.ensemble.start(schedule, seed, first, runs as usize);
        let is_near = self.plan.last_deadline() <= self.plan.max_steps.min(FAR_DEADLINE);
        let mut until = match schedule.is_bounded() {
            true if is_near => u64::MAX,
            true if schedule.needs_clock => FAR_DEADLINE,
            _ => FIRST_TEST,
        };
        loop {
            self.ensemble.advance(schedule, until, cancel)?;
            while let Some(run) = self.ensemble.unfinished_run()
                && self.is_settled_within(seed, first + run as u64, until, cancel)
            {
                self.ensemble.drop_unfinished_run();
            }
            match self.ensemble.blocks_in_use() {
                0 => return Ok(runs),
                2.. if until >= LONG_RUN => {
                    self.has_long_runs = true;
                    return Ok(0);
                }
                _ => until = until.saturating_mul(4),
            }
        }
    }

    /// A machine finds out, as lanes do not, when a run can no longer change its answers.
    fn is_settled_within(&mut self, seed: u64, run: u64, steps: u64, cancel: &AtomicBool) -> bool {
        // Later tests look no further than this, or they would cost more than the lanes.
        let steps = steps.min(LONG_RUN);
        let (mut state, mut tallies) = (MonitorState::default(), Tallies::default());
        tallies.clear(self.plan);
        let (set, machine) = (&self.sequential.monitor_set, &mut self.sequential.stepper);
        let mut next = RunMonitor::new(self.plan, set, &mut state, machine, &mut tallies, cancel)
            .begin(seed, run);
        while let Ok(Next::Segment(until)) = next {
            let end = match Stepper::advance(machine, state.segment(until.min(steps))) {
                Ok(end) if end.steps < steps => end,
                _ => return false,
            };
            next = RunMonitor::new(self.plan, set, &mut state, machine, &mut tallies, cancel)
                .resume(end);
        }
        next.is_ok()
    }

    fn tally(
        &mut self,
        schedule: &Schedule,
        seed: u64,
        first: u64,
        run: u64,
        cancel: &AtomicBool,
    ) -> Result<(), Halt> {
        let Some((steps, answers)) = self.ensemble.outcome(schedule, run as usize) else {
            return self.sequential.make_run(seed, first + run, cancel);
        };
        let (sequential, mut given_up) = (&mut self.sequential, Vec::new());
        sequential.tallies.begin_run(first + run);
        let open = sequential.monitor_set.open();
        for (entry, &(answer, product)) in schedule
            .entries
            .iter()
            .zip(answers)
            .filter(|(entry, _)| open[entry.question])
        {
            let (question, group) = (entry.question, entry.group.map(|_| product));
            match answer {
                Answer::Value(value) => sequential.tallies.answer(question, group, Some(value)),
                Answer::Undecided => sequential.tallies.answer(question, group, None),
                Answer::StepLimit => {
                    sequential.tallies.give_up(question, group, false);
                    given_up.push(question);
                }
            }
            if entry.is_by_each {
                sequential
                    .tallies
                    .add_product(self.ensemble.product(product));
            }
        }
        sequential.count_steps(steps, &given_up);
        Ok(())
    }
}

impl Sampler for LaneSampler<'_> {
    fn sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<Samples, Halt> {
        self.sequential.open(chunk);
        let (mut first, end) = (chunk.first_run, chunk.first_run + chunk.runs);
        let mut open = chunk.open.to_vec();
        let mut schedule = Schedule::new(&self.lanes.program, self.plan, &open);
        while first < end {
            // A question is closed once too many of its runs have reached the step limit.
            if open != self.sequential.monitor_set.open() {
                open = self.sequential.monitor_set.open().to_vec();
                schedule = Schedule::new(&self.lanes.program, self.plan, &open);
            }
            let runs = self.make_ensemble(&schedule, chunk.seed, first, end - first, cancel)?;
            (0..runs).try_for_each(|run| self.tally(&schedule, chunk.seed, first, run, cancel))?;
            first += runs;
        }
        Ok(self.sequential.samples(chunk))
    }

    fn values(
        &mut self,
        chunk: &Chunk<'_>,
        cancel: &AtomicBool,
        report: &mut dyn FnMut(RunValue<'_>),
    ) -> Result<u64, Halt> {
        self.sequential.tallies.record();
        let samples = self.sample(chunk, cancel);
        self.sequential.tallies.report_recorded(report);
        Ok(samples?.steps)
    }
}
