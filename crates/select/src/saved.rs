//! From an estimate to the model as it is saved, with what it remembers of where its state was and where its records began.

use crate::{Space, Spec};
use faer::{Col, Mat};
use lpvss::{Component, Error, Family, Model, OutputError, Record, Scale, StartPrior, StatePrior};
use lpvss_estimate::{Estimate, NoiseModel, Point, simulate};
use lpvss_numeric::linalg::{inverse, log_det, padded, solve_ridged, spectral_radius, trace};
use lpvss_numeric::series::{correlation_time, mean, mean_square};
use lpvss_start::grow;
use rand::SeedableRng;

/// Records may begin apart by this share of the state's deviation, however alike those in training began.
const LEAST_SCATTER: f64 = 0.05;

/// The model of an estimate that was fitted to `records`, for the signals that it reads, and without any integrators.
pub(crate) fn saved(
    estimate: &Estimate,
    records: &[Record],
    spec: &Spec,
    space: &Space,
) -> Result<Model, Error> {
    let (levelled, order);
    (levelled, order) = (with_levels(estimate, records)?, estimate.order());
    let errors = output_errors(estimate, records);
    let own = estimate;
    let estimate = levelled.as_ref().unwrap_or(estimate);
    let (model, to_z, nx) = (estimate.point.model()?, estimate.point.to_z(), estimate.order());
    let noise = estimate
        .training
        .iter()
        .zip(&model.family().scaling().y)
        .map(|(square, y)| square.sqrt().max(0.0) * y.scale);
    let (mean, covariance) =
        (&to_z * &estimate.state_mean, &to_z * &estimate.state_covariance * to_z.transpose());
    let mut info = model.info().clone();
    info.state_prior =
        Some(StatePrior::new(mean.iter().copied().collect(), covariance.clone(), noise.collect()));

    (info.errors, info.knowledge) = (errors, space.known.clone());

    let share = |i: usize, j: usize| if i.min(j) < order { LEAST_SCATTER.powi(2) } else { 1.0 };
    let least = Mat::from_fn(nx, nx, |i, j| share(i, j) * covariance[(i, j)]);
    let measured = estimate
        .starts
        .col_iter()
        .zip(records)
        .filter(|(_, record)| record.y.iter().any(|y| !y.is_nan()));
    let starts: Vec<Col<f64>> = measured.map(|(start, _)| &to_z * start).collect();
    let is_guessed = spec.view.before != space.known.inputs_before;
    if let Some(first) = records.iter().find(|record| record.samples > 0 && is_guessed) {
        let (a, core) = (model.architecture(), own.point.model()?);
        let mut rest = core.rest_state(&first.u[..a.inputs], &first.p[..a.scheduling])?;
        rest.resize(nx, 0.0);
        info.start_prior = Some(StartPrior::new(false, rest, least));
    } else if estimate.method.from_rest || !spec.view.before.is_empty() {
        info.start_prior = Some(StartPrior::new(true, vec![0.0; nx], least));
    } else if starts.len() >= 3 && nx > 0 {
        let count = starts.len() as f64;
        let centre = starts.iter().fold(Col::<f64>::zeros(nx), |sum, start| sum + start) / count;
        let offsets = Mat::from_fn(nx, starts.len(), |i, k| starts[k][i] - centre[i]);
        // The next start errs from this mean by its own scatter and by the mean's.
        let scatter =
            &offsets * offsets.transpose() * ((count + 1.0) / (count * (count - 1.0))) + least;
        // Starts that are like any other sample add nothing. Twice the Kullback-Leibler divergence tells.
        let moments = &scatter + (&centre - &mean) * (&centre - &mean).transpose();
        let distance = trace(solve_ridged(covariance.as_ref(), moments, 1e-9).as_ref())
            + log_det(covariance.as_ref(), 1e-9)
            - log_det(scatter.as_ref(), 1e-9)
            - nx as f64;
        info.start_prior = (distance > nx as f64)
            .then(|| StartPrior::new(false, centre.iter().copied().collect(), scatter));
    }
    model.with_info(info)
}

/// The size and the colour of an estimate's errors, which tell how much the first outputs of a run say of its state.
fn output_errors(estimate: &Estimate, records: &[Record]) -> Option<Vec<OutputError>> {
    let of_output = |(errors, y): (&mut Vec<Vec<f64>>, &Scale)| {
        for own in errors.iter_mut().filter(|_| estimate.method.noise == NoiseModel::Offset) {
            let level = mean(own.iter().copied().filter(|error| !error.is_nan()));
            own.iter_mut().for_each(|error| *error -= level);
        }
        let (square, steps) = (
            mean_square(errors),
            errors.iter().flat_map(|own| own.windows(2).map(|pair| (pair[1] - pair[0]).powi(2))),
        );
        let white = (mean(steps.filter(|step| !step.is_nan())) / 2.0).min(square);
        square.is_finite().then(|| {
            OutputError::new(
                white.sqrt() * y.scale,
                square.sqrt() * y.scale,
                correlation_time(errors),
            )
        })
    };
    simulate(estimate, records)
        .errors(estimate, records)
        .iter_mut()
        .zip(&estimate.point.family.scaling().y)
        .map(of_output)
        .collect()
}

