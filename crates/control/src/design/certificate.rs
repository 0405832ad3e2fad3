//! The check that the loop with the model is stable. It reads the model, the controller's tables and the Lyapunov
//! matrices, and nothing of how they were found.
//!
//! The loop is a cascade. The observer's error depends on nothing else, as the observer sees the true input. That error
//! and the reference drive the feedforward and the prediction ξ, and their input drives the plant. If each stage
//! contracts in a norm of its own for every p, the cascade is exponentially stable for every sequence of p.

use super::plant::{complete, joined, pieces, split};
use crate::matrix::{Matrix, diagonal, inverse, norm};
use crate::{Controller, Schedule};
use lpvss::Model;
use lpvss::faer::{Mat, Side};

/// The patterns of saturation double with each limited input.
const MOST_LIMITED: usize = 4;

/// The relative difference between two evaluations of a model that rounding may cause, as its terms can cancel.
const ROUNDING: f64 = 1e-9;

/// One stage of the loop, with ‖Ax‖ ≤ rate · ‖x‖ in the norm √(xᵀXx) for every p in the controller's range.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contraction {
    /// `observer`, `feedback`, `limits` for the feedback with any inputs saturated, `feedforward`, or `model`.
    pub stage: &'static str,
    /// X
    pub metric: Mat<f64>,
    /// The rate that the check found, with an allowance for rounding.
    pub rate: f64,
}

/// What is proved of the loop of a controller with its model.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LoopCertificate {
    /// Whether the loop is stable, however fast the scheduling moves within the controller's range.
    pub holds: bool,
    /// Whether that is so also while inputs are at their limits. It is if they have none.
    pub covers_limits: bool,
    /// The stages.
    pub stages: Vec<Contraction>,
}

/// The diagonal matrices whose convex hull holds every slope of the saturation, unless they are too many.
pub fn saturations(limits: &[[f64; 2]]) -> Option<Vec<Matrix>> {
    let limited: Vec<usize> =
        (0..limits.len()).filter(|&i| limits[i].iter().any(|end| end.is_finite())).collect();
    let mask = |pattern: usize| {
        let is_held = |i: usize| {
            limited.iter().position(|&own| own == i).is_some_and(|k| pattern >> k & 1 == 1)
        };
        diagonal((0..limits.len()).map(|i| f64::from(!is_held(i))))
    };
    (limited.len() <= MOST_LIMITED).then(|| (0..1 << limited.len()).map(mask).collect())
}

fn rate(metric: &Matrix, of: &Schedule) -> f64 {
    let Some(root) = metric.llt(Side::Lower).ok().filter(|_| metric.shape() == of.shape) else {
        return f64::INFINITY;
    };
    let root = root.L().transpose().to_owned();
    let back = inverse(&root);
    let rounding = 64.0 * f64::EPSILON * norm(&root) * norm(&back);
    let size = |a: Matrix| norm(&(&root * &a * &back)) + rounding * a.norm_l2();
    of.control_points().map(size).fold(0.0, f64::max)
}

impl LoopCertificate {
    pub(super) fn claimed(stages: Vec<(&'static str, Matrix)>) -> Self {
        let unchecked = |(stage, metric)| Contraction { stage, metric, rate: f64::INFINITY };
        Self {
            holds: false,
            covers_limits: false,
            stages: stages.into_iter().map(unchecked).collect(),
        }
    }

    /// What this certificate's matrices prove of a controller and a model.
    #[must_use]
    pub fn check(&self, controller: &Controller, model: &Model) -> Self {
        let (c, n) = (controller, controller.order());
        let mut checked =
            Self::claimed(self.stages.iter().map(|own| (own.stage, own.metric.clone())).collect());
        if !is_internal_model(c, model) {
            return checked;
        }
        let over_range = |function: &dyn Fn(&[f64]) -> Matrix| {
            Schedule::of(&c.feedback.axes, c.plant.degree + 1, function)
        };
        let system = |p: &[f64]| split(&c.plant.at(p), n);
        let feedback =
            |mask: &Matrix| over_range(&|p| system(p).a + system(p).b * mask * c.feedback.at(p));
        let masks = saturations(&c.limits);
        for Contraction { stage, metric, rate: found } in &mut checked.stages {
            let loops = match (*stage, &c.feedforward, &masks) {
                ("observer", ..) => vec![over_range(&|p| {
                    let whole = system(p).disturbed(&c.load, &c.offset);
                    whole.a - c.observer.at(p) * whole.c
                })],
                ("feedback", ..) => vec![feedback(&crate::matrix::identity(c.inputs.len()))],
                ("limits", _, Some(masks)) => masks.iter().map(feedback).collect(),
                ("feedforward", Some(table), _) => {
                    vec![over_range(&|p| table.at(p).submatrix(0, 0, n, n).to_owned())]
                }
                ("model", ..) => vec![over_range(&|p| system(p).a)],
                _ => continue,
            };
            *found = loops.iter().map(|of| rate(metric, of)).fold(0.0, f64::max);
        }
        let contracts =
            |stage: &str| checked.stages.iter().any(|own| own.stage == stage && own.rate < 1.0);
        // Without a delay ξ is the estimate of the plant's state, so the plant is no stage of its own.
        let holds = contracts("observer")
            && contracts("feedback")
            && (c.feedforward.is_none() || contracts("feedforward"))
            && (c.delay() == 0 || contracts("model"));
        let is_unlimited = masks.is_some_and(|masks| masks.len() == 1);
        Self { holds, covers_limits: holds && (is_unlimited || contracts("limits")), ..checked }
    }
}

/// Whether the controller's copy of the model is the model, up to rounding, and one polynomial on each cell of the gains.
fn is_internal_model(c: &Controller, model: &Model) -> bool {
    let (Ok((degree, ends)), core, axes) =
        (pieces(model), model.without_delays(), &c.feedback.axes)
    else {
        return false;
    };
    let is_aligned = |(ends, axis): (&Vec<f64>, &Vec<f64>)| {
        ends.iter().all(|end| *end < axis[0] || *end > axis[axis.len() - 1] || axis.contains(end))
    };
    let samples = crate::schedule::nodes(&crate::schedule::refined(axes, |_| degree));
    let mut size = crate::matrix::zeros(c.plant.shape.0, c.plant.shape.1);
    for point in c.plant.control_points() {
        size =
            Mat::from_fn(size.nrows(), size.ncols(), |i, j| size[(i, j)].max(point[(i, j)].abs()));
    }
    let agrees = |(frozen, p): (Result<_, _>, &Vec<f64>)| {
        let (own, Ok(theirs)) = (c.plant.at(p), frozen.map(joined)) else { return false };
        let is_close = |i: usize, j: usize| {
            (own[(i, j)] - theirs[(i, j)]).abs()
                <= ROUNDING * size[(i, j)].max(1e-3 * size.row(i).norm_max())
        };
        own.shape() == theirs.shape()
            && (0..own.nrows()).all(|i| (0..own.ncols()).all(|j| is_close(i, j)))
    };
    (degree, ends.len(), model.delays()) == (c.plant.degree, axes.len(), &c.delays)
        && ends.iter().zip(axes).all(is_aligned)
        && core.freeze_each(samples.iter().map(|p| complete(model, p))).zip(&samples).all(agrees)
}
