//! The value of an expression in one state.

use std::cell::{Cell, RefCell};

use pflan_ir::ids::ExprId;

use super::node::{Node, Nodes, SatisfiableNode, TotalNode};
use crate::kernel::{self, Array, Environment, Model, State, arithmetic};

/// Questions to the solver with up to this many literals need no allocation.
const MOST_LITERALS_ON_STACK: usize = 8;

/// The values of the memoised expressions, each with the evaluation that found it.
#[derive(Default)]
pub struct Memo {
    evaluation: Cell<u64>,
    values: RefCell<Vec<(u64, f64)>>,
}

/// One evaluation. The state cannot change while it lasts.
pub struct Evaluation<'a, M: Model> {
    nodes: &'a Nodes,
    memo: &'a Memo,
    s: &'a State<M>,
    env: &'a Environment,
}

impl<'a, M: Model> Evaluation<'a, M> {
    #[inline(always)]
    pub fn new(nodes: &'a Nodes, memo: &'a Memo, s: &'a State<M>, env: &'a Environment) -> Self {
        memo.evaluation.set(memo.evaluation.get() + 1);
        Evaluation {
            nodes,
            memo,
            s,
            env,
        }
    }

    /// Leaves are read in place, which saves most calls.
    #[inline(always)]
    pub fn value(&self, id: ExprId) -> f64 {
        match self.nodes.nodes[id] {
            Node::Number(number) => number,
            Node::Variable(variable) => self.variable(variable),
            ref node => self.compute(node),
        }
    }

    #[inline(always)]
    fn holds(&self, id: ExprId) -> bool {
        match self.nodes.nodes[id] {
            Node::Installed { feature, wanted } => self.s.installed(feature) == wanted,
            Node::CompareVariable {
                comparison,
                variable,
                bound,
            } => comparison.holds(self.variable(variable as usize), bound),
            ref node => self.compute(node) != 0.0,
        }
    }

    /// The variable that a variable or an element is.
    #[inline]
    pub fn place(&self, id: ExprId) -> usize {
        let mut node = &self.nodes.nodes[id];
        loop {
            match *node {
                Node::Variable(variable) => return variable,
                Node::Element { first, index } => return first + self.value(index) as usize,
                Node::Memoised {
                    node: ref inner, ..
                } => node = inner,
                _ => unreachable!("only variables and elements are updated"),
            }
        }
    }

    fn compute(&self, node: &Node) -> f64 {
        let (s, env, tables) = (self.s, self.env, &self.nodes.tables);
        match *node {
            Node::Number(number) => number,
            Node::Parameter(parameter) => s.parameters.items()[parameter],
            Node::Variable(variable) => self.variable(variable),
            Node::Element { first, index } => self.variable(first + self.value(index) as usize),
            Node::Installed { feature, wanted } => (s.installed(feature) == wanted).into(),
            Node::Total(ref total) => self.total(total),
            Node::Time => s.time,
            Node::Steps => s.steps as f64,
            Node::Deadlock => s.deadlocked.into(),
            Node::LastAction { mark } => (s.last_action == mark).into(),
            Node::Argument(index) => env.arguments[index],
            Node::Not(test) => (!self.holds(test)).into(),
            Node::And(ref tests) => tests.iter().all(|&test| self.holds(test)).into(),
            Node::Or(ref tests) => tests.iter().any(|&test| self.holds(test)).into(),
            Node::Compare(comparison, left, right) => {
                comparison.holds(self.value(left), self.value(right)).into()
            }
            Node::CompareVariable {
                comparison,
                variable,
                bound,
            } => comparison
                .holds(self.variable(variable as usize), bound)
                .into(),
            Node::If(test, then, otherwise) => {
                self.value(if self.holds(test) { then } else { otherwise })
            }
            // `-0.0 + x` is `x` for every float.
            Node::Sum(ref terms) => terms.iter().fold(-0.0, |sum, &term| sum + self.value(term)),
            Node::Unary(function, operand) => function.apply(self.value(operand), 0.0),
            Node::Binary(function, left, right) => {
                function.apply(self.value(left), self.value(right))
            }
            Node::Last(ref operands) => {
                operands.iter().fold(0.0, |_, &operand| self.value(operand))
            }
            Node::Index {
                length,
                site,
                value,
            } => env.index(self.value(value), length as usize, site as usize) as f64,
            Node::Finite { site, value } => env.finite(self.value(value), site as usize),
            Node::Rate { site, value } => env.rate(self.value(value), site as usize),
            Node::Ensure { site, test, value } => {
                env.ensure(self.holds(test), self.value(value), site as usize)
            }
            Node::Table { start, ref inputs } => {
                kernel::lookup(&tables.truth_words, start as usize, self.bits(inputs)).into()
            }
            Node::Diagram { root, ref inputs } => kernel::decide(
                tables.nodes.as_flattened(),
                root as usize,
                self.bits(inputs),
            )
            .into(),
            Node::Satisfiable(ref question) => self.is_satisfiable(question).into(),
            Node::Product {
                question,
                feature,
                ref inputs,
            } => self.ask(question, feature, inputs).into(),
            Node::Assumption => unreachable!("an assumption has no value"),
            Node::Memoised { slot, ref node } => self.memoised(slot, node),
        }
    }

    #[inline(always)]
    fn variable(&self, variable: usize) -> f64 {
        self.s.variables.items()[variable]
    }

    /// The inputs as the bits of a word, the first lowest.
    fn bits(&self, inputs: &[ExprId]) -> u64 {
        let inputs = inputs.iter().zip(0..);
        inputs.fold(0, |bits, (&input, place)| {
            bits | u64::from(self.holds(input)) << place
        })
    }

    #[inline(never)]
    fn total(&self, total: &TotalNode) -> f64 {
        let gain = total
            .added
            .filter(|&(feature, _)| !self.s.installed(feature));
        let kept = self.s.totals.items()[total.attribute] - total.removed_digits;
        arithmetic::decimal(kept + gain.map_or(0, |(_, digits)| digits), total.places)
    }

    #[inline(never)]
    fn is_satisfiable(&self, question: &SatisfiableNode) -> bool {
        // A literal's lowest bit negates it.
        let literals = question
            .literals
            .iter()
            .map(|&(literal, test)| literal ^ u32::from(!self.holds(test)));
        let ask = |literals: &[u32]| self.s.satisfiable(self.env, question.dropped, literals);
        if literals.len() > MOST_LITERALS_ON_STACK {
            return ask(&Vec::from_iter(literals));
        }
        let mut few = [0; MOST_LITERALS_ON_STACK];
        few.iter_mut()
            .zip(literals)
            .for_each(|(slot, literal)| *slot = literal);
        ask(&few[..question.literals.len()])
    }

    #[inline(never)]
    fn ask(&self, question: u8, feature: u32, inputs: &[ExprId]) -> bool {
        let inputs: Vec<_> = inputs.iter().map(|&input| self.value(input)).collect();
        self.env.ask(
            question.into(),
            feature as usize,
            self.s.features.items(),
            &inputs,
        )
    }

    #[inline(never)]
    fn memoised(&self, slot: usize, node: &Node) -> f64 {
        let evaluation = self.memo.evaluation.get();
        let known = self.memo.values.borrow().get(slot).copied();
        if let Some((_, value)) = known.filter(|&(found_in, _)| found_in == evaluation) {
            return value;
        }
        let value = self.compute(node);
        let mut values = self.memo.values.borrow_mut();
        if values.len() <= slot {
            values.resize(slot + 1, (0, 0.0));
        }
        values[slot] = (evaluation, value);
        value
    }
}
