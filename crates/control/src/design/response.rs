//! The loop in time: the controller's own step against the model's.

use super::Design;
use super::plant::complete;
use super::reference::BAND;
use crate::Controller;
use lpvss::faer::Col;
use lpvss::{Error, Frozen, Model};

/// The loop's answer to a step at a constant p, from rest and without limits. Both signals are changes from the rest,
/// sample by sample with their channels side by side.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Response {
    /// The controller's output.
    pub inputs: Vec<f64>,
    /// The model's output.
    pub outputs: Vec<f64>,
}

impl Design {
    /// The loop with `model` for so many samples, after each reference and a load on each input step by these amounts.
    ///
    /// # Errors
    /// If `p` does not suit the model.
    ///
    /// # Panics
    /// If another slice has the wrong length, or if the model is not that of the design.
    pub fn response(
        &self,
        model: &Model,
        p: &[f64],
        reference: &[f64],
        load: &[f64],
        samples: usize,
    ) -> Result<Response, Error> {
        response(&self.controller, model, p, [reference, load], samples)
    }
}

pub fn response(
    controller: &Controller,
    model: &Model,
    p: &[f64],
    [reference, load]: [&[f64]; 2],
    samples: usize,
) -> Result<Response, Error> {
    let (p, mut stepper) = (complete(model, p), controller.small_signal().stepper());
    let Frozen { a, b, c, d, .. } = model.without_delays().freeze(&p)?;
    let (nu, ny, mut x) = (b.ncols(), c.nrows(), Col::<f64>::zeros(a.nrows()));
    let mut run = Response { inputs: vec![0.0; samples * nu], outputs: Vec::new() };
    stepper.step(&vec![0.0; reference.len()], &vec![0.0; ny], &p, &mut vec![0.0; nu]);
    for t in 0..samples {
        // The input does not depend on this sample's output, which with feedthrough depends on the input.
        stepper.command(reference, &p, &mut run.inputs[t * nu..][..nu]);
        let late = |i: usize| {
            t.checked_sub(model.delays()[i]).map_or(0.0, |then| run.inputs[then * nu + i] + load[i])
        };
        let u = Col::from_fn(nu, late);
        run.outputs.extend((&c * &x + &d * &u).iter());
        stepper.observe(&run.outputs[t * ny..]);
        x = &a * x + &b * u;
    }
    Ok(run)
}

/// The samples until a load on any input has left less than [`BAND`] of its largest effect on the tracked outputs.
pub fn recovery(
    controller: &Controller,
    model: &Model,
    p: &[f64],
    horizon: usize,
) -> Result<f64, Error> {
    let (nu, scales) = (controller.inputs.len(), &model.family().scaling().y);
    (0..nu).try_fold(0.0, |longest: f64, input| {
        let load: Vec<f64> = (0..nu).map(|i| f64::from(i == input)).collect();
        let run =
            response(controller, model, p, [&vec![0.0; controller.tracked.len()], &load], horizon)?;
        let error = |y: &[f64]| {
            controller.tracked.iter().map(|&j| y[j].abs() / scales[j].scale).fold(0.0, f64::max)
        };
        let errors: Vec<f64> = run.outputs.chunks(scales.len()).map(error).collect();
        let band = BAND * errors.iter().copied().fold(0.0, f64::max);
        let samples = errors.iter().rposition(|&error| error > band).map_or(0, |last| last + 1);
        Ok(longest.max(if samples < horizon { samples as f64 } else { f64::INFINITY }))
    })
}

/// How far each output of the model alone strays from between its two rests, when a scheduling signal jumps across its
/// range at a constant input. It is nothing where the model has no rest.
pub fn excursions(
    controller: &Controller,
    model: &Model,
    signal: usize,
    samples: usize,
) -> Vec<f64> {
    let (u, middle) = (&controller.centre, complete(model, &[]));
    let (mut stepper, mut farthest) = (model.stepper(), vec![0.0_f64; controller.outputs.len()]);
    let rest = |end: f64| {
        let (mut p, mut y) = (middle.clone(), farthest.clone());
        p[signal] = end;
        let x = model.rest_state(u, &p).ok()?;
        stepper.set_state(&x);
        stepper.step(u, &p, &mut y);
        Some((p, x, y))
    };
    if let [Some(low), Some(high)] = controller.scheduling[signal].range.map(rest) {
        for ((_, x, before), (p, _, after)) in [(&low, &high), (&high, &low)] {
            let mut y = before.clone();
            stepper.set_state(x);
            for _ in 0..samples {
                stepper.step(u, p, &mut y);
                for (j, most) in farthest.iter_mut().enumerate() {
                    *most = most
                        .max(y[j] - before[j].max(after[j]))
                        .max(before[j].min(after[j]) - y[j]);
                }
            }
        }
    }
    farthest
}
