//! Arranges estimates into curves over a number, for grids and plots alike.

use indexmap::{IndexMap, IndexSet};

use super::{digits, printable};
use crate::results::{Coordinate, Estimate};

/// The most groups of one `by` query that a table or a plot shows.
const MOST_GROUPS: usize = 32;
/// A group of more features than this is named by those that it has.
const MOST_SPELT_OUT: usize = 3;

pub(super) struct Layout<'a> {
    pub curves: Vec<Curve<'a>>,
    /// The estimates that lie on no curve.
    pub singles: Vec<&'a Estimate>,
    /// Says which groups were left out.
    pub omissions: Vec<String>,
}

/// Estimates of one query that differ only in one number.
pub(super) struct Curve<'a> {
    pub axis: &'a str,
    /// The other coordinates, in words.
    pub place: String,
    pub points: Vec<(f64, &'a Estimate)>,
}

impl<'a> Curve<'a> {
    pub fn first(&self) -> &'a Estimate {
        self.points[0].1
    }
}

impl<'a> Layout<'a> {
    pub fn new(estimates: &'a [Estimate]) -> Self {
        let mut queries: IndexMap<usize, Vec<&Estimate>> = IndexMap::new();
        for estimate in estimates {
            queries.entry(estimate.written).or_default().push(estimate);
        }
        let mut layout = Self {
            curves: Vec::new(),
            singles: Vec::new(),
            omissions: Vec::new(),
        };
        for mut query in queries.into_values() {
            layout.omissions.extend(limit_groups(&mut query));
            match axis(&query) {
                Some(axis) => layout.curves.extend(curves(&query, axis)),
                None => layout.singles.extend(query),
            }
        }
        layout
    }
}

/// Keeps the groups with the highest means.
fn limit_groups(query: &mut Vec<&Estimate>) -> Option<String> {
    let group = |estimate: &Estimate| -> Vec<bool> {
        let installed = |(_, value): &(String, Coordinate)| match value {
            Coordinate::Installed(installed) => Some(*installed),
            _ => None,
        };
        estimate.at().iter().filter_map(installed).collect()
    };
    let mut ranked = query.clone();
    ranked.sort_by(|a, b| {
        b.mean
            .unwrap_or(f64::MIN)
            .total_cmp(&a.mean.unwrap_or(f64::MIN))
    });
    let mut groups: IndexSet<_> = ranked.into_iter().map(group).collect();
    let seen = groups.len();
    if seen <= MOST_GROUPS {
        return None;
    }
    groups.truncate(MOST_GROUPS);
    query.retain(|estimate| groups.contains(&group(estimate)));
    Some(format!(
        "`{}` has {} groups, of which the {MOST_GROUPS} with the highest means are shown; \
         CSV and JSON have them all",
        printable(query[0].query()),
        digits::count(seen as u64),
    ))
}

/// The index of the number that takes the most values, or of the innermost such.
fn axis(query: &[&Estimate]) -> Option<usize> {
    let values = |index: usize| {
        let numbers = query
            .iter()
            .map(|estimate| number(estimate, index).map(f64::to_bits));
        numbers
            .collect::<Option<IndexSet<_>>>()
            .map_or(0, |values| values.len())
    };
    let counts = (0..query[0].at().len()).map(|index| (values(index), index));
    counts
        .max()
        .filter(|&(values, _)| values > 1)
        .map(|(_, index)| index)
}

fn number(estimate: &Estimate, index: usize) -> Option<f64> {
    match estimate.at().get(index)? {
        (_, Coordinate::Number(number)) => Some(*number),
        _ => None,
    }
}

fn curves<'a>(query: &[&'a Estimate], axis: usize) -> Vec<Curve<'a>> {
    let mut curves: IndexMap<_, Vec<_>> = IndexMap::new();
    for &estimate in query {
        let key = (estimate.query(), place(estimate, Some(axis)));
        curves
            .entry(key)
            .or_default()
            .extend(number(estimate, axis).map(|x| (x, estimate)));
    }
    let axis = &query[0].at()[axis].0;
    curves
        .into_iter()
        .map(|((_, place), points)| Curve {
            axis,
            place,
            points,
        })
        .collect()
}

