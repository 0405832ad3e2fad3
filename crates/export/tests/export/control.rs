//! Compiles exported controllers and filters, and compares them with Rust's.

use crate::c::cc;
use crate::common;
use lpvss::faer::mat;
use lpvss::{Architecture, Component, Family, Guarantee, Map, Model, Record, Scaling, Structure};
use lpvss_control::{Design, DesignOptions, Filter, FilterOptions, design};
use lpvss_export::{Export, design_report, export_controller, export_filter};
use std::path::Path;
use std::process::Command;

/// Gives the C code and `step` each sample's u, p and y, and compares what they return.
fn compare(
    export: impl FnOnce(&Path) -> Export,
    record: &Record,
    optimisation: &str,
    mut step: impl FnMut(&Record) -> Vec<f64>,
) {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    export(&path("unit")).write(&[]).unwrap();
    std::fs::write(path("driver.c"), include_str!("loop_driver.c")).unwrap();
    cc(folder.path(), &[optimisation, "unit.c", "driver.c", "-lm", "-o", "driver"]);

    let samples: Vec<Record> = (0..record.samples).map(|t| record.slice(t..t + 1)).collect();
    let given = samples.iter().flat_map(|s| s.u.iter().chain(&s.p).chain(&s.y));
    std::fs::write(path("given"), given.flat_map(|v| v.to_ne_bytes()).collect::<Vec<_>>()).unwrap();
    let output =
        Command::new(path("driver")).stdin(std::fs::File::open(path("given")).unwrap()).output();
    let theirs = output.unwrap().stdout;
    let ours: Vec<f64> = samples.iter().flat_map(&mut step).collect();
    assert_eq!(theirs.len(), 8 * ours.len());
    for (k, (bytes, ours)) in theirs.as_chunks().0.iter().zip(ours).enumerate() {
        let theirs = f64::from_ne_bytes(*bytes);
        assert!(
            (theirs - ours).abs() <= 1e-6 * (1.0 + ours.abs()),
            "value {k}: {theirs} is not {ours}"
        );
    }
}

#[test]
fn the_filter_in_c_is_the_filter_for_every_structure() {
    // Each takes a compilation, and neighbours in the list are much alike.
    for (seed, a) in
        common::architectures().iter().enumerate().filter(|(k, a)| k % 4 == 0 || a.states == 0)
    {
        let (model, mut options) = (common::model(a, seed as u64), FilterOptions::default());
        let info = model.info();
        options.unknown = info
            .scheduling
            .last()
            .filter(|_| !a.is_time_invariant() && seed % 8 != 0)
            .map(|p| p.name.clone());
        options.integrates = info
            .inputs
            .last()
            .filter(|_| options.unknown.is_some() && seed % 3 != 0)
            .map(|u| (u.name.clone(), 0.01));
        let filter = Filter::new(&model, &options).unwrap();
        let mut stepper = filter.stepper();
        println!("{a}");
        compare(
            |path| export_filter(&filter, path).unwrap(),
            &common::record(a, 30, 1),
            "-O1",
            |s| {
                let estimate = stepper.step(&s.u, &s.p, &s.y);
                [&estimate.mean[..], &estimate.std].concat()
            },
        );
    }
}

/// A spline whose gain varies thirtyfold, so that its controller needs feedforward. Its names are odd.
fn boat() -> Model {
    let mut a = Architecture::new(2, 1, 1, 1);
    a.structure = Structure::Spline { bounds: vec![[-1.0, 1.0]], knots: vec![3], degree: 2 };
    a.guarantee = Guarantee::None;
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let mut weights = vec![0.0; family.weight_count()];
    let point = |v: f64| mat![[0.0, 0.0], [0.003 * v * v, -0.012 * v]];
    let terms = [mat![[0.75, 0.0], [0.0, 1.0]], point(2.0), point(4.0), point(8.0), point(10.0)];
    family.set_terms(&mut weights, Component::A, &terms);
    family.set_terms(&mut weights, Component::B, &[mat![[0.25], [0.0]]]);
    family.set_terms(&mut weights, Component::C, &[mat![[0.0, 1.0]]]);
    family
        .model(&family.parameters(weights))
        .unwrap()
        .with_info(common::model(&a, 0).info().clone())
        .unwrap()
}

fn designed(model: &Model, tracked: usize) -> Design {
    let (info, mut options) = (model.info(), DesignOptions::new(15.0));
    options.track = info.outputs.iter().rev().take(tracked).map(|y| y.name.clone()).collect();
    options.limits = vec![(info.inputs[0].name.clone(), [-3.0, 2.0])];
    design(model, &options).unwrap()
}

#[test]
fn the_controller_in_c_is_the_controller() {
    let random = |[nx, nu, ny, np]: [usize; 4], seed| {
        let mut a = Architecture::new(nx, nu, ny, np);
        a.structure = Structure::Affine { bounds: vec![[-0.1, 0.1]; np] };
        a.map = if np == 1 { Map::Constant } else { Map::Linear };
        common::model(&a, seed)
    };
    let mut kinds = Vec::new();
    for (model, tracked) in [
        (boat(), 1),
        (boat().with_delays(vec![4]).unwrap(), 1),
        (random([3, 3, 3, 2], 2), 2),
        (random([2, 2, 2, 1], 1), 2),
        (random([0, 1, 1, 0], 2), 1),
    ] {
        let (design, mut a) = (designed(&model, tracked), model.architecture().clone());
        let (mut stepper, mut u) = (design.controller.stepper(), vec![0.0; a.inputs]);
        a.inputs = tracked;
        let mut record = common::record(&a, 200, 3);
        record.y[..a.outputs].fill(f64::NAN);
        record
            .u
            .iter_mut()
            .step_by(11)
            .chain(record.p.iter_mut().take(a.scheduling * 3))
            .for_each(|v| *v = f64::NAN);
        compare(
            |path| export_controller(&design, path).unwrap(),
            &record,
            "-O2",
            |s| {
                stepper.step(&s.u, &s.y, &s.p, &mut u);
                u.clone()
            },
        );
        kinds
            .push([design.controller.feedforward.is_some(), design.controller.predictor.is_some()]);
    }
    assert!(
        [[true, true], [true, false], [false, true], [false, false]]
            .iter()
            .all(|kind| kinds.contains(kind))
    );
}

#[test]
fn the_page_of_a_design_is_well_formed_and_keeps_names_as_text() {
    let page = design_report(&designed(&boat(), 1), &boat(), common::ODD_NAMES[3]).unwrap();
    let options = roxmltree::ParsingOptions { allow_dtd: true, ..Default::default() };
    let tree = roxmltree::Document::parse_with_options(&page, options).unwrap();
    let count = |tag: &str| tree.descendants().filter(|node| node.tag_name().name() == tag).count();
    assert_eq!((count("figure"), count("script")), (2, 0));
    assert!(page.contains("The proof is about the model"));
}
