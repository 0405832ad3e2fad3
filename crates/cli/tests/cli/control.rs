//! `design`, `filter`, and the export of a filter.

use crate::plant::{COLUMNS, measured, modelled, rig};
use crate::sandbox::{assert_mentions, csv};

#[test]
fn a_fit_gives_a_certified_controller_and_a_filter() {
    let sandbox = measured();
    sandbox.run(&format!(
        "fit train.csv {COLUMNS} --time time --structure affine --states 2 --save m.lpv"
    ));
    let told = sandbox
        .json("design m.lpv --settle 5 --limits force=-10: --save pilot --report pilot.html");
    assert!(told["holds"] == true && told["fast_enough"] == true && told["limits"][0][1].is_null());
    assert_eq!(
        told["saved"],
        serde_json::json!(["pilot.c", "pilot.h", "pilot.json", "pilot.html"])
    );
    let phase = |field: &str| told[field]["phase"].as_f64().unwrap();
    assert!(29.0 < phase("margins_with_errors") && phase("margins_with_errors") < phase("margins"));
    assert_mentions(&sandbox.text("pilot.json"), &["\"holds\":true", "\"observer\""]);
    let printed = sandbox.run("design m.lpv --settle 0.1 --save pilot");
    assert_mentions(&printed.err, &["cannot be had", "The fastest that the design can give is"]);
    assert_mentions(&printed.out, &["phase margin", "The proof is about the model"]);

    sandbox.run("filter m.lpv test.csv --save all.csv");
    assert!(
        sandbox.text("all.csv").starts_with("position,position_std,x1,x1_std,x2,x2_std,time\n")
    );
    let pairs = sandbox.rows("all.csv").into_iter().zip(rig(2, 200));
    assert!(pairs.skip(10).all(|(estimate, row)| (estimate[0] - row[3]).abs() < 0.05));

    let without_speed: Vec<_> = rig(2, 200).iter().map(|row| vec![row[1], row[3]]).collect();
    sandbox.write("blind.csv", csv("force,position", &without_speed));
    sandbox.run("filter m.lpv blind.csv --unknown speed --save speed.csv");
    assert_mentions(&sandbox.text("speed.csv"), &["x2_std,speed,speed_std\n"]);
    sandbox.run(
        "export m.lpv --format c --filter --unknown speed --integrates force=0.1 --save blind",
    );
    assert_mentions(&sandbox.text("blind.h"), &["blind_filter_step", "estimate[3]: speed"]);
}

#[test]
fn wrong_requests_are_refused_and_write_nothing() {
    let (sandbox, _) = modelled(|_| ());
    for (status, line, words) in [
        (1, "design model.lpv --settle 5", "--structure spline"),
        (2, "design model.lpv --settle -5", "must be positive"),
        (2, "design model.lpv --settle 5 --limits force=3", "rudder=-10:10"),
        (2, "filter model.lpv test.csv --unknown sped", "it has speed"),
        (2, "filter model.lpv test.csv --integrates force=1", "--unknown"),
        (2, "filter model.lpv test.csv --unknown speed --integrates force=nan", "finite"),
        (2, "export model.lpv --format mat --filter", "--format c --filter"),
        (2, "export model.lpv --format c --unknown speed", "--format c --filter"),
        (2, "export model.lpv --format c --filter --float", "--float"),
    ] {
        sandbox.refuses(status, &format!("{line} --save out.csv"), &[words]);
    }
    assert_eq!(std::fs::read_dir(sandbox.path("")).unwrap().count(), 3);
}
