//! Makes the repetitions of a job's rare questions.

use std::sync::atomic::AtomicBool;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;

use super::candidate::PILOT_SEED;
use super::chain::MOST_WORDS;
use super::event::{Event, Fate};
use super::importance::Scorer;
use super::modes::plan_modes;
use super::pilot::Pilot;
use super::product::{Configuration, Start};
use super::scheme::{Scheme, new_walker};
use super::walker::{Meter, Walker};
use super::ways::Ways;
use crate::engine::machine::{Machine, Saved, explain};
use crate::engine::monitor::{Abort, Answers, Plan, Unfinished};
use crate::engine::pilot_cell::PilotCell;
use crate::sampling::{Grouping, SetupError};

/// The plain runs with which the pilot finds the groups of a `by` query.
const PILOT_PRODUCTS: u64 = 64;
/// So many groups get a scheme of their own. The others take that of the rarest event.
const MOST_SCHEMES: usize = 8;
/// Sets the seeds of the stages apart from those of the plain run before them.
const STAGE_KEY: u64 = 0x57A6_E5EE_D000_0004;

/// What the pilot has decided for one question.
pub struct Design {
    configuration: Configuration,
    /// Each group with a scheme for each failure mode, the rarest event first.
    schemes: Vec<(u64, Vec<Scheme>)>,
}

/// One thread's machines.
pub struct Splitter<'a> {
    plan: &'a Plan<'a>,
    /// One for each question.
    designs: &'a [PilotCell<Design>],
    machine: Machine<'a>,
    /// By question, group and mode.
    walkers: FxHashMap<[usize; 3], (Scorer<'a>, Box<dyn Walker + 'a>)>,
}

/// Tells whether splitting serves the question. It is an error if its groups prevent that.
pub fn can_split<'a>(
    plan: &'a Plan<'a>,
    question: usize,
    machine: &mut Machine<'_>,
    cancel: &AtomicBool,
) -> Result<bool, SetupError> {
    let Some(event) = Event::new(plan, question) else {
        return Ok(false);
    };
    if plan.questions[question].grouping() == Grouping::None {
        return Ok(true);
    }
    let (configuration, mut meter) = (Configuration::new(&event), Meter::new(cancel));
    for run in 0..PILOT_PRODUCTS {
        match configuration.run(&event, machine, (PILOT_SEED, run), &mut meter) {
            Ok(_) if configuration.is_under_way(machine).is_ok_and(|is| is) => {}
            Err(Unfinished::StepLimit) => break,
            // The pilot will meet a fault again, and report it.
            Ok(_) | Err(Unfinished::Abort(_)) => return Ok(true),
        }
    }
    Err(SetupError(format!(
        "{} cannot be split, since its runs never get past the moves that change the features \
         after `by`\nhelp: make the features part of the goal, as in `F K and has(f)`, or use \
         --engine exact",
        explain::query(&plan.ir.queries[question])
    )))
}

impl<'a> Splitter<'a> {
    pub fn new(plan: &'a Plan<'a>, designs: &'a [PilotCell<Design>], machine: Machine<'a>) -> Self {
        Splitter {
            plan,
            designs,
            machine,
            walkers: FxHashMap::default(),
        }
    }

    /// Runs those of the questions' pilots that no thread has begun.
    pub fn share_pilots(&self, questions: &[usize], cancel: &AtomicBool) {
        let has_designed = |&question: &usize| {
            self.designs[question].fill_if_free(|| self.design(question, cancel))
        };
        let _ = questions.len() > 1 && questions.iter().all(has_designed);
    }

