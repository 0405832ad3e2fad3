//! From the chosen trial to the model that the user gets.

use crate::dataset::Channel;
use crate::meter::{Meter, SECOND};
use crate::point::Point;
use crate::refine::{Path, Refinement, iteration_work};
use crate::split::{HeldOut, Split};
use crate::trial::Trial;
use crate::{Dataset, Error, predictor};
use lpvss::{Component, Info, Model, StatePrior};

/// The chosen trial, refined on every sample with the regularisation that suited it.
pub(crate) fn refit(
    meter: &Meter,
    data: &Dataset,
    split: &Split,
    chosen: &Trial,
) -> Result<Trial, Error> {
    let whole = Split::whole(&data.records);
    let has_seen_all =
        whole.samples() == split.samples() && !matches!(split.held_out, HeldOut::Blocks(_));
    let budget = SECOND * if chosen.point.architecture().learned.is_some() { 10 } else { 4 };
    let iterations =
        (budget / iteration_work(&chosen.point.family, whole.samples())).clamp(2, 20) as usize;
    let mut refinement =
        Refinement::new(meter, &whole, chosen.point.clone(), Path::Fixed(chosen.ridge))?;
    refinement.advance(if has_seen_all { 0 } else { iterations }, iterations);
    Ok(refinement.into_best())
}

/// A point with its errors on every sample.
pub(crate) fn measured(meter: &Meter, data: &Dataset, point: Point) -> Result<Trial, Error> {
    Ok(Refinement::new(meter, &Split::whole(&data.records), point, Path::Whole)?.into_best())
}

/// An innovation model with its gain turned down until the predictor has a certificate, if that costs no fit.
pub(crate) fn with_certified_predictor(
    meter: &Meter,
    data: &Dataset,
    trial: Trial,
) -> Result<Trial, Error> {
    let is_certified = |point: &Point| {
        Ok::<_, Error>(predictor::certificate(&point.model()?).is_none_or(|(_, rate)| rate < 1.0))
    };
    if !trial.point.architecture().innovation || is_certified(&trial.point)? {
        return Ok(trial);
    }
    // First the gain's dependence on p goes, then the gain itself. K = 0 has the model's own certificate.
    for (constant, varying) in
        [(1.0, 0.5), (1.0, 0.0), (0.8, 0.0), (0.6, 0.0), (0.3, 0.0), (0.0, 0.0)]
    {
        let mut point = trial.point.clone();
        let terms = point.terms(Component::K).into_iter().enumerate();
        point.set_terms(
            Component::K,
            &terms.map(|(k, m)| m * if k == 0 { constant } else { varying }).collect::<Vec<_>>(),
        );
        let tried = measured(meter, data, point)?;
        if tried.score > 1.005 * trial.score {
            break;
        }
        if is_certified(&tried.point)? {
            return Ok(Trial { history: trial.history, ..tried });
        }
    }
    Ok(trial)
}

/// The data's names with its ranges, which include those of a model that was continued, and where the state was.
pub(crate) fn described(
    data: &Dataset,
    channels: &[Vec<Channel>; 3],
    trial: &Trial,
    from: Option<&Model>,
) -> Info {
    let mut info = data.info.clone();
    [info.inputs, info.scheduling, info.outputs] =
        channels.each_ref().map(|group| group.iter().map(|c| c.signal.clone()).collect());
    for (p, earlier) in
        info.scheduling.iter_mut().zip(from.iter().flat_map(|model| &model.info().scheduling))
    {
        p.range = [p.range[0].min(earlier.range[0]), p.range[1].max(earlier.range[1])];
    }
    if let (None, Some(earlier)) = (info.sample_time, from.map(Model::info)) {
        (info.sample_time, info.time_unit) = (earlier.sample_time, earlier.time_unit.clone());
    }
    let to_z = trial.point.to_z();
    let noise = trial
        .training
        .iter()
        .zip(&trial.point.family.scaling().y)
        .map(|(square, y)| square.sqrt() * y.scale);
    let (mean, covariance) =
        (&to_z * &trial.state_mean, &to_z * &trial.state_covariance * to_z.transpose());
    info.state_prior =
        Some(StatePrior::new(mean.iter().copied().collect(), covariance, noise.collect()));
    info
}
