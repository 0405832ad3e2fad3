//! The `lpvss` command.

mod commands;
mod console;
mod data;
mod failure;
mod json;
mod paths;
mod progress;
mod series;
mod text;

use clap::{Parser, error::ErrorKind};
use console::Console;
use failure::Failure;
use std::process::ExitCode;

const EXAMPLES: &str = "\
From a file to a checked model:
  lpvss inspect run1.csv
  lpvss fit run1.csv -u current -p soc -y voltage --save cell.lpv
  lpvss evaluate cell.lpv run2.csv --init 10
  lpvss report cell.lpv run2.csv --init 10 --save cell.html
  lpvss export cell.lpv --format c --save cell
  lpvss filter cell.lpv run2.csv --unknown soc --save estimates.csv

Data may be CSV or other delimited text, xlsx, MAT, HDF5, NPY or NPZ. Every number is in the units of your file. \
The exit status is 0 for success, 1 if the work failed and 2 for wrong usage.";

/// Turns measured signals into LPV state-space models that cannot be unstable
#[derive(Parser)]
#[command(name = "lpvss", version, max_term_width = 110, after_help = EXAMPLES)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    /// Print the result as one JSON object
    #[arg(long, global = true, help_heading = "Printing")]
    json: bool,
    /// Print no progress or notes; warnings and errors remain
    #[arg(short, long, global = true, help_heading = "Printing")]
    quiet: bool,
}

fn main() -> ExitCode {
    // No shell of Windows expands `run*.csv`.
    match Cli::try_parse_from(wild::args_os()) {
        Ok(Cli { command, json, quiet }) => {
            let mut console = Console::new(json, quiet);
            let outcome = command.run(&mut console);
            console.exit(outcome)
        }
        Err(help) if !help.use_stderr() => {
            _ = help.print();
            ExitCode::SUCCESS
        }
        Err(help) if help.kind() == ErrorKind::DisplayHelpOnMissingArgumentOrSubcommand => {
            _ = help.print();
            ExitCode::from(2)
        }
        Err(error) => {
            let json = std::env::args_os().any(|argument| argument == "--json");
            let message = error.render().to_string();
            let message = message.trim_start_matches("error: ").trim_end();
            Console::new(json, false).exit(Err(Failure::Usage(message.into())))
        }
    }
}
