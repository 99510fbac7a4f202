//! Tunes lanes to a model by a few short runs, and decides whether they would be quicker.
//!
//! The pilot has a fixed seed and counts its work, so it decides the same on every machine. What it
//! fails to see costs time, and never changes a probability.

use pflan_ir::ids::{ColumnId, Id};
use pflan_ir::lanes::{LARGEST_VARIABLE, Lanes, Obstacle, Program as LaneProgram, Role};
use pflan_ir::{Amount, Ir, Monitor};

use super::code::Code;
use super::configurations::{ConfigurationId, Configurations};
use super::costs::Costs;
use super::lane::{Lane, Step};
use super::scale::{Scales, Terms};
use super::tuning::{EPOCHS, LanePlan, Tuning, Unscaled};
use crate::engine::machine::{LanePolicy, Program};
use crate::kernel::random::Sequence;

const PILOT_STEPS: usize = 1024;
const LONGEST_RUN: u64 = 256;

/// A run whose columns stay the same for so many steps is taken to idle for ever.
const IDLE_STEPS: u64 = 128;

/// Configurations beyond the pilot's own that the weights must fit.
const MOST_CONFIGURATIONS: usize = 256;

/// What the pilot has seen.
#[derive(Default)]
struct Survey {
    /// For each step, its configuration and the sum of its rates.
    steps: Vec<(ConfigurationId, f64)>,
    feature_changes: usize,
    deadlocks: usize,
    /// In continuous time: the deadlines passed, the immediate steps, and the time of all runs.
    deadlines: usize,
    immediate: usize,
    time: f64,
    /// For each column, its greatest distance from 0.
    largest: Vec<i32>,
    has_idled: bool,
    has_met_trouble: bool,
}

pub fn plan_lanes(program: &Program, parameters: &[f64]) -> Result<LanePlan, Obstacle> {
    let ir = &program.ir;
    let lanes = match (&ir.lanes, program.lane_policy) {
        (Lanes::Impossible(obstacle), _) => return Err(obstacle.clone()),
        (_, LanePolicy::Never) => return Err(Obstacle::Form("this program".to_owned())),
        (Lanes::Possible(lanes), _) => lanes,
    };
    let mut plan = LanePlan {
        program: (**lanes).clone(),
        parameters: parameters.to_vec(),
        is_continuous: ir.is_continuous,
        code: Code::new(lanes),
        varying: varying_columns(ir, lanes),
        tuning: None,
    };
    let costs = (program.lane_policy == LanePolicy::WhereQuicker).then(|| Costs::of(ir, &plan));
    if costs.is_some_and(|costs| costs.vector_step >= costs.one_at_a_time) {
        return Err(Obstacle::TooLarge);
    }
    let mut configurations = Configurations::new(program, &plan);
    if !configurations[ConfigurationId::INITIAL].is_fit {
        return Err(Obstacle::Unfit);
    }
    let deadlines = deadlines(ir, &mut configurations);
    let most_changes = costs.map_or(usize::MAX, |costs| costs.most_feature_changes(PILOT_STEPS));
    let survey = survey(&plan, &mut configurations, &deadlines, most_changes);
    let survey = survey.ok_or(Obstacle::ScalarSteps)?;
    let horizon = deadlines
        .last()
        .filter(|last| last.is_finite())
        .map(|&last| match ir.is_continuous {
            true => (last / survey.time * survey.steps.len() as f64) as u64,
            false => last as u64,
        });
    let mut next = 0;
    while let Some(id) = configurations
        .ids()
        .nth(next)
        .filter(|_| configurations.len() < MOST_CONFIGURATIONS)
    {
        configurations.add_successors(&plan, id);
        next += 1;
    }
    let fit = configurations.ids().filter(|&id| configurations[id].is_fit);
    let seen: Vec<_> = fit.map(|id| &configurations[id].unscaled).collect();
    let tuning = tune(lanes, &seen, &survey).ok_or(Obstacle::Unfit)?;
    if let Some(costs) = costs {
        check_growth(ir, lanes, &tuning, &survey, horizon)?;
        if survey.has_met_trouble {
            return Err(Obstacle::Fault);
        }
        if survey.has_idled && horizon.is_none() {
            return Err(Obstacle::Idles);
        }
        check_cost(costs, &plan, &tuning, &survey, &configurations)?;
    }
    plan.tuning = Some(tuning);
    Ok(plan)
}

