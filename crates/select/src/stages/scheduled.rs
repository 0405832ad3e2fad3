//! The first scheduled candidates: one form that is rich enough to show the order, from starts of several kinds.

use super::climb::MOST_WEIGHTS;
use crate::attempt::{Proposal, Source};
use crate::space::FUNCTIONS;
use crate::{Search, Spec};
use lpvss_estimate::spline_shape;
use lpvss_start::LOW_ORDER;

/// A model is close once its error is below this share of the outputs' deviation.
pub(super) const CLOSE: f64 = 0.2;

impl Search<'_> {
    pub(crate) fn try_scheduled(&mut self) {
        let Some(linear) =
            self.best(|own| own.spec.is_plain() && own.spec.architecture.is_time_invariant())
        else {
            return;
        };
        let (like, error) =
            (self.candidates[linear].spec.clone(), self.candidates[linear].score.error());
        if !(self.space.affine || self.space.spline) {
            return;
        }
        if let Some(order) = self.space.states {
            self.scheduled(&like.with_order(order));
            return;
        }
        // A linear model may spend states on imitating the scheduling, but not if it gains much from each.
        let is_high = self
            .candidates
            .iter()
            .all(|own| own.spec.order() > LOW_ORDER || own.score.error() > 1.3 * error);
        if !is_high {
            self.scan(|search, order| {
                // While a mode is missing, the others fit badly and slowly.
                let is_lost =
                    order + 1 == LOW_ORDER && search.candidates.iter().all(|own| own.rms() > CLOSE);
                let seen = Some(search.seen_order(&like))
                    .filter(|seen| is_lost && (LOW_ORDER + 1..=2 * LOW_ORDER).contains(seen));
                let high = seen.and_then(|seen| search.scheduled(&like.with_order(seen)));
                high.filter(|&k| search.candidates[k].rms() < CLOSE)
                    .or_else(|| search.scheduled(&like.with_order(order)))
            });
        }
        if like.order() > LOW_ORDER
            && (is_high
                || (self.left() > 0
                    && self.candidates.iter().all(|own| own.score.error() > 0.5 * error)))
        {
            self.scheduled(&like);
        }
    }

    /// A plant's curves would buy an affine model extra states, so the order is sought with a spline where that is cheap.
    fn probe(&self, linear: &Spec) -> Spec {
        // A signal that has been left out stays out.
        let signals = self
            .leader()
            .map_or(linear.view.signals.clone(), |k| self.candidates[k].spec.view.signals.clone());
        let linear = &self.space.affine(&linear.with(|spec| spec.view.signals = signals));
        let a = &linear.architecture;
        let entries = (a.states + a.outputs) * (a.states + a.inputs + 1);
        let is_cheap =
            |functions: &[usize]| 2 * entries * functions.iter().product::<usize>() <= MOST_WEIGHTS;
        let known = self
            .leader()
            .map_or(Vec::new(), |k| spline_shape(&self.candidates[k].spec.architecture));
        let mut functions =
            vec![FUNCTIONS[if a.scheduling == 1 { 2 } else { 0 }]; a.scheduling.min(4)];
        if known.len() == a.scheduling
            && known.iter().product::<usize>() > functions.iter().product()
            && is_cheap(&known)
        {
            functions = known;
        }
        let is_flat = self
            .best(|own| !own.spec.architecture.is_time_invariant())
            .is_some_and(|k| spline_shape(&self.candidates[k].spec.architecture).is_empty());
        let is_spline = self.space.spline
            && (!self.space.affine || (a.scheduling <= 2 && is_cheap(&functions) && !is_flat));
        if is_spline { self.space.spline(linear, &functions) } else { self.space.affine(linear) }
    }

    /// A scheduled candidate of a time-invariant one's order.
    fn scheduled(&mut self, linear: &Spec) -> Option<usize> {
        // Rather than go back to coarser curves, leave more states to the local search.
        let (mut spec, size) = (self.probe(linear), |spec: &Spec| {
            spline_shape(&spec.architecture).iter().product::<usize>()
        });
        let is_finer = |own: &crate::Candidate| {
            own.score.error() < CLOSE && size(&own.spec) > size(&spec).max(FUNCTIONS[0].pow(2))
        };
        if self.space.states.is_none()
            && self.leader().is_some_and(|k| is_finer(&self.candidates[k]))
        {
            return None;
        }
        let constant = self.linear(linear);
        let is_lower = |own: &Spec| {
            own.order() + 1 == spec.order()
                && own.with_order(spec.order()).architecture == spec.architecture
        };
        let lower = self.best(|own| is_lower(&own.spec));
        // Where a few modes of their own are close, the next is tried on its own too: that has fewer weights, and a
        // certificate for each mode. Coupling is a later step.
        spec.method.is_modal |= lower.map(|k| &self.candidates[k]).is_some_and(|own| {
            (own.spec.method.is_modal || own.spec.order() == 1) && own.rms() < CLOSE
        });
        let has_any = self
            .best(|own| {
                self.space.allows_plain(&own.spec) && !own.spec.architecture.is_time_invariant()
            })
            .is_some();
        if has_any && spec.order() <= LOW_ORDER && self.work(&spec)? * 2 > self.left() {
            return None;
        }
        // A close model grows, unless the linear ones show that a state more brings new dynamics.
        let error = |k: Option<usize>| k.map_or(f64::NAN, |k| self.candidates[k].score.error());
        let below = self.find(&linear.with_order(spec.order().saturating_sub(1)));
        let grows =
            error(lower) < CLOSE && error(constant) > 0.98 * error(below) && self.folds.count() > 1;
        let proposal = if grows {
            Proposal::new(spec, [lower?; 2])
        } else {
            Proposal::new(spec, constant.into_iter().chain(lower)).and(Source::Data)
        };
        let tried = self.try_one(proposal)?;
        // A signal without effect only misleads the choice of the order.
        if self.leader() == Some(tried)
            && self.candidates[tried].score.error() < CLOSE
            && self.candidates[tried].spec.order() == 1
        {
            self.climb_by(Self::fewer_signals);
        }
        let tried = self
            .leader()
            .filter(|&k| {
                self.candidates[k].spec.view.signals.len()
                    < self.candidates[tried].spec.view.signals.len()
            })
            .unwrap_or(tried);
        // Curves that fit the noise say little of the order, so the affine model is tried too.
        let own = &self.candidates[tried];
        if self.space.affine
            && !spline_shape(&own.spec.architecture).is_empty()
            && own.score.error() > (1.25 * own.rms()).max(CLOSE)
        {
            let affine = self.try_one(Proposal::new(
                self.space.affine(&own.spec),
                [tried].into_iter().chain(constant),
            ));
            let field =
                [tried].into_iter().chain(affine).map(|k| (k, &self.candidates[k])).collect();
            return crate::choice::choose(field, self.space);
        }
        // Finer curves are cheaper than the states that would stand in for them. They show once little else is amiss.
        // Along several signals they are dearer and wait, unless one could stand for the time: a slow state would draw its curve.
        let own = &self.candidates[tried];
        if self.leader() == Some(tried)
            && own.score.error() < CLOSE
            && !own.is_white()
            && (own.spec.architecture.scheduling == 1 || self.has_slow_scheduling())
        {
            self.climb_by(Self::finer_curves);
            return self.leader();
        }
        Some(tried)
    }
}
