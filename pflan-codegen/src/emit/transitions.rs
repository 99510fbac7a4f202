//! Rust for each family of transitions: one function for the rate, and one for the effect.

use std::collections::BTreeSet;

use pflan_ir::{Transition, Update};
use proc_macro2::{Ident, TokenStream};
use quote::{format_ident, quote};

use super::code::number;
use super::names::{Case, Namer};
use super::printer::{Printer, inlining};
use crate::ids::{FeatureId, TransitionId};
use crate::shape::FEWEST_ROLLED;

pub struct Families(Vec<Family>);

pub struct Family {
    pub constant: Ident,
    pub rate: Ident,
    apply: Ident,
    pub has_rows: bool,
}

/// The statements of one update, or of many that share a loop.
struct UpdateCode {
    read: TokenStream,
    write: TokenStream,
    /// Whether another update has overwritten it with a different value.
    is_overwritten: TokenStream,
}

impl std::ops::Index<usize> for Families {
    type Output = Family;

    fn index(&self, family: usize) -> &Family {
        &self.0[family]
    }
}

impl Families {
    pub fn names_module(&self) -> TokenStream {
        let names = self.0.iter().map(|family| &family.constant);
        let numbers = (0..self.0.len()).map(number);
        quote!(mod family { #(pub const #names: u32 = #numbers;)* })
    }
}

impl Printer<'_> {
    pub(super) fn families(&mut self) -> Families {
        let mut namer = Namer::default();
        let families = &self.ir.schedule.families;
        let inline = inlining(families.len(), quote!(#[inline]));
        Families(
            families
                .iter()
                .map(|members| self.family(members, &mut namer, &inline))
                .collect(),
        )
    }

    /// `listed` holds the families whose rates the kernel asks for by their edges.
    pub(super) fn dispatch(
        &mut self,
        families: &Families,
        listed: &BTreeSet<usize>,
    ) -> TokenStream {
        let arm = |family: &Family, function: &Ident| {
            let (constant, row) = (&family.constant, family.has_rows.then(|| quote!(row)));
            quote!(family::#constant => #function(s, env, #row),)
        };
        let rates = listed
            .iter()
            .map(|&family| arm(&families[family], &families[family].rate));
        let effects = families.0.iter().map(|family| arm(family, &family.apply));
        let simple_effects = self.simple_effects();
        let inline = inlining(families.0.len(), quote!(#[inline(always)]));
        quote! {
            #[inline(always)]
            fn rate(&self, edge: &Edge, s: &State, env: &Environment) -> f64 {
                fn of_family(family: u32, row: usize, s: &State, env: &Environment) -> f64 {
                    match family {
                        #(#rates)*
                        _ => 0.0,
                    }
                }
                of_family(edge.family, edge.row as usize, s, env)
            }

            #[inline(always)]
            fn apply(&self, edge: usize, s: &mut State, env: &Environment) -> bool {
                #inline
                fn of_family(family: u32, row: usize, s: &mut State, env: &Environment) -> bool {
                    match family {
                        #(#effects)*
                        _ => false,
                    }
                }
                #simple_effects
                let Edge { family, row, .. } = CONTROL.edges[edge];
                of_family(family, row as usize, s, env)
            }
        }
    }

    fn family(
        &mut self,
        members: &[TransitionId],
        namer: &mut Namer,
        inline: &TokenStream,
    ) -> Family {
        let ir = self.ir;
        let rows: Vec<_> = members
            .iter()
            .map(|&member| &ir.transitions[member])
            .collect();
        let has_rows = rows.len() > 1;
        let verb = |row: &Transition| {
            let name = ir.action_name(row.action);
            name.split(['(', '[']).next().unwrap_or_default().to_owned()
        };
        let first = verb(rows[0]);
        let action = match rows.iter().all(|row| verb(row) == first) {
            true if has_rows => format!("each {first}"),
            true => ir.action_name(rows[0].action),
            false => format!("like {first}"),
        };
        let stem = namer.name(&action, Case::Snake).to_string();
        let family = Family {
            constant: format_ident!("{}", stem.to_uppercase()),
            rate: format_ident!("rate_of_{stem}"),
            apply: format_ident!("take_{stem}"),
            has_rows,
        };
        self.columns.owner = stem;

        let citation = self.cite(rows[0].site);
        let others = format!(" and {} more of its shape, one in each row", rows.len() - 1);
        let others = has_rows.then(|| quote!(#[doc = #others]));
        let row = has_rows.then(|| quote!(row: usize));
        let weight = self.number(&rows.iter().map(|row| row.weight).collect::<Vec<_>>());
        let effect = self.effect(&rows);
        let Family { rate, apply, .. } = &family;
        self.functions.push(quote! {
            #citation
            #others
            #inline
            fn #rate(s: &State, env: &Environment, #row) -> f64 { #weight }

            #inline
            fn #apply(s: &mut State, env: &Environment, #row) -> bool { #effect }
        });
        family
    }

    /// All reads come before the first write, as updates see the old state.
    fn effect(&mut self, rows: &[&Transition]) -> TokenStream {
        let (mut reads, mut writes) = (TokenStream::new(), TokenStream::new());
        let conflicts: Option<Vec<_>> = rows.iter().map(|row| Some(row.conflict?.0)).collect();
        let blamed = conflicts.map(|sites| self.columns.index("site", &sites));
        let mut checks = TokenStream::new();
        let exprs = &self.ir.exprs;
        let shapes = rows[0]
            .updates
            .iter()
            .map(|update| self.shapes.of_update(exprs, update));
        let shapes: Vec<_> = shapes.collect();
        let mut next = 0;
        for alike in shapes.chunk_by(|left, right| left == right) {
            let length = if alike.len() >= FEWEST_ROLLED {
                alike.len()
            } else {
                1
            };
            for _ in 0..alike.len() / length {
                let updates = rows
                    .iter()
                    .flat_map(|row| &row.updates[next..next + length]);
                let code = self.updates(&updates.collect::<Vec<_>>(), length, next);
                reads.extend(code.read);
                writes.extend(code.write);
                let is_overwritten = code.is_overwritten;
                checks.extend(
                    blamed
                        .as_ref()
                        .map(|site| quote!(env.forbid_conflict(#is_overwritten, #site);)),
                );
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
        let last_action = (!self.ir.observed_actions.is_empty()).then(|| {
            let action = self.action(&rows.iter().map(|row| row.action).collect::<Vec<_>>());
            quote!(s.last_action = #action;)
        });
        match writes.is_empty() {
            true => quote!(#last_action false),
            false => quote!(#reads #last_action let mut changed = false; #writes #checks changed),
        }
    }

    /// `length` updates in each row, the first being at `position`.
    fn updates(&mut self, updates: &[&Update], length: usize, position: usize) -> UpdateCode {
        let (targets, values): (Vec<_>, Vec<_>) =
            updates.iter().map(|one| (one.target, one.value)).unzip();
        let (place, value) = (self.place(&targets), self.number(&values));
        let (place_name, value_name) = (
            format_ident!("place_{position}"),
            format_ident!("new_{position}"),
        );
        let is_computed = !self.ir.exprs.operands(targets[0]).is_empty();
        if length == 1 {
            let (read, place) = match is_computed {
                true => (
                    quote!(let (#place_name, #value_name) = (#place, #value);),
                    quote!(#place_name),
                ),
                false => (quote!(let #value_name = #value;), quote!(#place)),
            };
            return UpdateCode {
                read,
                write: quote!(changed |= s.assign(#place, #value_name);),
                is_overwritten: quote!(s.variables[#place] != #value_name),
            };
        }
        let count = number(length);
        let rows = match updates.len() == length {
            true => quote!((0..#count)),
            false => quote!((row * #count..(row + 1) * #count)),
        };
        let is_fixed =
            |&value| self.ir.exprs.is_static(value) && !self.ir.exprs.traits(value).may_fault;
        if !is_computed && values.iter().all(is_fixed) {
            return UpdateCode {
                read: quote!(),
                write: quote!(for row in #rows { changed |= s.assign(#place, #value); }),
                is_overwritten: quote!(#rows.any(|row: usize| s.variables[#place] != (#value))),
            };
        }
        UpdateCode {
            read: quote!(let #value_name: Vec<(usize, f64)> = #rows.map(|row: usize| (#place, #value)).collect();),
            write: quote!(for &(place, value) in &#value_name { changed |= s.assign(place, value); }),
            is_overwritten: quote!(#value_name.iter().any(|&(place, value)| s.variables[place] != value)),
        }
    }

    fn change_totals(&mut self, features: &[FeatureId], change: TokenStream) -> TokenStream {
        let attributes = self.ir.attributes.iter();
        let changed =
            attributes.filter(|(_, one)| features.iter().any(|&feature| one.digits(feature) != 0));
        let statements = changed.map(|(id, _)| {
            let (attribute, digits) = (self.attribute(id), self.digits(id, features));
            quote!(s.totals[#attribute] #change #digits;)
        });
        statements.collect()
    }
}
