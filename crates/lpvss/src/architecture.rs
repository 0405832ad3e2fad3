//! The choices about a model that are not trained.

use crate::error::{require, within};
use crate::{
    Activation, Component, Error, Filter, Guarantee, Integrators, Neurons, Scheduled, Structure,
};
use std::fmt;

/// The function from the scheduling to the free matrices.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Map {
    /// No dependence: a linear time-invariant model.
    Constant,
    /// Affine in p.
    Linear,
    /// All monomials in p up to a total degree.
    Polynomial {
        /// The total degree.
        degree: usize,
    },
    /// A multilayer perceptron.
    Mlp {
        /// The widths of the hidden layers.
        hidden: Vec<usize>,
        /// Their nonlinearity.
        activation: Activation,
        /// One network for each matrix, as in the paper, in place of one for all.
        per_component: bool,
    },
}

impl Map {
    /// `constant`, `linear`, `polynomial` or `mlp`.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Constant => "constant",
            Self::Linear => "linear",
            Self::Polynomial { .. } => "polynomial",
            Self::Mlp { .. } => "mlp",
        }
    }
}

/// Scheduling signals in [−1, 1] that a tanh network computes from the model's state and input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Learned {
    /// The number of signals. They follow the measured ones.
    pub signals: usize,
    /// The widths of the hidden layers.
    pub hidden: Vec<usize>,
    /// The only states that the network may read, if it is limited so. Then the model contracts.
    pub filter: Option<Filter>,
}

impl Learned {
    /// So many signals from a network with these hidden layers.
    pub fn new(signals: usize, hidden: Vec<usize>) -> Self {
        Self { signals, hidden, filter: None }
    }
}

/// The sizes and structure of a model. Start from [`new`](Self::new) and set fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Architecture {
    /// nx. That of a [`Model`](crate::Model) counts its delay lines, and that of a [`Family`](crate::Family) has none.
    pub states: usize,
    /// nu
    pub inputs: usize,
    /// ny
    pub outputs: usize,
    /// The number of measured scheduling signals.
    pub scheduling: usize,
    /// What is guaranteed.
    pub guarantee: Guarantee,
    /// How the guarantee is built in.
    pub structure: Structure,
    /// The dependence on the scheduling.
    pub map: Map,
    /// Scheduling computed from the state, if any.
    pub learned: Option<Learned>,
    /// Whether the model has an innovation gain K(p), for prediction.
    pub innovation: bool,
    /// Whether X is upper and Y strictly lower triangular. That gives the same matrices from half the parameters.
    pub triangular: bool,
    /// The paper's ε. The slowest pole is about α(1 − 2ε); the affine structure keeps its norm below 1 − ε.
    pub epsilon: f64,
    /// Which matrices depend on the scheduling. Only the affine and spline structures can leave any out.
    pub scheduled: Scheduled,
    /// Whether the model has a matrix D. If not, D = 0 for every p, though learned scheduling still reads the input.
    pub feedthrough: bool,
    /// Neurons in a loop around an affine or spline model, if any. The guarantee covers them.
    pub neurons: Option<Neurons>,
    /// The outputs that its last states sum, if any. [`Model::with_integrators`](crate::Model::with_integrators) sets this.
    pub integrators: Option<Integrators>,
}

impl Architecture {
    /// The most states.
    pub const MAX_STATES: usize = 256;
    /// The most inputs, outputs or scheduling signals.
    pub const MAX_CHANNELS: usize = 256;
    /// The most scheduling signals of an affine model with a guarantee, which is enforced at 2ⁿ vertices.
    pub const MAX_AFFINE_SCHEDULING: usize = 12;
    /// The most control points of a spline model.
    pub const MAX_CONTROL_POINTS: usize = 1024;
    pub(crate) const MAX_WIDTH: usize = 4096;

    /// A contracting Cayley model with a linear map.
    pub fn new(states: usize, inputs: usize, outputs: usize, scheduling: usize) -> Self {
        Self {
            states,
            inputs,
            outputs,
            scheduling,
            guarantee: Guarantee::default(),
            structure: Structure::Cayley,
            map: Map::Linear,
            learned: None,
            innovation: false,
            triangular: true,
            epsilon: 1e-6,
            scheduled: Scheduled::default(),
            feedthrough: true,
            neurons: None,
            integrators: None,
        }
    }

    /// The number of learned scheduling signals.
    pub fn learned_signals(&self) -> usize {
        self.learned.as_ref().map_or(0, |learned| learned.signals)
    }

    /// The [`Learned::filter`], if the model has one.
    pub fn filter(&self) -> Option<Filter> {
        self.learned.as_ref()?.filter
    }

