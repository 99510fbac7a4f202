//! The search for a solution near the witness.
//!
//! The witness breaks no rule, so only the rules of a flipped variable need a look. A broken rule
//! with one way to mend it forces a flip; one with several waits, and is then mended by a guess.
//! A wrong guess is undone by learning a clause and jumping back, as in Marques-Silva and
//! Sakallah, "GRASP: a search algorithm for propositional satisfiability" (1999).
//!
//! Installed features that the witness already has are never put on the trail: they count as
//! pinned where they are met. So the cost of a repair does not grow with the installed set.

use crate::assignment::{Assignment, DEMANDED, FIXED, Reason};
use crate::index::{Index, Span};
use crate::question::Question;
use crate::{Literal, bits};

/// The wrong guesses after which a question is better left to the general solver.
const PATIENCE: u32 = 100;

pub enum Outcome<'a> {
    /// The witness now meets the question.
    Repaired,
    /// These demands cannot all hold.
    Refuted(&'a [Literal]),
    GaveUp,
}

/// Buffers that outlive a repair only to save allocations.
pub struct Scratch {
    /// Clauses that were broken with several ways to mend them.
    waiting: Vec<Span>,
    guesses: Vec<Guess>,
    lemmas: Vec<Literal>,
    /// True literals that cannot all hold.
    conflict: Vec<Literal>,
    /// By variable: whether the analysis of a conflict has met it. All false between analyses.
    met: Vec<bool>,
    queue: Vec<Literal>,
}

/// How far the search had come before a guess.
#[derive(Clone, Copy)]
struct Guess {
    trail: usize,
    waiting: usize,
    mended: usize,
}

/// A rule is broken beyond mending. `Scratch::conflict` says by what.
struct Conflict;

struct Repair<'a> {
    index: &'a Index,
    question: Question<'a>,
    values: &'a mut Assignment,
    scratch: &'a mut Scratch,
    /// How many literals of the trail have had their rules looked at.
    propagated: usize,
    /// How many waiting clauses have been mended.
    mended: usize,
}

impl Scratch {
    pub fn new(variables: u32) -> Self {
        Scratch {
            waiting: Vec::new(),
            guesses: Vec::new(),
            lemmas: Vec::new(),
            conflict: Vec::new(),
            met: vec![false; variables as usize],
            queue: Vec::new(),
        }
    }
}

/// Leaves `values` as a solution with an empty trail, whatever the outcome.
pub fn repair<'a>(
    index: &Index,
    question: Question,
    values: &mut Assignment,
    scratch: &'a mut Scratch,
) -> Outcome<'a> {
    scratch.waiting.clear();
    scratch.guesses.clear();
    scratch.lemmas.clear();
    let mut repair = Repair {
        index,
        question,
        values,
        scratch,
        propagated: 0,
        mended: 0,
    };
    let answer = repair.search();
    if answer == Some(true) {
        values.commit();
        return Outcome::Repaired;
    }
    values.undo(0);
    match answer {
        Some(_) => Outcome::Refuted(&scratch.conflict),
        None => Outcome::GaveUp,
    }
}

