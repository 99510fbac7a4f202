//! A breadth-first search, which its caller steers state by state.

use std::ops::Range;

use pflan_ir::Ir;
use pflan_markov::{Matrix, SharingBuilder};

use super::abstraction::Abstraction;
use super::codec::Codec;
use super::key_set::KeySet;
use super::space::{FAULT, OWN_WORDS, STEPS, StateFault, StateSpace};
use super::targets::Targets;
use crate::engine::machine::{Machine, Saved};
use crate::kernel::abi::{Fault, FaultKind, Move, WordChange};

/// Successors are looked up this many at a time, so that their cache misses overlap.
const BATCH: usize = 512;

/// What a move costs, in words of state that are copied.
const WORK_OF_A_MOVE: usize = 16;

/// After [`Self::next`], the caller may observe the machine, and then add the state's transitions
/// with [`Self::expand`] or [`Self::wait`].
pub struct Search<'s, 'm> {
    pub machine: &'s mut Machine<'m>,
    targets: Targets,
    known: KeySet,
    rates: SharingBuilder,
    /// For the rows that are not yet in `rates`, where each ends among the targets.
    row_ends: Vec<usize>,
    numbers: Vec<u32>,
    last_step: u64,
    visited: usize,
    depth: u64,
    end_of_depth: usize,
    work: usize,
    /// The most edges that a state offers. Each guard is evaluated, however few of them hold.
    guards: usize,
}

#[derive(Clone, Copy)]
pub struct Visit {
    pub state: u32,
    /// The fewest transitions that lead to it.
    pub depth: u64,
    /// The value of `steps` that the machine was loaded with.
    pub steps: u64,
    /// Such a state has no words, and must not be expanded.
    pub fault: Option<StateFault>,
}

/// The transitions that were added for a state.
pub struct Expansion<'a> {
    /// It is 0 in a deadlock, and 1 more than the moves if the rates are at fault.
    pub transitions: usize,
    pub moves: &'a [Move],
    pub changes: &'a [WordChange],
}

impl<'s, 'm> Search<'s, 'm> {
    /// Starts where a run does.
    pub fn from_start(machine: &'s mut Machine<'m>, abstraction: &Abstraction) -> Self {
        Search::from_starts(machine, 0..1, abstraction).0
    }

    /// Starts in these of the model's initial states, and gives the number that each has got.
    /// The abstraction may merge some.
    pub fn from_starts(
        machine: &'s mut Machine<'m>,
        starts: Range<usize>,
        abstraction: &Abstraction,
    ) -> (Self, Vec<u32>) {
        let (first, fault) = initial_state(machine, starts.start);
        let mut search = Search::new(machine, &first, 0, fault, abstraction);
        let (key, targets) = (search.known.keys.get(0), &mut search.targets);
        targets.codec.decode(key, &mut targets.source);
        for start in starts.skip(1) {
            match initial_state(search.machine, start) {
                (_, Some(fault)) => targets.add_fault(fault, false),
                (words, None) => targets.add_one(&changes(&first, &words), None),
            }
        }
        search.look_up_targets();
        search.end_of_depth = search.states();
        let numbers = [&[0], &search.numbers[..]].concat();
        (search, numbers)
    }

    /// `steps` must not be beyond the abstraction's last step.
    pub fn from_state(
        machine: &'s mut Machine<'m>,
        words: &[u64],
        steps: u64,
        abstraction: &Abstraction,
    ) -> Self {
        Search::new(machine, words, steps, None, abstraction)
    }

    fn new(
        machine: &'s mut Machine<'m>,
        words: &[u64],
        steps: u64,
        fault: Option<Fault>,
        abstraction: &Abstraction,
    ) -> Self {
        let ir = machine.program.ir();
        let mut first = [&[steps, u64::from(fault.is_some())], words].concat();
        let mut is_left_out = vec![false; words.len()];
        for &word in abstraction.ignored.iter().chain(&abstraction.counters) {
            is_left_out[word] = true;
        }
        abstraction
            .counters
            .iter()
            .for_each(|&word| first[OWN_WORDS + word] = 0);
        let variables = OWN_WORDS + Saved::first_variable(ir);
        let codec = Codec::new(first, variables..variables + ir.variables.len());
        let mut search = Search {
            machine,
            targets: Targets::new(codec, is_left_out, fault),
            known: KeySet::default(),
            rates: SharingBuilder::default(),
            row_ends: Vec::new(),
            numbers: Vec::new(),
            last_step: abstraction.last_step,
            visited: 0,
            depth: 0,
            end_of_depth: 1,
            work: 0,
            guards: most_offered_edges(ir),
        };
        search.targets.keys.push(&[0]);
        search.look_up_targets();
        search
    }

