//! The three ways to make a chunk's runs: one by one, two in turns, and many in lanes.

use std::collections::BTreeMap;
use std::sync::atomic::AtomicBool;

use pflan_manifest::ValueRange;

use super::agenda::Agenda;
use super::driver::{Driver, End, Finished, Next, Scratch, Stop};
use super::explain;
use super::machine::Machine;
use super::plan::Plan;
use super::table::{Lanes, TableWalker};
use super::tallies::Tallies;
use super::walker::{Halted, Walker};
use crate::sampling::{Chunk, GroupTally, Halt, Sampler, Samples};

/// The steps that a chunk spends on runs to the step limit before it stops following an unbounded
/// value. Such a value has no interval after the first of them.
pub const MOST_WASTED_STEPS: u64 = 1 << 27;

pub struct OneByOne<'a, W> {
    plan: &'a Plan<'a>,
    walker: W,
    agenda: Agenda,
    scratch: Scratch,
    tallies: Tallies,
    steps: u64,
    /// For each question, the steps of the runs that left it undecided at the step limit.
    wasted: Vec<u64>,
}

impl<'a, W: Walker> OneByOne<'a, W> {
    pub fn new(plan: &'a Plan<'a>, walker: W) -> Self {
        OneByOne {
            plan,
            walker,
            agenda: Agenda::default(),
            scratch: Scratch::default(),
            tallies: Tallies::default(),
            steps: 0,
            wasted: Vec::new(),
        }
    }

    fn open(&mut self, chunk: &Chunk<'_>) {
        self.agenda.arrange(self.plan, chunk.open);
        self.tallies.clear(self.plan);
        self.steps = 0;
        self.wasted.clear();
    }

    #[inline]
    fn driver<'d>(&'d mut self, cancel: &'d AtomicBool) -> Driver<'d, W, Tallies> {
        Driver {
            plan: self.plan,
            agenda: &self.agenda,
            walker: &mut self.walker,
            answers: &mut self.tallies,
            scratch: &mut self.scratch,
            cancel,
        }
    }

    #[inline]
    fn count(&mut self, finished: Finished) {
        self.steps += finished.steps;
        if finished.end == End::StepLimit {
            self.count_waste();
        }
    }

    fn count_waste(&mut self) {
        let mut open = self.agenda.open().to_vec();
        self.wasted.resize(open.len(), 0);
        for &question in self.scratch.given_up() {
            let wasted = &mut self.wasted[question];
            *wasted = wasted.saturating_add(self.plan.max_steps);
            let is_unbounded = self.plan.questions[question].range == ValueRange::Unbounded;
            open[question] = !is_unbounded || *wasted < MOST_WASTED_STEPS;
        }
        self.agenda.arrange(self.plan, &open);
    }

    fn samples(&self, chunk: &Chunk<'_>) -> Samples {
        Samples {
            steps: self.steps,
            tallies: self.tallies.finish(self.plan, chunk.open),
        }
    }
}

impl<W: Walker> Sampler for OneByOne<'_, W> {
    fn sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<Samples, Halt> {
        self.open(chunk);
        for run in chunk.first_run..chunk.first_run + chunk.runs {
            let finished = self.driver(cancel).run(chunk.seed, run);
            self.count(finished.map_err(|stop| explain::halt(self.plan, run, stop))?);
        }
        Ok(self.samples(chunk))
    }
}

/// Two machines that step in turns. One makes the even runs and one the odd, each with tallies of
/// its own, so the order in which runs end changes no sum.
pub struct InTurns<'a> {
    pub seats: [OneByOne<'a, Machine<'a>>; 2],
}

impl InTurns<'_> {
    fn try_sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<(), Stop> {
        let end = chunk.first_run + chunk.runs;
        let mut runs = [0, 1].map(|seat| (chunk.first_run + seat..end).step_by(2));
        // Gives the end of the seat's next leg, in this run or a later one.
        let mut go_on = |seat: &mut OneByOne<'_, Machine<'_>>, place: usize, mut next| loop {
            match next {
                Some(Next::Leg(until)) => return Ok::<_, Stop>(Some(until)),
                Some(Next::Done(finished)) => seat.count(finished),
                None => {}
            }
            let Some(run) = runs[place].next() else {
                return Ok(None);
            };
            next = Some(seat.driver(cancel).begin(chunk.seed, run)?);
        };
        let [even, odd] = &mut self.seats;
        let mut ends = [go_on(even, 0, None)?, go_on(odd, 1, None)?];
        loop {
            let [even, odd] = &mut self.seats;
            let (place, status) = match ends {
                [Some(first), Some(second)] => Machine::advance_in_turns([
                    (&mut even.walker, even.scratch.leg(first)),
                    (&mut odd.walker, odd.scratch.leg(second)),
                ]),
                [Some(until), None] => (0, even.walker.advance(even.scratch.leg(until))),
                [None, Some(until)] => (1, odd.walker.advance(odd.scratch.leg(until))),
                [None, None] => return Ok(()),
            };
            let seat = &mut self.seats[place];
            let next = seat.driver(cancel).resume(Halted::from(status?))?;
            ends[place] = go_on(seat, place, Some(next))?;
        }
    }
}

impl Sampler for InTurns<'_> {
    fn sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<Samples, Halt> {
        self.seats.iter_mut().for_each(|seat| seat.open(chunk));
        if self.try_sample(chunk, cancel).is_err() {
            // The same runs, one by one, find the lowest that went wrong or notice the cancelling.
            return self.seats[0].sample(chunk, cancel);
        }
        let [even, odd] = self.seats.each_ref().map(|seat| seat.samples(chunk));
        let mut merged = BTreeMap::<_, GroupTally>::new();
        for next in even.tallies.into_iter().chain(odd.tallies) {
            let entry = merged.entry((next.question, next.group));
            entry
                .and_modify(|first| first.tally = first.tally.merged(next.tally))
                .or_insert(next);
        }
        Ok(Samples {
            steps: even.steps + odd.steps,
            tallies: merged.into_values().collect(),
        })
    }
}

pub struct InLanes<'a> {
    pub lanes: Lanes<'a>,
    pub one_by_one: OneByOne<'a, TableWalker<'a>>,
}

impl Sampler for InLanes<'_> {
    fn sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<Samples, Halt> {
        let seat = &mut self.one_by_one;
        seat.open(chunk);
        match self.lanes.sample(
            chunk,
            &seat.agenda,
            &mut seat.walker,
            &mut seat.tallies,
            cancel,
        ) {
            Some(steps) => Ok(Samples {
                steps,
                ..seat.samples(chunk)
            }),
            // As for two machines in turns.
            None => seat.sample(chunk, cancel),
        }
    }
}
