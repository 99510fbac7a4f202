//! What a name stands for, and one place that writes it.

use pflan_syntax::source::{Sources, Span};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Symbol {
    pub kind: Kind,
    pub name: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Feature,
    Attribute,
    Const,
    Param,
    Variable,
    Let,
    Process,
    Operator,
    Action,
    Context,
    /// An argument or a loop's name, with a number that tells it from its namesakes.
    Local(usize),
}

impl Kind {
    pub fn noun(self) -> &'static str {
        match self {
            Kind::Feature => "feature",
            Kind::Attribute => "attribute",
            Kind::Const => "const",
            Kind::Param => "param",
            Kind::Variable => "var",
            Kind::Let => "let",
            Kind::Process => "process",
            Kind::Operator => "operator",
            Kind::Action => "action",
            Kind::Context => "context",
            Kind::Local(_) => "local name",
        }
    }
}

pub struct Occurrence {
    pub symbol: Symbol,
    /// The name without its quotes, if it is spelt out.
    pub span: Span,
    pub declares: bool,
    /// Whether the text there is the name. A DIMACS file writes a number instead, and a UVL feature
    /// that is imported under an alias, or has copies, gets a longer name than is written.
    pub is_spelt_out: bool,
}

impl Occurrence {
    /// `span` may hold more than the name: quotes, parentheses, or the rest of UVL's `Seat.price`.
    pub fn new(symbol: Symbol, span: Span, declares: bool, sources: &Sources) -> Self {
        let text = sources.snippet(span);
        let is_edge =
            |next: Option<char>| !next.is_some_and(|next| next.is_alphanumeric() || next == '_');
        let mut starts = text
            .match_indices(&symbol.name)
            .map(|(start, _)| start)
            .filter(|&start| {
                let (before, after) = (&text[..start], &text[start + symbol.name.len()..]);
                is_edge(before.chars().next_back()) && is_edge(after.chars().next())
            });
        let start = match symbol.kind {
            Kind::Attribute => starts.last(),
            _ => starts.next(),
        };
        let start = start.map(|start| span.start as usize + start);
        Occurrence {
            span: start.map_or(span, |start| {
                Span::new(span.file, start..start + symbol.name.len())
            }),
            is_spelt_out: start.is_some(),
            symbol,
            declares,
        }
    }
}
