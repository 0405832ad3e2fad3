//! Both lemmas in both directions, the gradients, and the kernel against the plain version.

use faer::{Mat, mat};
use lpvss_cayley::*;
use lpvss_simd::{Job, Lanes, Level, Precision, Real};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

fn random(rng: &mut ChaCha8Rng, rows: usize, columns: usize, size: f64) -> Mat<f64> {
    Mat::from_fn(rows, columns, |_, _| size * rng.random_range(-1.0..1.0))
}

fn random_free(rng: &mut ChaCha8Rng, n: usize, n0: usize, sizes: [f64; 3]) -> Free {
    Free::new(
        random(rng, n, n, sizes[0]),
        random(rng, n, n, sizes[1]),
        random(rng, n0, n, sizes[2]),
    )
}

fn entries(matrices: &[&Mat<f64>]) -> Vec<f64> {
    matrices.iter().flat_map(|m| m.row_iter().flat_map(|row| row.iter().copied())).collect()
}

fn inner(a: &Mat<f64>, b: &Mat<f64>) -> f64 {
    entries(&[a]).iter().zip(entries(&[b])).map(|(a, b)| a * b).sum()
}

/// Runs the kernel with other matrices in each lane; gives M, the gradient, and the machine epsilon, for each lane.
struct RunKernel<'a>(&'a [(Free, Mat<f64>)]);

impl Job for RunKernel<'_> {
    type Output = Vec<(Mat<f64>, Vec<f64>, f64)>;

    fn run<V: Lanes>(self, isa: V::Isa) -> Self::Output {
        let (n, n0, zero) = (self.0[0].0.x.nrows(), self.0[0].0.z.nrows(), V::constant(isa, 0.0));
        let (mut free, mut seed) = (vec![zero; (2 * n + n0) * n], vec![zero; (n + n0) * n]);
        for (lane, (f, m_gradient)) in self.0[..V::WIDTH].iter().enumerate() {
            free.iter_mut()
                .zip(entries(&[&f.x, &f.y, &f.z]))
                .for_each(|(v, value)| v.set(lane, value));
            seed.iter_mut().zip(entries(&[m_gradient])).for_each(|(v, value)| v.set(lane, value));
        }
        let (mut m, mut gradient, mut kernel) =
            (seed.clone(), free.clone(), Kernel::new(isa, n, n0, 1e-6));
        kernel.forward(&free, &mut m);
        kernel.backward(&free, &m, &seed, &mut gradient);
        let matrix = |lane| Mat::from_fn(n + n0, n, |i, j| m[i * n + j].get(lane));
        (0..V::WIDTH)
            .map(|l| (matrix(l), gradient.iter().map(|v| v.get(l)).collect(), V::Real::EPSILON))
            .collect()
    }
}

