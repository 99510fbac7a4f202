//! Sorts the ways to an event into failure modes, each of which is split by itself.
//!
//! Ways of different kinds never share a mode. Those of one kind are each surveyed alone, which
//! tells how likely success is from each distance, and so lets one importance serve them all. But
//! ways that succeed only just in time need another haste, and those that their survey could not
//! follow need the pilot's full effort, so both have modes of their own.

use std::sync::Arc;

use indexmap::IndexMap;

use super::distance::Distance;
use super::guess::{Chances, Guess};
use super::importance::{Importance, Ranking};
use super::pilot::Pilot;
use super::product::Start;
use super::survey::Survey;
use super::ways::Ways;
use crate::engine::monitor::{Abort, Unfinished};

/// The work that the survey of a way may take. The next is tried if one does not suffice.
const BUDGETS: [u64; 3] = [1 << 22, 1 << 25, 1 << 28];
/// For all ways together. Those that are left go without a survey.
const MOST_WORK: u64 = 1 << 30;
/// The most runs in a round, with and without looking ahead.
const MOST_RUNS_AHEAD: u64 = 1 << 11;
const MOST_RUNS_DIRECT: u64 = 1 << 13;
/// From this pace on, a survey without haste finds far too little.
const LEAST_HASTY_PACE: u32 = 8;

/// A failure mode, and the guesses that may serve it.
pub struct ModePlan {
    pub ways: Vec<usize>,
    pub guesses: Vec<Arc<Guess>>,
}

impl ModePlan {
    /// Those that its guess weighs against each other.
    pub fn surveyed_ways(&self) -> &[usize] {
        match *self.guesses[0] {
            Guess::Chances(_) => &self.ways,
            Guess::Moves(_) => &[],
        }
    }
}

/// A way that a survey has followed to the goal.
struct Surveyed {
    distance: Distance,
    chances: Chances,
    /// Its number of slow moves, rounded down to a power of two, and at least 2. One haste serves
    /// all the ways of one pace.
    pace: u32,
}

/// How a way is surveyed.
#[derive(Clone, Copy, Default)]
struct Attempt {
    /// A position in [`BUDGETS`].
    budget: usize,
    looks_ahead: bool,
    haste: f64,
}

pub fn plan_modes(
    pilot: &Pilot<'_, '_>,
    ways: &Ways,
    starts: &[Start],
) -> Result<Vec<ModePlan>, Abort> {
    // Without its window, an event has the same ways, and is far easier to reach.
    let event = pilot.event.without_window();
    let mut surveys = Surveys {
        pilot: Pilot {
            event,
            timing: ways.timing(event),
            ..*pilot
        },
        ways,
        starts,
        last_success: Attempt::default(),
        work: 0,
    };
    let mut modes = IndexMap::<_, (Vec<usize>, Vec<_>)>::new();
    for (way, &kind) in ways.kinds.iter().enumerate() {
        let is_alone = ways.kinds.iter().filter(|&&other| other == kind).count() == 1;
        let surveyed = match (!is_alone).then(|| surveys.follow(way)) {
            Some(Err(Unfinished::Abort(Abort::Cancelled))) => return Err(Abort::Cancelled),
            // A fault is the trials' to report, as a survey reads the goal before its window too.
            None | Some(Err(_)) => None,
            Some(Ok(surveyed)) => surveyed,
        };
        let pace = surveyed.as_ref().map(|one| one.pace);
        let (own, all_surveyed) = modes.entry((kind, pace)).or_default();
        own.push(way);
        all_surveyed.extend(surveyed);
    }
    if modes.is_empty() {
        return Ok(vec![plan(ways, Vec::new(), Vec::new())]);
    }
    let plans = modes.into_values();
    Ok(plans
        .map(|(own, surveyed)| plan(ways, own, surveyed))
        .collect())
}

fn plan(all: &Ways, ways: Vec<usize>, surveyed: Vec<Surveyed>) -> ModePlan {
    let guesses = if surveyed.len() > 1 {
        let chances = surveyed.into_iter().map(|one| (one.distance, one.chances));
        vec![Guess::Chances(chances.collect())]
    } else {
        Vec::from_iter(all.distances(&ways).into_iter().map(Guess::Moves))
    };
    let guesses = guesses.into_iter().map(Arc::new).collect();
    ModePlan { ways, guesses }
}

struct Surveys<'s, 'a> {
    pilot: Pilot<'s, 'a>,
    ways: &'s Ways,
    starts: &'s [Start],
    /// The next way is likely to need the same.
    last_success: Attempt,
    work: u64,
}

impl Surveys<'_, '_> {
    fn follow(&mut self, way: usize) -> Result<Option<Surveyed>, Unfinished> {
        let Some((distance, mut survey)) = self.first_full_survey(way)? else {
            return Ok(None);
        };
        let pace = 1 << (survey.slow_moves as u32).max(2).ilog2();
        if pace >= LEAST_HASTY_PACE {
            let hasty = Attempt {
                haste: f64::from(pace) / self.pilot.event.deadline,
                ..self.last_success
            };
            survey = self.attempt(way, &distance, hasty)?;
        }
        Ok((survey.reached > 0.0).then(|| Surveyed {
            distance,
            chances: Chances(survey.chances()),
            pace,
        }))
    }

    /// Tries each walker and distance with more and more work, until one has seen enough of each band.
    fn first_full_survey(&mut self, way: usize) -> Result<Option<(Distance, Survey)>, Unfinished> {
        let first = self.last_success;
        let mut walkers = vec![first.looks_ahead, !first.looks_ahead];
        walkers.retain(|&looks_ahead| !looks_ahead || self.pilot.event.can_look_ahead());
        let distances = self.ways.distances(&[way]);
        let mut open = Vec::from_iter(
            (walkers.into_iter()).flat_map(|ahead| distances.iter().map(move |one| (ahead, one))),
        );
        for budget in first.budget..BUDGETS.len() {
            for (looks_ahead, distance) in std::mem::take(&mut open) {
                if self.work > MOST_WORK {
                    return Ok(None);
                }
                let attempt = Attempt {
                    budget,
                    looks_ahead,
                    haste: 0.0,
                };
                let survey = self.attempt(way, distance, attempt)?;
                if survey.lacked_runs {
                    continue;
                } else if survey.lacked_work {
                    open.push((looks_ahead, distance));
                } else if survey.reached > 0.0 {
                    self.last_success = attempt;
                    return Ok(Some((distance.clone(), survey)));
                }
            }
        }
        Ok(None)
    }

    fn attempt(
        &mut self,
        way: usize,
        distance: &Distance,
        attempt: Attempt,
    ) -> Result<Survey, Unfinished> {
        let importance = Importance {
            whole: None,
            ranking: Ranking::Guess(Arc::new(Guess::Moves(distance.clone()))),
            mode: self.ways.mode(&[way]),
        };
        let most_runs = match attempt.looks_ahead {
            true => MOST_RUNS_AHEAD,
            false => MOST_RUNS_DIRECT,
        };
        let mut candidate = self
            .pilot
            .candidate(&importance, attempt.looks_ahead, self.starts)?;
        let mut meter = self.pilot.meter(BUDGETS[attempt.budget]);
        let timing = self.pilot.timing.with_haste(attempt.haste);
        let survey = candidate.survey(timing, most_runs, way as u64 + 1, &mut meter);
        self.work += meter.work;
        survey
    }
}
