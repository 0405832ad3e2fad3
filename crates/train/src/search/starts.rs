//! The starts of each candidate.

use super::{Search, with_states};
use crate::Error;
use crate::meter::SECOND;
use crate::point::Point;
use crate::refine::{Path, Refinement, iteration_work, race};
use crate::start::{certified, grow, lift, pole_bank};
use crate::trial::Trial;
use lpvss::{Family, Structure};
use rand::RngExt;

/// Linear starts are compared on at most so many samples, where the data comes in pieces.
const LINEAR_SAMPLES: usize = 30_000;

impl Search<'_> {
    /// The time-invariant trials of an order, the best first.
    pub(super) fn linear(&mut self, states: usize) -> Result<&[Trial], Error> {
        if !self.linear.contains_key(&states) {
            let family = self.family(&self.forms.linear, states)?;
            let is_a_step = self.forms.wanted.iter().all(|form| !form.is_time_invariant());
            let split = self.split.thinned(if is_a_step { LINEAR_SAMPLES } else { usize::MAX / 2 });
            // A subspace model is near its minimum or far from any, so its error at the start tells which.
            let models =
                self.subspaces.iter().flat_map(|subspace| subspace.models(&family)).map(certified);
            let measured = race(self.meter, &split, models.collect(), Path::Whole, 0, 0)?;
            let mut starts: Vec<Point> =
                measured.iter().take(2).map(|trial| trial.whitened().point).collect();
            let slowest = self.slowest();
            starts.push(pole_bank(&family, slowest, &mut self.rng));
            if let Some((_, lower)) = self.linear.range(..states).next_back() {
                let slowest = slowest.powf(self.rng.random_range(0.3..1.0));
                starts.push(grow(&lower[0].whitened().point, &family, slowest, &mut self.rng));
            } else {
                starts.push(pole_bank(&family, slowest.sqrt(), &mut self.rng));
            }
            let budget = if self.forms.wanted.iter().any(|form| !form.is_time_invariant()) {
                SECOND / 4
            } else {
                SECOND / 2
            };
            let trials = self.race(&split, starts, Path::Whole, budget)?;
            self.linear.insert(states, trials);
        }
        Ok(&self.linear[&states])
    }

    /// The longest time constant that the data can show.
    fn slowest(&self) -> f64 {
        let allowed = match self.forms.linear.guarantee {
            lpvss::Guarantee::Contracting { alpha } => 1.0 / (1.0 - alpha),
            _ => f64::INFINITY,
        };
        (self.split.longest() as f64 / 8.0).min(allowed).clamp(2.0, 1e4)
    }

    /// Starts from simpler forms of the same order.
    pub(super) fn fresh_starts(&mut self, family: &Family) -> Result<Vec<Point>, Error> {
        let (a, states) = (family.architecture(), family.architecture().states);
        let linear = self.linear(states)?.to_vec();
        let is_affine = matches!(a.structure, Structure::Affine { .. });
        let mut sources = vec![linear[0].clone()];
        // Random neurons make each start different, so there are as many as the budget allows.
        let affordable =
            self.candidate_budget(family) / (100 * iteration_work(family, self.split.samples()));
        if a.learned.is_some() {
            sources = vec![linear[0].clone(); (affordable as usize).clamp(3, 8)];
        } else if !a.is_time_invariant() {
            if let Some(affine) = self.forms.affine.clone().filter(|_| !is_affine) {
                let index = self.try_form(&affine, states)?;
                sources.push(self.tried[index].clone());
            }
            // The best linear model need not lead to the best scheduled one: it may spend its states on imitating
            // the scheduling's effect.
            let distinct = linear
                .windows(2)
                .filter(|pair| pair[1].score > 1.001 * pair[0].score && pair[1].score.is_finite());
            sources.extend(distinct.map(|pair| pair[1].clone()).take(usize::from(is_affine)));
            for power in [0.7, 1.0, 0.4].into_iter().take((affordable as usize / 2).max(1)) {
                let bank =
                    pole_bank(&linear[0].point.family, self.slowest().powf(power), &mut self.rng);
                sources
                    .push(Refinement::new(self.meter, self.split, bank, Path::Whole)?.into_best());
            }
        }
        Ok(sources.iter().map(|source| lift(source, family, self.split, &mut self.rng)).collect())
    }

    /// Those, and starts grown from the same form at a lower order.
    pub(super) fn starts(&mut self, family: &Family) -> Result<Vec<Point>, Error> {
        let (a, mut starts) = (family.architecture(), self.fresh_starts(family)?);
        let (states, is_affine) = (a.states, matches!(a.structure, Structure::Affine { .. }));
        let lower = (0..states).rev().find_map(|order| self.find(&with_states(a, order)));
        if let Some(lower) = lower.filter(|lower| {
            lower.score.is_finite()
                && lower.point.family.networks().len() == family.networks().len()
        }) {
            let lower = if is_affine { lower.whitened().point } else { lower.point.clone() };
            // Where iterations are dear, grown starts are the better bet.
            if self.candidate_budget(family) < 50 * iteration_work(family, self.split.samples()) {
                starts.truncate(1);
            }
            for power in [0.9, 0.4] {
                starts.push(grow(&lower, family, self.slowest().powf(power), &mut self.rng));
            }
        }
        Ok(starts)
    }
}
