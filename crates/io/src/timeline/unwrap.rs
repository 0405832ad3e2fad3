//! Angles and counts that wrap around.

use std::f64::consts::TAU;

use super::Signal;
use crate::{
    error::{count, quote, typed},
    step::rounded,
};

fn period_of(unit: &str) -> Option<f64> {
    match unit.to_lowercase().trim_end_matches(['s', '.']) {
        "deg" | "degree" | "°" | "º" => Some(360.0),
        "rad" | "radian" => Some(TAU),
        "rev" | "revolution" | "turn" => Some(1.0),
        "gon" => Some(400.0),
        _ => None,
    }
}

fn present<'a>(pieces: &'a [&mut [f64]]) -> impl Iterator<Item = f64> + 'a {
    pieces.iter().flat_map(|piece| piece.iter().copied()).filter(|value| !value.is_nan())
}

/// The least and the greatest value. Every signal that is loaded passes here, so it works in lanes.
fn ends(pieces: &[&mut [f64]]) -> [f64; 2] {
    let (mut low, mut high) = ([f64::MAX; 8], [f64::MIN; 8]);
    let mut add = |values: &[f64]| {
        for ((low, high), &value) in low.iter_mut().zip(&mut high).zip(values) {
            *low = if value < *low { value } else { *low };
            *high = if value > *high { value } else { *high };
        }
    };
    for (lanes, rest) in pieces.iter().map(|piece| piece.as_chunks::<8>()) {
        lanes.iter().for_each(|lanes| add(lanes));
        add(rest);
    }
    [low.into_iter().fold(f64::MAX, f64::min), high.into_iter().fold(f64::MIN, f64::max)]
}

/// What the values say of their wrapping.
struct Wrapping {
    /// That of the unit, or a usual one that the values fill.
    period: Option<f64>,
    range: f64,
    /// Steps over three quarters of the period, and those of about half of it.
    jumps: usize,
    halves: usize,
    /// The values are more than the few levels of a switched signal.
    is_continuous: bool,
}

impl Wrapping {
    fn of(signal: &Signal, pieces: &[&mut [f64]]) -> Self {
        let [low, high] = ends(pieces);
        let (range, unit) = (high - low, signal.channel.unit.as_deref());
        let mut found = Self {
            period: unit.and_then(period_of),
            range,
            jumps: 0,
            halves: 0,
            is_continuous: false,
        };
        let is_count = range < 2f64.powi(32) && present(pieces).all(|value| value.fract() == 0.0);
        // The values stay within one period, from zero or centred on it.
        let fills = |&(period, share): &(f64, f64)| {
            let within = |from: f64| low >= from - 1e-3 * period && high <= from + 1.001 * period;
            range >= share * period && (within(0.0) || within(-period / 2.0))
        };
        let counts = (8..=32).map(|bits| (2f64.powi(bits), 0.9)).filter(|_| is_count);
        let mut usual = [(TAU, 0.85), (360.0, 0.85)].into_iter().chain(counts);
        found.period = found.period.or(usual.find(fills).map(|usual| usual.0));
        found.range += f64::from(is_count);
        if found.period.is_some() || signal.unwraps {
            let mut levels = 0u64;
            for (before, after) in present(pieces).zip(present(pieces).skip(1)) {
                let share = (after - before).abs() / found.period.unwrap_or(range);
                found.jumps += usize::from(share > 0.75);
                found.halves += usize::from((0.35..=0.65).contains(&share));
                levels |= 1 << ((after - low) / range * 63.0) as u32;
            }
            found.is_continuous = levels.count_ones() > 4;
        }
        found
    }

    fn is_evident(&self) -> bool {
        self.is_continuous && self.jumps > 4 * self.halves
    }
}

/// Returns how often the values wrapped. The first keeps its place.
fn unwrap(pieces: &mut [&mut [f64]], period: f64) -> usize {
    let (mut previous, mut turns, mut wraps) = (None, 0.0, 0);
    for value in
        pieces.iter_mut().flat_map(|piece| piece.iter_mut()).filter(|value| !value.is_nan())
    {
        let step = (*value - previous.replace(*value).unwrap_or(*value)) / period;
        if step.abs() > 0.5 && step.abs() < 1e15 {
            (turns, wraps) = (turns - step.round(), wraps + 1);
        }
        *value = (*value + turns * period).clamp(f64::MIN, f64::MAX);
    }
    wraps
}

/// Unwraps the signals that the user named, and names those that seem to need it. Each comes in
/// pieces that follow each other.
pub(super) fn all(signals: &[Signal], values: Vec<Vec<&mut [f64]>>, warnings: &mut Vec<String>) {
    let mut suspects = Vec::new();
    for (signal, mut pieces) in signals.iter().zip(values) {
        let (name, found) = (quote(&signal.channel.name), Wrapping::of(signal, &pieces));
        if !signal.unwraps {
            suspects.extend(
                found
                    .period
                    .filter(|_| found.jumps > 0)
                    .map(|period| (signal, period, found.is_evident())),
            );
        } else if let Some(period) =
            signal.period.or(found.period).or(found.is_evident().then_some(found.range))
        {
            let wraps = unwrap(&mut pieces, period);
            let (times, period) = (count(wraps, "time"), rounded(period, 10));
            warnings.extend(
                (wraps > 0).then(|| format!("unwrapped {name} {times}, with a period of {period}")),
            );
        } else {
            let option = typed([&*format!("{}=PERIOD", signal.selector)]);
            warnings.push(format!(
                "{name} shows no period to unwrap it by; --unwrap {option} gives one"
            ));
        }
    }
    // A set point with few levels wraps along with the angle that follows it.
    let periods: Vec<_> =
        suspects.iter().filter(|suspect| suspect.2).map(|suspect| suspect.1).collect();
    suspects.retain(|suspect| periods.contains(&suspect.1));
    if let Some(period) = periods.first() {
        let names: Vec<_> = suspects.iter().map(|suspect| quote(&suspect.0.channel.name)).collect();
        warnings.push(format!(
            "the values of {} jump by about {}; if they wrap around, add --unwrap {}",
            names.join(", "),
            rounded(*period, 10),
            typed(suspects.iter().map(|suspect| &*suspect.0.selector))
        ));
    }
}
