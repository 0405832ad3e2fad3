//! A candidate is a value: what is fitted, its estimate on each fold, and its score.

use crate::Score;
use crate::space::LOW_ORDER;
use lpvss::{Architecture, Family, Guarantee, Record, Scaling};
use lpvss_estimate::{Estimate, Method, NoiseModel};
use lpvss_numeric::series::{mean, mean_root};
use std::borrow::Cow;

/// A model that must settle before a record gets as long as that record for it, up to so many samples.
const MOST_SETTLING: usize = 3000;

/// How a model reads the records.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct View {
    /// The delay of each input.
    pub delays: Vec<usize>,
    /// The scheduling signals that it uses.
    pub signals: Vec<usize>,
    /// Inputs, each with the value under which every record was at rest until it began. The others had their first values.
    pub before: Vec<(usize, f64)>,
}

impl View {
    /// The longest delay.
    pub fn unknown(&self) -> usize {
        self.delays.iter().copied().max().unwrap_or(0)
    }
}

/// All that tells one candidate from another.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Spec {
    /// The model's structure, for the signals of its view.
    pub architecture: Architecture,
    /// How it is fitted.
    pub method: Method,
    /// How it reads the records.
    pub view: View,
    /// Whether it is a least-squares ARX model, as that comes.
    pub is_arx: bool,
}

impl Spec {
    pub(crate) fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut spec = self.clone();
        change(&mut spec);
        spec
    }

    /// A high order is modal, and a low one without scheduling has no use for that.
    pub(crate) fn with_order(&self, order: usize) -> Self {
        self.with(|spec| {
            let is_kept =
                spec.method.is_modal && order > 1 && !spec.architecture.is_time_invariant();
            (spec.architecture.states, spec.method.is_modal) =
                (order, is_kept || (order > LOW_ORDER && self.is_plain()));
        })
    }

    pub(crate) fn with_guarantee(&self, guarantee: Guarantee) -> Self {
        self.with(|spec| spec.architecture.guarantee = guarantee)
    }

    pub(crate) fn order(&self) -> usize {
        self.architecture.states
    }

    /// Whether it is time-invariant, affine or a spline, and linear in its state.
    pub(crate) fn is_plain(&self) -> bool {
        self.architecture.structure.bounds().is_some() && self.architecture.is_linear_in_state()
    }

    /// The states that the saved model has more, to hold each experiment's offsets.
    pub fn level_states(&self) -> usize {
        if self.method.noise == NoiseModel::Offset { self.architecture.outputs } else { 0 }
    }

    /// The outputs that are not fitted. A record that begins at rest has had its first input all along.
    pub(crate) fn hidden(&self) -> usize {
        if self.method.from_rest || !self.view.before.is_empty() { 0 } else { self.view.unknown() }
    }

    /// The samples that it puts before a record: one to be at rest in, or enough to settle if that cannot be solved for.
    pub fn lead(&self, record: &Record) -> usize {
        let settling = if self.method.from_rest { 1 } else { MOST_SETTLING };
        if self.view.before.is_empty() { 0 } else { record.samples.min(settling) }
    }

    /// A record after its lead, with its inputs delayed and its own signals alone, and without the hidden outputs.
    fn viewed(&self, record: &Record) -> Record {
        let (View { delays, signals, before }, lead) = (&self.view, self.lead(record));
        let [nu, np, ny] =
            [&record.u, &record.p, &record.y].map(|values| values.len() / record.samples.max(1));
        let mut first = record.u[..nu].to_vec();
        before.iter().filter(|_| lead > 0).for_each(|&(input, value)| first[input] = value);
        let mut own = if self.view.unknown() > 0 {
            record.delayed_after(delays, &first)
        } else {
            record.clone()
        };
        if signals.len() < np {
            own.p = record.p.chunks(np).flat_map(|p| signals.iter().map(|&k| p[k])).collect();
        }
        own.y[..self.hidden().min(record.samples) * ny].fill(f64::NAN);
        if lead > 0 {
            own.u.splice(..0, first.repeat(lead));
            own.p.splice(..0, own.p[..signals.len()].repeat(lead));
            own.y.splice(..0, vec![f64::NAN; lead * ny]);
            own.samples += lead;
        }
        own
    }

    /// Records as it is fitted to them. They are only copied if that changes them.
    pub fn read<'a>(&self, records: Cow<'a, [Record]>) -> Cow<'a, [Record]> {
        let View { signals, before, .. } = &self.view;
        let has_all = records.iter().all(|own| own.p.len() == own.samples * signals.len());
        if has_all && before.is_empty() && self.view.unknown() == 0 {
            return records;
        }
        match records {
            Cow::Borrowed(all) => all.iter().map(|record| self.viewed(record)).collect(),
            Cow::Owned(all) => all.into_iter().map(|record| self.viewed(&record)).collect(),
        }
    }

    /// Whether another has the same structure and order, whatever its guarantee and its feedthrough.
    pub fn is_like(&self, other: &Self) -> bool {
        let mut a = other.architecture.clone();
        (a.guarantee, a.feedthrough) = (self.architecture.guarantee, self.architecture.feedthrough);
        a == self.architecture
    }

    pub(crate) fn family(&self, all: &Scaling) -> Result<Family, lpvss::Error> {
        let p = self.view.signals.iter().map(|&k| all.p[k]).collect();
        Family::new(self.architecture.clone(), Scaling::new(all.u.clone(), p, all.y.clone()))
    }
}

