//! From the chosen candidate to its model, refined on all the records.

use crate::choice::{CURVED, is_worse};
use crate::saved::{lasting, saved, with_level_states};
use crate::{Candidate, Search, Spec};
use faer::Mat;
use lpvss::{Component, Error, Family, Guarantee, Map, Model, Record, Structure, Uncertainty};
use lpvss_estimate::{
    Descent, Estimate, NoiseModel, Point, SECOND, certified, covariance_root, iteration_work,
    measured, race, samples, spline_shape, within,
};
use lpvss_lmi::common_norm;
use lpvss_numeric::significant;
use lpvss_start::arx;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use std::borrow::Cow;

/// A larger model's file would be mostly error bars.
const MOST_WEIGHTS: usize = 4096;
/// The directions of the covariance that are kept, for models of up to 512 weights and for larger ones. Where there are
/// more, random sums stand for them, which makes an error bar err by about 6% and 9%.
const DIRECTIONS: [usize; 2] = [128, 64];
/// Enough digits that a large change of the basis still cancels.
const DIGITS: usize = 8;

/// A candidate after its last fit.
#[non_exhaustive]
pub struct Outcome<'a> {
    /// What was fitted.
    pub spec: Spec,
    /// Its estimate.
    pub estimate: Estimate,
    /// The records as it read them.
    pub records: Cow<'a, [Record]>,
    /// The family of the model with every scheduling signal.
    whole: Family,
    /// The model for its own signals.
    own: Model,
}

impl Search<'_> {
    /// Refines a candidate on these records, from `start` or else from the best of its estimates.
    ///
    /// # Errors
    /// [`Error::Data`] if it overflows on them.
    pub fn finish<'r>(
        &self,
        chosen: usize,
        records: Cow<'r, [Record]>,
        start: Option<&Estimate>,
    ) -> Result<Outcome<'r>, Error> {
        let (Candidate { spec, estimates, .. }, scaling) =
            (&self.candidates[chosen], &self.space.scaling);
        let records = spec.read(records);
        let overflow =
            || Error::Data("the model overflows on this data: look for outliers in it".into());
        let work = SECOND
            * if spec.architecture.is_linear_in_state() {
                2
            } else if self.space.nonlinear == crate::Nonlinear::None {
                15
            } else {
                6
            };
        let refined = |start| {
            race(self.meter, &records, vec![start], work, f64::INFINITY).ok_or_else(overflow)
        };
        let begun = |mut start: Estimate| {
            if self.folds.fitted().len() != records.len()
                || (self.folds.has_experiments && self.folds.has_held_out())
            {
                start.forget_starts();
            }
            Descent::new(self.meter, &records, start).estimate
        };
        let starts = match start {
            _ if spec.is_arx => Vec::from_iter(arx(&spec.family(scaling)?, &records)),
            Some(start) => vec![start.clone()],
            None => estimates.clone(),
        };
        let starts: Vec<Estimate> = starts.into_par_iter().map(begun).collect();
        let mut estimate =
            starts.into_iter().min_by(|a, b| a.rms().total_cmp(&b.rms())).ok_or_else(overflow)?;
        if !spec.is_arx {
            estimate = refined(estimate)?;
        }
        if estimate.architecture().guarantee == Guarantee::None
            && self.space.guarantee != Guarantee::None
        {
            let (start, has_moved) = within(
                self.meter,
                &estimate,
                &spec.with_guarantee(self.space.guarantee).family(scaling)?,
                &records,
            );
            estimate =
                if has_moved && !spec.is_arx { refined(start)? } else { measured(start, &records) };
        }
        let mut estimate =
            with_certified_predictor(self.on_wider_box(spec, estimate, &records), &records);
        crate::shared_inputs::give_mean_slopes(&mut estimate.point, spec, self.space, &records);
        let whole = self.whole_family(spec, &estimate)?;
        let own = saved(
            Some(&estimate).filter(|own| own.is_usable()).ok_or_else(overflow)?,
            &records,
            spec,
            self.space,
        )?;
        Ok(Outcome { spec: spec.clone(), estimate, records, whole, own })
    }

    /// On a wider box new data is clamped less often, so an affine model gets that unless its guarantee would cost fit there.
    fn on_wider_box(&self, spec: &Spec, estimate: Estimate, records: &[Record]) -> Estimate {
        let mut wide = estimate.architecture().clone();
        let is_affine =
            spec.is_plain() && spline_shape(&wide).is_empty() && !wide.is_time_invariant();
        wide.structure = Structure::Affine {
            bounds: spec
                .view
                .signals
                .iter()
                .filter_map(|&k| self.space.wide_box.get(k).copied())
                .collect(),
        };
        let family = (is_affine && wide.guarantee.alpha().is_some())
            .then(|| Family::new(wide, estimate.point.family.scaling().clone()).ok());
        let Some(family) = family.flatten() else { return estimate };
        let (start, has_moved) = certified(&estimate, &family);
        if !has_moved
            || iteration_work(&estimate, samples(records)) > SECOND / 20
            || self.meter.cancelled()
        {
            return if has_moved { estimate } else { start };
        }
        let wide = race(
            self.meter,
            records,
            vec![within(self.meter, &estimate, &family, records).0],
            2 * SECOND,
            f64::INFINITY,
        );
        // What the weights gained by chance is no loss.
        let chance = (estimate.freedom() as f64 / (2 * estimate.values) as f64).clamp(0.002, 0.02);
        wide.filter(|wide| wide.rms() < (1.0 + chance) * estimate.rms()).unwrap_or(estimate)
    }

    /// The family that also takes the scheduling signals which the estimate does not read, and that holds its levels.
    fn whole_family(&self, spec: &Spec, estimate: &Estimate) -> Result<Family, Error> {
        let (mut a, all) = (
            estimate.architecture().clone(),
            self.space.base.structure.bounds().unwrap_or_default(),
        );
        (a.scheduling, a.states) = (self.space.scaling.p.len(), a.states + spec.level_states());
        for k in (0..a.scheduling).filter(|k| !spec.view.signals.contains(k)) {
            match &mut a.structure {
                Structure::Affine { bounds } => bounds.insert(k, self.space.wide_box[k]),
                Structure::Spline { bounds, knots, .. } => {
                    (bounds.insert(k, all[k]), knots.insert(k, 2)).0
                }
                _ => {}
            }
        }
        Family::new(a, self.space.scaling.clone())
    }

    /// Of the candidates that are linear in their state, or of the others.
    pub(crate) fn most_accurate(&self, is_linear: bool) -> Option<&Candidate> {
        let is_of_kind = |own: &&Candidate| own.spec.architecture.is_linear_in_state() == is_linear;
        self.candidates
            .iter()
            .filter(is_of_kind)
            .min_by(|a, b| a.score.error().total_cmp(&b.score.error()))
    }

    /// The best nonlinear candidate and the best linear one, if the first is clearly better.
    pub fn nonlinearity(&self) -> Option<[&Candidate; 2]> {
        let (nonlinear, linear) = (self.most_accurate(false)?, self.most_accurate(true)?);
        let is_clear = is_worse(&linear.score.free, &nonlinear.score.free, 2.0)
            && nonlinear.score.error() < CURVED[0] * linear.score.error();
        is_clear.then_some([nonlinear, linear])
    }

    /// Whether so little was held out that its score says little.
    pub fn is_weak(&self) -> bool {
        self.folds.is_weak && self.folds.has_held_out()
    }

    /// Whether the scheduling sweeps its range so seldom, and in so few experiments, that it could stand for the time.
    pub fn has_slow_scheduling(&self) -> bool {
        self.folds.sweeps_seldom && !self.folds.has_experiments
    }
}

