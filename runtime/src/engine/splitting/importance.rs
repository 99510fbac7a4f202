//! Scores a state: the higher, the likelier the event is thought to be from there.

use std::collections::BTreeSet;
use std::sync::Arc;

use pflan_ir::Observation;
use pflan_ir::ids::{Id, VariableId};

use super::distance::Gauge;
use super::event::{Claim, Event, Fate, Position};
use super::graph::Graph;
use super::guess::Guess;
use super::projection::Projection;
use super::ways::Mode;
use crate::engine::machine::{Listing, Machine, Outcome, Saved};
use crate::engine::monitor::Unfinished;
use crate::engine::states::Flows;

/// The scores of the states that decide the event. All others are finite.
pub const REACHED: f64 = f64::INFINITY;
pub const MISSED: f64 = f64::NEG_INFINITY;

/// A larger line's products are drawn. Trying to list them would make results depend on a clock.
const MOST_LISTED_FEATURES: usize = 20;

#[derive(Clone)]
pub struct Importance {
    /// The graph of all states, which tells from which of them the event can no longer happen.
    pub whole: Option<Arc<Graph>>,
    pub ranking: Ranking,
    /// The one failure mode whose arrivals count, if the event has several.
    pub mode: Option<Mode>,
}

#[derive(Clone)]
pub enum Ranking {
    /// The suffix `levels`.
    Given(Observation),
    Guess(Arc<Guess>),
    Graph(Arc<Graph>),
    /// All open states are alike.
    Flat,
}

/// A machine, and what it takes to score its state.
pub struct Scorer<'a> {
    pub event: Event<'a>,
    pub machine: Machine<'a>,
    importance: Importance,
    gauge: Gauge<'a>,
    can_look_ahead: bool,
    /// Whether the machine lists a `configure` as one move for each product.
    pub lists_products: bool,
    /// The words that have no bearing on the event, and their first values.
    ignored: Vec<(usize, u64)>,
    key: Vec<u64>,
    /// The saved words before the last step.
    source: Vec<u64>,
}

impl<'a> Scorer<'a> {
    pub fn new(event: Event<'a>, importance: Importance, mut machine: Machine<'a>) -> Self {
        let ir = event.plan.ir;
        let relevance = Flows::new(ir).relevance(&event.expressions(), &BTreeSet::new());
        let variables = relevance.kept.iter_zeros().map(VariableId::new);
        let variables = variables.map(|id| {
            (
                Saved::variable_word(ir, id),
                ir.variables[id].initial.to_bits(),
            )
        });
        let action = (!relevance.keeps_last_action).then_some((Saved::action_word(ir), 0));
        let lists_products = ir.features.len() <= MOST_LISTED_FEATURES;
        if !lists_products {
            machine.set_listing(Listing::Whole);
        }
        machine.keep_time(event.needs_clock());
        Scorer {
            event,
            importance,
            gauge: Gauge::new(&machine),
            can_look_ahead: event.can_look_ahead(),
            machine,
            ignored: variables.chain(action).collect(),
            lists_products,
            key: Vec::new(),
            source: Vec::new(),
        }
    }

    /// The machine's saved words, which are equal for states that the event cannot tell apart.
    pub fn key(&mut self) -> &[u64] {
        save_key(&mut self.machine, &self.ignored, &mut self.key);
        &self.key
    }

    pub fn projected_key(&mut self, projection: &Projection) -> &[u64] {
        self.key();
        projection.apply(&mut self.key);
        &self.key
    }

    /// Scores a state that the machine has just entered.
    pub fn enter(&mut self, at: Position) -> Outcome<f64> {
        let fate = self.event.enter(&mut self.machine, at)?;
        self.score(fate, at)
    }

