use super::fit_options::FitFlags;
use super::report;
use crate::console::{Console, tell};
use crate::data::{Data, DataArgs, Needs, Origin};
use crate::failure::{Failure, Result};
use crate::json::{self, merged};
use crate::paths;
use crate::progress::Watcher;
use crate::text::count;
use lpvss::Model;
use lpvss_io::{DataFile, Rows};
use lpvss_train::{Dataset, FitOptions};
use serde_json::json;
use std::path::{Path, PathBuf};

const EXAMPLES: &str = "\
Examples:
  Let the data choose the order and the structure:
    lpvss fit run1.csv -u current -p soc,current -y voltage --save cell.lpv
  An affine model with a gain bound, for controller design:
    lpvss fit rig.mat -u u -p speed -y y --structure affine --range speed=0:300 --gamma auto --save rig.lpv
  A plant that may be nonlinear:
    lpvss fit disc.csv -u u -y th --rows 1:28000 --nonlinear --save disc.lpv";

/// `--report` takes the initial state from this many outputs, or from a tenth of the shortest experiment if that is less.
const REPORT_INIT: usize = 50;

/// Fit a model to measured signals
///
/// What no option fixes is chosen on held-out data: the --validation files, or else a part of the training data.
/// Ctrl-C stops the fit and saves the best model so far.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES, override_usage = "lpvss fit [OPTIONS] <FILE>... -u <COLS> [-p <COLS>] -y <COLS> --save <MODEL>")]
pub struct Fit {
    /// The measurements. Each file is an experiment. One that holds an iddata needs no -u and -y
    #[arg(required = true, value_name = "FILE", value_parser = paths::readable())]
    files: Vec<PathBuf>,
    /// Where to write the model; as JSON if it ends in .json
    #[arg(long, value_name = "MODEL")]
    save: PathBuf,
    /// Also write the page of `report`: on the validation data if there is any, else on the training data
    #[arg(long, value_name = "PAGE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    data: DataArgs,
    /// A file that guides the choices and is never fitted. Repeat it for several. --rows does not apply to it
    #[arg(long, value_name = "FILE", help_heading = "Data")]
    validation: Vec<PathBuf>,
    /// The rows to use of the --validation files, or without any, of the training files
    #[arg(long, value_name = "A:B", help_heading = "Data")]
    validation_rows: Option<Rows>,
    #[command(flatten)]
    flags: FitFlags,
}

impl Fit {
    pub fn run(self, console: &mut Console) -> Result {
        let mut options = self.flags.options()?;
        self.check_paths()?;
        let (dataset, origins) = self.load(&mut options, console)?;

        let watcher = Watcher::start(console.quiet);
        let samples = dataset
            .records
            .iter()
            .flat_map(|record| record.y.chunks(dataset.info.outputs.len().max(1)))
            .filter(|y| y.iter().any(|y| !y.is_nan()))
            .count();
        console.note(&format!(
            "Fitting {} in {}",
            count(samples, "sample"),
            count(dataset.records.len(), "experiment")
        ));
        let fit = lpvss_train::fit(&dataset, &options, &watcher)?;
        drop(watcher);

        save(&fit.model, &self.save)?;
        console.warn(fit.warnings.clone());
        if fit.interrupted {
            tell(&format!(
                "Interrupted: saved the best model so far to {}. --from goes on from it.",
                self.save.display()
            ));
        } else {
            console.note(&format!("Wrote {}", self.save.display()));
        }
        // The summary is printed even if the page cannot be written.
        let page = self
            .report
            .as_ref()
            .map(|page| self.write_report(page, &fit.model, &dataset, &origins, console));
        let saved = [&self.save]
            .into_iter()
            .chain(self.report.iter().filter(|_| matches!(page, Some(Ok(())))));
        let about = json!({
            "saved": saved.map(|path| path.to_string_lossy()).collect::<Vec<_>>(),
            "interrupted": fit.interrupted,
            "verdict": fit.verdict(),
            "training_init": fit.init,
            "training": json::scores(&fit.training),
            "held_out": fit.held_out.as_ref().map(json::scores),
        });
        let kind = json::kind(fit.model.architecture().innovation.then_some(1));
        console.result(
            &fit.to_string(),
            [kind, json::model(&fit.model)].into_iter().fold(about, merged),
        )?;
        page.unwrap_or(Ok(()))
    }

    fn check_paths(&self) -> Result {
        for path in [&self.save].into_iter().chain(&self.report) {
            lpvss_io::check_writable(
                path,
                self.files.iter().chain(&self.validation).chain(&self.flags.from),
            )?;
            // `--save *.csv`, with the model's name forgotten, takes the first measurement for it.
            if path.is_file() && DataFile::open(path).is_ok() {
                return Err(Failure::Usage(format!(
                    "saving to {} would overwrite a file of signals",
                    path.display()
                )));
            }
        }
        if self.report.as_ref().is_some_and(|page| paths::are_same(page, &self.save)) {
            return Err(Failure::Usage("--report and --save name the same file".into()));
        }
        let [fitted, held_out] =
            [self.data.rows, self.validation_rows].map(Option::unwrap_or_default);
        let is_fitted = |path: &&PathBuf| self.files.iter().any(|file| paths::are_same(file, path));
        match self.validation_files().iter().find(is_fitted) {
            Some(path) if fitted.overlaps(held_out) => Err(Failure::Usage(format!(
                "the validation data overlaps the rows of {} that are fitted: part them with --rows and --validation-rows",
                path.display()
            ))),
            _ => Ok(()),
        }
    }

