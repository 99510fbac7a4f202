//! Rust for `and`, `or` and sums: masks, chains without branches, and loops over data.

use std::collections::BTreeMap;

use proc_macro2::TokenStream;
use quote::quote;
use rustc_hash::FxHashMap;

use super::Emitter;
use super::code::{Code, Precedence};
use crate::expr::{Function, Op};
use crate::ids::{ExprId, FeatureId};
use crate::layout::Run;

/// Up to this many pieces, evaluating an operand costs less than a branch around it.
const LARGEST_CHEAP: u32 = 24;

/// From this many operands, a run is a loop.
const SHORTEST_LOOP: usize = 6;

/// `rustc` nests a chain of operators, so a long one is cut into blocks.
const LONGEST_CHAIN: usize = 200;

/// The code of one operand, and whether it may be evaluated when it is not needed.
type Operand = (Code, bool);

impl Emitter<'_> {
    pub(super) fn is_cheap(&self, id: ExprId) -> bool {
        let exprs = &self.model.exprs;
        let traits = exprs.traits(id);
        let is_slow = |&piece: &ExprId| {
            matches!(
                exprs.op(piece),
                Op::Function(Function::Pow) | Op::Diagram { .. }
            )
        };
        traits.size <= LARGEST_CHEAP
            && !(traits.may_fault || traits.asks_solver)
            && !exprs.pieces_of([id]).iter().any(is_slow)
    }

    pub(super) fn list(&mut self, ids: &[ExprId]) -> Code {
        let exprs = &self.model.exprs;
        let op = exprs.op(ids[0]);
        let operands = match (self.layout.shapes.runs(exprs, ids[0]), ids) {
            (Some(runs), [_]) => runs
                .iter()
                .flat_map(|run| self.single_run(op, run))
                .collect(),
            (Some(_), _) => self.runs_of_rows(op, ids),
            (None, [id]) => self.one_by_one(op, exprs.operands(*id)),
            (None, _) => {
                let positions = 0..exprs.operands(ids[0]).len();
                positions
                    .map(|position| self.list_operand(op, &self.operand(ids, position)))
                    .collect()
            }
        };
        chain(op, operands)
    }

    fn list_operand(&mut self, op: Op, ids: &[ExprId]) -> Operand {
        let code = if op == Op::Sum {
            self.number(ids)
        } else {
            self.value(ids)
        };
        (code, self.is_cheap(ids[0]))
    }

    fn single_run(&mut self, op: Op, run: &Run) -> Vec<Operand> {
        let is_masked = op != Op::Sum && self.feature_test(run[0]).is_some() && run.len() <= 64;
        if run.len() < SHORTEST_LOOP || is_masked {
            return self.one_by_one(op, run);
        }
        let end = super::code::number(run.len());
        vec![self.fold(op, quote!(0..#end), run)]
    }

    /// Lays the rows' runs end to end, and gives each row its range of them.
    fn runs_of_rows(&mut self, op: Op, ids: &[ExprId]) -> Vec<Operand> {
        let mut members: Vec<Run> = Vec::new();
        let mut ranges = FxHashMap::<ExprId, Vec<(u32, u32)>>::default();
        for &id in ids {
            ranges.entry(id).or_insert_with(|| {
                let runs = self
                    .layout
                    .shapes
                    .runs(&self.model.exprs, id)
                    .unwrap_or_default();
                members.resize(runs.len(), Vec::new());
                let placed = members.iter_mut().zip(runs).map(|(all, run)| {
                    let start = all.len() as u32;
                    all.extend(run);
                    (start, all.len() as u32)
                });
                placed.collect()
            });
        }
        let loops = members.iter().enumerate().map(|(position, run)| {
            let (starts, ends): (Vec<_>, Vec<_>) =
                ids.iter().map(|id| ranges[id][position]).unzip();
            let (start, end) = (self.columns.index(&starts), self.columns.index(&ends));
            self.fold(op, quote!(#start..#end), run)
        });
        loops.collect()
    }

    fn fold(&mut self, op: Op, rows: TokenStream, run: &[ExprId]) -> Operand {
        let (body, _) = self.list_operand(op, run);
        let code = match op {
            Op::And => quote!((#rows).all(|row: usize| #body)),
            Op::Or => quote!((#rows).any(|row: usize| #body)),
            _ => quote!((#rows).map(|row: usize| #body).sum::<f64>()),
        };
        (Code::primary(code), false)
    }

    /// Tests on features that share a word become one mask.
    fn one_by_one(&mut self, op: Op, operands: &[ExprId]) -> Vec<Operand> {
        let mut words = BTreeMap::<u32, BTreeMap<FeatureId, bool>>::new();
        let mut rest = Vec::new();
        for &operand in operands {
            let test = self.feature_test(operand).filter(|_| op != Op::Sum);
            let is_masked = test.is_some_and(|(feature, wanted)| {
                *words
                    .entry(feature.0 / 64)
                    .or_default()
                    .entry(feature)
                    .or_insert(wanted)
                    == wanted
            });
            rest.extend((!is_masked).then_some(operand));
        }
        let mut codes: Vec<_> = words
            .values()
            .map(|tests| (self.mask(op, tests), true))
            .collect();
        codes.extend(
            rest.into_iter()
                .map(|operand| self.list_operand(op, &[operand])),
        );
        codes
    }

    /// The feature that the expression tests, and whether it asks for it to be installed.
    fn feature_test(&self, id: ExprId) -> Option<(FeatureId, bool)> {
        match self.model.exprs.op(id) {
            Op::Installed(feature) => Some((feature, true)),
            Op::Not => self
                .feature_test(self.model.exprs.operands(id)[0])
                .map(|(feature, _)| (feature, false)),
            _ => None,
        }
    }

    fn mask(&mut self, op: Op, tests: &BTreeMap<FeatureId, bool>) -> Code {
        let [present, absent] = [true, false].map(|side| {
            let features = tests.iter().filter(|&(_, &wanted)| wanted == side);
            features
                .map(|(&feature, _)| self.feature(&[feature]))
                .collect::<Vec<_>>()
        });
        match (&present[..], &absent[..], op) {
            ([feature], [], _) => Code::primary(quote!(s.installed(#feature))),
            ([], [feature], _) => Code::primary(quote!(s.installed(#feature))).prefixed(quote!(!)),
            (.., Op::And) => Code::primary(
                quote!(s.matches(const { kernel::mask(&[#(#present),*], &[#(#absent),*]) })),
            ),
            _ => Code::primary(
                quote!(s.matches(const { kernel::mask(&[#(#absent),*], &[#(#present),*]) })),
            )
            .prefixed(quote!(!)),
        }
    }
}

fn chain(op: Op, operands: Vec<Operand>) -> Code {
    if operands.len() > LONGEST_CHAIN {
        let blocks = operands.chunks(LONGEST_CHAIN).map(|block| {
            (
                Code::primary(chain(op, block.to_vec()).at(Precedence::Primary)),
                false,
            )
        });
        return chain(op, blocks.collect());
    }
    let mut operands = operands.into_iter();
    let first = operands
        .next()
        .map_or_else(|| super::code::float(0.0), |(code, _)| code);
    operands.fold(first, |left, (right, is_cheap)| match (op, is_cheap) {
        (Op::And, true) => left.join(Precedence::And, quote!(&), &right),
        (Op::And, false) => left.join(Precedence::LazyAnd, quote!(&&), &right),
        (Op::Or, true) => left.join(Precedence::Or, quote!(|), &right),
        (Op::Or, false) => left.join(Precedence::LazyOr, quote!(||), &right),
        _ => left.join(Precedence::Sum, quote!(+), &right),
    })
}
