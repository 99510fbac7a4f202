//! The lists of `|[ ]|` and `sync`.

use pflan_syntax::ast;
use pflan_syntax::diagnostic::{Code, Diagnostic};

use super::scope::Scope;
use super::tables::Listed;
use super::{Checked, Checker, all};
use crate::ids::TermId;
use crate::model::{Action, Sync};

impl<'a> Checker<'a> {
    pub(super) fn sync(
        &mut self,
        actions: &'a [ast::Action],
        sides: Vec<TermId>,
        scope: &Scope<'a>,
    ) -> Checked<TermId> {
        let (Some(first), Some(last)) = (actions.first(), actions.last()) else {
            return Ok(self
                .model
                .terms
                .parallel(sides.into_iter().map(|side| (side, 1))));
        };
        self.spend(actions.len(), first.span)?;
        let patterns = all(actions
            .iter()
            .map(|action| self.action_pattern(action, scope)))?;
        let list = self.model.syncs.push(Sync {
            span: first.span.to(last.span),
            actions: Default::default(),
        });
        let listed = patterns
            .into_iter()
            .zip(actions)
            .map(|(pattern, written)| Listed {
                list,
                pattern,
                span: written.span,
                is_literal: scope.is_empty(),
            });
        self.instances.listed.extend(listed);
        Ok(self.model.terms.sync(list, sides))
    }

    pub(super) fn resolve_syncs(&mut self) {
        let is_sure = !self.has_errors();
        for Listed {
            list,
            pattern,
            span,
            is_literal,
        } in std::mem::take(&mut self.instances.listed)
        {
            let Action::Named { name, index } = &pattern else {
                continue;
            };
            let siblings = self.instances.actions.get(name);
            let covered = match index {
                Some(_) => Vec::from_iter(self.model.actions.find(&pattern)),
                None => siblings.cloned().unwrap_or_default(),
            };
            let is_unknown =
                siblings.is_none() || (covered.is_empty() && index.is_some() && is_literal);
            if is_unknown && is_sure {
                let message = format!(
                    "no process has the action `{}`",
                    self.model.describe_action(&pattern)
                );
                let known = self.instances.actions.keys().map(String::as_str);
                let error = Diagnostic::error(Code::UnknownAction, span, message);
                self.report(match siblings {
                    Some(_) => error.help(format!("`{name}` alone pairs every index")),
                    None => error.suggest(name, known),
                });
            }
            if self.spend(covered.len(), span).is_err() {
                return;
            }
            self.model.syncs[list].actions.extend(covered);
        }
    }
}
