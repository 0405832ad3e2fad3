//! Rows as samples.

use super::{
    Between, Task, advice,
    clock::{Clock, steps},
    resample::{self, Stretch, Track, between},
    spacing::Spacing,
    unwrap,
};
use crate::{
    Error, Experiment, Fill, Result,
    error::{count, quote},
    load::{Frame, Group},
    step::{Step, rounded, time_unit},
};

/// The experiments, and their sample time.
pub(super) fn arrange(
    mut frame: Frame,
    mut clock: Option<Clock>,
    task: Task,
    warnings: &mut Vec<String>,
) -> Result<(Vec<Experiment>, Option<f64>)> {
    let Task { signals, selection, .. } = task;
    let mut columns: Vec<_> = frame.signals.into_iter().map(|(_, series)| series.values).collect();
    unwrap::all(
        signals,
        columns.iter_mut().map(|column| vec![&mut column[..]]).collect(),
        warnings,
    );
    let mut usual = selection.sample_time.or(frame.stated.as_ref().map(|step| step.value));
    let mut uneven = None;
    let runs = match &mut clock {
        None => frame.groups.drain(..).map(|group| (group, Vec::new())).collect(),
        Some(clock) => {
            let spacing = measure(clock, task, warnings)?;
            usual = spacing.as_ref().map(|spacing| spacing.usual);
            warnings.extend(only_counts(clock, usual, frame.stated.as_ref()));
            uneven = spacing
                .filter(|_| selection.resample.is_none())
                .and_then(|s| unevenness(clock, &s));
            std::mem::take(&mut clock.runs)
        }
    };
    let mut experiments = gather(columns, runs, task.roles);
    experiments.iter_mut().try_for_each(|e| fill(e, task))?;

    if let Some((warning, step)) = uneven {
        let holds = advice::holds(&stretches(&experiments, task, step), task, step);
        let holds = holds.map(|holds| format!(", with {} if {}", holds.option, holds.condition));
        warnings
            .push(format!("{warning}; --resample {step} mends that{}", holds.unwrap_or_default()));
    }
    if let (Some(step), Some(usual)) = (selection.resample, usual) {
        let stretches = stretches(&std::mem::take(&mut experiments), task, usual);
        experiments = resample::resample(&stretches, task, usual, step, warnings)?;
        experiments.iter_mut().filter(|_| clock.is_none()).for_each(|e| e.time = Vec::new());
    }
    Ok((experiments, selection.resample.or(usual)))
}

/// Finds the usual step, and splits the experiments at their pauses.
fn measure(clock: &mut Clock, task: Task, warnings: &mut Vec<String>) -> Result<Option<Spacing>> {
    let name = quote(&clock.channel.name);
    let Some(spacing) = Spacing::of(&clock.times(), clock.epoch.is_some()) else {
        let fault = Error::data(format!("column {name}: time does not advance"));
        return if clock.runs.iter().all(|run| run.1.len() == 1) { Ok(None) } else { Err(fault) };
    };
    // Samples that were lost at regular intervals would look the same.
    if let Some(rounding) = spacing.rounding.as_ref().filter(|r| r.resolution > r.step / 3.0) {
        warnings.push(format!(
            "time {name} is rounded to {}; the samples were taken as evenly spaced, {} apart",
            clock.shown(rounding.resolution),
            clock.shown(spacing.usual)
        ));
    }
    // Where all is logged on change, silence means that nothing changed.
    let is_on_change =
        !task.signals.is_empty() && task.signals.iter().all(|signal| signal.is_held());
    if !spacing.is_even && !is_on_change {
        warnings.extend(split(clock, &spacing, task.selection.resample));
    }
    if task.selection.resample.is_some() {
        clock.runs.iter_mut().for_each(|(_, times)| spacing.snap(times));
    }
    Ok(Some(spacing))
}

fn split(clock: &mut Clock, spacing: &Spacing, grid: Option<f64>) -> Option<String> {
    let pauses: Vec<_> = clock.runs.iter().map(|(_, times)| spacing.pauses(times, grid)).collect();
    let all =
        || pauses.iter().enumerate().flat_map(|(run, own)| own.iter().map(move |&k| (run, k)));
    let length = |&(run, k): &(usize, usize)| clock.runs[run].1[k] - clock.runs[run].1[k - 1];
    let longest = all().max_by(|a, b| length(a).total_cmp(&length(b)))?;
    let place = format!("before {}", clock.place(longest.0, longest.1));
    let warning = advice::pauses(clock, all().count(), length(&longest), &place);
    for ((group, times), pauses) in std::mem::take(&mut clock.runs).into_iter().zip(&pauses) {
        let (mut indices, mut start) = (group.indices(), 0);
        for &end in pauses.iter().chain([&times.len()]) {
            clock
                .runs
                .push((group.with(indices.by_ref().take(end - start)), times[start..end].to_vec()));
            start = end;
        }
    }
    Some(warning)
}

/// What to say of uneven steps, and the step that would mend them.
fn unevenness(clock: &Clock, spacing: &Spacing) -> Option<(String, f64)> {
    let times = clock.times();
    let all = || times.iter().flat_map(|times| steps(times));
    let uneven =
        if spacing.is_even { 0 } else { all().filter(|&step| spacing.is_uneven(step)).count() };
    (uneven > 0).then_some(())?;
    let placed = times
        .iter()
        .enumerate()
        .flat_map(|(run, own)| steps(own).zip(1..).map(move |(s, k)| (s, run, k)));
    let (longest, run, sample) = placed.reduce(|a, b| if b.0 > a.0 { b } else { a })?;
    let warning = format!(
        "time {} is uneven in {uneven} of {}: the usual step is {}, the shortest {} and the longest {} before {}",
        quote(&clock.channel.name),
        count(all().count(), "step"),
        clock.shown(spacing.usual),
        clock.shown(all().fold(spacing.usual, f64::min)),
        clock.shown(longest),
        clock.place(run, sample),
    );
    // With fewer digits the grid would drift off the rows.
    Some((
        warning,
        rounded(spacing.finest(&times), if spacing.rounding.is_some() { 10 } else { 4 }),
    ))
}

