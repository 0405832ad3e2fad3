//! From the leading direct trial to its neighbours, until none is better: richer ones first, then simpler ones.

use super::{Goal, Search, disturbance::is_noise};
use crate::Error;
use crate::direct::{blocks, freedom, iteration_work, measured, simpler_forms};
use crate::plan::{samples, with_states};
use crate::point::spline_shape;
use crate::start::{rebased, reduced, with_frozen_dynamics};
use crate::trial::Trial;
use crate::tuning::TUNING;
use lpvss::{Architecture, Component};

/// What tells one candidate from another.
#[derive(Clone, PartialEq)]
pub(super) struct Kind {
    architecture: Architecture,
    is_modal: bool,
    from_rest: bool,
}

impl Kind {
    pub fn of(trial: &Trial) -> Self {
        let Trial { is_modal, from_rest, .. } = *trial;
        Self { architecture: trial.architecture().clone(), is_modal, from_rest }
    }

    fn shaped(&self, architecture: Architecture) -> Self {
        Self { architecture, ..self.clone() }
    }
}

pub(super) type Neighbours<'a> = fn(&Search<'a>, &Trial, &Kind) -> Vec<Kind>;

impl<'a> Search<'a> {
    pub fn climb(&mut self) -> Result<(), Error> {
        if self.forms.is_settled {
            return Ok(());
        }
        self.climb_by(Self::other_curves)?;
        while self.climb_by(Self::other_orders)? && self.climb_by(Self::other_curves)? {}
        self.climb_by(Self::constant_dynamics)?;
        // Scheduling may be too weak to pay for every matrix, and yet pay for one.
        let leader = self.leader()?.clone();
        let is_affine = |trial: &Trial| *trial.architecture() == self.forms.affine(leader.order());
        let affine = self.best(is_affine).filter(|_| leader.architecture().is_time_invariant());
        if let Some(affine) = affine.filter(|_| self.forms.affine).cloned() {
            self.step(&affine, Self::fewer_matrices)?;
        }
        self.step(&leader, Self::fewer_matrices)
    }

    /// Moves to such neighbours while one gets ahead, and says whether any did.
    pub(super) fn climb_by(&mut self, neighbours: Neighbours<'a>) -> Result<bool, Error> {
        let mut has_moved = false;
        loop {
            let leader = self.leader()?.clone();
            self.step(&leader, neighbours)?;
            if Kind::of(self.leader()?) == Kind::of(&leader) {
                return Ok(has_moved);
            }
            has_moved = true;
        }
    }

    fn step(&mut self, from: &Trial, neighbours: Neighbours<'a>) -> Result<(), Error> {
        let (mut candidates, mut left) = (Vec::new(), self.left());
        if !self.arena.meter.cancelled() {
            for kind in neighbours(self, from, &Kind::of(from)) {
                candidates.extend(self.towards(from, kind, &mut left)?);
            }
        }
        self.try_all(candidates).map(drop)
    }

