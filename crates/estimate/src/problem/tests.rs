use super::*;
use crate::{Descent, Meter, NoiseModel, Point, move_inside, simulate};
use faer::Mat;
use lpvss::{
    Activation, Architecture, Family, Filter, Guarantee, Learned, Map, Neurons, Scaling, Structure,
};
use lpvss_datagen::gaussian;
use lpvss_predictor::variables::variables;
use rand::SeedableRng;

/// One of each kind, with five states, two inputs, two outputs and one scheduling signal.
fn architectures() -> Vec<Architecture> {
    fn mlp(activation: Activation, per_component: bool) -> Map {
        Map::Mlp { hidden: vec![3, 2], activation, per_component }
    }
    fn cayley(a: &mut Architecture) {
        (a.structure, a.guarantee) = (Structure::Cayley, Guarantee::default());
    }
    let changes: [fn(&mut Architecture); 13] = [
        |_| (),
        |a| a.innovation = true,
        |a| a.neurons = Some(Neurons::new(5, Activation::Tanh)),
        |a| {
            a.structure =
                Structure::Spline { bounds: vec![[-1.0, 1.0]], knots: vec![2], degree: 2 };
            a.neurons = Some(Neurons::new(2, Activation::Relu));
        },
        |a| (a.structure, a.map) = (Structure::Lfr { neurons: 3 }, mlp(Activation::Tanh, false)),
        |a| a.learned = Some(Learned::new(2, vec![3])),
        |a| a.learned.insert(Learned::new(2, vec![5])).filter = Some(Filter::new(2, 1, 2)),
        cayley,
        |a| (cayley(a), a.map = Map::Constant).0,
        |a| (cayley(a), a.guarantee = Guarantee::Lipschitz { gamma: 2.0 }).0,
        |a| (cayley(a), a.map = mlp(Activation::Relu, true), a.innovation = true).0,
        |a| {
            (
                cayley(a),
                a.map = mlp(Activation::Tanh, false),
                a.learned = Some(Learned::new(1, vec![2])),
            )
                .0
        },
        |a| {
            (
                cayley(a),
                a.map = Map::Polynomial { degree: 3 },
                a.learned = Some(Learned::new(1, vec![])),
            )
                .0
        },
    ];
    let mut base = Architecture::new(5, 2, 2, 1);
    (base.guarantee, base.structure) =
        (Guarantee::None, Structure::Affine { bounds: vec![[-3.0, 3.0]] });
    let changed = |change: fn(&mut Architecture)| {
        let mut a = base.clone();
        change(&mut a);
        a
    };
    changes.map(changed).into()
}

/// Each of those under each method, with records that have gaps.
fn cases() -> impl Iterator<Item = (Estimate, [Record; 3])> {
    let all = architectures().into_iter().flat_map(|a| (0..6).map(move |case| (a.clone(), case)));
    all.map(|(a, case)| {
        let rng = &mut rand::rngs::ChaCha8Rng::seed_from_u64(case);
        let mut point = Point::zero(&Family::new(a.clone(), Scaling::identity(&a)).unwrap());
        point.weights = gaussian(rng, point.weights.len(), 0.1);
        point.map_terms(Component::X, |m| m + 0.5 * Mat::<f64>::identity(m.nrows(), m.nrows()));
        let mut estimate = Estimate::new(move_inside(point));
        let method = &mut estimate.method;
        (method.is_modal, method.is_robust) = (case % 2 == 1, case % 3 == 1);
        method.from_rest = case % 3 == 2 && a.is_linear_in_state() && !a.innovation;
        method.noise =
            [NoiseModel::White, NoiseModel::Offset, NoiseModel::Disturbance][case as usize / 2];
        let is_known = case > 0 && !a.innovation;
        method.integrators.extend((is_known && case % 2 == 1).then_some(0));
        let gain = lpvss::KnownGain::new(1, 0, [2.0, 2.0 + case as f64]);
        method.gains.extend((is_known && a.is_linear_in_state()).then_some(gain));
        method.memory = Some(3.0).filter(|_| case > 2);
        if method.is_modal {
            estimate.point.map_terms(Component::A, |m| {
                Mat::from_fn(5, 5, |i, j| m[(i, j)] * f64::from(i / 2 == j / 2))
            });
        }
        let mut records = [70, 0, 45].map(|n| {
            Record::new(
                n,
                gaussian(rng, 2 * n, 1.0),
                gaussian(rng, n, 0.5),
                gaussian(rng, 2 * n, 1.0),
            )
        });
        records[0].y[20..31].fill(f64::NAN);
        let start = gaussian(rng, 5, 1.0);
        estimate.starts = Mat::from_fn(5, 3, |i, _| start[i]);
        (Descent::new(&Meter::default(), &records, estimate).estimate, records)
    })
}

#[test]
fn a_run_is_the_models_own() {
    for (estimate, records) in
        cases().filter(|case| !case.0.method.from_rest && case.0.method.integrators.is_empty())
    {
        let (model, start) = (
            estimate.point.model().unwrap(),
            Vec::from_iter(estimate.starts.col(0).iter().copied()),
        );
        let plain = model.predict(&records[0], Some(&start), 1).unwrap();
        for conditioned in [estimate.clone(), crate::conditioned(&estimate)] {
            let outputs = simulate(&conditioned, &records).outputs;
            let gap = plain
                .iter()
                .enumerate()
                .map(|(k, y)| (y - outputs[k % 2][0][k / 2]).abs())
                .fold(0.0, f64::max);
            assert!(gap < 1e-9, "{}: {gap}", estimate.architecture());
        }
    }
}

/// With the initial states at their best, the cost's slope is the gradient that is left after their elimination.
#[test]
fn the_gradient_matches_finite_differences() {
    for (estimate, records) in cases() {
        let mut problem = Problem::new(estimate.clone(), &records, variables(&estimate));
        let x = problem.start();
        let (mut gradient, mut hessian) = (x.clone(), vec![0.0; x.len() * x.len()]);
        // Whole Gauss-Newton steps of an initial state can circle its best value, so these go half the way.
        for _ in 0..100 {
            let before = problem.estimate.starts.clone();
            problem.linearize(&x, &mut gradient, &mut hessian);
            problem.move_to(&x);
            problem.estimate.starts = (&problem.estimate.starts + before) / 2.0;
        }
        for k in 0..x.len() {
            let mut moved = |by: f64| {
                let mut moved = x.clone();
                moved[k] += by;
                problem.cost(&moved)
            };
            let slope = (moved(1e-6) - moved(-1e-6)) / 2e-6;
            let (a, method) = (estimate.architecture(), &estimate.method);
            // The best initial state may lie on a ReLU's kink, and then the two differ by that one's share.
            let has_kinks = a.neurons.is_some_and(|own| own.activation == Activation::Relu);
            assert!(
                (slope - gradient[k]).abs()
                    < if has_kinks { 5e-2 } else { 1e-4 } * (1.0 + slope.abs()),
                "{a}, {method:?}, variable {k}: {slope} {}",
                gradient[k]
            );
        }
    }
}
