//! One sample at a time, without allocation.

use crate::matrix::apply;
use crate::{Family, Map, Model};
use faer::Mat;
use lpvss_cayley::Kernel;
use lpvss_nn::Single;

/// Rows of W that the affine step sums at once.
const PANEL: usize = 4;

/// A running model, for real-time use: [`step`](Self::step) and [`predict`](Self::predict) never allocate.
///
/// Signals are in the user's units. The methods panic if a slice has the wrong length.
#[derive(Debug)]
pub struct Stepper {
    family: Family,
    to_z: Mat<f64>,
    to_x: Mat<f64>,
    limits: Vec<[f64; 2]>,
    networks: Vec<Single>,
    learner: Option<Single>,
    kernel: Option<Kernel<f64>>,
    /// Where W is affine in p: its terms by panel, then by column. Otherwise empty.
    affine: Vec<[f64; PANEL]>,
    /// The scaled scheduling, then a polynomial's products.
    features: Vec<f64>,
    coefficients: Vec<f64>,
    /// [z; u; 1]
    v: Vec<f64>,
    /// [z⁺; y]
    next: Vec<f64>,
    innovation: Vec<f64>,
}

impl Stepper {
    pub(crate) fn new(model: &Model) -> Self {
        let (family, a, weights) =
            (model.family(), model.architecture(), &model.explicit().weights);
        let layout = &family.layout;
        let single =
            |network: &crate::Network| Single::new(&network.mlp, &weights[network.weights.clone()]);
        let mut stepper = Self {
            family: family.clone(),
            to_z: model.explicit().to_z.clone(),
            to_x: model.to_x.clone(),
            limits: a
                .clamp()
                .map_or(vec![[f64::NEG_INFINITY, f64::INFINITY]; a.scheduling], <[_]>::to_vec),
            networks: family.networks().iter().map(single).collect(),
            learner: family.learner().map(single),
            kernel: layout.kernel((), a.epsilon),
            affine: Vec::new(),
            features: vec![0.0; a.all_scheduling() + family.products().len()],
            coefficients: vec![0.0; layout.len],
            v: vec![0.0; layout.columns],
            next: vec![0.0; layout.rows.next_multiple_of(PANEL)],
            innovation: vec![0.0; layout.ny],
        };
        stepper.v[layout.columns - 1] = 1.0;
        if a.map == Map::Linear && layout.cayley.is_none() && layout.nw == 0 {
            let (terms, network) = (a.all_scheduling() + 1, &family.networks()[0]);
            let biases = network.mlp.output_layer().biases.start;
            stepper.affine =
                vec![[0.0; PANEL]; layout.rows.div_ceil(PANEL) * layout.columns * terms];
            for (k, &slot) in
                layout.slots[0].iter().enumerate().filter(|(_, slot)| **slot < layout.gain)
            {
                let (i, j) = (slot / layout.columns, slot % layout.columns);
                let values = [&weights[biases + k]]
                    .into_iter()
                    .chain(&weights[k * (terms - 1)..][..terms - 1]);
                let panel = &mut stepper.affine[(i / PANEL * layout.columns + j) * terms..];
                panel.iter_mut().zip(values).for_each(|(term, value)| term[i % PANEL] = *value);
            }
        }
        stepper
    }

    /// Writes this sample's output and advances the state.
    pub fn step(&mut self, u: &[f64], p: &[f64], y: &mut [f64]) {
        self.read(u, p);
        if self.affine.is_empty() {
            self.evaluate();
            self.family.layout.step(&mut self.coefficients, &self.v, &mut self.next);
        } else {
            self.affine_step();
        }
        self.finish(y);
    }

    /// Writes the prediction of this sample's output, then advances the state with the correction K(measured − y).
    ///
    /// A NaN in `measured` corrects nothing, and neither does a model without an innovation gain.
    pub fn predict(&mut self, u: &[f64], p: &[f64], measured: &[f64], y: &mut [f64]) {
        assert_eq!(measured.len(), y.len(), "wrong number of measured outputs");
        self.read(u, p);
        self.evaluate();
        let layout = &self.family.layout;
        layout.step(&mut self.coefficients, &self.v, &mut self.next);
        if self.family.architecture().innovation {
            for (j, (e, scale)) in
                self.innovation.iter_mut().zip(&self.family.scaling().y).enumerate()
            {
                *e = if measured[j].is_nan() {
                    0.0
                } else {
                    scale.apply(measured[j]) - self.next[layout.nx + j]
                };
            }
            layout.correct(&self.coefficients, &self.innovation, &mut self.next);
        }
        self.finish(y);
    }

    /// Returns to x = 0.
    pub fn reset(&mut self) {
        self.v[..self.family.layout.nx].fill(0.0);
    }

    /// The state x, in the coordinates of [`Model::freeze`].
    pub fn state(&self) -> Vec<f64> {
        apply(&self.to_x, &self.v[..self.family.layout.nx])
    }

