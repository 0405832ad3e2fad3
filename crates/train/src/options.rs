//! What a user may choose about a fit. Every front end shares these names, defaults and checks.

use crate::{Error, Precision};
use lpvss::{Activation, Guarantee, Map, Model, Scheduled};
use lpvss_select::Rule;
use std::str::FromStr;

/// An enum that parses from the lower-case names that users type.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident, $what:literal, $($(#[$variant_doc:meta])* $variant:ident = $text:literal),*) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$variant_doc])* $variant),*
        }

        impl $name {
            /// The names that it parses from.
            pub const NAMES: &[&str] = &[$($text),*];
        }

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                match text {
                    $($text => Ok(Self::$variant),)*
                    _ => Err(Error::Options(format!("{} must be one of {}, not {text:?}", $what, Self::NAMES.join(", ")))),
                }
            }
        }
    };
}

choice!(
    /// The kind of guarantee.
    GuaranteeChoice, "the guarantee",
    /// Theorem 1.
    Contracting = "contracting",
    /// Theorem 2.
    Lipschitz = "lipschitz",
    /// No guarantee.
    None = "none"
);
choice!(
    /// The kind of [`Structure`](lpvss::Structure).
    StructureChoice, "the structure",
    /// Try several, and choose on held-out data.
    Auto = "auto",
    /// The paper's.
    Cayley = "cayley",
    /// Affine in the scheduling.
    Affine = "affine",
    /// Neurons in a loop: with a guarantee if one is named, and else the paper's baseline, which has none.
    Lfr = "lfr",
    /// B-splines of the scheduling.
    Spline = "spline"
);
choice!(
    /// What becomes of the inputs whose delay is not named.
    DelayChoice, "the delay",
    /// Find their delays.
    Auto = "auto",
    /// They have none.
    None = "none"
);
choice!(
    /// What becomes of outliers, error codes and stuck outputs.
    OutlierChoice, "outliers",
    /// Find them, and leave them out.
    Auto = "auto",
    /// Fit every value.
    Keep = "keep"
);
choice!(
    /// Whether an output may hold a drift or a slow disturbance.
    DisturbanceChoice, "the disturbance",
    /// Filter one out where the data shows it, or shows feedback.
    Auto = "auto",
    /// Fit the free run to the outputs as they are.
    None = "none"
);
choice!(
    /// Whether the model has a D.
    FeedthroughChoice, "the feedthrough",
    /// Only if the data needs it.
    Auto = "auto",
    /// It has.
    Yes = "yes",
    /// D = 0 exactly.
    No = "no"
);
choice!(
    /// The kind of scheduling [`Map`].
    MapChoice, "the map",
    /// No dependence on the scheduling.
    Constant = "constant",
    /// Affine in it.
    Linear = "linear",
    /// A polynomial.
    Polynomial = "polynomial",
    /// A neural network.
    Mlp = "mlp"
);
choice!(
    /// The noise model.
    NoiseChoice, "the noise",
    /// White noise on the output: fit the free run.
    Output = "output",
    /// Coloured noise: fit one-step predictions, with a gain K(p).
    Innovation = "innovation"
);

/// The gain bound of a Lipschitz model.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Gamma {
    /// About the smallest that costs no fit.
    Auto,
    /// This one, in the data's units.
    Value(f64),
}

impl FromStr for Gamma {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let invalid =
            |_| Error::Options(format!("gamma must be a positive number or auto, not {text:?}"));
        if text == "auto" { Ok(Self::Auto) } else { text.parse().map(Self::Value).map_err(invalid) }
    }
}

/// The filter from which learned scheduling is computed, so that the model contracts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SchedulingFilter {
    /// Of an order that suits the model's.
    Auto,
    /// With so many of the model's states.
    States(usize),
}

impl FromStr for SchedulingFilter {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let invalid = |_| {
            Error::Options(format!(
                "the scheduling filter must be a number of states or auto, not {text:?}"
            ))
        };
        if text == "auto" {
            Ok(Self::Auto)
        } else {
            text.parse().map(Self::States).map_err(invalid)
        }
    }
}

