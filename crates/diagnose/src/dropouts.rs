//! A few samples that a signal jumps to and back from.

use crate::sensors::runs;
use crate::suspects::{Changes, Span};
use lpvss_numeric::series::quantile;

/// Anything longer is a sensor that is stuck, or a change of the plant.
const LONGEST: usize = 32;

/// The stretches between two opposite jumps of more than `least`, in a signal that is otherwise smooth there.
fn excursions(series: &[Vec<f64>], least: f64) -> Vec<Span> {
    let mut found = Vec::new();
    for (record, y) in series.iter().enumerate() {
        let (step, mut start) = (|t: usize| y[t] - y[t - 1], 1);
        while start < y.len() {
            let away = step(start);
            let mut later = start + 1..y.len().min(start + LONGEST + 1);
            let end = (away.abs() > least)
                .then(|| later.find(|&t| step(t).abs() > least.max(away.abs() / 3.0)));
            let stands_out = |&end: &usize| {
                let sides = [
                    start.saturating_sub(4).max(1)..start,
                    start + 1..end,
                    end + 1..y.len().min(end + 5),
                ];
                let usual = sides
                    .map(|side| quantile(side.map(|t| step(t).abs()), 0.5))
                    .into_iter()
                    .fold(0.0, f64::max);
                (-3.0..0.0).contains(&(step(end) / away))
                    && away.abs().min(step(end).abs()) > 4.0 * usual
            };
            if let Some(end) = end.flatten().filter(stands_out) {
                found.push((record, start..end));
                start = end;
            }
            start += 1;
        }
    }
    found
}

/// The excursions of an output that last several samples, and that the plant did not make.
pub(crate) fn dropouts(series: &[Vec<f64>], least: f64, inputs: &[Changes]) -> Vec<Span> {
    let mut found = excursions(series, least);
    if found.iter().all(|span| span.1.len() == 1) {
        return Vec::new();
    }
    let of_record = |(record, y): (usize, &Vec<f64>)| {
        (1..y.len())
            .filter(|&t| (y[t] - y[t - 1]).abs() > least)
            .map(|t| (record, t))
            .collect::<Vec<_>>()
    };
    let jumps: Vec<_> = series.iter().enumerate().flat_map(of_record).collect();
    let causes: Vec<_> =
        inputs.iter().filter_map(|input| Some((input, input.lag_of(&jumps, 1.0 / 3.0)?))).collect();
    let is_driven =
        |record: usize, t: usize| causes.iter().any(|(input, lag)| input.has(record, t, *lag));

    // A value that stands still, in a signal that otherwise never does, was not measured.
    let value = |(record, samples): &Span| series[*record][samples.start];
    let is_flat = |span: &&Span| {
        span.1.len() > 1 && series[span.0][span.1.clone()].iter().all(|&y| y == value(span))
    };
    let mut codes: Vec<f64> = found.iter().filter(is_flat).map(value).collect();
    codes.sort_unstable_by(f64::total_cmp);
    codes.dedup();
    let pairs = || series.iter().flat_map(|y| y.windows(2));
    let rests = || pairs().filter(|pair| pair[0] == pair[1]);
    if codes.len() > 3
        || 10 * rests().count() > pairs().count()
        || 20 * rests().filter(|pair| !codes.contains(&pair[0])).count() > pairs().count()
    {
        codes.clear();
    }

    found.retain(|(record, samples)| {
        !is_driven(*record, samples.start) && !is_driven(*record, samples.end)
    });
    // Where most jumps do not come back, jumping is what the signal does.
    let is_rare =
        3 * found.len() >= jumps.iter().filter(|&&(record, t)| !is_driven(record, t)).count();
    found.retain(|span| is_rare && span.1.len() > 1 && !codes.contains(&value(span)));
    for (record, y) in series.iter().enumerate() {
        let coded = runs(y)
            .filter(|run| (2..=LONGEST).contains(&run.len()) && codes.contains(&y[run.start]));
        found.extend(coded.map(|run| (record, run)));
    }
    found
}
