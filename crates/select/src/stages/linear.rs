//! Time-invariant candidates. Low orders are tried in turn, and a high one is read from the data.

use crate::attempt::{Proposal, Source};
use crate::{Rule, Search, Spec};
use lpvss_estimate::{Estimate, NoiseModel};
use lpvss_numeric::series::mean_root;
use lpvss_start::LOW_ORDER;

/// ARX models have so many lags, up to this order.
const ARX: ([usize; 7], usize) = ([1, 2, 3, 4, 6, 8, 12], 24);

impl Search<'_> {
    pub(crate) fn try_linear(&mut self) {
        let first = self.space.linear(self.space.states.unwrap_or(1), &self.method());
        self.linear(&first);
        // A delay that the signals suggest must win its place.
        let undelayed =
            first.with(|spec| self.space.free_delays.iter().for_each(|&k| spec.view.delays[k] = 0));
        if undelayed != first {
            self.linear(&undelayed);
            for spec in [&first, &undelayed]
                .into_iter()
                .filter(|_| self.space.states.is_none() && self.space.most_states > 1)
            {
                self.linear(&spec.with_order(2));
            }
        }
        if self.space.states.is_some() {
            return;
        }
        if !self.space.integrators.is_empty() {
            self.linear(&first.with_order(0));
        }
        let like = self.best(|_| true).map_or(first, |k| self.candidates[k].spec.clone());
        self.scan(|search, order| search.linear(&like.with_order(order)));
        if let Some(order) = self.knee(&like) {
            self.linear(&like.with_order(order));
        }
    }

    /// Tries the low orders until only noise is left, or two more states bring nothing, since a pair of complex poles takes
    /// two to show.
    pub(super) fn scan(&mut self, fit: impl Fn(&mut Self, usize) -> Option<usize>) {
        let mut tried: Vec<usize> = Vec::new();
        for order in 1..=LOW_ORDER.min(self.space.most_states) {
            let field = tried.iter().map(|&k| (k, &self.candidates[k])).collect();
            if let Some(best) =
                crate::choice::choose(field, self.space).map(|k| &self.candidates[k])
            {
                let mut last = tried
                    .iter()
                    .map(|&k| &self.candidates[k])
                    .filter(|own| own.spec.order() + 1 == order);
                let is_spent =
                    best.spec.order() + 1 < order && last.all(crate::Candidate::is_overfit);
                let is_near = (best.spec.order() + 1..=best.spec.order() + 2).contains(&order);
                // A few errors look white sooner than they are.
                let is_done = best.is_white()
                    && best.rms() < 0.5
                    && best.estimates[0].values > 1000
                    && (best.spec.method.noise == NoiseModel::White
                        || best.spec.order() + 1 < order);
                if is_spent || !is_near || self.left() == 0 || is_done {
                    break;
                }
            }
            let free = fit(self, order);
            tried.extend(free.into_iter().chain(free.and_then(|free| self.filtered(free))));
        }
    }

    /// The same with a noise filter, if its errors last and that is cheap. More states would go to a disturbance otherwise.
    fn filtered(&mut self, free: usize) -> Option<usize> {
        let (own, space) = (&self.candidates[free], self.space);
        let spec = own.spec.with(|spec| spec.method.noise = NoiseModel::Disturbance);
        // Without its scheduling a model's errors last for that reason.
        let is_last =
            !(own.spec.architecture.is_time_invariant() && (space.affine || space.spline));
        let is_cheap = self.work(&spec)? < lpvss_estimate::SECOND / 4;
        let may_gain = own.score.filtered.mean < 0.7 * own.score.error()
            && space.may_filter
            && !space.base.innovation;
        self.find(&spec).or_else(|| {
            (is_last && is_cheap && may_gain).then(|| self.try_one(Proposal::new(spec, [free])))?
        })
    }

    pub(super) fn find(&self, spec: &Spec) -> Option<usize> {
        self.candidates.iter().position(|known| known.spec == *spec)
    }

    /// A time-invariant candidate, which is fitted unless it has been.
    pub(super) fn linear(&mut self, spec: &Spec) -> Option<usize> {
        let lower =
            spec.order().checked_sub(1).and_then(|order| self.find(&spec.with_order(order)));
        self.find(spec)
            .or_else(|| self.try_one(Proposal::new(spec.clone(), lower).and(Source::Data)))
    }

    /// The states that predict the outputs better than chance would. Scheduling may hide a mode from every linear fit, but
    /// not from this.
    pub(super) fn seen_order(&self, like: &Spec) -> usize {
        let subspaces = self.subspaces(like, &self.folds.fold(0, like).records, 0);
        subspaces
            .iter()
            .map(|subspace| subspace.order)
            .max()
            .unwrap_or(0)
            .min(self.space.most_states)
    }

    /// The high order from which the subspace models gain little more, if they promise more than the low ones gave.
    fn knee(&self, like: &Spec) -> Option<usize> {
        let (seen, best) = (self.seen_order(like), &self.candidates[self.best(|_| true)?]);
        if seen <= LOW_ORDER
            || self.candidates.iter().any(|own| own.is_overfit())
            || self.left() == 0
            || (best.is_white() && best.rms() < 0.5)
        {
            return None;
        }
        let ladder =
            std::iter::successors(Some(LOW_ORDER + 2), |order| Some(order + 2 * (order / 8)));
        let orders: Vec<usize> = ladder.take_while(|order| *order < seen).chain([seen]).collect();
        let records = self.folds.fold(0, like).records;
        let subspaces = self.subspaces(like, &records, 0);
        let error = |&order: &usize| {
            let spec = like.with_order(order);
            let family =
                spec.family(&self.space.scaling).ok().filter(|_| !self.meter.cancelled())?;
            self.starts(&spec, &family, &records, 0)
                .realisations(&subspaces)
                .first()
                .map(Estimate::rms)
        };
        let errors: Vec<f64> =
            orders.iter().map(|order| error(order).unwrap_or(f64::INFINITY)).collect();
        let least = errors.iter().copied().fold(f64::INFINITY, f64::min);
        let knee = errors.iter().position(|error| *error <= 1.05 * least)?;
        (least < 0.9 * mean_root(&best.estimates[0].training)).then_some(orders[knee])
    }

    /// Where errors last, least squares on one-step predictions can beat every fit of the free run.
    pub(crate) fn try_arx(&mut self) {
        let (space, Some(leader)) = (self.space, self.leader()) else { return };
        let Some(like) =
            self.best(|own| own.spec.architecture.is_time_invariant()).map(|k| &self.candidates[k])
        else {
            return;
        };
        let lasts = !self.candidates[leader].score.is_white();
        let is_close = like.score.error() < 2.0 * self.candidates[leader].score.error();
        if !(space.has(Rule::Arx)
            && space.known == Default::default()
            && space.integrators.is_empty()
            && space.may_filter
            && !space.base.innovation
            && lasts
            && is_close
            && self.left() > 0)
        {
            return;
        }
        let orders = ARX
            .0
            .into_iter()
            .map(|lags| lags * space.base.outputs)
            .filter(|order| *order <= ARX.1.min(space.most_states));
        let specs = orders.map(|order| {
            space.linear(order, &self.method()).with(|spec| {
                (spec.is_arx, spec.method.is_modal) = (true, false);
                space
                    .free_delays
                    .iter()
                    .for_each(|&k| spec.view.delays[k] = like.spec.view.delays[k]);
            })
        });
        let proposals = specs
            .filter(|spec| space.allows_plain(spec))
            .map(|spec| Proposal::new(spec, None))
            .collect();
        self.try_all(proposals);
        let Some(best) = self
            .best(|own| own.spec.is_arx)
            .filter(|&k| self.candidates[k].spec.order() <= LOW_ORDER)
        else {
            return;
        };
        let refined = [NoiseModel::White, NoiseModel::Disturbance].map(|noise| {
            let spec = self.candidates[best]
                .spec
                .with(|spec| (spec.is_arx, spec.method.noise) = (false, noise));
            Proposal::new(spec.with_order(spec.order()), [best])
        });
        self.try_all(refined.into());
    }
}
