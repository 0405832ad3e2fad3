//! Every level against scalar arithmetic.

use lpvss_simd::{Job, Lanes, Level, Precision, Real, Strided, add_product};

struct Check;

impl Job for Check {
    type Output = ();

    fn run<V: Lanes>(self, isa: V::Isa) {
        let tolerance = 8.0 * V::Real::EPSILON;
        for x in (-3000..3000).map(|k| f64::from(k) / 128.0).chain([1e-12, -1e-20, 1e30, -1e30]) {
            let x = V::constant(isa, x);
            let (ours, exact) = (x.tanh().get(V::WIDTH - 1), f64::tanh(x.get(0)));
            assert!(
                (ours - exact).abs() <= tolerance * exact.abs() && ours.abs() <= 1.0 + tolerance,
                "{x:?}: {ours}"
            );
        }

        let numbered = |count: usize, shift: usize| -> Vec<V> {
            let mut values = vec![V::constant(isa, 0.0); count];
            for (k, value) in values.iter_mut().enumerate() {
                (0..V::WIDTH)
                    .for_each(|lane| value.set(lane, ((k * 7 + lane + shift) % 11) as f64));
            }
            values
        };
        for (rows, inner, columns) in [(1, 1, 1), (2, 0, 3), (7, 5, 9), (6, 3, 4)] {
            let (a, b, before) = (
                numbered(rows * inner, 1),
                numbered(inner * columns, 2),
                numbered(rows * columns, 3),
            );
            let mut c = before.clone();
            add_product(isa, &mut c, Strided::transposed(&a, rows), &b, (rows, inner, columns));
            for (k, lane) in
                (0..rows * columns).flat_map(|k| (0..V::WIDTH).map(move |lane| (k, lane)))
            {
                let term = |m: usize| {
                    a[m * rows + k / columns].get(lane) * b[m * columns + k % columns].get(lane)
                };
                assert_eq!(c[k].get(lane), before[k].get(lane) + (0..inner).map(term).sum::<f64>());
            }
        }

        let (zero, mut one_lane) = (V::constant(isa, 0.0), V::constant(isa, 0.0));
        assert!(!one_lane.any_greater(zero));
        one_lane.set(V::WIDTH - 1, 2.0);
        assert!(one_lane.any_greater(zero) && one_lane.sum() == 2.0);
    }
}

#[test]
fn every_level_agrees_with_scalar_arithmetic() {
    for level in Level::available() {
        level.run(Precision::F32, Check);
        level.run(Precision::F64, Check);
    }
}
