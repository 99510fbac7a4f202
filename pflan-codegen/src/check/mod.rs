//! From the syntax tree to the checked model.
//!
//! The checker is a partial evaluator. It works out constants, expands every loop, `let` and
//! process argument, and leaves only what depends on the state. The emitter later rolls repeated
//! pieces up into data again.

mod budget;
mod calls;
mod constraints;
mod declarations;
mod expression;
mod features;
mod init;
mod listed;
mod names;
mod operators;
mod process;
mod products;
mod query;
mod scope;
mod sets;
mod starts;
mod sync;
mod tables;
mod time;
mod unknown;

use pflan_syntax::ast::{self, Item, OpenConstant, Program};
use pflan_syntax::diagnostic::Diagnostic;
use pflan_syntax::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};
use typed_arena::Arena;

pub use self::init::missing_init;

use self::scope::{Closedness, Mode};
use self::tables::{ActionConstraints, Checked, Declarations, Instances, Operators, Reported};
use crate::ids::{ExprId, VariableId};
use crate::model::Model;

/// New values for constants, and new defaults for parameters.
pub type Overrides = [(String, f64)];

const MOST_DIAGNOSTICS: usize = 100;

struct Checker<'a> {
    model: Model,
    overrides: &'a Overrides,
    open_constants: &'a [OpenConstant],
    declarations: Declarations<'a>,
    action_constraints: ActionConstraints,
    instances: Instances<'a>,
    operators: Operators<'a>,
    /// The expressions that the texts of `s.rval` stand for.
    texts: &'a Arena<ast::Expr>,
    /// Loops and `let`s that read no local name, so that each is expanded once.
    closed: FxHashMap<(*const ast::Expr, Mode), ExprId>,
    closedness: Closedness,
    /// So that `installed(f[k])` goes through the array once. The operator is that for feature 0.
    feature_tests: FxHashMap<(features::Meant<'a>, crate::expr::Op), ExprId>,
    since: FxHashMap<(ExprId, ExprId), VariableId>,
    /// Set by each `price(f)` for which no value is given.
    has_read_missing_value: bool,
    work: usize,
    nesting: usize,
    diagnostics: Vec<Diagnostic>,
    /// A loop would otherwise repeat one complaint for each element.
    reported: FxHashSet<(Option<Span>, bool)>,
}

/// The values and functions that need no declaration.
pub fn built_in_names() -> impl Iterator<Item = &'static str> {
    calls::built_in_calls().chain(names::BUILT_IN_NAMES)
}

/// Gives the model unless there are errors.
pub fn check(
    program: &Program,
    overrides: &Overrides,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<Model> {
    let texts = Arena::new();
    let mut checker = Checker {
        model: Model::default(),
        overrides,
        open_constants: &program.open_constants,
        declarations: Declarations::default(),
        action_constraints: ActionConstraints::default(),
        instances: Instances::default(),
        operators: Operators::default(),
        texts: &texts,
        closed: FxHashMap::default(),
        closedness: Closedness::default(),
        feature_tests: FxHashMap::default(),
        since: FxHashMap::default(),
        has_read_missing_value: false,
        work: 0,
        nesting: 0,
        diagnostics: Vec::new(),
        reported: FxHashSet::default(),
    };
    checker.check_items(&program.items);
    let failed = checker.has_errors();
    checker
        .diagnostics
        .sort_by_key(|diagnostic| diagnostic.span);
    diagnostics.append(&mut checker.diagnostics);
    (!failed).then_some(checker.model)
}

impl<'a> Checker<'a> {
    fn check_items(&mut self, items: &'a [Item]) {
        if self.declare(items).is_err() {
            // Every use of what is missing would be reported too.
            return;
        }
        self.model.is_continuous = items
            .iter()
            .any(|item| matches!(item, Item::ContinuousTime(_)));
        self.check_names(items);
        self.check_stores(items);
        self.check_initial_states(items);
        self.check_listed_products(items);
        self.check_processes(items);
        self.resolve_syncs();
        self.check_queries(items);
    }

    fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// Whether a further error would be shown. Warnings never crowd out the first.
    fn has_room(&self) -> bool {
        self.diagnostics.len() < MOST_DIAGNOSTICS || !self.has_errors()
    }

    fn is_reported(&self, span: Span) -> bool {
        self.reported.contains(&(Some(span), true))
    }

    fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        let is_new = self
            .reported
            .insert((diagnostic.span, diagnostic.is_error()));
        let has_room = match diagnostic.is_error() {
            true => self.has_room(),
            false => self.diagnostics.len() < MOST_DIAGNOSTICS,
        };
        if (is_new || diagnostic.span.is_none()) && has_room {
            self.diagnostics.push(diagnostic);
        }
        Reported
    }

    fn fail<T>(&mut self, diagnostic: Diagnostic) -> Checked<T> {
        Err(self.report(diagnostic))
    }
}

/// Checks every item, so that each can report its error, and fails if any did.
fn all<T>(results: impl Iterator<Item = Checked<T>>) -> Checked<Vec<T>> {
    results.collect::<Vec<_>>().into_iter().collect()
}
