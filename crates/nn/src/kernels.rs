//! The two matrix products of training, blocked to fill the registers.
//!
//! Values are stored block by block. A block is one register of samples for each unit of a layer.

use lpvss_simd::{Lanes, vectorize};

/// What happens to a product's entries on their way to memory.
#[derive(Clone, Copy)]
pub(crate) enum Finish<'a, V> {
    Keep,
    Relu,
    Tanh,
    /// Multiply by the slope of ReLU, given its values.
    ReluSlope(&'a [V]),
    /// Multiply by the slope of tanh, given its values.
    TanhSlope(&'a [V]),
}

/// Weights shared by all lanes, as [`pack`] leaves them, and a bias for each output.
#[derive(Clone, Copy)]
pub(crate) struct Weights<'a, R> {
    pub panels: &'a [R],
    pub biases: &'a [R],
    pub inner: usize,
    pub outputs: usize,
}

/// The outputs of the next panel. Two fours keep the units busier than a six and a two.
#[inline(always)]
fn panel_width(left: usize) -> usize {
    match left {
        1 => 1,
        2 | 3 => 2,
        4 | 5 | 8 => 4,
        _ => 6,
    }
}

/// Stores `weight(k, j)` in the order in which [`apply`] reads it: panel by panel, and in each row by row.
pub(crate) fn pack<R>(panels: &mut [R], outputs: usize, weight: impl Fn(usize, usize) -> R) {
    let (inner, mut j) = (panels.len() / outputs.max(1), 0);
    while j < outputs {
        let width = panel_width(outputs - j);
        for (k, row) in panels[j * inner..][..width * inner].chunks_exact_mut(width).enumerate() {
            row.iter_mut().enumerate().for_each(|(r, to)| *to = weight(k, j + r));
        }
        j += width;
    }
}

/// `output[b][j] = finish(bias[j] + Σₖ input[b][k] w[k][j])` for `blocks` blocks.
#[inline(never)]
pub(crate) fn apply<V: Lanes>(
    isa: V::Isa,
    w: Weights<V::Real>,
    input: &[V],
    output: &mut [V],
    blocks: usize,
    finish: Finish<V>,
) {
    vectorize!(V, isa, {
        let mut b = 0;
        while b < blocks {
            b += match blocks - b {
                4.. if V::REGISTERS >= 32 => apply_blocks::<V, 4>(isa, w, input, output, b, finish),
                2.. if V::REGISTERS < 32 => apply_blocks::<V, 2>(isa, w, input, output, b, finish),
                _ => apply_blocks::<V, 1>(isa, w, input, output, b, finish),
            };
        }
        if let Finish::Tanh = finish {
            for value in &mut output[..blocks * w.outputs] {
                *value = value.tanh();
            }
        }
    })
}

#[inline(always)]
fn apply_blocks<V: Lanes, const B: usize>(
    isa: V::Isa,
    w: Weights<V::Real>,
    input: &[V],
    output: &mut [V],
    b: usize,
    finish: Finish<V>,
) -> usize {
    let (mut j, mut inputs) = (0, [input; B]);
    for s in 0..B {
        inputs[s] = &input[(b + s) * w.inner..][..w.inner];
    }
    while j < w.outputs {
        j += match panel_width(w.outputs - j) {
            1 => apply_tile::<V, B, 1>(isa, w, inputs, output, (b, j), finish),
            2 => apply_tile::<V, B, 2>(isa, w, inputs, output, (b, j), finish),
            4 => apply_tile::<V, B, 4>(isa, w, inputs, output, (b, j), finish),
            _ => apply_tile::<V, B, 6>(isa, w, inputs, output, (b, j), finish),
        };
    }
    B
}

#[inline(always)]
fn apply_tile<V: Lanes, const B: usize, const J: usize>(
    isa: V::Isa,
    w: Weights<V::Real>,
    inputs: [&[V]; B],
    output: &mut [V],
    (b, j): (usize, usize),
    finish: Finish<V>,
) -> usize {
    let (zero, one) = (V::constant(isa, 0.0), V::constant(isa, 1.0));
    let mut sums = [[zero; J]; B];
    let biases = &w.biases[j..][..J];
    for s in 0..B {
        for r in 0..J {
            sums[s][r] = V::splat(isa, biases[r]);
        }
    }
    let rows = w.panels[j * w.inner..][..J * w.inner].as_chunks::<J>().0;
    // A count that bounds every slice leaves no check in the loop.
    let mut count = rows.len();
    for s in 0..B {
        count = count.min(inputs[s].len());
    }
    for k in 0..count {
        for r in 0..J {
            let weight = V::splat(isa, rows[k][r]);
            for s in 0..B {
                sums[s][r] = inputs[s][k].mul_add(weight, sums[s][r]);
            }
        }
    }
    macro_rules! store {
        (|$sum:ident, $value:pat_param in $values:ident| $result:expr) => {
            for s in 0..B {
                let at = (b + s) * w.outputs + j;
                for r in 0..J {
                    let ($sum, $value) = (sums[s][r], $values[at..][..J][r]);
                    output[at..][..J][r] = $result;
                }
            }
        };
    }
    match finish {
        Finish::Keep | Finish::Tanh => store!(|sum, _ in output| sum),
        Finish::Relu => store!(|sum, _ in output| zero.if_greater(sum, zero, sum)),
        Finish::ReluSlope(values) => {
            store!(|sum, value in values| value.if_greater(zero, sum, zero))
        }
        Finish::TanhSlope(values) => {
            store!(|sum, value in values| sum * value.neg_mul_add(value, one))
        }
    }
    J
}

