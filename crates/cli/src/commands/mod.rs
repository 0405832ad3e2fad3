//! One file for each command.

mod analyze;
mod certify;
mod completions;
mod design;
mod evaluate;
mod export;
mod filter;
mod fit;
mod fit_options;
mod freeze;
mod generate;
mod inspect;
mod predict;
mod report;
mod simulate;
mod start;

use crate::console::Console;
use crate::failure::Result;

#[derive(clap::Subcommand)]
pub enum Command {
    Inspect(inspect::Inspect),
    Fit(Box<fit::Fit>),
    Evaluate(evaluate::Evaluate),
    Simulate(simulate::Simulate),
    Predict(predict::Predict),
    Report(report::Report),
    Certify(certify::Certify),
    Analyze(analyze::Analyze),
    Freeze(freeze::Freeze),
    Design(design::Design),
    Filter(filter::Filter),
    Export(export::Export),
    Generate(generate::Generate),
    Completions(completions::Completions),
}

impl Command {
    pub fn run(self, console: &mut Console) -> Result {
        match self {
            Self::Inspect(command) => command.run(console),
            Self::Fit(command) => command.run(console),
            Self::Evaluate(command) => command.run(console),
            Self::Simulate(command) => command.run(console),
            Self::Predict(command) => command.run(console),
            Self::Report(command) => command.run(console),
            Self::Certify(command) => command.run(console),
            Self::Analyze(command) => command.run(console),
            Self::Freeze(command) => command.run(console),
            Self::Design(command) => command.run(console),
            Self::Filter(command) => command.run(console),
            Self::Export(command) => command.run(console),
            Self::Generate(command) => command.run(console),
            Self::Completions(command) => command.run(console),
        }
    }
}
