//! The set of all models with one architecture and scaling.

mod cascade;
mod guaranteed;
mod layout;
mod networks;
mod parameters;

pub use cascade::Filter;
pub use guaranteed::Guaranteed;
pub use layout::Layout;
pub use networks::{Component, Entry, Network};
pub use parameters::{Explicit, Parameters};

use crate::{Architecture, Error, Scaling, Splines};
use faer::Mat;

/// All models with one [`Architecture`] and [`Scaling`]: the paper's ℳᶜ or ℳᵞ.
///
/// A member is given by its *weights*: those of [`networks`](Self::networks), then those of the
/// [`learner`](Self::learner). It computes on scaled signals, in the state coordinates z = ΛQᵀx.
#[derive(Clone, Debug, PartialEq)]
pub struct Family {
    architecture: Architecture,
    scaling: Scaling,
    products: Vec<(usize, usize)>,
    splines: Option<Splines>,
    networks: Vec<Network>,
    learner: Option<Network>,
    pub(crate) layout: Layout,
}

impl Family {
    /// The most weights of a model.
    pub const MAX_WEIGHTS: usize = 1 << 24;

    /// The family with these choices.
    ///
    /// # Errors
    /// [`Error::Architecture`] if they do not fit together or pass a limit.
    pub fn new(architecture: Architecture, scaling: Scaling) -> Result<Self, Error> {
        architecture.check()?;
        scaling.check(&architecture)?;
        let products = networks::products(&architecture)?;
        let splines = architecture.structure.form().splines(&scaling);
        let monomials = architecture.all_scheduling() + products.len();
        let (networks, learner) =
            networks::build(&architecture, splines.as_ref().map_or(monomials, Splines::count))?;
        let layout = Layout::new(&architecture, &scaling, &networks);
        Ok(Self { architecture, scaling, products, splines, networks, learner, layout })
    }

    /// The sizes and structure.
    pub fn architecture(&self) -> &Architecture {
        &self.architecture
    }

    /// The scaling of the signals.
    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// The scheduling map. Each network reads the [`features`](Self::features), but for a last one without inputs
    /// that holds the matrices which are not [scheduled](Architecture::scheduled).
    pub fn networks(&self) -> &[Network] {
        &self.networks
    }

    /// What the scheduling map reads at a scaled p, measured and then learned, which is clamped as a step clamps it.
    /// That is p and then its [`products`](Self::products), or all B-splines of a spline model, or nothing for a
    /// constant map.
    ///
    /// # Panics
    /// If `scaled_p` has the wrong length.
    pub fn features(&self, scaled_p: &[f64]) -> Vec<f64> {
        let a = &self.architecture;
        assert_eq!(scaled_p.len(), a.all_scheduling(), "wrong number of scheduling values");
        if let Some(splines) = &self.splines {
            let (mut support, mut all) =
                (vec![(0, 0.0); splines.active()], vec![0.0; splines.count()]);
            splines.support(scaled_p.iter().copied(), &mut support);
            support.into_iter().for_each(|(k, value)| all[k] = value);
            return all;
        }
        let unlimited = vec![[f64::NEG_INFINITY, f64::INFINITY]; a.scheduling];
        let limits = self.scaled_box(a.clamp().unwrap_or(&unlimited));
        let mut features: Vec<f64> =
            scaled_p.iter().zip(limits).map(|(p, [low, high])| p.clamp(low, high)).collect();
        self.products.iter().for_each(|&(a, b)| features.push(features[a] * features[b]));
        features.truncate(self.networks[0].inputs());
        features
    }

    /// The B-splines of a spline family.
    pub fn splines(&self) -> Option<&Splines> {
        self.splines.as_ref()
    }

    /// The features that a polynomial map appends to p: each is the product of two earlier ones.
    pub fn products(&self) -> &[(usize, usize)] {
        &self.products
    }

    /// The network from z and the scaled u to the learned scheduling, which is the tanh of its output. With a
    /// [`Filter`] it also reads the scaled measured scheduling.
    pub fn learner(&self) -> Option<&Network> {
        self.learner.as_ref()
    }

    pub(crate) fn all_networks(&self) -> impl Iterator<Item = &Network> {
        self.networks.iter().chain(&self.learner)
    }

    /// The number of weights.
    pub fn weight_count(&self) -> usize {
        self.all_networks().last().map_or(0, |network| network.weights.end)
    }

    /// The size of a component, whether or not this family has it.
    pub fn shape(&self, component: Component) -> (usize, usize) {
        component.shape(&self.architecture)
    }

    /// Factors for rows and columns such that the guaranteed matrix is `rows[i] · M[i][j] · columns[j]` for a
    /// contraction M. That matrix is A for a contracting model and [A B; C D] for a Lipschitz one, on scaled signals.
    /// Both are empty without a guarantee. They leave out any [`Neurons`](crate::Neurons), whose factors are one.
    pub fn contraction_factors(&self) -> (Vec<f64>, Vec<f64>) {
        layout::factors(&self.architecture, &self.scaling)
    }

    /// Where the weights of a component's last layer lie: for each entry, the bias and then one weight per feature.
    /// For a linear map these are the entry's coefficients in W₀, W₁ and so on. A matrix that is not scheduled has
    /// only the first.
    pub fn positions(&self, component: Component) -> Vec<(Entry, Vec<usize>)> {
        let all = self.networks.iter().flat_map(|n| n.entries.iter().copied().zip(n.positions()));
        all.filter(|(entry, _)| entry.component == component).collect()
    }

    /// The matrices at a component's [`positions`](Self::positions); none if the family lacks it.
    ///
    /// # Panics
    /// If `weights` is too short.
    pub fn terms(&self, weights: &[f64], component: Component) -> Vec<Mat<f64>> {
        let ((rows, columns), positions) = (self.shape(component), self.positions(component));
        let mut terms =
            vec![Mat::zeros(rows, columns); positions.first().map_or(0, |(_, at)| at.len())];
        for (entry, at) in positions {
            for (term, at) in terms.iter_mut().zip(at) {
                term[(entry.row, entry.column)] = weights[at];
            }
        }
        terms
    }

    /// Writes the first of a component's [`terms`](Self::terms).
    ///
    /// # Panics
    /// If `weights` or a matrix is too small.
    pub fn set_terms(&self, weights: &mut [f64], component: Component, terms: &[Mat<f64>]) {
        for (entry, at) in self.positions(component) {
            for (term, at) in terms.iter().zip(at) {
                weights[at] = term[(entry.row, entry.column)];
            }
        }
    }
}
