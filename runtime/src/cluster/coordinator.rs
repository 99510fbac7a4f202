//! Rank 0: carries tickets from the job's board to the other ranks, and their batches back.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use rustc_hash::FxHashMap;

use super::World;
use super::message::{self, Hello, Order, Reply};
use crate::error::Error;
use crate::fingerprint::Fingerprint;
use crate::job::{self, Batch, Board, Pace, Schedule, Stop};
use crate::settings::Settings;

/// Each thread has one ticket in hand and one waiting, which hides the time that messages take.
const TICKETS_PER_THREAD: usize = 2;
/// A ticket lasts this long for each thread in the job, so at most 2,000 come back in a second.
const TICKET_TIME_PER_THREAD: Duration = Duration::from_micros(500);
const LEAST_TICKET_TIME: Duration = Duration::from_millis(20);
const MOST_TICKET_TIME: Duration = Duration::from_secs(5);

pub(crate) struct Coordinator {
    world: World,
    /// By rank. The first stands for this process, and is sent nothing.
    members: Vec<Member>,
    /// The point of the sweep that the members have tickets for.
    point: usize,
    ticket_time: Duration,
    /// The first reason why the job cannot go on.
    failure: Option<String>,
    is_interrupted: bool,
    has_lost_a_rank: bool,
    costs: Costs,
}

#[derive(Clone, Default)]
struct Member {
    hello: Option<Hello>,
    threads: usize,
    tickets: usize,
    pace: Pace,
    silent_beats: u32,
    has_left: bool,
}

/// Where this thread's time went, which bounds how many ranks it can feed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Costs {
    pub batches: u64,
    /// Issuing and sending their tickets, and receiving them.
    pub messaging: Duration,
    /// Decoding and folding them.
    pub folding: Duration,
}

impl Coordinator {
    pub fn new(world: World) -> Self {
        Self {
            members: vec![Member::default(); world.size],
            world,
            point: 0,
            ticket_time: LEAST_TICKET_TIME,
            failure: None,
            is_interrupted: false,
            has_lost_a_rank: false,
            costs: Costs::default(),
        }
    }

    /// Waits until every rank has shown that it has the same job, and gives rank 0's threads.
    pub fn gather(
        &mut self,
        fingerprint: Fingerprint,
        settings: &Settings,
    ) -> Result<usize, String> {
        self.members[0].hello = Some(self.world.hello(fingerprint, settings));
        while self.members.iter().any(|member| member.hello.is_none()) {
            self.listen(None);
            self.failure.take().map_or(Ok(()), Err)?;
            thread::sleep(self.world.nap());
        }
        let hellos: Vec<_> = self
            .members
            .iter()
            .filter_map(|member| member.hello.clone())
            .collect();
        for (rank, hello) in hellos.iter().enumerate() {
            if let Some(difference) = hello.fingerprint.difference(&hellos[0].fingerprint) {
                return Err(format!(
                    "ranks 0 and {rank} have different jobs: they differ in {difference}"
                ));
            }
        }
        for (member, threads) in self.members.iter_mut().zip(thread_shares(&hellos)) {
            member.threads = threads;
        }
        Ok(self.members[0].threads)
    }

    /// Does `work`, which runs a job on `board`, while the other ranks help.
    pub fn serve<T: Send>(
        &mut self,
        board: &Board,
        stop: &Stop,
        work: impl FnOnce() -> T + Send,
    ) -> Result<T, Error> {
        let threads: usize = self.members.iter().map(|member| member.threads).sum();
        self.ticket_time =
            (TICKET_TIME_PER_THREAD * threads as u32).clamp(LEAST_TICKET_TIME, MOST_TICKET_TIME);
        board.expect_others(threads - self.members[0].threads, self.ticket_time);
        thread::scope(|scope| {
            let (while_working, ended) = mpsc::channel::<()>();
            let job = job::spawn(scope, move || {
                let _working = while_working;
                work()
            })?;
            while ended.recv_timeout(self.world.nap()) == Err(RecvTimeoutError::Timeout) {
                while self.listen(Some(board)) {
                    self.deal(board);
                }
                self.deal(board);
                if let Some(failure) = &self.failure {
                    stop.fail(failure);
                } else if self.is_interrupted {
                    stop.interrupt();
                }
            }
            Ok(job::join(job))
        })
    }

    pub fn costs(&self) -> Costs {
        self.costs
    }

    /// Lets the other ranks go. If one is dead, this aborts them all and does not return.
    pub fn dismiss(mut self, complain: impl FnOnce(&str)) {
        for rank in 1..self.members.len() {
            self.world
                .transport
                .send(rank, message::encode(&Order::Finish));
        }
        while !self.has_lost_a_rank {
            if self.members[1..].iter().all(|member| member.has_left)
                && !self.world.transport.is_busy()
            {
                return self.world.transport.finalize();
            }
            thread::sleep(self.world.nap());
            while self.receive(None) {}
            if let Some(obituary) = self
                .world
                .pulse
                .beats()
                .then(|| self.count_silence())
                .flatten()
            {
                return complain(&obituary);
            }
        }
    }

