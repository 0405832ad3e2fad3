//! Puts stamped values on the samples of a model, whatever their source.
//!
//! Rows that hold all the signals are the samples as they stand (`rows`). Otherwise each signal is
//! a track with its own times (`tracks`), and is sampled on an even grid (`resample`).

mod advice;
mod clock;
mod jumps;
mod resample;
mod rounding;
mod rows;
mod spacing;
mod tracks;
mod unwrap;

use std::path::Path;

pub(crate) use jumps::mend_counter;

use self::clock::Clock;
use crate::{
    Channel, Error, Experiment, Result, Selection,
    error::{count, printable},
    load::Frame,
};

/// What a signal does between its values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Between {
    Line,
    Hold,
    HoldBack,
}

pub(crate) struct Signal {
    pub channel: Channel,
    /// What advice calls it.
    pub selector: String,
    /// It is an input or a scheduling signal.
    pub drives: bool,
    /// As the user said.
    pub between: Between,
    /// Its values were words.
    pub is_switch: bool,
    pub unwraps: bool,
    pub period: Option<f64>,
}

impl Signal {
    pub fn is_held(&self) -> bool {
        self.between != Between::Line
    }
}

pub(crate) struct Timeline {
    pub experiments: Vec<Experiment>,
    pub time: Option<Channel>,
    pub sample_time: Option<f64>,
    pub time_unit: Option<String>,
}

/// What every step needs to know.
#[derive(Clone, Copy)]
struct Task<'a> {
    signals: &'a [Signal],
    /// The signals of u, p and y.
    roles: &'a [Vec<usize>; 3],
    selection: &'a Selection,
}

/// Fewer samples than this between pauses can be neither fitted nor scored.
const STRAY: usize = 10;

fn drop_strays(experiments: &mut Vec<Experiment>) -> Option<String> {
    let strays = experiments.chunk_by(|a, b| a.id == b.id).flat_map(|parts| {
        let has_more = parts.iter().any(|e| e.samples >= STRAY);
        parts.iter().map(move |e| if has_more && e.samples < STRAY { e.samples } else { 0 })
    });
    let strays: Vec<_> = strays.collect();
    let (samples, mut each) = (strays.iter().sum(), strays.iter());
    experiments.retain(|_| each.next() == Some(&0));
    (samples > 0).then(|| {
        format!("left out {} that a pause cuts off from the rest", count(samples, "sample"))
    })
}

pub(crate) fn arrange(
    mut frames: Vec<Frame>,
    signals: &[Signal],
    roles: &[Vec<usize>; 3],
    selection: &Selection,
    path: &Path,
    warnings: &mut Vec<String>,
) -> Result<Timeline> {
    if frames.is_empty() {
        return Err(Error::usage("--join and --long need a signal to read"));
    }
    let task = Task { signals, roles, selection };
    let mut clocks = Clock::of_all(&mut frames, warnings)?;
    let time = clocks.first().map(|clock| clock.channel.clone());
    let stated = frames[0].stated.clone().filter(|_| selection.sample_time.is_none());
    let time_unit =
        time.as_ref().map_or(stated.and_then(|step| step.unit), |time| time.unit.clone());
    let shares_rows = match (&frames[..], clocks.first()) {
        ([only], Some(clock)) => !only.is_long && !tracks::is_staggered(only, clock),
        (_, clock) => clock.is_none(),
    };
    let (mut experiments, sample_time) = match shares_rows {
        true => rows::arrange(frames.remove(0), clocks.pop(), task, warnings)?,
        false => tracks::arrange(frames, &clocks, task, warnings)?,
    };
    if !roles[2].is_empty() {
        warnings.extend(drop_strays(&mut experiments));
    }
    for parts in experiments.chunk_by_mut(|a, b| a.id == b.id) {
        let id = parts[0].id.as_deref().map(|id| format!(", experiment {}", printable(id)));
        let (label, several) =
            (format!("{}{}", path.display(), id.unwrap_or_default()), parts.len() > 1);
        for (e, number) in parts.iter_mut().zip(1..) {
            e.label = if several { format!("{label}, part {number}") } else { label.clone() };
        }
    }
    Ok(Timeline { experiments, time, sample_time, time_unit })
}
