//! Declares features and their trees, and resolves what names them.

use pflan_ir::expr::Comparison;
use pflan_syntax::ast::{self, Declared, ExprKind, GroupKind, Item, Name, Tree};
use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::source::Span;
use rustc_hash::FxHashMap;

use super::declarations::{KNOWN_AT_COMPILE_TIME, element_names};
use super::scope::{Local, Mode, Place, Scope, Value};
use super::tables::Global;
use super::{Checked, Checker, all};
use crate::expr::{Atom, Op};
use crate::ids::{ExprId, FeatureId, Id};
use crate::limits;
use crate::model::{Constraint, ConstraintKind, Feature, Site};

/// The features that an expression may name, each with the test for it. Only an index that
/// depends on the state gives more than one.
pub type Cases = Vec<(ExprId, FeatureId)>;

/// What stands where a feature is wanted.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Meant<'a> {
    Named(FeatureId),
    /// An array of features, and an index into it.
    Element(&'a str, ExprId),
}

impl<'a> Checker<'a> {
    pub(super) fn declare_features(&mut self, items: &'a [Item]) -> Checked<()> {
        let declared = all(items.iter().map(|item| match item {
            Item::Features { declared, .. } => {
                all(declared.iter().map(|one| self.declare_family(one))).map(drop)
            }
            Item::Tree(tree) => self.declare_tree(tree),
            _ => Ok(()),
        }));
        self.declarations.features_are_complete = true;
        declared.map(drop)
    }

    pub(super) fn features_declared_by(&self, declared: &[Declared]) -> Vec<FeatureId> {
        let names = declared.iter().map(|one| &one.name.text);
        names
            .filter_map(|name| self.family(name))
            .flatten()
            .collect()
    }

    /// The elements of a feature array, or one feature alone.
    pub(super) fn family(&self, name: &str) -> Option<impl Iterator<Item = FeatureId> + use<>> {
        let single = || self.declarations.features.get(name).map(|&id| (id, 1));
        let family = self.declarations.families.get(name).copied();
        let (first, length) = family.or_else(single)?;
        Some((first.0..first.0 + length).map(FeatureId))
    }

    fn declare_family(&mut self, declared: &'a Declared) -> Checked<()> {
        let Name { text, span } = &declared.name;
        let length = self.length(declared)?;
        let first = FeatureId::new(self.model.features.len());
        if self.forbid_second(&declared.name).is_err() {
            // The first declaration stands, so the rest of the model can still be checked.
            return Ok(());
        }
        for text in element_names(text, length) {
            self.declare_feature(&Name { text, span: *span })?;
        }
        if let Some(length) = length {
            self.declarations.families.insert(text, (first, length));
        }
        Ok(())
    }

    fn forbid_second(&mut self, name: &Name) -> Checked<()> {
        let Some(mut earlier) = self.family(&name.text) else {
            return Ok(());
        };
        let first = earlier.next().map(|id| self.model.features[id].span);
        Err(self.declared_twice("the feature ", name, first.unwrap_or(name.span)))
    }

    fn declare_feature(&mut self, name: &Name) -> Checked<FeatureId> {
        self.forbid_second(name)?;
        if self.model.features.len() == limits::ELEMENTS {
            let message = format!(
                "the model has more than the limit of {} features",
                limits::ELEMENTS
            );
            return self.give_up(Diagnostic::error(Code::LimitExceeded, name.span, message));
        }
        let id = self.model.features.push(Feature {
            name: name.text.clone(),
            span: name.span,
            children: Vec::new(),
            is_mandatory: false,
            fact: None,
        });
        self.declarations.features.insert(name.text.clone(), id);
        Ok(id)
    }