    /// Keeps up the heartbeats, and handles a message if there is one.
    fn listen(&mut self, board: Option<&Board>) -> bool {
        if self.world.pulse.beats() {
            for rank in 1..self.members.len() {
                self.world
                    .transport
                    .send(rank, message::encode(&Order::Heartbeat));
            }
            if let Some(obituary) = self.count_silence() {
                self.failure.get_or_insert(obituary);
            }
        }
        // After a failure the caller must get its turn, however many messages wait.
        self.receive(board) && self.failure.is_none()
    }

    fn count_silence(&mut self) -> Option<String> {
        let present = self
            .members
            .iter_mut()
            .enumerate()
            .skip(1)
            .filter(|(_, member)| !member.has_left);
        let obituaries = present.filter_map(|(rank, member)| {
            member.silent_beats += 1;
            self.world.pulse.obituary(rank, member.silent_beats)
        });
        let first = obituaries.reduce(|first, _| first);
        self.has_lost_a_rank |= first.is_some();
        first
    }

    fn receive(&mut self, board: Option<&Board>) -> bool {
        let started = Instant::now();
        let Some((rank, bytes)) = self.world.transport.receive() else {
            return false;
        };
        let received = Instant::now();
        let member = &mut self.members[rank];
        member.silent_beats = 0;
        let garbled =
            || Reply::Failed("its messages are not those of this release of pflan".to_owned());
        match message::decode(&bytes).unwrap_or_else(garbled) {
            Reply::Heartbeat => {}
            Reply::Goodbye => member.has_left = true,
            Reply::Hello(hello) => member.hello = Some(hello),
            Reply::Interrupted => self.is_interrupted = true,
            Reply::Failed(reason) => {
                self.failure
                    .get_or_insert(format!("on rank {rank}: {reason}"));
            }
            Reply::Sampled { batch, taken } => {
                if let Some(board) = board {
                    self.deliver(board, rank, batch, taken);
                    self.costs.messaging += received - started;
                    self.costs.folding += received.elapsed();
                }
            }
        }
        true
    }

    fn deliver(&mut self, board: &Board, rank: usize, batch: Batch, taken: Duration) {
        self.costs.batches += 1;
        if batch.point == self.point {
            let member = &mut self.members[rank];
            member.tickets -= 1;
            member.pace.adjust(&batch, taken, self.ticket_time);
            board.with_schedule(|schedule| schedule.deliver(batch));
        }
    }

    fn deal(&mut self, board: &Board) {
        let started = Instant::now();
        let orders = board.with_schedule(|schedule| self.borrow_tickets(schedule));
        if let Some(orders) = orders.filter(|orders| !orders.is_empty()) {
            for (rank, order) in orders {
                self.world.transport.send(rank, message::encode(&order));
            }
            self.costs.messaging += started.elapsed();
        }
    }

    /// A ticket for each rank that has room for one, in turn, until none has or none is left.
    fn borrow_tickets(&mut self, schedule: &mut Schedule) -> Vec<(usize, Order)> {
        if schedule.point() != self.point {
            self.point = schedule.point();
            for member in &mut self.members {
                (member.tickets, member.pace) = (0, Pace::default());
            }
        }
        let mut orders = Vec::new();
        loop {
            let dealt = orders.len();
            for (rank, member) in self.members.iter_mut().enumerate().skip(1) {
                let threads = member.threads;
                if member.tickets >= TICKETS_PER_THREAD * threads {
                    continue;
                }
                let has_idle_thread = member.tickets < threads;
                match schedule.lend(member.pace, has_idle_thread) {
                    Some(ticket) => {
                        member.tickets += 1;
                        orders.push((rank, Order::Sample { ticket, threads }));
                    }
                    None if has_idle_thread => return orders,
                    None => {}
                }
            }
            if orders.len() == dealt {
                return orders;
            }
        }
    }
}

/// Each rank's threads: what the user gave, or an equal share of the cores that it sits on.
fn thread_shares(hellos: &[Hello]) -> Vec<usize> {
    let mut sharers = FxHashMap::<&str, usize>::default();
    for hello in hellos {
        *sharers.entry(&hello.seat).or_default() += 1;
    }
    let share = |hello: &Hello| (hello.cores / sharers[hello.seat.as_str()]).max(1);
    hellos
        .iter()
        .map(|hello| hello.threads.unwrap_or_else(|| share(hello)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::job::Sweep;
    use crate::job::made_up::MadeUp;

    #[test]
    fn ranks_on_the_same_cores_share_them() {
        let fingerprint = Fingerprint::new(&MadeUp::new(), &Settings::new(), &Sweep::default());
        let hellos = [
            ("a", 8, None),
            ("a", 8, None),
            ("b", 8, None),
            ("c", 1, None),
            ("c", 1, None),
            ("d", 8, Some(3)),
        ]
        .map(|(seat, cores, threads)| Hello {
            fingerprint: fingerprint.clone(),
            seat: seat.to_owned(),
            cores,
            threads,
        });
        assert_eq!(thread_shares(&hellos), [4, 4, 8, 1, 1, 3]);
    }
}
