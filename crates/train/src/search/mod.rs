//! Trying orders and structures, and choosing among them on held-out data.

mod average;
mod choice;
mod effort;
mod forms;
mod gain;
mod starts;
mod widen;

pub(crate) use average::side_by_side;
pub(crate) use forms::Forms;

use crate::meter::{Meter, SECOND};
use crate::refine::Path;
use crate::split::Split;
use crate::start::{Subspace, lift};
use crate::trial::Trial;
use crate::{Error, FitOptions};
use lpvss::{Architecture, Family, Guarantee, Scaling};
use rand::SeedableRng;
use rand::rngs::ChaCha8Rng;
use std::collections::BTreeMap;

/// The orders that are tried.
const ORDERS: [usize; 10] = [1, 2, 3, 4, 5, 6, 8, 10, 12, 16];
const OVERTIME: u64 = 16 * SECOND;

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
        // A fit that goes on from a model needs no linear start.
        horizons.retain(|horizon| options.from.is_none() && horizon * (nu + ny) <= 600);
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

    /// The best trial with these states, or with any up to `most`.
    pub fn run(&mut self, states: Option<usize>, most: usize) -> Result<Trial, Error> {
        let (forms, budget) = (self.forms.wanted.clone(), Self::budget(&self.forms));
        let orders: Vec<usize> = states
            .map_or(ORDERS.into_iter().filter(|&n| n == 1 || n <= most).collect(), |n| vec![n]);
        let (simple, rich) = forms
            .split_at(forms.iter().position(|form| !form.is_time_invariant()).unwrap_or(0) + 1);
        self.scan(simple, &orders, budget * if rich.is_empty() { 6 } else { 2 } / 10)?;
        for (k, form) in rich.iter().enumerate() {
            // A poor form makes up for it with states, so a richer one that shows promise starts from the lowest
            // order again. Beside drifting scheduling, a form may win by needing fewer states.
            if !self.is_done(u64::MAX)
                && (self.forms.is_restrained || self.shows_promise(form, &orders)?)
            {
                let share = budget * (1 + 2 * k as u64) / 10;
                self.scan(std::slice::from_ref(form), &orders, self.meter.spent() + share)?;
            }
        }
        let chosen = self.polish(self.choice()?)?;
        let (order, highest) = (chosen.point.architecture().states, self.linear.keys().next_back());
        if orders.len() > 1
            && highest == Some(&order)
            && chosen.score > 1e-6
            && !self.meter.cancelled()
        {
            self.warnings.push(format!("the highest order that was tried, {order}, fits best: more states may fit better still"));
        }
        if self.forms.is_restrained && !self.meter.cancelled() {
            self.unrestrain(chosen)
        } else {
            Ok(chosen)
        }
    }

    /// Whether a form becomes the choice at the chosen order, or at about half of it.
    fn shows_promise(&mut self, form: &Architecture, orders: &[usize]) -> Result<bool, Error> {
        let states = self.tried[self.choice()?].point.architecture().states;
        let half = orders.iter().copied().find(|&order| 2 * order >= states).unwrap_or(states);
        for order in [half, states] {
            if self.try_form(form, order)? == self.choice()? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Tries forms at rising orders, until two more states bring nothing to the last form or the work passes
    /// `budget`. While the error still falls fast, it may pass the whole search's budget by [`OVERTIME`].
    fn scan(&mut self, forms: &[Architecture], orders: &[usize], budget: u64) -> Result<(), Error> {
        let mut scanned: Vec<usize> = Vec::new();
        for &order in orders {
            let indices = forms.iter().map(|form| self.try_form(form, order));
            scanned.extend(indices.collect::<Result<Vec<_>, _>>()?.pop());
            // A pair of complex poles takes two orders to show.
            let (earlier, recent) =
                scanned.split_at(orders.partition_point(|&lower| lower + 2 <= order));
            let best = |indices: &[usize]| {
                indices.iter().map(|&k| self.merit(&self.tried[k])).fold(f64::INFINITY, f64::min)
            };
            let is_steep = best(recent) < 0.8 * best(earlier);
            let limit =
                if is_steep { budget.max(Self::budget(&self.forms) + OVERTIME) } else { budget };
            if !self.is_better(best(recent), best(earlier)) || self.is_done(limit) {
                break;
            }
        }
        Ok(())
    }

    /// Lets the poles be as slow as they like, and keeps the result only if the data clearly needs that.
    fn unrestrain(&mut self, restrained: Trial) -> Result<Trial, Error> {
        let mut architecture = restrained.point.architecture().clone();
        architecture.guarantee = Guarantee::default();
        let family = Family::new(architecture, self.scaling.clone())?;
        let start = lift(&restrained, &family, self.split, &mut self.rng);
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
}

fn with_states(form: &Architecture, states: usize) -> Architecture {
    let mut architecture = form.clone();
    architecture.states = states;
    architecture
}