fn on_every_level(cases: &[(Free, Mat<f64>)], check: impl Fn(usize, &Mat<f64>, &[f64], f64)) {
    for level in Level::available() {
        for precision in [Precision::F32, Precision::F64] {
            for (lane, (m, gradient, rounding)) in
                level.run(precision, RunKernel(cases)).iter().enumerate()
            {
                check(lane, m, gradient, *rounding);
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn any_parameters_give_a_contraction(
        seed: u64, n in 1..12usize, n0 in 0..3usize, powers in [-6.0..8.0, -6.0..8.0, -6.0..8.0f64], rank_one: bool,
    ) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let cases: Vec<_> = (0..16).map(|_| {
            let mut free = random_free(rng, n, n0, powers.map(|power| 10f64.powf(power)));
            if rank_one {
                free.x = free.x.subcols(0, 1) * random(rng, 1, n, 1.0);
            }
            (free, Mat::zeros(n + n0, n))
        }).collect();
        let excess = |m: &Mat<f64>| m.singular_values().unwrap()[0] - 1.0;
        assert!(excess(&contraction(&cases[0].0, 1e-6)) < 64.0 * f64::EPSILON);
        on_every_level(&cases, |_, m, _, rounding| assert!(excess(m) < 64.0 * rounding, "{:e}", excess(m)));
    }

    #[test]
    fn the_kernel_agrees_with_the_plain_version(seed: u64, n in 1..20usize, n0 in 0..4usize) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let cases: Vec<_> = (0..16).map(|_| (random_free(rng, n, n0, [0.7, 3.0, 0.7]), random(rng, n + n0, n, 1.0))).collect();
        on_every_level(&cases, |lane, m, gradient, rounding| {
            let (free, seed) = &cases[lane];
            assert!((m - contraction(free, 1e-6)).norm_max() < 1e3 * rounding);
            let plain = contraction_gradient(free, 1e-6, seed.as_ref());
            for (ours, plain) in gradient.iter().zip(entries(&[&plain.x, &plain.y, &plain.z])) {
                assert!((ours - plain).abs() < 3e3 * rounding, "{ours} against {plain}");
            }
        });
    }

    #[test]
    fn gradients_match_finite_differences(seed: u64, n in 1..6usize, n0 in 0..3usize) {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (at, along) = (random_free(rng, n, n0, [1.0; 3]), random_free(rng, n, n0, [1.0; 3]));
        let moved = |h: f64| Free::new(&at.x + h * &along.x, &at.y + h * &along.y, &at.z + h * &along.z);
        let slope = |f: &dyn Fn(f64) -> f64| (f(1e-6) - f(-1e-6)) / 2e-6;

        let weights = random(rng, n + n0, n, 1.0);
        let gradient = contraction_gradient(&at, 1e-4, weights.as_ref());
        let exact = inner(&gradient.x, &along.x) + inner(&gradient.y, &along.y) + inner(&gradient.z, &along.z);
        assert!((exact - slope(&|h| inner(&contraction(&moved(h), 1e-4), &weights))).abs() < 1e-7);

        let weights = random(rng, n, n, 1.0);
        let exact = inner(&orthogonal_gradient(at.y.as_ref(), weights.as_ref()), &along.y);
        assert!((exact - slope(&|h| inner(&orthogonal(moved(h).y.as_ref()), &weights))).abs() < 1e-7);
    }

    #[test]
    fn every_contraction_has_parameters(seed: u64, n in 1..8usize, n0 in 0..3usize, norm in 0.01..0.999f64) {
        let m = random(&mut ChaCha8Rng::seed_from_u64(seed), n + n0, n, 1.0);
        let m = (norm / m.singular_values().unwrap()[0]) * m;
        assert!((contraction(&contraction_inverse(m.as_ref(), 1e-6).unwrap(), 1e-6) - &m).norm_max() < 1e-10);
        assert_eq!(contraction_inverse(((1.01 / norm) * m).as_ref(), 1e-6), Err(Error::NotContraction));
    }

    #[test]
    fn every_orthogonal_matrix_has_parameters_after_signing(seed: u64, n in 1..9usize) {
        let before = random(&mut ChaCha8Rng::seed_from_u64(seed), n, n, 1.0).svd().unwrap().U().to_owned();
        let mut q = before.clone();
        sign_columns(q.as_mut());
        assert!(entries(&[&q]).iter().zip(entries(&[&before])).all(|(a, b)| a.abs() == b.abs()));
        assert!((orthogonal(orthogonal_inverse(q.as_ref()).unwrap().as_ref()) - q).norm_max() < 1e-10);
    }
}

#[test]
fn matrices_without_parameters_are_refused() {
    assert_eq!(
        orthogonal_inverse(mat![[0.0, 1.0], [1.0, 0.0]].as_ref()),
        Err(Error::EigenvalueMinusOne)
    );
    assert_eq!(orthogonal_inverse(mat![[2.0]].as_ref()), Err(Error::NotOrthogonal));
    assert_eq!(contraction_inverse(mat![[0.1, 0.1]].as_ref(), 1e-6), Err(Error::Shape));
    assert_eq!(cayley(mat![[3.0]].as_ref()), Ok(mat![[-0.5]]));
}
