//! The derivatives of one step's arithmetic.

use crate::Layout;
use lpvss_cayley::Kernel;
use lpvss_simd::Lanes;

impl Layout {
    /// The derivative of [`contract`](Self::contract): fills the gradient for X, Y and Z from that for W.
    #[inline(always)]
    pub(super) fn contract_backward<V: Lanes>(
        &self,
        kernel: &mut Kernel<V>,
        coefficients: &[V],
        gradient: &mut [V],
    ) {
        let (rest, m_gradient) = gradient.split_at_mut(self.contraction);
        for (m, &(slot, factor)) in m_gradient.iter_mut().zip(&self.from_contraction) {
            *m = rest[slot] * V::constant(m.isa(), factor);
        }
        kernel.backward(
            &coefficients[self.free..],
            &coefficients[self.contraction..],
            m_gradient,
            &mut rest[self.free..],
        );
    }

    /// The derivative of [`step`](Self::step): writes the gradients for the coefficients and for z.
    #[inline(always)]
    pub(super) fn step_backward<V: Lanes>(
        &self,
        coefficients: &[V],
        v: &[V],
        seed: &[V],
        gradient: &mut [V],
        z_gradient: &mut [V],
    ) {
        let zero = V::constant(v[0].isa(), 0.0);
        z_gradient.fill(zero);
        for i in 0..self.rows {
            dot_backward(
                &coefficients[i * self.columns..],
                v,
                seed[i],
                &mut gradient[i * self.columns..],
                z_gradient,
            );
        }
        for k in 0..self.nw {
            let (value, mut sum) = (coefficients[self.neurons + k], zero);
            for i in 0..self.rows {
                let at = self.from_neurons + i * self.nw + k;
                gradient[at] = seed[i] * value;
                sum = coefficients[at].mul_add(seed[i], sum);
            }
            let at = self.to_neurons + k * self.columns;
            let before = match self.activation {
                Some(_) => sum * coefficients[self.neurons + self.nw + k],
                None => value.if_greater(zero, sum, zero),
            };
            dot_backward(&coefficients[at..], v, before, &mut gradient[at..], z_gradient);
        }
    }
}

#[inline(always)]
fn dot_backward<V: Lanes>(
    row: &[V],
    v: &[V],
    seed: V,
    row_gradient: &mut [V],
    v_gradient: &mut [V],
) {
    for (gradient, &v) in row_gradient.iter_mut().zip(v) {
        *gradient = seed * v;
    }
    for (gradient, &a) in v_gradient.iter_mut().zip(row) {
        *gradient = a.mul_add(seed, *gradient);
    }
}
