//! The spectrum of one output's errors, as an autoregression.

use lpvss_numeric::series::lagged_product;

const MOST_ORDER: usize = 32;
const MOST_SAMPLES: usize = 30_000;
/// What each order costs. Akaike's 2 would take chance for colour in one series of three.
const PENALTY: f64 = 3.0;

/// e(t) = Σ `weights`ₖ e(t − 1 − k) + `size` w(t), for white noise w of unit variance.
pub(crate) struct Colour {
    pub weights: Vec<f64>,
    pub size: f64,
}

impl Colour {
    /// By Burg's method, whose filters are stable. Missing values are passed over.
    pub fn of(series: &[Vec<f64>]) -> Self {
        let stride = series.iter().map(Vec::len).sum::<usize>().div_ceil(MOST_SAMPLES).max(1);
        let known = |values: &Vec<f64>| {
            values.iter().copied().filter(|e| !e.is_nan()).take(MOST_SAMPLES).collect()
        };
        let pieces = series.iter().map(known).filter(|piece: &Vec<f64>| !piece.is_empty());
        // The errors of the predictions forward and backward.
        let mut lattices: Vec<[Vec<f64>; 2]> =
            pieces.step_by(stride).map(|piece| [piece.clone(), piece]).collect();
        let count = lattices.iter().map(|[ahead, _]| ahead.len()).sum::<usize>();
        let squares =
            lattices.iter().map(|[ahead, _]| lagged_product(ahead, ahead, 0)).sum::<f64>();
        let (mut weights, mut variance) = (Vec::new(), squares / count.max(1) as f64);
        let (mut best, mut cost, mut least) =
            (Self { weights: Vec::new(), size: variance.sqrt() }, 0.0, 0.0);
        for _ in 0..MOST_ORDER.min(count / 10) {
            let (mut shared, mut own, mut pairs) = (0.0, 0.0, 0);
            lattices.retain(|[ahead, _]| ahead.len() > 1);
            for [ahead, behind] in &mut lattices {
                _ = (ahead.remove(0), behind.pop());
                shared += 2.0 * lagged_product(ahead, behind, 0);
                own += lagged_product(ahead, ahead, 0) + lagged_product(behind, behind, 0);
                pairs += ahead.len();
            }
            if own <= 0.0 {
                break;
            }
            let reflection = shared / own;
            for (a, b) in
                lattices.iter_mut().flat_map(|[ahead, behind]| ahead.iter_mut().zip(behind))
            {
                (*a, *b) = (*a - reflection * *b, *b - reflection * *a);
            }
            let earlier =
                weights.iter().zip(weights.iter().rev()).map(|(w, mirror)| w - reflection * mirror);
            weights = earlier.chain([reflection]).collect();
            let left = (1.0 - reflection * reflection).max(1e-16);
            (variance, cost) = (variance * left, cost + pairs as f64 * left.ln() + PENALTY);
            if cost < least {
                (best, least) = (Self { weights: weights.clone(), size: variance.sqrt() }, cost);
            }
        }
        best
    }

    /// The samples that hold all but a hundredth of an impulse response's energy, as far as `most` show it.
    pub fn memory(&self, most: usize) -> usize {
        let (mut filter, mut energy) = (self.filter(1), 0.0);
        let add = |t: usize| {
            energy += filter.step(&[f64::from(t == 0)])[0].powi(2);
            energy
        };
        let energies: Vec<f64> = (0..most.min(MOST_SAMPLES)).map(add).collect();
        energies.iter().take_while(|so_far| **so_far < 0.99 * energy).count()
    }

    /// For so many signals side by side.
    pub fn filter(&self, width: usize) -> Filter<'_> {
        Filter { colour: self, past: vec![vec![0.0; width]; self.weights.len() + 1] }
    }
}

/// Gives signals the colour that it would give white noise.
pub(crate) struct Filter<'a> {
    colour: &'a Colour,
    /// The newest first.
    past: Vec<Vec<f64>>,
}

impl Filter<'_> {
    pub fn step(&mut self, values: &[f64]) -> &[f64] {
        self.past.rotate_right(1);
        let (new, past) = self.past.split_at_mut(1);
        // Nothing may decay into the subnormal numbers, which are slow.
        new[0]
            .iter_mut()
            .zip(values)
            .for_each(|(new, value)| *new = self.colour.size * value + 1e-100);
        for (weight, past) in self.colour.weights.iter().zip(past) {
            new[0].iter_mut().zip(past).for_each(|(new, past)| *new += weight * *past);
        }
        &new[0]
    }
}
