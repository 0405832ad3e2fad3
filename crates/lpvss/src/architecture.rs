//! The choices about a model that are not trained.

use crate::{Activation, Error};
use std::fmt;

/// What holds for every value of the parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Guarantee {
    /// Theorem 1: α²𝒳 − Aᵀ𝒳A ≻ 0 for every p.
    Contracting {
        /// The rate α, in (0, 1].
        alpha: f64,
    },
    /// Theorem 2: ‖Δy‖ ≤ γ‖Δu‖ between two runs with the same p and initial state.
    Lipschitz {
        /// The gain γ, in the user's units.
        gamma: f64,
    },
    /// Nothing: the matrices are unconstrained.
    None,
}

impl Default for Guarantee {
    /// Contracting with α = 0.999999: a uniform rate that allows time constants of 300 000 samples.
    fn default() -> Self {
        Self::Contracting { alpha: 0.999_999 }
    }
}

/// How the scheduling map's outputs become system matrices.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Structure {
    /// Through the paper's Cayley transforms; directly if there is no guarantee.
    Cayley,
    /// W(p) = W₀ + Σ pᵢWᵢ. With a guarantee, p is clamped to a box, at whose vertices the guarantee is enforced.
    Affine {
        /// The box: `[low, high]` for each measured scheduling signal, in the user's units.
        bounds: Vec<[f64; 2]>,
    },
    /// The paper's baseline, a linear fractional representation around ReLU neurons. It has no guarantee.
    Lfr {
        /// The number of neurons.
        neurons: usize,
    },
}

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

/// Scheduling signals in [−1, 1] that a tanh network computes from the model's state and input.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Learned {
    /// The number of signals. They follow the measured ones.
    pub signals: usize,
    /// The widths of the hidden layers.
    pub hidden: Vec<usize>,
}

impl Learned {
    /// So many signals from a network with these hidden layers.
    pub fn new(signals: usize, hidden: Vec<usize>) -> Self {
        Self { signals, hidden }
    }
}

/// The sizes and structure of a model. Start from [`new`](Self::new) and set fields.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Architecture {
    /// nx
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
}

