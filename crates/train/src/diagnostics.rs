//! Warnings that the data cannot support a model, or that a model is used outside its data.

use crate::dataset::Channel;
use crate::linalg::spectral_radius;
use crate::summary::significant;
use crate::{Dataset, Error};
use lpvss::{Frozen, Model, Record};

/// The most states that the data can determine in a linear model.
pub(crate) fn most_states(
    data: &Dataset,
    [u, _, y]: &[Vec<Channel>; 3],
    asked: Option<usize>,
) -> Result<usize, Error> {
    let values: usize = y.iter().map(|output| output.count).sum();
    // Each state brings a pole's worth of B and C, and an initial value for each experiment.
    let (fixed, each) = (y.len() * (u.len() + 1), u.len() + y.len() + data.records.len());
    let (states, needed) = (asked.unwrap_or(1), fixed + each * asked.unwrap_or(1));
    if values <= needed {
        return Err(Error::Data(format!(
            "too few samples: a model of order {states} has at least {needed} unknowns here, and the data has \
             {values} output values"
        )));
    }
    Ok((values / 3).saturating_sub(fixed) / each)
}

pub(crate) fn size_warning(
    [_, _, y]: &[Vec<Channel>; 3],
    model: &Model,
    held_out: bool,
) -> Option<String> {
    let (values, weights) =
        (y.iter().map(|output| output.count).sum::<usize>(), model.family().weight_count());
    let unchecked = if held_out { "" } else { ", and none could be held out to check it" };
    (values < 10 * weights || !held_out).then(|| {
        format!("too few samples for a reliable model: {values} output values fit its {weights} weights{unchecked}")
    })
}

/// `nrmse` is that of `model`, which was fitted to these channels.
pub(crate) fn data_warnings(
    [u, p, y]: &[Vec<Channel>; 3],
    model: &Model,
    nrmse: &[f64],
) -> Vec<String> {
    let mut warnings = Vec::new();
    for (group, effect) in [
        (u, "its effect cannot be learned"),
        (p, "its effect cannot be learned"),
        (y, "there is nothing to fit"),
    ] {
        for (k, channel) in group.iter().enumerate() {
            let name = &channel.signal.name;
            if channel.is_constant() {
                warnings.push(format!("{name} is constant in the training data, so {effect}"));
            } else if let Some(twin) =
                group[..k].iter().find(|other| are_proportional(channel, other))
            {
                let twin = &twin.signal.name;
                warnings.push(format!("{name} duplicates {twin}, up to scale and offset, so the two cannot be told apart"));
            }
        }
    }
    for input in u.iter().filter(|input| is_one_sine(input)) {
        let name = &input.signal.name;
        warnings.push(format!("{name} is a single sine, which shows the system at one frequency only: excite it with a multisine or noise"));
    }
    let drives = u.iter().chain(p).filter_map(change_over_time).fold(f64::INFINITY, f64::min);
    for (output, &nrmse) in y.iter().zip(nrmse) {
        let name = &output.signal.name;
        if let Some(input) = u.iter().find(|input| are_proportional(output, input)) {
            warnings.push(format!(
                "the output {name} duplicates the input {}, up to scale and offset",
                input.signal.name
            ));
        }
        let wanders =
            change_over_time(output).is_some_and(|change| change < 0.3 && drives > 3.0 * change);
        if wanders && (nrmse > 0.5 || is_slow(model, output)) {
            warnings.push(format!(
                "{name} drifts like an integrator's output. A stable model can only approximate that with a very slow \
                 pole: consider fitting its differences, or removing its trend"
            ));
        }
        let missing =
            output.records.iter().map(|record| record.samples).sum::<usize>() - output.count;
        if missing > 0 {
            warnings.push(format!("{} left out of the fit", missing_values(missing, name)));
        }
    }
    warnings
}

/// The model's matrices at the middle of its scheduling range.
pub(crate) fn frozen_at_middle(model: &Model) -> Result<Frozen, lpvss::Error> {
    let middle: Vec<f64> =
        model.scheduling_ranges().iter().map(|[low, high]| low.midpoint(*high)).collect();
    model.freeze(&middle)
}

/// Whether the model, frozen at the middle of its range, needs a good part of the longest record to settle.
fn is_slow(model: &Model, output: &Channel) -> bool {
    let samples = output.records.iter().map(|record| record.samples).max().unwrap_or(0) as f64;
    frozen_at_middle(model)
        .is_ok_and(|frozen| spectral_radius(frozen.a.as_ref()).powf(samples / 10.0) > 0.37)
}

/// "1 missing value of y is" or "2 missing values of y are".
pub(crate) fn missing_values(count: usize, name: &str) -> String {
    if count == 1 {
        format!("1 missing value of {name} is")
    } else {
        format!("{count} missing values of {name} are")
    }
}

