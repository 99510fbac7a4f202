//! A program's values as instructions for the column interpreter.
//!
//! The registers are the program's columns, then its constants, and then temporaries.

use std::collections::VecDeque;

use pflan_ir::ids::{ColumnId, ValueId};
use pflan_ir::lanes::{Node, Operation, Program, Reading};
use rustc_hash::{FxHashMap, FxHashSet};

use super::columns::{ColumnCode, Form};
use crate::kernel::instructions::Instructions;
use crate::kernel::lanes::Column;

/// A result is best used so many instructions later. So many are searched for one to go between.
const LATENCY: usize = 8;
const LOOKAHEAD: usize = 32;

pub struct Code {
    pub step: Routine,
    pub take: Routine,
    pub look: Routine,
    /// Gives the multiplicity of each term, and then the trouble if there can be any.
    pub multiplicities: Routine,
    /// Each gives one value that a query may read.
    pub readers: FxHashMap<ValueId, Routine>,
    /// What the registers hold before any run. Only the constants are not 0.
    pub registers: Vec<i16>,
}

pub struct Routine {
    code: ColumnCode,
    /// Those of the program, some of which share an instruction.
    pub operations: usize,
    /// The registers of its results.
    pub outputs: Vec<usize>,
}

impl Code {
    pub fn new(program: &Program) -> Self {
        let mut registers = vec![0; program.columns.len()];
        let mut homes = FxHashMap::default();
        for (id, &node) in program.nodes.iter() {
            match node {
                Node::Load(column) => _ = homes.insert(id, column.0),
                Node::Constant(constant) => {
                    homes.insert(id, registers.len() as u32);
                    registers.push(constant);
                }
                Node::Binary(..) | Node::Select(..) => {}
            }
        }
        let first_temporary = program.first_temporary() as u32;
        let mut assembler = Assembler {
            program,
            homes,
            first_temporary,
            registers: first_temporary,
        };
        let multiplicities = program.terms.iter().map(|term| term.multiplicity);
        let readings = program
            .readings
            .values()
            .chain(program.variables.iter().map(|(_, one)| one));
        let read = readings.filter_map(|reading| match *reading {
            Reading::Lane { value, .. } => Some(value),
            _ => None,
        });
        let readers = read
            .chain(program.deadlock)
            .map(|value| (value, assembler.routine(&[], &[value])));
        Code {
            readers: readers.collect(),
            step: assembler.routine(&program.step, &[]),
            take: assembler.routine(&program.take, &[]),
            look: assembler.routine(&program.look, &[]),
            multiplicities: assembler
                .routine(&[], &Vec::from_iter(multiplicities.chain(program.trouble))),
            registers: {
                registers.resize(assembler.registers as usize, 0);
                registers
            },
        }
    }
}

impl Routine {
    #[inline]
    pub fn run(&self, instructions: Instructions, registers: &mut [Column]) {
        self.code.run(instructions, registers);
    }

    pub fn run_one_lane(&self, registers: &mut [i16]) {
        self.code.run_one_lane(registers);
    }
}

/// An instruction whose operands have no registers yet.
struct Computation {
    result: ValueId,
    form: Form,
    operands: Vec<ValueId>,
}

/// Fuses a value that is used once into its use, where there is a form for the pair.
fn computations(program: &Program, needed: &[ValueId], results: &[ValueId]) -> Vec<Computation> {
    let nodes = &program.nodes;
    let mut uses = FxHashMap::<ValueId, usize>::default();
    let operands = needed.iter().flat_map(|&id| nodes[id].operands());
    for used in operands.chain(results.iter().copied()) {
        *uses.entry(used).or_default() += 1;
    }
    let (mut all, mut is_fused) = (Vec::new(), FxHashSet::default());
    for &result in needed.iter().rev() {
        let mut operands = Vec::from_iter(nodes[result].operands());
        let form = match nodes[result] {
            _ if is_fused.contains(&result) => continue,
            Node::Constant(_) | Node::Load(_) => continue,
            Node::Select(..) => Form::Select,
            Node::Binary(outer, ..) => {
                let fusion = [1, 0].into_iter().find_map(|position| {
                    let Node::Binary(inner, left, right) = nodes[operands[position]] else {
                        return None;
                    };
                    let form = Form::fusing(inner, outer, position)?;
                    (uses[&operands[position]] == 1).then_some((form, position, [left, right]))
                });
                fusion.map_or(Form::Binary(outer), |(form, position, inner_operands)| {
                    is_fused.insert(operands.remove(position));
                    operands.splice(..0, inner_operands);
                    form
                })
            }
        };
        all.push(Computation {
            result,
            form,
            operands,
        });
    }
    all.reverse();
    all
}

