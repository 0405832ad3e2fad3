//! The linear part of a model with neurons, in the user's units.

use crate::{Error, Frozen, Model};
use faer::Mat;

/// The matrices around a model's neurons at one value of p, in the user's units and without delay lines:
///
/// ```text
/// w = ψ(Cz x + Dzu u + bz)        x⁺ = A x + B u + bx + Bw w        y = C x + D u + by + Dyw w
/// ```
///
/// ψ is that of [`Neurons`](crate::Neurons), or relu for [`Structure::Lfr`](crate::Structure::Lfr).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Loop {
    /// The system for w = 0, which is no linearisation of the model.
    pub linear: Frozen,
    /// Bw
    pub bw: Mat<f64>,
    /// Dyw
    pub dyw: Mat<f64>,
    /// Cz
    pub cz: Mat<f64>,
    /// Dzu
    pub dzu: Mat<f64>,
    /// The neurons' bias.
    pub bz: Vec<f64>,
}

impl Loop {
    /// The matrices of [`Frozen::into_named`], then Bw, Dyw, Cz, Dzu and bz.
    pub fn into_named(self) -> Vec<(&'static str, Mat<f64>)> {
        let Self { linear, bw, dyw, cz, dzu, bz } = self;
        let bz = Mat::from_fn(bz.len(), 1, |i, _| bz[i]);
        let own = [("Bw", bw), ("Dyw", dyw), ("Cz", cz), ("Dzu", dzu), ("bz", bz)];
        linear.into_named().into_iter().chain(own).collect()
    }

    /// The loop cut open, with the neurons as further states: w goes in where `rate` · v comes out.
    pub(crate) fn opened(&self, rate: f64) -> Frozen {
        let Self { linear, bw, dyw, cz, dzu, .. } = self;
        let none = Mat::<f64>::zeros(cz.nrows(), cz.nrows());
        Frozen {
            a: faer::concat![[linear.a, bw], [rate * cz, none]],
            b: faer::concat![[linear.b], [rate * dzu]],
            c: faer::concat![[linear.c, dyw]],
            ..linear.clone()
        }
    }
}

impl Model {
    /// [`control_systems`](Self::control_systems) with the matrices of any neurons, and without delay lines.
    pub fn control_loops(&self) -> Option<impl Iterator<Item = Result<Loop, Error>>> {
        let (vertices, mut stepper) = (self.vertices(), self.stepper());
        let count =
            vertices.as_ref().map(Vec::len).or(self.family().splines().map(|s| s.count()))?;
        Some((0..count).map(move |k| match &vertices {
            Some(vertices) => self.loop_at(&mut stepper, &vertices[k]),
            None => Ok(self.loop_in_units(stepper.control_point(k))),
        }))
    }

    pub(crate) fn loop_at(&self, stepper: &mut crate::Stepper, p: &[f64]) -> Result<Loop, Error> {
        let needed = self.architecture().all_scheduling();
        if p.len() != needed || !p.iter().all(|p| p.is_finite()) {
            return Err(Error::Data(format!(
                "a scheduling point must be {needed} finite numbers, not {p:?}"
            )));
        }
        let coefficients = stepper.coefficients_at(p);
        if !coefficients.iter().all(|c| c.is_finite()) {
            return Err(Error::Data(format!("the matrices overflow at p = {p:?}")));
        }
        Ok(self.loop_in_units(coefficients))
    }

    fn loop_in_units(&self, coefficients: &[f64]) -> Loop {
        let (layout, scaling) = (&self.family().layout, self.family().scaling());
        let (nx, nu, ny, nw) = (layout.nx, layout.nu, layout.ny, layout.nw);
        let inward = |i: usize, j: usize| coefficients[layout.to_neurons + i * layout.columns + j];
        let outward = |i: usize, j: usize| coefficients[layout.from_neurons + i * nw + j];
        let shift = |i: usize, j: usize| inward(i, nx + j) * scaling.u[j].apply(0.0);
        let bias = |i: usize| inward(i, nx + nu) + (0..nu).map(|j| shift(i, j)).sum::<f64>();
        Loop {
            linear: self.in_units(coefficients),
            bw: &self.to_x * Mat::from_fn(nx, nw, outward),
            dyw: Mat::from_fn(ny, nw, |i, j| scaling.y[i].scale * outward(nx + i, j)),
            cz: Mat::from_fn(nw, nx, inward) * &self.explicit().to_z,
            dzu: Mat::from_fn(nw, nu, |i, j| inward(i, nx + j) / scaling.u[j].scale),
            bz: (0..nw).map(bias).collect(),
        }
    }
}
