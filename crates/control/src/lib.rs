#![doc = include_str!("../README.md")]

mod controller;
mod design;
mod error;
mod filter;
mod matrix;
mod schedule;

pub use controller::{Controller, ControllerStepper};
pub use design::{
    Contraction, Design, DesignOptions, LoopCertificate, Margins, OperatingPoint, Response, design,
};
pub use error::Error;
pub use filter::{Estimate, Filter, FilterOptions, FilterStepper, Unknown};
pub use schedule::Schedule;