/// The options of [`fit`](crate::fit). The default leaves every choice to the data; set fields to make one.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitOptions {
    /// The number of states.
    pub states: Option<usize>,
    /// The guarantee: contracting, unless a `gamma` or the LFR structure says otherwise.
    pub guarantee: Option<GuaranteeChoice>,
    /// The rate of a contracting model.
    pub alpha: Option<f64>,
    /// The gain bound of a Lipschitz model.
    pub gamma: Option<Gamma>,
    /// The structure.
    pub structure: StructureChoice,
    /// The scheduling map.
    pub map: Option<MapChoice>,
    /// The degree of a polynomial map, 2 by default, or of a spline, 3 by default.
    pub degree: Option<usize>,
    /// The hidden layers of an MLP map, of the network that learns the scheduling, or (one layer) of an LFR.
    pub hidden: Option<Vec<usize>>,
    /// The nonlinearity of an MLP map, tanh by default, or of the neurons of an LFR with a guarantee.
    pub activation: Option<Activation>,
    /// Whether an MLP map has one network for each matrix.
    pub per_component: bool,
    /// The affine structure's `[low, high]` for named scheduling signals. Others get the data's range and a margin.
    pub ranges: Vec<(String, [f64; 2])>,
    /// The number of scheduling signals to learn from the state and the input.
    pub learn_scheduling: usize,
    /// The noise model.
    pub noise: NoiseChoice,
    /// A model to go on training. The options may add states, scheduling or a richer structure to it, and it fixes the rest.
    pub from: Option<Model>,
    /// The seed of the random starts.
    pub seed: u64,
    /// The number of threads: all cores by default. It changes no result.
    pub threads: Option<usize>,
    /// [`fit`](crate::fit) computes in `f64`, and warns if asked for less. [`MiniBatch`](crate::MiniBatch) has a precision of its own.
    pub precision: Precision,
    pub(crate) given: crate::continuation::Given,
    /// The delays of named inputs, in samples.
    pub delays: Vec<(String, usize)>,
    /// The other inputs' delays: found, unless `states` is set, which then counts every state.
    pub delay: Option<DelayChoice>,
    /// What becomes of outliers.
    pub outliers: OutlierChoice,
    /// Whether a disturbance may be filtered out.
    pub disturbance: DisturbanceChoice,
    /// The number of a spline's knots along each scheduling signal, with both ends.
    pub knots: Option<usize>,
    /// The matrices of an affine or spline model that depend on the scheduling.
    pub scheduled: Option<Scheduled>,
    /// Whether the model has a D.
    pub feedthrough: FeedthroughChoice,
    /// Whether nonlinear models may be chosen too. One that is only bounded must be clearly better than one that contracts,
    /// and cannot be chosen if the [`guarantee`](Self::guarantee) is named.
    pub nonlinear: bool,
    /// Makes the learned scheduling a function of the inputs and of a contracting filter of them. It has two signals,
    /// unless [`learn_scheduling`](Self::learn_scheduling) names another number.
    pub scheduling_filter: Option<SchedulingFilter>,
    /// Named inputs, each with the value under which the plant was at rest until every record began.
    pub inputs_before: Vec<(String, f64)>,
    /// The outputs that integrate exactly, as a position does. [`states`](Self::states) counts their states.
    pub integrators: Vec<String>,
    /// Known static gains: an output, an input, and the least and greatest value, which may be equal or infinite.
    pub gains: Vec<(String, String, [f64; 2])>,
    /// Parts of the search to switch off, to measure what they are worth. Their names may change.
    #[doc(hidden)]
    pub without: Vec<String>,
}

impl Default for FitOptions {
    fn default() -> Self {
        Self {
            states: None,
            guarantee: None,
            alpha: None,
            gamma: None,
            structure: StructureChoice::Auto,
            map: None,
            degree: None,
            hidden: None,
            activation: None,
            per_component: false,
            ranges: Vec::new(),
            learn_scheduling: 0,
            noise: NoiseChoice::Output,
            from: None,
            seed: 0,
            threads: None,
            precision: Precision::F64,
            given: Default::default(),
            delays: Vec::new(),
            delay: None,
            outliers: OutlierChoice::Auto,
            disturbance: DisturbanceChoice::Auto,
            knots: None,
            scheduled: None,
            feedthrough: FeedthroughChoice::Auto,
            nonlinear: false,
            scheduling_filter: None,
            inputs_before: Vec::new(),
            integrators: Vec::new(),
            gains: Vec::new(),
            without: Vec::new(),
        }
    }
}

