//! Rust for the kernel's control tables.

use pflan_kernel::{self as kernel, Destination, Plain};
use proc_macro2::TokenStream;
use quote::{ToTokens, quote};

use super::code::number;
use super::columns::{self, Item};
use super::locations::Variants;
use super::names::Kind;
use super::printer::Printer;
use super::transitions::Families;
use crate::ids::LocationId;

/// Writes the struct `$type` with the fields of `$record` that are numbers, and then the others.
macro_rules! record {
    ($type:path, $record:ident { $($field:ident),* }, $($other:tt)*) => {{
        $(let $field = number($record.$field as usize);)*
        let fields = [$(quote::format_ident!("{}", stringify!($field))),*].into_iter().zip([$($field),*]);
        let fields: TokenStream = fields.map(|(name, value)| quote!(#name: #value,)).collect();
        let other = quote!($($other)*);
        quote!($type { #fields #other })
    }};
}

impl Printer<'_> {
    pub(super) fn control(
        &mut self,
        control: kernel::Control<'_>,
        families: &Families,
        variants: &Variants,
    ) -> TokenStream {
        let locations = table(quote!(kernel::Location), control.locations, |location| {
            let reads = self.bits(location.reads);
            record!(kernel::Location, location { slot, first_edge, edges, first_drawn, drawn, first_entry }, reads: #reads)
        });
        let edges = table(quote!(Edge), control.edges, |edge| {
            let family = &families[edge.family as usize].constant;
            let (target, invalidates) =
                (target(edge.target, variants), self.bits(edge.invalidates));
            record!(Edge, edge { transition, row }, family: family::#family, target: #target, invalidates: #invalidates)
        });
        let forks = table(quote!(Fork), control.forks, |fork| {
            let then = target(fork.then, variants);
            record!(Fork, fork { first_part, parts }, then: #then)
        });
        let parts = table(quote!(Part), control.parts, |part| {
            let target = target(part.target, variants);
            record!(Part, part { copies }, target: #target)
        });
        let (start, sets) = (target(control.start, variants), self.sets(control.sets));
        let kernel::Control {
            grows,
            caches_rates,
            locations_keep_rates,
            reads_deadlock,
            is_continuous,
            integrates_steps,
            has_immediates,
            ..
        } = control;
        let (slots, entries) = (number(control.slots), number(control.entries));
        let configuring = columns::array(control.configuring);
        let (main_slots, companions) = (
            number(control.main_slots),
            columns::array(control.companions),
        );
        let joint = joint(control.joint);
        let search_rounds = control.search_rounds.written();
        quote! {
            const CONTROL: Control<'static> = Control {
                start: #start,
                grows: #grows,
                slots: #slots,
                entries: #entries,
                locations_keep_rates: #locations_keep_rates,
                search_rounds: #search_rounds,
                reads_deadlock: #reads_deadlock,
                locations: &#locations,
                edges: &#edges,
                forks: &#forks,
                parts: &#parts,
                caches_rates: #caches_rates,
                sets: #sets,
                configuring: &#configuring,
                is_continuous: #is_continuous,
                integrates_steps: #integrates_steps,
                has_immediates: #has_immediates,
                main_slots: #main_slots,
                companions: &#companions,
                joint: #joint,
            };
        }
    }

    fn sets(&mut self, tables: kernel::SetTables<'_>) -> TokenStream {
        if tables.sets.is_empty() {
            return quote!(kernel::SetTables::EMPTY);
        }
        let sets = table(quote!(kernel::RejectionSet), tables.sets, |set| {
            let (readmits, weight) = (self.bits(set.readmits), set.uniform_weight.written());
            let (factor, location) = (optional(set.factor), optional(set.location));
            let guess = optional(set.guess);
            record!(kernel::RejectionSet, set { first_member, members, first_level, levels, is_regular },
                readmits: #readmits, uniform_weight: #weight, factor: #factor, location: #location,
                guess: #guess)
        });
        let members = table(quote!(kernel::Member), tables.members, |member| {
            let (weight, own, chance) = (
                member.weight.written(),
                optional(member.own),
                optional(member.chance),
            );
            record!(kernel::Member, member { set, edge, location, slot }, weight: #weight, own: #own, chance: #chance)
        });
        let levels = table(quote!(kernel::Level), tables.levels, |level| {
            let trailing = optional(level.trailing_test);
            record!(kernel::Level, level { end, leading_test }, trailing_test: #trailing)
        });
        let graph = tables.graph;
        let writes = table(
            quote!(kernel::IndexedWrite),
            graph.indexed_writes,
            |write| {
                record!(
                    kernel::IndexedWrite,
                    write {
                        transition,
                        variable,
                        index
                    },
                )
            },
        );
        let [signals, starts, readers] =
            [graph.signals, graph.starts, graph.readers].map(columns::array);
        let follows_writes = graph.follows_writes;
        let graph = record!(kernel::DependencyGraph, graph { first_variable, first_location, first_transition },
            follows_writes: #follows_writes, signals: &#signals, starts: &#starts, readers: &#readers, indexed_writes: &#writes);
        record!(kernel::SetTables, tables { first_immediate },
            sets: &#sets, members: &#members, levels: &#levels, graph: #graph)
    }

    /// Each bit is named after the first location or rejection set that has it.
    fn bits(&mut self, bits: u64) -> TokenStream {
        let ir = self.ir;
        let names = (0..u64::BITS)
            .filter(|place| bits >> place & 1 == 1)
            .map(|place| {
                self.names.constant(Kind::Bit, place, || {
                    let sets = ir.schedule.sets.iter();
                    let sets = sets.map(|set| (set.members[0].location, set.bit, "refusals at"));
                    let locations = ir.schedule.locations.iter();
                    let mut owners =
                        sets.chain(locations.map(|(id, one)| (id, one.bit, "rates at")));
                    let owner = owners.find(|&(_, bit, _)| bit == 1 << place);
                    owner.map_or_else(String::new, |(id, _, what)| {
                        format!("{what} {}", ir.control.locations[id].process)
                    })
                })
            });
        match bits {
            0 => number(0).into_token_stream(),
            _ => quote!(#(#names)|*),
        }
    }
}

fn optional(value: u32) -> TokenStream {
    match value {
        kernel::NONE => quote!(kernel::NONE),
        _ => number(value as usize).into_token_stream(),
    }
}

fn joint(joint: kernel::Joint<'_>) -> TokenStream {
    if joint.channels.is_empty() {
        return quote!(kernel::Joint::EMPTY);
    }
    let channels = table(quote!(kernel::Channel), joint.channels, |channel| {
        let (parent, check) = (optional(channel.parent), optional(channel.check));
        record!(kernel::Channel, channel { first_port, ports, is_immediate, mark, site }, parent: #parent, check: #check)
    });
    let edges = table(quote!(kernel::JointEdge), joint.edges, |one| {
        record!(
            kernel::JointEdge,
            one {
                edge,
                port,
                first_write,
                writes
            },
        )
    });
    let writes = table(quote!(kernel::Write), joint.writes, |write| {
        let index = optional(write.index);
        record!(kernel::Write, write { variable, value, site }, index: #index)
    });
    let [owners, slots, starts] = [joint.owners, joint.slots, joint.starts].map(columns::array);
    quote!(kernel::Joint {
        channels: &#channels,
        owners: &#owners,
        slots: &#slots,
        starts: &#starts,
        edges: &#edges,
        writes: &#writes,
    })
}

fn target(target: kernel::Target, variants: &Variants) -> TokenStream {
    let (make, index) = match target.destination() {
        Destination::Location(location) => match &variants[LocationId(location as u32)] {
            Some(variant) => return quote!(Target::location(Location::#variant as u32)),
            None => (quote!(location), location),
        },
        Destination::Fork(fork) => (quote!(fork), fork),
        Destination::Join(fork) => (quote!(join), fork),
        Destination::End => return quote!(Target::END),
    };
    let index = number(index);
    quote!(Target::#make(#index))
}

fn table<T: Plain>(
    kind: TokenStream,
    records: &[T],
    write: impl FnMut(&T) -> TokenStream,
) -> TokenStream {
    if records.len() > columns::MOST_WRITTEN_OUT {
        return columns::unpacked(kind, records.len(), kernel::pack(records));
    }
    let written = records.iter().map(write);
    quote!([#(#written),*])
}
