//! Proposition 1, checked on the frozen matrices alone: nothing here knows how they were built.

mod bound;
mod cascade;
mod check;
mod lines;
mod predictor;
mod statement;

pub use bound::StateBound;
pub use predictor::PredictorCheck;

use crate::matrix::grid;
use crate::{Error, Loop, Model};
use cascade::Feedback;
use check::Check;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

/// The result of [`Model::certify`].
///
/// A *margin* is the least eigenvalue of Proposition 1's inequality relative to its first term: at most 1, and
/// positive where the inequality holds. Margins are those of the model without its delay lines, whose part of 𝒳 follows
/// in closed form.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Certificate {
    /// What holds: `contracting`, `lipschitz`, `bounded` where learned scheduling leaves only a bound, or `none`. It
    /// is `integrating` where one of those holds for all but the [integrators](Model::integrators), and every other field is then
    /// of that rest.
    pub guarantee: &'static str,
    /// Whether the model has a guarantee and no margin is below −[`tolerance`](Self::tolerance).
    pub holds: bool,
    /// Whether the points checked cover every p, as the control points of an affine or spline model do. Otherwise
    /// the theorem covers every p and the check is a sample.
    pub exact: bool,
    /// The rate below one at which ‖A(p)x‖, or with neurons ‖Δx‖, falls in the norm of 𝒳 for every p, where one is
    /// proved. Two runs of a [cascade](crate::Filter) converge at every slower rate. With
    /// delays and no [`k`](Self::k), that is so once the delay lines of two runs agree.
    pub rate: Option<f64>,
    /// The γ of the inequality. With a [`bound`](Self::bound) it is no gain of the model, only of its frozen systems.
    pub gamma: Option<f64>,
    /// K of Definition 1: the square root of the condition number of 𝒳. With delays, there is none unless 𝒳
    /// proves a rate for the whole state and every p. A cascade has none, as its overshoot depends on the run.
    pub k: Option<f64>,
    /// The worst margin over the training range.
    pub margin_in_range: Option<f64>,
    /// The worst margin outside it, up to a million times as far from its centre.
    pub margin_far: Option<f64>,
    /// The rounding error that a margin may have.
    pub tolerance: f64,
    /// With learned scheduling that closes a loop: the bound on the state and the output, which is then all that is guaranteed.
    pub bound: Option<StateBound>,
    /// With an innovation gain: the check of the predictor, which does not count towards [`holds`](Self::holds).
    pub predictor: Option<PredictorCheck>,
    /// What is and is not guaranteed, in plain sentences.
    pub statement: Vec<String>,
}

impl Model {
    /// Checks Proposition 1 on the matrices of [`freeze`](Self::freeze), or with neurons on the
    /// [`control_loops`](Self::control_loops), and says what follows from it.
    pub fn certify(&self) -> Certificate {
        if self.architecture().integrators.is_some() {
            return self.certify_rest();
        }
        let core = self.without_delays();
        let mut c = Certificate { predictor: core.check_predictor(), ..Certificate::default() };
        if let Some(check) = Check::new(&core) {
            core.check_inequality(&check, &mut c);
        }
        let feedback = cascade::feedback(self);
        let is_cascade = feedback == Feedback::Cascade && c.rate.is_some();
        if is_cascade {
            c.k = None;
        } else if c.holds && feedback != Feedback::None {
            c.bound = Some(lines::delayed_bound(bound::state_bound(&core, c.rate), self.delays()));
        }
        c.guarantee = match (c.holds, c.bound) {
            (false, _) => "none",
            (true, Some(_)) => "bounded",
            (true, None) => self.architecture().guarantee.name(),
        };
        let is_delayed = c.holds && !is_cascade && self.states() > self.order();
        let lines = is_delayed.then(|| lines::Lines::new(&core, self.delays()));
        c.statement = statement::sentences(self, &c, lines.as_ref().map(Option::as_ref));
        if let Some(lines) = lines {
            let whole = lines.filter(|lines| lines.everywhere && lines.rate < 1.0);
            (c.rate, c.k) =
                whole.map_or((c.rate, None), |lines| (Some(lines.rate), Some(lines.overshoot)));
        }
        c
    }

