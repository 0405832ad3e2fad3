use super::start::StartFlags;
use crate::console::Console;
use crate::data::{Data, DataArgs, Needs, load_model, names};
use crate::failure::Result;
use crate::json::{self, merged};
use crate::paths;
use crate::text::one_line;
use lpvss::Model;
use lpvss_band::{Bands, Level};
use lpvss_train::{Evaluation, Start};
use serde_json::{Value, json};
use std::path::PathBuf;

const EXAMPLES: &str = "\
The model remembers its columns; -u, -p, -y, --experiment and --time override them.

Examples:
  lpvss evaluate cell.lpv run2.csv --init 10
  lpvss evaluate heater.lpv step.csv --start rest
  lpvss evaluate tanks.lpv tanks.mat -u uVal -y yVal --init 50
  lpvss evaluate disc.lpv disc.csv --rows 28001:end --init 50 --json";

/// Each experiment gets its own lines up to this many. The JSON always has them all.
const MOST_LISTED: usize = 10;

/// Score a model's free run against measured outputs
///
/// The model sees the inputs and the scheduling, and no output but the first --init. The scores are over the remaining
/// samples, and averaged over the experiments. NRMSe is the RMSE over the output's standard deviation, and the fit is
/// 100 (1 - NRMSe).
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Evaluate {
    /// The prediction band whose coverage to give [default: 95]
    #[arg(long, value_name = "PERCENT")]
    band: Option<Level>,
    #[command(flatten)]
    test: Test,
}

/// A model, and the data to try it on.
#[derive(clap::Args)]
pub struct Test {
    /// A model from `fit`, or its JSON export
    pub model: PathBuf,
    /// The measurements. Each file is an experiment
    #[arg(required = true, value_name = "FILE", value_parser = paths::readable())]
    files: Vec<PathBuf>,
    #[command(flatten)]
    start: StartFlags,
    #[command(flatten)]
    data: DataArgs,
}

impl Evaluate {
    pub fn run(self, console: &mut Console) -> Result {
        let (model, data, start) = self.test.load(Needs::SIGNALS, console)?;
        let evaluation = lpvss_train::evaluate_from(&model, &data.records, start, None)?;
        let level = self.band.or(model.output_errors().map(|_| Level::default()));
        let bands =
            level.map(|level| Bands::of(&model, &data.records, &evaluation, level)).transpose()?;
        let more = json!({ "band": level.map(Level::percent), "coverage": bands.as_ref().map(|b| &b.coverage) });
        let line = bands.map_or(String::new(), |bands| bands.line(&data.info.outputs) + "\n");
        print(evaluation, &data, (&line, more), console)
    }
}

impl Test {
    pub fn load(&self, needs: Needs, console: &mut Console) -> Result<(Model, Data, Start)> {
        let model = load_model(&self.model)?;
        let start = self.start.start(&model)?;
        let data = self.data.load(&self.files, Some(&model), needs, console)?;
        Ok((model, data, start))
    }

    pub fn paths(&self) -> impl Iterator<Item = &PathBuf> {
        self.files.iter().chain([&self.model])
    }
}

/// Prints the scores, followed in the text by `last`, and in the JSON by the fields of `more`.
pub fn print(
    evaluation: Evaluation,
    data: &Data,
    (last, more): (&str, Value),
    console: &mut Console,
) -> Result {
    let mut text =
        format!("{}:\n{}", evaluation.heading(), evaluation.scores.lines(&data.info.outputs));
    let Evaluation { scores, runs, horizon, samples, start, warnings, .. } = evaluation;
    let init = start.outputs();
    console.warn(warnings);
    let mut experiments = Vec::new();
    for ((run, origin), record) in runs.iter().zip(&data.origins).zip(&data.records) {
        if (2..=MOST_LISTED).contains(&runs.len()) {
            text +=
                &format!("{}:\n{}", one_line(&origin.label), run.scores.lines(&data.info.outputs));
        }
        let about = json!({ "name": origin.label, "samples": record.samples - init, "initial_state": run.initial_state });
        experiments.push(merged(about, json::scores(&run.scores)));
    }
    let about = json!({ "outputs": names(&data.info.outputs), "init": init, "start": start.name(), "samples": samples, "experiments": experiments });
    console.result(
        &(text + last),
        [json::scores(&scores), json::kind(horizon), more].into_iter().fold(about, merged),
    )
}
