//! Chooses a scheme by trying a few: each importance, with and without looking ahead, and with more
//! and more haste if the goal is reached only just in time.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::candidate::Candidate;
use super::event::Event;
use super::graph::{Extent, Graph, graphs};
use super::importance::{Importance, Ranking, Scorer};
use super::modes::ModePlan;
use super::product::Start;
use super::scheme::Scheme;
use super::timing::Timing;
use super::trial::{TRIAL_REPETITIONS, TRIAL_VARIANCE, Trial};
use super::walker::{Band, Meter};
use super::ways::Ways;
use crate::engine::machine::{Machine, RunFault};
use crate::engine::monitor::{Abort, Unfinished};

/// The work that a survey may take, as a [`Meter`] counts. Each is tried only if the one before has
/// found no good scheme. The last is a few seconds.
const TRIAL_BUDGETS: [u64; 3] = [1 << 21, 1 << 25, 1 << 29];
/// The most runs in a round of a survey. Looking ahead sees a rare move in the first few.
const MOST_RUNS_AHEAD: u64 = 1 << 18;
const MOST_RUNS_DIRECT: u64 = 1 << 24;
/// The starts that are tried before a window.
const MOST_STARTS: usize = 4;
/// Haste is tried if the goal is reached after this share of the time, on average.
const LATE: f64 = 0.6;
/// The degrees of haste, over the whole time. An event that needs `n` slow moves wants about `n`.
const HASTES: [f64; 7] = [4.0, 8.0, 16.0, 32.0, 64.0, 128.0, 256.0];

pub struct Pilot<'p, 'a> {
    pub event: Event<'a>,
    /// It has no haste, and starts at once.
    pub timing: Timing,
    /// Its own machines are like this one.
    pub machine: &'p Machine<'a>,
    pub cancel: &'p AtomicBool,
}

/// The search for one failure mode's scheme.
struct Contest<'i> {
    importances: &'i [Importance],
    best: Option<Trial>,
    is_over: bool,
}

