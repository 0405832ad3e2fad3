//! Neurons in a loop around an affine or spline model: a linear fractional representation that can have a guarantee.

use crate::error::{require, within};
use crate::{Activation, Architecture, Error};
use lpvss_simd::Lanes;

/// Neurons w = ψ(Cz x + Dzu u + bz), which add Bw w to the next state and Dyw w to the output.
///
/// They are stored and run after a loop transformation: ψ(v) = 2σ(v) − v for the activation σ. The slope of σ lies in
/// [0, 1], so that of ψ lies in [−1, 1].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Neurons {
    /// Their number.
    pub count: usize,
    /// σ. With `Relu`, ψ(v) = |v|.
    pub activation: Activation,
}

impl Neurons {
    /// So many neurons with this activation.
    pub fn new(count: usize, activation: Activation) -> Self {
        Self { count, activation }
    }

    pub(crate) fn check(&self, a: &Architecture) -> Result<(), Error> {
        within("the number of neurons", self.count, 1, Architecture::MAX_CHANNELS)?;
        require(a.structure.bounds().is_some(), "neurons need the affine or the spline structure")?;
        require(a.feedthrough, "a model with neurons has feedthrough, by way of them")?;
        let message = "a model with neurons has neither learned scheduling nor an innovation gain";
        require(a.learned.is_none() && !a.innovation, message)
    }
}

/// ψ(v) and its slope.
#[inline(always)]
pub(crate) fn psi<V: Lanes>(activation: Activation, v: V) -> (V, V) {
    let (zero, one) = (V::constant(v.isa(), 0.0), V::constant(v.isa(), 1.0));
    if activation == Activation::Relu {
        return (v.abs(), v.if_greater(zero, one, zero - one));
    }
    let tanh = v.tanh();
    (tanh + tanh - v, (tanh + tanh).neg_mul_add(tanh, one))
}
