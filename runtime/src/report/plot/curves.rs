//! A panel of curves, each in the band of its intervals.

use plotters::prelude::*;

use super::{Area, CHARACTER_WIDTH, Drawn, GRID, INK, LINE_HEIGHT, PALETTE, WIDTH};
use super::{drawable, extent, font, span, tick, titled, value_name};
use crate::report::printable;
use crate::report::series::{Curve, Labels};
use crate::report::text::abridged;
use crate::results::Interval;

pub(super) const HEIGHT: u32 = 340;
const LONGEST_LABEL: usize = 44;
/// With more points than this, dots would hide the band.
const MOST_DOTS: usize = 50;
/// Curves that stay within this share of the panel's height look like one.
const NEAR: f64 = 0.01;

pub(super) fn draw(curves: &[&Curve], area: &Area) -> Drawn {
    let Labels { title, each } = Labels::of_curves(curves);
    let name =
        |label: &String| abridged(if label.is_empty() { "mean" } else { label }, LONGEST_LABEL);
    let labels: Vec<_> = each.iter().map(name).collect();
    let longest = labels
        .iter()
        .map(|label| label.chars().count())
        .max()
        .unwrap_or(0)
        .max(12);
    let area = titled(area, title.as_deref(), curves[0].first())?;
    let (area, legend) = area.split_horizontally(WIDTH - 50 - longest as u32 * CHARACTER_WIDTH);

    let points = || curves.iter().flat_map(|curve| &curve.points);
    let across = span(points().map(|&(x, _)| x), 0.0);
    let up = span(points().flat_map(|(_, estimate)| extent(estimate)), 0.04);
    let tick_length = tick(up.end, &up).len().max(5) as u32;
    let mut chart = ChartBuilder::on(&area)
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(32 + tick_length * CHARACTER_WIDTH)
        .build_cartesian_2d(across.clone(), up.clone())?;
    let is_whole = points().all(|(x, _)| x.fract() == 0.0);
    let x_label = |&x: &f64| {
        let is_between = is_whole && (x - x.round()).abs() > 1e-6;
        if is_between {
            String::new()
        } else {
            tick(x, &across)
        }
    };
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(GRID)
        .axis_style(INK)
        .label_style(font(15))
        .axis_desc_style(font(16))
        .x_desc(printable(curves[0].axis))
        .y_desc(value_name(curves[0].first()))
        .x_label_formatter(&x_label)
        .y_label_formatter(&|&y| tick(y, &up))
        .draw()?;

    for (index, (curve, colour)) in curves.iter().zip(PALETTE).enumerate() {
        // A curve that later ones would hide is drawn wider, and shows on both sides of them.
        let covers = |later: &&&Curve| coincide(curve, later, NEAR * (up.end - up.start));
        let width = 2 + 4 * curves[index + 1..].iter().filter(covers).count().min(3) as u32;
        let intervals = stretches(
            curve
                .points
                .iter()
                .map(|&(x, estimate)| (drawable(x), estimate.interval())),
        );
        chart.draw_series(
            intervals
                .iter()
                .map(|band| Polygon::new(outline(band), colour.mix(0.25))),
        )?;
        for line in stretches(
            curve
                .points
                .iter()
                .map(|&(x, estimate)| (drawable(x), estimate.mean().map(drawable))),
        ) {
            let dot = if curve.points.len() <= MOST_DOTS {
                2
            } else {
                0
            };
            chart.draw_series(
                LineSeries::new(line, colour.filled().stroke_width(width)).point_size(dot),
            )?;
        }
    }
    draw_legend(&labels, &legend)
}

fn coincide(one: &Curve, other: &Curve, within: f64) -> bool {
    let mut pairs = one.points.iter().zip(&other.points);
    one.points.len() == other.points.len()
        && pairs.all(|((x, one), (other_x, other))| {
            let means = one.mean().zip(other.mean());
            x == other_x && means.is_some_and(|(one, other)| (one - other).abs() <= within)
        })
}

fn draw_legend(labels: &[String], area: &Area) -> Drawn {
    for (row, (label, colour)) in labels.iter().zip(PALETTE).enumerate() {
        let middle = 20 + row as i32 * LINE_HEIGHT as i32;
        area.draw(&Rectangle::new(
            [(6, middle - 5), (28, middle + 5)],
            colour.mix(0.25).filled(),
        ))?;
        area.draw(&PathElement::new(
            [(6, middle), (28, middle)],
            colour.stroke_width(2),
        ))?;
        area.draw_text(label, &font(15), (34, middle - 5))?;
    }
    Ok(())
}

/// Splits a curve where it has no value, so that nothing is drawn across the gap.
fn stretches<T: Copy>(points: impl Iterator<Item = (f64, Option<T>)>) -> Vec<Vec<(f64, T)>> {
    let points: Vec<_> = points.collect();
    let stretches = points
        .split(|(_, value)| value.is_none())
        .filter(|stretch| !stretch.is_empty());
    let known = |&(x, value): &(f64, Option<T>)| Some((x, value?));
    stretches
        .map(|stretch| stretch.iter().filter_map(known).collect())
        .collect()
}

fn outline(band: &[(f64, Interval)]) -> Vec<(f64, f64)> {
    let upper = band
        .iter()
        .map(|&(x, interval)| (x, drawable(interval.high())));
    let lower = band
        .iter()
        .rev()
        .map(|&(x, interval)| (x, drawable(interval.low())));
    upper.chain(lower).collect()
}
