//! The schedule as threads share it. Each worker folds what it brings, so no thread is a go-between.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use super::schedule::{End, Schedule};
use super::ticket::{Batch, Pace, Ticket};
use crate::error::Error;
use crate::results::Cut;
use crate::sampling::Experiment;

/// Generated code may keep large states on the stack.
const STACK_BYTES: usize = 16 << 20;
/// A ticket lasts this long for each other thread, so that threads seldom meet at the lock.
const TICKET_TIME: Duration = Duration::from_micros(200);
const WATCH_PERIOD: Duration = Duration::from_millis(50);

#[derive(Default)]
pub(crate) struct Board {
    state: Mutex<State>,
    has_work: Condvar,
    has_ended: Condvar,
}

#[derive(Default)]
struct State {
    /// That of the point being sampled.
    schedule: Option<Schedule>,
    /// The threads on other machines, and how long their tickets last.
    others: (usize, Duration),
    idle_threads: usize,
}

impl State {
    fn running(&mut self) -> Option<&mut Schedule> {
        self.schedule
            .as_mut()
            .filter(|schedule| schedule.end.is_none())
    }
}

impl Board {
    /// Samples until the schedule ends. Meanwhile the calling thread keeps asking `watch` whether
    /// to cut it short, and once more at the `deadline`.
    pub(super) fn run(
        &self,
        mut schedule: Schedule,
        experiment: &dyn Experiment,
        threads: usize,
        deadline: Option<Instant>,
        watch: &mut dyn FnMut() -> Option<Cut>,
    ) -> Result<Schedule, Error> {
        let threads = schedule.chunks_left().min(threads as u64) as usize;
        let cancel = AtomicBool::new(false);
        let ticket_time = {
            let mut state = self.lock();
            let (other_threads, their_time) = state.others;
            schedule.workers = threads + other_threads;
            state.schedule = Some(schedule);
            their_time.max(TICKET_TIME * threads.saturating_sub(1) as u32)
        };
        let outcome = thread::scope(|scope| {
            let stop = StopOnDrop(self, &cancel);
            let start = |_| spawn(scope, || self.work(experiment, ticket_time, &cancel));
            let workers = (0..threads).map(start).collect::<Result<Vec<_>, _>>()?;
            while !self.wait_for_end(deadline) {
                if let Some(cut) = watch() {
                    self.end(End::Cut(cut));
                }
            }
            drop(stop);
            workers.into_iter().for_each(join);
            Ok(())
        });
        let schedule = self
            .lock()
            .schedule
            .take()
            .expect("only this function removes the schedule");
        outcome.map(|()| schedule)
    }

    fn work(&self, experiment: &dyn Experiment, ticket_time: Duration, cancel: &AtomicBool) {
        let _stop = StopOnDrop(self, cancel);
        let mut sampler = experiment.sampler();

        let mut pace = Pace::default();
        let mut finished = None;
        while let Some(ticket) = self.exchange(finished.take(), pace) {
            let started = Instant::now();
            let Some(batch) = ticket.sample(&mut *sampler, experiment.chunk_runs(), cancel) else {
                return;
            };
            pace.adjust(&batch, started.elapsed(), ticket_time);
            finished = Some(batch);
        }
    }

    /// Delivers a batch and waits for the next ticket. Gives `None` once the schedule has ended.
    fn exchange(&self, finished: Option<Batch>, pace: Pace) -> Option<Ticket> {
        let mut state = self.lock();
        if let Some(batch) = finished {
            state.running()?.deliver(batch);
            self.announce(&mut state);
        }
        loop {
            if let Some(ticket) = state.running()?.take(pace) {
                return Some(ticket);
            }
            state.idle_threads += 1;
            state = self
                .has_work
                .wait(state)
                .unwrap_or_else(PoisonError::into_inner);
            state.idle_threads -= 1;
        }
    }

    /// Wakes only those who wait, since each notification is a system call.
    fn announce(&self, state: &mut State) {
        if state.idle_threads > 0 {
            self.has_work.notify_all();
        }
        if state.running().is_none() {
            self.has_ended.notify_all();
        }
    }

    fn wait_for_end(&self, deadline: Option<Instant>) -> bool {
        let left = deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        let period = left.map_or(WATCH_PERIOD, |left| left.min(WATCH_PERIOD));
        let is_running = |state: &mut State| state.running().is_some();
        let waited = self
            .has_ended
            .wait_timeout_while(self.lock(), period, is_running);
        !is_running(&mut waited.unwrap_or_else(PoisonError::into_inner).0)
    }

    fn end(&self, end: End) {
        let mut state = self.lock();
        if let Some(schedule) = state.running() {
            schedule.end = Some(end);
            self.announce(&mut state);
        }
    }

    /// A worker's panic is passed on when it is joined, so the poison adds nothing.
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(feature = "cli")]
impl Board {
    /// Makes room for `threads` on other machines, whose tickets last `ticket_time`.
    pub fn expect_others(&self, threads: usize, ticket_time: Duration) {
        self.lock().others = (threads, ticket_time);
    }

    /// Lends out the schedule, if a point is being sampled.
    pub fn with_schedule<T>(&self, visit: impl FnOnce(&mut Schedule) -> T) -> Option<T> {
        let mut state = self.lock();
        let value = visit(state.running()?);
        self.announce(&mut state);
        Some(value)
    }
}

/// Stops every thread once one of them leaves, for whatever reason.
struct StopOnDrop<'a>(&'a Board, &'a AtomicBool);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.end(End::Abandoned);
        self.1.store(true, Ordering::Relaxed);
    }
}

/// Starts a thread that is fit to run a model's code.
pub(crate) fn spawn<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    work: impl FnOnce() -> T + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, T>, Error> {
    let started = thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn_scoped(scope, work);
    started.map_err(|error| Error::Resources(format!("cannot start a thread: {error}")))
}

pub(crate) fn join<T>(thread: ScopedJoinHandle<'_, T>) -> T {
    thread
        .join()
        .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}

/// Does `work` on a thread from [`spawn`], and waits for it.
pub(crate) fn on_large_stack<T: Send>(work: impl FnOnce() -> T + Send) -> Result<T, Error> {
    thread::scope(|scope| spawn(scope, work).map(join))
}