impl Outcome<'_> {
    /// Its estimate alone, which frees the records.
    pub fn into_estimate(self) -> Estimate {
        self.estimate
    }

    /// The model for all signals, with its delays. It has error bars if asked, and if they would not mislead.
    ///
    /// # Errors
    /// If a weight is not finite.
    pub fn model(&self, with_error_bars: bool) -> Result<Model, Error> {
        let (own, mut point) = (&self.own, Point::zero(&self.whole));
        (point.weights, point.multipliers) = (
            self.embedded(own.family(), &own.explicit().weights),
            own.explicit().multipliers.clone(),
        );
        let model = point.model()?;
        let mut info = model.info().clone();
        (info.state_prior, info.start_prior) =
            (own.info().state_prior.clone(), own.info().start_prior.clone());
        info.history.clone_from(&self.estimate.history);
        info.predictor_certificate = predictor_certificate(&model).map(|(p, _)| p);
        info.uncertainty = (with_error_bars && point.weights.len() <= MOST_WEIGHTS)
            .then(|| self.uncertainty(own.family()))
            .flatten();
        info.knowledge.clone_from(&own.info().knowledge);
        let model = model.with_info(info)?.with_integrators(&self.spec.method.integrators)?;
        model.with_delays(self.spec.view.delays.clone())
    }

    /// Weights of the family for the signals of the view, as those of the whole one.
    fn embedded(&self, own: &Family, weights: &[f64]) -> Vec<f64> {
        let (signals, a) = (&self.spec.view.signals, self.whole.architecture());
        if signals.len() == a.scheduling {
            return weights.to_vec();
        }
        let (shape, mut all) = (spline_shape(a), vec![0.0; self.whole.weight_count()]);
        // The own input of a network for each of the whole one's. A spline is flat along a signal that it does not read.
        let of_signal = |k: usize| {
            if k < a.scheduling {
                signals.iter().position(|own| *own == k)
            } else {
                Some(k - a.scheduling + signals.len())
            }
        };
        let of_function = |k: usize| {
            signals.iter().rev().fold(0, |index, &axis| {
                index * shape[axis] + k / shape[..axis].iter().product::<usize>() % shape[axis]
            })
        };
        let learners =
            own.learner().zip(self.whole.learner()).map(|pair| (pair, a.states + a.inputs));
        for ((from, to), first) in
            own.networks().iter().zip(self.whole.networks()).map(|pair| (pair, 0)).chain(learners)
        {
            let (known, new) = (&from.mlp.layers()[0], &to.mlp.layers()[0]);
            let (weights, all) = (&weights[from.weights.clone()], &mut all[to.weights.clone()]);
            all[new.weights.end..].copy_from_slice(&weights[known.weights.end..]);
            for (unit, k) in
                (0..new.outputs).flat_map(|unit| (0..new.inputs).map(move |k| (unit, k)))
            {
                let source = if k < first {
                    Some(k)
                } else if shape.is_empty() {
                    of_signal(k - first).map(|k| k + first)
                } else {
                    Some(of_function(k))
                };
                all[unit * new.inputs + k] =
                    source.map_or(0.0, |source| weights[unit * known.inputs + source]);
            }
        }
        all
    }

    fn uncertainty(&self, own: &Family) -> Option<Uncertainty> {
        let (mut root, point) =
            (covariance_root(&self.estimate, &self.records)?, &self.estimate.point);
        let most = DIRECTIONS[usize::from(point.weights.len() > 512)];
        if root.ncols() > most {
            let (mut rng, size) =
                (rand::rngs::ChaCha8Rng::seed_from_u64(0), (most as f64).sqrt().recip());
            root = &root
                * Mat::from_fn(root.ncols(), most, |_, _| if rng.random() { size } else { -size });
        }
        let in_z = |weights: Vec<f64>| {
            let mut moved = point.clone();
            moved.weights = weights;
            Some(
                if self.estimate.method.noise == NoiseModel::Offset {
                    with_level_states(&moved).ok()?
                } else {
                    moved
                }
                .in_z()
                .weights,
            )
        };
        let origin = in_z(vec![0.0; point.weights.len()])?;
        let direction = |column: faer::ColRef<f64>| {
            let moved: Vec<f64> = in_z(column.iter().copied().collect())?
                .iter()
                .zip(&origin)
                .map(|(to, from)| significant(to - from, DIGITS))
                .collect();
            Some(self.embedded(own, &moved))
        };
        root.col_iter().map(direction).collect::<Option<_>>().map(Uncertainty::new)
    }

    /// The outputs that are in good part a mode too slow for any record to show its end.
    pub fn integrating_outputs(&self) -> Vec<usize> {
        let longest = self.records.iter().map(|record| record.samples).max().unwrap_or(0) as f64;
        let Some(([kept, c], model)) = self
            .estimate
            .point
            .model()
            .ok()
            .and_then(|model| Some((lasting(&model, longest, 0.5)?, model)))
        else {
            return Vec::new();
        };
        let (seen, scales) = (c * kept * self.estimate.point.to_z(), &model.family().scaling().y);
        let variances = &seen * &self.estimate.state_covariance * seen.transpose();
        (0..scales.len()).filter(|&j| variances[(j, j)] > 0.2 * scales[j].scale.powi(2)).collect()
    }

    /// The scheduling signals that the model does not read.
    pub fn unused_signals(&self) -> Vec<usize> {
        let a = self.whole.architecture();
        (0..a.scheduling)
            .filter(|k| a.map == Map::Constant || !self.spec.view.signals.contains(k))
            .collect()
    }
}

