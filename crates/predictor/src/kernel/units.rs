//! One sample through the units, and back: networks, the Cayley transform and neurons.
//!
//! Forward, the lanes hold units. Backward, they hold the rows of [x⁺; y], so one pass gives a band's derivatives for
//! every unit.

use super::system::{System, combined};
use super::wiring::Layer;
use lpvss::Activation;
use lpvss_cayley::Kernel;
use lpvss_simd::Lanes;

/// A layer's [biases, weights], column by column for each register of outputs.
pub(super) struct Dense<V>(Vec<V>);

impl<V: Lanes> Dense<V> {
    pub fn new(isa: V::Isa, layer: &Layer, weights: &[f64]) -> Self {
        let (inputs, outputs) = (layer.from.len(), layer.to.len());
        let mut columns = vec![V::constant(isa, 0.0); outputs.div_ceil(V::WIDTH) * (inputs + 1)];
        for j in 0..outputs {
            let row = [layer.biases + j].into_iter().chain(layer.weights + j * inputs..);
            let own = &mut columns[j / V::WIDTH * (inputs + 1)..][..inputs + 1];
            own.iter_mut().zip(row).for_each(|(to, at)| to.set(j % V::WIDTH, weights[at]));
        }
        Self(columns)
    }

    #[inline(always)]
    fn forward(&self, layer: &Layer, units: &mut [f64]) {
        for (r, columns) in self.0.chunks_exact(layer.from.len() + 1).enumerate() {
            let sum = combined(columns[0], &columns[1..], &units[layer.from.clone()]);
            let zero = V::constant(sum.isa(), 0.0);
            let value = if layer.activation == Activation::Relu {
                sum.if_greater(zero, sum, zero)
            } else {
                sum.tanh()
            };
            value.store(&mut units[layer.to.start + r * V::WIDTH..]);
        }
    }
}

/// From the derivatives for a layer's outputs to those for its sums, and on to its inputs.
#[inline(always)]
fn backward<V: Lanes>(layer: &Layer, weights: &[f64], units: &[f64], slopes: &mut [V]) {
    for (j, unit) in layer.to.clone().enumerate() {
        let (value, isa) = (units[unit], slopes[unit].isa());
        let own = if layer.activation == Activation::Relu {
            f64::from(value > 0.0)
        } else {
            1.0 - value * value
        };
        slopes[unit] = slopes[unit] * V::constant(isa, own);
        let (slope, row) = (slopes[unit], &weights[layer.weights + j * layer.from.len()..]);
        for (to, weight) in slopes[layer.from.clone()].iter_mut().zip(row) {
            *to = slope.mul_add(V::constant(isa, *weight), *to);
        }
    }
}

/// The Cayley transform for one sample, and its derivative for a band of rows.
pub(super) struct Transform<V: Lanes> {
    single: Kernel<f64>,
    wide: Kernel<V>,
    /// X, Y and Z, then M, then the derivative for M.
    scratch: Vec<V>,
}

impl<V: Lanes> Transform<V> {
    pub fn new(system: &System<V>) -> Option<Self> {
        let ((n, n0), epsilon) = (system.wiring.cayley, system.estimate.architecture().epsilon);
        (n > 0).then(|| Self {
            single: Kernel::new((), n, n0, epsilon),
            wide: Kernel::new(system.isa, n, n0, epsilon),
            scratch: vec![V::constant(system.isa, 0.0); (4 * n + 3 * n0) * n],
        })
    }
}

