//! One plot as SVG elements.

use super::series::Mark;
use super::thin::{stretches, thinned};
use super::{Color, Plot, Series};
use crate::markup::escape;
use std::collections::BTreeSet;

/// A generous mean width of a character, in pixels. The font is the reader's.
const CHARACTER: f64 = 6.8;
const LINE: f64 = 18.0;
const SWATCH: f64 = 22.0;
const RIGHT: f64 = 18.0;
const BOTTOM: f64 = 40.0;
const BARE_BOTTOM: f64 = 4.0;
/// Plots above each other line up unless a tick's label needs more than this.
const LEFT: f64 = 72.0;

pub(super) fn plot(plot: &Plot) -> String {
    let (full_width, full_height) = (f64::from(plot.size.0), f64::from(plot.size.1));
    let points = || plot.series.iter().flat_map(|series| &series.points);
    let is_padded =
        plot.x.is_padded || plot.series.iter().any(|series| matches!(series.mark, Mark::Dots(_)));
    let mut x = plot.x.fitted(points().map(|point| point.0), if is_padded { 0.04 } else { 0.0 });
    let bottom = if plot.x.is_bare { BARE_BOTTOM } else { BOTTOM };
    let mut y = plot.y.fitted(points().map(|point| point.1), 0.06);
    let mut cycle = Color::CYCLE.into_iter().cycle();
    let colors: Vec<String> = plot
        .series
        .iter()
        .filter_map(|series| series.color.or_else(|| cycle.next()))
        .map(Color::hex)
        .collect();

    let y_ticks_for = |height: f64| (height / 28.0).max(5.0);
    let longest = y
        .ticks(y_ticks_for(full_height - bottom - 30.0))
        .iter()
        .map(|(_, label)| text_width(label))
        .fold(0.0, f64::max);
    let left = LEFT.max(longest + 28.0).round();
    let width = full_width - left - RIGHT;
    let (mut svg, top) = heading(plot, &colors, left, width);
    let height = (full_height - top - bottom).max(20.0);
    if plot.equal_scales {
        let per_pixel = (x.span() / width).max(y.span() / height);
        x.widen(per_pixel * width);
        y.widen(per_pixel * height);
    }

    let mut rules = String::new();
    for (share, label) in y.ticks(y_ticks_for(height)) {
        let at = (top + (1.0 - share) * height).floor() + 0.5;
        rules += &format!("M{left} {at}h{width}");
        svg += &text(left - 6.0, at + 4.0, "text-anchor=\"end\"", &label);
    }
    let longest =
        x.ticks(width / 55.0).iter().map(|(_, label)| text_width(label)).fold(0.0, f64::max);
    for (share, label) in
        x.ticks((width / (longest + 20.0).max(if width > 600.0 { 70.0 } else { 45.0 })).max(2.0))
    {
        let at = (left + share * width).floor() + 0.5;
        rules += &format!("M{at} {top}v{height}");
        if !plot.x.is_bare {
            let centre = at.min(full_width - text_width(&label) / 2.0);
            svg += &text(centre, top + height + 15.0, MIDDLE, &label);
        }
    }
    svg += &format!("<path d=\"{rules}\" stroke=\"#e6e9ed\"/>\n");
    if !plot.x.is_bare {
        svg += &text(
            left + width / 2.0,
            top + height + 33.0,
            MIDDLE,
            &shortened(&plot.x.label, width),
        );
    }
    // A long label is centred on the whole plot, since it is longer than the axis.
    let centre =
        if text_width(&plot.y.label) > height { full_height / 2.0 } else { top + height / 2.0 };
    svg += &text(
        -centre,
        14.0,
        &format!("{MIDDLE} transform=\"rotate(-90)\""),
        &shortened(&plot.y.label, full_height),
    );

    // An inner viewport cuts off what lies outside, and needs no id that could clash within a page.
    svg += &format!("<svg x=\"{left}\" y=\"{top}\" width=\"{width}\" height=\"{height}\">\n");
    for (series, color) in plot.series.iter().zip(&colors) {
        let is_fill = matches!(series.mark, Mark::Fill(_));
        let near = |share: f64| {
            if is_fill || share.is_finite() { share.clamp(-100.0, 100.0) } else { f64::NAN }
        };
        let pixels = series
            .points
            .iter()
            .map(|&(u, v)| (near(x.share(u)) * width, (1.0 - near(y.share(v))) * height));
        svg += &marks(series.mark, color, pixels);
    }
    svg + &format!(
        "</svg>\n<path d=\"M{} {}h{width}v{height}h-{width}z\" fill=\"none\" stroke=\"#aab1ba\"/>\n",
        left + 0.5,
        top + 0.5
    )
}

