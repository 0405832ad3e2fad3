//! Models of every order from one covariance matrix, by canonical variate analysis (Larimore, 1990).

use crate::linalg::{add_gram, principal_axes, ridged_factor, solve_ridged};
use crate::point::{Point, Support};
use crate::series::lagged_product;
use faer::{ColRef, Mat, MatRef};
use lpvss::{Component, Family, Record, Scaling};

/// Directions with less than this share of the variance count as not excited.
const RIDGE: f64 = 1e-9;
/// Missing outputs are held for up to so many samples, which is good enough for a start.
const GAP: usize = 5;
/// The samples of the regression on the scheduling.
const POINTS: usize = 6000;

/// A stretch without gaps: where it begins, and its scaled inputs and outputs by channel.
struct Piece {
    record: usize,
    first: usize,
    channels: Vec<Vec<f64>>,
}

pub(crate) struct Subspace {
    pieces: Vec<Piece>,
    /// The samples that one step stands for, as their mean.
    pub stride: usize,
    /// Of windows [u; y] over the past and the future, sample by sample.
    covariance: Mat<f64>,
    /// Maps from the past to the states, the most predictive first: one from all of it, and one from its inputs
    /// alone, which spends no state on coloured noise.
    to_states: [Mat<f64>; 2],
    /// The states that predict more than chance would.
    pub order: usize,
}

impl Subspace {
    /// With a past and a future of about `values` values each. None if the data is too short for any.
    pub fn new(
        records: &[Record],
        scaling: &Scaling,
        values: usize,
        stride: usize,
    ) -> Option<Self> {
        let (nu, size) = (scaling.u.len(), scaling.u.len() + scaling.y.len());
        let mut pieces = pieces(records, scaling, stride);
        let windows = |h: usize| {
            pieces.iter().map(|p| (p.channels[0].len() + 1).saturating_sub(2 * h)).sum::<usize>()
        };
        let horizon = (1..=(values / size).max(2)).rev().find(|&h| windows(h) >= 8 * h * size)?;
        let (count, width) = (windows(horizon) as f64, 2 * horizon * size);
        pieces.retain(|piece| piece.channels[0].len() >= 2 * horizon);
        let covariance = covariance(&pieces, 2 * horizon);

        let part = |range: std::ops::Range<usize>, outputs: bool| {
            range.filter(|i| (i % size >= nu) == outputs).collect::<Vec<_>>()
        };
        let (inputs, outputs) = (part(width / 2..width, false), part(width / 2..width, true));
        let all: Vec<usize> = (0..width / 2).chain(outputs.iter().copied()).collect();
        let mut through_inputs = pick(&covariance, &inputs, &all);
        ridged_factor(pick(&covariance, &inputs, &inputs).as_ref(), RIDGE)
            .solve_lower_triangular_in_place(&mut through_inputs);
        let given = pick(&covariance, &all, &all) - through_inputs.transpose() * &through_inputs;
        let future: Vec<usize> = (width / 2..all.len()).collect();
        let analyse = |past: Vec<usize>, whitens: bool| {
            let (factor, mut cross) = (
                ridged_factor(pick(&given, &past, &past).as_ref(), RIDGE),
                pick(&given, &past, &future),
            );
            factor.solve_lower_triangular_in_place(&mut cross);
            if whitens {
                // Whitening the future fully would chase directions that hold little but rounding.
                ridged_factor(pick(&given, &future, &future).as_ref(), 1e-5)
                    .solve_lower_triangular_in_place(cross.transpose_mut());
            }
            let (squares, axes) = principal_axes((cross.transpose() * &cross).as_ref());
            let kept = squares
                .iter()
                .take_while(|square| **square > 1e-14 * squares[0])
                .count()
                .min(past.len());
            let mut directions =
                cross * Mat::from_fn(future.len(), kept, |i, j| axes[(i, j)] / squares[j].sqrt());
            factor.transpose().solve_upper_triangular_in_place(&mut directions);
            let mut to_state = Mat::zeros(kept, width / 2);
            past.iter()
                .enumerate()
                .for_each(|(i, &at)| to_state.col_mut(at).copy_from(directions.row(i).transpose()));
            (to_state, squares)
        };
        let ((of_all, squares), (of_inputs, _)) = rayon::join(
            || analyse((0..width / 2).collect(), true),
            || analyse(part(0..width / 2, false), false),
        );
        // The largest canonical correlation of pure noise, with room for the overlap of the windows.
        let chance =
            2.0 * ((width as f64 / 2.0).sqrt() + (future.len() as f64).sqrt()).powi(2) / count;
        let order = squares.iter().filter(|square| **square > chance).count();
        Some(Self { pieces, stride, covariance, to_states: [of_all, of_inputs], order })
    }

