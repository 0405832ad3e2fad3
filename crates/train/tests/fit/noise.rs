//! The innovation model against the Kalman filter that knows the plant.

use crate::systems::{fit, rng};
use lpvss::Record;
use lpvss::faer::{Col, Mat};
use lpvss_datagen::paper::{DataSet, OUTPUT_NOISE, system};
use lpvss_datagen::{Noise, measure};
use lpvss_train::{NoiseChoice, StructureChoice, evaluate, predict};

const PROCESS_NOISE: f64 = 0.5;
const SETTLED: usize = 10;

fn records(seed: u64, count: usize) -> Vec<Record> {
    let (rng, noise) = (&mut rng(seed), Noise::new(OUTPUT_NOISE, PROCESS_NOISE));
    let runs = (0..count.div_ceil(30)).flat_map(|k| DataSet::TestA.generate(100 * seed + k as u64));
    runs.take(count).map(|record| measure(rng, &system(), record, noise).unwrap()).collect()
}

fn kalman_errors(record: &Record) -> Vec<f64> {
    let (plant, mut x, mut covariance) = (system(), Col::<f64>::zeros(3), Mat::<f64>::zeros(3, 3));
    let step = |t: usize| {
        let f = plant.freeze(&record.p[3 * t..][..3]).unwrap();
        let (c, u) = (f.c.row(0), record.u[t]);
        let error = record.y[t] - c * &x - f.d[(0, 0)] * u;
        let variance = c * &covariance * c.transpose() + OUTPUT_NOISE.powi(2);
        let gain = &f.a * &covariance * c.transpose() / variance;
        x = &f.a * &x + f.b.col(0) * u + &gain * error;
        covariance = &f.a * &covariance * f.a.transpose() - variance * (&gain * gain.transpose())
            + PROCESS_NOISE.powi(2) * Mat::<f64>::identity(3, 3);
        error
    };
    (0..record.samples).map(step).skip(SETTLED).collect()
}

fn correlation(errors: &[Vec<f64>], lag: usize) -> f64 {
    let products = |lag: usize| {
        errors.iter().flat_map(|e| e.iter().zip(&e[lag..])).map(|(a, b)| a * b).sum::<f64>()
    };
    products(lag) / products(0)
}

#[test]
fn one_step_errors_are_white_and_within_one_percent_of_the_kalman_filters() {
    let fitted = fit(records(1, 150), |o| {
        (o.states, o.structure, o.noise) =
            (Some(3), StructureChoice::Affine, NoiseChoice::Innovation);
    });
    let test = records(2, 60);
    let errors = |evaluation: lpvss_train::Evaluation| -> Vec<Vec<f64>> {
        let of_run = |(run, record): (&lpvss_train::Run, &Record)| {
            record
                .y
                .iter()
                .zip(&run.outputs)
                .skip(SETTLED)
                .map(|(y, predicted)| y - predicted)
                .collect()
        };
        evaluation.runs.iter().zip(&test).map(of_run).collect()
    };
    let predicted = errors(predict(&fitted.model, &test, 0, 1).unwrap());
    let free = errors(evaluate(&fitted.model, &test, 0).unwrap());
    let kalman: Vec<Vec<f64>> = test.iter().map(kalman_errors).collect();
    let size = |errors: &[Vec<f64>]| errors.iter().flatten().map(|e| e * e).sum::<f64>().sqrt();
    println!(
        "over the Kalman filter's: one step {}, free run {}",
        size(&predicted) / size(&kalman),
        size(&free) / size(&kalman)
    );
    assert!(size(&predicted) < 1.01 * size(&kalman));
    assert!(size(&free) > 1.01 * size(&kalman), "a free run must not pass");

    let band = 3.5 / (predicted.iter().map(Vec::len).sum::<usize>() as f64).sqrt();
    assert!((1..=20).all(|lag| correlation(&predicted, lag).abs() < band));
    assert!(correlation(&free, 1).abs() > band, "the noise must be coloured");
    assert!(fitted.model.certify().predictor.is_some_and(|check| check.holds && check.exact));
}
