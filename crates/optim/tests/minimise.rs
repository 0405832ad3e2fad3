//! Each method on Rosenbrock's function.

use lpvss_optim::*;

/// The residuals are 10(y − x²) and 1 − x. The domain ends at x = 1.2.
struct Rosenbrock;

impl LeastSquares for Rosenbrock {
    fn cost(&mut self, v: &[f64]) -> f64 {
        if v[0] < 1.2 {
            100.0 * (v[1] - v[0] * v[0]).powi(2) + (1.0 - v[0]).powi(2)
        } else {
            f64::INFINITY
        }
    }

    fn linearize(&mut self, v: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        let (x, r) = (v[0], v[1] - v[0] * v[0]);
        gradient.copy_from_slice(&[-400.0 * x * r - 2.0 * (1.0 - x), 200.0 * r]);
        hessian.copy_from_slice(&[800.0 * x * x + 2.0, -400.0 * x, -400.0 * x, 200.0]);
        self.cost(v)
    }
}

fn assert_converges(most_steps: usize, mut step: impl FnMut(&mut [f64]) -> Step) {
    let mut x = [-1.2, 1.0];
    (0..most_steps).map(|_| step(&mut x)).for_each(|step| assert!(step.after <= step.before));
    assert!(Rosenbrock.cost(&x) < 1e-12, "{x:?}");
}

#[test]
fn the_second_order_methods_converge_in_few_steps() {
    let (mut lm, mut lbfgs) = (LevenbergMarquardt::new(1e-3), Lbfgs::new(8));
    assert_converges(40, |x| lm.step(x, &mut Rosenbrock));
    assert_converges(100, |x| {
        lbfgs.step(x, |x, gradient| Rosenbrock.linearize(x, gradient, &mut [0.0; 4]))
    });
}

#[test]
fn adam_follows_its_formula_and_skips_a_bad_gradient() {
    let (mut adam, mut x) =
        (Adam::new(0.1).clipped(2.0).scheduled(Schedule::Exponential { factor: 0.5 }), [1.0]);
    assert!(
        adam.step(&mut x, &[50.0]) && !adam.step(&mut x, &[f64::NAN]) && adam.step(&mut x, &[-1.0])
    );
    let (mean, square) =
        ((0.9 * 0.2 - 0.1) / 0.19, (0.999 * 0.004 + 0.001) / (1.0 - 0.999 * 0.999_f64));
    assert!((x[0] - (0.9 - 0.05 * mean / square.sqrt())).abs() < 1e-8);
}