impl<V: Lanes> System<'_, V> {
    /// A sample's W, from its x and u and from the measured features, which begin its `support`.
    #[inline(always)]
    pub(super) fn schedule(
        &self,
        transform: &mut Option<Transform<V>>,
        values: &mut [f64],
        support: &mut [(usize, f64)],
        w: &mut [V],
    ) {
        let (wiring, family, (v, units)) =
            (&self.wiring, &self.estimate.point.family, values.split_at_mut(self.activations));
        let measured = if wiring.places.is_empty() { &[] } else { &support[..self.support.count] };
        measured.iter().for_each(|&(k, value)| units[wiring.signals + k] = value);
        if let Some(first) = wiring.learner.first() {
            let inputs =
                v[..self.nx].iter().chain(&v[self.place(self.nx)..self.place(wiring.bias)]);
            let read = inputs.chain(measured.iter().map(|(_, value)| value));
            units[first.from.clone()].iter_mut().zip(read).for_each(|(to, value)| *to = *value);
        }
        for (dense, layer) in self.layers[0].iter().zip(&wiring.learner) {
            dense.forward(layer, units);
        }
        let products = wiring.signals + family.architecture().all_scheduling();
        for (k, &(a, b)) in family.products().iter().enumerate() {
            units[products + k] = units[wiring.signals + a] * units[wiring.signals + b];
        }
        for (dense, layer) in self.layers[1].iter().zip(&wiring.hidden) {
            dense.forward(layer, units);
        }
        for (k, (to, &place)) in support.iter_mut().zip(&wiring.places).enumerate() {
            *to = (k, units[place]);
        }
        self.combine(support, w);

        let (Some(transform), (n, n0)) = (transform, wiring.cayley) else { return };
        let (free, m) = units[wiring.free..].split_at_mut(wiring.contraction - wiring.free);
        for r in 0..((2 * n + n0) * n).div_ceil(V::WIDTH) {
            w[self.free + r].store(&mut free[r * V::WIDTH..]);
        }
        transform.single.forward(&free[..(2 * n + n0) * n], &mut m[..(n + n0) * n]);
        for (&(i, j, factor), m) in self.from_contraction.iter().zip(m) {
            w[self.bands[i / V::WIDTH].at + j].set(i % V::WIDTH, factor * *m);
        }
    }

    /// Writes the neurons' values into v, and their slopes.
    #[inline(always)]
    pub(super) fn fire(&self, w: &[V], values: &mut [f64]) {
        let (wiring, neurons) = (&self.wiring, self.estimate.architecture().neurons);
        let (zero, one) = (V::constant(self.isa, 0.0), V::constant(self.isa, 1.0));
        for k in (0..wiring.neurons).step_by(V::WIDTH) {
            let (row, rest) =
                (&w[self.neuron_row(k)..], self.place(self.nx)..=self.place(wiring.bias));
            let v =
                combined(combined(zero, &row[self.nx..], &values[rest]), row, &values[..self.nx]);
            let (value, slope) = match neurons.map(|neurons| neurons.activation) {
                None => (v.if_greater(zero, v, zero), v.if_greater(zero, one, zero)),
                Some(Activation::Relu) => (v.abs(), v.if_greater(zero, one, zero - one)),
                Some(_) => {
                    let tanh = v.tanh();
                    (tanh + tanh - v, (tanh + tanh).neg_mul_add(tanh, one))
                }
            };
            value.store(&mut values[self.place(wiring.neuron(k))..]);
            slope.store(&mut values[self.activations + wiring.slopes + k..]);
        }
    }

    /// For one band of rows: writes their `slopes` for each unit, and adds to `jacobian`, which begins as W, what the
    /// state does through the units. `scheduled` are the units' values at the sample that gave W.
    #[inline(always)]
    pub(super) fn differentiate(
        &self,
        transform: &mut Option<Transform<V>>,
        (values, scheduled): (&[f64], &[f64]),
        band: usize,
        jacobian: &mut [V],
        slopes: &mut [V],
    ) {
        let (wiring, point, units) =
            (&self.wiring, &self.estimate.point, &values[self.activations..]);
        let (at, zero, splat) =
            (self.bands[band].at, V::constant(self.isa, 0.0), |value| V::constant(self.isa, value));
        let (x, rest) =
            (&values[..self.nx], &values[self.place(self.nx)..self.place(wiring.columns())]);
        slopes.fill(zero);
        for k in 0..wiring.neurons {
            let slope = jacobian[at + wiring.neuron(k)] * splat(units[wiring.slopes + k]);
            slopes[wiring.slopes + k] = slope;
            for j in 0..self.nx {
                jacobian[at + j] = slope.mul_add(
                    splat(jacobian[self.neuron_row(k) + j].get(k % V::WIDTH)),
                    jacobian[at + j],
                );
            }
        }
        let (n, n0) = wiring.cayley;
        if let Some(Transform { wide, scratch, .. }) = transform {
            let (free, rest) = scratch.split_at_mut((2 * n + n0) * n);
            let (m, of_m) = rest.split_at_mut((n + n0) * n);
            free.iter_mut()
                .zip(&scheduled[wiring.free..])
                .for_each(|(to, value)| *to = splat(*value));
            m.iter_mut()
                .zip(&scheduled[wiring.contraction..])
                .for_each(|(to, value)| *to = splat(*value));
            for (to, &(i, j, factor)) in of_m.iter_mut().zip(&self.from_contraction) {
                *to = zero;
                if i / V::WIDTH == band {
                    to.set(i % V::WIDTH, factor * values[self.place(j)]);
                }
            }
            wide.backward(free, m, of_m, &mut slopes[wiring.free..][..free.len()]);
        }
        if wiring.learner.is_empty() && wiring.hidden.is_empty() {
            return;
        }
        for (term, &place) in self.terms.chunks_exact(self.size).skip(1).zip(&wiring.places) {
            let mut sum =
                combined(combined(slopes[place], &term[at + self.nx..], rest), &term[at..], x);
            for k in 0..wiring.neurons {
                let row = &term[self.neuron_row(k)..];
                let v = combined(
                    combined(zero, &row[self.nx..], &rest[..=wiring.bias - self.nx]),
                    row,
                    x,
                );
                sum = slopes[wiring.slopes + k].mul_add(splat(v.get(k % V::WIDTH)), sum);
            }
            for k in 0..(2 * n + n0) * n {
                sum = slopes[wiring.free + k]
                    .mul_add(splat(term[self.free + k / V::WIDTH].get(k % V::WIDTH)), sum);
            }
            slopes[place] = sum;
        }
        for layer in wiring.hidden.iter().rev() {
            backward(layer, &point.weights, units, slopes);
        }
        let products = wiring.signals + point.architecture().all_scheduling();
        for (k, &(a, b)) in point.family.products().iter().enumerate().rev() {
            for (own, other) in
                [(wiring.signals + a, wiring.signals + b), (wiring.signals + b, wiring.signals + a)]
            {
                slopes[own] = slopes[products + k].mul_add(splat(units[other]), slopes[own]);
            }
        }
        for layer in wiring.learner.iter().rev() {
            backward(layer, &point.weights, units, slopes);
        }
        if let Some(first) = wiring.learner.first() {
            for j in 0..self.nx {
                jacobian[at + j] = jacobian[at + j] + slopes[first.from.start + j];
            }
        }
    }
}