const MIDDLE: &str = "text-anchor=\"middle\"";

/// The title and the legend, which share a line if they fit, and the height that they take.
fn heading(plot: &Plot, colors: &[String], left: f64, width: f64) -> (String, f64) {
    let (mut svg, mut used, mut baseline) = (String::new(), 0.0, 16.0);
    if !plot.title.is_empty() {
        let title = shortened(&plot.title, width);
        svg += &text(left, baseline, "font-weight=\"600\" fill=\"#1b222c\"", &title);
        used = 1.1 * text_width(&title) + 20.0;
    }
    let entry = |(series, color): (&Series, &String)| {
        Some((series.mark, color.clone(), shortened(series.name.as_ref()?, width - SWATCH)))
    };
    let entries: Vec<_> = plot.series.iter().zip(colors).filter_map(entry).collect();
    let room = |name: &str| SWATCH + text_width(name) + 16.0;
    let needed: f64 = entries.iter().map(|(.., name)| room(name)).sum();
    if used + needed <= width {
        used = width - needed;
    } else if used > 0.0 && needed > 0.0 {
        (used, baseline) = (0.0, baseline + LINE);
    }
    for (mark, color, name) in &entries {
        if used > 0.0 && used + room(name) > width + RIGHT {
            (used, baseline) = (0.0, baseline + LINE);
        }
        let (from, to, level) = (left + used, left + used + SWATCH - 6.0, baseline - 4.0);
        let swatch = match mark {
            Mark::Dots(_) => vec![(to - 4.0, level)],
            Mark::Fill(_) => {
                vec![(from, level - 5.0), (to, level - 5.0), (to, level + 5.0), (from, level + 5.0)]
            }
            Mark::Line | Mark::Dashes => vec![(from, level), (to, level)],
        };
        svg += &marks(*mark, color, swatch.into_iter());
        svg += &text(from + SWATCH, baseline, "", name);
        used += room(name);
    }
    let top = if svg.is_empty() { 8.0 } else { baseline + 8.0 };
    (svg, top)
}

fn marks(mark: Mark, color: &str, pixels: impl Iterator<Item = (f64, f64)>) -> String {
    let path = |points: &[(f64, f64)]| {
        let pairs: Vec<String> = points.iter().map(|(x, y)| format!("{x:.1} {y:.1}")).collect();
        // A round cap shows a lone point.
        format!("M{}{}", pairs.join(" "), if points.len() == 1 { "h0" } else { "" })
    };
    let stroke = |width: f64, more: &str| {
        format!(
            "fill=\"none\" stroke=\"{color}\" stroke-width=\"{width}\" stroke-linejoin=\"round\" stroke-linecap=\"round\"{more}"
        )
    };
    let stretches = stretches(pixels);
    let (data, style): (String, _) = match mark {
        Mark::Fill(opacity) => (
            stretches.iter().map(|corners| path(corners)).collect(),
            format!("fill=\"{color}\" fill-opacity=\"{opacity}\""),
        ),
        Mark::Dots(diameter) => {
            let halves =
                |&(x, y): &(f64, f64)| ((2.0 * x).round() as i64, (2.0 * y).round() as i64);
            let distinct: BTreeSet<_> = stretches.iter().flatten().map(halves).collect();
            (
                distinct.iter().map(|&(x, y)| path(&[(x as f64 / 2.0, y as f64 / 2.0)])).collect(),
                stroke(diameter, ""),
            )
        }
        Mark::Line | Mark::Dashes => {
            let is_dense = stretches.iter().map(Vec::len).sum::<usize>() > 1500;
            let dashes = if mark == Mark::Dashes { " stroke-dasharray=\"4 4\"" } else { "" };
            (
                stretches.iter().map(|points| path(&thinned(points))).collect(),
                stroke(if is_dense { 0.9 } else { 1.4 }, dashes),
            )
        }
    };
    format!("<path {style} d=\"{data}\"/>\n")
}

fn text(x: f64, y: f64, attributes: &str, content: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" {attributes}>{}</text>\n", escape(content))
}

fn text_width(text: &str) -> f64 {
    text.chars().count() as f64 * CHARACTER
}

/// Text that is too long loses its middle, since a unit stands at its end.
fn shortened(text: &str, width: f64) -> String {
    let (characters, most): (Vec<char>, _) =
        (text.chars().collect(), (width / (0.9 * CHARACTER)).max(3.0) as usize);
    if characters.len() <= most {
        return text.into();
    }
    characters[..most / 2]
        .iter()
        .chain(&['…'])
        .chain(&characters[characters.len() + 1 - most / 2..])
        .collect()
}
