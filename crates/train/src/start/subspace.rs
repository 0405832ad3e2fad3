//! Linear models of every order from one covariance matrix, by canonical variate analysis (Larimore, 1990).

use crate::linalg::{principal_axes, symmetric_power};
use crate::point::Point;
use crate::split::Split;
use faer::{Mat, MatRef};
use lpvss::{Component, Family, Scaling};

/// The covariance is taken over at most so many windows.
const WINDOWS: usize = 12_000;
/// Directions with less than this share of the largest variance count as not excited.
const RIDGE: f64 = 1e-9;

pub(crate) struct Subspace {
    /// Of windows [u; y] over the past and the future, sample by sample.
    covariance: Mat<f64>,
    /// Maps from the past to the states, the most predictive first: one from all of it, and one from its inputs
    /// alone, which spends no state on coloured noise.
    to_states: Vec<Mat<f64>>,
}

impl Subspace {
    /// With a past and a future of about `horizon` samples. None if the data is too short for any.
    pub fn new(split: &Split, scaling: &Scaling, horizon: usize) -> Option<Self> {
        let (nu, ny, spans) = (scaling.u.len(), scaling.y.len(), split.unbroken());
        let windows = |h: usize| {
            spans.iter().map(|s| (s.samples.len() + 1).saturating_sub(2 * h)).sum::<usize>()
        };
        let horizon = (1..=horizon).rev().find(|&h| windows(h) >= 4 * h * (nu + ny))?;
        let (width, stride) = (2 * horizon * (nu + ny), windows(horizon).div_ceil(WINDOWS));
        let firsts = spans.iter().flat_map(|span| {
            (span.samples.start..(span.samples.end + 1).saturating_sub(2 * horizon))
                .map(|t| (span.record, t))
        });
        let firsts: Vec<(usize, usize)> = firsts.step_by(stride).collect();

        let (mut products, mut sums) =
            (Mat::<f64>::zeros(width, width), faer::Col::<f64>::zeros(width));
        for chunk in firsts.chunks(512) {
            let mut block = Mat::<f64>::zeros(width, chunk.len());
            for (j, &(record, first)) in chunk.iter().enumerate() {
                let record = &split.records[record];
                for i in 0..width {
                    let (t, k) = (first + i / (nu + ny), i % (nu + ny));
                    let value = match k.checked_sub(nu) {
                        None => scaling.u[k].apply(record.u[t * nu + k]),
                        Some(k) => scaling.y[k].apply(record.y[t * ny + k]),
                    };
                    // A missing output is held, which is good enough for a start.
                    let held = || if i >= nu + ny { block[(i - nu - ny, j)] } else { 0.0 };
                    block[(i, j)] = if value.is_nan() { held() } else { value };
                }
                sums += block.col(j);
            }
            products += &block * block.transpose();
        }
        let count = firsts.len() as f64;
        let covariance = (products - &sums * sums.transpose() / count) / count;

        let part = |range: std::ops::Range<usize>, outputs: bool| {
            range.filter(|i| (i % (nu + ny) >= nu) == outputs).collect::<Vec<_>>()
        };
        let (inputs, outputs) = (part(width / 2..width, false), part(width / 2..width, true));
        let block = |rows: &[usize], columns: &[usize]| {
            Mat::from_fn(rows.len(), columns.len(), |i, j| covariance[(rows[i], columns[j])])
        };
        let of_inputs = symmetric_power(block(&inputs, &inputs).as_ref(), -1.0, RIDGE);
        let given_inputs = |a: &[usize], b: &[usize]| {
            block(a, b) - block(a, &inputs) * &of_inputs * block(&inputs, b)
        };
        let to_state = |past: Vec<usize>, whitening: f64| {
            let white_past = symmetric_power(given_inputs(&past, &past).as_ref(), -0.5, RIDGE);
            // Whitening the future fully would chase directions that hold little but noise.
            let white_future =
                symmetric_power(given_inputs(&outputs, &outputs).as_ref(), -whitening, 1e-4);
            let cross = white_future * given_inputs(&outputs, &past) * &white_past;
            let (_, directions) = principal_axes((cross.transpose() * &cross).as_ref());
            let selection = Mat::from_fn(past.len(), width / 2, |i, j| f64::from(past[i] == j));
            directions.subcols(0, outputs.len().min(past.len())).transpose()
                * white_past
                * selection
        };
        let to_states =
            vec![to_state((0..width / 2).collect(), 0.5), to_state(part(0..width / 2, false), 0.0)];
        Some(Self { covariance, to_states })
    }

    /// The models of a time-invariant family's order. They may be unstable.
    pub fn models(&self, family: &Family) -> impl Iterator<Item = Point> {
        self.to_states.iter().filter_map(|to_state| self.model(family, to_state))
    }

    /// The least-squares model on the first states.
    fn model(&self, family: &Family, to_state: &Mat<f64>) -> Option<Point> {
        let a = family.architecture();
        let (nx, nu, ny, width) = (a.states, a.inputs, a.outputs, self.covariance.nrows());
        if nx > to_state.nrows() {
            return None;
        }
        // Maps from a window to [x; u] and to [x⁺; y].
        let (mut before, mut after) =
            (Mat::<f64>::zeros(nx + nu, width), Mat::<f64>::zeros(nx + ny, width));
        before.submatrix_mut(0, 0, nx, width / 2).copy_from(to_state.subrows(0, nx));
        after.submatrix_mut(0, nu + ny, nx, width / 2).copy_from(to_state.subrows(0, nx));
        (0..nu).for_each(|k| before[(nx + k, width / 2 + k)] = 1.0);
        (0..ny).for_each(|k| after[(nx + k, width / 2 + nu + k)] = 1.0);
        let moments = &self.covariance * before.transpose();
        let w = after * &moments * symmetric_power((before * &moments).as_ref(), -1.0, RIDGE);

        let mut point = Point::zero(family);
        let (a, b, c, d): (MatRef<f64>, _, _, _) = w.split_at(nx, nx);
        for (component, matrix) in
            [(Component::A, a), (Component::B, b), (Component::C, c), (Component::D, d)]
        {
            point.set_terms(component, &[matrix.to_owned()]);
        }
        w.is_all_finite().then_some(point)
    }
}
