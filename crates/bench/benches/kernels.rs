//! Criterion benchmarks, from the simulation loop to a whole epoch.

use criterion::{BenchmarkId, Criterion, Throughput};
use lpvss::objective::{Objective, Options};
use lpvss::{Activation, Architecture, Neurons};
use lpvss_bench::{Epoch, Problem, affine, chain, chain_design, learned, model, records};
use lpvss_cayley::Kernel;
use lpvss_nn::{Batch, Mlp};
use lpvss_optim::{LeastSquares, LevenbergMarquardt};
use lpvss_simd::{Job, Lanes, Level, Precision};
use lpvss_train::paper::Kind;
use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};
use std::hint::black_box;
use std::time::Duration;

fn models() -> [(&'static str, Architecture); 3] {
    [
        ("affine", affine(3, 3)),
        ("learned", learned(3)),
        ("paper", Kind::Lipschitz.family().architecture().clone()),
    ]
}

/// The rollout, or with the adjoint, on one long record and on a batch of as many samples.
fn passes(criterion: &mut Criterion, name: &str, pass: fn(&mut Problem) -> f64) {
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::Elements(256 * 200));
    for (name, a) in models() {
        for (shape, count, samples) in [("long record", 1, 256 * 200), ("batch", 256, 200)] {
            let records = records(&a, count, samples);
            let mut problem = Problem::from_zero(&model(&a), &records);
            group.bench_function(BenchmarkId::new(name, shape), |b| b.iter(|| pass(&mut problem)));
        }
    }
}

fn stepping(criterion: &mut Criterion) {
    let mut lfr = affine(3, 0);
    lfr.neurons = Some(Neurons::new(8, Activation::Tanh));
    for (name, a) in models().into_iter().chain([("contracting lfr", lfr)]) {
        let (model, record) = (model(&a), records(&a, 1, 10_000).remove(0));
        let (mut stepper, mut y) = (model.stepper(), [0.0]);
        criterion.bench_function(&format!("step/{name}"), |b| {
            b.iter(|| {
                stepper.step(
                    black_box(&record.u[..1]),
                    black_box(&record.p[..a.scheduling]),
                    &mut y,
                )
            })
        });
        criterion.bench_function(&format!("simulate/{name}/10000"), |b| {
            b.iter(|| model.simulate(&record, None))
        });
    }
}

/// The kernels that work on lanes.
struct OnLanes<'a>(&'a mut Criterion);

impl Job for OnLanes<'_> {
    type Output = ();

    fn run<V: Lanes>(self, isa: V::Isa) {
        const BLOCKS: usize = 40;
        let rng = &mut ChaCha8Rng::seed_from_u64(0);
        let mlp = Mlp::new(3, &[50, 50], 16, Activation::Relu);
        let mut gradient = mlp.random_parameters(rng);
        let mut random = |count: usize| {
            let mut values = vec![V::constant(isa, 0.0); count];
            for value in &mut values {
                (0..V::WIDTH).for_each(|lane| value.set(lane, rng.random_range(-1.0..1.0)));
            }
            values
        };

        let mut group = self.0.benchmark_group("cayley");
        group.throughput(Throughput::Elements(V::WIDTH as u64));
        for n in [2, 3, 4, 5, 6, 8, 16, 32] {
            let (mut kernel, free, seed) =
                (Kernel::<V>::new(isa, n, 0, 1e-6), random(2 * n * n), random(n * n));
            let (mut m, mut free_gradient) = (seed.clone(), free.clone());
            group.bench_function(BenchmarkId::new("map", n), |b| {
                b.iter(|| kernel.forward(black_box(&free), &mut m))
            });
            group.bench_function(BenchmarkId::new("derivative", n), |b| {
                b.iter(|| kernel.backward(black_box(&free), &m, &seed, &mut free_gradient))
            });
        }
        group.finish();

        let mut batch = Batch::<V>::new(isa, &mlp, BLOCKS, BLOCKS);
        batch.load(&gradient);
        for block in 0..BLOCKS {
            batch.input_mut(block).copy_from_slice(&random(3));
            batch.output_gradient_mut(block).copy_from_slice(&random(16));
        }
        batch.forward(0..BLOCKS);
        let mut group = self.0.benchmark_group("mlp 3-50-50-16");
        group.throughput(Throughput::Elements((BLOCKS * V::WIDTH) as u64));
        group.bench_function("forward", |b| b.iter(|| batch.forward(0..BLOCKS)));
        group.bench_function("backward", |b| {
            b.iter(|| {
                batch.backward(0..BLOCKS, false);
                batch.add_gradient(0..BLOCKS, &mut gradient);
            })
        });
    }
}

struct Unconstrained<'a>(Objective<'a>);

impl LeastSquares for Unconstrained<'_> {
    fn cost(&mut self, weights: &[f64]) -> f64 {
        self.0.loss(weights)
    }

    fn linearize(&mut self, weights: &[f64], gradient: &mut [f64], hessian: &mut [f64]) -> f64 {
        self.0.normal_equations(weights, gradient, hessian)
    }
}

fn levenberg_marquardt(criterion: &mut Criterion) {
    for (name, a) in [("affine", affine(5, 3)), ("learned", learned(6))] {
        let (model, records) = (model(&a), records(&a, 1, 10_000));
        let objective = Objective::new(model.family(), &records, Options::default());
        let mut problem = Unconstrained(objective.expect("the records suit the model"));
        criterion.bench_function(&format!("levenberg-marquardt/{name}/10000"), |b| {
            b.iter(|| {
                LevenbergMarquardt::new(1e3)
                    .step(&mut model.explicit().weights.clone(), &mut problem)
            })
        });
    }
}

fn epoch(criterion: &mut Criterion) {
    let (records, mut group) = (Epoch::records(), criterion.benchmark_group("epoch"));
    group.sample_size(10).measurement_time(Duration::from_secs(8));
    for (name, precision) in [("f64", Precision::F64), ("f32", Precision::F32)] {
        let mut epoch = Epoch::new(&records, precision);
        group.bench_function(name, |b| b.iter(|| epoch.run()));
    }
}

fn control(criterion: &mut Criterion) {
    let (model, mut group) = (chain(), criterion.benchmark_group("control"));
    group
        .sample_size(10)
        .bench_function("design of ten states", |b| b.iter(|| chain_design(&model)));
}

fn main() {
    let brief = Criterion::default().sample_size(20).warm_up_time(Duration::from_millis(300));
    let criterion = &mut brief.measurement_time(Duration::from_secs(1)).configure_from_args();
    passes(criterion, "simulation", |problem| problem.loss());
    passes(criterion, "adjoint", |problem| problem.gradient());
    stepping(criterion);
    Level::best().run_f64(OnLanes(criterion));
    levenberg_marquardt(criterion);
    epoch(criterion);
    control(criterion);
    criterion.final_summary();
}
