//! Experiments that all begin at rest under the same inputs, which no record shows, and each at a level of its own.
//!
//! Free initial states can draw such a transient with any static gain, and held-out experiments share it, so they cannot tell.

use crate::attempt::{Proposal, Source};
use crate::{Rule, Search, Spec};
use lpvss_estimate::{Descent, Estimate, NoiseModel, SECOND};
use lpvss_numeric::series::{known, mean};
use lpvss_start::LOW_ORDER;
use lpvss_start::channels;

/// The static gain is inverse to the step, which a model's own error can shift far at little cost. So the inputs stay at an end
/// of their range, as those of an actuator that is off do, unless others leave no more than this share of the error, or white errors.
const CLEARLY: f64 = 0.7;

impl Search<'_> {
    /// Only where the transient from the start of the experiments is a good part of what their outputs do.
    pub(crate) fn try_switched_on(&mut self) {
        let Some(leader) = self.leader().filter(|_| {
            self.may_have_offsets()
                && self.space.known.inputs_before.is_empty()
                && self.space.has(Rule::Rest)
                && self.left() > 0
        }) else {
            return;
        };
        let (like, records) = (self.candidates[leader].spec.clone(), self.folds.fitted());
        let begins_apart = |(y, scale): (&Vec<Vec<f64>>, &lpvss::Scale)| {
            let rises = y.iter().filter_map(|own| {
                Some(mean(known(std::slice::from_ref(own))) - own.iter().find(|y| !y.is_nan())?)
            });
            mean(rises).abs() > scale.scale
        };
        let has_delay = self
            .space
            .delays
            .iter()
            .enumerate()
            .any(|(k, delay)| *delay > 0 && !self.space.free_delays.contains(&k));
        if has_delay
            || like.order() > LOW_ORDER
            || self.work(&like).is_none_or(|work| work > SECOND)
            || !channels(records, |record| &record.y)
                .iter()
                .zip(&self.space.scaling.y)
                .any(begins_apart)
        {
            return;
        }
        let ends = channels(records, |record| &record.u).into_iter().map(|u| {
            known(&u).fold([f64::MAX, f64::MIN], |[low, high], u| [low.min(u), high.max(u)])
        });
        let ends: Vec<[f64; 2]> = ends.collect();
        let switched = |side: usize| {
            like.with_order(self.space.states.map_or(self.space.most_states.min(2), |states| {
                states.saturating_sub(like.architecture.outputs)
            }))
            .with(|spec| {
                (spec.method.from_rest, spec.method.noise, spec.method.memory) =
                    (true, NoiseModel::Offset, None);
                (spec.view.delays, spec.view.before) =
                    (vec![0; ends.len()], ends.iter().map(|ends| ends[side]).enumerate().collect());
            })
        };
        let proposals =
            [0, 1].map(|side| Proposal::new(switched(side), [leader]).and(Source::Data));
        let tried = self.try_all(proposals.into());
        let moved = |&k: &usize| {
            let own = &self.candidates[k];
            Proposal::new(
                own.spec.with(|spec| {
                    spec.view.before = self.better_inputs(&own.spec, &own.estimates[0], &ends)
                }),
                [k],
            )
        };
        let tried = self.try_all(tried.iter().map(moved).collect());
        let Some(mut best) = tried
            .into_iter()
            .min_by(|&a, &b| self.candidates[a].rms().total_cmp(&self.candidates[b].rms()))
        else {
            return;
        };
        for order in self.candidates[best].spec.order() + 1..=LOW_ORDER {
            let own = &self.candidates[best];
            let spec = own.spec.with_order(order);
            let Some(new) = self
                .space
                .allows_plain(&spec)
                .then(|| self.try_one(Proposal::new(spec, [best, best])))
                .flatten()
            else {
                break;
            };
            let [old, new_error] = [best, new].map(|k| self.candidates[k].score.error());
            if new_error > 0.95 * old {
                break;
            }
            best = new;
        }
        let own = &self.candidates[best];
        let spec = own.spec.with(|spec| {
            spec.view.before = self.better_inputs(&own.spec, &own.estimates[0], &ends)
        });
        self.try_one(Proposal::new(spec, [best]));
    }

    /// By a descent in each input on the first fold, with steps from a quarter of its range down.
    fn better_inputs(
        &self,
        spec: &Spec,
        estimate: &Estimate,
        ends: &[[f64; 2]],
    ) -> Vec<(usize, f64)> {
        let fit = |start: &Estimate, before: &[(usize, f64)]| {
            let records =
                self.folds.fold(0, &spec.with(|spec| spec.view.before = before.to_vec())).records;
            let mut descent = Descent::new(self.meter, &records, start.clone());
            descent.advance(6);
            descent.estimate
        };
        let mut before = spec.view.before.clone();
        let mut best = fit(estimate, &before);
        let first = best.rms();
        for (k, share) in [0.25, 0.06, 0.015]
            .into_iter()
            .flat_map(|share| (0..ends.len()).map(move |k| (k, share)))
        {
            for step in [-share, share].map(|share| share * (ends[k][1] - ends[k][0])) {
                for _ in 0..8 {
                    let moved =
                        [&before[..k], &[(k, before[k].1 + step)], &before[k + 1..]].concat();
                    match fit(&best, &moved) {
                        tried if tried.rms() < 0.998 * best.rms() => {
                            (best, before) = (tried, moved)
                        }
                        _ => break,
                    }
                }
            }
        }

        if best.rms() < CLEARLY * first || best.correlation_time < crate::score::WHITE {
            before
        } else {
            spec.view.before.clone()
        }
    }
}
