//! The three ways to make a chunk's runs: one by one, a few in turns, and many in lanes.

use std::iter::StepBy;
use std::ops::Range;
use std::sync::atomic::AtomicBool;

use pflan_manifest::ValueRange;

use super::agenda::Agenda;
use super::driver::{Driver, End, Finished, Next, Scratch, Stop};
use super::explain;
use super::machine::{Leg, Machine};
use super::plan::Plan;
use super::table::{Lanes, TableWalker};
use super::tallies::Tallies;
use super::walker::{Halted, Walker};
use crate::kernel::abi::Pause;
use crate::sampling::{Chunk, Halt, Sampler, Samples};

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

/// Enough runs to keep a core's units busy. The results depend on this number.
const SEATS: usize = 4;

/// Machines that step in turns. Each makes its own share of the runs, with tallies of its own, so
/// the order in which runs end changes no sum.
pub struct InTurns<'a> {
    seats: [Seat<'a>; SEATS],
}

struct Seat<'a> {
    sampler: OneByOne<'a, Machine<'a>>,
    runs: StepBy<Range<u64>>,
    /// The end of the current leg, until the runs are used up.
    until: Option<u64>,
}

impl<'a> Seat<'a> {
    fn leg(&mut self) -> (&mut Machine<'a>, Leg<'_>) {
        let OneByOne {
            walker, scratch, ..
        } = &mut self.sampler;
        (walker, scratch.leg(self.until.unwrap_or(0)))
    }

    /// Finds the next leg, in the run that has halted or in a later one.
    #[inline]
    fn go_on(
        &mut self,
        halted: Option<Halted>,
        seed: u64,
        cancel: &AtomicBool,
    ) -> Result<(), Stop> {
        let resumed = halted.map(|halted| self.sampler.driver(cancel).resume(halted));
        let mut next = resumed.transpose()?;
        self.until = loop {
            match next {
                Some(Next::Leg(until)) => break Some(until),
                Some(Next::Done(finished)) => self.sampler.count(finished),
                None => {}
            }
            let Some(run) = self.runs.next() else {
                break None;
            };
            next = Some(self.sampler.driver(cancel).begin(seed, run)?);
        };
        Ok(())
    }
}

impl<'a> InTurns<'a> {
    pub fn new(plan: &'a Plan<'a>, machine: impl Fn() -> Machine<'a>) -> Self {
        InTurns {
            seats: std::array::from_fn(|_| Seat {
                sampler: OneByOne::new(plan, machine()),
                runs: (0..0).step_by(SEATS),
                until: None,
            }),
        }
    }

    fn try_sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<(), Stop> {
        for (first, seat) in (chunk.first_run..).zip(&mut self.seats) {
            seat.sampler.open(chunk);
            seat.runs = (first..chunk.first_run + chunk.runs).step_by(SEATS);
            seat.go_on(None, chunk.seed, cancel)?;
        }
        while self.seats.iter().all(|seat| seat.until.is_some()) {
            let statuses = Machine::advance_in_turns(self.seats.each_mut().map(Seat::leg));
            for (seat, status) in self.seats.iter_mut().zip(statuses) {
                let status = status?;
                if status.pause != Pause::None {
                    seat.go_on(Some(status.into()), chunk.seed, cancel)?;
                }
            }
        }
        for seat in &mut self.seats {
            while seat.until.is_some() {
                let (machine, leg) = seat.leg();
                let status = machine.advance(leg)?;
                seat.go_on(Some(status.into()), chunk.seed, cancel)?;
            }
        }
        Ok(())
    }
}

impl Sampler for InTurns<'_> {
    fn sample(&mut self, chunk: &Chunk<'_>, cancel: &AtomicBool) -> Result<Samples, Halt> {
        if self.try_sample(chunk, cancel).is_err() {
            // The same runs, one by one, find the lowest that went wrong or notice the cancelling.
            return self.seats[0].sampler.sample(chunk, cancel);
        }
        let samples = self.seats.iter().map(|seat| seat.sampler.samples(chunk));
        Ok(samples.fold(Samples::default(), Samples::merged))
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
            // As for machines in turns.
            None => seat.sample(chunk, cancel),
        }
    }
}
