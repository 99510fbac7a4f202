//! The states that the queries can reach, as the graph that a table is built from.

use std::ops::Range;

use indexmap::IndexSet;
use pflan_ir::{Clock, Ir, Observation};
use rustc_hash::FxBuildHasher;

use super::alias::STATE_BITS;
use crate::engine::machine::{Machine, Outcome, take_no_time};
use crate::engine::monitor::Plan;
use crate::engine::states::{Abstraction, Cursor, Search, StateFault, StateSpace};
use crate::kernel::abi::Move;

pub type Columns = IndexSet<u32, FxBuildHasher>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum NoTable {
    OverBudget,
    Cancelled,
}

/// How far a search may go. It counts, and never looks at a clock.
#[derive(Clone, Copy)]
pub struct Budget {
    /// In the units of [`Search::work`].
    work: usize,
    /// Slots of the alias table.
    slots: usize,
}

impl Budget {
    pub const AUTO: Budget = Budget {
        work: 10 << 20,
        slots: 1 << 20,
    };
    pub const EXPLICIT: Budget = Budget {
        work: 10 << 25,
        slots: 1 << 25,
    };
}

const WORK_OF_AN_OBSERVATION: usize = 4;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Live,
    /// No run steps on from here, as its queries have all ended.
    Frontier,
    /// Its one edge is no step: it leads to its idle twin.
    Deadlock,
    /// A deadlock after a step of waiting, so with no last action. These are the last states.
    Idle,
    /// Stands for a fault. A run gets here by a step that fails.
    Fault,
}

pub struct TableGraph {
    space: StateSpace,
    pub kinds: Vec<Kind>,
    /// In continuous time, the rate at which each state is left. It is 0 if that takes no time.
    pub exit_rates: Vec<f64>,
    /// Where each state's edges end.
    ends: Vec<usize>,
    /// Each with its rate. Moves that lead to the same state are one edge.
    edges: Vec<(u32, f64)>,
    /// The deadlock of each idle state.
    deadlocks: Vec<u32>,
    /// The saved words that its states do not tell apart.
    ignored: Vec<usize>,
    /// Whether the step limit has cut off no state.
    pub is_whole: bool,
}

impl TableGraph {
    pub fn len(&self) -> u32 {
        self.kinds.len() as u32
    }

    pub fn first_idle(&self) -> u32 {
        self.space.len() as u32
    }

    pub fn edges(&self, state: u32) -> &[(u32, f64)] {
        let start = state
            .checked_sub(1)
            .map_or(0, |before| self.ends[before as usize]);
        &self.edges[start..self.ends[state as usize]]
    }

    pub fn fault(&self, state: u32, cursor: &mut Cursor) -> Option<StateFault> {
        match self.kinds[state as usize] {
            Kind::Fault => self.space.fault(state, cursor),
            _ => None,
        }
    }

    pub fn load(
        &self,
        machine: &mut Machine<'_>,
        state: u32,
        steps: u64,
        cursor: &mut Cursor,
    ) -> Outcome<()> {
        machine.load(self.words(state, cursor), steps)?;
        match self.kinds[state as usize] {
            Kind::Idle => machine.idle(steps),
            _ => Ok(()),
        }
    }

    /// For an idle state, those of its deadlock.
    pub fn words<'c>(&self, state: u32, cursor: &'c mut Cursor) -> &'c [u64] {
        let idle = state.checked_sub(self.first_idle());
        self.space.words(
            idle.map_or(state, |idle| self.deadlocks[idle as usize]),
            cursor,
        )
    }

    /// Whether a machine that saves these words is in `state`.
    pub fn is_state(&self, state: u32, words: &[u64]) -> bool {
        let mut cursor = Cursor::default();
        let own = self.space.words(state, &mut cursor);
        let mut words = words.to_vec();
        // A model that grows may save fewer words than the search has seen.
        words.resize(words.len().max(own.len()), 0);
        self.ignored
            .iter()
            .for_each(|&index| words[index] = own[index]);
        words.starts_with(own) && words[own.len()..].iter().all(|&word| word == 0)
    }

    fn add_edges(&mut self, edges: &mut Vec<(u32, f64)>) {
        edges.sort_by_key(|&(target, _)| target);
        edges.dedup_by(|next, kept| {
            let is_same = next.0 == kept.0;
            kept.1 += if is_same { next.1 } else { 0.0 };
            is_same
        });
        self.edges.append(edges);
        self.ends.push(self.edges.len());
    }
}

