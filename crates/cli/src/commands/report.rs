use super::evaluate::Test;
use crate::console::Console;
use crate::data::{Needs, Origin};
use crate::failure::Result;
use crate::paths;
use lpvss::{Model, Record};
use lpvss_export::ReportOptions;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
The model remembers its columns; -u, -p, -y, --experiment and --time override them.

Example:
  lpvss report cell.lpv run2.csv --init 10 --save cell.html";

/// Write one HTML page by which to judge a model
///
/// It opens with a verdict. It has the scores, the guarantee, measured against simulated outputs with their bands, the
/// residuals' correlations, steady states, poles and Bode plots, where the model is valid and which experiment would
/// help most, and the record of the fit. It works offline.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Report {
    /// Where to write the page
    #[arg(long, value_name = "PAGE.html", value_parser = paths::writable())]
    save: PathBuf,
    /// The page's heading [default: the name of the model's file]
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    /// The share of the measurements that the plots' prediction bands should hold [default: 95]
    #[arg(long, value_name = "PERCENT")]
    band: Option<lpvss_band::Level>,
    #[command(flatten)]
    test: Test,
}

impl Report {
    pub fn run(self, console: &mut Console) -> Result {
        console.check_free(&self.save)?;
        lpvss_io::check_writable(&self.save, self.test.paths())?;
        let (model, data, start) = self.test.load(Needs::SIGNALS, console)?;
        console.warn(lpvss_train::range_warnings(&model, &data.records));
        let mut options = options(&self.test.model, &data.origins, start.outputs(), console);
        options.from_rest = start == lpvss_train::Start::Rest;
        options.band = self.band;
        options.title = self.title.or(options.title);
        write(&self.save, &model, &data.records, &options)?;
        console.saved(&[&self.save])
    }
}

/// The page repeats every warning given so far.
pub fn options(model: &Path, origins: &[Origin], init: usize, console: &Console) -> ReportOptions {
    let mut options = ReportOptions::default();
    options.init = init;
    options.title = model.file_name().map(|name| name.to_string_lossy().into_owned());
    options.names = origins.iter().map(|origin| origin.label.clone()).collect();
    options.warnings = console.warnings().to_vec();
    options
}

pub fn write(path: &Path, model: &Model, records: &[Record], options: &ReportOptions) -> Result {
    Ok(lpvss_io::write_atomic(path, lpvss_export::report(model, records, options)?.as_bytes())?)
}
