//! A model near one operating point: its equilibrium, its linearisation, and how sure they are.

mod continuous;
mod jacobians;
mod linear;
mod poles;
mod steady;
mod uncertainty;
mod variance;

pub use linear::Linear;
pub use poles::{Pole, PoleStd};
pub use steady::SteadyState;
pub use uncertainty::Uncertainty;
pub use variance::OutputVariance;

use crate::{Error, Model, Signal};
use faer::Mat;
use uncertainty::Neighbours;

/// The result of [`Model::analyze`], in the user's units and without delay lines.
///
/// Deviations from the equilibrium obey δx⁺ = A δx + B δu + Bp δp and δy = C δx + D δu + Dp δp to first order, where
/// each input is [delayed](Model::delays).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Analysis {
    /// The constant input.
    pub u: Vec<f64>,
    /// The constant measured scheduling.
    pub p: Vec<f64>,
    /// The state at the equilibrium.
    pub x: Vec<f64>,
    /// The output there.
    pub y: Vec<f64>,
    /// The Jacobians for the state and the input. They include what passes through learned scheduling, and through
    /// scheduling that [is an input](Model::scheduling_inputs).
    pub system: Linear,
    /// The Jacobian of x⁺ for p. The column of a signal that is an input is zero, since B has it.
    pub bp: Mat<f64>,
    /// That of y.
    pub dp: Mat<f64>,
    /// The static gain, with a row for each output.
    pub dc_gain: Mat<f64>,
    /// Its standard error. There is none without [`std_of`](Self::std_of), or if the slowest pole may be an integrator's.
    pub dc_gain_std: Option<Mat<f64>>,
    /// For a model with [integrators](Model::integrators), whose rows of `dc_gain` are infinite: the static gains of the rest,
    /// with each sum's growth in a unit of time as its output.
    pub rate_gain: Option<Mat<f64>>,
    /// Its standard error.
    pub rate_gain_std: Option<Mat<f64>>,
    /// The eigenvalues of A, the slowest first.
    pub poles: Vec<Pole>,
    /// The outputs at any other equilibria that were found. A nonlinear model may have more.
    pub other_outputs: Vec<Vec<f64>>,
    sample_time: f64,
    neighbours: Option<Neighbours>,
    /// For a model with integrators: those, and the system of the rest, which the neighbours are of.
    rest: Option<(Vec<usize>, Linear)>,
}

impl Model {
    /// The equilibrium of [`rest_state`](Self::rest_state) for a constant input and constant measured scheduling, and
    /// the linear model there. Either defaults to the middle of its training range.
    ///
    /// # Errors
    /// [`Error::Data`] if the signals do not suit the model, or if it has no equilibrium for them.
    pub fn analyze(&self, u: Option<&[f64]>, p: Option<&[f64]>) -> Result<Analysis, Error> {
        let ((u, p), ties) = (self.operating_point(u, p)?, self.scheduling_inputs());
        let core = self.bare(self.explicit().weights.clone());
        if self.architecture().integrators.is_some() {
            return self.without_integrators()?.analyze(Some(&u), Some(&p))?.summed(&core, &ties);
        }
        let x = core.rest_state(&u, &p)?;
        let at = jacobians::Point { x: &x, u: &u, p: &p, ties: &ties };
        let jacobians::Jacobians { y, system, bp, dp } = at.jacobians(&core)?;
        let (dc_gain, sample_time) = (system.dc_gain(), self.info().sample_time.unwrap_or(1.0));
        if !dc_gain.is_all_finite() {
            return Err(Error::Data(format!(
                "the model has no single equilibrium for the input {u:?} and the scheduling {p:?}: it integrates there"
            )));
        }
        let neighbours = Neighbours::of(self, &at, &system);
        let poles = poles::of(&system, sample_time, neighbours.as_ref())?;
        let integrates = poles.iter().any(|pole| pole.may_integrate)
            || self.info().findings.iter().any(|finding| finding.kind == "integrator");
        let dc_gain_std = neighbours.as_ref().filter(|_| !integrates).map(|neighbours| {
            let std = neighbours.std_of(|system| {
                system.dc_gain().row_iter().flat_map(|row| row.iter().copied()).collect()
            });
            Mat::from_fn(y.len(), u.len(), |i, j| std[i * u.len() + j])
        });
        let other_outputs = core.other_rest_outputs(&x, &u, &p);
        Ok(Analysis {
            u,
            p,
            x,
            y,
            system,
            bp,
            dp,
            dc_gain,
            dc_gain_std,
            rate_gain: None,
            rate_gain_std: None,
            poles,
            other_outputs,
            sample_time,
            neighbours,
            rest: None,
        })
    }

    /// For each measured scheduling signal, the input of the same name if that has no delay. They are one signal.
    pub fn scheduling_inputs(&self) -> Vec<Option<usize>> {
        let input = |p: &Signal| self.info().inputs.iter().position(|u| u.name == p.name);
        self.info().scheduling.iter().map(|p| input(p).filter(|&j| self.delays()[j] == 0)).collect()
    }

