//! The most arithmetic that the cores can do.

use crate::best_seconds;
use lpvss_simd::{Job, Lanes, Level, Precision, vectorize};
use std::hint::black_box;

/// Enough independent sums to hide the latency of two or three FMA units, and few enough for 16 registers.
const CHAINS: usize = 12;
const ROUNDS: usize = 4_000_000;

struct MultiplyAdds;

impl Job for MultiplyAdds {
    /// The operations done.
    type Output = usize;

    fn run<V: Lanes>(self, isa: V::Isa) -> usize {
        vectorize!(V, isa, {
            let [a, b] = black_box([V::constant(isa, 0.5); 2]);
            let mut sums = black_box([a; CHAINS]);
            for _ in 0..ROUNDS {
                for sum in &mut sums {
                    *sum = sum.mul_add(a, b);
                }
            }
            black_box(sums);
        });
        2 * V::WIDTH * CHAINS * ROUNDS
    }
}

/// GFLOP/s of fused multiply-adds on registers, on all threads at once.
pub fn gflops(precision: Precision) -> f64 {
    let mut operations = 0;
    let seconds = best_seconds(10, || {
        operations = rayon::broadcast(|_| Level::best().run(precision, MultiplyAdds)).iter().sum();
    });
    operations as f64 / seconds / 1e9
}
