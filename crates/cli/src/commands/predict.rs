use super::evaluate::{Test, print};
use crate::console::Console;
use crate::data::{Needs, names};
use crate::failure::Result;
use crate::series;
use std::path::PathBuf;

const EXAMPLES: &str = "\
The model remembers its columns; -u, -p, -y, --experiment and --time override them.

Examples:
  lpvss predict plant.lpv run2.csv --horizon 1
  lpvss predict plant.lpv run2.csv --horizon 20 --init 10 --save predicted.csv";

/// Score predictions made from earlier measured outputs
///
/// Each output is predicted from those measured H samples earlier and before, which takes a model fitted with --noise
/// innovation. These scores are not comparable with those of the free run that `evaluate` gives.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Predict {
    /// How many samples ahead to predict
    #[arg(long, value_name = "H", default_value_t = 1)]
    horizon: usize,
    /// Also write the predictions, as .csv, .tsv, .mat or .npz
    #[arg(long, value_name = "OUT")]
    save: Option<PathBuf>,
    #[command(flatten)]
    test: Test,
}

impl Predict {
    pub fn run(self, console: &mut Console) -> Result {
        self.save.iter().try_for_each(|path| lpvss_io::check_writable(path, self.test.paths()))?;
        let (model, data, start) =
            self.test.load(Needs { times: self.save.is_some(), ..Needs::SIGNALS }, console)?;
        let evaluation =
            lpvss_train::evaluate_from(&model, &data.records, start, Some(self.horizon))?;
        if let Some(path) = &self.save {
            let runs: Vec<_> = evaluation.runs.iter().map(|run| &run.outputs[..]).collect();
            series::save(path, &names(&data.info.outputs), &runs, &data)?;
            console.note(&format!("Wrote {}", path.display()));
        }
        let saved: Vec<_> = self.save.iter().map(|path| path.to_string_lossy()).collect();
        print(evaluation, &data, ("", serde_json::json!({ "saved": saved })), console)
    }
}
