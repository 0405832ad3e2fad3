//! Models of every order from one covariance matrix, by canonical variate analysis (Larimore, 1990).

use crate::Realization;
use crate::windows::{Piece, moments, pick, pieces};
use faer::Mat;
use lpvss::{Record, Scaling};
use lpvss_numeric::linalg::{add_gram, principal_axes, ridged_factor, solve_ridged};

/// Directions with less than this share of the variance count as not excited.
const RIDGE: f64 = 1e-9;
/// The samples of the regression on the scheduling.
const POINTS: usize = 6000;

/// The states that the past of some records shows, the most predictive first.
pub struct Subspace {
    inputs: usize,
    outputs: usize,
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
        let covariance = moments(&pieces, 2 * horizon).1;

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
        Some(Self {
            inputs: nu,
            outputs: size - nu,
            pieces,
            stride,
            covariance,
            to_states: [of_all, of_inputs],
            order,
        })
    }

    /// The models of an order, for steps of `stride` samples. They may be unstable, and have no offsets.
    pub fn models(&self, order: usize) -> impl Iterator<Item = Realization> {
        self.to_states.iter().filter_map(move |to_state| self.model(order, to_state))
    }

    /// The least-squares model on the first states.
    fn model(&self, nx: usize, to_state: &Mat<f64>) -> Option<Realization> {
        let (nu, ny, width) = (self.inputs, self.outputs, self.covariance.nrows());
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
        let errors = after - w.transpose() * before;
        let moments = errors.subrows(nx, ny) * &self.covariance * errors.transpose();
        let gain = solve_ridged(moments.subcols(nx, ny), moments.subcols(0, nx).to_owned(), RIDGE);
        let w = faer::concat![[w.transpose(), Mat::<f64>::zeros(nx + ny, 1)]];
        (w.is_all_finite() && gain.is_all_finite())
            .then(|| Realization { w, k: gain.transpose().to_owned() })
    }

    /// A scheduled model from the same states: the regression of [x⁺; y] on each feature times [x; u; 1]. Past outputs
    /// tell the state at any p, so this is close even where no linear model is.
    ///
    /// It gives a term of W for a constant one and for each of the other `features`. `support` lists those that are not
    /// zero at a record's sample.
    pub fn expanded(
        &self,
        nx: usize,
        features: usize,
        support: impl Fn(usize, usize) -> Vec<(usize, f64)>,
    ) -> Option<Vec<Mat<f64>>> {
        let (nu, size, past) =
            (self.inputs, self.inputs + self.outputs, self.covariance.nrows() / 2);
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
        let (columns, features) = (nx + nu + 1, features + 1);
        let mut regressors = Mat::<f64>::zeros(columns * features, samples.len());
        for (k, (piece, t)) in samples.iter().enumerate() {
            let v = now
                .col(k)
                .iter()
                .chain(windows.col(k).subrows(past, nu).iter())
                .copied()
                .chain([1.0]);
            let nonzero = support(piece.record, piece.first + t);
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
        let targets = faer::concat![[next], [windows.subrows(past + nu, self.outputs)]];
        let w = solve_ridged(gram.as_ref(), regressors * targets.transpose(), RIDGE);
        let term = |k: usize| w.subrows(k * columns, columns).transpose().to_owned();
        w.is_all_finite().then(|| (0..features).map(term).collect())
    }
}