/// P for about the least norm of the predictor's matrices, and that norm.
fn predictor_certificate(model: &Model) -> Option<(Mat<f64>, f64)> {
    let identity = Mat::identity(model.order(), model.order());
    let (t, rate) = model
        .architecture()
        .innovation
        .then(|| common_norm(&model.predictor_matrices().0, identity, 0.0))??;
    Some((t.transpose() * &t, rate))
}

/// An innovation model with its gain turned down until the predictor has a certificate, if that costs no fit.
fn with_certified_predictor(estimate: Estimate, records: &[Record]) -> Estimate {
    let is_certified = |own: &Estimate| {
        own.point
            .model()
            .is_ok_and(|model| predictor_certificate(&model).is_none_or(|(_, rate)| rate < 1.0))
    };
    if !estimate.architecture().innovation || is_certified(&estimate) {
        return estimate;
    }
    // First the gain's dependence on p goes, then the gain itself. K = 0 has the model's own certificate.
    let turned_down = |(constant, varying): (f64, f64)| {
        let (mut tried, terms) =
            (estimate.clone(), estimate.point.terms(Component::K).into_iter().enumerate());
        tried.point.set_terms(
            Component::K,
            &terms.map(|(k, m)| m * if k == 0 { constant } else { varying }).collect::<Vec<_>>(),
        );
        measured(tried, records)
    };
    let tried = [(1.0, 0.5), (1.0, 0.0), (0.8, 0.0), (0.6, 0.0), (0.3, 0.0), (0.0, 0.0)]
        .into_iter()
        .map(turned_down);
    let found = tried.take_while(|tried| tried.rms() <= 1.005 * estimate.rms()).find(is_certified);
    found.unwrap_or(estimate)
}
