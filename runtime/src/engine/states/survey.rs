//! The search behind `pflanc check` and the PRISM export.
//!
//! It is bounded by counts and never by the clock, so its findings are the same everywhere.

use std::collections::BTreeSet;

use pflan_ir::expr::Op;
use pflan_ir::findings::{ControlTerms, DeadEnd, Findings, Obstacle};
use pflan_ir::ids::{ExprId, FeatureId, Id, IdVec, TransitionId};
use pflan_ir::{Ir, Range};
use rustc_hash::FxHashSet;

use super::abstraction::Abstraction;
use super::search::{Search, Visit};
use super::space::{StateFault, StateSpace};
use super::term_hash::term_hash;
use crate::engine::machine::{BlockingSides, Listing, Machine, Program, Saved, explain};
use crate::kernel::abi::{FaultKind, Move};

const MOST_STATES: usize = 250_000;

/// In units of about one operator evaluated.
const MOST_WORK: usize = 60_000_000;
const WORK_OF_A_MOVE: usize = 10;
const WORK_OF_A_SOLVER_CALL: usize = 200;

/// Comparing a word of state costs less than a unit. So does a piece of a guard, as most are skipped.
const PIECES_IN_A_UNIT: usize = 8;

/// `ir` must have no queries.
pub fn survey(ir: Ir, terms: &ControlTerms) -> Findings {
    let program = Program::interpreted(ir);
    let ir = program.ir();
    let defaults: Vec<_> = ir.parameters.values().map(|one| one.default).collect();
    let mut machine = Machine::new(&program, &defaults);
    machine.set_listing(Listing::IfQuick);
    let first_ranges = ir.variables.values().map(|variable| Range {
        low: variable.initial,
        high: variable.initial,
        is_whole: true,
    });
    let mut survey = Survey {
        ir,
        terms,
        has_immediates: ir.has_immediates(),
        reads_parameter: ir.exprs.readers_of(|op| matches!(op, Op::Parameter(_))),
        distinct: FxHashSet::default(),
        dead_ends: Vec::new(),
        taken: Vec::new(),
        work: 0,
        findings: Findings {
            ranges: first_ranges.collect(),
            ..Findings::default()
        },
    };
    let starts = 0..ir.initial_states();
    let (mut search, _) = Search::from_starts(&mut machine, starts, &Abstraction::default());
    let roots = search.states();
    survey.findings.is_complete = survey.run(&mut search).is_ok();
    let space = search.finish();
    survey.finish(&space, roots)
}

struct CutOff;

struct Survey<'a> {
    ir: &'a Ir,
    terms: &'a ControlTerms,
    has_immediates: bool,
    reads_parameter: IdVec<ExprId, bool>,
    /// The hash of each state as a term.
    distinct: FxHashSet<u64>,
    /// The state of each dead end in `findings`.
    dead_ends: Vec<u32>,
    /// The transition of each entry in the matrix of rates. An entry for faulty rates has none.
    taken: Vec<Option<TransitionId>>,
    work: usize,
    findings: Findings,
}

