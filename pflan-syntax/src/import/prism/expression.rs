//! Checks the types of PRISM's expressions, and translates them.

use std::mem::{replace, take};

use super::scope::{Meaning, Renaming, Resolved, Scope};
use super::terms;
use super::tree::{self, Definition, DefinitionKind, ExprKind, Function, Operator, Type};
use crate::ast::{self, BinaryOp, Comparison, Expr, Name};
use crate::diagnostic::{Code, Diagnostic};
use crate::import::{MAX_OPERATORS, Parsed, build, too_deep};
use crate::source::Span;

/// How deep an expression may be with its definitions written out.
const MAX_DEPTH: usize = 2 * MAX_OPERATORS;

/// What an expression is for. That decides what it may read, and which constants can be swept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A range or an initial value.
    Declaration,
    /// A guard or an update.
    Transition,
    /// A reward, or what a property observes.
    Quantity,
    /// A bound or a threshold of a property.
    Bound,
}

type Typed = (Expr, Type);

/// The renaming that applies, if any.
type Under<'r, 't> = Option<&'r Renaming<'t>>;

impl<'t> Scope<'t> {
    /// An `int` will do where a `double` is wanted.
    pub fn translate(
        &mut self,
        written: &'t tree::Expr,
        wanted: Type,
        role: Role,
        renaming: Under<'_, 't>,
    ) -> Parsed<Expr> {
        let (expr, own_type) = self.translate_any(written, role, renaming)?;
        expect_type(own_type, wanted, written.span)?;
        Ok(expr)
    }

    /// A rate or a probability, and whether it depends on the state.
    pub fn translate_weight(
        &mut self,
        written: &'t tree::Expr,
        renaming: Under<'_, 't>,
    ) -> Parsed<(Expr, bool)> {
        let typed = self.operand(written, Type::Double, renaming);
        let reads = take(&mut self.reads);
        Ok((typed?.0, reads.variable.is_some()))
    }

    pub fn translate_any(
        &mut self,
        written: &'t tree::Expr,
        role: Role,
        renaming: Under<'_, 't>,
    ) -> Parsed<Typed> {
        let typed = self.typed(written, renaming);
        let reads = take(&mut self.reads);
        let typed = typed?;
        if let (Role::Declaration | Role::Bound, Some(variable)) = (role, &reads.variable) {
            return Err(not_constant(written.span, variable));
        }
        if matches!(role, Role::Declaration | Role::Transition) {
            self.fixed.extend(reads.open_constants);
        }
        Ok(typed)
    }

