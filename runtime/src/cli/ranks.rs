//! The command line under an MPI launcher. Rank 0 alone prints, and has the job's exit status.

use std::sync::Arc;

use super::problem::{Problem, Status, complain, tell};
use super::request::Request;
use super::{conclude, signals};
use crate::cluster::{self, Coordinator, World};
use crate::job::Board;

/// If this is set, rank 0 says what coordinating cost it.
const PROFILE_VARIABLE: &str = "PFLAN_MPI_PROFILE";

pub(super) fn lead(world: World, request: Result<Request, Problem>) -> Status {
    let mut coordinator = Coordinator::new(world);
    let status = conclude(request.and_then(|mut request| {
        let threads = coordinator.gather(request.shared_fingerprint(), &request.settings);
        request.settings.threads = Some(threads.map_err(Problem::Error)?);
        let (board, stop) = (Board::default(), Arc::default());
        coordinator.serve(&board, Arc::as_ref(&stop), || {
            request.carry_out(&board, &stop)
        })?
    }));
    if std::env::var_os(PROFILE_VARIABLE).is_some() {
        let costs = coordinator.costs();
        let profile = format!(
            "{} batches took {:.6} s in messages and {:.6} s to decode and fold",
            costs.batches,
            costs.messaging.as_secs_f64(),
            costs.folding.as_secs_f64(),
        );
        tell("profile", &profile);
    }
    coordinator.dismiss(complain);
    status
}

pub(super) fn follow(world: World, request: Result<Request, Problem>) -> Status {
    match request {
        Ok(request) => {
            let stop = Arc::default();
            signals::catch(&stop);
            // Each ticket brings rank 0's seed.
            let job = request.job(0);
            cluster::serve(world, &job, request.shared_fingerprint(), &stop, complain);
        }
        Err(problem) => cluster::decline(world, problem.into_message(), complain),
    }
    Status::Complete
}
