//! Which combinations of scheduling and inputs the training data covered.

use crate::{Info, Model, Record, Signal};

const SLICES: usize = 16;
/// Only so many signals are paired, the scheduling first.
const MOST_PAIRED: usize = 12;
/// The share of its range by which scheduling may pass it. New data from the same source passes the old extremes a little.
const SCHEDULING_SLACK: f64 = 0.02;

/// Where the training data was, for each pair of signals. The signals are the measured scheduling and then the inputs.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// The least and greatest value of each signal.
    pub ranges: Vec<[f64; 2]>,
    /// One for each pair of signals that vary.
    pub outlines: Vec<Outline>,
}

/// The points of a plane that have data in all four quadrants around them. Unlike a convex hull it leaves out the
/// inner corner of an L, and unlike a histogram it fills the gaps between an experiment's levels.
///
/// It counts in [shares](Region::shares) of the ranges.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Outline {
    /// The two signals.
    pub signals: [usize; 2],
    /// For equal slices of the first signal's range: the least and greatest value of the second.
    pub spans: Vec<[f64; 2]>,
}

impl Region {
    /// The share of a range by which a point may lie outside an outline, or an input outside its range.
    pub const SLACK: f64 = 0.1;

    /// Each signal's place in its range, from 0 to 1. A value beyond the range counts as its end.
    pub fn shares(&self, u: &[f64], p: &[f64]) -> Vec<f64> {
        p.iter().chain(u).zip(&self.ranges).map(|(&value, &range)| share(value, range)).collect()
    }

    /// The value of a signal at a share of its range.
    pub fn value(&self, signal: usize, share: f64) -> f64 {
        (1.0 - share) * self.ranges[signal][0] + share * self.ranges[signal][1]
    }

    pub(crate) fn suits(&self, signals: usize) -> bool {
        let is_ordered =
            |[low, high]: &[f64; 2]| low.is_finite() && high.is_finite() && low <= high;
        let is_valid = |Outline { signals: [a, b], spans }: &Outline| {
            a < b && *b < signals && spans.len() == SLICES && spans.iter().all(is_ordered)
        };
        self.ranges.len() == signals
            && self.ranges.iter().all(is_ordered)
            && self.outlines.iter().all(is_valid)
    }

    /// The ends of each slice, in the user's units.
    fn points(&self, pair: [usize; 2]) -> impl Iterator<Item = [f64; 2]> {
        let spans = self.outlines.iter().filter(move |o| o.signals == pair).flat_map(|o| &o.spans);
        spans.enumerate().flat_map(move |(k, span)| {
            let middle = self.value(pair[0], (k as f64 + 0.5) / SLICES as f64);
            span.map(|end| [middle, self.value(pair[1], end)])
        })
    }
}

fn share(value: f64, [low, high]: [f64; 2]) -> f64 {
    if low < high { ((value - low) / (high - low)).clamp(0.0, 1.0) } else { 0.0 }
}

fn widened([low, high]: [f64; 2], value: f64) -> [f64; 2] {
    [low.min(value), high.max(value)]
}

const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

impl Outline {
    fn around(signals: [usize; 2], points: impl Iterator<Item = [f64; 2]>) -> Self {
        let mut seen = [EMPTY; SLICES];
        points.for_each(|[a, b]| seen[slice(a)] = widened(seen[slice(a)], b));
        let is_seen = |k: &usize| seen[*k] != EMPTY;
        let bridged = |k: usize| match ((0..=k).rfind(is_seen), (k..SLICES).find(is_seen)) {
            (Some(left), Some(right)) if left < right => {
                let along = (k - left) as f64 / (right - left) as f64;
                [0, 1].map(|end| (1.0 - along) * seen[left][end] + along * seen[right][end])
            }
            (left, right) => left.or(right).map_or([0.0; 2], |k| seen[k]),
        };
        let spans: Vec<[f64; 2]> = (0..SLICES).map(bridged).collect();
        let hull = |part: &[[f64; 2]]| part.as_flattened().iter().copied().fold(EMPTY, widened);
        let filled = |k: usize| {
            let (left, right) = (hull(&spans[..=k]), hull(&spans[k..]));
            [left[0].max(right[0]), left[1].min(right[1])].map(|end| (end * 1e3).round() / 1e3)
        };
        Self { signals, spans: (0..SLICES).map(filled).collect() }
    }

