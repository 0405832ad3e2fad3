//! What is fitted: a structure, a method, and a way to read the records.

use lpvss::{Architecture, Family, Guarantee, Map, Record, Scaling, Scheduled, Structure};
use lpvss_estimate::{Method, NoiseModel};
use std::borrow::Cow;

/// Up to this order A is full and each order is tried. Above, A is modal and the order is read from the data.
pub const LOW_ORDER: usize = 6;
/// A model that must settle before a record gets as long as that record for it, up to so many samples.
const MOST_SETTLING: usize = 3000;

/// How a model reads the records.
#[derive(Clone, Debug, PartialEq)]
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
    /// A copy with a change.
    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut spec = self.clone();
        change(&mut spec);
        spec
    }

    /// A high order is modal, and a low one without scheduling has no use for that.
    pub fn with_order(&self, order: usize) -> Self {
        self.with(|spec| {
            let is_kept =
                spec.method.is_modal && order > 1 && !spec.architecture.is_time_invariant();
            (spec.architecture.states, spec.method.is_modal) =
                (order, is_kept || (order > LOW_ORDER && self.is_plain()));
        })
    }

    /// The same with another guarantee.
    pub fn with_guarantee(&self, guarantee: Guarantee) -> Self {
        self.with(|spec| spec.architecture.guarantee = guarantee)
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.architecture.states
    }

    /// Whether it is time-invariant, affine or a spline, and linear in its state.
    pub fn is_plain(&self) -> bool {
        self.architecture.structure.bounds().is_some() && self.architecture.is_linear_in_state()
    }

    /// The same without any scheduling.
    pub fn constant(&self) -> Self {
        self.with(|spec| {
            let a = &mut spec.architecture;
            let bounds = a.structure.bounds().unwrap_or_default().to_vec();
            (a.structure, a.map, a.scheduled) =
                (Structure::Affine { bounds }, Map::Constant, Scheduled::default());
            spec.method.unscheduled_inputs.clear();
        })
    }

    /// The states that the saved model has more, to hold each experiment's offsets.
    pub fn level_states(&self) -> usize {
        if self.method.noise == NoiseModel::Offset { self.architecture.outputs } else { 0 }
    }

    /// The outputs that are not fitted. A record that begins at rest has had its first input all along.
    pub fn hidden(&self) -> usize {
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

    /// Its family, from the scaling of `all` the signals.
    ///
    /// # Errors
    /// As [`Family::new`].
    pub fn family(&self, all: &Scaling) -> Result<Family, lpvss::Error> {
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
