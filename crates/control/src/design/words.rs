//! A design in sentences and as a table.

use super::response::excursions;
use super::{Design, Margins};
use crate::error::names;
use lpvss::{Model, Signal};
use std::fmt;

pub const UNSTABLE: &str = "with a delay the design needs a stable model, and this one has no certificate of that: fit \
    again with the default guarantee, which is contracting";
pub const NEVER_SETTLES: &str = "no feedback settles this model within a million samples and the inputs' limits: some \
    output hardly answers the inputs, or a mode that they cannot move is unstable";
pub const NO_CERTIFICATE: &str = "no controller was found that has robust margins and is provably stable however fast \
    the scheduling moves. Ask for a longer settling time, or fit again with the default guarantee, fewer states or a \
    narrower --range";

/// Feedback is called slow if a load takes so many settling times to reject.
const SLOW: f64 = 10.0;

/// A passing excursion of this share of an output's range suggests terms that cancel only while the scheduling is slow.
const STRAYS: f64 = 0.1;

/// Three significant digits.
fn number(value: f64) -> String {
    match format!("{value:.2e}").parse::<f64>().unwrap_or(value) {
        f64::INFINITY => "∞".into(),
        rounded if rounded == 0.0 || (1e-4..1e7).contains(&rounded.abs()) => {
            (rounded + 0.0).to_string()
        }
        rounded => format!("{rounded:e}"),
    }
}

fn place(signals: &[Signal], p: &[f64]) -> String {
    let each = signals.iter().zip(p).map(|(signal, p)| format!("{} = {}", signal.name, number(*p)));
    each.collect::<Vec<_>>().join(", ")
}

pub fn vanishing_gain(model: &Model, first: &[f64], other: &[f64]) -> String {
    let [first, other] = [first, other].map(|p| place(&model.info().scheduling, p));
    let at = if first == other {
        String::new()
    } else {
        format!(" somewhere between {first} and {other}")
    };
    format!(
        "the static gain to the tracked outputs is zero or singular{at}, so no controller can hold them at a \
         reference there. `analyze` shows the gain"
    )
}

pub fn warnings(design: &Design, model: &Model, whole: &[[f64; 2]]) -> Vec<String> {
    let (c, mut warnings) = (&design.controller, Vec::new());
    if !design.is_fast_enough() {
        let delay = c.delay() as f64 * design.sample_time.unwrap_or(1.0);
        let cause = match delay >= design.requested {
            true => format!("the model's delay alone is {}", design.time(delay)),
            false => "the model's delay, its zeros or the inputs' range forbid it".into(),
        };
        warnings.push(format!(
            "a settling time of {} cannot be had: {cause}. The fastest that the design can give is {}, and this controller has it",
            design.time(design.requested),
            design.time(design.settle)
        ));
    }
    if c.range() != whole {
        warnings.push(format!(
            "the design covers only the training range, {}, as it would be slower or impossible over the model's whole range",
            design.range()
        ));
    }
    if !design.certificate.covers_limits {
        warnings.push("the certificate does not cover the inputs' limits".into());
    }
    // The design's range may pass that of the data by a margin, in which nobody means to run the plant.
    let is_seen = |p: &[f64]| {
        p.iter().zip(&c.scheduling).all(|(p, own)| (own.range[0]..=own.range[1]).contains(p))
    };
    let mut seen = design.points.iter().filter(|point| c.range().is_empty() || is_seen(&point.p));
    if let Some(slow) = seen.find(|point| point.recovery > SLOW * design.settle) {
        let at = if c.range().is_empty() {
            String::new()
        } else {
            format!(" at {}", place(&c.scheduling, &slow.p))
        };
        warnings.push(format!(
            "loads and the model's own errors take more than {SLOW} settling times to fade{at}: faster feedback \
             would lose its margins or its certificate"
        ));
    }
    if design
        .margins_with_errors
        .is_some_and(|m| m.phase < 15.0 || m.gain[1] < 1.25 || m.gain[0] > 0.8)
    {
        warnings.push(
            "within the model's error bars the margins are small or gone: ask for a longer settling time, or fit on more data".into(),
        );
    }
    for p in names(&c.scheduling)
        .iter()
        .filter(|p| !c.range().is_empty() && names(&c.outputs).contains(p))
    {
        warnings.push(format!(
            "{p} is an output and also schedules. The signals stay bounded, but the settling time and the margins \
             take the scheduling as given, and it is not proved that the reference is reached"
        ));
    }
    for (k, p) in c.scheduling.iter().enumerate().take(c.range().len()) {
        let samples = design.settle / design.sample_time.unwrap_or(1.0);
        let excursions = excursions(c, model, k, samples as usize + 1);
        let is_far =
            |&&j: &&usize| excursions[j] > STRAYS * (c.outputs[j].range[1] - c.outputs[j].range[0]);
        warnings.extend(c.tracked.iter().find(is_far).map(|&j| format!(
            "in the model a jump of {} across its range throws {} off by {} before it returns, and the controller \
             acts on that. If the plant does not do so, keep {0} as slow as in training, or fit on data in which it moves fast",
            p.name,
            c.outputs[j].name,
            number(excursions[j])
        )));
    }
    if model.info().findings.iter().any(|finding| finding.kind == "nonlinear") {
        warnings
            .push("the fit found the plant nonlinear, and the design knows only the model".into());
    }
    warnings
}

