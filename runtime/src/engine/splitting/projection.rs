//! Leaves out the parts of a state that bear on the event only from afar, or not at all.
//!
//! The goal reads some variables. The moves that write those read others, and so on, in *rings*.
//! A graph over the first rings is small where that of whole states is far too large.

use bitvec::vec::BitVec;
use pflan_ir::expr::Op;
use pflan_ir::ids::{ActionId, ExprId, Id, TransitionId};
use pflan_ir::{Ir, Target};

use super::event::Event;
use crate::engine::machine::Saved;
use crate::engine::states::{read_by_joint_moves, read_by_products};

#[derive(Clone, Default)]
pub struct Projection {
    /// Positions among the saved words.
    left_out: Vec<usize>,
}

impl Projection {
    pub fn keeps_all(&self) -> bool {
        self.left_out.is_empty()
    }

    pub fn apply(&self, words: &mut [u64]) {
        self.left_out.iter().for_each(|&word| words[word] = 0);
    }
}

/// The variables and slots that are kept so far.
pub struct Rings<'a> {
    ir: &'a Ir,
    variables: BitVec,
    slots: BitVec,
    /// The transitions that can change those, and whose reads are kept too.
    followed: BitVec,
    /// Those that the event reads with `do`.
    read_actions: Vec<ActionId>,
}

impl<'a> Rings<'a> {
    /// Gives nothing if the event reads `deadlock`, on which everything bears.
    pub fn first(event: &Event<'a>) -> Option<Self> {
        let (ir, mut roots) = (event.plan.ir, event.expressions());
        let pieces = ir.exprs.pieces_of(roots.iter().copied());
        let mut read_actions = Vec::new();
        for piece in pieces {
            match ir.exprs.op(piece) {
                Op::Deadlock => return None,
                Op::LastAction(action) => read_actions.push(action),
                _ => {}
            }
        }
        let mut rings = Rings {
            ir,
            variables: BitVec::repeat(false, ir.variables.len()),
            slots: BitVec::repeat(false, ir.control.slots),
            followed: BitVec::repeat(false, ir.transitions.len()),
            read_actions,
        };
        roots.extend(read_by_joint_moves(ir));
        roots.extend(read_by_products(ir));
        rings.keep_reads(roots);
        rings.keep_entangled_slots();
        rings.keep_slots_of_movers();
        Some(rings)
    }

    /// Adds the next ring, and tells whether there was one.
    pub fn widen(&mut self) -> bool {
        let (ir, mut read) = (self.ir, Vec::new());
        let before = (self.variables.count_ones(), self.slots.count_ones());
        for id in self.movers() {
            if !self.followed.replace(id.index(), true) {
                let transition = &ir.transitions[id];
                read.push(transition.weight);
                read.extend(
                    transition
                        .updates
                        .iter()
                        .flat_map(|one| [one.target, one.value]),
                );
            }
        }
        self.keep_reads(read);
        self.keep_slots_of_movers();
        before != (self.variables.count_ones(), self.slots.count_ones())
    }

    pub fn projection(&self) -> Projection {
        let ir = self.ir;
        let variables = self.variables.iter_zeros().map(Id::new);
        let variables = variables.map(|variable| Saved::variable_word(ir, variable));
        let slots = self
            .slots
            .iter_zeros()
            .map(|slot| Saved::slot_word(ir, slot));
        Projection {
            left_out: variables.chain(slots).collect(),
        }
    }

    fn keep_reads(&mut self, roots: Vec<ExprId>) {
        let exprs = &self.ir.exprs;
        for piece in exprs.pieces_of(roots) {
            (exprs.variables_of(piece)).for_each(|one| self.variables.set(one.index(), true));
        }
    }

    /// Those whose parts can hold up or start others. A state that lacked them might be stuck.
    fn keep_entangled_slots(&mut self) {
        let (ir, locations) = (self.ir, &self.ir.control.locations);
        for location in locations.values() {
            let is_entangled = location.edges.iter().any(|edge| {
                let stays = match edge.target {
                    Target::Location(next) => locations[next].slot == location.slot,
                    Target::End => !ir.control.grows,
                    Target::Fork(_) | Target::Join(_) => false,
                };
                !stays || edge.port.is_some() || ir.transitions[edge.transition].is_immediate
            });
            if is_entangled || location.companion.is_some() {
                self.slots.set(location.slot, true);
            }
        }
    }

    fn keep_slots_of_movers(&mut self) {
        let movers: BitVec = self
            .ir
            .transitions
            .ids()
            .map(|id| self.changes_data(id))
            .collect();
        for location in self.ir.control.locations.values() {
            if location
                .edges
                .iter()
                .any(|edge| movers[edge.transition.index()])
            {
                self.slots.set(location.slot, true);
            }
        }
    }

    /// The transitions that can change what is kept, or go before those that do.
    fn movers(&self) -> Vec<TransitionId> {
        let ir = self.ir;
        let mut movers = Vec::from_iter(ir.transitions.ids().filter(|&id| self.changes_data(id)));
        for (id, location) in ir.control.locations.iter() {
            let edges = location.edges.iter().filter(|_| self.slots[location.slot]);
            let edges =
                edges.filter(|edge| edge.target != Target::Location(id) || edge.port.is_some());
            movers.extend(edges.map(|edge| edge.transition));
        }
        movers
    }

    /// The features and the last action are always kept.
    fn changes_data(&self, id: TransitionId) -> bool {
        let (exprs, transition) = (&self.ir.exprs, &self.ir.transitions[id]);
        let mut written = transition
            .updates
            .iter()
            .flat_map(|one| exprs.variables_of(one.target));
        written.any(|variable| self.variables[variable.index()])
            || transition.installs.or(transition.uninstalls).is_some()
            || transition.configures.is_some()
            || transition.is_immediate
            || self.read_actions.contains(&transition.action)
    }
}
