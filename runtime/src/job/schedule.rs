//! Hands out tickets, and folds their batches in the order of the runs, whenever they arrive.
//!
//! Folding in the order of arrival would favour short runs, and would not be reproducible.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::blocks::{Blocks, Piece};
use super::ledger::{Ledger, Misfit};
use super::ticket::{Batch, Pace, Ticket};
use crate::results::Cut;
use crate::sampling::Fault;

/// For each worker, how much may wait for an earlier batch: this many tallies, of 56 bytes each,
/// or this many batches if that is more.
const WAITING_TALLIES: usize = 16_384;
const WAITING_BATCHES: usize = 8;
/// However many workers there are.
const MOST_WAITING_TALLIES: usize = 8 << 20;

/// A loan is overdue once each worker has brought this many other batches. Two are usual.
const PATIENCE_IN_BATCHES: u64 = 8;

/// Why a point of the sweep takes no more runs.
#[derive(Clone, Debug)]
pub(super) enum End {
    Satisfied,
    Cut(Cut),
    Fault(Fault),
    Misfit(Misfit, Range<u64>),
    /// A thread panicked, or could not be started.
    Abandoned,
}

struct Loan {
    end: u64,
    /// How many machines were given it.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    copies: u8,
}

pub(crate) struct Schedule {
    point: usize,
    seed: u64,
    chunk_runs: u64,
    max_runs: u64,
    /// The first run that no ticket has held.
    next_run: u64,
    /// The first run that `blocks` has not taken.
    awaited_run: u64,
    blocks: Blocks,
    /// Runs to hand out a second time.
    again: Option<Range<u64>>,
    /// Batches that came before their turn, by their first run.
    waiting: BTreeMap<u64, Batch>,
    waiting_tallies: usize,
    /// The tickets that other machines hold, by their first run.
    loans: BTreeMap<u64, Loan>,
    /// For each loan in the order made: `delivered` at that time, and its first run.
    lending_order: VecDeque<(u64, u64)>,
    delivered: u64,
    /// The threads that take tickets, here and elsewhere.
    pub(super) workers: usize,
    pub(super) ledger: Ledger,
    pub(super) end: Option<End>,
}

impl Schedule {
    pub(super) fn new(
        point: usize,
        seed: u64,
        chunk_runs: u64,
        max_runs: u64,
        ledger: Ledger,
    ) -> Self {
        let mut schedule = Self {
            point,
            seed,
            chunk_runs,
            max_runs,
            next_run: ledger.standings.runs,
            awaited_run: ledger.standings.runs,
            blocks: Blocks::new(chunk_runs, ledger.planned_runs().chain([max_runs])),
            again: None,
            waiting: BTreeMap::new(),
            waiting_tallies: 0,
            loans: BTreeMap::new(),
            lending_order: VecDeque::new(),
            delivered: 0,
            workers: 1,
            ledger,
            end: None,
        };
        schedule.end = schedule.natural_end();
        schedule
    }

    /// The most chunks that may still be needed.
    pub(super) fn chunks_left(&self) -> u64 {
        self.last_run()
            .saturating_sub(self.next_run)
            .div_ceil(self.chunk_runs)
    }

    /// A ticket for a thread of this process.
    ///
    /// Sooner than wait for another machine, which may be slow or stopped, it does the same runs.
    pub(super) fn take(&mut self, pace: Pace) -> Option<Ticket> {
        let runs = self.overdue_runs().or_else(|| self.unclaimed_runs(pace));
        let runs = runs.or_else(|| self.loans.pop_first().map(|(start, loan)| start..loan.end))?;
        Some(self.ticket(runs))
    }

    fn ticket(&self, runs: Range<u64>) -> Ticket {
        Ticket {
            point: self.point,
            seed: self.seed,
            pieces: self.blocks.cut(runs.clone()),
            runs,
            open: self.ledger.open_mask().clone(),
            open_count: self.ledger.open_count(),
        }
    }

    /// Calls in the oldest loan if it is overdue. Whichever batch for it comes first will count.
    fn overdue_runs(&mut self) -> Option<Range<u64>> {
        let latest = self
            .delivered
            .checked_sub(PATIENCE_IN_BATCHES * self.workers as u64)?;
        loop {
            let (_, start) = self
                .lending_order
                .pop_front_if(|(made, _)| *made <= latest)?;
            if let Some(loan) = self.loans.remove(&start) {
                return Some(start..loan.end);
            }
        }
    }

    /// Gives none if the workers are too far ahead of the fold, or all runs are handed out.
    fn unclaimed_runs(&mut self, pace: Pace) -> Option<Range<u64>> {
        if let Some(runs) = self.again.take() {
            return Some(runs);
        }
        let is_crowded = self.waiting_tallies > MOST_WAITING_TALLIES
            || (self.waiting_tallies > WAITING_TALLIES * self.workers
                && self.waiting.len() > WAITING_BATCHES * self.workers);
        // Towards a known end the tickets shrink, so that the workers finish together.
        let chunks = pace
            .chunks
            .min(self.chunks_left().div_ceil(2 * self.workers as u64));
        if is_crowded || chunks == 0 {
            return None;
        }
        let start = self.next_run;
        // A ticket that ends at a round number has few pieces.
        let length = self.chunk_runs.saturating_mul(1 << chunks.ilog2());
        let end = (start - start % length).saturating_add(length);
        self.next_run = end.min(self.last_run());
        Some(start..self.next_run)
    }