impl Repair<'_> {
    fn search(&mut self) -> Option<bool> {
        if self.pin_demands().is_err() {
            return Some(false);
        }
        for _ in 0..PATIENCE {
            if self.descend().is_ok() {
                return Some(true);
            }
            let level = self.conflict_level();
            if level <= DEMANDED {
                self.trace_conflict_to_demands();
                return Some(false);
            }
            self.learn(level);
        }
        None
    }

    fn pin_demands(&mut self) -> Result<(), Conflict> {
        let question = self.question;
        let mut missing = std::mem::take(&mut self.scratch.queue);
        missing.clear();
        if !bits::is_subset(question.installed, self.values.witness()) {
            missing.extend(question.kept_outside(self.values.witness()));
        }
        let mut demands = missing.iter().chain(question.assumptions);
        let pinned = demands.try_for_each(|&demand| self.pin_demand(demand));
        self.scratch.queue = missing;
        pinned
    }

    fn pin_demand(&mut self, demand: Literal) -> Result<(), Conflict> {
        match self.values.level(demand) {
            Some(_) if self.values.holds(demand) => Ok(()),
            Some(FIXED) => self.fail([demand]),
            None if demand.value() || !self.question.keeps(demand.variable()) => {
                self.pin(demand, Reason::Chosen);
                Ok(())
            }
            _ => self.fail([demand, !demand]),
        }
    }

    /// Flips and guesses until no rule is broken.
    fn descend(&mut self) -> Result<(), Conflict> {
        loop {
            while let Some(&literal) = self.values.trail().get(self.propagated) {
                self.propagated += 1;
                self.propagate(literal)?;
            }
            let Some(&clause) = self.scratch.waiting.get(self.mended) else {
                return Ok(());
            };
            if let Some(literal) = self.examine(clause)? {
                self.scratch.guesses.push(Guess {
                    trail: self.values.trail().len(),
                    waiting: self.scratch.waiting.len(),
                    mended: self.mended,
                });
                self.pin(literal, Reason::Chosen);
            }
            self.mended += 1;
        }
    }

    #[inline]
    fn propagate(&mut self, literal: Literal) -> Result<(), Conflict> {
        let index = self.index;
        for &implied in index.implied.row(literal) {
            if !self.values.holds(implied) {
                self.force(implied, literal)?;
            }
        }
        for &group in index.groups.row(literal) {
            for &member in index.literals(group) {
                if self.values.holds(member) && member != literal {
                    self.force(!member, literal)?;
                }
            }
        }
        for &clause in index.clauses.row(literal) {
            if self.examine(clause)?.is_some() {
                self.scratch.waiting.push(clause);
            }
        }
        Ok(())
    }

    /// Flips a false literal that `cause` implies.
    #[inline]
    fn force(&mut self, literal: Literal, cause: Literal) -> Result<(), Conflict> {
        if !self.can_flip(literal) {
            return self.fail([cause, !literal]);
        }
        self.pin(literal, Reason::Literal(cause));
        Ok(())
    }

    /// Mends a broken clause if there is just one way. If there are several, returns one.
    #[inline]
    fn examine(&mut self, clause: Span) -> Result<Option<Literal>, Conflict> {
        let literals = self.index.literals(clause);
        if literals.iter().any(|&literal| self.values.holds(literal)) {
            return Ok(None);
        }
        let mut ways = literals
            .iter()
            .copied()
            .filter(|&literal| self.can_flip(literal));
        match (ways.next(), ways.next()) {
            (None, _) => self.fail(literals.iter().map(|&literal| !literal)),
            (Some(only), None) => {
                self.pin(only, Reason::Clause(clause));
                Ok(None)
            }
            (first, Some(_)) => Ok(first),
        }
    }

    #[inline]
    fn can_flip(&self, literal: Literal) -> bool {
        self.values.level(literal).is_none() && !self.question.keeps(literal.variable())
    }

    #[inline]
    fn pin(&mut self, literal: Literal, reason: Reason) {
        let level = DEMANDED + self.scratch.guesses.len() as u32;
        self.values.pin(literal, level, reason);
    }

    fn fail<T>(&mut self, conflict: impl IntoIterator<Item = Literal>) -> Result<T, Conflict> {
        self.scratch.conflict.clear();
        self.scratch.conflict.extend(conflict);
        Err(Conflict)
    }

    /// The level of a literal in a conflict. One that is not pinned is an installed feature.
    fn level(&self, literal: Literal) -> u32 {
        self.values.level(literal).unwrap_or(DEMANDED)
    }

    fn conflict_level(&self) -> u32 {
        let levels = self
            .scratch
            .conflict
            .iter()
            .map(|&literal| self.level(literal));
        levels.max().unwrap_or(FIXED)
    }

    /// Replaces the literals of the conflict by their causes, until only demands are left.
    fn trace_conflict_to_demands(&mut self) {
        self.start_analysis();
        let mut next = 0;
        while let Some(&literal) = self.scratch.queue.get(next) {
            next += 1;
            let is_pinned = self.values.level(literal).is_some();
            if !is_pinned || matches!(self.values.reason(literal), Reason::Chosen) {
                self.scratch.conflict.push(literal);
            } else {
                self.meet_causes(literal);
            }
        }
        self.end_analysis();
    }

    /// Traces the conflict back until one literal of its `level` is left, then jumps to where the
    /// others were pinned and pins the opposite of that one.
    fn learn(&mut self, level: u32) {
        self.start_analysis();
        let mut place = self.values.trail().len();
        let (mut counted, mut open) = (0, 0);
        let culprit = loop {
            while let Some(&literal) = self.scratch.queue.get(counted) {
                counted += 1;
                if self.level(literal) == level {
                    open += 1;
                } else {
                    self.scratch.conflict.push(literal);
                }
            }
            place -= 1;
            let literal = self.values.trail()[place];
            if self.scratch.met[literal.variable() as usize] {
                open -= 1;
                if open == 0 {
                    break literal;
                }
                self.meet_causes(literal);
            }
        };
        self.end_analysis();

        self.jump_back(self.conflict_level().max(DEMANDED));
        let Scratch {
            conflict, lemmas, ..
        } = self.scratch;
        conflict.iter_mut().for_each(|literal| *literal = !*literal);
        let lemma = Span::append(lemmas, conflict);
        self.pin(!culprit, Reason::Lemma(lemma));
    }

    fn jump_back(&mut self, level: u32) {
        let kept = (level - DEMANDED) as usize;
        let guess = self.scratch.guesses[kept];
        self.scratch.guesses.truncate(kept);
        self.scratch.waiting.truncate(guess.waiting);
        self.values.undo(guess.trail);
        self.propagated = guess.trail;
        self.mended = guess.mended;
    }

    /// Moves the conflict to the queue.
    fn start_analysis(&mut self) {
        self.scratch.queue.clear();
        while let Some(literal) = self.scratch.conflict.pop() {
            self.meet(literal);
        }
    }

    fn end_analysis(&mut self) {
        for literal in &self.scratch.queue {
            self.scratch.met[literal.variable() as usize] = false;
        }
    }

    fn meet_causes(&mut self, literal: Literal) {
        match self.values.reason(literal) {
            Reason::Chosen => {}
            Reason::Literal(cause) => self.meet(cause),
            Reason::Clause(clause) => {
                for &other in self.index.literals(clause) {
                    self.meet(!other);
                }
            }
            Reason::Lemma(lemma) => {
                let lemmas = std::mem::take(&mut self.scratch.lemmas);
                for &other in lemma.of(&lemmas) {
                    self.meet(!other);
                }
                self.scratch.lemmas = lemmas;
            }
        }
    }

    /// Queues a literal, unless it is fixed or its variable was met before.
    #[inline]
    fn meet(&mut self, literal: Literal) {
        let met = &mut self.scratch.met[literal.variable() as usize];
        if !*met && self.values.level(literal) != Some(FIXED) {
            *met = true;
            self.scratch.queue.push(literal);
        }
    }
}