/// All but the order, in a few words. Inputs and scheduling signals are counted from 1.
impl std::fmt::Display for Spec {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let (method, signals) = (&self.method, &self.view.signals);
        let listed = |values: &[usize], first: usize| {
            values.iter().map(|value| (value + first).to_string()).collect::<Vec<_>>().join(",")
        };
        let notes = [
            (self.is_arx, "ARX".into()),
            (method.is_modal && !self.architecture.is_time_invariant(), "uncoupled modes".into()),
            (
                signals.last().is_some_and(|last| last + 1 > signals.len()),
                format!("signals {}", listed(signals, 1)),
            ),
            (
                !method.unused_inputs.is_empty(),
                format!("without input {}", listed(&method.unused_inputs, 1)),
            ),
            (self.view.unknown() > 0, format!("delay {}", listed(&self.view.delays, 0))),
            (method.noise == NoiseModel::Disturbance, "noise filter".into()),
            (method.noise == NoiseModel::Offset, "offsets".into()),
            (method.memory.is_none() && !self.architecture.innovation, "any time constant".into()),
            (method.is_robust, "robust".into()),
            (
                method.least_variance > 0.0,
                format!("priors at variance {:.2e}", method.least_variance),
            ),
            (method.from_rest && self.view.before.is_empty(), "from rest".into()),
            (!self.view.before.is_empty(), "switched on".into()),
            (!method.integrators.is_empty(), "integrating".into()),
        ];
        write!(f, "{}", self.architecture)?;
        notes
            .iter()
            .filter(|note| note.0)
            .try_for_each(|note: &(bool, String)| write!(f, ", {}", note.1))
    }
}

/// Whether a candidate has the guarantee that was asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Untested,
    Holds,
    Lacks,
}

/// A model that was compared.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Candidate {
    /// What was fitted.
    pub spec: Spec,
    /// Its errors on what each fold held out.
    pub score: Score,
    /// Its estimate on each fold. None has seen that fold's held-out outputs, nor have its starts.
    pub estimates: Vec<Estimate>,
    /// Whether a mode outlasts a tenth of the longest record.
    pub is_slow: bool,

    /// Whether it is linear in its state, and reads scheduling that could stand for the time.
    pub(crate) has_clock: bool,
    /// The numbers that it takes from the data.
    pub(crate) size: usize,
    pub(crate) standing: Standing,
}

impl Candidate {
    /// Whether a test showed that it lacks the guarantee.
    pub fn lacks_guarantee(&self) -> bool {
        self.standing == Standing::Lacks
    }

    /// The error that its fits minimised, in the mean over the folds.
    pub(crate) fn rms(&self) -> f64 {
        self.estimates.iter().map(Estimate::rms).sum::<f64>() / self.estimates.len() as f64
    }

    /// Whether it fits held-out data so much worse than its own that more weights cannot be the cure.
    pub(crate) fn is_overfit(&self) -> bool {
        let training = self.estimates.iter().map(|estimate| mean_root(&estimate.training));
        self.score.error() > 1.6 * mean(training)
    }

    /// Whether the errors that it minimised are white.
    pub fn is_white(&self) -> bool {
        self.estimates[0].correlation_time < crate::score::WHITE
    }
}
