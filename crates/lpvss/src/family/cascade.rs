//! Learned scheduling that contracts: the zeros that make a model a cascade of a filter and the rest.

use super::{Component, Family};
use crate::error::{require, within};
use crate::{Architecture, Error, Learned, Structure};

/// The part of a model that its [learned scheduling](Learned) may read: the first states ξ of z, which follow a linear
/// system of their own. The learner then reads [z; u; p], with the scaled and clamped measured scheduling p.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Filter {
    /// The number of states in ξ. No hidden unit reads another, and no other acts on these.
    pub states: usize,
    /// The first so many learned signals are static functions of u and p. No later one acts on ξ.
    pub signals: usize,
    /// The first so many hidden units read no state, and the static signals read only them.
    pub units: usize,
}

impl Filter {
    /// A filter of so many states, with so many static signals from so many hidden units.
    pub fn new(states: usize, signals: usize, units: usize) -> Self {
        Self { states, signals, units }
    }

    pub(crate) fn check(&self, a: &Architecture, learned: &Learned) -> Result<(), Error> {
        let requires = |holds, what| require(holds, &format!("scheduling from a filter {what}"));
        requires(matches!(a.structure, Structure::Affine { .. }), "needs the affine structure")?;
        requires(learned.hidden.len() == 1, "has one hidden layer")?;
        requires(!a.innovation, "cannot have an innovation gain")?;
        requires(a.guarantee.gamma().is_none(), "has no bound on its gain")?;
        within("the number of the filter's states", self.states, 0, a.states)?;
        within("the number of static signals", self.signals, 0, learned.signals)?;
        within("the number of static hidden units", self.units, 0, learned.hidden[0])
    }
}

impl Family {
    /// Where the weights lie that are zero in every member, in rising order. Only a family with a [`Filter`] has any.
    pub fn structural_zeros(&self) -> Vec<usize> {
        let a = &self.architecture;
        let (Some(filter), Some(learner)) = (a.filter(), &self.learner) else { return Vec::new() };
        let mut zeros = Vec::new();
        for component in [Component::A, Component::B, Component::Bx] {
            for (entry, at) in self.positions(component) {
                let reads_rest = component == Component::A && entry.column >= filter.states;
                let kept = if reads_rest { 0 } else { 1 + a.scheduling + filter.signals };
                zeros.extend(at.into_iter().skip(kept).filter(|_| entry.row < filter.states));
            }
        }
        let (hidden, output) = (&learner.mlp.layers()[0], learner.mlp.output_layer());
        for unit in 0..hidden.outputs {
            let read = if unit < filter.units { 0 } else { filter.states };
            zeros.extend((read..a.states).map(|k| learner.position(hidden, unit, 1 + k)));
        }
        for signal in 0..filter.signals {
            let units = filter.units..hidden.outputs;
            zeros.extend(units.map(|k| learner.position(output, signal, 1 + k)));
        }
        zeros.sort_unstable();
        zeros
    }
}
