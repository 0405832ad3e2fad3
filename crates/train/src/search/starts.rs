//! The starts of each candidate.

use super::{Search, with_states};
use crate::Error;
use crate::meter::SECOND;
use crate::point::Point;
use crate::refine::Path;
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
            let mut starts: Vec<Point> =
                self.subspaces.iter().filter_map(|s| s.model(&family)).map(certified).collect();
            let slowest = self.slowest();
            starts.push(pole_bank(&family, slowest, &mut self.rng));
            if let Some((_, lower)) = self.linear.range(..states).next_back() {
                let slowest = slowest.powf(self.rng.random_range(0.3..1.0));
                starts.push(grow(&lower[0].whitened().point, &family, slowest, &mut self.rng));
            } else {
                starts.push(pole_bank(&family, slowest.sqrt(), &mut self.rng));
            }
            let is_a_step = self.forms.wanted.iter().all(|form| !form.is_time_invariant());
            let split = self.split.thinned(if is_a_step { LINEAR_SAMPLES } else { usize::MAX / 2 });
            let budget = if self.forms.wanted.iter().any(|form| !form.is_time_invariant()) {
                SECOND / 4
            } else {
                SECOND / 2
            };
            let trials = self.race(&split, starts, Path::From(100.0), budget)?;
            self.linear.insert(states, trials);
        }
        Ok(&self.linear[&states])
    }

    /// The longest time constant that the data can show.
    fn slowest(&self) -> f64 {
        (self.split.longest() as f64 / 8.0).clamp(2.0, 1e4)
    }

    pub(super) fn starts(&mut self, family: &Family) -> Result<Vec<Point>, Error> {
        let (a, states) = (family.architecture(), family.architecture().states);
        let linear = self.linear(states)?.to_vec();
        let is_affine = matches!(a.structure, Structure::Affine { .. });
        let mut sources = vec![linear[0].clone()];
        if a.learned.is_some() {
            sources = vec![linear[0].clone(); 3];
        } else if let Some(affine) =
            self.forms.affine.clone().filter(|_| !is_affine && !a.is_time_invariant())
        {
            sources.push(self.try_form(&affine, states)?);
        } else if !a.is_time_invariant() {
            // The best linear model need not lead to the best scheduled one.
            let distinct = linear
                .windows(2)
                .filter(|pair| pair[1].score > 1.001 * pair[0].score && pair[1].score.is_finite());
            sources.extend(distinct.map(|pair| pair[1].clone()).take(2));
        }
        let mut starts: Vec<Point> =
            sources.iter().map(|source| lift(source, family, self.split, &mut self.rng)).collect();
        let lower = (0..states).rev().find_map(|order| self.find(&with_states(a, order)));
        if let Some(lower) =
            lower.filter(|lower| is_affine && lower.score.is_finite()).map(Trial::whitened)
        {
            let slowest = self.slowest().powf(self.rng.random_range(0.3..1.0));
            starts.push(grow(&lower.point, family, slowest, &mut self.rng));
        }
        Ok(starts)
    }
}
