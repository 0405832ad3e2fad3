//! Values that a sensor or a logger wrote in place of a measurement: its limit, or the last one again.
//!
//! Both make runs of equal values, as does a coarse sensor, whose runs are measurements. It moves on by one level at a
//! time, and slows down on its way to the last.

use crate::suspects::{Changes, Span, stretches};
use lpvss_numeric::series::{known, mean, quantile};
use std::ops::Range;

/// So many runs, or samples at a limit, are no chance.
const RUNS: usize = 20;
const AT_LIMIT: usize = 8;

/// The runs of equal values, of any length.
pub(crate) fn runs(y: &[f64]) -> impl Iterator<Item = Range<usize>> + '_ {
    let mut end = 0;
    let all = y.chunk_by(|a, b| a == b).map(move |run| {
        end += run.len();
        end - run.len()..end
    });
    all.filter(|run| !y[run.start].is_nan())
}

fn ends(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold([f64::MAX, f64::MIN], |[low, high], y| [low.min(y), high.max(y)])
}

/// The samples at an end of the range, where values pile up and the signal arrives at speed.
pub(crate) fn clipped(series: &[Vec<f64>]) -> Vec<Span> {
    let [low, high] = ends(known(series));
    let inside = known(series).filter(|&y| y > low && y < high).count();
    // What is nearly always at an end is a switch.
    let limits = [low, high].into_iter().filter(|_| 20 * inside > known(series).count());
    let at = |limit: f64| {
        let of_record = move |(record, y): (usize, &Vec<f64>)| {
            stretches(y.len(), |t| y[t] == limit).into_iter().map(move |run| (record, run))
        };
        series.iter().enumerate().flat_map(of_record).collect::<Vec<_>>()
    };
    let found = limits.map(|limit| (limit, at(limit)));
    found
        .filter(|(limit, spans)| is_limit(series, *limit, spans, high - low))
        .flat_map(|found| found.1)
        .collect()
}

fn is_limit(series: &[Vec<f64>], limit: f64, spans: &[Span], range: f64) -> bool {
    let count: usize = spans.iter().map(|span| span.1.len()).sum();
    if count < AT_LIMIT {
        return false;
    }
    let mut distances: Vec<f64> =
        known(series).map(|y| (y - limit).abs()).filter(|&d| d > 0.0).collect();
    distances.sort_unstable_by(f64::total_cmp);
    let levels: Vec<_> = distances.chunk_by(|a, b| a == b).map(<[f64]>::len).collect();
    // A periodic signal takes all its values again, but one at a time.
    let rivals = if 2 * count < 3 * spans.len() { levels.len() - 1 } else { 3 };
    let piles_up = levels.len() >= 8 && levels[..rivals].iter().all(|level| 3 * level < count);
    if !piles_up || distances[0] > range / 10.0 {
        return false;
    }
    // At a steady speed, the last quarter of the way takes a quarter of the time. A plant that settles takes half or more.
    let near = (1.01 * distances[0]).max(range / 100.0);
    let vote = |(record, run): &Span| {
        let before = || series[*record][..run.start].iter().rev().filter(|y| !y.is_nan());
        let within = |reach: f64| {
            before().take_while(|&&y| y != limit && (y - limit).abs() <= reach).count()
        };
        let (last, whole) = (within(near), within(4.0 * near));
        // Noise that touches the limit again shows nothing of the way there.
        let has_come = before().nth(whole).is_some_and(|&y| y != limit);
        isize::from(has_come) * run.len() as isize * if 5 * last <= 2 * whole { 1 } else { -1 }
    };
    // Noise that is well above the resolution does not stop at one value of itself.
    let is_near =
        |three: &&[f64]| three.iter().all(|&y| y != limit && (y - limit).abs() <= 10.0 * near);
    let turns = series
        .iter()
        .flat_map(|y| y.windows(3))
        .filter(is_near)
        .map(|y| (y[1] - y[0]) * (y[2] - y[1]));
    let share = |is_it: fn(f64) -> bool| mean(turns.clone().map(|turn| f64::from(is_it(turn))));
    let is_noisy = share(|turn| turn < 0.0) > 0.15 && share(|turn| turn == 0.0) < 0.2;
    is_noisy || spans.iter().map(vote).sum::<isize>() > 0
}

