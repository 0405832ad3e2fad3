//! From free parameters to explicit weights, and the derivative of that map.

use super::guaranteed::Shrink;
use super::{Component, Family};
use crate::{Basis, Error, Info, Model};
use faer::{Mat, MatRef};
use rand::Rng;
use std::borrow::Cow;

/// The free parameters of a [`Family`]. Every finite value gives a model with the family's guarantee.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Parameters {
    /// The networks' weights, then d, then 𝒴 row by row, then with [`Neurons`](crate::Neurons) the logarithms of the
    /// [multipliers](Explicit::multipliers).
    pub values: Vec<f64>,
}

/// The weights that a model computes with, or a gradient for them.
///
/// The change of coordinates and the affine structure's shrinking are already in them, so no step repeats either.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Explicit {
    /// The networks' weights.
    pub weights: Vec<f64>,
    /// ΛQᵀ, from x to z.
    pub to_z: Mat<f64>,
    /// The positive diagonal that weighs each of the [`Neurons`](crate::Neurons) in the guarantee. Other models have
    /// none, and a gradient may leave them out.
    pub multipliers: Vec<f64>,
}

impl Explicit {
    /// Collects the weights and ΛQᵀ, or their gradients.
    pub fn new(weights: Vec<f64>, to_z: Mat<f64>) -> Self {
        Self { weights, to_z, multipliers: Vec::new() }
    }
}

impl Family {
    /// These weights with d = 0 and 𝒴 = 0, so that x = z, and with any multipliers at one.
    pub fn parameters(&self, mut weights: Vec<f64>) -> Parameters {
        weights.resize(weights.len() + self.metric_count(), 0.0);
        Parameters { values: weights }
    }

    pub(crate) fn multiplier_count(&self) -> usize {
        self.architecture.neurons.map_or(0, |neurons| neurons.count)
    }

    /// The number of parameters that follow the weights.
    fn metric_count(&self) -> usize {
        self.architecture.states * (self.architecture.states + 1) + self.multiplier_count()
    }

    /// Each network's [random weights](lpvss_nn::Mlp::random_parameters).
    pub fn random_parameters(&self, rng: &mut impl Rng) -> Parameters {
        self.parameters(self.all_networks().flat_map(|n| n.mlp.random_parameters(rng)).collect())
    }

    /// The member with these parameters.
    ///
    /// # Errors
    /// [`Error::Data`] if their number is wrong, or they are not finite or overflow.
    pub fn model(&self, parameters: &Parameters) -> Result<Model, Error> {
        let (found, needed) = (parameters.values.len(), self.weight_count() + self.metric_count());
        if found != needed {
            return Err(Error::Data(format!("the model has {needed} parameters, not {found}")));
        }
        Model::new(self.clone(), self.explicit(parameters), Info::numbered(&self.scaling))
    }

    /// The weights that the member with these parameters computes with.
    ///
    /// # Panics
    /// If the number of parameters is wrong.
    pub fn explicit(&self, parameters: &Parameters) -> Explicit {
        let (free, basis, multipliers) = self.split(parameters);
        let (mut weights, to_z, to_x) = (free.to_vec(), basis.to_z(), basis.to_x());
        for component in self.given_in_x() {
            let in_z = |term: &Mat<f64>| {
                if component == Component::C { term * &to_x } else { &to_z * term }
            };
            let terms: Vec<_> = self.terms(&free, component).iter().map(in_z).collect();
            self.set_terms(&mut weights, component, &terms);
        }
        if let Some(Shrink { divisor, by_weight, .. }) = self.shrink(&free, &multipliers) {
            by_weight.iter().for_each(|&(at, _)| weights[at] /= divisor);
        }
        self.clear_zeros(&mut weights);
        Explicit { weights, to_z, multipliers }
    }

    /// The gradient for the parameters, from the gradient for their [`explicit`](Self::explicit) form.
    ///
    /// # Panics
    /// If a size is wrong.
    pub fn pull_back(&self, parameters: &Parameters, gradient: Explicit) -> Parameters {
        let (free, basis, multipliers) = self.split(parameters);
        let Explicit { weights: mut values, to_z: mut t_gradient, multipliers: given } = gradient;
        let mut by_log = vec![0.0; multipliers.len()];
        given.iter().enumerate().for_each(|(k, slope)| by_log[k] = slope * multipliers[k]);
        self.clear_zeros(&mut values);
        let (to_z, to_x) = (basis.to_z(), basis.to_x());
        for component in self.given_in_x() {
            let mut terms = self.terms(&values, component);
            for (gradient, term) in terms.iter_mut().zip(self.terms(&free, component)) {
                if component == Component::C {
                    *gradient = &*gradient * to_x.transpose();
                    t_gradient -= (term * &to_x).transpose() * &*gradient;
                } else {
                    t_gradient += &*gradient * term.transpose();
                    *gradient = to_z.transpose() * &*gradient;
                }
            }
            self.set_terms(&mut values, component, &terms);
        }
        if let Some(Shrink { divisor, by_weight, by_multiplier }) = self.shrink(&free, &multipliers)
        {
            let along =
                by_weight.iter().map(|&(at, _)| values[at] * free[at]).sum::<f64>() / divisor;
            by_weight.iter().for_each(|&(at, s)| values[at] = (values[at] - along * s) / divisor);
            by_log.iter_mut().zip(by_multiplier).for_each(|(sum, s)| *sum -= along * s / divisor);
        }
        self.clear_zeros(&mut values);
        if !self.architecture.is_guaranteed() {
            return self.parameters(values);
        }
        let Basis { d, y } = basis.gradient(t_gradient.as_ref());
        values.extend(d.into_iter().chain(y.row_iter().flat_map(|row| row.iter().copied())));
        values.extend(by_log);
        Parameters { values }
    }

    /// The weights with their structural zeros, d and 𝒴, and the multipliers. Without a guarantee only the weights
    /// count.
    fn split<'a>(&self, parameters: &'a Parameters) -> (Cow<'a, [f64]>, Basis, Vec<f64>) {
        let nx = self.architecture.states;
        let (weights, rest) = parameters.values.split_at(self.weight_count());
        let mut weights = Cow::Borrowed(weights);
        if self.architecture.filter().is_some() {
            self.clear_zeros(weights.to_mut());
        }
        if !self.architecture.is_guaranteed() {
            let basis = Basis::new(vec![0.0; nx], Mat::zeros(nx, nx));
            return (weights, basis, vec![1.0; self.multiplier_count()]);
        }
        let (rest, logarithms) = rest.split_at(rest.len() - self.multiplier_count());
        let y = MatRef::from_row_major_slice(&rest[nx..], nx, nx);
        let multipliers = logarithms.iter().map(|log| log.exp()).collect();
        (weights, Basis::new(rest[..nx].to_vec(), y.to_owned()), multipliers)
    }

    fn clear_zeros(&self, weights: &mut [f64]) {
        self.structural_zeros().into_iter().for_each(|at| weights[at] = 0.0);
    }

    /// The components that the theorems leave free, in the coordinates x.
    fn given_in_x(&self) -> impl Iterator<Item = Component> {
        let (a, all) =
            (&self.architecture, [Component::B, Component::C, Component::Bx, Component::K]);
        all.into_iter().filter(|&component| a.is_guaranteed() && !a.guarantee.covers(component))
    }
}
