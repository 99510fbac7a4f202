//! Results for the terminal: a list of single estimates, and grids of those that form curves.

mod grid;
mod list;

use std::io::{self, Write};

use comfy_table::{CellAlignment, LineStyle, Table, presets};

use super::series::{Curve, Layout};
use super::text::counted;
use super::{Report, digits, notes, printable};
use crate::results::Estimate;

/// Marks a result that the job's end cut short.
const CUT_MARK: &str = "*";
/// Stands for a mean or an interval that does not exist.
const MISSING: &str = "-";

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let results = report.results;
    let layout = Layout::new(results.estimates());
    if !layout.singles.is_empty() {
        writeln!(out, "{}\n", list::table(&layout.singles).trim_fmt())?;
    }
    // The groups of a `by` query get a grid of their own.
    let grouped = |curve: &Curve| curve.first().share().map(|_| curve.first().written);
    for curves in layout
        .curves
        .chunk_by(|a, b| a.axis == b.axis && grouped(a) == grouped(b))
    {
        grid::write(&curves.iter().collect::<Vec<_>>(), out)?;
    }
    writeln!(
        out,
        "{}: {}, seed {}; {} and {} in {} s, {} engine",
        printable(report.model),
        report.confidence(),
        report.seed,
        counted(results.runs(), "run"),
        counted(results.steps(), "step"),
        digits::significant(results.seconds(), 2),
        report.engine(),
    )?;
    for note in layout.omissions.iter().chain(&notes::caveats(report)) {
        writeln!(out, "note: {note}")?;
    }
    let has_marks = results
        .estimates()
        .iter()
        .any(|estimate| estimate.is_cut_short);
    for (index, note) in notes::shortfalls(report).iter().enumerate() {
        let mark = if index == 0 && has_marks {
            format!(" (marked {CUT_MARK})")
        } else {
            String::new()
        };
        writeln!(out, "incomplete: {note}{mark}")?;
    }
    Ok(())
}

fn trust(estimate: &Estimate) -> &'static str {
    if estimate.is_sound() {
        "sound"
    } else {
        "approximate"
    }
}

fn cut_mark(estimate: &Estimate) -> &'static str {
    if estimate.is_cut_short { CUT_MARK } else { "" }
}

/// A table with a rule under its header and no other lines.
fn ruled(header: Vec<String>, alignments: impl IntoIterator<Item = CellAlignment>) -> Table {
    let mut table = Table::new();
    table.load_style(presets::NOTHING.header_separator(LineStyle::none().fill('─')));
    table.set_header(header);
    for (index, (column, alignment)) in table.column_iter_mut().zip(alignments).enumerate() {
        column.set_cell_alignment(alignment);
        column.set_padding((if index == 0 { 0 } else { 2 }, 0));
    }
    table
}
