//! Signals that have their own times: the step of their grid, and the stretches that all cover.

use std::{collections::HashMap, rc::Rc};

use super::{
    Between, Task, advice,
    clock::{Clock, steps},
    resample::{self, Stretch, Track},
    spacing::{Spacing, is_periodic, median},
    unwrap,
};
use crate::{
    Error, Experiment, Result,
    error::{count, quote},
    load::Frame,
    step::rounded,
};

/// One experiment of the files, with a track for each signal.
struct Run {
    id: Option<String>,
    tracks: Vec<Track>,
}

/// Whether the rows of one table are too uneven to be samples, because they hold different signals.
pub(super) fn is_staggered(frame: &Frame, clock: &Clock) -> bool {
    let columns = || frame.signals.iter().map(|(_, series)| &series.values);
    let present = |column: &[f64]| column.iter().filter(|value| !value.is_nan()).count();
    let Some((most, densest)) = columns().map(|c| (present(c), c)).max_by_key(|pair| pair.0) else {
        return false;
    };
    if most == densest.len() {
        return false;
    }
    let mut all: Vec<_> = clock.runs.iter().flat_map(|(_, times)| steps(times)).collect();
    let middle = if all.is_empty() { return false } else { median(&mut all) };
    let is_uneven =
        100 * all.iter().filter(|&step| (step - middle).abs() > 0.01 * middle).count() > all.len();
    let stands_apart = |column: &Vec<f64>| {
        let alone =
            column.iter().zip(densest).filter(|(own, other)| !own.is_nan() && other.is_nan());
        2 * alone.count() > present(column)
    };
    // The other rows may hold signals that were not selected.
    let has_own_rate = || {
        let own = |(group, times): &(crate::load::Group, Vec<f64>)| -> Vec<f64> {
            group
                .indices()
                .zip(times)
                .filter(|(row, _)| !densest[*row].is_nan())
                .map(|(_, t)| *t)
                .collect()
        };
        let times: Vec<_> = clock.runs.iter().map(own).collect();
        4 * most < 3 * densest.len()
            && is_periodic(&times.iter().map(Vec::as_slice).collect::<Vec<_>>())
    };
    is_uneven && (columns().any(stands_apart) || has_own_rate())
}

/// The experiments, and their sample time.
pub(super) fn arrange(
    frames: Vec<Frame>,
    clocks: &[Clock],
    task: Task,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Experiment>, Option<f64>)> {
    let (mut runs, clock) = (collect(frames, clocks, task)?, &clocks[0]);
    let mut pieces: Vec<_> = task.signals.iter().map(|_| Vec::new()).collect();
    for run in &mut runs {
        pieces
            .iter_mut()
            .zip(&mut run.tracks)
            .for_each(|(own, track)| own.push(&mut track.values[..]));
    }
    unwrap::all(task.signals, pieces, warnings);

    let mut rates = Vec::new();
    for place in 0..task.signals.len() {
        let times: Vec<_> = runs.iter().map(|run| &run.tracks[place].times[..]).collect();
        let (spacing, is_periodic) =
            (Spacing::of(&times, clock.epoch.is_some()), is_periodic(&times));
        // The times of a signal that is logged on change lie on no grid of their own.
        for run in runs.iter_mut().filter(|_| is_periodic) {
            spacing
                .iter()
                .for_each(|spacing| spacing.snap(Rc::make_mut(&mut run.tracks[place].times)));
        }
        rates.push(spacing.map(|spacing| (spacing, is_periodic)));
    }
    let preferred = task.selection.preferred_step.as_ref();
    let given = task
        .selection
        .resample
        .or(preferred.and_then(|step| step.in_unit(clock.channel.unit.as_deref())));
    let Some(usual) = fastest(&rates, task).or(given) else {
        return Err(Error::data(format!(
            "column {}: time does not advance",
            quote(&clock.channel.name)
        )));
    };
    let step = given.unwrap_or(usual);
    if task.selection.resample.is_none() {
        warnings.push(format!(
            "the signals have their own times, and were sampled every {}; --resample sets another step",
            clock.shown(step)
        ));
    }

    let (mut stretches, mut gaps, mut uncovered) = (Vec::new(), Vec::new(), 0.0);
    for Run { id, tracks } in runs {
        let (start, end, whole) = overlap(&tracks, task, step, clock)?;
        uncovered += whole - (end - start);
        let mut pauses = pauses(&tracks, &rates, task, step);
        pauses.retain(|&(from, to)| to > start && from < end);
        gaps.extend(pauses.iter().map(|(from, to)| (to - from, *to)));
        let tracks: Vec<_> = tracks.into_iter().map(Rc::new).collect();
        let tracks: [Vec<_>; 3] =
            task.roles.each_ref().map(|role| role.iter().map(|&k| tracks[k].clone()).collect());
        let starts = [start].into_iter().chain(pauses.iter().map(|pause| pause.1));
        for (from, to) in starts.zip(pauses.iter().map(|pause| pause.0).chain([end])) {
            let Some(start) = first_sample(&tracks[2], task, from, to, step) else { continue };
            stretches.push(Stretch { id: id.clone(), start, end: to, tracks: tracks.clone() });
        }
    }
    if stretches.is_empty() {
        return Err(Error::data("no output was measured while the inputs were"));
    }
    if let Some(&(longest, until)) = gaps.iter().max_by(|a, b| a.0.total_cmp(&b.0)) {
        warnings.push(advice::pauses(
            clock,
            gaps.len(),
            longest,
            &format!("before {}", rounded(until, 12)),
        ));
    }
    if uncovered > 10.0 * step {
        warnings.push(format!(
            "{} at the ends were left out, as only some signals cover them",
            clock.shown(uncovered)
        ));
    }
    Ok((resample::resample(&stretches, task, usual, step, warnings)?, Some(step)))
}

