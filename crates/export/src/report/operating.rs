//! Static gains and step responses at equilibria across the range of each signal.

use super::bode::{MOST_PAIRS, strongest};
use super::html::{folded, heading, legend, note, paragraph, tiles};
use super::step::Steps;
use super::time::Time;
use crate::markup::{distinct_digits, number};
use crate::names::{labelled, without_unit};
use crate::plot::{Axis, Color, Plot, Series};
use lpvss::{Analysis, Model, Signal};
use lpvss_train::dynamics::{INTERVAL, error_bars};

/// The values of a sweep, of which one in so many has a step response.
const VALUES: usize = 21;
const STRIDE: usize = 5;
const MOST_SWEEPS: usize = 8;
/// About the most plots to show before the rest are folded.
const OPEN_PLOTS: usize = 16;

pub fn section(model: &Model, time: &Time) -> String {
    let (a, info) = (model.architecture(), model.info());
    if a.inputs == 0 {
        return String::new();
    }
    if let Some(rest) = a.integrators.as_ref().and_then(|_| model.without_integrators().ok()) {
        let names: Vec<&str> =
            model.integrators().iter().map(|&j| &*info.outputs[j].name).collect();
        let text = format!(
            "For {}, which integrates, these are of its change in one sample.",
            names.join(", ")
        );
        return note(&text) + &section(&rest, time);
    }
    let centre = match model.analyze(None, None) {
        Ok(centre) => centre,
        Err(reason) => {
            return paragraph(&format!("There are no gains or step responses: {reason}."));
        }
    };
    let pairs = strongest(model, |pair| centre.dc_gain[pair].abs());
    let mut html = note(&explanation(model, pairs.len()));

    // A signal is a scheduling one, or else an input.
    let scheduling = info.scheduling.iter().enumerate().filter(|_| !a.is_time_invariant());
    let is_own = |(_, u): &(usize, &Signal)| {
        !a.is_linear_in_state() && info.scheduling.iter().all(|p| p.name != u.name)
    };
    let inputs = info.inputs.iter().enumerate().filter(is_own);
    let swept = scheduling.map(|(k, p)| (true, k, p)).chain(inputs.map(|(j, u)| (false, j, u)));
    let swept: Vec<_> =
        swept.filter(|(.., signal)| signal.range[0] < signal.range[1]).take(MOST_SWEEPS).collect();
    if swept.is_empty() {
        let steps = Steps::new(model, &pairs, &[(Color::BLUE, &centre)]);
        let columns = if pairs.len() == 4 { 2 } else { pairs.len().min(3) };
        return html
            + &tiles((0..pairs.len()).map(|k| steps.plot(k, time)).collect(), columns, 230);
    }
    for (count, &(is_scheduling, index, signal)) in swept.iter().enumerate() {
        let point = |step: usize| {
            let share = step as f64 / (VALUES - 1) as f64;
            let mut values = if is_scheduling { centre.p.clone() } else { centre.u.clone() };
            let value = ((1.0 - share) * signal.range[0] + share * signal.range[1])
                .clamp(signal.range[0], signal.range[1]);
            values[index] = value;
            let given = Some(&values[..]);
            let at =
                if is_scheduling { model.analyze(None, given) } else { model.analyze(given, None) };
            (
                value,
                Color::ramp(share),
                at.ok().filter(|at| at.poles.iter().all(|z| z.magnitude() < 1.0)),
            )
        };
        let sweep: Vec<(f64, Color, Option<Analysis>)> = (0..VALUES).map(point).collect();
        let stepped = || {
            sweep
                .iter()
                .step_by(STRIDE)
                .filter_map(|(value, color, at)| Some((*value, *color, at.as_ref()?)))
        };
        let steps = Steps::new(
            model,
            &pairs,
            &stepped().map(|(_, color, at)| (color, at)).collect::<Vec<_>>(),
        );
        let gain = |&(y, u): &(usize, usize)| {
            let figures = sweep.iter().map(|(value, _, at)| {
                let std = at.as_ref().and_then(|at| Some(at.dc_gain_std.as_ref()?[(y, u)]));
                (
                    *value,
                    at.as_ref().map_or(f64::NAN, |at| at.dc_gain[(y, u)]),
                    INTERVAL * std.unwrap_or(f64::NAN),
                )
            });
            let (x, gain) =
                (Axis::new(labelled(signal)), Axis::new(per_input("Static gain", model, (y, u))));
            Plot::new(x, gain)
                .title(title(model, (y, u)))
                .with_all(Series::banded(figures, Color::BLUE))
        };
        let plots =
            pairs.iter().enumerate().flat_map(|(k, pair)| [gain(pair), steps.plot(k, time)]);
        let digits = distinct_digits(signal.range, 3);
        let body = legend(stepped().map(|(value, color, _)| (color, number(value, digits))))
            + &tiles(plots.collect(), if pairs.len() > 4 { 4 } else { 2 }, 230);
        let (title, is_open) = (
            format!("Along {}", labelled(signal)),
            count == 0 || 2 * (count + 1) * pairs.len() <= OPEN_PLOTS,
        );
        html += &if is_open { heading(&title) + &body } else { folded(&title, &body) };
    }
    html
}

/// `current → voltage`
pub fn title(model: &Model, (y, u): (usize, usize)) -> String {
    format!(
        "{} → {}",
        without_unit(&model.info().inputs[u]),
        without_unit(&model.info().outputs[y])
    )
}

/// `Static gain [V/A]`
pub fn per_input(quantity: &str, model: &Model, (y, u): (usize, usize)) -> String {
    match (&model.info().outputs[y].unit, &model.info().inputs[u].unit) {
        (Some(output), Some(input)) => format!("{quantity} [{output}/{input}]"),
        _ => quantity.into(),
    }
}

fn explanation(model: &Model, pairs: usize) -> String {
    let a = model.architecture();
    let mut text = String::from(
        "Each response is to a small step from an equilibrium, per unit of the input. ",
    );
    if !(a.is_time_invariant() && a.is_linear_in_state()) {
        text += &format!(
            "One signal at a time, of at most {MOST_SWEEPS}, sweeps its training range, with the others at their \
             centres. Points without a stable equilibrium are left out. "
        );
    }
    if !a.has_one_equilibrium() {
        text += "The model is nonlinear, and may have other equilibria. ";
    }
    if pairs < a.inputs * a.outputs {
        text += &format!(
            "Of {} transfers, the {MOST_PAIRS} strongest are drawn. ",
            a.inputs * a.outputs
        );
    }
    text + error_bars(model)
}
