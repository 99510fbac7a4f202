//! Sets, and the `x in SET` that ranges over one.

use super::cursor::{Parsed, Parser};
use super::lexer::{Bracket, Kind};
use crate::ast::{Binder, Set, SetKind};

const SET_HELP: &str = "a set is `features`, `[a, b]`, `under(f)`, `S except T` or `0..N`";

impl Parser<'_> {
    pub fn starts_binder(&self, position: usize) -> bool {
        self.token(position).is_name() && self.token(position + 1).is_word("in")
    }

    pub fn binder(&mut self) -> Parsed<Binder> {
        let name = self.plain_name("a name for the element")?;
        if !self.eat_word("in") {
            return Err(self.unexpected("`in`"));
        }
        Ok(Binder {
            name,
            set: self.set()?,
        })
    }

    pub fn set(&mut self) -> Parsed<Set> {
        self.subtree(|parser| {
            let first = parser.position;
            let mut set = parser.simple_set()?;
            while parser.eat_word("except") {
                parser.sink()?;
                let kind = SetKind::Except(Box::new(set), Box::new(parser.simple_set()?));
                set = Set {
                    kind,
                    span: parser.span_since(first),
                };
            }
            Ok(set)
        })
    }

    fn simple_set(&mut self) -> Parsed<Set> {
        let first = self.position;
        let kind = match self.peek(0).kind {
            Kind::Open(Bracket::Square) => {
                SetKind::List(self.list(Bracket::Square, Self::feature_argument)?)
            }
            Kind::Open(Bracket::Round)
                if !self.continues_range(self.after(Bracket::Round, first)) =>
            {
                self.bracketed(Bracket::Round, Self::set)?.kind
            }
            Kind::Word if self.at_call("under") => {
                self.advance();
                SetKind::Under(self.bracketed(Bracket::Round, Self::feature_argument)?)
            }
            Kind::Word | Kind::Quoted
                if !self.at_word("if")
                    && self.quantifier().is_none()
                    && !self.continues_range(self.feature_end(first)) =>
            {
                SetKind::Named(self.feature()?)
            }
            Kind::Word | Kind::Quoted | Kind::Number | Kind::Minus | Kind::Open(Bracket::Round) => {
                let start = self.arithmetic()?;
                if !self.eat(Kind::DotDot) {
                    return Err(self.unexpected_with("`..`", SET_HELP));
                }
                SetKind::Range(start, self.arithmetic()?)
            }
            _ => return Err(self.unexpected_with("a set", SET_HELP)),
        };
        Ok(Set {
            kind,
            span: self.span_since(first),
        })
    }

    /// Whether the token at `position` makes what stands before it the start of a range.
    fn continues_range(&self, position: usize) -> bool {
        matches!(
            self.kind(position),
            Kind::DotDot
                | Kind::Plus
                | Kind::Minus
                | Kind::Star
                | Kind::Slash
                | Kind::Percent
                | Kind::Open(Bracket::Round)
        )
    }
}
