//! Whether an input is switched when an output reaches a level, as a thermostat does it.
//!
//! No linear law shows that. But the output then has a ceiling and a floor: many phases end just as they reach it, and
//! none goes on past it. A square wave in open loop has these too, but its phases are equally long.

use lpvss_numeric::series::quantile;
use std::ops::Range;

/// A phase ends at a level if it does so within a sample and this share of its length.
const TOLERANCE: f64 = 0.12;
/// The phases that must end at the ceiling, and as many at the floor.
const LEAST: usize = 8;

/// The phases between the switches of a signal with two levels: the low ones, and the high ones.
fn phases(u: &[f64]) -> [Vec<Range<usize>>; 2] {
    let (low, high) =
        u.iter().fold((f64::MAX, f64::MIN), |(low, high), &u| (low.min(u), high.max(u)));
    let (side, mut phases) =
        (|t: usize| (u[t] - low) / (high - low) - 0.5, [Vec::new(), Vec::new()]);
    if 20 * (0..u.len()).filter(|&t| side(t).abs() < 0.3).count() < u.len() {
        let switches: Vec<usize> = (1..u.len()).filter(|&t| side(t) * side(t - 1) < 0.0).collect();
        for phase in switches.windows(2).map(|pair| pair[0]..pair[1]) {
            if !u[phase.clone()].iter().any(|u| u.is_nan()) {
                phases[usize::from(side(phase.start) > 0.0)].push(phase);
            }
        }
    }
    phases
}

pub(crate) fn is_relay(u: &[f64], y: &[f64]) -> bool {
    let [low, high] = phases(u);
    // An output that jumps with the input has not come to a level, but was put there.
    let step = |t: usize| (y[t] - y[t - 1]).abs();
    let both = || low.iter().chain(&high).filter(|phase| phase.len() > 1);
    let resolution = quantile((1..y.len()).map(step).filter(|&step| step > 0.0), 0.1);
    let [at, before] = [0, 1].map(|back| quantile(both().map(|phase| step(phase.end - back)), 0.5));
    // A set point that is lowered at night takes some phases past the day's floor.
    let is_bounded = |one: &[Range<usize>], other: &[Range<usize>], sign: f64| {
        has_ceiling(one, y, sign, 6) && has_ceiling(other, y, -sign, 1)
    };
    at <= 2.5 * before.max(resolution)
        && [1.0, -1.0]
            .into_iter()
            .any(|sign| is_bounded(&high, &low, sign) || is_bounded(&low, &high, sign))
}

/// Whether phases end at some level, `odds` times as often as they go on past it.
fn has_ceiling(phases: &[Range<usize>], y: &[f64], sign: f64, odds: usize) -> bool {
    let course =
        |phase: &Range<usize>| y[phase.start + 1..=phase.end].iter().map(move |y| sign * y);
    let peaks = || phases.iter().map(|phase| course(phase).fold(f64::MIN, f64::max));
    let is_ceiling = |level: f64| {
        let (mut prompt, mut late) = (Vec::new(), 0);
        for phase in phases {
            let Some(arrival) = course(phase).position(|y| y >= level) else { continue };
            let (length, stay) = (phase.len() as f64, (phase.len() - 1 - arrival) as f64);
            if stay > TOLERANCE * length + f64::from(length > 4.0) {
                late += 1;
            } else if sign * y[phase.start] < level {
                prompt.push(length);
            }
        }
        let [short, long] = [0.15, 0.85].map(|share| quantile(prompt.iter().copied(), share));
        // Phases of a few samples end promptly by chance.
        let odds = if long < 8.0 { odds * odds } else { odds };
        prompt.len() >= LEAST.max(phases.len() / 6)
            && prompt.len() > odds * late
            && long - short >= (TOLERANCE * long).max(2.0)
    };
    phases.len() >= LEAST && (0..17).any(|k| is_ceiling(quantile(peaks(), f64::from(k) / 20.0)))
}
