//! The model's Markov chain, built state by state as far as it is asked for.
//!
//! Without a projection, what it says of a state follows from that state alone, so no result depends
//! on what it holds. Equal words are different states before a window and in it, and by their claim.

use std::ops::Range;
use std::rc::Rc;

use pflan_ir::Way;
use pflan_ir::ids::TransitionId;
use rustc_hash::FxHashMap;

use super::event::{Claim, Fate, Position};
use super::importance::{MISSED, REACHED, Scorer};
use super::projection::Projection;
use crate::engine::machine::{Outcome, take_no_time};
use crate::kernel::abi::Move;

/// The most memory that a chain should take, in words.
pub const MOST_WORDS: usize = 1 << 22;
/// What a state takes beside its key, and what a branch takes.
const WORDS_OF_A_STATE: usize = 12;
const WORDS_OF_A_BRANCH: usize = 4;

pub struct Chain<'a> {
    pub scorer: Scorer<'a>,
    pub states: Vec<State>,
    pub branches: Vec<Branch>,
    /// By [`Self::side`].
    numbers: [FxHashMap<Rc<[u64]>, usize>; 3],
    /// States that it makes equal are one, which moves as the first of them that was found.
    projection: Projection,
    pub words: usize,
    /// The moves that have been tried on the machine.
    pub moves_tried: u64,
}

pub struct State {
    pub key: Rc<[u64]>,
    pub score: f64,
    pub claim: Claim,
    /// Set once it has been expanded.
    exits: Option<Option<Exits>>,
}

#[derive(Clone)]
pub struct Exits {
    /// The highest score comes first. Moves that miss the event, or the mode, are left out.
    pub branches: Range<usize>,
    /// The sum of the rates, or infinity where the state lasts no time.
    pub rate: f64,
    /// What follows if the window opens during the stay. It is open for a state in the window.
    pub at_opening: Fate,
}

#[derive(Clone, Copy)]
pub struct Branch {
    pub target: usize,
    pub score: f64,
    pub probability: f64,
    /// The probability of this branch and the later ones together.
    pub tail: f64,
}

impl<'a> Chain<'a> {
    /// The event must allow looking ahead.
    pub fn new(scorer: Scorer<'a>, projection: Projection) -> Self {
        Chain {
            scorer,
            states: Vec::new(),
            branches: Vec::new(),
            numbers: Default::default(),
            projection,
            words: 0,
            moves_tried: 0,
        }
    }

    /// Forgets all states, and so their numbers.
    pub fn clear(&mut self) {
        self.states.clear();
        self.branches.clear();
        self.numbers.iter_mut().for_each(FxHashMap::clear);
        self.words = 0;
    }

    /// The number of the state with these saved words.
    pub fn find(&mut self, words: &[u64], at: Position) -> Outcome<usize> {
        if let Some(&number) = self.numbers[self.side(at)].get(words) {
            return Ok(number);
        }
        self.scorer.machine.load(words, at.steps)?;
        self.number_of_current(at)
    }

    /// Gives `None` if the moves are too many to list. `at` must have the state's claim, and
    /// be on its side of the window.
    #[inline]
    pub fn exits(&mut self, state: usize, at: Position) -> Outcome<Option<Exits>> {
        if let Some(exits) = &self.states[state].exits {
            return Ok(exits.clone());
        }
        let exits = self.expand(state, at)?;
        self.states[state].exits = Some(exits.clone());
        Ok(exits)
    }

