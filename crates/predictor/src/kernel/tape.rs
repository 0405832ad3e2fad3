//! One run of a model, a tile of samples at a time, with what its derivatives need.

use super::system::{System, combined};
use super::units::Transform;
use crate::noise::{Filter, Step};
use faer::{Col, Mat};
use lpvss::Record;
use lpvss_numeric::linalg::inverse;
use lpvss_simd::{Lanes, vectorize};

pub(crate) const TILE: usize = 32;

/// A run in progress, with what its last tile leaves for the derivatives.
pub(crate) struct Tape<'a, V: Lanes> {
    system: &'a System<'a, V>,
    record: &'a Record,
    /// The tile's first sample, and its number of samples.
    pub first: usize,
    pub len: usize,
    /// For each sample: the first of the tile's with the same scheduling, which has their features and their W.
    source: [usize; TILE],
    /// The features that can differ from zero, so many for each sample.
    support: Vec<(usize, f64)>,
    active: usize,
    matrices: Vec<V>,
    /// For each sample and the next: see [`System::place`].
    pub values: Vec<f64>,
    /// For each sample: the outputs, and their way through the noise filter and the loss.
    pub outputs: Vec<f64>,
    pub steps: Vec<Step>,
    /// (I − A)⁻¹ at the first sample, for a run from rest.
    pub to_rest: Option<Mat<f64>>,
    features: Vec<f64>,
    filters: Vec<Filter>,
    /// For each output that is a sum, that sum so far.
    sums: Vec<Option<f64>>,
    /// For a model with units. Each sample has ∂[x⁺; y]/∂x in the place of A and C, and each band's slopes for the units.
    transform: Option<Transform<V>>,
    jacobians: Vec<V>,
    slopes: Vec<V>,
}

impl<'a, V: Lanes> Tape<'a, V> {
    /// Before the first sample of the estimate's record `index`, which is not empty.
    pub fn new(system: &'a System<'a, V>, record: &'a Record, index: usize) -> Self {
        let (estimate, size, wiring) = (system.estimate, system.size, &system.wiring);
        let active =
            if wiring.places.is_empty() { system.support.count } else { wiring.places.len() };
        let mut tape = Self {
            system,
            record,
            first: 0,
            len: 0,
            source: [0; TILE],
            support: vec![(0, 0.0); TILE * active],
            active,
            matrices: system.terms[..size].repeat(if wiring.features == 1 { 1 } else { TILE }),
            values: vec![1.0; (TILE + 1) * system.stride],
            outputs: vec![0.0; TILE * system.ny],
            steps: vec![Step::default(); TILE * system.ny],
            to_rest: None,
            features: Vec::new(),
            filters: Vec::new(),
            sums: (0..system.ny)
                .map(|j| estimate.method.integrators.contains(&j).then_some(0.0))
                .collect(),
            transform: Transform::new(system),
            jacobians: Vec::new(),
            slopes: Vec::new(),
        };
        tape.restart(record, index);
        tape
    }

    /// The same for another record.
    pub fn restart(&mut self, record: &'a Record, index: usize) {
        let system = self.system;
        let (nx, estimate, wiring) = (system.nx, system.estimate, &system.wiring);
        (self.record, self.first, self.len) = (record, 0, 0);
        self.filters.clone_from(&system.filters);
        self.sums.iter_mut().flatten().for_each(|sum| *sum = 0.0);
        vectorize!(V, system.isa, {
            self.read(1);
            if wiring.len > 0 {
                self.schedule(0);
            }
        });
        if !estimate.method.from_rest {
            let is_known = index < estimate.starts.ncols();
            return (0..nx).for_each(|i| {
                self.values[i] = if is_known { estimate.starts[(i, index)] } else { 0.0 }
            });
        }

        let w = |i: usize, j: usize| {
            system.register(i, j).map_or(0.0, |at| self.matrices[at].get(i % V::WIDTH))
        };
        let to_rest = inverse(Mat::from_fn(nx, nx, |i, j| f64::from(i == j) - w(i, j)).as_ref());
        let drive = Col::from_fn(nx, |i| {
            (nx..=wiring.bias).map(|j| w(i, j) * self.values[system.place(j)]).sum::<f64>()
        });
        self.values.iter_mut().zip((&to_rest * drive).iter()).for_each(|(to, x)| *to = *x);
        self.to_rest = Some(to_rest);
    }

