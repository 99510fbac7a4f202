//! The questions that wait for a watch or a deadline.

use std::ops::Range;

use super::{Driver, End, Run, Stop};
use crate::engine::agenda::Track;
use crate::engine::plan::NEVER;
use crate::engine::tallies::Answers;
use crate::engine::walker::Walker;

/// An open track in one run.
#[derive(Clone, Copy)]
pub(super) struct Progress {
    pub track: usize,
    /// The first entry that has no answer yet.
    pub next: usize,
    /// Dropped once it is known never to hold.
    watch: Option<u32>,
    sum: f64,
}

impl<W: Walker, A: Answers> Driver<'_, W, A> {
    pub(super) fn start_tracks(&mut self) {
        let tracks = self.agenda.tracks.iter().enumerate();
        self.scratch.tracks.clear();
        self.scratch
            .tracks
            .extend(tracks.map(|(track, Track { watch, .. })| Progress {
                track,
                next: 0,
                watch: *watch,
                sum: 0.0,
            }));
        self.list_errands();
    }

    /// Lists the watches and totals of the open tracks, in their order.
    fn list_errands(&mut self) {
        let scratch = &mut *self.scratch;
        scratch.watches.clear();
        scratch.totals.clear();
        scratch.sums.clear();
        for progress in &scratch.tracks {
            scratch.watches.extend(progress.watch);
            if let Some(total) = self.agenda.tracks[progress.track].total {
                scratch.totals.push(total);
                scratch.sums.push(progress.sum);
            }
        }
    }

    #[inline]
    pub(super) fn keep_sums(&mut self) {
        let summing = |progress: &&mut Progress| self.agenda.tracks[progress.track].total.is_some();
        for (&sum, progress) in self
            .scratch
            .sums
            .iter()
            .zip(self.scratch.tracks.iter_mut().filter(summing))
        {
            progress.sum = sum;
        }
    }

    /// Gives the next deadline, unless no track is open.
    #[inline]
    pub(super) fn look_at_tracks(&mut self, run: &mut Run) -> Result<Option<u64>, Stop> {
        let scratch = &mut *self.scratch;
        if !scratch.watches.is_empty() {
            scratch.fired.resize(scratch.watches.len(), 0.0);
            self.walker
                .observe(&scratch.watches, &[], &mut scratch.fired)?;
        }
        let (mut watched, mut kept) = (0, 0);
        let mut next_deadline = NEVER;
        let mut has_changed = false;
        for index in 0..self.scratch.tracks.len() {
            let mut progress = self.scratch.tracks[index];
            let track = &self.agenda.tracks[progress.track];
            if let Some(watch) = progress.watch {
                watched += 1;
                if self.scratch.fired[watched - 1] != 0.0 {
                    self.read(&progress, progress.next..track.entries.len(), run)?;
                    progress.next = track.entries.len();
                } else if self.never_holds(watch, run)? {
                    progress.watch = None;
                    has_changed = true;
                }
            }
            self.answer_due(&mut progress, run)?;
            match track.entries.get(progress.next) {
                Some(entry) => {
                    next_deadline = next_deadline.min(entry.read.deadline);
                    self.scratch.tracks[kept] = progress;
                    kept += 1;
                }
                None => has_changed = true,
            }
        }
        if has_changed {
            self.scratch.tracks.truncate(kept);
            self.list_errands();
        }
        Ok((kept > 0).then_some(next_deadline))
    }

    fn never_holds(&mut self, watch: u32, run: &mut Run) -> Result<bool, Stop> {
        if run.is_at_rest {
            return self.has_passed(self.plan.manifest.clocks[watch as usize], &[], run);
        }
        let is_out_of_reach = self.walker.is_out_of_reach(watch);
        if is_out_of_reach && run.end == End::Decided {
            run.end = End::OutOfReach;
        }
        Ok(is_out_of_reach)
    }

    /// Answers the entries whose deadline has come, or that need not wait for it any more.
    #[inline]
    fn answer_due(&mut self, progress: &mut Progress, run: &Run) -> Result<(), Stop> {
        let track = &self.agenda.tracks[progress.track];
        let is_hopeless = track.watch.is_some() && progress.watch.is_none();
        while let Some(entry) = track.entries.get(progress.next) {
            let is_due = entry.read.deadline <= run.steps;
            let is_foregone =
                is_hopeless && (entry.read.otherwise.is_some() || entry.read.deadline == NEVER);
            let mut end = progress.next + 1;
            if is_foregone || (is_due && entry.read.otherwise.is_some()) {
                self.answer(entry.question, entry.read.otherwise, run)?;
            } else if is_due {
                end = if track.watch.is_none() {
                    entry.later
                } else {
                    end
                };
                self.read(progress, progress.next..end, run)?;
            } else {
                break;
            }
            progress.next = end;
        }
        Ok(())
    }

    #[inline]
    fn read(&mut self, progress: &Progress, range: Range<usize>, run: &Run) -> Result<(), Stop> {
        let track = &self.agenda.tracks[progress.track];
        let values = &mut self.scratch.values;
        values.resize(range.len(), 0.0);
        match track.total {
            Some(_) => values.fill(progress.sum),
            None => self
                .walker
                .observe(&track.asked[range.clone()], &[], values)?,
        }
        for (position, entry) in track.entries[range].iter().enumerate() {
            self.answer(entry.question, Some(self.scratch.values[position]), run)?;
        }
        Ok(())
    }
}
