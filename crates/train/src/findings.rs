//! The words of each finding: what was seen, what was done, and what would cure it.

use crate::Dataset;
use crate::summary::short;
use lpvss::{Family, Finding, LeftOut, Model};
use lpvss_diagnose::{Fault, Feedback, Mark};

/// A message names so many stretches. The finding itself has them all.
const MOST_LISTED: usize = 8;

pub(crate) fn finding(kind: &str, signal: &str, message: String) -> Finding {
    Finding::new(kind, Some(signal.into()).filter(|name: &String| !name.is_empty()), message)
}

/// Whether a finding is more than a description of the model.
pub(crate) fn warns(finding: &Finding, model: &Model) -> bool {
    let mut delayed =
        model.info().inputs.iter().zip(model.delays()).filter(|(_, delay)| **delay > 0);
    match finding.kind.as_str() {
        "delay" => !delayed.any(|(input, _)| finding.signal.as_ref() == Some(&input.name)),
        "nonlinear" => model.architecture().is_linear_in_state(),
        _ => true,
    }
}

pub(crate) fn delay(data: &Dataset, input: usize, samples: usize, is_modelled: bool) -> Finding {
    let name = &data.info.inputs[input].name;
    let unit = data.info.time_unit.as_ref().map_or(String::new(), |unit| format!(" {unit}"));
    let time = data
        .info
        .sample_time
        .map_or(String::new(), |step| format!(" ({}{unit})", short(step * samples as f64)));
    let message = match is_modelled {
        true => format!(
            "{name} acts {samples} sample{}{time} late, and the model delays it by as much",
            if samples == 1 { "" } else { "s" }
        ),
        false => format!(
            "{name} seems to act about {samples} samples{time} late, but the model has no delay: --delay auto adds one"
        ),
    };
    finding("delay", name, message)
}

/// One finding for each output and kind.
pub(crate) fn left_out(data: &Dataset, marks: &[Mark]) -> Vec<Finding> {
    let of_kind = |(output, fault): (usize, Fault)| {
        let own: Vec<&Mark> =
            marks.iter().filter(|mark| (mark.output, mark.fault) == (output, fault)).collect();
        let (name, count) = (
            &data.info.outputs[output].name,
            own.iter().map(|mark| mark.samples.len()).sum::<usize>(),
        );
        let listed: Vec<String> = own
            .iter()
            .take(MOST_LISTED)
            .map(|mark| data.place(mark.record, mark.samples.clone()))
            .collect();
        let more = if own.len() > MOST_LISTED {
            format!(" and {} more places", own.len() - MOST_LISTED)
        } else {
            String::new()
        };
        let (places, plural) = (listed.join(", ") + &more, if count == 1 { "" } else { "s" });
        let (kind, seen, cure) = match fault {
            Fault::Clipped => (
                "clipped",
                format!("lies at an end of its sensor's range for {count} sample{plural}"),
                "Widen the range, or drive the plant less hard",
            ),
            Fault::Repeated => (
                "repeated",
                format!("only repeats its last measured value in {count} sample{plural}"),
                "Export the measured values alone, or log more often",
            ),
            Fault::Stuck => (
                "stuck",
                format!(
                    "repeats one value for {count} samples while the inputs say that it should move"
                ),
                "Check the sensor and its logger",
            ),
            _ => (
                "outliers",
                format!(
                    "has {count} value{plural} far from what the inputs and the neighbouring values allow"
                ),
                "Look for error codes and bad contacts",
            ),
        };
        let mut found = finding(
            kind,
            name,
            format!(
                "{name} {seen}, at {places}. The fit and its scores leave that out. {cure}; --outliers keep fits every value"
            ),
        );
        found.left_out =
            own.iter().map(|mark| LeftOut::new(mark.record, mark.samples.clone())).collect();
        (count > 0).then_some(found)
    };
    (0..data.info.outputs.len())
        .flat_map(|output| {
            [Fault::Outlier, Fault::Stuck, Fault::Clipped, Fault::Repeated]
                .map(|fault| (output, fault))
        })
        .filter_map(of_kind)
        .collect()
}

/// `size` is the RMS of what the inputs leave unexplained, in the output's unit.
pub(crate) fn disturbance(name: &str, size: f64, is_filtered: bool) -> Finding {
    let done = match is_filtered {
        true => "The fit modelled that as a disturbance, and its scores include it",
        false => {
            "The data cannot tell that from a fault of the model, which may have taken up some of it"
        }
    };
    let message = format!(
        "{name} drifts or wanders by {} RMS in a way that no model that was tried explains from the inputs. {done}. If the cause can be \
         measured, name it as an input",
        short(size)
    );
    finding("disturbance", name, message)
}

pub(crate) fn feedback(data: &Dataset, feedback: Feedback, is_filtered: bool) -> Finding {
    let name = &data.info.inputs[feedback.input].name;
    let rest = match (feedback.is_excited, is_filtered) {
        (false, _) => {
            "Nothing else moved it, so the data shows the controller and hides the plant: do not trust this model. Record again with a set point that moves"
        }
        (true, true) => {
            "The fit modelled the noise too, so as to find the plant and not the controller. Larger moves of the set point make that surer"
        }
        (true, false) => {
            "The fit could not separate the noise that goes round the loop, so the model may be biased. Record in open loop, or with larger moves of the set point"
        }
    };
    finding(
        "feedback",
        name,
        format!("{name} reacts to the outputs, so the data seems to be from a closed loop. {rest}"),
    )
}

pub(crate) fn unstable(growth: f64, is_fitted: bool) -> Finding {
    let rest = match is_fitted {
        true => {
            "Its free run diverges, so the model was fitted to one-step predictions, and has an innovation gain"
        }
        false => {
            "No stable model is right for it: fit it with --guarantee none, or name the set point as the input to model the closed loop"
        }
    };
    let message = format!(
        "the plant seems unstable, growing by {}% a sample, and only the controller held it. {rest}",
        short(100.0 * (growth - 1.0))
    );
    finding("unstable", "", message)
}

