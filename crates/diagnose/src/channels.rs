//! Each signal over all records, and whether it can tell what a model needs to know.

use faer::Mat;
use lpvss::{Record, Scale, Signal};
use lpvss_numeric::linalg::{add_gram, solve_ridged};
use lpvss_numeric::series::{mean, variation};

/// Scheduling is static if it moves within records by less than this share of its deviation.
const STATIC: f64 = 0.05;
/// Signals are collinear if the others leave less than this share of one's variance: errors then grow sevenfold.
const COLLINEAR: f64 = 0.02;
/// The samples that show it.
const SAMPLES: usize = 20_000;

/// Picks the inputs, the scheduling or the outputs of a record.
pub type Select = fn(&Record) -> &[f64];

/// One channel over all records, with its statistics.
pub struct Channel<'a> {
    /// Its name, unit and range.
    pub signal: Signal,
    /// The mean.
    pub mean: f64,
    /// The standard deviation.
    pub deviation: f64,
    /// The values that are not missing.
    pub count: usize,
    records: &'a [Record],
    select: Select,
    index: usize,
    width: usize,
}

impl<'a> Channel<'a> {
    /// Number `index` of the `signals` that `select` picks.
    pub fn new(records: &'a [Record], select: Select, signals: &[Signal], index: usize) -> Self {
        let (signal, width) = (signals[index].clone(), signals.len());
        let mut channel =
            Self { signal, mean: 0.0, deviation: 0.0, count: 0, records, select, index, width };
        let known = || channel.values().filter(|value| !value.is_nan());
        let (count, sum, low, high) = known()
            .fold((0, 0.0, f64::INFINITY, f64::NEG_INFINITY), |(count, sum, low, high), v| {
                (count + 1, sum + v, low.min(v), high.max(v))
            });
        let mean = if low == high { low } else { sum / count as f64 };
        let deviation =
            (known().map(|value| (value - mean).powi(2)).sum::<f64>() / count as f64).sqrt();
        (channel.mean, channel.deviation, channel.count, channel.signal.range) =
            (mean, deviation, count, [low, high]);
        channel
    }

    /// Its values in one record.
    pub fn of(&self, record: &'a Record) -> impl Iterator<Item = f64> + Clone + use<'a> {
        (self.select)(record).iter().skip(self.index).step_by(self.width).copied()
    }

    /// Its values in all.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.records.iter().flat_map(|record| self.of(record))
    }

    /// Whether it never moves.
    pub fn is_constant(&self) -> bool {
        self.deviation <= 1e-14 * self.mean.abs()
    }

    /// Zero mean and unit deviation.
    pub fn scale(&self) -> Scale {
        Scale::new(
            self.mean,
            if self.is_constant() { self.mean.abs().max(1.0) } else { self.deviation },
        )
    }
}

/// Whether a signal differs between records, but hardly within any.
pub fn is_static(signal: &Channel) -> bool {
    let within: f64 = signal.records.iter().map(|record| variation(signal.of(record))).sum();
    !signal.is_constant() && (within / signal.count as f64).sqrt() < STATIC * signal.deviation
}

/// Each signal that the earlier ones all but determine, with those of them that matter.
pub fn collinear<'a>(group: &'a [Channel]) -> Vec<(&'a str, Vec<&'a str>)> {
    let mut moving: Vec<&Channel> = group.iter().filter(|channel| !channel.is_constant()).collect();
    let samples = moving.first().map_or(0, |first| first.count);
    moving.retain(|_| samples > 10 * group.len());
    let stride = samples.div_ceil(SAMPLES) | 1;
    let mut values = Mat::zeros(samples.div_ceil(stride), moving.len());
    for (column, channel) in values.col_iter_mut().zip(&moving) {
        column
            .iter_mut()
            .zip(channel.values().step_by(stride))
            .for_each(|(to, value)| *to = (value - channel.mean) / channel.deviation);
    }
    let mut gram = Mat::zeros(moving.len(), moving.len());
    add_gram(gram.as_mut(), values.transpose(), 1.0);
    let explained = |k: usize| {
        let cross = gram.submatrix(k, 0, 1, k);
        let factors = solve_ridged(gram.submatrix(0, 0, k, k), cross.transpose().to_owned(), 1e-6);
        let others = (0..k)
            .filter(|&other| factors[(other, 0)].abs() > 0.1)
            .map(|other| moving[other].signal.name.as_str());
        ((cross * &factors)[(0, 0)] > (1.0 - COLLINEAR) * gram[(k, k)])
            .then(|| (moving[k].signal.name.as_str(), others.collect()))
    };
    (1..moving.len()).filter_map(explained).collect()
}

/// Whether two are equal up to scale and offset.
pub fn are_proportional(a: &Channel, b: &Channel) -> bool {
    let standard = |c: &Channel, value: f64| (value - c.mean) / c.deviation;
    let equal = |sign: f64| {
        a.values().zip(b.values()).all(|(x, y)| {
            x.is_nan() || y.is_nan() || (standard(a, x) - sign * standard(b, y)).abs() < 1e-4
        })
    };
    !a.is_constant() && !b.is_constant() && (equal(1.0) || equal(-1.0))
}

/// A sine obeys u(t + L) + u(t − L) = c u(t) + d at every lag L. Other smooth signals do so at short lags only, but
/// for a ramp or a parabola, which do not swing.
pub fn is_one_sine(input: &Channel) -> bool {
    // Records with sines of their own frequencies do excite a system.
    let [record] = input.records else { return false };
    let every = input.of(record).step_by(record.samples.div_ceil(1 << 18).max(1));
    let u: Vec<f64> = every.map(|u| (u - input.mean) / input.deviation).collect();
    let obeys = |lag: usize| {
        let of = |f: &dyn Fn(f64, f64) -> f64| {
            mean(u.windows(2 * lag + 1).map(|w| f(w[lag], w[0] + w[2 * lag])))
        };
        let (mx, my) = (of(&|x, _| x), of(&|_, y| y));
        let slope = of(&|x, y| (x - mx) * (y - my)) / of(&|x, _| (x - mx).powi(2));
        of(&|x, y| (y - my - slope * (x - mx)).powi(2)) < 0.01
    };
    let sides: Vec<bool> = u.iter().filter(|u| u.abs() > 0.5).map(|u| *u > 0.0).collect();
    let swings = sides.windows(2).filter(|pair| pair[0] != pair[1]).count();
    u.len() >= 24 && swings >= 3 && [1, 2, 3, u.len() / 23, u.len() / 7].into_iter().all(obeys)
}