    fn expand(&mut self, state: usize, at: Position) -> Outcome<Option<Exits>> {
        let (ir, key) = (self.scorer.event.plan.ir, self.states[state].key.clone());
        self.scorer.machine.load(&key, at.steps)?;
        let moves = match self.scorer.machine.enabled_moves() {
            Err(at) if at.fault.kind.is_limit_of_listing() => return Ok(None),
            Ok(moves) if moves.len() * (key.len() + WORDS_OF_A_STATE) > MOST_WORDS / 4 => {
                return Ok(None);
            }
            moves => moves?.to_vec(),
        };
        let draws = |one: &Move| {
            let configures = ir.transitions[TransitionId(one.transition)].configures;
            configures.is_some_and(|how| !matches!(how.way, Way::Select(_)))
        };
        if !self.scorer.lists_products && moves.iter().any(draws) {
            return Ok(None);
        }
        self.moves_tried += 1 + moves.len() as u64;
        let total: f64 = moves.iter().map(|one| one.rate).sum();
        let mut targets = Vec::with_capacity(moves.len());
        for &taken in &moves {
            self.scorer.machine.load(&key, at.steps)?;
            self.scorer.machine.take(taken)?;
            let claim = self.scorer.claim(&key, at, at)?;
            let target = self.number_of_current(Position { claim, ..at })?;
            targets.push((target, taken.rate / total));
        }
        // The first step in a deadlock ends `do`, which the event may read.
        if moves.is_empty() && !ir.is_continuous {
            self.scorer.machine.idle(at.steps + 1)?;
            let idle = self.number_of_current(at)?;
            targets.extend((idle != state).then_some((idle, 1.0)));
        }

        let arrives = |&(target, _): &(usize, f64)| self.states[target].score == REACHED;
        if targets.iter().any(arrives) && !self.scorer.counts_arrivals_from(&key, at)? {
            targets.retain(|target| !arrives(target));
        }

        let has_stay = !take_no_time(ir, &moves);
        let at_opening = match has_stay && self.is_early(at) {
            true => self.fate_at_opening(&key, at)?,
            false => Fate::Open,
        };

        let first = self.branches.len();
        let branches = targets.into_iter().map(|(target, probability)| Branch {
            target,
            score: self.states[target].score,
            probability,
            tail: 0.0,
        });
        self.branches
            .extend(branches.filter(|one| one.score != MISSED));
        let branches = &mut self.branches[first..];
        branches.sort_by(|a, b| b.score.total_cmp(&a.score));
        let mut tail = 0.0;
        for branch in branches.iter_mut().rev() {
            tail += branch.probability;
            branch.tail = tail;
        }
        self.words += WORDS_OF_A_BRANCH * branches.len();
        Ok(Some(Exits {
            branches: first..self.branches.len(),
            rate: if has_stay { total } else { f64::INFINITY },
            at_opening,
        }))
    }

    #[inline]
    pub fn is_early(&self, at: Position) -> bool {
        at.time < self.scorer.event.opens
    }

    /// The words tell whether the goal holds, but not whose it is.
    fn side(&self, at: Position) -> usize {
        usize::from(self.is_early(at)) + usize::from(at.claim == Claim::Foreign)
    }

    fn fate_at_opening(&mut self, key: &[u64], at: Position) -> Outcome<Fate> {
        let scorer = &mut self.scorer;
        scorer.machine.load(key, at.steps)?;
        Ok(match scorer.event.open_window(&mut scorer.machine)? {
            Fate::Reached if !scorer.counts_arrivals_from(key, at)? => Fate::Missed,
            fate => fate,
        })
    }

    fn number_of_current(&mut self, at: Position) -> Outcome<usize> {
        let side = self.side(at);
        let name = self.scorer.projected_key(&self.projection);
        if let Some(&number) = self.numbers[side].get(name) {
            return Ok(number);
        }
        let name = Rc::<[u64]>::from(name);
        let key = match self.projection.keeps_all() {
            true => name.clone(),
            false => self.scorer.key().into(),
        };
        let score = self.scorer.enter(at)?;
        self.words += WORDS_OF_A_STATE + key.len();
        self.numbers[side].insert(name, self.states.len());
        self.states.push(State {
            key,
            score,
            claim: at.claim,
            exits: None,
        });
        Ok(self.states.len() - 1)
    }
}