    /// Features are numbered in the order in which the text names them.
    fn declare_tree(&mut self, tree: &'a Tree) -> Checked<()> {
        let children = tree.groups.iter().flat_map(|group| &group.children);
        let mut names: Vec<_> = std::iter::once(&tree.root).chain(children).collect();
        names.sort_by_key(|name| name.span);
        let ids = all(names.iter().map(|name| self.declare_feature(name)))?;
        let members: FxHashMap<_, _> = names.iter().map(|name| &name.text).zip(ids).collect();

        let root = members[&tree.root.text];
        let has_root = self.has(root);
        let description = format!("the root {} is in every product", tree.root.text);
        self.add_rule(
            ConstraintKind::Logical(has_root),
            tree.root.span,
            description,
        );
        for group in &tree.groups {
            let Some(&parent) = members.get(&group.parent.text) else {
                let message = format!("`{}` is not in this tree", group.parent.text);
                let error = Diagnostic::error(Code::InvalidTree, group.parent.span, message)
                    .help("every parent but the root must be a child in another group");
                let known = names.iter().map(|name| name.text.as_str());
                return self.fail(error.suggest(&group.parent.text, known));
            };
            let children = group.children.iter().map(|child| members[&child.text]);
            self.declare_group(group, parent, children.collect())?;
        }

        let mut under_root = self.under(root);
        under_root.sort();
        let is_loose = |name: &&&Name| under_root.binary_search(&members[&name.text]).is_err();
        match names.iter().find(is_loose) {
            Some(name) => {
                let message = format!("`{}` lies in a cycle, not under the root", name.text);
                let help = format!(
                    "make one feature of the cycle a child of `{}`, or of a feature below it",
                    tree.root.text
                );
                self.fail(Diagnostic::error(Code::InvalidTree, name.span, message).help(help))
            }
            None => Ok(()),
        }
    }

    fn declare_group(
        &mut self,
        group: &'a ast::Group,
        parent: FeatureId,
        children: Vec<FeatureId>,
    ) -> Checked<()> {
        let has_parent = self.has(parent);
        let parent_name = &group.parent.text;
        self.spend_on_text(children.len() * parent_name.len(), group.span)?;
        for (&child, name) in children.iter().zip(&group.children) {
            self.note_copy(parent_name, &name.text, child);
            self.model.features[child].is_mandatory = matches!(group.kind, GroupKind::Mandatory);
            let has_child = self.has(child);
            let (rule, role) = match group.kind {
                GroupKind::Mandatory => {
                    let rule = self.model.exprs.build(Op::Iff, &[has_child, has_parent]);
                    (rule, "a mandatory child")
                }
                _ => (self.model.exprs.implies(has_child, has_parent), "a child"),
            };
            let description = format!("{} is {role} of {parent_name}", name.text);
            self.add_rule(ConstraintKind::Logical(rule), name.span, description);
        }
        self.model.features[parent].children.extend(&children);

        let (least, most, kind) = match group.kind {
            GroupKind::Mandatory | GroupKind::Optional => return Ok(()),
            GroupKind::Or => (1, children.len(), "`or`".to_owned()),
            GroupKind::Alternative => (1, 1, "alternative".to_owned()),
            GroupKind::Cardinality { least, most } => {
                let most = most.map_or(children.len(), |most| most as usize);
                (least as usize, most, format!("[{least}..{most}]"))
            }
        };
        self.limit_counters(children.len(), [least, most], group.span)?;
        let rule = ConstraintKind::Group {
            parent,
            children,
            least,
            most,
        };
        self.add_rule(
            rule,
            group.span,
            format!("the {kind} group of {parent_name}"),
        );
        Ok(())
    }

    fn note_copy(&mut self, parent: &'a str, name: &str, child: FeatureId) {
        let copies = &mut self.declarations.copies;
        let next = copies.get(parent).map_or(0, Vec::len);
        if name.ends_with(']') && name == format!("{parent}[{next}]") {
            copies.entry(parent).or_default().push(child);
        }
    }

    /// The store counts a group's children up to each bound that a plain clause cannot express.
    fn limit_counters(&mut self, children: usize, bounds: [usize; 2], span: Span) -> Checked<()> {
        let [least, most] = bounds;
        let counted = [
            (2..=children).contains(&least),
            (2..children).contains(&most),
        ];
        let levels = least * usize::from(counted[0]) + most * usize::from(counted[1]);
        self.declarations.counter_cells += children * levels;
        if self.declarations.counter_cells <= limits::COUNTER_CELLS {
            return Ok(());
        }
        let message = format!(
            "the groups' children times their bounds come to more than the limit of {}",
            limits::COUNTER_CELLS
        );
        let help =
            "to bound how many are installed, give each the attribute `n = 1` and constrain `n`";
        self.fail(Diagnostic::error(Code::LimitExceeded, span, message).help(help))
    }

    fn add_rule(&mut self, kind: ConstraintKind, span: Span, description: String) {
        let description = Some(description);
        let site = self.model.sites.intern(Site { span, description });
        self.model.constraints.push(Constraint { kind, site });
    }

