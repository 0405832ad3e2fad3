//! Carrying an estimate into a family with networks, neurons or the Cayley transform.

use super::grow::add_pole;
use super::project::project;
use super::random::draw_units;
use super::rebase::rebased;
use super::{Grid, Starts};
use crate::Spec;
use faer::Mat;
use lpvss::{Architecture, Component, Family, Guarantee, Map, Structure};
use lpvss_estimate::{Estimate, MATRICES, Point, certified, measured, move_inside, spline_shape};
use lpvss_numeric::linalg::{inverse, norm, principal_axes};
use rand::RngExt;

/// Whether the weights are the coefficients W₀, W₁ and so on themselves.
fn has_terms(a: &Architecture) -> bool {
    !a.is_transformed() && matches!(a.map, Map::Constant | Map::Linear)
}

impl Starts<'_> {
    /// The member of the candidate's family that behaves most like `source`, strictly inside its guarantee.
    pub(super) fn lifted(
        &mut self,
        from: &Spec,
        mut source: Estimate,
        grids: &[Grid; 2],
    ) -> Option<Estimate> {
        let to = &self.spec.architecture;
        if from.is_plain() {
            source = self.as_source(from, source, grids)?;
        }
        let (old, mut point) = (source.architecture(), Point::zero(self.family));
        match (source.point.family.learner(), self.family.learner()) {
            (Some(known), Some(new)) if known.mlp == new.mlp => {
                point.weights[new.weights.clone()]
                    .copy_from_slice(&source.point.weights[known.weights.clone()]);
            }
            _ => draw_units(&mut point, &mut self.rng),
        }
        if !(has_terms(old) && has_terms(to)) {
            if to.is_transformed() && !old.is_transformed() {
                let t = on_principal_axes(&source);
                point.move_learner(inverse(t.as_ref()).as_ref());
                source = source.transformed(&t);
            }
            let mut start =
                source.followed_by(project(&source.point, point, &grids[1], &mut self.rng));
            (start.state_mean, start.state_covariance) =
                (source.state_mean, source.state_covariance);
            return Some(start);
        }
        // A cascade's filter comes first, and the source's neurons before the new ones.
        let filter = to.states - old.states;
        for (component, rows, columns) in MATRICES {
            let mut terms = point.terms(component);
            for (term, known) in terms.iter_mut().zip(source.point.terms(component)) {
                let (top, left) = (if rows { filter } else { 0 }, if columns { filter } else { 0 });
                term.submatrix_mut(top, left, known.nrows(), known.ncols()).copy_from(known);
            }
            point.set_terms(component, &terms);
        }
        point.x.submatrix_mut(filter, filter, old.states, old.states).copy_from(&source.point.x);
        self.add_filter(&mut point, &source.point, filter);
        set_multipliers(&mut point, &source.point);
        let mut start = source.followed_by(move_inside(point));
        let records = if source.method.from_rest { 0 } else { source.starts.ncols() };
        start.starts = Mat::from_fn(to.states, records, |i, k| match i.checked_sub(filter) {
            Some(own) => source.starts[(own, k)],
            None if filter == old.states => source.starts[(i, k)],
            None => 0.0,
        });
        Some(start)
    }

    /// A plain estimate on the candidate's signals and box, contracting if that is, with states of no mean and unit size.
    fn as_source(&self, from: &Spec, mut source: Estimate, grids: &[Grid; 2]) -> Option<Estimate> {
        let (to, mut form) = (&self.spec.architecture, source.architecture().clone());
        let is_bounded = form.guarantee.gamma().is_some();
        form.scheduling = to.scheduling;
        if to.structure.bounds().is_some() {
            (form.structure, form.map, form.scheduled) =
                (to.structure.clone(), to.map.clone(), to.scheduled);
        } else if from.view.signals != self.spec.view.signals
            || (has_terms(to) && !spline_shape(&form).is_empty())
        {
            let known = from.view.signals.iter().zip(form.structure.bounds()?);
            let bounds = known
                .filter(|(k, _)| self.spec.view.signals.contains(k))
                .map(|(_, ends)| *ends)
                .collect();
            form.structure = Structure::Affine { bounds };
        }
        if to.map == Map::Constant {
            (form.structure, form.map) =
                (Structure::Affine { bounds: form.structure.bounds()?.to_vec() }, Map::Constant);
        }
        if form != *source.architecture() {
            source = rebased(
                &source,
                &Family::new(form.clone(), self.family.scaling().clone()).ok()?,
                grids.each_ref(),
                false,
            );
        }
        if to.guarantee != Guarantee::None && !is_bounded {
            form.guarantee =
                if to.guarantee.gamma().is_some() { Guarantee::default() } else { to.guarantee };
            source = certified(&source, &Family::new(form, self.family.scaling().clone()).ok()?).0;
        }
        source.starts.resize_with(source.order(), self.records.len(), |_, _| 0.0);
        let source = Some(measured(source, self.records)).filter(Estimate::is_usable)?;
        Some(lpvss_estimate::conditioned(&source))
    }

    /// A filter as large as the source is a copy of it, which suits a nonlinearity of its state. Another is a bank of poles.
    fn add_filter(&mut self, point: &mut Point, source: &Point, states: usize) {
        if states == 0 {
            return;
        }
        if states == source.architecture().states {
            for component in [Component::A, Component::B, Component::Bx] {
                let mut terms = point.terms(component);
                for (term, known) in terms.iter_mut().zip(source.terms(component)) {
                    term.submatrix_mut(0, 0, states, known.ncols()).copy_from(known);
                }
                point.set_terms(component, &terms);
            }
            return point.x.submatrix_mut(0, 0, states, states).copy_from(&source.x);
        }
        let (slowest, measured) =
            (self.slowest.powf(self.rng.random_range(0.3..1.0)), point.architecture().scheduling);
        for state in 0..states {
            let time_constant = slowest.powf((states - state) as f64 / states as f64);
            add_pole(point, state, time_constant, &mut self.rng);
            // The mean of a static signal can tell how hard the plant is driven.
            let (mut biases, signals) = (
                point.terms(Component::Bx),
                point.architecture().filter().map_or(0, |filter| filter.signals),
            );
            biases
                .iter_mut()
                .skip(1 + measured)
                .take(signals)
                .for_each(|bias| bias[(state, 0)] = 3.0 / time_constant.max(3.0));
            point.set_terms(Component::Bx, &biases);
        }
    }
}

