//! The paper's figures, as SVG.

use crate::experiment::{Data, Run};
use crate::tables::figure;
use lpvss::Record;
use lpvss_export::plot::{Axis, Color, Plot, Series, grid};
use lpvss_train::Scores;

/// Each figure with the name of its file.
pub fn all(data: &Data, paper: &[Run], extension: &[Run]) -> [(&'static str, String); 4] {
    let each = |plot: fn(&Data, &Run) -> Plot| {
        // The two protocols side by side, then the extension.
        let (full, mini) = paper.split_at(paper.len() / 2);
        let runs = full.iter().zip(mini).flat_map(|(full, mini)| [full, mini]).chain(extension);
        grid(&runs.map(|run| plot(data, run)).collect::<Vec<_>>(), 2)
    };
    [
        ("data_sets.svg", data_sets(data)),
        ("test_a.svg", each(test_a)),
        ("test_b.svg", each(test_b)),
        ("test_b_errors.svg", test_b_errors(data, paper, extension)),
    ]
}

fn line<'a>(values: impl IntoIterator<Item = &'a f64>) -> Series {
    Series::line(values.into_iter().enumerate().map(|(t, &value)| (t as f64, value)))
}

fn panel(signal: &str) -> Plot {
    Plot::new(Axis::new("Sample"), Axis::new(signal))
}

/// The first run of each set.
fn data_sets(data: &Data) -> String {
    let sets = [
        ("Training", &data.training.records[0]),
        ("Validation", &data.validation[0]),
        ("Test-a", &data.test_a[0]),
        ("Test-b", &data.test_b[0]),
    ];
    let scheduling = |record: &Record| {
        [0, 1, 2].map(|k| line(record.p.iter().skip(k).step_by(3)).named(format!("p{}", k + 1)))
    };
    let rows = [
        sets.map(|(name, record)| panel("u").title(name).with(line(&record.u))),
        sets.map(|(_, record)| panel("p").with_all(scheduling(record))),
        sets.map(|(_, record)| panel("y").with(line(&record.y))),
    ];
    grid(
        &rows.into_iter().flatten().map(|plot| plot.size(360, 200)).collect::<Vec<_>>(),
        sets.len(),
    )
}

fn response(run: &Run, measured: &[f64], simulated: &[f64], nrmse: f64) -> Plot {
    panel("y")
        .title(format!("{}, {}: NRMSe {}", run.model, run.protocol, figure(nrmse)))
        .size(620, 240)
        .with(line(measured).named("measured").color(Color::GREY))
        .with(line(simulated).named("model").color(Color::BLUE))
}

/// As in the paper, the best of the thirty runs.
fn test_a(data: &Data, run: &Run) -> Plot {
    let finished = data.test_a.iter().zip(&run.test_a.outputs).filter(|(_, y)| !y.is_empty());
    let scored =
        finished.map(|(record, y)| (Scores::of(&record.y, y, 1).nrmse[0], &record.y, &y[..]));
    let best = scored.min_by(|a, b| a.0.total_cmp(&b.0));
    let (nrmse, measured, simulated) = best.unwrap_or((f64::INFINITY, &data.test_a[0].y, &[]));
    response(run, measured, simulated, nrmse)
}

fn test_b(data: &Data, run: &Run) -> Plot {
    response(run, &data.test_b[0].y, &run.test_b.outputs[0], run.test_b.nrmse)
}

/// The errors on Test-b of the paper's two models and of our affine one, on one logarithmic axis.
fn test_b_errors(data: &Data, paper: &[Run], extension: &[Run]) -> String {
    const WINDOW: usize = 40;
    let shown = [
        ("lfr", "LFR, no guarantee", Color::ORANGE),
        ("lipschitz", "Lipschitz, γ = 1", Color::BLUE),
        ("affine-contracting", "Affine, contracting (our extension)", Color::GREEN),
    ];
    let series = shown.into_iter().filter_map(|(model, name, color)| {
        let run = paper.iter().chain(extension).find(|run| run.model == model)?;
        let windows = data.test_b[0].y.chunks(WINDOW).zip(run.test_b.outputs[0].chunks(WINDOW));
        let points = windows
            .enumerate()
            .map(|(k, (measured, y))| ((k * WINDOW) as f64, Scores::of(measured, y, 1).rmse[0]));
        Some(Series::line(points).named(name).color(color))
    });
    Plot::new(Axis::new("Sample"), Axis::new(format!("RMS error over {WINDOW} samples")).log())
        .title("Test-b: inputs and scheduling far outside the training range")
        .with_all(series)
        .to_svg()
}
