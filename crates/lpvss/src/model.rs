//! One model, and its runs over whole records.

use crate::matrix::inverse;
use crate::{Architecture, Error, Explicit, Family, Info, Record, Stepper};
use faer::Mat;

/// A model that takes and gives signals in the user's units. It comes from [`Family::model`] or [`Model::load`].
#[derive(Clone, Debug, PartialEq)]
pub struct Model {
    family: Family,
    explicit: Explicit,
    pub(crate) to_x: Mat<f64>,
    info: Info,
    pub(crate) delays: Vec<usize>,
    /// That of the family, but with the delay lines among its states.
    pub(crate) architecture: Architecture,
}

impl Model {
    pub(crate) fn new(family: Family, explicit: Explicit, info: Info) -> Result<Self, Error> {
        let to_x = inverse(explicit.to_z.as_ref());
        if !(explicit.weights.iter().all(|w| w.is_finite())
            && explicit.to_z.is_all_finite()
            && to_x.is_all_finite())
        {
            return Err(Error::Data("the model's parameters are not finite".into()));
        }
        let multipliers = &explicit.multipliers;
        if multipliers.len() != family.multiplier_count()
            || !multipliers.iter().all(|multiplier| (1e-100..=1e100).contains(multiplier))
        {
            return Err(Error::Data("each neuron needs a multiplier from 1e-100 to 1e100".into()));
        }
        let architecture = family.architecture().clone();
        let delays = vec![0; architecture.inputs];
        Self { family, explicit, to_x, info: Info::default(), delays, architecture }.with_info(info)
    }

    /// The family that this model belongs to. It knows nothing of delays.
    pub fn family(&self) -> &Family {
        &self.family
    }

    /// The sizes and structure. Its `states` are [`states`](Self::states), with the delay lines.
    pub fn architecture(&self) -> &Architecture {
        &self.architecture
    }

    /// The weights that it computes with.
    pub fn explicit(&self) -> &Explicit {
        &self.explicit
    }

    /// Names, ranges and the record of the fit.
    pub fn info(&self) -> &Info {
        &self.info
    }

    /// The same model with other [`Info`].
    ///
    /// # Errors
    /// [`Error::Data`] if that does not suit the model's sizes.
    pub fn with_info(self, info: Info) -> Result<Self, Error> {
        info.check(&self.family)?;
        Ok(Self { info, ..self })
    }

    /// The model with these weights, without delays, and with no more of its [`Info`] than the state's prior.
    pub(crate) fn bare(&self, weights: Vec<f64>) -> Self {
        let (family, state_prior) = (self.family.clone(), self.info.state_prior.clone());
        Self {
            explicit: Explicit { weights, ..self.explicit.clone() },
            to_x: self.to_x.clone(),
            info: Info { state_prior, ..Info::numbered(family.scaling()) },
            delays: vec![0; self.delays.len()],
            architecture: family.architecture().clone(),
            family,
        }
    }

    /// The names of the measured scheduling signals, then `learned1`, `learned2` and so on.
    pub fn scheduling_names(&self) -> Vec<String> {
        let learned = (1..=self.architecture().learned_signals()).map(|k| format!("learned{k}"));
        self.info.scheduling.iter().map(|signal| signal.name.clone()).chain(learned).collect()
    }

    /// The training range of each measured scheduling signal, then [−1, 1] for each learned one.
    pub fn scheduling_ranges(&self) -> Vec<[f64; 2]> {
        let learned = std::iter::repeat_n([-1.0, 1.0], self.architecture().learned_signals());
        self.info.scheduling.iter().map(|signal| signal.range).chain(learned).collect()
    }

    /// The model sample by sample, from x = 0.
    pub fn stepper(&self) -> Stepper {
        Stepper::new(self.program())
    }

    /// A free run from `initial`, or from x = 0: the outputs, sample by sample. It reads no measured output.
    ///
    /// # Errors
    /// [`Error::Data`] if the record or the state does not suit the model, and [`Error::Overflow`].
    pub fn simulate(&self, record: &Record, initial: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        self.run(record, initial, self.architecture().outputs, |_, y, row| row.copy_from_slice(y))
    }