    /// How far a point is from it: the larger of the distances along the two signals, and zero inside.
    pub fn gap(&self, [a, b]: [f64; 2]) -> f64 {
        let beyond = |value: f64, [low, high]: [f64; 2]| (low - value).max(value - high).max(0.0);
        if beyond(b, self.spans[slice(a)]) == 0.0 {
            return 0.0;
        }
        let sides = |k: usize| [k, k + 1].map(|edge| edge as f64 / SLICES as f64);
        let gaps = (0..SLICES).map(|k| beyond(a, sides(k)).max(beyond(b, self.spans[k])));
        gaps.fold(f64::INFINITY, f64::min)
    }
}

fn slice(share: f64) -> usize {
    ((share * SLICES as f64) as usize).min(SLICES - 1)
}

impl Info {
    /// Sets the [`region`](Self::region) to cover these records, and all that an earlier region of the same signals did.
    ///
    /// # Panics
    /// If a record lacks a channel.
    pub fn cover(&mut self, records: &[Record]) {
        let (np, nu) = (self.scheduling.len(), self.inputs.len());
        let earlier = self.region.take().filter(|region| region.suits(np + nu));
        let values = |k: usize| {
            records.iter().flat_map(move |record| {
                let at =
                    move |t| if k < np { record.p[t * np + k] } else { record.u[t * nu + k - np] };
                (0..record.samples).map(at)
            })
        };
        let range = |k| values(k).fold(earlier.as_ref().map_or(EMPTY, |e| e.ranges[k]), widened);
        let ranges: Vec<[f64; 2]> = (0..np + nu).map(range).collect();
        // An input that also schedules is there already.
        let is_repeated = |k: usize| {
            k >= np && self.scheduling.iter().any(|p| p.name == self.inputs[k - np].name)
        };
        let varying = (0..np + nu).filter(|&k| ranges[k][0] < ranges[k][1] && !is_repeated(k));
        let paired: Vec<usize> = varying.take(MOST_PAIRED).collect();
        let outline = |(a, b): (usize, usize)| {
            let known = earlier.iter().flat_map(|region| region.points([a, b]));
            let points = values(a).zip(values(b)).map(<[f64; 2]>::from).chain(known);
            Outline::around([a, b], points.map(|[x, y]| [share(x, ranges[a]), share(y, ranges[b])]))
        };
        let pairs = paired
            .iter()
            .flat_map(|&a| paired.iter().filter(move |&&b| a < b).map(move |&b| (a, b)));
        let outlines = pairs.map(outline).collect();
        self.region = Some(Region { ranges, outlines }).filter(|region| region.suits(np + nu));
    }

    /// The measured scheduling and then the inputs, as a [`Region`] counts them.
    pub fn drivers(&self) -> impl Iterator<Item = &Signal> + Clone {
        self.scheduling.iter().chain(&self.inputs)
    }
}

impl Model {
    /// How many of the first [`drivers`](Info::drivers) have no effect: all scheduling of a time-invariant model.
    pub fn idle_drivers(&self) -> usize {
        let a = self.architecture();
        if a.is_time_invariant() { a.scheduling } else { 0 }
    }

    /// The outlines of its [`Region`] whose signals have an effect.
    pub fn outlines(&self) -> impl Iterator<Item = &Outline> {
        let all = self.info().region.iter().flat_map(|region| &region.outlines);
        all.filter(|outline| outline.signals[0] >= self.idle_drivers())
    }

    /// For each of the [`drivers`](Info::drivers), its training range with the slack that is still taken as inside.
    pub fn usual_ranges(&self) -> Vec<[f64; 2]> {
        let range = |(k, &Signal { range: [low, high], .. }): (usize, &Signal)| {
            let share =
                if k < self.architecture().scheduling { SCHEDULING_SLACK } else { Region::SLACK };
            let slack = if k < self.idle_drivers() { f64::INFINITY } else { share * (high - low) };
            [low - slack, high + slack]
        };
        self.info().drivers().enumerate().map(range).collect()
    }

    /// The outline that one sample lies farthest outside, with that [gap](Outline::gap).
    ///
    /// # Panics
    /// If a slice is too short.
    pub fn widest_gap(&self, u: &[f64], p: &[f64]) -> Option<(&Outline, f64)> {
        let shares = self.info().region.as_ref()?.shares(u, p);
        let gaps = self
            .outlines()
            .map(|outline| (outline, outline.gap(outline.signals.map(|k| shares[k]))));
        gaps.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Whether the training data covered one sample of the input and the measured scheduling: each signal's value, and
    /// each pair's if the model has a [`Region`].
    ///
    /// # Panics
    /// If a slice is too short.
    pub fn is_in_region(&self, u: &[f64], p: &[f64]) -> bool {
        p.iter()
            .chain(u)
            .zip(self.usual_ranges())
            .all(|(value, [low, high])| (low..=high).contains(value))
            && self.widest_gap(u, p).is_none_or(|(_, gap)| gap <= Region::SLACK)
    }
}
