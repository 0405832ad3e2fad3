use crate::console::Console;
use crate::data::model_failure;
use crate::failure::Result;
use crate::json;
use crate::paths;
use crate::text::{number, one_line, table};
use lpvss::Model;
use lpvss_io::{Decimal, ReadOptions, SignalSummary, Summary};
use lpvss_train::{candidate_table, describe};
use serde_json::{Value, json};
use std::path::PathBuf;

/// A matrix's channels are listed up to this many. The JSON always has them all.
const MOST_CHANNELS: usize = 16;

/// List the signals in a data file, or describe a model
///
/// The names in the list are the ones to give to -u, -p and -y.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  lpvss inspect run1.mat\n  lpvss inspect cell.lpv --json")]
pub struct Inspect {
    /// A data file or a model
    #[arg(value_name = "FILE|MODEL", value_hint = clap::ValueHint::FilePath, value_parser = paths::readable())]
    path: PathBuf,
    /// The decimal mark, for a text file where 1,234 could be read two ways
    #[arg(long, value_name = "point|comma")]
    decimal: Option<Decimal>,
    /// The table has a row for each value: the column of the signals' names, and that of their values
    #[arg(long, value_name = "NAMES,VALUES")]
    long: Option<String>,
}

impl Inspect {
    pub fn run(self, console: &mut Console) -> Result {
        // A pipe can be read only once, so it is taken for data.
        match self.path.is_file().then(|| Model::load(&self.path)) {
            Some(Ok(model)) => {
                let candidates = candidate_table(&model);
                let text =
                    describe(&model) + if candidates.is_empty() { "" } else { "\n" } + &candidates;
                console.result(&text, json::model(&model))
            }
            None | Some(Err(lpvss::Error::NotAModel)) => {
                let options = ReadOptions::new().decimal(self.decimal).long(self.long.as_deref());
                let summary = options.open(&self.path)?.summary()?;
                console.warn(summary.warnings.clone());
                console.result(&text(&summary), object(&summary))
            }
            Some(Err(error)) => Err(model_failure(&self.path, error)),
        }
    }
}

fn text(summary: &Summary) -> String {
    let Summary { signals, skipped, .. } = summary;
    let heading = |name: &str, is_used: fn(&SignalSummary) -> bool| {
        if signals.iter().any(is_used) { name.into() } else { String::new() }
    };
    let mut rows = vec![vec![
        "signal".into(),
        heading("unit", |s| s.unit.is_some() || s.labels.iter().any(|label| label.unit.is_some())),
    ]];
    rows[0].extend(["samples", "min", "max", "mean"].map(String::from));
    rows[0].push(heading("missing", |s| s.missing > 0));
    for s in signals {
        let missing = if s.missing > 0 { s.missing.to_string() } else { String::new() };
        let row = |name: String, unit: &Option<String>, [min, max, mean]: [String; 3], missing| {
            vec![
                name,
                unit.clone().unwrap_or_default(),
                s.samples.to_string(),
                min,
                max,
                mean,
                missing,
            ]
        };
        let statistics = |k: usize| [s.min[k], s.max[k], s.mean[k]].map(number);
        let named = |name: String, k: usize| match s.labels.get(k) {
            Some(label) => format!("{name} = {}", label.name),
            None => name,
        };
        if s.channels == 1 {
            rows.push(row(named(s.name.clone(), 0), &s.unit, statistics(0), missing));
            continue;
        }
        rows.push(row(
            format!("{} ({} channels)", s.name, s.channels),
            &s.unit,
            Default::default(),
            missing,
        ));
        let listed = 0..s.channels.min(MOST_CHANNELS);
        rows.extend(listed.map(|k| {
            let unit = s.labels.get(k).map_or(&s.unit, |label| &label.unit);
            row(named(format!("  {}:{}", s.name, k + 1), k), unit, statistics(k), String::new())
        }));
        rows.extend((s.channels > MOST_CHANNELS).then(|| vec!["  ...".into()]));
    }
    let listing = if signals.is_empty() {
        "The file holds no numeric signal.\n".into()
    } else {
        table(&rows) + &stated(signals)
    };
    skipped.iter().fold(listing, |text, s| {
        text + &one_line(&format!("Skipped {}: {}", s.name, s.reason)) + "\n"
    })
}

/// The sample times and experiments that the file states, once for the signals that share them.
fn stated(signals: &[SignalSummary]) -> String {
    let facts = |s: &SignalSummary| {
        let unit = s.time_unit.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
        let step = s.sample_time.map(|step| format!("sample time {}{unit}", number(step)));
        let lengths: Vec<_> = s.experiments.iter().map(usize::to_string).collect();
        let runs = format!("experiments of {} samples", lengths.join(", "));
        step.into_iter().chain((!lengths.is_empty()).then_some(runs)).collect::<Vec<_>>().join("; ")
    };
    let line = |alike: &[SignalSummary]| {
        let names = match alike {
            [first, _, .., last] => format!("{} to {}", first.name, last.name),
            _ => alike.iter().map(|s| &*s.name).collect::<Vec<_>>().join(", "),
        };
        let facts = facts(&alike[0]);
        (!facts.is_empty()).then(|| one_line(&format!("{names}: {facts}")) + "\n")
    };
    signals.chunk_by(|a, b| facts(a) == facts(b)).filter_map(line).collect()
}

fn object(summary: &Summary) -> Value {
    let signal = |s: &SignalSummary| {
        json!({
            "name": s.name,
            "unit": s.unit,
            "samples": s.samples,
            "channels": s.channels,
            "min": s.min,
            "max": s.max,
            "mean": s.mean,
            "missing": s.missing,
            "labels": s.labels.iter().map(|l| json!({ "name": l.name, "unit": l.unit })).collect::<Value>(),
            "sample_time": s.sample_time,
            "time_unit": s.time_unit,
            "experiments": s.experiments,
        })
    };
    json!({
        "signals": summary.signals.iter().map(signal).collect::<Value>(),
        "skipped": summary.skipped.iter().map(|s| json!({ "name": s.name, "reason": s.reason })).collect::<Value>(),
    })
}
