//! Matrix expressions C + Σ L X R in variables X.

use faer::{Mat, MatRef};
use std::borrow::Borrow;
use std::ops::{Add, Mul, Sub};

/// A matrix that is affine in the variables of one [`Program`](super::Program).
///
/// Expressions add, subtract and scale. Every operation panics if the shapes do not fit.
#[derive(Clone, Debug)]
#[must_use]
pub struct Affine {
    pub(super) constant: Mat<f64>,
    pub(super) terms: Vec<Term>,
}

/// Where a variable's entries are, column by column, among those of all variables.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Variable {
    pub first: usize,
    pub rows: usize,
    pub columns: usize,
}

/// L X R, or L Xᵀ R.
#[derive(Clone, Debug)]
pub(super) struct Term {
    pub left: Mat<f64>,
    pub variable: Variable,
    pub is_transposed: bool,
    pub right: Mat<f64>,
}

impl Term {
    pub fn transpose(&self) -> Self {
        let [left, right] = [&self.right, &self.left].map(|m| m.transpose().to_owned());
        Self { left, right, variable: self.variable, is_transposed: !self.is_transposed }
    }
}

impl From<Mat<f64>> for Affine {
    fn from(constant: Mat<f64>) -> Self {
        Self { constant, terms: Vec::new() }
    }
}

impl From<Variable> for Affine {
    fn from(variable: Variable) -> Self {
        let [left, right] = [variable.rows, variable.columns].map(|n| Mat::identity(n, n));
        let constant = Mat::zeros(variable.rows, variable.columns);
        Self { constant, terms: vec![Term { left, variable, is_transposed: false, right }] }
    }
}

impl Affine {
    /// The numbers of rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        self.constant.shape()
    }

    /// M times this.
    pub fn left(&self, m: MatRef<f64>) -> Self {
        let term = |term: &Term| Term { left: m * &term.left, ..term.clone() };
        Self { constant: m * &self.constant, terms: self.terms.iter().map(term).collect() }
    }

    /// This times M.
    pub fn right(&self, m: MatRef<f64>) -> Self {
        let term = |term: &Term| Term { right: &term.right * m, ..term.clone() };
        Self { constant: &self.constant * m, terms: self.terms.iter().map(term).collect() }
    }

    /// The transpose.
    pub fn transpose(&self) -> Self {
        let terms = self.terms.iter().map(Term::transpose).collect();
        Self { constant: self.constant.transpose().to_owned(), terms }
    }

    /// This scalar times the identity of that size.
    pub fn times_identity(&self, size: usize) -> Self {
        let identity = Mat::<f64>::identity(size, size);
        let entry = |k: usize| self.left(identity.subcols(k, 1)).right(identity.subrows(k, 1));
        (0..size).fold(Mat::zeros(size, size).into(), |sum, k| sum + entry(k))
    }

    /// [A B; Bᵀ D], as in a Schur complement.
    pub fn bordered(a: &Self, b: &Self, d: &Self) -> Self {
        let (above, below) = b.shape();
        let identity = Mat::<f64>::identity(above + below, above + below);
        let (top, bottom) = identity.split_at_col(above);
        let corner = b.left(top).right(bottom.transpose());
        a.left(top).right(top.transpose())
            + corner.transpose()
            + corner
            + d.left(bottom).right(bottom.transpose())
    }

    /// The value without the constant, from the entries of all variables.
    pub(super) fn linear_part(&self, entries: &[f64]) -> Mat<f64> {
        let mut sum = Mat::zeros(self.shape().0, self.shape().1);
        for Term { left, variable, is_transposed, right } in &self.terms {
            let Variable { first, rows, columns } = *variable;
            let x = &entries[first..first + rows * columns];
            let x = MatRef::from_column_major_slice(x, rows, columns);
            sum += left * if *is_transposed { x.transpose() } else { x } * right;
        }
        sum
    }
}

macro_rules! arithmetic {
    ($($operand:ty),*) => {$(
        impl<Other: Borrow<Affine>> Add<Other> for $operand {
            type Output = Affine;

            fn add(self, other: Other) -> Affine {
                let Affine { constant, terms } = other.borrow();
                Affine { constant: &self.constant + constant, terms: [&self.terms[..], terms].concat() }
            }
        }

        impl<Other: Borrow<Affine>> Sub<Other> for $operand {
            type Output = Affine;

            fn sub(self, other: Other) -> Affine {
                self.add(other.borrow().mul(-1.0))
            }
        }

        impl Mul<f64> for $operand {
            type Output = Affine;

            fn mul(self, factor: f64) -> Affine {
                let size = self.shape().1;
                self.right((factor * Mat::<f64>::identity(size, size)).as_ref())
            }
        }
    )*};
}

arithmetic!(Affine, &Affine);
