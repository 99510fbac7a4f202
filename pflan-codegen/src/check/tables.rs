//! What the checker has learnt so far: the global names, and the calls that it has met.

use pflan_syntax::ast::{self, Name};
use pflan_syntax::source::Span;
use rustc_hash::{FxHashMap, FxHashSet};

use super::scope::{Scope, Value};
use crate::ids::{
    ActionId, AttributeId, ExprId, FeatureId, OperatorId, ParameterId, ProcessId, SiteId, SyncId,
    VariableId,
};
use crate::model::Action;

/// An error that is among the diagnostics already.
#[derive(Clone, Copy, Debug)]
pub struct Reported;

pub type Checked<T> = Result<T, Reported>;

/// A `let`, a query operator or a process.
pub struct Definition<'a, Body> {
    pub name: &'a Name,
    pub parameters: &'a [Name],
    pub body: &'a Body,
}

impl<Body> Clone for Definition<'_, Body> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<Body> Copy for Definition<'_, Body> {}

#[derive(Clone, Copy)]
pub enum Global<'a> {
    Const(Constant<'a>),
    Parameter(ParameterId),
    Variable(VariableId),
    Array {
        first: VariableId,
        length: u32,
    },
    Attribute(AttributeId),
    Let(Definition<'a, ast::Expr>),
    /// Declared, but its length or values are still being worked out.
    Pending,
    /// Its declaration has an error, so its uses report none.
    Broken,
}

#[derive(Clone, Copy)]
pub enum Constant<'a> {
    Unread(&'a ast::Expr),
    Reading,
    Known(Checked<f64>),
}

#[derive(Default)]
pub struct Declarations<'a> {
    pub globals: FxHashMap<&'a str, (Global<'a>, Span)>,
    pub processes: FxHashMap<&'a str, Definition<'a, ast::Process>>,
    pub operators: FxHashMap<&'a str, Definition<'a, ast::Expr>>,
    pub features: FxHashMap<String, FeatureId>,
    /// Each feature array's first element and length.
    pub families: FxHashMap<&'a str, (FeatureId, u32)>,
    /// The children `F[0]`, `F[1]` and so on of a tree's feature `F`, which UVL makes as copies.
    pub copies: FxHashMap<&'a str, Vec<FeatureId>>,
    /// What counts against [`crate::limits::COUNTER_CELLS`].
    pub counter_cells: usize,
    pub features_are_complete: bool,
    /// Known from the start, although they become globals only once all their values are.
    pub attribute_names: FxHashSet<&'a str>,
}

impl<'a> Declarations<'a> {
    pub fn global(&self, name: &str) -> Option<Global<'a>> {
        self.globals.get(name).map(|&(global, _)| global)
    }

    pub fn define(&mut self, name: &str, global: Global<'a>) {
        match self.globals.get_mut(name) {
            None | Some((Global::Broken, _)) => {}
            Some((slot, _)) => *slot = global,
        }
    }
}

#[derive(Default)]
pub struct ActionConstraints(pub FxHashMap<Action, Vec<(ExprId, SiteId)>>);

impl ActionConstraints {
    /// A constraint on `enter` holds for every `enter[i]` too.
    pub fn on(&self, action: &Action) -> Vec<(ExprId, SiteId)> {
        let of = |action: &Action| self.0.get(action).cloned().unwrap_or_default();
        match action {
            Action::Named {
                name,
                index: Some(_),
            } => {
                let (name, index) = (name.clone(), None);
                [of(&Action::Named { name, index }), of(action)].concat()
            }
            Action::Configure => of(&Action::Named {
                name: "configure".to_owned(),
                index: None,
            }),
            _ => of(action),
        }
    }
}

#[derive(Default)]
pub struct Instances<'a> {
    pub ids: FxHashMap<(&'a str, Vec<Value>), ProcessId>,
    pub unexpanded: Vec<(ProcessId, &'a ast::Process, Scope<'a>)>,
    /// The ordinary actions that any process names, even one that never runs, each with the ids
    /// that it has with or without an index.
    pub actions: FxHashMap<String, Vec<ActionId>>,
    pub listed: Vec<Listed>,
}

/// An entry of a list. Which actions it covers is known only once all processes are expanded.
pub struct Listed {
    pub list: SyncId,
    pub pattern: Action,
    pub span: Span,
    /// Whether no loop or argument may have given its index.
    pub is_literal: bool,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Call<'a> {
    pub operator: &'a str,
    pub arguments: Vec<Value>,
}

#[derive(Default)]
pub struct Operators<'a> {
    /// Numeric arguments stand as `Op::Argument` in these calls.
    pub ids: FxHashMap<Call<'a>, OperatorId>,
    pub unexpanded: Vec<(OperatorId, Call<'a>)>,
}
