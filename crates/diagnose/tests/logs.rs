//! Faults of sensors and loggers are found, and data without them loses nothing.

use lpvss::{Architecture, Record, Scaling};
use lpvss_diagnose::{Fault, Mark, confirmed, diagnose, suspects};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};
use std::ops::Range;

const N: usize = 3000;

fn steps(rng: &mut ChaCha8Rng, lengths: Range<usize>) -> Vec<f64> {
    let mut u = Vec::new();
    while u.len() < N {
        u.resize(u.len() + rng.random_range(lengths.clone()), rng.random_range(-1.0..1.0));
    }
    u[..N].to_vec()
}

fn lag(u: &[f64], time_constant: f64) -> Vec<f64> {
    let (share, mut x) = (1.0 - (-1.0 / time_constant).exp(), u[0]);
    let step = |u: &f64| {
        let next = x + share * (u - x);
        std::mem::replace(&mut x, next)
    };
    u.iter().map(step).collect()
}

fn noisy(rng: &mut ChaCha8Rng, y: &[f64], size: f64) -> Vec<f64> {
    y.iter().map(|y| y + size * (0..3).map(|_| rng.random_range(-1.0..1.0)).sum::<f64>()).collect()
}

fn records(u: &[f64], y: &[f64]) -> [Record; 1] {
    [Record::new(N, u.to_vec(), Vec::new(), y.to_vec())]
}

/// The marks that stand, given the plant's true output.
fn judged(u: &[f64], y: &[f64], truth: &[f64]) -> Vec<Mark> {
    let (records, errors) =
        (records(u, y), y.iter().zip(truth).map(|(y, truth)| y - truth).collect());
    let run: [&[_]; 2] = [&[vec![truth.to_vec()]], &[vec![errors]]];
    confirmed(&records, run, |_, errors| errors.to_vec(), &suspects(&records, 1, 1))
}

#[track_caller]
fn assert_marks(marks: &[Mark], fault: Fault, is_bad: impl Fn(usize) -> bool) {
    assert!(marks.iter().all(|mark| mark.fault == fault), "{marks:?}");
    let marked: Vec<_> = marks.iter().flat_map(|mark| mark.samples.clone()).collect();
    assert_eq!(marked, (0..N).filter(|&t| is_bad(t)).collect::<Vec<_>>());
}

fn has_feedback(u: &[f64], y: &[f64]) -> bool {
    !diagnose(&records(u, y), &Scaling::identity(&Architecture::new(1, 1, 1, 0)))
        .feedback
        .is_empty()
}

fn seeds() -> impl Iterator<Item = ChaCha8Rng> {
    (0..4).map(ChaCha8Rng::seed_from_u64)
}

#[test]
fn a_sensor_that_clips() {
    for mut rng in seeds() {
        let u = steps(&mut rng, 30..90);
        let truth = lag(&u, 8.0);
        for low in [-0.5, f64::MIN] {
            let y: Vec<_> =
                noisy(&mut rng, &truth, 0.005).iter().map(|y| y.clamp(low, 0.6)).collect();
            assert_marks(&judged(&u, &y, &truth), Fault::Clipped, |t| [low, 0.6].contains(&y[t]));
            // A model that stops there too has explained them.
            let limited: Vec<_> = truth.iter().map(|y| y.clamp(low, 0.6)).collect();
            assert_eq!(judged(&u, &y, &limited), []);
        }
    }
}

#[test]
fn a_logger_that_repeats_values() {
    for mut rng in seeds() {
        let u = steps(&mut rng, 15..60);
        let truth = lag(&u, 12.0);
        let measured = noisy(&mut rng, &truth, 0.005);
        for period in [2, 10] {
            let y: Vec<_> = (0..N).map(|t| measured[t / period * period]).collect();
            assert_marks(&judged(&u, &y, &truth), Fault::Repeated, |t| t % period > 0);
        }
        let mut y = measured.clone();
        (1..N).for_each(|t| y[t] = if (y[t] - y[t - 1]).abs() < 0.05 { y[t - 1] } else { y[t] });
        assert_marks(&judged(&u, &y, &truth), Fault::Repeated, |t| y[t] != measured[t]);
    }
}

#[test]
fn short_dropouts_are_outliers() {
    for (mut rng, noise) in seeds().zip([0.0, 0.0, 0.01, 0.01]) {
        let u = steps(&mut rng, 3..30);
        let truth: Vec<_> = lag(&u, 12.0).iter().map(|y| y + 2.5).collect();
        let mut y = noisy(&mut rng, &truth, 0.015);
        for k in 1..12 {
            y[250 * k..][..k + 1].copy_from_slice(&noisy(&mut rng, &vec![0.0; k + 1], noise));
        }
        assert_marks(&judged(&u, &y, &truth), Fault::Outlier, |t| y[t] < 0.5);
    }
}

#[test]
fn a_thermostat_is_feedback() {
    for (mut rng, resolution) in seeds().zip([1.0, 1.0, 1e-3, 1e-3]) {
        let weather = lag(&steps(&mut rng, 50..200), 50.0);
        let (mut x, mut on, mut u, mut y) = (66.0, 0.0, Vec::new(), Vec::new());
        for t in 0..N {
            let (seen, wanted) =
                (f64::round(x / resolution) * resolution, if t % 288 < 200 { 68.0 } else { 64.0 });
            on = if (seen - wanted).abs() > 0.5 { f64::from(seen < wanted) } else { on };
            u.push(on);
            y.push(seen - 66.0);
            x += (42.0 + 10.0 * weather[t] + 50.0 * on - x) / 360.0;
        }
        assert!(has_feedback(&u, &y));
    }
}

#[test]
fn open_loop_data_loses_nothing_however_coarse() {
    for mut rng in seeds() {
        let levels = steps(&mut rng, 10..60);
        let switched = levels.iter().map(|&u| f64::from(u > 0.0)).collect();
        let square = (0..N).map(|t| (t / 40 % 2) as f64).collect();
        for u in [levels, switched, square] {
            for (time_constant, direct) in [(0.5, 0.0), (3.0, 1.0), (24.0, 0.0), (100.0, 0.0)] {
                let truth: Vec<_> =
                    lag(&u, time_constant).iter().zip(&u).map(|(x, u)| x + direct * u).collect();
                for (resolution, noise) in [(1e-9, 0.01), (0.01, 0.0), (0.05, 0.01), (0.1, 0.0)] {
                    let y = noisy(&mut rng, &truth, noise);
                    let y: Vec<_> =
                        y.iter().map(|y| (y / resolution).round() * resolution).collect();
                    let case = format!("{time_constant}, {resolution}");
                    assert_eq!(judged(&u, &y, &truth), [], "{case}");
                    assert!(!has_feedback(&u, &y), "{case}");
                }
            }
        }
    }
}