/// The tracks of each experiment. One signal in several files continues from each to the next.
fn collect(frames: Vec<Frame>, clocks: &[Clock], task: Task) -> Result<Vec<Run>> {
    let (mut places, mut found) = (HashMap::new(), Vec::new());
    for (frame, clock) in frames.iter().zip(clocks) {
        for (group, times) in &clock.runs {
            let run = *places.entry(&group.id).or_insert_with(|| {
                found.push((
                    group.id.clone(),
                    task.signals.iter().map(|_| Vec::new()).collect::<Vec<_>>(),
                ));
                found.len() - 1
            });
            for (place, series) in &frame.signals {
                found[run].1[*place].push((times, group.gather(&[&series.values]), &frame.part));
            }
        }
    }
    let mut runs = Vec::new();
    for (id, all) in found {
        let mut tracks = Vec::new();
        for (mut pieces, signal) in all.into_iter().zip(task.signals) {
            let name = quote(&signal.channel.name);
            pieces.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
            if let Some(pair) = pieces.windows(2).find(|pair| pair[0].0.last() > pair[1].0.first())
            {
                let [one, other] = [0, 1].map(|k| pair[k].2.clone().unwrap_or_default());
                return Err(Error::usage(format!(
                    "{} and {} both have {name} for the same time; name the file too, as in {}.{}",
                    one.display(),
                    other.display(),
                    one.file_stem().unwrap_or_default().display(),
                    signal.selector
                )));
            }
            let times = pieces.iter().flat_map(|piece| piece.0).copied().collect();
            let values = pieces.into_iter().flat_map(|piece| piece.1).collect();
            let track = Track::new(times, values, signal.way(task.selection.fill));
            if track.values.is_empty() {
                let id = quote(id.as_deref().unwrap_or_default());
                return Err(Error::data(format!("{name} has no value in experiment {id}")));
            }
            tracks.push(track);
        }
        runs.push(Run { id, tracks });
    }
    Ok(runs)
}

/// The step of the fastest signal that has a rate. An output's is kept if it is about as fast.
fn fastest(rates: &[Option<(Spacing, bool)>], task: Task) -> Option<f64> {
    let least = |counts: &dyn Fn(usize, bool) -> bool| {
        let steps = rates
            .iter()
            .enumerate()
            .filter_map(|(k, rate)| rate.as_ref().filter(|r| counts(k, r.1)));
        steps.map(|(spacing, _)| spacing.usual).reduce(f64::min)
    };
    let is_output = |k: usize| task.roles[2].contains(&k);
    let all = least(&|k, is_periodic| is_periodic || is_output(k)).or(least(&|_, _| true))?;
    Some(least(&|k, _| is_output(k)).filter(|&output| output < 1.25 * all).unwrap_or(all))
}

