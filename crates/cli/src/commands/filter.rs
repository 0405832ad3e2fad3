use crate::console::Console;
use crate::data::{Data, DataArgs, Needs, load_model};
use crate::failure::Result;
use crate::{paths, series};
use lpvss::Model;
use lpvss_control::FilterOptions;
use std::path::PathBuf;

const EXAMPLES: &str = "\
The model remembers its columns; -u, -p, -y, --experiment and --time override them. -p leaves out the unknown signal.

Examples:
  lpvss filter boat.lpv trip.csv --save estimates.csv
  lpvss filter cell.lpv drive.csv --unknown soc --integrates current=9.58e-5 --save charge.csv";

/// Estimate the outputs, the states and an unmeasured scheduling signal with a Kalman filter
///
/// The file gets a column for each output without its noise, for the states x1, x2 and so on, and for any unknown signal.
/// Each NAME has its standard deviation in NAME_std. The noise covariances come from the fit.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Filter {
    /// A model from `fit`, or its JSON export
    model: PathBuf,
    /// The inputs, the scheduling and the measured outputs, which may have gaps. With --join there may be several
    #[arg(required = true, value_name = "FILE", value_parser = paths::readable())]
    files: Vec<PathBuf>,
    /// Where to write, as .csv, .tsv, .mat or .npz; - prints CSV
    #[arg(long, value_name = "OUT", value_parser = paths::writable())]
    save: PathBuf,
    #[command(flatten)]
    estimated: FilterFlags,
    #[command(flatten)]
    data: DataArgs,
}

#[derive(clap::Args)]
pub struct FilterFlags {
    /// A scheduling signal that is not measured, for the filter to estimate
    #[arg(long, value_name = "SCHEDULING")]
    unknown: Option<String>,
    /// The unknown signal grows by FACTOR times this input in each sample. Without this it wanders
    #[arg(long, value_name = "INPUT=FACTOR", requires = "unknown", value_parser = integrates)]
    integrates: Option<(String, f64)>,
}

fn integrates(text: &str) -> std::result::Result<(String, f64), &'static str> {
    let parsed = text
        .rsplit_once('=')
        .and_then(|(name, factor)| Some((name.trim().into(), factor.trim().parse().ok()?)));
    parsed.ok_or("write the input and its factor as in current=9.58e-5")
}

impl FilterFlags {
    pub fn are_given(&self) -> bool {
        self.unknown.is_some()
    }

    pub fn filter(self, model: &Model) -> Result<lpvss_control::Filter> {
        let mut options = FilterOptions::default();
        (options.unknown, options.integrates) = (self.unknown, self.integrates);
        Ok(lpvss_control::Filter::new(model, &options)?)
    }
}

impl Filter {
    pub fn run(self, console: &mut Console) -> Result {
        console.check_free(&self.save)?;
        lpvss_io::check_writable(&self.save, self.files.iter().chain([&self.model]))?;
        let (filter, mut data) =
            (self.estimated.filter(&load_model(&self.model)?)?, Data::default());
        let (file, needs) =
            (self.data.open_one(&self.files)?, Needs { times: true, ..Needs::SIGNALS });
        self.data.append_like(&file, Some(&filter.measured()), needs, &mut data, console)?;
        console.warn(filter.warnings.clone());

        let mut runs: Vec<Vec<f64>> = Vec::new();
        for record in &data.records {
            console.warn(lpvss_train::range_warnings(&filter.model, &[filter.completed(record)?]));
            let (estimate, doubts) = filter.run(record)?;
            console.warn(doubts);
            runs.push(
                estimate
                    .mean
                    .iter()
                    .zip(&estimate.std)
                    .flat_map(|(mean, std)| [*mean, *std])
                    .collect(),
            );
        }
        let names: Vec<String> =
            filter.names().into_iter().flat_map(|name| [name.clone(), name + "_std"]).collect();
        series::save(
            &self.save,
            &names,
            &runs.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            &data,
        )?;
        console.saved(&[&self.save])
    }
}