/// Adds `Σ deltas[b][j] inputs[b][k]` to `weights[j][k]` and `Σ deltas[b][j]` to `biases[j]`, over blocks and lanes.
#[inline(never)]
pub(crate) fn correlate<V: Lanes>(
    isa: V::Isa,
    deltas: &[V],
    inputs: &[V],
    weights: &mut [f64],
    biases: &mut [f64],
) {
    vectorize!(V, isa, {
        let mut j = 0;
        while j < biases.len() {
            j += match biases.len() - j {
                left @ 5..
                    if V::REGISTERS >= 32 && (left % 4 != 0 || left % 5 == 0 || left > 16) =>
                {
                    correlate_rows::<V, 5, 5>(isa, deltas, inputs, weights, biases, j)
                }
                4.. if V::REGISTERS >= 32 => {
                    correlate_rows::<V, 4, 5>(isa, deltas, inputs, weights, biases, j)
                }
                4.. => correlate_rows::<V, 4, 3>(isa, deltas, inputs, weights, biases, j),
                2.. => correlate_rows::<V, 2, 5>(isa, deltas, inputs, weights, biases, j),
                _ => correlate_rows::<V, 1, 5>(isa, deltas, inputs, weights, biases, j),
            };
        }
    })
}

#[inline(always)]
fn correlate_rows<V: Lanes, const J: usize, const K: usize>(
    isa: V::Isa,
    deltas: &[V],
    inputs: &[V],
    weights: &mut [f64],
    biases: &mut [f64],
    j: usize,
) -> usize {
    let shape = (biases.len(), weights.len() / biases.len());
    let mut sums = [V::constant(isa, 0.0); J];
    for block in deltas.chunks_exact(shape.0) {
        let block = &block[j..][..J];
        for r in 0..J {
            sums[r] = sums[r] + block[r];
        }
    }
    for r in 0..J {
        biases[j + r] += sums[r].sum();
    }
    let mut k = 0;
    while k < shape.1 {
        k += match shape.1 - k {
            left if left >= K => {
                correlate_tile::<V, J, K>(isa, deltas, inputs, weights, shape, (j, k))
            }
            3.. => correlate_tile::<V, J, 3>(isa, deltas, inputs, weights, shape, (j, k)),
            2 => correlate_tile::<V, J, 2>(isa, deltas, inputs, weights, shape, (j, k)),
            _ => correlate_tile::<V, J, 1>(isa, deltas, inputs, weights, shape, (j, k)),
        };
    }
    J
}

#[inline(always)]
fn correlate_tile<V: Lanes, const J: usize, const K: usize>(
    isa: V::Isa,
    mut deltas: &[V],
    mut inputs: &[V],
    weights: &mut [f64],
    (rows, columns): (usize, usize),
    (j, k): (usize, usize),
) -> usize {
    let mut sums = [[V::constant(isa, 0.0); K]; J];
    while let (Some((delta, later_deltas)), Some((input, later_inputs))) =
        (deltas.split_at_checked(rows), inputs.split_at_checked(columns))
    {
        (deltas, inputs) = (later_deltas, later_inputs);
        let (delta, input) = (&delta[j..j + J], &input[k..k + K]);
        for r in 0..J {
            for c in 0..K {
                sums[r][c] = delta[r].mul_add(input[c], sums[r][c]);
            }
        }
    }
    // Reduce first: indexing `sums` under a bounds check would keep it in memory.
    let mut totals = [[0.0; K]; J];
    for r in 0..J {
        for c in 0..K {
            totals[r][c] = sums[r][c].sum();
        }
    }
    for r in 0..J {
        let row = &mut weights[(j + r) * columns + k..][..K];
        for c in 0..K {
            row[c] += totals[r][c];
        }
    }
    K
}
