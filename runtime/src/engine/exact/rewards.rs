//! The rewards of a chain plan, as matrices of what each transition earns times its rate.

use pflan_markov::Matrix;

use super::build::{Built, Kind};
use super::chain_plan::{ChainPlan, Reward};

/// The solvers take nothing negative, so gains and losses are apart.
pub struct RewardFlows {
    pub flows: Vec<Matrix>,
    /// For each reward, the flows of its gains and of its losses, where it has any.
    pub parts: Vec<[Option<usize>; 2]>,
}

/// A run can earn an amount that is not finite.
pub struct BadTerm {
    pub reward: usize,
    pub value: f64,
}

impl RewardFlows {
    pub fn new(chain_plan: &ChainPlan, built: &Built) -> Result<Self, BadTerm> {
        let mut all = RewardFlows {
            flows: Vec::new(),
            parts: Vec::new(),
        };
        for (index, &reward) in chain_plan.rewards.iter().enumerate() {
            let mut signed = [Matrix::default(), Matrix::default()];
            let mut increments = built.increments[index].iter().peekable();
            for state in 0..built.rates.rows() {
                let mut add = |target, rate: f64, value: f64| {
                    if !value.is_finite() {
                        return Err(BadTerm {
                            reward: index,
                            value,
                        });
                    }
                    if value != 0.0 {
                        signed[usize::from(value < 0.0)].push(target, rate * value.abs());
                    }
                    Ok(())
                };
                let staying = per_unit_of_time(built, reward, state);
                let is_in_steps = built.immediate.is_none();
                for (position, (target, rate)) in
                    built.rates.positions(state).zip(built.rates.row(state))
                {
                    let listed = increments.next_if(|&&(at, _)| at as usize == position);
                    let moving = listed
                        .map_or_else(|| per_transition(built, reward, state, target), |one| one.1);
                    add(
                        target,
                        rate,
                        moving + if is_in_steps { staying } else { 0.0 },
                    )?;
                }
                if !is_in_steps {
                    add(state as u32, 1.0, staying)?;
                }
                signed.iter_mut().for_each(Matrix::end_row);
            }
            let parts = signed.map(|flow| {
                let position = (flow.entries() > 0).then_some(all.flows.len());
                all.flows.extend(position.map(|_| flow));
                position
            });
            all.parts.push(parts);
        }
        Ok(all)
    }
}

fn per_transition(built: &Built, reward: Reward, state: usize, target: u32) -> f64 {
    match (reward, built.kinds[state]) {
        (Reward::Steps, Kind::Moving { is_late } | Kind::Waiting { is_late }) => is_late.into(),
        (Reward::Entering(column), Kind::Moving { .. }) => built.value_in(target as usize, column),
        _ => 0.0,
    }
}

fn per_unit_of_time(built: &Built, reward: Reward, state: usize) -> f64 {
    let lasts = built.kinds[state] != Kind::Final && !built.chain(&built.rates).is_immediate(state);
    match reward {
        Reward::Time if lasts => 1.0,
        Reward::Staying(column) if lasts => built.value_in(state, column),
        _ => 0.0,
    }
}
