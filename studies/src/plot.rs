//! Results against load, as SVG.

use std::io;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::Estimate;

/// From Okabe and Ito's palette for colour-blind readers.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(0, 0, 0),
];

/// Triangles, squares and diamonds tell the curves apart in grey too.
const MARKS: [&[(i32, i32)]; 4] = [
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (5, 4), (-5, 4)],
    &[(0, -6), (5, 0), (0, 6), (-5, 0)],
    &[(0, 6), (5, -4), (-5, -4)],
];

const FONT: &str = "sans-serif";

/// One line of a plot.
#[derive(Clone, Debug)]
pub struct Curve {
    /// What the legend calls it.
    pub name: String,
    /// Loads in Erlang, rising, each with its result.
    pub points: Vec<(f64, Estimate)>,
}

/// Of the share of requests that are blocked.
pub fn blocking(title: &str, curves: &[Curve]) -> io::Result<String> {
    svg(title, ("Requests blocked", |share| format!("{} %", tidy(100.0 * share))), curves)
}

/// Of whatever the `axis` says.
pub fn amounts(title: &str, axis: &str, curves: &[Curve]) -> io::Result<String> {
    svg(title, (axis, tidy), curves)
}

/// What is plotted, and how to write a value of it.
type Axis<'a> = (&'a str, fn(f64) -> String);

/// The scale is logarithmic, so a point at 0 is left out.
fn svg(title: &str, axis: Axis<'_>, curves: &[Curve]) -> io::Result<String> {
    let mut svg = String::new();
    draw(&SVGBackend::with_string(&mut svg, (800, 520)).into_drawing_area(), title, axis, curves)
        .map_err(io::Error::other)?;
    Ok(svg)
}

fn draw(
    area: &DrawingArea<SVGBackend<'_>, Shift>,
    title: &str,
    (axis, write): Axis<'_>,
    curves: &[Curve],
) -> Result<(), DrawingAreaErrorKind<io::Error>> {
    let (loads, shares) = (loads(curves), decades(curves));
    area.fill(&WHITE)?;
    let mut chart = ChartBuilder::on(area)
        .caption(printable(title), (FONT, 22))
        .margin(20)
        .x_label_area_size(50)
        .y_label_area_size(80)
        .build_cartesian_2d(loads, shares.clone().log_scale())?;
    chart
        .configure_mesh()
        .x_desc("Load (Erlang)")
        .y_desc(axis)
        .x_label_formatter(&|&load| tidy(load))
        .y_label_formatter(&|&value| write(value))
        .label_style((FONT, 17))
        .light_line_style(BLACK.mix(0.04))
        .bold_line_style(BLACK.mix(0.15))
        .draw()?;
    for (index, curve) in curves.iter().enumerate() {
        let colour = COLOURS[index % COLOURS.len()];
        let mark = move || Polygon::new(MARKS[index % MARKS.len()], colour.filled());
        let shown = || curve.points.iter().filter(|(_, estimate)| estimate.mean > 0.0);
        let means = || shown().map(|&(load, estimate)| (load, estimate.mean));
        chart.draw_series(shown().filter_map(|&(load, Estimate { mean, interval })| {
            let (low, high) = interval?;
            Some(ErrorBar::new_vertical(load, low.max(shares.start), mean, high, colour, 8))
        }))?;
        chart.draw_series(means().map(|point| EmptyElement::at(point) + mark()))?;
        let line = colour.stroke_width(2);
        chart.draw_series(LineSeries::new(means(), line))?.label(printable(&curve.name)).legend(
            move |(x, y)| {
                EmptyElement::at((x + 10, y)) + PathElement::new([(-12, 0), (12, 0)], line) + mark()
            },
        );
    }
    chart
        .configure_series_labels()
        .position(SeriesLabelPosition::LowerRight)
        .label_font((FONT, 17))
        .background_style(WHITE.mix(0.9))
        .border_style(BLACK.mix(0.3))
        .draw()?;
    area.present()
}

fn loads(curves: &[Curve]) -> Range<f64> {
    let loads = || curves.iter().flat_map(|curve| &curve.points).map(|&(load, _)| load);
    let least = loads().reduce(f64::min).unwrap_or(1.0);
    let most = loads().fold(least, f64::max);
    let margin = ((most - least) / 25.0).max(most / 1000.0);
    least - margin..most + margin
}

/// Whole powers of ten, around every mean and the top of its interval.
fn decades(curves: &[Curve]) -> Range<f64> {
    let estimates = || curves.iter().flat_map(|curve| &curve.points).map(|(_, it)| it);
    let least =
        estimates().map(|it| it.mean).filter(|&it| it > 0.0).reduce(f64::min).unwrap_or(0.01);
    let most = estimates().map(|it| it.interval.map_or(it.mean, |it| it.1)).fold(least, f64::max);
    10_f64.powf(least.log10().ceil() - 1.0)..10_f64.powf(most.log10().ceil())
}

/// Without the noise in a float's last digits.
fn tidy(number: f64) -> String {
    ((number * 1e9).round() / 1e9).to_string()
}

/// XML has no way to write some characters. The backend escapes the rest.
fn printable(text: &str) -> String {
    text.replace(|it: char| it.is_control() || matches!(it, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn curve(means: &[f64]) -> Curve {
        let point = |(at, &mean)| (at as f64 + 1.0, Estimate::new(&[mean * 0.5, mean * 1.5]));
        Curve { name: "a & b".into(), points: means.iter().enumerate().map(point).collect() }
    }

    #[test]
    fn text_stays_text() {
        let svg = blocking("<script>\u{1b}", &[curve(&[0.001, 0.01])]).unwrap();
        assert!(svg.contains("&lt;script&gt;\u{fffd}") && svg.contains("a &amp; b"), "{svg}");
    }

    #[test]
    fn only_points_that_block_are_marked() {
        for (means, marks) in [(&[][..], 0), (&[0.0], 0), (&[0.5], 1), (&[0.0, 1e-7, 0.1], 2)] {
            let svg = blocking("", &[curve(means)]).unwrap();
            assert_eq!(svg.matches("<polygon").count(), marks + 1, "{means:?} and the legend");
        }
    }
}
