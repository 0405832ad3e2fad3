//! Lemma 1 and its derivative on SIMD lanes: each lane has its own matrices.

use crate::rounding_guard;
use lpvss_simd::{Lanes, Real, Strided, add_product, vectorize};

/// Sizes up to this are compiled one by one, and stay in registers.
const SPECIALISED: usize = 5;

/// [`contraction`](crate::contraction) and its gradient on lanes, with the scratch space they need.
///
/// Matrices are row-major. `free` holds X, Y and Z in turn; `m` has n + n₀ rows of n.
/// The methods panic if a slice is too short.
#[derive(Clone, Debug)]
pub struct Kernel<V: Lanes> {
    isa: V::Isa,
    n: usize,
    n0: usize,
    epsilon: f64,
    scratch: Vec<V>,
}

/// Calls `$kernel::<N>` with scratch on the stack for a specialised size, and with N = 0 for any other.
macro_rules! by_size {
    ($self:ident, $kernel:ident($($argument:expr),*)) => {
        by_size!($self, $kernel, ($($argument),*), 1, 2, 3, 4, 5)
    };
    ($self:ident, $kernel:ident, $arguments:tt, $($n:literal),*) => {{
        let (isa, n0, epsilon) = ($self.isa, $self.n0, $self.epsilon);
        match $self.n {
            $($n => vectorize!(V, isa, {
                let mut scratch = [V::constant(isa, 0.0); 3 * $n * $n];
                OfSize::<V, $n> { isa, n: $n, n0, epsilon, scratch: &mut scratch }.$kernel $arguments
            }),)*
            n => vectorize!(V, isa, OfSize::<V, 0> { isa, n, n0, epsilon, scratch: &mut $self.scratch }.$kernel $arguments),
        }
    }};
}

impl<V: Lanes> Kernel<V> {
    /// A kernel for X and Y of size n × n, and Z of size n₀ × n.
    pub fn new(isa: V::Isa, n: usize, n0: usize, epsilon: f64) -> Self {
        let scratch = vec![V::constant(isa, 0.0); if n > SPECIALISED { 3 * n * n } else { 0 }];
        Self { isa, n, n0, epsilon, scratch }
    }

    /// Writes M.
    #[inline(never)]
    pub fn forward(&mut self, free: &[V], m: &mut [V]) {
        by_size!(self, forward(free, m))
    }

    /// Writes the gradient for `free`, from the M of [`forward`](Self::forward) and the gradient for it.
    #[inline(never)]
    pub fn backward(&mut self, free: &[V], m: &[V], m_gradient: &[V], free_gradient: &mut [V]) {
        by_size!(self, backward(free, m, m_gradient, free_gradient))
    }
}

struct OfSize<'a, V: Lanes, const N: usize> {
    isa: V::Isa,
    n: usize,
    n0: usize,
    epsilon: f64,
    scratch: &'a mut [V],
}

impl<V: Lanes, const N: usize> OfSize<'_, V, N> {
    /// `C += A B`, or `C += Aᵀ B`, where all three are stored with n columns.
    #[inline(always)]
    fn product(
        isa: V::Isa,
        c: &mut [V],
        a: &[V],
        transposed: bool,
        b: &[V],
        (rows, inner, n): (usize, usize, usize),
    ) {
        if N == 0 {
            let a = if transposed { Strided::transposed(a, n) } else { Strided::rows(a, n) };
            return add_product(isa, c, a, b, (rows, inner, n));
        }
        for i in 0..rows {
            for k in 0..inner {
                let factor = if transposed { a[k * n + i] } else { a[i * n + k] };
                for j in 0..n {
                    c[i * n + j] = factor.mul_add(b[k * n + j], c[i * n + j]);
                }
            }
        }
    }

    #[inline(always)]
    fn forward(self, free: &[V], m: &mut [V]) {
        let Self { isa, n, n0, epsilon, scratch } = self;
        let (zero, one, two) =
            (V::constant(isa, 0.0), V::constant(isa, 1.0), V::constant(isa, 2.0));
        let (x, y, z) = (&free[..n * n], &free[n * n..2 * n * n], &free[2 * n * n..][..n0 * n]);
        let (a, g) = scratch[..2 * n * n].split_at_mut(n * n);

        // A = I + N
        a.fill(zero);
        Self::product(isa, a, x, true, x, (n, n, n));
        Self::product(isa, a, z, true, z, (n, n0, n));
        let mut size = zero;
        for i in 0..n {
            size = size + a[i * n + i];
            for j in 0..i {
                let skew = y[i * n + j] - y[j * n + i];
                size = size + skew.abs();
                a[i * n + j] = a[i * n + j] + skew;
                a[j * n + i] = a[j * n + i] - skew;
            }
        }
        let shift = size
            .mul_add(V::constant(isa, rounding_guard(V::Real::EPSILON)), V::constant(isa, epsilon));
        g.fill(zero);
        for i in 0..n {
            a[i * n + i] = a[i * n + i] + shift + one;
            g[i * n + i] = two;
        }
        solve::<V, N>(isa, a, g, n);

        // M = [2G − I; −Z 2G]
        let (top, bottom) = m[..(n + n0) * n].split_at_mut(n * n);
        top.copy_from_slice(g);
        for i in 0..n {
            top[i * n + i] = g[i * n + i] - one;
        }
        bottom.fill(zero);
        Self::product(isa, bottom, z, false, g, (n0, n, n));
        for value in bottom {
            *value = zero - *value;
        }
    }

    #[inline(always)]
    fn backward(self, free: &[V], m: &[V], m_gradient: &[V], free_gradient: &mut [V]) {
        let Self { isa, n, n0, scratch, .. } = self;
        let (zero, half) = (V::constant(isa, 0.0), V::constant(isa, 0.5));
        let (x, z, m) = (&free[..n * n], &free[2 * n * n..][..n0 * n], &m[..n * n]);
        let (top, bottom) = m_gradient[..(n + n0) * n].split_at(n * n);
        let (h, rest) = scratch[..3 * n * n].split_at_mut(n * n);
        let (s, t) = rest.split_at_mut(n * n);

        // H = −2Gᵀ = −(M₁ + I)ᵀ
        for i in 0..n {
            for j in 0..n {
                h[i * n + j] = V::constant(isa, if i == j { -1.0 } else { 0.0 }) - m[j * n + i];
            }
        }
        // N̄ = H (ZᵀM̄₂ − M̄₁) H / 2
        for k in 0..n * n {
            s[k] = zero - top[k];
        }
        Self::product(isa, s, z, true, bottom, (n, n0, n));
        t.fill(zero);
        Self::product(isa, t, s, false, h, (n, n, n));
        s.fill(zero);
        Self::product(isa, s, h, false, t, (n, n, n));

        // Ȳ = N̄ − N̄ᵀ, and with T = N̄ + N̄ᵀ: X̄ = XT, Z̄ = ZT + M̄₂H
        let (x_gradient, rest) = free_gradient[..(2 * n + n0) * n].split_at_mut(n * n);
        let (y_gradient, z_gradient) = rest.split_at_mut(n * n);
        for i in 0..n {
            for j in 0..n {
                y_gradient[i * n + j] = (s[i * n + j] - s[j * n + i]) * half;
                t[i * n + j] = (s[i * n + j] + s[j * n + i]) * half;
            }
        }
        x_gradient.fill(zero);
        Self::product(isa, x_gradient, x, false, t, (n, n, n));
        z_gradient.fill(zero);
        Self::product(isa, z_gradient, z, false, t, (n0, n, n));
        Self::product(isa, z_gradient, bottom, false, h, (n0, n, n));
    }
}