    /// The models of a time-invariant family's order, for steps of `stride` samples. They may be unstable.
    pub fn models(&self, family: &Family) -> impl Iterator<Item = Point> {
        self.to_states.iter().filter_map(|to_state| self.model(family, to_state))
    }

    /// The least-squares model on the first states, with the gain K if the family has one.
    fn model(&self, family: &Family, to_state: &Mat<f64>) -> Option<Point> {
        let a = family.architecture();
        let (nx, nu, ny, width) = (a.states, a.inputs, a.outputs, self.covariance.nrows());
        let to_state = (nx <= to_state.nrows()).then(|| to_state.subrows(0, nx))?;
        // Maps from a window to [x; u] and to [x⁺; y].
        let (mut before, mut after) =
            (Mat::<f64>::zeros(nx + nu, width), Mat::<f64>::zeros(nx + ny, width));
        before.submatrix_mut(0, 0, nx, width / 2).copy_from(to_state);
        after.submatrix_mut(0, nu + ny, nx, width / 2).copy_from(to_state);
        (0..nu).for_each(|k| before[(nx + k, width / 2 + k)] = 1.0);
        (0..ny).for_each(|k| after[(nx + k, width / 2 + nu + k)] = 1.0);
        let moments = &before * &self.covariance;
        let w = solve_ridged(
            (&moments * before.transpose()).as_ref(),
            &moments * after.transpose(),
            RIDGE,
        );
        let mut point = Point::zero(family);
        set_matrices(&mut point, &[w.transpose()]);
        if a.innovation {
            let errors = after - w.transpose() * before;
            let moments = errors.subrows(nx, ny) * &self.covariance * errors.transpose();
            let gain =
                solve_ridged(moments.subcols(nx, ny), moments.subcols(0, nx).to_owned(), RIDGE);
            point.set_terms(Component::K, &[gain.transpose().to_owned()]);
        }
        point.weights.iter().all(|w| w.is_finite()).then_some(point)
    }

    /// A scheduled model from the same states: the regression of [x⁺; y] on each feature times [x; u; 1]. Past outputs
    /// tell the state at any p, so this is close even where no linear model is. `records` are those of [`Self::new`].
    pub fn expanded(&self, family: &Family, records: &[Record]) -> Option<Point> {
        let (a, past) = (family.architecture(), self.covariance.nrows() / 2);
        let (nx, nu, size) = (a.states, a.inputs, a.inputs + a.outputs);
        let to_state = (nx <= self.to_states[0].nrows() && self.stride == 1)
            .then(|| self.to_states[0].subrows(0, nx))?;
        let samples = self
            .pieces
            .iter()
            .flat_map(|piece| (past / size..piece.channels[0].len()).map(move |t| (piece, t)));
        let samples: Vec<_> =
            samples.clone().step_by(samples.count().div_ceil(POINTS) | 1).collect();
        let windows = Mat::from_fn(past + size, samples.len(), |i, k| {
            let (piece, t) = samples[k];
            piece.channels[i % size][t - past / size + i / size]
        });
        let (now, next) =
            (to_state * windows.subrows(0, past), to_state * windows.subrows(size, past));
        let (columns, features) = (nx + nu + 1, family.positions(Component::By)[0].1.len());
        let mut regressors = Mat::<f64>::zeros(columns * features, samples.len());
        let support = Support::of(family);
        for (k, (piece, t)) in samples.iter().enumerate() {
            let v = now
                .col(k)
                .iter()
                .chain(windows.col(k).subrows(past, nu).iter())
                .copied()
                .chain([1.0]);
            let nonzero = support
                .at(&records[piece.record].p[(piece.first + t) * a.scheduling..][..a.scheduling]);
            for (j, v) in v.enumerate() {
                regressors[(j, k)] = v;
                nonzero.iter().for_each(|&(feature, value)| {
                    regressors[((feature + 1) * columns + j, k)] = value * v
                });
            }
        }
        let mut gram = Mat::zeros(regressors.nrows(), regressors.nrows());
        add_gram(gram.as_mut(), regressors.as_ref(), 1.0);
        // Where data is sparse, the matrices stay near their constant part.
        (columns..gram.nrows())
            .for_each(|i| gram[(i, i)] += 1e-4 * gram[(i % columns, i % columns)]);
        let targets = faer::concat![[next], [windows.subrows(past + nu, a.outputs)]];
        let w = solve_ridged(gram.as_ref(), regressors * targets.transpose(), RIDGE);
        let mut point = Point::zero(family);
        set_matrices(
            &mut point,
            &(0..features).map(|k| w.subrows(k * columns, columns).transpose()).collect::<Vec<_>>(),
        );
        w.is_all_finite().then_some(point)
    }
}