impl Design {
    fn time(&self, time: f64) -> String {
        let unit = self.time_unit.as_deref().unwrap_or("time units");
        // A time that is to be asked for again must not be rounded down.
        let digit = 10_f64.powf(time.log10().floor() - 2.0);
        let time = format!("{:.2e}", (time / digit - 1e-9).ceil() * digit)
            .parse::<f64>()
            .ok()
            .filter(|own| own.is_finite())
            .unwrap_or(time);
        format!("{time} {}", if self.sample_time.is_some() { unit } else { "samples" })
    }

    fn range(&self) -> String {
        let range = self.controller.range();
        let each = self.controller.scheduling.iter().zip(&range);
        let each = each.map(|(p, [low, high])| {
            format!("{} from {} to {}", p.name, number(*low), number(*high))
        });
        each.collect::<Vec<_>>().join(" and ")
    }

    fn margins_in_words(&self, Margins { gain: [low, high], phase, delay }: Margins) -> String {
        let delay = number(delay).parse().map_or("any".into(), |delay| self.time(delay));
        format!(
            "gain × {} to {}, phase {}°, delay {delay}",
            number(low),
            number(high),
            number(phase)
        )
    }

    /// What the controller achieves, and what is and is not proved, in plain sentences.
    pub fn statement(&self) -> Vec<String> {
        let (c, proof) = (&self.controller, &self.certificate);
        let tracked: Vec<&str> = c.tracked.iter().map(|&j| c.outputs[j].name.as_str()).collect();
        let is_scheduled = !c.range().is_empty();
        let mut sentences = vec![format!(
            "A step in the reference of {} is within 5% after {}{}, unless an input reaches a limit.",
            tracked.join(" or "),
            self.time(self.settle),
            if is_scheduled { " at constant scheduling" } else { "" },
        )];
        sentences.push(match (proof.holds, is_scheduled) {
            (true, true) => format!(
                "The loop with the model is stable however fast the scheduling moves, for {}.",
                self.range()
            ),
            (true, false) => "The loop with the model is stable.".into(),
            (false, _) => "The loop has NO certificate of stability.".into(),
        });
        if proof.holds && c.limits.iter().flatten().any(|end| end.is_finite()) {
            sentences.push(match proof.covers_limits {
                true => {
                    "That covers the limits: it holds however long and deep the inputs saturate."
                        .into()
                }
                false => {
                    "That does not cover the limits: it holds only while no input saturates.".into()
                }
            });
        }
        sentences.push(format!(
            "Worst margins, at one input at a time: {}.",
            self.margins_in_words(self.margins)
        ));
        sentences.push(match self.margins_with_errors {
            Some(margins) => {
                format!("Within the model's 95% error bars: {}.", self.margins_in_words(margins))
            }
            None => "The model has no error bars here, so nothing says how sure these margins are."
                .into(),
        });
        sentences.push(
            "The proof is about the model, not the plant. Only the margins allow for their difference, so try the loop with care.".into(),
        );
        sentences
    }

    /// The [`points`](Self::points) as text: a row of headings, then a row for each.
    pub fn table(&self) -> Vec<Vec<String>> {
        let c = &self.controller;
        let mut headings: Vec<String> = names(&c.scheduling).into_iter().map(Into::into).collect();
        headings.extend(
            ["settles in", "rejects a load in", "gain margin", "phase margin", "delay margin"]
                .map(Into::into),
        );
        headings
            .extend(c.tracked.iter().map(|&j| format!("largest step of {}", c.outputs[j].name)));
        let row = |point: &super::OperatingPoint| {
            let Margins { gain: [low, high], phase, delay } = point.margins;
            let gain = if low > 0.0 {
                format!("{} to {}", number(low), number(high))
            } else {
                number(high)
            };
            let recovery = if point.recovery.is_finite() {
                number(point.recovery)
            } else {
                "very long".into()
            };
            let figures =
                [number(point.settle), recovery, gain, number(phase) + "°", number(delay)];
            let [p, steps] =
                [&point.p, &point.largest_step].map(|values| values.iter().copied().map(number));
            p.chain(figures).chain(steps).collect()
        };
        [headings].into_iter().chain(self.points.iter().map(row)).collect()
    }
}

impl fmt::Display for Design {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let table = self.table();
        let width =
            |k: usize| table.iter().map(|row| row[k].chars().count()).max().unwrap_or(0) + 2;
        for row in &table {
            row.iter().enumerate().try_for_each(|(k, cell)| write!(f, "{cell:>0$}", width(k)))?;
            writeln!(f)?;
        }
        writeln!(f, "\n{}", self.statement().join("\n"))
    }
}