    /// Translates a definition unless that has been done.
    pub fn resolve(
        &mut self,
        definition: &'t Definition,
        renaming: Under<'_, 't>,
    ) -> Parsed<Resolved<'t>> {
        // Formulas are expanded before a renaming, so it reaches into them. Constants stay whole.
        let renaming = renaming.filter(|_| definition.kind == DefinitionKind::Formula);
        let instance = (&raw const *definition, renaming.map(|one| one.module));
        match self.resolved.get(&instance) {
            Some(Some(known)) => return known.clone(),
            Some(None) => {
                let Name { text, span } = &definition.name;
                let message = format!("`{text}` is defined by itself");
                return Err(Diagnostic::error(Code::CyclicDefinition, *span, message));
            }
            None => self.resolved.insert(instance, None),
        };
        let outer = take(&mut self.reads);
        let resolved = self.define(definition, renaming);
        self.reads = outer;
        self.resolved.insert(instance, Some(resolved.clone()));
        resolved
    }

    fn define(
        &mut self,
        definition: &'t Definition,
        renaming: Under<'_, 't>,
    ) -> Parsed<Resolved<'t>> {
        let (name, span) = (definition.name.text.as_str(), definition.name.span);
        let (symbols, wanted) = match definition.kind {
            DefinitionKind::Constant(own_type) => (&self.values, Some(own_type)),
            DefinitionKind::Formula => (&self.values, None),
            DefinitionKind::Label => (&self.labels, Some(Type::Bool)),
        };
        let mut translated = symbols[name].translated.clone();
        let Some(written) = &definition.body else {
            self.reads.open_constants.insert(name);
            return Ok(Resolved {
                translated,
                own_type: wanted.expect("only a constant lacks a body"),
                reads: take(&mut self.reads),
            });
        };
        let (body, own_type) = self.typed(written, renaming)?;
        let reads = take(&mut self.reads);
        expect_type(own_type, wanted.unwrap_or(own_type), written.span)?;
        match (definition.kind, renaming) {
            (DefinitionKind::Constant(_), _) => {
                if let Some(variable) = &reads.variable {
                    return Err(not_constant(written.span, variable));
                }
                let name = build::name(&translated, span);
                let behind = reads.open_constants.clone();
                self.constants.push((name, body, behind));
            }
            (_, Some(_)) if !reads.is_renamed => return self.resolve(definition, None),
            (_, Some(renaming)) => {
                translated = self.fresh(&format!("{name}_{}", renaming.module));
                self.add_let(build::name(&translated, span), body);
            }
            (_, None) => self.add_let(build::name(&translated, span), body),
        }
        Ok(Resolved {
            translated,
            own_type: wanted.unwrap_or(own_type),
            reads,
        })
    }

    fn typed(&mut self, written: &'t tree::Expr, renaming: Under<'_, 't>) -> Parsed<Typed> {
        if self.depth == MAX_DEPTH {
            let what = "with its formulas written out, this expression";
            return Err(too_deep(written.span, what, MAX_DEPTH));
        }
        let deeper = self.depth + 1;
        let depth = replace(&mut self.depth, deeper);
        let typed = self.by_kind(written, renaming);
        self.depth = depth;
        typed
    }

    fn by_kind(&mut self, written: &'t tree::Expr, renaming: Under<'_, 't>) -> Parsed<Typed> {
        let span = written.span;
        let refuse = |message| Diagnostic::error(Code::Unsupported, span, message);
        Ok(match &written.kind {
            ExprKind::Number(value, own_type) => (build::number(*value, span), *own_type),
            ExprKind::Bool(holds) => (build::expr(ast::ExprKind::Bool(*holds), span), Type::Bool),
            ExprKind::Name(name) => self.value(name, span, renaming)?,
            ExprKind::Label(name) => (self.label(name, span)?, Type::Bool),
            ExprKind::Not(operand) => {
                let (operand, _) = self.operand(operand, Type::Bool, renaming)?;
                (build::not(operand, span), Type::Bool)
            }
            ExprKind::Negate(operand) => {
                let (operand, own_type) = self.operand(operand, Type::Double, renaming)?;
                let negated = ast::ExprKind::Negate(Box::new(operand));
                (build::expr(negated, span), own_type)
            }
            ExprKind::Binary(operator, sides) => self.binary(*operator, sides, span, renaming)?,
            ExprKind::Conditional(parts) => {
                let [condition, then, otherwise] = &**parts;
                let (condition, _) = self.operand(condition, Type::Bool, renaming)?;
                let ([then, otherwise], own_type) = self.alike([then, otherwise], renaming)?;
                let chosen = terms::conditional(condition, then, otherwise, span);
                (chosen, own_type)
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, span, renaming)?,
            ExprKind::Path(_) => {
                let help =
                    "`P` takes one `X`, `F`, `G`, `U`, `W` or `R` over conditions on the state";
                return Err(refuse("nested temporal operators (LTL) are not supported").help(help));
            }
            ExprKind::Question(_) | ExprKind::Filter(_) => {
                let help = "`P`, `S`, `R`, `T` and `filter` can stand only as a whole property, and \
                            not within a formula or in arithmetic";
                return Err(refuse("nested operators are not supported").help(help));
            }
        })
    }

    fn operand(
        &mut self,
        written: &'t tree::Expr,
        wanted: Type,
        renaming: Under<'_, 't>,
    ) -> Parsed<Typed> {
        let (expr, own_type) = self.typed(written, renaming)?;
        expect_type(own_type, wanted, written.span)?;
        Ok((expr, own_type))
    }

    /// Two Booleans or two numbers, with the type that holds both.
    fn alike(
        &mut self,
        [first, second]: [&'t tree::Expr; 2],
        renaming: Under<'_, 't>,
    ) -> Parsed<([Expr; 2], Type)> {
        let (first, first_type) = self.typed(first, renaming)?;
        let wanted = match first_type {
            Type::Bool => Type::Bool,
            Type::Int | Type::Double => Type::Double,
        };
        let (second, second_type) = self.operand(second, wanted, renaming)?;
        Ok(([first, second], wider(first_type, second_type)))
    }

    fn value(&mut self, name: &'t str, span: Span, renaming: Under<'_, 't>) -> Parsed<Typed> {
        let is_formula = |meaning| matches!(meaning, Meaning::Defined(one) if one.kind == DefinitionKind::Formula);
        let new_name = renaming.and_then(|renaming| renaming.names.get(name));
        let own = self.values.get(name);
        let new_name = new_name.filter(|_| !own.is_some_and(|own| is_formula(own.meaning)));
        self.reads.is_renamed |= new_name.is_some();
        let (name, blamed, renaming) = match new_name {
            Some(new) => (new.text.as_str(), new.span, None),
            None => (name, span, renaming),
        };
        let Some(symbol) = self.values.get(name) else {
            return Err(self.unknown_value(name, blamed));
        };
        match symbol.meaning {
            Meaning::Variable { own_type, .. } => {
                let variable = build::named(&symbol.translated, span);
                self.reads.variable.get_or_insert(build::name(name, span));
                Ok((variable, own_type))
            }
            Meaning::Defined(definition) => self.use_definition(definition, span, renaming),
        }
    }

    fn use_definition(
        &mut self,
        definition: &'t Definition,
        span: Span,
        renaming: Under<'_, 't>,
    ) -> Parsed<Typed> {
        let resolved = self.resolve(definition, renaming)?;
        self.reads.add(&resolved.reads);
        self.needed.extend(resolved.reads.open_constants);
        Ok((build::named(&resolved.translated, span), resolved.own_type))
    }

    pub fn unknown_value(&self, name: &str, span: Span) -> Diagnostic {
        let message = format!("there is no constant, variable or formula `{name}`");
        let error = Diagnostic::error(Code::UnknownName, span, message);
        match self.labels.contains_key(name) {
            true => error.help(format!("a property names the label as `\"{name}\"`")),
            false => error.suggest(name, self.values.keys().copied()),
        }
    }

    fn label(&mut self, name: &str, span: Span) -> Parsed<Expr> {
        if let Some(Meaning::Defined(definition)) = self.labels.get(name).map(|one| one.meaning) {
            return Ok(self.use_definition(definition, span, None)?.0);
        }
        let built_in = match (name, &self.initial_states) {
            ("init", Some(initial_states)) => initial_states.clone(),
            ("deadlock", _) => build::named("deadlock", span),
            _ => {
                let message = format!("there is no label \"{name}\"");
                let error = Diagnostic::error(Code::UnknownName, span, message);
                let error = error.help("`label` declares one; the name of a property is no label");
                return Err(error.suggest(name, self.labels.keys().copied()));
            }
        };
        self.reads.variable.get_or_insert(build::name(name, span));
        Ok(built_in)
    }

    fn binary(
        &mut self,
        operator: Operator,
        [left, right]: &'t [tree::Expr; 2],
        span: Span,
        renaming: Under<'_, 't>,
    ) -> Parsed<Typed> {
        if let Operator::Compare(comparison @ (Comparison::Equal | Comparison::NotEqual)) = operator
        {
            let ([left, right], _) = self.alike([left, right], renaming)?;
            let compared = terms::binary(BinaryOp::Compare(comparison), left, right, span);
            return Ok((compared, Type::Bool));
        }
        let wanted = match operator {
            Operator::Implies | Operator::Iff | Operator::Or | Operator::And => Type::Bool,
            _ => Type::Double,
        };
        let left = self.operand(left, wanted, renaming)?;
        let right = self.operand(right, wanted, renaming)?;
        let common = wider(left.1, right.1);
        let (operator, own_type) = match operator {
            Operator::Power => return Ok(power(left, right, span)),
            Operator::Implies => (BinaryOp::Implies, common),
            Operator::Iff => (BinaryOp::Iff, common),
            Operator::Or => (BinaryOp::Or, common),
            Operator::And => (BinaryOp::And, common),
            Operator::Add => (BinaryOp::Add, common),
            Operator::Subtract => (BinaryOp::Subtract, common),
            Operator::Multiply => (BinaryOp::Multiply, common),
            Operator::Divide => (BinaryOp::Divide, Type::Double),
            Operator::Compare(comparison) => (BinaryOp::Compare(comparison), Type::Bool),
        };
        Ok((terms::binary(operator, left.0, right.0, span), own_type))
    }

    fn call(
        &mut self,
        name: &'t Name,
        written: &'t [tree::Expr],
        span: Span,
        renaming: Under<'_, 't>,
    ) -> Parsed<Typed> {
        let own = &name.text;
        let name = Renaming::apply(renaming, name);
        self.reads.is_renamed |= name.text != *own;
        let Some(function) = Function::named(&name.text) else {
            let known = Function::ALL.map(|(name, _)| name);
            let message = format!("there is no function `{}`", name.text);
            let error = Diagnostic::error(Code::UnknownName, name.span, message);
            let error = error.help(format!("PRISM has {}", known.join(", ")));
            return Err(error.suggest(&name.text, known));
        };
        let wanted = match function {
            Function::Mod => Type::Int,
            _ => Type::Double,
        };
        let arguments = written
            .iter()
            .map(|one| self.operand(one, wanted, renaming));
        let arguments = arguments.collect::<Parsed<Vec<_>>>()?;
        apply(function, arguments, span).map_err(|wanted| {
            let message = format!(
                "`{}` takes {wanted}, but is given {}",
                name.text,
                written.len()
            );
            Diagnostic::error(Code::ArgumentCount, span, message)
        })
    }
}

