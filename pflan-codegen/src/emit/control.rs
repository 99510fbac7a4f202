//! Rust for the control: the enum of points, what each point weighs, and the kernel's tables.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use proc_macro2::{Ident, TokenStream};
use quote::quote;

use super::Emitter;
use super::code::{Code, hexadecimal, number};
use super::columns::{self, Item};
use super::moves::Moves;
use super::names::{Case, Namer};
use crate::automata::{Edge, Target};
use crate::ids::{Id, IdVec, PointId};
use crate::layout::Touches;

/// Points that weigh alike get no variant beyond this many: the tables alone describe them.
const MOST_NAMED_ALIKE: usize = 32;

/// With more slots than this, one loop weighs them all.
const MOST_NAMED_SLOTS: usize = 256;

/// The codes of a point's edges, each with the number of edges that have it.
type Runs = Vec<(usize, usize)>;

pub struct ControlCode {
    pub items: TokenStream,
    pub members: TokenStream,
    /// The codes of the edges that the kernel weighs by their number.
    pub listed_codes: BTreeSet<usize>,
}

/// One field of a kernel record: its name, its Rust, and its bytes.
struct Field(&'static str, Code, Vec<u8>);

/// A `#[repr(C)]` record of the kernel, whose type is given by its table.
struct Record(Vec<Field>);

impl<'a> Emitter<'a> {
    pub(super) fn control(&mut self, moves: &Moves) -> ControlCode {
        let mut alike = IndexMap::<Runs, Vec<PointId>>::new();
        let mut listed_codes = BTreeSet::new();
        for (id, point) in self.layout.points.iter() {
            let codes: Vec<_> = point
                .weighed
                .iter()
                .map(|edge| self.layout.places[&edge.prefix].code)
                .collect();
            let runs = codes
                .chunk_by(|left, right| left == right)
                .map(|run| (run[0], run.len()));
            alike.entry(runs.collect()).or_default().push(id);
            let in_urns = point.urns.iter().flat_map(|urn| &urn.edges);
            listed_codes.extend(in_urns.map(|(edge, _)| self.layout.places[&edge.prefix].code));
        }
        // Points that differ only in how many rows they weigh are alike too.
        let mut counts = IndexMap::<Vec<usize>, usize>::new();
        let codes_of =
            |runs: &[(usize, usize)]| runs.iter().map(|&(code, _)| code).collect::<Vec<_>>();
        for (runs, points) in &alike {
            *counts.entry(codes_of(runs)).or_default() += points.len();
        }
        let has_few_slots = self.lowered.automata.slots <= MOST_NAMED_SLOTS;
        alike.retain(|runs, _| {
            let is_named = counts[&codes_of(runs)] <= MOST_NAMED_ALIKE && has_few_slots;
            listed_codes.extend(codes_of(runs).into_iter().filter(|_| !is_named));
            is_named
        });

        let variants = self.variants(alike.values().flatten().copied().collect());
        let slots = self.weigh_slots(moves, &alike, &variants);
        let tables = self.tables(moves, &variants);
        let members = quote! {
            #tables

            #[inline(always)]
            fn weigh(scales: &mut Scales<'_, Self>, s: &State, env: &Environment) {
                #slots
            }
        };
        ControlCode {
            items: self.point_enum(&variants),
            members,
            listed_codes,
        }
    }

    fn weigh_slots(
        &self,
        moves: &Moves,
        named: &IndexMap<Runs, Vec<PointId>>,
        variants: &IdVec<PointId, Option<Ident>>,
    ) -> TokenStream {
        let automata = &self.lowered.automata;
        let mut sizes = vec![0; automata.slots];
        automata
            .points
            .values()
            .for_each(|point| sizes[point.slot] += 1);
        let mut arms = vec![Vec::new(); automata.slots];
        for (runs, points) in named {
            let statements: TokenStream = runs
                .iter()
                .map(|&(code, count)| weigh(moves, code, count))
                .collect();
            for &point in points {
                let variant = &variants[point];
                let call = quote!(scales.weigh(Point::#variant as u32, s, env, #[inline(always)] |scale| { #statements }));
                arms[automata.points[point].slot].push((variant, call));
            }
        }
        let slots: Vec<_> = arms.into_iter().enumerate().collect();
        let stretches = slots.chunk_by(|left, right| left.1.is_empty() && right.1.is_empty());
        let statements = stretches.map(|stretch| {
            let (slot, arms) = &stretch[0];
            let (first, end) = (number(*slot), number(slot + stretch.len()));
            let (variants, calls): (Vec<_>, Vec<_>) = arms.iter().cloned().unzip();
            match (&calls[..], sizes[*slot]) {
                ([], _) => quote!(scales.weigh_listed_slots(#first..#end, s, env);),
                ([call], 1) => quote!(if scales.stale(#first).is_some() { #call; }),
                _ => quote! {
                    if let Some(point) = scales.stale(#first) {
                        match Point::numbered(point) {
                            #(Some(Point::#variants) => #calls,)*
                            _ => scales.weigh_listed(point, s, env),
                        }
                    }
                },
            }
        });
        statements.collect()
    }

    fn variants(&self, named: BTreeSet<PointId>) -> IdVec<PointId, Option<Ident>> {
        let mut namer = Namer::default();
        let variants = self.lowered.automata.points.iter().map(|(id, point)| {
            let process = point
                .process
                .map_or("init", |process| &self.model.processes[process].name);
            named
                .contains(&id)
                .then(|| namer.name(process, Case::Camel))
        });
        variants.collect()
    }

    fn point_enum(&self, variants: &IdVec<PointId, Option<Ident>>) -> TokenStream {
        let named = || {
            variants
                .iter()
                .filter_map(|(id, name)| Some((id, name.as_ref()?)))
        };
        let declared = named().map(|(id, name)| {
            let first = self.lowered.automata.points[id].edges.first();
            let citation = first.map(|edge| self.cite(self.model.prefixes[edge.prefix].span));
            let number = number(id.index());
            quote!(#citation #name = #number)
        });
        let (numbers, names): (Vec<_>, Vec<_>) =
            named().map(|(id, name)| (number(id.index()), name)).unzip();
        quote! {
            /// Where a sequential part can wait, each with the first prefix that it offers.
            #[derive(Clone, Copy)]
            enum Point { #(#declared),* }

            impl Point {
                #[inline(always)]
                fn numbered(number: u32) -> Option<Point> {
                    match number {
                        #(#numbers => Some(Point::#names),)*
                        _ => None,
                    }
                }
            }
        }
    }

    fn tables(&self, moves: &Moves, variants: &IdVec<PointId, Option<Ident>>) -> TokenStream {
        let (automata, layout) = (&self.lowered.automata, &*self.layout);
        let mut room = vec![0; automata.slots];
        for (id, point) in layout.points.iter() {
            let slot = &mut room[automata.points[id].slot];
            *slot = (point.weighed.len() + point.urns.len()).max(*slot);
        }
        let mut entries = 0;
        let first_entries = room.iter().map(|room| {
            entries += room;
            entries - room
        });
        let first_entries: Vec<_> = first_entries.collect();
        let entries = super::array_type(quote!(kernel::Entry), entries.next_power_of_two());
        let mut widths: Vec<_> = layout
            .points
            .values()
            .map(|point| point.weighed.len() + point.urns.len())
            .collect();
        widths.sort_unstable();
        let typical = widths
            .get(widths.len() / 2)
            .map_or(2, |&width| width.clamp(2, 16));
        let halvings = number(typical.next_power_of_two().ilog2() as usize);

        let (mut points, mut urns) = (Vec::new(), Vec::new());
        let (mut edges, mut weights) = (Vec::<Edge>::new(), Vec::new());
        for (id, point) in layout.points.iter() {
            let slot = automata.points[id].slot;
            let own_urns = urns.len()..urns.len() + point.urns.len();
            points.push(Record(vec![
                bits(
                    "reads",
                    own_urns.fold(Touches::point_bit(id), |bits, urn| {
                        bits | Touches::urn_bit(urn)
                    }),
                ),
                count("slot", slot),
                count("first_edge", edges.len()),
                count("edges", point.weighed.len()),
                count("first_urn", urns.len()),
                count("urns", point.urns.len()),
                count("first_entry", first_entries[slot]),
            ]));
            edges.extend(&point.weighed);
            for urn in &point.urns {
                urns.push(Record(vec![
                    bits("wakes", Touches::urn_bit(urns.len())),
                    count("first_edge", edges.len()),
                    count("edges", urn.edges.len()),
                    count("factor", layout.observations.number(urn.factor).0 as usize),
                    count("first_weight", weights.len()),
                ]));
                edges.extend(urn.edges.iter().map(|&(edge, _)| edge));
                weights.extend(urn.edges.iter().map(|&(_, weight)| weight));
            }
        }
        let edges = edges.iter().map(|edge| {
            let place = layout.places[&edge.prefix];
            let constant = &moves[place.code].constant;
            Record(vec![
                bits(
                    "touches",
                    layout
                        .touches
                        .of(self.lowered, &self.lowered.transitions[&edge.prefix]),
                ),
                count("prefix", edge.prefix.index()),
                Field(
                    "code",
                    Code::primary(quote!(code::#constant)),
                    count("", place.code).2,
                ),
                count("row", place.row),
                target("target", edge.target, variants),
            ])
        });
        let (mut forks, mut parts) = (Vec::new(), Vec::new());
        for fork in automata.forks.values() {
            forks.push(Record(vec![
                count("first_part", parts.len()),
                count("parts", fork.parts.len()),
                target("then", fork.then, variants),
            ]));
            parts.extend(fork.parts.iter().map(|&(part, copies)| {
                Record(vec![
                    target("target", part, variants),
                    count("copies", copies as usize),
                ])
            }));
        }

        let (Field(_, start, _), grows) = (target("", automata.start, variants), automata.grows);
        let points = records(quote!(kernel::Point), points.into_iter());
        let edges = records(quote!(Edge), edges);
        let forks = records(quote!(Fork), forks.into_iter());
        let parts = records(quote!(Part), parts.into_iter());
        let urns = records(quote!(kernel::UrnLayout), urns.into_iter());
        let weights = columns::array(&weights);
        quote! {
            type Entries = #entries;

            const HALVINGS: u32 = #halvings;
            const CONTROL: Control = Control {
                start: #start,
                grows: #grows,
                points: &#points,
                edges: &#edges,
                forks: &#forks,
                parts: &#parts,
                urns: &#urns,
                weights: &#weights,
            };
        }
    }
}

fn weigh(moves: &Moves, code: usize, count: usize) -> TokenStream {
    let (rate, rows) = (&moves[code].rate, number(count));
    match (moves[code].is_rolled, count) {
        (true, _) => quote!(scale.put_rows(#rows, |row| #rate(s, env, row));),
        (false, 1) => quote!(scale.put(#rate(s, env));),
        (false, _) => quote!(scale.put_rows(#rows, |_| #rate(s, env));),
    }
}

fn count(name: &'static str, value: usize) -> Field {
    Field(name, number(value), (value as u32).to_le_bytes().to_vec())
}

fn bits(name: &'static str, value: u64) -> Field {
    Field(name, hexadecimal(value), value.to_le_bytes().to_vec())
}

/// The kernel keeps a target's kind in its two highest bits.
fn target(name: &'static str, target: Target, variants: &IdVec<PointId, Option<Ident>>) -> Field {
    let (kind, index, make) = match target {
        Target::Point(point) => (0, point.0, quote!(point)),
        Target::Fork(fork) => (1, fork.0, quote!(fork)),
        Target::Join(fork) => (2, fork.0, quote!(join)),
        Target::End => (3, 0, quote!()),
    };
    let written = index.written();
    let rust = match target {
        Target::End => quote!(Target::END),
        Target::Point(point) if variants[point].is_some() => {
            let variant = &variants[point];
            quote!(Target::point(Point::#variant as u32))
        }
        _ => quote!(Target::#make(#written)),
    };
    Field(
        name,
        Code::primary(rust),
        (kind << 30 | index).to_le_bytes().to_vec(),
    )
}

fn records(kind: TokenStream, records: impl ExactSizeIterator<Item = Record>) -> TokenStream {
    let length = records.len();
    if length > columns::MOST_WRITTEN_OUT {
        let bytes: Vec<u8> = records
            .flat_map(|record| record.0)
            .flat_map(|field| field.2)
            .collect();
        return columns::unpacked(kind, length, &bytes);
    }
    let written = records.map(|Record(fields)| {
        let names = fields
            .iter()
            .map(|field| quote::format_ident!("{}", field.0));
        let values = fields.iter().map(|field| &field.1);
        quote!(#kind { #(#names: #values),* })
    });
    quote!([#(#written),*])
}
