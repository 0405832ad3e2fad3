//! A model's [`Analysis`] as fields and as text, for every front end.

use crate::summary::{digits, short, significant, suffix};
use faer::Mat;
use lpvss::{Analysis, Linear, Model, Pole, Record, Signal, SteadyState};
use serde_json::{Value, json};

/// The standard errors to either side that make a 95% interval.
pub const INTERVAL: f64 = 1.96;
/// A pole nearer to 1 than this only holds a level.
const HOLDING: f64 = 1e-5;

/// The fields of one point of `lpvss analyze --json`. Scripts rely on them: add to them, never rename one.
pub fn fields(at: &Analysis) -> Value {
    let rows = |m: &Mat<f64>| {
        m.row_iter().map(|row| row.iter().copied().collect::<Value>()).collect::<Value>()
    };
    let matrices =
        |s: &Linear| json!({ "A": rows(&s.a), "B": rows(&s.b), "C": rows(&s.c), "D": rows(&s.d) });
    let pole = |z: &Pole| {
        json!({
            "re": z.re,
            "im": z.im,
            "frequency": z.frequency,
            "damping": z.damping,
            "time_constant": z.time_constant,
            "re_std": z.std.map(|std| std.re),
            "im_std": z.std.map(|std| std.im),
            "frequency_std": z.std.map(|std| std.frequency),
            "damping_std": z.std.map(|std| std.damping),
            "time_constant_std": z.std.map(|std| std.time_constant),
        })
    };
    let (system, continuous) = (&at.system, at.continuous());
    json!({
        "p": at.p,
        "u": at.u,
        "x": at.x,
        "y": at.y,
        "A": rows(&system.a),
        "B": rows(&system.b),
        "C": rows(&system.c),
        "D": rows(&system.d),
        "Bp": rows(&at.bp),
        "Dp": rows(&at.dp),
        "dc_gain": rows(&at.dc_gain),
        "dc_gain_std": at.dc_gain_std.as_ref().map(rows),
        "rate_gain": at.rate_gain.as_ref().map(rows),
    "rate_gain_std": at.rate_gain_std.as_ref().map(rows),
    "poles": at.poles.iter().map(pole).collect::<Value>(),
        "continuous": continuous.as_ref().ok().map(matrices),
        "continuous_reason": continuous.err().map(|reason| reason.to_string()),
        "other_outputs": at.other_outputs,
    })
}

/// What the user should know before trusting an analysis.
pub fn warnings(model: &Model, at: &Analysis) -> Vec<String> {
    let (a, info, mut warnings) = (model.architecture(), model.info(), Vec::new());
    let scheduling = info.scheduling.iter().zip(&at.p).filter(|_| !a.is_time_invariant());
    let values = info.drivers().zip(at.p.iter().chain(&at.u)).zip(model.usual_ranges());
    for ((signal, &value), _) in
        values.filter(|((_, value), [low, high])| *value < low || *value > high)
    {
        let [low, high] = signal.range.map(short);
        let warning = format!(
            "{} is outside its training range of {low} to {high}: the model is extrapolating there, which error bars \
             do not allow for",
            named(signal, value)
        );
        warnings.extend((!warnings.contains(&warning)).then_some(warning));
    }
    let point = Record::new(1, at.u.clone(), at.p.clone(), Vec::new());
    warnings.extend(crate::region::pairs(model, &[point]));
    for (k, ((signal, p), tie)) in scheduling.zip(model.scheduling_inputs()).enumerate() {
        let name = &signal.name;
        if let Some([low, high]) =
            a.clamp().map(|bounds| bounds[k]).filter(|[low, high]| p < low || p > high)
        {
            warnings.push(format!("{name} is clamped to [{low}, {high}]"));
        }
        if tie.is_none() && info.inputs.iter().chain(&info.outputs).any(|other| other.name == *name)
        {
            warnings.push(format!(
                "{name} is also an output or a delayed input, but the gains and poles hold it still as scheduling: \
                 Bp and Dp have its effect"
            ));
        }
    }
    if at.poles.get(model.integrators().len()).is_some_and(|pole| pole.magnitude() >= 1.0) {
        warnings.push(format!(
            "the equilibrium{} is not stable: no run settles there",
            place(model, at, " for ")
        ));
    }
    if !at.other_outputs.is_empty() {
        let others: Vec<String> =
            at.other_outputs.iter().take(4).map(|y| listed(&info.outputs, y).join(", ")).collect();
        warnings.push(format!(
            "the model has several equilibria{}: others are at {}",
            place(model, at, " for "),
            others.join("; ")
        ));
    }
    if has_finding(model, "integrator") {
        warnings.push(
            "the plant integrates, so the equilibrium and the static gain are only the model's"
                .into(),
        );
    }
    warnings
}

