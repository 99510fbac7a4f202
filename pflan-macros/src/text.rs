//! Turns Rust's tokens back into the text that they were read from.
//!
//! Spacing matters in PFLan: `pre-conf` is a name and `pre - conf` a subtraction. So each token goes
//! to the line and column of its span, which also makes a fault in a run point into the Rust file.

use std::ops::Range;

use proc_macro::{Delimiter, Spacing, Span, TokenStream, TokenTree};

/// A line and a column, both counted from 1.
type Place = (usize, usize);

pub struct Text {
    /// The Rust file that holds the model.
    pub file: String,
    pub source: String,
    /// Where each token lies in `source`, in order.
    tokens: Vec<(Range<usize>, Span)>,
}

impl Text {
    pub fn of(tokens: TokenStream) -> Self {
        let mut words = Vec::new();
        flatten(tokens, &mut words);
        let mut text = Text {
            file: String::new(),
            source: String::new(),
            tokens: Vec::new(),
        };
        let (Some(first), Some(last)) = (words.first(), words.last()) else {
            text.file = "pflan!".to_owned();
            return text;
        };
        text.file = first.file.clone();
        // What another macro has made, or put in, has no place among the model's own lines.
        let has_place = |word: &Word| {
            word.file == first.file && word.start < word.end && word.start <= last.start
        };
        let mut cursor = (1, 1);
        for (index, word) in words.iter().enumerate() {
            let touches = words[..index].last().is_some_and(|previous| {
                match has_place(previous) && has_place(word) && previous.end <= word.start {
                    true => previous.is_joint || previous.end == word.start,
                    false => previous.likely_touches(word),
                }
            });
            if !touches {
                let place = if has_place(word) { word.start } else { cursor };
                text.pad(&mut cursor, place);
            }
            let start = text.source.len();
            text.source += &word.text;
            text.tokens.push((start..text.source.len(), word.span));
            cursor.1 += word.text.chars().count();
        }
        text
    }

    /// Moves on to `place` if that lies ahead, and otherwise by one space.
    fn pad(&mut self, cursor: &mut Place, (line, column): Place) {
        if line > cursor.0 {
            self.source += &"\n".repeat(line - cursor.0);
            *cursor = (line, 1);
        }
        let is_line_start = cursor.1 == 1;
        let spaces = match line == cursor.0 {
            true => column.saturating_sub(cursor.1),
            false => 0,
        };
        let spaces = spaces.max(usize::from(!is_line_start));
        self.source += &" ".repeat(spaces);
        cursor.1 += spaces;
    }

    /// The first and the last token in `range`. An empty range means the token before it.
    pub fn spans(&self, range: Range<usize>) -> Option<(Span, Span)> {
        let starting_before = |at| self.tokens.partition_point(|(token, _)| token.start < at);
        let last = starting_before(range.end).saturating_sub(1);
        let first = starting_before(range.start + 1).saturating_sub(1);
        Some((self.tokens.get(first.min(last))?.1, self.tokens[last].1))
    }

    /// The path of each `import`, and its token.
    pub fn imports(&self) -> impl Iterator<Item = (&str, Span)> {
        self.tokens.array_windows().filter_map(|[word, path]| {
            let written = self.source[path.0.clone()].strip_prefix('"')?;
            let written = written.trim_end_matches('"').trim_start_matches("./");
            (self.source[word.0.clone()] == *"import").then_some((written, path.1))
        })
    }
}

/// One token, or one bracket of a group.
struct Word {
    text: String,
    span: Span,
    file: String,
    start: Place,
    end: Place,
    /// Whether it and the next make one operator, such as `->`.
    is_joint: bool,
}

impl Word {
    fn new(text: impl ToString, span: Span) -> Self {
        let end = span.end();
        Word {
            text: text.to_string(),
            span,
            file: span.file(),
            start: (span.line(), span.column()),
            end: (end.line(), end.column()),
            is_joint: false,
        }
    }

    /// For where spans cannot tell. A hyphen binds, as `a-b` still subtracts unless it is a name.
    fn likely_touches(&self, next: &Word) -> bool {
        self.is_joint || self.text == "-" || next.text == "-"
    }
}

fn flatten(tokens: TokenStream, words: &mut Vec<Word>) {
    let trees: Vec<_> = tokens.into_iter().collect();
    let mut rest = &trees[..];
    while let [tree, after @ ..] = rest {
        if let Some(after) = after_doc_comment(rest) {
            rest = after;
            continue;
        }
        rest = after;
        let TokenTree::Group(group) = tree else {
            let is_joint = matches!(
                (tree, after),
                (TokenTree::Punct(sign), [TokenTree::Punct(_), ..]) if sign.spacing() == Spacing::Joint
            );
            words.push(Word {
                is_joint,
                ..Word::new(tree, tree.span())
            });
            continue;
        };
        let (open, close) = match group.delimiter() {
            Delimiter::Bracket => ('[', ']'),
            Delimiter::Brace => ('{', '}'),
            Delimiter::None if group.stream().into_iter().count() < 2 => {
                flatten(group.stream(), words);
                continue;
            }
            // Another macro's `$e:expr` stays one operand.
            Delimiter::Parenthesis | Delimiter::None => ('(', ')'),
        };
        words.push(Word::new(open, group.span_open()));
        flatten(group.stream(), words);
        words.push(Word::new(close, group.span_close()));
    }
}

/// Rust hands over `/// text` as `#[doc = "text"]`, and `//! text` as `#![doc = "text"]`.
fn after_doc_comment(trees: &[TokenTree]) -> Option<&[TokenTree]> {
    use TokenTree::{Group, Ident, Punct};
    let (attribute, after) = match trees {
        [Punct(hash), Group(group), after @ ..] if *hash == '#' => (group, after),
        [Punct(hash), Punct(bang), Group(group), after @ ..] if *hash == '#' && *bang == '!' => {
            (group, after)
        }
        _ => return None,
    };
    let name = attribute.stream().into_iter().next();
    matches!(name, Some(Ident(name)) if name.to_string() == "doc").then_some(after)
}
