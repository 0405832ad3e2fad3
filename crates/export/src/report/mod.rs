//! One HTML page by which to judge a model. Each section has a file.

mod bode;
mod closed_loop;
mod correlation;
mod dependence;
mod dynamics;
mod findings;
mod guarantee;
mod history;
mod html;
mod operating;
mod outputs;
mod point;
mod poles;
mod residuals;
mod scheduling;
mod scores;
mod signals;
mod steady;
mod step;
mod time;
mod validity;

pub use closed_loop::design_report;

use crate::markup::{count, escape};
use crate::{Error, names};
use lpvss::{Model, Record};
use lpvss_band::{Bands, Level};
use lpvss_train::{Evaluation, Start, evaluate_from, range_warnings, verdict};
use time::Time;

/// What a [`report`] needs to know besides the model and the data. Start from the default and set fields.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReportOptions {
    /// How many outputs at the start of each record give its initial state, and are not scored.
    pub init: usize,
    /// Whether each run starts at the equilibrium of its first input and scheduling. `init` must then be zero.
    pub from_rest: bool,
    /// The heading, such as the name of the model's file.
    pub title: Option<String>,
    /// A name for each record, such as its file. Records without one are numbered.
    pub names: Vec<String>,
    /// Whether the model was fitted to these records. The page then says that its scores are no test, and marks
    /// the samples that the fit left out.
    pub fitted: bool,
    /// Warnings to show beside those of the evaluation, such as the fit's.
    pub warnings: Vec<String>,
    /// The level of the prediction bands. Without it they are at 95%, if the model can have any.
    pub band: Option<Level>,
}

/// One self-contained HTML page on `model` and how it does on `records`. It touches no file.
///
/// Without records, or if the model overflows on them, the page has all that needs no run.
///
/// # Errors
/// [`Error::Evaluation`] if a record does not suit the model or leaves nothing to score.
pub fn report(model: &Model, records: &[Record], options: &ReportOptions) -> Result<String, Error> {
    let subject = Subject::new(model, records, options)?;
    let sections = [
        ("Scores", scores::section(&subject)),
        ("Findings", findings::section(model)),
        ("Measured and simulated", outputs::section(&subject)),
        ("Where the model is valid", validity::section(&subject)),
        ("Guarantee", guarantee::section(model)),
        ("Signals", signals::section(&subject)),
        ("Residuals", residuals::section(&subject)),
        ("Steady state", steady::section(model)),
        ("Gains and steps", operating::section(model, &subject.time)),
        ("Frozen dynamics", dynamics::section(model, &subject.time)),
        ("Scheduling", scheduling::section(&subject)),
        ("The fit", history::section(model)),
    ];
    let title = options.title.as_deref().unwrap_or("Model report");
    Ok(html::page(title, &subject.introduction(), &sections))
}

/// The model, the data, and the runs of one on the other.
struct Subject<'a> {
    model: &'a Model,
    records: &'a [Record],
    options: &'a ReportOptions,
    time: Time,
    free_run: Option<Evaluation>,
    bands: Option<Bands>,
    /// One step ahead, for an innovation model.
    prediction: Option<Evaluation>,
    warnings: Vec<String>,
}

impl<'a> Subject<'a> {
    fn new(
        model: &'a Model,
        records: &'a [Record],
        options: &'a ReportOptions,
    ) -> Result<Self, Error> {
        let (start, mut warnings) =
            (Start::new(options.from_rest.then_some("rest"), options.init)?, Vec::new());
        let mut finished = |what: &str, result: Result<Evaluation, lpvss_train::Error>| match result
        {
            Ok(evaluation) => {
                warnings.extend_from_slice(&evaluation.warnings);
                Ok(Some(evaluation))
            }
            Err(lpvss_train::Error::Model(overflow @ lpvss::Error::Overflow { .. })) => {
                warnings.push(format!("There are no scores of {what}, because {overflow}"));
                warnings.extend(range_warnings(model, records));
                Ok(None)
            }
            Err(error) => Err(error),
        };
        let (mut free_run, mut prediction) = (None, None);
        if !records.is_empty() {
            // An overflow in one record must not hide a fault in a later one.
            let suits = |record: &Record| record.check(model.architecture(), true);
            records.iter().try_for_each(suits).map_err(lpvss_train::Error::from)?;
            free_run = finished("a free run", evaluate_from(model, records, start, None))?;
            if model.architecture().innovation {
                prediction =
                    finished("predictions", evaluate_from(model, records, start, Some(1)))?;
            }
        }
        let level = options.band.or(model.output_errors().map(|_| Level::default()));
        let bands =
            free_run.as_ref().zip(level).map(|(run, level)| Bands::of(model, records, run, level));
        let bands = bands.transpose()?;
        warnings.extend_from_slice(&options.warnings);
        // Findings have their own section.
        let findings = model.info().findings.iter().map(|finding| finding.message.clone());
        let mut seen: std::collections::HashSet<_> = findings.collect();
        warnings.retain(|warning| seen.insert(warning.clone()));
        Ok(Self {
            model,
            records,
            options,
            time: Time::of(model.info()),
            free_run,
            bands,
            prediction,
            warnings,
        })
    }

    fn name(&self, record: usize) -> String {
        self.options
            .names
            .get(record)
            .cloned()
            .unwrap_or_else(|| format!("experiment {}", record + 1))
    }

    /// The records from the worst free run to the best, by their mean NRMSe. Those without one come last.
    fn worst_first(&self) -> Vec<(usize, f64)> {
        let runs = self.free_run.iter().flat_map(|evaluation| &evaluation.runs);
        let mean = |run: &lpvss_train::Run| {
            let defined = run.scores.nrmse.iter().filter(|nrmse| !nrmse.is_nan());
            defined.clone().sum::<f64>() / defined.count() as f64
        };
        let mut ranked: Vec<(usize, f64)> = runs.map(mean).enumerate().collect();
        ranked.sort_by(|a, b| b.1.max(-1.0).total_cmp(&a.1.max(-1.0)));
        ranked
    }

    fn introduction(&self) -> String {
        const MOST_NAMES: usize = 4;
        let weights = count(self.model.family().weight_count(), "weight");
        let mut facts = vec![("Model", format!("{}, {weights}", names::structure(self.model)))];
        if !self.records.is_empty() {
            let samples = count(self.records.iter().map(|record| record.samples).sum(), "sample");
            let mut data = format!("{samples} in {}", count(self.records.len(), "experiment"));
            let names = &self.options.names;
            if !names.is_empty() {
                let more = if names.len() > MOST_NAMES { "; …" } else { "" };
                data += &format!(": {}{more}", names[..names.len().min(MOST_NAMES)].join("; "));
            }
            facts.push(("Data", data));
        }
        facts.extend(
            self.model.info().sample_time.map(|_| ("Sample time", self.time.duration(1.0))),
        );
        let fact =
            |(term, text): &(&str, String)| format!("<dt>{term}</dt><dd>{}</dd>", escape(text));
        let verdict = |run| verdict::of_runs(self.model, self.records, run, self.options.fitted);
        html::callout("verdict", &self.free_run.as_ref().map(verdict).unwrap_or_default())
            + &format!("<dl>{}</dl>\n", facts.iter().map(fact).collect::<String>())
            + &html::callout("warning", &self.warnings)
    }
}

/// One channel of a signal that is stored sample by sample.
fn channel(signal: &[f64], index: usize, channels: usize) -> impl Iterator<Item = f64> + Clone {
    signal.iter().skip(index).step_by(channels).copied()
}
