//! Rust for prefixes: one function for the rate, and one for the effect.

use std::collections::BTreeSet;

use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::Emitter;
use super::code::number;
use super::names::{Case, Namer};
use crate::ids::{FeatureId, PrefixId};
use crate::layout::FEWEST_ROLLED;
use crate::lower::Transition;
use crate::model::Update;

/// Beyond this many, the functions stay apart: `rustc` is slow on one huge body.
const MOST_INLINED: usize = 400;

pub struct Moves {
    codes: Vec<MoveCode>,
    plain_effects: TokenStream,
}

pub struct MoveCode {
    pub constant: Ident,
    pub rate: Ident,
    apply: Ident,
    pub is_rolled: bool,
}

impl std::ops::Index<usize> for Moves {
    type Output = MoveCode;

    fn index(&self, code: usize) -> &MoveCode {
        &self.codes[code]
    }
}

impl MoveCode {
    fn row(&self) -> Option<TokenStream> {
        self.is_rolled.then(|| quote!(row))
    }
}

impl Moves {
    pub fn names_module(&self) -> TokenStream {
        let names = self.codes.iter().map(|code| &code.constant);
        let numbers = (0..self.codes.len()).map(number);
        quote!(mod code { #(pub const #names: u32 = #numbers;)* })
    }

    /// `listed` holds the codes whose rates the kernel asks for by number.
    pub fn dispatch(&self, listed: &BTreeSet<usize>) -> TokenStream {
        let rates = listed.iter().map(|&code| {
            let (MoveCode { constant, rate, .. }, row) = (&self[code], self[code].row());
            quote!(code::#constant => #rate(s, env, #row),)
        });
        let plain_effects = &self.plain_effects;
        let effects = self.codes.iter().map(|code| {
            let (
                MoveCode {
                    constant, apply, ..
                },
                row,
            ) = (code, code.row());
            quote!(code::#constant => #apply(s, env, #row),)
        });
        quote! {
            fn rate(code: u32, row: usize, s: &State, env: &Environment) -> f64 {
                match code {
                    #(#rates)*
                    _ => 0.0,
                }
            }

            #[inline(always)]
            fn apply(edge: usize, s: &mut State, env: &Environment) -> bool {
                #plain_effects
                let Edge { code, row, .. } = Self::CONTROL.edges[edge];
                let row = row as usize;
                match code {
                    #(#effects)*
                    _ => false,
                }
            }
        }
    }
}

impl Emitter<'_> {
    pub(super) fn moves(&mut self) -> Moves {
        let mut namer = Namer::default();
        let codes = self.layout.codes.clone();
        let inline = match codes.len() <= MOST_INLINED {
            true => quote!(#[inline]),
            false => quote!(#[inline(never)]),
        };
        let codes = codes
            .iter()
            .map(|prefixes| self.move_code(prefixes, &mut namer, &inline));
        Moves {
            codes: codes.collect(),
            plain_effects: self.plain_effects(),
        }
    }

    fn move_code(
        &mut self,
        prefixes: &[PrefixId],
        namer: &mut Namer,
        inline: &TokenStream,
    ) -> MoveCode {
        let lowered = self.lowered;
        let rows: Vec<_> = prefixes
            .iter()
            .map(|prefix| &lowered.transitions[prefix])
            .collect();
        let is_rolled = rows.len() > 1;
        let verb = |row: &&Transition| {
            let name = self.model.action_name(row.action);
            name.split(['(', '[']).next().unwrap_or_default().to_owned()
        };
        let action = match rows.iter().all(|row| verb(row) == verb(&rows[0])) {
            true if is_rolled => format!("each {}", verb(&rows[0])),
            true => self.model.action_name(rows[0].action),
            false => "rows".to_owned(),
        };
        let stem = namer.name(&action, Case::Snake).to_string();
        let code = MoveCode {
            constant: format_ident!("{}", stem.to_uppercase()),
            rate: format_ident!("rate_of_{stem}"),
            apply: format_ident!("take_{stem}"),
            is_rolled,
        };

        let citation = self.cite(self.model.prefixes[prefixes[0]].span);
        let others = format!(" and {} more of its shape, one in each row", rows.len() - 1);
        let others = is_rolled.then(|| quote!(#[doc = #others]));
        let row = is_rolled.then(|| quote!(row: usize));
        let weight = self.number(&rows.iter().map(|row| row.weight).collect::<Vec<_>>());
        let effect = self.effect(&rows);
        let MoveCode { rate, apply, .. } = &code;
        self.functions.push(quote! {
            #citation
            #others
            #inline
            fn #rate(s: &State, env: &Environment, #row) -> f64 { #weight }

            #inline
            fn #apply(s: &mut State, env: &Environment, #row) -> bool { #effect }
        });
        code
    }

    /// All reads come before the first write, as updates see the old state.
    fn effect(&mut self, rows: &[&Transition]) -> TokenStream {
        let (mut reads, mut writes) = (TokenStream::new(), TokenStream::new());
        if let Some(conflicts) = rows
            .iter()
            .map(|row| row.conflict)
            .collect::<Option<Vec<_>>>()
        {
            let (tests, sites): (Vec<_>, Vec<_>) =
                conflicts.iter().map(|&(test, site)| (test, site.0)).unzip();
            let (test, site) = (self.value(&tests), self.columns.index(&sites));
            reads.extend(quote!(env.forbid_conflict(#test, #site);));
        }
        let exprs = &self.model.exprs;
        let shapes = rows[0]
            .updates
            .iter()
            .map(|update| self.layout.shapes.of_update(exprs, update));
        let shapes: Vec<_> = shapes.collect();
        let mut next = 0;
        for run in shapes.chunk_by(|left, right| left == right) {
            let length = if run.len() >= FEWEST_ROLLED {
                run.len()
            } else {
                1
            };
            for _ in 0..run.len() / length {
                let updates = rows
                    .iter()
                    .flat_map(|row| &row.updates[next..next + length]);
                let (read, write) = self.updates(&updates.collect::<Vec<_>>(), length, next);
                reads.extend(read);
                writes.extend(write);
                next += length;
            }
        }
        if let Some(features) = rows
            .iter()
            .map(|row| row.uninstalls)
            .collect::<Option<Vec<_>>>()
        {
            let (feature, totals) = (
                self.feature(&features),
                self.change_totals(&features, quote!(-=)),
            );
            writes.extend(quote!(s.uninstall(#feature); #totals changed = true;));
        }
        if let Some(features) = rows
            .iter()
            .map(|row| row.installs)
            .collect::<Option<Vec<_>>>()
        {
            let (feature, totals) = (
                self.feature(&features),
                self.change_totals(&features, quote!(+=)),
            );
            writes.extend(
                (!totals.is_empty()).then(|| quote!(if !s.installed(#feature) { #totals })),
            );
            writes.extend(quote!(changed |= s.install(#feature);));
        }
        let last_action = (!self.layout.observations.actions.is_empty()).then(|| {
            let action = self.action(&rows.iter().map(|row| row.action).collect::<Vec<_>>());
            quote!(s.last_action = #action;)
        });
        match writes.is_empty() {
            true => quote!(#last_action false),
            false => quote!(#reads #last_action let mut changed = false; #writes changed),
        }
    }

    /// The reads and the writes of `length` updates in each row.
    fn updates(
        &mut self,
        updates: &[&Update],
        length: usize,
        position: usize,
    ) -> (TokenStream, TokenStream) {
        let (targets, values): (Vec<_>, Vec<_>) =
            updates.iter().map(|one| (one.target, one.value)).unzip();
        let (place, value) = (self.place(&targets), self.number(&values));
        let (place_name, value_name) = (
            format_ident!("place_{position}"),
            format_ident!("new_{position}"),
        );
        let is_computed = !self.model.exprs.operands(targets[0]).is_empty();
        if length == 1 && !is_computed {
            return (
                quote!(let #value_name = #value;),
                quote!(changed |= s.assign(#place, #value_name);),
            );
        }
        if length == 1 {
            let read = quote!(let (#place_name, #value_name) = (#place, #value););
            return (read, quote!(changed |= s.assign(#place_name, #value_name);));
        }
        let count = number(length);
        let rows = match updates.len() == length {
            true => quote!((0..#count)),
            false => quote!((row * #count..(row + 1) * #count)),
        };
        if !is_computed && self.model.exprs.is_static(values[0]) {
            return (
                quote!(),
                quote!(for row in #rows { changed |= s.assign(#place, #value); }),
            );
        }
        (
            quote!(let #value_name: Vec<(usize, f64)> = #rows.map(|row: usize| (#place, #value)).collect();),
            quote!(for (place, value) in #value_name { changed |= s.assign(place, value); }),
        )
    }

    fn change_totals(&mut self, features: &[FeatureId], change: TokenStream) -> TokenStream {
        let attributes = self.model.attributes.iter();
        let changed =
            attributes.filter(|(_, one)| features.iter().any(|&feature| one.digits(feature) != 0));
        let statements = changed.map(|(id, _)| {
            let (attribute, digits) = (self.attribute(id), self.digits(id, features));
            quote!(s.totals[#attribute] #change #digits;)
        });
        statements.collect()
    }
}
