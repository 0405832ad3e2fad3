//! Jumps that a clock makes and time does not: summer time, and a counter that starts anew.

use chrono::{Datelike, NaiveDate, Weekday};

use super::{
    clock::{Clock, steps},
    spacing::median,
};
use crate::{
    error::{count, quote},
    load::Calendar,
};

const HOUR: f64 = 3600.0;
const DAY: f64 = 86_400.0;

/// Adds the turns of a counter, if they explain every step backwards. Returns a warning if so.
pub(crate) fn mend_counter(times: &mut [f64], name: &str) -> Option<String> {
    let turns = steps(times).filter(|&step| step < 0.0).count();
    let mut forward: Vec<_> = steps(times).filter(|&step| step > 0.0 && turns > 0).collect();
    let usual = (!forward.is_empty()).then(|| median(&mut forward))?;
    let longest = forward.iter().copied().fold(0.0, f64::max).min(100.0 * usual);
    let (low, high) =
        times.iter().fold((f64::MAX, f64::MIN), |(low, high), &t| (low.min(t), high.max(t)));
    // A logger may have divided its milliseconds or microseconds into seconds.
    let counters = [1.0, 1e-3, 1e-6].into_iter().flat_map(|tick| [16, 32].map(|bits| (bits, tick)));
    let (bits, _, period) = counters
        .map(|(bits, tick)| (bits, tick, 2f64.powi(bits) * tick))
        .find(|&(_, tick, period)| {
            // A short run that starts anew would pass for a turn.
            let samples = if tick == 1.0 { 2.0 } else { 500.0 };
            let is_turn = |step: f64| {
                step + period > 0.0 && step + period <= (2.5 * usual).max(1.5 * longest)
            };
            period > samples * usual
                && low >= -period / 2.0
                && high < period
                && steps(times).filter(|&s| s < 0.0).all(is_turn)
        })?;
    let (mut previous, mut added) = (times[0], 0.0);
    for t in times {
        added += if *t < previous { period } else { 0.0 };
        (previous, *t) = (*t, *t + added);
    }
    let (name, turns) = (quote(name), count(turns, "time"));
    Some(format!(
        "time {name} wraps around {turns}, as a counter of {bits} bits does; it was counted on"
    ))
}

/// An hour that local time skips or repeats.
#[derive(Clone, Copy, PartialEq)]
struct Change {
    /// When it starts, in seconds of local time.
    hour: f64,
    skips: bool,
    /// The samples are an hour apart, so the repeated hour shows as one stamp twice.
    is_hourly: bool,
}

fn date(seconds: f64) -> Option<NaiveDate> {
    NaiveDate::from_epoch_days((seconds / DAY).floor() as i32)
}

/// Whether some country's summer time starts that night. On any other, an hour's gap is a pause.
fn starts_summer(hour: f64) -> bool {
    let is_the_day = |date: NaiveDate| match (date.weekday(), date.month()) {
        (Weekday::Sun, 3) => matches!(date.day(), 8..=14 | 25..),
        (Weekday::Sun, 4 | 10) => date.day() <= 7,
        (Weekday::Sun, 9) => matches!(date.day(), 1..=8 | 24..),
        (Weekday::Fri, 3) => matches!(date.day(), 23..=29),
        _ => false,
    };
    hour.rem_euclid(DAY) <= 3.0 * HOUR && date(hour).is_some_and(is_the_day)
}

/// The change that step `k` shows, if it is an hour more or less than the steps around it.
fn change(times: &[f64], k: usize, zero: f64, is_dated: bool) -> Option<Change> {
    let (before, after) = (zero + times[k], zero + times[k + 1]);
    let step = after - before;
    if step > 0.0 && step < HOUR {
        return None;
    }
    let around = || {
        steps(&times[k.saturating_sub(4)..=k]).chain(steps(&times[k + 1..times.len().min(k + 6)]))
    };
    let longest = around().reduce(f64::max)?;
    if step > 0.0 {
        let hour = (before / HOUR).ceil() * HOUR;
        let fits =
            hour + HOUR <= after && step - HOUR <= 1.5 * longest && step > longest + HOUR / 2.0;
        let change = Change { hour, skips: true, is_hourly: false };
        return (is_dated && fits && starts_summer(hour)).then_some(change);
    }
    let hour = (after / HOUR).floor() * HOUR;
    let is_night = (hour + HOUR).rem_euclid(DAY) <= 4.0 * HOUR;
    let is_hourly = step == 0.0;
    let fits = match is_hourly {
        true => {
            around().all(|step| step == HOUR)
                && date(hour + HOUR).is_some_and(|d| d.weekday() == Weekday::Sun)
        }
        false => before <= hour + HOUR && step + HOUR <= 3.0 * longest,
    };
    (is_night && fits).then_some(Change { hour, skips: false, is_hourly })
}

/// Takes summer time out of the clocks that have no zone. What one signal shows holds for all.
pub(super) fn mend_clock_changes(clocks: &mut [Clock]) -> Vec<String> {
    let local = |clock: &Clock| {
        let epoch = clock.epoch.filter(|epoch| epoch.calendar != Calendar::Universal)?;
        Some((epoch.seconds as f64 + epoch.fraction, epoch.calendar == Calendar::Local))
    };
    let all = || clocks.iter().filter_map(|clock| Some((clock, local(clock)?)));
    let (mut changes, mut warnings) = (Vec::new(), Vec::new());
    for (clock, (zero, is_dated)) in all() {
        for (run, (_, times)) in clock.runs.iter().enumerate() {
            for k in 0..times.len() - 1 {
                let Some(change) = change(times, k, zero, is_dated) else { continue };
                let is_within = |t: f64| t > change.hour && t < change.hour + HOUR;
                let was_logged = || {
                    all().any(|(c, (zero, _))| {
                        c.runs.iter().flat_map(|run| &run.1).any(|t| is_within(zero + t))
                    })
                };
                // A log sees two changes a year, so many more are something else.
                if changes.len() > 200
                    || changes.iter().any(|c: &Change| (c.hour - change.hour).abs() < DAY)
                    || (change.skips && was_logged())
                {
                    continue;
                }
                changes.push(change);
                warnings.push(format!(
                    "time {} {} an hour at {}, as when the clocks change; it was counted on evenly",
                    quote(&clock.channel.name),
                    if change.skips { "skips" } else { "repeats" },
                    clock.place(run, k + 1)
                ));
            }
        }
    }
    for clock in clocks.iter_mut().filter(|_| !changes.is_empty()) {
        let Some((zero, _)) = local(clock) else { continue };
        for (_, times) in &mut clock.runs {
            let stamps: Vec<_> = times.iter().map(|t| zero + t).collect();
            for change in &changes {
                let turns = |k: &usize| {
                    let (before, after) = (stamps[k - 1], stamps[*k]);
                    (after < before || (after == before && change.is_hourly))
                        && (change.hour..change.hour + HOUR).contains(&after)
                };
                let turn = (1..stamps.len()).find(turns).filter(|_| !change.skips);
                let first = turn.or_else(|| stamps.iter().position(|&t| t >= change.hour + HOUR));
                let shift = if change.skips { -HOUR } else { HOUR };
                times.iter_mut().skip(first.unwrap_or(usize::MAX)).for_each(|t| *t += shift);
            }
        }
    }
    warnings
}
