//! The covariance of a fit's weights: K⁻¹ (JᵀΣJ + σ² P) K⁻¹ for K = JᵀJ + P, with errors of covariance Σ and priors P.
//!
//! Σ is never formed: JᵀΣJ is the Gram matrix of J after the filter that gives white noise the errors' colour.

use crate::colour::Colour;
use crate::problem::Problem;
use lpvss_numeric::linalg::{add_gram, ridged_factor, solve_ridged, trace};
use lpvss_predictor::kernel::{each_sample, simulate};
use lpvss_predictor::variables::{Variable, sketch_rows, variables};

use crate::Estimate;
use faer::{Col, Mat, MatMut};
use lpvss::Record;

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

/// Rows beyond those of the fit's sketch, so that the sketch's own error is a few percent at most.
const MORE_ROWS: usize = 4000;
/// The records are cut into so many tasks, for any number of threads.
const TASKS: usize = 4;
/// The weights count as held from their best if going there would move the outputs so many times as much, in squares, as
/// the noise does.
const HELD: f64 = 4.0;

/// R such that RRᵀ is the covariance, with a row for each of the estimate's weights.
///
/// None if the weights are held far from their best, as by a guarantee, or if the errors are too few to show their size.
pub fn covariance_root(estimate: &Estimate, records: &[Record]) -> Option<Mat<f64>> {
    let (variables, mut errors) =
        (variables(estimate), simulate(estimate, records).errors(estimate, records));
    let weights = Problem::new(estimate.clone(), records, Vec::new()).weights;
    for (j, series) in errors.iter_mut().enumerate() {
        for values in series {
            estimate.noise.get(j).into_iter().for_each(|noise| *values = noise.innovations(values));
            // Under a robust loss it is the loss's slope that moves the weights.
            let knee = estimate.knees.get(j).unwrap_or(&f64::INFINITY);
            values.iter_mut().for_each(|value| *value *= weights[j] / (*value / knee).hypot(1.0));
        }
    }
    let (colours, (mixing, squares)): (Vec<_>, _) =
        (errors.iter().map(|series| Colour::of(series)).collect(), mixing(&errors));
    drop(errors);
    let (problem, count) =
        (Problem::new(estimate.clone(), records, variables.clone()), variables.len());
    let pass =
        Pass { problem: &problem, variables: &variables, records, colours: &colours, mixing };
    let Sums { plain, coloured, gradient } = pass.run();

    let (x, mut slope, mut prior) = (problem.start(), vec![0.0; count], vec![0.0; count * count]);
    problem.of_weights.add_derivatives(&x[..count], &mut slope, &mut prior);
    problem.of_gains.add_derivatives(estimate, &variables, &mut slope, &mut prior);
    let (whole, of_prior) = (
        |m: &Mat<f64>, i: usize, j: usize| m[(i.max(j), i.min(j))],
        |i, j| prior[i * count + j] / 2.0,
    );
    // With a unit diagonal one ridge suits every weight. It stands in for the curvature that changes of the basis lack.
    let scales: Vec<f64> =
        (0..count).map(|i| (plain[(i, i)] + of_prior(i, i)).max(1e-100).sqrt().recip()).collect();
    let scaled = |entry: &dyn Fn(usize, usize) -> f64| {
        Mat::from_fn(count, count, |i, j| scales[i] * entry(i, j) * scales[j])
    };
    let curvature = scaled(&|i, j| whole(&plain, i, j) + of_prior(i, j));
    let solved = |right: Mat<f64>| solve_ridged(curvature.as_ref(), right, 1e-10);

    // The fit took this much of the noise out of the errors.
    let absorbed = trace(solved(scaled(&|i, j| whole(&coloured, i, j))).as_ref());
    let gradient = Mat::from_fn(count, 1, |i, _| scales[i] * (gradient[i] + slope[i] / 2.0));
    let step = solved(gradient);
    let moved = (step.transpose() * scaled(&|i, j| whole(&plain, i, j)) * &step)[(0, 0)];
    let is_sound = absorbed < squares / 2.0 && moved < HELD * absorbed;
    let spread = scaled(&|i, j| {
        whole(&coloured, i, j) / (1.0 - absorbed / squares) + problem.variance * of_prior(i, j)
    });
    // What is left of the way to the best weights is one more error.
    let root = faer::concat![[solved(ridged_factor(spread.as_ref(), 1e-14)), step]];
    let mut all = Mat::zeros(estimate.point.weights.len(), count + 1);
    variables
        .iter()
        .enumerate()
        .for_each(|(i, v)| all.row_mut(v.at).copy_from(scales[i] * root.row(i)));
    (is_sound && all.is_all_finite()).then_some(all)
}