    fn operating_point(
        &self,
        given_u: Option<&[f64]>,
        given_p: Option<&[f64]>,
    ) -> Result<(Vec<f64>, Vec<f64>), Error> {
        let values = |what: &str, given: Option<&[f64]>, signals: &[Signal]| match given {
            None => Ok(signals.iter().map(|s| s.range[0].midpoint(s.range[1])).collect()),
            Some(values)
                if values.len() == signals.len() && values.iter().all(|v| v.is_finite()) =>
            {
                Ok(values.to_vec())
            }
            Some(values) => {
                let names: Vec<&str> = signals.iter().map(|signal| &*signal.name).collect();
                Err(Error::Data(match names.is_empty() {
                    true => format!("the model has no {what}, so it takes no value for any"),
                    false => format!(
                        "the {what} must be a finite number for each of {}, not {values:?}",
                        names.join(", ")
                    ),
                }))
            }
        };
        let mut u: Vec<f64> = values("input", given_u, &self.info().inputs)?;
        let mut p: Vec<f64> = values("measured scheduling", given_p, &self.info().scheduling)?;
        for (k, signal) in self.info().scheduling.iter().enumerate() {
            match self.info().inputs.iter().position(|input| input.name == signal.name) {
                Some(j) if given_p.is_none() => p[k] = u[j],
                Some(j) if given_u.is_none() => u[j] = p[k],
                Some(j) if u[j] != p[k] => {
                    return Err(Error::Data(format!(
                        "{} is an input and also schedules, so it cannot be both {} and {}",
                        signal.name, u[j], p[k]
                    )));
                }
                _ => {}
            }
        }
        Ok((u, p))
    }
}

impl Analysis {
    /// That of the `whole` model, from this one of its rest.
    fn summed(mut self, whole: &Model, ties: &[Option<usize>]) -> Result<Self, Error> {
        self.x.resize(whole.order(), 0.0);
        let at = jacobians::Point { x: &self.x, u: &self.u, p: &self.p, ties };
        let jacobians::Jacobians { y, system, bp, dp } = at.jacobians(whole)?;
        let sums = whole.integrators();
        let changed = |m: &Mat<f64>, change: &dyn Fn(f64) -> f64| {
            let entry = |i, j| if sums.contains(&i) { change(m[(i, j)]) } else { m[(i, j)] };
            Mat::from_fn(m.nrows(), m.ncols(), entry)
        };
        let per_time = |m: &Mat<f64>| changed(m, &|gain| gain / self.sample_time);
        let one = Pole { damping: 1.0, ..Pole::new(1.0.into(), self.sample_time) };
        Ok(Self {
            rate_gain: Some(per_time(&self.dc_gain)),
            rate_gain_std: self.dc_gain_std.as_ref().map(per_time),
            dc_gain: changed(&self.dc_gain, &|gain| f64::INFINITY.copysign(gain)),
            dc_gain_std: self.dc_gain_std.as_ref().map(|std| changed(std, &|_| f64::NAN)),
            poles: [vec![one; sums.len()], self.poles].concat(),
            other_outputs: Vec::new(),
            rest: Some((sums.to_vec(), self.system)),
            y,
            system,
            bp,
            dp,
            ..self
        })
    }

    /// The system dx/dt = Ax + Bu, y = Cx + Du whose zero-order-hold sampling is [`system`](Self::system), in the
    /// model's unit of time or else in samples. The model's guarantee says nothing of it.
    ///
    /// # Errors
    /// [`Error::Unsupported`] with the reason, if a pole is zero or negative.
    pub fn continuous(&self) -> Result<Linear, Error> {
        continuous::of(&self.system, &self.poles, self.sample_time)
    }

    /// The standard error of each value of a smooth function of the system, such as its frequency response. The
    /// function must not depend on the state's coordinates.
    ///
    /// The errors are of first order, and assume that the model's structure is right. There are none for a model
    /// without an [`Uncertainty`], or where it clamps p.
    pub fn std_of(&self, function: impl Fn(&Linear) -> Vec<f64>) -> Option<Vec<f64>> {
        let of_whole = |system: &Linear| match &self.rest {
            Some((sums, _)) => function(&system.summed(sums)),
            None => function(system),
        };
        Some(self.neighbours.as_ref()?.std_of(of_whole))
    }

    /// The standard errors of ln |G| and of the phase in radians, for G the [`response`](Linear::response) at `angle`.
    pub fn response_std(&self, angle: f64) -> Option<[Mat<f64>; 2]> {
        // An exact factor changes no relative error.
        let system = self.rest.as_ref().map_or(&self.system, |rest| &rest.1);
        Some(self.neighbours.as_ref()?.response_std(system, angle))
    }
}