    /// The state at a sample of the tile.
    pub fn state(&self, t: usize) -> &[f64] {
        &self.values[t * self.system.stride..][..self.system.nx]
    }

    /// Scales the tile's inputs and, where the scheduling has moved, builds a W that needs no units. Each loop's samples
    /// overlap in the processor.
    #[inline(always)]
    fn read(&mut self, len: usize) {
        let (system, record, first, active) = (self.system, self.record, self.first, self.active);
        let (scaling, has_units) = (system.estimate.point.family.scaling(), system.wiring.len > 0);
        let (nu, np) = (scaling.u.len(), scaling.p.len());
        for (k, scale) in scaling.u.iter().enumerate() {
            let rows = self.values.chunks_exact_mut(system.stride);
            for (values, u) in rows.zip(record.u[first * nu..].chunks_exact(nu)).take(len) {
                values[system.place(system.nx + k)] = scale.apply(u[k]);
            }
        }
        if active == 0 {
            return;
        }
        let mut last: &[f64] = &[];
        for t in 0..len {
            let p = &record.p[(first + t) * np..][..np];
            let is_same = t > 0 && !has_units && p.iter().zip(last).all(|(p, last)| p == last);
            (self.source[t], last) = (if is_same { self.source[t - 1] } else { t }, p);
            if !is_same && system.support.count > 0 {
                system.support.write(p, &mut self.support[t * active..][..system.support.count]);
            }
        }
        let samples =
            self.matrices.chunks_exact_mut(system.size).zip(self.support.chunks_exact(active));
        for (t, (w, support)) in samples.take(if has_units { 0 } else { len }).enumerate() {
            if self.source[t] == t {
                system.combine(support, w);
            }
        }
    }

    #[inline(always)]
    fn schedule(&mut self, t: usize) {
        let (system, support) = (self.system, &mut self.support[t * self.active..][..self.active]);
        let (values, w) =
            (&mut self.values[t * system.stride..], &mut self.matrices[t * system.size..]);
        system.schedule(&mut self.transform, values, support, w);
    }

    /// Runs the next tile, and says whether there was one. `weights` multiply each output's errors.
    #[inline(never)]
    pub fn advance(&mut self, weights: &[f64]) -> bool {
        let (system, System { isa, nx, ny, stride, estimate, .. }) = (self.system, self.system);
        let (nx, ny, stride) = (*nx, *ny, *stride);
        self.values.copy_within(self.len * stride..self.len * stride + nx, 0);
        self.first += self.len;
        self.len = TILE.min(self.record.samples - self.first);
        if self.len == 0 {
            return false;
        }
        vectorize!(V, *isa, {
            self.read(self.len);
            if system.wiring.len > 0 {
                for t in 0..self.len {
                    self.step_with_units(t);
                }
            } else {
                for t in 0..self.len {
                    let (v, next) = self.values[t * stride..].split_at_mut(stride);
                    system.multiply(
                        &self.matrices[self.source[t] * system.size..],
                        v,
                        system.wiring.bias + 1,
                        next,
                    );
                }
            }
        });
        // One loop for each thing that may happen to an output, so that none has a branch.
        let (measured, count) = (&self.record.y[self.first * ny..], self.len * ny);
        for (j, scale) in estimate.point.family.scaling().y.iter().enumerate() {
            let (factor, weight) = (scale.scale.recip(), weights[j]);
            let (outputs, steps) = (&mut self.outputs[j..count], &mut self.steps[j..count]);
            let own = self.values[stride..].chunks_exact(stride).map(|values| values[nx + j]);
            outputs.chunks_mut(ny).zip(own).for_each(|(to, own)| to[0] = bounded(own));
            if let Some(sum) = &mut self.sums[j] {
                outputs.chunks_mut(ny).for_each(|y| y[0] = std::mem::replace(sum, *sum + y[0]));
            }
            let pairs = outputs.chunks(ny).zip(measured[j..].chunks(ny));
            let errors = pairs.map(|(own, y)| own[0] - (y[0] - scale.offset) * factor);
            let each = steps.chunks_mut(ny).zip(errors);
            match &mut self.filters.get_mut(j) {
                Some(filter) => each.for_each(|(to, error)| to[0] = filter.step(error)),
                None => each.for_each(|(to, error)| {
                    (to[0].error, to[0].weight) =
                        if error.is_nan() { (0.0, 0.0) } else { (error, 1.0) }
                }),
            }
            if let Some(&knee) = estimate.knees.get(j) {
                steps.chunks_mut(ny).for_each(|step| step[0] = step[0].softened(knee));
            }
            for step in steps.chunks_mut(ny).filter(|_| weight != 1.0) {
                (step[0].error, step[0].weight) = (weight * step[0].error, weight * step[0].weight);
            }
        }
        true
    }

