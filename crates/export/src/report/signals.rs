//! Every channel, with its range in training and in this data.

use super::html::Table;
use super::{Subject, channel};
use crate::markup::{percent, range};
use crate::names::labelled;
use crate::plot::extent;
use lpvss::{Record, Signal};

type Select = fn(&Record) -> &[f64];

pub fn section(subject: &Subject) -> String {
    let info = subject.model.info();
    let roles: [(&str, &[Signal], Select); 3] = [
        ("Input", &info.inputs, |r| &r.u),
        ("Scheduling", &info.scheduling, |r| &r.p),
        ("Output", &info.outputs, |r| &r.y),
    ];
    let columns = if subject.records.is_empty() { 3 } else { 5 };
    let headings =
        ["Role", "Signal", "In training", "In this data", "Samples outside the training range"];
    let mut table = Table::new(2, &headings[..columns]);
    for (role, signals, select) in roles {
        for (k, signal) in signals.iter().enumerate() {
            let all =
                subject.records.iter().flat_map(|record| channel(select(record), k, signals.len()));
            let (known, [low, high]) = (all.filter(|value| !value.is_nan()), signal.range);
            let outside = match known.clone().filter(|value| !(low..=high).contains(value)).count()
            {
                0 => "none".into(),
                outside => format!(
                    "{outside} ({})",
                    percent(100.0 * outside as f64 / known.clone().count() as f64)
                ),
            };
            let here = extent(known).map_or("missing".into(), range);
            table.row(
                [role.into(), labelled(signal), range(signal.range), here, outside]
                    .into_iter()
                    .take(columns),
            );
        }
    }
    table.finish()
}
