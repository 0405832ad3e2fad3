//! From the options that name columns to records.

mod columns;
mod mismatch;

pub use columns::Needs;

use crate::console::Console;
use crate::failure::{Failure, Result};
use clap::Args;
use lpvss::{Info, Model, Record, Signal};
use lpvss_io::{Channel, DataFile, Decimal, Fill, ReadOptions, Recording, Rows, Selection};
use std::path::{Path, PathBuf};

pub fn load_model(path: &Path) -> Result<Model> {
    Model::load(path).map_err(|error| model_failure(path, error))
}

pub fn model_failure(path: &Path, error: lpvss::Error) -> Failure {
    match error {
        lpvss::Error::Io { .. } => error.into(),
        _ => Failure::Work(format!("{}: {error}", path.display())),
    }
}

#[derive(Args, Clone, Default)]
#[command(next_help_heading = "Data")]
pub struct DataArgs {
    /// The inputs: names (soc), column numbers (3 or 2:5), struct fields (meas.Current), matrices (exp_p) or their
    /// channels (exp_p:2), between commas
    #[arg(short = 'u', long, alias = "input", value_name = "COLS")]
    pub inputs: Vec<String>,
    /// The scheduling signals, on which the dynamics depend. An input may be one too
    #[arg(short = 'p', long, value_name = "COLS")]
    pub scheduling: Vec<String>,
    /// The outputs
    #[arg(short = 'y', long, alias = "output", value_name = "COLS")]
    pub outputs: Vec<String>,
    /// A column whose values tell the experiments in a file apart
    #[arg(long, value_name = "COL")]
    pub experiment: Option<String>,
    /// Use only these rows of each file, counted from 1 with both ends included: 1:500, 501:end
    #[arg(long, value_name = "A:B")]
    pub rows: Option<Rows>,
    /// Fill gaps in the inputs and the scheduling, which are otherwise an error
    #[arg(long, value_name = "hold|linear")]
    pub fill: Option<Fill>,
    /// A column of times or dates, or both as DATE,TIME. It gives the sample time, and a pause in it begins a new experiment
    #[arg(long, value_name = "COL")]
    pub time: Option<String>,
    /// The time between samples, where the file does not give it: a number, or the name of one in the file (Ts)
    #[arg(long, value_name = "DT", allow_negative_numbers = true)]
    pub sample_time: Option<String>,
    /// The unit of the times, such as s or min, for plots and exports. Nothing is converted [default: the time column's]
    #[arg(long, value_name = "UNIT", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    pub time_unit: Option<String>,
    /// Interpolate every signal at this step. An output is missing where none was measured within half a step
    #[arg(long, value_name = "DT", allow_negative_numbers = true)]
    pub resample: Option<f64>,
    /// Signals that are logged on change: each keeps its last value through gaps, and when it is resampled
    #[arg(long, value_name = "COLS")]
    pub hold: Vec<String>,
    /// The same for a logger that stamps the end of each interval: a value holds back to the row before it
    #[arg(long, value_name = "COLS")]
    pub hold_back: Vec<String>,
    /// Angles or counts that wrap around. The period is that of the unit, or else of the range; COL=PERIOD gives it
    #[arg(long, value_name = "COLS")]
    pub unwrap: Vec<String>,
    /// The files are parts of one experiment, each with its own time column
    #[arg(long)]
    pub join: bool,
    /// The table has a row for each value: the column of the signals' names, and that of their values
    #[arg(long, value_name = "NAMES,VALUES")]
    pub long: Option<String>,
    /// The decimal mark, for a text file where 1,234 could be read two ways
    #[arg(long, value_name = "point|comma")]
    pub decimal: Option<Decimal>,
}

/// The experiments of some files.
#[derive(Default)]
pub struct Data {
    pub records: Vec<Record>,
    /// Where each record came from.
    pub origins: Vec<Origin>,
    /// The columns and the sample time of the first file.
    pub info: Info,
}

pub struct Origin {
    pub label: String,
    /// The value in the experiment column.
    pub id: Option<String>,
    /// The time column's values, if they were needed.
    pub time: Vec<f64>,
    /// The row of each sample, from 1 as --rows counts them. Empty if the data was resampled.
    pub rows: Vec<usize>,
    /// In place of those where they follow each other.
    pub first_row: Option<usize>,
}

impl DataArgs {
    fn options(&self) -> ReadOptions {
        ReadOptions::new().decimal(self.decimal).long(self.long.as_deref()).join(self.join)
    }

    pub fn open(&self, path: &Path) -> Result<DataFile> {
        Ok(self.options().open(path)?)
    }

    /// Each file, or with --join all of them as one.
    pub fn open_all(&self, paths: &[PathBuf]) -> Result<Vec<DataFile>> {
        Ok(self.options().open_all(paths)?)
    }

    /// The file of a command that runs one, which --join makes of several.
    pub fn open_one(&self, paths: &[PathBuf]) -> Result<DataFile> {
        match <[DataFile; 1]>::try_from(self.open_all(paths)?) {
            Ok([file]) => Ok(file),
            Err(_) => Err(Failure::Usage(
                "give one file, or --join if these are parts of one experiment".into(),
            )),
        }
    }

    /// Loads the files. Columns that no option names are those that `model` remembers.
    pub fn load(
        &self,
        paths: &[PathBuf],
        model: Option<&Model>,
        needs: Needs,
        console: &mut Console,
    ) -> Result<Data> {
        let mut data = Data::default();
        for file in self.open_all(paths)? {
            self.append(&file, model, needs, &mut data, console)?;
        }
        Ok(data)
    }