/// Warns of a column that only counts the samples, where the file states their step.
fn only_counts(clock: &Clock, measured: Option<f64>, stated: Option<&Step>) -> Option<String> {
    let stated = stated.filter(|stated| stated.value != 1.0 && measured == Some(1.0))?;
    clock.channel.unit.as_deref().and_then(time_unit).is_none().then(|| {
        format!(
            "{} counts the samples; without --time, the sample time is the file's own, {:?}",
            quote(&clock.channel.name),
            stated.value
        )
    })
}

/// Interleaves the columns of u, p and y.
fn gather(
    mut columns: Vec<Vec<f64>>,
    runs: Vec<(Group, Vec<f64>)>,
    roles: &[Vec<usize>; 3],
) -> Vec<Experiment> {
    let new = |(origin, time): (Group, Vec<f64>)| Experiment {
        id: origin.id.clone(),
        samples: origin.samples(),
        time,
        origin,
        ..Experiment::default()
    };
    let mut experiments: Vec<_> = runs.into_iter().map(new).collect();
    // From the last experiment to the first, so that the columns shrink as the experiments grow.
    let ends =
        experiments.iter().scan(0, |end, e| Some(std::mem::replace(end, e.origin.end().max(*end))));
    for (needed, e) in ends.collect::<Vec<_>>().into_iter().zip(&mut experiments).rev() {
        for (role, places) in roles.iter().enumerate() {
            let own: Vec<&[f64]> = places.iter().map(|&place| &columns[place][..]).collect();
            *[&mut e.u, &mut e.p, &mut e.y][role] = e.origin.gather(&own);
            for &place in places {
                let is_last_use = !roles[role + 1..].iter().any(|later| later.contains(&place));
                if is_last_use && 8 * needed <= 7 * columns[place].len() {
                    columns[place].truncate(needed);
                    columns[place].shrink_to_fit();
                }
            }
        }
    }
    experiments
}

/// Fills the empty cells of inputs and scheduling, and of outputs that are held.
fn fill(Experiment { u, p, y, time, id, .. }: &mut Experiment, task: Task) -> Result<()> {
    for (role, (values, places)) in [u, p, y].into_iter().zip(task.roles).enumerate() {
        for (j, signal) in places.iter().map(|&place| &task.signals[place]).enumerate() {
            let way = match task.selection.fill.filter(|_| role < 2) {
                _ if signal.is_held() => signal.between,
                Some(Fill::Linear) if !signal.is_switch => Between::Line,
                Some(_) => Between::Hold,
                None => continue,
            };
            if !fill_channel(values, places.len(), j, time, way) && role < 2 {
                let (name, id) = (quote(&signal.channel.name), id.as_deref().map(quote));
                let place =
                    id.map_or("between two pauses".into(), |id| format!("in experiment {id}"));
                return Err(Error::data(format!("{name} has no value to fill from {place}")));
            }
        }
    }
    Ok(())
}

/// Fills the gaps in channel `j` of `n`. Returns whether it has a value to fill them from.
fn fill_channel(signal: &mut [f64], n: usize, j: usize, time: &[f64], way: Between) -> bool {
    let instant = |t: usize| time.get(t).copied().unwrap_or(t as f64);
    let samples = signal.len() / n;
    let mut t = 0;
    while t < samples {
        let end = (t..samples).find(|&s| !signal[s * n + j].is_nan());
        let (before, after) = match (t.checked_sub(1), end) {
            (None, None) => return false,
            (Some(only), None) | (None, Some(only)) => (only, only),
            (Some(before), Some(after)) => (before, after),
        };
        let end = end.unwrap_or(samples);
        let span = instant(after) - instant(before);
        for s in t..end {
            let weight = match way {
                Between::Line if span > 0.0 => (instant(s) - instant(before)) / span,
                _ => f64::from(way == Between::HoldBack),
            };
            signal[s * n + j] = between(signal[before * n + j], signal[after * n + j], weight);
        }
        t = end + 1;
    }
    true
}

/// Each channel as a track. Rows without times are `usual` apart.
fn stretches(experiments: &[Experiment], task: Task, usual: f64) -> Vec<Stretch> {
    let stretch = |e: &Experiment| {
        let instant = |t: usize| e.time.get(t).copied().unwrap_or(t as f64 * usual);
        let times: std::rc::Rc<[f64]> = (0..e.samples).map(instant).collect();
        let tracks = [0, 1, 2].map(|role| {
            let (values, places) = ([&e.u, &e.p, &e.y][role], &task.roles[role]);
            let track = |(j, &place): (usize, &usize)| {
                let own = values.iter().skip(j).step_by(places.len()).copied().collect();
                Track::new(times.clone(), own, task.signals[place].way(None)).into()
            };
            places.iter().enumerate().map(track).collect()
        });
        Stretch { id: e.id.clone(), start: times[0], end: times[e.samples - 1], tracks }
    };
    experiments.iter().map(stretch).collect()
}
