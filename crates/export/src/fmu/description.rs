//! `modelDescription.xml`

use crate::markup::escape;
use crate::names::{structure, without_unit};
use lpvss::{Model, Signal};
use std::collections::{BTreeSet, HashSet};

/// The value references count through the inputs, the outputs and the initial state.
pub(super) struct Variables<'a> {
    /// The model's inputs, and its scheduling signals that are not among them.
    pub inputs: Vec<&'a Signal>,
    /// Which of those each of the model's inputs is, and then each of its scheduling signals.
    pub sources: Vec<usize>,
}

impl<'a> Variables<'a> {
    pub fn of(model: &'a Model) -> Self {
        let info = model.info();
        let (mut inputs, mut sources): (Vec<_>, Vec<_>) = info.inputs.iter().zip(0..).unzip();
        for signal in &info.scheduling {
            let known = info.inputs.iter().position(|input| input.name == signal.name);
            sources.push(known.unwrap_or(inputs.len()));
            inputs.extend(known.is_none().then_some(signal));
        }
        Self { inputs, sources }
    }
}

/// An input that is not connected rests at zero, or else in the middle of its training range.
pub(super) fn start(&Signal { range: [low, high], .. }: &Signal) -> f64 {
    if (low..=high).contains(&0.0) { 0.0 } else { low.midpoint(high) }
}

pub(super) fn xml(
    model: &Model,
    name: &str,
    guid: &str,
    step: f64,
    variables: &Variables,
) -> String {
    let (outputs, mut taken, mut text) = (&model.info().outputs, HashSet::new(), String::new());
    let mut variable = |name: &str, reference: usize, attributes: &str, value: &str| {
        let mut name = escape(if name.is_empty() { "unnamed" } else { name });
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        text += &format!(
            "    <ScalarVariable name=\"{name}\" valueReference=\"{reference}\" {attributes}>{value}</ScalarVariable>\n"
        );
    };
    let unit = |signal: &Signal| signal.unit.as_deref().map(escape).filter(|unit| !unit.is_empty());
    let signals = variables.inputs.iter().copied().chain(outputs);
    for (k, signal) in signals.clone().enumerate() {
        let (causality, start) = match k < variables.inputs.len() {
            true => ("input", format!(" start=\"{:e}\"", start(signal))),
            false => ("output", String::new()),
        };
        let [low, high] = signal.range;
        let attributes =
            format!("causality=\"{causality}\" description=\"{low} to {high} in training\"");
        let unit = unit(signal).map_or(String::new(), |unit| format!(" unit=\"{unit}\""));
        variable(without_unit(signal), k, &attributes, &format!("<Real{unit}{start}/>"));
    }
    let first = variables.inputs.len();
    let about = "causality=\"output\" variability=\"discrete\" description=\"Whether the training data covered the inputs\"";
    variable("in_region", 0, about, "<Boolean/>");
    for k in 0..model.order() {
        let about =
            "causality=\"parameter\" variability=\"fixed\" description=\"The initial state\"";
        variable(&format!("x0_{}", k + 1), first + outputs.len() + k, about, "<Real start=\"0\"/>");
    }

    let units: BTreeSet<String> = signals.filter_map(unit).collect();
    let units: String = units.iter().map(|unit| format!("<Unit name=\"{unit}\"/>")).collect();
    // Indices count from 1, and include `in_region`.
    let unknowns = (first + 1..=first + outputs.len() + 1)
        .map(|index| format!("<Unknown index=\"{index}\"/>"));
    let about = [format!("A state-space model from lpvss: {}.", structure(model))]
        .into_iter()
        .chain(model.certify().statement);
    format!(
        include_str!("description.xml.in"),
        name = name,
        guid = guid,
        about = escape(&about.collect::<Vec<_>>().join(" ")),
        version = env!("CARGO_PKG_VERSION"),
        units = if units.is_empty() {
            units
        } else {
            format!("  <UnitDefinitions>{units}</UnitDefinitions>\n")
        },
        step = step,
        stop = 1000.0 * step,
        variables = text,
        unknowns = unknowns.collect::<String>(),
    )
}