    /// Loads the machine with the next state, unless all have been visited.
    #[inline]
    pub fn next(&mut self) -> Option<Visit> {
        self.end_row();
        if self.visited == self.end_of_depth {
            self.look_up_targets();
            (self.depth, self.end_of_depth) = (self.depth + 1, self.states());
        } else if self.targets.keys.len() >= BATCH {
            self.look_up_targets();
        }
        if self.visited == self.states() {
            return None;
        }
        let (key, targets) = (self.known.keys.get(self.visited), &mut self.targets);
        targets.codec.decode(key, &mut targets.source);
        let words = &targets.source.words;
        let fault = (words[FAULT] as usize)
            .checked_sub(1)
            .map(|index| targets.faults[index]);
        if fault.is_none() {
            // Loading finds no fault that entering the state has not found.
            let _ = self.machine.load(&words[OWN_WORDS..], words[STEPS]);
        }
        self.visited += 1;
        self.work += words.len();
        Some(Visit {
            state: self.visited as u32 - 1,
            depth: self.depth,
            steps: words[STEPS],
            fault,
        })
    }

    /// The saved words of the state that is being visited.
    pub fn words(&self) -> &[u64] {
        &self.targets.source.words[OWN_WORDS..]
    }

    /// Adds a transition for each enabled move. If the rates are at fault, the only transition
    /// leads to that fault.
    #[inline]
    pub fn expand(&mut self) -> Expansion<'_> {
        self.add_moves(None)
    }

    /// Like [`Self::expand`], but a fault in the rates rules out only the moves of these
    /// transitions, which must be in ascending order.
    pub fn expand_without(&mut self, faulty: &[u32]) -> Expansion<'_> {
        self.add_moves(Some(faulty))
    }

    #[inline(always)]
    fn add_moves(&mut self, faulty: Option<&[u32]>) -> Expansion<'_> {
        let (before, next_step) = (self.targets.keys.len(), self.next_step());
        let saved = &self.targets.source.words[OWN_WORDS..];
        let found = self.machine.successors(saved, faulty.unwrap_or_default());
        let are_rates_sound = found.fault.kind == FaultKind::None;
        if !are_rates_sound {
            self.targets.add_fault(found.fault, false);
        }
        let (mut moves, mut changes) = (&[][..], &[][..]);
        if are_rates_sound || faulty.is_some() {
            (moves, changes) = (found.moves.get(), found.changes.get());
            let rates = moves.iter().map(|one| one.rate);
            (self.targets).add(rates, changes, found.failed.get(), next_step);
        }
        let transitions = self.targets.keys.len() - before;
        self.work += self.guards + transitions * (WORK_OF_A_MOVE + self.targets.source.words.len());
        Expansion {
            transitions,
            moves,
            changes,
        }
    }

    /// Loads the machine with the state that is being visited once more.
    pub fn reload(&mut self) {
        let words = &self.targets.source.words;
        let _ = self.machine.load(&words[OWN_WORDS..], words[STEPS]);
    }

    /// Adds the transition of a run that waits in a deadlock for one step, with the rate 1.
    pub fn wait(&mut self) {
        self.reload();
        let steps = self.targets.source.words[STEPS].saturating_add(1);
        if let Err(failed) = self.machine.idle(steps) {
            return self.targets.add_fault(failed.fault, true);
        }
        let old = &self.targets.source.words[OWN_WORDS..];
        let changes = changes(old, self.machine.save());
        self.work += WORK_OF_A_MOVE + old.len();
        self.targets.add_one(&changes, self.next_step());
    }

    /// Adds a transition that changes one saved word and is no step, with the rate 1.
    pub fn pass_to(&mut self, index: usize, word: u64) {
        self.targets.add_one(&[change(index, word)], None);
    }

    /// The states found so far. The last few hundred transitions may lead to more.
    pub fn states(&self) -> usize {
        self.known.keys.len()
    }

    pub fn transitions(&self) -> usize {
        self.rates.matrix().entries() + self.targets.keys.len()
    }

    /// A count of what has been done, which is the same on every machine.
    pub fn work(&self) -> usize {
        self.work
    }

    /// Whether expanding the state that is being visited would take the work beyond `most`.
    pub fn would_exceed(&mut self, most: usize) -> bool {
        let each = WORK_OF_A_MOVE + self.targets.source.words.len();
        let most_moves = most.saturating_sub(self.work) / each;
        self.machine.program.ir().transitions.len() > most_moves
            && (self.machine.enabled_moves()).is_ok_and(|moves| moves.len() > most_moves)
    }

    /// Whether another state of a few million moves might be more than can be numbered.
    pub fn is_full(&self) -> bool {
        self.states() > KeySet::MOST_KEYS / 2
            || self.transitions() > Matrix::MOST_ENTRIES - (1 << 26)
    }

    /// The memory for the states, and for the transitions.
    pub fn bytes(&self) -> (usize, usize) {
        let batch = 8 * self.targets.keys.len() * self.targets.keys.width();
        (
            self.known.bytes() + self.targets.codec.bytes() + batch,
            self.rates.matrix().bytes(),
        )
    }

    pub fn finish(mut self) -> StateSpace {
        self.end_row();
        self.look_up_targets();
        StateSpace {
            codec: self.targets.codec,
            keys: self.known.keys,
            rates: self.rates.finish(),
            faults: self.targets.faults,
        }
    }

    #[inline]
    fn next_step(&self) -> Option<u64> {
        let steps = self.targets.source.words[STEPS];
        (steps < self.last_step).then(|| steps + 1)
    }

    #[inline]
    fn end_row(&mut self) {
        if self.rates.matrix().rows() + self.row_ends.len() < self.visited {
            self.row_ends.push(self.targets.keys.len());
        }
    }

    fn look_up_targets(&mut self) {
        self.known.insert_all(&self.targets.keys, &mut self.numbers);
        self.rates
            .push_rows(&self.row_ends, &self.numbers, &self.targets.rates);
        self.row_ends.clear();
        self.targets.clear();
    }
}

