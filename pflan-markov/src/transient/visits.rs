//! A rough count of how often runs enter each state before a horizon. It only steers a projection,
//! whose bounds do not rest on it.
//!
//! Runs end at the rate `1 / horizon`, and sweeps of Gauss and Seidel push them on. A sweep takes a
//! run through many transitions however stiff the chain is, so few are needed.

use crate::effort::{Effort, Progress};
use crate::matrix::Matrix;
use crate::measure::UNDERFLOW;

/// A round of sweeps is made for every 400 steps that uniformisation would take, so that the
/// estimate costs only a few percent of those.
const STEPS_FOR_A_ROUND: f64 = 400.0;
const FEWEST_ROUNDS: usize = 8;
const MOST_ROUNDS: usize = 100;

/// Gives nothing if it was stopped, or if the horizon is under one step.
pub fn estimate_visits(
    rates: &Matrix,
    initial: &[f64],
    horizon: f64,
    effort: &Effort<'_>,
) -> Option<Vec<f64>> {
    let states = 0..rates.rows();
    let leaving = Vec::from_iter(states.clone().map(|state| rates.leaving_sum(state)));
    let steps = horizon * leaving.iter().copied().fold(0.0, f64::max);
    if steps < 1.0 {
        return None;
    }
    let rounds = ((steps / STEPS_FOR_A_ROUND) as usize).clamp(FEWEST_ROUNDS, MOST_ROUNDS);
    let (mut waiting, mut visits) = (initial.to_vec(), vec![0.0; rates.rows()]);
    let (least, mut time) = (effort.negligible.max(UNDERFLOW) * 1e-10, 0.0);
    for _ in 0..rounds {
        if effort.is_stopped(Progress::Share(0.0)) {
            return None;
        }
        for state in states.clone().chain(states.clone().rev()) {
            if waiting[state] > least {
                let arrived = std::mem::take(&mut waiting[state]);
                let stay = arrived / (leaving[state] + 1.0 / horizon);
                visits[state] += arrived;
                time += stay;
                for (target, rate) in rates.leaving(state) {
                    waiting[target as usize] += stay * rate;
                }
            }
        }
    }
    // The runs are taken to go on as they have begun.
    let scale = (horizon / time).max(1.0);
    let all = visits.iter().zip(waiting);
    Some(all.map(|(past, next)| scale * (past + next)).collect())
}