/// `G ← A⁻¹G` by LU with partial pivoting, each lane choosing its own pivots. Without pivoting, a large skew part
/// makes ‖M‖ exceed one.
#[inline(always)]
fn solve<V: Lanes, const N: usize>(isa: V::Isa, a: &mut [V], g: &mut [V], n: usize) {
    for k in 0..n {
        for i in k + 1..n {
            let (candidate, pivot) = (a[i * n + k].abs(), a[k * n + k].abs());
            if candidate.any_greater(pivot) {
                for matrix in [&mut *a, &mut *g] {
                    for j in 0..n {
                        let (upper, lower) = (matrix[k * n + j], matrix[i * n + j]);
                        matrix[k * n + j] = candidate.if_greater(pivot, lower, upper);
                        matrix[i * n + j] = candidate.if_greater(pivot, upper, lower);
                    }
                }
            }
        }
        let reciprocal = V::constant(isa, 1.0) / a[k * n + k];
        a[k * n + k] = reciprocal;
        let (above, below) = a.split_at_mut((k + 1) * n);
        for row in below.chunks_exact_mut(n) {
            let factor = row[k] * reciprocal;
            row[k] = factor;
            for (value, upper) in row[k + 1..].iter_mut().zip(&above[k * n + k + 1..]) {
                *value = factor.neg_mul_add(*upper, *value);
            }
        }
    }
    if N > 0 {
        substitute::<V, N>(a, g, n, 0);
        return;
    }
    let mut j = 0;
    while j < n {
        j += match n - j {
            8.. => substitute::<V, 8>(a, g, n, j),
            3.. => substitute::<V, 3>(a, g, n, j),
            _ => substitute::<V, 1>(a, g, n, j),
        };
    }
}

/// Solves LU X = G for C columns from `first`, and returns C. The diagonal of `lu` holds reciprocals.
#[inline(always)]
fn substitute<V: Lanes, const C: usize>(lu: &[V], g: &mut [V], n: usize, first: usize) -> usize {
    for i in 1..n {
        let row = eliminated::<V, C>(lu, g, n, first, i, 0..i);
        g[i * n + first..][..C].copy_from_slice(&row);
    }
    for i in (0..n).rev() {
        let row = eliminated::<V, C>(lu, g, n, first, i, i + 1..n);
        for c in 0..C {
            g[i * n + first + c] = row[c] * lu[i * n + i];
        }
    }
    C
}

#[inline(always)]
fn eliminated<V: Lanes, const C: usize>(
    lu: &[V],
    g: &[V],
    n: usize,
    first: usize,
    i: usize,
    solved: std::ops::Range<usize>,
) -> [V; C] {
    let mut row = [lu[0]; C];
    row.copy_from_slice(&g[i * n + first..][..C]);
    for k in solved {
        let (factor, known) = (lu[i * n + k], &g[k * n + first..][..C]);
        for c in 0..C {
            row[c] = factor.neg_mul_add(known[c], row[c]);
        }
    }
    row
}
