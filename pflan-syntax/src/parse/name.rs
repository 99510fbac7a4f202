//! Names, and the places where a hyphen may belong to one.

use super::cursor::{Parsed, Parser};
use super::lexer::{Bracket, Kind};
use crate::ast::{Expr, ExprKind, Name};
use crate::decode::normal_name;

impl Parser<'_> {
    /// The next token as a name, whatever it is.
    pub fn take_name(&mut self) -> Name {
        self.name_up_to(self.position + 1)
    }

    fn name_up_to(&mut self, end: usize) -> Name {
        let first = std::mem::replace(&mut self.position, end);
        let words = (first..end).map(|position| &*self.token(position).text);
        Name {
            text: normal_name(&String::from_iter(words)),
            span: self.span_since(first),
        }
    }

    /// One word that can stand in an expression.
    pub fn plain_name(&mut self, expected: &str) -> Parsed<Name> {
        if self.peek(0).is_reserved() {
            return Err(self.unexpected_with(expected, "this word is reserved: choose another"));
        }
        self.word(expected)
    }

    /// One word, reserved or not.
    pub fn word(&mut self, expected: &str) -> Parsed<Name> {
        if !self.at(Kind::Word) {
            return Err(self.unexpected(expected));
        }
        if self.label_end(self.position) > self.position + 1 {
            self.advance();
            let help = "only the names of features and actions may hold hyphens: use `_`";
            return Err(self.unexpected_with("the end of the name", help));
        }
        Ok(self.take_name())
    }

    /// A name that may be quoted or hold hyphens.
    pub fn label(&mut self, expected: &str) -> Parsed<Name> {
        match self.label_end(self.position) {
            end if end > self.position => Ok(self.name_up_to(end)),
            _ if self.at(Kind::Number) => {
                Err(self.unexpected_with(expected, "a name that starts with a digit needs quotes"))
            }
            _ => Err(self.unexpected(expected)),
        }
    }

    pub fn feature_name(&mut self) -> Parsed<Name> {
        if self.at_lone_reserved_word() {
            let help = format!("this word is reserved: write `\"{}\"`", self.peek(0).text);
            return Err(self.unexpected_with("a feature's name", help));
        }
        self.label("a feature's name")
    }

    pub fn at_lone_reserved_word(&self) -> bool {
        self.peek(0).is_reserved() && self.label_end(self.position) == self.position + 1
    }

    /// The position after the label that starts at `first`, or `first` if none does.
    pub fn label_end(&self, first: usize) -> usize {
        match self.kind(first) {
            Kind::Word => {}
            Kind::Quoted => return first + 1,
            _ => return first,
        }
        let continues = |position| {
            matches!(self.kind(position), Kind::Word | Kind::Number)
                && self.touches_previous(position)
        };
        let mut end = first + 1;
        while self.written(end) == "-" && self.touches_previous(end) && continues(end + 1) {
            end += 2;
            // `3d` is a number and then a word.
            end += usize::from(continues(end));
        }
        end
    }

    /// The position after a label with or without an index.
    pub fn feature_end(&self, first: usize) -> usize {
        match self.label_end(first) {
            end if end > first => self.after(Bracket::Square, end),
            _ => first,
        }
    }

    /// `pre-conf`, `"USB 2.0"` or `sensor[i]`, where nothing but a feature can stand.
    pub fn feature(&mut self) -> Parsed<Expr> {
        let first = self.position;
        let name = self.feature_name()?;
        let kind = match self.index()? {
            Some(index) => ExprKind::Index {
                array: name,
                index: Box::new(index),
            },
            None if self.kind(first) == Kind::Quoted => ExprKind::Text(name.text),
            None => ExprKind::Name(name.text),
        };
        Ok(self.expr_since(first, kind))
    }

    /// `[i]`, if it comes next.
    pub fn index(&mut self) -> Parsed<Option<Expr>> {
        if !self.at(Kind::Open(Bracket::Square)) {
            return Ok(None);
        }
        self.bracketed(Bracket::Square, Self::expression).map(Some)
    }

    /// An expression that may be a feature with hyphens in its name.
    pub fn argument(&mut self) -> Parsed<Expr> {
        let first = self.position;
        let end = self.label_end(first);
        if end <= first + 1 || !self.ends_argument(end) {
            return self.expression();
        }
        let subtraction = self.expression().ok().filter(|_| self.position == end);
        self.position = first;
        let kind = ExprKind::Hyphenated {
            name: self.name_up_to(end).text,
            otherwise: subtraction.map(Box::new),
        };
        Ok(self.expr_since(first, kind))
    }

    /// An argument that cannot read a variable, so that `door-lock[i]` is no subtraction.
    pub fn feature_argument(&mut self) -> Parsed<Expr> {
        let end = self.feature_end(self.position);
        if end > self.label_end(self.position) && self.ends_argument(end) {
            return self.feature();
        }
        self.argument()
    }

    fn ends_argument(&self, position: usize) -> bool {
        matches!(
            self.kind(position),
            Kind::Comma | Kind::Close(_) | Kind::End
        )
    }
}
