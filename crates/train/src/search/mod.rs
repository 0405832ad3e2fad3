//! Trying orders and structures, and choosing among them on held-out data.

mod average;
mod forms;
mod gain;
mod starts;

pub(crate) use average::side_by_side;
pub(crate) use forms::Forms;

use crate::meter::{Meter, SECOND};
use crate::point::Point;
use crate::refine::{Path, iteration_work, race};
use crate::split::Split;
use crate::start::Subspace;
use crate::trial::Trial;
use crate::{Error, FitOptions};
use lpvss::{Architecture, Candidate, Family, Scaling};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use std::collections::BTreeMap;

/// The orders that are tried, until two in a row bring nothing.
const ORDERS: [usize; 10] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16];

pub(crate) struct Search<'a> {
    meter: &'a Meter<'a>,
    split: &'a Split<'a>,
    scaling: Scaling,
    forms: Forms,
    rng: ChaCha8Rng,
    subspaces: Vec<Subspace>,
    /// For each order, the time-invariant trials, the best first.
    linear: BTreeMap<usize, Vec<Trial>>,
    /// The best trial of each form and order.
    tried: Vec<Trial>,
    pub warnings: Vec<String>,
}

impl<'a> Search<'a> {
    pub fn new(
        meter: &'a Meter,
        split: &'a Split,
        scaling: Scaling,
        forms: Forms,
        options: &FitOptions,
    ) -> Self {
        let (nu, ny) = (scaling.u.len(), scaling.y.len());
        let least = options.states.unwrap_or(0).div_ceil(ny) + 1;
        let mut horizons = vec![
            (24 / (nu + ny)).clamp(3, 8).max(least),
            (160 / (nu + ny)).clamp(4, 40).max(least),
        ];
        horizons.dedup();
        horizons.retain(|horizon| horizon * (nu + ny) <= 600);
        let subspaces = horizons
            .into_iter()
            .filter_map(|horizon| Subspace::new(split, &scaling, horizon))
            .collect();
        let (rng, linear) = (ChaCha8Rng::seed_from_u64(options.seed), BTreeMap::new());
        Self {
            meter,
            split,
            scaling,
            forms,
            rng,
            subspaces,
            linear,
            tried: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The work that a search is allowed, roughly.
    pub fn budget(forms: &Forms) -> u64 {
        SECOND
            * if forms.is_learned() {
                60
            } else if forms.wanted.iter().all(Architecture::is_time_invariant) {
                8
            } else {
                24
            }
    }

    /// The best trial with these states, or with any up to `most`.
    pub fn run(&mut self, states: Option<usize>, most: usize) -> Result<Trial, Error> {
        let (forms, budget) = (self.forms.wanted.clone(), Self::budget(&self.forms));
        let orders: Vec<usize> = states
            .map_or(ORDERS.into_iter().filter(|&n| n == 1 || n <= most).collect(), |n| vec![n]);
        let (simple, rich) = forms
            .split_at(forms.iter().position(|form| !form.is_time_invariant()).unwrap_or(0) + 1);
        self.scan(simple, &orders, budget * if rich.is_empty() { 6 } else { 2 } / 10)?;
        // A poor form makes up for it with states, so a richer one starts from the lowest order again.
        for (k, form) in rich.iter().enumerate() {
            if self.is_done(u64::MAX) {
                break;
            }
            let states = self.tried[self.choice()?].point.architecture().states;
            self.scan(
                std::slice::from_ref(form),
                &orders,
                self.meter.spent() + budget * (1 + 2 * k as u64) / 10,
            )?;
            let reached = self.tried.last().map_or(0, |trial| trial.point.architecture().states);
            if reached < states
                && self.tried[self.choice()?].point.architecture().states == states
                && !self.is_done(budget)
            {
                self.try_form(form, states)?;
            }
        }
        let chosen = self.polish(self.choice()?)?;
        if self.forms.is_restrained && !self.meter.cancelled() {
            self.unrestrain(chosen)
        } else {
            Ok(chosen)
        }
    }

    /// Tries forms at rising orders, until two orders in a row bring nothing to the last form.
    fn scan(&mut self, forms: &[Architecture], orders: &[usize], budget: u64) -> Result<(), Error> {
        let (mut best, mut misses) = (None, 0);
        for &order in orders {
            let mut index = 0;
            for form in forms {
                index = self.try_form(form, order)?;
            }
            let to_beat = best.map_or(f64::INFINITY, |best: usize| self.merit(&self.tried[best]));
            (best, misses) = if self.is_better(self.merit(&self.tried[index]), to_beat) {
                (Some(index), 0)
            } else {
                (best, misses + 1)
            };
            if misses == 2 || self.is_done(budget) {
                break;
            }
        }
        Ok(())
    }

    /// Lets the poles be as slow as they like, and keeps the result only if the data clearly needs that.
    fn unrestrain(&mut self, restrained: Trial) -> Result<Trial, Error> {
        let mut architecture = restrained.point.architecture().clone();
        architecture.guarantee = lpvss::Guarantee::default();
        let family = Family::new(architecture, self.scaling.clone())?;
        let start = crate::start::lift(&restrained, &family, self.split, &mut self.rng);
        let path = Path::From(restrained.kappa);
        let free = self.race(self.split, vec![start], path, SECOND)?.remove(0);
        if !self.is_better(1.5 * free.score, restrained.score) {
            return Ok(restrained);
        }
        self.tried.push(free);
        self.polish(self.tried.len() - 1)
    }

    /// Whether to try no more: the fit is cancelled, out of budget, or exact.
    fn is_done(&self, budget: u64) -> bool {
        self.meter.cancelled()
            || self.meter.spent() > budget
            || self.tried.iter().any(|trial| trial.score < 1e-7)
    }

    /// Whether a score beats another by more than chance would.
    fn is_better(&self, score: f64, other: f64) -> bool {
        let chance = (0.5 / (self.split.held_out_samples() as f64).sqrt()).clamp(0.005, 0.03);
        score * (1.0 + chance) + 1e-7 < other
    }

    /// The score that forms and orders are compared by. Where the scheduling drifts, held-out blocks share their
    /// slow errors with the fitted ones and so miss an overfit. The weights are then charged for as in Akaike's
    /// criterion, against the number of independent errors.
    fn merit(&self, trial: &Trial) -> f64 {
        let best = self
            .tried
            .iter()
            .min_by(|a, b| a.score.total_cmp(&b.score))
            .filter(|_| self.forms.is_restrained);
        let values = (self.split.samples() * trial.training.len()) as f64;
        trial.score
            * (1.0
                + best.map_or(0.0, |best| best.correlation_time - 1.0)
                    * trial.point.weights.len() as f64
                    / values)
    }

    /// The index of the wanted trial with the fewest weights that no other beats.
    fn choice(&self) -> Result<usize, Error> {
        let usable =
            self.tried.iter().enumerate().filter(|(_, t)| {
                t.score.is_finite() && self.forms.is_wanted(t.point.architecture())
            });
        let best = usable.clone().map(|(_, trial)| self.merit(trial)).fold(f64::INFINITY, f64::min);
        let equals = usable.filter(|(_, trial)| !self.is_better(best, self.merit(trial)));
        let chosen =
            equals.min_by_key(|(_, trial)| trial.point.weights.len()).map(|(index, _)| index);
        chosen.ok_or_else(|| {
            Error::Data("every candidate overflows on this data: look for outliers in it".into())
        })
    }

    /// The table that the choice was made from.
    pub fn candidates(&self, chosen: &Trial) -> Vec<Candidate> {
        let row = |trial: &Trial| {
            let mut candidate = trial.candidate();
            candidate.chosen = trial.point.family == chosen.point.family;
            candidate
        };
        self.tried.iter().filter(|trial| trial.score.is_finite()).map(row).collect()
    }

    fn family(&self, form: &Architecture, states: usize) -> Result<Family, Error> {
        Ok(Family::new(with_states(form, states), self.scaling.clone())?)
    }

    /// Fits a form at an order, unless that is done, and gives its place among the trials.
    fn try_form(&mut self, form: &Architecture, states: usize) -> Result<usize, Error> {
        let family = self.family(form, states)?;
        if let Some(index) = self.tried.iter().position(|known| known.point.family == family) {
            return Ok(index);
        }
        let trial = if *form == self.forms.linear {
            self.linear(states)?[0].clone()
        } else {
            let starts = self.starts(&family)?;
            self.fit(starts, self.candidate_budget(&family))?
        };
        self.tried.push(trial);
        Ok(self.tried.len() - 1)
    }

    fn find(&self, architecture: &Architecture) -> Option<&Trial> {
        self.tried.iter().find(|trial| trial.point.architecture() == architecture)
    }

    fn candidate_budget(&self, family: &Family) -> u64 {
        let is_only_one = self.forms.has_fixed_order && self.forms.wanted.len() == 1;
        (1.0 * SECOND as f64) as u64
            * match (family.architecture().learned.is_some(), is_only_one) {
                (true, true) => 25,
                (true, false) => 5,
                (false, _) => 2,
            }
    }

    /// The best refinement of these starts. A model that is nonlinear in its state learns on windows first, where
    /// an early error cannot spoil the rest of the record.
    fn fit(&self, mut starts: Vec<Point>, budget: u64) -> Result<Trial, Error> {
        let (family, mut path, mut history) = (starts[0].family.clone(), Path::Whole, Vec::new());
        let window = (32 * family.architecture().states).max(128);
        let mut budget = budget;
        if family.architecture().learned.is_some() && self.split.longest() >= 4 * window {
            let windows = self.split.windows(window).thinned(30000);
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
    fn race(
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
    fn polish(&mut self, index: usize) -> Result<Trial, Error> {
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

fn with_states(form: &Architecture, states: usize) -> Architecture {
    let mut architecture = form.clone();
    architecture.states = states;
    architecture
}