/// From when to when the inputs are known and outputs are measured, and how long all the tracks last.
fn overlap(tracks: &[Track], task: Task, step: f64, clock: &Clock) -> Result<(f64, f64, f64)> {
    let ends = |k: usize| (tracks[k].times[0], tracks[k].times[tracks[k].times.len() - 1]);
    let hull = |a: (f64, f64), b: (f64, f64)| (a.0.min(b.0), a.1.max(b.1));
    let whole = (0..tracks.len()).map(ends).fold(ends(0), hull);
    let known = |k: usize, slack: f64| match (ends(k), tracks[k].between) {
        ((first, last), Between::Line) => (first - slack, last + slack),
        ((first, _), Between::Hold) => (first - slack, whole.1),
        ((_, last), Between::HoldBack) => (whole.0, last + slack),
    };
    let outputs = task.roles[2].iter().map(|&k| known(k, 0.0)).reduce(hull);
    // The last output may follow the last input by part of a step.
    let slack = if outputs.is_some() { step / 2.0 } else { 0.0 };
    let drives = (0..tracks.len()).filter(|&k| task.signals[k].drives).map(|k| known(k, slack));
    let (start, end) = drives.fold(outputs.unwrap_or(whole), |a, b| (a.0.max(b.0), a.1.min(b.1)));
    if start > end {
        let span = |k: usize| {
            let (name, (first, last)) = (quote(&task.signals[k].channel.name), ends(k));
            format!("{name} runs from {} to {}", rounded(first, 12), rounded(last, 12))
        };
        let spans: Vec<_> = (0..tracks.len().min(8)).map(span).collect();
        let (signals, time) = (count(tracks.len(), "signal"), quote(&clock.channel.name));
        return Err(Error::data(format!(
            "the {signals} share no time in {time}: {}",
            spans.join(", ")
        )));
    }
    Ok((start, end, whole.1 - whole.0))
}

/// The gaps in which some input is not known, in order and apart.
fn pauses(
    tracks: &[Track],
    rates: &[Option<(Spacing, bool)>],
    task: Task,
    step: f64,
) -> Vec<(f64, f64)> {
    let own = |k: usize| {
        let times = &tracks[k].times;
        let found = rates[k].iter().flat_map(|(spacing, _)| spacing.pauses(times, Some(step)));
        found.map(|after| (times[after - 1], times[after])).collect::<Vec<_>>()
    };
    let is_sampled = |&k: &usize| {
        let signal = &task.signals[k];
        let is_periodic = rates[k].as_ref().is_some_and(|rate| rate.1);
        !signal.is_held() && (tracks[k].between == Between::Line || is_periodic)
    };
    let (drives, others): (Vec<_>, Vec<_>) =
        (0..tracks.len()).filter(is_sampled).partition(|&k| task.signals[k].drives);
    let mut gaps: Vec<_> = drives.iter().flat_map(|&k| own(k)).collect();
    // An input that is logged on change may have changed unseen, if every signal fell silent.
    if drives.len() < task.signals.iter().filter(|signal| signal.drives).count() {
        let is_silent = |&(from, to): &(f64, f64)| {
            let margin = (to - from) / 10.0;
            let next = |track: &Track| {
                track.times.get(track.times.partition_point(|&t| t <= from + margin)).copied()
            };
            tracks.iter().all(|track| next(track).is_none_or(|t| t >= to - margin))
        };
        let densest = others.into_iter().max_by_key(|&k| tracks[k].times.len());
        gaps.extend(densest.into_iter().flat_map(own).filter(is_silent));
    }
    gaps.sort_by(|a, b| a.0.total_cmp(&b.0));
    gaps.dedup_by(|later, earlier| {
        let overlaps = later.0 < earlier.1;
        earlier.1 = if overlaps { earlier.1.max(later.1) } else { earlier.1 };
        overlaps
    });
    gaps
}

/// Where the grid starts: at a measured output, so that outputs need the least interpolation.
fn first_sample(outputs: &[Rc<Track>], task: Task, from: f64, to: f64, step: f64) -> Option<f64> {
    let within = |track: &Track| {
        track.times.partition_point(|&t| t < from)..track.times.partition_point(|&t| t <= to)
    };
    let densest = outputs.iter().max_by_key(|track| within(track).len());
    match densest.and_then(|track| track.times.get(within(track))?.first()) {
        Some(&first) => Some(first - ((first - from) / step).floor() * step),
        None => {
            let is_held = task.roles[2].iter().any(|&k| task.signals[k].is_held());
            (from <= to && (outputs.is_empty() || is_held)).then_some(from)
        }
    }
}
