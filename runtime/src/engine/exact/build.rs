//! Builds a planned chain, and notes what is observed in its states.

use std::ops::{ControlFlow, Range};

use pflan_ir::Observation;
use pflan_ir::ids::Id;
use pflan_markov::{Chain, Matrix, Time};

use super::chain_plan::{ChainPlan, Column, Reward};
use super::problem::Horizon;
use crate::engine::machine::{Machine, RunFault, Saved, explain, take_no_time};
use crate::engine::states::{Abstraction, KeySet, Keys, Search, Visit};
use crate::kernel::abi::{Fault, Move};
use crate::solving::{Limit, SolveError, SolveRequest, Stage};

/// The work of a search between two checks of its limits.
const WORK_BETWEEN_CHECKS: usize = 1 << 14;

/// What a solver takes for each state, beside the matrices.
const BYTES_TO_SOLVE_A_STATE: usize = 120;

pub struct Built {
    pub rates: Matrix,
    /// The state of each initial state that the search began with.
    pub starts: Vec<u32>,
    pub kinds: Vec<Kind>,
    /// Only in continuous time.
    pub immediate: Option<Vec<bool>>,
    /// States with the same values in all columns form a class.
    pub classes: Vec<u32>,
    /// The values of each class, as bits. A NaN may stand for a fault.
    rows: Keys,
    /// For each reward of the chain plan, what transitions add to it, by their positions in `rates`.
    pub increments: Vec<Vec<(u32, f64)>>,
    /// The first fault that each column has met.
    pub faults: Vec<Option<Fault>>,
    /// What is left of the free memory for elimination or squaring.
    pub spare_bytes: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Its transitions are steps. The flag says that the next state holds the same `steps`.
    Moving { is_late: bool },
    /// A deadlock. In steps, it has a transition that takes a unit of time and is no step.
    Waiting { is_late: bool },
    /// In continuous time, the instant at which `do` holds. It leads to the stay, with no step.
    Entry,
    /// Runs end here, or get here only at their deadline.
    Final,
}

pub enum NoChain {
    Stopped { states: u64 },
    Failed(SolveError),
}

impl Built {
    pub fn chain<'a>(&'a self, rates: &'a Matrix) -> Chain<'a> {
        let immediate = self.immediate.as_deref();
        let time = immediate.map_or(Time::Steps, |immediate| Time::Continuous { immediate });
        Chain { rates, time }
    }

    pub fn class_count(&self) -> usize {
        self.rows.len()
    }

    #[inline]
    pub fn value(&self, class: usize, column: usize) -> f64 {
        f64::from_bits(self.rows.get(class)[column])
    }

    #[inline]
    pub fn value_in(&self, state: usize, column: usize) -> f64 {
        self.value(self.classes[state] as usize, column)
    }
}

pub fn build(
    machine: &mut Machine<'_>,
    chain_plan: &ChainPlan,
    starts: Range<usize>,
    request: &SolveRequest<'_>,
    memory: u64,
) -> Result<Built, NoChain> {
    let mut abstraction = abstraction(machine, chain_plan);
    loop {
        let builder = Builder::new(
            machine,
            chain_plan,
            starts.clone(),
            &abstraction,
            request,
            memory,
        );
        match builder.run()? {
            ControlFlow::Continue(built) => return Ok(built),
            ControlFlow::Break(needed) => {
                abstraction.last_step = needed.max(abstraction.last_step.saturating_mul(2))
            }
        }
    }
}

fn abstraction(machine: &Machine<'_>, chain_plan: &ChainPlan) -> Abstraction {
    let ir = machine.program.ir();
    let mut abstraction = Abstraction::default();
    for variable in chain_plan.relevance.kept.iter_zeros().map(Id::new) {
        match chain_plan.rewards.contains(&Reward::Counter(variable)) {
            true => abstraction
                .counters
                .push(Saved::variable_word(ir, variable)),
            false => abstraction.ignored.push(Saved::variable_word(ir, variable)),
        }
    }
    if !chain_plan.relevance.keeps_last_action {
        abstraction.ignored.push(Saved::action_word(ir));
    }
    abstraction
}

struct Builder<'a, 'm> {
    search: Search<'a, 'm>,
    chain_plan: &'a ChainPlan,
    request: &'a SolveRequest<'a>,
    memory: u64,
    last_step: u64,
    is_continuous: bool,
    has_immediates: bool,
    /// For each saved word, the reward that it counts. The last action has one for each mark.
    counted: Vec<Option<usize>>,
    action_word: usize,
    observations: Vec<u32>,
    values: Vec<f64>,
    row: Vec<u64>,
    /// The rows of the states that have no class yet.
    new_rows: Keys,
    known_rows: KeySet,
    built: Built,
}

