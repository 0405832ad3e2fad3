//! The matrices at one scheduling value, in the user's units.

use crate::matrix::apply;
use crate::{Error, Loop, Model};
use faer::Mat;

/// The system at one value of p: x⁺ = Ax + Bu + bx and y = Cx + Du + by, in the user's units.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frozen {
    /// A
    pub a: Mat<f64>,
    /// B
    pub b: Mat<f64>,
    /// C
    pub c: Mat<f64>,
    /// D
    pub d: Mat<f64>,
    /// The bias of the state.
    pub bx: Vec<f64>,
    /// The bias of the output.
    pub by: Vec<f64>,
    /// The innovation gain, if the model has one. The predictor adds K(measured − y) to x⁺.
    pub k: Option<Mat<f64>>,
}

impl Frozen {
    /// A, B, C, D, bx, by and any K, each with that name. The biases are columns.
    pub fn into_named(self) -> Vec<(&'static str, Mat<f64>)> {
        let Self { a, b, c, d, bx, by, k } = self;
        let [bx, by] = [bx, by].map(|bias| Mat::from_fn(bias.len(), 1, |i, _| bias[i]));
        let always = [("A", a), ("B", b), ("C", c), ("D", d), ("bx", bx), ("by", by)];
        always.into_iter().chain(k.map(|k| ("K", k))).collect()
    }
}

impl Model {
    /// The matrices that a step uses at `p`: the measured signals, then any learned ones. It clamps p as a step does.
    /// The state includes the delay lines; freeze the model [`without_delays`](Self::without_delays) to leave them out.
    ///
    /// # Errors
    /// [`Error::Data`] for a `p` of the wrong length, not finite, or so large that the matrices overflow;
    /// [`Error::Unsupported`] for the LFR structure, which is not linear in its state, and for more than
    /// [`MAX_FROZEN_STATES`](Self::MAX_FROZEN_STATES).
    pub fn freeze(&self, p: &[f64]) -> Result<Frozen, Error> {
        self.without_neurons(self.loop_at(&mut self.stepper(), p))
    }

    /// [`freeze`](Self::freeze) at each of many points, faster than one by one.
    pub fn freeze_each<P: AsRef<[f64]>>(
        &self,
        points: impl IntoIterator<Item = P>,
    ) -> impl Iterator<Item = Result<Frozen, Error>> {
        let mut stepper = self.stepper();
        points
            .into_iter()
            .map(move |p| self.without_neurons(self.loop_at(&mut stepper, p.as_ref())))
    }

    /// The systems of which every frozen system is a convex combination: those at the [`vertices`](Self::vertices), or
    /// the control points of a spline model, with the first signal's running fastest. Other models have none.
    pub fn control_systems(&self) -> Option<impl Iterator<Item = Result<Frozen, Error>>> {
        Some(self.control_loops()?.map(|system| self.without_neurons(system)))
    }

    /// The scheduling point of each of the [`control_systems`](Self::control_systems). The weights that combine those
    /// into the system at p combine these into p. A spline above degree 1 passes near its control points, not through.
    pub fn control_places(&self) -> Option<Vec<Vec<f64>>> {
        let of_splines = || Some(self.family().splines()?.places(self.architecture().clamp()?));
        self.vertices().or_else(of_splines)
    }

    fn without_neurons(&self, system: Result<Loop, Error>) -> Result<Frozen, Error> {
        if !self.architecture().can_freeze() {
            return Err(Error::Unsupported(
                "an lfr model is not linear in its state, so it has no frozen matrices".into(),
            ));
        }
        self.freeze_lines(system?.linear)
    }

    pub(crate) fn in_units(&self, coefficients: &[f64]) -> Frozen {
        let (layout, scaling) = (&self.family().layout, self.family().scaling());
        let (nx, nu, ny, to_z, to_x) =
            (layout.nx, layout.nu, layout.ny, &self.explicit().to_z, &self.to_x);
        let w = |i: usize, j: usize| coefficients[i * layout.columns + j];
        let bias = |i: usize| {
            w(i, nx + nu) + (0..nu).map(|j| w(i, nx + j) * scaling.u[j].apply(0.0)).sum::<f64>()
        };
        let gain = |i: usize, j: usize| coefficients[layout.gain + i * ny + j] / scaling.y[j].scale;
        Frozen {
            a: to_x * Mat::from_fn(nx, nx, w) * to_z,
            b: to_x * Mat::from_fn(nx, nu, |i, j| w(i, nx + j) / scaling.u[j].scale),
            c: Mat::from_fn(ny, nx, |i, j| scaling.y[i].scale * w(nx + i, j)) * to_z,
            d: Mat::from_fn(ny, nu, |i, j| {
                scaling.y[i].scale * w(nx + i, nx + j) / scaling.u[j].scale
            }),
            bx: apply(to_x, &(0..nx).map(bias).collect::<Vec<_>>()),
            by: (0..ny).map(|i| scaling.y[i].undo(bias(nx + i))).collect(),
            k: self.architecture().innovation.then(|| to_x * Mat::from_fn(nx, ny, gain)),
        }
    }
}
