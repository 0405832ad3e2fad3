//! Starts from the data alone.

use super::Starts;
use super::grow::pole_bank;
use super::poles::tamed;
use super::rebase::rebased;
use crate::LOW_ORDER;
use faer::Mat;
use lpvss::{Component, Family, Record, Scaling};
use lpvss_estimate::{Estimate, Point, Support, modal, samples, with_best_outputs};
use lpvss_numeric::series::{correlation_time, known, mean, variation};
use lpvss_subspace::{Realization, Subspace};
use rayon::prelude::*;
use std::borrow::Cow;

/// The past and the future of the subspace method hold about so many values: a short pair, and a long one.
const HORIZONS: [usize; 2] = [24, 240];

/// Each channel of a kind, by record.
pub fn channels(records: &[Record], select: fn(&Record) -> &Vec<f64>) -> Vec<Vec<Vec<f64>>> {
    let count = records
        .iter()
        .find(|r| r.samples > 0)
        .map_or(0, |first| select(first).len() / first.samples);
    let channel = |k| {
        records
            .iter()
            .map(|record| select(record).iter().skip(k).step_by(count).copied().collect())
            .collect()
    };
    (0..count).map(channel).collect()
}

/// About how many of a signal's samples are independent.
fn independent(signal: &[Vec<f64>]) -> f64 {
    let known = known(signal);
    let centre = mean(known.clone());
    let centred: Vec<Vec<f64>> =
        signal.iter().map(|values| values.iter().map(|value| value - centre).collect()).collect();
    known.count() as f64 / correlation_time(&centred)
}

/// A short horizon suits scarce data and fast scheduling, and a long one many modes. Dynamics that are far slower than the
/// sampling are read from means over several samples: by the outputs' bandwidth, and by their correlation time.
pub fn subspaces(records: &[Record], scaling: &Scaling, order: usize) -> Vec<Subspace> {
    let (ny, size) = (scaling.y.len(), scaling.u.len() + scaling.y.len());
    let [short, long] = HORIZONS.map(|values| values.max(size * (order.div_ceil(ny) + 1)));
    let outputs = channels(records, |record| &record.y);
    let period = |y: &Vec<Vec<f64>>| {
        let steps = y.iter().flat_map(|y| y.windows(2).map(|pair| (pair[1] - pair[0]).powi(2)));
        (variation(known(y)) / known(y).count() as f64 / mean(steps.filter(|step| !step.is_nan())))
            .sqrt()
    };
    let by_band =
        (0.7 * outputs.iter().map(period).fold(f64::INFINITY, f64::min)).min(1e4) as usize;
    let by_memory = (samples(records) as f64
        / outputs.iter().map(|y| independent(y)).fold(f64::INFINITY, f64::min)
        / 12.0) as usize;
    let mut shapes = vec![(short, 1), (long, 1)];
    shapes.extend((by_band > 1).then_some((long / 2, by_band)));
    shapes.extend((by_memory > 2.max(2 * by_band)).then_some((4 * short, by_memory)));
    shapes.retain(|&(values, _)| values.max(2 * size) <= 3 * HORIZONS[1]);
    shapes
        .into_par_iter()
        .filter_map(|(values, stride)| Subspace::new(records, scaling, values, stride))
        .collect()
}

/// The records with each sum's change to the next sample in its place, about its scale's offset.
pub fn changes<'a>(records: &'a [Record], scaling: &Scaling, sums: &[usize]) -> Cow<'a, [Record]> {
    let (mut records, scales) = (Cow::from(records), &scaling.y);
    for &j in sums {
        for y in records.to_mut().iter_mut().map(|record| &mut record.y) {
            for at in (j..y.len()).step_by(scales.len()) {
                y[at] = y.get(at + scales.len()).unwrap_or(&f64::NAN) - y[at] + scales[j].offset;
            }
        }
    }
    records
}

/// The member with these terms of W = [A B bx; C D by], and this gain K if it has one.
fn point(family: &Family, terms: &[Mat<f64>], gain: Option<&Mat<f64>>) -> Point {
    use Component::{A, B, Bx, By, C, D, K};
    let (mut point, a) = (Point::zero(family), family.architecture());
    let (nx, bias) = (a.states, a.states + a.inputs);
    for (component, top, left) in
        [(A, 0, 0), (B, 0, nx), (C, nx, 0), (D, nx, nx), (Bx, 0, bias), (By, nx, bias)]
    {
        let (rows, columns) = family.shape(component);
        point.set_terms(
            component,
            &Vec::from_iter(terms.iter().map(|w| w.submatrix(top, left, rows, columns).to_owned())),
        );
    }
    point.set_terms(K, &Vec::from_iter(gain.cloned()));
    point
}

