//! A panel of horizontal bars, each with a whisker for its interval.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Area, CHARACTER_WIDTH, Drawn, GRID, INK, PALETTE};
use super::{drawable, extent, font, span, tick, titled, value_name};
use crate::report::digits::{self, Place};
use crate::report::series::{self, Labels};
use crate::report::text::abridged;
use crate::results::Estimate;

const ROW_HEIGHT: u32 = 26;
const MARGIN: u32 = 12;
const AXIS_HEIGHT: u32 = 44;
const LONGEST_LABEL: usize = 56;

pub(super) fn height(bars: usize) -> u32 {
    bars as u32 * ROW_HEIGHT + AXIS_HEIGHT + 2 * MARGIN
}

pub(super) fn draw(estimates: &[&Estimate], area: &Area) -> Drawn {
    let Labels { title, each } = labels(estimates);
    let labels: Vec<_> = each
        .iter()
        .map(|label| abridged(label, LONGEST_LABEL))
        .collect();
    let figures: Vec<_> = estimates.iter().map(|estimate| figure(estimate)).collect();
    let room = |texts: &[String]| {
        let longest = texts
            .iter()
            .map(|text| text.chars().count())
            .max()
            .unwrap_or(0);
        20 + longest as u32 * CHARACTER_WIDTH
    };
    let area = titled(area, title.as_deref(), estimates[0])?;
    let across = span(
        estimates
            .iter()
            .flat_map(|estimate| extent(estimate))
            .chain([0.0]),
        0.04,
    );
    let mut chart = ChartBuilder::on(&area)
        .margin(MARGIN)
        .margin_left(room(&labels))
        .margin_right(room(&figures))
        .x_label_area_size(AXIS_HEIGHT)
        .build_cartesian_2d(across.clone(), 0.0..estimates.len() as f64)?;
    chart
        .configure_mesh()
        .disable_y_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .axis_style(INK)
        .label_style(font(15))
        .axis_desc_style(font(16))
        .x_labels(7)
        .x_desc(value_name(estimates[0]))
        .x_label_formatter(&|&x| tick(x, &across))
        .draw()?;

    let plot = chart.plotting_area();
    for (row, estimate) in estimates.iter().enumerate() {
        let y = (estimates.len() - row) as f64 - 0.5;
        if let Some(mean) = estimate.mean().map(drawable) {
            plot.draw(&Rectangle::new(
                [(0.0, y - 0.35), (mean, y + 0.35)],
                PALETTE[4].filled(),
            ))?;
        }
        if let Some(interval) = estimate.interval() {
            let ends = [interval.low(), interval.high()].map(drawable);
            plot.draw(&PathElement::new(ends.map(|end| (end, y)), INK))?;
            for end in ends {
                plot.draw(&PathElement::new([(end, y - 0.18), (end, y + 0.18)], INK))?;
            }
        }
        for (text, x, offset, side) in [
            (&labels[row], across.start, -8, HPos::Right),
            (&figures[row], across.end, 8, HPos::Left),
        ] {
            let style = font(15).pos(Pos::new(side, VPos::Center));
            plot.draw(&(EmptyElement::at((x, y)) + Text::new(text.clone(), (offset, 0), style)))?;
        }
    }
    Ok(())
}

fn labels(estimates: &[&Estimate]) -> Labels {
    let places: Vec<_> = estimates
        .iter()
        .map(|estimate| series::place(estimate, None))
        .collect();
    let items = estimates
        .iter()
        .zip(&places)
        .map(|(estimate, place)| (estimate.query(), place.as_str()));
    Labels::new(&items.collect::<Vec<_>>())
}

/// The text at the end of a bar's row.
fn figure(estimate: &Estimate) -> String {
    let mut text = match (estimate.mean(), estimate.interval()) {
        (Some(mean), Some(interval)) => Place::of(interval).nearest(mean),
        (None, Some(interval)) => Place::of(interval).finer().interval(interval),
        (_, None) => "no interval".to_owned(),
    };
    if let Some(verdict) = estimate.verdict() {
        text += &format!(", {verdict}");
    }
    if let Some(share) = estimate.share() {
        text += &format!(" ({} of runs)", digits::percent(share));
    }
    text
}
