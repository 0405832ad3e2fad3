//! Compiles the exported C, and compares it with the model.

use crate::common;
use lpvss::faer::Mat;
use lpvss::{
    Activation, Architecture, Component, Family, Guarantee, Model, Neurons, Record, Scale, Scaling,
    Structure,
};
use lpvss_export::{Format, Options, Precision, export};
use rand::RngExt;
use std::path::Path;
use std::process::Command;

const RESET: f64 = 0.0;
const STEP: f64 = 1.0;
const PREDICT: f64 = 2.0;
const SET: f64 = 3.0;
const GET: f64 = 4.0;
const ASK: f64 = 5.0;

fn options(precision: Precision) -> Options {
    let mut options = Options::default();
    options.precision = precision;
    options
}

pub fn cc(folder: &Path, arguments: &[&str]) {
    let strict =
        "-std=c99 -Wall -Wextra -pedantic -Werror -Wshadow -Wconversion -Wdouble-promotion -Wvla";
    let compiler = std::env::var("CC").unwrap_or("cc".into());
    let output = Command::new(compiler)
        .current_dir(folder)
        .args(strict.split(' '))
        .args(arguments)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}

struct Compiled(tempfile::TempDir);

impl Compiled {
    fn new(model: &Model, precision: Precision) -> Self {
        let folder = tempfile::tempdir().unwrap();
        export(model, Format::C, folder.path().join("plant"), &options(precision))
            .unwrap()
            .write(&[])
            .unwrap();
        std::fs::write(folder.path().join("driver.c"), include_str!("driver.c")).unwrap();
        let real = if precision == Precision::Float { "-DREAL=float" } else { "-DREAL=double" };
        let predicts =
            if model.architecture().innovation { "-DINNOVATION" } else { "-UINNOVATION" };
        cc(folder.path(), &["-O2", real, predicts, "plant.c", "driver.c", "-lm", "-o", "driver"]);
        Self(folder)
    }

    fn run(&self, commands: &[f64]) -> Vec<f64> {
        let input = self.0.path().join("commands");
        std::fs::write(&input, commands.iter().flat_map(|v| v.to_ne_bytes()).collect::<Vec<_>>())
            .unwrap();
        let mut driver = Command::new(self.0.path().join("driver"));
        let output = driver.stdin(std::fs::File::open(input).unwrap()).output().unwrap();
        assert!(output.status.success());
        output.stdout.as_chunks().0.iter().map(|bytes| f64::from_ne_bytes(*bytes)).collect()
    }
}

fn steps(command: f64, record: &Record) -> Vec<f64> {
    let sample = |t| {
        let Record { u, p, y, .. } = record.slice(t..t + 1);
        [vec![command], u, p, if command == PREDICT { y } else { Vec::new() }].concat()
    };
    (0..record.samples).flat_map(sample).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64, a: &Architecture) {
    assert_eq!(found.len(), expected.len());
    let size = expected.iter().fold(1.0, |size, v| v.abs().max(size));
    for (found, expected) in found.iter().zip(expected) {
        assert!(
            (found - expected).abs() <= tolerance * size,
            "{found} is not {expected} for {a:?}"
        );
    }
}

fn matches_the_model(precision: Precision, tolerance: f64) {
    for (seed, a) in (0..).zip(common::architectures()) {
        let (model, record) = (common::model(&a, seed), common::record(&a, 200, seed));
        let code = Compiled::new(&model, precision);
        let free_run = code.run(&[vec![RESET], steps(STEP, &record)].concat());
        assert_close(&free_run, &model.simulate(&record, None).unwrap(), tolerance, &a);

        let samples = (0..record.samples).map(|t| record.slice(t..t + 1));
        let inside: Vec<f64> = samples.map(|s| f64::from(model.is_in_region(&s.u, &s.p))).collect();
        assert_eq!(code.run(&steps(ASK, &record)), inside, "{a:?}");

        let x: Vec<f64> = (0..model.states()).map(|i| 1.5 - i as f64).collect();
        let from_x =
            |commands: Vec<f64>| code.run(&[vec![RESET, SET], x.clone(), commands].concat());
        assert_close(&from_x(vec![GET]), &x, tolerance, &a);
        assert_close(
            &from_x(steps(STEP, &record)),
            &model.simulate(&record, Some(&x)).unwrap(),
            tolerance,
            &a,
        );
        let mut stepper = model.stepper();
        stepper.set_state(&x);
        for sample in (0..5).map(|t| record.slice(t..t + 1)) {
            stepper.step(&sample.u, &sample.p, &mut sample.y.clone());
        }
        let later = from_x([steps(STEP, &record.slice(0..5)), vec![GET]].concat());
        assert_close(&later[5 * a.outputs..], &stepper.state(), tolerance, &a);
        if a.innovation {
            assert_close(
                &from_x(steps(PREDICT, &record)),
                &model.predict(&record, Some(&x), 1).unwrap(),
                tolerance,
                &a,
            );
        }

        // Whatever comes in, and whether or not the model is stable there, the outputs are numbers.
        let (mut wild, rng) = (record, &mut common::rng(seed));
        let decades = if precision == Precision::Float { 38.0 } else { 307.0 };
        for value in wild.u.iter_mut().chain(&mut wild.p).chain(&mut wild.y) {
            *value *= 10f64.powf(rng.random_range(0.0..decades));
        }
        let outputs = from_x(steps(if a.innovation { PREDICT } else { STEP }, &wild));
        assert!(outputs.len() == free_run.len() && outputs.iter().all(|y| y.is_finite()), "{a:?}");
    }
}

