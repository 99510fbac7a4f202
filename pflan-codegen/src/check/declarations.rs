//! The global names: constants, parameters, variables, `let`s, attributes and processes.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use pflan_syntax::ast::{self, Declared, Item, Name};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::source::Span;
use rustc_hash::FxHashMap;

use super::scope::{Mode, Place, Scope};
use super::tables::{Constant, Definition, Global};
use super::{Checked, Checker, Reported};
use crate::expr::Op;
use crate::ids::{ExprId, FeatureId, Id, VariableId};
use crate::limits;
use crate::model::{Attribute, Parameter, Site, Variable};

const MOST_LISTED: usize = 20;

impl<'a> Checker<'a> {
    /// Fails only if features or attributes are missing.
    pub(super) fn declare(&mut self, items: &'a [Item]) -> Checked<()> {
        for item in items {
            self.declare_names(item);
        }
        self.check_overrides(items);
        self.check_open_constants();
        self.declare_features(items)?;
        self.define_attributes(items)?;
        for item in items {
            let (name, defined) = match item {
                Item::Param { name, .. }
                    if matches!(self.declarations.global(&name.text), Some(Global::Broken)) =>
                {
                    continue;
                }
                Item::Const { name, .. } => {
                    let value = self.constant_named(name);
                    (
                        name,
                        value.map(|value| self.model.constants.push((name.text.clone(), value))),
                    )
                }
                Item::Param { name, value } => (name, self.define_parameter(name, value)),
                Item::Var {
                    declared,
                    value,
                    bounds,
                } => (
                    &declared.name,
                    self.define_variable(declared, value, bounds.as_ref()),
                ),
                _ => continue,
            };
            if defined.is_err() {
                self.declarations.define(&name.text, Global::Broken);
            }
        }
        Ok(())
    }

    fn declare_names(&mut self, item: &'a Item) {
        match item {
            Item::Const { name, value } => {
                self.declare_global(name, Global::Const(Constant::Unread(value)));
            }
            Item::Features { attributes, .. } | Item::Attributes { attributes, .. } => {
                let names = attributes.iter().map(|one| one.name.text.as_str());
                self.declarations.attribute_names.extend(names);
            }
            Item::Param { name, .. } => self.declare_global(name, Global::Pending),
            Item::Var { declared, .. } => self.declare_global(&declared.name, Global::Pending),
            Item::Let {
                name,
                parameters,
                body,
            } => {
                let definition = self.definition(name, parameters, body);
                self.declare_global(name, Global::Let(definition));
            }
            Item::Process {
                name,
                parameters,
                body,
            } => {
                let definition = self.definition(name, parameters, body);
                if let Some(first) = self.declarations.processes.insert(&name.text, definition) {
                    self.declared_twice("the process ", name, first.name.span);
                }
            }
            Item::Queries(queries) => {
                for operator in &queries.operators {
                    let name = &operator.name;
                    let definition = self.definition(name, &operator.parameters, &operator.body);
                    if let Some(first) = self.declarations.operators.insert(&name.text, definition)
                    {
                        self.declared_twice("the operator ", name, first.name.span);
                    }
                }
            }
            _ => {}
        }
    }