/// L such that LLᵀ is the correlation between the outputs' errors, and the sum of their squares.
fn mixing(errors: &[Vec<Vec<f64>>]) -> (Mat<f64>, f64) {
    let product = |i: usize, j: usize| {
        let pairs = errors[i].iter().flatten().zip(errors[j].iter().flatten());
        if i < j {
            0.0
        } else {
            pairs.map(|(a, b)| a * b).filter(|product| !product.is_nan()).sum()
        }
    };
    let (ny, m) = (errors.len(), Mat::from_fn(errors.len(), errors.len(), product));
    let size = |i: usize| m[(i, i)].sqrt().max(1e-100);
    let correlation =
        Mat::from_fn(ny, ny, |i, j| if i == j { 1.0 } else { m[(i, j)] / size(i) / size(j) });
    (ridged_factor(correlation.as_ref(), 1e-9), trace(m.as_ref()))
}

/// The lower triangles of JᵀJ and JᵀΣJ, and Jᵀr, with the initial states eliminated.
struct Sums {
    plain: Mat<f64>,
    coloured: Mat<f64>,
    gradient: Col<f64>,
}

struct Pass<'a> {
    problem: &'a Problem<'a>,
    variables: &'a [Variable],
    records: &'a [Record],
    colours: &'a [Colour],
    mixing: Mat<f64>,
}

