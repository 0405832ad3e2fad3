//! What `analyze` says of fitted models, against the truth.

use crate::systems::{affine, fit, linear, options, rng, run};
use lpvss::Record;
use lpvss_datagen::{gaussian, uniform};
use lpvss_train::dynamics::INTERVAL;
use lpvss_train::{
    Dataset, DisturbanceChoice, FeedthroughChoice, FitOptions, Gamma, GuaranteeChoice, MapChoice,
    StructureChoice,
};
use rayon::prelude::*;

/// Two lags in series, the slower of which follows p, under noise with this pole and a deviation of 0.1.
fn lags(seed: u64, np: usize, colour: f64) -> Record {
    const SAMPLES: usize = 1000;
    let rng = &mut rng(seed);
    let held = |values: Vec<f64>, samples| -> Vec<f64> {
        values.into_iter().flat_map(|value| std::iter::repeat_n(value, samples)).collect()
    };
    let u = held(gaussian(rng, SAMPLES / 5, 1.0), 5);
    let p = held(uniform(rng, SAMPLES / 20, &vec![[-1.0, 1.0]; np]), 20);
    let (mut x, mut noise) = ([0.5, -0.5], gaussian(rng, 1, 0.1)[0]);
    let mut y = gaussian(rng, SAMPLES, 0.1 * (1.0 - colour * colour).sqrt());
    for t in 0..SAMPLES {
        noise = colour * noise + y[t];
        y[t] = x[0] + noise;
        x = [(0.85 + 0.05 * p.get(t).unwrap_or(&0.0)) * x[0] + 0.3 * x[1], 0.5 * x[1] + 0.5 * u[t]];
    }
    Record::new(SAMPLES, u, p, y)
}

/// The shares of records whose intervals hold the static gain and the slow time constant. No interval is a miss.
fn coverage(records: u64, np: usize, colour: f64, set: fn(&mut FitOptions)) -> [f64; 2] {
    let (p, pole) = (vec![0.5; np], 0.85 + 0.025 * np as f64);
    let holds = |seed: u64| {
        let at = fit(vec![lags(seed, np, colour)], set).model.analyze(None, Some(&p)).unwrap();
        let slow = at.poles[0];
        [
            at.dc_gain_std.map(|std| (at.dc_gain[(0, 0)] - 0.3 / (1.0 - pole)) / std[(0, 0)]),
            slow.std.map(|std| (slow.time_constant + 1.0 / pole.ln()) / std.time_constant),
        ]
        .map(|errors| errors.is_some_and(|errors| errors.abs() < INTERVAL))
    };
    let all: Vec<[bool; 2]> = (0..records).into_par_iter().map(holds).collect();
    [0, 1].map(|k| all.iter().filter(|holds| holds[k]).count() as f64 / records as f64)
}

fn unfiltered(options: &mut FitOptions) {
    (options.states, options.disturbance) = (Some(2), DisturbanceChoice::None);
}

/// `cargo xtask intervals`
#[test]
#[ignore = "it takes minutes"]
fn intervals_hold_the_truth_in_200_records() {
    let mut is_right = true;
    println!("| plant | noise | fit | gain | time constant |\n|---|---|---|---|---|");
    for (plant, np) in [("time-invariant", 0), ("scheduled", 1)] {
        for (noise, colour, name, set) in [
            ("white", 0.0, "default", (|_| ()) as fn(&mut FitOptions)),
            ("coloured", 0.9, "default", |_| ()),
            ("coloured", 0.9, "`--states 2 --disturbance none`", unfiltered),
            ("white", 0.0, "`--states 2 --structure cayley --map linear`", |o| {
                (o.states, o.structure, o.map) =
                    (Some(2), StructureChoice::Cayley, Some(MapChoice::Linear))
            }),
            ("white", 0.0, "`--states 2 --learn-scheduling 1 --hidden 2`", |o| {
                (o.states, o.learn_scheduling, o.hidden) = (Some(2), 1, Some(vec![2]))
            }),
        ] {
            let [gain, time] = coverage(200, np, colour, set);
            println!(
                "| {plant} | {noise} | {name} | {:.1}% | {:.1}% |",
                100.0 * gain,
                100.0 * time
            );
            is_right &= [gain, time].iter().all(|share| (0.88..=0.99).contains(share));
        }
    }
    assert!(is_right, "each share must be from 88 to 99%");
}

/// Intervals that took this noise for white would hold the truth in under half of the records.
#[test]
fn intervals_allow_for_coloured_noise() {
    let shares = coverage(40, 0, 0.9, unfiltered);
    assert!(shares.iter().all(|share| *share >= 0.8), "{shares:?}");
}

/// A noise filter takes up most of what this scheduling explains, and leaves next to no white noise.
#[test]
fn coloured_noise_hides_no_scheduling() {
    let shares = coverage(10, 1, 0.9, |_| ());
    assert!(shares.iter().all(|share| *share >= 0.7), "{shares:?}");
}

