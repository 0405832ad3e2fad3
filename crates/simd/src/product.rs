//! Matrix products in which every lane has its own matrices.

use crate::{Lanes, vectorize};

/// The left factor of [`add_product`]: a matrix of lanes, read as stored or transposed.
#[derive(Clone, Copy, Debug)]
pub struct Strided<'a, V> {
    values: &'a [V],
    row_step: usize,
    column_step: usize,
}

impl<'a, V> Strided<'a, V> {
    /// A row-major matrix whose rows are `stride` apart.
    #[inline(always)]
    pub fn rows(values: &'a [V], stride: usize) -> Self {
        Self { values, row_step: stride, column_step: 1 }
    }

    /// The transpose of [`rows`](Self::rows).
    #[inline(always)]
    pub fn transposed(values: &'a [V], stride: usize) -> Self {
        Self { values, row_step: 1, column_step: stride }
    }
}

/// `C += A B` in each lane, for `shape` = (rows of C, inner size, columns of C). `B` and `C` are row-major and dense.
///
/// # Panics
/// If a slice is too short for `shape`.
#[inline(never)]
pub fn add_product<V: Lanes>(
    isa: V::Isa,
    c: &mut [V],
    a: Strided<V>,
    b: &[V],
    shape: (usize, usize, usize),
) {
    vectorize!(V, isa, {
        let mut i = 0;
        while i < shape.0 {
            i += match shape.0 - i {
                1 => panel::<V, 1>(c, a, b, shape, i),
                2 => panel::<V, 2>(c, a, b, shape, i),
                left if left == 3 || V::REGISTERS < 32 => panel::<V, 3>(c, a, b, shape, i),
                _ => panel::<V, 4>(c, a, b, shape, i),
            };
        }
    })
}

#[inline(always)]
fn panel<V: Lanes, const R: usize>(
    c: &mut [V],
    a: Strided<V>,
    b: &[V],
    shape: (usize, usize, usize),
    i: usize,
) -> usize {
    let mut j = 0;
    while j + 4 <= shape.2 {
        block::<V, R, 4>(c, a, b, shape, i, j);
        j += 4;
    }
    while j < shape.2 {
        block::<V, R, 1>(c, a, b, shape, i, j);
        j += 1;
    }
    R
}

#[inline(always)]
fn block<V: Lanes, const R: usize, const C: usize>(
    c: &mut [V],
    a: Strided<V>,
    b: &[V],
    (_, inner, columns): (usize, usize, usize),
    i: usize,
    j: usize,
) {
    let mut sums = [[c[0]; C]; R];
    for r in 0..R {
        sums[r].copy_from_slice(&c[(i + r) * columns + j..][..C]);
    }
    for k in 0..inner {
        let row = &b[k * columns + j..][..C];
        for r in 0..R {
            let factor = a.values[(i + r) * a.row_step + k * a.column_step];
            for s in 0..C {
                sums[r][s] = factor.mul_add(row[s], sums[r][s]);
            }
        }
    }
    for r in 0..R {
        c[(i + r) * columns + j..][..C].copy_from_slice(&sums[r]);
    }
}