    /// Sets the state x.
    pub fn set_state(&mut self, x: &[f64]) {
        assert_eq!(x.len(), self.family.layout.nx, "wrong number of states");
        for i in 0..x.len() {
            self.v[i] = x.iter().enumerate().map(|(j, x)| self.to_z[(i, j)] * x).sum();
        }
    }

    /// The learned scheduling signals of the last step.
    pub fn learned_scheduling(&self) -> &[f64] {
        &self.features[self.limits.len()..self.family.architecture().all_scheduling()]
    }

    pub(crate) fn copy_state_from(&mut self, other: &Self) {
        self.v.copy_from_slice(&other.v);
    }

    /// The coefficients at given measured and learned scheduling.
    pub(crate) fn coefficients_at(&mut self, p: &[f64]) -> &[f64] {
        let (measured, learned) = p.split_at(self.limits.len());
        self.read_scheduling(measured);
        self.features[measured.len()..]
            .iter_mut()
            .zip(learned)
            .for_each(|(to, p)| *to = p.clamp(-1.0, 1.0));
        self.evaluate();
        &self.coefficients
    }

    #[inline(always)]
    fn read_scheduling(&mut self, p: &[f64]) {
        assert_eq!(p.len(), self.limits.len(), "wrong number of scheduling values");
        for ((to, &p), (scale, &[low, high])) in
            self.features.iter_mut().zip(p).zip(self.family.scaling().p.iter().zip(&self.limits))
        {
            *to = scale.apply(if p < low {
                low
            } else if p > high {
                high
            } else {
                p
            });
        }
    }

    #[inline(always)]
    fn read(&mut self, u: &[f64], p: &[f64]) {
        self.read_scheduling(p);
        let (nx, nu) = (self.family.layout.nx, self.family.layout.nu);
        assert_eq!(u.len(), nu, "wrong number of inputs");
        for ((to, &u), scale) in self.v[nx..].iter_mut().zip(u).zip(&self.family.scaling().u) {
            *to = scale.apply(u);
        }
        if let Some(learner) = &mut self.learner {
            let outputs = learner.evaluate(&self.v[..nx + nu]);
            self.features[p.len()..]
                .iter_mut()
                .zip(outputs)
                .for_each(|(to, output)| *to = output.tanh());
        }
    }

    fn evaluate(&mut self) {
        let (family, signals) = (&self.family, self.family.architecture().all_scheduling());
        for (k, &(a, b)) in family.products().iter().enumerate() {
            self.features[signals + k] = self.features[a] * self.features[b];
        }
        let features =
            if family.architecture().map == Map::Constant { &[] } else { &self.features[..] };
        for (network, slots) in self.networks.iter_mut().zip(&family.layout.slots) {
            network
                .evaluate(features)
                .iter()
                .zip(slots)
                .for_each(|(value, &slot)| self.coefficients[slot] = *value);
        }
        if let Some(kernel) = &mut self.kernel {
            family.layout.contract(kernel, &mut self.coefficients);
        }
    }

    #[inline(always)]
    fn affine_step(&mut self) {
        match self.features.len() {
            0 => affine_product::<0>(&self.affine, &[], &self.v, &mut self.next),
            1 => affine_product::<1>(&self.affine, &self.features, &self.v, &mut self.next),
            2 => affine_product::<2>(&self.affine, &self.features, &self.v, &mut self.next),
            3 => affine_product::<3>(&self.affine, &self.features, &self.v, &mut self.next),
            _ => affine_product::<0>(&self.affine, &self.features, &self.v, &mut self.next),
        }
    }

    #[inline(always)]
    fn finish(&mut self, y: &mut [f64]) {
        let (z, outputs) = self.next.split_at(self.family.layout.nx);
        assert_eq!(y.len(), self.family.layout.ny, "wrong number of outputs");
        self.v[..z.len()].copy_from_slice(z);
        for ((to, &y), scale) in y.iter_mut().zip(outputs).zip(&self.family.scaling().y) {
            *to = scale.undo(y);
        }
    }
}

/// next = (W₀ + Σ pₖWₖ) v. A nonzero N is the length of p, known at compile time.
#[inline(always)]
fn affine_product<const N: usize>(
    mut terms: &[[f64; PANEL]],
    p: &[f64],
    v: &[f64],
    next: &mut [f64],
) {
    let p = if N > 0 { &p[..N] } else { p };
    for rows in next.as_chunks_mut::<PANEL>().0 {
        let mut sums = [0.0; PANEL];
        for &v in v {
            let (own, later) = terms.split_at(p.len() + 1);
            let mut column = own[0];
            for (term, &p) in own[1..].iter().zip(p) {
                column = std::array::from_fn(|i| column[i] + p * term[i]);
            }
            (sums, terms) = (std::array::from_fn(|i| sums[i] + v * column[i]), later);
        }
        *rows = sums;
    }
}