impl Survey<'_> {
    fn run(&mut self, search: &mut Search<'_, '_>) -> Result<(), CutOff> {
        while let Some(visit) = search.next() {
            match visit.fault {
                Some(fault) => self.note_fault(fault, visit)?,
                None => self.visit(search, visit)?,
            }
        }
        Ok(())
    }

    fn visit(&mut self, search: &mut Search<'_, '_>, visit: Visit) -> Result<(), CutOff> {
        let (ir, words) = (self.ir, search.words().len());
        let hash = term_hash(ir, self.terms, search.words());
        if self.distinct.contains(&hash) {
            // An equal state came earlier, and has the same future.
            return Ok(());
        }
        if self.distinct.len() == MOST_STATES {
            return Err(CutOff);
        }
        self.distinct.insert(hash);
        self.widen_ranges(Saved::new(ir, search.words()));

        let offered = search.machine.offered_moves().unwrap_or_default().to_vec();
        let pieces = offered.iter().map(|one| {
            let weight = ir.transitions[TransitionId(one.transition)].weight;
            (ir.exprs.traits(weight).size as usize).min(ir.exprs.len())
        });
        self.work +=
            words + WORK_OF_A_MOVE * offered.len() + pieces.sum::<usize>() / PIECES_IN_A_UNIT;
        let solving =
            search.machine.solver_calls() * (WORK_OF_A_SOLVER_CALL + ir.features.len() / 64);
        if self.work + solving + search.work() / PIECES_IN_A_UNIT > MOST_WORK {
            return Err(CutOff);
        }

        let faulty = self.with_faulty_weight(search.machine, &offered);
        let expansion = search.expand_without(&faulty);
        let mut enabled: Vec<_> = expansion.moves.iter().map(|one| one.transition).collect();
        let entries = expansion.transitions;
        self.taken
            .resize(self.taken.len() + entries - enabled.len(), None);
        self.taken
            .extend(enabled.iter().map(|&one| Some(TransitionId(one))));
        // Only a model that grows has its control copied for each move.
        let copied = if ir.control.grows {
            words
        } else {
            Saved::action_word(ir) / 2
        };
        self.work += entries * copied;
        enabled.extend(faulty);
        enabled.sort_unstable();
        search.reload();
        self.note_moves(search.machine, &offered, &enabled);
        if entries == 0 {
            self.note_dead_end(search.machine, visit.state, offered.is_empty());
        }
        Ok(())
    }

    /// The search goes on past a faulty rate, with the other moves of its state.
    fn with_faulty_weight(&self, machine: &mut Machine<'_>, offered: &[Move]) -> Vec<u32> {
        let weight = |one: &Move| self.ir.transitions[TransitionId(one.transition)].weight;
        let mut doubtful = offered
            .iter()
            .filter(|one| self.ir.exprs.traits(weight(one)).may_fault)
            .peekable();
        if doubtful.peek().is_none() || machine.enabled_moves().is_ok() {
            return Vec::new();
        }
        let state = machine.inspect();
        let faulty = doubtful.filter(|one| state.value(weight(one)).is_err());
        let sorted: BTreeSet<_> = faulty.map(|one| one.transition).collect();
        Vec::from_iter(sorted)
    }

    fn note_moves(&mut self, machine: &mut Machine<'_>, offered: &[Move], enabled: &[u32]) {
        let (findings, state) = (&mut self.findings, machine.inspect());
        let sides = BlockingSides::new(self.ir, offered, &state);
        for one in offered {
            let id = TransitionId(one.transition);
            let transition = &self.ir.transitions[id];
            let obstacles = findings.offered.entry(id).or_insert(Some(BTreeSet::new()));
            // Only one side of a joint move is listed, and no timed move beside an immediate one.
            let is_unlisted = (self.has_immediates || sides.is_joint(one))
                && explain::obstacle(&state, transition).is_none();
            if is_unlisted && sides.explain(one).is_some() {
                obstacles
                    .as_mut()
                    .map(|known| known.insert(Obstacle::Partner));
            } else if is_unlisted || enabled.binary_search(&one.transition).is_ok() {
                *obstacles = None;
                let mut read = transition
                    .updates
                    .iter()
                    .flat_map(|one| [one.target, one.value]);
                findings.rests_on_parameters |= read.any(|id| self.reads_parameter[id]);
                continue;
            }
            let may_rest = !findings.rests_on_parameters && self.reads_parameter[transition.weight];
            if (may_rest || obstacles.is_some())
                && let Some((obstacle, blamed)) = explain::obstacle(&state, transition)
            {
                obstacles.as_mut().map(|known| known.insert(obstacle));
                findings.rests_on_parameters |= self.reads_parameter[blamed];
            }
        }
    }

    fn note_fault(
        &mut self,
        StateFault { fault, .. }: StateFault,
        visit: Visit,
    ) -> Result<(), CutOff> {
        match fault.kind {
            kind if kind == FaultKind::Growth || kind.is_limit_of_listing() => return Err(CutOff),
            // It has no place in the model to point to.
            FaultKind::RateSum => {}
            _ => {
                _ = self
                    .findings
                    .fault
                    .get_or_insert((fault, visit.depth.saturating_sub(1) as usize))
            }
        }
        Ok(())
    }

    fn note_dead_end(&mut self, machine: &mut Machine<'_>, state: u32, has_finished: bool) {
        let mut known = self.findings.dead_ends.iter();
        if known.any(|other| other.blocked.is_empty() == has_finished) {
            return;
        }
        let blocked = explain::blocked_moves(machine).unwrap_or_default();
        let saved = Saved::new(self.ir, machine.save());
        self.dead_ends.push(state);
        self.findings.dead_ends.push(DeadEnd {
            path: Vec::new(),
            installed: saved.installed.iter_ones().map(FeatureId::new).collect(),
            variables: saved.variables().collect(),
            blocked,
        });
    }

    fn widen_ranges(&mut self, saved: Saved<'_>) {
        for (id, value) in self.ir.variables.ids().zip(saved.variables()) {
            let range = &mut self.findings.ranges[id];
            (range.low, range.high) = (range.low.min(value), range.high.max(value));
            range.is_whole &= value.fract() == 0.0;
        }
    }

    /// The first states, so many as `roots`, are the initial ones.
    fn finish(mut self, space: &StateSpace, roots: usize) -> Findings {
        // States are numbered as they are found, so the first edge into one is on a shortest path.
        let mut parents = vec![(0, None); roots];
        for state in 0..space.rates.rows() {
            for (position, &target) in space.rates.positions(state).zip(space.rates.columns(state))
            {
                if target as usize == parents.len() {
                    parents.push((state, self.taken[position]));
                }
            }
        }
        for (dead_end, &state) in self.findings.dead_ends.iter_mut().zip(&self.dead_ends) {
            let mut state = state as usize;
            while let (parent, Some(transition)) = parents[state] {
                dead_end.path.push(transition);
                state = parent;
            }
            dead_end.path.reverse();
        }
        self.findings.states = self.distinct.len();
        self.findings
    }
}
