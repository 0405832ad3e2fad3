//! Neurons and cascades against their theorems, on random untrained models and from runs alone.

use crate::random::{self, distance, dot, rng, times, values};
use lpvss::*;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::Value;

prop_compose! {
    fn with_neurons(guarantee: impl Strategy<Value = Guarantee>)(
        guarantee in guarantee, nx in 0..6usize, nu in 1..4usize, ny in 1..3usize, np in 0..3usize, degree in 0..4usize,
        count in 1..7usize, is_relu: bool,
    ) -> Architecture {
        let a = Architecture::new(nx, nu, ny, np);
        let mut a = if degree > 0 && np > 0 { random::spline(&a, degree) } else { random::affine(&a) };
        a.guarantee = guarantee;
        a.neurons = Some(Neurons::new(count, if is_relu { Activation::Relu } else { Activation::Tanh }));
        a
    }
}

/// Weights of size 10^`power`, multipliers up to 400 apart, and any delays of up to three samples.
fn model(seed: u64, a: &Architecture, power: f64) -> Model {
    let rng = &mut rng(seed);
    let family = random::family(rng, a, 2.0);
    let mut parameters = random::parameters(rng, &family, 10f64.powf(power));
    parameters.values.iter_mut().rev().take(a.neuron_count()).for_each(|log| *log *= 6.0);
    let delays = (0..a.inputs).map(|k| if seed.is_multiple_of(3) { 3 - k } else { 0 });
    family.model(&parameters).unwrap().with_delays(delays.collect()).unwrap()
}

fn record(seed: u64, a: &Architecture, samples: usize, size: f64) -> Record {
    let mut record = random::record(&mut rng(seed), a, samples);
    record.u.iter_mut().for_each(|u| *u *= size);
    record.p.iter_mut().for_each(|p| *p *= 3.0);
    record
}

