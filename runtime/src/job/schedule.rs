//! Hands out tickets, and folds their batches in the order of the runs, whenever they arrive.
//!
//! Folding in the order of arrival would favour short runs, and would not be reproducible.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

use super::ledger::{Ledger, Misfit};
use super::ticket::{Batch, Ticket, chunks};
use crate::results::Cut;
use crate::sampling::Fault;

/// For each worker, how much may wait for an earlier batch: this many tallies, of 56 bytes each,
/// or this many batches if that is more.
const WAITING_TALLIES: usize = 16_384;
const WAITING_BATCHES: usize = 4;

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

pub(crate) struct Schedule {
    point: usize,
    seed: u64,
    chunk_runs: u64,
    max_runs: u64,
    /// The first run that no ticket has held.
    next_run: u64,
    /// Runs to hand out a second time.
    again: VecDeque<Range<u64>>,
    /// Batches that came before their turn, by their first run.
    waiting: BTreeMap<u64, Batch>,
    waiting_tallies: usize,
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
            again: VecDeque::new(),
            waiting: BTreeMap::new(),
            waiting_tallies: 0,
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

    /// A ticket of up to `chunks` chunks, unless the `workers` are too far ahead or all are out.
    pub fn take(&mut self, chunks: u64, workers: usize) -> Option<Ticket> {
        if self.end.is_some() {
            return None;
        }
        let runs = self
            .again
            .pop_front()
            .or_else(|| self.fresh_runs(chunks, workers))?;
        Some(Ticket {
            point: self.point,
            seed: self.seed,
            runs,
            open: self.ledger.open_mask().clone(),
            open_count: self.ledger.open_count(),
        })
    }

    fn fresh_runs(&mut self, chunks: u64, workers: usize) -> Option<Range<u64>> {
        let is_crowded = self.waiting_tallies > WAITING_TALLIES * workers
            && self.waiting.len() > WAITING_BATCHES * workers;
        // Towards a known end the tickets shrink, so that the workers finish together.
        let chunks = chunks.min(self.chunks_left().div_ceil(workers as u64));
        if is_crowded || chunks == 0 {
            return None;
        }
        let start = self.next_run;
        let end = (start / self.chunk_runs + chunks).saturating_mul(self.chunk_runs);
        self.next_run = end.min(self.last_run());
        Some(start..self.next_run)
    }

    pub fn deliver(&mut self, batch: Batch) {
        if !self.awaits(batch.point, &batch.runs) {
            return;
        }
        if batch.runs.start > self.ledger.standings.runs {
            self.waiting_tallies += weight(&batch);
            self.waiting.insert(batch.runs.start, batch);
            return;
        }
        self.fold(batch);
        while self.end.is_none()
            && let Some(batch) = self.waiting.remove(&self.ledger.standings.runs)
        {
            self.waiting_tallies -= weight(&batch);
            self.fold(batch);
        }
    }

    fn awaits(&self, point: usize, runs: &Range<u64>) -> bool {
        self.end.is_none()
            && point == self.point
            && runs.start >= self.ledger.standings.runs
            && !self.waiting.contains_key(&runs.start)
    }

    fn fold(&mut self, batch: Batch) {
        for (samples, runs) in batch
            .chunks
            .iter()
            .zip(chunks(batch.runs.clone(), self.chunk_runs))
        {
            self.end = match self.ledger.fold(samples, runs.end - runs.start) {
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
            Some(_) => self
                .again
                .push_front(self.ledger.standings.runs..batch.runs.end),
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
    pub fn standings(&self) -> &super::Standings {
        &self.ledger.standings
    }

    /// A guess at the share of this point's runs that are done.
    pub fn progress(&self) -> f64 {
        let needed = self.ledger.runs_needed().min(self.max_runs as f64);
        (self.ledger.standings.runs as f64 / needed).min(1.0)
    }
}

/// A batch's memory, in tallies.
fn weight(batch: &Batch) -> usize {
    batch
        .chunks
        .iter()
        .map(|samples| samples.tallies.len() + 2)
        .sum()
}
