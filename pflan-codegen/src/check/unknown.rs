//! Errors for a name that is unknown, or of the wrong kind, each with a likely fix.

use pflan_syntax::ast::Name;
use pflan_syntax::diagnostic::{Code, Diagnostic, closest};
use pflan_syntax::source::Span;

use super::calls::built_in_calls;
use super::names::BUILT_IN_NAMES;
use super::tables::{Declarations, Global};
use super::{Checker, Reported};
use crate::words;

const MOST_COMPARISONS: usize = 1_000_000;

impl Checker<'_> {
    pub(super) fn unknown_name(&mut self, name: &str, span: Span, locals: &[&str]) -> Reported {
        if self.declarations.families.contains_key(name) {
            return self.unknown_feature(name, span);
        }
        if self.is_unfinished_attribute(name) {
            return self.unfinished_attribute(name, span);
        }
        self.report_name(span, |checker| {
            let declarations = &checker.declarations;
            let known = (declarations.globals.keys().copied())
                .chain(checker.feature_names())
                .chain(BUILT_IN_NAMES)
                .chain(locals.iter().copied());
            let error = checker
                .wrong_kind(name, span, "a value")
                .unwrap_or_else(|| {
                    Diagnostic::error(Code::UnknownName, span, format!("unknown name `{name}`"))
                        .help("declare it with `var`, `const`, `param` or `let`")
                        .suggest(name, known)
                });
            let starts_with_name = |feature: &&str| {
                feature
                    .split_once('-')
                    .is_some_and(|(first, _)| first == name)
            };
            match checker.feature_names().filter(starts_with_name).min() {
                Some(feature) => error.help(format!(
                    "a hyphen is minus here: for the feature, write `installed({feature})`"
                )),
                None => error,
            }
        })
    }

    pub(super) fn unknown_feature(&mut self, name: &str, span: Span) -> Reported {
        self.report_name(span, |checker| {
            if checker.declarations.families.contains_key(name) {
                let help =
                    format!("name one element, as in `{name}[0]`, or loop with `any f in {name}`");
                let message = format!("`{name}` is an array of features");
                return Diagnostic::error(Code::WrongKind, span, message).help(help);
            }
            let error = checker.wrong_kind(name, span, "a feature");
            let error = error.unwrap_or_else(|| {
                Diagnostic::error(Code::UnknownName, span, format!("unknown feature `{name}`"))
                    .help(format!("declare it with `feature {};`", words::name(name)))
            });
            error.suggest(name, checker.feature_names())
        })
    }

    pub(super) fn unknown_set(&mut self, name: &str, span: Span) -> Reported {
        self.report_name(span, |checker| {
            let error = checker.wrong_kind(name, span, "a set");
            error
                .unwrap_or_else(|| {
                    Diagnostic::error(Code::UnknownName, span, format!("unknown set `{name}`"))
                })
                .help("a set is `features`, an array of features, `under(f)`, `[a, b]` or `0..N`")
                .suggest(name, checker.feature_names().chain(["features"]))
        })
    }

    pub(super) fn unknown_process(&mut self, name: &Name) -> Reported {
        let Name { text, span } = name;
        self.report_name(*span, |checker| {
            let error = checker.wrong_kind(text, *span, "a process");
            error
                .unwrap_or_else(|| {
                    Diagnostic::error(
                        Code::UnknownName,
                        *span,
                        format!("unknown process `{text}`"),
                    )
                })
                .help(format!("define it with `process {text} = ..;`"))
                .suggest(text, checker.declarations.processes.keys().copied())
        })
    }

    pub(super) fn unknown_callee(&mut self, callee: &Name) -> Reported {
        let Name { text, span } = callee;
        if let Some(Global::Broken) = self.declarations.global(text) {
            return Reported;
        }
        if self.is_unfinished_attribute(text) {
            return self.unfinished_attribute(text, *span);
        }
        self.report_name(*span, |checker| {
            let declarations = &checker.declarations;
            if checker.is_array(text) {
                let help = format!("an index takes square brackets, as in `{text}[0]`");
                let message = format!("`{text}` is an array, not a function");
                return Diagnostic::error(Code::WrongKind, *span, message).help(help);
            }
            if let Some(error) = checker.wrong_kind(text, *span, "a function") {
                return error;
            }
            let callable = (declarations.globals.iter())
                .filter(|(_, (global, _))| matches!(global, Global::Let(_) | Global::Attribute(_)));
            let known = (callable.map(|(&name, _)| name))
                .chain(declarations.operators.keys().copied())
                .chain(built_in_calls());
            let built_in = Vec::from_iter(built_in_calls()).join(", ");
            // A query file that calls a wrong name most often means the operator defined last.
            let operators = declarations.operators.values().map(|one| one.name);
            let before = operators.filter(|name| name.span.file == span.file && name.span < *span);
            let help = match before.max_by_key(|name| name.span) {
                Some(Name { text: last, .. }) => {
                    format!(
                        "the operator defined last is `{last}`, and these are built in: {built_in}"
                    )
                }
                None => format!("define it with `let`, or use one that is built in: {built_in}"),
            };
            let message = format!("unknown function, attribute or operator `{text}`");
            let error = Diagnostic::error(Code::UnknownName, *span, message);
            error.help(help).suggest(text, known)
        })
    }

    fn is_unfinished_attribute(&self, name: &str) -> bool {
        self.declarations.attribute_names.contains(name) && self.declarations.global(name).is_none()
    }

    fn unfinished_attribute(&mut self, name: &str, span: Span) -> Reported {
        let message = format!("the attribute `{name}` has no values yet at this point");
        let help = "an attribute's value and a feature array's length cannot read an attribute: \
                    give the number a name with `const`";
        self.report(Diagnostic::error(Code::CyclicDefinition, span, message).help(help))
    }

    /// Whether a hyphenated name is more likely a slip for a feature than a difference.
    pub(super) fn resembles_feature(&self, name: &str) -> bool {
        self.can_suggest() && closest(name, self.feature_names()).is_some()
    }

    /// Says what `name` is, if it is declared as anything, where a `wanted` is needed.
    pub(super) fn wrong_kind(&self, name: &str, span: Span, wanted: &str) -> Option<Diagnostic> {
        let (kind, declared) = self.declaration_of(name)?;
        let error = Diagnostic::error(
            Code::WrongKind,
            span,
            format!("`{name}` is {kind}, not {wanted}"),
        );
        Some(error.related(declared, "declared here"))
    }

    fn declaration_of(&self, name: &str) -> Option<(&'static str, Span)> {
        if let Some(&(global, span)) = self.declarations.globals.get(name) {
            let kind = match global {
                Global::Const(_) => "a const",
                Global::Parameter(_) => "a param",
                Global::Variable(_) => "a variable",
                Global::Array { .. } => "an array of variables",
                Global::Attribute(_) => "an attribute",
                Global::Let(_) => "a `let`",
                Global::Pending | Global::Broken => "a value",
            };
            return Some((kind, span));
        }
        if let Some(feature) = self.family(name).and_then(|mut family| family.next()) {
            return Some(("a feature", self.model.features[feature].span));
        }
        let process = self.declarations.processes.get(name)?;
        Some(("a process", process.name.span))
    }

    fn is_array(&self, name: &str) -> bool {
        matches!(self.declarations.global(name), Some(Global::Array { .. }))
            || self.declarations.families.contains_key(name)
    }

    fn feature_names(&self) -> impl Iterator<Item = &str> {
        let features = self.declarations.features.keys().map(String::as_str);
        features.chain(self.declarations.families.keys().copied())
    }

    /// A suggestion compares a name with all others, so a huge model gets fewer such errors.
    fn can_suggest(&self) -> bool {
        let Declarations {
            globals,
            features,
            processes,
            ..
        } = &self.declarations;
        let names = globals.len() + features.len() + processes.len() + self.instances.actions.len();
        !self.has_errors() || (self.has_room() && self.diagnostics.len() * names < MOST_COMPARISONS)
    }

    pub(super) fn report_name(
        &mut self,
        span: Span,
        error: impl FnOnce(&Self) -> Diagnostic,
    ) -> Reported {
        if self.is_reported(span) || !self.can_suggest() {
            return Reported;
        }
        self.report(error(self))
    }
}
