//! From the best contracting model to one with a gain bound.

use super::{Search, with_states};
use crate::diagnostics::frozen_at_middle;
use crate::linalg::{inverse, norm};
use crate::meter::SECOND;
use crate::point::is_transformed;
use crate::start::lift;
use crate::summary::{short, significant};
use crate::trial::Trial;
use crate::{Error, Gamma};
use faer::{Mat, concat};
use lpvss::{Family, Guarantee, Model};

/// The factor between the gains that `auto` tries, before it halves the last step's logarithm a few times.
const STRIDE: f64 = 3.0;
const MOST_STRIDES: usize = 6;
const BISECTIONS: usize = 3;

impl Search<'_> {
    /// A Lipschitz trial of the form and order of the contracting trial `free`.
    pub fn bound_gain(&mut self, free: &Trial, gamma: Gamma) -> Result<Trial, Error> {
        let Gamma::Value(gamma) = gamma else { return self.smallest_gain(free) };
        let bounded = self.with_gain(free, gamma, None, 3 * SECOND)?;
        if self.is_better(1.04 * free.score + 1e-4, bounded.score) && !self.meter.cancelled() {
            let (rows, columns) = bounded.point.family.contraction_factors();
            let is_uneven = rows.iter().chain(&columns).any(|factor| *factor > 1e3);
            let advice = if is_uneven && is_transformed(bounded.point.architecture()) {
                "The cayley structure fits poorly when gamma is far above some channels' gains, as with mixed units: \
                 use the affine structure, or units that give the channels like sizes"
            } else {
                "Raise it, or let gamma be auto"
            };
            self.warnings.push(format!(
                "gamma = {gamma} limits the fit: the NRMSe is {} with that bound and {} without. {advice}",
                short(bounded.score),
                short(free.score)
            ));
        }
        Ok(bounded)
    }

    fn smallest_gain(&mut self, free: &Trial) -> Result<Trial, Error> {
        let seen = frozen_gain(&free.point.model()?);
        let mut trials: Vec<(f64, Trial)> = Vec::new();
        let mut attempt = |search: &mut Self, gamma: f64| {
            let gamma = significant(gamma.clamp(1e-100, 1e100), 3);
            let nearest = trials
                .iter()
                .min_by(|a, b| (a.0 / gamma).ln().abs().total_cmp(&(b.0 / gamma).ln().abs()));
            let trial = search.with_gain(free, gamma, nearest.map(|nearest| &nearest.1), SECOND)?;
            let score = trial.score;
            trials.push((gamma, trial));
            Ok::<_, Error>(score)
        };
        let costs_nothing = |search: &Self, score: f64| !search.is_better(free.score + 1e-4, score);

        let mut gamma = if seen > 0.0 { 1.5 * seen } else { 1.0 };
        let passes = attempt(self, gamma).map(|score| costs_nothing(self, score))?;
        let mut bracket = None;
        for _ in 0..MOST_STRIDES {
            if self.meter.cancelled() {
                break;
            }
            let next = if passes { gamma / STRIDE } else { gamma * STRIDE };
            if attempt(self, next).map(|score| costs_nothing(self, score))? != passes {
                bracket = Some((gamma.min(next), gamma.max(next)));
                break;
            }
            gamma = next;
        }
        for _ in 0..BISECTIONS {
            let Some((low, high)) = bracket.filter(|_| !self.meter.cancelled()) else { break };
            let middle = (low * high).sqrt();
            let passes = attempt(self, middle).map(|score| costs_nothing(self, score))?;
            bracket = Some(if passes { (low, middle) } else { (middle, high) });
        }
        // If no bound reached the contracting fit, the best that one did reach is the measure.
        let best = trials
            .iter()
            .map(|(_, trial)| trial.score)
            .fold(f64::INFINITY, f64::min)
            .max(free.score + 1e-4);
        trials.sort_by(|a, b| a.0.total_cmp(&b.0));
        let chosen =
            trials.iter().position(|(_, trial)| !self.is_better(best, trial.score)).unwrap_or(0);
        Ok(trials.swap_remove(chosen).1)
    }

    /// `near` is a trial with another bound, which is a start too.
    fn with_gain(
        &mut self,
        free: &Trial,
        gamma: f64,
        near: Option<&Trial>,
        budget: u64,
    ) -> Result<Trial, Error> {
        let bounded = |search: &Self, trial: &Trial| {
            let mut architecture = trial.point.architecture().clone();
            architecture.guarantee = Guarantee::Lipschitz { gamma };
            Family::new(architecture, search.scaling.clone())
        };
        let (family, a) = (bounded(self, free)?, free.point.architecture());
        let mut simpler = Vec::new();
        if is_transformed(a) && a.learned.is_none() {
            // The barrier finds a certificate for the bound far sooner than the Cayley parameters do.
            let affine =
                self.forms.affine.as_ref().and_then(|form| self.find(&with_states(form, a.states)));
            for source in
                affine.into_iter().chain([&self.linear[&a.states][0]]).cloned().collect::<Vec<_>>()
            {
                let start = lift(&source, &bounded(self, &source)?, self.split, &mut self.rng);
                simpler.push((
                    self.fit(vec![start], budget / 3)?,
                    self.forms.is_wanted(source.point.architecture()),
                ));
            }
        }
        let near = near.filter(|near| {
            near.point.architecture().structure == a.structure
                && near.point.architecture().map == a.map
        });
        let sources = [free].into_iter().chain(near).chain(simpler.iter().map(|(trial, _)| trial));
        let starts =
            sources.map(|source| lift(source, &family, self.split, &mut self.rng)).collect();
        let mut trial = self.fit(starts, if a.learned.is_some() { 5 * budget } else { budget })?;
        for (simpler, is_wanted) in simpler {
            if is_wanted && simpler.score.is_finite() && !self.is_better(trial.score, simpler.score)
            {
                trial = simpler;
            }
        }
        self.tried.retain(|known| known.point.family != trial.point.family);
        self.tried.push(trial.clone());
        Ok(trial)
    }
}

/// About the largest gain of the model with its scheduling held at the middle of its range.
fn frozen_gain(model: &Model) -> f64 {
    let Ok(frozen) = frozen_at_middle(model) else { return 0.0 };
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