/// The equilibrium, the gains and the poles at one point, in lines of text.
pub fn describe(model: &Model, at: &Analysis) -> String {
    let info = model.info();
    let mut lines = vec![format!("Equilibrium{}:", place(model, at, " for "))];
    for (j, output) in listed(&info.outputs, &at.y).into_iter().enumerate() {
        let is_sum = model.integrators().contains(&j);
        lines.push(if is_sum {
            format!("  {} integrates", info.outputs[j].name)
        } else {
            format!("  {output}")
        });
    }
    lines.extend((!at.u.is_empty()).then(|| "Static gains:".into()));
    lines.extend(pairs(at).map(|pair| format!("  {}", gain(model, at, pair))));
    if !at.poles.is_empty() {
        let unit = time_unit(model);
        let heading = [
            "pole".into(),
            format!("time constant [{unit}]"),
            format!("frequency [rad/{}]", per(unit)),
            "damping".into(),
        ];
        let rows: Vec<Vec<String>> = [heading]
            .into_iter()
            .chain(at.poles.iter().filter(|z| z.im >= 0.0).map(cells))
            .map(Vec::from)
            .collect();
        lines.push("Poles, the slowest first:".into());
        lines.extend(aligned(&rows));
    }
    lines.extend(at.continuous().err().map(|reason| format!("Here {reason}.")));
    lines.join("\n") + "\n"
}

/// [`Model::steady_states`], or none for a plant that integrates or a model that settles nowhere.
///
/// # Errors
/// If the signals do not suit the model.
pub fn steady_states(
    model: &Model,
    u: Option<&[f64]>,
    p: Option<&[f64]>,
    count: usize,
) -> Result<Vec<SteadyState>, lpvss::Error> {
    let mut sweeps =
        model.steady_states(u, p, if has_finding(model, "integrator") { 0 } else { count })?;
    sweeps.retain(|sweep| sweep.outputs.iter().flatten().any(|y| y.is_finite()));
    Ok(sweeps)
}

/// The fields of one entry of `steady_state` in `lpvss analyze --json`.
pub fn steady_fields(sweep: &SteadyState) -> Value {
    let held: serde_json::Map<_, _> =
        sweep.held.iter().map(|(signal, value)| (signal.name.clone(), json!(value))).collect();
    json!({
        "signal": sweep.signal.name,
        "held": held,
        "values": sweep.values,
        "y": sweep.outputs,
        "in_region": sweep.in_region,
    })
}

/// `along soc, with current = 0 A`
pub fn steady_title(sweep: &SteadyState) -> String {
    let held: Vec<String> =
        sweep.held.iter().map(|(signal, value)| named(signal, *value)).collect();
    format!(
        "along {}{}{}",
        sweep.signal.name,
        if held.is_empty() { "" } else { ", with " },
        held.join(", ")
    )
}

/// A table with a row for the swept signal and one for each output.
pub fn steady_table(model: &Model, sweep: &SteadyState) -> String {
    let label = |s: &Signal| {
        s.name.clone() + &s.unit.as_ref().map_or(String::new(), |unit| format!(" [{unit}]"))
    };
    let marked = |(&value, &inside): (&f64, &bool)| short(value) + if inside { "" } else { "*" };
    let mut rows = vec![
        [label(&sweep.signal)]
            .into_iter()
            .chain(sweep.values.iter().zip(&sweep.in_region).map(marked))
            .collect(),
    ];
    for (j, output) in model.info().outputs.iter().enumerate() {
        let cells =
            sweep.outputs.iter().map(|y| if y[j].is_nan() { "-".into() } else { short(y[j]) });
        rows.push([label(output)].into_iter().chain(cells).collect());
    }
    let note =
        if sweep.in_region.contains(&false) { "  * outside the training data\n" } else { "" };
    format!("Steady state {}:\n{}\n{note}", steady_title(sweep), aligned(&rows).join("\n"))
}