impl Architecture {
    /// The most states.
    pub const MAX_STATES: usize = 256;
    /// The most inputs, outputs or scheduling signals.
    pub const MAX_CHANNELS: usize = 256;
    /// The most scheduling signals of an affine model with a guarantee, which is enforced at 2ⁿ vertices.
    pub const MAX_AFFINE_SCHEDULING: usize = 12;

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
        }
    }

    /// The number of learned scheduling signals.
    pub fn learned_signals(&self) -> usize {
        self.learned.as_ref().map_or(0, |learned| learned.signals)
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
        match &self.structure {
            Structure::Affine { bounds } if self.guarantee != Guarantee::None => Some(bounds),
            _ => None,
        }
    }

    /// Checks the limits, and that the choices fit together.
    ///
    /// # Errors
    /// [`Error::Architecture`], with the reason.
    pub fn check(&self) -> Result<(), Error> {
        const MAX_WIDTH: usize = 4096;
        const MAX_DEPTH: usize = 64;
        const MAX_DEGREE: usize = 16;
        let require = |holds: bool, message: String| {
            if holds { Ok(()) } else { Err(Error::Architecture(message)) }
        };
        let within = |what: &str, count: usize, least: usize, most: usize| {
            require(
                (least..=most).contains(&count),
                format!("{what} must be from {least} to {most}, not {count}"),
            )
        };
        let layers = |hidden: &[usize]| {
            within("the number of hidden layers", hidden.len(), 0, MAX_DEPTH)?;
            hidden.iter().try_for_each(|&width| within("the width of a layer", width, 1, MAX_WIDTH))
        };
        within("the number of states", self.states, 0, Self::MAX_STATES)?;
        within("the number of inputs", self.inputs, 0, Self::MAX_CHANNELS)?;
        within("the number of outputs", self.outputs, 1, Self::MAX_CHANNELS)?;
        within("the number of scheduling signals", self.scheduling, 0, Self::MAX_CHANNELS)?;
        let epsilon = self.epsilon;
        require(
            epsilon > 0.0 && epsilon < 1.0,
            format!("epsilon must be between 0 and 1, not {epsilon}"),
        )?;
        match self.guarantee {
            Guarantee::Contracting { alpha } => {
                require(
                    alpha > 0.0 && alpha <= 1.0,
                    format!("alpha must be above 0 and at most 1, not {alpha}"),
                )?;
            }
            Guarantee::Lipschitz { gamma } => {
                require(
                    (1e-100..=1e100).contains(&gamma),
                    format!("gamma must be from 1e-100 to 1e100, not {gamma}"),
                )?;
            }
            Guarantee::None => {}
        }
        match &self.map {
            Map::Polynomial { degree } => within("the degree", *degree, 1, MAX_DEGREE)?,
            Map::Mlp { hidden, .. } => layers(hidden)?,
            Map::Constant | Map::Linear => {}
        }
        if let Some(learned) = &self.learned {
            within(
                "the number of learned scheduling signals",
                learned.signals,
                1,
                Self::MAX_CHANNELS,
            )?;
            layers(&learned.hidden)?;
            require(
                self.map != Map::Constant,
                "a constant map cannot use learned scheduling".into(),
            )?;
        }
        match &self.structure {
            Structure::Cayley => Ok(()),
            Structure::Affine { bounds } => {
                let (count, most) = (self.all_scheduling(), Self::MAX_AFFINE_SCHEDULING);
                let linear = matches!(self.map, Map::Constant | Map::Linear);
                require(
                    linear,
                    "the affine structure has a linear map; other maps need the cayley structure"
                        .into(),
                )?;
                let ordered = bounds
                    .iter()
                    .all(|[low, high]| low.is_finite() && high.is_finite() && low < high);
                require(
                    ordered && bounds.len() == self.scheduling,
                    "the affine structure needs a finite range, low below high, for each scheduling signal".into(),
                )?;
                require(
                    count <= most || self.guarantee == Guarantee::None || self.map == Map::Constant,
                    format!(
                        "{count} scheduling signals are too many for the affine structure, whose guarantee is enforced \
                         at all 2^{count} corners of their range: use at most {most}, or the cayley structure"
                    ),
                )
            }
            Structure::Lfr { neurons } => {
                within("the number of neurons", *neurons, 1, MAX_WIDTH)?;
                require(
                    self.guarantee == Guarantee::None,
                    "the lfr structure has no guarantee".into(),
                )?;
                require(
                    self.learned.is_none() && !self.innovation,
                    "the lfr structure has neither learned scheduling nor an innovation gain"
                        .into(),
                )
            }
        }
    }
}

/// The structure in a few words, such as `cayley, mlp 8 tanh`.
impl fmt::Display for Architecture {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match (&self.structure, &self.map) {
            (Structure::Lfr { neurons }, _) => write!(f, "lfr, {neurons} neurons")?,
            _ if self.is_time_invariant() => write!(f, "time-invariant")?,
            (Structure::Affine { .. }, _) => write!(f, "affine")?,
            (_, Map::Polynomial { degree }) => write!(f, "cayley, polynomial of degree {degree}")?,
            (_, Map::Mlp { hidden, activation, .. }) => {
                let widths: Vec<String> = hidden.iter().map(usize::to_string).collect();
                let activation = if *activation == Activation::Relu { "relu" } else { "tanh" };
                write!(f, "cayley, mlp {} {activation}", widths.join("-"))?;
            }
            (_, Map::Linear | Map::Constant) => write!(f, "cayley, linear map")?,
        }
        if let Some(learned) = &self.learned {
            write!(f, ", {} learned", learned.signals)?;
        }
        if self.innovation { write!(f, ", innovation") } else { Ok(()) }
    }
}
