//! Time-invariant candidates. Low orders are tried in turn; a high one is read from the data.

use super::disturbance::is_noise;
use super::select::beats;
use super::{Goal, Search, climb::Kind};
use crate::Error;
use crate::direct::{Descent, measured};
use crate::linalg::spectral_radius;
use crate::plan::samples;
use crate::point::Point;
use crate::series::correlation_time;
use crate::start::{Subspace, grow, pole_bank, tamed};
use crate::trial::Trial;
use crate::tuning::TUNING;
use faer::Col;
use lpvss::Component;
use rand::RngExt;
use rayon::prelude::*;

impl Search<'_> {
    pub fn try_linear(&mut self) -> Result<(), Error> {
        self.find_subspaces();
        if let Some(states) = self.forms.states {
            return self.linear(states).map(drop);
        }
        self.scan(Self::linear)?;
        // While the highest order is the best, the next may be better still.
        let mut order = TUNING.low_order;
        while order + 2 <= self.forms.most_states.min(2 * TUNING.low_order)
            && self.left() > 0
            && self.best(|_| true).is_some_and(|best| {
                best.order() == order
                    && best.spread() < 0.5
                    && !is_noise(best, self.arena.parts.fitted())
            })
        {
            order += 2;
            self.linear(order)?;
        }
        if let Some(order) = self.knee()? {
            self.linear(order)?;
        }
        Ok(())
    }

    /// Tries the low orders until only noise is left, or two more states bring nothing, since a pair of complex poles takes two to show.
    pub(super) fn scan(
        &mut self,
        fit: impl Fn(&mut Self, usize) -> Result<Option<Trial>, Error>,
    ) -> Result<(), Error> {
        let mut best: Option<Trial> = None;
        for order in 1..=TUNING.low_order.min(self.forms.most_states) {
            if best.as_ref().is_some_and(|best| {
                // Once a scheduled model is close, the climb looks for such a pair at less cost.
                let is_close =
                    !best.architecture().is_time_invariant() && best.spread() < TUNING.close;
                !(best.order() + 1..=best.order() + 2 - usize::from(is_close)).contains(&order)
                    || self.left() == 0
                    || is_noise(best, self.arena.parts.fitted())
            }) {
                break;
            }
            let is_gain = |trial: &Trial| best.as_ref().is_none_or(|best| beats(trial, best));
            best = fit(self, order)?.filter(is_gain).or(best);
        }
        Ok(())
    }

    /// A short horizon suits scarce data and fast scheduling, and a long one many modes. Dynamics that outlast even
    /// that are read from means over several samples.
    pub(super) fn find_subspaces(&mut self) {
        let (records, scaling) = (self.arena.parts.fitted(), &self.arena.scaling);
        let (ny, size) = (scaling.y.len(), scaling.u.len() + scaling.y.len());
        let [short, long] = TUNING
            .horizons
            .map(|values| values.max(size * (self.forms.states.unwrap_or(0).div_ceil(ny) + 1)));
        let of_output = |j: usize| {
            let scaled = records.iter().map(|record| {
                record.y.iter().skip(j).step_by(ny).map(|&y| scaling.y[j].apply(y)).collect()
            });
            correlation_time(&scaled.collect::<Vec<_>>())
        };
        let stride = ((0..ny).map(of_output).fold(0.0, f64::max) / 12.0) as usize;
        let mut shapes = vec![(short, 1), (long, 1), (4 * short, stride)];
        shapes.retain(|&(values, _)| values.max(2 * size) <= 3 * TUNING.horizons[1]);
        shapes.truncate(if stride > 2 { 3 } else { 2 });
        let found = shapes
            .into_par_iter()
            .filter_map(|(values, stride)| Subspace::new(records, scaling, values, stride.max(1)));
        self.subspaces = found.collect();
    }

    /// The subspace models of an order as they are, the best first: each is near a minimum or far from any.
    pub(super) fn realised(&self, order: usize) -> Result<Vec<Trial>, Error> {
        let (family, records) = (self.family(self.forms.linear(order))?, self.arena.parts.fitted());
        let models = self
            .subspaces
            .iter()
            .flat_map(|subspace| subspace.models(&family).map(|point| (point, subspace.stride)));
        let measure = |(point, stride): (Point, usize)| {
            let mut start = tamed(point, stride)?;
            start.is_modal &= order > TUNING.low_order;
            // An initial state shows in the errors only where it lasts.
            let lasts = spectral_radius(start.point.constant(Component::A).as_ref())
                .powf(samples(records) as f64 / (100.0 * records.len() as f64))
                > 0.1;
            Some(if lasts {
                Descent::new(self.arena.meter, records, start).trial
            } else {
                measured(start, records)
            })
            .filter(Trial::is_usable)
        };
        let mut trials: Vec<Trial> =
            models.collect::<Vec<_>>().into_par_iter().filter_map(measure).collect();
        trials.sort_by(|a, b| a.spread().total_cmp(&b.spread()));
        Ok(trials)
    }

    /// The states that predict the outputs better than chance would. Scheduling may hide a mode from every linear fit,
    /// but not from this.
    pub(super) fn seen_order(&self) -> usize {
        let orders = self.subspaces.iter().map(|subspace| subspace.order);
        orders.max().unwrap_or(0).min(self.forms.most_states)
    }

    /// The high order from which the subspace models gain little more, if they promise more than the low ones gave.
    fn knee(&self) -> Result<Option<usize>, Error> {
        let seen = self.seen_order();
        let Some(best) = self.best(|_| true).filter(|_| seen > TUNING.low_order && self.left() > 0)
        else {
            return Ok(None);
        };
        let ladder = std::iter::successors(Some(TUNING.low_order + 2), |order| {
            Some(order + 2 * (order / 8))
        });
        let orders: Vec<usize> = ladder.take_while(|order| *order < seen).chain([seen]).collect();
        let spread =
            |&order: &usize| Ok(self.realised(order)?.first().map_or(f64::INFINITY, Trial::spread));
        let spreads = orders.iter().map(spread).collect::<Result<Vec<f64>, Error>>()?;
        let least = spreads.iter().copied().fold(f64::INFINITY, f64::min);
        let knee = spreads.iter().position(|spread| *spread <= 1.05 * least);
        Ok(knee
            .filter(|_| least < crate::trial::mean_root(&best.training))
            .map(|knee| orders[knee]))
    }

    /// The longest time constant that the data can show.
    pub(super) fn slowest(&self) -> f64 {
        let allowed =
            self.forms.guarantee.alpha().map_or(f64::INFINITY, |alpha| 1.0 / (1.0 - alpha));
        (self.arena.parts.longest() as f64 / 8.0).min(allowed).clamp(2.0, 1e4)
    }

    /// `lower` with real poles added, up to this order.
    pub(super) fn grown(&mut self, lower: &Trial, order: usize) -> Result<Trial, Error> {
        let family = self.family(crate::plan::with_states(lower.architecture(), order))?;
        let slowest = self.slowest().powf(self.rng.random_range(0.3..1.0));
        let point = grow(&lower.point, &family, slowest, &mut self.rng);
        let padded = |start: &Col<f64>| {
            Col::from_fn(order, |i| if i < start.nrows() { start[i] } else { 0.0 })
        };
        Ok(Trial { starts: lower.starts.iter().map(padded).collect(), ..lower.followed_by(point) })
    }

    pub(super) fn linear_starts(&mut self, order: usize) -> Result<Vec<Trial>, Error> {
        let (family, mut starts) = (self.family(self.forms.linear(order))?, self.realised(order)?);
        starts.truncate(1 + usize::from(order > 2));
        if order <= TUNING.low_order || starts.is_empty() {
            let is_lower = |lower: &Trial| {
                lower.point.is_direct()
                    && lower.architecture().is_time_invariant()
                    && lower.order() + 1 == order
            };
            let lower = self.best(is_lower).cloned();
            if lower.is_none() || order <= 2 || starts.is_empty() {
                starts.push(Trial::new(pole_bank(&family, self.slowest(), &mut self.rng)));
            }
            starts.extend(
                lower
                    .map(|lower| self.grown(&lower, order))
                    .transpose()?
                    .map(|start| Trial { from_rest: false, ..start }),
            );
        }
        Ok(starts)
    }

    /// The best time-invariant trial of an order, which is fitted if there is none.
    pub(super) fn linear(&mut self, order: usize) -> Result<Option<Trial>, Error> {
        let is_one = |trial: &Trial| {
            trial.point.is_direct()
                && trial.architecture().is_time_invariant()
                && trial.order() == order
        };
        if self.best(is_one).is_none() {
            let mut candidates = vec![self.linear_starts(order)?];
            // Where one transient is all there is, a free initial state could stand in for much of it.
            if self.arena.parts.is_weak && !self.arena.is_at_rest {
                candidates.push(
                    candidates[0]
                        .iter()
                        .map(|start| Trial { from_rest: true, ..start.clone() })
                        .collect(),
                );
            }
            for trial in
                self.try_all(candidates.into_iter().map(|starts| (starts, Goal::NONE)).collect())?
            {
                self.visited.push((Kind::of(&trial), f64::INFINITY));
            }
        }
        Ok(self.best(is_one).cloned())
    }
}
