//! The kernel's tables for rejection sets.

use pflan_kernel::{self as kernel, NONE};

use crate::ids::Id;
use crate::model::Ir;
use crate::query::Observation;

pub struct SetTables {
    /// Its slices are empty.
    scalars: kernel::SetTables<'static>,
    sets: Vec<kernel::RejectionSet>,
    members: Vec<kernel::Member>,
    levels: Vec<kernel::Level>,
    signals: Vec<u32>,
    starts: Vec<u32>,
    readers: Vec<u32>,
    indexed_writes: Vec<kernel::IndexedWrite>,
}

impl SetTables {
    pub fn new(ir: &Ir, locations: &[kernel::Location]) -> Self {
        let (sets, graph) = (&ir.schedule.sets, &ir.schedule.graph);
        let mut scalars = kernel::SetTables::EMPTY;
        scalars.first_immediate = sets.partition_point(|set| !set.is_immediate);
        scalars.graph.first_variable = graph.signals.len() + ir.features.len();
        scalars.graph.first_location = graph.first_location;
        scalars.graph.first_transition = graph.first_location + locations.len();
        let mut inputs = graph.readers.iter().take(graph.first_location);
        scalars.graph.follows_writes = inputs.any(|readers| !readers.is_empty());
        let ends = graph.readers.iter().scan(0, |end, list| {
            *end += list.len() as u32;
            Some(*end)
        });
        let writes = graph
            .indexed_writes
            .iter()
            .map(|write| kernel::IndexedWrite {
                transition: write.transition.0,
                variable: write.first.0,
                index: write.index.0,
            });
        let mut tables = SetTables {
            scalars,
            sets: Vec::new(),
            members: Vec::new(),
            levels: Vec::new(),
            signals: graph.signals.iter().map(|signal| signal.0).collect(),
            starts: std::iter::once(0).chain(ends).collect(),
            readers: graph.readers.concat(),
            indexed_writes: writes.collect(),
        };
        let optional = |observation: Option<Observation>| observation.map_or(NONE, |one| one.0);
        for (number, set) in (0..).zip(sets) {
            let first_member = tables.members.len();
            tables.members.extend(set.members.iter().map(|member| {
                let location = &locations[member.location.index()];
                kernel::Member {
                    weight: member.weight,
                    own: optional(member.own),
                    chance: optional(member.chance),
                    set: number,
                    edge: location.first_drawn + member.edge as u32,
                    location: member.location.0,
                    slot: location.slot,
                }
            }));
            tables.sets.push(kernel::RejectionSet {
                readmits: set.bit,
                uniform_weight: set.uniform_weight.unwrap_or(0.0),
                first_member: first_member as u32,
                members: set.members.len() as u32,
                factor: optional(set.factor),
                location: set.location.map_or(NONE, |location| location.0),
                first_level: tables.levels.len() as u32,
                levels: set.levels.len() as u32,
                guess: optional(set.guess),
                is_regular: is_regular(&tables.members[first_member..]).into(),
            });
            tables
                .levels
                .extend(set.levels.iter().map(|level| kernel::Level {
                    end: level.end as u32,
                    leading_test: level.leading_test.0,
                    trailing_test: optional(level.trailing_test),
                }));
        }
        tables
    }

    #[inline(always)]
    pub fn borrowed(&self) -> kernel::SetTables<'_> {
        kernel::SetTables {
            sets: &self.sets,
            members: &self.members,
            levels: &self.levels,
            graph: kernel::DependencyGraph {
                signals: &self.signals,
                starts: &self.starts,
                readers: &self.readers,
                indexed_writes: &self.indexed_writes,
                ..self.scalars.graph
            },
            ..self.scalars
        }
    }
}

fn is_regular(members: &[kernel::Member]) -> bool {
    members.windows(2).all(|pair| {
        let (one, next) = (pair[0], pair[1]);
        let next_chance = one.chance.saturating_add(1);
        (next.slot, next.edge, next.chance) == (one.slot, one.edge + 1, next_chance)
    })
}
