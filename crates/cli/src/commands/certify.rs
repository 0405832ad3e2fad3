use crate::console::Console;
use crate::data::load_model;
use crate::failure::{Failure, Result};
use crate::text::{number, table};
use lpvss::Certificate;
use lpvss_train::facts;
use std::path::PathBuf;

/// Check a model's guarantee on its matrices, and say what it means
///
/// The check uses only the matrices of `freeze`, or those around an lfr's neurons, over the training range and far outside it. A margin is the least
/// eigenvalue of the guarantee's matrix inequality relative to its first term: positive where the inequality holds.
/// The exit status is 1 if it fails, or if the model has no guarantee.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  lpvss certify cell.lpv")]
pub struct Certify {
    /// A model from `fit`, or its JSON export
    model: PathBuf,
}

impl Certify {
    pub fn run(self, console: &mut Console) -> Result {
        let model = load_model(&self.model)?;
        let certificate = model.certify();
        console.result(&text(&certificate), facts::certificate(&model, &certificate))?;
        if certificate.holds { Ok(()) } else { Err(Failure::Check) }
    }
}

fn text(c: &Certificate) -> String {
    let statement = c.statement.join("\n") + "\n";
    if c.margin_in_range.is_none() {
        return statement;
    }
    let verdict = match (c.holds, c.exact) {
        (true, true) => "The inequality holds. The points checked cover every scheduling value.",
        (true, false) => {
            "The inequality holds at every point sampled. The model's construction covers the others."
        }
        (false, _) => "The inequality FAILS.",
    };
    // With learned scheduling these numbers describe the frozen systems, not two runs of the model.
    let of = if c.bound.is_some() { " of the frozen systems" } else { "" };
    let figures = [
        // Rounding could turn a rate just below one into one.
        (format!("decay per sample{of}"), c.rate.map(|rate| rate.to_string())),
        (format!("gain bound gamma{of}"), c.gamma.map(|gamma| gamma.to_string())),
        (format!("overshoot K{of}"), c.k.map(number)),
        ("least margin, scheduling in its training range".into(), c.margin_in_range.map(number)),
        ("least margin, any other scheduling".into(), c.margin_far.map(number)),
        ("a margin's rounding error".into(), Some(format!("{:.1e}", c.tolerance))),
    ];
    let rows: Vec<_> = figures
        .into_iter()
        .filter_map(|(name, value)| Some(vec![format!("  {name}"), value?]))
        .collect();
    let verdict = match c.bound {
        Some(_) => format!(
            "{verdict}\nWith learned scheduling it proves a bound on the state, and nothing about two runs."
        ),
        None => verdict.into(),
    };
    let margins =
        "A margin is the room that the inequality has left: it holds where that is positive.";
    format!("{verdict}\n{statement}\n{}{margins}\n", table(&rows))
}
