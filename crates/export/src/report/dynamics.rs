//! The frozen systems across the scheduling range, for the pole and Bode plots.

use super::bode::{self, BODE_STRIDE};
use super::html::{folded, heading, legend, note, paragraph};
use super::point::Point;
use super::time::Time;
use super::{dependence, poles};
use crate::markup::{distinct_digits, number};
use crate::names;
use crate::plot::Color;
use lpvss::{Model, Signal};
use lpvss_train::dynamics::error_bars;

/// The values of a sweep.
const VALUES: usize = 41;
const BACKGROUND: usize = 24;
const MOST_SWEEPS: usize = 8;
/// About the most pairs of an output and an input to show, over all sweeps, before the page grows too long.
const OPEN_PAIRS: usize = 16;

pub fn section(model: &Model, time: &Time) -> String {
    let delayed = model.info().inputs.iter().zip(model.delays()).filter(|(_, delay)| **delay > 0);
    let late = |(input, &delay): (&Signal, &usize)| {
        format!("{} acts {} late", input.name, time.duration(delay as f64))
    };
    let late: Vec<String> = delayed.map(late).collect();
    let delays = (!late.is_empty()).then(|| paragraph(&format!(
        "{}. The poles leave the delay lines out. The phase includes the delay, and is drawn until that has added \
         {} turns.",
        late.join("; "),
        bode::MOST_TURNS
    )));
    let bands = model.info().uncertainty.as_ref().map(|_| note(error_bars(model)));
    delays.into_iter().chain(bands).collect::<String>()
        + &sweeps(&model.without_delays(), model.delays(), time)
}

fn sweeps(model: &Model, delays: &[usize], time: &Time) -> String {
    let (a, signals) = (model.architecture(), swept_signals(model));
    let centre: Vec<f64> = signals.iter().map(|signal| between(signal, 0.5)).collect();
    if !a.can_freeze() {
        return linearisations(model, delays, time);
    }
    if let Err(reason) = model.freeze(&centre) {
        return paragraph(&format!("There are no poles or Bode plots: {reason}."));
    }
    if a.states + a.inputs == 0 {
        return paragraph("The model has no state and no input, so it has no poles or Bode plots.");
    }
    if a.is_time_invariant() {
        let point = Vec::from_iter(Point::new(model, &centre, 0.0, Color::BLUE));
        return note("The model is time-invariant: it has the same dynamics everywhere.")
            + &poles::of_one_system(model, &point, time)
            + &bode::Bode::new(model, delays, time, &point, &[]).figures(&point);
    }
    let sweep = |k: usize| {
        let point = |step: usize| {
            let (share, mut p) = (step as f64 / (VALUES - 1) as f64, centre.clone());
            p[k] = between(&signals[k], share);
            Point::new(model, &p, p[k], Color::ramp(share))
        };
        (0..VALUES).filter_map(point).collect::<Vec<_>>()
    };
    let sweeps: Vec<Vec<Point>> = (0..signals.len().min(MOST_SWEEPS)).map(sweep).collect();
    let background = background(model, &signals);
    let all = || sweeps.iter().flatten().chain(&background);
    let bode = bode::Bode::new(model, delays, time, all(), &background);
    let mut html = poles::slowest(all(), time) + &note(&explanation(model));
    for (k, (signal, sweep)) in signals.iter().zip(&sweeps).enumerate() {
        let (title, digits) =
            (format!("Along {}", names::labelled(signal)), distinct_digits(signal.range, 3));
        let entries = sweep
            .iter()
            .step_by(BODE_STRIDE)
            .map(|point| (point.color, number(point.value, digits)));
        let elsewhere =
            (!background.is_empty()).then(|| (Color::PALE, "across the whole range".into()));
        let mut body = legend(entries.chain(elsewhere))
            + &poles::of_sweep(signal, sweep, &background, time)
            + &bode.figures(sweep);
        if model.program().splines.is_some() {
            body += &dependence::figures(model, signal, sweep);
        }
        let is_open = k == 0 || (k + 1) * bode.pairs().max(4) <= OPEN_PAIRS;
        html += &if is_open { heading(&title) + &body } else { folded(&title, &body) };
    }
    html
}

