//! The flags behind [`Start`].

use crate::failure::{Failure, Result};
use clap::builder::PossibleValuesParser;
use lpvss_train::Start;

#[derive(clap::Args)]
pub struct StartFlags {
    /// Estimate the initial state from the first N outputs, which then count in no score
    #[arg(long, value_name = "N", default_value_t = 0)]
    init: usize,
    /// The initial state without --init. zero: x = 0; rest: the equilibrium of the first input and scheduling
    /// [default: zero, but rest for a model that was fitted with --input-before]
    #[arg(long, value_parser = PossibleValuesParser::new(Start::NAMES))]
    start: Option<String>,
}

impl StartFlags {
    pub fn start(&self, model: &lpvss::Model) -> Result<Start> {
        Start::of(model, self.start.as_deref(), self.init).map_err(|_| {
            Failure::Usage("--start and --init both give the initial state: leave one out".into())
        })
    }
}
