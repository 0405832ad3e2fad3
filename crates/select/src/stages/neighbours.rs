//! The candidates that differ from one in a single respect.

use super::scheduled::CLOSE;
use crate::space::FUNCTIONS;
use crate::{Candidate, Rule, Search, Spec};
use lpvss::{Component, Guarantee};
use lpvss_estimate::{
    Estimate, NoiseModel, Variable, blocks, evidence, measured, simulate, spline_shape,
};
use lpvss_numeric::series::{known, mean_square, robust_size};
use lpvss_start::LOW_ORDER;
use lpvss_start::reduced;

/// The next number of spline functions that is worth a try. With several signals each step is dear, so it is longer.
fn finer(count: usize, signals: usize) -> Option<usize> {
    let least = if signals > 1 { 2 * count } else { 3 * count / 2 };
    FUNCTIONS
        .into_iter()
        .find(|&other| other >= least)
        .or(FUNCTIONS.last().copied().filter(|&most| most > count))
}

type Change = fn(&mut Spec);

/// Something that a model can do without.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Feedthrough,
    /// A matrix's dependence on the scheduling.
    Scheduling(Component),

    Input(usize),
    /// An affine model's signal, by its place in the view.
    Signal(usize),
}

impl Search<'_> {
    /// Coupled modes, a line for a constant, a spline for a line, a finer spline along each signal, a signal more, and the simpler ones.
    pub(super) fn other_curves(&self, own: &Candidate) -> Vec<Spec> {
        let (spec, a, shape) =
            (&own.spec, &own.spec.architecture, spline_shape(&own.spec.architecture));
        let mut shapes: Vec<Vec<usize>> = Vec::new();
        let may_grow = !own.is_white() || a.states <= LOW_ORDER;
        if shape.is_empty() && !a.is_time_invariant() && may_grow {
            shapes.push(vec![FUNCTIONS[usize::from(a.scheduling == 1)]; a.scheduling]);
        }
        for (k, &count) in shape.iter().enumerate().filter(|_| self.space.knots.is_none()) {
            let others = finer(count, shape.len())
                .into_iter()
                .chain(FUNCTIONS.into_iter().rfind(|&other| other < count));
            shapes.extend(others.map(|other| [&shape[..k], &[other], &shape[k + 1..]].concat()));
        }
        let splines = shapes
            .iter()
            .filter(|_| self.space.spline)
            .map(|functions| self.space.spline(spec, functions));
        let is_uncoupled =
            blocks(&own.estimates[0]).len() > 1 && !a.is_time_invariant() && may_grow;
        let coupled = is_uncoupled.then(|| spec.with(|spec| spec.method.is_modal = false));
        let left_out = (0..self.space.base.scheduling)
            .filter(|k| !spec.view.signals.contains(k) && !own.is_white());
        let with_signal = |k: usize| {
            let place = spec.view.signals.partition_point(|own| *own < k);
            let more = spec.with(|spec| spec.view.signals.insert(place, k));
            if shape.is_empty() {
                self.space.affine(&more)
            } else {
                self.space
                    .spline(&more, &[&shape[..place], &[FUNCTIONS[0]], &shape[place..]].concat())
            }
        };
        splines
            .chain(left_out.map(with_signal))
            .chain((a.scheduling > 0).then(|| self.space.affine(spec)))
            .chain(coupled)
            .collect()
    }

    pub(super) fn finer_curves(&self, own: &Candidate) -> Vec<Spec> {
        let size = |spec: &Spec| spline_shape(&spec.architecture).iter().product::<usize>();
        let is_richer = |other: &Spec| {
            size(other) > size(&own.spec) || other.method.is_modal != own.spec.method.is_modal
        };
        self.other_curves(own).into_iter().filter(is_richer).collect()
    }

    /// Another noise model or loss, runs from rest, and no prior on slow modes, each where the errors leave room for it.
    pub(super) fn other_methods(&self, own: &Candidate) -> Vec<Spec> {
        let (space, spec, method) = (self.space, &own.spec, &own.spec.method);
        let (records, estimate) = (self.folds.fold(0, spec).records, &own.estimates[0]);
        let lasts = !own.score.is_white();
        let may_filter = space.may_filter && !spec.architecture.innovation && lasts;
        let errors = simulate(estimate, &records).errors(estimate, &records);
        // Gaussian errors have the ratio one.
        let has_tails = errors
            .iter()
            .any(|errors| mean_square(errors) > 2.0 * robust_size(known(errors)).powi(2));
        // Where the initial states are a good part of the unknowns, or a transient is all there is.
        let may_rest =
            !spec.architecture.innovation && (self.folds.is_weak || self.folds.fitted().len() >= 3);
        let changes: [(bool, Change); 6] = [
            (may_filter, |spec| spec.method.noise = NoiseModel::Disturbance),
            (lasts && self.may_have_offsets(), |spec| spec.method.noise = NoiseModel::Offset),
            (true, |spec| spec.method.noise = NoiseModel::White),
            (has_tails && space.may_soften && space.has(Rule::Robust), |spec| {
                spec.method.is_robust = true
            }),
            (may_rest && space.has(Rule::Rest), |spec| spec.method.from_rest = true),
            (method.memory.is_some() && crate::saved::is_slow(estimate, self.memory()), |spec| {
                spec.method.memory = None
            }),
        ];
        changes
            .into_iter()
            .filter(|change| change.0)
            .map(|change| spec.with(change.1))
            .filter(|other| other != spec)
            .collect()
    }

    /// The states that hold offsets take an order and a rate of their own, and have no gain.
    pub(super) fn may_have_offsets(&self) -> bool {
        let space = self.space;
        let is_open = space.gain.is_none()
            && space
                .guarantee
                .alpha()
                .is_none_or(|alpha| Some(alpha) == Guarantee::default().alpha());
        is_open
            && space.integrators.is_empty()
            && space.may_filter
            && !space.base.innovation
            && !space.needs_form
            && self.folds.fitted().len() >= 3
            && space.has(Rule::Offsets)
    }

    pub(super) fn other_orders(&self, own: &Candidate) -> Vec<Spec> {
        let (order, stride) = (own.spec.order(), 2 * (own.spec.order() / 12).max(1));
        let near = [1, 2]
            .into_iter()
            .filter_map(|fewer| order.checked_sub(fewer))
            .filter(|order| *order > 0 || !self.space.integrators.is_empty());
        let higher =
            [1, stride].map(|more| order + more).into_iter().skip(usize::from(order > LOW_ORDER));
        let is_done = own.is_white() && own.spec.method.noise == NoiseModel::White;
        let higher = higher
            .take(if is_done { 1 } else { 2 })
            .filter(|order| *order <= self.space.most_states);
        let is_modal =
            order == 1 && !own.spec.architecture.is_time_invariant() && own.rms() < CLOSE;
        let like = own.spec.with(|spec| spec.method.is_modal |= is_modal);
        self.needed_order(own)
            .into_iter()
            .chain(near)
            .chain(higher)
            .map(|order| like.with_order(order))
            .collect()
    }

    /// The lowest order, well below a high one, to which a candidate can be cut without a refit and lose little.
    fn needed_order(&self, own: &Candidate) -> Option<usize> {
        let (order, whole) = (own.spec.order(), &own.estimates[0]);
        let records = (order > LOW_ORDER && self.space.states.is_none())
            .then(|| self.folds.fold(0, &own.spec).records)?;
        // A cut model has no initial states yet, so the whole one is measured without them too.
        let square = |mut estimate: Estimate| {
            estimate.forget_starts();
            measured(estimate, &records).rms().powi(2)
        };
        let (orders, most) = (
            Vec::from_iter((2 - order % 2..order - 2).step_by(2)),
            square(whole.clone()) + 0.1 * whole.rms().powi(2),
        );
        let is_too_low = |&order: &usize| {
            let family = own.spec.with_order(order).family(&self.space.scaling).ok();
            family
                .and_then(|family| reduced(whole, &family, self.folds.longest()))
                .is_none_or(|cut| square(cut) > most)
        };
        orders.get(orders.partition_point(is_too_low)).copied()
    }

    /// A spline's A may vary only because the basis of the state does, which its normal equations cannot show, or make up
    /// for curves that are too coarse.
    pub(super) fn constant_dynamics(&self, own: &Candidate) -> Vec<Spec> {
        let (a, shape) = (&own.spec.architecture, spline_shape(&own.spec.architecture));
        if !a.scheduled.a || self.space.fixes_matrices || shape.is_empty() || a.states < 2 {
            return Vec::new();
        }
        let spec = own.spec.with(|spec| spec.architecture.scheduled.a = false);
        let shapes = std::iter::successors(Some(shape), |shape| {
            shape.iter().map(|&count| finer(count, shape.len())).collect()
        });
        shapes
            .take(if a.scheduling == 1 { 3 } else { 2 })
            .map(|functions| self.space.spline(&spec, &functions))
            .collect()
    }

    fn without_signal(&self, spec: &Spec, place: usize) -> Spec {
        let (fewer, mut shape) = (
            spec.with(|spec| _ = spec.view.signals.remove(place)),
            spline_shape(&spec.architecture),
        );
        if shape.is_empty() {
            self.space.affine(&fewer)
        } else {
            self.space.spline(&fewer, &(shape.remove(place), shape).1)
        }
    }

    fn may_drop_signal(&self, spec: &Spec, place: usize) -> bool {
        let is_optional = self.space.optional_signals.contains(&spec.view.signals[place])
            && self.space.has(Rule::Unused);
        is_optional && spec.view.signals.len() > 1 && !spec.architecture.is_time_invariant()
    }

    /// A spline without each of its signals.
    pub(super) fn fewer_signals(&self, own: &Candidate) -> Vec<Spec> {
        let places = 0..spline_shape(&own.spec.architecture).len();
        places
            .filter(|&place| self.may_drop_signal(&own.spec, place))
            .map(|place| self.without_signal(&own.spec, place))
            .collect()
    }

    /// Without all that Wald's test says is not needed, the least needed first, and without half of that.
    pub(super) fn fewer_weights(&self, own: &Candidate) -> Vec<Spec> {
        use Component::{A, B, C, D};
        let (space, a) = (self.space, &own.spec.architecture);
        let Some(mut evidence) =
            evidence(&own.estimates[0], &self.folds.fold(0, &own.spec).records)
        else {
            return Vec::new();
        };
        // All the data may show a slope that a part of it does not.
        let matrices = [A, B, C, D]
            .into_iter()
            .filter(|_| !(space.fixes_matrices || self.folds.is_thinned || a.is_time_invariant()));
        let inputs = space
            .optional_inputs
            .iter()
            .filter(|_| space.has(Rule::Unused))
            .map(|&k| Part::Input(k));
        let signals = (0..a.scheduling)
            .filter(|&place| spline_shape(a).is_empty() && self.may_drop_signal(&own.spec, place));
        let mut parts: Vec<Part> =
            matrices.map(Part::Scheduling).chain(inputs).chain(signals.map(Part::Signal)).collect();
        parts.extend((!space.fixes_feedthrough).then_some(Part::Feedthrough));

        let without = |gone: &[Part]| {
            let mut spec = own.spec.clone();
            let (a, method) = (&mut spec.architecture, &mut spec.method);
            let flags = &mut a.scheduled;
            for (matrix, flag) in
                [(A, &mut flags.a), (B, &mut flags.b), (C, &mut flags.c), (D, &mut flags.d)]
            {
                *flag &= !gone.contains(&Part::Scheduling(matrix));
            }

            a.feedthrough &= !gone.contains(&Part::Feedthrough);
            method.unused_inputs.extend((0..a.inputs).filter(|&k| gone.contains(&Part::Input(k))));
            let places =
                (0..a.scheduling).rev().filter(|&place| gone.contains(&Part::Signal(place)));
            places.fold(spec, |spec, place| self.without_signal(&spec, place))
        };

        let (mut gone, mut specs) = (Vec::new(), Vec::new());
        loop {
            let lacking = |part: Part| {
                let scheduled = without(&[&gone[..], &[part]].concat()).architecture.scheduled;
                move |v: &Variable| {
                    let Some(matrix) = v.entry.map(|entry| entry.component) else { return false };
                    match part {
                        Part::Feedthrough => matrix == D,
                        Part::Scheduling(_) => v.term > 0 && !scheduled.contains(matrix),

                        Part::Input(k) => v.input() == Some(k),
                        Part::Signal(place) => v.term == 1 + place,
                    }
                }
            };
            let is_last = |part: &Part| {
                let rest = without(&[&gone[..], &[*part]].concat());
                (rest.view.signals.is_empty() && a.scheduling > 0)
                    || (rest.method.unused_inputs.len() == a.inputs && a.inputs > 0)
            };
            let needs = parts
                .iter()
                .filter(|part| !gone.contains(*part) && !is_last(part))
                .filter_map(|&part| Some((evidence.need(&lacking(part))?, part)));
            let Some((_, part)) =
                needs.filter(|need| need.0 < 1.0).min_by(|a, b| a.0.total_cmp(&b.0))
            else {
                break;
            };
            evidence.remove(&lacking(part));
            gone.push(part);
            specs.push(without(&gone));
        }
        let is_cheap = self.work(&own.spec).is_some_and(|work| work < lpvss_estimate::SECOND / 10);
        let is_kept = |k: usize| {
            is_cheap || k + 1 == gone.len() || (k + 1 == gone.len() / 2 && !own.is_white())
        };
        specs.into_iter().enumerate().filter(|(k, _)| is_kept(*k)).map(|(_, spec)| spec).collect()
    }
}
