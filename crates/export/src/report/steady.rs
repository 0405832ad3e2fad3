//! The output at rest along each signal.

use super::html::{folded, heading, note, tiles};
use crate::names::{labelled, without_unit};
use crate::plot::{Axis, Color, Plot, Series};
use lpvss::{Model, Signal, SteadyState};
use lpvss_train::dynamics::{steady_states, steady_title};

const VALUES: usize = 41;
const MOST_OUTPUTS: usize = 12;
/// About the most plots to show before the rest are folded.
const OPEN_PLOTS: usize = 9;

pub fn section(model: &Model) -> String {
    let sweeps = steady_states(model, None, None, VALUES).unwrap_or_default();
    let outputs = &model.info().outputs[..model.info().outputs.len().min(MOST_OUTPUTS)];
    if sweeps.is_empty() {
        return String::new();
    }
    let explanation = "Where the outputs settle if every signal is held constant. A dashed line is outside the training \
        data. A record may never have held a signal for that long, and then the slowest modes are a guess.";
    let mut html = note(explanation);
    if let [output] = outputs {
        let held = sweeps.iter().map(steady_title).collect::<Vec<_>>().join("; ");
        let plots = sweeps.iter().map(|sweep| plot(sweep, 0, output)).collect();
        return html
            + &note(&format!("Steady state {held}."))
            + &tiles(plots, sweeps.len().clamp(2, 3), 220);
    }
    for (k, sweep) in sweeps.iter().enumerate() {
        let plots = outputs.iter().enumerate().map(|(j, output)| plot(sweep, j, output)).collect();
        let (title, body) = (
            format!("Steady state {}", steady_title(sweep)),
            tiles(plots, outputs.len().clamp(2, 3), 220),
        );
        html += &if k == 0 || (k + 1) * outputs.len() <= OPEN_PLOTS {
            heading(&title) + &body
        } else {
            folded(&title, &body)
        };
    }
    html
}

fn plot(sweep: &SteadyState, j: usize, output: &Signal) -> Plot {
    let points = || sweep.values.iter().zip(&sweep.outputs).map(|(&value, y)| (value, y[j]));
    let inside = points()
        .zip(&sweep.in_region)
        .map(|((value, y), &is)| (value, if is { y } else { f64::NAN }));
    Plot::new(Axis::new(labelled(&sweep.signal)), Axis::new(labelled(output)))
        .title(without_unit(output))
        .with_all(
            sweep.in_region.contains(&false).then(|| Series::dashes(points()).color(Color::GREY)),
        )
        .with(Series::line(inside).color(Color::BLUE))
}
