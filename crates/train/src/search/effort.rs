//! How much work each refinement gets.

use super::{Forms, Search};
use crate::Error;
use crate::meter::SECOND;
use crate::point::Point;
use crate::refine::{Path, iteration_work, race};
use crate::split::Split;
use crate::trial::Trial;
use lpvss::{Architecture, Family};

/// Learning on windows uses at most about so many samples.
const WINDOW_SAMPLES: usize = 30_000;

impl Search<'_> {
    /// The work that a search is allowed, roughly.
    pub fn budget(forms: &Forms) -> u64 {
        match (forms.is_learned(), forms.wanted.iter().all(Architecture::is_time_invariant)) {
            (true, _) => 60 * SECOND,
            (false, true) => 8 * SECOND,
            (false, false) => 24 * SECOND,
        }
    }

    pub(super) fn candidate_budget(&self, family: &Family) -> u64 {
        let is_only_one = self.forms.has_fixed_order && self.forms.wanted.len() == 1;
        match (family.architecture().learned.is_some(), is_only_one) {
            (true, true) => 25 * SECOND,
            (true, false) => 5 * SECOND,
            (false, _) => 2 * SECOND,
        }
    }

    /// The best refinement of these starts. A model that is nonlinear in its state learns on windows first, where
    /// an early error cannot spoil the rest of the record.
    pub(super) fn fit(&self, mut starts: Vec<Point>, budget: u64) -> Result<Trial, Error> {
        let (family, mut path, mut history) = (starts[0].family.clone(), Path::Whole, Vec::new());
        let window = (32 * family.architecture().states).max(128);
        let mut budget = budget;
        if family.architecture().learned.is_some() && self.split.longest() >= 4 * window {
            let windows = self.split.windows(window).thinned(WINDOW_SAMPLES);
            let trials = self.race(&windows, starts, path, budget * 2 / 3)?;
            (path, history) = (Path::From(10.0 * trials[0].kappa), trials[0].history.clone());
            // Windows do not show whether a model finds its way in a long run.
            let close = trials.iter().filter(|trial| trial.score <= 1.5 * trials[0].score);
            starts = close.take(3).map(|trial| trial.point.clone()).collect();
            budget /= 3;
        }
        let mut best = self.race(self.split, starts, path, budget)?.remove(0);
        best.history.splice(0..0, history);
        Ok(best)
    }

    /// A race in which the winner does about `budget` of work.
    pub(super) fn race(
        &self,
        split: &Split,
        starts: Vec<Point>,
        path: Path,
        budget: u64,
    ) -> Result<Vec<Trial>, Error> {
        let family = &starts[0].family;
        let most = if family.architecture().learned.is_some() { 1000 } else { 200 };
        let affordable = (budget / iteration_work(family, split.samples())) as usize;
        let iterations = affordable.clamp(16, most);
        let round = (affordable / (3 * starts.len())).clamp(6, iterations / 2);
        race(self.meter, split, starts, path, round, iterations)
    }

    /// Gives the chosen trial the iterations that its candidate's budget cut off.
    pub(super) fn polish(&mut self, index: usize) -> Result<Trial, Error> {
        let polished = self.resume(&self.tried[index])?;
        if polished.score < self.tried[index].score {
            self.tried[index] = polished;
        }
        Ok(self.tried[index].clone())
    }

    /// Goes on from a trial, with a fifth of the budget.
    pub fn resume(&self, trial: &Trial) -> Result<Trial, Error> {
        let (starts, path) = (vec![trial.point.clone()], Path::From(trial.kappa));
        let mut best =
            self.race(self.split, starts, path, Self::budget(&self.forms) / 5)?.remove(0);
        best.history.splice(0..0, trial.history.iter().copied());
        Ok(best)
    }
}
