//! The ranks other than 0: they sample the tickets that they are sent.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, PoisonError};
use std::thread::{self, Scope};
use std::time::Instant;

use super::World;
use super::message::{self, Order, Reply};
use crate::error::Error;
use crate::fingerprint::Fingerprint;
use crate::job::{self, Job, Stop, Ticket};
use crate::sampling::Experiment;

/// Works for rank 0 until it is done. If it dies, this complains and aborts every rank.
pub(crate) fn serve(
    world: World,
    job: &Job,
    fingerprint: Fingerprint,
    stop: &Stop,
    complain: impl FnOnce(&str),
) {
    let (outbox, replies) = mpsc::channel();
    let _ = outbox.send(Reply::Hello(world.hello(fingerprint, job.settings)));
    thread::scope(|scope| {
        let mut shift: Option<Shift> = None;
        let assign = move |ticket: Ticket, threads| {
            if shift
                .as_ref()
                .is_none_or(|shift| shift.point < ticket.point)
            {
                // The old shift goes first, so that its threads make way.
                shift = None;
                shift = Some(Shift::start(scope, job, ticket.point, threads, &outbox));
            }
            if let Some(shift) = shift.as_ref().filter(|shift| shift.point == ticket.point) {
                let _ = shift.tickets.send(ticket);
            }
        };
        converse(world, &replies, stop, assign, complain);
    });
}

/// Tells rank 0 why this rank cannot work, and waits for it to end the job.
pub(crate) fn decline(world: World, reason: String, complain: impl FnOnce(&str)) {
    let (outbox, replies) = mpsc::channel();
    let _ = outbox.send(Reply::Failed(reason));
    converse(world, &replies, &Stop::default(), |_, _| {}, complain);
}

/// Passes tickets to `assign` and replies to rank 0, until it says to finish.
fn converse(
    mut world: World,
    replies: &Receiver<Reply>,
    stop: &Stop,
    assign: impl FnMut(Ticket, usize),
    complain: impl FnOnce(&str),
) {
    let mut assign = Some(assign);
    let mut silent_beats = 0;
    let mut has_told_of_signal = false;
    while assign.is_some() || world.transport.is_busy() {
        let mut due = Vec::new();
        match assign {
            Some(_) => due.extend(
                replies
                    .recv_timeout(world.nap())
                    .into_iter()
                    .chain(replies.try_iter()),
            ),
            None => thread::sleep(world.nap()),
        }
        if world.pulse.beats() {
            silent_beats += 1;
            if let Some(obituary) = world.pulse.obituary(0, silent_beats) {
                return complain(&obituary);
            }
            due.push(Reply::Heartbeat);
        }
        if stop.is_requested() && !std::mem::replace(&mut has_told_of_signal, true) {
            due.push(Reply::Interrupted);
        }
        for reply in due.iter().filter(|_| assign.is_some()) {
            world.transport.send(0, message::encode(reply));
        }
        while let Some((_, bytes)) = world.transport.receive() {
            silent_beats = 0;
            match (message::decode(&bytes), &mut assign) {
                (Some(Order::Sample { ticket, threads }), Some(assign)) => assign(ticket, threads),
                (Some(Order::Finish), _) => {
                    assign = None;
                    world.transport.send(0, message::encode(&Reply::Goodbye));
                }
                _ => {}
            }
        }
    }
    world.transport.finalize();
}

/// The threads that sample one point of the sweep. Dropping it calls them off.
struct Shift {
    point: usize,
    tickets: Sender<Ticket>,
    cancel: Arc<AtomicBool>,
}

impl Shift {
    fn start<'scope>(
        scope: &'scope Scope<'scope, '_>,
        job: &'scope Job,
        point: usize,
        threads: usize,
        outbox: &Sender<Reply>,
    ) -> Self {
        let (tickets, queue) = mpsc::channel();
        let cancel = Arc::new(AtomicBool::new(false));
        let crew = Crew {
            queue: Mutex::new(queue),
            cancel: Arc::clone(&cancel),
            outbox: outbox.clone(),
        };
        if let Err(error) = job::spawn(scope, move || crew.guard(|| crew.run(job, point, threads)))
        {
            let _ = outbox.send(Reply::Failed(error.to_string()));
        }
        Self {
            point,
            tickets,
            cancel,
        }
    }
}

impl Drop for Shift {
    fn drop(&mut self) {
        self.cancel.store(true, Ordering::Relaxed);
    }
}

struct Crew {
    queue: Mutex<Receiver<Ticket>>,
    cancel: Arc<AtomicBool>,
    outbox: Sender<Reply>,
}

impl Crew {
    fn run(&self, job: &Job, point: usize, threads: usize) -> Result<(), Error> {
        let experiment = &*job.prepare(point)?;
        thread::scope(|scope| {
            for _ in 0..threads {
                self.guard(|| {
                    job::spawn(scope, || self.guard(|| self.sample(experiment))).map(drop)
                });
            }
        });
        Ok(())
    }

    fn sample(&self, experiment: &dyn Experiment) -> Result<(), Error> {
        let mut sampler = experiment.sampler();
        let next = || {
            self.queue
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .recv()
        };
        while let Ok(ticket) = next() {
            let started = Instant::now();
            let Some(batch) = ticket.sample(&mut *sampler, experiment.chunk_runs(), &self.cancel)
            else {
                break;
            };
            let _ = self.outbox.send(Reply::Sampled {
                batch,
                taken: started.elapsed(),
            });
        }
        Ok(())
    }

    /// Tells rank 0 if `work` fails, since the heartbeats would go on and hide it.
    fn guard(&self, work: impl FnOnce() -> Result<(), Error>) {
        let reason = match panic::catch_unwind(AssertUnwindSafe(work)) {
            Ok(Ok(())) => return,
            Ok(Err(error)) => error.to_string(),
            Err(_) => "a thread panicked".to_owned(),
        };
        let _ = self.outbox.send(Reply::Failed(reason));
    }
}
