//! The results as JSON and as Markdown.

use crate::experiment::{AFFINE_GAMMA, Run};
use serde_json::{Value, json};

/// One entry for each run. JSON has no infinity, so a run that overflowed has the largest finite number.
pub fn json(runs: &[Run]) -> String {
    let entry = |run: &Run| {
        json!({
            "model": run.model,
            "protocol": run.protocol,
            "seed": run.seed,
            "test_a": run.test_a.nrmse.min(f64::MAX),
            "test_a_settled": run.test_a.settled.min(f64::MAX),
            "test_b": run.test_b.nrmse.min(f64::MAX),
        })
    };
    format!("{:#}\n", runs.iter().map(entry).collect::<Value>())
}

pub fn summary(ratios: &[f64], paper: &[Run], extension: &[Run]) -> String {
    let seeds = if ratios.len() > 1 {
        format!(": median (range) of {} seeds", ratios.len())
    } else {
        String::new()
    };
    let mut text = format!(
        "\nSignal-to-noise ratio: {} dB (the paper has 12)\n\nNRMSe{seeds}\n\n",
        spread(ratios.to_vec())
    );
    if !paper.is_empty() {
        text += "| model | protocol | Test-a | Test-a settled | Test-b | paper: Test-a | paper: Test-b |\n";
        text += "|---|---|---|---|---|---|---|\n";
        text += &rows(paper, published);
    }
    if !extension.is_empty() {
        text += &format!(
            "\nOur extension, which is not in the paper: affine models with a guarantee on ℙ (γ = {AFFINE_GAMMA})\n\n"
        );
        text += "| model | protocol | Test-a | Test-a settled | Test-b |\n|---|---|---|---|---|\n";
        text += &rows(extension, |_| "");
    }
    text
}

/// The last two cells of a row.
fn published(run: &Run) -> &'static str {
    match (run.model, run.protocol) {
        ("lipschitz", "full-batch") => " 0.4507 | 1.0227 |",
        ("lfr", "full-batch") => " 0.3378 | 20.599 |",
        _ => " | |",
    }
}

fn rows(runs: &[Run], ending: fn(&Run) -> &'static str) -> String {
    let row = |first: &Run| {
        let cell = |score: fn(&Run) -> f64| {
            let alike = runs
                .iter()
                .filter(|run| (run.model, run.protocol) == (first.model, first.protocol));
            spread(alike.map(score).collect())
        };
        let cells =
            [cell(|r| r.test_a.nrmse), cell(|r| r.test_a.settled), cell(|r| r.test_b.nrmse)];
        format!(
            "| {} | {} | {} |{}\n",
            first.model,
            first.protocol,
            cells.join(" | "),
            ending(first)
        )
    };
    runs.iter().filter(|run| run.seed == runs[0].seed).map(row).collect()
}

/// The median, with the range if there are several values.
fn spread(mut values: Vec<f64>) -> String {
    values.sort_by(f64::total_cmp);
    let last = values.len() - 1;
    let median = figure(values[last / 2].midpoint(values[last.div_ceil(2)]));
    if last == 0 {
        median
    } else {
        format!("{median} ({} to {})", figure(values[0]), figure(values[last]))
    }
}

pub fn figure(value: f64) -> String {
    match value {
        ..10.0 => format!("{value:.3}"),
        10.0..1e3 => format!("{value:.1}"),
        _ if value.is_finite() => format!("{value:.1e}"),
        _ => "overflow".into(),
    }
}

#[cfg(test)]
mod tests {
    use super::spread;

    #[test]
    fn a_run_that_overflowed_counts_as_the_worst() {
        assert_eq!(spread(vec![f64::INFINITY, 0.5, 6e13]), "6.0e13 (0.500 to overflow)");
        assert_eq!(spread(vec![30.0, 10.0]), "20.0 (10.0 to 30.0)");
        assert_eq!(spread(vec![0.25]), "0.250");
    }
}