/// A time-invariant estimate for single samples. It is stable, unless it is a predictor.
fn realised(
    family: &Family,
    Realization { w, k, .. }: Realization,
    stride: usize,
) -> Option<Estimate> {
    let point = point(family, &[w], Some(&k));
    if family.architecture().innovation {
        (stride == 1).then(|| Estimate::new(point))
    } else {
        tamed(point, stride)
    }
}

/// The ARX model of a time-invariant family's order.
pub fn arx(family: &Family, records: &[Record]) -> Option<Estimate> {
    let a = family.architecture();
    realised(
        family,
        lpvss_subspace::arx(records, family.scaling(), a.states / a.outputs, a.feedthrough)?,
        1,
    )
}

impl Starts<'_> {
    /// The time-invariant subspace models of the candidate's order, the best first: each is near a minimum or far from any.
    pub fn realisations(&self, subspaces: &[Subspace]) -> Vec<Estimate> {
        let Ok(family) = self.spec.constant().family(self.scaling) else { return Vec::new() };
        let order = self.spec.order();
        let models: Vec<_> = subspaces
            .iter()
            .flat_map(|own| own.models(order).map(|model| (model, own.stride)))
            .collect();
        let measure = |(model, stride)| {
            let mut start = realised(&family, model, stride)?;
            start.method.integrators.clone_from(&self.spec.method.integrators);
            Some(with_best_outputs(start, self.records)).filter(Estimate::is_usable)
        };
        let mut estimates: Vec<Estimate> = models.into_par_iter().filter_map(measure).collect();
        estimates.sort_by(|a, b| a.rms().total_cmp(&b.rms()));
        estimates
    }

    /// For a plain candidate without a guarantee. A linear model may spend its poles on imitating the scheduling, so a
    /// scheduled one starts from a bank of poles, and from an expansion in p for when no linear model is close.
    pub fn fresh(&mut self, subspaces: &[Subspace], has_parent: bool) -> Vec<Estimate> {
        let (a, order) = (&self.spec.architecture, self.spec.order());
        let mut sources = if a.is_time_invariant() || !has_parent {
            self.realisations(subspaces)
        } else {
            Vec::new()
        };
        sources.truncate(1 + usize::from(order > 2 && a.is_time_invariant()));
        let needs_bank = if a.is_time_invariant() { order <= 2 } else { order <= LOW_ORDER };
        if let Some(family) = self
            .spec
            .constant()
            .family(self.scaling)
            .ok()
            .filter(|_| needs_bank || (sources.is_empty() && !has_parent))
        {
            sources.push(Estimate::new(pole_bank(&family, self.slowest.powf(0.8), &mut self.rng)));
        }
        let whole = self
            .spec
            .with(|spec| spec.architecture.scheduled = Default::default())
            .family(self.scaling);
        if let Some(whole) = whole
            .ok()
            .filter(|whole| !a.is_time_invariant() && !a.innovation && whole.weight_count() <= 5000)
        {
            let (support, np) = (Support::of(&whole), a.scheduling);
            let features = whole.splines().map_or(np, |splines| splines.count());
            let at = |record: usize, t: usize| support.at(&self.records[record].p[t * np..][..np]);
            let expanded =
                subspaces.iter().filter_map(|subspace| subspace.expanded(order, features, at));
            sources.extend(expanded.map(|terms| Estimate::new(point(&whole, &terms, None))));
        }
        let grid = self.grid.select(&self.spec.view.signals);
        let shaped = |source: Estimate| {
            let start = if source.architecture() == a {
                source
            } else {
                rebased(&source, self.family, [&grid; 2], false)
            };
            self.shaped(start)
        };
        sources.into_iter().map(shaped).collect()
    }

    /// To be fitted by the candidate's method, and in its modes if that asks for them and they can be told apart.
    pub(super) fn shaped(&self, start: Estimate) -> Estimate {
        let method = &self.spec.method;
        let is_coupled = method.is_modal && !start.method.is_modal && self.spec.is_plain();
        let mut start = is_coupled.then(|| modal(&start)).flatten().unwrap_or(start);
        if start.method.from_rest {
            start.forget_starts();
        }
        let is_modal = method.is_modal && start.method.is_modal;
        let mut start = start.by(method);
        start.method.is_modal = is_modal;
        start
    }
}
