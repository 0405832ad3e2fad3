//! `fit`, and its options.

use crate::plant::{COLUMNS, HEADER, measured, rig};
use crate::sandbox::{Sandbox, assert_mentions, csv, numbers};

const QUICK: &str = "--states 2 --structure affine";

fn test_fit(sandbox: &Sandbox, model: &str) -> f64 {
    numbers(&sandbox.json(&format!("evaluate {model} test.csv --init 5"))["fit_percent"])[0]
}

#[test]
fn naming_the_columns_is_enough() {
    let sandbox = measured();
    let printed = sandbox.run(&format!(
        "fit train.csv {COLUMNS} --time time --time-unit s --save rig.lpv --report rig.html"
    ));
    assert_mentions(
        &printed.out,
        &["Candidates", "position: fit", "Contracting: two runs", "Sample time: 0.25 s"],
    );
    assert_mentions(&printed.err, &["Wrote rig.lpv", "Wrote rig.html"]);
    assert_mentions(&sandbox.text("rig.html"), &["<svg", "train.csv", "position"]);
    assert!(test_fit(&sandbox, "rig.lpv") > 97.0);
    assert_eq!(sandbox.json("inspect rig.lpv")["time_column"], "time");
}

#[test]
fn a_seed_gives_one_model_for_any_threads_and_any_format() {
    let sandbox = measured();
    let rows = rig(1, 600);
    let column = |(k, name)| lpvss_io::Column::numbers(name, rows.iter().map(|row| row[k]));
    let columns: Vec<_> = HEADER.split(',').enumerate().map(column).collect();
    let model = |(file, threads): (&str, usize)| {
        lpvss_io::write_columns(sandbox.path(file), &columns).unwrap();
        sandbox.run(&format!(
            "fit {file} {COLUMNS} {QUICK} --seed 4 --threads {threads} --save rig.lpv"
        ));
        sandbox.bytes("rig.lpv")
    };
    let [text, mat, npz] = [("same.csv", 1), ("same.mat", 2), ("same.npz", 3)].map(model);
    assert!(text == mat && text == npz);
}

#[test]
fn options_reach_the_model() {
    let sandbox = measured();
    let fit =
        |options: &str| sandbox.json(&format!("fit train.csv {COLUMNS} {options} --save rig.json"));
    let model =
        fit(&format!("{QUICK} --alpha 0.95 --range SPEED=0:200 --sample-time 0.5 --precision f32"));
    assert_eq!((&model["structure"], &model["states"]), (&"affine".into(), &2.into()));
    assert_eq!((model["alpha"].as_f64(), model["sample_time"].as_f64()), (Some(0.95), Some(0.5)));
    assert_eq!(numbers(&model["clamp"][0]), [0.0, 200.0]);
    assert!(sandbox.text("rig.json").starts_with('{'));

    let model = fit("--states 1 --map polynomial --degree 2 --guarantee none");
    assert_eq!((&model["map"], &model["guarantee"]), (&"polynomial".into(), &"none".into()));
    let model = fit(&format!("{QUICK} --noise innovation"));
    assert_eq!((&model["noise"], &model["kind"]), (&"innovation".into(), &"prediction".into()));
}

#[test]
fn a_fit_goes_on_from_a_model_with_its_columns() {
    let sandbox = measured();
    sandbox.run(&format!("fit train.csv {COLUMNS} {QUICK} --rows 1:150 --save first.lpv"));
    let model = sandbox.json("fit train.csv --from first.lpv --save second.lpv");
    assert_eq!((&model["states"], &model["inputs"][0]["name"]), (&2.into(), &"force".into()));
    assert!(test_fit(&sandbox, "second.lpv") > 97.0);
    assert_eq!(
        sandbox.json("fit train.csv --from first.lpv --states 3 --save more.lpv")["states"],
        3
    );
    sandbox.refuses(
        2,
        "fit train.csv --from first.lpv --states 1 --save third.lpv",
        &["may only add states"],
    );
}

#[test]
fn a_continued_fit_names_the_options_that_it_ignored() {
    let (sandbox, _) = crate::plant::modelled(|a| a.innovation = true);
    let fit =
        |flags| sandbox.run(&format!("fit test.csv --from model.lpv {flags} --save next.lpv")).err;
    assert_mentions(&fit("--noise output"), &["warning", "ignored noise output"]);
    assert!(!fit("").contains("ignored"));
}

#[test]
fn validation_data_is_scored_and_reported() {
    let sandbox = measured();
    let fit = sandbox.json(&format!(
        "fit train.csv {COLUMNS} {QUICK} --validation test.csv --save rig.lpv --report rig.html"
    ));
    assert!(numbers(&fit["held_out"]["fit_percent"])[0] > 97.0);
    assert_eq!(fit["saved"], serde_json::json!(["rig.lpv", "rig.html"]));
    assert_mentions(&sandbox.text("rig.html"), &["test.csv"]);
    let overlapping =
        format!("fit train.csv {COLUMNS} --rows 1:400 --validation-rows 400:600 --save rig.lpv");
    sandbox.refuses(2, &overlapping, &["overlaps"]);
}

#[test]
fn gaps_and_uneven_steps_are_named_and_mended() {
    let (sandbox, mut rows) = (measured(), rig(1, 600));
    (rows[9][1], rows[20][3]) = (f64::NAN, f64::NAN);
    rows.remove(300);
    sandbox.write("gaps.csv", csv(HEADER, &rows));
    let fit = format!("fit gaps.csv {COLUMNS} {QUICK} --time time --save rig.lpv");
    sandbox.refuses(1, &fit, &["gaps.csv", "row 10", "force", "--fill hold|linear"]);
    assert_mentions(
        &sandbox.run(&format!("{fit} --fill hold")).err,
        &["filled 1", "1 missing value", "left out of the fit", "--resample 0.25"],
    );
    let mended = sandbox.run(&format!("{fit} --fill linear --resample 0.25")).err;
    // One row is absent and one output is missing. Neither is invented.
    assert!(mended.contains("598 samples") && !mended.contains("uneven"), "{mended}");
    assert!(test_fit(&sandbox, "rig.lpv") > 90.0);
}
