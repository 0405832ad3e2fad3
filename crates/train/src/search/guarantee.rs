//! Giving a direct trial its guarantee. Most have a certificate as they are; the others are refitted inside one.

use super::select::{beats, overflow, simplest};
use super::{Goal, Search, climb::Kind, refitted};
use crate::Error;
use crate::direct::{freedom, iteration_work, modal, within};
use crate::meter::Meter;
use crate::plan::{Forms, samples, with_states};
use crate::point::spline_shape;
use crate::start::{certified, locally_contracting};
use crate::trial::Trial;
use crate::tuning::{SECOND, TUNING};
use lpvss::{Family, Guarantee, Record, Structure};
use rayon::prelude::*;

/// So many leaders in a row may lose fit to the guarantee before the best of them is taken.
const MOST_REFITS: usize = 3;

impl Search<'_> {
    /// A start inside the guarantee, and whether its weights had to change for that.
    pub(super) fn inside(&self, trial: &Trial) -> Result<(Trial, bool), Error> {
        if trial.architecture().guarantee == self.forms.guarantee {
            return Ok((trial.clone(), false));
        }
        Ok(within(
            self.arena.meter,
            trial,
            &self.family(self.forms.guaranteed(trial.architecture()))?,
            self.arena.parts.fitted(),
        ))
    }

    /// The best direct trial that has the guarantee, or can get it for nothing.
    pub fn direct_choice(&mut self) -> Result<Trial, Error> {
        for refits in 1.. {
            let leader = self.leader()?.clone();
            let (start, true) = self.inside(&leader)? else { break };
            self.tried.retain(|trial| Kind::of(trial) != Kind::of(&leader));
            let goal = Goal { enough: (1.0 + TUNING.margin[0]) * leader.spread(), ..Goal::NONE };
            let mut bound = self.try_all(vec![(vec![start], goal)])?.pop();
            if refits == 1 && !leader.architecture().is_time_invariant() {
                bound = bound.map(|bound| self.try_other_bases(&leader, bound)).transpose()?;
            }
            // Its peers would fare no better, but for those whose modes each need a certificate of their own.
            let (guarantee, is_last) = (self.forms.guarantee, refits >= MOST_REFITS);
            self.tried.retain(|trial| {
                let is_easy = trial.architecture().is_time_invariant()
                    || (trial.is_uncoupled() && !leader.is_uncoupled());
                let may_win = |bound: &Trial| {
                    !is_last && is_easy && trial.score * (1.0 + TUNING.margin[1]) < bound.score
                };
                trial.architecture().guarantee == guarantee
                    || bound.as_ref().is_none_or(|bound| may_win(bound) || beats(bound, trial))
            });
        }
        self.leader().cloned()
    }

    /// A plant without a constant certificate is close to one that has, with a basis of the state that changes with p
    /// or with two states more. `bound` is the best without either.
    fn try_other_bases(&mut self, free: &Trial, mut bound: Trial) -> Result<Trial, Error> {
        let price = if self.left() > Self::budget(self.forms) / 4 {
            2.0 * TUNING.margin[1]
        } else {
            TUNING.price
        };
        let costs = |bound: &Trial| free.score * (1.0 + price) < bound.score;
        let mut form = free.architecture().clone();
        if self.forms.spline && spline_shape(&form).is_empty() {
            form = self.forms.spline(&form, &self.forms.functions(1));
        }
        if !self.forms.has_fixed_matrices {
            form.scheduled = Default::default();
        }
        let uncoupled = modal(free).filter(|_| !free.is_modal);
        let modes =
            if free.is_modal || free.order() <= 2 { Some(free) } else { uncoupled.as_ref() };
        for more in [0, 2].into_iter().take(1 + usize::from(self.forms.states.is_none())) {
            let family = self.family(with_states(&form, free.order() + more))?;
            let is_small = family.weight_count() <= TUNING.most_weights;
            if !(costs(&bound) && (is_small || (free.is_modal && more == 0))) {
                break;
            }
            let (source, records) =
                (if more == 0 { Some(free) } else { modes }, self.arena.parts.fitted());
            let mut starts = Vec::from_iter(
                source.and_then(|source| locally_contracting(source, &family, records)),
            );
            starts.extend(uncoupled.clone().filter(|_| more == 0));
            let inside = |start: Trial| {
                let start = refitted(self.arena.meter, records, start, 0)?;
                Ok(self.inside(&start)?.0)
            };
            let starts: Vec<Result<Trial, Error>> = starts.into_par_iter().map(inside).collect();
            let other = self.try_one(starts.into_iter().collect::<Result<_, _>>()?)?;
            bound = other.filter(|other| other.score < bound.score).unwrap_or(bound);
        }
        Ok(bound)
    }

    /// The trial that the fit ends with, but for a gain bound and the last refit.
    pub fn choice(&mut self) -> Result<Trial, Error> {
        if self.forms.is_settled {
            return self.leader().cloned();
        }
        let free_order = self.leader().map_or(0, Trial::order);
        let direct = (!self.forms.is_unstable).then(|| self.direct_choice()).transpose()?;
        let mut finalists = self.try_networks(direct.as_ref(), free_order)?;
        finalists.extend(direct.filter(|_| !self.forms.needs_network && !self.forms.innovation));
        simplest(finalists.iter()).cloned().ok_or_else(overflow)
    }
}

