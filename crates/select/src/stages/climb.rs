//! A local search: from the best plain candidate to its neighbours, until none is better.

use crate::attempt::{Proposal, Source};
use crate::{Candidate, Search, Spec};
use lpvss_estimate::{Estimate, Point, iteration_work, samples, spline_shape};
use lpvss_start::LOW_ORDER;

/// A candidate that nobody asked for has at most so many weights, as an iteration costs their cube.
pub(super) const MOST_WEIGHTS: usize = 1200;
/// A candidate takes about so many iterations on each fold.
const ITERATIONS: u64 = 16;

pub(super) type Neighbours<'a> = fn(&Search<'a>, &Candidate) -> Vec<Spec>;

impl<'a> Search<'a> {
    pub(crate) fn climb(&mut self) {
        for round in 0..3 {
            let first = self.leader();
            // Curves that were refined on the way have had their turn.
            if self.has_slow_scheduling() {
                self.climb_by(Self::other_orders);
            }
            self.climb_by(Self::other_curves);
            self.climb_by(Self::other_methods);
            if round == 0 {
                self.try_switched_on();
            }
            self.try_delays();
            self.climb_by(Self::other_orders);
            if self.leader() == first {
                break;
            }
        }
        self.climb_by(Self::fewer_signals);
        self.climb_by(Self::constant_dynamics);
        // Scheduling may be too weak to pay for every matrix, and yet pay for one.
        let Some(leader) = self.leader() else { return };
        let affine = self.space.affine(&self.candidates[leader].spec);
        if let Some(affine) = self
            .find(&affine)
            .filter(|_| self.candidates[leader].spec.architecture.is_time_invariant())
        {
            self.step(affine, Self::fewer_weights);
        }
        self.step(leader, Self::fewer_weights);
    }

    /// Moves to such neighbours while one gets ahead.
    pub(super) fn climb_by(&mut self, neighbours: Neighbours<'a>) {
        let mut last = None;
        while let Some(leader) = self.leader().filter(|&k| last != Some(k)) {
            self.step(leader, neighbours);
            last = Some(leader);
        }
    }

    /// An empty estimate of a candidate, which tells its size.
    fn blank(&self, spec: &Spec) -> Option<Estimate> {
        let mut blank =
            Estimate::new(Point::zero(&spec.family(&self.space.scaling).ok()?)).by(&spec.method);
        let pairs =
            faer::Mat::from_fn(spec.order(), spec.order(), |i, j| f64::from(i / 2 == j / 2));
        blank.point.set_terms(lpvss::Component::A, &[pairs]);
        Some(blank)
    }

    /// About the work of trying a candidate; none if it cannot exist.
    pub(super) fn work(&self, spec: &Spec) -> Option<u64> {
        Some(
            ITERATIONS
                * self.folds.count() as u64
                * iteration_work(&self.blank(spec)?, samples(self.folds.fitted()) * 3 / 4),
        )
    }

    fn step(&mut self, from: usize, neighbours: Neighbours<'a>) {
        let (mut proposals, mut left) = (Vec::new(), self.left());
        if !self.meter.cancelled() {
            for spec in neighbours(self, &self.candidates[from]) {
                proposals.extend(self.towards(from, spec, &mut left));
            }
        }
        self.try_all(proposals);
    }

    /// None if the neighbour was tried from as good a start, or costs more than is `left`.
    fn towards(&mut self, from: usize, spec: Spec, left: &mut u64) -> Option<Proposal> {
        let (own, a) = (&self.candidates[from], &spec.architecture);
        let was_tried = self
            .visited
            .iter()
            .any(|(known, error)| *known == spec && *error < 1.2 * own.score.error());
        // A model that fits worse than one which it contains is stuck.
        let (weights, known) =
            (self.blank(&spec)?.freedom(), self.find(&spec).map(|k| &self.candidates[k]));
        let is_richer = weights > own.estimates[0].freedom();
        let is_known = known.is_some_and(|known| {
            known.spec.method != own.spec.method
                || known.rms() < own.rms() * if is_richer { 1.02 } else { 1.5 }
        });
        let can_exist = spec.with_guarantee(self.space.guarantee).architecture.check().is_ok();
        if was_tried || is_known || !self.space.allows_plain(&spec) || !can_exist {
            return None;
        }
        let work = self.work(&spec)?;
        // However long its curves took, the next order gets a try.
        let is_first_of_order = a.states == own.spec.order() + 1
            && a.states <= LOW_ORDER
            && !own.is_white()
            && self.candidates.iter().all(|other| {
                other.spec.order() != a.states
                    || other.spec.architecture.is_time_invariant() != a.is_time_invariant()
            });
        // A few modes that should be coupled fit new data badly too, and lack only a few weights.
        let only_couples =
            *a == own.spec.architecture && spline_shape(a).is_empty() && a.states <= 3;
        let is_dear = weights > MOST_WEIGHTS.min(own.estimates[0].values / 5)
            || (work > *left && !is_first_of_order)
            || (own.is_overfit() && !only_couples)
            || (own.is_white() && work > lpvss_estimate::SECOND / 2);
        if (is_richer && is_dear)
            || (*left == 0 && spec.order() > LOW_ORDER && weights * 10 > own.size * 9)
        {
            return None;
        }
        *left = left.saturating_sub(work);
        let is_fresh = a.states > own.spec.order()
            && !own.is_white()
            && (work < lpvss_estimate::SECOND || a.states > LOW_ORDER);
        self.visited.push((spec.clone(), own.score.error()));
        // A simpler model may fit its own data worse by as much as the richer one fits new data worse.
        let slack = if is_richer { 1.0 } else { 1.15 * (own.score.error() / own.rms()).max(1.0) };
        let rival = if spec.method.noise == own.spec.method.noise { slack } else { f64::INFINITY };
        Some(Proposal {
            source: is_fresh.then_some(Source::Data),
            rival,
            ..Proposal::new(spec, [from])
        })
    }
}
