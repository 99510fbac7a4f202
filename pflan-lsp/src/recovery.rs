//! Checks a model that has syntax errors. The parser leaves out each item that it cannot read, so
//! some findings about the rest would only echo that.

use pflan_syntax::diagnostic::{Code, Diagnostic};
use pflan_syntax::load::is_foreign;
use pflan_syntax::parse::ITEM_KEYWORDS;
use pflan_syntax::source::{Sources, Span};
use rustc_hash::FxHashSet;

/// What a missing item can bring about, wherever it is reported.
const ECHOES: [Code; 8] = [
    Code::DeadFeature,
    Code::InconsistentStore,
    Code::InvalidTree,
    Code::LikelyTypo,
    Code::MissingAttribute,
    Code::MissingInit,
    Code::NeverEnabled,
    Code::Unused,
];

/// The items that hold syntax errors.
pub struct Damage<'a> {
    sources: &'a Sources,
    /// The words of those items. Each may be a name that one was meant to declare.
    words: FxHashSet<&'a str>,
    /// Whether an import could not be read, so that any name may be missing.
    lacks_a_file: bool,
}

impl<'a> Damage<'a> {
    pub fn of(syntax_errors: &[Diagnostic], sources: &'a Sources) -> Self {
        let mut damage = Damage {
            sources,
            words: FxHashSet::default(),
            lacks_a_file: false,
        };
        let errors = syntax_errors
            .iter()
            .filter(|diagnostic| diagnostic.is_error());
        for error in errors {
            let Some(span) = error
                .span
                .filter(|span| !is_foreign(sources.name(span.file).as_ref()))
            else {
                damage.lacks_a_file = true;
                continue;
            };
            damage.words.extend(words(item_around(span, sources)));
            if sources.snippet(span) == "/*" {
                // A comment that is never closed swallows all that follows.
                damage
                    .words
                    .extend(words(&sources.text(span.file)[span.start as usize..]));
            }
        }
        damage.lacks_a_file |= damage.words.contains("import");
        damage
    }

    pub fn explains(&self, diagnostic: &Diagnostic) -> bool {
        match diagnostic.code {
            Code::UnknownName | Code::UnknownAction | Code::WrongKind => {
                let text = diagnostic
                    .span
                    .map_or("", |span| self.sources.snippet(span));
                self.lacks_a_file || words(text).any(|word| self.words.contains(word))
            }
            code => ECHOES.contains(&code),
        }
    }
}

pub fn words(text: &str) -> impl Iterator<Item = &str> {
    let words = text.split(|next: char| !next.is_alphanumeric() && next != '_');
    words.filter(|word| !word.is_empty())
}

/// From the last line before `span` that starts an item, up to the first after it. An error at an
/// item's first word is often about the item before.
pub fn item_around(span: Span, sources: &Sources) -> &str {
    let text = sources.text(span.file);
    let (mut start, mut at) = (0, 0);
    for line in text.split_inclusive('\n') {
        let first = at + line.len() - line.trim_start().len();
        if ITEM_KEYWORDS
            .iter()
            .any(|keyword| starts_with_word(line.trim_start(), keyword))
        {
            if first > span.start as usize {
                break;
            } else if first < span.start as usize {
                start = at;
            }
        }
        at += line.len();
    }
    &text[start..at]
}

fn starts_with_word(text: &str, word: &str) -> bool {
    let rest = text.strip_prefix(word);
    rest.is_some_and(|rest| !rest.starts_with(|next: char| next.is_alphanumeric() || next == '_'))
}