impl FitOptions {
    /// Checks what can be checked without the data. [`fit`](crate::fit) does so too.
    ///
    /// # Errors
    /// [`Error::Options`] for options that are out of range or contradict each other.
    pub fn check(&self) -> Result<(), Error> {
        use {GuaranteeChoice as G, MapChoice as M, StructureChoice as S};
        let (guarantee, map, structure) =
            (self.guarantee_choice(), self.map_choice(), self.structure_choice());
        let (lfr, learned) = (structure == S::Lfr, self.learned_signals() > 0);
        let is_affine = matches!(map, None | Some(M::Constant | M::Linear));
        let has_box = is_affine && (self.has_neurons() || !matches!(structure, S::Cayley | S::Lfr));
        let repeated = self
            .ranges
            .iter()
            .enumerate()
            .any(|(k, (name, _))| self.ranges[..k].iter().any(|r| r.0 == *name));
        let refusals = [
            (
                self.threads.is_some_and(|threads| !(1..=1024).contains(&threads)),
                "the number of threads must be from 1 to 1024",
            ),
            (
                self.from.as_ref().is_some_and(|model| crate::extension::contradicts(self, model)),
                "a fit that continues from a model keeps its guarantee, ranges and noise, and may only add states, scheduling or a richer structure: leave those options out",
            ),
            (
                self.alpha.is_some() && guarantee != G::Contracting,
                "alpha belongs to the contracting guarantee",
            ),
            (
                self.gamma.is_some() && guarantee != G::Lipschitz,
                "gamma belongs to the lipschitz guarantee",
            ),
            (
                self.nonlinear
                    && (structure != S::Auto || map.is_some() || learned || self.from.is_some()),
                "a nonlinear fit chooses the structure itself: leave out the structure, the map and its options, learned scheduling, and the model to go on from",
            ),
            (
                self.nonlinear
                    && (self.noise == NoiseChoice::Innovation
                        || self.feedthrough == FeedthroughChoice::No),
                "a nonlinear fit has no innovation gain, and cannot be without feedthrough",
            ),
            (
                self.scheduling_filter.is_some()
                    && (structure == S::Cayley
                        || !is_affine
                        || guarantee == G::Lipschitz
                        || self.noise == NoiseChoice::Innovation
                        || self.hidden.as_ref().is_some_and(|hidden| hidden.len() != 1)),
                "a scheduling filter needs the affine structure and one hidden layer, and has neither a gain bound nor an innovation gain",
            ),
            (
                matches!((self.scheduling_filter, self.states), (Some(SchedulingFilter::States(own)), Some(all)) if own > all),
                "the scheduling filter has more states than the model",
            ),
            (
                lfr && (learned || self.noise == NoiseChoice::Innovation),
                "the lfr structure has neither learned scheduling nor an innovation gain",
            ),
            (
                lfr && self.hidden.as_ref().is_some_and(|hidden| hidden.len() != 1),
                "the lfr structure has one hidden layer",
            ),
            (
                matches!(structure, S::Affine | S::Lfr | S::Spline) && !is_affine,
                "a polynomial or mlp map needs the cayley structure",
            ),
            (
                self.degree.is_some() && map != Some(M::Polynomial) && structure != S::Spline,
                "a degree belongs to the polynomial map or to the spline structure",
            ),
            (
                (self.per_component || (self.activation.is_some() && !self.has_neurons()))
                    && map != Some(M::Mlp),
                "the activation and one network per component belong to the mlp map, and the activation also to an lfr with a guarantee",
            ),
            (
                self.hidden.is_some() && map != Some(M::Mlp) && !lfr && !learned,
                "hidden layers belong to an mlp map, to learned scheduling or to the lfr structure",
            ),
            (
                learned && self.feedthrough == FeedthroughChoice::No,
                "learned scheduling reads the input and passes it to the output at once, so it cannot be without feedthrough",
            ),
            (learned && map == Some(M::Constant), "a constant map cannot use learned scheduling"),
            (!self.ranges.is_empty() && !has_box, "ranges belong to the affine structure"),
            (
                self.ranges
                    .iter()
                    .any(|(_, [low, high])| !(low.is_finite() && high.is_finite() && low < high)),
                "a range must be finite, with its low end below its high end",
            ),
            (
                self.knots.is_some() && structure != S::Spline,
                "knots belong to the spline structure",
            ),
            (
                self.knots.is_some_and(|knots| !(2..=1024).contains(&knots)),
                "the number of knots must be from 2 to 1024",
            ),
            (
                structure == S::Spline
                    && self.degree.is_some_and(|degree| !(1..=3).contains(&degree)),
                "the degree of a spline must be from 1 to 3",
            ),
            (
                structure == S::Spline && (learned || map == Some(M::Constant)),
                "the spline structure needs measured scheduling, and has no learned one",
            ),
            (
                self.scheduled.is_some() && !has_box,
                "only the affine and spline structures can schedule some matrices and not others",
            ),
            (
                self.delays
                    .iter()
                    .enumerate()
                    .any(|(k, (name, _))| self.delays[..k].iter().any(|other| other.0 == *name)),
                "an input has two delays",
            ),
            (repeated, "a scheduling signal has two ranges"),
            (
                self.inputs_before.iter().any(|(_, value)| !value.is_finite()),
                "an input before the record must be finite",
            ),
            (
                self.gains.iter().any(|gain| !lpvss::KnownGain::new(0, 0, gain.2).is_valid()),
                "a gain must be a number, or a range with a finite end and its low end first",
            ),
        ];
        if let Some((_, message)) = refusals.iter().find(|(refused, _)| *refused) {
            return Err(Error::Options((*message).into()));
        }
        let mut architecture = lpvss::Architecture::new(self.states.unwrap_or(1), 1, 1, 1);
        architecture.map = self.chosen_map().unwrap_or(Map::Linear);
        architecture.guarantee = match self.gamma {
            Some(Gamma::Value(gamma)) => Guarantee::Lipschitz { gamma },
            _ => self.search_guarantee(),
        };
        Ok(architecture.check()?)
    }

