//! Carrying an estimate over to another candidate: to its order, its form and its guarantee, in turn.

use super::local::locally_contracting;
use super::rebase::rebased;
use super::{Starts, grow, reduced};
use crate::Spec;

use lpvss::{Family, Guarantee};
use lpvss_estimate::{
    Descent, Estimate, certified, measured, modal, move_inside, spline_shape, within,
};
use rand::RngExt;

impl Starts<'_> {
    /// The starts that a `source`, which was fitted as `from`, gives. There are none if it cannot be carried over.
    pub fn carried(&mut self, from: &Spec, source: &Estimate) -> Vec<Estimate> {
        let (old, new) = (&from.architecture, &self.spec.architecture);
        let added =
            if old.filter().is_none() { new.filter().map_or(0, |filter| filter.states) } else { 0 };
        let Some(mut source) = self.reordered(source, new.states - added) else {
            return Vec::new();
        };
        if from.view.delays != self.spec.view.delays {
            source.forget_starts();
        }
        let grids = [from, self.spec].map(|spec| self.grid.select(&spec.view.signals));
        let mut same = source.architecture().clone();
        same.guarantee = new.guarantee;
        let starts = if same == *new
            && from.view.signals == self.spec.view.signals
            && !(new.is_transformed() && old.guarantee != new.guarantee)
        {
            vec![source]
        } else if from.is_plain() && self.spec.is_plain() {
            let Ok(family) = self.spec.with_guarantee(old.guarantee).family(self.scaling) else {
                return Vec::new();
            };
            let freezes = old.scheduled.a && !new.scheduled.a && !spline_shape(new).is_empty();
            [false, true]
                .into_iter()
                .take(1 + usize::from(freezes))
                .map(|is_frozen| rebased(&source, &family, grids.each_ref(), is_frozen))
                .collect()
        } else {
            return Vec::from_iter(
                self.lifted(from, source, &grids).map(|start| self.shaped(start)),
            );
        };
        starts.into_iter().map(|start| self.inside(self.shaped(start))).collect()
    }

    /// With real poles added, or with the states left out that matter least.
    fn reordered(&mut self, source: &Estimate, order: usize) -> Option<Estimate> {
        let mut a = source.architecture().clone();
        if std::mem::replace(&mut a.states, order) == order {
            return Some(source.clone());
        }
        let family = Family::new(a, source.point.family.scaling().clone()).ok()?;
        if order < source.order() {
            let longest = self.records.iter().map(|record| record.samples).max()?;
            return reduced(source, &family, longest).map(|cut| measured(cut, self.records));
        }
        let slowest = self.slowest.powf(self.rng.random_range(0.3..1.0));
        let mut grown = source.followed_by(grow(&source.point, &family, slowest, &mut self.rng));
        grown.starts.clone_from(&source.starts);
        grown.starts.resize_with(order, source.starts.ncols(), |_, _| 0.0);
        Some(grown)
    }

    /// A start that has the candidate's weights, strictly inside its guarantee.
    fn inside(&self, mut start: Estimate) -> Estimate {
        let (old, new) = (start.architecture().guarantee, self.spec.architecture.guarantee);
        if old == Guarantee::None && new != Guarantee::None {
            let contracting = if new.gamma().is_some() { Guarantee::default() } else { new };
            let Ok(family) = self.spec.with_guarantee(contracting).family(self.scaling) else {
                return start;
            };
            let measured = Descent::new(self.meter, self.records, start).estimate;
            start = within(self.meter, &measured, &family, self.records).0;
        } else if new.alpha().is_some() && self.spec.is_plain() {
            start = certified(&start, self.family).0;
        }
        start.point.family = self.family.clone();
        start.point = move_inside(start.point);
        start
    }

    /// For a plant without a constant certificate: in a basis of the state that changes with p, with or without two states
    /// more, and without any coupling between the modes.
    pub fn in_other_bases(&self, source: &Estimate) -> Vec<Estimate> {
        let (grid, is_larger) =
            (self.grid.select(&self.spec.view.signals), self.spec.order() > source.order());
        let Ok(family) = self.spec.with_guarantee(Guarantee::None).family(self.scaling) else {
            return Vec::new();
        };
        let uncoupled = modal(source).filter(|_| !source.method.is_modal);
        let modes = if source.method.is_modal || source.order() <= 2 || !is_larger {
            Some(source)
        } else {
            uncoupled.as_ref()
        };
        let mut starts =
            Vec::from_iter(modes.and_then(|source| locally_contracting(source, &family, &grid)));
        starts.extend(
            uncoupled
                .as_ref()
                .filter(|_| !is_larger)
                .map(|modes| rebased(modes, &family, [&grid; 2], false)),
        );
        starts.into_iter().map(|start| self.inside(start)).collect()
    }
}