    /// The starts of a neighbour, and its goal. None if it was tried from as good a trial, or costs more than is `left`.
    fn towards(
        &mut self,
        leader: &Trial,
        kind: Kind,
        left: &mut u64,
    ) -> Result<Option<(Vec<Trial>, Goal)>, Error> {
        let (a, order) = (&kind.architecture, kind.architecture.states);
        let is_known =
            |trial: &Trial| Kind::of(trial) == kind && trial.spread() < 1.02 * leader.spread();
        let was_tried = self.visited.iter().any(|(known, from)| {
            *known == kind
                && (*from < 1.2 * leader.score || (from.is_infinite() && order > leader.order()))
        });
        if was_tried
            || self.tried.iter().any(is_known)
            || !self.forms.allows(a)
            || self.forms.guaranteed(a).check().is_err()
        {
            return Ok(None);
        }
        self.visited.push((kind.clone(), leader.score));
        let (family, records) = (self.family(a.clone())?, self.arena.parts.fitted());
        let mut starts = Vec::from_iter(match order.cmp(&leader.order()) {
            std::cmp::Ordering::Less => reduced(leader, &family, self.arena.parts.longest()),
            std::cmp::Ordering::Equal => Some(rebased(leader, &family, records)),
            std::cmp::Ordering::Greater => Some(self.grown(leader, order)?),
        });
        if leader.architecture().scheduled.a && !a.scheduled.a && !spline_shape(a).is_empty() {
            starts.push(with_frozen_dynamics(leader, &starts[0], self.arena.parts.fitted()));
        }
        for start in &mut starts {
            start.is_modal = kind.is_modal;
        }
        let Some(first) = starts.first() else { return Ok(None) };
        let (weights, samples) = (freedom(first), samples(self.arena.parts.fitted()));
        let is_richer = weights > freedom(leader) || (leader.is_modal && !kind.is_modal);
        let work = iteration_work(first, samples) * (16 + 2 * self.arena.parts.folds.len() as u64);
        if is_richer && (weights > TUNING.most_weights.min(samples * a.outputs / 5) || work > *left)
        {
            return Ok(None);
        }
        *left = left.saturating_sub(work);
        let is_cheap = 2 * work < TUNING.candidate_budget || order > TUNING.low_order;
        if order > leader.order()
            && is_cheap
            && !(order <= TUNING.low_order && is_noise(leader, self.arena.parts.fitted()))
        {
            let is_modal = kind.is_modal || order > TUNING.low_order + 2;
            let fresh = if a.is_time_invariant() {
                self.linear_starts(order)?
            } else {
                self.scheduled_starts(a, is_modal)?
            };
            let alike = |start: Trial| Trial {
                from_rest: kind.from_rest,

                ..rebased(&start, &family, self.arena.parts.fitted())
            };
            starts.extend(fresh.into_iter().map(alike));
        }
        // Each weight gains one squared error on the fitted data by chance, and loses one on new data.
        let gain = (weights as f64 - freedom(leader) as f64) / (samples * a.outputs) as f64;
        let rival = if is_richer {
            1.0 - gain.clamp(0.0, 0.5)
        } else {
            (1.0 - gain * leader.correlation_time).min(2.0) + 2.0 * TUNING.margin[1]
        };
        // A leader that fits noise is worse on new data than on its own, and only that has to be matched.
        let least = if is_richer || leader.blocks.is_empty() { 0.0 } else { leader.score };
        let enough = if is_richer { 0.0 } else { leader.spread() * (1.0 - gain) };
        Ok(Some((starts, Goal { rival: least.max(leader.spread() * rival), enough })))
    }

    /// Coupled modes, a line for a constant, a spline for a line, a finer spline along each signal, and the simpler ones.
    fn other_curves(&self, leader: &Trial, kind: &Kind) -> Vec<Kind> {
        let (a, shape, forms) =
            (leader.architecture(), spline_shape(leader.architecture()), self.forms);
        let mut shapes: Vec<Vec<usize>> = Vec::new();
        let may_grow =
            !is_noise(leader, self.arena.parts.fitted()) || leader.order() <= TUNING.low_order;
        if shape.is_empty() && !a.is_time_invariant() && may_grow {
            shapes.push(forms.functions(usize::from(a.scheduling == 1)));
        }
        for (k, &count) in shape.iter().enumerate().filter(|_| forms.knots.is_none()) {
            let coarser = TUNING.functions.into_iter().rfind(|&other| other < count);
            shapes.extend(
                finer(count, shape.len())
                    .into_iter()
                    .chain(coarser)
                    .map(|other| [&shape[..k], &[other], &shape[k + 1..]].concat()),
            );
        }
        let splines =
            shapes.iter().filter(|_| forms.spline).map(|functions| forms.spline(a, functions));
        let mut kinds: Vec<Kind> = splines
            .chain((!shape.is_empty()).then(|| forms.flattened(a)))
            .map(|a| kind.shaped(a))
            .collect();
        kinds.extend(
            (a.is_time_invariant() && forms.affine).then(|| kind.shaped(forms.affine(a.states))),
        );
        kinds.extend(
            (blocks(leader).len() > 1
                && !a.is_time_invariant()
                && (leader.order() <= TUNING.low_order
                    || leader.correlation_time > TUNING.lasting[0]))
                .then(|| Kind { is_modal: false, ..kind.clone() }),
        );
        kinds
    }

    pub(super) fn finer_curves(&self, leader: &Trial, kind: &Kind) -> Vec<Kind> {
        let size = |a: &Architecture| spline_shape(a).iter().product::<usize>();
        self.other_curves(leader, kind)
            .into_iter()
            .filter(|other| {
                size(&other.architecture) > size(leader.architecture())
                    || other.is_modal != kind.is_modal
            })
            .collect()
    }

