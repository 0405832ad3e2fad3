//! The features of the measured scheduling that can differ from zero at a point.

use lpvss::{Family, Guarantee, Map, Scale, Splines};

/// Where in a cell its B-splines are interpolated. They are cubic at most, so that is exact.
const NODES: [f64; 4] = [0.125, 0.375, 0.625, 0.875];

/// The B-splines of one signal as polynomials, which are several times as quick as de Boor's recurrence.
struct Axis {
    /// From the unscaled signal to knot spacings.
    low: f64,
    factor: f64,
    /// For each cell: the divided differences of its functions.
    cells: Vec<[[f64; 4]; 4]>,
    stride: usize,
}

impl Axis {
    fn new(splines: &Splines, k: usize, scale: &Scale) -> Self {
        let (mut own, count) = (splines.clone(), splines.knots[k] - 1);
        (own.bounds, own.knots) = (vec![[0.0, count as f64]], vec![count + 1]);
        let of_cell = |cell: usize| {
            let mut table = NODES.map(|node| {
                let mut support = [(0, 0.0); 4];
                own.support([cell as f64 + node], &mut support);
                support.map(|feature| feature.1)
            });
            for (order, i) in (1..4).flat_map(|order| (order..4).rev().map(move |i| (order, i))) {
                let span = NODES[i] - NODES[i - order];
                table[i] = std::array::from_fn(|r| (table[i][r] - table[i - 1][r]) / span);
            }
            table
        };
        let [low, high] = splines.bounds[k].map(|end| scale.undo(end));
        let stride = splines.knots[..k].iter().map(|knots| knots + splines.degree - 1).product();
        let cells = (0..count).map(of_cell).collect();
        Self { low, factor: count as f64 / (high - low), cells, stride }
    }

    /// The first function that is not zero, and its value and those of the next three.
    #[inline(always)]
    fn at(&self, p: f64) -> (usize, [f64; 4]) {
        let s = ((p - self.low) * self.factor).max(0.0).min(self.cells.len() as u32 as f64);
        let cell = (s as u32).min(self.cells.len() as u32 - 1);
        let (table, s) = (&self.cells[cell as usize], s - f64::from(cell));
        let horner = |sum: [f64; 4], i: usize| {
            std::array::from_fn(|r| sum[r] * (s - NODES[i]) + table[i][r])
        };
        (cell as usize, [2, 1, 0].into_iter().fold(table[3], horner))
    }
}

/// Those of a family's spline, or else its scaled signals.
pub struct Support<'a> {
    /// Their number.
    pub count: usize,
    scales: &'a [Scale],
    axes: Vec<Axis>,
    degree: usize,
    bounds: Option<&'a [[f64; 2]]>,
}

impl<'a> Support<'a> {
    /// That of a family.
    pub fn of(family: &'a Family) -> Self {
        let (a, splines, scales) = (family.architecture(), family.splines(), &family.scaling().p);
        let count =
            splines.map_or(a.scheduling * usize::from(a.map != Map::Constant), Splines::active);
        let bounds = a.structure.bounds().filter(|_| a.guarantee != Guarantee::None);
        let axes = scales.iter().enumerate().filter_map(|(k, p)| Some(Axis::new(splines?, k, p)));
        let degree = splines.map_or(0, |splines| splines.degree);
        Self { count, scales, axes: axes.collect(), degree, bounds }
    }

    /// Writes the index and the value of each at an unscaled p.
    #[inline(always)]
    pub fn write(&self, p: &[f64], features: &mut [(usize, f64)]) {
        if let Some((first, others)) = self.axes.split_first() {
            let ((cell, values), mut count) = (first.at(p[0]), self.degree + 1);
            (0..4).filter(|r| *r < count).for_each(|r| features[r] = (cell + r, values[r]));
            for (axis, &p) in others.iter().zip(&p[1..]) {
                let (cell, values) = axis.at(p);
                for (r, value) in values[..=self.degree].iter().enumerate().rev() {
                    for k in 0..count {
                        let (index, factor) = features[k];
                        features[r * count + k] =
                            (index + (cell + r) * axis.stride, factor * value);
                    }
                }
                count *= self.degree + 1;
            }
            return;
        }
        for (k, ((to, &p), scale)) in features.iter_mut().zip(p).zip(self.scales).enumerate() {
            let clamped = self.bounds.map_or(p, |bounds| p.max(bounds[k][0]).min(bounds[k][1]));
            *to = (k, scale.apply(clamped));
        }
    }

    /// The same in a new list.
    pub fn at(&self, p: &[f64]) -> Vec<(usize, f64)> {
        let mut features = vec![(0, 0.0); self.count];
        self.write(p, &mut features);
        features
    }
}
