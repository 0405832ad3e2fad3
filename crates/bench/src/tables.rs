//! One Markdown table for each measurement.

use crate::{Result, best_seconds, epoch_gflop, epoch_seconds, peak};
use lpvss::{Architecture, Map};
use lpvss_bench::{Problem, affine, gradient_flop, learned, model, normal_flop, records};
use lpvss_simd::Precision;
use lpvss_train::paper::Kind;
use std::hint::black_box;

const PRECISIONS: [(&str, Precision); 2] = [("f64", Precision::F64), ("f32", Precision::F32)];

type Pass = fn(&mut Problem) -> f64;

const PASSES: [(&str, Pass); 3] = [
    ("loss", |problem| problem.loss()),
    ("gradient", |problem| problem.gradient()),
    ("normal equations", |problem| problem.normal_equations()),
];

fn header(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "---|".repeat(columns.len()));
}

/// The least time of each case. They take turns, so that a slow spell of the machine does not fall on one alone.
fn in_turns<T, const N: usize>(cases: &[T; N], seconds: impl Fn(&T) -> f64) -> [f64; N] {
    let mut best = [f64::INFINITY; N];
    for _ in 0..4 {
        best.iter_mut().zip(cases).for_each(|(best, case)| *best = best.min(seconds(case)));
    }
    best
}

/// One pass over one record.
fn pass_seconds(a: &Architecture, samples: usize, pass: Pass) -> f64 {
    let records = records(a, 1, samples);
    let mut problem = Problem::new(&model(a), &records);
    rayon::scope(|_| {
        best_seconds(7, || assert!(pass(&mut problem).is_finite(), "the model diverged"))
    })
}

pub fn peak() {
    header(&["precision", "epoch", "GFLOP/s", "FMA peak", "of the peak"]);
    for (name, precision) in PRECISIONS {
        let (seconds, peak) = (epoch_seconds(precision), peak::gflops(precision));
        let rate = epoch_gflop() / seconds;
        println!(
            "| {name} | {seconds:.3} s | {rate:.0} | {peak:.0} | {:.0}% |",
            100.0 * rate / peak
        );
    }
}

pub fn threads() -> Result {
    let pool = |threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pools = [pool(1)?, pool(2)?];
    let row = |name: &str, seconds: &(dyn Fn() -> f64 + Sync)| {
        let [one, two] = in_turns(&pools, |pool| pool.install(seconds));
        println!("| {name} | {one:.4} s | {two:.4} s | {:.2}× |", one / two);
    };
    header(&["work", "one thread", "two threads", "ratio"]);
    for (name, precision) in PRECISIONS {
        row(&format!("Epoch in {name}"), &|| epoch_seconds(precision));
    }
    for (name, pass) in PASSES {
        row(&format!("Affine, 5 states, 100 000 samples: {name}"), &|| {
            pass_seconds(&affine(5, 3), 100_000, pass)
        });
    }
    row("The FMA loop, for each 100 GFLOP", &|| 100.0 / peak::gflops(Precision::F64));
    Ok(())
}

pub fn step() {
    const STEPS: usize = 2000;
    header(&["model with 3 states", "`step`"]);
    let models = [
        ("Affine, 3 scheduling signals", affine(3, 3)),
        ("Cayley, linear map", Architecture::new(3, 1, 1, 3)),
        ("Affine, learned scheduling", learned(3)),
        ("The paper's Lipschitz model", Kind::Lipschitz.family().architecture().clone()),
    ];
    for (name, a) in models {
        let (mut stepper, record, mut y) =
            (model(&a).stepper(), records(&a, 1, STEPS).remove(0), [0.0]);
        let seconds = best_seconds(100, || {
            for t in 0..STEPS {
                stepper.step(
                    &record.u[t..=t],
                    &record.p[t * a.scheduling..][..a.scheduling],
                    &mut y,
                );
                black_box(&y);
            }
        });
        println!("| {name} | {:.1} ns |", 1e9 * seconds / STEPS as f64);
    }
}

pub fn samples() {
    header(&["pass", "64 000 samples", "640 000", "6 400 000", "ratios"]);
    for (name, pass) in PASSES {
        let [a, b, c] = [64_000, 640_000, 6_400_000]
            .map(|samples| 1e3 * pass_seconds(&affine(3, 3), samples, pass));
        println!("| {name} | {a:.2} ms | {b:.1} ms | {c:.0} ms | {:.1}×, {:.1}× |", b / a, c / b);
    }
}

pub fn states() {
    let paper = Kind::Contracting.family().architecture().clone();
    header(&[
        "states",
        "gradient, the paper's networks",
        "gradient, linear map",
        "normal equations, affine",
    ]);
    for states in [2, 3, 4, 5, 6, 7, 8, 9, 12, 16, 32] {
        let [networks, linear] = [paper.map.clone(), Map::Linear].map(|map| {
            let mut a = paper.clone();
            (a.states, a.map) = (states, map);
            let (model, records) = (model(&a), records(&a, 64, 200));
            let mut problem = Problem::from_zero(&model, &records);
            let seconds = rayon::scope(|_| best_seconds(7, || problem.gradient()));
            gradient_flop(model.family()) * 64.0 * 200.0 / seconds / 1e9
        });
        let (a, samples) = (affine(states, 1), if states > 16 { 10_000 } else { 30_000 });
        let normal = normal_flop(model(&a).family()) * samples as f64
            / pass_seconds(&a, samples, PASSES[2].1)
            / 1e9;
        println!("| {states} | {networks:.0} | {linear:.0} | {normal:.0} |");
    }
}

pub fn passes() {
    header(&[
        "model",
        "weights",
        "samples",
        "loss",
        "gradient",
        "normal equations",
        "their GFLOP/s",
    ]);
    let cases = [
        (affine(3, 3), 640_000),
        (affine(5, 3), 10_000),
        (learned(2), 65_000),
        (learned(6), 100_000),
    ];
    for (a, samples) in cases {
        let (model, [loss, gradient, normal]) =
            (model(&a), PASSES.map(|(_, pass)| 1e3 * pass_seconds(&a, samples, pass)));
        let (weights, rate) = (
            model.family().weight_count(),
            normal_flop(model.family()) * samples as f64 / normal / 1e6,
        );
        println!(
            "| {a}, {} states | {weights} | {samples} | {loss:.2} ms | {gradient:.2} ms | {normal:.1} ms | {rate:.0} |",
            a.states
        );
    }
}
