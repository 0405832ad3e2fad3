//! The times of each frame: in order, without the jumps of their clock, and counted from one instant.

use super::jumps::{self, mend_counter};
use crate::{
    Channel, Error, Result,
    error::quote,
    load::{Calendar, Epoch, Frame, Group, Lines},
    step::{rounded, time_unit},
};

pub(super) struct Clock {
    pub channel: Channel,
    pub epoch: Option<Epoch>,
    /// The rows of each experiment in the order of time, and their times.
    pub runs: Vec<(Group, Vec<f64>)>,
    lines: Lines,
}

pub(super) fn steps(times: &[f64]) -> impl Iterator<Item = f64> + Clone {
    times.windows(2).map(|pair| pair[1] - pair[0])
}

impl Clock {
    /// One for each frame, unless there are no times.
    pub fn of_all(frames: &mut [Frame], warnings: &mut Vec<String>) -> Result<Vec<Self>> {
        let mut said = Vec::new();
        let mut clocks: Vec<_> =
            frames.iter_mut().filter_map(|frame| Self::take(frame, &mut said)).collect();
        said.extend(jumps::mend_clock_changes(&mut clocks));
        for (clock, frame) in clocks.iter_mut().zip(&*frames) {
            clock.order(frame.is_long, &mut said).map_err(|e| Frame::in_part(&frame.part, e))?;
        }
        align(&mut clocks, &mut said);
        for warning in said {
            if !warnings.contains(&warning) {
                warnings.push(warning);
            }
        }
        Ok(clocks)
    }

    fn take(frame: &mut Frame, warnings: &mut Vec<String>) -> Option<Self> {
        let (mut channel, mut series) = frame.time.take()?;
        if series.epoch.is_some() {
            channel.unit = Some("s".to_owned());
        }
        let is_whole = frame.groups.len() == 1;
        let run = |group: Group| {
            let times = if is_whole {
                std::mem::take(&mut series.values)
            } else {
                group.gather(&[&series.values])
            };
            (group, times)
        };
        let mut runs: Vec<_> = frame.groups.drain(..).map(run).collect();
        let all = || runs.iter().flat_map(|(_, times)| steps(times));
        let falls = all().filter(|&step| step < 0.0).count();
        if falls > 0 && falls > all().filter(|&step| step > 0.0).count() {
            for (group, times) in &mut runs {
                group.reversed = true;
                times.reverse();
            }
            let name = quote(&channel.name);
            warnings
                .push(format!("time {name} has the newest row first, so the rows were reversed"));
        }
        for (_, times) in runs.iter_mut().filter(|_| falls > 0 && series.epoch.is_none()) {
            warnings.extend(mend_counter(times, &channel.name));
        }
        Some(Self { channel, epoch: series.epoch, runs, lines: series.lines })
    }

    /// Sorts the rows if they `may_be_shuffled`, and refuses any other disorder.
    fn order(&mut self, may_be_shuffled: bool, warnings: &mut Vec<String>) -> Result<()> {
        let name = quote(&self.channel.name);
        for run in 0..self.runs.len() {
            let Some(index) = steps(&self.runs[run].1).position(|step| step < 0.0) else {
                continue;
            };
            if !may_be_shuffled {
                return Err(Error::data(format!(
                    "{}, column {name}: time goes backwards; if a new run starts here, \
                     use --experiment or --rows",
                    self.place(run, index + 1)
                )));
            }
            warnings.push(format!("time {name} goes backwards, so each signal's rows were sorted"));
            let (group, times) = &mut self.runs[run];
            let mut rows: Vec<_> = times.iter().copied().zip(group.indices()).collect();
            rows.sort_by(|a, b| a.0.total_cmp(&b.0));
            *group = group.with(rows.iter().map(|row| row.1));
            *times = rows.iter().map(|row| row.0).collect();
        }
        let spans = self.runs.iter().map(|(_, times)| times[times.len() - 1] - times[0]);
        match spans.sum::<f64>().is_finite() {
            true => Ok(()),
            false => Err(Error::data(format!("column {name}: the times are too far apart"))),
        }
    }

    /// A length of time, with its unit.
    pub fn shown(&self, step: f64) -> String {
        let unit = self.channel.unit.as_ref().map(|unit| format!(" {unit}"));
        format!("{}{}", rounded(step, 4), unit.unwrap_or_default())
    }

    /// Where a sample stands in the file.
    pub fn place(&self, run: usize, sample: usize) -> String {
        self.lines.place(self.runs[run].0.indices().nth(sample).unwrap_or_default())
    }

    pub fn times(&self) -> Vec<&[f64]> {
        self.runs.iter().map(|(_, times)| &times[..]).collect()
    }

    fn map(&mut self, change: impl Fn(f64) -> f64) {
        self.runs.iter_mut().flat_map(|run| &mut run.1).for_each(|t| *t = change(*t));
    }
}

/// Gives the clocks one unit and one zero. Beside dates, numbers count from 1970.
fn align(clocks: &mut [Clock], warnings: &mut Vec<String>) {
    let seconds = |clock: &Clock| Some(time_unit(clock.channel.unit.as_deref()?)?.1);
    let dated = clocks.iter().find_map(|clock| clock.epoch);
    let unit = dated
        .map(|_| "s".to_owned())
        .or_else(|| clocks.iter().find(|clock| seconds(clock).is_some())?.channel.unit.clone());
    let Some((_, common)) = unit.as_deref().and_then(time_unit) else { return };
    for clock in clocks.iter_mut() {
        let scale = seconds(clock).map_or(1.0, |own| own / common);
        let shift = dated.map_or(0.0, |zero| clock.epoch.unwrap_or_default().since(zero));
        if (scale, shift) != (1.0, 0.0) {
            clock.map(|t| t * scale + shift);
        }
        clock.channel.unit.clone_from(&unit);
    }
    // The first row is the zero, unless it was the newest or another signal starts sooner.
    let is_moved =
        clocks.len() > 1 || clocks.iter().any(|c| c.runs[0].0.reversed || c.runs[0].1[0] != 0.0);
    if dated.is_some() && is_moved {
        let start =
            clocks.iter().flat_map(|c| &c.runs).map(|run| run.1[0]).fold(f64::INFINITY, f64::min);
        clocks.iter_mut().for_each(|clock| clock.map(|t| t - start));
    }
    let has = |calendar| clocks.iter().any(|c| c.epoch.is_some_and(|e| e.calendar == calendar));
    if has(Calendar::Local)
        && clocks.iter().any(|c| c.epoch.is_none_or(|e| e.calendar == Calendar::Universal))
    {
        warnings.push(
            "only some of the files give a time zone, so the others were taken as UTC".into(),
        );
    }
}