/// Fails with the arguments that the function takes.
fn apply(function: Function, arguments: Vec<Typed>, span: Span) -> Result<Typed, &'static str> {
    let one = |arguments| <[Typed; 1]>::try_from(arguments).or(Err("1 argument"));
    let two = |arguments| <[Typed; 2]>::try_from(arguments).or(Err("2 arguments"));
    let rounded = |name, value| (terms::call(name, [value], span), Type::Int);
    Ok(match function {
        Function::Min | Function::Max => {
            if arguments.len() < 2 {
                return Err("2 arguments or more");
            }
            let (arguments, types): (Vec<_>, Vec<_>) = arguments.into_iter().unzip();
            let name = if function == Function::Min {
                "min"
            } else {
                "max"
            };
            let own_type = types.into_iter().fold(Type::Int, wider);
            (terms::call(name, arguments, span), own_type)
        }
        Function::Floor => one(arguments).map(|[(value, _)]| rounded("floor", value))?,
        Function::Ceil => one(arguments).map(|[(value, _)]| rounded("ceil", value))?,
        Function::Round => {
            // PRISM rounds a half upwards, and PFLan's `round` takes it away from 0.
            let [(value, _)] = one(arguments)?;
            rounded("floor", terms::offset(value, BinaryOp::Add, 0.5))
        }
        Function::Pow => two(arguments).map(|[base, exponent]| power(base, exponent, span))?,
        Function::Mod => {
            let [(dividend, _), (divisor, _)] = two(arguments)?;
            let divisor = at_least(1.0, divisor, "`mod` needs a divisor above 0, but gets {}");
            let remainder = terms::binary(BinaryOp::Remainder, dividend, divisor, span);
            (remainder, Type::Int)
        }
        Function::Log => {
            let [value, base] = two(arguments)?.map(|(one, _)| terms::call("ln", [one], span));
            let quotient = terms::binary(BinaryOp::Divide, value, base, span);
            (quotient, Type::Double)
        }
    })
}