fn varying_columns(ir: &Ir, lanes: &LaneProgram) -> Vec<ColumnId> {
    let varies = |&column: &ColumnId| match lanes.columns[column].role {
        Role::Cached(id, _) | Role::Weight(id) => !ir.exprs.is_static(id),
        _ => false,
    };
    let mut columns: Vec<_> = lanes.columns.ids().filter(varies).collect();
    columns.extend((!columns.is_empty()).then_some(LaneProgram::ESCAPE));
    columns
}

/// The steps or times by which the queries are decided, in ascending order. They may be infinite.
fn deadlines(ir: &Ir, configurations: &mut Configurations<'_>) -> Vec<f64> {
    let state = configurations.inspect(ConfigurationId::INITIAL);
    let deadlines = ir.queries.iter().map(|query| {
        let deadline = match query.monitor {
            Monitor::Read { deadline, .. } => deadline,
            Monitor::Timed(timed) => timed.deadline,
            Monitor::Operator(_) => None,
            Monitor::LongRun(_) => Some(Amount::Constant(0.0)),
        };
        let value = deadline.and_then(|amount| match amount {
            Amount::Constant(value) => Some(value),
            Amount::Observed(one) => state.value(ir.observations[one.0 as usize]).ok(),
        });
        value.unwrap_or(f64::INFINITY)
    });
    let mut deadlines: Vec<_> = deadlines.collect();
    deadlines.sort_by(f64::total_cmp);
    deadlines.dedup();
    deadlines
}

/// Gives up after `most_changes` of the features, since each new configuration takes a while.
fn survey(
    plan: &LanePlan,
    configurations: &mut Configurations<'_>,
    deadlines: &[f64],
    most_changes: usize,
) -> Option<Survey> {
    let last = deadlines.last().copied().unwrap_or(f64::INFINITY);
    let longest_run = match plan.is_continuous {
        true => LONGEST_RUN,
        false => (last as u64).clamp(1, LONGEST_RUN),
    };
    let mut initial = configurations.initial_columns(plan);
    for (id, _) in limits(&plan.program) {
        initial[id.index()] = LARGEST_VARIABLE;
    }
    let mut survey = Survey {
        largest: vec![0; initial.len()],
        ..Survey::default()
    };
    let (mut lane, mut before) = (Lane::new(plan), Vec::new());
    let state =
        plan.program.columns.iter().filter(|(_, one)| {
            matches!(one.role, Role::Variable(_) | Role::Slot(_) | Role::Parts(_))
        });
    let state: Vec<_> = state.map(|(id, _)| id.index()).collect();
    for run in 0.. {
        if survey.steps.len() + survey.deadlocks >= PILOT_STEPS || survey.has_met_trouble {
            break;
        }
        lane.start(&initial, Sequence::new(0, run));
        let (mut last_change, mut time) = (0, 0.0);
        for steps in 0..longest_run {
            lane.update_multiplicities(plan);
            let rate = lane
                .terms(
                    plan,
                    &configurations[lane.configuration].unscaled.coefficients,
                )
                .map(|(_, multiplicity, one)| multiplicity * one)
                .sum();
            let from = lane.configuration;
            before.clone_from(&lane.registers);
            match lane.step(plan, configurations, steps, 0) {
                Step::Took { command, stay, .. } => {
                    survey.feature_changes +=
                        usize::from(plan.program.commands[command].changes_features);
                    if plan.is_continuous {
                        let passed = deadlines
                            .iter()
                            .filter(|&one| (time..time + stay).contains(one));
                        survey.deadlines += passed.count();
                        survey.immediate += usize::from(stay == 0.0);
                        survey.time += stay.min(last - time);
                        time += stay;
                    }
                }
                Step::Deadlock => {
                    survey.deadlocks += 1;
                    break;
                }
                Step::Trouble => {
                    survey.has_met_trouble = true;
                    break;
                }
            }
            if survey.feature_changes > most_changes {
                return None;
            }
            survey.steps.push((from, rate));
            for &column in &state {
                survey.largest[column] =
                    survey.largest[column].max(i32::from(lane.registers[column]).abs());
            }
            if from != lane.configuration
                || state
                    .iter()
                    .any(|&column| before[column] != lane.registers[column])
            {
                last_change = steps;
            }
            survey.has_idled |= steps - last_change >= IDLE_STEPS;
            if time > last {
                break;
            }
        }
    }
    Some(survey)
}

/// Each limit's column, with the column that it limits.
fn limits(lanes: &LaneProgram) -> impl Iterator<Item = (ColumnId, ColumnId)> {
    lanes
        .columns
        .iter()
        .filter_map(|(id, column)| match column.role {
            Role::Limit(limited) => Some((id, limited)),
            _ => None,
        })
}

