//! What `freeze` prints, checked with the paper's formulas alone.

use crate::plant::{HEADER, MIXED_HEADER, mixed_units, modelled};
use crate::sandbox::{Sandbox, assert_mentions, csv, matrix, numbers};
use lpvss::faer::{Col, Mat, Side, concat};
use lpvss::{Guarantee, Learned};
use serde_json::Value;

/// Whether `first − second` is positive definite, within rounding once `first` has a unit diagonal.
fn exceeds(first: &Mat<f64>, second: &Mat<f64>) -> bool {
    let entry = |i: usize, j: usize| {
        (first[(i, j)] - second[(i, j)]) / (first[(i, i)] * first[(j, j)]).sqrt()
            + if i == j { 1e-9 } else { 0.0 }
    };
    Mat::from_fn(first.nrows(), first.nrows(), entry).llt(Side::Lower).is_ok()
}

/// diag(X, γ²I) − Wᵀ diag(X, I) W ≻ 0 at every point.
fn is_lipschitz(frozen: &Value, gamma: f64) -> bool {
    let x = matrix(&frozen["X"]);
    let with = |size: usize, c: f64| {
        let mut whole = c * Mat::<f64>::identity(x.nrows() + size, x.nrows() + size);
        whole.submatrix_mut(0, 0, x.nrows(), x.nrows()).copy_from(&x);
        whole
    };
    frozen["points"].as_array().unwrap().iter().all(|point| {
        let [a, b, c, d] = ["A", "B", "C", "D"].map(|name| matrix(&point[name]));
        let w = concat![[a, b], [c, d]];
        exceeds(&with(d.ncols(), gamma * gamma), &(w.transpose() * with(d.nrows(), 1.0) * &w))
    })
}

/// Iterates the frozen matrices from x = 0, and compares with `simulate`.
#[track_caller]
fn assert_freeze_simulates(
    sandbox: &Sandbox,
    model: &str,
    file: &str,
    inputs: std::ops::Range<usize>,
) {
    let frozen = sandbox.json(&format!("freeze {model} {file}"));
    sandbox.run(&format!("simulate {model} {file} --save out.csv"));
    let (points, rows, simulated) =
        (frozen["points"].as_array().unwrap(), sandbox.rows(file), sandbox.rows("out.csv"));
    assert_eq!([points.len(), simulated.len()], [rows.len(); 2]);
    let mut x = Col::<f64>::zeros(matrix(&points[0]["A"]).nrows());
    for ((point, row), expected) in points.iter().zip(&rows).zip(&simulated) {
        let [a, b, c, d] = ["A", "B", "C", "D"].map(|name| matrix(&point[name]));
        let [u, bx, by] =
            [row[inputs.clone()].to_vec(), numbers(&point["bx"]), numbers(&point["by"])]
                .map(Col::from_iter);
        let y = c * &x + d * &u + by;
        x = a * &x + b * &u + bx;
        for j in 0..y.nrows() {
            let size = simulated.iter().map(|row| row[j].abs()).fold(0.0, f64::max);
            assert!((y[j] - expected[j]).abs() <= 1e-9 * size, "{} against {}", y[j], expected[j]);
        }
    }
}

#[test]
fn the_typed_gamma_holds_between_units_a_million_apart() {
    let sandbox = Sandbox::new();
    sandbox.write("mixed.csv", csv(MIXED_HEADER, &mixed_units(400)));
    let far = (0..=40)
        .map(|k| vec![1.0 + f64::from(k) / 20.0])
        .chain((0..9).flat_map(|k| [-1.0, 1.0].map(|s| vec![s * 10f64.powi(k)])));
    sandbox.write("points.csv", csv("speed", &far.collect::<Vec<_>>()));
    // The plant's own gain is near 1.5e6, from ampere to micron: the first bound is active, and the second is not.
    for (structure, gamma) in [
        ("cayley --map linear", 3e5),
        ("affine", 3e5),
        ("cayley --map linear", 5e6),
        ("affine", 5e6),
    ] {
        let fit = sandbox.json(&format!(
            "fit mixed.csv -u pascal,ampere -p speed -y micron,metre,volt --states 2 --guarantee lipschitz \
             --gamma {gamma} --structure {structure} --save mixed.lpv"
        ));
        let frozen = sandbox.json("freeze mixed.lpv points.csv");
        assert_eq!((frozen["gamma"].as_f64(), &frozen["alpha"]), (Some(gamma), &Value::Null));
        assert!(is_lipschitz(&frozen, gamma), "{structure}, {gamma}");
        assert!(!is_lipschitz(&frozen, 1e3), "the check must be able to fail");
        assert_freeze_simulates(&sandbox, "mixed.lpv", "mixed.csv", 0..2);
        assert_eq!(sandbox.json("certify mixed.lpv")["holds"], true);
        let percent = numbers(&fit["training"]["fit_percent"]);
        assert!(gamma < 1e6 || percent.iter().all(|&fit| fit > 85.0), "{structure}: {percent:?}");
    }
}