    fn other_orders(&self, leader: &Trial, kind: &Kind) -> Vec<Kind> {
        let (order, stride) = (leader.order(), 2 * (leader.order() / 12).max(1));
        let is_dear = order > TUNING.low_order && self.left() == 0;
        let near = [1, 2]
            .into_iter()
            .filter_map(|fewer| order.checked_sub(fewer))
            .filter(|order| *order > 0 && !is_dear);
        let lower = self.needed_order(leader).into_iter().chain(near);
        let higher = [1, stride]
            .map(|more| order + more)
            .into_iter()
            .skip(usize::from(order > TUNING.low_order));
        let orders = lower.chain(higher.filter(|order| *order <= self.forms.most_states));
        let is_modal = leader.is_modal
            || (leader.is_uncoupled()
                && !leader.architecture().is_time_invariant()
                && leader.spread() < TUNING.close);
        orders
            .map(|order| Kind {
                is_modal: is_modal && order > 1,
                ..kind.shaped(with_states(leader.architecture(), order))
            })
            .collect()
    }

    /// The lowest order, well below a high one, to which the leader can be cut without a refit and lose little.
    fn needed_order(&self, leader: &Trial) -> Option<usize> {
        let (records, order) = (self.arena.parts.fitted(), leader.order());
        if order <= TUNING.low_order {
            return None;
        }
        // A cut model has no initial states yet, so the whole one is measured without them too.
        let spread = |trial: Trial| {
            measured(Trial { starts: Vec::new(), ..trial }, records).spread().powi(2)
        };
        let orders: Vec<usize> = (2 - order % 2..order.saturating_sub(2)).step_by(2).collect();
        let most = spread(leader.clone()) + TUNING.truncation * leader.spread().powi(2);
        let is_too_low = |&order: &usize| {
            let family = self.family(with_states(leader.architecture(), order)).ok();
            family
                .and_then(|family| reduced(leader, &family, self.arena.parts.longest()))
                .is_none_or(|cut| spread(cut) > most)
        };
        orders.get(orders.partition_point(is_too_low)).copied()
    }

    /// A spline's A may vary only because the basis of the state does, which its normal equations cannot show.
    fn constant_dynamics(&self, leader: &Trial, kind: &Kind) -> Vec<Kind> {
        let mut form = leader.architecture().clone();
        let is_open = !self.forms.has_fixed_matrices && !spline_shape(&form).is_empty();
        let may_drop =
            std::mem::replace(&mut form.scheduled.a, false) && is_open && leader.order() > 1;
        // Or it makes up for curves that are too coarse.
        let shape = spline_shape(&form);
        let finer: Option<Vec<usize>> =
            shape.iter().map(|&count| finer(count, shape.len())).collect();
        let finer = finer
            .filter(|_| may_drop && self.forms.knots.is_none())
            .map(|functions| self.forms.spline(&form, &functions));
        may_drop.then_some(form).into_iter().chain(finer).map(|form| kind.shaped(form)).collect()
    }

    /// Without all that the normal equations say is not needed, and without half of it or, where that is cheap, any part.
    fn fewer_matrices(&self, leader: &Trial, kind: &Kind) -> Vec<Kind> {
        let may_drop = |matrix: Option<Component>| {
            !if matrix.is_some() {
                // All the data may show a slope that a part of it does not.
                self.forms.has_fixed_matrices || self.arena.parts.is_thinned
            } else {
                self.forms.has_fixed_feedthrough
            }
        };
        let forms = simpler_forms(leader, self.arena.parts.fitted(), may_drop);
        let work = iteration_work(leader, samples(self.arena.parts.fitted()));
        if 1000 * work < TUNING.candidate_budget {
            return forms.into_iter().map(|form| kind.shaped(form)).collect();
        }
        let halfway = forms
            .get(forms.len() / 2 - usize::from(forms.len() > 1))
            .filter(|_| forms.len() > 2 && leader.correlation_time > TUNING.lasting[0]);
        forms.last().into_iter().chain(halfway).map(|form| kind.shaped(form.clone())).collect()
    }
}

/// The next number of spline functions that is worth a try. With several signals each step is dear, so it is longer.
fn finer(count: usize, signals: usize) -> Option<usize> {
    let (all, least) = (TUNING.functions, if signals > 1 { 2 * count } else { 3 * count / 2 });
    all.into_iter()
        .find(|&other| other >= least)
        .or(Some(all[all.len() - 1]).filter(|&most| most > count))
}
