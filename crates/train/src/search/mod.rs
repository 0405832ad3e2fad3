//! Trying candidates, and selecting among them.
//!
//! Time-invariant models come first, then scheduled ones from those. From the best so far the search climbs to its
//! neighbours until none is better. Only the best then get the guarantee, and lead on to networks.

mod attempt;
mod begin;
mod climb;
mod delays;
mod disturbance;
mod gain;
mod guarantee;
mod judge;
mod linear;
mod networks;
mod restraint;
mod scheduled;
mod select;

pub(crate) use attempt::{Arena, Goal, refitted};
pub(crate) use disturbance::{Filtered, centred, cleaned, is_noise};
pub(crate) use guarantee::finished;

use crate::Error;
use crate::plan::Forms;
use crate::start::Subspace;
use crate::trial::Trial;
use crate::tuning::TUNING;
use lpvss::{Architecture, Family, Finding};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use rayon::prelude::*;

pub(crate) struct Search<'a> {
    pub arena: Arena<'a>,
    pub forms: &'a Forms,
    rng: ChaCha8Rng,
    subspaces: Vec<Subspace>,
    /// The best trial of each kind.
    tried: Vec<Trial>,
    /// The neighbours that were tried, each with the score of the trial that it started from.
    visited: Vec<(climb::Kind, f64)>,
    /// The meter's reading when this search began.
    began: u64,
    pub findings: Vec<Finding>,
}

impl<'a> Search<'a> {
    pub fn new(arena: Arena<'a>, forms: &'a Forms, seed: u64) -> Self {
        let (rng, began) = (ChaCha8Rng::seed_from_u64(seed), arena.meter.spent());
        let (subspaces, tried, visited, findings) = Default::default();
        Self { arena, forms, rng, subspaces, tried, visited, began, findings }
    }

    /// The work that a search is allowed, roughly.
    pub fn budget(forms: &Forms) -> u64 {
        let is_learned = forms.networks.iter().any(|form| form.learned.is_some());
        let is_scheduled = forms.affine || forms.spline || !forms.networks.is_empty();
        TUNING.budgets[if is_learned { 2 } else { usize::from(is_scheduled) }]
    }

    /// The work that is left; none if the fit is cancelled or exact.
    fn left(&self) -> u64 {
        let is_exact = self.tried.iter().any(|trial| trial.score < 1e-7 && self.is_eligible(trial));
        let spent = self.arena.meter.spent() - self.began;
        if is_exact || self.arena.meter.cancelled() {
            0
        } else {
            // What learned scheduling adds to the budget is for the networks.
            let has_networks = self.tried.iter().any(|trial| !trial.point.is_direct());
            let most = TUNING.budgets
                [if has_networks { 2 } else { usize::from(!self.arena.scaling.p.is_empty()) }];
            Self::budget(self.forms).min(most).saturating_sub(spent)
        }
    }

    fn family(&self, architecture: Architecture) -> Result<Family, Error> {
        Ok(Family::new(architecture, self.arena.scaling.clone())?)
    }

    /// Fits candidates side by side, each from its starts, and keeps them. Gives what each came to.
    fn try_all(&mut self, candidates: Vec<(Vec<Trial>, Goal)>) -> Result<Vec<Trial>, Error> {
        let attempts =
            candidates.into_par_iter().map(|(starts, goal)| self.arena.attempt(starts, goal));
        let trials: Vec<Option<Trial>> =
            attempts.collect::<Vec<_>>().into_iter().collect::<Result<_, _>>()?;
        Ok(trials.into_iter().flatten().inspect(|trial| self.keep(trial.clone())).collect())
    }

    fn try_one(&mut self, starts: Vec<Trial>) -> Result<Option<Trial>, Error> {
        Ok(self.try_all(vec![(starts, Goal::NONE)])?.pop())
    }

    fn keep(&mut self, trial: Trial) {
        let kind = climb::Kind::of(&trial);
        match self.tried.iter_mut().find(|known| climb::Kind::of(known) == kind) {
            Some(known)
                if (trial.has_free_curve, trial.score) < (known.has_free_curve, known.score) =>
            {
                *known = trial
            }
            Some(_) => {}
            None => self.tried.push(trial),
        }
    }

    /// The trial with the lowest score among those that `is_wanted`.
    fn best(&self, is_wanted: impl Fn(&Trial) -> bool) -> Option<&Trial> {
        let usable = self.tried.iter().filter(|trial| trial.score.is_finite() && is_wanted(trial));
        usable.min_by(|a, b| {
            a.has_free_curve.cmp(&b.has_free_curve).then(a.score.total_cmp(&b.score))
        })
    }
}
