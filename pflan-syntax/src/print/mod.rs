//! Writes a syntax tree as PFLan text that means the same.

mod expression;
mod item;
mod process;
mod query;

use std::cell::{Cell, RefCell};

use pretty::{Arena, DocAllocator, DocBuilder};
use rustc_hash::FxHashSet;

use crate::ast::{Expr, Name, Program};
use crate::parse::is_plain_name;

const WIDTH: usize = 100;
const INDENT: isize = 4;

pub fn program(program: &Program) -> String {
    let arena = Arena::new();
    let text = Printer::new(&arena)
        .program(program)
        .pretty(WIDTH)
        .to_string();
    text.lines()
        .flat_map(|line| [line.trim_end(), "\n"])
        .collect()
}

/// On one line, and with every feature's name in quotes that had them.
pub fn expr(expr: &Expr) -> String {
    let arena = Arena::new();
    let mut printer = Printer::new(&arena);
    printer.knows_all_names = false;
    printer.expr(expr).pretty(usize::MAX / 2).to_string()
}

type Doc<'a> = DocBuilder<'a, Arena<'a>>;

struct Printer<'a> {
    arena: &'a Arena<'a>,
    /// The names of the model's values, which a feature's name without quotes could be taken for.
    declared: FxHashSet<&'a str>,
    /// Those of them that take a feature.
    attributes: FxHashSet<&'a str>,
    /// The parameters and loop variables in force.
    bound: RefCell<Vec<&'a str>>,
    knows_all_names: bool,
    /// For the queries still to be printed. The last holds for all that remain.
    default_deltas: Cell<&'a [f64]>,
}

impl<'a> Printer<'a> {
    fn new(arena: &'a Arena<'a>) -> Self {
        Printer {
            arena,
            declared: FxHashSet::default(),
            attributes: FxHashSet::default(),
            bound: RefCell::default(),
            knows_all_names: true,
            default_deltas: Cell::default(),
        }
    }

    fn is_value(&self, name: &str) -> bool {
        self.declared.contains(name) || self.bound.borrow().contains(&name)
    }

    fn binding<T>(
        &self,
        names: impl IntoIterator<Item = &'a Name>,
        print: impl FnOnce() -> T,
    ) -> T {
        let outside = self.bound.borrow().len();
        let names = names.into_iter().map(|name| name.text.as_str());
        self.bound.borrow_mut().extend(names);
        let printed = print();
        self.bound.borrow_mut().truncate(outside);
        printed
    }

    fn text(&self, text: &'a str) -> Doc<'a> {
        self.arena.text(text)
    }

    /// A name that may be quoted, in quotes if it needs them.
    fn label(&self, name: &'a str) -> Doc<'a> {
        if is_plain_name(name) {
            self.text(name)
        } else {
            self.quoted(name)
        }
    }

    fn quoted(&self, text: &str) -> Doc<'a> {
        let mut quoted = String::from('"');
        for character in text.chars() {
            match character {
                '"' | '\\' => quoted.extend(['\\', character]),
                _ if character.is_control() => quoted.extend(character.escape_unicode()),
                _ => quoted.push(character),
            }
        }
        self.arena.text(quoted + "\"")
    }

    /// With commas, and as many on a line as fit.
    fn list(&self, elements: impl IntoIterator<Item = Doc<'a>>) -> Doc<'a> {
        let comma = self.text(",") + self.arena.softline();
        let elements = elements.into_iter().map(Doc::group);
        self.arena.intersperse(elements, comma).nest(INDENT)
    }

    /// `{ inside }`, or three lines or more if that is too long.
    fn braced(&self, inside: Doc<'a>) -> Doc<'a> {
        let inside = (self.arena.line() + inside).nest(INDENT);
        (inside + self.arena.line()).braces().group()
    }

    /// `keyword { .. }`, with each entry on its own line.
    fn block(&self, keyword: &'a str, entries: impl IntoIterator<Item = Doc<'a>>) -> Doc<'a> {
        let line = |entry| self.arena.hardline() + entry + ";";
        let inside = self.arena.concat(entries.into_iter().map(line));
        self.text(keyword) + " " + (inside.nest(INDENT) + self.arena.hardline()).braces()
    }

    /// `name(a, b)`, or only `name`.
    fn head(&self, name: &'a Name, parameters: &'a [Name]) -> Doc<'a> {
        match parameters {
            [] => self.text(&name.text),
            _ => self.text(&name.text) + self.names(parameters).parens(),
        }
    }

    fn names(&self, names: &'a [Name]) -> Doc<'a> {
        self.list(names.iter().map(|name| self.label(&name.text)))
    }
}
