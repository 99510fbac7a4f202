//! One row for each estimate.

use comfy_table::CellAlignment::{self, Left, Right};
use comfy_table::Table;

use super::{MISSING, cut_mark, ruled, trust};
use crate::report::digits::{self, Place};
use crate::report::{printable, series};
use crate::results::Estimate;

type Column = (&'static str, CellAlignment, fn(&Estimate) -> Option<String>);

/// A column is left out if no row has anything in it.
const COLUMNS: [Column; 8] = [
    ("at", Left, |estimate| {
        Some(series::place(estimate, None)).filter(|place| !place.is_empty())
    }),
    ("share", Right, |estimate| {
        estimate.share().map(digits::percent)
    }),
    ("verdict", Left, |estimate| {
        estimate.verdict().map(|verdict| verdict.to_string())
    }),
    ("mean", Right, |estimate| Some(mean(estimate))),
    ("interval", Left, |estimate| {
        Some(interval(estimate) + cut_mark(estimate))
    }),
    ("runs", Right, |estimate| {
        Some(digits::count(estimate.runs()))
    }),
    ("undecided", Right, |estimate| {
        (estimate.undecided() > 0).then(|| digits::count(estimate.undecided()))
    }),
    ("method", Left, |estimate| {
        Some(format!("{} ({})", estimate.method(), trust(estimate)))
    }),
];

pub(super) fn table(estimates: &[&Estimate]) -> Table {
    let is_used =
        |(_, _, cell): &&Column| estimates.iter().any(|estimate| cell(estimate).is_some());
    let columns: Vec<_> = COLUMNS.iter().filter(is_used).collect();
    let header = ["query"]
        .into_iter()
        .chain(columns.iter().map(|column| column.0));
    let alignments = [Left]
        .into_iter()
        .chain(columns.iter().map(|column| column.1));
    let mut table = ruled(header.map(str::to_owned).collect(), alignments);
    let mut previous = None;
    for estimate in estimates {
        let query = Some((estimate.written, estimate.query()));
        let is_new = std::mem::replace(&mut previous, query) != query;
        let mut row = vec![if is_new {
            printable(estimate.query())
        } else {
            String::new()
        }];
        row.extend(
            columns
                .iter()
                .map(|(_, _, cell)| cell(estimate).unwrap_or_default()),
        );
        table.add_row(row);
    }
    table
}

pub(super) fn mean(estimate: &Estimate) -> String {
    match (estimate.mean(), estimate.interval()) {
        (Some(mean), Some(interval)) => Place::of(interval).nearest(mean),
        (Some(mean), None) => digits::plain(mean),
        (None, _) => MISSING.to_owned(),
    }
}

pub(super) fn interval(estimate: &Estimate) -> String {
    match (estimate.mean(), estimate.interval()) {
        (Some(_), Some(interval)) => Place::of(interval).interval(interval),
        (None, Some(interval)) => Place::of(interval).finer().interval(interval),
        (_, None) => MISSING.to_owned(),
    }
}
