//! A design as JSON. Scripts rely on these fields: add to them, never rename one. An infinite number is `null`.

use super::{Design, Margins};
use crate::error::names;
use crate::matrix::rows;
use crate::{Controller, Schedule};
use serde_json::{Value, json};

fn margins(Margins { gain, phase, delay }: Margins) -> Value {
    json!({ "gain": gain, "phase": phase, "delay": delay })
}

fn schedule(table: &Schedule) -> Value {
    let points: Vec<_> = table.control_points().map(|point| rows(&point)).collect();
    json!({ "axes": table.axes, "degree": table.degree, "points": points })
}

fn controller(c: &Controller) -> Value {
    json!({
        "delays": c.delays,
        "smoothing": c.smoothing,
        "centre": c.centre,
        "anchor_bounds": c.anchor_bounds,
        "directions": rows(&c.directions),
        "load": rows(&c.load),
        "offset": rows(&c.offset),
        "plant": schedule(&c.plant),
        "feedback": schedule(&c.feedback),
        "observer": schedule(&c.observer),
        "predictor": c.predictor.as_ref().map(schedule),
        "feedforward": c.feedforward.as_ref().map(schedule),
        "trim": c.trim.as_ref().map(schedule),
    })
}

impl Design {
    /// What the design achieves, without its matrices.
    pub fn summary(&self) -> Value {
        let (c, proof) = (&self.controller, &self.certificate);
        let point = |point: &super::OperatingPoint| {
            json!({
                "p": point.p,
                "settle": point.settle,
                "recovery": point.recovery,
                "largest_step": point.largest_step,
                "margins": margins(point.margins),
                "margins_with_errors": point.margins_with_errors.map(margins),
            })
        };
        json!({
            "holds": proof.holds,
            "covers_limits": proof.covers_limits,
            "requested": self.requested,
            "settle": self.settle,
            "fast_enough": self.is_fast_enough(),
            "margins": margins(self.margins),
            "margins_with_errors": self.margins_with_errors.map(margins),
            "points": self.points.iter().map(point).collect::<Vec<_>>(),
            "statement": self.statement(),
            "inputs": names(&c.inputs),
            "outputs": names(&c.outputs),
            "scheduling": names(&c.scheduling),
            "tracked": c.tracked.iter().map(|&j| &c.outputs[j].name).collect::<Vec<_>>(),
            "limits": c.limits,
            "range": c.range(),
            "sample_time": self.sample_time,
            "time_unit": self.time_unit,
        })
    }

    /// The [`summary`](Self::summary), with the `warnings`, the `controller`'s tables and the `certificate`'s matrices.
    pub fn to_json(&self) -> String {
        let stage = |own: &super::Contraction| {
            (own.stage.to_owned(), json!({ "X": rows(&own.metric), "rate": own.rate }))
        };
        let mut all = self.summary();
        all["warnings"] = json!(self.warnings);
        all["certificate"] = Value::Object(self.certificate.stages.iter().map(stage).collect());
        all["controller"] = controller(&self.controller);
        format!("{all}\n")
    }
}
