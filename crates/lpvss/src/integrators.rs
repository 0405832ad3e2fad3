//! Outputs that are sums. Their states follow those of the *rest* of the model, and act on none of them.

use crate::error::require;
use crate::matrix::extended;
use crate::{Architecture, Component, Error, Explicit, Family, Guarantee, Model, Scaling};
use faer::Mat;

/// The variance of a scaled sum before any output has shown it.
const ANYWHERE: f64 = 1e4;

/// The outputs that the last states of a model sum, with poles at exactly one. Such a model has no guarantee as a whole.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Integrators {
    /// The output of each of those states, in rising order.
    pub outputs: Vec<usize>,
    /// The guarantee of the [rest](Model::without_integrators).
    pub guarantee: Guarantee,
}

impl Integrators {
    /// Integrators from their parts.
    pub fn new(outputs: Vec<usize>, guarantee: Guarantee) -> Self {
        Self { outputs, guarantee }
    }

    pub(crate) fn check(&self, a: &Architecture) -> Result<(), Error> {
        let is_rising = self.outputs.is_sorted_by(|a, b| a < b)
            && self.outputs.last().is_some_and(|last| *last < a.outputs);
        require(
            is_rising && self.outputs.len() <= a.states,
            "each integrator needs an output and a state of its own",
        )?;
        require(
            a.structure.bounds().is_some() && !a.innovation,
            "an integrator needs the affine or the spline structure, and no innovation gain",
        )?;
        require(
            !a.is_guaranteed() && self.guarantee.gamma().is_none(),
            "a model with an integrator has no bound on its gain, and only its rest can contract",
        )?;
        self.rest(a).check()
    }

    fn rest(&self, whole: &Architecture) -> Architecture {
        let mut a = Architecture { guarantee: self.guarantee, integrators: None, ..whole.clone() };
        a.states -= self.outputs.len();
        a.scheduled.c |= a.scheduled.a || (a.scheduled.b && a.neurons.is_some());
        (a.scheduled.d, a.feedthrough) = (a.scheduled.d || a.scheduled.b, true);
        a
    }
}

/// The components with a row for each state, each beside the one with a row for each output.
const PAIRS: [[Component; 2]; 4] = [
    [Component::A, Component::C],
    [Component::B, Component::D],
    [Component::Bx, Component::By],
    [Component::Bw, Component::Dyw],
];
const OF_NEURONS: [Component; 3] = [Component::Cz, Component::Dzu, Component::Bz];

/// The entry of a term, which is zero where a family lacks it.
fn entry(terms: &[Mat<f64>], k: usize, i: usize, j: usize) -> f64 {
    terms.get(k).filter(|m| i < m.nrows() && j < m.ncols()).map_or(0.0, |m| m[(i, j)])
}

/// The weights of `to` that have the neurons and the learner of `from`. `value` gives the others, from the terms of a pair,
/// whether the row is an output's, and the term, row and column.
fn carried(
    (from, weights): (&Family, &[f64]),
    to: &Family,
    value: impl Fn(&[Vec<Mat<f64>>; 2], Component, bool, [usize; 3]) -> f64,
) -> Vec<f64> {
    let mut new = vec![0.0; to.weight_count()];
    let mut fill = |component, value: &dyn Fn([usize; 3]) -> f64| {
        for (entry, places) in to.positions(component) {
            (0..).zip(places).for_each(|(k, at)| new[at] = value([k, entry.row, entry.column]));
        }
    };
    for pair in PAIRS {
        let terms = pair.map(|component| from.terms(weights, component));
        fill(pair[0], &|at| value(&terms, pair[0], false, at));
        fill(pair[1], &|at| value(&terms, pair[0], true, at));
    }
    for component in OF_NEURONS {
        let terms = from.terms(weights, component);
        fill(component, &|[k, i, j]| entry(&terms, k, i, j));
    }
    if let Some((old, own)) = from.learner().zip(to.learner()) {
        let (weights, new) = (&weights[old.weights.clone()], &mut new[own.weights.clone()]);
        let (old, own) = (&old.mlp.layers()[0], &own.mlp.layers()[0]);
        new[own.weights.end..].copy_from_slice(&weights[old.weights.end..]);
        let states = from.architecture().states.min(to.architecture().states);
        let others = old.inputs - from.architecture().states;
        let rows = weights[old.weights.clone()].chunks(old.inputs.max(1));
        for (row, to) in rows.zip(new[own.weights.clone()].chunks_mut(own.inputs.max(1))) {
            to[..states].copy_from_slice(&row[..states]);
            to[own.inputs - others..].copy_from_slice(&row[old.inputs - others..]);
        }
    }
    new
}