fn are_proportional(a: &Channel, b: &Channel) -> bool {
    let standard = |c: &Channel, value: f64| (value - c.mean) / c.deviation;
    let equal = |sign: f64| {
        a.values().zip(b.values()).all(|(x, y)| {
            x.is_nan() || y.is_nan() || (standard(a, x) - sign * standard(b, y)).abs() < 1e-4
        })
    };
    !a.is_constant() && !b.is_constant() && (equal(1.0) || equal(-1.0))
}

/// The longest record's values, or as many as a diagnosis needs.
fn longest(channel: &Channel) -> Vec<f64> {
    let record = channel.records.iter().max_by_key(|record| record.samples);
    record.map_or(Vec::new(), |record| {
        channel.of(record).step_by(record.samples.div_ceil(1 << 18).max(1)).collect()
    })
}

/// A sine obeys u[t + L] + u[t − L] = c u[t] + d at every lag L. Other smooth signals do so at short lags only.
fn is_one_sine(input: &Channel) -> bool {
    let u = longest(input);
    let obeys = |lag: usize| {
        let pairs = || {
            u.windows(2 * lag + 1).map(|w| {
                (
                    (w[lag] - input.mean) / input.deviation,
                    (w[0] + w[2 * lag] - 2.0 * input.mean) / input.deviation,
                )
            })
        };
        let mean = |f: &dyn Fn(f64, f64) -> f64| {
            pairs().map(|(x, y)| f(x, y)).sum::<f64>() / (u.len() - 2 * lag) as f64
        };
        let (mx, my) = (mean(&|x, _| x), mean(&|_, y| y));
        let slope = mean(&|x, y| (x - mx) * (y - my)) / mean(&|x, _| (x - mx).powi(2));
        mean(&|x, y| (y - my - slope * (x - mx)).powi(2)) < 0.01
    };
    // Records with sines of their own frequencies do excite a system.
    input.records.len() == 1
        && u.len() >= 24
        && [1, 2, 3, u.len() / 23, u.len() / 7].into_iter().all(obeys)
}

/// Whether a signal sweeps its range only a few times in all the data.
pub(crate) fn drifts(channel: &Channel) -> bool {
    channel.records.len() < 5 && change_over_time(channel).is_some_and(|change| change < 0.3)
}

/// Half the mean square change over a fiftieth of the record, relative to the variance: one for a signal that
/// forgets its past in that time, and about 0.1 for a random walk.
fn change_over_time(channel: &Channel) -> Option<f64> {
    let values = longest(channel);
    let mean = |terms: &mut dyn Iterator<Item = f64>| {
        let (sum, count) = terms
            .filter(|term| !term.is_nan())
            .fold((0.0, 0.0), |(sum, count), term| (sum + term, count + 1.0));
        sum / count
    };
    let (centre, lag) = (mean(&mut values.iter().copied()), values.len() / 50);
    let change = mean(&mut values.windows(lag + 1).map(|w| (w[lag] - w[0]).powi(2)));
    let ratio = change / (2.0 * mean(&mut values.iter().map(|value| (value - centre).powi(2))));
    (lag >= 4 && !channel.is_constant() && ratio.is_finite()).then_some(ratio)
}

/// A value with the digits that show a difference of `step`.
fn short_within(value: f64, step: f64) -> f64 {
    significant(value, ((value.abs() / step).log10() + 3.0).clamp(3.0, 17.0) as usize)
}

/// Warnings for scheduling in `records` that leaves the model's training range, or that the model clamps.
pub fn range_warnings(model: &Model, records: &[Record]) -> Vec<String> {
    let (a, mut warnings) = (model.architecture(), Vec::new());
    for (k, signal) in model.info().scheduling.iter().enumerate().filter(|_| !a.is_time_invariant())
    {
        let values = || {
            records.iter().flat_map(|record| record.p.iter().skip(k).step_by(a.scheduling).copied())
        };
        let outside = |[low, high]: [f64; 2]| values().filter(|p| *p < low || *p > high).count();
        let (name, [low, high]) = (&signal.name, signal.range);
        // New data from the same source passes the old extremes by a little.
        let slack = 0.02 * (high - low);
        if outside([low - slack, high + slack]) > 0 {
            let (least, most) = (
                values().fold(f64::INFINITY, f64::min),
                values().fold(f64::NEG_INFINITY, f64::max),
            );
            let [least, most, low, high] =
                [least, most, low, high].map(|end| short_within(end, slack));
            warnings.push(format!(
                "{name} spans {least} to {most}, outside its training range of {low} to {high} in {} of {} samples: \
                 the model is extrapolating there",
                outside(signal.range),
                values().count()
            ));
        }
        if let Some((count @ 1.., [low, high])) =
            a.clamp().map(|bounds| (outside(bounds[k]), bounds[k]))
        {
            warnings.push(format!("{name} is clamped to [{low}, {high}] in {count} samples"));
        }
    }
    warnings
}
