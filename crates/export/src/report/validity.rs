//! The region that the training data covered, and the experiment that would add most to it.

use super::Subject;
use super::html::{callout, folded, legend, note, tiles};
use super::step::settling;
use crate::markup::{distinct_digits, number, range};
use crate::names::{labelled, without_unit};
use crate::plot::{Axis, Color, Plot, Series};
use lpvss::{Model, Outline, Region, Signal};
use std::f64::consts::{PI, TAU};

const OPEN_PLOTS: usize = 6;
/// The samples to draw in each plot, inside the region and again outside it.
const MOST_DOTS: usize = 400;
/// An experiment lasts so many settling times, so that its slowest part shows several times.
const SETTLING_TIMES: f64 = 10.0;

/// Two signals with a value for each.
type Place = [(usize, f64); 2];

pub fn section(subject: &Subject) -> String {
    let model = subject.model;
    let mut html = callout("verdict", &experiment(subject).unwrap_or_default());
    let Some(region) = model.info().region.as_ref().filter(|_| model.outlines().next().is_some())
    else {
        return html;
    };
    html += &note(
        "Each signal can be within its range while two of them are in a combination that the training data never had. \
         Outside the grey region the model extrapolates.",
    );
    let dots = [(Color::BLUE, "this data"), (Color::ORANGE, "this data, outside")];
    let dots = dots.into_iter().filter(|_| !subject.records.is_empty());
    html += &legend(
        [(Color::PALE, "training data")]
            .into_iter()
            .chain(dots)
            .map(|(color, name)| (color, name.into())),
    );
    let mut plots: Vec<Plot> =
        model.outlines().map(|outline| plot(subject, region, outline)).collect();
    let more = plots.split_off(plots.len().min(OPEN_PLOTS));
    html += &tiles(plots, 3, 260);
    if more.is_empty() { html } else { html + &folded("More pairs", &tiles(more, 3, 260)) }
}

/// The inputs and the scheduling of every sample.
fn samples<'a>(subject: &Subject<'a>) -> impl Iterator<Item = (&'a [f64], &'a [f64])> {
    let (nu, np) = (subject.model.architecture().inputs, subject.model.architecture().scheduling);
    let records = subject.records.iter();
    records.flat_map(move |r| {
        (0..r.samples).map(move |t| (&r.u[t * nu..][..nu], &r.p[t * np..][..np]))
    })
}

fn value(signal: usize, (u, p): (&[f64], &[f64])) -> f64 {
    p.get(signal).copied().unwrap_or_else(|| u[signal - p.len()])
}

fn plot(subject: &Subject, region: &Region, outline: &Outline) -> Plot {
    let ([a, b], slices) = (outline.signals, outline.spans.len());
    let edge = |end: usize| {
        outline.spans.iter().enumerate().flat_map(move |(k, span)| {
            [k, k + 1].map(|side| {
                (region.value(a, side as f64 / slices as f64), region.value(b, span[end]))
            })
        })
    };
    let total: usize = subject.records.iter().map(|record| record.samples).sum();
    let (usual, mut dots) = (subject.model.usual_ranges(), [Vec::new(), Vec::new()]);
    for sample in samples(subject).step_by(total.div_ceil(100 * MOST_DOTS).max(1)) {
        let shares = region.shares(sample.0, sample.1);
        let is_beyond = |k: usize| !(usual[k][0]..=usual[k][1]).contains(&value(k, sample));
        let is_outside =
            is_beyond(a) || is_beyond(b) || outline.gap([shares[a], shares[b]]) > Region::SLACK;
        dots[usize::from(is_outside)].push((value(a, sample), value(b, sample)));
    }
    let thinned = |(dots, color): (&Vec<(f64, f64)>, Color)| {
        Series::specks(dots.iter().copied().step_by(dots.len().div_ceil(MOST_DOTS).max(1)))
            .color(color)
    };
    let signals: Vec<&Signal> = subject.model.info().drivers().collect();
    Plot::new(Axis::new(labelled(signals[a])), Axis::new(labelled(signals[b])))
        .with(Series::shape(edge(1).chain(edge(0).rev()), 0.9).color(Color::PALE))
        .with_all(dots.iter().zip([Color::BLUE, Color::ORANGE]).map(thinned))
}

/// Where this data is farthest from the training data, or else the emptiest corner, of the scheduling if it has one.
fn emptiest(subject: &Subject) -> Option<(Place, &'static str)> {
    let model = subject.model;
    let region = model.info().region.as_ref()?;
    let visited = samples(subject).filter_map(|sample| {
        let (outline, gap) = model.widest_gap(sample.0, sample.1)?;
        Some((gap, outline.signals.map(|k| (k, value(k, sample)))))
    });
    let widest = |gaps: &mut dyn Iterator<Item = (f64, Place)>| {
        gaps.filter(|(gap, _)| *gap > 2.0 * Region::SLACK)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map(|(_, place)| place)
    };
    let corner = |is_scheduling: bool| {
        let own = model
            .outlines()
            .filter(|o| (o.signals[1] < model.architecture().scheduling) == is_scheduling);
        widest(&mut own.flat_map(|outline| {
            [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]].map(|shares| {
                let place = [0, 1]
                    .map(|k| (outline.signals[k], region.value(outline.signals[k], shares[k])));
                (outline.gap(shares), place)
            })
        }))
    };
    let in_use = widest(&mut { visited })
        .map(|place| (place, "where this data is farthest from the training data"));
    let reason = "the largest gap in the training data, if the plant can be run there";
    in_use.or_else(|| Some((corner(true).or_else(|| corner(false))?, reason)))
}