/// Indented lines whose columns line up.
fn aligned(rows: &[Vec<String>]) -> Vec<String> {
    let width = |k: usize| rows.iter().map(|row| row[k].chars().count()).max().unwrap_or(0);
    let line = |row: &Vec<String>| {
        let cells = row.iter().enumerate().map(|(k, cell)| format!("{cell:0$}", width(k)));
        format!("  {}", cells.collect::<Vec<_>>().join("   ").trim_end())
    };
    rows.iter().map(line).collect()
}

/// What holds at every point: the delays, and how to read the figures.
pub fn legend(model: &Model) -> String {
    let (info, mut lines) = (model.info(), Vec::new());
    for (input, &delay) in info.inputs.iter().zip(model.delays()).filter(|(_, delay)| **delay > 0) {
        let time = short(delay as f64 * info.sample_time.unwrap_or(1.0));
        lines.push(format!(
            "Delay of {}: {time} {}, which the poles and matrices leave out.",
            input.name,
            time_unit(model)
        ));
    }
    if has_finding(model, "offsets") {
        lines.push(
            "The poles next to 1 hold the level of each experiment, and no input moves them."
                .into(),
        );
    }
    if !model.architecture().has_one_equilibrium() {
        lines.push("The model is nonlinear, and may have several equilibria. This is the one near where a run from x = 0 goes.".into());
    } else if !model.architecture().is_linear_in_state() {
        lines.push("The model is nonlinear, so gains and poles hold for small changes. It contracts, so it has no other equilibrium.".into());
    }
    lines.push(error_bars(model).into());
    lines.push(
        "The guarantee is the discrete model's: it says nothing of a continuous-time one.".into(),
    );
    lines.join("\n") + "\n"
}

/// What the model's error bars mean, or why it has none.
pub fn error_bars(model: &Model) -> &'static str {
    if model.info().uncertainty.is_some() {
        "Error bars are 95% intervals, and assume that the model's structure is right. A figure has none where an \
         interval would mislead, as for the gain of a plant that may integrate."
    } else {
        "There are no error bars, because the fit could not tell how sure its weights are. The manual's page on \
         analysis lists the causes, such as too little data, feedback or a very large model."
    }
}

/// The strongest gain and the slowest pole at the middle of the training ranges.
pub(crate) fn highlights(model: &Model) -> String {
    let at = match model.analyze(None, None) {
        Ok(at) => at,
        Err(reason) => return format!("At the middle of the training ranges, {reason}.\n"),
    };
    let (a, scaling, mut lines) = (model.architecture(), model.family().scaling(), Vec::new());
    let strength = |&(i, j): &(usize, usize)| {
        at.rate_gain.as_ref().unwrap_or(&at.dc_gain)[(i, j)].abs() * scaling.u[j].scale
            / scaling.y[i].scale
    };
    let strongest = pairs(&at).max_by(|a, b| strength(a).total_cmp(&strength(b)));
    if let Some(pair) = strongest.filter(|_| !has_finding(model, "integrator")) {
        let title = if pairs(&at).count() > 1 { "Strongest static gain" } else { "Static gain" };
        lines.push(format!("  {title}, {}\n", gain(model, &at, pair)));
    }
    let is_level = |pole: &&Pole| {
        (has_finding(model, "offsets") || a.integrators.is_some()) && pole.re > 1.0 - HOLDING
    };
    if let Some(pole) = at.poles.iter().find(|pole| !is_level(pole)) {
        let ([_, constant, frequency, damping], unit) = (cells(pole), time_unit(model));
        let decay = if pole.time_constant.is_nan() {
            constant
        } else {
            format!("time constant {constant} {unit}")
        };
        let swing = (pole.im != 0.0)
            .then(|| format!(", frequency {frequency} rad/{}, damping {damping}", per(unit)));
        lines.push(format!("  Slowest pole: {decay}{}\n", swing.unwrap_or_default()));
    }
    if lines.is_empty() {
        return String::new();
    }
    let is_same_everywhere = a.is_time_invariant() && a.is_linear_in_state();
    let place = if is_same_everywhere { String::new() } else { place(model, &at, " at ") };
    let bars = if lines.iter().any(|line| line.contains('±')) {
        ", with 95% intervals if the structure is right"
    } else {
        ""
    };
    format!("Dynamics{place}{bars}:\n{}", lines.concat())
}

