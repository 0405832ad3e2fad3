//! Models, scores and fits as text, for every front end.

use crate::{Evaluation, Fit, Scores, Start};
use lpvss::{Model, Signal};
pub(crate) use lpvss_numeric::significant;
use std::fmt::{self, Write};

/// A model's structure, signals and guarantee, in lines of text.
pub fn describe(model: &Model) -> String {
    let (a, info) = (model.architecture(), model.info());
    let (states, weights) = (count(model.order(), "state"), model.family().weight_count());
    let mut text = format!("Model: {a}; {states}, {weights} weights\n");
    for (role, signals) in
        [("Inputs", &info.inputs), ("Scheduling", &info.scheduling), ("Outputs", &info.outputs)]
    {
        let listed = |s: &Signal| {
            let [low, high] = s.range.map(short);
            format!("{} ({low} to {high}{})", s.name, suffix(&s.unit))
        };
        if !signals.is_empty() {
            _ = writeln!(
                text,
                "{role}: {}",
                signals.iter().map(listed).collect::<Vec<_>>().join(", ")
            );
        }
    }
    for (input, &delay) in info.inputs.iter().zip(model.delays()).filter(|(_, delay)| **delay > 0) {
        _ = writeln!(
            text,
            "Delay of {}: {}, each one more state",
            input.name,
            count(delay, "sample")
        );
    }
    for &(input, value) in &info.knowledge.inputs_before {
        _ = writeln!(
            text,
            "At rest before each record, with {}",
            crate::dynamics::named(&info.inputs[input], value)
        );
    }
    for gain in &info.knowledge.gains {
        let (from, to) = (&info.inputs[gain.input].name, &info.outputs[gain.output].name);
        _ = writeln!(
            text,
            "Known gain, {from} → {to}: {}",
            crate::knowledge::range_text(gain.range)
        );
    }
    if let Some(sample_time) = info.sample_time {
        _ = writeln!(text, "Sample time: {}{}", short(sample_time), suffix(&info.time_unit));
    }
    text + "\n" + &model.certify().statement.join("\n") + "\n"
}

/// The table of the candidates that the fit chose from; empty if there was no choice.
pub fn candidate_table(model: &Model) -> String {
    let candidates = &model.info().candidates;
    let Some(width) =
        candidates.iter().map(|c| c.structure.len().max(9)).max().filter(|_| candidates.len() > 1)
    else {
        return String::new();
    };
    let gammas = if candidates.iter().any(|c| c.gamma.is_some()) { 11 } else { 0 };
    let mut text =
        String::from("Candidates (* was chosen, as more weights must bring a clear gain):\n");
    let mut row = |mark: &str,
                   structure: &str,
                   [states, weights, gamma, training, held_out]: [&str; 5]| {
        let gamma = if gammas > 0 { gamma } else { "" };
        _ = writeln!(
            text,
            "{mark} {structure:width$} {states:>7} {weights:>8}{gamma:>gammas$} {training:>10} {held_out:>10}"
        );
    };
    row(" ", "structure", ["states", "weights", "gamma", "training", "held out"]);
    for c in candidates {
        let [gamma, held_out] =
            [c.gamma, c.errors.held_out].map(|value| value.map_or("-".into(), short));
        let cells = [
            &c.states.to_string(),
            &c.weights.to_string(),
            &gamma,
            &short(c.errors.training),
            &held_out,
        ];
        row(if c.chosen { "*" } else { " " }, &c.structure, cells.map(String::as_str));
    }
    text + &candidate_legend(model) + "\n"
}

/// What the figures of the [`candidate_table`] are of.
pub fn candidate_legend(model: &Model) -> String {
    let a = model.architecture();
    let errors = if a.innovation { "one-step predictions" } else { "free runs" };
    let is_frozen = a.learned.is_some() && a.guarantee.gamma().is_some();
    format!(
        "Each error is the NRMSe of {errors}, averaged over the outputs, of a candidate when it was compared: on the \
         data that it was fitted to, and on the validation folds, which it had not seen. The saved model was then \
         refined on all the data, and has scores of its own.{}",
        if is_frozen {
            " With learned scheduling, gamma bounds only the frozen systems."
        } else {
            ""
        }
    )
}

/// A warning for a gain bound that was asked for, and that learned scheduling does not keep.
pub(crate) fn gain_warning(model: &Model) -> Option<String> {
    let a = model.architecture();
    let gamma = a.learned.as_ref().and(a.guarantee.gamma())?;
    Some(format!(
        "with learned scheduling, gamma = {gamma} bounds only the frozen systems: the model is bounded, but its own gain \
         may be higher"
    ))
}

impl Scores {
    /// One indented line for each of these outputs.
    pub fn lines(&self, outputs: &[Signal]) -> String {
        let line = |(y, j): (&Signal, usize)| {
            let (name, unit, fit) = (&y.name, suffix(&y.unit), self.fit_percent[j]);
            let fit = if fit.abs() < 1e6 { format!("{fit:.2}") } else { short(fit) };
            let [rmse, nrmse] = [self.rmse[j], self.nrmse[j]].map(short);
            format!("  {name}: fit {fit}%, RMSE {rmse}{unit}, NRMSe {nrmse}\n")
        };
        outputs.iter().zip(0..self.rmse.len()).map(line).collect()
    }
}

impl Evaluation {
    /// What the scores are of, in one line.
    pub fn heading(&self) -> String {
        let what = self.horizon.map_or("Free run".into(), |horizon| {
            let ahead = count(horizon, "sample");
            format!("Predictions {ahead} ahead of the measured outputs (not a free run)")
        });
        format!("{what}, {}", self.extent())
    }

    /// Which samples were scored, and from what state, in a few words.
    pub fn extent(&self) -> String {
        let start = match self.start {
            Start::Zero => "from x = 0".into(),
            Start::Rest => "from rest".into(),
            Start::Estimated(init) => format!("after {init} for the initial state"),
        };
        let mean = match self.runs.len() {
            1 => String::new(),
            runs => format!("; mean of {runs} experiments"),
        };
        format!("{} {start}{mean}", count(self.samples, "sample"))
    }
}

/// The verdict, the candidates, the scores, and the model with its guarantee.
impl fmt::Display for Fit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (table, outputs) = (candidate_table(&self.model), &self.model.info().outputs);
        let run =
            if self.model.architecture().innovation { "One-step predictions" } else { "Free run" };
        let verdict = self.verdict().join("\n");
        write!(f, "{verdict}{}", if verdict.is_empty() { "" } else { "\n\n" })?;
        write!(f, "{table}{}", if table.is_empty() { "" } else { "\n" })?;
        write!(
            f,
            "{run} on the training data, after {} for the initial state:\n{}",
            count(self.init, "sample"),
            self.training.lines(outputs)
        )?;
        if let Some(held_out) = &self.held_out {
            write!(
                f,
                "{run} on the held-out data that guided the choices:\n{}",
                held_out.lines(outputs)
            )?;
        }
        write!(f, "\n{}\n{}", describe(&self.model), crate::dynamics::highlights(&self.model))
    }
}

fn count(n: usize, noun: &str) -> String {
    format!("{n} {noun}{}", if n == 1 { "" } else { "s" })
}

pub(crate) fn suffix(unit: &Option<String>) -> String {
    unit.as_ref().map_or(String::new(), |unit| format!(" {unit}"))
}

/// Four significant digits.
pub(crate) fn short(value: f64) -> String {
    digits(value, 4)
}

pub(crate) fn digits(value: f64, digits: usize) -> String {
    let rounded = significant(value, digits);
    if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}