/// Gives the graph, and a row with the values of `columns` for each of its states.
pub fn explore(
    machine: &mut Machine<'_>,
    plan: &Plan<'_>,
    columns: &Columns,
    budget: Budget,
) -> Result<(TableGraph, Vec<f64>), NoTable> {
    let mut abstraction = Abstraction::of_unread_variables(plan.ir);
    if plan.ir.history_clock != Clock::Ignored {
        abstraction.last_step = u64::MAX;
    }
    let asked: Vec<_> = columns.iter().copied().collect();
    let deciding = deciding_columns(plan, columns);
    let horizon = plan.last_deadline().min(plan.max_steps);
    let (mut kinds, mut values, mut exit_rates) = (Vec::new(), Vec::new(), Vec::new());
    let mut search = Search::from_start(machine, &abstraction);
    let (mut depth, mut widest) = (0, 1);
    while let Some(visit) = search.next() {
        depth = visit.depth;
        let row = new_row(&mut values, asked.len());
        exit_rates.push(0.0);
        if let Some(StateFault { fault, .. }) = visit.fault {
            if fault.kind.is_limit_of_listing() {
                return Err(NoTable::OverBudget);
            }
            kinds.push(Kind::Fault);
            continue;
        }
        observe(search.machine, &asked, row);
        let all_hold = |watches: Range<usize>| row[watches].iter().all(|&holds| holds != 0.0);
        if visit.depth >= horizon || deciding.clone().is_some_and(all_hold) {
            kinds.push(Kind::Frontier);
        } else if search.would_exceed(budget.work) {
            return Err(NoTable::OverBudget);
        } else {
            let expansion = search.expand();
            exit_rates[visit.state as usize] = exit_rate(plan.ir, expansion.moves);
            kinds.push(match expansion.transitions {
                0 => Kind::Deadlock,
                _ => Kind::Live,
            });
        }
        let work = search.work() + WORK_OF_AN_OBSERVATION * values.len();
        // Some state has led to at least this many others.
        widest = widest.max((search.states() - 1) / kinds.len());
        let slots = search.states() * widest.next_power_of_two();
        // Each state may yet get an idle twin.
        if work > budget.work || slots > budget.slots || search.states() >= 1 << (STATE_BITS - 1) {
            return Err(NoTable::OverBudget);
        }
        if plan.is_cancelled() {
            return Err(NoTable::Cancelled);
        }
    }
    let mut graph = TableGraph {
        space: search.finish(),
        kinds,
        exit_rates,
        ends: Vec::new(),
        edges: Vec::new(),
        deadlocks: Vec::new(),
        ignored: abstraction.ignored,
        is_whole: depth < horizon || horizon == plan.last_deadline(),
    };
    connect(&mut graph);
    let widest = (0..graph.len()).map(|state| graph.edges(state).len()).max();
    if graph.space.len() * widest.unwrap_or(1).next_power_of_two() > budget.slots {
        return Err(NoTable::OverBudget);
    }
    let mut cursor = Cursor::default();
    for idle in graph.first_idle()..graph.len() {
        let row = new_row(&mut values, asked.len());
        if graph.load(machine, idle, 1, &mut cursor).is_ok() {
            observe(machine, &asked, row);
        }
        if plan.is_cancelled() {
            return Err(NoTable::Cancelled);
        }
    }
    Ok((graph, values))
}

/// The columns of the watches, if a state where they all hold ends every query.
fn deciding_columns(plan: &Plan<'_>, columns: &Columns) -> Option<Range<usize>> {
    let watches = plan
        .reads()
        .map(|(read, _)| columns.get_index_of(&read.watch?));
    let watches: Vec<_> = watches.collect::<Option<_>>()?;
    let last = watches.iter().max()?;
    (watches.len() == plan.run_monitor_count()).then_some(0..last + 1)
}

fn exit_rate(ir: &Ir, moves: &[Move]) -> f64 {
    match take_no_time(ir, moves) {
        true => 0.0,
        false => moves.iter().fold(0.0, |sum, one| sum + one.rate),
    }
}

fn new_row(values: &mut Vec<f64>, length: usize) -> &mut [f64] {
    let start = values.len();
    values.resize(start + length, f64::NAN);
    &mut values[start..]
}

/// An observation that faults gets a NaN.
fn observe(machine: &mut Machine<'_>, asked: &[u32], row: &mut [f64]) {
    if machine.observe(asked, &[], row).is_err() {
        for (value, &asked) in row.iter_mut().zip(asked) {
            *value = machine.value(Observation(asked)).unwrap_or(f64::NAN);
        }
    }
}

/// Gives every state at least one edge, and every deadlock its idle twin.
fn connect(graph: &mut TableGraph) {
    let mut edges = Vec::new();
    for state in 0..graph.first_idle() {
        match graph.kinds[state as usize] {
            Kind::Live => edges.extend(graph.space.rates.row(state as usize)),
            Kind::Deadlock => {
                edges.push((graph.len(), 1.0));
                graph.kinds.push(Kind::Idle);
                graph.exit_rates.push(0.0);
                graph.deadlocks.push(state);
            }
            _ => edges.push((state, 1.0)),
        }
        graph.add_edges(&mut edges);
    }
    for idle in graph.first_idle()..graph.len() {
        edges.push((idle, 1.0));
        graph.add_edges(&mut edges);
    }
    graph.space.rates = Default::default();
}
