//! From the best contracting candidate to one with a gain bound.

use crate::attempt::Proposal;
use crate::choice::is_worse;
use crate::{Gain, Search};
use faer::{Mat, concat};
use lpvss::{Guarantee, Model};
use lpvss_numeric::linalg::{inverse, norm};
use lpvss_numeric::significant;

/// The factor between the gains that are tried, before the last step's logarithm is halved a few times.
const STRIDE: f64 = 3.0;
const MOST_STRIDES: usize = 6;
const BISECTIONS: usize = 3;

impl Search<'_> {
    /// The candidate of the form and order of `free` that has the bound, if one was asked for.
    pub(crate) fn bound_gain(&mut self, free: usize) -> Option<usize> {
        match self.space.gain {
            None => Some(free),
            Some(Gain::Given(gamma)) => self.with_gain(free, gamma, None),
            Some(Gain::Least) => self.least_gain(free),
        }
    }

    fn least_gain(&mut self, free: usize) -> Option<usize> {
        let seen = self.candidates[free].estimates[0]
            .point
            .model()
            .map_or(0.0, |model| frozen_gain(&model));
        // The noise of a score is no reason for a looser bound.
        let costs = |search: &Self, own: usize, best: usize| {
            let [own, best] = [own, best].map(|k| &search.candidates[k].score.free);
            is_worse(own, best, 1.0) && own.mean > 1.005 * best.mean + 1e-4
        };
        let mut tried: Vec<(f64, usize)> = Vec::new();
        let mut passes = |search: &mut Self, gamma: f64| {
            let gamma = significant(gamma.clamp(1e-100, 1e100), 3);
            let nearest = tried
                .iter()
                .min_by(|a, b| (a.0 / gamma).ln().abs().total_cmp(&(b.0 / gamma).ln().abs()));
            let own = search.with_gain(free, gamma, nearest.map(|nearest| nearest.1));
            tried.extend(own.map(|own| (gamma, own)));
            own.is_some_and(|own| !costs(search, own, free))
        };
        let mut gamma = if seen > 0.0 { 1.5 * seen } else { 1.0 };
        let (first, mut bracket) = (passes(self, gamma), None);
        for _ in (0..MOST_STRIDES).take_while(|_| !self.meter.cancelled()) {
            let next = if first { gamma / STRIDE } else { gamma * STRIDE };
            if passes(self, next) != first {
                bracket = Some((gamma.min(next), gamma.max(next)));
                break;
            }
            gamma = next;
        }
        for _ in 0..BISECTIONS {
            let Some((low, high)) = bracket.filter(|_| !self.meter.cancelled()) else { break };
            let middle = (low * high).sqrt();
            bracket = Some(if passes(self, middle) { (low, middle) } else { (middle, high) });
        }
        // If no bound reached the contracting fit, the best that one did reach is the measure.
        let error = |k: usize| self.candidates[k].score.error();
        let best = tried.iter().map(|own| own.1).min_by(|&a, &b| error(a).total_cmp(&error(b)))?;
        let best = if error(best) > error(free) { best } else { free };
        tried.sort_by(|a, b| a.0.total_cmp(&b.0));
        tried.iter().find(|own| !costs(self, own.1, best)).or(tried.last()).map(|own| own.1)
    }

    /// `near` is a candidate with another bound, which is a start too.
    fn with_gain(&mut self, free: usize, gamma: f64, near: Option<usize>) -> Option<usize> {
        let bounded = |search: &Self, k: usize| {
            search.candidates[k].spec.with_guarantee(Guarantee::Lipschitz { gamma }).with(|spec| {
                // The Cayley transform of a gain bound gives all of W.
                spec.architecture.feedthrough |= spec.architecture.is_transformed();
                spec.is_arx = false;
            })
        };
        let (spec, mut parents) =
            (bounded(self, free), Vec::from_iter([free].into_iter().chain(near)));
        if spec.architecture.is_transformed() && spec.architecture.learned.is_none() {
            // The barrier finds a certificate for the bound far sooner than the Cayley parameters do. The transform can hold
            // a constant source exactly, and a scheduled one only roughly.
            for is_constant in [true, false] {
                let is_source = |own: &crate::Spec| {
                    own.is_plain()
                        && own.order() == spec.order()
                        && own.view == spec.view
                        && own.architecture.guarantee.gamma().is_none()
                };
                let source = self.best(|own| {
                    is_source(&own.spec) && own.spec.architecture.is_time_invariant() == is_constant
                });
                parents.extend(
                    source.and_then(|k| self.try_one(Proposal::new(bounded(self, k), [k]))),
                );
            }
        }
        let work =
            if spec.architecture.is_linear_in_state() { 3 } else { 10 } * lpvss_estimate::SECOND;
        self.try_one(Proposal { work, ..Proposal::new(spec, parents) })
    }
}

/// About the largest gain of the model, linearised in the middle of its range.
fn frozen_gain(model: &Model) -> f64 {
    let Ok(frozen) = model.analyze(None, None).map(|analysis| analysis.system) else { return 0.0 };
    let identity = Mat::<f64>::identity(frozen.a.nrows(), frozen.a.nrows());
    let twice = |m: &Mat<f64>| concat![[m, 0.0 * m], [0.0 * m, m]];
    let gain = |k: i32| {
        // D + C(zI − A)⁻¹B, with real and imaginary parts side by side.
        let (sin, cos) = (std::f64::consts::PI * 0.9_f64.powi(k)).sin_cos();
        let (real, imaginary) = (cos * &identity - &frozen.a, sin * &identity);
        let resolvent = inverse(concat![[real, -&imaginary], [imaginary, real]].as_ref());
        norm((twice(&frozen.d) + twice(&frozen.c) * resolvent * twice(&frozen.b)).as_ref())
    };
    (0..100).map(gain).fold(0.0, f64::max)
}
