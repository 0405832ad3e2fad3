//! The scores of the free run, and apart from them those of predictions.

use super::Subject;
use super::html::{Table, beside, callout, folded, heading, note, paragraph};
use crate::markup::{number, percent};
use crate::names::without_unit;
use lpvss::Signal;
use lpvss_train::{Evaluation, Scores};

/// The most experiments in a table that is open, and in one that is folded.
const OPEN: usize = 8;
const LISTED: usize = 100;

pub fn section(subject: &Subject) -> String {
    let outputs = &subject.model.info().outputs;
    let runs = [
        (&subject.free_run, "Free run"),
        (&subject.prediction, "One-step predictions, from measured outputs"),
    ];
    let titled = |(run, title): &(&Option<Evaluation>, &str)| {
        Some(heading(title) + &table(&run.as_ref()?.scores, outputs))
    };
    let tables: Vec<String> = runs.iter().filter_map(titled).collect();
    if tables.is_empty() {
        return String::new();
    }
    let mut html = String::new();
    if subject.options.fitted {
        let text = "The model was fitted to this data, so these scores are no test. Judge it on data that it has not seen.";
        html += &callout("warning", &[text.into()]);
    }
    let coverage = subject.bands.as_ref().map(|bands| paragraph(&bands.line(outputs)));
    html + &beside(&tables)
        + &coverage.unwrap_or_default()
        + &note(&method(subject))
        + &by_experiment(subject)
}

fn table(scores: &Scores, outputs: &[Signal]) -> String {
    let mut table = Table::new(1, ["Output", "Fit", "RMSE", "NRMSe"]);
    for (j, output) in outputs.iter().enumerate() {
        let rmse = number(scores.rmse[j], 4)
            + &output.unit.as_ref().map_or(String::new(), |unit| format!(" {unit}"));
        table.row([
            without_unit(output).into(),
            percent(scores.fit_percent[j]),
            rmse,
            number(scores.nrmse[j], 4),
        ]);
    }
    table.finish()
}

fn method(subject: &Subject) -> String {
    let scored = |run: &Evaluation| format!("The scores are of {}. ", run.extent());
    let mut text =
        subject.free_run.iter().chain(&subject.prediction).map(scored).next().unwrap_or_default();
    text += "A free run sees no measured output but those that give its initial state.";
    if subject.prediction.is_some() {
        text += " A prediction sees every earlier output, so its scores cannot be compared with those of a free run.";
    }
    text +=
        " NRMSe is the RMSE over the output's standard deviation, and the fit is 100 (1 − NRMSe).";
    text
}

fn by_experiment(subject: &Subject) -> String {
    let Some(Evaluation { runs, .. }) = subject.free_run.as_ref().filter(|run| run.runs.len() > 1)
    else {
        return String::new();
    };
    let names = subject.model.info().outputs.iter().map(without_unit);
    let mut table = Table::new(1, ["Experiment", "Samples"].into_iter().chain(names));
    for (k, _) in subject.worst_first().into_iter().take(LISTED) {
        let fits = runs[k].scores.fit_percent.iter().map(|&fit| percent(fit));
        table
            .row([subject.name(k), subject.records[k].samples.to_string()].into_iter().chain(fits));
    }
    let title = "Fit of the free run by experiment, worst first";
    match runs.len() {
        ..=OPEN => heading(title) + &table.finish(),
        all if all <= LISTED => folded(title, &table.finish()),
        all => folded(&format!("{title} ({LISTED} of {all})"), &table.finish()),
    }
}
