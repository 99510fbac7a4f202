//! What a job tells its caller while it is under way.

use super::diagnosis::Slowdown;
use super::state::PointState;
use super::work_queue::WorkQueue;
use crate::solving::Stage;

/// Follows a job from the thread that started it.
pub(crate) trait JobListener {
    /// What an earlier job had found for this point.
    fn saved_state(&self, _point: usize) -> Option<&PointState> {
        None
    }

    /// Called many times a second while a point is being sampled.
    fn tick(&mut self, _point: usize, _queue: &WorkQueue) {}

    /// Called many times a second while a point is being solved exactly.
    fn solving(&mut self, _point: usize, _stage: Stage) {}

    /// Whether the job should spend time on finding out why it is slow.
    fn wants_diagnosis(&self) -> bool {
        false
    }

    fn diagnosed(&mut self, _slowdown: Slowdown) {}

    /// Called when a point takes no more runs, unless it ended in an error.
    fn point_finished(&mut self, _point: usize, _state: PointState) {}
}
