//! Results as an SVG picture: one panel under another, with probabilities apart from other values.

mod bars;
mod curves;

use std::ops::Range;

use indexmap::IndexMap;
use plotters::coord::Shift;
use plotters::prelude::*;

use super::series::{Curve, Layout};
use super::text::abridged;
use super::{Report, digits, printable};
use crate::results::Estimate;

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T = ()> = Result<T, DrawingAreaErrorKind<std::io::Error>>;

const WIDTH: u32 = 960;
const TITLE_HEIGHT: u32 = 36;
const LINE_HEIGHT: u32 = 20;
/// A generous guess at the width of a character, since the viewer picks the font.
const CHARACTER_WIDTH: u32 = 7;
const INK: RGBColor = RGBColor(40, 40, 40);
const GRID: RGBColor = RGBColor(228, 228, 228);
/// Paul Tol's muted scheme, with orange added, which colour-blind readers can tell apart.
const PALETTE: [RGBColor; 10] = [
    RGBColor(0x33, 0x22, 0x88),
    RGBColor(0xcc, 0x66, 0x77),
    RGBColor(0x11, 0x77, 0x33),
    RGBColor(0xee, 0x77, 0x33),
    RGBColor(0x88, 0xcc, 0xee),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0x44, 0xaa, 0x99),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0xaa, 0x44, 0x99),
    RGBColor(0xdd, 0xcc, 0x77),
];
const BARS_IN_A_PANEL: usize = 40;
const SCALE_RATIO: f64 = 20.0;
const MOST_PANELS: usize = 12;

enum Panel<'a> {
    Curves(&'a [&'a Curve<'a>]),
    Bars(&'a [&'a Estimate]),
}

impl Panel<'_> {
    fn height(&self) -> u32 {
        TITLE_HEIGHT
            + match self {
                Self::Curves(_) => curves::HEIGHT,
                Self::Bars(estimates) => bars::height(estimates.len()),
            }
    }
}

pub(crate) fn svg(report: &Report) -> Drawn<String> {
    let layout = Layout::new(report.results.estimates());
    let scales = scales(report.results.estimates());
    let mut families: IndexMap<_, Vec<_>> = IndexMap::new();
    for curve in &layout.curves {
        families
            .entry((curve.axis, scales[&curve.first().written]))
            .or_default()
            .push(curve);
    }
    let mut singles: IndexMap<_, Vec<_>> = IndexMap::new();
    for &estimate in &layout.singles {
        // The groups of one query are there to be compared, so they get a panel of their own.
        let grouped = estimate.share().map(|_| estimate.written);
        singles
            .entry((scales[&estimate.written], grouped))
            .or_default()
            .push(estimate);
    }
    let curves = families
        .values()
        .flat_map(|family| family.chunks(PALETTE.len()));
    let bars = singles
        .values()
        .flat_map(|family| family.chunks(BARS_IN_A_PANEL));
    let mut panels: Vec<_> = curves
        .map(Panel::Curves)
        .chain(bars.map(Panel::Bars))
        .collect();

    let mut footer = vec![caption(report)];
    footer.extend(layout.omissions.iter().cloned());
    if panels.len() > MOST_PANELS {
        footer.push(format!(
            "These are the first {MOST_PANELS} of {} panels.",
            panels.len()
        ));
        panels.truncate(MOST_PANELS);
    }
    let mut picture = String::new();
    draw(&panels, &footer, &mut picture)?;
    Ok(picture)
}

/// Queries with the same scale may share a panel.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Scale {
    Probability,
    /// Values of about one size, so that the large do not flatten the small.
    Values(usize),
}

/// The scale of each query as written.
fn scales(estimates: &[Estimate]) -> IndexMap<usize, Scale> {
    let mut peaks: IndexMap<usize, Option<f64>> = IndexMap::new();
    for estimate in estimates {
        let peak = peaks.entry(estimate.written).or_default();
        if !estimate.is_probability {
            *peak = Some(
                extent(estimate)
                    .map(f64::abs)
                    .fold(peak.unwrap_or(0.0), f64::max),
            );
        }
    }
    let mut sizes: Vec<f64> = Vec::new();
    let mut scale = |peak: f64| {
        let is_near = |&size: &f64| size.max(peak) <= SCALE_RATIO * size.min(peak);
        Scale::Values(sizes.iter().position(is_near).unwrap_or_else(|| {
            sizes.push(peak);
            sizes.len() - 1
        }))
    };
    peaks
        .into_iter()
        .map(|(written, peak)| (written, peak.map_or(Scale::Probability, &mut scale)))
        .collect()
}