#[test]
fn a_contracting_model_prints_its_certificate() {
    let (sandbox, _) = modelled(|a| a.guarantee = Guarantee::Contracting { alpha: 0.8 });
    let frozen = sandbox.json("freeze model.lpv --at 100 --at -1e6 --at 170");
    assert_eq!((frozen["alpha"].as_f64(), &frozen["gamma"]), (Some(0.8), &Value::Null));
    assert_eq!(numbers(&frozen["points"][1]["p"]), [-1e6]);
    let x = matrix(&frozen["X"]);
    for a in frozen["points"].as_array().unwrap().iter().map(|point| matrix(&point["A"])) {
        assert!(exceeds(&(0.64 * &x), &(a.transpose() * &x * &a)));
    }
    assert_mentions(
        &sandbox.run("certify model.lpv").out,
        &["holds", "0.8", "overshoot K", "any other scheduling", "Contracting"],
    );
    assert_freeze_simulates(&sandbox, "model.lpv", "test.csv", 1..2);
}

#[test]
fn delay_lines_are_states_unless_the_matrices_are_compact() {
    let (sandbox, model) = modelled(|a| a.guarantee = Guarantee::Lipschitz { gamma: 2.0 });
    let mut info = model.info().clone();
    info.findings = vec![lpvss::Finding::new("delay", Some("force".into()), "force is late")];
    let model = model.with_info(info).unwrap().with_delays(vec![7]).unwrap();
    model.save(sandbox.path("model.lpv")).unwrap();
    let facts = sandbox.json("inspect model.lpv");
    assert_eq!([&facts["states"], &facts["order"], &facts["delays"][0]], [9, 2, 7]);
    assert_eq!(facts["findings"][0]["signal"], "force");
    assert_freeze_simulates(&sandbox, "model.lpv", "test.csv", 1..2);
    for (flag, states) in [("", 9), (" --compact", 2)] {
        let frozen = sandbox.json(&format!("freeze model.lpv --at 100 --at -1e6{flag}"));
        assert!(matrix(&frozen["X"]).nrows() == states && is_lipschitz(&frozen, 2.0));
    }
    // The lines start full of the first input, so an exact record with a calm start is matched.
    let mut rows = sandbox.rows("test.csv");
    let [u, p] = [1, 2].map(|k| rows.iter().map(|row| row[k]).collect::<Vec<_>>());
    let x = model.with_lines(&[0.5, -1.0], &u[..1]);
    let y = model.simulate(&lpvss::Record::new(u.len(), u, p, vec![]), Some(&x)).unwrap();
    rows.iter_mut().zip(y).for_each(|(row, y)| row[3] = y);
    sandbox.write("exact.csv", csv(HEADER, &rows));
    assert!(numbers(&sandbox.json("evaluate model.lpv exact.csv --init 4")["rmse"])[0] < 1e-6);
}

#[test]
fn learned_scheduling_claims_a_bound_only() {
    let (sandbox, _) = modelled(|a| a.learned = Some(Learned::new(2, vec![3])));
    let certificate = sandbox.json("certify model.lpv");
    assert_eq!((&certificate["holds"], &certificate["incremental"]), (&true.into(), &false.into()));
    assert!(certificate["bound"]["state_gain"].as_f64().unwrap() > 0.0);
    assert_freeze_simulates(&sandbox, "model.lpv", "test.csv", 1..2);
    sandbox.write("points.csv", "learned2,speed,learned1\n0.5,90,-0.25\n");
    assert_eq!(
        numbers(&sandbox.json("freeze model.lpv points.csv")["points"][0]["p"]),
        [90.0, -0.25, 0.5]
    );
}

#[test]
fn certify_fails_without_a_guarantee() {
    let (sandbox, _) = modelled(|a| a.guarantee = Guarantee::None);
    assert_mentions(&sandbox.exits(1, "certify model.lpv").out, &["No guarantee"]);
    assert_mentions(&sandbox.exits(1, "certify model.lpv --json").out, &["\"holds\":false"]);
    assert!(sandbox.json("freeze model.lpv --at 100")["X"].is_null());
}