/// From the terms of [A B; C D], which may have a column of biases too.
fn set_matrices(point: &mut Point, terms: &[MatRef<f64>]) {
    use Component::{A, B, Bx, By, C, D};
    let (nx, bias) =
        (point.architecture().states, point.architecture().states + point.architecture().inputs);
    for (component, top, left) in
        [(A, 0, 0), (B, 0, nx), (C, nx, 0), (D, nx, nx), (Bx, 0, bias), (By, nx, bias)]
    {
        let (rows, columns) = point.family.shape(component);
        let present = terms.iter().filter(|w| left + columns <= w.ncols());
        point.set_terms(
            component,
            &present.map(|w| w.submatrix(top, left, rows, columns).to_owned()).collect::<Vec<_>>(),
        );
    }
}

fn pick(m: &Mat<f64>, rows: &[usize], columns: &[usize]) -> Mat<f64> {
    Mat::from_fn(rows.len(), columns.len(), |i, j| m[(rows[i], columns[j])])
}

fn pieces(records: &[Record], scaling: &Scaling, stride: usize) -> Vec<Piece> {
    let (nu, ny, mut pieces) = (scaling.u.len(), scaling.y.len(), Vec::<Piece>::new());
    for (k, record) in records.iter().enumerate() {
        let (mut held, mut gaps, mut is_open) = (vec![0.0; ny], vec![GAP; ny], false);
        for t in 0..record.samples {
            for (j, &y) in record.y[t * ny..][..ny].iter().enumerate() {
                (held[j], gaps[j]) =
                    if y.is_nan() { (held[j], gaps[j] + 1) } else { (scaling.y[j].apply(y), 0) };
            }
            let was_open = std::mem::replace(&mut is_open, gaps.iter().all(|gap| *gap <= GAP));
            if is_open && !was_open {
                pieces.push(Piece { record: k, first: t, channels: vec![Vec::new(); nu + ny] });
            }
            if let Some(piece) = pieces.last_mut().filter(|_| is_open) {
                let u = scaling.u.iter().zip(&record.u[t * nu..]).map(|(scale, &u)| scale.apply(u));
                piece
                    .channels
                    .iter_mut()
                    .zip(u.chain(held.iter().copied()))
                    .for_each(|(channel, value)| channel.push(value));
            }
        }
    }
    for channel in pieces.iter_mut().flat_map(|piece| &mut piece.channels).filter(|_| stride > 1) {
        *channel = channel
            .chunks_exact(stride)
            .map(|chunk| chunk.iter().sum::<f64>() / stride as f64)
            .collect();
    }
    pieces
}

/// Of all windows of `length` samples. Each block is the one before it on its diagonal, moved on by one window.
fn covariance(pieces: &[Piece], length: usize) -> Mat<f64> {
    let size = pieces[0].channels.len();
    let width = length * size;
    let (mut products, mut sums, mut count) =
        (Mat::<f64>::zeros(width, width), vec![0.0; width], 0.0);
    let windows = |piece: &Piece| piece.channels[0].len() + 1 - length;
    for piece in pieces {
        count += windows(piece) as f64;
        for (j, first) in piece.channels.iter().enumerate() {
            let mut sum: f64 = first[..windows(piece)].iter().sum();
            for lag in 0..length {
                sums[lag * size + j] += sum;
                sum += first.get(lag + windows(piece)).unwrap_or(&0.0) - first[lag];
            }
            (0..width).for_each(|i| {
                products[(i, j)] +=
                    lagged_product(&first[..windows(piece)], &piece.channels[i % size], i / size)
            });
        }
    }
    let edge = |from: &dyn Fn(&Piece) -> usize| {
        Mat::from_fn(width - size, pieces.len(), |i, k| {
            pieces[k].channels[i % size][from(&pieces[k]) + i / size]
        })
    };
    let mut changes = Mat::zeros(width - size, width - size);
    add_gram(changes.as_mut(), edge(&windows).as_ref(), 1.0);
    add_gram(changes.as_mut(), edge(&|_| 0).as_ref(), -1.0);
    for j in size..width {
        (j..width).for_each(|i| {
            products[(i, j)] = products[(i - size, j - size)] + changes[(i - size, j - size)]
        });
    }
    let means = ColRef::from_slice(&sums) / count;
    Mat::from_fn(width, width, |i, j| products[(i.max(j), i.min(j))] / count - means[i] * means[j])
}