    pub(crate) fn without(&self) -> Result<Vec<Rule>, Error> {
        let names = Rule::ALL.map(|rule| rule.0);
        self.without
            .iter()
            .map(|name| Ok(Rule::ALL[crate::dataset::position(&names, name, "no switch")?].1))
            .collect()
    }

    pub(crate) fn learned_signals(&self) -> usize {
        if self.scheduling_filter.is_some() && self.learn_scheduling == 0 {
            2
        } else {
            self.learn_scheduling
        }
    }

    /// Whether it asks for an LFR with a guarantee.
    fn has_neurons(&self) -> bool {
        self.structure == StructureChoice::Lfr && self.guarantee_choice() != GuaranteeChoice::None
    }

    pub(crate) fn structure_choice(&self) -> StructureChoice {
        let is_implied = self.structure == StructureChoice::Auto && self.knots.is_some();
        if is_implied { StructureChoice::Spline } else { self.structure }
    }

    pub(crate) fn guarantee_choice(&self) -> GuaranteeChoice {
        self.guarantee.unwrap_or(match (self.gamma, self.structure) {
            (Some(_), _) => GuaranteeChoice::Lipschitz,
            (None, StructureChoice::Lfr) => GuaranteeChoice::None,
            _ => GuaranteeChoice::Contracting,
        })
    }

    /// The guarantee under which orders and structures are compared. A Lipschitz fit starts from a contracting one.
    pub(crate) fn search_guarantee(&self) -> Guarantee {
        match self.guarantee_choice() {
            GuaranteeChoice::None => Guarantee::None,
            _ => self.alpha.map_or(Guarantee::default(), |alpha| Guarantee::Contracting { alpha }),
        }
    }

    /// The map that was named, or that its own options imply.
    fn map_choice(&self) -> Option<MapChoice> {
        let hidden_is_the_maps = self.hidden.is_some()
            && self.learned_signals() == 0
            && self.structure != StructureChoice::Lfr;
        let mlp = hidden_is_the_maps
            || (self.activation.is_some() && !self.has_neurons())
            || self.per_component;
        let degree = self.degree.filter(|_| self.structure_choice() != StructureChoice::Spline);
        self.map.or(degree.map(|_| MapChoice::Polynomial)).or(mlp.then_some(MapChoice::Mlp))
    }

    pub(crate) fn chosen_map(&self) -> Option<Map> {
        Some(match self.map_choice()? {
            MapChoice::Constant => Map::Constant,
            MapChoice::Linear => Map::Linear,
            MapChoice::Polynomial => Map::Polynomial { degree: self.degree.unwrap_or(2) },
            MapChoice::Mlp => self.mlp(),
        })
    }

    pub(crate) fn mlp(&self) -> Map {
        let (hidden, activation) =
            (self.hidden.clone().unwrap_or(vec![8]), self.activation.unwrap_or(Activation::Tanh));
        Map::Mlp { hidden, activation, per_component: self.per_component }
    }
}
