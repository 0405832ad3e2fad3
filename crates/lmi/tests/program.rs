//! Semidefinite programs whose solutions are known.

use lpvss_lmi::faer::{Mat, Side, mat};
use lpvss_lmi::{Affine, Program, ProgramError};

fn scattered(rows: usize, columns: usize, seed: usize) -> Mat<f64> {
    Mat::from_fn(rows, columns, |i, j| ((1 + seed + 7 * i + 31 * j).pow(2) as f64).sin())
}

fn identity(n: usize) -> Affine {
    Mat::identity(n, n).into()
}

#[test]
fn the_least_bound_on_a_matrix_is_its_largest_singular_value() {
    for seed in 0..10 {
        let (m, mut program) = (scattered(3 + seed, 4, seed), Program::new());
        let t = program.matrix(1, 1);
        let [above, below] = [3 + seed, 4].map(|size| t.times_identity(size));
        program.require(Affine::bordered(&above, &m.clone().into(), &below));
        let solution = program.minimize(&t).unwrap();
        assert!((solution.objective - m.singular_values().unwrap()[0]).abs() < 1e-6);
        assert!(solution.iterations < 20);
    }
}

#[test]
fn the_least_variance_of_state_feedback_is_that_of_the_riccati_equation() {
    for seed in 0..5 {
        let (n, mut program) = (3 + seed, Program::new());
        let (a, b) = (0.6 * scattered(n, n, seed), scattered(n, 1, seed + 50));
        let (q, y, t) = (program.symmetric(n), program.matrix(1, n), program.matrix(1, 1));
        let closed = q.left(a.as_ref()) + y.left(b.as_ref());
        program.require(Affine::bordered(&(&q - identity(n)), &closed, &q));
        program.require(Affine::bordered(&t, &y, &q));
        let cost = Affine::bordered(&t, &Mat::zeros(1, n).into(), &q);
        let found = program.minimize(&cost).unwrap().objective;

        let mut p = Mat::<f64>::identity(n, n);
        for _ in 0..2000 {
            let (across, weight) =
                (a.transpose() * &p * &b, 1.0 + (b.transpose() * &p * &b)[(0, 0)]);
            p = Mat::<f64>::identity(n, n) + a.transpose() * &p * &a
                - &across * across.transpose() / weight;
            p = (&p + p.transpose()) / 2.0;
        }
        let right = p.diagonal().column_vector().sum();
        assert!((found / right - 1.0).abs() < 1e-6, "{found} is not {right}");
    }
}

#[test]
fn two_stable_matrices_that_switch_unstably_have_no_common_lyapunov_function() {
    let solve = |corner: f64| {
        let (a, mut program) = (mat![[0.0, corner], [0.0, 0.0]], Program::new());
        let p = program.symmetric(2);
        for a in [a.as_ref(), a.transpose()] {
            program.require(&p - p.left(a.transpose()).right(a) - identity(2));
        }
        program.minimize(&p).map(|solution| solution.value(&p))
    };
    let least = solve(0.99).unwrap().self_adjoint_eigenvalues(Side::Lower).unwrap()[0];
    assert!((least * (1.0 - 0.99 * 0.99) - 1.0).abs() < 1e-6);
    assert_eq!(solve(1.01).unwrap_err(), ProgramError::Infeasible);
}

#[test]
fn programs_without_a_minimum_say_why() {
    let mut program = Program::new();
    let t = program.matrix(1, 1);
    program.require(identity(1) - &t);
    assert_eq!(program.minimize(&t).unwrap_err(), ProgramError::Unbounded);
    program.require(&t - Affine::from(mat![[f64::NAN]]));
    assert_eq!(program.minimize(&t).unwrap_err(), ProgramError::Stalled);
}
