//! The control automata as bounded integers, here called registers.
//!
//! A sequential component has a register for its location, a counted location one for its parts, and a
//! fork one for the parts that have not finished.

use std::collections::BTreeMap;

use indexmap::IndexSet;

use super::joint::{self, JointMove};
use super::whole_control::Control;
use crate::automata::{Automata, Edge, Location, Target};
use crate::ids::{ExprId, ForkId, IdVec, LocationId, PrefixId};
use crate::model::{Model, Terms};

/// Rounds after which a number of parts that still rises is taken to have no bound.
const MOST_ROUNDS: usize = 1_000;

/// Moves of a control that has to be spelt out as a whole.
const MOST_FLATTENED: usize = 20_000;

pub struct Encoding {
    pub registers: Vec<Register>,
    pub presets: Vec<Preset>,
    /// Whether at most one preset is occupied at a time.
    pub is_sequential: bool,
}

pub struct Register {
    pub role: Role,
    pub most: i64,
    pub initial: i64,
}

#[derive(Clone, Copy)]
pub enum Role {
    Location,
    Parts,
    Unfinished,
}

/// A location with all that can happen there alone, or the locations of one joint move.
pub struct Preset {
    pub places: Vec<Place>,
    pub moves: Vec<(Step, Vec<Outcome>)>,
}

#[derive(Clone, Copy)]
pub struct Place {
    pub register: usize,
    /// The register's value at this location. Absent if it counts the parts here.
    pub value: Option<i64>,
}

/// The prefixes that a move takes, and what must hold after them.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step {
    pub prefixes: Vec<PrefixId>,
    pub check: Option<ExprId>,
}

/// Why the control has no encoding.
pub enum Unfit {
    Grows,
    TooManyJointMoves,
}

/// Exactly one of a move's outcomes applies.
#[derive(Clone, Default)]
pub struct Outcome {
    pub joins: Vec<Arrival>,
    pub changes: BTreeMap<usize, Change>,
}

/// Some parts of a fork finish.
#[derive(Clone, Copy)]
pub struct Arrival {
    pub register: usize,
    pub parts: i64,
    /// Whether they must be the fork's last, or must not.
    pub is_last: bool,
}

#[derive(Clone, Copy)]
pub enum Change {
    Set(i64),
    Add(i64),
}

pub fn encoding(model: &Model, automata: &Automata) -> Result<Encoding, Unfit> {
    if let Some(most) = most_counted(automata) {
        let joint = joint::joint_moves(automata).ok_or(Unfit::TooManyJointMoves)?;
        return Ok(Encoder::new(automata, most).encoding(&joint));
    }
    // The terms of joint moves have no prefixes of their own.
    let whole = model.syncs.is_empty().then(|| flatten(model)).flatten();
    Ok(Encoder::new(&whole.ok_or(Unfit::Grows)?, 0).encoding(&[]))
}

/// The most parts that can stand at counted locations at one time.
fn most_counted(automata: &Automata) -> Option<i64> {
    if automata.grows {
        return None;
    }
    let counted = automata.locations.values().map(|one| one.is_counted.into());
    let mut locations: IdVec<LocationId, i64> = counted.collect();
    let mut forks: IdVec<ForkId, i64> = automata.forks.ids().map(|_| 0).collect();
    for _ in 0..MOST_ROUNDS {
        let of = |target| match target {
            Target::Location(location) => locations[location],
            Target::Fork(fork) => forks[fork],
            Target::Join(_) | Target::End => 0,
        };
        let next_locations = automata.locations.iter().map(|(id, location)| {
            let targets = location.edges.iter().map(|edge| of(edge.target));
            targets.fold(locations[id], i64::max)
        });
        let next_forks = automata.forks.values().map(|fork| {
            let parts = fork.parts.iter();
            let parts = parts.map(|&(part, copies)| of(part) * i64::from(copies));
            parts.sum::<i64>().max(of(fork.then))
        });
        let next: (IdVec<_, _>, IdVec<_, _>) = (next_locations.collect(), next_forks.collect());
        if next.1.values().any(|&parts| parts > i32::MAX.into()) {
            return None;
        }
        if next.0.values().eq(locations.values()) && next.1.values().eq(forks.values()) {
            return Some(of(automata.start));
        }
        (locations, forks) = next;
    }
    None
}

/// One component whose locations are the states of the whole control, if those are few. This serves
/// finite shapes that the automata cannot keep apart, such as many equal parts that each join.
fn flatten(model: &Model) -> Option<Automata> {
    let (mut control, start) = Control::start(model)?;
    let mut terms = IndexSet::from([start]);
    let mut locations = IdVec::default();
    let mut size = 0;
    while let Some(&term) = terms.get_index(locations.len()) {
        let mut edges = Vec::new();
        for one in control.moves(term)?.iter() {
            size += one.copies as usize;
            if size > MOST_FLATTENED {
                return None;
            }
            let target = match one.after {
                Terms::NIL => Target::End,
                after => Target::Location(LocationId(terms.insert_full(after).0 as u32)),
            };
            let prefix = one.prefix;
            edges.extend((0..one.copies).map(|_| Edge {
                prefix,
                target,
                port: None,
            }));
        }
        locations.push(Location {
            process: None,
            is_first: false,
            slot: 0,
            is_counted: false,
            edges,
            side: None,
        });
    }
    Some(Automata {
        start: Target::Location(LocationId(0)),
        slots: 1,
        locations,
        ..Automata::default()
    })
}

