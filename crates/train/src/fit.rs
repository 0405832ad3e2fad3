//! From a data set to the best model.

use crate::dataset::{Channel, scaling};
use crate::diagnostics::{data_warnings, most_states, size_warning};
use crate::meter::{Meter, SECOND};
use crate::point::Point;
use crate::refine::{Path, Refinement, iteration_work};
use crate::search::{Forms, Search, side_by_side};
use crate::split::{HeldOut, Split};
use crate::start::move_inside;
use crate::trial::Trial;
use crate::{
    Dataset, Error, FitOptions, Gamma, GuaranteeChoice, Observer, Scores, predictor, range_warnings,
};
use lpvss::{Component, Info, Map, Model, StatePrior};

/// The result of [`fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The chosen model. Its [`Info`](lpvss::Info) holds the candidates and the history.
    pub model: Model,
    /// Its errors on the data that it was fitted to: those of one-step predictions for an innovation model.
    pub training: Scores,
    /// The errors on held-out data when it was chosen, if there was enough data to hold some out.
    pub held_out: Option<Scores>,
    /// What the user should know before trusting the model.
    pub warnings: Vec<String>,
    /// Whether the observer cancelled the fit, so that this is only the best model until then.
    pub interrupted: bool,
}

/// Fits a model. The same data, options and seed give the same model on one machine, with any number of threads.
///
/// # Errors
/// If the options contradict each other or the data, or the data cannot support any model.
pub fn fit(data: &Dataset, options: &FitOptions, observer: &dyn Observer) -> Result<Fit, Error> {
    options.check()?;
    let Some(threads) = options.threads else { return fit_in_pool(data, options, observer) };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool =
        pool.map_err(|error| Error::Options(format!("cannot start {threads} threads: {error}")))?;
    pool.install(|| fit_in_pool(data, options, observer))
}

fn fit_in_pool(
    data: &Dataset,
    options: &FitOptions,
    observer: &dyn Observer,
) -> Result<Fit, Error> {
    let channels = data.channels()?;
    let most_states = most_states(data, &channels, options.states)?;
    let (forms, scaling) = match &options.from {
        Some(model) => (Forms::only(suited(model, data)?), model.family().scaling().clone()),
        None => (Forms::new(data, &channels[1], options)?, scaling(&channels)),
    };
    let (meter, split) =
        (Meter::new(observer, options.precision, Search::budget(&forms)), Split::for_search(data));
    let mut search = Search::new(&meter, &split, scaling, forms, options);
    let mut chosen = match &options.from {
        Some(model) => search.resume(&continued(&meter, &split, model)?)?,
        None => search.run(options.states, most_states)?,
    };
    if options.from.is_none() && options.guarantee_choice() == GuaranteeChoice::Lipschitz {
        chosen = search.bound_gain(&chosen, options.gamma.unwrap_or(Gamma::Auto))?;
    }
    let (mean, history) = (search.average(&chosen)?, chosen.history.clone());
    let mut candidates = search.candidates(&chosen);
    let last = match mean {
        None => with_certified_predictor(&meter, data, refit(&meter, data, &split, &chosen)?)?,
        Some((mean, members)) => {
            let members = members
                .iter()
                .map(|member| refit(&meter, data, &split, member))
                .collect::<Result<Vec<_>, _>>()?;
            let mut candidate = mean.candidate();
            (candidate.structure, candidate.chosen) =
                (format!("{}, mean of {}", candidate.structure, members.len()), true);
            candidates.iter_mut().for_each(|candidate| candidate.chosen = false);
            candidates.push(candidate);
            search.warnings.push(format!(
                "the scheduling sweeps its range too seldom for the data to single out one model, so this is the mean of {} \
                 that fit about equally well. More sweeps would mend that; a number of states gives a single model",
                members.len()
            ));
            chosen = mean;
            let point = side_by_side(&members)?;
            Trial { history: members[0].history.clone(), ..measured(&meter, data, point)? }
        }
    };
    if !last.score.is_finite() {
        return Err(Error::Data(
            "the model overflows on this data: look for outliers in it".into(),
        ));
    }

    let mut info = described(data, &channels, &last, options.from.as_ref());
    (info.history, info.candidates) = ([history, last.history.clone()].concat(), candidates);
    let model = last.point.model()?;
    info.predictor_certificate = predictor::certificate(&model).map(|(p, _)| p);
    let model = model.with_info(info)?;

    let scores = |squares: &[f64]| {
        let pairs = squares.iter().zip(&model.family().scaling().y).zip(&channels[2]).map(
            |((square, scale), y)| {
                let rmse = square.sqrt() * scale.scale;
                (rmse, if y.is_constant() { f64::NAN } else { rmse / y.deviation })
            },
        );
        Scores::from_pairs(pairs)
    };
    let (training, held_out) = (scores(&last.training), chosen.held_out.as_deref().map(scores));
    let mut warnings = data_warnings(&channels, &model, &training.nrmse);
    warnings.extend(size_warning(&channels, &model, chosen.held_out.is_some()));
    warnings.extend(range_warnings(&model, &data.records));
    warnings.append(&mut search.warnings);
    if model.architecture().all_scheduling() == 0
        && options.chosen_map().is_some_and(|map| map != Map::Constant)
    {
        warnings.push("there is no scheduling for the map to read, so the model is time-invariant: name scheduling signals, or learn some".into());
    }
    Ok(Fit { model, training, held_out, warnings, interrupted: meter.was_cancelled() })
}

/// The architecture of a model to go on from, if it has the data's channels.
fn suited<'a>(model: &'a Model, data: &Dataset) -> Result<&'a lpvss::Architecture, Error> {
    let (a, needed) = (model.architecture(), data.architecture(1));
    let counts = |a: &lpvss::Architecture| {
        format!(
            "{} inputs, {} scheduling signals and {} outputs",
            a.inputs, a.scheduling, a.outputs
        )
    };
    if counts(a) == counts(&needed) {
        return Ok(a);
    }
    Err(Error::Options(format!(
        "the model to go on from has {}, but the data has {}",
        counts(a),
        counts(&needed)
    )))
}

/// A stored model as a trial.
fn continued(meter: &Meter, split: &Split, model: &Model) -> Result<Trial, Error> {
    let point = move_inside(Point {
        weights: model.explicit().weights.clone(),
        ..Point::zero(model.family())
    });
    let trial = Refinement::new(meter, split, point, Path::From(1e-3 * split.samples() as f64))?
        .into_best();
    Ok(if trial.point.architecture().clamp().is_some() { trial.whitened() } else { trial })
}

/// The chosen trial, refined on every sample with the regularisation that suited it.
fn refit(meter: &Meter, data: &Dataset, split: &Split, chosen: &Trial) -> Result<Trial, Error> {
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
fn measured(meter: &Meter, data: &Dataset, point: Point) -> Result<Trial, Error> {
    Ok(Refinement::new(meter, &Split::whole(&data.records), point, Path::Whole)?.into_best())
}

/// An innovation model with its gain turned down until the predictor has a certificate, if that costs no fit.
fn with_certified_predictor(meter: &Meter, data: &Dataset, trial: Trial) -> Result<Trial, Error> {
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
fn described(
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
