//! What the user knows of the plant: from names to channels, and whether the model has it.

use crate::dataset::position;
use crate::findings::finding;
use crate::summary::short;
use crate::{Dataset, Error, FitOptions};
use lpvss::{Finding, Knowledge, KnownGain, Model, Signal};

/// A gain is missed if it is off by this share of its value, or of the one that the signals' sizes suggest.
const MISSED: f64 = 0.01;
/// The values of each scheduling signal at which gains are checked.
const STEPS: usize = 9;

fn index(signals: &[Signal], name: &str, fault: &str) -> Result<usize, Error> {
    position(&signals.iter().map(|signal| signal.name.as_str()).collect::<Vec<_>>(), name, fault)
}

/// With the outputs that integrate. What the model to go on from knew stays, unless the options name the same channels.
pub(crate) fn known(
    data: &Dataset,
    options: &FitOptions,
) -> Result<(Knowledge, Vec<usize>), Error> {
    let (info, refusal) = (&data.info, |message: String| Err(Error::Options(message)));
    let (mut known, mut integrators) = (Knowledge::default(), Vec::new());
    for (name, value) in &options.inputs_before {
        let input = index(&info.inputs, name, "a value before the record but is no input")?;
        if known.inputs_before.iter().any(|own| own.0 == input) {
            return refusal(format!("{name} has two values before the record"));
        }
        known.inputs_before.push((input, *value));
    }
    for name in &options.integrators {
        integrators.push(index(&info.outputs, name, "an integrator but is no output")?);
    }
    for (to, from, range) in &options.gains {
        let output = index(&info.outputs, to, "a gain but is no output")?;
        let input = index(&info.inputs, from, "a gain but is no input")?;
        if known.gains.iter().any(|own| (own.output, own.input) == (output, input)) {
            return refusal(format!("there are two gains from {from} to {to}"));
        }
        known.gains.push(KnownGain::new(output, input, *range));
    }
    if let Some(model) = &options.from {
        if !integrators.iter().all(|output| model.integrators().contains(output)) {
            return refusal("a fit that continues from a model cannot add an integrator".into());
        }
        integrators = model.integrators().to_vec();
        let (old, new) = (&model.info().knowledge, known.clone());
        let before =
            old.inputs_before.iter().filter(|u| new.inputs_before.iter().all(|own| own.0 != u.0));
        known.inputs_before.extend(before.filter(|u| u.0 < info.inputs.len()));
        let is_new = |g: &KnownGain| {
            new.gains.iter().any(|own| (own.output, own.input) == (g.output, g.input))
        };
        known.gains.extend(old.gains.iter().filter(|gain| !is_new(gain)));
    }
    integrators.sort_unstable();
    integrators.dedup();
    for gain in
        known.gains.iter().filter(|g| g.input < info.inputs.len() && g.output < info.outputs.len())
    {
        let (output, input) = (&info.outputs[gain.output].name, &info.inputs[gain.input].name);
        if integrators.contains(&gain.output) {
            return refusal(format!("{output} has an integrator, so it has no static gain"));
        } else if info.scheduling.iter().any(|p| p.name == *input) {
            return refusal(format!("{input} also schedules, so its gain cannot be given"));
        }
    }
    Ok((known, integrators))
}

/// `-1`, `0 to 2`, `at least 0`
pub(crate) fn range_text([low, high]: [f64; 2]) -> String {
    match (low.is_finite(), high.is_finite()) {
        (true, true) if low == high => short(low),
        (true, true) => format!("{} to {}", short(low), short(high)),
        (true, false) => format!("at least {}", short(low)),
        _ => format!("at most {}", short(high)),
    }
}

/// A finding for each known gain that the model misses somewhere in the training range. It asks the model, not the estimator.
pub(crate) fn missed_gains(model: &Model) -> Vec<Finding> {
    let (info, scaling) = (model.info(), model.family().scaling());
    let count = if info.knowledge.gains.is_empty() {
        0
    } else {
        STEPS.pow(info.scheduling.len().min(3) as u32)
    };
    let bare = model.clone().with_info({
        let mut bare = info.clone();
        bare.uncertainty = None;
        bare
    });
    let at = |k: usize| {
        let value = |(j, p): (usize, &Signal)| {
            let step = (k / STEPS.pow(j as u32 % 3) + j / 3 * k / STEPS) % STEPS;
            p.range[0] + step as f64 / (STEPS - 1) as f64 * (p.range[1] - p.range[0])
        };
        let p: Vec<f64> = info.scheduling.iter().enumerate().map(value).collect();
        Some(bare.as_ref().ok()?.analyze(None, Some(&p)).ok()?.dc_gain)
    };
    let gains: Vec<_> = (0..count).filter_map(at).collect();
    let missed = |&KnownGain { output, input, range: [low, high], .. }: &KnownGain| {
        let excess = |gain: f64| (gain - gain.clamp(low, high)).abs();
        let worst = gains
            .iter()
            .map(|all| all[(output, input)])
            .max_by(|a, b| excess(*a).total_cmp(&excess(*b)))?;
        let usual = scaling.y[output].scale / scaling.u[input].scale;
        let (to, from) = (&info.outputs[output].name, &info.inputs[input].name);
        let message = format!(
            "the gain from {from} to {to} should be {}, but the model's reaches {} in the training range. The data, the \
             guarantee or the structure does not allow it",
            range_text([low, high]),
            short(worst)
        );
        (excess(worst) > MISSED * worst.abs().max(0.1 * usual))
            .then(|| finding("known_gain", to, message))
    };
    info.knowledge.gains.iter().filter_map(missed).collect()
}
