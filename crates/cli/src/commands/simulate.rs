use super::start::StartFlags;
use crate::console::Console;
use crate::data::{Data, DataArgs, Needs, load_model, names, selectors};
use crate::failure::{Failure, Result};
use crate::paths;
use crate::series;
use crate::text::count;
use lpvss_band::Level;
use lpvss_train::range_warnings;
use std::path::PathBuf;

const EXAMPLES: &str = "\
The model remembers its columns; -u, -p, -y, --experiment and --time override them.

Examples:
  lpvss simulate cell.lpv profile.csv --start rest --save voltage.csv
  lpvss simulate cell.lpv run2.csv --init 10 --band 95 --save voltage.mat";

/// Run a model on inputs and scheduling, and write its outputs
///
/// The file gets a column for each output, under that output's name and at full precision. The time follows if the
/// data has a time column, and the experiment if there are several.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Simulate {
    /// A model from `fit`, or its JSON export
    model: PathBuf,
    /// The inputs and the scheduling. It needs outputs only for --init. With --join there may be several
    #[arg(required = true, value_name = "FILE", value_parser = paths::readable())]
    files: Vec<PathBuf>,
    /// Where to write, as .csv, .tsv, .mat or .npz; - prints CSV
    #[arg(long, value_name = "OUT", value_parser = paths::writable())]
    save: PathBuf,
    /// Add the columns NAME_low and NAME_high, which should hold this share of the measurements, such as 95
    #[arg(long, value_name = "PERCENT")]
    band: Option<Level>,
    #[command(flatten)]
    start: StartFlags,
    #[command(flatten)]
    data: DataArgs,
}

impl Simulate {
    pub fn run(self, console: &mut Console) -> Result {
        console.check_free(&self.save)?;
        lpvss_io::check_writable(&self.save, self.files.iter().chain([&self.model]))?;
        let (model, file, mut data) =
            (load_model(&self.model)?, self.data.open_one(&self.files)?, Data::default());
        let start = self.start.start(&model)?;
        let needs = Needs { outputs: start.outputs() > 0, times: true, ..Needs::SIGNALS };
        self.data.append(&file, Some(&model), needs, &mut data, console)?;

        let (given, own) = (selectors(&self.data.outputs), names(&model.info().outputs));
        // The file need not have the columns that -y names.
        let mut names =
            if given.is_empty() { own.clone() } else { file.channels(&given).unwrap_or(given) };
        if names.len() != own.len() {
            let (own, given) = (count(own.len(), "output"), names.len());
            return Err(Failure::Usage(format!("the model has {own}, but -y names {given}")));
        }
        console.warn(range_warnings(&model, &data.records));
        let states = data.records.iter().map(|record| start.state(&model, record));
        let states = states.collect::<std::result::Result<Vec<_>, _>>()?;
        let starts: Vec<_> = data.records.iter().zip(states.iter().map(Vec::as_slice)).collect();
        let runs = starts.iter().map(|&(record, x)| Ok(model.simulate(record, Some(x))?));
        let mut runs = runs.collect::<Result<Vec<_>>>()?;
        if let Some(level) = self.band {
            let widths = lpvss_band::half_widths(&model, &starts, Some(start), level)?;
            runs = runs
                .iter()
                .zip(&widths)
                .map(|(run, widths)| with_band(run, widths, own.len()))
                .collect();
            let ends: Vec<_> = names
                .iter()
                .flat_map(|name| ["low", "high"].map(|end| format!("{name}_{end}")))
                .collect();
            if let Some(taken) = ends.iter().find(|end| names.contains(end)) {
                return Err(Failure::Usage(format!(
                    "{taken} would name both an output and a band: rename the outputs with -y"
                )));
            }
            names.extend(ends);
        }
        series::save(
            &self.save,
            &names,
            &runs.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &data,
        )?;
        console.saved(&[&self.save])
    }
}

/// Each sample's outputs, followed by the two ends of each one's band.
fn with_band(run: &[f64], half_widths: &[f64], outputs: usize) -> Vec<f64> {
    let samples = run.chunks(outputs).zip(half_widths.chunks(outputs));
    let row = samples.flat_map(|(y, widths)| {
        y.iter().copied().chain(y.iter().zip(widths).flat_map(|(y, width)| [y - width, y + width]))
    });
    row.collect()
}