fn most_offered_edges(ir: &Ir) -> usize {
    let mut widest = vec![0; ir.control.slots];
    for location in ir.control.locations.values() {
        widest[location.slot] = location.edges.len().max(widest[location.slot]);
    }
    widest.iter().sum()
}

/// Its saved words, and the fault that a run would meet in it.
fn initial_state(machine: &mut Machine<'_>, number: usize) -> (Vec<u64>, Option<Fault>) {
    let ir = machine.program.ir();
    let mut started = machine.start(0, 0);
    if let Some(other) = number.checked_sub(1) {
        let mut words = machine.save().to_vec();
        // The `since` formulas, which follow the user's variables, start with no past.
        let values = ir.other_starts[other].iter().chain(std::iter::repeat(&0.0));
        let variables = &mut words[Saved::first_variable(ir)..][..ir.variables.len()];
        for (word, value) in variables.iter_mut().zip(values) {
            *word = value.to_bits();
        }
        started = machine.load(&words, 0).and_then(|()| machine.idle(0));
    }
    (machine.save().to_vec(), started.err().map(|at| at.fault))
}

fn changes(old: &[u64], new: &[u64]) -> Vec<WordChange> {
    let changed = new.iter().zip(old).enumerate();
    let changed = changed.filter(|(_, (new, old))| new != old);
    let changes = changed.map(|(index, (&word, _))| change(index, word));
    changes.collect()
}

fn change(index: usize, word: u64) -> WordChange {
    WordChange {
        of_move: 0,
        index: index as u32,
        word,
    }
}