impl Pass<'_> {
    fn run(self) -> Sums {
        let (estimate, count) = (&self.problem.estimate, self.variables.len());
        let (nx, ny) = (estimate.order(), estimate.architecture().outputs);
        let width = count + if estimate.method.from_rest { 0 } else { nx };
        let lengths = || self.records.iter().map(|record| record.samples);
        let group = (lengths().sum::<usize>() * ny / (sketch_rows(width) + MORE_ROWS)).max(1);
        let tail = self
            .colours
            .iter()
            .map(|colour| colour.memory(4 * lengths().max().unwrap_or(0)))
            .max()
            .unwrap_or(0);
        let zero = || Sums {
            plain: Mat::zeros(count, count),
            coloured: Mat::zeros(count, count),
            gradient: Col::zeros(count),
        };

        let add_record = |mut sums: Sums, (index, record): (usize, &Record)| {
            let [mut plain, mut coloured] =
                [(); 2].map(|()| Rows::new(index, ny * width, group, 4 * nx + 8));
            let mut filters: Vec<_> =
                self.colours.iter().map(|colour| colour.filter(width)).collect();
            let mut gradient = vec![0.0; width];
            each_sample(
                estimate,
                self.variables,
                &self.problem.weights,
                (index, record),
                &mut |steps, rows| {
                    plain.advance();
                    coloured.advance();
                    for (j, row) in
                        rows.chunks(width).enumerate().filter(|(j, _)| steps[*j].weight > 0.0)
                    {
                        add(&mut gradient, steps[j].error, row);
                        plain.add(j, row);
                        coloured.add(j, filters[j].step(row));
                    }
                },
            );
            let nothing = vec![0.0; width];
            for _ in 0..tail.min(4 * record.samples) {
                coloured.advance();
                filters
                    .iter_mut()
                    .enumerate()
                    .for_each(|(j, filter)| coloured.add(j, filter.step(&nothing)));
            }
            for sample in coloured.values.chunks_mut(ny * width).filter(|_| ny > 1) {
                let mut sample = MatMut::from_column_major_slice_mut(sample, width, ny);
                let mixed = &sample * &self.mixing;
                sample.copy_from(mixed);
            }
            self.eliminate(index, [plain.values, coloured.values], &gradient, &mut sums);
            sums
        };
        let records: Vec<_> =
            self.records.iter().enumerate().filter(|(_, record)| record.samples > 0).collect();
        let tasks = records.par_chunks(records.len().div_ceil(TASKS).max(1));
        let parts: Vec<Sums> =
            tasks.map(|task| task.iter().copied().fold(zero(), add_record)).collect();
        parts.into_iter().fold(zero(), |sums, part| Sums {
            plain: sums.plain + part.plain,
            coloured: sums.coloured + part.coloured,
            gradient: sums.gradient + part.gradient,
        })
    }

    /// Adds one record's rows, less what its initial state takes up as it follows the weights.
    fn eliminate(
        &self,
        index: usize,
        [mut plain, mut coloured]: [Vec<f64>; 2],
        gradient: &[f64],
        sums: &mut Sums,
    ) {
        let (count, width, prior) = (self.variables.len(), gradient.len(), &self.problem.of_starts);
        let [plain, coloured] = [&mut plain, &mut coloured].map(|values| {
            let rows = values.len() / width;
            MatMut::from_column_major_slice_mut(values, width, rows).split_at_row_mut(count)
        });
        let (starts, mut own) = (width - count, &plain.1 * plain.1.as_ref().transpose());
        (0..starts).for_each(|i| own[(i, i)] += prior.precision[i]);
        let follow = solve_ridged(own.as_ref(), &plain.1 * plain.0.as_ref().transpose(), 1e-12)
            .transpose()
            .to_owned();
        let of_prior =
            Mat::from_fn(count, starts, |i, k| follow[(i, k)] * prior.precision[k].sqrt());
        for ((mut of_weights, of_start), gram, factor) in
            [(plain, &mut sums.plain, 1.0), (coloured, &mut sums.coloured, self.problem.variance)]
        {
            of_weights -= &follow * of_start;
            add_gram(gram.as_mut(), of_weights.as_ref(), 1.0);
            add_gram(gram.as_mut(), of_prior.as_ref(), factor);
        }
        let pull = |k: usize| {
            prior.precision[k] * (self.problem.estimate.starts[(k, index)] - prior.centre[k])
        };
        sums.gradient += Col::from_fn(count, |i| gradient[i])
            - follow * Col::from_fn(starts, |k| gradient[count + k] + pull(k));
    }
}

/// One record's rows, with neighbours added under random signs as in the fit's sketch. The first stay single.
struct Rows {
    values: Vec<f64>,
    /// The values of one sample, the most samples in a row, and the samples after which a row takes one more.
    sizes: [usize; 3],
    /// The samples so far, and the first of the next row.
    samples: usize,
    end: usize,
    sign: f64,
    rng: ChaCha8Rng,
}

impl Rows {
    fn new(record: usize, values: usize, group: usize, head: usize) -> Self {
        let rng = ChaCha8Rng::seed_from_u64(record as u64);
        Self {
            values: Vec::new(),
            sizes: [values, group, head],
            samples: 0,
            end: 0,
            sign: 1.0,
            rng,
        }
    }

    fn advance(&mut self) {
        let [values, group, head] = self.sizes;
        if self.samples == self.end {
            self.end += group.min(1 + self.samples / head);
            self.values.resize(self.values.len() + values, 0.0);
        }
        (self.samples, self.sign) = (self.samples + 1, if self.rng.random() { 1.0 } else { -1.0 });
    }

    fn add(&mut self, output: usize, row: &[f64]) {
        let at = self.values.len() - self.sizes[0] + output * row.len();
        add(&mut self.values[at..], self.sign, row);
    }
}

fn add(sums: &mut [f64], factor: f64, terms: &[f64]) {
    sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += factor * term);
}
