//! The benchmarks. The measuring itself is in `crates/bench`.

use crate::{Result, finish, memory, peers, shell};
use pico_args::Arguments;
use std::process::Command;

const MEASUREMENTS: [&str; 8] =
    ["epoch", "peak", "threads", "step", "deployed", "samples", "states", "passes"];

pub fn run(mut arguments: Arguments) -> Result {
    if arguments.contains("--peers") {
        finish(arguments)?;
        return peers::compare_epochs();
    }
    let rest = arguments.finish();
    match rest.first().and_then(|first| first.to_str()) {
        Some("memory") => memory::run(Arguments::from_vec(rest[1..].to_vec())),
        Some(name) if MEASUREMENTS.contains(&name) => {
            shell::run(Command::new(shell::build("lpvss-bench")?).args(rest))
        }
        _ => shell::run(shell::workspace("bench").args(["--bench", "kernels", "--"]).args(rest)),
    }
}