    pub(super) fn has(&mut self, feature: FeatureId) -> ExprId {
        self.model.exprs.leaf(Op::Atom(Atom::Has(feature)))
    }

    /// The feature and all below it, in no particular order.
    pub(super) fn under(&self, feature: FeatureId) -> Vec<FeatureId> {
        let mut found = vec![feature];
        let mut next = 0;
        while let Some(&parent) = found.get(next) {
            found.extend(&self.model.features[parent].children);
            next += 1;
        }
        found
    }

    /// A feature that is known at compile time.
    pub(super) fn feature(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
    ) -> Checked<FeatureId> {
        match self.cases(written, scope, Mode::new(Place::Value))?[..] {
            [(test, feature)] if self.model.exprs.op(test) == Op::Bool(true) => Ok(feature),
            _ => {
                let message = "this index must be known at compile time, and lie in the array";
                self.fail(
                    Diagnostic::error(Code::NotConstant, written.span, message)
                        .help(KNOWN_AT_COMPILE_TIME),
                )
            }
        }
    }

    /// Reads an expression where a feature is wanted, so a feature's name wins over a variable's.
    pub(super) fn cases(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<Cases> {
        let meant = self.meant_feature(written, scope, mode)?;
        self.cases_of(meant, written.span)
    }

    pub(super) fn meant_feature(
        &mut self,
        written: &'a ast::Expr,
        scope: &Scope<'a>,
        mode: Mode,
    ) -> Checked<Meant<'a>> {
        let value = match &written.kind {
            ExprKind::Name(name) => match self.closedness.look_up(scope, name) {
                Some(Local::Argument(argument, outer)) => {
                    return self.meant_feature(argument, &outer, mode);
                }
                Some(Local::Value(value)) => value,
                None if self.is_let_and_no_feature(name) => self.value(written, scope, mode)?,
                None => Value::Text(name.as_str().into(), written.span),
            },
            ExprKind::Hyphenated { name, .. } => Value::Text(name.as_str().into(), written.span),
            ExprKind::Index { array, index } if self.is_family(array) => {
                let name = array.text.as_str();
                let index = self.index(array, self.family_length(name), index, scope, mode)?;
                return Ok(Meant::Element(name, index));
            }
            _ => self.value(written, scope, mode)?,
        };
        self.as_feature(value, written.span).map(Meant::Named)
    }

    fn is_let_and_no_feature(&self, name: &str) -> bool {
        matches!(self.declarations.global(name), Some(Global::Let(_)))
            && !self.declarations.features.contains_key(name)
    }

    pub(super) fn is_family(&self, name: &Name) -> bool {
        let name = name.text.as_str();
        self.declarations.families.contains_key(name) || self.declarations.copies.contains_key(name)
    }

    fn family_length(&self, name: &str) -> u32 {
        match self.declarations.families.get(name) {
            Some(&(_, length)) => length,
            None => self.declarations.copies[name].len() as u32,
        }
    }

    pub(super) fn cases_of(&mut self, meant: Meant<'a>, span: Span) -> Checked<Cases> {
        let (name, index) = match meant {
            Meant::Named(feature) => return Ok(vec![(self.model.exprs.bool(true), feature)]),
            Meant::Element(name, index) => (name, index),
        };
        let family = self.declarations.families.get(name).copied();
        let offsets = match self.model.exprs.constant(index) {
            Some(offset) => offset as u32..offset as u32 + 1,
            None => 0..self.family_length(name),
        };
        self.spend(offsets.len() - 1, span)?;
        let exprs = &mut self.model.exprs;
        let cases = offsets.map(|offset| {
            let test = exprs.compare_to(Comparison::Equal, index, f64::from(offset));
            match family {
                Some((first, _)) => (test, FeatureId(first.0 + offset)),
                None => (test, self.declarations.copies[name][offset as usize]),
            }
        });
        Ok(cases.collect())
    }

    pub(super) fn as_feature(&mut self, value: Value, span: Span) -> Checked<FeatureId> {
        match value {
            Value::Feature(feature) => Ok(feature),
            Value::Text(name, span) => match self.declarations.features.get(&*name) {
                Some(&feature) => Ok(feature),
                None => Err(self.unknown_feature(&name, span)),
            },
            Value::Expr(_) => self.fail(Diagnostic::error(
                Code::WrongKind,
                span,
                "expected a feature, found a number",
            )),
        }
    }
}
