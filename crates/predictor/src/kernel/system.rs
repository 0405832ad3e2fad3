//! A model's weights in registers.

use super::units::Dense;
use super::wiring::{Coefficient, Wiring};
use crate::noise::Filter;
use crate::variables::block_of;
use crate::{Estimate, Support, blocks};
use lpvss_simd::Lanes;
use std::ops::Range;

/// The registers of W that are summed together.
pub(super) const BLOCK: usize = 4;

/// The rows of W that share a register: their columns for these states, and then those for the rest of v.
pub(super) struct Band {
    pub at: usize,
    pub states: Range<usize>,
}

/// The terms of W, band by band and without the zeros of a modal A; then those of the neurons' rows, and of X, Y and Z.
pub(crate) struct System<'a, V: Lanes> {
    pub isa: V::Isa,
    pub estimate: &'a Estimate,
    pub wiring: Wiring,
    pub nx: usize,
    pub ny: usize,
    /// The groups of states that act only on themselves, but for the first `shared`, which act on all.
    pub blocks: Vec<Range<usize>>,
    pub shared: usize,
    /// The values of a sample, and where those of its units begin: see [`place`](Self::place).
    pub stride: usize,
    pub activations: usize,
    pub(super) bands: Vec<Band>,
    /// The first register of the neurons' rows, and of X.
    pub(super) neurons: usize,
    pub(super) free: usize,
    /// The registers of one term, in whole blocks.
    pub(super) size: usize,
    pub(super) support: Support<'a>,
    pub(super) terms: Vec<V>,
    /// Each output's noise filter, before a record.
    pub(super) filters: Vec<Filter>,
    /// The layers of the learner, and of the map.
    pub(super) layers: [Vec<Dense<V>>; 2],
    /// For each entry of the Cayley transform's M: its row and column in W, and its factor.
    pub(super) from_contraction: Vec<(usize, usize, f64)>,
}

impl<'a, V: Lanes> System<'a, V> {
    pub fn new(isa: V::Isa, estimate: &'a Estimate) -> Self {
        let (family, a, weights) =
            (&estimate.point.family, estimate.architecture(), &estimate.point.weights);
        let (nx, ny, wiring) = (a.states, a.outputs, Wiring::of(family));
        let blocks =
            if Wiring::couples_all(a) { Vec::from_iter(Some(0..nx)) } else { blocks(estimate) };
        let mut size = 0;
        let band = |top: usize| {
            let bottom = top + V::WIDTH - 1;
            let is_sparse = bottom < nx && wiring.len == 0;
            let states = if is_sparse {
                block_of(&blocks, top).start..block_of(&blocks, bottom).end
            } else {
                0..nx
            };
            let at = size;
            size += states.len() + wiring.columns() - nx;
            Band { at, states }
        };
        let bands: Vec<Band> = (0..nx + ny).step_by(V::WIDTH).map(band).collect();
        let ((n, n0), free) =
            (wiring.cayley, size + wiring.neurons.div_ceil(V::WIDTH) * (wiring.bias + 1));
        let (neurons, size) =
            (size, (free + ((2 * n + n0) * n).div_ceil(V::WIDTH)).next_multiple_of(BLOCK));
        let (rows, columns) = if n > 0 { family.contraction_factors() } else { Default::default() };
        let of_entry = |k: usize| {
            let (i, j) = if rows.len() >= columns.len() { (k / n, k % n) } else { (k % n, k / n) };
            (i, j, rows[i] * columns[j])
        };
        let activations = bands.len() * V::WIDTH + wiring.columns() - nx + wiring.len.min(V::WIDTH);
        let products = if wiring.features > 1 { wiring.columns() * wiring.features } else { 0 };
        let mut system = Self {
            isa,
            estimate,
            nx,
            ny,
            blocks,
            shared: a.filter().map_or(0, |filter| filter.states),
            stride: (activations + wiring.len + products + V::WIDTH).next_multiple_of(V::WIDTH),
            activations,
            bands,
            neurons,
            free,
            size,
            support: Support::of(family),
            terms: Vec::new(),
            filters: estimate.noise.iter().map(|&noise| Filter::new(noise)).collect(),
            layers: [&wiring.learner, &wiring.hidden]
                .map(|layers| layers.iter().map(|layer| Dense::new(isa, layer, weights)).collect()),
            from_contraction: (0..(n + n0) * n).map(of_entry).collect(),
            wiring,
        };
        let mut terms = vec![V::constant(isa, 0.0); system.wiring.features * size];
        system.wiring.each_term(family, |entry, _, feature, at| {
            let (register, lane) = match system.wiring.coefficient(entry) {
                Coefficient::W { row, column } => (system.register(row, column), row),
                Coefficient::Neuron { neuron, column } => {
                    (Some(system.neuron_row(neuron) + column), neuron)
                }
                Coefficient::Free(k) => (Some(free + k / V::WIDTH), k),
            };
            if let Some(register) = register {
                terms[feature * size + register].set(lane % V::WIDTH, weights[at]);
            }
        });
        system.terms = terms;
        system
    }

