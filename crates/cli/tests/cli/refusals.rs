//! Bad input gets one message and the right exit status, and nothing is lost.

use crate::plant::{COLUMNS, modelled};
use crate::sandbox::assert_mentions;

#[test]
fn wrong_usage_exits_with_two() {
    let (sandbox, _) = modelled(|_| {});
    for (options, words) in [
        ("--states many", &["whole number"][..]),
        ("--states 100000", &["states", "256"]),
        ("--alpha 1.5", &["alpha"]),
        ("--gamma -1", &["gamma"]),
        ("--guarantee contracting --gamma 2", &["gamma", "lipschitz"]),
        ("--integrator position --structure cayley", &["integrator"]),
        ("--gain position:force=1 --nonlinear", &["known gain"]),
        ("--gain position:force=2..1", &["low end"]),
        ("--input-before position=0", &["no input"]),
        ("--range speed=3", &["NAME=LO:HI"]),
        ("--range speed=3:1", &["low end"]),
        ("--structure affine --range force=0:1", &["force"]),
        ("--rows 5:9000", &["9000", "600"]),
        ("--time time --sample-time 1", &["--time", "--sample-time"]),
        ("--sample-time Ts", &["--sample-time", "Ts"]),
        ("--sample-time time", &["several values", "--time"]),
        ("--validation ./train.csv", &["overlaps"]),
        ("--time-unit s", &["--sample-time"]),
        ("--resample 1", &["--time"]),
        ("--report ./new.lpv", &["same file"]),
        ("-u forse", &["forse", "force", "position"]),
    ] {
        sandbox.refuses(2, &format!("fit train.csv {COLUMNS} --save new.lpv {options}"), words);
    }
    assert!(!sandbox.path("new.lpv").exists());
    sandbox.refuses(2, "fit train.csv -u force --save new.lpv", &["--outputs"]);
    sandbox.refuses(2, "evaluate model.lpv test.csv -u force,time", &["1 input", "selects 2"]);
    sandbox.refuses(2, "predict model.lpv test.csv --horizon 0", &["horizon"]);
    sandbox.refuses(2, "freeze model.lpv --at 1,2", &["1 value", "speed"]);
    sandbox.refuses(2, "simulate model.lpv test.csv --save out.xyz", &["xyz"]);
    sandbox.refuses(2, "export model.lpv --format json --grid 3 --save out.json", &["grid"]);
    assert_mentions(&sandbox.exits(2, "").err, &["Usage"]);
}

#[test]
fn bad_files_exit_with_one() {
    let (sandbox, model) = modelled(|_| {});
    let mut bytes = model.to_bytes();
    sandbox.write("cut.lpv", &bytes[..bytes.len() / 2]);
    bytes[8] = 99;
    sandbox.write("newer.lpv", bytes);
    sandbox.write("infinite.csv", "force,speed,position\n1,2,3\ninf,2,3\n");
    sandbox.write("empty.csv", "");
    for (line, words) in [
        ("certify absent.lpv", &["absent.lpv"][..]),
        ("inspect absent.csv", &["absent.csv"]),
        ("inspect cut.lpv", &["cut.lpv", "damaged"]),
        ("evaluate newer.lpv test.csv", &["version 99", "upgrade"]),
        ("evaluate test.csv model.lpv", &["test.csv", "not an lpvss model"]),
        ("evaluate model.lpv model.lpv", &["is an lpvss model"]),
        ("evaluate model.lpv infinite.csv", &["infinite.csv", "row 2", "force"]),
        ("evaluate model.lpv empty.csv", &["empty.csv"]),
        ("evaluate model.lpv test.csv --init 200", &["200 samples"]),
    ] {
        sandbox.refuses(1, line, words);
    }
}

#[test]
fn with_json_an_error_is_an_object_too() {
    let (sandbox, _) = modelled(|_| {});
    for (status, line) in [(1, "certify absent.lpv --json"), (2, "certify --json --nonsense")] {
        let object: serde_json::Value =
            serde_json::from_str(&sandbox.exits(status, line).out).unwrap();
        assert!(object["error"].is_string());
    }
}

#[test]
fn no_input_is_overwritten() {
    let (sandbox, _) = modelled(|_| {});
    std::fs::hard_link(sandbox.path("test.csv"), sandbox.path("alias.csv")).unwrap();
    let contents = || ["train.csv", "test.csv", "model.lpv"].map(|name| sandbox.bytes(name));
    let before = contents();
    for line in [
        &format!("fit train.csv {COLUMNS} --save ./train.csv"),
        &format!("fit train.csv {COLUMNS} --validation test.csv --save alias.csv"),
        &format!("fit train.csv {COLUMNS} --save new.lpv --report train.csv"),
        &format!("fit --save test.csv train.csv {COLUMNS}"),
        "fit train.csv --from model.lpv --save model.lpv",
        "simulate model.lpv test.csv --save alias.csv",
        "predict model.lpv test.csv --save test.csv",
        "report model.lpv test.csv --save model.lpv",
        "export model.lpv --format json --save model.lpv",
    ] {
        sandbox.refuses(2, line, &["would overwrite"]);
    }
    assert!(contents() == before);
}

#[test]
fn the_paths_are_checked_before_training() {
    let (sandbox, _) = modelled(|_| {});
    for paths in ["--save absent/new.lpv", "--save .", "--save new.lpv --report absent/page.html"] {
        let err = sandbox.exits(1, &format!("fit train.csv {COLUMNS} {paths}")).err;
        assert!(err.starts_with("error: cannot write") && err.lines().count() == 1, "{err}");
    }
}
