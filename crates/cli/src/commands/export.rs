use super::filter::FilterFlags;
use crate::console::Console;
use crate::data::load_model;
use crate::failure::{Failure, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use lpvss_export::{Format, Options, Precision};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Formats:
  json  The whole model. Every command takes it in place of the model file
  mat   Matrices for MATLAB's ss arrays, the certificate, and NAME_simulate.m and NAME_lpvss.m beside them
  c     PATH.c and PATH.h: C99 without heap or globals, with NAME_reset and NAME_step
  fmu   An FMI 2.0 co-simulation unit for Simulink and Modelica tools, with a binary if cc or $CC compiles one

Examples:
  lpvss export cell.lpv --format c --float --save firmware/cell
  lpvss export cell.lpv --format mat --grid 7 --save cell.mat";

/// Write a model as JSON, for MATLAB, as C code or as an FMU
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Export {
    /// A model from `fit`, or its JSON export
    model: PathBuf,
    /// What to write
    #[arg(long, ignore_case = true)]
    #[arg(value_parser = PossibleValuesParser::new(["json", "mat", "c", "fmu"]).try_map(|name| name.parse::<Format>()))]
    format: Format,
    /// Where to write. Functions take their NAME from its stem
    #[arg(long, value_name = "PATH")]
    save: PathBuf,
    /// For mat: freeze the matrices at N values of each scheduling signal [default: as many as interpolation needs]
    #[arg(long, value_name = "N")]
    grid: Option<usize>,
    /// For c: compute in float, not double
    #[arg(long)]
    float: bool,
    /// For c: add the Kalman filter of `filter`, as NAME_filter_reset and NAME_filter_step
    #[arg(long, conflicts_with_all = ["float", "grid"])]
    filter: bool,
    #[command(flatten)]
    estimated: FilterFlags,
}

impl Export {
    pub fn run(self, console: &mut Console) -> Result {
        let mut options = Options::default();
        options.grid = self.grid;
        if self.float {
            options.precision = Precision::Float;
        }
        if self.filter && self.format != Format::C || !self.filter && self.estimated.are_given() {
            return Err(Failure::Usage("a filter is exported with --format c --filter".into()));
        }
        let model = load_model(&self.model)?;
        let export = match self.filter {
            true => lpvss_export::export_filter(&self.estimated.filter(&model)?, &self.save)?,
            false => lpvss_export::export(&model, self.format, &self.save, &options)?,
        };
        export.write(&[&self.model])?;
        console.warn(export.warnings);
        let [files, extras] = [&export.files, &export.extras]
            .map(|files| files.iter().map(|file| &file.path).collect::<Vec<_>>());
        console.saved_with(&files, &extras)
    }
}
