//! Measured against simulated outputs, with their error.

use super::html::{WIDTH, figure, heading, note};
use super::{Subject, channel};
use crate::markup::percent;
use crate::names::{labelled, with_unit, without_unit};
use crate::plot::{Axis, Color, Plot, Series};
use lpvss_train::Evaluation;
use std::ops::Range;

/// A record of more samples than this is too dense to follow, and gets a close-up.
const DENSE: usize = 600;
const CLOSE_UP: usize = 120;
const CLOSE_UP_WIDTH: u32 = 340;
/// With more outputs than this, one experiment is drawn.
const MANY_OUTPUTS: usize = 8;
const WHOLE_HEIGHT: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

pub fn section(subject: &Subject) -> String {
    let Some(free_run) = &subject.free_run else { return String::new() };
    let (drawn, outputs) = (drawn(subject), subject.model.architecture().outputs);
    let mut text =
        "The free run against the measurement. The error is measured less simulated, and time counts from the first sample.".to_owned();
    if let Some(bands) = &subject.bands {
        text += &format!(
            " The band should hold {} of the measurements. It has the error on held-out data, and widens where the \
             weights or the initial state are unsure, and outside the training data.",
            bands.level
        );
    }
    if drawn.iter().any(|&(record, _)| subject.records[record].samples > DENSE) {
        text += " Long records are thinned so that every peak stays, and the close-up shows the largest scored error.";
    }
    if drawn.len() < subject.records.len() {
        text += &format!(
            " Drawn: {} of {} experiments, ranked by their mean NRMSe.",
            drawn.len(),
            subject.records.len()
        );
    }
    let mut html = note(&text);
    for (record, rank) in drawn {
        if subject.records.len() > 1 {
            html += &heading(&format!("{rank}{}", subject.name(record)));
        }
        html.extend(
            (0..outputs).map(|output| Trace { subject, free_run, record, output }.figure()),
        );
    }
    html
}

/// The records to draw, each with what goes before its name.
fn drawn(subject: &Subject) -> Vec<(usize, &'static str)> {
    let ranked = subject.worst_first();
    // Those with no NRMSe are neither good nor bad, and only fill up.
    let last = ranked.iter().filter(|(_, nrmse)| !nrmse.is_nan()).count().saturating_sub(1);
    match ranked.len() {
        2.. if subject.model.architecture().outputs > MANY_OUTPUTS => {
            vec![(ranked[0].0, "Worst: ")]
        }
        all @ ..=3 => (0..all).map(|record| (record, "")).collect(),
        _ if last < 2 => ranked[..3].iter().map(|&(record, _)| (record, "")).collect(),
        _ => vec![
            (ranked[0].0, "Worst: "),
            (ranked[last / 2].0, "Median: "),
            (ranked[last].0, "Best: "),
        ],
    }
}

/// One output in one record.
struct Trace<'a> {
    subject: &'a Subject<'a>,
    free_run: &'a Evaluation,
    record: usize,
    output: usize,
}