impl<'a, 'm> Builder<'a, 'm> {
    fn new(
        machine: &'a mut Machine<'m>,
        chain_plan: &'a ChainPlan,
        starts: Range<usize>,
        abstraction: &Abstraction,
        request: &'a SolveRequest<'a>,
        memory: u64,
    ) -> Self {
        let ir = machine.program.ir();
        let is_continuous = ir.is_continuous;
        let mut counted = vec![None; Saved::action_word(ir)];
        for (index, &reward) in chain_plan.rewards.iter().enumerate() {
            if let Reward::Counter(variable) = reward {
                counted[Saved::variable_word(ir, variable)] = Some(index);
            }
        }
        let observations = chain_plan
            .columns
            .iter()
            .filter_map(|&column| match column {
                Column::Observation(observation) => Some(observation),
                Column::Installed(_) => None,
            });
        let observations: Vec<_> = observations.collect();
        let (search, starts) = Search::from_starts(machine, starts, abstraction);
        Builder {
            search,
            chain_plan,
            request,
            memory,
            last_step: abstraction.last_step,
            is_continuous,
            has_immediates: ir.has_immediates(),
            counted,
            action_word: Saved::action_word(ir),
            values: vec![0.0; observations.len()],
            observations,
            row: Vec::new(),
            new_rows: Keys::of_width(chain_plan.columns.len()),
            known_rows: KeySet::default(),
            built: Built {
                rates: Matrix::default(),
                starts,
                kinds: Vec::new(),
                immediate: is_continuous.then(Vec::new),
                classes: Vec::new(),
                rows: Keys::default(),
                increments: vec![Vec::new(); chain_plan.rewards.len()],
                faults: vec![None; chain_plan.columns.len()],
                spare_bytes: 0,
            },
        }
    }

    /// Breaks off with a later step if the states turn out to need `steps` up to that.
    fn run(mut self) -> Result<ControlFlow<u64, Built>, NoChain> {
        let (chain_plan, ending) = (self.chain_plan, self.chain_plan.ending);
        let last_depth = chain_plan
            .horizon()
            .filter(|_| !self.is_continuous)
            .map_or(u64::MAX, |steps| steps as u64);
        let tests = [ending.watch, ending.broken].map(|test| chain_plan.column_of(test));
        // Until a window opens, a run goes on through the states where its watch holds.
        let final_test = if ending.opens > 0.0 {
            tests[1]
        } else {
            tests[0]
        };
        let mut next_check = 0;
        while let Some(visit) = self.search.next() {
            if let Some(found) = visit.fault {
                let steps = visit.depth.saturating_sub(u64::from(!found.is_after_step));
                return Err(self.fault(found.fault, steps));
            }
            if let Some(needed) = self.later_step(last_depth) {
                return Ok(ControlFlow::Break(needed));
            }
            self.observe();
            if let Some(fault) = tests.iter().find_map(|&test| self.built.faults[test?]) {
                return Err(self.fault(fault, visit.depth));
            }
            let holds = |column: usize| f64::from_bits(self.row[column]) != 0.0;
            let (kind, is_immediate) =
                match visit.depth >= last_depth || final_test.is_some_and(holds) {
                    true => (Kind::Final, false),
                    false => self.expand(visit),
                };
            self.built.kinds.push(kind);
            self.built
                .immediate
                .iter_mut()
                .for_each(|all| all.push(is_immediate));
            if self.search.work() >= next_check
                || self.search.machine.program.ir().store.uses_solver
            {
                next_check = self.search.work() + WORK_BETWEEN_CHECKS;
                self.check_limits()?;
                if self.search.machine.is_outdated() {
                    *self.search.machine = self.search.machine.another();
                }
            }
        }
        self.check_limits()?;
        let mut built = self.built;
        built.rates = self.search.finish().rates;
        built.rows = self.known_rows.keys;
        if !self.is_continuous {
            built.rates.normalise_rows();
        }
        Ok(ControlFlow::Continue(built))
    }

    /// The step up to which this state's observations depend on `steps`, if states hold too few.
    fn later_step(&mut self, last_depth: u64) -> Option<u64> {
        let bounds = self.chain_plan.step_bounds.iter();
        let bounds = bounds.map(|&bound| {
            self.search
                .machine
                .value(Observation(bound))
                .unwrap_or(f64::INFINITY)
        });
        let needed = bounds
            .map(|bound| ((bound.floor() + 1.0) as u64).min(last_depth))
            .max()?;
        (needed > self.last_step).then_some(needed)
    }

    fn observe(&mut self) {
        let machine = &mut *self.search.machine;
        let has_fault = machine
            .observe(&self.observations, &[], &mut self.values)
            .is_err();
        let mut values = self.values.iter();
        self.row.clear();
        for (column, fault) in self.chain_plan.columns.iter().zip(&mut self.built.faults) {
            let value = match *column {
                Column::Observation(observation) if has_fault => {
                    let value = self.search.machine.value(Observation(observation));
                    value
                        .map_err(|failed| fault.get_or_insert(failed.fault))
                        .unwrap_or(f64::NAN)
                }
                Column::Observation(_) => values.next().copied().unwrap_or(f64::NAN),
                Column::Installed(feature) => {
                    (self.search.words()[feature / 64] >> (feature % 64) & 1) as f64
                }
            };
            self.row.push(value.to_bits());
        }
        self.new_rows.push(&self.row);
    }

