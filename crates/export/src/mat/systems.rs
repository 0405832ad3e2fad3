//! Frozen matrices as MATLAB arrays: coefficients, vertices, or a grid.

use super::{column, column_major, flag, grid, matrix, pairs};
use crate::Error;
use lpvss::faer::Mat;
use lpvss::{Architecture, Frozen, Model};
use lpvss_io::MatValue;

const COARSEST_GRID: usize = 5;
/// The most numbers in a grid that nobody asked for, and in any other.
const MOST_UNASKED: usize = 1 << 21;
const MOST: usize = 1 << 24;
const MOST_POINTS: usize = 1 << 18;
/// Each point of an interpolant is a struct of its own.
const MOST_INTERPOLATED: usize = 1 << 12;

/// The matrices of one system, by name.
type System = Vec<(&'static str, Mat<f64>)>;

pub(super) fn variables(
    model: &Model,
    grid: Option<usize>,
    warnings: &mut Vec<String>,
) -> Result<Vec<(&'static str, MatValue)>, Error> {
    let (a, mut bounds, mut variables) =
        (model.architecture(), model.scheduling_ranges(), Vec::new());
    let per_point = (a.states + a.outputs) * (a.states + a.inputs + a.outputs + 1) + bounds.len();
    let has_room = |counts: &[usize], most: usize| {
        counts.iter().fold(1, |all: usize, &count| all.saturating_mul(count))
            <= MOST_POINTS.min(most / per_point)
    };
    let fits = |values: usize, most: usize| has_room(&vec![values; a.all_scheduling()], most);
    let is_interpolated =
        |counts: &[usize]| has_room(counts, MOST_UNASKED.min(MOST_INTERPOLATED * per_point));
    let too_many = format!("{} scheduling signals have too many combinations", bounds.len());
    if !a.can_freeze() {
        let reason = "an lfr model is not linear in its state, so it has no frozen matrices";
        if grid.is_some() {
            return Err(Error::Usage(format!("{reason} for a grid")));
        }
        if a.neurons.is_none() || model.control_places().is_none() {
            warnings.push(format!("{reason}: the MAT file serves for simulation only"));
        }
        return Ok(variables);
    }
    if let Some(measured) = a.structure.bounds() {
        bounds[..a.scheduling].copy_from_slice(measured);
    }
    let splines = model.program().splines;
    let is_affine = a.is_time_invariant() || (a.structure.bounds().is_some() && splines.is_none());
    if let (Some(splines), Some(systems), Some(places)) =
        (splines, model.control_systems(), model.control_places())
    {
        variables.extend([("box", pairs(bounds.clone())), ("clamped", flag(true))]);
        variables.extend([
            ("knots", column(&splines.knots)),
            ("degree", MatValue::scalar(splines.degree as f64)),
        ]);
        if splines.count() > MOST / per_point {
            warnings.push(format!(
                "the control points would hold over {MOST} numbers: the MAT file has no vertices"
            ));
        } else {
            variables.push(("vertices", placed(systems, &places, &[places.len()])?));
        }
    }
    if is_affine {
        let terms = coefficients(model, &bounds)?;
        variables
            .push(("coefficients", stacked(terms.into_iter().map(Ok), &[bounds.len() + 1], None)?));
        variables.push(("box", pairs(bounds.clone())));
        let clamped = a.clamp().is_some() && !a.is_time_invariant();
        variables.push(("clamped", flag(clamped)));
        if a.is_time_invariant() {
            variables.push(("vertices", frozen(model, &[centre(&bounds)], &[1])?));
        } else if bounds.len() <= Architecture::MAX_AFFINE_SCHEDULING && fits(2, MOST) {
            let corners = grid::points(&bounds, &vec![2; bounds.len()]);
            variables.push(("vertices", frozen(model, &corners, &[corners.len()])?));
        } else {
            warnings
                .push(format!("{too_many}: the MAT file has the coefficients, but no vertices"));
        }
    }
    let values = match grid {
        Some(0 | 1) => {
            return Err(Error::Usage("a grid needs at least 2 values for each signal".into()));
        }
        Some(values) if !fits(values, MOST) => {
            return Err(Error::Usage(format!(
                "a grid of {values}^{} points, each of {per_point} numbers, is past the limit of {MOST_POINTS} points \
                 and {MOST} numbers: ask for fewer values",
                bounds.len()
            )));
        }
        None if !is_affine => (2..=COARSEST_GRID).rev().find(|&values| fits(values, MOST_UNASKED)),
        asked => asked,
    };
    let counts = values.map(|values| match vec![values; bounds.len()] {
        counts if is_affine || !is_interpolated(&counts) => counts,
        // A grid that was asked for stays, and is only tested.
        counts => grid::refined(
            &model.without_delays(),
            &bounds,
            counts,
            |finer| grid.is_none() && is_interpolated(finer),
            warnings,
        ),
    });
    if let Some(counts) = &counts {
        variables.push(("grid", frozen(model, &grid::points(&bounds, counts), counts)?));
    } else if !is_affine {
        warnings.push(format!("{too_many}: the MAT file has no grid"));
    }
    // Between the corners of its box, linear interpolation gives an affine model exactly.
    if let Some(counts) =
        counts.or(is_affine.then(|| vec![2; bounds.len()])).filter(|_| !a.is_time_invariant())
    {
        if is_interpolated(&counts) {
            variables.push(("interpolant", interpolant(model, &bounds, &counts)?));
        } else {
            warnings.push(
                "the grid has too many points for ssInterpolant: the MAT file has no interpolant"
                    .into(),
            );
        }
    }
    Ok(variables)
}

/// The matrices around the neurons at each control point, with all that it takes to check their inequality.
pub(super) fn around_neurons(core: &Model) -> Result<Option<MatValue>, Error> {
    let a = core.architecture();
    let (Some(neurons), Some(systems), Some(places)) =
        (a.neurons, core.control_loops(), core.control_places())
    else {
        return Ok(None);
    };
    let multipliers = core.certificate_multipliers();
    let more = [
        ("p", MatValue::array([a.scheduling, places.len()], places.concat())),
        ("activation", MatValue::text(neurons.activation.name())),
        ("X", matrix(&core.certificate_matrix().unwrap_or_else(Mat::new))),
        ("multipliers", MatValue::array([multipliers.len(), 1], multipliers)),
    ];
    stacked(systems.map(|system| Ok(system?.into_named())), &[places.len()], more).map(Some)
}

/// The array, the sampling grid and the offsets for `ssInterpolant`.
fn interpolant(model: &Model, bounds: &[[f64; 2]], counts: &[usize]) -> Result<MatValue, Error> {
    let (points, shape) = (grid::points(bounds, counts), counts.to_vec());
    let systems = model.freeze_each(&points).collect::<Result<Vec<_>, _>>()?;
    let vector = |values: Vec<f64>| MatValue::array([values.len()], values);
    let offsets = systems.iter().map(|system| {
        let (nx, nu) = system.b.shape();
        [system.bx.clone(), vec![0.0; nx], vec![0.0; nu], system.by.clone()].map(vector)
    });
    let offsets = MatValue::structures(shape.clone(), ["dx", "x", "u", "y"], offsets);
    let axis = |k: usize| {
        let values: Vec<f64> = points.iter().map(|p| p[k]).collect();
        (format!("p{}", k + 1), MatValue::array(shape.clone(), values))
    };
    let more =
        [("SamplingGrid", MatValue::structure((0..bounds.len()).map(axis))), ("offsets", offsets)];
    let matrices = |system: Frozen| Ok(system.into_named().into_iter().take(4).collect());
    stacked(systems.into_iter().map(matrices), &shape, more)
}

fn centre(bounds: &[[f64; 2]]) -> Vec<f64> {
    bounds.iter().map(|[low, high]| low.midpoint(*high)).collect()
}

/// W₀, W₁ and so on for p in the user's units, from the systems at the centre of the box and of its faces.
fn coefficients(model: &Model, bounds: &[[f64; 2]]) -> Result<Vec<System>, Error> {
    let centre = centre(bounds);
    let mut terms = vec![model.freeze(&centre)?.into_named()];
    for (k, &[low, high]) in bounds.iter().enumerate() {
        let at = |end: f64| model.freeze(&[&centre[..k], &[end], &centre[k + 1..]].concat());
        let mut slopes = at(high)?.into_named();
        for (((_, slope), (_, lower)), (_, constant)) in
            slopes.iter_mut().zip(at(low)?.into_named()).zip(&mut terms[0])
        {
            // Only a time-invariant model can have a range of no width.
            *slope = (&*slope - lower) / if high > low { high - low } else { 1.0 };
            *constant -= centre[k] * &*slope;
        }
        terms.push(slopes);
    }
    Ok(terms)
}

fn frozen(model: &Model, points: &[Vec<f64>], shape: &[usize]) -> Result<MatValue, Error> {
    placed(model.freeze_each(points), points, shape)
}

fn placed(
    systems: impl Iterator<Item = Result<Frozen, lpvss::Error>>,
    points: &[Vec<f64>],
    shape: &[usize],
) -> Result<MatValue, Error> {
    let systems = systems.map(|frozen| Ok(frozen?.into_named()));
    let p = MatValue::array([&[points[0].len()], shape].concat(), points.concat());
    stacked(systems, shape, Some(("p", p)))
}

/// A struct of arrays, each with the matrix's two dimensions and then `shape`.
fn stacked(
    systems: impl Iterator<Item = Result<System, Error>>,
    shape: &[usize],
    first: impl IntoIterator<Item = (&'static str, MatValue)>,
) -> Result<MatValue, Error> {
    let mut fields = Vec::new();
    for system in systems {
        for (k, (name, m)) in system?.into_iter().enumerate() {
            if k == fields.len() {
                let dimensions = [&[m.nrows(), m.ncols()], shape].concat();
                fields.push((name, Vec::with_capacity(dimensions.iter().product()), dimensions));
            }
            fields[k].1.extend(column_major(&m));
        }
    }
    let arrays =
        fields.into_iter().map(|(name, values, sizes)| (name, MatValue::array(sizes, values)));
    Ok(MatValue::structure(first.into_iter().chain(arrays)))
}