/// For y = g u + e the standard error is σ / √(Σ u²).
#[test]
fn error_bars_have_the_size_of_theory_for_each_output_in_its_units() {
    let rng = &mut rng(0);
    let record = |_| {
        let (u, e) = (gaussian(rng, 500, 10.0), gaussian(rng, 1000, 1.0));
        let y = (0..500).flat_map(|t| {
            [3.0 * u[t] + e[2 * t], 200.0 * u[t] + 400.0 * (e[2 * t] + e[2 * t + 1])]
        });
        Record::new(500, u.clone(), Vec::new(), y.collect())
    };
    let model = fit((0..40).map(record).collect(), |o| o.states = Some(0)).model;
    let std = model.analyze(None, None).unwrap().dc_gain_std.unwrap();
    for (found, noise) in [(std[(0, 0)], 1.0), (std[(1, 0)], 400.0 * 2f64.sqrt())] {
        let ratio = found * 10.0 * 20_000f64.sqrt() / noise;
        assert!((0.9..1.1).contains(&ratio), "{ratio}");
    }
}

#[test]
fn a_model_that_its_guarantee_holds_from_the_data_has_no_error_bars() {
    let has_bars = |gamma: f64| {
        let fitted = fit(vec![linear(0, 600, 0.05)], |o| {
            (o.states, o.gamma, o.structure) =
                (Some(2), Some(Gamma::Value(gamma)), StructureChoice::Affine)
        });
        fitted.model.analyze(None, None).unwrap().dc_gain_std.is_some()
    };
    assert!(has_bars(10.0) && !has_bars(1.0));
}

#[test]
fn the_gain_through_learned_scheduling_is_the_plants() {
    // x⁺ = x + 0.1 (u − x − x³) rests at x = 0.5 for u = 0.625, with the gain 1 / (1 + 3x²).
    let rng = &mut rng(0);
    let u: Vec<f64> = uniform(rng, 100, &[[-2.0, 2.0]]).into_iter().flat_map(|u| [u; 20]).collect();
    let (mut x, mut y) = (0.0, gaussian(rng, u.len(), 0.005));
    for (y, u) in y.iter_mut().zip(&u) {
        *y += x;
        x += 0.1 * (u - x - x * x * x);
    }
    let fitted = fit(vec![Record::new(u.len(), u, Vec::new(), y)], |o| {
        (o.states, o.learn_scheduling) = (Some(1), 1)
    });
    let at = fitted.model.analyze(Some(&[0.625]), None).unwrap();
    let (y, ratio) = (at.y[0], 1.75 * at.dc_gain[(0, 0)]);
    println!("the equilibrium is {y}, and the gain {ratio} times the plant's");
    assert!((y - 0.5).abs() < 0.01 && (ratio - 1.0).abs() < 0.05);
}

#[test]
fn without_feedthrough_d_is_zero_or_the_fit_is_refused() {
    let fitted = |set: fn(&mut FitOptions)| {
        let mut options = options(|o| (o.states, o.feedthrough) = (Some(2), FeedthroughChoice::No));
        set(&mut options);
        lpvss_train::fit(&Dataset::new(vec![affine(0, 400, 0.05)]), &options, &())
    };
    for set in [
        (|_| ()) as fn(&mut FitOptions),
        |o| o.structure = StructureChoice::Cayley,
        |o| o.guarantee = Some(GuaranteeChoice::Lipschitz),
        |o| (o.gamma, o.structure) = (Some(Gamma::Value(8.0)), StructureChoice::Spline),
    ] {
        let system = fitted(set).unwrap().model.analyze(None, Some(&[0.3])).unwrap().system;
        assert!(system.d[(0, 0)] == 0.0 && system.b.norm_max() > 0.0);
    }
    for set in [
        (|o| o.learn_scheduling = 1) as fn(&mut FitOptions),
        |o| o.structure = StructureChoice::Lfr,
        |o| (o.gamma, o.map) = (Some(Gamma::Value(8.0)), Some(MapChoice::Mlp)),
    ] {
        let refusal = fitted(set).unwrap_err();
        assert!(
            matches!(&refusal, lpvss_train::Error::Options(why) if why.contains("feedthrough") || why.contains("D = 0")),
            "{refusal}"
        );
    }
}

#[test]
fn feedthrough_is_left_out_unless_the_data_needs_it() {
    let has_d = |d: f64| {
        let lag = |x: &mut [f64; 2], u: f64, _: &[f64]| {
            std::mem::replace(x, [0.7 * x[0] + u, 0.0])[0] + d * u
        };
        fit(vec![run(0, 600, 0, 0.05, lag)], |_| ()).model.architecture().feedthrough
    };
    assert!(has_d(0.1) && !has_d(0.0));
}
