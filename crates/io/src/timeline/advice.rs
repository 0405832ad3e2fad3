//! What the times say about how a signal was logged.

use std::fmt;

use super::{
    Between, Task,
    clock::{Clock, steps},
    resample::{Stretch, Track},
    spacing::median,
};
use crate::error::{quote, typed};

pub(super) fn pauses(clock: &Clock, pauses: usize, longest: f64, place: &str) -> String {
    let (name, longest) = (quote(&clock.channel.name), clock.shown(longest));
    match pauses {
        1 => format!(
            "time {name} has a pause of {longest} {place}; a new experiment begins after it"
        ),
        _ => format!(
            "time {name} has {pauses} pauses, the longest of {longest} {place}; a new experiment \
             begins after each"
        ),
    }
}

/// The way to hold some signals that their times suggest.
pub(super) struct Holds {
    names: String,
    pub option: String,
    pub condition: &'static str,
    /// The user has chosen the other way.
    replaces: Option<&'static str>,
    /// The role and the channel of each track that is held in that way.
    disputed: Vec<(usize, usize)>,
}

impl fmt::Display for Holds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { names, option, condition, replaces, .. } = self;
        match replaces {
            Some(other) => write!(
                f,
                "the times of {names} do not suit {other}; if {condition}, use {option} in its place"
            ),
            None => write!(
                f,
                "resampling draws ramps between the values of {names}; if {condition}, add {option}"
            ),
        }
    }
}

impl Holds {
    /// The stretches without the intervals in which the user's option and the log's times give
    /// different inputs. A model fitted across them would spend states on the difference.
    pub fn undisputed(&self, stretches: &[Stretch], step: f64) -> Option<Vec<Stretch>> {
        self.disputed.first()?;
        let mut parts = Vec::new();
        for stretch in stretches {
            let mut gaps = Vec::new();
            for &(role, j) in &self.disputed {
                let (times, values) = stretch.rows_of(&stretch.tracks[role][j]);
                let least = least_change(values);
                let is_disputed = |&k: &usize| {
                    times[k] - times[k - 1] > 1.5 * step
                        && (values[k] - values[k - 1]).abs() > least
                };
                gaps.extend((1..times.len()).filter(is_disputed).map(|k| (times[k - 1], times[k])));
            }
            gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
            let mut start = stretch.start;
            for (end, next) in gaps.into_iter().chain([(stretch.end, stretch.end)]) {
                parts.extend((start <= end).then(|| Stretch { start, end, ..stretch.clone() }));
                start = start.max(next);
            }
        }
        Some(parts)
    }
}

/// A measured input is never quite at rest, so a smaller change is no step.
fn least_change(values: &[f64]) -> f64 {
    let (low, high) =
        values.iter().fold((f64::MAX, f64::MIN), |(low, high), &v| (low.min(v), high.max(v)));
    (high - low) / 20.0
}

/// What the changes of one signal show.
#[derive(Default)]
struct Changes {
    intervals: usize,
    rests: usize,
    irregular: usize,
    /// Some change takes longer than a step of the grid.
    is_spread: bool,
    /// Where the rate changes with the value: how often the interval between the old value and the
    /// new has the old rate, and how often the new.
    votes: [usize; 2],
}

impl Changes {
    fn add(&mut self, track: &Track, stretch: &Stretch, step: f64) {
        let (times, values) = stretch.rows_of(track);
        let intervals: Vec<_> = steps(times).collect();
        let usual = if intervals.is_empty() { return } else { median(&mut intervals.clone()) };
        let least = least_change(values);
        let is_like = |a: f64, b: f64| (a / b - 1.0).abs() < 0.2;
        for (k, &interval) in intervals.iter().enumerate() {
            let change = (values[k + 1] - values[k]).abs();
            self.intervals += 1;
            self.rests += usize::from(change == 0.0);
            self.irregular += usize::from((interval / usual - 1.0).abs() > 0.5);
            self.is_spread |= change > 0.0 && interval > 1.5 * step;
            // Each rate must last two intervals, which those of a log on change do only by chance.
            if let Some(&[earlier, before, _, after, later]) =
                k.checked_sub(2).and_then(|from| intervals.get(from..k + 3))
                && change > least
                && is_like(earlier, before)
                && is_like(after, later)
                && before.max(after) > 2.0 * before.min(after)
            {
                self.votes[0] += usize::from(is_like(interval, before));
                self.votes[1] += usize::from(is_like(interval, after));
            }
        }
    }

    /// The way of holding that most of the votes are for.
    fn shown(&self) -> Option<Between> {
        let wins = |own: usize| self.votes[own] >= 2 && self.votes[own] > 4 * self.votes[1 - own];
        wins(0).then_some(Between::Hold).or(wins(1).then_some(Between::HoldBack))
    }

    fn moves_in_steps(&self) -> bool {
        2 * self.rests > self.intervals || 4 * self.irregular > self.intervals
    }
}

/// For inputs and scheduling whose steps a grid would turn into ramps, or put in the wrong place.
pub(super) fn holds(stretches: &[Stretch], task: Task, step: f64) -> Option<Holds> {
    let (mut found, mut disputed) = (Vec::new(), Vec::new());
    for role in 0..2 {
        for (j, &place) in task.roles[role].iter().enumerate() {
            let mut changes = Changes::default();
            stretches
                .iter()
                .for_each(|stretch| changes.add(&stretch.tracks[role][j], stretch, step));
            let now = stretches.first()?.tracks[role][j].between;
            let guess = (now == Between::Line && changes.moves_in_steps()).then_some(Between::Hold);
            let better = changes.shown().or(guess).filter(|&way| changes.is_spread && way != now);
            disputed
                .extend((better.is_some() && task.signals[place].is_held()).then_some((role, j)));
            found.extend(better.map(|way| (place, way)).filter(|own| !found.contains(own)));
        }
    }
    // One logger stamps all its signals in one way.
    let backwards = found.iter().any(|&(_, way)| way == Between::HoldBack);
    let signals = || found.iter().map(|&(place, _)| &task.signals[place]);
    signals().next()?;
    let (option, other, condition) = match backwards {
        true => ("--hold-back", "--hold", "the logger stamps the end of each interval"),
        false => ("--hold", "--hold-back", "the values are steps, or were logged on change"),
    };
    Some(Holds {
        names: signals().map(|signal| quote(&signal.channel.name)).collect::<Vec<_>>().join(", "),
        option: format!("{option} {}", typed(signals().map(|signal| &*signal.selector))),
        condition,
        replaces: signals().any(|signal| signal.is_held()).then_some(other),
        disputed,
    })
}
