use super::freeze::{Values, point};
use crate::console::Console;
use crate::data::load_model;
use crate::failure::{Failure, Result};
use crate::text::count;
use lpvss::Signal;
use lpvss_train::dynamics;
use serde_json::json;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  lpvss analyze cell.lpv
  lpvss analyze cell.lpv --at 0.2,25 --at 0.8,25 --input -1.5 --json";

const STEADY_VALUES: usize = 9;

/// Print the equilibrium, the gains and the poles at an operating point
///
/// The equilibrium is that for a constant input and constant scheduling. Gains and poles are those of the true
/// linearisation there, also through learned scheduling, with error bars where the fit could give them. Tables
/// of the steady-state output along each signal follow.
///
/// With --json it also prints the matrices, in discrete and in continuous time.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Analyze {
    /// A model from `fit`, or its JSON export
    model: PathBuf,
    /// A value for each measured scheduling signal, between commas. Repeat it for more points [default: the middle of
    /// the training ranges]
    #[arg(long, value_name = "P", allow_hyphen_values = true, value_parser = point)]
    at: Vec<Values>,
    /// A value for each input, between commas [default: the middle of the training ranges]
    #[arg(long, value_name = "U", allow_hyphen_values = true, value_parser = point)]
    input: Option<Values>,
}

impl Analyze {
    pub fn run(self, console: &mut Console) -> Result {
        let model = load_model(&self.model)?;
        let info = model.info();
        check("--at", "measured scheduling", &self.at, &info.scheduling)?;
        check("--input", "input", self.input.as_slice(), &info.inputs)?;
        let places = self.at.iter().map(|p| Some(&p[..])).chain(self.at.is_empty().then_some(None));
        let mut points = Vec::new();
        for p in places {
            let at = model.analyze(self.input.as_deref(), p)?;
            console.warn(dynamics::warnings(&model, &at));
            points.push(at);
        }
        let first = self.at.first().map(|p| &p[..]);
        let sweeps = dynamics::steady_states(&model, self.input.as_deref(), first, STEADY_VALUES)?;
        if !console.json {
            let texts = points.iter().map(|at| dynamics::describe(&model, at) + "\n");
            let tables = sweeps.iter().map(|sweep| dynamics::steady_table(&model, sweep) + "\n");
            return console.text(texts.chain(tables).chain([dynamics::legend(&model)]));
        }
        console.object(json!({
            "points": points.iter().map(dynamics::fields).collect::<Vec<_>>(),
            "steady_state": sweeps.iter().map(dynamics::steady_fields).collect::<Vec<_>>(),
            "delays": model.delays(),
            "sample_time": info.sample_time,
            "time_unit": info.time_unit,
            "notes": dynamics::legend(&model).lines().collect::<Vec<_>>(),
        }))
    }
}

fn check(flag: &str, what: &str, given: &[Values], signals: &[Signal]) -> Result {
    if given.iter().all(|values| values.len() == signals.len()) {
        return Ok(());
    }
    let names: Vec<&str> = signals.iter().map(|signal| &*signal.name).collect();
    Err(Failure::Usage(match names.len() {
        0 => format!("the model has no {what}, so leave out {flag}"),
        needed => format!("{flag} needs {} ({})", count(needed, "value"), names.join(",")),
    }))
}
