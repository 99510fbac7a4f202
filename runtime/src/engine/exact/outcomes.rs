//! How likely each way to end is, and what the runs that end so have earned.

use pflan_markov::{
    Components, Effort, LongRun, Matrix, Measure, Rewards, Snapshot, Transient, Zeno, absorb,
    certain_outcomes, long_run, project,
};
use rustc_hash::FxHashMap;

use super::build::{Built, Kind};
use super::chain_plan::ChainPlan;
use super::problem::Horizon;

/// Measures over outcomes. An outcome is the class of a run's last state, and whether its watch held.
pub struct Outcomes {
    pub probabilities: Measure,
    /// For each flow of rewards. Where no question tells outcomes apart, only their sum is right.
    pub earnings: Vec<Measure>,
    /// Whether the chain has the outcome at all.
    pub is_possible: Vec<bool>,
}

#[derive(Clone, Copy)]
pub struct Outcome {
    pub class: usize,
    pub is_missed: bool,
}

impl Outcome {
    pub fn numbered(number: usize) -> Self {
        Outcome {
            class: number / 2,
            is_missed: number % 2 == 1,
        }
    }

    fn number(self) -> usize {
        2 * self.class + usize::from(self.is_missed)
    }
}

pub struct Solver<'a> {
    pub chain_plan: &'a ChainPlan,
    pub built: &'a Built,
    pub flows: &'a [Matrix],
    pub effort: &'a Effort<'a>,
}

