//! Giving the best plain candidate its guarantee. Most have a certificate as they are; the others are refitted inside one.

use super::climb::MOST_WEIGHTS;
use crate::Search;
use crate::attempt::{Proposal, Source};
use crate::candidate::Standing;
use crate::space::FUNCTIONS;
use lpvss_estimate::{certified, spline_shape};
use rayon::prelude::*;

/// So many candidates in a row may be refitted. The next would fare no better.
const MOST_REFITS: usize = 2;

impl Search<'_> {
    /// The best plain candidate that has the guarantee.
    pub(crate) fn guarantee_plain(&mut self) -> Option<usize> {
        let mut refits = 0;
        loop {
            let best = self.best(|own| {
                self.space.allows_plain(&own.spec) && own.standing != Standing::Lacks
            })?;
            let own = &self.candidates[best];
            if own.standing == Standing::Holds {
                return Some(best);
            }
            let spec =
                own.spec.with_guarantee(self.space.guarantee).with(|spec| spec.is_arx = false);
            let family = spec.family(&self.space.scaling).ok()?;
            let holds = own.estimates.par_iter().all(|estimate| !certified(estimate, &family).1);
            self.candidates[best].standing = if holds { Standing::Holds } else { Standing::Lacks };
            let has_any = self
                .candidates
                .iter()
                .any(|own| own.standing == Standing::Holds && self.space.allows_plain(&own.spec));
            if !holds && (!has_any || (refits < MOST_REFITS && !self.meter.cancelled())) {
                let bound = self.try_one(Proposal::new(spec, [best]));
                if let Some(bound) = bound.filter(|_| refits == 0) {
                    self.try_other_bases(best, bound);
                }
                refits += 1;
            }
        }
    }

    /// A plant without a constant certificate is close to one that has, with a basis of the state that changes with p or
    /// with two states more. `bound` is the best without either.
    fn try_other_bases(&mut self, free: usize, mut bound: usize) {
        let mut spec = self.candidates[bound].spec.clone();
        if spec.architecture.is_time_invariant() || spec.architecture.innovation {
            return;
        }
        if self.space.spline && spline_shape(&spec.architecture).is_empty() {
            spec = self.space.spline(&spec, &vec![FUNCTIONS[1]; spec.architecture.scheduling]);
        }
        if !self.space.fixes_matrices {
            spec.architecture.scheduled = Default::default();
        }
        for more in [0, 2].into_iter().take(1 + usize::from(self.space.states.is_none())) {
            let [own, free_score] = [bound, free].map(|k| &self.candidates[k].score.free);
            let price = if self.left() > 0 { 1.04 } else { 1.3 };
            let spec = spec.with(|spec| {
                (spec.architecture.states, spec.method.is_modal) =
                    (spec.order() + more, spec.method.is_modal && more == 0)
            });
            let is_small = spec
                .family(&self.space.scaling)
                .is_ok_and(|family| family.weight_count() <= MOST_WEIGHTS || spec.method.is_modal);
            if !(is_small
                && own.mean > price * free_score.mean
                && crate::choice::is_worse(own, free_score, 1.0))
                || self.meter.cancelled()
            {
                return;
            }
            let other = self.try_one(Proposal::new(spec, [free]).and(Source::OtherBases));
            bound = other
                .filter(|&k| {
                    self.candidates[k].score.error() < self.candidates[bound].score.error()
                })
                .unwrap_or(bound);
        }
    }
}