#[test]
fn double_matches_the_model() {
    matches_the_model(Precision::Double, 1e-10);
}

#[test]
fn float_matches_the_model() {
    matches_the_model(Precision::Float, 5e-4);
}

/// The largest norm, over scheduling values from 0.01 to 1e30, of the matrix that the float code applies: A, or
/// [A B/γ; C D/γ]. The model has no biases and x = z, so a step from a unit vector gives a column exactly.
fn largest_float_norm(a: &Architecture, weight_size: f64, without_x: bool) -> f64 {
    let (family, rng) =
        (Family::new(a.clone(), Scaling::identity(a)).unwrap(), &mut common::rng(1));
    let mut parameters = family.random_parameters(rng);
    parameters.values.iter_mut().for_each(|w| *w *= weight_size);
    let zeroed = [Component::Bx, Component::By, Component::X];
    for &component in &zeroed[..2 + usize::from(without_x)] {
        family
            .positions(component)
            .iter()
            .flat_map(|(_, at)| at)
            .for_each(|&at| parameters.values[at] = 0.0);
    }
    let (nx, nu, ny, points) = (a.states, a.inputs, a.outputs, 1500);
    let (rows, columns, gamma) = match a.guarantee {
        Guarantee::Lipschitz { gamma } => (nx + ny, nx + nu, gamma),
        _ => (nx, nx, 1.0),
    };
    let mut commands = Vec::new();
    for point in 0..points {
        let size = 10f64.powf(rng.random_range(-2.0..if point % 2 == 0 { 5.0 } else { 30.0 }));
        let p: Vec<f64> = (0..a.scheduling).map(|_| size * rng.random_range(-1.0..1.0)).collect();
        for j in 0..columns {
            let v: Vec<f64> = (0..nx + nu).map(|i| f64::from(i == j)).collect();
            commands.extend([&[SET], &v[..nx], &[STEP], &v[nx..], &p, &[GET]].concat());
        }
    }
    let results =
        Compiled::new(&family.model(&parameters).unwrap(), Precision::Float).run(&commands);
    assert_eq!(results.len(), points * columns * (nx + ny));
    let norm = |y_then_x: &[f64]| {
        let entry = |i: usize, j: usize| {
            y_then_x[j * (nx + ny) + (i + ny) % (nx + ny)] / if j < nx { 1.0 } else { gamma }
        };
        Mat::from_fn(rows, columns, entry).singular_values().unwrap()[0]
    };
    results.chunks(columns * (nx + ny)).map(norm).fold(0.0, f64::max)
}

#[test]
fn float_is_a_contraction_far_outside_the_training_range() {
    for guarantee in [Guarantee::Contracting { alpha: 1.0 }, Guarantee::Lipschitz { gamma: 4.0 }] {
        for [nx, nu, ny, np] in
            [[3, 1, 1, 2], [2, 3, 1, 1], [4, 1, 4, 2], [13, 2, 2, 3], [3, 1, 1, 0]]
        {
            let mut a = Architecture::new(nx, nu, ny, np);
            // The model itself leaves no margin.
            (a.guarantee, a.epsilon) = (guarantee, 1e-12);
            let mut norms =
                vec![largest_float_norm(&a, 1.0, true), largest_float_norm(&a, 1e4, false)];
            a.structure = Structure::Affine { bounds: vec![[-0.3, 7.1]; np] };
            norms.push(largest_float_norm(&a, 10.0, false));
            if np > 0 {
                let (bounds, knots) = (vec![[-0.3, 7.1]; np], vec![2; np]);
                a.structure = Structure::Spline { bounds, knots, degree: 4 - np };
                // A cubic reaches its bound only if it does so at an end.
                let norm = largest_float_norm(&a, 10.0, false);
                assert!(
                    norm < 1.0 && norm > if np == 3 { 0.9999 } else { 0.5 },
                    "{norm} for {a:?}"
                );
            }
            assert!(norms.iter().all(|norm| (0.9999..1.0).contains(norm)), "{norms:?} for {a:?}");
        }
    }
}