/// The source's own multipliers, and for new neurons, which feed nothing yet, ones that take half of the room that is left.
fn set_multipliers(point: &mut Point, source: &Point) {
    let known = source.multipliers.len();
    if point.multipliers.len() <= known || !point.has_barrier() {
        return point
            .multipliers
            .iter_mut()
            .zip(&source.multipliers)
            .for_each(|(to, own)| *to = *own);
    }
    point.multipliers[..known].copy_from_slice(&source.multipliers);
    let (m, weights) = (point.family.guaranteed(), point.in_z().weights);
    let largest = |multipliers: &[f64]| {
        let m = m.clone().with_multipliers(point.x.nrows(), multipliers);
        m.matrices(&weights).map(|m| norm(m.as_ref())).fold(0.0, f64::max)
    };
    let with = |size: f64| {
        [&source.multipliers[..], &vec![size; point.multipliers.len() - known]].concat()
    };
    let most = largest(&with(1e-30)).midpoint(1.0);
    point.multipliers = (0..50)
        .map(|k| with(0.5_f64.powi(k)))
        .find(|tried| largest(tried) <= most)
        .unwrap_or(with(1e-30));
}

/// The map to coordinates z that are uncorrelated, and of the order of one where the guarantee leaves their size free.
fn on_principal_axes(source: &Estimate) -> Mat<f64> {
    let to_z = source.point.to_z();
    let (variances, axes) =
        principal_axes((&to_z * &source.state_covariance * to_z.transpose()).as_ref());
    let mean = variances.iter().sum::<f64>() / variances.len() as f64;
    let is_free = source.architecture().guarantee.gamma().is_none();
    axes.transpose() * to_z / if is_free && mean > 1e-30 { mean.sqrt() } else { 1.0 }
}
