//! From the best contracting model to one with a gain bound.

use super::{Search, with_states};
use crate::meter::SECOND;
use crate::point::is_transformed;
use crate::start::lift;
use crate::summary::{short, significant};
use crate::trial::Trial;
use crate::{Error, Gamma};
use lpvss::{Family, Guarantee};

/// The factor between the gains that `auto` tries, before it halves the last step's logarithm a few times.
const STRIDE: f64 = 3.0;
const MOST_STRIDES: usize = 12;
const BISECTIONS: usize = 3;

impl Search<'_> {
    /// A Lipschitz trial of the form and order of the contracting trial `free`.
    pub fn bound_gain(&mut self, free: &Trial, gamma: Gamma) -> Result<Trial, Error> {
        let Gamma::Value(gamma) = gamma else { return self.smallest_gain(free) };
        let bounded = self.with_gain(free, gamma, None, 3 * SECOND)?;
        if self.is_better(1.04 * free.score + 1e-4, bounded.score) && !self.meter.cancelled() {
            self.warnings.push(format!(
                "gamma = {gamma} limits the fit: the NRMSe is {} with that bound and {} without. Raise it, or let \
                 gamma be auto",
                short(bounded.score),
                short(free.score)
            ));
        }
        Ok(bounded)
    }

    fn smallest_gain(&mut self, free: &Trial) -> Result<Trial, Error> {
        let size =
            |scales: &[lpvss::Scale]| scales.iter().map(|s| s.scale * s.scale).sum::<f64>().sqrt();
        let seen = if self.scaling.u.is_empty() {
            1.0
        } else {
            size(&self.scaling.y) / size(&self.scaling.u)
        };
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

        let mut gamma = STRIDE * seen;
        let passes = attempt(self, gamma).map(|score| costs_nothing(self, score))?;
        let mut bracket = None;
        for _ in 0..if passes { MOST_STRIDES / 3 } else { MOST_STRIDES } {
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
        let mut sources: Vec<Trial> = [free].into_iter().chain(near).cloned().collect();
        if is_transformed(a) && a.learned.is_none() {
            // The barrier finds a certificate for the bound far sooner than the Cayley parameters do.
            let affine =
                self.forms.affine.as_ref().and_then(|form| self.find(&with_states(form, a.states)));
            let simpler = affine.unwrap_or(&self.linear[&a.states][0]).clone();
            let start = lift(&simpler, &bounded(self, &simpler)?, self.split, &mut self.rng);
            sources.push(self.fit(vec![start], budget / 2)?);
        }
        let starts =
            sources.iter().map(|source| lift(source, &family, self.split, &mut self.rng)).collect();
        let budget = if a.learned.is_some() { 5 * budget } else { budget };
        let trial = self.fit(starts, budget)?;
        self.tried.push(trial.clone());
        Ok(trial)
    }
}
