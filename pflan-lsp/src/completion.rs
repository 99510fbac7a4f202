//! The names that may stand at the cursor. The item being typed seldom parses, so the text before
//! the cursor decides what fits.

use lsp_types::{CompletionItem, CompletionItemKind, CompletionList, TextEdit};
use pflan_driver::built_in_names;
use pflan_syntax::load::is_foreign;
use pflan_syntax::parse::{ITEM_KEYWORDS, is_plain_name};
use pflan_syntax::source::Span;
use rustc_hash::FxHashSet;

use crate::index::{Index, Kind, Occurrence, Symbol};
use crate::recovery::{item_around, words};

/// A line may have thousands of features. The editor asks again as the word grows.
const MOST_OFFERED: usize = 200;

const TAKE_FEATURES: [&str; 7] = [
    "has",
    "install",
    "installed",
    "replace",
    "select",
    "under",
    "uninstall",
];

const KEYWORDS: [&str; 36] = [
    "all",
    "alternative",
    "any",
    "ask",
    "assert",
    "bounds",
    "by",
    "choose",
    "configure",
    "delta",
    "each",
    "else",
    "eval",
    "except",
    "excludes",
    "false",
    "features",
    "immediate",
    "install",
    "integral",
    "levels",
    "listed",
    "mandatory",
    "optional",
    "replace",
    "requires",
    "select",
    "since",
    "sync",
    "then",
    "total",
    "true",
    "under",
    "uniform",
    "uninstall",
    "when",
];

pub fn at(index: &Index, cursor: Span) -> CompletionList {
    let before = index.places.before(cursor);
    let is_in_quotes = before.matches('"').count() % 2 == 1;
    let lead = match before.rfind('"') {
        Some(quote) if is_in_quotes => &before[..=quote],
        _ => without_word(before, index),
    };
    let typed = before[lead.len()..].to_lowercase();
    let word = Span {
        start: cursor.start - (before.len() - lead.len()) as u32,
        ..cursor
    };
    let is_pflan = !is_foreign(index.places.path(cursor.file));
    let wanted = wanted(lead.trim_end_matches('"').trim_end(), index).filter(|_| is_pflan);

    let mut seen = FxHashSet::default();
    let fits = |symbol: &&Symbol| match wanted {
        Some(kind) => symbol.kind == kind,
        None => !matches!(symbol.kind, Kind::Local(_) | Kind::Context),
    };
    // The word being typed is no candidate for itself.
    let others = index
        .occurrences
        .iter()
        .filter(|one| one.span.file != word.file || one.span.start != word.start);
    let symbols = others
        .map(|one| &one.symbol)
        .filter(fits)
        .filter(|symbol| seen.insert(*symbol));
    let names = symbols.map(|symbol| (symbol.name.as_str(), Some(symbol.kind)));
    let item = item_around(cursor, &index.places.sources);
    let is_new = |&(name, kind): &(&str, Kind)| match (kind, wanted) {
        _ if !is_pflan || is_in_quotes => false,
        (Kind::Local(_), wanted) => wanted != Some(Kind::Process) && wanted != Some(Kind::Operator),
        _ => {
            wanted.is_none_or(|wanted| wanted == kind)
                && index
                    .of_symbol(&Symbol {
                        kind,
                        name: name.to_owned(),
                    })
                    .next()
                    .is_none()
        }
    };
    let own = names_of_item(item).into_iter().filter(is_new);
    let names = own.map(|(name, kind)| (name, Some(kind))).chain(names);
    let keywords = ITEM_KEYWORDS
        .into_iter()
        .chain(KEYWORDS)
        .chain(built_in_names());
    let keywords = keywords.filter(|_| wanted.is_none() && is_pflan && !is_in_quotes);

    let candidates = names.chain(keywords.map(|keyword| (keyword, None)));
    let matching =
        candidates.filter_map(|(name, kind)| Some((name.to_lowercase().find(&typed)?, name, kind)));
    let mut matching: Vec<_> = matching.collect();
    matching.sort_by_key(|&(at, name, _)| (at > 0, name.len()));
    let range = index.places.range(word);
    let items = matching.iter().take(MOST_OFFERED).map(|&(_, name, kind)| {
        let text = match kind {
            Some(_) if !is_in_quotes && is_pflan => spelling(name),
            _ => name.to_owned(),
        };
        CompletionItem {
            label: name.to_owned(),
            kind: Some(kind.map_or(CompletionItemKind::KEYWORD, icon)),
            detail: kind.map(|kind| kind.noun().to_owned()),
            text_edit: Some(TextEdit::new(range, text).into()),
            ..CompletionItem::default()
        }
    });
    CompletionList {
        is_incomplete: matching.len() > MOST_OFFERED,
        items: items.collect(),
    }
}