fn length(x: &[f64]) -> f64 {
    dot(x, x).sqrt()
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn neurons_contract_at_the_certified_rate(
        seed: u64, a in with_neurons((0.3..1.0).prop_map(|alpha| Guarantee::Contracting { alpha })),
        power in -2.0..6.0, input in -2.0..8.0, apart in -1.0..9.0,
    ) {
        let (model, record) = (model(seed, &a, power), record(seed, &a, 30, 10f64.powf(input)));
        let (c, x, n) = (model.certify(), model.certificate_matrix().unwrap(), model.states());
        assert!(c.holds && c.exact && c.guarantee == "contracting", "{c:?}");
        let (rate, k) = (c.rate.unwrap(), c.k.unwrap());
        assert!(rate <= a.guarantee.alpha().unwrap());
        let [first, second] = [1, 2].map(|k| {
            model.state_trajectory(&record, Some(&values(&mut rng(seed ^ k), n, 10f64.powf(apart)))).unwrap()
        });
        let size = |v: &[f64]| dot(v, &times(&x, v)).sqrt();
        let (mut last, mut rounding) = (f64::INFINITY, 0.0);
        for (t, (one, other)) in first.chunks(n.max(1)).zip(second.chunks(n.max(1))).enumerate() {
            let now = size(&one.iter().zip(other).map(|(a, b)| a - b).collect::<Vec<_>>());
            rounding += 1e-11 * (1.0 + length(one) + length(other) + 10f64.powf(input + power));
            assert!(now <= rate * last + k * rounding, "{now} {last} {rate}");
            assert!(distance(one, other) <= k * rate.powi(t as i32) * distance(&first[..n], &second[..n]) + k * rounding);
            last = now;
        }
    }

    #[test]
    fn neurons_keep_the_gain_bound(
        seed: u64, a in with_neurons((-3.0..3.0).prop_map(|power| Guarantee::Lipschitz { gamma: 10f64.powf(power) })),
        power in -2.0..4.0, input in -2.0..8.0, apart in -3.0..0.0,
    ) {
        let (model, one) = (model(seed, &a, power), record(seed, &a, 30, 10f64.powf(input)));
        let (c, mut other) = (model.certify(), one.clone());
        assert!(c.holds && c.exact && c.guarantee == "lipschitz", "{c:?}");
        let changes = values(&mut rng(!seed), one.u.len(), 10f64.powf(input + apart));
        other.u.iter_mut().zip(&changes).for_each(|(u, change)| *u += change);
        let x = values(&mut rng(seed), model.states(), 100.0);
        let [ya, yb] = [&one, &other].map(|record| model.simulate(record, Some(&x)).unwrap());
        assert!(distance(&ya, &yb) <= c.gamma.unwrap() * length(&changes) + 1e-11 * length(&ya));
    }

    /// ‖Δz‖ ≤ ρᵗ‖Δz₀‖ + G t ρᵗ⁻¹ ‖Δξ₀‖, with G as docs/mathematics.md has it.
    #[test]
    fn a_cascade_converges_within_its_envelope(
        seed: u64, nx in 2..7usize, np in 0..3usize, signals in 0..3usize, alpha in 0.3..0.9,
        power in -1.0..2.0, input in -2.0..6.0, apart in -1.0..6.0,
    ) {
        let mut a = random::cascade(&Architecture::new(nx, 2, 1, np), nx / 2, signals);
        a.guarantee = Guarantee::Contracting { alpha };
        let (model, record) = (model(seed, &a, power).without_delays(), record(seed, &a, 600, 10f64.powf(input)));
        let (c, family, Explicit { weights, to_z, .. }) = (model.certify(), model.family(), model.explicit());
        assert!(c.holds && c.exact && c.guarantee == "contracting" && c.k.is_none() && c.bound.is_none(), "{c:?}");
        let [first, second] = [1, 2].map(|k| {
            let x = model.state_trajectory(&record, Some(&values(&mut rng(seed ^ k), nx, 10f64.powf(apart))));
            x.unwrap().chunks(nx).map(|x| times(to_z, x)).collect::<Vec<_>>()
        });
        let largest = first.iter().chain(&second).map(|z| length(z)).fold(0.0, f64::max);
        let scaled = record.u.iter().zip(family.scaling().u.iter().cycle()).map(|(&u, s)| s.apply(u).abs());
        let sizes = [largest, 2.0 * scaled.fold(0.0, f64::max), 1.0];
        let pull = |(component, size): (Component, f64)| {
            size * family.terms(weights, component)[1 + np..].iter().map(|m| m.norm_l2()).sum::<f64>()
        };
        let slope: f64 = family.learner().unwrap().layers(weights).iter().map(|m| m.norm_l2()).product();
        let g = slope * [Component::A, Component::B, Component::Bx].into_iter().zip(sizes).map(pull).sum::<f64>();
        let (rate, start, filter) = (c.rate.unwrap(), distance(&first[0], &second[0]), distance(&first[0][..nx / 2], &second[0][..nx / 2]));
        for (t, (one, other)) in (0..).zip(first.iter().zip(&second)) {
            let rounding = 1e-13 * largest;
            assert!(distance(&one[..nx / 2], &other[..nx / 2]) <= rate.powi(t) * filter + rounding);
            assert!(distance(one, other) <= rate.powi(t) * start + g * f64::from(t) * rate.powi(t - 1) * filter + rounding);
        }
        assert!(distance(&first[599], &second[599]) <= 1e-12 * largest);
    }
}

fn edited(model: &Model, edit: impl FnOnce(&mut Value)) -> Certificate {
    let mut json: Value = serde_json::from_str(&model.to_json()).unwrap();
    edit(&mut json);
    Model::from_bytes(json.to_string().as_bytes()).unwrap().certify()
}