    pub fn deliver(&mut self, batch: Batch) {
        if !self.awaits(batch.point, &batch.runs) {
            return;
        }
        self.delivered += 1;
        self.loans.remove(&batch.runs.start);
        if batch.runs.start > self.awaited_run {
            self.waiting_tallies += batch.weight();
            self.waiting.insert(batch.runs.start, batch);
            return;
        }
        self.fold(batch);
        while self.end.is_none()
            && let Some(batch) = self.waiting.remove(&self.awaited_run)
        {
            self.waiting_tallies -= batch.weight();
            self.fold(batch);
        }
    }

    fn awaits(&self, point: usize, runs: &Range<u64>) -> bool {
        self.end.is_none()
            && point == self.point
            && runs.start >= self.awaited_run
            && !self.waiting.contains_key(&runs.start)
    }

    fn fold(&mut self, batch: Batch) {
        for piece in batch.pieces {
            self.awaited_run = piece.runs.end;
            let Some(Piece { runs, samples }) = self.blocks.gather(piece) else {
                continue;
            };
            self.end = match self.ledger.fold(&samples, runs.end - runs.start) {
                Ok(()) => self.natural_end(),
                Err(misfit) => Some(End::Misfit(misfit, runs)),
            };
            if self.end.is_some() {
                return;
            }
        }
        match batch.fault {
            None => {}
            // Questions only ever close, so equal counts mean equal sets.
            Some(fault) if batch.open_count == self.ledger.open_count() => {
                self.end = Some(End::Fault(fault));
            }
            // The run may have gone wrong only for the sake of a question that is closed by now.
            Some(_) => self.again = Some(self.awaited_run..batch.runs.end),
        }
    }

    fn last_run(&self) -> u64 {
        self.ledger.horizon().min(self.max_runs)
    }

    fn natural_end(&self) -> Option<End> {
        if self.ledger.open_count() == 0 {
            Some(End::Satisfied)
        } else {
            (self.ledger.standings.runs >= self.last_run()).then_some(End::Cut(Cut::MaxRuns))
        }
    }
}

#[cfg(feature = "cli")]
impl Schedule {
    pub fn point(&self) -> usize {
        self.point
    }

    /// As [`take`](Self::take), for another machine. Only one with an idle thread gets a copy.
    pub fn lend(&mut self, pace: Pace, has_idle_thread: bool) -> Option<Ticket> {
        const MOST_COPIES: u8 = 2;
        let runs = match self.overdue_runs().or_else(|| self.unclaimed_runs(pace)) {
            Some(runs) => {
                self.lending_order.push_back((self.delivered, runs.start));
                self.loans.insert(
                    runs.start,
                    Loan {
                        end: runs.end,
                        copies: 1,
                    },
                );
                runs
            }
            None if has_idle_thread => {
                let (&start, loan) = self
                    .loans
                    .iter_mut()
                    .find(|(_, loan)| loan.copies < MOST_COPIES)?;
                loan.copies += 1;
                start..loan.end
            }
            None => return None,
        };
        Some(self.ticket(runs))
    }

    pub fn standings(&self) -> &super::Standings {
        &self.ledger.standings
    }

    /// A guess at the share of this point's runs that are done.
    pub fn progress(&self) -> f64 {
        let needed = self.ledger.runs_needed().min(self.max_runs as f64);
        (self.ledger.standings.runs as f64 / needed).min(1.0)
    }
}

#[cfg(all(test, feature = "cli"))]
mod tests {
    use std::sync::atomic::AtomicBool;

    use pflan_manifest::ValueRange::Unbounded;

    use super::*;
    use crate::job::made_up::{MadeUp, coin, question};
    use crate::job::{Job, Sweep};
    use crate::settings::Settings;

    #[test]
    fn runs_that_another_machine_never_brings_are_made_here() {
        let study = MadeUp::new().ask(question("coin", Unbounded), coin(0.5));
        let job = Job {
            study: &study,
            settings: &Settings::new(),
            sweep: &Sweep {
                fixed: vec![None],
                axes: Vec::new(),
            },
            seed: 1,
        };
        let experiment = &*job.prepare(0).unwrap();
        let ledger = job.open_ledger(experiment, None).unwrap();
        let mut schedule = Schedule::new(0, 1, 4096, u64::MAX, ledger);
        schedule.workers = 2;
        assert_eq!(schedule.lend(Pace::default(), true).unwrap().runs, 0..4096);

        let mut sampler = experiment.sampler();
        for _ in 0..=2 * PATIENCE_IN_BATCHES {
            let ticket = schedule.take(Pace::default()).unwrap();
            schedule.deliver(
                ticket
                    .sample(&mut *sampler, 4096, &AtomicBool::new(false))
                    .unwrap(),
            );
        }
        assert!(schedule.standings().runs >= 16 * 4096);
    }
}