    #[inline(always)]
    fn step_with_units(&mut self, t: usize) {
        let (system, wiring) = (self.system, &self.system.wiring);
        if self.active > 0 {
            self.schedule(t);
        }
        let (v, next) = self.values[t * system.stride..].split_at_mut(system.stride);
        let (w, column) = (&self.matrices[self.source[t] * system.size..], wiring.innovation(0));
        system.fire(w, v);
        system.multiply(w, v, column, next);
        if wiring.innovations == 0 {
            return;
        }
        let measured = system
            .estimate
            .point
            .family
            .scaling()
            .y
            .iter()
            .zip(&self.record.y[(self.first + t) * system.ny..]);
        let e = &mut v[system.place(column)..][..system.ny];
        for ((e, (scale, &y)), predicted) in e.iter_mut().zip(measured).zip(&next[system.nx..]) {
            *e = if y.is_nan() { 0.0 } else { scale.apply(y) - predicted };
        }
        for (band, to) in system.bands.iter().zip(next.chunks_exact_mut(V::WIDTH)) {
            combined(V::load(system.isa, to), &w[band.at + column..], e).store(to);
        }
    }

    /// Adds what the tile's derivatives need: the products of v and the features, and the way back through the units.
    #[inline(never)]
    pub fn differentiate(&mut self) {
        let (system, count, active) = (self.system, self.system.wiring.features, self.active);
        let (units, bands, zero) =
            (system.wiring.len, system.bands.len(), V::constant(system.isa, 0.0));
        if units > 0 {
            self.jacobians.resize(self.len * system.size, zero);
            self.slopes.resize(self.len * bands * units, zero);
            vectorize!(V, system.isa, {
                for (t, jacobian) in self.jacobians.chunks_exact_mut(system.size).enumerate() {
                    jacobian.copy_from_slice(
                        &self.matrices[self.source[t] * system.size..][..system.size],
                    );
                    let scheduled =
                        &self.values[self.source[t] * system.stride + system.activations..];
                    for band in 0..bands {
                        let (values, slopes) = (
                            &self.values[t * system.stride..],
                            &mut self.slopes[(t * bands + band) * units..][..units],
                        );
                        system.differentiate(
                            &mut self.transform,
                            (values, scheduled),
                            band,
                            jacobian,
                            slopes,
                        );
                    }
                }
            });
        }
        if count == 1 {
            return;
        }
        self.features.clear();
        self.features.resize(self.len * count + V::WIDTH, 0.0);
        for (features, source) in
            self.features.chunks_exact_mut(count).zip(&self.source[..self.len])
        {
            features[0] = 1.0;
            self.support[source * active..][..active]
                .iter()
                .for_each(|&(k, value)| features[k + 1] = value);
        }
        vectorize!(V, system.isa, {
            for j in 0..system.wiring.columns() {
                // What passes the end of one entry's products is written over by the next.
                for k in (0..count).step_by(V::WIDTH) {
                    let (from, to) = (system.place(j), system.product(j, k));
                    for (t, values) in
                        self.values.chunks_exact_mut(system.stride).take(self.len).enumerate()
                    {
                        let features = V::load(system.isa, &self.features[t * count + k..]);
                        (features * V::constant(system.isa, values[from])).store(&mut values[to..]);
                    }
                }
            }
        })
    }

    /// W at a sample of the tile, with ∂[x⁺; y]/∂x in the place of A and C.
    #[inline(always)]
    pub fn jacobian(&self, t: usize) -> &[V] {
        let (all, t) = if self.jacobians.is_empty() {
            (&self.matrices, self.source[t])
        } else {
            (&self.jacobians, t)
        };
        &all[t * self.system.size..]
    }

    /// The derivatives of a band of [x⁺; y] for a unit, at a sample of the tile.
    #[inline(always)]
    pub fn slopes(&self, t: usize, band: usize, unit: usize) -> V {
        self.slopes[(t * self.system.bands.len() + band) * self.system.wiring.len + unit]
    }
}

/// A run that has diverged must not pass for missing samples.
#[inline(always)]
fn bounded(y: f64) -> f64 {
    if y.abs() < 1e100 { y } else { 1e100 }
}