impl<'a> Pilot<'_, 'a> {
    /// For the failure mode with these ways.
    pub fn graphs(&self, all: &Ways, ways: &[usize]) -> Vec<Arc<Graph>> {
        let importance = Importance {
            whole: None,
            ranking: Ranking::Flat,
            mode: all.mode(ways),
        };
        let event = self.event.without_window();
        let scorer = || Scorer::new(event, importance.clone(), self.machine.another());
        let found = event.can_look_ahead().then(|| graphs(scorer, self.cancel));
        let found = found.into_iter().flatten().map(|mut graph| {
            // Before a window, runs go on through the goal, where the graph ends.
            if self.event.opens > 0.0 {
                graph.extent = Extent::Partial;
            }
            Arc::new(graph)
        });
        found.collect()
    }

    /// The importance functions that are worth a trial, the most promising first.
    pub fn importances(
        &self,
        all: &Ways,
        plan: &ModePlan,
        graphs: &[Arc<Graph>],
    ) -> Vec<Importance> {
        let importance = |ranking| Importance {
            whole: graphs
                .iter()
                .find(|graph| graph.extent == Extent::Whole)
                .cloned(),
            ranking,
            mode: all.mode(&plan.ways),
        };
        if let Some(levels) = self.event.levels() {
            return vec![importance(Ranking::Given(levels))];
        }
        let guesses = plan.guesses.iter().cloned().map(Ranking::Guess);
        // A partial graph that has only the shorter ways would hide those that the surveys have found.
        let graphs = graphs.iter().filter(|graph| {
            graph.extent != Extent::Partial
                || all.all_occur(
                    plan.surveyed_ways(),
                    &graph.last_states,
                    self.machine.another(),
                )
        });
        let rankings = guesses.chain(graphs.cloned().map(Ranking::Graph));
        let mut all = Vec::from_iter(rankings.map(importance));
        all.sort_by_key(|one| !is_complete(one));
        all
    }

    /// The best scheme for each failure mode, by the mode's importances, and a rough estimate.
    pub fn design(
        &self,
        modes: &[Vec<Importance>],
        starts: &[Start],
    ) -> Result<(Vec<Scheme>, f64), Abort> {
        let mut modes = Vec::from_iter(modes.iter().map(|importances| Contest {
            importances,
            best: None,
            is_over: false,
        }));
        // The modes take turns, so that little is spent on one that turns out not to matter.
        for round in 0..2 * TRIAL_BUDGETS.len() {
            for mode in 0..modes.len() {
                let total = total_of(&modes);
                let contest = &mut modes[mode];
                // Looking ahead misses no rare move, so a mode that it has not reached is likely
                // cut off by another.
                let is_dear = round % TRIAL_BUDGETS.len() == TRIAL_BUDGETS.len() - 1;
                let gives_up = is_dear && total > 0.0 && self.event.can_look_ahead();
                let is_settled = |best: &Trial| {
                    best.is_good()
                        || best.is_negligible(total)
                        || (gives_up && best.estimates.is_none())
                };
                if contest.is_over || contest.best.as_ref().is_some_and(is_settled) {
                    continue;
                }
                match self.play(contest, round, starts) {
                    Err(Unfinished::Abort(abort)) => return Err(abort),
                    // The job's own runs will meet the limit too, and say so.
                    Err(Unfinished::StepLimit) => contest.is_over = true,
                    Ok(()) => {}
                }
            }
        }
        let total = total_of(&modes);
        let schemes = modes.into_iter().map(|contest| match contest.best {
            Some(best) => best.into_final_scheme(total),
            None => unsplit(&contest.importances[0]),
        });
        Ok((schemes.collect(), total))
    }

    pub fn meter(&self, most_work: u64) -> Meter<'_> {
        Meter {
            most_work,
            ..Meter::new(self.cancel)
        }
    }

    /// Tries the importances with more work in each round. A guess may miss ways to the event, so
    /// it gets its rounds only after those of a complete graph.
    fn play(
        &self,
        contest: &mut Contest<'_>,
        round: usize,
        starts: &[Start],
    ) -> Result<(), Unfinished> {
        let mut classes =
            (contest.importances).chunk_by(|one, other| is_complete(one) == is_complete(other));
        let Some(importances) = classes.nth(round / TRIAL_BUDGETS.len()) else {
            return Ok(());
        };
        let most_work = TRIAL_BUDGETS[round % TRIAL_BUDGETS.len()];
        for importance in importances {
            let mut challenge = |looks_ahead| {
                let mut candidate = self.candidate(importance, looks_ahead, starts)?;
                self.challenge(&mut candidate, most_work, &mut contest.best)
            };
            if !self.event.can_look_ahead() || challenge(true)? {
                challenge(false)?;
            }
        }
        // More runs are far cheaper than the last budget, but dearer than the second.
        match &mut contest.best {
            Some(best) if best.is_good() || most_work > TRIAL_BUDGETS[0] => {
                self.reduce_variance(best, starts)
            }
            _ => Ok(()),
        }
    }

    /// A large variance is measured poorly, so it is brought down before it is trusted.
    fn reduce_variance(&self, best: &mut Trial, starts: &[Start]) -> Result<(), Unfinished> {
        let Scheme {
            importance,
            looks_ahead,
            ..
        } = &best.scheme;
        let mut candidate = self.candidate(importance, *looks_ahead, starts)?;
        while best.try_to_grow() {
            candidate.repeat(best, &mut Meter::new(self.cancel))?;
        }
        Ok(())
    }

    /// Tries a candidate at each haste that promises more. Tells whether its steps took more work
    /// than direct ones would.
    fn challenge(
        &self,
        candidate: &mut Candidate<'a>,
        most_work: u64,
        best: &mut Option<Trial>,
    ) -> Result<bool, Unfinished> {
        let mut own = self.first_trial(candidate, most_work)?;
        candidate.confirm(&mut own, &mut self.meter(4 * most_work))?;
        let (is_slower, timing) = (own.is_slower_than_direct, own.scheme.timing);
        // The largest budget is too dear for a search, so it takes only the best haste so far.
        let hastes = match best.as_ref().map(|best| best.scheme.timing.haste) {
            _ if !self.event.deadline.is_normal() || timing.start > 0.0 => Vec::new(),
            Some(best) if most_work == TRIAL_BUDGETS[2] => {
                Vec::from_iter((best > 0.0).then_some(best))
            }
            _ => HASTES.map(|haste| haste / self.event.deadline).to_vec(),
        };
        let mut setbacks = 0;
        for haste in hastes {
            if !own.is_late || setbacks == 2 {
                break;
            }
            let mut trial = self.trial(candidate, timing.with_haste(haste), most_work)?;
            if trial.is_better_than(&own) {
                candidate.confirm(&mut trial, &mut self.meter(4 * most_work))?;
            }
            if trial.is_better_than(&own) {
                (own, setbacks) = (trial, 0);
            } else if own.is_good() {
                setbacks += 1;
            }
        }
        if best.as_ref().is_none_or(|best| own.is_better_than(best)) {
            *best = Some(own);
        }
        Ok(is_slower)
    }

    /// With no haste. It starts as late before a window as the runs that succeed allow.
    fn first_trial(
        &self,
        candidate: &mut Candidate<'a>,
        most_work: u64,
    ) -> Result<Trial, Unfinished> {
        let mut trial = self.trial(candidate, self.timing, most_work)?;
        // Each trial shows the lead better than the last.
        for _ in 0..MOST_STARTS {
            let timing = self
                .timing
                .with_late_start(trial.lead)
                .unwrap_or(self.timing);
            let [new, old] = [timing, trial.scheme.timing].map(|one| one.wait_after(one.start));
            if (old / 2.0..=old * 1.25).contains(&new) {
                break;
            }
            match self.trial(candidate, timing, most_work)? {
                next if next.estimates.is_some() => trial = next,
                _ => break,
            }
        }
        Ok(trial)
    }

    pub fn candidate(
        &self,
        importance: &Importance,
        looks_ahead: bool,
        starts: &[Start],
    ) -> Result<Candidate<'a>, RunFault> {
        let machine = self.machine.another();
        Candidate::new(self.event, importance, looks_ahead, starts, machine)
    }

    fn trial(
        &self,
        candidate: &mut Candidate<'a>,
        timing: Timing,
        most_work: u64,
    ) -> Result<Trial, Unfinished> {
        let mut meter = self.meter(most_work);
        let most_runs = match candidate.looks_ahead {
            true => MOST_RUNS_AHEAD,
            false => MOST_RUNS_DIRECT,
        };
        let survey = candidate.survey(timing, most_runs, 0, &mut meter)?;
        let allowed_work = most_work as f64 / TRIAL_REPETITIONS as f64;
        let mut trial = Trial {
            scheme: Scheme {
                importance: candidate.importance.clone(),
                looks_ahead: candidate.looks_ahead,
                timing,
                bands: survey.bands(TRIAL_VARIANCE, allowed_work),
            },
            estimates: None,
            last_weight: survey.last_weight,
            lead: survey.lead(),
            is_late: survey.reached == 0.0 || survey.arrival() > LATE * self.event.deadline,
            work_of_a_repetition: 0.0,
            is_slower_than_direct: false,
        };
        if survey.reached > 0.0 {
            meter.most_work = meter.work + 4 * most_work;
            candidate.repeat(&mut trial, &mut meter)?;
        }
        trial.is_slower_than_direct = meter.work > meter.steps * candidate.work_of_a_direct_step;
        Ok(trial)
    }
}

fn total_of(modes: &[Contest<'_>]) -> f64 {
    modes
        .iter()
        .flat_map(|contest| &contest.best)
        .map(Trial::estimate)
        .sum()
}

/// Whether it ranks by a graph that can overlook no way to the event.
fn is_complete(importance: &Importance) -> bool {
    matches!(&importance.ranking, Ranking::Graph(graph) if graph.extent != Extent::Partial)
}

/// Plain runs, for an event of which the pilot has learnt nothing.
fn unsplit(importance: &Importance) -> Scheme {
    Scheme {
        importance: importance.clone(),
        looks_ahead: false,
        timing: Timing::default(),
        bands: vec![Band {
            top: f64::MAX,
            mass: 1.0,
            runs: 4096.0,
        }],
    }
}
