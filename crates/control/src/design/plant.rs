//! A model as the design sees it: polynomial pieces over a range of the scheduling, and what is to be tracked.

use super::DesignOptions;
use crate::error::{find, names};
use crate::matrix::{Matrix, complex, diagonal, identity, inverse, trace, zeros};
use crate::schedule::{MOST_SIGNALS, nodes, refined};
use crate::{Error, Schedule};
use lpvss::faer::linalg::solvers::Solve;
use lpvss::faer::{Mat, Side, c64, concat};
use lpvss::{Frozen, Map, Model, Scale, Structure};

/// The least number of cells for each signal in the grid of gains, by the number of signals.
const CELLS: [usize; MOST_SIGNALS] = [16, 6, 3, 2];
/// The synthesis has unknowns at every node of that grid.
const MOST_NODES: usize = 400;

/// x⁺ = Ax + Bu and y = Cx + Du.
#[derive(Clone)]
pub struct System {
    pub a: Matrix,
    pub b: Matrix,
    pub c: Matrix,
    pub d: Matrix,
}

impl System {
    /// The frequency response at an angle in radians per sample.
    pub fn response(&self, angle: f64) -> Mat<c64> {
        let mut resolvent = -complex(&self.a);
        (0..self.a.nrows()).for_each(|i| resolvent[(i, i)] += c64::cis(angle));
        complex(&self.c) * resolvent.partial_piv_lu().solve(complex(&self.b)) + complex(&self.d)
    }

    /// With states d⁺ = d, of which `load` · d adds to the input and `offset` · d to the output.
    pub fn disturbed(&self, load: &Matrix, offset: &Matrix) -> Self {
        let (Self { a, b, c, d }, count) = (self, load.ncols());
        Self {
            a: concat![[a, b * load], [zeros(count, a.nrows()), identity(count)]],
            b: concat![[b], [zeros(count, b.ncols())]],
            c: concat![[c, d * load + offset]],
            d: d.clone(),
        }
    }
}

pub struct Plant {
    /// [A B bx; C D by]
    pub matrices: Schedule,
    /// The grid of the gains. Each of its cells lies in one piece of the model.
    pub axes: Vec<Vec<f64>>,
    pub nodes: Vec<Vec<f64>>,
    pub order: usize,
    pub delay: usize,
    pub tracked: Vec<usize>,
    /// The rows of the identity that pick the tracked outputs.
    pub pick: Matrix,
    pub limits: Vec<[f64; 2]>,
    /// The limits, or what the training suggests in place of one that is missing.
    pub usable: Vec<[f64; 2]>,
    /// The width of each tracked output's training range.
    pub spans: Vec<f64>,
    /// The typical size of each input and output, on diagonals.
    pub input_scale: Matrix,
    pub output_scale: Matrix,
    /// The combinations of inputs that move the tracked outputs most, one for each.
    pub directions: Matrix,
}

pub fn joined(Frozen { a, b, c, d, bx, by, .. }: Frozen) -> Matrix {
    let [bx, by] = [bx, by].map(|bias| Mat::from_fn(bias.len(), 1, |i, _| bias[i]));
    concat![[a, b, bx], [c, d, by]]
}

/// The inverse of [`joined`], without the biases.
pub fn split(joined: &Matrix, order: usize) -> System {
    let (a, b, c, d) = joined.subcols(0, joined.ncols() - 1).split_at(order, order);
    System { a: a.to_owned(), b: b.to_owned(), c: c.to_owned(), d: d.to_owned() }
}

/// The degree of the model's polynomial pieces, and their ends along each signal.
pub fn pieces(model: &Model) -> Result<(usize, Vec<Vec<f64>>), Error> {
    let (a, info) = (model.architecture(), model.info());
    let refuse = |reason: String| Err(Error::Unsuitable(reason));
    if a.inputs == 0 {
        return refuse("the model has no input for a controller to drive".into());
    } else if a.is_linear_in_state() && a.is_time_invariant() {
        return Ok((1, Vec::new()));
    } else if !a.is_linear_in_state() || a.is_transformed() || a.map != Map::Linear {
        let fit = match a.scheduling {
            0 => "without --nonlinear, --learn-scheduling and --structure",
            _ => {
                "with --structure spline or --structure affine, and without --nonlinear and --learn-scheduling"
            }
        };
        return refuse(format!(
            "a design needs a linear, affine or spline model, and this one is \"{a}\": fit again {fit}"
        ));
    } else if a.scheduling > MOST_SIGNALS {
        return refuse(format!(
            "a design takes at most {MOST_SIGNALS} scheduling signals, and the model has {}: fit again with \
             those that matter most",
            a.scheduling
        ));
    } else if let Some(p) = names(&info.scheduling).iter().find(|p| names(&info.inputs).contains(p))
    {
        return refuse(format!(
            "{p} is an input and also schedules, so the model is not linear in what the controller drives: fit \
             again without it in -p"
        ));
    }
    let ranges = a.structure.bounds().map_or_else(|| model.scheduling_ranges(), <[_]>::to_vec);
    let (degree, cells) = match &a.structure {
        Structure::Spline { knots, degree, .. } => (*degree, knots.iter().map(|k| k - 1).collect()),
        _ => (1, vec![1; ranges.len()]),
    };
    if let Some(k) = ranges.iter().position(|[low, high]| low >= high) {
        let name = &info.scheduling[k].name;
        return refuse(format!("{name} never changed in training: fit again without it in -p"));
    }
    let ends = |(range, cells): (&[f64; 2], usize)| refined(&[range.to_vec()], |_| cells).remove(0);
    Ok((degree, ranges.iter().zip(cells).map(ends).collect()))
}