impl Model {
    /// The model in which each of these outputs, in rising order, grows in each sample by what it was in this one, less the
    /// offset of its scaling.
    ///
    /// # Errors
    /// [`Error::Architecture`] for a model that has integrators already, or whose structure or guarantee cannot have any.
    pub fn with_integrators(&self, outputs: &[usize]) -> Result<Self, Error> {
        if outputs.is_empty() {
            return Ok(self.clone());
        }
        let (old, mut a) = (self.order(), self.family().architecture().clone());
        require(a.integrators.is_none(), "the model has its integrators already")?;
        a.integrators = Some(Integrators::new(outputs.to_vec(), a.guarantee));
        (a.states, a.guarantee) = (old + outputs.len(), Guarantee::None);
        // The offset of an output is always scheduled, and that of a state only with A or B.
        a.scheduled.a |= a.scheduled.c;
        a.scheduled.b |= (a.scheduled.d && a.feedthrough)
            || (a.scheduled.c && a.neurons.is_some())
            || !a.scheduled.a;
        a.feedthrough &= outputs.len() < a.outputs || !a.is_linear_in_state();
        let (nx, family) = (a.states, Family::new(a, self.family().scaling().clone())?);
        let summed = |weights: &[f64], one: f64| {
            carried((self.family(), weights), &family, |terms, kind, is_output, [k, i, j]| {
                let holds = |sum| one * f64::from(kind == Component::A && k == 0 && j == old + sum);
                match (is_output, outputs.binary_search(&i)) {
                    (true, Ok(sum)) => holds(sum),
                    (true, _) => entry(&terms[1], k, i, j),
                    _ if i < old => entry(&terms[0], k, i, j),
                    _ => entry(&terms[1], k, outputs[i - old], j) + holds(i - old),
                }
            })
        };
        let (own, mut info) = (self.explicit(), self.info().clone());
        let of_state = info.state_prior.iter_mut().map(|p| (&mut p.mean, &mut p.covariance));
        let of_start = info.start_prior.iter_mut().map(|p| (&mut p.mean, &mut p.covariance));
        for (mean, covariance) in of_state.chain(of_start) {
            mean.resize(nx, 0.0);
            *covariance = extended(covariance.as_ref(), nx - old, ANYWHERE);
        }
        for direction in info.uncertainty.iter_mut().flat_map(|own| &mut own.directions) {
            *direction = summed(direction, 0.0);
        }
        let (weights, to_z) =
            (summed(&own.weights, 1.0), extended(own.to_z.as_ref(), nx - old, 1.0));
        Self::new(family, Explicit { weights, to_z, ..own.clone() }, info)?
            .with_delays(self.delays.clone())
    }

    /// The outputs that its last states sum.
    pub fn integrators(&self) -> &[usize] {
        self.architecture.integrators.as_ref().map_or(&[], |own| &own.outputs)
    }

    /// The rest of a model with [`integrators`](Self::integrators), with its guarantee. In place of each sum it gives that
    /// one's change in a sample.
    ///
    /// # Errors
    /// [`Error::Data`] if an edit has made a sum act on a state, or on another output.
    pub fn without_integrators(&self) -> Result<Self, Error> {
        let (whole, own) = (self.family(), self.explicit());
        let Some(integrators) = &whole.architecture().integrators else { return Ok(self.clone()) };
        let (a, outputs) = (integrators.rest(whole.architecture()), &integrators.outputs);
        let (nx, mut scaling) = (a.states, Scaling::clone(whole.scaling()));
        outputs.iter().for_each(|&j| scaling.y[j].offset = 0.0);
        let family = Family::new(a, scaling)?;
        let unsummed = |weights: &[f64]| {
            carried((whole, weights), &family, |terms, _, is_output, [k, i, j]| {
                match outputs.binary_search(&i) {
                    Ok(sum) if is_output => entry(&terms[0], k, nx + sum, j),
                    _ => entry(&terms[usize::from(is_output)], k, i, j),
                }
            })
        };
        let (weights, to_z) = (unsummed(&own.weights), own.to_z.submatrix(0, 0, nx, nx).to_owned());
        let mut info = self.info().clone();
        let of_state = info.state_prior.iter_mut().map(|p| (&mut p.mean, &mut p.covariance));
        let of_start = info.start_prior.iter_mut().map(|p| (&mut p.mean, &mut p.covariance));
        for (mean, covariance) in of_state.chain(of_start) {
            mean.truncate(nx);
            covariance.truncate(nx, nx);
        }
        for direction in info.uncertainty.iter_mut().flat_map(|own| &mut own.directions) {
            *direction = unsummed(direction);
        }
        let rest = Self::new(family, Explicit { weights, to_z, ..own.clone() }, info)?
            .with_delays(self.delays.clone())?;
        // Only if the rest gives the whole back is nothing else in it.
        let again = rest.with_integrators(outputs)?;
        let back =
            carried((again.family(), &again.explicit().weights), whole, |terms, _, is, at| {
                entry(&terms[usize::from(is)], at[0], at[1], at[2])
            });
        let is_whole = back == own.weights && again.explicit().to_z == own.to_z;
        is_whole.then_some(rest).ok_or_else(|| {
            Error::Data("the model's last states are not the plain sums that it declares".into())
        })
    }
}
