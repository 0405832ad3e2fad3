//! Semidefinite programs in matrix variables.

mod affine;
mod inequality;
mod interior_point;

pub use affine::Affine;

use affine::Variable;
use faer::{Col, Mat};
use inequality::Inequality;

/// Matrix variables, and linear matrix inequalities on them.
#[derive(Clone, Debug, Default)]
pub struct Program {
    /// For each entry of each variable, the unknown that it is. Mirrored entries of a symmetric variable share one.
    unknown_of: Vec<usize>,
    unknowns: usize,
    inequalities: Vec<Inequality>,
}

/// Why a [`Program`] has no solution.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ProgramError {
    /// No values of a reasonable size satisfy the inequalities.
    #[error("the inequalities have no solution")]
    Infeasible,
    /// The objective falls without end.
    #[error("the objective has no lower bound")]
    Unbounded,
    /// Rounding errors, or numbers that are not finite, ended the iteration before it found a solution.
    #[error("the solver stalled: the inequalities are barely feasible, or badly scaled")]
    Stalled,
}

/// Values that satisfy a program's inequalities, up to about 10⁻⁸ of the size of their constants.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Solution {
    /// The objective's value.
    pub objective: f64,
    /// The duality gap and the dual residual, relative to the objective. It is 10⁻⁸ unless rounding prevented that.
    pub gap: f64,
    /// The number of Newton steps.
    pub iterations: usize,
    entries: Vec<f64>,
}

impl Solution {
    /// The value of an expression in the variables of the program that was solved.
    pub fn value(&self, expression: &Affine) -> Mat<f64> {
        &expression.constant + expression.linear_part(&self.entries)
    }
}

impl Program {
    /// A program without variables.
    pub fn new() -> Self {
        Self::default()
    }

    /// A new variable. A scalar has one row and one column.
    pub fn matrix(&mut self, rows: usize, columns: usize) -> Affine {
        let first = self.unknown_of.len();
        self.unknown_of.extend(self.unknowns..self.unknowns + rows * columns);
        self.unknowns += rows * columns;
        Variable { first, rows, columns }.into()
    }

    /// A new symmetric variable.
    pub fn symmetric(&mut self, size: usize) -> Affine {
        let (first, before) = (self.unknown_of.len(), self.unknowns);
        let unknown = |i: usize, j: usize| before + i.max(j) * (i.max(j) + 1) / 2 + i.min(j);
        self.unknown_of.extend((0..size * size).map(|k| unknown(k % size, k / size)));
        self.unknowns += size * (size + 1) / 2;
        Variable { first, rows: size, columns: size }.into()
    }

    /// Requires the symmetric part of the expression to be positive semidefinite.
    ///
    /// # Panics
    /// If it is not square.
    pub fn require(&mut self, expression: Affine) {
        if expression.shape() != (0, 0) {
            self.inequalities.push(Inequality::new(expression));
        }
    }

    /// Minimises the trace of an expression, by a primal-dual interior-point method that needs no feasible start.
    ///
    /// # Errors
    /// [`ProgramError`].
    ///
    /// # Panics
    /// If the expression is not square.
    pub fn minimize(&self, objective: &Affine) -> Result<Solution, ProgramError> {
        let (size, mut gradient) = (objective.shape().0, vec![0.0; self.unknown_of.len()]);
        Inequality::new(objective.clone()).add_adjoint(&Mat::identity(size, size), &mut gradient);
        let mut solution = interior_point::solve(self, &self.gathered(&gradient))?;
        solution.objective += objective.constant.diagonal().column_vector().sum();
        Ok(solution)
    }

    /// From the unknowns to the variables' entries.
    fn spread(&self, x: &Col<f64>) -> Vec<f64> {
        self.unknown_of.iter().map(|&unknown| x[unknown]).collect()
    }

    /// The adjoint of that.
    fn gathered(&self, entries: &[f64]) -> Col<f64> {
        let mut x = Col::zeros(self.unknowns);
        self.unknown_of.iter().zip(entries).for_each(|(&unknown, value)| x[unknown] += value);
        x
    }
}
