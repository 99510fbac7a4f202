//! Decides how one run at a time keeps its rates and follows its queries: which transitions share
//! code, which edges are drawn by rejection, and what each step makes stale.

mod call_groups;
mod companions;
mod envelope;
mod factoring;
mod graph;
mod invalidation;
mod observer;
mod ordered;
mod passes;
mod sets;
mod sharing;
mod terms;
mod thresholds;
mod triggers;

use std::collections::BTreeMap;

use pflan_ir::{Ir, LocationSchedule, Schedule, Write};

pub use passes::{SHORTEST_PASS, is_long};
pub use thresholds::Thresholds;

use self::observer::Observer;
use self::passes::Passes;
use self::sets::SingleEdges;
use crate::ids::{IdVec, TransitionId};
use crate::shape::{self, Shapes};

/// Puts each location's edges in the kernel's order, and adds the observations that it needs.
pub fn schedule(mut ir: Ir, thresholds: &Thresholds) -> Ir {
    let (main_slots, first_observation) = (ir.control.slots, ir.observations.len());
    companions::split_off(&mut ir);
    let mut shapes = Shapes::default();
    let shaped = ir
        .transitions
        .iter()
        .map(|(id, one)| (shapes.of_transition(&ir.exprs, one), id));
    let families = shape::group(shaped);
    let mut family_of: IdVec<_, _> = ir.transitions.ids().map(|_| 0).collect();
    for (family, members) in families.iter().enumerate() {
        members
            .iter()
            .for_each(|&member| family_of[member] = family);
    }

    let (mut observer, mut passes) = (Observer::new(&ir), Passes::default());
    let (mut single, sets) =
        sets::gather(&mut ir, &family_of, thresholds, &mut observer, &mut passes);
    let mut locations = IdVec::default();
    for id in ir.control.locations.ids() {
        let SingleEdges { mut cached, drawn } = std::mem::take(&mut single[id]);
        cached.sort_by_key(|edge| family_of[edge.transition]);
        locations.push(LocationSchedule {
            bit: invalidation::location_bit(id),
            cached: cached.len(),
            drawn: drawn.len(),
        });
        let edges = &mut ir.control.locations[id].edges;
        edges.retain(|edge| edge.port.is_some());
        edges.splice(..0, cached.into_iter().chain(drawn));
    }

    let checks: Vec<_> = ir.control.channels.values().map(|one| one.check).collect();
    let checks = checks
        .into_iter()
        .map(|check| Some(observer.observe(&mut ir, check?)));
    let checks = checks.collect();
    let triggers = triggers::find(&mut ir, thresholds, &mut observer, &mut passes);
    passes.note_joint_edges(&ir);
    passes.note_monitors(&ir, &triggers);
    ir.schedule = Schedule {
        main_slots,
        first_observation,
        checks,
        writes: joint_writes(&mut ir, &mut observer),
        families,
        invalidates: invalidation::by_transition(&ir, &locations, &sets),
        locations_keep_rates: invalidation::tells_apart(locations.len()),
        locations,
        graph: graph::build(&mut ir, &sets, &mut observer),
        sets,
        triggers,
        call_groups: call_groups::plan(&mut ir, thresholds, &mut observer, &mut passes),
        passes: passes.long_ones(),
    };
    ir
}

fn joint_writes(ir: &mut Ir, observer: &mut Observer) -> BTreeMap<TransitionId, Vec<Write>> {
    let joint = ir.control.edges().filter(|edge| edge.port.is_some());
    let mut writes: BTreeMap<_, _> = joint.map(|edge| (edge.transition, Vec::new())).collect();
    for (&transition, own) in &mut writes {
        for update in ir.transitions[transition].updates.clone() {
            let variable = ir.exprs.variables_of(update.target).next();
            let index = ir.exprs.operands(update.target).first().copied();
            let mut observed = |expr| observer.observe(ir, expr);
            own.extend(variable.map(|variable| Write {
                variable,
                index: index.map(&mut observed),
                value: observed(update.value),
                site: update.site,
            }));
        }
    }
    writes
}