fn draw(panels: &[Panel], footer: &[String], picture: &mut String) -> Drawn {
    let height =
        panels.iter().map(Panel::height).sum::<u32>() + LINE_HEIGHT * (footer.len() as u32 + 1);
    let root = SVGBackend::with_string(picture, (WIDTH, height)).into_drawing_area();
    root.fill(&WHITE)?;
    let mut rest = root.clone();
    for panel in panels {
        let area;
        (area, rest) = rest.split_vertically(panel.height());
        match panel {
            Panel::Curves(curves) => curves::draw(curves, &area)?,
            Panel::Bars(estimates) => bars::draw(estimates, &area)?,
        }
    }
    for (row, line) in footer.iter().enumerate() {
        let top = 8 + row as i32 * LINE_HEIGHT as i32;
        rest.draw_text(&abridged(line, 150), &font(14), (16, top))?;
    }
    root.present()
}

fn caption(report: &Report) -> String {
    let results = report.results;
    let mut caption = format!(
        "{}: means and their intervals at {}, seed {}.",
        printable(report.model),
        report.confidence(),
        report.seed
    );
    if !results.estimates().iter().all(Estimate::is_sound) {
        caption += " Some intervals are approximate.";
    }
    if !results.is_complete() {
        caption += " The results are incomplete.";
    }
    caption
}

fn font(size: u32) -> TextStyle<'static> {
    ("sans-serif", size).into_font().color(&INK)
}

/// Writes the title, and gives the area under it.
fn titled<'a>(area: &Area<'a>, title: Option<&str>, first: &Estimate) -> Drawn<Area<'a>> {
    let kind = if first.is_probability {
        "Probabilities"
    } else {
        "Expected values"
    };
    area.draw_text(&abridged(title.unwrap_or(kind), 100), &font(19), (16, 14))?;
    Ok(area.split_vertically(TITLE_HEIGHT).1)
}

fn value_name(estimate: &Estimate) -> &'static str {
    if estimate.is_probability {
        "probability"
    } else {
        "expected value"
    }
}

/// Every number of an estimate that is drawn.
fn extent(estimate: &Estimate) -> impl Iterator<Item = f64> + use<> {
    let ends = estimate
        .interval()
        .into_iter()
        .flat_map(|ends| [ends.low(), ends.high()]);
    ends.chain(estimate.mean())
}

/// The length of an axis must itself be a finite number.
fn drawable(value: f64) -> f64 {
    value.clamp(-1e300, 1e300)
}

/// A range that holds `values`, with `margin` of its length to spare on each side but that of 0.
fn span(values: impl Iterator<Item = f64>, margin: f64) -> Range<f64> {
    let (low, high) = values
        .map(|value| (drawable(value), drawable(value)))
        .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
        .unwrap_or_default();
    // plotters cannot find ticks for a range that is empty, or nearly so.
    let least = 1e-11 * low.abs().max(high.abs()) + 1e-290;
    if high - low < least {
        let spare = if least < 1e-280 {
            1.0
        } else {
            0.05 * low.abs()
        };
        return if low == 0.0 {
            0.0..spare
        } else {
            low - spare..high + spare
        };
    }
    let spare = |end: f64| {
        if end == 0.0 {
            0.0
        } else {
            margin * (high - low)
        }
    };
    low - spare(low)..high + spare(high)
}

/// A tick's label, without the noise that its computation leaves.
fn tick(value: f64, range: &Range<f64>) -> String {
    let resolution = (range.end - range.start) * 1e-3;
    if value.abs() < resolution {
        return "0".to_owned();
    }
    digits::significant(value, (value.abs() / resolution).log10() as usize + 2)
}
