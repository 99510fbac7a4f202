//! A model with its parameters fixed and its engine chosen.

use std::ops::ControlFlow;
use std::sync::atomic::AtomicBool;

use pflan_manifest::ValueRange;

use super::agenda::Agenda;
use super::driver::{Driver, End, Scratch};
use super::machine::Machine;
use super::plan::{NEVER, Plan};
use super::program::Program;
use super::table::{Budget, Lanes, Table, TableWalker};
use super::tallies::Tallies;
use super::walker::Walker;
use super::{explain, tracer};
use crate::sampling::{
    Chunk, Engine, Experiment, Halt, Question, Sampler, Samples, Setup, SetupError,
};
use crate::trace::TraceEvent;

const CHUNK_RUNS: u64 = 4096;
const FEWEST_CHUNK_RUNS: u64 = 64;

/// A chunk has fewer runs where it would take more steps than this.
const MOST_CHUNK_STEPS: u64 = 1 << 23;

/// The steps that a chunk spends on runs to the step limit before it stops following an unbounded
/// value. Such a value has no interval after the first of them.
pub const MOST_WASTED_STEPS: u64 = 1 << 28;

pub struct Prepared<'a> {
    pub program: &'a Program,
    pub parameters: Vec<f64>,
    pub plan: Plan<'a>,
    pub table: Option<Table>,
}

impl<'a> Prepared<'a> {
    pub fn new(program: &'a Program, setup: &Setup) -> Result<Self, SetupError> {
        let declared = program.manifest.parameters.iter().enumerate();
        let given = |index| setup.parameters.get(index).copied().flatten();
        let parameters: Vec<_> = declared
            .map(|(index, one)| given(index).unwrap_or(one.default))
            .collect();
        let mut machine = Machine::new(program, &parameters);
        let plan = Plan::new(&mut machine, setup)?;
        let table = match setup.engine {
            Some(Engine::Direct) => None,
            Some(Engine::Table) => Some(
                Table::build(&mut machine, &plan, Budget::ASKED_FOR).ok_or_else(too_many_states)?,
            ),
            None if Table::suits(&plan) => Table::build(&mut machine, &plan, Budget::UNNOTICED),
            None => None,
        };
        Ok(Prepared {
            program,
            parameters,
            plan,
            table,
        })
    }

    pub fn machine(&self) -> Machine<'a> {
        Machine::new(self.program, &self.parameters)
    }
}

pub fn chunk_runs(asks_solver: bool, last_deadline: u64) -> u64 {
    let most = match asks_solver {
        true => CHUNK_RUNS / 16,
        false => CHUNK_RUNS,
    };
    match last_deadline {
        NEVER => most,
        steps => {
            1 << (MOST_CHUNK_STEPS / steps.max(1))
                .clamp(FEWEST_CHUNK_RUNS, most)
                .ilog2()
        }
    }
}

fn too_many_states() -> SetupError {
    SetupError(
        "the states that these queries can reach do not fit a table; use the direct engine, or \
         leave the choice to `auto`"
            .to_owned(),
    )
}

impl Experiment for Prepared<'_> {
    fn questions(&self) -> &[Question] {
        &self.plan.questions
    }

    fn engine(&self) -> Engine {
        match self.table {
            Some(_) => Engine::Table,
            None => Engine::Direct,
        }
    }

    fn chunk_runs(&self) -> u64 {
        let asks_solver = self.program.manifest.uses_solver && self.table.is_none();
        chunk_runs(asks_solver, self.plan.last_deadline())
    }

    fn sampler(&self) -> Box<dyn Sampler + '_> {
        let Some(table) = &self.table else {
            return Box::new(OneByOne::new(&self.plan, self.machine()));
        };
        let one_by_one = OneByOne::new(&self.plan, TableWalker::new(table, self.machine()));
        match Lanes::new(table, &self.plan) {
            Some(lanes) => Box::new(InLanes { lanes, one_by_one }),
            None => Box::new(one_by_one),
        }
    }

    fn trace(&self, seed: u64, run: u64, report: &mut dyn FnMut(TraceEvent) -> ControlFlow<()>) {
        tracer::trace(self, seed, run, report);
    }
}

struct OneByOne<'a, W> {
    plan: &'a Plan<'a>,
    walker: W,
    agenda: Agenda,
    scratch: Scratch,
    tallies: Tallies,
}

impl<'a, W: Walker> OneByOne<'a, W> {
    fn new(plan: &'a Plan<'a>, walker: W) -> Self {
        OneByOne {
            plan,
            walker,
            agenda: Agenda::default(),
            scratch: Scratch::default(),
            tallies: Tallies::default(),
        }
    }

    /// Counts a run to the step limit against each unbounded value that it left undecided.
    fn count_waste(&mut self, wasted: &mut Vec<u64>) {
        let mut open = self.agenda.open().to_vec();
        wasted.resize(open.len(), 0);
        for &question in self.scratch.given_up() {
            wasted[question] = wasted[question].saturating_add(self.plan.max_steps);
            let is_unbounded = self.plan.questions[question].range == ValueRange::Unbounded;
            open[question] = !is_unbounded || wasted[question] < MOST_WASTED_STEPS;
        }
        self.agenda.arrange(self.plan, &open);
    }
}

impl<W: Walker> Sampler for OneByOne<'_, W> {
    fn sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<Samples, Halt> {
        self.agenda.arrange(self.plan, chunk.open);
        self.tallies.clear(self.plan);
        let mut steps = 0;
        let mut wasted = Vec::new();
        for run in chunk.first_run..chunk.first_run + chunk.runs {
            let mut driver = Driver {
                plan: self.plan,
                agenda: &self.agenda,
                walker: &mut self.walker,
                answers: &mut self.tallies,
                scratch: &mut self.scratch,
                cancel,
            };
            let finished = driver
                .run(chunk.seed, run)
                .map_err(|stop| explain::halt(self.plan, run, stop))?;
            steps += finished.steps;
            if finished.end == End::StepLimit {
                self.count_waste(&mut wasted);
            }
        }
        let tallies = self.tallies.finish(self.plan, chunk.open);
        Ok(Samples { steps, tallies })
    }
}

struct InLanes<'a> {
    lanes: Lanes<'a>,
    one_by_one: OneByOne<'a, TableWalker<'a>>,
}

impl Sampler for InLanes<'_> {
    fn sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<Samples, Halt> {
        let OneByOne {
            plan,
            walker,
            agenda,
            tallies,
            ..
        } = &mut self.one_by_one;
        agenda.arrange(plan, chunk.open);
        tallies.clear(plan);
        match self.lanes.sample(chunk, agenda, walker, tallies, cancel) {
            Some(steps) => Ok(Samples {
                steps,
                tallies: tallies.finish(plan, chunk.open),
            }),
            // The same runs, one by one, find the lowest that went wrong or notice the cancelling.
            None => self.one_by_one.sample(chunk, cancel),
        }
    }
}
