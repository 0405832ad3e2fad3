//! The certificate in plain words: what is proved, and no more.

use super::lines::Lines;
use super::{Certificate, PredictorCheck, StateBound};
use crate::{Info, Model, Signal};

/// `c` has the rate and the overshoot without delay lines. `delays` is there if the guarantee has to cover any.
pub(super) fn sentences(
    model: &Model,
    c: &Certificate,
    delays: Option<Option<&Lines>>,
) -> Vec<String> {
    let (a, info) = (model.architecture(), model.info());
    let mut lines = Vec::new();
    if !a.is_guaranteed() {
        lines.push("No guarantee: this model can be unstable, above all where the scheduling leaves the training range.".into());
    } else if !c.holds {
        lines.push(
            "No guarantee: the model's matrices fail the inequality that it declares.".into(),
        );
    } else if let Some(bound) = c.bound {
        lines.extend(bounded(model, bound, c.gamma));
    } else {
        lines.extend(two_runs(model, c));
    }
    lines.extend(delays.and_then(|delays| delay_lines(delays, c, info)));
    if let (Some(bounds), true) = (a.clamp(), a.scheduling > 0 && !a.is_time_invariant()) {
        let ranges = info
            .scheduling
            .iter()
            .zip(bounds)
            .map(|(p, [low, high])| format!("{} to [{low}, {high}]", p.name));
        lines.push(format!(
            "The model clamps {}{}.",
            ranges.collect::<Vec<_>>().join(", "),
            if a.is_guaranteed() { ", which extends the guarantee to every value" } else { "" }
        ));
    }
    for p in info.scheduling.iter().filter(|_| !a.is_time_invariant()) {
        let among = |signals: &[Signal]| signals.iter().any(|signal| signal.name == p.name);
        if among(&info.inputs) && c.holds && c.bound.is_none() {
            lines.push(format!(
                "{0} is both an input and a scheduling signal. The guarantee compares runs with the same scheduling, so \
                 it does not bound the effect of a change in {0}.",
                p.name
            ));
        }
        if among(&info.outputs) {
            lines.push(format!(
                "{} is both an output and a scheduling signal. A simulation reads its measured values, so it is no free \
                 run, and no guarantee covers feeding the simulated output back.",
                p.name
            ));
        }
    }
    lines.extend(c.predictor.as_ref().map(|check| predictor(check, a.learned.is_some())));
    lines
}

pub(super) fn integrating(model: &Model, rest_contracts: bool) -> String {
    let names: Vec<&str> =
        model.integrators().iter().map(|&j| &*model.info().outputs[j].name).collect();
    format!(
        "Integrating: the model sums {} exactly. A sum can grow without bound, but at a bounded rate for bounded signals.{} \
         What follows holds for the other states, which no sum acts on, with each sum's change in a sample as its output.",
        names.join(", "),
        if rest_contracts {
            " Its difference between two runs with the same signals settles at a constant, not at zero."
        } else {
            ""
        }
    )
}

fn bounded(model: &Model, bound: StateBound, gamma: Option<f64>) -> Vec<String> {
    /// A bound so many times the outputs of the training data is of no use as a limit.
    const LOOSE: f64 = 100.0;
    let (a, info) = (model.architecture(), model.info());
    let is_unclamped = a.scheduling > 0 && a.clamp().is_none();
    let range = if is_unclamped { " and measured scheduling in its training range" } else { "" };
    let mut lines = vec![format!(
        "Bounded: in a free run the state stays bounded for bounded signals, so the model cannot blow up. From x = 0, \
         with ‖u‖ ≤ U at every sample{range}, ‖x‖ ≤ {} U + {} and ‖y‖ ≤ {} U + {}.",
        at_least(bound.state_gain),
        at_least(bound.state_offset),
        at_least(bound.output_gain),
        at_least(bound.output_offset),
    )];
    let [u, y] = [&info.inputs, &info.outputs].map(|signals| {
        let ends = signals.iter().map(|signal| signal.range[0].abs().max(signal.range[1].abs()));
        ends.fold(0.0, f64::hypot)
    });
    let allowed = bound.output_gain * u + bound.output_offset;
    if allowed > LOOSE * y {
        lines.push(format!(
            "These numbers are proved, but too loose to use as limits: for the inputs of the training data they allow \
             ‖y‖ up to {}, where the data stayed within {}.",
            at_least(allowed),
            at_least(y)
        ));
    }
    let frozen = gamma.map_or(String::new(), |gamma| {
        format!(" Gamma = {gamma} bounds only the frozen systems, and the model's own gain may be higher.")
    });
    lines.push(format!(
        "The learned scheduling depends on the state, so it differs between two runs: neither contraction nor an \
         incremental gain is guaranteed.{frozen}"
    ));
    lines
}