    /// Where in a W an entry is, unless it is always zero.
    #[inline(always)]
    pub fn register(&self, i: usize, j: usize) -> Option<usize> {
        let Band { at, states } = &self.bands[i / V::WIDTH];
        match j.checked_sub(self.nx) {
            Some(input) => Some(at + states.len() + input),
            None => states.contains(&j).then(|| at + j - states.start),
        }
    }

    /// The first register of a neuron's row of [Cz Dzu bz].
    #[inline(always)]
    pub(super) fn neuron_row(&self, neuron: usize) -> usize {
        self.neurons + neuron / V::WIDTH * (self.wiring.bias + 1)
    }

    /// The states that a change in this row moves, or in a unit.
    pub fn moved_by(&self, row: Option<usize>) -> Range<usize> {
        match row {
            Some(row) if row >= self.shared && self.wiring.innovations == 0 => {
                block_of(&self.blocks, row)
            }
            _ => 0..self.nx,
        }
    }

    /// A sample's values are the last step's [x; y] in whole registers, then the rest of v, then the units' values, and
    /// then each entry of v times each feature. This is where an entry of v is.
    #[inline(always)]
    pub(super) fn place(&self, j: usize) -> usize {
        if j < self.nx { j } else { self.bands.len() * V::WIDTH + j - self.nx }
    }

    /// Where a sample's values have an entry of v times a feature.
    pub fn product(&self, j: usize, feature: usize) -> usize {
        if self.wiring.features == 1 {
            return self.place(j);
        }
        self.activations + self.wiring.len + j * self.wiring.features + feature
    }

    /// W and the rest, from the features that are not zero.
    #[inline(always)]
    pub(super) fn combine(&self, support: &[(usize, f64)], w: &mut [V]) {
        let (terms, size) = (self.terms.as_chunks::<BLOCK>().0, self.size / BLOCK);
        for (at, to) in w.as_chunks_mut::<BLOCK>().0[..size].iter_mut().enumerate() {
            let mut sums = terms[at];
            for &(k, value) in support {
                let (term, value) = (&terms[(k + 1) * size + at], V::constant(self.isa, value));
                for r in 0..BLOCK {
                    sums[r] = term[r].mul_add(value, sums[r]);
                }
            }
            *to = sums;
        }
    }

    /// [x⁺; y] = W v, over the first `columns` of v.
    #[inline(always)]
    pub(super) fn multiply(&self, w: &[V], values: &[f64], columns: usize, next: &mut [f64]) {
        let rest = &values[self.place(self.nx)..][..columns - self.nx];
        for (band, to) in self.bands.iter().zip(next.chunks_exact_mut(V::WIDTH)) {
            let (x, own) = (&values[band.states.clone()], &w[band.at..]);
            // The state is known last, so its columns come last.
            let sum = combined(V::constant(self.isa, 0.0), &own[x.len()..], rest);
            combined(sum, own, x).store(to);
        }
    }
}

/// sum + Σ columns · factors
#[inline(always)]
pub(super) fn combined<V: Lanes>(mut sum: V, mut columns: &[V], mut factors: &[f64]) -> V {
    // In a long sum each addition would wait for the last.
    if factors.len() >= 2 * BLOCK {
        let (mut sums, (blocks, rest)) =
            ([V::constant(sum.isa(), 0.0); BLOCK], factors.as_chunks::<BLOCK>());
        for (columns, factors) in columns.as_chunks::<BLOCK>().0.iter().zip(blocks) {
            for k in 0..BLOCK {
                sums[k] = columns[k].mul_add(V::constant(sum.isa(), factors[k]), sums[k]);
            }
        }
        sum = sum + ((sums[0] + sums[1]) + (sums[2] + sums[3]));
        (columns, factors) = (&columns[BLOCK * blocks.len()..], rest);
    }
    for (column, factor) in columns.iter().zip(factors) {
        sum = column.mul_add(V::constant(sum.isa(), *factor), sum);
    }
    sum
}
