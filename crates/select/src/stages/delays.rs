//! Proposing the delays with which the best candidates fit best.

use crate::attempt::Proposal;
use crate::{Search, Spec};
use lpvss_diagnose::SHORTEST_DELAY;
use lpvss_estimate::{Descent, Estimate};
use rayon::prelude::*;

impl Search<'_> {
    /// States can stand in for a delay and a delay for fast states, so several orders each look for their own.
    pub(crate) fn try_delays(&mut self) {
        let Some(leader) =
            self.leader().filter(|_| !self.space.free_delays.is_empty() && self.left() > 0)
        else {
            return;
        };
        let like = &self.candidates[leader];
        if like.spec.view.before != self.space.known.inputs_before {
            return;
        }
        // Where nothing showed a delay, only states that imitate one are a reason to look.
        if like.spec.view.unknown() == 0 && like.is_white() && like.spec.order() <= 2 {
            return;
        }
        let of_order = |order| {
            self.best(|own| {
                own.spec.order() == order
                    && own.spec.view == like.spec.view
                    && self.space.allows_plain(&own.spec)
                    && !own.spec.is_arx
            })
        };
        // No delay makes up for missing dynamics.
        let lower = (1..like.spec.order().min(4)).filter_map(of_order).filter(|&k| {
            self.candidates[k].score.error() < 3.0 * like.score.error() || like.spec.order() <= 5
        });
        let is_cheap = |&k: &usize| {
            self.work(&self.candidates[k].spec)
                .is_some_and(|work| work < lpvss_estimate::SECOND / 2 * self.folds.count() as u64)
        };
        let peers: Vec<usize> = lower.chain([leader]).filter(is_cheap).collect();
        let proposal = |k: usize| {
            let own = &self.candidates[k].spec;
            let spec = own.with(|spec| {
                spec.view.delays = self.better_delays(
                    own,
                    &self.candidates[k].estimates[0],
                    &self.space.free_delays,
                )
            });
            self.find(&spec).is_none().then(|| Proposal::new(spec, [k]))
        };
        let proposals = peers.into_par_iter().filter_map(proposal).collect();
        self.try_all(proposals);
    }

    /// By a descent in the delay of each `free` input on the first fold, with steps that double while they gain.
    pub(crate) fn better_delays(
        &self,
        spec: &Spec,
        estimate: &Estimate,
        free: &[usize],
    ) -> Vec<usize> {
        let (mut delays, most) = (spec.view.delays.clone(), self.folds.longest() / 4);
        let fit = |start: &Estimate, delays: &[usize], hidden: usize| {
            let mut records =
                self.folds.fold(0, &spec.with(|spec| spec.view.delays = delays.to_vec())).records;
            for record in
                records.iter_mut().filter(|_| !spec.method.from_rest && spec.view.before.is_empty())
            {
                record.y[..hidden.min(record.samples) * spec.architecture.outputs].fill(f64::NAN);
            }
            let mut descent = Descent::new(self.meter, &records, start.clone());
            descent.advance(4);
            descent.estimate
        };
        // Two delays are compared on the same samples.
        let mut hidden = spec.view.unknown() * 5 / 4 + 4;
        let mut best = fit(estimate, &delays, hidden);
        // What more iterations gain must not count for a delay.
        best = fit(&best, &delays, hidden);
        // What one weight gains by chance. A step must gain a little, and all the steps of an input together much more.
        let chance =
            |own: &Estimate| own.correlation_time * own.training.len() as f64 / own.values as f64;
        for &input in
            free.iter().chain(free.iter().filter(|&&k| free.len() > 1 && spec.view.delays[k] > 0))
        {
            let (mut first, from) = (best.clone(), delays[input]);
            let (mut step, mut seen) =
                (if delays[input] == 0 { SHORTEST_DELAY } else { 1 }, vec![delays[input]]);
            while step > 0 && !self.meter.cancelled() {
                let now = delays[input];
                for delay in [now.saturating_sub(step), (now + step).min(most.max(now))] {
                    if seen.contains(&delay) {
                        continue;
                    }
                    seen.push(delay);
                    if delay > hidden {
                        hidden = delay * 3 / 2;
                        best = fit(&best, &delays, hidden);
                        first = fit(
                            &first,
                            &[&delays[..input], &[from], &delays[input + 1..]].concat(),
                            hidden,
                        );
                    }
                    let tried = fit(
                        &best,
                        &[&delays[..input], &[delay], &delays[input + 1..]].concat(),
                        hidden,
                    );
                    // Of two that fit alike, the longer only trades a sample for a feedthrough.
                    if tried.rms()
                        < best.rms()
                            * if delay + 1 == now {
                                1.0 + 2.0 / best.values as f64
                            } else {
                                1.0 - chance(&best) / 4.0
                            }
                    {
                        (best, delays[input]) = (tried, delay);
                        break;
                    }
                }
                step =
                    if delays[input] == now { step / 2 * usize::from(now > 0) } else { 2 * step };
            }
            if delays[input] > from && best.rms() * (1.0 + 6.0 * chance(&best)) > first.rms() {
                (best, delays[input]) = (first, from);
            }
        }
        free.iter()
            .for_each(|&input| delays[input] *= usize::from(delays[input] >= SHORTEST_DELAY));
        delays
    }
}