    fn definition<Body>(
        &mut self,
        name: &'a Name,
        parameters: &'a [Name],
        body: &'a Body,
    ) -> Definition<'a, Body> {
        let mut seen = FxHashMap::default();
        for parameter in parameters {
            if let Some(first) = seen.insert(&parameter.text, parameter.span) {
                self.declared_twice("the argument ", parameter, first);
            }
        }
        Definition {
            name,
            parameters,
            body,
        }
    }

    fn declare_global(&mut self, name: &'a Name, global: Global<'a>) {
        let globals = &mut self.declarations.globals;
        if let Some((_, first)) = globals.insert(&name.text, (global, name.span)) {
            self.declared_twice("", name, first);
            self.declarations.define(&name.text, Global::Broken);
        }
    }

    pub(super) fn declared_twice(&mut self, kind: &str, name: &Name, first: Span) -> Reported {
        let message = format!("{kind}`{}` is declared twice", name.text);
        let error = Diagnostic::error(Code::DeclaredTwice, name.span, message)
            .related(first, "also declared here");
        self.report(error.help("rename or remove one of them"))
    }

    fn check_overrides(&mut self, items: &'a [Item]) {
        let settable = items.iter().filter_map(|item| match item {
            Item::Const { name, .. } | Item::Param { name, .. } => Some(name.text.as_str()),
            _ => None,
        });
        for (name, _) in self.overrides {
            if !settable.clone().any(|known| known == name) {
                let message = format!("cannot set `{name}`: the model has no such const or param");
                let names = Vec::from_iter(settable.clone().take(MOST_LISTED)).join(", ");
                let error = match names.as_str() {
                    "" => Diagnostic::error(Code::UnknownName, None, message),
                    _ => Diagnostic::error(Code::UnknownName, None, message)
                        .help(format!("it has {names}")),
                };
                self.report(error.suggest(name, settable.clone()));
            }
        }
    }

    /// One that has no value is left out of the model.
    fn check_open_constants(&mut self) {
        for open in self.open_constants {
            let (name, (_, span)) = (&open.name, self.declarations.globals[open.name.as_str()]);
            let error = match self.overrides.iter().rfind(|(known, _)| known == name) {
                Some(&(_, value)) => match open.accept(value) {
                    Ok(()) => continue,
                    Err(message) => Some(Diagnostic::error(Code::InvalidValue, span, message)),
                },
                None => open.is_needed.then(|| {
                    let message = format!("the constant `{name}` has no value");
                    Diagnostic::error(Code::UnsetConstant, span, message)
                        .help(format!("give it one with `--set {name}=VALUE`"))
                }),
            };
            if let Some(error) = error {
                self.report(error);
            }
            self.declarations.define(name, Global::Broken);
        }
    }

    fn setting(&mut self, name: &str, written: &'a ast::Expr) -> Checked<f64> {
        let default = self.constant(written, &Scope::default(), "this value")?;
        let overridden = self.overrides.iter().rfind(|(known, _)| known == name);
        Ok(overridden.map_or(default, |&(_, value)| value))
    }

    pub(super) fn constant_named(&mut self, name: &Name) -> Checked<f64> {
        let Some(Global::Const(constant)) = self.declarations.global(&name.text) else {
            return Err(Reported);
        };
        let value = match constant {
            Constant::Known(value) => return value,
            Constant::Reading => {
                let message = format!("the const `{}` is defined by itself", name.text);
                let help = "give one const of the cycle a number as its value";
                self.fail(Diagnostic::error(Code::CyclicDefinition, name.span, message).help(help))
            }
            Constant::Unread(written) => {
                let reading = Global::Const(Constant::Reading);
                self.declarations.define(&name.text, reading);
                self.setting(&name.text, written)
            }
        };
        let known = Global::Const(Constant::Known(value));
        self.declarations.define(&name.text, known);
        value
    }

    fn define_parameter(&mut self, name: &Name, value: &'a ast::Expr) -> Checked<()> {
        let default = self.setting(&name.text, value)?;
        let id = self.model.parameters.push(Parameter {
            name: name.text.clone(),
            default,
        });
        self.declarations.define(&name.text, Global::Parameter(id));
        Ok(())
    }

    fn define_variable(
        &mut self,
        declared: &'a Declared,
        value: &'a ast::Expr,
        bounds: Option<&'a [ast::Expr; 2]>,
    ) -> Checked<()> {
        let Name { text, span } = &declared.name;
        let initial = self.constant(value, &Scope::default(), "an initial value")?;
        let bounds = bounds.map(|ends| self.variable_bounds(ends, text, (initial, value.span)));
        let bounds = bounds.transpose()?;
        let first = VariableId::new(self.model.variables.len());
        let length = self.length(declared)?;
        if first.index() + length.unwrap_or(1) as usize > limits::VARIABLES {
            let message = format!(
                "the model has more than the limit of {} variables",
                limits::VARIABLES
            );
            return self.give_up(Diagnostic::error(Code::LimitExceeded, *span, message));
        }
        for name in element_names(text, length) {
            self.model.variables.push(Variable {
                bounds,
                ..Variable::new(name, *span, initial)
            });
        }
        let array = |length| Global::Array { first, length };
        let global = length.map_or(Global::Variable(first), array);
        self.declarations.define(text, global);
        Ok(())
    }

    fn variable_bounds(
        &mut self,
        written: &'a [ast::Expr; 2],
        name: &str,
        (initial, initial_span): (f64, Span),
    ) -> Checked<[f64; 2]> {
        let ends = written.each_ref();
        let [low, high] = ends.map(|end| self.constant(end, &Scope::default(), "a bound"));
        let (low, high) = (low?, high?);
        let (span, message) = if low > high {
            let message = format!("the range of `{name}` is empty: it goes from {low} to {high}");
            (written[0].span.to(written[1].span), message)
        } else if !(low..=high).contains(&initial) {
            let range = format!("its range from {low} to {high}");
            (
                initial_span,
                format!("`{name}` starts at {initial}, which is out of {range}"),
            )
        } else {
            return Ok([low, high]);
        };
        self.fail(Diagnostic::error(Code::InvalidValue, span, message))
    }

    pub(super) fn length(&mut self, declared: &'a Declared) -> Checked<Option<u32>> {
        let Some(written) = &declared.length else {
            return Ok(None);
        };
        let length = self.constant(written, &Scope::default(), "a length")?;
        let (code, message) = if length.fract() != 0.0 || length < 0.0 {
            let message = format!("a length must be a whole number from 0, but this is {length}");
            (Code::InvalidValue, message)
        } else if length > limits::ELEMENTS as f64 {
            let limit = limits::ELEMENTS;
            let message = format!("this array has more than the limit of {limit} elements");
            (Code::LimitExceeded, message)
        } else {
            self.spend_on_text(length as usize * declared.name.text.len(), written.span)?;
            return Ok(Some(length as u32));
        };
        self.fail(Diagnostic::error(code, written.span, message))
    }

    fn define_attributes(&mut self, items: &'a [Item]) -> Checked<()> {
        let mut given = IndexMap::<&str, (&Name, BTreeMap<FeatureId, f64>)>::new();
        // Declarations come first, so that `attribute` wins wherever it stands.
        let declared = items
            .iter()
            .filter(|item| matches!(item, Item::Features { .. }));
        let added = items
            .iter()
            .filter(|item| matches!(item, Item::Attributes { .. }));
        for item in declared.chain(added) {
            let (features, attributes) = match item {
                Item::Features {
                    declared,
                    attributes,
                } => (Ok(self.features_declared_by(declared)), attributes),
                Item::Attributes { set, attributes } => {
                    (self.feature_set(set, &Scope::default()), attributes)
                }
                _ => continue,
            };
            let mut seen = FxHashMap::default();
            for ast::Attribute { name, value } in attributes {
                if let Some(first) = seen.insert(&name.text, name.span) {
                    self.declared_twice("the attribute ", name, first);
                }
                let count = given.len() + usize::from(!given.contains_key(name.text.as_str()));
                self.limit_attributes(count, name.span)?;
                let (_, values) = given.entry(&name.text).or_insert((name, BTreeMap::new()));
                let value = self.constant(value, &Scope::default(), "an attribute's value");
                if let (Ok(features), Ok(value)) = (&features, value) {
                    self.spend(features.len(), name.span)?;
                    values.extend(features.iter().map(|&feature| (feature, value)));
                }
            }
        }
        for (name, values) in given.into_values() {
            let Some(attribute) = Attribute::new(Some(name.text.clone()), &values) else {
                let message = format!("the values of `{}` cannot be added exactly", name.text);
                let help = "a total may have up to 37 digits: round the values or rescale them";
                self.report(Diagnostic::error(Code::LimitExceeded, name.span, message).help(help));
                self.declare_global(name, Global::Broken);
                continue;
            };
            let id = self.model.attributes.push(attribute);
            self.declare_global(name, Global::Attribute(id));
        }
        Ok(())
    }

    fn limit_attributes(&mut self, count: usize, span: Span) -> Checked<()> {
        let features = self.model.features.len();
        if count * features <= limits::ATTRIBUTE_VALUES {
            return Ok(());
        }
        let message = format!(
            "{count} attributes of {features} features are more than the limit of {} values",
            limits::ATTRIBUTE_VALUES
        );
        self.fail(Diagnostic::error(Code::LimitExceeded, span, message))
    }

    /// A finite number that is known at compile time. `what` names it in an error.
    pub(super) fn constant(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        what: &str,
    ) -> Checked<f64> {
        let id = self.number(written, scope, Mode::new(Place::Value))?;
        let error =
            |code, problem| Diagnostic::error(code, written.span, format!("{what} {problem}"));
        match self.model.exprs.constant(id) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => self.fail(error(Code::InvalidValue, "is not a finite number")),
            None => self.fail(self.failed_ensure(id).unwrap_or_else(|| {
                error(Code::NotConstant, "must be known at compile time")
                    .help(KNOWN_AT_COMPILE_TIME)
            })),
        }
    }

    /// An `ensure` whose test is constantly false keeps an expression from being a constant.
    fn failed_ensure(&self, id: ExprId) -> Option<Diagnostic> {
        let exprs = &self.model.exprs;
        exprs.pieces_of([id]).into_iter().find_map(|piece| {
            let (Op::Ensure(site), &[test, value]) = (exprs.op(piece), exprs.operands(piece))
            else {
                return None;
            };
            let Site { span, description } = &self.model.sites[site];
            let value = exprs.constant(test).and(exprs.constant(value))?;
            let message = pflan_ir::ensure_message(description.as_ref()?, value);
            Some(Diagnostic::error(Code::InvalidValue, *span, message))
        })
    }
}

pub const KNOWN_AT_COMPILE_TIME: &str =
    "use numbers, a `const` or a loop's name here, and no `param`, variable or total";

pub fn element_names(name: &str, length: Option<u32>) -> Vec<String> {
    match length {
        None => vec![name.to_owned()],
        Some(length) => (0..length)
            .map(|index| format!("{name}[{index}]"))
            .collect(),
    }
}