    /// The learned scheduling signals along [`simulate`](Self::simulate), sample by sample.
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate).
    pub fn learned_scheduling(
        &self,
        record: &Record,
        initial: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let signals = self.architecture().learned_signals();
        self.run(record, initial, signals, |stepper, _, row| {
            row.copy_from_slice(stepper.learned_scheduling())
        })
    }

    /// The state before each sample of [`simulate`](Self::simulate), sample by sample.
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate).
    pub fn state_trajectory(
        &self,
        record: &Record,
        initial: Option<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let later = self.run(record, initial, self.states(), |stepper, _, row| {
            row.copy_from_slice(&stepper.state())
        })?;
        let first = initial.map_or_else(|| vec![0.0; self.states()], <[_]>::to_vec);
        Ok(first.iter().chain(&later).take(later.len()).copied().collect())
    }

    fn run(
        &self,
        record: &Record,
        initial: Option<&[f64]>,
        width: usize,
        keep: impl Fn(&Stepper, &[f64], &mut [f64]),
    ) -> Result<Vec<f64>, Error> {
        record.check(self.architecture(), false)?;
        let (mut stepper, mut y) =
            (self.stepper_at(initial)?, vec![0.0; self.architecture().outputs]);
        let mut kept = vec![0.0; record.samples * width];
        for t in 0..record.samples {
            let (u, p) = self.signals_at(record, t);
            stepper.step(u, p, &mut y);
            finite(&y, t)?;
            keep(&stepper, &y, &mut kept[t * width..][..width]);
        }
        Ok(kept)
    }

    /// Predictions of each output from the outputs measured `horizon` samples earlier and before. These are no free
    /// run. Without an innovation gain the measurements are of no use, and this is [`simulate`](Self::simulate).
    ///
    /// # Errors
    /// As [`simulate`](Self::simulate), and [`Error::Data`] for a horizon of zero.
    pub fn predict(
        &self,
        record: &Record,
        initial: Option<&[f64]>,
        horizon: usize,
    ) -> Result<Vec<f64>, Error> {
        if horizon == 0 {
            return Err(Error::Data("the horizon must be at least one sample".into()));
        }
        record.check(self.architecture(), true)?;
        // The first samples have no measurement far enough back.
        let free = if self.architecture().innovation {
            horizon.min(record.samples)
        } else {
            record.samples
        };
        let (ny, mut predicted) =
            (self.architecture().outputs, self.simulate(&record.slice(0..free), initial)?);
        let (mut filter, mut ahead, mut y) =
            (self.stepper_at(initial)?, self.stepper(), vec![0.0; ny]);
        for t in 0..record.samples - free {
            let (u, p) = self.signals_at(record, t);
            filter.predict(u, p, &record.y[t * ny..][..ny], &mut y);
            ahead.copy_state_from(&filter);
            for later in t + 1..=t + horizon {
                let (u, p) = self.signals_at(record, later);
                ahead.step(u, p, &mut y);
            }
            finite(&y, t + horizon)?;
            predicted.extend(&y);
        }
        Ok(predicted)
    }

    fn stepper_at(&self, initial: Option<&[f64]>) -> Result<Stepper, Error> {
        let (mut stepper, nx) = (self.stepper(), self.architecture().states);
        match initial {
            Some(x) if x.len() == nx && x.iter().all(|x| x.is_finite()) => stepper.set_state(x),
            Some(_) => {
                return Err(Error::Data(format!("the initial state must be {nx} finite numbers")));
            }
            None => {}
        }
        Ok(stepper)
    }

    pub(crate) fn signals_at<'a>(&self, record: &'a Record, t: usize) -> (&'a [f64], &'a [f64]) {
        let (nu, np) = (self.architecture().inputs, self.architecture().scheduling);
        (&record.u[t * nu..][..nu], &record.p[t * np..][..np])
    }
}

fn finite(y: &[f64], t: usize) -> Result<(), Error> {
    if y.iter().all(|y| y.is_finite()) { Ok(()) } else { Err(Error::Overflow { sample: t + 1 }) }
}
