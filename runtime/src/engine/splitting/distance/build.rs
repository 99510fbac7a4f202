//! Makes the terms of a distance from the goal, and from the moves that can bring it about.

use pflan_ir::access::{self, Direction, Input, Readers};
use pflan_ir::expr::{Comparison, Function, Op, mirrored};
use pflan_ir::ids::{ExprId, TransitionId};
use pflan_ir::{Ir, Update};
use rustc_hash::FxHashMap;

use super::Distance;
use super::fork::Fork;
use super::term::{Term, TermId};
use crate::engine::machine::Inspector;
use crate::engine::splitting::event::Event;
use crate::engine::splitting::routes::Routes;

/// Past either limit, a test that fails just costs one move.
const MOST_TERMS: usize = 4096;
const MOST_DEPTH: usize = 128;

impl Distance {
    /// `first` holds the state in which runs start. If `follows_counters` is set, a counter is
    /// nearer to its bound when the move that counts is nearer.
    pub fn to(event: &Event<'_>, first: &Inspector<'_>, follows_counters: bool) -> Self {
        let ir = event.plan.ir;
        let mut writers = Readers::<Vec<_>>::default();
        for (id, transition) in ir.transitions.iter() {
            for (input, direction) in transition.effect().writes(&ir.exprs, &ir.attributes) {
                writers.of(input).push((id, direction));
            }
        }
        let mut builder = Builder {
            ir,
            first,
            follows_counters,
            writers,
            routes: Routes::new(&ir.control),
            terms: vec![
                Term::Constant(0.0),
                Term::Constant(1.0),
                Term::Constant(f64::INFINITY),
            ],
            tests: FxHashMap::default(),
            moves: FxHashMap::default(),
            depth: 0,
            opens: 0.0,
        };
        let root = builder.test(event.goal(), true);
        let Builder { terms, opens, .. } = builder;
        Distance {
            fork: Fork::find(ir, &terms, root),
            terms,
            root,
            opens,
        }
    }
}

const ZERO: TermId = 0;
const ONE: TermId = 1;
const NEVER: TermId = 2;

struct Builder<'a, 'm> {
    ir: &'a Ir,
    first: &'a Inspector<'m>,
    follows_counters: bool,
    writers: Readers<Vec<(TransitionId, Direction)>>,
    routes: Routes,
    terms: Vec<Term>,
    /// What is `None` here is being built, so asking for it again has closed a circle.
    tests: FxHashMap<(ExprId, bool), Option<TermId>>,
    moves: FxHashMap<TransitionId, Option<TermId>>,
    depth: usize,
    opens: f64,
}

impl Builder<'_, '_> {
    fn add(&mut self, mut term: Term) -> TermId {
        match &mut term {
            Term::Sum(terms) => terms.retain(|&term| term != ZERO),
            Term::Least(terms) => terms.retain(|&term| term != NEVER),
            _ => {}
        }
        match &term {
            Term::Sum(terms) | Term::Least(terms) if terms.len() == 1 => terms[0],
            Term::Sum(terms) if terms.is_empty() => ZERO,
            Term::Least(terms) if terms.is_empty() => NEVER,
            _ => {
                self.terms.push(term);
                self.terms.len() - 1
            }
        }
    }

    fn is_full(&self) -> bool {
        self.terms.len() > MOST_TERMS || self.depth > MOST_DEPTH
    }

    /// The distance to a state in which `test` has the wanted value.
    fn test(&mut self, test: ExprId, wanted: bool) -> TermId {
        match self.tests.get(&(test, wanted)) {
            Some(&Some(term)) => return term,
            Some(None) => return self.add(Term::Unless(test, wanted, NEVER)),
            None => self.tests.insert((test, wanted), None),
        };
        self.depth += 1;
        let term = self.new_test(test, wanted);
        self.depth -= 1;
        self.tests.insert((test, wanted), Some(term));
        term
    }

