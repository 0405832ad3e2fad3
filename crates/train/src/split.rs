//! Which samples are fitted, and which judge the fit.

use crate::Dataset;
use lpvss::Record;
use lpvss::objective::{HoldOut, Span};

/// Candidates are compared on at most about this many samples. The chosen one is then refined on all.
const SEARCH_SAMPLES: usize = 100_000;
/// One part in so many is held out.
const PERIOD: usize = 5;
/// Less data than this is too little to hold any out.
const FEWEST_SAMPLES: usize = 100;

#[derive(Clone)]
pub(crate) struct Split<'a> {
    pub records: &'a [Record],
    pub fitted: Vec<Span>,
    pub held_out: HeldOut<'a>,
}

#[derive(Clone)]
pub(crate) enum HeldOut<'a> {
    Nothing,
    /// Blocks inside the fitted spans. The model runs through them, so slow dynamics stay whole.
    Blocks(HoldOut),
    /// Spans of their own, each with an estimated initial state.
    Spans(&'a [Record], Vec<Span>),
}

impl<'a> Split<'a> {
    /// Every sample is fitted.
    pub fn whole(records: &'a [Record]) -> Self {
        Self { records, fitted: spans(records), held_out: HeldOut::Nothing }
    }

    /// The split on which candidates are compared.
    pub fn for_search(data: &'a Dataset) -> Self {
        let (records, validation) = (&data.records[..], spans(&data.validation));
        let all = thin(spans(records), SEARCH_SAMPLES);
        let (total, longest) =
            (count(&all), all.iter().map(|s| s.samples.len()).max().unwrap_or(0));
        if !validation.is_empty() {
            let held_out = HeldOut::Spans(&data.validation, thin(validation, SEARCH_SAMPLES / 2));
            return Self { records, fitted: all, held_out };
        }
        if total < FEWEST_SAMPLES {
            return Self::whole(records);
        }
        if 4 * longest <= total && all.len() >= 2 * PERIOD {
            let part = |held: bool| {
                let chosen = all.iter().enumerate().filter(|(k, _)| (k % PERIOD == 2) == held);
                chosen.map(|(_, span)| span.clone()).collect()
            };
            return Self {
                records,
                fitted: part(false),
                held_out: HeldOut::Spans(records, part(true)),
            };
        }
        // Long blocks, since neighbouring samples share their errors and would hide an overfit.
        let blocks = HoldOut::new((total / (4 * PERIOD)).min(longest / PERIOD), PERIOD);
        let split = Self { records, fitted: all, held_out: HeldOut::Blocks(blocks) };
        if split.has_outputs_on_both_sides(blocks) {
            split
        } else {
            Self { held_out: HeldOut::Nothing, ..split }
        }
    }

    fn has_outputs_on_both_sides(&self, blocks: HoldOut) -> bool {
        [true, false].into_iter().all(|held| {
            self.fitted.iter().any(|span| {
                let record = &self.records[span.record];
                let ny = record.y.len() / record.samples;
                span.samples.clone().any(|t| {
                    blocks.contains(t) == held
                        && record.y[t * ny..][..ny].iter().any(|y| !y.is_nan())
                })
            })
        })
    }

    /// The same data as windows of at most `length` samples, each with its own initial state.
    pub fn windows(&self, length: usize) -> Self {
        let cut = |spans: &[Span]| spans.iter().flat_map(|span| pieces(span, length)).collect();
        let (fitted, held_out) = match &self.held_out {
            HeldOut::Nothing => (cut(&self.fitted), HeldOut::Nothing),
            HeldOut::Spans(records, held) => {
                (cut(&self.fitted), HeldOut::Spans(records, cut(held)))
            }
            HeldOut::Blocks(blocks) => {
                let part =
                    |held| self.fitted.iter().flat_map(move |span| runs(span, *blocks, held));
                let (fitted, held): (Vec<_>, Vec<_>) =
                    (part(false).collect(), part(true).collect());
                (cut(&fitted), HeldOut::Spans(self.records, cut(&held)))
            }
        };
        Self { records: self.records, fitted, held_out }
    }

    /// The same split with about `samples` fitted samples at most.
    pub fn thinned(&self, samples: usize) -> Self {
        let held_out = match &self.held_out {
            HeldOut::Spans(records, held) => {
                HeldOut::Spans(records, thin(held.clone(), samples / 2))
            }
            // Thinning could miss every block.
            HeldOut::Blocks(_) => return self.clone(),
            HeldOut::Nothing => HeldOut::Nothing,
        };
        Self { records: self.records, fitted: thin(self.fitted.clone(), samples), held_out }
    }

    /// The samples that a pass over the fitted spans runs through.
    pub fn samples(&self) -> usize {
        count(&self.fitted)
    }

    pub fn held_out_samples(&self) -> usize {
        match &self.held_out {
            HeldOut::Nothing => 0,
            HeldOut::Blocks(blocks) => self.samples() / blocks.period,
            HeldOut::Spans(_, held) => count(held),
        }
    }

    pub fn longest(&self) -> usize {
        self.fitted.iter().map(|span| span.samples.len()).max().unwrap_or(0)
    }

    /// The fitted spans without any held-out sample.
    pub fn unbroken(&self) -> Vec<Span> {
        self.windows(usize::MAX).fitted
    }
}

fn spans(records: &[Record]) -> Vec<Span> {
    let measured = records.iter().enumerate().filter(|(_, r)| r.y.iter().any(|y| !y.is_nan()));
    measured.map(|(k, record)| Span::new(k, 0..record.samples)).collect()
}

fn count(spans: &[Span]) -> usize {
    spans.iter().map(|span| span.samples.len()).sum()
}

/// Equal pieces of at most `length` samples.
fn pieces(span: &Span, length: usize) -> impl Iterator<Item = Span> + use<> {
    let (record, start, total) = (span.record, span.samples.start, span.samples.len());
    let count = total.div_ceil(length);
    (0..count)
        .map(move |k| Span::new(record, start + total * k / count..start + total * (k + 1) / count))
}

/// The stretches of a span that are held out, or those that are not.
fn runs(span: &Span, blocks: HoldOut, held: bool) -> Vec<Span> {
    let mut runs: Vec<Span> = Vec::new();
    for t in span.samples.clone().filter(|&t| blocks.contains(t) == held) {
        match runs.last_mut() {
            Some(run) if run.samples.end == t => run.samples.end += 1,
            _ => runs.push(Span::new(span.record, t..t + 1)),
        }
    }
    runs
}

/// About `samples` of the spans' samples, spread over all of them. Golden-ratio steps miss any period in the data.
fn thin(spans: Vec<Span>, samples: usize) -> Vec<Span> {
    if count(&spans) <= samples + samples / 4 {
        return spans;
    }
    let all: Vec<Span> = spans.iter().flat_map(|span| pieces(span, samples.div_ceil(12))).collect();
    let mut order: Vec<usize> = (0..all.len()).collect();
    let rank = |k: usize| (k as f64 * 0.618_033_988_749_895).fract();
    order.sort_by(|&a, &b| rank(a).total_cmp(&rank(b)));
    let mut taken = 0;
    order.retain(|&k| {
        taken += all[k].samples.len();
        taken < samples + all[k].samples.len()
    });
    order.sort_unstable();
    order.into_iter().map(|k| all[k].clone()).collect()
}