impl Solver<'_> {
    /// Gives `found` the outcomes at each deadline of the chain plan, or once if it has none.
    pub fn solve(&self, mut found: impl FnMut(Option<f64>, &Outcomes)) -> Result<(), Zeno> {
        let (built, opens) = (self.built, self.chain_plan.ending.opens);
        let start = Measure::point(built.rates.rows(), 0);
        if opens == 0.0 {
            return self.solve_from(&built.rates, start, &mut found);
        }
        let mut before = Transient::new(
            built.chain(&built.rates),
            Rewards::default(),
            start,
            opens,
            self.effort,
        )?;
        before.advance_to(opens);
        let mut start = before.probabilities();
        drop(before);
        // Before the window, runs end only where they break its condition.
        let is_broken = |state: usize| built.kinds[state] == Kind::Final;
        let mut broken = start.clone();
        for state in 0..built.rates.rows() {
            let other = if is_broken(state) {
                &mut start
            } else {
                &mut broken
            };
            other.lower[state] = 0.0;
        }
        let broken = self.gather(&broken, |state| {
            is_broken(state).then(|| self.outcome(state, true))
        });
        let rates = built.rates.with_rows(|state| !self.watch_holds(state));
        self.solve_from(&rates, start, &mut |deadline, outcomes| {
            let mut probabilities = outcomes.probabilities.clone();
            let pairs = probabilities.lower.iter_mut().zip(&broken.lower);
            pairs.for_each(|(sum, added)| *sum += added);
            probabilities.relative = probabilities.relative.max(broken.relative);
            let mut is_possible = outcomes.is_possible.clone();
            let all_broken = (0..rates.rows()).filter(|&state| is_broken(state));
            all_broken.for_each(|state| is_possible[self.outcome(state, true)] = true);
            let earnings = outcomes.earnings.clone();
            found(
                deadline,
                &Outcomes {
                    probabilities,
                    earnings,
                    is_possible,
                },
            );
        })
    }

    fn solve_from(
        &self,
        rates: &Matrix,
        start: Measure,
        found: &mut dyn FnMut(Option<f64>, &Outcomes),
    ) -> Result<(), Zeno> {
        match self.chain_plan.ending.horizon {
            Horizon::Bounded | Horizon::Instant => return self.at_deadlines(rates, start, found),
            Horizon::Unbounded => found(None, &self.at_the_end(rates, start)),
            Horizon::LongRun => found(None, &self.in_the_long_run(rates, start)?),
        }
        Ok(())
    }

    fn at_deadlines(
        &self,
        rates: &Matrix,
        start: Measure,
        found: &mut dyn FnMut(Option<f64>, &Outcomes),
    ) -> Result<(), Zeno> {
        let (chain_plan, opens) = (self.chain_plan, self.chain_plan.ending.opens);
        let deadlines = chain_plan
            .members
            .iter()
            .filter_map(|member| member.problem.deadline);
        let mut deadlines: Vec<_> = deadlines.collect();
        deadlines.sort_by(f64::total_cmp);
        deadlines.dedup();
        let rewards = Rewards {
            flows: self.flows,
            are_carried: self.splits_earnings(),
        };
        let horizon = chain_plan.horizon().unwrap_or(0.0) - opens;
        let chain = self.built.chain(rates);
        let outcome = |state| Some(self.outcome(state, !self.watch_holds(state)));
        let lasting = (0..rates.rows()).filter(|&state| !chain.is_immediate(state));
        let is_possible = self.possible(lasting.filter_map(outcome));
        let mut report = |deadline, snapshot: Snapshot, state_at: &dyn Fn(usize) -> usize| {
            // Earnings that are not carried may lie in any state.
            let gather = |measure: Measure| self.gather(&measure, |at| outcome(state_at(at)));
            let outcomes = Outcomes {
                probabilities: gather(snapshot.probabilities),
                earnings: snapshot.earnings.into_iter().map(gather).collect(),
                is_possible: is_possible.clone(),
            };
            found(Some(deadline), &outcomes);
        };
        let times = Vec::from_iter(deadlines.iter().map(|deadline| deadline - opens));
        if let Some(projection) = project(chain, rewards, &start, &times, self.effort) {
            let state_at = |place: usize| projection.kept[place] as usize;
            for (deadline, snapshot) in deadlines.into_iter().zip(projection.snapshots) {
                report(deadline, snapshot, &state_at);
            }
            return Ok(());
        }
        let mut transient = Transient::new(chain, rewards, start, horizon, self.effort)?;
        for (deadline, time) in deadlines.into_iter().zip(times) {
            transient.advance_to(time);
            let earnings = (0..self.flows.len()).map(|flow| transient.earnings(flow));
            let snapshot = Snapshot {
                probabilities: transient.probabilities(),
                earnings: earnings.collect(),
            };
            report(deadline, snapshot, &|state| state);
        }
        Ok(())
    }

    fn at_the_end(&self, rates: &Matrix, start: Measure) -> Outcomes {
        let components = Components::new(rates);
        let own = self.outcomes_of_ends();
        let certain = certain_outcomes(rates, &components, |state| own(state) as u32);
        // A run whose outcome is certain need be followed only for what it will earn.
        let ends_at_once =
            |outcome: u32| self.flows.is_empty() || Outcome::numbered(outcome as usize).is_missed;
        let is_end = (0..components.count()).map(|component| {
            certain[component].is_some_and(ends_at_once) || components.is_bottom(rates, component)
        });
        let is_end: Vec<_> = is_end.collect();
        let outcome = |state| {
            let component = components.of(state);
            is_end[component]
                .then(|| certain[component].map_or_else(|| own(state), |only| only as usize))
        };
        let is_possible = self.possible((0..rates.rows()).filter_map(outcome));
        let can_miss = is_possible
            .iter()
            .skip(1)
            .step_by(2)
            .any(|&is_possible| is_possible);

        let mut times = absorb(rates, &components, &is_end, start, self.effort);
        let probabilities = self.gather(&times, outcome);
        (0..rates.rows())
            .filter(|&state| is_end[components.of(state)])
            .for_each(|state| times.lower[state] = 0.0);
        let earnings = self
            .flows
            .iter()
            .map(|flow| match can_miss || self.splits_earnings() {
                true => {
                    let earned =
                        absorb(rates, &components, &is_end, times.times(flow), self.effort);
                    self.gather(&earned, outcome)
                }
                false => {
                    let any = is_possible.iter().position(|&is_possible| is_possible);
                    self.gather(&times.times(flow), |_| any)
                }
            });
        Outcomes {
            probabilities,
            earnings: earnings.collect(),
            is_possible,
        }
    }

    /// Runs that miss their watch differ only in their groups, so one class can stand for many.
    fn outcomes_of_ends(&self) -> impl Fn(usize) -> usize {
        let (built, columns) = (self.built, self.chain_plan.group_columns());
        let mut firsts = FxHashMap::default();
        let standing_for = (0..built.class_count()).map(|class| {
            let groups = columns
                .iter()
                .map(|&column| built.value(class, column).to_bits());
            *firsts.entry(groups.collect::<Vec<_>>()).or_insert(class)
        });
        let standing_for: Vec<_> = standing_for.collect();
        move |state| match self.watch_holds(state) {
            true => self.outcome(state, false),
            false => Outcome {
                class: standing_for[built.classes[state] as usize],
                is_missed: true,
            }
            .number(),
        }
    }

    fn in_the_long_run(&self, rates: &Matrix, start: Measure) -> Result<Outcomes, Zeno> {
        let chain = self.built.chain(rates);
        let LongRun { shares, bottoms } = long_run(chain, start, self.effort)?;
        let recurrent = |state: usize| bottoms[state].map(|_| self.outcome(state, false));
        let lasting = |state| recurrent(state).filter(|_| !chain.is_immediate(state));
        let earnings = self.flows.iter().map(|flow| {
            let mut earned = shares.clone();
            let weights = earned.lower.iter_mut().enumerate();
            weights.for_each(|(state, weight)| *weight *= flow.row_sum(state));
            if self.chain_plan.has_changing_groups {
                let component = |state: usize| bottoms[state].map(|one| one.get() as usize);
                earned = earned.spread(component, &shares, |state| !chain.is_immediate(state));
            }
            self.gather(&earned, recurrent)
        });
        Ok(Outcomes {
            probabilities: self.gather(&shares, lasting),
            earnings: earnings.collect(),
            is_possible: self.possible((0..rates.rows()).filter_map(lasting)),
        })
    }

    /// Whether some question counts the earnings of only some outcomes.
    fn splits_earnings(&self) -> bool {
        let mut earning = self
            .chain_plan
            .members
            .iter()
            .filter(|member| !member.rewards.is_empty());
        earning.any(|member| {
            member.joint.is_some() || !member.each.is_empty() || member.problem.otherwise.is_some()
        })
    }

    fn watch_holds(&self, state: usize) -> bool {
        // It has the first column.
        self.chain_plan.ending.watch.is_some() && self.built.value_in(state, 0) != 0.0
    }

    fn outcome(&self, state: usize, is_missed: bool) -> usize {
        let class = self.built.classes[state] as usize;
        Outcome { class, is_missed }.number()
    }

    fn gather(&self, measure: &Measure, outcome: impl Fn(usize) -> Option<usize>) -> Measure {
        measure.by_class(2 * self.built.class_count(), outcome)
    }

    fn possible(&self, outcomes: impl Iterator<Item = usize>) -> Vec<bool> {
        let mut is_possible = vec![false; 2 * self.built.class_count()];
        outcomes.for_each(|outcome| is_possible[outcome] = true);
        is_possible
    }
}
