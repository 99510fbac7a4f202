//! Rust for expressions of one shape.

use proc_macro2::TokenStream;
use quote::quote;

use super::code::{Code, Precedence, float, number};
use super::names::{Case, Kind};
use super::printer::Printer;
use crate::expr::{Comparison, Function, Op, ProductQuestion, Total};
use crate::ids::{ActionId, AttributeId, ExprId, FeatureId, ParameterId, VariableId};

/// From this many pieces, an expression that is used twice gets a function.
const SMALLEST_SHARED: u32 = 40;

/// `rustc` would inline functions that each call the next twice, until it ran out of memory.
const LARGEST_INLINED: u32 = 4_000;

const MOST_PIECES_NAMED: usize = 16;

/// The field of each row's operator that `$pattern` binds.
macro_rules! column {
    ($emitter:ident, $ids:ident, $pattern:pat => $field:expr) => {
        $ids.iter()
            .filter_map(|&id| match $emitter.ir.exprs.op(id) {
                $pattern => Some($field),
                _ => None,
            })
            .collect::<Vec<_>>()
    };
}

impl Printer<'_> {
    /// An `f64`.
    pub(super) fn number(&mut self, ids: &[ExprId]) -> Code {
        let code = self.value(ids);
        match self.ir.exprs.traits(ids[0]).is_truth {
            true => Code::primary(quote!(f64::from(#code))),
            false => code,
        }
    }

    /// A `bool` for a truth value, and else an `f64`.
    pub(super) fn value(&mut self, ids: &[ExprId]) -> Code {
        let is_single = ids.iter().all(|&id| id == ids[0]);
        let ids = if is_single { &ids[..1] } else { ids };
        let traits = self.ir.exprs.traits(ids[0]);
        if traits.size < SMALLEST_SHARED || self.uses[ids[0]] < 2 {
            return self.inline(ids);
        }
        let (row, argument) = if is_single {
            (quote!(), quote!())
        } else {
            (quote!(row: usize), quote!(row))
        };
        if !self.shared.contains_key(ids) {
            let body = self.inline(ids);
            let name = self
                .function_names
                .name(&format!("formula of {}", self.subject(ids[0])), Case::Snake);
            let result = if traits.is_truth {
                quote!(bool)
            } else {
                quote!(f64)
            };
            let is_huge = traits.size > LARGEST_INLINED;
            let attribute = is_huge.then(|| quote!(#[inline(never)]));
            self.functions
                .push(quote!(#attribute fn #name(s: &State, env: &Environment, #row) -> #result { #body }));
            self.shared.insert(ids.to_vec(), name);
        }
        let name = &self.shared[ids];
        Code::primary(quote!(#name(s, env, #argument)))
    }

    /// A few words for an expression: the first names that it reads.
    pub(super) fn subject(&self, id: ExprId) -> String {
        let ir = self.ir;
        let (mut pending, mut names) = (vec![id], indexmap::IndexSet::new());
        for _ in 0..MOST_PIECES_NAMED {
            let Some(piece) = pending.pop() else { break };
            names.extend(match ir.exprs.op(piece) {
                Op::Parameter(parameter) => Some(ir.parameters[parameter].name.clone()),
                Op::Variable(first) | Op::Element { first, .. } => {
                    Some(ir.variables[first].name.clone())
                }
                Op::Installed(feature) => Some(ir.features[feature].name.clone()),
                Op::Total(total) => ir.attributes[total.attribute].name.clone(),
                Op::LastAction(action) => Some(ir.action_name(action)),
                op @ (Op::Steps | Op::Time | Op::Deadlock) => Some(format!("{op:?}")),
                _ => None,
            });
            pending.extend(
                ir.exprs
                    .operands(piece)
                    .iter()
                    .take(MOST_PIECES_NAMED)
                    .rev(),
            );
        }
        match names.is_empty() {
            true => "constant".to_owned(),
            false => Vec::from_iter(names.into_iter().take(3)).join(" "),
        }
    }

    /// Operand `position` of each row.
    pub(super) fn operand(&self, ids: &[ExprId], position: usize) -> Vec<ExprId> {
        ids.iter()
            .map(|&id| self.ir.exprs.operands(id)[position])
            .collect()
    }

    fn number_at(&mut self, ids: &[ExprId], position: usize) -> Code {
        self.number(&self.operand(ids, position))
    }

    fn truth_at(&mut self, ids: &[ExprId], position: usize) -> Code {
        self.value(&self.operand(ids, position))
    }

    fn inline(&mut self, ids: &[ExprId]) -> Code {
        let primary = match self.ir.exprs.op(ids[0]) {
            Op::Number(_) => {
                return self.columns.value(
                    "number",
                    &column!(self, ids, Op::Number(value) => value.get()),
                );
            }
            Op::Bool(holds) => quote!(#holds),
            Op::Parameter(_) => {
                let name = |id| self.ir.parameters[ParameterId(id)].name.clone();
                let parameter = self.named(
                    Kind::Parameter,
                    &column!(self, ids, Op::Parameter(id) => id.0),
                    name,
                );
                quote!(s.parameters[#parameter])
            }
            Op::Variable(_) | Op::Element { .. } => {
                let place = self.place(ids);
                quote!(s.variables[#place])
            }
            Op::Installed(_) => {
                let feature = self.feature(&column!(self, ids, Op::Installed(feature) => feature));
                quote!(s.installed(#feature))
            }
            Op::Total(_) => return self.total(&column!(self, ids, Op::Total(total) => total)),
            Op::Time => return Code::primary(quote!(s.time)),
            Op::Steps => return Code::primary(quote!(s.steps)).cast(quote!(f64)),
            Op::Deadlock => quote!(s.deadlocked),
            Op::LastAction(_) => {
                let action = self.action(&column!(self, ids, Op::LastAction(action) => action));
                return Code::primary(quote!(s.last_action)).join(
                    Precedence::Comparison,
                    quote!(==),
                    &action,
                );
            }
            Op::Argument(index) => {
                let index = number(index as usize);
                quote!(env.arguments[#index])
            }
            Op::Not => return self.truth_at(ids, 0).prefixed(quote!(!)),
            Op::And | Op::Or | Op::Sum => return self.list(ids),
            Op::Iff => {
                return self.truth_at(ids, 0).join(
                    Precedence::Comparison,
                    quote!(==),
                    &self.truth_at(ids, 1),
                );
            }
            Op::Compare(comparison) => {
                let (left, right) = (self.number_at(ids, 0), self.number_at(ids, 1));
                return left.join(Precedence::Comparison, comparison_sign(comparison), &right);
            }
            Op::If => return self.conditional(ids),
            Op::Last => {
                let count = self.ir.exprs.operands(ids[0]).len();
                let mut checked: Vec<_> = (0..count)
                    .map(|position| self.value(&self.operand(ids, position)))
                    .collect();
                let value = checked.pop();
                return Code::new(Precedence::Block, quote!({ #(let _ = #checked;)* #value }));
            }
            Op::Function(function) => return self.function(function, ids),
            Op::Index { .. } => return self.index(ids).cast(quote!(f64)),
            op @ (Op::Finite(_) | Op::Rate(_)) => {
                let check = if matches!(op, Op::Rate(_)) {
                    quote!(rate)
                } else {
                    quote!(finite)
                };
                let site = self.columns.index(
                    "site",
                    &column!(self, ids, Op::Finite(site) | Op::Rate(site) => site.0),
                );
                let value = self.number_at(ids, 0);
                quote!(env.#check(#value, #site))
            }
            Op::Ensure(_) => {
                let sites = column!(self, ids, Op::Ensure(site) => site.0);
                let site = self.columns.index("site", &sites);
                let (test, value) = (self.truth_at(ids, 0), self.number_at(ids, 1));
                quote!(env.ensure(#test, #value, #site))
            }
            Op::Table { .. } => {
                let start = self.columns.index(
                    "truth table",
                    &column!(self, ids, Op::Table { start } => start),
                );
                let inputs = self.input_bits(ids);
                quote!(kernel::lookup(&TRUTH_TABLES, #start, #inputs))
            }
            Op::Diagram { .. } => {
                let root = self
                    .columns
                    .index("diagram", &column!(self, ids, Op::Diagram { root } => root));
                let inputs = self.input_bits(ids);
                quote!(kernel::decide(&DIAGRAMS, #root, #inputs))
            }
            Op::Satisfiable { .. } => self.satisfiable(ids),
            Op::Product(question) => self.product_question(question, ids),
            Op::Assume(_) => return self.assumption(ids),
            Op::Atom(_) | Op::Entails => {
                unreachable!("lowering compiles every question to the store")
            }
        };
        Code::primary(primary)
    }

    /// A named constant if all rows agree, and else data.
    fn named(&mut self, kind: Kind, values: &[u32], name: impl FnOnce(u32) -> String) -> Code {
        match values.iter().all(|&value| value == values[0]) {
            true => self.names.constant(kind, values[0], || name(values[0])),
            false => self.columns.index(&format!("{kind:?}"), values),
        }
    }

    pub(super) fn feature(&mut self, features: &[FeatureId]) -> Code {
        let values: Vec<_> = features.iter().map(|feature| feature.0).collect();
        self.named(Kind::Feature, &values, |id| {
            self.ir.features[FeatureId(id)].name.clone()
        })
    }

    pub(super) fn variable(&mut self, variables: &[VariableId]) -> Code {
        let values: Vec<_> = variables.iter().map(|variable| variable.0).collect();
        self.named(Kind::Variable, &values, |id| {
            self.ir.variables[VariableId(id)].name.clone()
        })
    }

    pub(super) fn attribute(&mut self, attribute: AttributeId) -> Code {
        let name = self.ir.attributes[attribute]
            .name
            .as_deref()
            .unwrap_or("running sum");
        self.named(Kind::Attribute, &[attribute.0], |_| name.to_owned())
    }

    /// The value of `last_action` after each. It is 0 for an action that no query asks about.
    pub(super) fn action(&mut self, actions: &[ActionId]) -> Code {
        let marks = actions.iter().map(|&action| self.ir.action_mark(action));
        self.named(
            Kind::Action,
            &marks.collect::<Vec<_>>(),
            |mark| match mark {
                0 => "other".to_owned(),
                _ => self.ir.action_name(ActionId(mark - 1)),
            },
        )
    }

    /// The index of a variable or an element in `s.variables`.
    pub(super) fn place(&mut self, ids: &[ExprId]) -> Code {
        let first = self.variable(
            &column!(self, ids, Op::Variable(first) | Op::Element { first, .. } => first),
        );
        match self.ir.exprs.op(ids[0]) {
            Op::Variable(_) => first,
            _ => first.join(
                Precedence::Sum,
                quote!(+),
                &self.index(&self.operand(ids, 0)),
            ),
        }
    }

    fn index(&mut self, ids: &[ExprId]) -> Code {
        let length = self.columns.index(
            "length",
            &column!(self, ids, Op::Index { length, .. } => length),
        );
        let site = self.columns.index(
            "site",
            &column!(self, ids, Op::Index { site, .. } => site.0),
        );
        let value = self.number_at(ids, 0);
        Code::primary(quote!(env.index(#value, #length, #site)))
    }

    /// What each feature adds to the attribute's total, as an `i128`.
    pub(super) fn digits(&mut self, attribute: AttributeId, features: &[FeatureId]) -> Code {
        let attribute = &self.ir.attributes[attribute];
        let digits: Vec<_> = features
            .iter()
            .map(|&feature| attribute.digits(feature))
            .collect();
        self.columns
            .value(attribute.name.as_deref().unwrap_or("count"), &digits)
    }

    fn total(&mut self, totals: &[Total]) -> Code {
        let id = totals[0].attribute;
        let index = self.attribute(id);
        let mut total = Code::primary(quote!(s.totals[#index]));
        if let Some(removed) = totals
            .iter()
            .map(|one| one.removed)
            .collect::<Option<Vec<_>>>()
        {
            total = total.join(Precedence::Sum, quote!(-), &self.digits(id, &removed));
        }
        if let Some(added) = totals
            .iter()
            .map(|one| one.added)
            .collect::<Option<Vec<_>>>()
        {
            let feature = self.feature(&added);
            let is_new = Code::primary(quote!(i128::from(!s.installed(#feature))));
            let gain = self
                .digits(id, &added)
                .join(Precedence::Product, quote!(*), &is_new);
            total = total.join(Precedence::Sum, quote!(+), &gain);
        }
        let attribute = &self.ir.attributes[id];
        if !attribute.is_narrow() {
            let places = number(attribute.places as usize);
            return Code::primary(quote!(arithmetic::decimal(#total, #places)));
        }
        let units = total.cast(quote!(i64)).cast(quote!(f64));
        match attribute.places {
            0 => units,
            _ => units.join(Precedence::Product, quote!(/), &float(attribute.scale())),
        }
    }

    fn conditional(&mut self, ids: &[ExprId]) -> Code {
        let condition = self.truth_at(ids, 0);
        let (then, otherwise) = (self.number_at(ids, 1), self.number_at(ids, 2));
        let branches = &self.ir.exprs.operands(ids[0])[1..];
        match branches.iter().all(|&branch| self.is_cheap(branch)) {
            true => Code::primary(quote!(arithmetic::select(#condition, #then, #otherwise))),
            false => Code::new(
                Precedence::Block,
                quote!(if #condition { #then } else { #otherwise }),
            ),
        }
    }

    fn function(&mut self, function: Function, ids: &[ExprId]) -> Code {
        let count = self.ir.exprs.operands(ids[0]).len();
        let mut operands: Vec<_> = (0..count)
            .map(|position| self.number_at(ids, position))
            .collect();
        let name = match function {
            Function::Negate => return operands[0].prefixed(quote!(-)),
            Function::Multiply => {
                return operands
                    .remove(0)
                    .join(Precedence::Product, quote!(*), &operands[0]);
            }
            Function::Divide => {
                return operands
                    .remove(0)
                    .join(Precedence::Product, quote!(/), &operands[0]);
            }
            Function::Abs => quote!(f64::abs),
            Function::Floor => quote!(f64::floor),
            Function::Ceil => quote!(f64::ceil),
            Function::Remainder => quote!(arithmetic::remainder),
            Function::Min => quote!(arithmetic::min),
            Function::Max => quote!(arithmetic::max),
            Function::Round => quote!(f64::round),
            Function::Sqrt => quote!(f64::sqrt),
            Function::Exp | Function::Ln | Function::Pow => {
                let constant = self
                    .names
                    .constant(Kind::Function, function as u32, || format!("{function:?}"));
                operands.resize(2, float(0.0));
                return Code::primary(quote!(env.call(#constant as u32, #(#operands),*)));
            }
        };
        Code::primary(quote!(#name(#(#operands),*)))
    }

    /// The operands as the bits of a word, the first lowest.
    fn input_bits(&mut self, ids: &[ExprId]) -> TokenStream {
        let count = self.ir.exprs.operands(ids[0]).len();
        let inputs = (0..count).map(|position| self.truth_at(ids, position));
        quote!(kernel::bits([#(#inputs),*]))
    }

    fn satisfiable(&mut self, ids: &[ExprId]) -> TokenStream {
        let dropped =
            match &column!(self, ids, Op::Satisfiable { dropped: Some(feature) } => feature)[..] {
                [] => quote!(None),
                features => {
                    let feature = self.feature(features);
                    quote!(Some(#feature))
                }
            };
        let count = self.ir.exprs.operands(ids[0]).len();
        let literals = (0..count).map(|position| self.inline(&self.operand(ids, position)));
        quote!(s.satisfiable(env, #dropped, &[#(#literals),*]))
    }

    fn product_question(&mut self, question: ProductQuestion, ids: &[ExprId]) -> TokenStream {
        let name = format!("{question:?}");
        let name = name.split('(').next().unwrap_or_default().to_owned();
        let kind = self
            .names
            .constant(Kind::Question, question.to_numbers().0, || name);
        let features = column!(self, ids, Op::Product(ProductQuestion::CanHave(feature) | ProductQuestion::StaysConsistent(feature)) => feature);
        let feature = match features[..] {
            [] => Code::primary(quote!(0)),
            _ => self.feature(&features),
        };
        let count = self.ir.exprs.operands(ids[0]).len();
        let inputs = (0..count).map(|position| self.number_at(ids, position));
        quote!(env.ask(#kind as u32, #feature, &s.features[..], &[#(#inputs),*]))
    }

    /// A literal's lowest bit negates it.
    fn assumption(&mut self, ids: &[ExprId]) -> Code {
        let literal = self.columns.value(
            "literal",
            &column!(self, ids, Op::Assume(literal) => literal.0),
        );
        if self.ir.exprs.op(self.ir.exprs.operands(ids[0])[0]) == Op::Bool(true) {
            return literal;
        }
        let fails = self.truth_at(ids, 0).prefixed(quote!(!));
        literal.join(
            Precedence::Xor,
            quote!(^),
            &Code::primary(quote!(u32::from(#fails))),
        )
    }
}

fn comparison_sign(comparison: Comparison) -> TokenStream {
    comparison.sign().parse().expect("a sign is a Rust token")
}