impl Plant {
    /// `model` has its delays, and `range` lies within its pieces.
    pub fn new(model: &Model, options: &DesignOptions, range: &[[f64; 2]]) -> Result<Self, Error> {
        let (info, scaling, core) =
            (model.info(), model.family().scaling(), model.without_delays());
        let (degree, ends) = pieces(model)?;
        let within = |(ends, &[low, high]): (&Vec<f64>, &[f64; 2])| {
            let inner = ends.iter().copied().filter(|&end| low < end && end < high);
            [low].into_iter().chain(inner).chain([high]).collect()
        };
        let ends: Vec<Vec<f64>> = ends.iter().zip(range).map(within).collect();
        let axes = refined(&ends, |axis| CELLS[ends.len() - 1].div_ceil(axis.len() - 1));
        if axes.iter().map(Vec::len).product::<usize>() > MOST_NODES {
            return Err(Error::Unsuitable(format!(
                "the spline is too fine for a design, whose grid may have {MOST_NODES} nodes: fit again with fewer --knots"
            )));
        }
        let mut failure = Ok(());
        let shape = (core.order() + info.outputs.len(), core.order() + info.inputs.len() + 1);
        let matrices = Schedule::of(&ends, degree, |p| {
            let frozen = core.freeze(&complete(model, p)).map_err(|error| failure = Err(error));
            frozen.map_or_else(|()| zeros(shape.0, shape.1), joined)
        });
        failure?;

        let (tracked, limits) = (tracked(model, options)?, limits(model, options)?);
        let usable = |(&[low, high], (input, scale)): (&[f64; 2], (&lpvss::Signal, &Scale))| {
            let [least, most] = input.range;
            let span = (most - least).max(scale.scale);
            match (low.is_finite(), high.is_finite()) {
                (true, true) => [low, high],
                (true, false) => [low, most.max(low + span)],
                (false, true) => [least.min(high - span), high],
                (false, false) => [least, least + span],
            }
        };
        let span = |&j: &usize| {
            (info.outputs[j].range[1] - info.outputs[j].range[0]).max(scaling.y[j].scale)
        };
        let input_scale = diagonal(scaling.u.iter().map(|u| u.scale));
        let mut plant = Self {
            matrices,
            nodes: nodes(&axes),
            axes,
            order: model.order(),
            delay: model.delays().iter().copied().max().unwrap_or(0),
            pick: Mat::from_fn(tracked.len(), info.outputs.len(), |i, j| {
                f64::from(tracked[i] == j)
            }),
            usable: limits.iter().zip(info.inputs.iter().zip(&scaling.u)).map(usable).collect(),
            spans: tracked.iter().map(span).collect(),
            tracked,
            limits,
            directions: input_scale.clone(),
            input_scale,
            output_scale: diagonal(scaling.y.iter().map(|y| y.scale)),
        };
        if plant.tracked.len() < info.inputs.len() {
            let middle = plant.at(&plant.nodes[plant.nodes.len() / 2]);
            let strength = plant.strength(&middle, 0.3 / options.samples(model).max(1.0));
            let eigen = strength.self_adjoint_eigen(Side::Lower).map_err(|_| {
                Error::Unsuitable("the model's frequency response is not finite".into())
            })?;
            let strongest =
                eigen.U().subcols(info.inputs.len() - plant.tracked.len(), plant.tracked.len());
            plant.directions = &plant.input_scale * strongest;
        }
        Ok(plant)
    }

    pub fn at(&self, p: &[f64]) -> System {
        split(&self.matrices.at(p), self.order)
    }