    fn new_test(&mut self, test: ExprId, wanted: bool) -> TermId {
        let ir = self.ir;
        let (op, operands) = (ir.exprs.op(test), ir.exprs.operands(test));
        let cost = match (op, operands) {
            _ if self.depth > MOST_DEPTH => ONE,
            (Op::Not, &[operand]) => return self.test(operand, !wanted),
            (Op::And | Op::Or, _) => {
                let terms = operands.iter().map(|&one| self.test(one, wanted)).collect();
                return match (op == Op::And) == wanted {
                    true => self.add(Term::Sum(terms)),
                    false => self.add(Term::Least(terms)),
                };
            }
            (Op::Compare(Comparison::GreaterOrEqual | Comparison::Greater), &[clock, start])
                if wanted
                    && matches!(ir.exprs.op(clock), Op::Steps | Op::Time)
                    && ir.exprs.is_static(start) =>
            {
                self.opens = self.opens.max(self.first.value(start).unwrap_or(0.0));
                return ZERO;
            }
            _ if !ir.exprs.traits(test).reads_state => NEVER,
            (Op::Compare(comparison), &[left, right]) => {
                let comparison = if wanted {
                    comparison
                } else {
                    negated(comparison)
                };
                match ir.exprs.is_static(left) {
                    true => self.comparison(test, mirrored(comparison), [right, left]),
                    false => self.comparison(test, comparison, [left, right]),
                }
            }
            (Op::Deadlock, _) if wanted => return self.add(Term::EnabledMoves),
            (Op::LastAction(action), _) if wanted => {
                let doing = ir
                    .transitions
                    .iter()
                    .filter(|(_, one)| one.action == action);
                self.any_move(doing.map(|(id, _)| id).collect())
            }
            (Op::Installed(_), _) => {
                let way = if wanted {
                    Direction::Up
                } else {
                    Direction::Down
                };
                let writers = self.writers_of(test).into_iter();
                let fitting = writers.filter(|&(_, direction)| direction == way);
                self.any_move(fitting.map(|(id, _)| id).collect())
            }
            _ => self.any_move(self.writers_of(test).iter().map(|one| one.0).collect()),
        };
        self.add(Term::Unless(test, wanted, cost))
    }

    /// The cost of a comparison that does not hold.
    fn comparison(&mut self, test: ExprId, comparison: Comparison, sides: [ExprId; 2]) -> TermId {
        let (ir, [left, right]) = (self.ir, sides);
        let bound = self.first.value(right).ok();
        let bound = bound.filter(|_| ir.exprs.is_static(right));
        if let Some(term) = bound.and_then(|bound| self.count_of_tests(left, comparison, bound)) {
            return term;
        }
        if let Some(term) = self.extreme(comparison, sides) {
            return term;
        }
        let updates = self.updates_of(test);
        let is_variable = matches!(ir.exprs.op(left), Op::Variable(_));
        let constant = |update: &Update| {
            let value = self.first.value(update.value).ok();
            value.filter(|_| ir.exprs.is_static(update.value))
        };
        if let Some(bound) = bound.filter(|_| is_variable)
            && !updates.is_empty()
            && updates.iter().all(|(_, update)| constant(update).is_some())
        {
            let satisfies = |value| comparison.holds(value, bound);
            let fitting = updates
                .iter()
                .filter(|one| constant(&one.1).is_some_and(satisfies));
            return self.any_move(fitting.map(|one| one.0).collect());
        }

        let Some(is_rising) = self.is_rising(comparison, sides) else {
            return self.any_move(updates.iter().map(|one| one.0).collect());
        };
        let changes = updates.iter().filter_map(|&(id, update)| {
            let [new, old] = [update.value, update.target].map(|id| self.first.value(id).ok());
            let change = new? - old?;
            (constant(&update).is_none() && change != 0.0).then_some((id, change))
        });
        let helpful = changes.filter(|&(_, change)| !is_variable || (change > 0.0) == is_rising);
        let (counting, strides): (Vec<_>, Vec<_>) = helpful.unzip();
        let stride = strides.into_iter().map(f64::abs).reduce(f64::max);
        let gap = self.add(Term::Gap {
            sides,
            stride: stride.unwrap_or(1.0),
            is_strict: matches!(comparison, Comparison::Less | Comparison::Greater),
        });
        if !(self.follows_counters && is_variable) || counting.is_empty() {
            return gap;
        }
        let next_count = self.any_move(counting);
        let fraction = self.add(Term::Fraction(next_count));
        self.add(Term::Sum(vec![gap, fraction]))
    }