    /// Also tells whether the state lasts no time.
    fn expand(&mut self, visit: Visit) -> (Kind, bool) {
        let is_late = visit.steps == self.last_step;
        let is_instant = self.chain_plan.ending.horizon == Horizon::Instant;
        let has_acted = self.is_continuous && self.search.words()[self.action_word] != 0;
        if (is_instant || has_acted) && !self.has_immediate_move() {
            if is_instant {
                return (Kind::Final, false);
            }
            self.search.pass_to(self.action_word, 0);
            return (Kind::Entry, true);
        }
        let first = self.search.transitions() as u32;
        let ir = self.search.machine.program.ir();
        let expansion = self.search.expand();
        if !self.chain_plan.rewards.is_empty() {
            for change in expansion.changes {
                let (reward, amount) = match self.counted.get(change.index as usize) {
                    Some(&reward) => (reward, f64::from_bits(change.word)),
                    None if change.index as usize == self.action_word => {
                        let action = Reward::Action(change.word as u32);
                        (self.chain_plan.rewards.get_index_of(&action), 1.0)
                    }
                    None => continue,
                };
                if let Some(reward) = reward {
                    self.built.increments[reward].push((first + change.of_move, amount));
                }
            }
        }
        if expansion.transitions > 0 {
            let is_immediate = self.has_immediates && take_no_time(ir, expansion.moves);
            return (Kind::Moving { is_late }, is_immediate);
        }
        if !self.is_continuous {
            self.search.wait();
        }
        (Kind::Waiting { is_late }, false)
    }

    /// A fault in the rates counts as one, so that expanding the state meets it.
    fn has_immediate_move(&mut self) -> bool {
        let ir = self.search.machine.program.ir();
        let any = |moves: &[Move]| take_no_time(ir, moves);
        self.has_immediates && self.search.machine.enabled_moves().map_or(true, any)
    }

    /// It gives the waiting rows their classes too.
    fn check_limits(&mut self) -> Result<(), NoChain> {
        let mut classes = Vec::new();
        self.known_rows.insert_all(&self.new_rows, &mut classes);
        self.built.classes.append(&mut classes);
        self.new_rows.clear();

        let states = self.search.states() as u64;
        let too_large = |limit| Err(NoChain::Failed(SolveError::TooLarge { states, limit }));
        if (self.request.poll)(Stage::Building { states }).is_break() {
            return Err(NoChain::Stopped { states });
        }
        if states > self.request.max_states || self.search.is_full() {
            return too_large(Limit::States);
        }
        match self.memory.checked_sub(self.bytes_to_solve() as u64) {
            Some(spare) => self.built.spare_bytes = spare as usize / 2,
            None => return too_large(Limit::Memory(self.memory)),
        }
        Ok(())
    }

    /// A solver copies the matrix once. A reward that every transition earns is as large again.
    fn bytes_to_solve(&self) -> usize {
        let (keys, matrix) = self.search.bytes();
        let rewards = self.chain_plan.rewards.iter().zip(&self.built.increments);
        let rewards = rewards.map(|(reward, increments)| match reward {
            Reward::Counter(_) | Reward::Action(_) => {
                28 * increments.len() + 48 * self.search.states()
            }
            _ => matrix + 48 * self.search.states(),
        });
        let copies = 2 + usize::from(self.chain_plan.ending.opens > 0.0);
        let solving = copies * matrix + BYTES_TO_SOLVE_A_STATE * self.search.states();
        2 * self.known_rows.bytes() + rewards.sum::<usize>() + solving.max(matrix + 2 * keys)
    }

    fn fault(&self, fault: Fault, steps: u64) -> NoChain {
        let states = self.search.states() as u64;
        // A solver that was stopped may have caused it.
        if (self.request.poll)(Stage::Building { states }).is_break() {
            return NoChain::Stopped { states };
        }
        let cause = explain::run_fault(self.search.machine.program.ir(), RunFault { fault, steps });
        let help = "help: `--engine direct` gives a run to replay, if sampling meets the fault";
        NoChain::Failed(if fault.kind.is_limit_of_listing() {
            SolveError::Unsupported(cause)
        } else if self.is_continuous {
            // The chain has transitions that are no steps.
            SolveError::Fault(format!("{cause}\nnote: a run can get there\n{help}"))
        } else {
            SolveError::Fault(format!(
                "{cause}\nnote: a run can get there, at the earliest in step {steps}\n{help}"
            ))
        })
    }
}