/// The value in this data that is farthest beyond its signal's range, if any is.
fn farthest(subject: &Subject) -> Option<(usize, f64)> {
    let usual = subject.model.usual_ranges();
    let beyond = |&(k, value): &(usize, f64)| {
        let [low, high] = usual[k];
        (low - value).max(value - high) / (high - low)
    };
    let values =
        samples(subject).flat_map(|sample| (0..usual.len()).map(move |k| (k, value(k, sample))));
    values.filter(|place| beyond(place) > 0.0).max_by(|a, b| beyond(a).total_cmp(&beyond(b)))
}

/// The end of a scheduling signal's range at which the static gain is least sure.
fn least_sure(model: &Model, centre: &[f64]) -> Option<(usize, f64)> {
    let (scaling, signals) = (model.family().scaling(), &model.info().scheduling);
    let doubt = |&(k, end): &(usize, f64)| {
        let p = [&centre[..k], &[end], &centre[k + 1..]].concat();
        let std = model.analyze(None, Some(&p)).ok()?.dc_gain_std?;
        let entries = (0..std.nrows()).flat_map(|i| (0..std.ncols()).map(move |j| (i, j)));
        entries.map(|(i, j)| std[(i, j)] * scaling.u[j].scale / scaling.y[i].scale).reduce(f64::max)
    };
    let ends = (model.idle_drivers()..signals.len().min(8))
        .flat_map(|k| signals[k].range.map(|end| (k, end)));
    ends.filter_map(|end| Some((doubt(&end)?, end)))
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, end)| end)
}

/// Where, with what amplitude and frequencies, and for how long. The dynamics are those at the centre, where the model knows them.
fn experiment(subject: &Subject) -> Option<Vec<String>> {
    let (model, time) = (subject.model, &subject.time);
    let (a, info) = (model.architecture(), model.info());
    let centre = model.analyze(None, None).ok().filter(|_| a.inputs > 0)?;
    let signals: Vec<&Signal> = info.drivers().collect();
    let unit =
        |signal: &Signal| signal.unit.as_ref().map_or(String::new(), |unit| format!(" {unit}"));
    let named = |(k, value): (usize, f64)| {
        let digits = distinct_digits(signals[k].range, 2);
        format!("{} = {}{}", without_unit(signals[k]), number(value, digits), unit(signals[k]))
    };
    let new = farthest(subject);
    let place = match (emptiest(subject), least_sure(model, &centre.p)) {
        _ if let Some(new) = new => {
            format!("reaches {}, as this data does beyond the training range", named(new))
        }
        (Some((place, reason)), _) => {
            format!("reaches {}: {reason}", place.map(named).join(" together with "))
        }
        (None, Some(end)) => format!("stays near {}, where the gain is least sure", named(end)),
        (None, None) => "covers the ranges that you will use the model in".into(),
    };

    let pairs: Vec<_> = (0..a.outputs).flat_map(|y| (0..a.inputs).map(move |u| (y, u))).collect();
    let delay = model.delays().iter().copied().max().unwrap_or(0);
    let slowest = (settling(model, &pairs, &centre) + delay).max(10) as f64;
    // In radians per sample: twice the fastest pole, but at most half of Nyquist's.
    let poles = centre.poles.iter().map(|pole| 2.0 * pole.frequency * time.span(1.0));
    let fastest = poles.reduce(f64::max).unwrap_or(PI).clamp(10.0 / slowest, PI / 2.0);
    let span = |samples: f64| {
        let (span, unit) = info.duration(samples);
        format!("{} {unit}", number(span, 2))
    };
    let amplitude = |(k, input): (usize, &Signal)| {
        let [low, high] = input.range;
        let reached = new.filter(|(own, _)| *own == k).map_or(low, |(_, value)| value);
        format!(
            "{} over {}{}",
            without_unit(input),
            range([low.min(reached), high.max(reached)]),
            unit(input)
        )
    };
    let amplitudes: Vec<String> = (a.scheduling..).zip(&info.inputs).map(amplitude).collect();
    let [low, high] = [1.0 / slowest, fastest].map(|angle| number(time.frequency(angle), 1));
    Some(vec![
        format!("The experiment that would help most {place}."),
        format!(
            "Move {}{}, in random steps that last from {} to {}, or as a multisine from {low} to {high} {}.",
            amplitudes.join(", "),
            if a.inputs > 1 { ", each on its own" } else { "" },
            span((TAU / fastest / 2.0).round()),
            span(slowest),
            time.frequency_unit()
        ),
        format!(
            "Record for {} or more, which is ten times what the model takes to settle.",
            span(SETTLING_TIMES * slowest)
        ),
    ])
}