    fn certify_rest(&self) -> Certificate {
        let mut c = match self.without_integrators() {
            Ok(rest) => rest.certify(),
            Err(fault) => {
                let statement = vec![format!("No guarantee: {fault}.")];
                return Certificate { guarantee: "none", statement, ..Certificate::default() };
            }
        };
        if c.holds {
            c.guarantee = "integrating";
            c.statement.insert(0, statement::integrating(self, c.bound.is_none()));
        }
        c
    }

    fn check_inequality(&self, check: &Check, c: &mut Certificate) {
        let (a, inequality) = (self.architecture(), &check.inequality);
        let margin = |system: &Result<Loop, Error>| {
            system.as_ref().map_or(f64::NEG_INFINITY, |system| 1.0 - check.size(system).powi(2))
        };
        let sampled = |decades| {
            let (points, mut stepper) = (self.sample_points(decades), self.stepper());
            points.iter().fold(1.0, |least, p| margin(&self.loop_at(&mut stepper, p)).min(least))
        };
        let (near, systems) = (sampled(0.0), self.control_loops());
        c.exact = systems.is_some();
        let (far, rate) = match systems {
            Some(systems) => systems.fold((1.0, 0.0), |(far, rate), system| {
                (margin(&system).min(far), system.map_or(1.0, |s| check.rate(&s)).max(rate))
            }),
            None => (sampled(6.0), inequality.alpha().unwrap_or(1.0)),
        };
        let (k, size) =
            (check.state.overshoot(), a.states + a.inputs + a.outputs + a.neuron_count());
        c.tolerance = (64.0 * size as f64 * f64::EPSILON * k * k).min(1e-6);
        c.holds = near.min(far) >= -c.tolerance;
        (c.k, c.margin_in_range, c.margin_far) = (Some(k), Some(near), Some(far));
        (c.rate, c.gamma) = ((c.holds && rate < 1.0).then_some(rate), inequality.gamma());
    }

    /// The scheduling points whose frozen systems span those of every other p, in the user's units: the corners of
    /// the box of an affine model with a guarantee, the knots of a spline of degree 1, or one point for a time-invariant
    /// model. Other models have none, but see [`control_systems`](Self::control_systems).
    pub fn vertices(&self) -> Option<Vec<Vec<f64>>> {
        let (a, mut bounds) = (self.architecture(), self.scheduling_ranges());
        if a.is_time_invariant() {
            return Some(vec![bounds.iter().map(|[low, high]| low.midpoint(*high)).collect()]);
        }
        bounds[..a.scheduling].copy_from_slice(a.clamp()?);
        Some(grid(&bounds, &a.structure.form().spanning_grid(a)?))
    }

    /// Points of the training range, stretched about its centre by up to 10^`decades`. Half the coordinates are ends.
    fn sample_points(&self, decades: f64) -> Vec<Vec<f64>> {
        let (a, ranges, rng) =
            (self.architecture(), self.scheduling_ranges(), &mut ChaCha8Rng::seed_from_u64(0));
        let count = if a.is_time_invariant() {
            1
        } else {
            (200_000 / (a.states + a.outputs + a.neuron_count()).pow(2)).clamp(32, 2000)
        };
        let point = |k: usize| {
            let stretch = 10f64.powf(decades * (k + 1) as f64 / count as f64);
            let coordinate = |&[low, high]: &[f64; 2]| {
                low.midpoint(high)
                    + stretch * (high - low) / 2.0
                        * rng.random_range(-2.0..2.0_f64).clamp(-1.0, 1.0)
            };
            ranges.iter().map(coordinate).collect()
        };
        (0..count).map(point).collect()
    }
}
