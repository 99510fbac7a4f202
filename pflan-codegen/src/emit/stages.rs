//! Cuts a step in lanes into stages that are short enough for LLVM to vectorise.

use std::collections::{BTreeMap, BTreeSet};

use pflan_ir::lanes::{Node, Program, Stores};

use crate::ids::ValueId;

/// Up to this many operations are one stage. A longer step has stages of half as many.
const LONGEST_STAGE: usize = 640;

/// A longer step would take `rustc` many seconds, and one run at a time is then mostly quicker.
const LONGEST_STEP: usize = 7000;

pub struct Stages {
    pub stages: Vec<Stage>,
    /// The columns in which they pass values on.
    pub scratch: usize,
}

#[derive(Default)]
pub struct Stage {
    /// Values of earlier stages, each with its scratch column.
    pub received: Vec<(ValueId, usize)>,
    /// Operands come first. Each stage has its own constants and loads.
    pub values: Vec<ValueId>,
    pub passed_on: Vec<(ValueId, usize)>,
    pub stores: Stores,
}

impl Stages {
    /// Gives nothing if the step is left to the interpreter.
    pub fn of(program: &Program) -> Option<Self> {
        let is_leaf = |id: &ValueId| program.nodes[*id].operands().next().is_none();
        let mut operations = program.needed_by(program.step.iter().map(|&(_, value)| value));
        operations.retain(|id| !is_leaf(id));
        let length = match operations.len() <= LONGEST_STAGE {
            _ if operations.len() > LONGEST_STEP => return None,
            true => LONGEST_STAGE,
            false => LONGEST_STAGE / 2,
        };
        let mut stages = Vec::from_iter(operations.chunks(length).map(|values| Stage {
            values: values.to_vec(),
            ..Stage::default()
        }));
        stages.resize_with(stages.len().max(1), Stage::default);
        place_stores(program, &mut stages);

        let inputs = Vec::from_iter(stages.iter().map(|stage| stage.inputs(program)));
        let mut last_readers = BTreeMap::new();
        for (number, inputs) in inputs.iter().enumerate() {
            last_readers.extend(inputs.iter().map(|&input| (input, number)));
        }
        let (mut places, mut free, mut scratch) = (BTreeMap::new(), Vec::new(), 0);
        for (number, (stage, inputs)) in stages.iter_mut().zip(inputs).enumerate() {
            let (leaves, received): (Vec<_>, Vec<_>) = inputs.into_iter().partition(is_leaf);
            for value in received {
                stage.received.push((value, places[&value]));
                // A stage reads a lane's values before it writes any.
                free.extend((last_readers[&value] == number).then(|| places[&value]));
            }
            for &value in stage
                .values
                .iter()
                .filter(|id| last_readers.contains_key(id))
            {
                let place = free.pop().unwrap_or(scratch);
                scratch = scratch.max(place + 1);
                places.insert(value, place);
                stage.passed_on.push((value, place));
            }
            stage.values.splice(..0, leaves);
        }
        Some(Stages { stages, scratch })
    }
}

/// A column is written as soon as its new value is known and no later stage loads the old one.
fn place_stores(program: &Program, stages: &mut [Stage]) {
    let (mut computed_in, mut last_loads) = (BTreeMap::new(), BTreeMap::new());
    let loaded = |id: ValueId| match program.nodes[id] {
        Node::Load(column) => Some(column),
        _ => None,
    };
    for (number, stage) in stages.iter().enumerate() {
        computed_in.extend(stage.values.iter().map(|&value| (value, number)));
        let columns = stage.inputs(program).into_iter().filter_map(loaded);
        last_loads.extend(columns.map(|column| (column, number)));
    }
    // A plain copy waits for the last stage, and keeps its source until then.
    let last = stages.len() - 1;
    let copied = program.step.iter().filter_map(|&(_, value)| loaded(value));
    last_loads.extend(copied.map(|column| (column, last)));
    for &(column, value) in &program.step {
        let known = computed_in.get(&value).copied().unwrap_or(last);
        let unread = last_loads.get(&column).copied().unwrap_or(0);
        stages[known.max(unread)].stores.push((column, value));
    }
}

impl Stage {
    /// What it uses and does not compute.
    fn inputs(&self, program: &Program) -> BTreeSet<ValueId> {
        let operands = self.values.iter();
        let operands = operands.flat_map(|&id| program.nodes[id].operands());
        let stored = self.stores.iter().map(|&(_, value)| value);
        let mut inputs = BTreeSet::from_iter(operands.chain(stored));
        self.values.iter().for_each(|own| _ = inputs.remove(own));
        inputs
    }
}
