//! Effects that need no code of their own: nothing at all, `x = c` or `x = x + c`.
//!
//! The jump to a move's code is the one that a random walk cannot predict. These moves, which are
//! the most frequent in most models, share one statement instead.

use proc_macro2::TokenStream;
use quote::quote;

use super::Emitter;
use crate::expr::Op;
use crate::ids::{PrefixId, VariableId};

/// `variable` becomes `variable * factor + term`.
#[derive(Clone, Copy)]
struct Plain {
    variable: VariableId,
    factor: f64,
    term: f64,
}

const NOTHING: Plain = Plain {
    variable: VariableId(0),
    factor: 1.0,
    term: -0.0,
};

impl Emitter<'_> {
    /// The start of `apply`, which returns for each code with a plain effect.
    pub(super) fn plain_effects(&mut self) -> TokenStream {
        let codes = &self.layout.codes;
        let effects: Vec<_> = codes.iter().map(|prefixes| self.plain(prefixes)).collect();
        if effects.iter().flatten().count() < 2 {
            return TokenStream::new();
        }
        let actions = codes
            .iter()
            .map(|prefixes| self.lowered.transitions[&prefixes[0]].action);
        let actions: Vec<_> = actions.collect();
        let flags: Vec<_> = effects
            .iter()
            .map(|effect| u32::from(effect.is_some()))
            .collect();
        let is_plain = self.columns.value(&flags);
        let effects: Vec<_> = effects
            .iter()
            .map(|effect| effect.unwrap_or(NOTHING))
            .collect();
        let update = (!self.model.variables.is_empty()).then(|| {
            let variable =
                self.variable(&effects.iter().map(|one| one.variable).collect::<Vec<_>>());
            let factor = self
                .columns
                .value(&effects.iter().map(|one| one.factor).collect::<Vec<_>>());
            let term = self
                .columns
                .value(&effects.iter().map(|one| one.term).collect::<Vec<_>>());
            quote!(s.variables[#variable] = s.variables[#variable] * #factor + #term;)
        });
        let last_action = (!self.layout.observations.actions.is_empty()).then(|| {
            let action = self.action(&actions);
            quote!(s.last_action = #action;)
        });
        quote! {{
            let row = code as usize;
            if #is_plain == 1 {
                #update
                #last_action
                return;
            }
        }}
    }

    fn plain(&self, prefixes: &[PrefixId]) -> Option<Plain> {
        let [prefix] = prefixes else {
            return None;
        };
        let (transition, exprs) = (&self.lowered.transitions[prefix], &self.model.exprs);
        let update = match (
            transition.installs.or(transition.uninstalls),
            &transition.updates[..],
        ) {
            (None, []) => return Some(NOTHING),
            (None, [update]) => update,
            _ => return None,
        };
        let Op::Variable(variable) = exprs.op(update.target) else {
            return None;
        };
        let (factor, term) = match (exprs.op(update.value), exprs.operands(update.value)) {
            (Op::Sum, &[first, term]) if first == update.target => (1.0, term),
            _ => (0.0, update.value),
        };
        Some(Plain {
            variable,
            factor,
            term: exprs.constant(term)?,
        })
    }
}
