//! A model and its certificate as plain fields, for the command's JSON and Python's objects alike.
//!
//! Scripts rely on these fields: add to them, never rename one. A number that is not finite is null.

use lpvss::{Certificate, Model, OutputError, Signal};
use serde_json::{Value, json};

/// The fields of `lpvss certify --json`.
pub fn certificate(model: &Model, c: &Certificate) -> Value {
    let guarantee = model.architecture().guarantee;
    let bound = c.bound.map(|b| {
        json!({
            "state_gain": b.state_gain,
            "state_offset": b.state_offset,
            "output_gain": b.output_gain,
            "output_offset": b.output_offset,
        })
    });
    let predictor =
        c.predictor.as_ref().map(|p| json!({ "holds": p.holds, "exact": p.exact, "rate": p.rate }));
    json!({
        "guarantee": c.guarantee,
        "inequality": guarantee.name(),
        "alpha": guarantee.alpha(),
        "gamma": guarantee.gamma(),
        "holds": c.holds,
        "exact": c.exact,
        "incremental": c.holds && c.bound.is_none() && model.integrators().is_empty(),
        "rate": c.rate,
        "K": c.k,
        "margin_in_range": c.margin_in_range,
        "margin_far": c.margin_far,
        "tolerance": c.tolerance,
        "bound": bound,
        "predictor": predictor,
        "statement": c.statement,
    })
}

/// The fields of `lpvss inspect MODEL --json` that need no certificate.
pub fn model(model: &Model) -> Value {
    let (a, info) = (model.architecture(), model.info());
    let signals = |signals: &[Signal]| {
        let signal = |s: &Signal| json!({ "name": s.name, "unit": s.unit, "min": s.range[0], "max": s.range[1] });
        signals.iter().map(signal).collect::<Value>()
    };
    let candidates = info.candidates.iter().map(|c| {
        json!({
            "description": c.structure,
            "states": c.states,
            "weights": c.weights,
            "gamma": c.gamma,
            "training": c.errors.training,
            "held_out": c.errors.held_out,
            "chosen": c.chosen,
        })
    });
    let error = |e: &OutputError| json!({ "noise": e.noise, "held_out": e.held_out, "correlation_time": e.correlation_time });
    let before = info
        .knowledge
        .inputs_before
        .iter()
        .map(|&(k, value)| (info.inputs[k].name.clone(), json!(value)));
    let gains = info.knowledge.gains.iter().map(|g| {
        json!({ "output": info.outputs[g.output].name, "input": info.inputs[g.input].name, "low": g.range[0], "high": g.range[1] })
    });
    let findings = info
        .findings
        .iter()
        .map(|f| json!({ "kind": f.kind, "signal": f.signal, "message": f.message }));
    json!({
        "description": a.to_string(),
        "structure": a.structure_name(),
        "map": if a.is_time_invariant() { "constant" } else { a.map.name() },
        "states": model.states(),
        "order": model.order(),
        "delays": model.delays(),
        "integrators": model.integrators().iter().map(|&j| &*info.outputs[j].name).collect::<Value>(),
        "inputs_before": before.collect::<serde_json::Map<_, _>>(),
        "gains": gains.collect::<Value>(),
        "findings": findings.collect::<Value>(),
        "weights": model.family().weight_count(),
        "inequality": a.guarantee.name(),
        "alpha": a.guarantee.alpha(),
        "gamma": a.guarantee.gamma(),
        "clamp": a.clamp(),
        "learned_scheduling": a.learned_signals(),
        "learned_from_filter": a.filter().map(|filter| filter.states),
        "neurons": a.neuron_count(),
        "activation": a.neurons.map(|neurons| neurons.activation.name()),
        "noise": if a.innovation { "innovation" } else { "output" },
        "inputs": signals(&info.inputs),
        "scheduling": signals(&info.scheduling),
        "outputs": signals(&info.outputs),
        "experiment_column": info.experiment_column,
        "time_column": info.time_column,
        "sample_time": info.sample_time,
        "time_unit": info.time_unit,
        "errors": info.errors.as_ref().map(|errors| errors.iter().map(error).collect::<Value>()),
        "candidates": candidates.collect::<Value>(),
    })
}
