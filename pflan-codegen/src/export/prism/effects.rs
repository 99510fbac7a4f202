//! What each prefix weighs, and what it does to features and variables.

use std::collections::{BTreeMap, BTreeSet};

use pflan_ir::expr::Comparison;
use pflan_syntax::diagnostic::{Code, Diagnostic};

use super::control::{Encoding, Step};
use super::expression::Printer;
use super::symbols::Symbols;
use super::text::{Text, Type};
use super::variables::{Holding, increments, not_whole};
use crate::expr::{Exprs, Function, Op, Rewriter};
use crate::ids::{ExprId, IdVec, SiteId, VariableId};
use crate::lower::Lowered;
use crate::model::Update;

const MOST_ASSIGNMENTS: usize = 1_000_000;

pub struct Effect {
    /// The rate if the prefix is enabled, and else 0.
    pub weight: Text,
    pub assignments: Vec<String>,
    /// What it adds to each [`Holding::Tally`], and the amount if that is a constant.
    pub tallies: Vec<(VariableId, Text, Option<f64>)>,
}

/// Leaves out the prefixes that are never enabled.
pub fn effects(
    lowered: &Lowered,
    encoding: &Encoding,
    symbols: &Symbols,
    holdings: &IdVec<VariableId, Holding>,
    printer: &mut Printer<'_>,
) -> Result<BTreeMap<Step, Effect>, Diagnostic> {
    let model = &lowered.model;
    let mut effects = BTreeMap::new();
    let mut assignments = 0;
    let moves = encoding.presets.iter().flat_map(|preset| &preset.moves);
    for step in moves.map(|(step, _)| step).collect::<BTreeSet<_>>() {
        // Only a named action has further prefixes, and those add nothing but rates and updates.
        let (prefix, transition) = (step.prefixes[0], &lowered.transitions[&step.prefixes[0]]);
        let sides = || {
            step.prefixes
                .iter()
                .map(|prefix| &lowered.transitions[prefix])
        };
        let replaces_itself = transition
            .installs
            .is_some_and(|new| transition.uninstalls == Some(new));
        if replaces_itself || sides().any(|one| model.exprs.constant(one.weight) == Some(0.0)) {
            continue;
        }
        let updates: Vec<_> = sides().flat_map(|one| &one.updates).collect();
        let weights = sides().map(|one| one.weight);
        let product =
            weights.reduce(|left, right| printer.exprs.call(Function::Multiply, &[left, right]));
        let mut weight = product.unwrap_or(transition.weight);
        if let Some(check) = step.check {
            let (is_allowed, zero) = (after(printer, check, &updates), printer.exprs.number(0.0));
            weight = printer.exprs.choose(is_allowed, weight, zero);
        }
        let weight = printer.number(weight, model.prefixes[prefix].span)?;
        let name = format!("rate_{}", model.action_name(transition.action));
        let mut effect = Effect {
            weight: printer.define(&name, weight),
            assignments: Vec::new(),
            tallies: Vec::new(),
        };
        let switches = [(transition.uninstalls, false), (transition.installs, true)];
        for (feature, value) in switches {
            let name = feature.map(|feature| &symbols.features[feature]);
            (effect.assignments).extend(name.map(|name| format!("({name}'={value})")));
        }

        let mut stored = Vec::new();
        for update in updates {
            match (
                model.exprs.op(update.target),
                increments(&model.exprs, update),
            ) {
                // Sides that write one variable give it one value.
                (Op::Variable(id), _) if effect.tallies.iter().any(|tally| tally.0 == id) => {}
                (Op::Variable(id), Some(terms)) if holdings[id] == Holding::Tally => {
                    let sum = printer.exprs.build(Op::Sum, &terms);
                    let text = printer.number(sum, model.sites[update.site].span)?;
                    effect.tallies.push((id, text, printer.exprs.constant(sum)));
                }
                _ => stored.push(update),
            }
        }
        for (id, (value, site)) in new_values(&mut printer.exprs, &stored) {
            let span = model.sites[site].span;
            let code = fitted(printer.number(value, span)?, holdings[id])
                .ok_or_else(|| not_whole(&model.variables[id]).related(span, "by this update"))?;
            let name = &symbols.variables[id];
            effect.assignments.push(format!("({name}'={code})"));
        }
        assignments += effect.assignments.len();
        if assignments > MOST_ASSIGNMENTS {
            let message = format!(
                "in PRISM's language the model takes more than the limit of {MOST_ASSIGNMENTS} assignments"
            );
            let help = "an update with a computed index assigns every element: use a smaller array";
            return Err(Diagnostic::error(
                Code::NotExportable,
                model.prefixes[prefix].span,
                message,
            )
            .help(help));
        }
        effects.insert(step.clone(), effect);
    }
    Ok(effects)
}

/// What `test` is after the updates, as a test on the state before them.
fn after(printer: &mut Printer<'_>, test: ExprId, updates: &[&Update]) -> ExprId {
    let values = new_values(&mut printer.exprs, updates);
    let test = printer.plain(test);
    Rewriter::default().rewrite(&mut printer.exprs, test, &mut |_, op, _| match op {
        Op::Variable(variable) => values.get(&variable).map(|&(value, _)| value),
        _ => None,
    })
}

/// An update with a computed index gives every element of its array a new value.
fn new_values(exprs: &mut Exprs, updates: &[&Update]) -> BTreeMap<VariableId, (ExprId, SiteId)> {
    let mut values = BTreeMap::new();
    for update in updates {
        let index = exprs.operands(update.target).first().copied();
        for (offset, id) in (0..).zip(exprs.variables_of(update.target)) {
            let old = exprs.leaf(Op::Variable(id));
            let so_far = values.get(&id).map_or(old, |&(value, _)| value);
            let is_meant = match index {
                Some(index) => exprs.compare_to(Comparison::Equal, index, offset.into()),
                None => exprs.bool(true),
            };
            let value = exprs.choose(is_meant, update.value, so_far);
            values.insert(id, (value, update.site));
        }
    }
    values
}

/// The value as an integer in the variable's range. That changes it only in states that cannot be
/// reached, which PRISM checks too. `None` if it may be a fraction.
fn fitted(value: Text, holding: Holding) -> Option<String> {
    let code = match (value.kind, holding) {
        (Type::Double | Type::Long, Holding::Bounded(low, high)) => {
            return Some(format!("floor(max({low}, min({high}, {})))", value.code));
        }
        (Type::Double, Holding::Unbounded { is_whole: false }) => return None,
        (Type::Double | Type::Long, _) => format!("floor({})", value.code),
        _ => value.code,
    };
    Some(match (holding, code.parse::<i32>()) {
        (Holding::Bounded(low, high), Ok(value)) => value.clamp(low, high).to_string(),
        (Holding::Bounded(low, high), _) => format!("max({low}, min({high}, {code}))"),
        _ => code,
    })
}