/// Takes off the word at the end. It spans hyphens if some name starts that way, as `iced-coffee` does.
fn without_word<'a>(before: &'a str, index: &Index) -> &'a str {
    let lead = before.trim_end_matches(|next| is_word_character(next) || next == '-');
    let typed = before[lead.len()..].to_lowercase();
    let starts_so =
        |one: &Occurrence| one.declares && one.symbol.name.to_lowercase().starts_with(&typed);
    match typed.contains('-') && index.occurrences.iter().any(starts_so) {
        true => lead,
        false => before.trim_end_matches(is_word_character),
    }
}

/// What the text of an item declares: a process, the arguments of it or of a `let`, and loops' names.
fn names_of_item(item: &str) -> Vec<(&str, Kind)> {
    let head = item.split('=').next().unwrap_or(item);
    let mut names = Vec::new();
    if let [keyword @ ("process" | "let"), name, arguments @ ..] = &Vec::from_iter(words(head))[..]
    {
        names.extend((*keyword == "process").then_some((*name, Kind::Process)));
        names.extend(arguments.iter().map(|&argument| (argument, Kind::Local(0))));
    }
    for three in Vec::from_iter(words(item)).windows(3) {
        if let [
            "all" | "any" | "choose" | "each" | "for" | "sum",
            name,
            "in",
        ] = *three
        {
            let local = (name, Kind::Local(0));
            names.extend((!names.contains(&local)).then_some(local));
        }
    }
    names
}

/// The name, in quotes if it needs them.
pub fn spelling(name: &str) -> String {
    match is_plain_name(name) {
        true => name.to_owned(),
        false => format!("\"{}\"", name.replace('\\', "\\\\").replace('"', "\\\"")),
    }
}

/// The one kind of name that can follow `lead`, if there is only one.
fn wanted(lead: &str, index: &Index) -> Option<Kind> {
    let last_word = |text: &str| text[text.trim_end_matches(is_word_character).len()..].to_owned();
    let Some(callee) = lead.strip_suffix('(').map(last_word) else {
        return match last_word(lead).as_str() {
            "requires" | "excludes" | "xor" => Some(Kind::Feature),
            _ if lead.ends_with(").") => Some(Kind::Process),
            _ if lead.ends_with('#') => Some(Kind::Operator),
            _ => None,
        };
    };
    let is_attribute = |symbol: &Symbol| symbol.kind == Kind::Attribute && symbol.name == callee;
    let takes_feature = TAKE_FEATURES.contains(&&*callee)
        || index
            .occurrences
            .iter()
            .any(|one| is_attribute(&one.symbol));
    match callee.as_str() {
        "in" => Some(Kind::Context),
        _ => takes_feature.then_some(Kind::Feature),
    }
}

fn is_word_character(next: char) -> bool {
    next.is_alphanumeric() || next == '_'
}

fn icon(kind: Kind) -> CompletionItemKind {
    match kind {
        Kind::Feature | Kind::Context => CompletionItemKind::ENUM_MEMBER,
        Kind::Attribute => CompletionItemKind::PROPERTY,
        Kind::Const | Kind::Param => CompletionItemKind::CONSTANT,
        Kind::Variable | Kind::Local(_) => CompletionItemKind::VARIABLE,
        Kind::Let | Kind::Operator => CompletionItemKind::FUNCTION,
        Kind::Process => CompletionItemKind::CLASS,
        Kind::Action => CompletionItemKind::EVENT,
    }
}