fn two_runs(model: &Model, c: &Certificate) -> Vec<String> {
    let (a, info) = (model.architecture(), model.info());
    let scheduled = !a.is_time_invariant() && a.scheduling > 0;
    let (same, whatever) =
        if scheduled { (" and scheduling", ", whatever the scheduling does") } else { ("", "") };
    let own = a.guarantee.inequality().and_then(|i| i.statement(same, whatever, c.rate.is_some()));
    let mut lines = Vec::from_iter(own);
    let (after, start) = match model.delays().iter().copied().max().unwrap_or(0) {
        0 => ("The".into(), "at the start"),
        delay => {
            (format!("Their delay lines agree from sample {delay} on, and from then the"), "then")
        }
    };
    match (c.rate, c.k) {
        (Some(rate), Some(k)) => lines.push(format!(
            "Contracting: two runs with the same input{same} converge{whatever}. {after} distance between their \
             states {}.",
            decay(k, rate, info, start)
        )),
        (Some(rate), None) => lines.extend([
            format!(
                "Contracting: two runs with the same bounded input{same} converge from any two states{whatever}. \
                 {after} distance between their states is at most (a + b t) exp(−t / τ) after a time t, with the time \
                 constant τ = {}.",
                time_constant(rate, info)
            ),
            "The learned scheduling reads a filter that it does not act on. The factor b grows with the size of the \
             input and of the initial states, so no one overshoot holds for all runs, and there is no bound on the gain."
                .into(),
        ]),
        (None, _) => {}
    }
    lines
}

fn decay(k: f64, rate: f64, info: &Info, start: &str) -> String {
    let overshoot = format!(", from at most {} times what it was {start}", at_least(k));
    let overshoot = if k <= 1.0 + 1e-12 { "" } else { &overshoot };
    format!("decays with a time constant of at most {}{overshoot}", time_constant(rate, info))
}

/// The τ for which rateᵗ ≤ exp(−t / τ), with its unit.
fn time_constant(rate: f64, info: &Info) -> String {
    let (span, unit) = info.duration(-1.0 / rate.ln());
    format!("{} {unit}", at_least(span))
}

/// What the matrix 𝒳 proves of the whole state.
fn delay_lines(lines: Option<&Lines>, c: &Certificate, info: &Info) -> Option<String> {
    let Some(lines) = lines else {
        return Some("There is no matrix X that includes the delay lines, as its entries would overflow. The above does not need one.".into());
    };
    if !lines.everywhere {
        Some(
            "The matrix X includes the delay lines only in the training range, beyond which B may outgrow it. The \
             above does not need that."
                .into(),
        )
    } else if lines.rate >= 1.0 {
        Some(
            "Along the delay lines the inequality is an equality, which leaves the above as it is."
                .into(),
        )
    } else {
        c.bound.is_none().then(|| {
            format!(
                "Counted from the start and with the delay lines, that distance {}.",
                decay(lines.overshoot, lines.rate, info, "at the start")
            )
        })
    }
}

fn predictor(check: &PredictorCheck, learned: bool) -> String {
    let rate = rate_at_least(check.rate);
    let effect =
        if learned { "stays bounded for bounded signals" } else { "forgets its initial state" };
    let norm = "weighted norm (that of its certificate, not the Euclidean one)";
    match (check.holds, check.exact) {
        (true, true) => format!(
            "The predictor A − KC {effect} while no output is missing: its {norm} is at most {rate} for every scheduling value."
        ),
        (true, false) => format!(
            "The predictor A − KC has a {norm} of at most {rate} at points sampled from the training range. That is a check, not a proof."
        ),
        (false, _) => format!(
            "The predictor A − KC has no certificate: in the weighted norm that was tried it reaches {rate}, so predictions may diverge. Free runs do not use it."
        ),
    }
}

/// Three digits, rounded up so that a bound stays one.
fn at_least(value: f64) -> String {
    if !value.is_normal() {
        return value.to_string();
    }
    let power = value.log10().floor() as i32 - 2;
    let digits = (value / 10f64.powi(power) * (1.0 - 1e-12)).ceil();
    let rounded: f64 = format!("{digits}e{power}").parse().unwrap_or(value);
    if (1e-3..1e6).contains(&rounded) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// Enough digits to show the distance from one, rounded up.
fn rate_at_least(rate: f64) -> String {
    if !(0.5..1.0).contains(&rate) {
        return at_least(rate);
    }
    let unit = 10f64.powf((2.0 - (1.0 - rate).log10().floor()).min(15.0));
    ((rate * unit - 1e-6).ceil() / unit).to_string()
}