fn has_finding(model: &Model, kind: &str) -> bool {
    model.info().findings.iter().any(|finding| finding.kind == kind)
}

/// Each output with each input.
fn pairs(at: &Analysis) -> impl Iterator<Item = (usize, usize)> {
    (0..at.y.len()).flat_map(|i| (0..at.u.len()).map(move |j| (i, j)))
}

/// `force → position: 0.52 ± 0.01 m per N`
fn gain(model: &Model, at: &Analysis, (i, j): (usize, usize)) -> String {
    let (y, u) = (&model.info().outputs[i], &model.info().inputs[j]);
    let (gains, std) = at
        .rate_gain
        .as_ref()
        .map_or((&at.dc_gain, &at.dc_gain_std), |rates| (rates, &at.rate_gain_std));
    let value = with_error(gains[(i, j)], std.as_ref().map(|std| std[(i, j)]));
    let rate = if model.integrators().contains(&i) {
        format!(" in each {}", per(time_unit(model)))
    } else {
        String::new()
    };
    let per = u.unit.as_ref().map_or(String::new(), |unit| format!(" per {unit}"));
    format!("{} → {}: {value}{}{per}{rate}", u.name, y.name, suffix(&y.unit))
}

/// A pole or a pair, its time constant, its frequency and its damping.
fn cells(pole: &Pole) -> [String; 4] {
    let shown = (2.0 - (1.0 - pole.magnitude()).abs().log10()).clamp(4.0, 12.0) as usize;
    let imaginary =
        if pole.im == 0.0 { String::new() } else { format!(" ± {}i", short(pole.im.abs())) };
    let constant = match pole.time_constant {
        _ if (pole.re, pole.im) == (1.0, 0.0) => "integrator".into(),
        unstable if unstable.is_nan() => "not stable".into(),
        time => with_error(time, pole.std.map(|std| std.time_constant)),
    };
    [
        digits(pole.re, shown) + &imaginary,
        constant,
        with_error(pole.frequency, pole.std.map(|std| std.frequency)),
        with_error(pole.damping, pole.std.map(|std| std.damping).filter(|_| pole.im != 0.0)),
    ]
}

/// A value with two digits of the 95% interval of its standard error, and as many of its own as those reach.
pub fn with_error(value: f64, std: Option<f64>) -> String {
    let Some(half) = std.filter(|std| *std > 0.0).map(|std| significant(INTERVAL * std, 2)) else {
        return short(value);
    };
    let shown = value.abs().log10().floor() - half.log10().floor() + 2.0;
    format!("{} ± {}", digits(value, shown.clamp(1.0, 7.0) as usize), short(half))
}

pub(crate) fn named(signal: &Signal, value: f64) -> String {
    format!("{} = {}{}", signal.name, digits(value, 5), suffix(&signal.unit))
}

fn listed(signals: &[Signal], values: &[f64]) -> Vec<String> {
    signals.iter().zip(values).map(|(signal, &value)| named(signal, value)).collect()
}

/// The inputs and the scheduling after `word`, or nothing if there are none.
fn place(model: &Model, at: &Analysis, word: &str) -> String {
    let mut values = listed(&model.info().inputs, &at.u);
    for value in listed(&model.info().scheduling, &at.p) {
        values.extend((!values.contains(&value)).then_some(value));
    }
    if values.is_empty() { String::new() } else { format!("{word}{}", values.join(", ")) }
}

fn time_unit(model: &Model) -> &str {
    let info = model.info();
    if info.sample_time.is_some() {
        info.time_unit.as_deref().unwrap_or("time units")
    } else {
        "samples"
    }
}

fn per(unit: &str) -> &str {
    if ["samples", "time units"].contains(&unit) { &unit[..unit.len() - 1] } else { unit }
}
