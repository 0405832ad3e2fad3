//! One inequality F₀ + F(x) ⪰ 0, where F(x) is the symmetric part of Σ L X R.
//!
//! Keeping the factors L and R makes an entry of the Newton matrix cost two products, whatever the inequality's size.

use super::affine::{Affine, Term, Variable};
use faer::Mat;

/// No term is transposed, and the constant is symmetric.
#[derive(Clone, Debug)]
pub(super) struct Inequality(Affine);

pub(super) fn symmetric_part(m: &Mat<f64>) -> Mat<f64> {
    Mat::from_fn(m.nrows(), m.ncols(), |i, j| (m[(i, j)] + m[(j, i)]) / 2.0)
}

impl Inequality {
    pub fn new(Affine { constant, terms: given }: Affine) -> Self {
        assert_eq!(constant.nrows(), constant.ncols(), "the expression must be square");
        let mut terms: Vec<Term> = Vec::new();
        for term in given {
            let term = if term.is_transposed { term.transpose() } else { term };
            let shares_a_factor = |known: &&mut Term| {
                known.variable == term.variable
                    && (known.left == term.left || known.right == term.right)
            };
            match terms.iter_mut().find(shares_a_factor) {
                Some(known) if known.left == term.left => known.right += term.right,
                Some(known) => known.left += term.left,
                None => terms.push(term),
            }
        }
        Self(Affine { constant: symmetric_part(&constant), terms })
    }

    /// F₀
    pub fn constant(&self) -> &Mat<f64> {
        &self.0.constant
    }

    /// F(x), from the entries of all variables.
    pub fn apply(&self, entries: &[f64]) -> Mat<f64> {
        symmetric_part(&self.0.linear_part(entries))
    }

    /// Adds the gradient of ⟨Z, F(x)⟩ for the entries, where Z is symmetric.
    pub fn add_adjoint(&self, z: &Mat<f64>, entries: &mut [f64]) {
        for Term { left, variable, right, .. } in &self.0.terms {
            let gradient = left.transpose() * z * right.transpose();
            let values = gradient.col_iter().flat_map(|column| column.iter());
            entries[variable.first..].iter_mut().zip(values).for_each(|(to, value)| *to += value);
        }
    }

    /// Adds ⟨Fᵢ, W Fⱼ W⟩ for each pair of entries i and j. The result is the symmetric part of `newton`.
    ///
    /// With Fᵢ = sym(l rᵀ) and Fⱼ = sym(l′ r′ᵀ), that is ((lᵀW l′)(rᵀW r′) + (lᵀW r′)(rᵀW l′)) / 2.
    pub fn add_newton(&self, w: &Mat<f64>, newton: &mut Mat<f64>) {
        for (k, other) in self.0.terms.iter().enumerate() {
            let (w_left, w_right) = (w * &other.left, w * other.right.transpose());
            for (j, own) in self.0.terms[..=k].iter().enumerate() {
                let share = if j == k { 0.5 } else { 1.0 };
                let [ll, lr] = [&w_left, &w_right].map(|m| own.left.transpose() * m);
                let [rl, rr] = [&w_left, &w_right].map(|m| share * (&own.right * m));
                let Variable { first, rows, columns } = other.variable;
                for entry in 0..rows * columns {
                    let (c, d) = (entry % rows, entry / rows);
                    let (ll, lr) = (ll.col_as_slice(c), lr.col_as_slice(d));
                    let column = &mut newton.col_as_slice_mut(first + entry)[own.variable.first..];
                    for b in 0..own.variable.columns {
                        let (rr, rl) = (rr[(b, d)], rl[(b, c)]);
                        for ((to, ll), lr) in column[b * ll.len()..].iter_mut().zip(ll).zip(lr) {
                            *to += ll * rr + lr * rl;
                        }
                    }
                }
            }
        }
    }
}