/// An estimate's coordinates in words, such as `n = 3, tea, no sugar`, with one perhaps left out.
pub(super) fn place(estimate: &Estimate, without: Option<usize>) -> String {
    let kept = estimate
        .at()
        .iter()
        .enumerate()
        .filter(|&(index, _)| Some(index) != without);
    let features = estimate.at().iter().filter_map(|(_, value)| match value {
        Coordinate::Installed(installed) => Some(*installed),
        _ => None,
    });
    let is_long = features.clone().count() > MOST_SPELT_OUT;
    let words = kept.filter_map(|(_, (name, value))| match value {
        Coordinate::Number(number) => Some(format!("{name} = {}", digits::plain(*number))),
        Coordinate::Feature(feature) => Some(format!("{name} = {feature}")),
        Coordinate::Installed(true) => Some(name.clone()),
        Coordinate::Installed(false) => (!is_long).then(|| format!("no {name}")),
    });
    let is_bare = is_long && !features.clone().any(|installed| installed);
    let words = words.chain(is_bare.then(|| "none installed".to_owned()));
    printable(&words.collect::<Vec<_>>().join(", "))
}

/// Names for some queries and places that say only how they differ.
pub(super) struct Labels {
    /// What the queries have in common, with `…` where they differ.
    pub title: Option<String>,
    pub each: Vec<String>,
}

impl Labels {
    pub fn new(items: &[(&str, &str)]) -> Self {
        let queries: Vec<_> = items.iter().map(|(query, _)| printable(query)).collect();
        let (title, stems) = factor(&queries);
        let label = |(stem, &(_, place)): (String, &(&str, &str))| match (stem.as_str(), place) {
            (_, "") => stem,
            ("", _) => place.to_owned(),
            _ => format!("{stem}: {place}"),
        };
        Self {
            title,
            each: stems.into_iter().zip(items).map(label).collect(),
        }
    }

    pub fn of_curves(curves: &[&Curve]) -> Self {
        let items = curves
            .iter()
            .map(|curve| (curve.first().query(), curve.place.as_str()));
        Self::new(&items.collect::<Vec<_>>())
    }
}

/// Splits texts into a shared frame and their own parts, if they differ in just one word.
fn factor(texts: &[String]) -> (Option<String>, Vec<String>) {
    let words: Vec<Vec<&str>> = texts.iter().map(|text| words(text)).collect();
    let first = &words[0];
    if words.iter().any(|other| other.len() != first.len()) {
        return (None, texts.to_vec());
    }
    let differs = |&index: &usize| words.iter().any(|other| other[index] != first[index]);
    let is_word = |index: usize| {
        words
            .iter()
            .all(|other| other[index].starts_with(is_in_word))
    };
    match (0..first.len()).filter(differs).collect::<Vec<_>>()[..] {
        [] => (Some(texts[0].clone()), vec![String::new(); texts.len()]),
        [index] if is_word(index) => (
            Some(format!(
                "{}…{}",
                first[..index].concat(),
                first[index + 1..].concat()
            )),
            words.iter().map(|other| other[index].to_owned()).collect(),
        ),
        _ => (None, texts.to_vec()),
    }
}

/// The words of `text`, and the stretches between them.
fn words(mut text: &str) -> Vec<&str> {
    let mut words = Vec::new();
    while !text.is_empty() {
        let in_word = text.starts_with(is_in_word);
        let end = text
            .find(|next| is_in_word(next) != in_word)
            .unwrap_or(text.len());
        words.push(&text[..end]);
        text = &text[end..];
    }
    words
}

fn is_in_word(character: char) -> bool {
    character.is_alphanumeric() || matches!(character, '_' | '-' | '.')
}
