//! Reads what queries observe from the lanes of a block.

use pflan_ir::ids::{ColumnId, ExprId, Id, ValueId};
use pflan_ir::lanes::Reading;

use super::block::{Block, lanes_of};
use super::columns::LaneSet;
use super::configurations::Configurations;
use super::tuning::LanePlan;
use crate::kernel::instructions::Instructions;
use crate::kernel::lanes::LANES;

pub struct Reader<'r, 'a> {
    pub plan: &'r LanePlan,
    pub instructions: Instructions,
    pub counters: &'r [ColumnId],
    pub configurations: &'r mut Configurations<'a>,
    pub step: u64,
}

impl Reader<'_, '_> {
    pub fn value(&mut self, block: &mut Block, lane: usize, reading: Reading) -> f64 {
        let mut found = f64::NAN;
        self.read(block, 1 << lane, reading, |_, _, value| found = value);
        found
    }

    /// Hands `keep` the run, the lane and the value of each of `lanes`. A NaN stands for a fault.
    #[inline(always)]
    pub fn read(
        &mut self,
        block: &mut Block,
        lanes: LaneSet,
        reading: Reading,
        mut keep: impl FnMut(usize, usize, f64),
    ) {
        match reading {
            Reading::Steps => each(block, lanes, keep, |_| self.step as f64),
            Reading::Time => each(block, lanes, keep, |lane| block.time(lane)),
            Reading::Integral(place) => each(block, lanes, keep, |lane| {
                let clocks = block.clocks.as_ref();
                clocks.map_or(f64::NAN, |clocks| clocks.integrals[place][lane])
            }),
            Reading::Configuration(id) => {
                let place = self.configurations.reading(id).unwrap_or_default();
                each(block, lanes, keep, |lane| {
                    self.configurations[block.configurations[lane]].readings[place]
                });
            }
            Reading::Lane { value, counter } => {
                let (register, counted) =
                    (self.evaluate(block, value), self.counted(block, counter));
                each(block, lanes, keep, |lane| {
                    counted[lane] + f64::from(block.registers[register].0[lane])
                });
            }
            Reading::Scalar(id) => {
                for (lane, value) in self.interpret(block, lanes, id) {
                    keep(block.runs[lane] as usize, lane, value);
                }
            }
        }
    }

    /// Gives the register that then holds the value.
    fn evaluate(&self, block: &mut Block, value: ValueId) -> usize {
        let routine = &self.plan.code.readers[&value];
        routine.run(self.instructions, &mut block.registers);
        routine.outputs[0]
    }

    fn counted<'b>(&self, block: &'b Block, counter: Option<ColumnId>) -> &'b [f64; LANES] {
        let place = self.counters.iter().position(|&one| Some(one) == counter);
        place.map_or(&[0.0; LANES], |place| &block.counted[place])
    }

    /// Puts the state of each lane together, for the interpreter.
    fn interpret(&mut self, block: &mut Block, lanes: LaneSet, id: ExprId) -> Vec<(usize, f64)> {
        let program = &self.plan.program;
        let mut variables = Vec::new();
        for &(variable, reading) in &program.variables {
            if let Reading::Lane { value, counter } = reading {
                let register = self.evaluate(block, value);
                variables.push((variable, block.registers[register], counter));
            }
        }
        let deadlock = program.deadlock.map(|value| self.evaluate(block, value));
        let counted: Vec<_> = variables
            .iter()
            .map(|&(.., counter)| self.counted(block, counter))
            .collect();
        let values = lanes_of(lanes).map(|lane| {
            let mut inspector = self.configurations.inspect(block.configurations[lane]);
            let state = &mut inspector.state;
            for ((variable, column, _), counted) in variables.iter().zip(&counted) {
                state.variables[variable.index()] = counted[lane] + f64::from(column.0[lane]);
            }
            (state.steps, state.time) = (self.step, block.time(lane));
            state.last_action = program
                .last_action
                .map_or(0, |column| block.get(column, lane) as usize);
            state.deadlocked =
                deadlock.is_some_and(|register| block.registers[register].0[lane] != 0);
            (lane, inspector.value(id).unwrap_or(f64::NAN))
        });
        values.collect()
    }
}

#[inline(always)]
fn each(
    block: &Block,
    lanes: LaneSet,
    mut keep: impl FnMut(usize, usize, f64),
    value: impl Fn(usize) -> f64,
) {
    lanes_of(lanes).for_each(|lane| keep(block.runs[lane] as usize, lane, value(lane)));
}