    /// The name of the structure for users: `lfr` for any model with neurons.
    pub fn structure_name(&self) -> &'static str {
        if self.neurons.is_some() { "lfr" } else { self.structure.name() }
    }

    /// The number of [`neurons`](Self::neurons), or of those of [`Structure::Lfr`].
    pub fn neuron_count(&self) -> usize {
        self.neurons.map_or(self.structure.form().neurons(), |neurons| neurons.count)
    }

    /// Whether a matrix has terms for the scheduling, unless the map is constant.
    pub(crate) fn is_scheduled(&self, component: Component) -> bool {
        let feeds_neurons = matches!(component, Component::Cz | Component::Dzu | Component::Bz);
        self.scheduled.contains(component) && !(feeds_neurons && self.neurons.is_some())
    }

    /// The number of measured and learned scheduling signals.
    pub fn all_scheduling(&self) -> usize {
        self.scheduling + self.learned_signals()
    }

    /// Whether the matrices are the same for every p.
    pub fn is_time_invariant(&self) -> bool {
        self.map == Map::Constant || self.all_scheduling() == 0
    }

    /// The box that measured scheduling is clamped to, if it is.
    pub fn clamp(&self) -> Option<&[[f64; 2]]> {
        let guarantee = self.integrators.as_ref().map_or(self.guarantee, |own| own.guarantee);
        self.structure
            .bounds()
            .filter(|_| guarantee != Guarantee::None || self.structure.always_clamps())
    }

    pub(crate) fn is_guaranteed(&self) -> bool {
        self.guarantee != Guarantee::None
    }

    /// Whether a guarantee comes from the Cayley transform.
    pub fn is_transformed(&self) -> bool {
        self.is_guaranteed() && self.structure.form().transforms()
    }

    /// Whether the model is linear in its state at given scheduling, and so has frozen matrices.
    pub fn can_freeze(&self) -> bool {
        self.neuron_count() == 0
    }

    /// Whether a run with given measured scheduling is linear in the state and the input.
    pub fn is_linear_in_state(&self) -> bool {
        self.learned.is_none() && self.can_freeze()
    }

    /// Whether every such model has at most one equilibrium for a constant input and constant scheduling.
    pub fn has_one_equilibrium(&self) -> bool {
        let is_incremental = self.learned.is_none() || self.filter().is_some();
        self.is_linear_in_state() || (self.is_guaranteed() && is_incremental)
    }

    /// Checks the limits, and that the choices fit together.
    ///
    /// # Errors
    /// [`Error::Architecture`], with the reason.
    pub fn check(&self) -> Result<(), Error> {
        const MAX_DEPTH: usize = 64;
        const MAX_DEGREE: usize = 16;
        let layers = |hidden: &[usize]| {
            within("the number of hidden layers", hidden.len(), 0, MAX_DEPTH)?;
            hidden.iter().try_for_each(|&w| within("the width of a layer", w, 1, Self::MAX_WIDTH))
        };
        within("the number of states", self.states, 0, Self::MAX_STATES)?;
        within("the number of inputs", self.inputs, 0, Self::MAX_CHANNELS)?;
        within("the number of outputs", self.outputs, 1, Self::MAX_CHANNELS)?;
        within("the number of scheduling signals", self.scheduling, 0, Self::MAX_CHANNELS)?;
        let message = format!("epsilon must be between 0 and 1, not {}", self.epsilon);
        require(self.epsilon > 0.0 && self.epsilon < 1.0, &message)?;
        self.guarantee.inequality().map_or(Ok(()), |inequality| inequality.check())?;
        match &self.map {
            Map::Polynomial { degree } => within("the degree", *degree, 1, MAX_DEGREE)?,
            Map::Mlp { hidden, .. } => layers(hidden)?,
            Map::Constant | Map::Linear => {}
        }
        if let Some(learned @ Learned { signals, hidden, filter }) = &self.learned {
            within("the number of learned scheduling signals", *signals, 1, Self::MAX_CHANNELS)?;
            layers(hidden)?;
            require(self.map != Map::Constant, "a constant map cannot use learned scheduling")?;
            filter.map_or(Ok(()), |filter| filter.check(self, learned))?;
        }
        self.neurons.map_or(Ok(()), |neurons| neurons.check(self))?;
        self.integrators.as_ref().map_or(Ok(()), |integrators| integrators.check(self))?;
        self.structure.form().check(self)?;
        require(
            self.scheduled == Scheduled::default() || self.structure.bounds().is_some(),
            "only the affine and spline structures can keep some matrices constant",
        )?;
        let ordered = |[low, high]: &[f64; 2]| low.is_finite() && high.is_finite() && low < high;
        let fits = |ends: &[_]| ends.len() == self.scheduling && ends.iter().all(ordered);
        let message = format!(
            "the {} structure needs a finite range, low below high, for each scheduling signal",
            self.structure.name()
        );
        require(self.structure.bounds().is_none_or(fits), &message)
    }
}

/// The structure in a few words, such as `cayley, mlp 8 tanh`.
impl fmt::Display for Architecture {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if let Some(Neurons { count, activation }) = self.neurons {
            let plural = if count == 1 { "" } else { "s" };
            write!(f, "lfr, {count} {} neuron{plural}, ", activation.name())?;
        }
        if self.is_time_invariant() && self.structure.form().neurons() == 0 {
            write!(f, "time-invariant")?;
        } else {
            write!(f, "{}{}", self.structure.name(), self.structure.form().details(self))?;
            let shown = Scheduled { d: self.scheduled.d && self.feedthrough, ..self.scheduled };
            if shown != (Scheduled { d: self.feedthrough, ..Scheduled::default() }) {
                let is_any = shown.a || shown.b || shown.c || shown.d;
                write!(
                    f,
                    ", {} scheduled",
                    if is_any { shown.to_string() } else { "offset".into() }
                )?;
            }
        }
        if let Some(learned) = &self.learned {
            write!(f, ", {} learned", learned.signals)?;
        }
        match self.filter() {
            Some(Filter { states: 0, .. }) => write!(f, " without a state")?,
            Some(Filter { states, .. }) => write!(f, " from a filter of order {states}")?,
            None => {}
        }
        if self.integrators.is_some() {
            write!(f, ", integrating")?;
        }
        if !self.feedthrough {
            write!(f, ", no feedthrough")?;
        }
        if self.innovation { write!(f, ", innovation") } else { Ok(()) }
    }
}