fn tune(lanes: &LaneProgram, seen: &[&Unscaled], survey: &Survey) -> Option<Tuning> {
    let near = limits(lanes).map(|(id, limited)| {
        let largest =
            survey.largest[limited.index()].max(i32::from(lanes.columns[limited].initial).abs());
        (id, (4 * largest + 16).min(LARGEST_VARIABLE.into()) as i16)
    });
    let mut tuning = Tuning {
        scale: 1.0,
        longest_epoch: 0,
        limits: near.collect(),
    };
    EPOCHS.into_iter().find(|&epoch| {
        tuning.longest_epoch = epoch;
        seen.iter()
            .all(|one| tuning.largest_factors(lanes, one).is_some())
    })?;
    // A limit is widened as far as nothing wraps and no weight gets less room.
    let factors = tuning.largest_factors(lanes, seen[0])?;
    for index in 0..tuning.limits.len() {
        let near = tuning.limits[index].1;
        for wide in [LARGEST_VARIABLE, 4095, 1023, 127, near].map(|limit| limit.max(near)) {
            tuning.limits[index].1 = wide;
            if tuning
                .largest_factors(lanes, seen[0])
                .is_some_and(|own| own == factors)
            {
                break;
            }
        }
    }

    let terms = seen.iter().map(|unscaled| {
        Some(Terms {
            factors: tuning.largest_factors(lanes, unscaled)?,
            coefficients: &unscaled.coefficients,
        })
    });
    let scales = Scales {
        program: lanes,
        seen: &terms.collect::<Option<Vec<_>>>()?,
        margin: match seen.len() < MOST_CONFIGURATIONS {
            true => 1.0,
            false => 2.0,
        },
        rates: &Vec::from_iter(survey.steps.iter().map(|&(_, rate)| rate)),
    };
    tuning.scale = scales.best();
    tuning.weights(lanes, seen[0]).map(|_| tuning)
}

/// Refuses a variable that would pass its limit if it went on growing as it did in the pilot.
fn check_growth(
    ir: &Ir,
    lanes: &LaneProgram,
    tuning: &Tuning,
    survey: &Survey,
    horizon: Option<u64>,
) -> Result<(), Obstacle> {
    let runs_longer = horizon.map_or(1.0, |steps| steps as f64 / LONGEST_RUN as f64);
    for ((_, limited), &(_, limit)) in limits(lanes).zip(&tuning.limits) {
        let column = &lanes.columns[limited];
        let grown = f64::from(survey.largest[limited.index()] - i32::from(column.initial).abs());
        // A random walk gets about as far as the root of its steps. A variable that drifts gets further.
        let drifts = grown > 3.0 * (LONGEST_RUN as f64).sqrt();
        let reach = grown
            * if drifts {
                runs_longer
            } else {
                runs_longer.sqrt()
            };
        if let (Role::Variable(variable), true) = (column.role, reach > limit.into()) {
            return Err(Obstacle::Variable(ir.variables[variable].name.clone()));
        }
    }
    Ok(())
}

/// Refuses a model whose lanes would too often be stepped alone.
fn check_cost(
    costs: Costs,
    plan: &LanePlan,
    tuning: &Tuning,
    survey: &Survey,
    configurations: &Configurations<'_>,
) -> Result<(), Obstacle> {
    let escapes: Vec<_> = configurations
        .ids()
        .map(|id| {
            let weights = tuning.weights(&plan.program, &configurations[id].unscaled);
            (
                id,
                weights.and_then(|weights| Some(f64::from(weights.last()?.1))),
            )
        })
        .collect();
    let escaped = survey.steps.iter().map(|&(id, rate)| {
        let escape = escapes.iter().find(|one| one.0 == id).and_then(|one| one.1);
        escape.map_or(1.0, |escape| {
            escape / (escape + rate * tuning.scale).max(1.0)
        })
    });
    let steps = survey.steps.len().max(1) as f64;
    let slow_deadlocks = survey.deadlocks * usize::from(plan.program.waiting_has_effect);
    let others = slow_deadlocks + survey.deadlines + survey.immediate;
    let alone = (escaped.sum::<f64>() + others as f64) / steps;
    let changes = survey.feature_changes as f64 / steps;
    let scalar = alone * costs.step_alone + changes * costs.feature_change;
    let is_quicker = costs.vector_step + scalar < costs.one_at_a_time;
    is_quicker.then_some(()).ok_or(Obstacle::ScalarSteps)
}