    /// Takes one step, and gives the score after it.
    pub fn step(&mut self, at: &mut Position) -> Result<f64, Unfinished> {
        let (mut source, before) = (std::mem::take(&mut self.source), *at);
        if self.importance.mode.is_some() {
            self.machine.save().clone_into(&mut source);
        }
        let mut fate = self.event.step(&mut self.machine, at)?;
        match fate {
            Fate::Open => at.claim = self.claim(&source, before, *at)?,
            Fate::Reached => {
                // All modes must judge alike, and looking ahead has no claim on a move in the window.
                let has_moved = self.can_look_ahead && at.steps > before.steps;
                let claim = if has_moved { Claim::None } else { before.claim };
                if !self.counts_arrivals_from(&source, Position { claim, ..before })? {
                    fate = Fate::Missed;
                }
            }
            Fate::Missed => {}
        }
        self.source = source;
        Ok(self.score(fate, *at)?)
    }

    /// The claim on the machine's open state, which it has entered from these saved words.
    pub fn claim(&mut self, source: &[u64], before: Position, at: Position) -> Outcome<Claim> {
        let holds = match &self.importance.mode {
            Some(mode) if mode.has_window_in_goal => {
                mode.has_arrived(&mut self.gauge.at(&mut self.machine, at.steps))
            }
            _ => self.event.is_early_success(&mut self.machine, at),
        };
        if !holds {
            return Ok(Claim::None);
        } else if self.importance.mode.is_none() {
            return Ok(Claim::Own);
        } else if before.claim != Claim::None {
            return Ok(before.claim);
        }
        let entered = self.machine.save().to_vec();
        let is_own = self.counts_arrivals_from(source, before)?;
        self.machine.load(&entered, at.steps)?;
        self.machine.set_time(at.time);
        Ok(if is_own { Claim::Own } else { Claim::Foreign })
    }

    /// It may load the machine with these saved words.
    pub fn counts_arrivals_from(&mut self, words: &[u64], at: Position) -> Outcome<bool> {
        match &self.importance.mode {
            Some(mode) if at.claim == Claim::None => {
                self.machine.load(words, at.steps)?;
                Ok(mode.owns(&mut self.gauge.at(&mut self.machine, at.steps)))
            }
            _ => Ok(at.claim != Claim::Foreign),
        }
    }

    pub fn score(&mut self, fate: Fate, at: Position) -> Outcome<f64> {
        match fate {
            Fate::Reached => return Ok(REACHED),
            Fate::Missed => return Ok(MISSED),
            Fate::Open if at.claim == Claim::Own => return Ok(f64::MAX),
            Fate::Open if at.claim == Claim::Foreign => return Ok(f64::MIN),
            Fate::Open => {}
        }
        let mut look_up = |graph: &Graph| {
            save_key(&mut self.machine, &self.ignored, &mut self.key);
            graph.score(&mut self.key)
        };
        let in_whole = self.importance.whole.as_deref().map(&mut look_up);
        let score = match &self.importance.ranking {
            _ if in_whole == Some(MISSED) => return Ok(MISSED),
            Ranking::Flat => f64::MIN,
            Ranking::Graph(graph) => in_whole.unwrap_or_else(|| look_up(graph)),
            Ranking::Given(levels) => self.machine.value(*levels)?,
            Ranking::Guess(guess) => {
                guess.score(&mut self.gauge.at(&mut self.machine, at.steps))?
            }
        };
        Ok(match score.is_nan() {
            true => f64::MIN,
            false => score.clamp(f64::MIN, f64::MAX),
        })
    }

    /// The work of one step of the machine and a score, in the units of [`super::walker::Meter`].
    pub fn work_of_a_step(&self) -> u64 {
        let ir = self.event.plan.ir;
        let words = Saved::first_variable(ir) + ir.variables.len() + ir.control.slots;
        let terms = match &self.importance.ranking {
            Ranking::Guess(guess) => guess.size(),
            Ranking::Given(_) | Ranking::Graph(_) | Ranking::Flat => 0,
        };
        let solver = if ir.store.uses_solver { 256 } else { 0 };
        (6 + words / 4 + terms / 2 + solver) as u64
    }
}

fn save_key(machine: &mut Machine<'_>, ignored: &[(usize, u64)], key: &mut Vec<u64>) {
    machine.save().clone_into(key);
    ignored.iter().for_each(|&(word, first)| key[word] = first);
}
