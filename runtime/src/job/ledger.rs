//! The sums of the chunks folded so far, and which questions still need runs.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::sampling::{Question, Samples};
use crate::stats::{Goal, Rule};
use crate::tally::Tally;

/// The most `by` groups that all questions may have together, which bounds the memory.
pub(super) const MOST_GROUPS: usize = 250_000;

/// All that a job must remember of one point of a sweep in order to go on.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Standings {
    /// The runs from 0 up to this one are folded.
    pub runs: u64,
    pub steps: u64,
    pub questions: Vec<Standing>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Standing {
    /// Whether it has stopped, after which its numbers are frozen.
    pub is_closed: bool,
    pub all: Tally,
    /// For a `by` question, the decided runs of each group that has some.
    pub groups: BTreeMap<u64, Tally>,
}

impl Standing {
    /// Each group with its runs. An undecided run might have ended in any, so all count it.
    pub fn group_tallies(&self) -> impl Iterator<Item = (u64, Tally)> + Clone {
        let undecided = self.all.undecided;
        self.groups
            .iter()
            .map(move |(&group, &tally)| (group, Tally { undecided, ..tally }))
    }

    /// The tallies that get an interval each.
    fn tallies(&self) -> impl Iterator<Item = Tally> + Clone {
        let whole = self.groups.is_empty().then_some(self.all);
        whole
            .into_iter()
            .chain(self.group_tallies().map(|(_, tally)| tally))
    }

    fn is_done(&self, rule: &Rule) -> bool {
        let runs = self.all.runs();
        rule.is_hopeless(&self.all)
            || if self.groups.is_empty() {
                rule.is_met(runs, std::iter::once(self.all))
            } else {
                rule.is_met(runs, self.tallies())
            }
    }
}

/// Why a block could not be folded.
#[derive(Clone, Copy, Debug)]
pub(super) enum Misfit {
    /// A sum left the range of a float. `before` is the question's tally before the block.
    Overflow {
        question: usize,
        before: Tally,
    },
    TooManyGroups {
        question: usize,
    },
}

pub(super) struct Ledger {
    pub rules: Vec<Rule>,
    pub standings: Standings,
    is_grouped: Vec<bool>,
    group_count: usize,
    /// The open questions as a list, and as the mask that samplers take.
    open: Vec<usize>,
    open_mask: Arc<[bool]>,
    horizon: u64,
}

impl Ledger {
    pub fn new(questions: &[Question], rules: Vec<Rule>, standings: Standings) -> Self {
        let is_open = |&question: &usize| !standings.questions[question].is_closed;
        let mut ledger = Self {
            rules,
            is_grouped: questions
                .iter()
                .map(|question| !question.by.is_empty())
                .collect(),
            group_count: standings
                .questions
                .iter()
                .map(|standing| standing.groups.len())
                .sum(),
            open: (0..questions.len()).filter(is_open).collect(),
            open_mask: Arc::default(),
            horizon: 0,
            standings,
        };
        ledger.note_open_questions();
        ledger
    }

    pub fn open_count(&self) -> usize {
        self.open.len()
    }

    pub fn open_mask(&self) -> &Arc<[bool]> {
        &self.open_mask
    }

    /// No open question needs a run from this one on.
    pub fn horizon(&self) -> u64 {
        self.horizon
    }

    /// The counts of runs that questions have fixed beforehand.
    pub fn planned_runs(&self) -> impl Iterator<Item = u64> {
        self.rules.iter().filter_map(|rule| match rule.goal {
            Goal::Runs(runs) => Some(runs),
            Goal::Width(_) => None,
        })
    }

    /// Adds the next block, of `runs` runs, and closes the questions that it satisfies.
    pub fn fold(&mut self, samples: &Samples, runs: u64) -> Result<(), Misfit> {
        for part in samples.tallies.chunk_by(|a, b| a.question == b.question) {
            let question = part[0].question as usize;
            let standing = &mut self.standings.questions[question];
            if standing.is_closed {
                continue;
            }
            let before = standing.all;
            standing.all = part
                .iter()
                .fold(before, |all, entry| all.merged(entry.tally));
            if !standing.all.decided.is_finite() {
                return Err(Misfit::Overflow { question, before });
            }
            if self.is_grouped[question] {
                self.group_count -= standing.groups.len();
                for entry in part.iter().filter(|entry| entry.tally.decided.count > 0) {
                    let group = standing.groups.entry(entry.group).or_default();
                    *group = group.merged(Tally {
                        undecided: 0,
                        ..entry.tally
                    });
                }
                self.group_count += standing.groups.len();
                if self.group_count > MOST_GROUPS {
                    return Err(Misfit::TooManyGroups { question });
                }
            }
        }
        self.standings.runs += runs;
        self.standings.steps += samples.steps;
        self.close_satisfied();
        Ok(())
    }

    fn close_satisfied(&mut self) {
        let open_before = self.open.len();
        self.open.retain(|&question| {
            let standing = &mut self.standings.questions[question];
            standing.is_closed = standing.is_done(&self.rules[question]);
            !standing.is_closed
        });
        if self.open.len() < open_before {
            self.note_open_questions();
        }
    }

    fn note_open_questions(&mut self) {
        self.open_mask = self
            .standings
            .questions
            .iter()
            .map(|standing| !standing.is_closed)
            .collect();
        let last_run = |&question: &usize| match self.rules[question].goal {
            Goal::Runs(runs) => runs,
            Goal::Width(_) => u64::MAX,
        };
        self.horizon = self.open.iter().map(last_run).max().unwrap_or(0);
    }

    /// A guess at the runs that the slowest question needs in all.
    #[cfg(feature = "cli")]
    pub fn runs_needed(&self) -> f64 {
        let needed = |&question: &usize| {
            let rule = &self.rules[question];
            match rule.goal {
                Goal::Runs(runs) => runs as f64,
                Goal::Width(width) => {
                    let tallies = self.standings.questions[question].tallies();
                    let growths = tallies.map(|tally| rule.growth_needed(width, &tally));
                    growths.fold(1.0, f64::max) * self.standings.runs.max(1) as f64
                }
            }
        };
        self.open.iter().map(needed).fold(1.0, f64::max)
    }
}
