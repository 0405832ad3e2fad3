//! Theorems 1 and 2 against an independent evaluation in JAX, by the plain formulas and on every SIMD level.

use crate::random::{distance, times};
use faer::Mat;
use lpvss::objective::{Level, Objective, Options, Span};
use lpvss::*;
use lpvss_cayley::Free;
use serde_json::Value;

fn flat(value: &Value) -> Vec<f64> {
    value.as_array().map_or_else(
        || value.as_f64().into_iter().collect(),
        |items| items.iter().flat_map(flat).collect(),
    )
}

fn matrix(values: &[f64], (rows, columns): (usize, usize)) -> Mat<f64> {
    Mat::from_fn(rows, columns, |i, j| values[i * columns + j])
}

const STEPS: usize = 6;

/// With p = the t-th unit vector at step t, a linear map's terms are the per-step matrices.
fn pack(family: &Family, free: &Value) -> Vec<f64> {
    use Component::*;
    let (nx, mut values) = (family.architecture().states, vec![0.0; family.weight_count()]);
    for (component, name, skip) in [
        (X, "X", 0),
        (Y, "Y", 0),
        (Z, "Z", 0),
        (B, "B", 0),
        (C, "C", 0),
        (D, "D", 0),
        (Bx, "b", 0),
        (By, "b", nx),
    ] {
        for (entry, at) in family.positions(component) {
            let index = skip + entry.row * family.shape(component).1 + entry.column;
            (0..STEPS).for_each(|t| values[at[t + 1]] = flat(&free[name][t])[index]);
        }
    }
    [values, flat(&free["d"]), flat(&free["Yq"])].concat()
}

#[test]
fn values_and_gradients_match_the_reference_vectors() {
    let cases: Vec<Value> = serde_json::from_str(include_str!("vectors.json")).unwrap();
    assert_eq!(cases.len(), 7);
    for case in &cases {
        let [nx, nu, ny] = ["nx", "nu", "ny"].map(|name| case[name].as_u64().unwrap() as usize);
        let (free, expected, mut a) =
            (&case["free"], &case["expected"], Architecture::new(nx, nu, ny, STEPS));
        (a.triangular, a.epsilon) = (false, case["epsilon"].as_f64().unwrap());
        a.guarantee = match case["alpha"].as_f64() {
            Some(alpha) => Guarantee::Contracting { alpha },
            None => Guarantee::Lipschitz { gamma: case["gamma"].as_f64().unwrap() },
        };
        let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
        let mut parameters = family.parameters(vec![0.0; family.weight_count()]);
        parameters.values = pack(&family, free);
        let (model, x0) = (family.model(&parameters).unwrap(), flat(&free["x0"]));
        let p = (0..STEPS * STEPS).map(|k| f64::from(k / STEPS == k % STEPS)).collect();
        let records = [Record::new(STEPS, flat(&case["u"]), p, flat(&case["target"]))];
        assert!(
            distance(&model.simulate(&records[0], Some(&x0)).unwrap(), &flat(&expected["y"]))
                < 1e-10
        );

        let basis = Basis::new(flat(&free["d"]), matrix(&flat(&free["Yq"]), (nx, nx)));
        let recovered =
            Basis::from_certificate(model.certificate_matrix().unwrap().as_ref()).unwrap();
        for t in 0..STEPS {
            let w = matrix(&flat(&expected["W"][t]), (nx + ny, nx + nu));
            let f = model.freeze(&records[0].p[t * STEPS..][..STEPS]).unwrap();
            assert!((faer::concat![[f.a, f.b], [f.c, f.d]] - &w).norm_max() < 1e-10);
            let part =
                |name: &str, component| matrix(&flat(&free[name][t]), family.shape(component));
            let free = Free::new(
                part("X", Component::X),
                part("Y", Component::Y),
                part("Z", Component::Z),
            );
            // Each theorem forwards from the given parameters, and from those that its "only if" half finds.
            if let Guarantee::Lipschitz { gamma } = a.guarantee {
                let found =
                    theorem2::inverse(&recovered, w.as_ref(), gamma, a.epsilon / 2.0).unwrap();
                assert!(
                    (theorem2::system_matrix(&basis, &free, (nu, ny), gamma, a.epsilon) - &w)
                        .norm_max()
                        < 1e-10
                );
                assert!(
                    (theorem2::system_matrix(&recovered, &found, (nu, ny), gamma, a.epsilon / 2.0)
                        - &w)
                        .norm_max()
                        < 1e-10
                );
            } else if let Guarantee::Contracting { alpha } = a.guarantee {
                let w = w.submatrix(0, 0, nx, nx);
                let found = theorem1::inverse(&recovered, w, alpha, a.epsilon / 2.0).unwrap();
                assert!(
                    (theorem1::state_matrix(&basis, &free, alpha, a.epsilon) - w).norm_max()
                        < 1e-10
                );
                assert!(
                    (theorem1::state_matrix(&recovered, &found, alpha, a.epsilon / 2.0) - w)
                        .norm_max()
                        < 1e-10
                );
            }
        }

        for level in Level::available() {
            let (mut options, explicit) = (Options::default(), family.explicit(&parameters));
            options.level = level;
            let (mut objective, mut weights) =
                (Objective::new(&family, &records, options).unwrap(), explicit.weights.clone());
            objective.select(&[Span::new(0, 0..STEPS)], Some(&times(&explicit.to_z, &x0)));
            assert!(
                (objective.gradient(&explicit.weights, &mut weights)
                    - expected["loss"].as_f64().unwrap())
                .abs()
                    < 1e-10
            );
            let z0 = objective.initial_gradient();
            let mut gradient = family.pull_back(
                &parameters,
                Explicit::new(weights, Mat::from_fn(nx, nx, |i, j| z0[i] * x0[j])),
            );
            gradient.values[family.networks()[0].mlp.output_layer().biases.clone()].fill(0.0);
            assert!(distance(&gradient.values, &pack(&family, &expected["gradient"])) < 1e-10);
            assert!(
                distance(
                    &times(&explicit.to_z.transpose().to_owned(), &z0),
                    &flat(&expected["gradient"]["x0"])
                ) < 1e-10
            );
        }
    }
}
