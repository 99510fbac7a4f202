//! Rust for what queries read: the observations, and the memory of `since` formulas.

use proc_macro2::TokenStream;
use quote::quote;

use super::code::{float, number};
use super::names::Case;
use super::printer::{Printer, inlining};
use crate::shape;

const MOST_FURTHER_ARMS: usize = 8;

impl Printer<'_> {
    pub(super) fn remember(&mut self) -> TokenStream {
        let ir = self.ir;
        self.columns.owner = "since".to_owned();
        let shaped = ir
            .history
            .iter()
            .map(|one| (self.shapes.of(&ir.exprs, one.update), one));
        let shaped: Vec<_> = shaped.collect();
        let statements = shaped
            .chunk_by(|left, right| left.0 == right.0)
            .map(|alike| {
                let variables: Vec<_> = alike.iter().map(|(_, one)| one.variable).collect();
                let updates: Vec<_> = alike.iter().map(|(_, one)| one.update).collect();
                let (variable, value) = (self.variable(&variables), self.number(&updates));
                let rows = number(alike.len());
                match alike {
                    [_] => quote!(s.variables[#variable] = #value;),
                    _ => quote!(for row in 0..#rows { s.variables[#variable] = #value; }),
                }
            });
        quote! {
            #[inline(always)]
            fn remember(&self, s: &mut State, env: &Environment) {
                #(#statements)*
            }
        }
    }

    pub(super) fn observe(&mut self) -> TokenStream {
        let ir = self.ir;
        let shaped = ir.observations.iter().enumerate();
        let groups =
            shape::group(shaped.map(|(index, &id)| (self.shapes.of(&ir.exprs, id), index)));
        let is_next = |one: &usize, next: &usize| one + 1 == *next;
        let runs: usize = groups.iter().map(|one| one.chunk_by(is_next).count()).sum();
        // The members of a group need consecutive positions, which give their rows. Mostly the
        // observations' own numbers will do, which spares a table.
        let is_scattered = runs > groups.len() + MOST_FURTHER_ARMS;
        let mut positions = Vec::from_iter(0..ir.observations.len() as u32);
        if is_scattered {
            let ordered = (0..).zip(groups.concat());
            ordered.for_each(|(position, index)| positions[index] = position);
        }

        let inline = inlining(groups.len(), quote!(#[inline(always)]));
        let mut arms = Vec::new();
        for group in &groups {
            let ids: Vec<_> = group.iter().map(|&index| ir.observations[index]).collect();
            self.columns.owner = self.subject(ids[0]);
            let name = self
                .function_names
                .name(&format!("observe {}", self.columns.owner), Case::Snake);
            let value = self.number(&ids);
            let row = (group.len() > 1).then(|| quote!(row: usize));
            self.functions.push(quote! {
                #inline
                fn #name(s: &State, env: &Environment, #row) -> f64 { #value }
            });
            let mut first_row = 0;
            for run in group.chunk_by(|one, next| is_scattered || is_next(one, next)) {
                let first = positions[run[0]] as usize;
                let (last, offset) = (number(first + run.len() - 1), number(first - first_row));
                let first = number(first);
                arms.push(match row {
                    None => quote!(#first => #name(s, env),),
                    Some(_) => quote!(#first..=#last => #name(s, env, position - #offset),),
                });
                first_row += run.len();
            }
        }
        self.columns.owner = "observation".to_owned();
        let position = match positions.len() {
            0 | 1 => quote!(row),
            _ => quote::ToTokens::into_token_stream(self.columns.index("position", &positions)),
        };
        let nothing = float(0.0);
        quote! {
            #[inline(always)]
            fn observe(&self, observation: u32, s: &State, env: &Environment) -> f64 {
                let row = observation as usize;
                let position = #position;
                match position {
                    #(#arms)*
                    _ => #nothing,
                }
            }
        }
    }
}