    fn validation_files(&self) -> &[PathBuf] {
        if self.validation.is_empty() && self.validation_rows.is_some() {
            &self.files
        } else {
            &self.validation
        }
    }

    fn write_report(
        &self,
        page: &Path,
        model: &Model,
        dataset: &Dataset,
        origins: &[Origin],
        console: &Console,
    ) -> Result {
        let (training, validation) = origins.split_at(dataset.records.len());
        let (records, origins) = match validation {
            [] => (&dataset.records, training),
            _ => (&dataset.validation, validation),
        };
        let init = records.iter().map(|record| record.samples / 10).fold(REPORT_INIT, usize::min);
        let mut options = report::options(&self.save, origins, init, console);
        options.fitted = validation.is_empty();
        report::write(page, model, records, &options)?;
        console.note(&format!("Wrote {}", page.display()));
        Ok(())
    }

    /// Loads the data, and spells the names in the options as the data does.
    fn load(
        &self,
        options: &mut FitOptions,
        console: &mut Console,
    ) -> Result<(Dataset, Vec<Origin>)> {
        let (mut data, from) = (Data::default(), options.from.as_ref());
        let needs = Needs { more_scheduling: true, ..Needs::SIGNALS };
        for file in self.data.open_all(&self.files)? {
            if data.records.is_empty() {
                (options.ranges, options.delays) =
                    (spelled(&file, &options.ranges), spelled(&file, &options.delays));
                options.inputs_before = spelled(&file, &options.inputs_before);
                let lists = options.integrators.iter().map(|list| {
                    file.channels([list])
                        .unwrap_or_else(|_| list.split(',').map(String::from).collect())
                });
                options.integrators = lists.flatten().collect();
                options.gains = spelled_gains(&file, &options.gains);
            }
            self.data.append(&file, from, needs, &mut data, console)?;
        }

        let training = data.records.len();
        let held_out = DataArgs { rows: self.validation_rows, ..self.data.clone() };
        for file in held_out.open_all(self.validation_files())? {
            held_out.append(&file, from, needs, &mut data, console)?;
        }
        let mut dataset = Dataset::default();
        dataset.validation = data.records.split_off(training);
        (dataset.records, dataset.info) = (data.records, data.info);
        let origins = data.origins[..training].iter_mut();
        dataset.origins = origins
            .map(|origin| {
                let mut own =
                    lpvss_train::Origin::new(&origin.label, std::mem::take(&mut origin.rows));
                own.first_row = origin.first_row;
                own
            })
            .collect();
        Ok((dataset, data.origins))
    }
}

/// Each value for the channels that its name selects in the file.
fn spelled<T: Copy>(file: &DataFile, named: &[(String, T)]) -> Vec<(String, T)> {
    let each = |(name, value): &(String, T)| {
        let (channels, value) = (file.channels([name]).unwrap_or(vec![name.clone()]), *value);
        channels.into_iter().map(move |name| (name, value))
    };
    named.iter().flat_map(each).collect()
}

/// A name may hold a colon itself, so the two are parted wherever both halves are channels.
fn spelled_gains(
    file: &DataFile,
    gains: &[(String, String, [f64; 2])],
) -> Vec<(String, String, [f64; 2])> {
    let mut all = Vec::new();
    for (output, input, range) in gains {
        let text = format!("{output}:{input}");
        let halves =
            |(at, _)| file.channels([&text[..at]]).ok().zip(file.channels([&text[at + 1..]]).ok());
        let (outputs, inputs) = text
            .match_indices(':')
            .find_map(halves)
            .unwrap_or((vec![output.clone()], vec![input.clone()]));
        all.extend(
            outputs.iter().flat_map(|y| inputs.iter().map(|u| (y.clone(), u.clone(), *range))),
        );
    }
    all
}

/// Saves the model. If the path has gone bad during the fit, the work is kept in the temporary folder.
fn save(model: &Model, path: &Path) -> Result {
    let Err(error) = model.save(path) else { return Ok(()) };
    let spare = tempfile::Builder::new()
        .prefix("lpvss-")
        .suffix(".lpv")
        .tempfile()
        .ok()
        .map(|file| file.into_temp_path());
    let kept = spare.filter(|spare| model.save(spare).is_ok()).and_then(|spare| spare.keep().ok());
    let rescue =
        kept.map_or(String::new(), |kept| format!(". The model is in {} instead", kept.display()));
    Err(Failure::Work(format!("cannot write {error}{rescue}")))
}