/// The chosen trial refined on all the records, with its guarantee.
pub(crate) fn finished(
    meter: &Meter,
    forms: &Forms,
    records: &[Record],
    chosen: &Trial,
) -> Result<Trial, Error> {
    let (is_direct, is_learned) =
        (chosen.point.is_direct(), chosen.architecture().learned.is_some());
    let work = if is_direct {
        iteration_work(chosen, samples(records))
    } else {
        crate::refine::iteration_work(&chosen.point.family, samples(records))
    };
    let iterations = (if is_learned { 10 * SECOND } else { TUNING.candidate_budget } / work)
        .clamp(2, 24) as usize;
    let last =
        refitted(meter, records, Trial { starts: Vec::new(), ..chosen.clone() }, iterations)?;
    let inside = |trial: &Trial, architecture| {
        let (start, has_moved) = within(
            meter,
            trial,
            &Family::new(architecture, trial.point.family.scaling().clone())?,
            records,
        );
        if has_moved { refitted(meter, records, start, iterations) } else { Ok(start) }
    };
    let is_free =
        last.architecture().guarantee == Guarantee::None && forms.guarantee != Guarantee::None;
    let last = if is_free { inside(&last, forms.guaranteed(last.architecture()))? } else { last };

    // On a wider box new data is clamped less often. That costs fit if the plant would be unstable there.
    let mut wide = last.architecture().clone();
    let is_affine =
        last.point.has_barrier() && spline_shape(&wide).is_empty() && !wide.is_time_invariant();
    wide.structure = Structure::Affine { bounds: forms.wide_box.clone() };
    if !is_affine || wide.guarantee.gamma().is_some() || wide == *last.architecture() {
        return Ok(last);
    }
    let wide = Family::new(wide, last.point.family.scaling().clone())?;
    let (mut start, has_moved) = certified(&last, &wide);
    if !has_moved || work * 20 > if is_learned { 10 * SECOND } else { SECOND } {
        return Ok(if has_moved { last } else { start });
    }
    if is_direct {
        start = within(meter, &last, &wide, records).0;
    }
    let wide =
        Trial { history: last.history.clone(), ..refitted(meter, records, start, iterations)? };
    // What the weights gained by chance is no loss.
    let chance = if is_direct { freedom(&last) as f64 / (2 * last.values) as f64 } else { 0.0 };
    let is_free =
        wide.spread() < (1.0 + chance.clamp(TUNING.margin[0], TUNING.margin[1])) * last.spread();
    Ok(if is_free { wide } else { last })
}
