//! From a selection to experiments.

mod body;
mod experiments;
mod gaps;
mod join;
mod long;
mod plan;
mod source;
mod wide;

pub(crate) use body::{Body, Frame};
pub(crate) use experiments::Group;
pub(crate) use join::Joined;
pub(crate) use long::Long;
pub(crate) use source::{Calendar, Epoch, Lines, Purpose, Request, Series, Source};

use self::plan::Plan;
use crate::{
    Channel, DataFile, Error, Result, Selection,
    error::{count, quote},
    timeline::{self, Between, Signal, Timeline},
};

/// The selected signals of one file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Recording {
    /// The channels of u.
    pub inputs: Vec<Channel>,
    /// The channels of p.
    pub scheduling: Vec<Channel>,
    /// The channels of y.
    pub outputs: Vec<Channel>,
    /// The column that tells experiments apart, if one was selected.
    pub experiment: Option<Channel>,
    /// The time column, if one was selected. Dates and clock times have the unit `s`.
    pub time: Option<Channel>,
    /// The step that was resampled to, given, found in the time column, or stated by the file.
    pub sample_time: Option<f64>,
    /// The unit of that step, if the file gives one.
    pub time_unit: Option<String>,
    /// At least one experiment, in order of first appearance. A pause in the times begins another.
    pub experiments: Vec<Experiment>,
    /// What the user should know about the data. Each starts with the file's name.
    pub warnings: Vec<String>,
}

/// One trajectory. Signals are stored sample by sample: channel `j` of sample `t` is at `t * n + j`.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Experiment {
    /// What to call it: `run.csv`, or `run.csv, experiment 3`, with `, part 2` after a pause.
    pub label: String,
    /// Its value in the experiment column, if one was selected.
    pub id: Option<String>,
    /// The number of samples, at least 1.
    pub samples: usize,
    /// The inputs, all finite.
    pub u: Vec<f64>,
    /// The scheduling, all finite.
    pub p: Vec<f64>,
    /// The outputs: finite, or NaN where one is missing.
    pub y: Vec<f64>,
    /// The time of each sample; empty without a time column.
    /// Dates and clock times are seconds since the first row that was loaded, or since the
    /// earliest if the newest came first.
    pub time: Vec<f64>,
    pub(crate) origin: Group,
}

impl Experiment {
    /// The row of each sample, from 1 as [`Rows`](crate::Rows) counts them. Empty after resampling.
    pub fn rows(&self) -> impl Iterator<Item = usize> {
        self.origin.file_rows()
    }
}

pub(crate) fn load(file: &DataFile, selection: &Selection) -> Result<Recording> {
    let mut plan = Plan { catalog: &file.catalog, requests: Vec::new() };
    let mut roles: [Vec<usize>; 3] = Default::default();
    let lists = [&selection.inputs, &selection.scheduling, &selection.outputs];
    for (places, selectors) in roles.iter_mut().zip(lists) {
        selectors.iter().try_for_each(|selector| file.resolve(selector).map(drop))?;
        *places = plan.add(selectors, Purpose::Signal)?;
    }
    let mut signals = signals(&plan, &roles, selection)?;

    let mut warnings = plan.warnings();
    let mut frames = file.frames(&plan.requests, selection, false, &mut warnings)?;
    for Frame { signals: own, part, .. } in &mut frames {
        for (place, series) in own {
            let signal = &mut signals[*place];
            signal.is_switch |= series.is_switch;
            let is_filled = signal.is_held() || (signal.drives && selection.fill.is_some());
            let advice =
                "inputs and scheduling need every value, so fill gaps with --fill hold|linear";
            let advice = Some(advice).filter(|_| signal.drives && !is_filled);
            let missing = gaps::check(series, &signal.channel.name, advice, &mut warnings)
                .map_err(|error| Frame::in_part(part, error))?;
            if missing > 0 && is_filled {
                let name = quote(&signal.channel.name);
                warnings.push(format!("filled {} of {name}", count(missing, "missing value")));
            }
        }
    }

    let experiment = frames.first().and_then(|frame| frame.experiment.clone());
    let Timeline { experiments, time, sample_time, time_unit } =
        timeline::arrange(frames, &signals, &roles, selection, &file.path, &mut warnings)?;
    let [inputs, scheduling, outputs] =
        roles.map(|places| places.iter().map(|&place| signals[place].channel.clone()).collect());
    Ok(Recording {
        inputs,
        scheduling,
        outputs,
        experiment,
        time,
        sample_time,
        time_unit,
        experiments,
        warnings,
    })
}

/// What the selection says of each signal.
fn signals(plan: &Plan, [u, p, _]: &[Vec<usize>; 3], selection: &Selection) -> Result<Vec<Signal>> {
    let signal = |(place, request): (usize, &Request)| Signal {
        channel: plan.channel(place),
        selector: plan.catalog.short(request.address),
        drives: u.contains(&place) || p.contains(&place),
        between: Between::Line,
        is_switch: false,
        unwraps: false,
        period: None,
    };
    let mut signals: Vec<_> = plan.requests.iter().enumerate().map(signal).collect();
    for (selectors, between) in
        [(&selection.held, Between::Hold), (&selection.held_back, Between::HoldBack)]
    {
        for selector in selectors {
            for place in plan.found_by(selector)? {
                if ![Between::Line, between].contains(&signals[place].between) {
                    let name = quote(&signals[place].channel.name);
                    return Err(Error::usage(format!("{name} is in both --hold and --hold-back")));
                }
                signals[place].between = between;
            }
        }
    }
    for selector in &selection.unwrapped {
        let (name, period) = match selector.rsplit_once('=') {
            Some((name, period)) if plan.found_by(selector).is_err() => {
                let period = period.trim().parse().ok().filter(|p: &f64| p.is_normal() && *p > 0.0);
                let fault = || format!("--unwrap {} needs a positive period", quote(selector));
                (name, Some(period.ok_or_else(|| Error::usage(fault()))?))
            }
            _ => (selector.as_str(), None),
        };
        for place in plan.found_by(name)? {
            (signals[place].unwraps, signals[place].period) = (true, period);
        }
    }
    Ok(signals)
}
