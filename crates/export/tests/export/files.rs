//! Which files an export makes, and when it refuses. `.ci/exports` checks the content of MAT and JSON files.

use crate::common;
use lpvss::{Architecture, Component, Family, Guarantee, Model, Scaling, Structure};
use lpvss_export::{Error, Export, Format, Options, Precision, export};
use std::path::Path;

fn mat(a: &Architecture, grid: Option<usize>) -> Result<Export, Error> {
    let mut options = Options::default();
    options.grid = grid;
    export(&common::model(a, 0), Format::Mat, "out/my plant.mat", &options)
}

#[test]
fn json_gives_the_same_bits() {
    for (seed, a) in (0..).zip(common::architectures()) {
        let model = common::model(&a, seed);
        let json = export(&model, "JSON".parse().unwrap(), "m.json", &Options::default()).unwrap();
        assert_eq!(
            Model::from_bytes(&json.files[0].contents).unwrap().to_bytes(),
            model.to_bytes()
        );
    }
}

#[test]
fn the_matlab_function_is_named_like_its_file() {
    for a in common::architectures() {
        let files = mat(&a, None).unwrap().files;
        assert_eq!(
            [&files[0].path, &files[1].path],
            ["out/my plant.mat", "out/my_plant_simulate.m"].map(Path::new)
        );
        assert!(files[0].contents.starts_with(b"MATLAB 5.0"));
        assert!(files[1].contents.starts_with(b"function [y, x, learned] = my_plant_simulate("));
    }
}

#[test]
fn a_mat_file_without_an_extension_gets_one() {
    let model = common::model(&Architecture::new(2, 1, 1, 1), 0);
    for (path, expected) in [("cell", "cell.mat"), ("cell.MAT", "cell.MAT"), ("cell.v2", "cell.v2")]
    {
        let files = export(&model, Format::Mat, path, &Options::default()).unwrap().files;
        assert_eq!(files[0].path, Path::new(expected));
    }
}

#[test]
fn a_grid_that_cannot_be_made_is_an_error_if_asked_for_and_a_warning_if_not() {
    let mut lfr = Architecture::new(2, 1, 1, 1);
    (lfr.guarantee, lfr.structure) = (Guarantee::None, Structure::Lfr { neurons: 2 });
    for (a, cause) in [(lfr, "no frozen matrices"), (Architecture::new(2, 1, 1, 70), "grid")] {
        assert!(mat(&a, None).unwrap().warnings[1].contains(cause));
        assert!(mat(&a, Some(2)).unwrap_err().to_string().contains(cause));
    }
    for values in [0, 1, 100_000, usize::MAX] {
        assert!(matches!(mat(&Architecture::new(2, 1, 1, 2), Some(values)), Err(Error::Usage(_))));
    }
}

#[test]
fn a_grid_of_a_million_points_is_refused_by_a_stated_limit() {
    let error = mat(&Architecture::new(3, 1, 1, 3), Some(100)).unwrap_err();
    assert!(error.to_string().contains("limit of 262144 points"), "{error}");
    assert!(mat(&Architecture::new(3, 1, 1, 2), Some(100)).is_ok());
}

#[test]
fn a_grid_is_refined_along_the_signal_that_bends_or_else_has_a_warning() {
    let mut a = Architecture::new(1, 1, 1, 2);
    a.structure = Structure::Spline { bounds: vec![[-1.0, 1.0]; 2], knots: vec![9, 2], degree: 1 };
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let mut weights = vec![0.0; family.weight_count()];
    // The offset zigzags from knot to knot of the first signal.
    let (_, at) = &family.positions(Component::By)[0];
    at[1..].iter().enumerate().for_each(|(k, &at)| weights[at] = (k % 9 % 2) as f64);
    let (model, mut options) =
        (family.model(&family.parameters(weights)).unwrap(), Options::default());
    let refined = export(&model, Format::Mat, "m", &options).unwrap();
    let shape: Vec<u8> = [1, 1, 9, 5].into_iter().flat_map(i32::to_le_bytes).collect();
    assert!(
        refined.warnings.is_empty()
            && refined.files[0].contents.windows(16).any(|bytes| bytes == shape)
    );
    options.grid = Some(5);
    let warnings = export(&model, Format::Mat, "m", &options).unwrap().warnings;
    assert!(
        warnings[0]
            .contains("5 × 5 points of the grid, linear interpolation misses the model's y1 by 0."),
        "{warnings:?}"
    );
}

#[test]
fn a_long_delay_leaves_every_export_small() {
    let mut a = Architecture::new(3, 1, 1, 2);
    a.structure = Structure::Affine { bounds: vec![[-1.0, 1.0]; 2] };
    let model = common::model(&a, 0).with_delays(vec![1000]).unwrap();
    for format in [Format::C, Format::Mat, Format::Json] {
        let export = export(&model, format, "m", &Options::default()).unwrap();
        assert!(export.files.iter().all(|file| file.contents.len() < 30_000));
        assert_eq!(export.warnings.iter().any(|w| w.contains("`compact`")), format == Format::Mat);
    }
}

#[test]
fn wrong_usage_is_named() {
    let model = common::model(&Architecture::new(2, 1, 1, 1), 0);
    let (mut float, mut grid) = (Options::default(), Options::default());
    (float.precision, grid.grid) = (Precision::Float, Some(3));
    let message =
        |format, path, options| export(&model, format, path, options).unwrap_err().to_string();
    assert_eq!(message(Format::Mat, "m", &float), "only the c format has a choice of precision");
    assert_eq!(message(Format::C, "m", &grid), "only the mat format has a grid");
    assert_eq!(message(Format::C, "out/", &float), "out/ names a folder, not a file");
    assert!("xml".parse::<Format>().is_err());
}

#[test]
fn nothing_is_written_if_one_file_is_an_input() {
    let (folder, model) =
        (tempfile::tempdir().unwrap(), common::model(&Architecture::new(2, 1, 1, 1), 0));
    let input = folder.path().join("m.h");
    model.save(&input).unwrap();
    let code = export(&model, Format::C, folder.path().join("m"), &Options::default()).unwrap();
    assert!(code.write(&[&input]).unwrap_err().to_string().contains("would overwrite"));
    assert_eq!(Model::load(&input).unwrap(), model);
    assert!(!folder.path().join("m.c").exists());
}
