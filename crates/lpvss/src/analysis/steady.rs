//! The output at rest, as one signal at a time sweeps its range.

use super::jacobians::Point;
use super::poles;
use crate::{Error, Model, Signal};

const MOST_SWEEPS: usize = 8;

/// The outputs at equilibria along one signal.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SteadyState {
    /// The signal that sweeps its training range.
    pub signal: Signal,
    /// The other signals, each with the value that it is held at.
    pub held: Vec<(Signal, f64)>,
    /// The swept values.
    pub values: Vec<f64>,
    /// The outputs at each, or NaN where no stable equilibrium was found.
    pub outputs: Vec<Vec<f64>>,
    /// Whether each point [is in the training data's region](Model::is_in_region).
    pub in_region: Vec<bool>,
}

impl Model {
    /// The steady state at `count` values of each of the first eight signals, the scheduling first.
    ///
    /// The others are held as in [`analyze`](Self::analyze), but an input defaults to zero if its training range holds
    /// that: a battery's steady state is then its open-circuit voltage.
    ///
    /// # Errors
    /// [`Error::Data`] if the signals do not suit the model.
    pub fn steady_states(
        &self,
        u: Option<&[f64]>,
        p: Option<&[f64]>,
        count: usize,
    ) -> Result<Vec<SteadyState>, Error> {
        if self.architecture().integrators.is_some() {
            let mut sweeps = self.without_integrators()?.steady_states(u, p, count)?;
            for y in sweeps.iter_mut().flat_map(|sweep| &mut sweep.outputs) {
                self.integrators().iter().for_each(|&j| y[j] = f64::NAN);
            }
            return Ok(sweeps);
        }
        let (info, np) = (self.info(), self.architecture().scheduling);
        let (inputs, scheduling) = self.operating_point(u, p)?;
        let signals: Vec<&Signal> = info.drivers().collect();
        let first_of =
            |k: usize| signals.iter().position(|s| s.name == signals[k].name).unwrap_or(k);
        let mut held = [scheduling, inputs].concat();
        for (k, signal) in signals.iter().enumerate() {
            let is_given = u.is_some() || (p.is_some() && first_of(k) < np);
            let is_input = info.inputs.iter().any(|input| input.name == signal.name);
            if is_input && !is_given && (signal.range[0]..=signal.range[1]).contains(&0.0) {
                held[k] = 0.0;
            }
        }
        let is_own =
            |k: &usize| signals[self.idle_drivers()..*k].iter().all(|s| s.name != signals[*k].name);
        let own: Vec<usize> = (self.idle_drivers()..signals.len()).filter(is_own).collect();

        let core = self.bare(self.explicit().weights.clone());
        let settled = |u: &[f64], p: &[f64]| {
            let x = core.rest_state(u, p).ok()?;
            let at = Point { x: &x, u, p, ties: &[] }.jacobians(&core).ok()?;
            poles::of(&at.system, 1.0, None)
                .ok()?
                .iter()
                .all(|z| z.magnitude() < 1.0)
                .then_some(at.y)
        };
        let sweep = |&k: &usize| {
            let [low, high] = signals[k].range;
            let share = |step: usize| step as f64 / (count.max(2) - 1) as f64;
            let values: Vec<f64> =
                (0..count).map(|step| (low + share(step) * (high - low)).min(high)).collect();
            let point = |&value: &f64| {
                let of = |j: usize| if first_of(j) == first_of(k) { value } else { held[j] };
                let all: Vec<f64> = (0..held.len()).map(of).collect();
                let (p, u) = all.split_at(np);
                (
                    settled(u, p).unwrap_or(vec![f64::NAN; info.outputs.len()]),
                    self.is_in_region(u, p),
                )
            };
            let (outputs, in_region) = values.iter().map(point).unzip();
            let others = own.iter().filter(|&&j| j != k).map(|&j| (signals[j].clone(), held[j]));
            SteadyState {
                signal: signals[k].clone(),
                held: others.collect(),
                values,
                outputs,
                in_region,
            }
        };
        let varying = own.iter().filter(|&&k| signals[k].range[0] < signals[k].range[1]);
        Ok(varying.take(MOST_SWEEPS).map(sweep).collect())
    }
}