fn power((base, base_type): Typed, (mut exponent, exponent_type): Typed, span: Span) -> Typed {
    let own_type = wider(base_type, exponent_type);
    if own_type == Type::Int {
        let message = "a power of integers needs an exponent of 0 or more, but gets {}";
        exponent = at_least(0.0, exponent, message);
    }
    (terms::call("pow", [base, exponent], span), own_type)
}

fn at_least(least: f64, value: Expr, message: &str) -> Expr {
    if terms::literal(&value).is_some_and(|value| value >= least) {
        return value;
    }
    let span = value.span;
    let is_valid = terms::compare(value.clone(), Comparison::GreaterOrEqual, least);
    terms::ensure(is_valid, message, Some(value), span)
}

/// Both must be numbers, or both Booleans.
fn wider(first: Type, second: Type) -> Type {
    if first == second { first } else { Type::Double }
}

fn expect_type(found: Type, wanted: Type, span: Span) -> Parsed<()> {
    if found == wanted || (found, wanted) == (Type::Int, Type::Double) {
        return Ok(());
    }
    let found_name = match found {
        Type::Int => "an `int`",
        Type::Double => "a `double`",
        Type::Bool => "a `bool`",
    };
    let (wanted_name, help) = match (wanted, found) {
        (Type::Bool, _) => ("a `bool`", "compare it, as in `x > 0`"),
        (Type::Int, Type::Double) => (
            "an `int`",
            "round it with `floor`, `ceil` or `round`; `/` always gives a `double`",
        ),
        (Type::Int, _) => ("an `int`", "write `condition ? 1 : 0`"),
        (Type::Double, _) => ("a number", "write `condition ? 1 : 0`"),
    };
    let message = format!("expected {wanted_name}, but this is {found_name}");
    Err(Diagnostic::error(Code::WrongKind, span, message).help(help))
}

fn not_constant(span: Span, variable: &Name) -> Diagnostic {
    let message = format!("this must be constant, but it reads `{}`", variable.text);
    Diagnostic::error(Code::NotConstant, span, message)
}