    /// Answers the question with one repetition, and gives the steps that it took.
    pub fn repeat(
        &mut self,
        question: usize,
        (seed, run): (u64, u64),
        answers: &mut impl Answers,
        cancel: &AtomicBool,
    ) -> Result<u64, Abort> {
        let design = self.designs[question].get(|| self.design(question, cancel))?;
        let (monitor, mut meter) = (&self.plan.monitors[question], Meter::new(cancel));
        match self.estimate(question, &design, (seed, run), &mut meter) {
            Ok((start, estimate)) => {
                answers.answer(
                    question,
                    monitor.group.and(Some(start.group)),
                    Some(estimate),
                );
                if monitor.is_by_each {
                    answers.add_product(&start.words()[..Saved::first_variable(self.plan.ir)]);
                }
            }
            Err(Unfinished::StepLimit) => {
                answers.give_up(question, monitor.group.and(Some(0)), false)
            }
            Err(Unfinished::Abort(abort)) => return Err(abort),
        }
        let words = self.walkers.values().map(|(_, walker)| walker.words());
        if self.walkers.len() > 1 && words.sum::<usize>() > 2 * MOST_WORDS {
            self.walkers.clear();
        }
        Ok(meter.steps)
    }

    fn estimate(
        &mut self,
        question: usize,
        design: &Design,
        (seed, run): (u64, u64),
        meter: &mut Meter<'_>,
    ) -> Result<(Start, f64), Unfinished> {
        let event = self.event(question);
        let start = design
            .configuration
            .run(&event, &mut self.machine, (seed, run), meter)?;
        if start.fate != Fate::Open {
            let value = f64::from(start.fate == Fate::Reached);
            return Ok((start, value));
        }
        let own = design.schemes.iter().position(|one| one.0 == start.group);
        let index = own.unwrap_or(0);
        let mut estimate = 0.0;
        for (mode, scheme) in design.schemes[index].1.iter().enumerate() {
            let (scorer, walker) =
                self.walkers
                    .entry([question, index, mode])
                    .or_insert_with(|| {
                        let scorer = || {
                            Scorer::new(event, scheme.importance.clone(), self.machine.another())
                        };
                        (scorer(), new_walker(scorer(), scheme.looks_ahead))
                    });
            let particles = [start.particle(scorer, 1.0)?];
            let seed = seed ^ STAGE_KEY.rotate_left(mode as u32);
            estimate += scheme.repeat(&mut **walker, &particles, (seed, run), meter)?;
        }
        Ok((start, estimate))
    }

    fn design(&self, question: usize, cancel: &AtomicBool) -> Result<Design, Abort> {
        let event = self.event(question);
        let configuration = Configuration::new(&event);
        let (mut machine, mut meter) = (self.machine.another(), Meter::new(cancel));
        let count = match self.plan.questions[question].grouping() {
            Grouping::None => 1,
            Grouping::Joint | Grouping::Each => PILOT_PRODUCTS,
        };
        let mut groups = IndexMap::<u64, Vec<Start>>::new();
        for run in 0..count {
            match configuration.run(&event, &mut machine, (PILOT_SEED, run), &mut meter) {
                Ok(start) => groups.entry(start.group).or_default().push(start),
                Err(Unfinished::StepLimit) => break,
                Err(Unfinished::Abort(abort)) => return Err(abort),
            }
        }
        if groups.is_empty() {
            groups.insert(0, Vec::new());
        }

        let ways = Ways::to(event, &mut machine, PILOT_SEED);
        let pilot = Pilot {
            event,
            timing: ways.timing(event),
            machine: &machine,
            cancel,
        };
        let (mut schemes, mut graphs) = (Vec::new(), FxHashMap::default());
        for (&group, starts) in groups.iter().take(MOST_SCHEMES) {
            let modes = plan_modes(&pilot, &ways, starts)?.into_iter().map(|plan| {
                let own = graphs.entry(plan.ways.clone());
                let own = own.or_insert_with(|| pilot.graphs(&ways, &plan.ways));
                pilot.importances(&ways, &plan, own)
            });
            let (own, estimate) = pilot.design(&Vec::from_iter(modes), starts)?;
            schemes.push((estimate, (group, own)));
        }
        // A cancelled search gives no graph, and what is designed without it must not be kept.
        meter.step(0)?;
        schemes.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(Design {
            configuration,
            schemes: schemes.into_iter().map(|(_, scheme)| scheme).collect(),
        })
    }

    fn event(&self, question: usize) -> Event<'a> {
        Event::new(self.plan, question).expect("`can_split` has accepted the question")
    }
}