    /// A maximum rises to a bound as soon as one of its operands does, and a minimum falls so.
    fn extreme(&mut self, comparison: Comparison, sides: [ExprId; 2]) -> Option<TermId> {
        let (exprs, [left, right]) = (&self.ir.exprs, sides);
        let extreme = match self.is_rising(comparison, sides)? {
            true => Op::Function(Function::Max),
            false => Op::Function(Function::Min),
        };
        if exprs.op(left) != extreme || !exprs.is_static(right) {
            return None;
        }
        let (mut pending, mut ways) = (vec![left], Vec::new());
        while let Some(one) = pending.pop() {
            if exprs.op(one) == extreme && !self.is_full() {
                pending.extend(exprs.operands(one).iter().rev());
            } else if exprs.op(one) != extreme && !exprs.is_static(one) {
                ways.push(self.comparison(one, comparison, [one, right]));
            }
        }
        Some(self.add(Term::Least(ways)))
    }

    /// Whether the left side must rise for the comparison to hold. For `!=`, either way will do.
    fn is_rising(&self, comparison: Comparison, [left, right]: [ExprId; 2]) -> Option<bool> {
        match comparison {
            Comparison::Greater | Comparison::GreaterOrEqual => Some(true),
            Comparison::Less | Comparison::LessOrEqual => Some(false),
            Comparison::Equal => Some(self.first.value(left).ok() < self.first.value(right).ok()),
            Comparison::NotEqual => None,
        }
    }

    /// For a sum that counts the tests that hold, such as the failed parts of a system.
    fn count_of_tests(
        &mut self,
        sum: ExprId,
        comparison: Comparison,
        bound: f64,
    ) -> Option<TermId> {
        let exprs = &self.ir.exprs;
        let counted = |&term: &ExprId| match (exprs.op(term), exprs.operands(term)) {
            (Op::If, &[test, then, otherwise]) => {
                let values = (exprs.constant(then), exprs.constant(otherwise));
                (values == (Some(1.0), Some(0.0))).then_some(test)
            }
            _ => exprs.traits(term).is_truth.then_some(term),
        };
        let terms = (exprs.op(sum) == Op::Sum).then(|| exprs.operands(sum))?;
        let tests: Vec<_> = terms.iter().map(counted).collect::<Option<_>>()?;
        let all = tests.len() as f64;
        let (wanted, count) = match comparison {
            Comparison::Greater => (true, bound.floor() + 1.0),
            Comparison::GreaterOrEqual => (true, bound.ceil()),
            Comparison::Less => (false, all - bound.ceil() + 1.0),
            Comparison::LessOrEqual => (false, all - bound.floor()),
            Comparison::Equal if self.first.value(sum).ok()? < bound => (true, bound),
            Comparison::Equal => (false, all - bound),
            Comparison::NotEqual => return None,
        };
        let terms = tests.iter().map(|&test| self.test(test, wanted)).collect();
        Some(self.add(match count as usize {
            1 => Term::Least(terms),
            count => Term::Cheapest(count, terms),
        }))
    }