#[test]
fn the_check_fails_for_wrong_multipliers() {
    for guarantee in [Guarantee::default(), Guarantee::Lipschitz { gamma: 3.0 }] {
        let mut a = random::affine(&Architecture::new(2, 1, 1, 1));
        (a.guarantee, a.neurons) = (guarantee, Some(Neurons::new(2, Activation::Tanh)));
        for multiplier in [1e-4, 1e4] {
            let c = edited(&model(1, &a, 0.0), |json| {
                json["sections"][0]["content"]["multipliers"][1] = multiplier.into();
            });
            assert!(!c.holds && c.guarantee == "none" && c.rate.is_none(), "{c:?}");
        }
    }
}

#[test]
fn any_weight_that_closes_the_loop_of_a_cascade_leaves_only_a_bound() {
    let model = model(1, &random::cascade(&Architecture::new(4, 1, 1, 1), 2, 1), -2.0);
    let zeros = model.family().structural_zeros();
    assert!(zeros.len() > 40);
    for at in zeros {
        let c = edited(&model, |json| {
            let stored = json["model"].as_object_mut().unwrap();
            let mut networks = stored["networks"].as_array().unwrap().clone();
            networks.push(stored["learner"].clone());
            let layers = networks.iter_mut().flat_map(|network| network.as_array_mut().unwrap());
            let mut weights = layers.flat_map(|layer| {
                let mut fields: Vec<_> = layer.as_object_mut().unwrap().iter_mut().collect();
                fields.sort_by_key(|(name, _)| *name == "biases");
                fields.into_iter().flat_map(|(_, list)| list.as_array_mut().unwrap()).flat_map(
                    |item| match item {
                        Value::Array(row) => row.iter_mut().collect(),
                        bias => vec![bias],
                    },
                )
            });
            *weights.nth(at).unwrap() = 1e-30.into();
            drop(weights);
            stored["learner"] = networks.pop().unwrap();
            stored["networks"] = networks.into();
        });
        assert!(c.guarantee == "bounded" && c.bound.is_some(), "weight {at}");
    }
}

#[test]
fn learned_signals_that_read_no_state_keep_the_overshoot() {
    let a = random::cascade(&Architecture::new(3, 1, 1, 0), 0, 1);
    let c = model(1, &a, 0.0).certify();
    assert!(c.guarantee == "contracting" && c.k.is_some());
}

#[test]
fn the_loop_in_the_users_units_steps_as_the_model_does() {
    let mut a = random::affine(&Architecture::new(3, 2, 2, 1));
    a.neurons = Some(Neurons::new(4, Activation::Tanh));
    let (model, x, u) = (model(1, &a, 0.0), [0.3, -1.0, 2.0], [0.5, -0.2]);
    for (system, p) in model.control_loops().unwrap().zip(model.control_places().unwrap()) {
        let Loop { linear: f, bw, dyw, cz, dzu, bz, .. } = system.unwrap();
        let given = [&x[..], &u].concat();
        let v = times(&faer::concat![[cz, dzu]], &given);
        let w = v.iter().zip(bz).map(|(v, b)| 2.0 * (v + b).tanh() - (v + b));
        let all =
            times(&faer::concat![[f.a, f.b, bw], [f.c, f.d, dyw]], &[given, w.collect()].concat());
        let expected: Vec<f64> =
            all.iter().zip([f.bx, f.by].concat()).map(|(a, b)| a + b).collect();
        let (mut stepper, mut y) = (model.stepper(), vec![0.0; 2]);
        stepper.set_state(&x);
        stepper.step(&u, &p, &mut y);
        assert!(distance(&[stepper.state(), y].concat(), &expected) < 1e-10);
    }
    assert!(model.control_systems().unwrap().all(|system| system.is_err()));
}

#[test]
fn a_rate_is_said_as_a_time_constant() {
    let mut a = Architecture::new(1, 1, 1, 1);
    a.guarantee = Guarantee::Contracting { alpha: 0.999_996_75 };
    let model = random::model(&mut rng(0), &a);
    let mut info = model.info().clone();
    (info.sample_time, info.time_unit) = (Some(1.0), Some("s".into()));
    let statement = model.with_info(info).unwrap().certify().statement;
    assert!(statement[0].ends_with("a time constant of at most 3.57 days."), "{statement:?}");
}