pub(crate) fn integrator(name: &str) -> Finding {
    let message = format!(
        "{name} drifts like an integrator's output. The model has a very slow pole for that, so its static gain means \
         little and a long run gathers error: if it does integrate, say so with --integrator {name}"
    );
    finding("integrator", name, message)
}

pub(crate) fn collinear(name: &str, others: &[&str]) -> Finding {
    let others = if others.is_empty() { "the other signals".into() } else { others.join(", ") };
    let message = format!(
        "{name} moves together with {others}, so their separate effects are unknown. The model and its scores hold only \
         while they do: record them moving apart, leave one out, or give one's static gain with --gain"
    );
    finding("collinear", name, message)
}

pub(crate) fn static_scheduling(name: &str) -> Finding {
    let message = format!(
        "{name} never moves within a record. The model interpolates between its values, but is only known while it is \
         constant or slow: add a record in which it moves"
    );
    finding("static_scheduling", name, message)
}

pub(crate) fn slow_scheduling() -> Finding {
    let message = "the scheduling sweeps its range so seldom that its effect cannot be told from the passing of time, and a run at \
        another pace may fit far worse than the held-out score says. Add records at other paces, or name a simple \
        model with --states and --structure";
    finding("slow_scheduling", "", message.into())
}

pub(crate) fn switched_on(data: &Dataset, before: &[(usize, f64)]) -> Finding {
    let values = data.info.inputs.iter().zip(before).map(|(input, (_, value))| {
        format!("{} = {}", input.name, crate::summary::digits(*value, 3))
    });
    let message = format!(
        "every experiment seems to begin at rest, with about {} until its first sample, and was fitted so. The static gain \
         depends on that: --input-before gives the true values",
        values.collect::<Vec<_>>().join(", ")
    );
    finding("switched_on", "", message)
}

pub(crate) fn levels(states: usize) -> Finding {
    let states = if states == 1 { "1 state".into() } else { format!("{states} states") };
    let message = format!(
        "each experiment has an offset of its own, such as the room's temperature. The model keeps it in {states} more, which \
         only measured outputs can set: start each run from its first ones, with --init"
    );
    finding("offsets", "", message)
}

pub(crate) fn amplitude(order: usize) -> Finding {
    let message = format!(
        "with {order} states a network that reads them all is too slow to train, so the learned scheduling reads the inputs and \
         one filtered state, which can hold their amplitude. --scheduling-filter names a larger filter"
    );
    finding("amplitude", "", message)
}

pub(crate) fn no_fit(name: &str) -> Finding {
    let message = format!(
        "the model predicts {name} no better than its mean does, on data that it has not seen: do not use it. An input may be \
         missing, or the plant may be far from linear, which --nonlinear tries"
    );
    finding("no_fit", name, message)
}

/// The errors are the held-out ones of the best nonlinear model, and of the best linear one.
pub(crate) fn nonlinear(errors: [f64; 2], is_linear: bool, was_allowed: bool) -> Finding {
    let [nonlinear, linear] = errors.map(|error| crate::summary::digits(error, 3));
    let rest = match (is_linear, was_allowed) {
        (true, false) => {
            ". That was a quick try, and this model stays linear in its state: fit with --nonlinear"
        }
        (true, true) => ", but not with the guarantee that was asked for",
        (false, _) => "",
    };
    let message = format!(
        "the plant is nonlinear: on held-out data a nonlinear model has an NRMSe of {nonlinear}, and the best linear one {linear}{rest}"
    );
    finding("nonlinear", "", message)
}

pub(crate) fn output_as_scheduling(name: &str) -> Finding {
    let message = format!(
        "the output {name} is also a scheduling signal, so the model can copy it, and its scores are those of no free run. For a \
         nonlinear plant, leave it out of the scheduling and fit with --nonlinear"
    );
    finding("output_as_scheduling", name, message)
}

pub(crate) fn unused(name: &str, role: &str) -> Finding {
    finding(
        "unused",
        name,
        format!(
            "{name} shows no effect as {role} in this data, so the model ignores it in that role"
        ),
    )
}

/// The errors are the held-out ones with the bound, and without.
pub(crate) fn gain_bound(gamma: f64, errors: [f64; 2], family: &Family) -> Finding {
    let ((rows, columns), [bounded, free]) = (family.contraction_factors(), errors.map(short));
    let advice = if family.architecture().is_transformed()
        && rows.iter().chain(&columns).any(|factor| *factor > 1e3)
    {
        "The cayley structure fits poorly when gamma is far above some channels' gains, as with mixed units: use the affine \
         structure, or units that give the channels like sizes"
    } else {
        "Raise it, or let gamma be auto"
    };
    finding(
        "gain_bound",
        "",
        format!(
            "gamma = {gamma} limits the fit: the NRMSe is {bounded} with that bound and {free} without. {advice}"
        ),
    )
}

pub(crate) fn weak_score() -> Finding {
    let message = "so little can be held out that the held-out score is weak, and new data may fit worse. A \
        longer record with more moves of the input would cure that";
    finding("weak_score", "", message.into())
}

/// None if the values suffice.
pub(crate) fn few_samples(values: usize, weights: usize, is_held_out: bool) -> Option<Finding> {
    let unchecked = if is_held_out { "" } else { ", and none could be held out to check it" };
    let message = format!(
        "too few samples for a reliable model: {values} output values fit its {weights} weights{unchecked}"
    );
    (values < 10 * weights || !is_held_out).then(|| finding("few_samples", "", message))
}
