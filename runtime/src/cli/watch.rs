//! What goes on beside a running job: the progress bar, checkpoints and requests to stop.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use super::problem::tell;
use super::progress::Progress;
use crate::checkpoint::{Checkpoint, CheckpointError};
use crate::job::{Board, Job, Standings, Stop, Watcher};

const SAVE_PERIOD: Duration = Duration::from_secs(2);

pub(super) struct Watch<'a> {
    stop: &'a Stop,
    progress: Option<Progress>,
    checkpoint: Option<Checkpoint>,
    last_save: Instant,
    has_warned: bool,
}

impl<'a> Watch<'a> {
    pub fn new(job: &Job, stop: &'a Stop, checkpoint: Option<Checkpoint>) -> Self {
        Self {
            stop,
            progress: io::stderr().is_terminal().then(|| Progress::new(job)),
            checkpoint,
            last_save: Instant::now(),
            has_warned: false,
        }
    }

    /// Clears the bar, and saves for the last time.
    pub fn finish(self) -> Result<(), CheckpointError> {
        self.checkpoint.as_ref().map_or(Ok(()), Checkpoint::save)
    }

    fn is_save_due(&self) -> bool {
        self.checkpoint.is_some() && self.last_save.elapsed() >= SAVE_PERIOD
    }

    /// A disk that is full for a while must not cost the job.
    fn note(&mut self, point: usize, standings: Standings) {
        let is_due = self.is_save_due();
        let Some(checkpoint) = &mut self.checkpoint else {
            return;
        };
        checkpoint.update(point, standings);
        if is_due {
            self.last_save = Instant::now();
            if let Err(error) = checkpoint.save()
                && !std::mem::replace(&mut self.has_warned, true)
            {
                tell("warning", &format!("{error}; the job goes on"));
            }
        }
    }
}

impl Watcher for Watch<'_> {
    fn earlier(&self, point: usize) -> Option<&Standings> {
        self.checkpoint.as_ref()?.standings(point)
    }

    fn wants_to_stop(&self) -> bool {
        self.stop.is_requested()
    }

    fn tick(&mut self, point: usize, board: &Board) {
        if let Some(progress) = &mut self.progress {
            let state =
                || board.with_schedule(|schedule| (schedule.progress(), schedule.standings().runs));
            progress.show(point, state);
        }
        if self.is_save_due()
            && let Some(standings) = board.with_schedule(|schedule| schedule.standings().clone())
        {
            self.note(point, standings);
        }
    }

    fn leave(&mut self, point: usize, standings: Standings) {
        if let Some(progress) = &mut self.progress {
            progress.finish_point(point, standings.runs);
        }
        self.note(point, standings);
    }
}