    /// From the outputs to the tracked ones, in units of their typical size.
    pub fn weigh(&self) -> Matrix {
        &self.pick * inverse(&self.output_scale)
    }

    /// Re GᴴG near an angle, for the response G from the scaled inputs to the scaled tracked outputs.
    fn strength(&self, system: &System, angle: f64) -> Matrix {
        let (weigh, scale) = (complex(&self.weigh()), complex(&self.input_scale));
        [0.5, 1.0, 2.0].iter().fold(zeros(scale.nrows(), scale.nrows()), |sum, factor| {
            let g = &weigh * system.response((factor * angle).min(3.0)) * &scale;
            let square = g.adjoint() * &g;
            sum + Mat::from_fn(scale.nrows(), scale.nrows(), |i, j| square[(i, j)].re / 3.0)
        })
    }

    /// A weight on the inputs that makes each direction cost what it does to the outputs near an angle. So one number
    /// tunes every direction and operating point alike. Spare directions cost as much as the strongest.
    pub fn input_weight(&self, system: &System, angle: f64) -> Matrix {
        let (strength, unscale) = (self.strength(system, angle), inverse(&self.input_scale));
        let (used, all) = (&unscale * &self.directions, identity(unscale.nrows()));
        let spare = 1.0001 * all - &used * used.transpose();
        &unscale * (trace(&strength) * spare + strength) * &unscale
    }

    /// The matrix of an equilibrium's equations, in the state and the `directions`.
    pub fn equilibrium(&self, System { a, b, c, d }: &System) -> Matrix {
        let (weigh, e) = (self.weigh(), &self.directions);
        concat![[a - identity(self.order), b * e], [&weigh * c, &weigh * d * e]]
    }

    /// The state and the input that hold each tracked output at one, as columns.
    pub fn per_reference(&self, system: &System) -> [Matrix; 2] {
        let (n, nt) = (self.order, self.tracked.len());
        let wanted = concat![[zeros(n, nt)], [self.weigh() * self.pick.transpose()]];
        let solution = self.equilibrium(system).partial_piv_lu().solve(wanted);
        [solution.subrows(0, n).to_owned(), &self.directions * solution.subrows(n, nt)]
    }

    /// The nodes, and points between them, where interpolated gains are furthest from their tuning.
    pub fn check_points(&self) -> Vec<Vec<f64>> {
        let middles =
            |axis: &Vec<f64>| axis.windows(2).map(|ends| ends[0].midpoint(ends[1])).collect();
        let mut points = self.nodes.clone();
        if !self.axes.is_empty() {
            points.extend(nodes(&self.axes.iter().map(middles).collect::<Vec<_>>()));
        }
        points
    }
}

/// A value for each scheduling signal, of which a time-invariant model's grid has none.
pub fn complete(model: &Model, p: &[f64]) -> Vec<f64> {
    let middles =
        model.info().scheduling.iter().map(|signal| signal.range[0].midpoint(signal.range[1]));
    p.iter().copied().chain(middles.skip(p.len())).collect()
}

fn tracked(model: &Model, options: &DesignOptions) -> Result<Vec<usize>, Error> {
    let (outputs, inputs) = (&model.info().outputs, model.info().inputs.len());
    let tracked: Vec<usize> = match options.track.is_empty() {
        true => (0..outputs.len()).collect(),
        false => options
            .track
            .iter()
            .map(|name| find(name, outputs, "output"))
            .collect::<Result<_, _>>()?,
    };
    if let Some(k) = (1..tracked.len()).find(|&k| tracked[..k].contains(&tracked[k])) {
        return Err(Error::Options(format!("{} is tracked twice", outputs[tracked[k]].name)));
    } else if tracked.len() > inputs {
        return Err(Error::Options(format!(
            "each tracked output needs an input, and the model has {inputs} for {}: name those to track, among {}",
            tracked.len(),
            names(outputs).join(", ")
        )));
    }
    Ok(tracked)
}

fn limits(model: &Model, options: &DesignOptions) -> Result<Vec<[f64; 2]>, Error> {
    let mut limits = vec![None; model.info().inputs.len()];
    for (name, [low, high]) in &options.limits {
        if low.partial_cmp(high) != Some(std::cmp::Ordering::Less) {
            return Err(Error::Options(format!(
                "the lower limit of {name} must be below the upper, and they are {low} and {high}"
            )));
        } else if limits[find(name, &model.info().inputs, "input")?]
            .replace([*low, *high])
            .is_some()
        {
            return Err(Error::Options(format!("{name} has limits twice")));
        }
    }
    Ok(limits.into_iter().map(|own| own.unwrap_or([f64::NEG_INFINITY, f64::INFINITY])).collect())
}