struct Encoder<'a> {
    automata: &'a Automata,
    /// The slots come first.
    registers: Vec<Register>,
    /// From 1 in each slot, as 0 means that its component is not running.
    values: IdVec<LocationId, Option<i64>>,
    /// The register of each fork that something waits for.
    joins: BTreeMap<ForkId, usize>,
}

impl<'a> Encoder<'a> {
    fn new(automata: &'a Automata, most_counted: i64) -> Self {
        let register = |role, most| Register {
            role,
            most,
            initial: 0,
        };
        // A module needs a variable, even if nothing runs.
        let slots = 0..automata.slots.max(1);
        let mut registers: Vec<_> = slots.map(|_| register(Role::Location, 0)).collect();
        let values = automata.locations.values().map(|location| {
            let slot = &mut registers[location.slot];
            if location.is_counted {
                *slot = register(Role::Parts, most_counted);
                return None;
            }
            slot.most += 1;
            Some(slot.most)
        });
        let values = values.collect();
        let mut joins = BTreeMap::new();
        for (id, fork) in automata.forks.iter() {
            if fork.then != Target::End {
                joins.insert(id, registers.len());
                // A side of a synchronisation may have finished from the start.
                let running = fork
                    .parts
                    .iter()
                    .filter(|&&(part, _)| part != Target::Join(id));
                let parts = running.map(|&(_, copies)| i64::from(copies));
                registers.push(register(Role::Unfinished, parts.sum()));
            }
        }
        Encoder {
            automata,
            registers,
            values,
            joins,
        }
    }

    fn encoding(mut self, joint: &[JointMove]) -> Encoding {
        let alone = self.automata.locations.iter().map(|(id, location)| {
            let edges = location.edges.iter().filter(|edge| edge.port.is_none());
            Preset {
                places: vec![self.place(id)],
                moves: edges
                    .map(|&edge| self.encode(&[(id, edge)], None))
                    .collect(),
            }
        });
        let together = joint.iter().map(|one| Preset {
            places: one.edges.iter().map(|&(id, _)| self.place(id)).collect(),
            moves: vec![self.encode(&one.edges, one.check)],
        });
        let presets = alone.chain(together).collect();
        let mut start = Outcome::default();
        self.enter(&mut start, self.automata.start, 1);
        for (register, Change::Set(value) | Change::Add(value)) in start.changes {
            self.registers[register].initial = value;
        }
        Encoding {
            registers: self.registers,
            presets,
            is_sequential: self.automata.slots == 1,
        }
    }

    fn place(&self, location: LocationId) -> Place {
        Place {
            register: self.automata.locations[location].slot,
            value: self.values[location],
        }
    }

    fn encode(&self, edges: &[(LocationId, Edge)], check: Option<ExprId>) -> (Step, Vec<Outcome>) {
        let mut left = Outcome::default();
        for Place { register, value } in edges.iter().map(|&(id, _)| self.place(id)) {
            left.changes
                .insert(register, value.map_or(Change::Add(-1), |_| Change::Set(0)));
        }
        let prefixes = edges.iter().map(|(_, edge)| edge.prefix).collect();
        let targets = edges.iter().map(|(_, edge)| edge.target).collect();
        (Step { prefixes, check }, self.outcomes(left, targets))
    }

    /// The last parts to reach a join go on, perhaps to the next join. Inner forks have the higher
    /// numbers, and are settled first.
    fn outcomes(&self, mut outcome: Outcome, mut targets: Vec<Target>) -> Vec<Outcome> {
        let joins = targets.iter().filter_map(|&target| match target {
            Target::Join(fork) => self.joins.get_key_value(&fork),
            _ => None,
        });
        let Some((&fork, &register)) = joins.max() else {
            targets
                .iter()
                .for_each(|&target| self.enter(&mut outcome, target, 1));
            return vec![outcome];
        };
        let parts = targets
            .extract_if(.., |target| *target == Target::Join(fork))
            .count() as i64;
        let arriving = |is_last, change| {
            let mut outcome = outcome.clone();
            outcome.joins.push(Arrival {
                register,
                parts,
                is_last,
            });
            outcome.changes.insert(register, change);
            outcome
        };
        let mut outcomes = self.outcomes(arriving(false, Change::Add(-parts)), targets.clone());
        targets.push(self.automata.forks[fork].then);
        outcomes.extend(self.outcomes(arriving(true, Change::Set(0)), targets));
        outcomes
    }

    fn enter(&self, outcome: &mut Outcome, target: Target, copies: i64) {
        match target {
            Target::Location(location) => {
                let slot = self.automata.locations[location].slot;
                let change = outcome.changes.entry(slot).or_insert(Change::Add(0));
                let (Change::Add(so_far) | Change::Set(so_far)) = *change;
                *change = self.values[location].map_or(Change::Add(so_far + copies), Change::Set);
            }
            Target::Fork(fork) => {
                if let Some(&register) = self.joins.get(&fork) {
                    let all = Change::Set(self.registers[register].most);
                    outcome.changes.insert(register, all);
                }
                for &(part, count) in &self.automata.forks[fork].parts {
                    self.enter(outcome, part, copies * i64::from(count));
                }
            }
            Target::Join(_) | Target::End => {}
        }
    }
}