/// Moves instructions forward to fill the wait for a result, which takes a store and a load.
fn interleaved(computations: Vec<Computation>) -> Vec<Computation> {
    let results = computations.iter().map(|one| (one.result, usize::MAX));
    let mut ready_at = FxHashMap::from_iter(results);
    let (mut waiting, mut ordered) = (VecDeque::from(computations), Vec::new());
    loop {
        let earliest = |one: &Computation| {
            let times = one.operands.iter().filter_map(|id| ready_at.get(id));
            times.copied().fold(ordered.len(), usize::max)
        };
        let candidates = waiting.iter().take(LOOKAHEAD).enumerate();
        let best = candidates.min_by_key(|(_, one)| earliest(one));
        let Some(next) = best.map(|one| one.0).and_then(|at| waiting.remove(at)) else {
            return ordered;
        };
        ready_at.insert(next.result, ordered.len() + LATENCY);
        ordered.push(next);
    }
}

struct Assembler<'a> {
    program: &'a Program,
    /// The registers of the values that need no instruction.
    homes: FxHashMap<ValueId, u32>,
    first_temporary: u32,
    /// As many as the routines so far need.
    registers: u32,
}

impl Assembler<'_> {
    /// Reuses a temporary after its last use, so that the registers stay in the nearest cache.
    fn routine(&mut self, stores: &[(ColumnId, ValueId)], outputs: &[ValueId]) -> Routine {
        let nodes = &self.program.nodes;
        let results: Vec<_> = stores
            .iter()
            .map(|&(_, value)| value)
            .chain(outputs.iter().copied())
            .collect();
        let needed = self.program.needed_by(results.iter().copied());
        let mut last_use = FxHashMap::default();
        let computations = interleaved(computations(self.program, &needed, &results));
        for (position, one) in computations.iter().enumerate() {
            last_use.extend(one.operands.iter().map(|&operand| (operand, position)));
        }
        last_use.extend(results.iter().map(|&result| (result, usize::MAX)));
        let old_value_ends = needed.iter().filter_map(|id| match nodes[*id] {
            Node::Load(column) => Some((column, last_use[id])),
            _ => None,
        });
        let old_value_ends: FxHashMap<_, _> = old_value_ends.collect();
        let stored_in: FxHashMap<_, _> = stores
            .iter()
            .map(|&(column, value)| (value, column))
            .collect();

        let (mut places, mut code) = (self.homes.clone(), ColumnCode::default());
        let (mut free, mut fresh) = (Vec::new(), self.first_temporary..);
        for (position, one) in computations.iter().enumerate() {
            let mut from = [0; 3];
            for (register, &operand) in from.iter_mut().zip(&one.operands) {
                *register = places[&operand];
                if last_use[&operand] == position
                    && *register >= self.first_temporary
                    && !free.contains(register)
                {
                    free.push(*register);
                }
            }
            // A result goes straight to its column once nothing needs the old value there.
            let is_dead = |column: &&ColumnId| {
                old_value_ends
                    .get(column)
                    .is_none_or(|&end| end <= position)
            };
            let own_column = stored_in
                .get(&one.result)
                .filter(is_dead)
                .map(|column| column.0);
            let to = own_column
                .or_else(|| free.pop())
                .or_else(|| fresh.next())
                .unwrap_or_default();
            places.insert(one.result, to);
            code.push(one.form, to, from);
        }

        let mut copy = |to, from| code.push(Form::Binary(Operation::Or), to, [from; 3]);
        let mut copies = Vec::new();
        for &(column, value) in stores
            .iter()
            .filter(|(column, value)| places[value] != column.0)
        {
            let mut from = places[&value];
            // The column that it comes from may be about to be overwritten.
            if matches!(nodes[value], Node::Load(_)) {
                let spare = fresh.next().unwrap_or_default();
                copy(spare, std::mem::replace(&mut from, spare));
            }
            copies.push((column.0, from));
        }
        copies.into_iter().for_each(|(to, from)| copy(to, from));
        self.registers = self.registers.max(fresh.start);
        Routine {
            code,
            operations: needed
                .iter()
                .filter(|id| !self.homes.contains_key(id))
                .count(),
            outputs: outputs
                .iter()
                .map(|output| places[output] as usize)
                .collect(),
        }
    }
}
