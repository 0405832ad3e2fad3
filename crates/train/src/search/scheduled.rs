//! The first scheduled candidates: one form that is rich enough to show the order, from starts of several kinds.

use super::select::simplest;
use super::{Search, climb::Kind, disturbance::is_noise};
use crate::Error;
use crate::direct::{iteration_work, modal};
use crate::plan::{samples, with_states};
use crate::point::{Point, spline_shape};
use crate::start::{pole_bank, rebased};
use crate::trial::Trial;
use crate::tuning::TUNING;
use lpvss::Architecture;

impl Search<'_> {
    pub fn try_scheduled(&mut self) -> Result<(), Error> {
        if !(self.forms.affine || self.forms.spline) || self.forms.is_settled {
            return Ok(());
        }
        // A scheduled model to go on from is the start, and the climb takes it on.
        if self
            .best(|trial| self.is_eligible(trial) && !trial.architecture().is_time_invariant())
            .is_some()
        {
            return Ok(());
        }
        if let Some(states) = self.forms.states {
            return self.scheduled(states).map(drop);
        }
        let Some(linear) =
            simplest(self.tried.iter().filter(|trial| trial.point.is_direct())).cloned()
        else {
            return Ok(());
        };
        // A linear model may spend states on imitating the scheduling, but not if it gains much from each.
        let is_high = self
            .best(|trial| trial.order() <= TUNING.low_order)
            .is_some_and(|low| low.score > TUNING.high_order_gain * linear.score);
        if !is_high {
            self.scan(Self::scheduled_or_seen)?;
        }
        let is_ahead = |trial: &Trial| {
            !trial.architecture().is_time_invariant() && trial.score < 0.5 * linear.score
        };
        if is_high
            || (linear.order() > TUNING.low_order
                && self.left() > 0
                && self.best(is_ahead).is_none())
        {
            self.scheduled(linear.order())?;
        }
        Ok(())
    }

    /// While a mode is missing, the others fit badly and slowly. So if the first orders were far off, the one that the
    /// data shows comes before the last of the low ones.
    fn scheduled_or_seen(&mut self, order: usize) -> Result<Option<Trial>, Error> {
        let is_close = |trial: &Trial| trial.spread() < TUNING.close;
        let seen = self.seen_order();
        let is_lost = order + 1 == TUNING.low_order && self.best(is_close).is_none();
        if is_lost && (TUNING.low_order + 1..=2 * TUNING.low_order).contains(&seen) {
            let trial = self.scheduled(seen)?.filter(is_close);
            if trial.is_some() {
                return Ok(trial);
            }
        }
        self.scheduled(order)
    }

    /// A plant's curves would buy an affine model extra states, so the order is sought with a spline where that is cheap.
    fn probe(&self, order: usize) -> Architecture {
        let affine = self.forms.affine(order);
        let known = self.leader().map_or(Vec::new(), |leader| spline_shape(leader.architecture()));
        let mut functions = self.forms.functions(if affine.scheduling == 1 { 2 } else { 0 });
        let entries = (order + affine.outputs) * (order + affine.inputs + 1);
        let is_cheap = |functions: &[usize]| {
            2 * entries * functions.iter().product::<usize>() <= TUNING.most_weights
        };
        if known.iter().product::<usize>() > functions.iter().product() && is_cheap(&known) {
            functions = known;
        }
        let is_cheap = is_cheap(&functions) && affine.scheduling <= 2;
        if self.forms.spline && (is_cheap || !self.forms.affine) {
            self.forms.spline(&affine, &functions)
        } else {
            affine
        }
    }

    fn scheduled(&mut self, order: usize) -> Result<Option<Trial>, Error> {
        let (form, mut starts) = (self.probe(order), Vec::new());
        // Rather than go back to coarser curves, leave more states to the climb.
        let size = |a: &Architecture| spline_shape(a).iter().product::<usize>();
        if self.forms.states.is_none()
            && self.leader().is_ok_and(|leader| {
                leader.spread() < TUNING.close
                    && size(leader.architecture()) > size(&form).max(TUNING.functions[0].pow(2))
            })
        {
            return Ok(None);
        }
        let work = iteration_work(
            &Trial::new(Point::zero(&self.family(form.clone())?)),
            samples(self.arena.parts.fitted()),
        );
        if order <= TUNING.low_order
            && 40 * work > self.left()
            && self
                .best(|trial| self.is_eligible(trial) && !trial.architecture().is_time_invariant())
                .is_some()
        {
            return Ok(None);
        }
        self.linear(order)?;
        let is_lower = |trial: &Trial| {
            trial.order() + 1 == order && with_states(trial.architecture(), order) == form
        };
        let lower = self.best(is_lower).cloned();
        // Where a few modes of their own are close, the next is tried on its own too: that has fewer weights, and a
        // certificate for each mode. Coupling is a later step.
        let is_modal = order > TUNING.low_order
            || lower
                .as_ref()
                .is_some_and(|lower| lower.is_uncoupled() && lower.spread() < TUNING.close);
        starts.extend(self.scheduled_starts(&form, is_modal)?);
        if let Some(lower) = lower {
            starts.push(Trial {
                is_modal: is_modal && lower.is_uncoupled(),
                ..self.grown(&lower, order)?
            });
        }
        let Some(trial) = self.try_one(starts)? else { return Ok(None) };
        self.visited.push((Kind::of(&trial), f64::INFINITY));
        // Finer curves are cheaper than the states that would stand in for them. They show once little else is amiss.
        // Along several signals they are dearer and wait for the climb, unless one is as good as a clock: a slow state
        // would then draw the curve, and claim a static gain that the data never showed.
        let is_clock = self.arena.rate.is_some() && !self.arena.parts.has_experiments && order > 1;
        let is_close = (form.scheduling == 1 || is_clock)
            && trial.spread() < TUNING.close
            && !is_noise(&trial, self.arena.parts.fitted());
        if is_close && self.forms.states.is_none() && Kind::of(self.leader()?) == Kind::of(&trial) {
            self.climb_by(Self::finer_curves)?;
            return self.leader().cloned().map(Some);
        }
        Ok(Some(trial))
    }

    /// From the best linear model; from a bank of poles, since that one may have spent its own on imitating the
    /// scheduling; and from an expansion in p, for when no linear model is close.
    pub(super) fn scheduled_starts(
        &mut self,
        form: &Architecture,
        is_modal: bool,
    ) -> Result<Vec<Trial>, Error> {
        let (family, order) = (self.family(form.clone())?, form.states);
        let fitted = self.best(|trial| {
            trial.point.is_direct()
                && trial.architecture().is_time_invariant()
                && trial.order() == order
        });
        let mut sources = match fitted {
            Some(linear) => vec![linear.clone()],
            None => self.realised(order)?.into_iter().take(1).collect(),
        };
        let from_rest = sources.first().is_some_and(|linear| linear.from_rest);
        if order <= TUNING.low_order {
            sources.push(Trial::new(pole_bank(
                &self.family(self.forms.linear(order))?,
                self.slowest().powf(0.7),
                &mut self.rng,
            )));
        }
        let (records, mut whole) = (self.arena.parts.fitted(), form.clone());
        whole.scheduled = Default::default();
        let whole = self.family(whole)?;
        if whole.weight_count() <= 4 * TUNING.most_weights {
            let expanded: Vec<Point> = self
                .subspaces
                .iter()
                .filter_map(|subspace| subspace.expanded(&whole, records))
                .collect();
            sources.extend(expanded.into_iter().map(Trial::new));
        }
        let shaped = |source: &Trial| {
            let start =
                Trial { from_rest, history: Vec::new(), ..rebased(source, &family, records) };
            match is_modal {
                true if start.is_modal => start,
                true => modal(&start).unwrap_or(start),
                false => Trial { is_modal: false, ..start },
            }
        };
        Ok(sources.iter().map(shaped).collect())
    }
}
