//! The tuned passes against the plain network and its finite differences.

use lpvss_nn::{Activation, Batch, Mlp, Single};
use lpvss_simd::{Job, Lanes, Level, Precision, Real};
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

struct Check<'a>(&'a Mlp);

impl Job for Check<'_> {
    type Output = ();

    fn run<V: Lanes>(self, isa: V::Isa) {
        const BLOCKS: usize = 7;
        let (mlp, rng) = (self.0, &mut ChaCha8Rng::seed_from_u64(3));
        let (theta, direction) = (mlp.random_parameters(rng), mlp.random_parameters(rng));
        let mut draw = |n: usize| (0..n).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f64>>();
        let samples: Vec<_> = (0..BLOCKS * V::WIDTH)
            .map(|s| {
                (
                    s / V::WIDTH,
                    s % V::WIDTH,
                    draw(mlp.layers()[0].inputs),
                    draw(mlp.output_layer().outputs),
                )
            })
            .collect();

        let mut batch = Batch::<V>::new(isa, mlp, BLOCKS, BLOCKS);
        batch.load(&theta);
        for (block, lane, input, seed) in &samples {
            batch.input_mut(*block).iter_mut().zip(input).for_each(|(v, &x)| v.set(*lane, x));
            batch
                .output_gradient_mut(*block)
                .iter_mut()
                .zip(seed)
                .for_each(|(v, &x)| v.set(*lane, x));
        }
        batch.forward(0..BLOCKS);
        batch.backward(0..BLOCKS, true);

        let close = |a: f64, b: f64| {
            assert!((a - b).abs() < 1e-6 + 500.0 * V::Real::EPSILON, "{a} against {b}")
        };
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let lane_of = |values: &[V], lane| values.iter().map(|v| v.get(lane)).collect::<Vec<_>>();
        let (mut single, mut total) = (Single::new(mlp, &theta), 0.0);
        for (block, lane, input, seed) in &samples {
            let plain = mlp.evaluate(&theta, input);
            lane_of(batch.output(*block), *lane)
                .iter()
                .zip(&plain)
                .for_each(|(a, b)| close(*a, *b));
            single
                .evaluate(input)
                .iter()
                .zip(&plain)
                .for_each(|(a, b)| assert!((a - b).abs() < 1e-13));

            let loss = |h: f64, k: f64| {
                let theta: Vec<f64> =
                    theta.iter().zip(&direction).map(|(t, d)| t + h * d).collect();
                dot(
                    &mlp.evaluate(&theta, &input.iter().map(|x| x + k * x).collect::<Vec<_>>()),
                    seed,
                )
            };
            let slope = (loss(1e-8, 0.0) - loss(-1e-8, 0.0)) / 2e-8;
            let mut row = Vec::new();
            for l in 0..mlp.layers().len() {
                let [deltas, inputs] =
                    [batch.layer_gradient(l, *block), batch.layer_input(l, *block)]
                        .map(|values| lane_of(values, *lane));
                row.extend(deltas.iter().flat_map(|delta| inputs.iter().map(move |x| delta * x)));
                row.extend(deltas);
            }
            close(dot(&row, &direction), slope);
            close(
                dot(&lane_of(batch.input_gradient(*block), *lane), input),
                (loss(0.0, 1e-8) - loss(0.0, -1e-8)) / 2e-8,
            );
            total += slope;
        }
        let mut gradient = vec![0.0; theta.len()];
        batch.add_gradient(0..BLOCKS, &mut gradient);
        close(dot(&gradient, &direction), total);
    }
}

#[test]
fn every_level_matches_the_plain_network() {
    let shapes: [(usize, &[usize], usize); 6] = [
        (0, &[], 3),
        (3, &[], 17),
        (1, &[8], 1),
        (3, &[50, 50], 16),
        (4, &[7, 9, 2], 6),
        (2, &[70, 25], 40),
    ];
    for (inputs, hidden, outputs) in shapes {
        for activation in [Activation::Relu, Activation::Tanh] {
            let mlp = Mlp::new(inputs, hidden, outputs, activation);
            for level in Level::available() {
                level.run(Precision::F32, Check(&mlp));
                level.run(Precision::F64, Check(&mlp));
            }
        }
    }
}
