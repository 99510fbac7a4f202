//! Takes a machine through the very moves that a run makes in a lane.

use std::sync::Arc;

use super::configurations::Configurations;

use super::generators::Generator;
use super::lane::{Lane, Step};
use super::tuning::LanePlan;
use crate::engine::machine::{Guide, Machine, Program};
use crate::kernel::abi::Move;
use crate::kernel::random::Sequence;

/// A guide forgets the configurations that it has met once they are so many.
const MOST_CONFIGURATIONS: usize = 1 << 14;

/// A machine whose runs are those of the direct engine, with or without lanes.
pub fn replaying_machine<'a>(
    program: &'a Program,
    parameters: &[f64],
    lanes: Option<&Arc<LanePlan>>,
) -> Machine<'a> {
    let mut machine = Machine::new(program, parameters);
    if let Some(plan) = lanes {
        let configurations =
            Configurations::new(program.original.as_deref().unwrap_or(program), plan);
        machine.follow(LaneGuide {
            initial_columns: configurations.initial_columns(plan),
            lane: Lane::new(plan),
            plan: plan.clone(),
            configurations,
            generator: Generator::default(),
            steps: 0,
        });
    }
    machine
}

struct LaneGuide<'a> {
    plan: Arc<LanePlan>,
    configurations: Configurations<'a>,
    initial_columns: Vec<i16>,
    lane: Lane,
    generator: Generator,
    steps: u64,
}

impl Guide for LaneGuide<'_> {
    fn start(&mut self, seed: u64, run: u64) {
        let sequence = Sequence::new(seed, run);
        self.lane.start(&self.initial_columns, sequence);
        (self.generator, self.steps) = (Generator::new(sequence), 0);
    }

    fn next_move(&mut self, edges: &mut Vec<Move>) -> Option<f64> {
        if self.configurations.len() > MOST_CONFIGURATIONS {
            self.configurations
                .retain(&self.plan, [&mut self.lane.configuration].into_iter());
        }
        let step = self.lane.step(
            &self.plan,
            &mut self.configurations,
            self.steps,
            self.generator.draw(),
        );
        let Step::Took {
            command,
            member,
            stay,
        } = step
        else {
            return None;
        };
        self.steps += 1;
        let partners = &self.plan.program.commands[command].partners;
        edges.clear();
        edges.extend([&member].into_iter().chain(partners).map(|side| Move {
            rate: 0.0,
            location: side.location.0,
            edge: side.edge,
            transition: side.transition.0,
            part: 0,
            outcome: 0,
        }));
        Some(stay)
    }
}