/// Without biases, and with x = z, the compiled step must not lengthen the difference of two states.
#[test]
fn float_neurons_contract_at_their_bound() {
    let mut a = Architecture::new(1, 0, 1, 0);
    (a.guarantee, a.epsilon) = (Guarantee::Contracting { alpha: 1.0 }, 1e-12);
    a.structure = Structure::Affine { bounds: Vec::new() };
    a.neurons = Some(Neurons::new(1, Activation::Relu));
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let mut parameters = family.parameters(vec![0.0; family.weight_count()]);
    // With Λ = 3, M = [0.64 0.6; 0.6 0] has the norm one, and x⁺ = x for x > 0.
    *parameters.values.last_mut().unwrap() = 3f64.ln();
    for (component, value) in [(Component::A, 0.64), (Component::Bw, 1.8), (Component::Cz, 0.2)] {
        family.set_terms(&mut parameters.values, component, &[Mat::full(1, 1, value)]);
    }
    let states: Vec<f64> =
        (1..500).map(|k| f64::from(1.1f32.powi(k / 2) * k as f32 / 1e3)).collect();
    let commands: Vec<f64> = states.iter().flat_map(|&x| [SET, x, STEP, GET]).collect();
    let results =
        Compiled::new(&family.model(&parameters).unwrap(), Precision::Float).run(&commands);
    for (x, after) in states.iter().zip(results.chunks(2)) {
        assert!((0.9999..1.0).contains(&(after[1] / x)), "{x} {after:?}");
    }
}

/// With outputs in units a million apart, the small one is a difference of entries of M that are near one.
#[test]
fn float_warns_of_an_output_that_it_spoils_and_of_no_other() {
    let mut a = Architecture::new(2, 2, 2, 1);
    a.guarantee = Guarantee::Lipschitz { gamma: 1.0 };
    for (small, spoilt) in [(1.0, false), (1e-6, true)] {
        let mut scaling = Scaling::identity(&a);
        scaling.y[1].scale = small;
        let family = Family::new(a.clone(), scaling).unwrap();
        let mut parameters = family.random_parameters(&mut common::rng(0));
        // N is near the identity in the row and column of y2, so M is near zero there.
        let entries = [Component::X, Component::Y].into_iter().flat_map(|c| family.positions(c));
        for (entry, at) in entries.filter(|(entry, _)| entry.row.max(entry.column) == 3) {
            at.iter().for_each(|&at| parameters.values[at] *= small);
            parameters.values[at[0]] += f64::from(entry.row == entry.column);
        }
        let (model, record) = (family.model(&parameters).unwrap(), common::record(&a, 200, 0));
        let float = Compiled::new(&model, Precision::Float)
            .run(&[vec![RESET], steps(STEP, &record)].concat());
        let errors =
            float.iter().zip(model.simulate(&record, None).unwrap()).map(|(a, b)| (a - b).abs());
        assert_eq!(errors.skip(1).step_by(2).fold(0.0, f64::max) > 0.05 * small, spoilt);
        let warnings = export(&model, Format::C, "m", &options(Precision::Float)).unwrap().warnings;
        assert_eq!(warnings.len(), usize::from(spoilt), "{warnings:?}");
        assert!(warnings.iter().all(|warning| warning.starts_with("in float, y2 differs")));
    }
}

#[test]
fn any_file_name_compiles_and_two_models_link_together() {
    let (folder, model) =
        (tempfile::tempdir().unwrap(), common::model(&common::architectures()[8], 0));
    let mut arguments = vec!["-shared".to_owned(), "-fPIC".into(), "-o".into(), "all.so".into()];
    arguments.extend(["-I.".into(), "-std=gnu99".into()]);
    for (path, source, function) in [
        ("cell.c", "cell.c", "cell_step"),
        ("cell.v2", "cell.v2.c", "cell_v2_step"),
        ("3 tanks.h", "3 tanks.c", "model_3_tanks_step"),
        ("a\"b\n??=*\\", "a\"b\n??=*\\.c", "a_b_______step"),
        ("int", "int.c", "int_step"),
        ("byte", "byte_model.c", "byte_model_step"),
        ("string.h", "string_model.c", "string_model_step"),
        ("Float", "Float_model.c", "Float_model_step"),
        ("größe", "größe.c", "gr__e_step"),
    ] {
        let code =
            export(&model, Format::C, folder.path().join(path), &Options::default()).unwrap();
        code.write(&[]).unwrap();
        assert!(
            String::from_utf8_lossy(&code.files[1].contents).contains(&format!("void {function}(")),
            "{path}"
        );
        assert_eq!(code.warnings.is_empty(), ["cell.c", "int"].contains(&path));
        arguments.push(source.into());
    }
    cc(folder.path(), &arguments.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test]
fn float_refuses_units_that_it_cannot_hold() {
    let a = Architecture::new(1, 1, 1, 0);
    for scale in [1e-50, 1e50] {
        let scaling =
            Scaling::new(vec![Scale::new(0.0, scale)], vec![], vec![Scale::new(0.0, 1.0)]);
        let family = Family::new(a.clone(), scaling).unwrap();
        let model = family.model(&family.random_parameters(&mut common::rng(0))).unwrap();
        let error = export(&model, Format::C, "m", &options(Precision::Float)).unwrap_err();
        assert!(error.to_string().ends_with("too large for float: export it in double"));
        assert!(export(&model, Format::C, "m", &Options::default()).is_ok());
    }
}
