//! A breadth-first search, which its caller steers state by state.

use std::ops::Range;

use pflan_ir::Ir;
use pflan_markov::Matrix;
use rustc_hash::FxHashMap;

use super::abstraction::Abstraction;
use super::codec::{Codec, Cursor};
use super::key_set::KeySet;
use super::keys::Keys;
use super::space::{FAULT, OWN_WORDS, STEPS, StateFault, StateSpace};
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
    rates: Matrix,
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

/// The transitions whose targets have keys, but no numbers yet.
struct Targets {
    codec: Codec,
    /// The state that they leave.
    source: Cursor,
    is_left_out: Vec<bool>,
    keys: Keys,
    rates: Vec<f64>,
    faults: Vec<StateFault>,
    fault_numbers: FxHashMap<(u32, u32, u64, bool), usize>,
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
                (_, Some(fault)) => targets.add_fault(fault, false, 1.0),
                (words, None) => targets.add(&changes(&first, &words), None, 1.0),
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
        let faults = fault.map(|fault| StateFault {
            fault,
            is_after_step: false,
        });
        let mut search = Search {
            machine,
            targets: Targets {
                codec: Codec::new(first, variables..variables + ir.variables.len()),
                source: Cursor::default(),
                is_left_out,
                keys: Keys::default(),
                rates: Vec::new(),
                faults: Vec::from_iter(faults),
                fault_numbers: FxHashMap::default(),
            },
            known: KeySet::default(),
            rates: Matrix::default(),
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

    /// Adds a transition for each enabled move, and shows each to `seen` with the words that it
    /// changes. If the rates are at fault, the only transition leads to that fault.
    ///
    /// Gives the number of transitions, which is 0 in a deadlock.
    #[inline]
    pub fn expand(&mut self, seen: impl FnMut(Move, &[WordChange])) -> usize {
        self.expand_where(|_, are_rates_sound| are_rates_sound, seen)
    }

    /// Like [`Self::expand`], but only for the moves that `follows` accepts. It is told whether
    /// the rates are free of faults.
    #[inline]
    pub fn expand_where(
        &mut self,
        follows: impl Fn(Move, bool) -> bool,
        mut seen: impl FnMut(Move, &[WordChange]),
    ) -> usize {
        let (before, next_step) = (self.targets.keys.len(), self.next_step());
        let successors = self.machine.successors();
        let are_rates_sound = successors.fault.kind == FaultKind::None;
        if !are_rates_sound {
            self.targets.add_fault(successors.fault, false, 1.0);
        }
        let mut start = 0;
        for successor in successors.moves.get() {
            let changes = &successors.changes.get()[start..successor.end];
            start = successor.end;
            if !follows(successor.taken, are_rates_sound) {
                continue;
            }
            match successor.fault.kind {
                FaultKind::None => self.targets.add(changes, next_step, successor.taken.rate),
                _ => self
                    .targets
                    .add_fault(successor.fault, true, successor.taken.rate),
            }
            seen(successor.taken, changes);
        }
        let moves = self.targets.keys.len() - before;
        self.work += self.guards + moves * (WORK_OF_A_MOVE + self.targets.source.words.len());
        moves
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
            return self.targets.add_fault(failed.fault, true, 1.0);
        }
        let old = &self.targets.source.words[OWN_WORDS..];
        let changes = changes(old, self.machine.save());
        self.work += WORK_OF_A_MOVE + old.len();
        self.targets.add(&changes, self.next_step(), 1.0);
    }

    /// Adds a transition that is no step, with the rate 1.
    pub fn pass_to(&mut self, changes: &[WordChange]) {
        self.targets.add(changes, None, 1.0);
    }

    /// The states found so far. The last few hundred transitions may lead to more.
    pub fn states(&self) -> usize {
        self.known.keys.len()
    }

    pub fn transitions(&self) -> usize {
        self.rates.entries() + self.targets.keys.len()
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
            self.rates.bytes(),
        )
    }

    pub fn finish(mut self) -> StateSpace {
        self.end_row();
        self.look_up_targets();
        StateSpace {
            codec: self.targets.codec,
            keys: self.known.keys,
            rates: self.rates,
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
        if self.rates.rows() + self.row_ends.len() < self.visited {
            self.row_ends.push(self.targets.keys.len());
        }
    }

    fn look_up_targets(&mut self) {
        self.known.insert_all(&self.targets.keys, &mut self.numbers);
        self.rates
            .push_rows(&self.row_ends, &self.numbers, &self.targets.rates);
        self.row_ends.clear();
        self.targets.keys.clear();
        self.targets.rates.clear();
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
    let changes = changed.map(|(index, (&word, _))| WordChange { index, word });
    changes.collect()
}

impl Targets {
    #[inline(always)]
    fn add(&mut self, changes: &[WordChange], steps: Option<u64>, rate: f64) {
        self.keys.push(&self.source.key);
        self.rates.push(rate);
        let mut flipped = steps.map_or(0, |steps| self.change(STEPS, steps));
        for change in changes {
            if self.is_left_out.get(change.index) != Some(&true) {
                flipped ^= self.change(OWN_WORDS + change.index, change.word);
            }
        }
        self.keys.flip_in_last(0, flipped);
    }

    /// Equal faults are one state, whichever state they are met in.
    #[cold]
    fn add_fault(&mut self, fault: Fault, is_after_step: bool, rate: f64) {
        let name = (
            fault.kind as u32,
            fault.site,
            fault.value.to_bits(),
            is_after_step,
        );
        let number = *self.fault_numbers.entry(name).or_insert_with(|| {
            self.faults.push(StateFault {
                fault,
                is_after_step,
            });
            self.faults.len()
        });
        self.keys.push(&[0]);
        self.rates.push(rate);
        let flipped = self.change(FAULT, number as u64);
        self.keys.flip_in_last(0, flipped);
    }

    /// Gives what is left to flip in the first word of the last key.
    #[inline(always)]
    fn change(&mut self, index: usize, word: u64) -> u64 {
        let keys = &mut self.keys;
        self.codec.change(&self.source, index, word, |part, mask| {
            keys.flip_in_last(part, mask)
        })
    }
}
