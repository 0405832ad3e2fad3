//! Stepping, freezing and predicting agree with each other, and the loops do not allocate.

use crate::random::{self, distance, rng, times};
use lpvss::objective::{Objective, Options, Span};
use lpvss::*;

#[test]
fn iterating_the_frozen_matrices_gives_the_simulation_and_the_predictions() {
    for (k, a) in random::architectures().iter().filter(|a| a.can_freeze()).enumerate() {
        let (model, record) = (random::model(&mut rng(0), a), random::record(&mut rng(1), a, 12));
        let model = model.with_delays((0..a.inputs).map(|j| (k + 2 * j) % 4).collect()).unwrap();
        let a = model.architecture();
        let (learned, count) =
            (model.learned_scheduling(&record, None).unwrap(), a.learned_signals());
        // A run that corrects its state at the samples before `corrected`.
        let run = |corrected: usize| {
            let (mut x, mut outputs) = (vec![0.0; a.states], Vec::new());
            for t in 0..record.samples {
                let f = model
                    .freeze(
                        &[
                            &record.p[t * a.scheduling..][..a.scheduling],
                            &learned[t * count..][..count],
                        ]
                        .concat(),
                    )
                    .unwrap();
                let sum = |a: Vec<f64>, b: Vec<f64>| {
                    a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<_>>()
                };
                let u = &record.u[t * a.inputs..][..a.inputs];
                let y = sum(sum(times(&f.c, &x), times(&f.d, u)), f.by);
                x = sum(sum(times(&f.a, &x), times(&f.b, u)), f.bx);
                if let Some(k) = f.k.filter(|_| t < corrected) {
                    x = sum(
                        x,
                        times(
                            &k,
                            &y.iter()
                                .zip(&record.y[t * a.outputs..])
                                .map(|(y, m)| m - y)
                                .collect::<Vec<_>>(),
                        ),
                    );
                }
                outputs.push(y);
            }
            outputs
        };
        assert!(
            distance(&run(0).concat(), &model.simulate(&record, None).unwrap()) < 1e-12,
            "{a:?}"
        );
        for horizon in [1, 3, 50].into_iter().filter(|_| count == 0) {
            let expected: Vec<f64> = (0..record.samples)
                .flat_map(|t| run((t + 1).saturating_sub(horizon)).remove(t))
                .collect();
            assert!(
                distance(&expected, &model.predict(&record, None, horizon).unwrap()) < 1e-12,
                "{a:?}"
            );
        }
    }
}

#[test]
fn a_step_does_not_allocate() {
    for (a, delay) in random::architectures().into_iter().flat_map(|a| [(a.clone(), 0), (a, 3)]) {
        let model = random::model(&mut rng(0), &a).with_delays(vec![delay; a.inputs]).unwrap();
        let (mut stepper, sample) = (model.stepper(), random::record(&mut rng(1), &a, 1));
        let mut y = sample.y.clone();
        let counted = allocation_counter::measure(|| {
            stepper.step(&sample.u, &sample.p, &mut y);
            stepper.predict(&sample.u, &sample.p, &sample.y, &mut y);
            stepper.reset();
        });
        assert_eq!(counted.count_total, 0, "{a:?}");
    }
}

#[test]
fn the_gradient_of_a_batch_does_not_allocate() {
    let mut a = Architecture::new(3, 1, 1, 3);
    a.map = random::maps()[4].clone();
    let (model, records) =
        (random::model(&mut rng(0), &a), vec![random::record(&mut rng(1), &a, 200); 64]);
    rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap().install(|| {
        let (weights, mut objective) = (
            &model.explicit().weights,
            Objective::new(model.family(), &records, Options::default()).unwrap(),
        );
        objective.select(
            &(0..64).map(|k| Span::new(k, 0..200)).collect::<Vec<_>>(),
            Some(&[0.0; 64 * 3]),
        );
        let mut gradient = weights.clone();
        let mut count = || {
            allocation_counter::measure(|| _ = objective.gradient(weights, &mut gradient))
                .count_total
        };
        assert!(count() > 0);
        assert_eq!(count(), 0);
    });
}

#[test]
fn a_longer_record_costs_no_more_allocations_and_little_memory() {
    let mut learned = random::affine(&Architecture::new(2, 1, 1, 0));
    learned.learned = Some(Learned::new(2, vec![3]));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    for a in [random::affine(&Architecture::new(3, 1, 1, 3)), learned] {
        let model = random::model(&mut rng(0), &a);
        let counted = |samples: usize| {
            let records = [random::record(&mut rng(1), &a, samples)];
            let mut objective =
                Objective::new(model.family(), &records, Options::default()).unwrap();
            let mut weights = model.explicit().weights.clone();
            let (mut gradient, mut hessian) = (weights.clone(), vec![0.0; weights.len().pow(2)]);
            [(); 2].map(|()| {
                weights[0] += 0.01;
                allocation_counter::measure(|| {
                    let loss = objective.normal_equations(&weights, &mut gradient, &mut hessian);
                    assert!(loss.is_finite());
                })
            })
        };
        // The first product also makes faer's buffer for this thread.
        let [_, short, long] = pool.install(|| [100, 30_000, 300_000].map(counted));
        assert_eq!(long[1].count_total, short[1].count_total);
        // A byte for each sample, where a row of the Jacobian has hundreds.
        assert!(long[0].bytes_max < short[0].bytes_max + 270_000, "{short:?} {long:?}");
    }
}

#[test]
fn bad_signals_and_divergence_are_errors() {
    let mut a = Architecture::new(1, 1, 1, 0);
    a.guarantee = Guarantee::None;
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let model = family.model(&family.parameters(vec![1e100; 6])).unwrap();
    let message = |u: Vec<f64>| {
        model.simulate(&Record::new(5, u, vec![], vec![]), None).unwrap_err().to_string()
    };
    assert!(message(vec![1.0; 5]).contains("overflowed at sample 4"));
    assert!(message(vec![1.0; 4]).contains("has 4 values"));
    assert_eq!(message(vec![1.0, f64::NAN, 1.0, 1.0, 1.0]), "input 1 is NaN at sample 2");
    assert!(family.model(&family.parameters(vec![f64::NAN; 6])).is_err());
}