/// The samples that only repeat a measurement.
pub(crate) fn repeated(series: &[Vec<f64>], inputs: &[Changes]) -> Vec<Span> {
    let all: Vec<Span> = series
        .iter()
        .enumerate()
        .flat_map(|(record, y)| runs(y).map(move |run| (record, run)))
        .collect();
    let long = all.iter().filter(|(_, run)| run.len() > 1).count();
    if long < RUNS || 10 * long < all.len() {
        return Vec::new();
    }
    let lengths: Vec<usize> = all
        .iter()
        .filter(|(record, run)| run.start > 0 && run.end < series[*record].len())
        .map(|span| span.1.len())
        .collect();
    let divides = |period: &usize| {
        20 * lengths.iter().filter(|&length| length % period != 0).count() < lengths.len()
    };
    let shortest = quantile(lengths.iter().map(|&length| length as f64), 0.1) as usize;
    let mut values: Vec<_> =
        all.iter().map(|(record, run)| series[*record][run.start].to_bits()).collect();
    values.sort_unstable();
    values.dedup();
    let period =
        (2..=shortest).rev().find(divides).filter(|_| lengths.len() >= RUNS && values.len() >= 8);
    // Without noise, an output rests until an input moves.
    let exits = all.iter().filter(|(record, run)| run.len() > 1 && run.end < series[*record].len());
    let exits: Vec<_> = exits.map(|(record, run)| (*record, run.end)).collect();
    let is_driven =
        || inputs.iter().any(|input| input.lag_of(&exits, 0.8 / inputs.len() as f64).is_some());
    let is_clocked =
        5 * lengths.iter().filter(|&&length| Some(length) == period).count() > 4 * lengths.len();
    if !is_clocked && (is_driven() || period.is_none() && !skips_levels(series, &all)) {
        return Vec::new();
    }
    // A logger with a period has measured again after each, though the value may be the same.
    let repeats = |(record, run): Span| {
        let period = period.filter(|_| run.start > 0).unwrap_or(run.len());
        run.clone().step_by(period).map(move |t| (record, t + 1..run.end.min(t + period)))
    };
    all.into_iter().flat_map(repeats).filter(|span| !span.1.is_empty()).collect()
}

/// Whether the signal enters and leaves its runs by several steps of its resolution, and without slowing down.
fn skips_levels(series: &[Vec<f64>], all: &[Span]) -> bool {
    let [low, high] = ends(known(series));
    let (mut skipping, mut settling, mut held) = (0, 0, Vec::new());
    for own in all.chunk_by(|a, b| a.0 == b.0) {
        let value = |span: &Span| series[span.0][span.1.start];
        let mut levels: Vec<f64> = own.iter().filter(|span| span.1.len() > 1).map(value).collect();
        levels.sort_unstable_by(f64::total_cmp);
        levels.dedup_by(|a, b| *a - *b < 1e-6 * (high - low));
        // A sensor's resolution may vary over its range.
        let resolution = |y: f64| {
            let place = levels.partition_point(|&level| level < y);
            let near = &levels[place.saturating_sub(10)..levels.len().min(place + 10)];
            near.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
        };
        for four in own.windows(4).filter(|four| four[2].1.len() > 1) {
            let [earlier, before, y, after] = [0, 1, 2, 3].map(|k| value(&four[k]));
            skipping +=
                usize::from((y - before).abs().min((y - after).abs()) > 2.5 * resolution(y));
            settling += usize::from((y - before).abs() < 0.3 * (before - earlier).abs());
            held.push(y.to_bits());
        }
    }
    // Runs at a few values are limits, or a plant at rest.
    let count = held.len();
    held.sort_unstable();
    held.dedup();
    held.len() >= RUNS
        && 4 * held.len() > count.min(400)
        && 4 * skipping > 3 * count
        && 2 * settling < count
}