    /// The rows, the experiments and the time, without any signal.
    pub fn selection(&self, file: &DataFile, remembered: Option<&Info>) -> Result<Selection> {
        // A file need not have the columns that the model remembers for these, and an empty name turns one off.
        let column = |given: &Option<String>, remembered: Option<String>| {
            given
                .clone()
                .or(remembered.filter(|name| file.contains(name)))
                .filter(|name| !name.is_empty())
        };
        let experiment =
            column(&self.experiment, remembered.and_then(|info| info.experiment_column.clone()));
        let time = remembered
            .filter(|_| self.sample_time.is_none())
            .and_then(|info| info.time_column.clone());
        Ok(Selection::new()
            .experiment(experiment.as_deref())
            .time(column(&self.time, time).as_deref())
            .rows(self.rows)
            .fill(self.fill)
            .sample_time(
                self.sample_time.as_deref().map(|text| sample_time(text, file)).transpose()?,
            )
            .hold(selectors(&self.hold))
            .hold_back(selectors(&self.hold_back))
            .unwrap(selectors(&self.unwrap))
            .resample(self.resample))
    }

    /// Adds one file's experiments to `data`.
    pub fn append(
        &self,
        file: &DataFile,
        model: Option<&Model>,
        needs: Needs,
        data: &mut Data,
        console: &mut Console,
    ) -> Result {
        self.append_like(file, model.map(Model::info), needs, data, console)
    }

    /// The same, with the columns that are `remembered` in place of a model's.
    pub fn append_like(
        &self,
        file: &DataFile,
        remembered: Option<&Info>,
        needs: Needs,
        data: &mut Data,
        console: &mut Console,
    ) -> Result {
        let [u, p, y] = columns::choose(self, file, remembered, needs)?;
        let selection = self.selection(file, remembered.filter(|_| needs.inputs))?;
        let like = remembered.unwrap_or(&data.info);
        let selection = selection.preferred_step(like.sample_time, like.time_unit.as_deref());
        let recording = file.load(&selection.inputs(u).scheduling(p).outputs(y))?;
        let (mut info, path) = (describe(&recording), file.path().display());
        if let Some(unit) = &self.time_unit {
            lpvss_train::labels::name_time_unit(&mut info, unit, ["--time-unit", "--sample-time"])
                .map_err(|error| Failure::Usage(format!("{path}: {error}")))?;
        }
        console.warn(recording.warnings);
        if needs.inputs
            && self.experiment.is_none()
            && info.experiment_column.is_none()
            && file.contains("experiment")
        {
            console.warn([format!(
                "{path} is read as one run, though it has a column `experiment`: --experiment experiment splits it"
            )]);
        }
        let first = (!data.records.is_empty()).then_some((&data.info, "the first file"));
        if let Some((expected, owner)) = remembered.map(|info| (info, "the model")).or(first) {
            if remembered.is_none() {
                mismatch::check_sizes(file.path(), &info, expected)?;
            }
            console.warn(mismatch::warnings(file.path(), &info, expected, owner));
        }
        if data.records.is_empty() {
            data.info = info;
        }
        for e in recording.experiments {
            let first_row = e.rows().next().filter(|&first| e.rows().eq(first..first + e.samples));
            let rows = if first_row.is_some() { Vec::new() } else { e.rows().collect() };
            data.records.push(Record::new(e.samples, e.u, e.p, e.y));
            let time = if needs.times { e.time } else { Vec::new() };
            data.origins.push(Origin { label: e.label, id: e.id, time, rows, first_row });
        }
        Ok(())
    }
}

/// The number that was typed, or the one that the file holds under that name.
fn sample_time(text: &str, file: &DataFile) -> Result<f64> {
    if let Ok(step) = text.parse() {
        return Ok(step);
    }
    let usage = |why: String| {
        Failure::Usage(format!("--sample-time takes a number, or the name of one. {why}"))
    };
    file.channels([text]).map_err(|error| usage(error.to_string()))?;
    let recording = file.load(&Selection::new().outputs([text]))?;
    let mut values =
        recording.experiments.iter().flat_map(|e| &e.y).filter(|value| !value.is_nan());
    let step = values.next().copied().filter(|first| values.all(|value| value == first));
    step.ok_or_else(|| {
        usage(format!(
            "{}: {text} has several values; --time takes a column of times",
            file.path().display()
        ))
    })
}

fn describe(recording: &Recording) -> Info {
    let signal = |channel: &Channel| {
        let mut signal = Signal::new(&channel.name);
        signal.unit.clone_from(&channel.unit);
        signal
    };
    let mut info = Info::default();
    [info.inputs, info.scheduling, info.outputs] =
        [&recording.inputs, &recording.scheduling, &recording.outputs]
            .map(|channels| channels.iter().map(signal).collect());
    info.experiment_column = recording.experiment.as_ref().map(|channel| channel.name.clone());
    info.time_column = recording.time.as_ref().map(|channel| channel.name.clone());
    info.time_unit.clone_from(&recording.time_unit);
    info.sample_time = recording.sample_time;
    info
}

/// The channels of u, p and y.
fn roles(info: &Info) -> [&[Signal]; 3] {
    [&info.inputs, &info.scheduling, &info.outputs]
}

/// The option and the noun for u, p and y.
const ROLES: [(&str, &str); 3] = [("-u", "input"), ("-p", "scheduling signal"), ("-y", "output")];

pub fn names(signals: &[Signal]) -> Vec<String> {
    signals.iter().map(|signal| signal.name.clone()).collect()
}

/// The selectors in repeated, comma-separated lists.
pub fn selectors(lists: &[String]) -> Vec<String> {
    lists.iter().flat_map(|list| lpvss_io::split_columns(list)).collect()
}
