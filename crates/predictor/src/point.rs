//! A member of a family during a fit, in whatever state coordinates suit the optimizer.

use faer::{Mat, MatMut, MatRef};
use lpvss::{Architecture, Component, Error, Family, Guarantee, Model, Structure};
use lpvss_numeric::linalg::{inverse, padded, symmetric_power};

/// A model's weights, with the certificate that its guarantee has in their coordinates.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Point {
    /// The models that it is one of.
    pub family: Family,
    /// The weights.
    pub weights: Vec<f64>,
    /// The certificate 𝒳. It is the identity where the Cayley transform gives the guarantee.
    pub x: Mat<f64>,
    /// The multipliers Λ of its [`Neurons`](lpvss::Neurons).
    pub multipliers: Vec<f64>,
}

/// The matrices that may be weights themselves, and whether their rows and their columns belong to the state.
pub const MATRICES: [(Component, bool, bool); 12] = [
    (Component::A, true, true),
    (Component::B, true, false),
    (Component::C, false, true),
    (Component::D, false, false),
    (Component::Bx, true, false),
    (Component::By, false, false),
    (Component::K, true, false),
    (Component::Cz, false, true),
    (Component::Dzu, false, false),
    (Component::Bz, false, false),
    (Component::Bw, true, false),
    (Component::Dyw, false, false),
];

/// The number of a spline's functions along each signal; empty for other structures.
pub fn spline_shape(a: &Architecture) -> Vec<usize> {
    match &a.structure {
        Structure::Spline { knots, degree, .. } => {
            knots.iter().map(|knots| knots + degree - 1).collect()
        }
        _ => Vec::new(),
    }
}

impl Point {
    /// The member whose weights are all zero.
    pub fn zero(family: &Family) -> Self {
        let nx = family.architecture().states;
        let weights = vec![0.0; family.weight_count()];
        let multipliers =
            vec![1.0; family.architecture().neurons.map_or(0, |neurons| neurons.count)];
        Self { family: family.clone(), weights, x: Mat::identity(nx, nx), multipliers }
    }

    /// A model without its delays, in the state whose certificate is the identity.
    pub fn of(model: &Model) -> Self {
        let lpvss::Explicit { weights, multipliers, .. } = model.explicit().clone();
        Self { weights, multipliers, ..Self::zero(model.family()) }
    }

    /// The sizes and structure.
    pub fn architecture(&self) -> &Architecture {
        self.family.architecture()
    }

    /// Whether its guarantee is a constraint on its weights and its certificate.
    pub fn has_barrier(&self) -> bool {
        let a = self.architecture();
        a.structure.bounds().is_some() && a.guarantee != Guarantee::None
    }

    /// The radius that the poles must stay within.
    pub fn alpha(&self) -> f64 {
        self.architecture().guarantee.alpha().unwrap_or(1.0)
    }

    /// The constant term of a component, which is zero if the family lacks it.
    pub fn constant(&self, component: Component) -> Mat<f64> {
        let (rows, columns) = self.family.shape(component);
        self.terms(component).into_iter().next().unwrap_or_else(|| Mat::zeros(rows, columns))
    }

    /// The constant part of [A − I, B], which takes [x; u] to the change of the state.
    pub fn rates(&self) -> Mat<f64> {
        let a = self.constant(Component::A);
        faer::concat![[
            &a - Mat::<f64>::identity(a.nrows(), a.nrows()),
            self.constant(Component::B)
        ]]
    }

    /// See [`Family::terms`].
    pub fn terms(&self, component: Component) -> Vec<Mat<f64>> {
        self.family.terms(&self.weights, component)
    }

    /// See [`Family::set_terms`].
    pub fn set_terms(&mut self, component: Component, terms: &[Mat<f64>]) {
        self.family.set_terms(&mut self.weights, component, terms);
    }

    /// Replaces each term of a component by a function of it.
    pub fn map_terms(&mut self, component: Component, map: impl Fn(&Mat<f64>) -> Mat<f64>) {
        self.set_terms(component, &self.terms(component).iter().map(map).collect::<Vec<_>>());
    }

    /// The learner's first layer: a row for each neuron, with columns for the state and then the input.
    pub fn learner_input(&mut self) -> Option<MatMut<'_, f64>> {
        let learner = self.family.learner()?;
        let layer = &learner.mlp.layers()[0];
        let weights = &mut self.weights[learner.weights.clone()][layer.weights.clone()];
        Some(MatMut::from_row_major_slice_mut(weights, layer.outputs, layer.inputs))
    }

    /// The same model with the state `t` z. Its guarantee must not come from the Cayley transform.
    pub fn transformed(&self, t: MatRef<f64>) -> Self {
        let (mut point, back) = (self.clone(), inverse(t));
        for (component, rows, columns) in MATRICES {
            point.map_terms(component, |m| {
                let m = if rows { t * m } else { m.clone() };
                if columns { m * &back } else { m }
            });
        }
        point.move_learner(back.as_ref());
        point.x = back.transpose() * &self.x * &back;
        point
    }

    /// Lets the learner read a new state, from which `back` gives the old one.
    pub fn move_learner(&mut self, back: MatRef<f64>) {
        if let Some(layer) = self.learner_input() {
            let mut of_state = layer.subcols_mut(0, back.nrows());
            let moved = &of_state * back;
            of_state.copy_from(moved);
        }
    }

    /// The map to the coordinates in which the certificate is the identity.
    pub fn to_z(&self) -> Mat<f64> {
        let nx = self.x.nrows();
        if !self.has_barrier() {
            return Mat::identity(nx, nx);
        }
        self.certificate_root()
    }

    /// T with TᵀT = 𝒳, whether or not 𝒳 is a certificate yet.
    pub fn certificate_root(&self) -> Mat<f64> {
        let factor = self.x.llt(faer::Side::Lower).map(|factor| factor.L().transpose().to_owned());
        factor.unwrap_or_else(|_| symmetric_power(self.x.as_ref(), 0.5, 1e-15))
    }

    /// diag(T, Λ), the root of the metric of the states and the neurons.
    pub fn metric_root(&self) -> Mat<f64> {
        let nx = self.x.nrows();
        let mut root = padded(self.certificate_root().as_ref(), nx + self.multipliers.len());
        self.multipliers.iter().enumerate().for_each(|(k, size)| root[(nx + k, nx + k)] = *size);
        root
    }

    /// The same model in the coordinates of [`to_z`](Self::to_z).
    pub fn in_z(&self) -> Self {
        if !self.has_barrier() {
            return self.clone();
        }
        let nx = self.x.nrows();
        Self { x: Mat::identity(nx, nx), ..self.transformed(self.to_z().as_ref()) }
    }

    /// The model, whose state is z. The family enforces the guarantee, whatever the optimizer did.
    ///
    /// # Errors
    /// If a weight is not finite.
    pub fn model(&self) -> Result<Model, Error> {
        let mut parameters = self.family.parameters(self.in_z().weights);
        let logarithms = parameters.values.iter_mut().rev().zip(self.multipliers.iter().rev());
        logarithms.for_each(|(to, multiplier)| *to = multiplier.ln());
        self.family.model(&parameters)
    }
}