/// A model with neurons has no frozen systems, so its linearisations along the first input stand for them.
fn linearisations(model: &Model, delays: &[usize], time: &Time) -> String {
    let (Ok(centre), Some(input)) = (model.analyze(None, None), model.info().inputs.first()) else {
        return paragraph(
            "There are no poles or Bode plots: the model has no input, or no equilibrium.",
        );
    };
    let point = |step: usize| {
        let (share, mut u) = (step as f64 / (VALUES - 1) as f64, centre.u.clone());
        u[0] = between(input, share);
        Point::linearised(model, &u, Color::ramp(share))
    };
    let sweep: Vec<Point> = (0..VALUES).filter_map(point).collect();
    let digits = distinct_digits(input.range, 3);
    let entries =
        sweep.iter().step_by(BODE_STRIDE).map(|point| (point.color, number(point.value, digits)));
    poles::slowest(sweep.iter(), time)
        + &note(
            "The model is not linear in its state. These are its linearisations at equilibria, as the first input \
             sweeps its training range with the other signals at their centres.",
        )
        + &heading(&format!("Along {}", names::labelled(input)))
        + &legend(entries)
        + &poles::of_sweep(input, &sweep, &[], time)
        + &bode::Bode::new(model, delays, time, &sweep, &[]).figures(&sweep)
}

/// The measured and learned signals, each with the range to sweep.
fn swept_signals(model: &Model) -> Vec<Signal> {
    let mut signals = names::all_scheduling(model);
    for (signal, &bounds) in
        signals.iter_mut().zip(model.architecture().clamp().unwrap_or_default())
    {
        signal.range = bounds;
    }
    signals
}

fn between(signal: &Signal, share: f64) -> f64 {
    (1.0 - share) * signal.range[0] + share * signal.range[1]
}

/// Points all over the range, half of whose coordinates are ends. One sweep covers a single signal.
fn background(model: &Model, signals: &[Signal]) -> Vec<Point> {
    use rand::{RngExt, SeedableRng};
    let rng = &mut rand::rngs::ChaCha8Rng::seed_from_u64(0);
    let point = |_| {
        let p: Vec<f64> = signals
            .iter()
            .map(|s| between(s, rng.random_range(-0.5..1.5_f64).clamp(0.0, 1.0)))
            .collect();
        Point::new(model, &p, f64::NAN, Color::PALE)
    };
    (0..if signals.len() > 1 { BACKGROUND } else { 0 }).filter_map(point).collect()
}

fn explanation(model: &Model) -> String {
    let a = model.architecture();
    let range = match a.clamp() {
        _ if a.scheduling == 0 => "its range",
        Some(_) => "the model's box",
        None => "its training range",
    };
    let others = if a.all_scheduling() > 1 { ", with the others at their centres" } else { "" };
    let mut text = format!(
        "A frozen system is the model with its scheduling held constant. Each signal sweeps {range}{others}. The data \
         may not have visited every such point. Stable frozen poles alone do not prove stability while the scheduling moves."
    );
    if a.all_scheduling() > MOST_SWEEPS {
        text += &format!(
            " Only the first {MOST_SWEEPS} of {} signals are swept; the background varies all.",
            a.all_scheduling()
        );
    }
    if a.learned.is_some() {
        text += " Learned signals span −1 to 1 and follow the state and the input, so these systems embed the nonlinear \
                 model but are not its linearisations.";
    }
    if model.info().scheduling.iter().any(|p| model.info().inputs.iter().any(|u| u.name == p.name))
    {
        text += " An input that also schedules is held constant in that role, so its Bode plot is no small-signal response.";
    }
    text
}
