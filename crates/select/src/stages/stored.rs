//! Going on from a stored model.

use crate::attempt::{Proposal, Source};
use crate::space::FUNCTIONS;
use crate::{Search, Spec, View};
use lpvss::Component;
use lpvss_estimate::{Estimate, Point, blocks, move_inside, spline_shape};
use lpvss_start::LOW_ORDER;

impl Search<'_> {
    /// The stored model as a start, with how it would be fitted. Its states are those in which its certificate is the identity.
    pub(crate) fn stored(&self) -> Option<(Spec, Estimate)> {
        let model = self.space.from.as_ref()?;
        let mut estimate = Estimate::new(move_inside(Point::of(model))).by(&self.method());
        let architecture = estimate.architecture().clone();
        estimate.method.is_modal =
            architecture.states > LOW_ORDER && !estimate.point.terms(Component::A).is_empty();
        estimate.method.is_modal = estimate.method.is_modal && blocks(&estimate).len() > 1;
        estimate.method.from_rest &= architecture.is_linear_in_state();
        let view = View {
            delays: self.space.delays.clone(),
            signals: (0..architecture.scheduling).collect(),
            before: self.space.known.inputs_before.clone(),
        };
        Some((
            Spec { architecture, method: estimate.method.clone(), view, is_arx: false },
            estimate,
        ))
    }

    /// The stored form alone, on the present box, and with the delays and the noise model that suit the present data.
    pub(crate) fn go_on(&mut self) -> Option<usize> {
        let spec = self.stored()?.0.with(|spec| spec.architecture = self.space.base.clone());
        let work =
            if spec.architecture.is_linear_in_state() { 4 } else { 20 } * lpvss_estimate::SECOND;
        let first = self
            .try_one(Proposal { work, ..Proposal::new(spec.clone(), None).and(Source::Stored) })?;
        let own = &self.candidates[first];
        let mut others = Vec::new();
        if !own.is_white() && !self.space.free_delays.is_empty() {
            others.push(spec.with(|new| {
                new.view.delays =
                    self.better_delays(&spec, &own.estimates[0], &self.space.free_delays)
            }));
        }
        if !own.is_white() && self.space.may_filter && !spec.architecture.innovation {
            others.push(
                spec.with(|spec| spec.method.noise = lpvss_estimate::NoiseModel::Disturbance),
            );
        }
        self.try_all(
            others
                .into_iter()
                .filter(|other| *other != spec)
                .map(|other| Proposal::new(other, [first]))
                .collect(),
        );
        self.best(|_| true)
    }

    /// The stored model with what is added to it: as a plain candidate if it is one, and else as it is, to start others from.
    pub(crate) fn begin_from_stored(&mut self) {
        let Some((own, _)) = self.stored() else { return };
        let (order, mut functions) =
            (self.space.states.unwrap_or(own.order()), spline_shape(&own.architecture));
        let linear = self.space.linear(order, &own.method);
        functions
            .resize(if functions.is_empty() { 0 } else { linear.view.signals.len() }, FUNCTIONS[1]);
        let spec = match self.space.affine(&linear) {
            _ if !own.is_plain() => own.with_guarantee(self.space.guarantee),
            _ if own.architecture.is_time_invariant() => linear,
            _ if (1..=3).contains(&functions.len()) => self.space.spline(&linear, &functions),
            affine => affine,
        };
        self.try_one(Proposal::new(spec, None).and(Source::Stored));
    }
}