/// A point with one more state for each output, which holds its value and adds it to that output.
pub(crate) fn with_level_states(source: &Point) -> Result<Point, Error> {
    let (mut a, old) = (source.architecture().clone(), source.architecture().states);
    a.states += a.outputs;
    let family = Family::new(a, source.family.scaling().clone())?;
    let mut point = grow(source, &family, 1.0, &mut rand::rngs::ChaCha8Rng::seed_from_u64(0));
    let pole = point.alpha() * (1.0 - 4e-6);
    for (component, top, value) in
        [(Component::A, old, pole), (Component::B, old, 0.0), (Component::C, 0, 1.0)]
    {
        let mut terms = point.terms(component);
        let is_new =
            |i: usize, j: usize| if component == Component::C { j >= old } else { i >= old };
        let entry = |i: usize, j: usize| {
            if is_new(i, j) { value * f64::from(i + old == j + top) } else { terms[0][(i, j)] }
        };
        terms[0] = Mat::from_fn(terms[0].nrows(), terms[0].ncols(), entry);
        point.set_terms(component, &terms);
    }
    Ok(point)
}

/// An estimate with an offset for each record, as one in which states hold those.
fn with_levels(estimate: &Estimate, records: &[Record]) -> Result<Option<Estimate>, Error> {
    if estimate.method.noise != NoiseModel::Offset {
        return Ok(None);
    }
    let of_record =
        |errors: &Vec<f64>| mean(errors.iter().copied().filter(|error| !error.is_nan()));
    let errors = simulate(estimate, records).errors(estimate, records);
    let levels: Vec<Vec<f64>> =
        errors.iter().map(|output| output.iter().map(of_record).collect()).collect();
    let (mut whole, old) =
        (estimate.followed_by(with_level_states(&estimate.point)?), estimate.order());

    let known = |level: f64| if level.is_nan() { 0.0 } else { level };
    whole.starts.clone_from(&estimate.starts);
    whole
        .starts
        .resize_with(whole.order(), estimate.starts.ncols(), |i, k| known(levels[i - old][k]));
    whole.state_mean.subrows_mut(0, old).copy_from(&estimate.state_mean);
    whole.state_covariance = padded(estimate.state_covariance.as_ref(), whole.order());
    for (j, all) in levels.iter().enumerate() {
        // A few records show little of where the next may lie.
        whole.state_covariance[(old + j, old + j)] = 4.0
            * mean(all.iter().filter(|level| !level.is_nan()).map(|level| level * level))
            + 1e-12;
    }
    whole.training.clone_from(&estimate.innovations);
    Ok(Some(whole))
}

/// (I + τ (I − A))⁻¹ and C, of the model frozen or linearised at a `share` of the way through its range. The first keeps the modes near
/// z = 1 that outlast τ samples, halves one that lasts just as long, and takes the others away.
pub(crate) fn lasting(model: &Model, samples: f64, share: f64) -> Option<[Mat<f64>; 2]> {
    let middle: Vec<f64> =
        model.scheduling_ranges().iter().map(|[low, high]| low + share * (high - low)).collect();
    let (a, c) = match model.architecture().is_linear_in_state() {
        true => model.freeze(&middle).map(|frozen| (frozen.a, frozen.c)).ok()?,
        false => {
            let point = Point::of(model);
            let scales = &model.family().scaling().y;
            let c = point.constant(Component::C);
            (
                point.constant(Component::A),
                Mat::from_fn(c.nrows(), c.ncols(), |i, j| scales[i].scale * c[(i, j)]),
            )
        }
    };
    let identity = Mat::<f64>::identity(a.nrows(), a.nrows());
    Some([inverse((&identity + samples * (&identity - a)).as_ref()), c])
}

/// Whether a mode near z = 1 outlasts so many samples anywhere in the range.
pub(crate) fn is_slow(estimate: &Estimate, samples: f64) -> bool {
    let Ok(model) = estimate.point.model() else { return false };
    let shares =
        if model.architecture().is_time_invariant() { &[0.5][..] } else { &[0.5, 0.05, 0.95] };
    shares
        .iter()
        .filter_map(|&share| lasting(&model, samples, share))
        .any(|[kept, _]| spectral_radius(kept.as_ref()) > 0.5)
}