    /// The cost of taking the nearest of these transitions.
    fn any_move(&mut self, mut transitions: Vec<TransitionId>) -> TermId {
        transitions.sort_unstable();
        transitions.dedup();
        let terms = transitions
            .into_iter()
            .map(|id| self.one_move(id))
            .collect();
        self.add(Term::Least(terms))
    }

    fn one_move(&mut self, transition: TransitionId) -> TermId {
        match self.moves.get(&transition) {
            Some(known) => return known.unwrap_or(NEVER),
            None if self.is_full() => return ONE,
            None => self.moves.insert(transition, None),
        };
        let terms = vec![self.guarded(transition), self.way_to(transition)];
        let term = self.add(Term::Sum(terms));
        self.moves.insert(transition, Some(term));
        term
    }

    /// One move, and the distance to what its guards and its rate need.
    fn guarded(&mut self, transition: TransitionId) -> TermId {
        let ir = self.ir;
        let mut terms = vec![self.add(Term::Move(transition))];
        let transition = &ir.transitions[transition];
        for condition in &transition.before {
            terms.push(self.test(condition.test, true));
        }
        let mut factors = vec![transition.rate];
        while let Some(factor) = factors.pop() {
            match ir.exprs.op(factor) {
                Op::Rate(_) | Op::Function(Function::Multiply) => {
                    factors.extend(ir.exprs.operands(factor))
                }
                _ if ir.exprs.traits(factor).is_truth => terms.push(self.test(factor, true)),
                _ => {}
            }
        }
        self.add(Term::Sum(terms))
    }

    /// The cost for the nearest part to come to a location that offers the transition.
    fn way_to(&mut self, transition: TransitionId) -> TermId {
        let waypoints = self.routes.to([transition].into_iter());
        if waypoints.iter().all(|waypoint| waypoint.exits.is_empty()) {
            return ZERO;
        }
        let (mut costs, mut starts) = (Vec::new(), Vec::new());
        for waypoint in waypoints {
            if self.is_full() {
                starts.push(self.add(Term::Constant(costs.len() as f64)));
                break;
            }
            let mut exits = Vec::new();
            for (exit, next) in waypoint.exits {
                let terms = vec![self.guarded(exit), costs[next]];
                exits.push(self.add(Term::Sum(terms)));
            }
            let cost = match exits.is_empty() {
                true => ZERO,
                false => self.add(Term::Least(exits)),
            };
            costs.push(cost);
            starts.push(self.add(Term::At(waypoint.location, cost)));
        }
        self.add(Term::Least(starts))
    }

    fn writers_of(&self, test: ExprId) -> Vec<(TransitionId, Direction)> {
        let reads = access::reads(&self.ir.exprs, [test]).into_iter();
        let writers = reads.flat_map(|read| self.writers.affected_by(read));
        writers.flat_map(|(_, writers)| writers).copied().collect()
    }

    /// The updates of the variables that `test` reads.
    fn updates_of(&self, test: ExprId) -> Vec<(TransitionId, Update)> {
        let exprs = &self.ir.exprs;
        let mut read = Readers::<()>::default();
        for input in access::reads(exprs, [test]) {
            read.of(input);
        }
        let is_read = |update: &Update| {
            let written = Input::of(exprs.op(update.target));
            written.is_some_and(|written| read.affected_by(written).next().is_some())
        };
        let updates = self.writers_of(test).into_iter().flat_map(|(id, _)| {
            let updates = self.ir.transitions[id].updates.iter();
            updates.map(move |&update| (id, update))
        });
        updates.filter(|(_, update)| is_read(update)).collect()
    }
}

fn negated(comparison: Comparison) -> Comparison {
    match comparison {
        Comparison::Less => Comparison::GreaterOrEqual,
        Comparison::LessOrEqual => Comparison::Greater,
        Comparison::Greater => Comparison::LessOrEqual,
        Comparison::GreaterOrEqual => Comparison::Less,
        Comparison::Equal => Comparison::NotEqual,
        Comparison::NotEqual => Comparison::Equal,
    }
}
