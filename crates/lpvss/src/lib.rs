#![doc = include_str!("../README.md")]

mod analysis;
mod architecture;
mod basis;
mod certificate;
mod delays;
mod duration;
mod error;
mod family;
mod file;
mod freeze;
mod guarantee;
mod info;
mod integrators;
mod knowledge;
mod loops;
mod matrix;
mod model;
mod neurons;
#[cfg(feature = "objective")]
pub mod objective;
mod program;
mod record;
mod region;
mod rest;
mod scaling;
mod scheduled;
mod stepper;
mod structure;
pub mod theorem1;
pub mod theorem2;

pub use analysis::{Analysis, Linear, OutputVariance, Pole, PoleStd, SteadyState, Uncertainty};
pub use architecture::{Architecture, Learned, Map};
pub use basis::Basis;
pub use certificate::{Certificate, PredictorCheck, StateBound};
pub use error::Error;
pub use faer;
pub use family::{
    Component, Entry, Explicit, Family, Filter, Guaranteed, Layout, Network, Parameters,
};
pub use freeze::Frozen;
pub use guarantee::Guarantee;
pub use info::{
    Candidate, Finding, Info, Iteration, LeftOut, OutputError, Signal, StartPrior, StatePrior,
};
pub use integrators::Integrators;
pub use knowledge::{Knowledge, KnownGain};
pub use loops::Loop;
pub use lpvss_nn::Activation;
pub use model::Model;
pub use neurons::Neurons;
pub use program::Program;
pub use rand;
pub use record::Record;
pub use region::{Outline, Region};
pub use scaling::{Scale, Scaling};
pub use scheduled::Scheduled;
pub use stepper::Stepper;
pub use structure::{Splines, Structure};