impl Trace<'_> {
    fn figure(&self) -> String {
        let (time, init) = (&self.subject.time, self.subject.options.init);
        let samples = self.subject.records[self.record].samples;
        let fit = self.free_run.runs[self.record].scores.fit_percent[self.output];
        let name = without_unit(&self.subject.model.info().outputs[self.output]);
        let title =
            if fit.is_nan() { name.into() } else { format!("{name}: fit {}", percent(fit)) };
        let band = |samples: Range<usize>| {
            Series::band([time.at(samples.start), time.at(samples.end - 1)], WHOLE_HEIGHT)
        };
        // A narrower band would not show.
        let unscored = (init > 1 && init * 200 > samples)
            .then(|| band(0..init).color(Color::GREY).named("not scored"));
        let whole = |width| {
            let [outputs, errors] = self.plots(0..samples, width, true);
            [outputs.title(&title).with_all(unscored.clone()), errors]
        };
        if samples <= DENSE {
            return figure(&whole(WIDTH), 1);
        }
        let errors =
            self.errors(self.free_run).enumerate().skip(init).filter(|(_, error)| !error.is_nan());
        let largest =
            errors.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs())).map_or(0, |(sample, _)| sample);
        let start = largest.saturating_sub(CLOSE_UP / 2).min(samples - CLOSE_UP);
        let [outputs, errors] = whole(WIDTH - CLOSE_UP_WIDTH);
        let [near_outputs, near_errors] =
            self.plots(start..start + CLOSE_UP, CLOSE_UP_WIDTH, false);
        let marked = band(start..start + CLOSE_UP).color(Color::AMBER);
        // A blank title takes the room of the legend beside it.
        let blank = if self.subject.prediction.is_some() { " " } else { "" };
        let (outputs, errors) =
            (outputs.with(marked.clone().named("close-up")), errors.with(marked));
        figure(&[outputs, near_outputs.title("Close-up"), errors, near_errors.title(blank)], 2)
    }

    /// The outputs and the errors over these samples.
    fn plots(&self, samples: Range<usize>, width: u32, has_legend: bool) -> [Plot; 2] {
        let (time, signal) = (&self.subject.time, &self.subject.model.info().outputs[self.output]);
        let series = |values: &mut dyn Iterator<Item = f64>, color, name: Option<&str>| {
            let points =
                peaks(values.enumerate().skip(samples.start).take(samples.len()), samples.len());
            let known = points.iter().filter(|(_, value)| !value.is_nan()).count();
            let is_sparse = known < DENSE && 2 * known <= points.len();
            let points = points.into_iter().map(|(sample, value)| (time.at(sample), value));
            let series =
                if is_sparse { Series::dots(points) } else { Series::line(points) }.color(color);
            name.filter(|_| has_legend).into_iter().fold(series, Series::named)
        };
        let x = time.axis("Time").range(time.at(samples.start), time.at(samples.end - 1));
        let outputs = Plot::new(x.clone().bare(), Axis::new(labelled(signal)))
            .with_all(self.band(&samples, true, has_legend))
            .with(series(&mut self.measured(), Color::GREY, Some("measured")))
            .with(series(&mut self.modelled(self.free_run), Color::BLUE, Some("simulated")))
            .with_all(self.left_out(&samples, has_legend));
        let prediction = self.subject.prediction.as_ref();
        let errors = Plot::new(x, Axis::new(with_unit("Error", signal)))
            .with_all(self.band(&samples, false, false))
            .with(series(
                &mut self.errors(self.free_run),
                Color::ORANGE,
                prediction.map(|_| "free run"),
            ))
            .with_all(prediction.map(|run| {
                series(&mut self.errors(run), Color::GREEN, Some("one-step prediction"))
            }));
        [outputs.size(width, 200), errors.size(width, if prediction.is_some() { 160 } else { 140 })]
    }

    /// The prediction band around the free run, or around zero. A stretch of samples gets the widest of them.
    fn band(
        &self,
        samples: &Range<usize>,
        is_around_run: bool,
        has_legend: bool,
    ) -> Option<Series> {
        let (bands, ny) = (self.subject.bands.as_ref()?, self.subject.model.architecture().outputs);
        let (widths, run) =
            (&bands.half_widths[self.record], &self.free_run.runs[self.record].outputs);
        // The band is widest before the outputs have shown the state, which would flatten the rest of the plot.
        let (first, few) = (
            samples.start.max(self.subject.options.init),
            samples.len().div_ceil(WIDTH as usize / 2),
        );
        let edge = |sign: f64| {
            (first..samples.end).step_by(few).map(move |start| {
                let places = (start..samples.end.min(start + few)).map(|t| t * ny + self.output);
                let reach = places.map(|k| sign * f64::from(is_around_run) * run[k] + widths[k]);
                (self.subject.time.at(start), sign * reach.fold(f64::NEG_INFINITY, f64::max))
            })
        };
        let shape = Series::shape(edge(1.0).chain(edge(-1.0).rev()), 0.18).color(Color::BLUE);
        Some(if has_legend { shape.named(format!("{} band", bands.level)) } else { shape })
    }

    /// Marks on the measurements among `samples` that the fit left out, or on the free run where they are missing.
    fn left_out(&self, samples: &Range<usize>, has_legend: bool) -> Option<Series> {
        let info = self.subject.model.info();
        let name = &info.outputs[self.output].name;
        let own = info
            .findings
            .iter()
            .filter(|f| self.subject.options.fitted && f.signal.as_ref().is_none_or(|s| s == name));
        let parts =
            own.flat_map(|finding| &finding.left_out).filter(|part| part.record == self.record);
        let mut marked: Vec<usize> = parts
            .flat_map(|part| {
                part.samples.start.max(samples.start)..part.samples.end.min(samples.end)
            })
            .collect();
        marked.sort_unstable();
        // One mark for every other column of pixels shows as much as all.
        marked.dedup_by_key(|sample| *sample / samples.len().div_ceil(WIDTH as usize / 2));
        let point = |&sample: &usize| {
            let at = sample * info.outputs.len() + self.output;
            let measured = self.subject.records[self.record].y[at];
            let modelled = self.free_run.runs[self.record].outputs[at];
            (self.subject.time.at(sample), if measured.is_nan() { modelled } else { measured })
        };
        let dots = Series::dots(marked.iter().map(point)).color(Color::ORANGE);
        (!marked.is_empty())
            .then(|| if has_legend { dots.named("left out of the fit") } else { dots })
    }

    fn measured(&self) -> impl Iterator<Item = f64> {
        channel(
            &self.subject.records[self.record].y,
            self.output,
            self.subject.model.architecture().outputs,
        )
    }

    fn modelled(&self, evaluation: &Evaluation) -> impl Iterator<Item = f64> {
        channel(
            &evaluation.runs[self.record].outputs,
            self.output,
            self.subject.model.architecture().outputs,
        )
    }

    fn errors(&self, evaluation: &Evaluation) -> impl Iterator<Item = f64> {
        self.measured()
            .zip(self.modelled(evaluation))
            .map(|(measured, modelled)| measured - modelled)
    }
}

/// The least and greatest of each few of `count` values, so that a plot never holds a whole long record.
fn peaks(mut values: impl Iterator<Item = (usize, f64)>, count: usize) -> Vec<(usize, f64)> {
    let (few, mut kept) = (count.div_ceil(8 * WIDTH as usize), Vec::new());
    while let Some(first) = values.next() {
        let (mut low, mut high) = (first, first);
        for next in values.by_ref().take(few - 1) {
            low = if next.1 < low.1 || low.1.is_nan() { next } else { low };
            high = if next.1 > high.1 || high.1.is_nan() { next } else { high };
        }
        kept.push(if low.0 < high.0 { low } else { high });
        kept.extend((low.0 != high.0).then_some(if low.0 < high.0 { high } else { low }));
    }
    kept
}
