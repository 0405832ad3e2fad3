//! The commands that need no model.

use crate::sandbox::{Sandbox, assert_mentions};
use serde_json::json;

#[test]
fn inspect_lists_what_to_type() {
    let sandbox = Sandbox::new();
    sandbox
        .write("log.csv", "Rig 3\nnote;current;voltage\n;A;V\ncold;1,5;4\nwarm;-0,5;\nhot;2;5\n");
    let listing = sandbox.json("inspect log.csv");
    let expected = json!({
        "name": "current", "unit": "A", "samples": 3, "channels": 1, "min": [-0.5], "max": [2.0], "mean": [1.0], "missing": 0,
        "labels": [], "sample_time": null, "time_unit": null, "experiments": [],
    });
    assert_eq!((&listing["signals"][0], &listing["signals"][1]["missing"]), (&expected, &json!(1)));
    assert_mentions(&sandbox.run("inspect log.csv").out, &["current", "4.5", "Skipped note"]);
}

#[test]
fn an_iddata_needs_no_columns() {
    let sandbox = Sandbox::new();
    sandbox.write("run.mat", include_bytes!("iddata.mat"));
    let listing = sandbox.run("inspect run.mat").out;
    assert_mentions(&listing, &["data.y = data.level", "sample time 0.5 s", "of 60, 40 samples"]);
    let fit = sandbox.json("fit run.mat --states 1 --save m.lpv");
    assert_eq!((&fit["sample_time"], &fit["time_unit"]), (&json!(0.5), &json!("s")));
    assert_mentions(&sandbox.run("evaluate m.lpv run.mat").out, &["level"]);
}

#[test]
fn names_cannot_steer_the_terminal() {
    let sandbox = Sandbox::new();
    sandbox.write("odd.csv", "a\u{202e}b,c\u{9b}d\n1,2\n3,4\n");
    for line in ["inspect odd.csv", "inspect odd.csv --json"] {
        let out = sandbox.run(line).out;
        assert!(out.contains("202e") && out.is_ascii(), "{out}");
    }
}

#[test]
fn generate_writes_the_papers_data_sets() {
    let sandbox = Sandbox::new();
    sandbox.run("generate --save new/data --seed 3");
    for (name, rows, runs) in [
        ("training", 640_000, 3200),
        ("validation", 256_000, 1280),
        ("test_a", 6000, 30),
        ("test_b", 6000, 1),
    ] {
        let text = sandbox.text(&format!("new/data/{name}.csv"));
        assert!(text.starts_with("experiment,u,p1,p2,p3,y\n1,"), "{name}");
        assert!(text.lines().last().unwrap().starts_with(&format!("{runs},")), "{name}");
        assert_eq!(text.lines().count(), rows + 1);
    }
    let expected = lpvss_datagen::paper::DataSet::TestB.generate(3).remove(0);
    let last = [&[1.0, expected.u[5999]], &expected.p[3 * 5999..], &expected.y[5999..]].concat();
    assert_eq!(sandbox.rows("new/data/test_b.csv")[5999], last);
}

#[test]
fn every_command_has_help_and_completions() {
    let sandbox = Sandbox::new();
    let scripts =
        ["bash", "zsh", "fish"].map(|shell| sandbox.run(&format!("completions {shell}")).out);
    for command in
        "fit evaluate simulate predict freeze certify inspect generate export report".split(' ')
    {
        assert_mentions(
            &sandbox.run(&format!("{command} --help")).out,
            &["Usage", "Example", "--json"],
        );
        scripts.iter().for_each(|script| assert_mentions(script, &[command, "learn-scheduling"]));
    }
}

#[test]
fn the_options_that_messages_name_read_a_log() {
    let sandbox = Sandbox::new();
    let (mut inputs, mut outputs, mut angle) =
        ("t,u\n".to_owned(), "t,y [deg]\n".to_owned(), 170.0);
    for k in 0..400 {
        let u = f64::from(k * k / 700 % 3);
        inputs += &format!("{k},{u}\n");
        outputs += &format!("{k},{}\n", (angle + 180.0) % 360.0 - 180.0);
        angle += 0.25 * (170.0 + 20.0 * u - angle);
    }
    sandbox.write("a.csv", &inputs);
    sandbox.write("b.csv", &outputs);
    let rows = |text: &str, name| {
        text.lines().skip(1).map(|row| format!("{name},{row}\n")).collect::<String>()
    };
    sandbox
        .write("long.csv", format!("tag,t,value\n{}{}", rows(&inputs, "u"), rows(&outputs, "y")));
    for (files, option) in [("a.csv b.csv", "--join"), ("long.csv", "--long tag,value")] {
        let fit = format!("fit {files} -u u -y y --states 1 --save m.lpv");
        sandbox.refuses(2, &fit, &[option]);
        assert_mentions(&sandbox.run(&format!("{fit} {option}")).err, &["--unwrap y"]);
        sandbox.run(&format!("{fit} {option} --unwrap y --hold-back u"));
        let gain = sandbox.json("analyze m.lpv")["points"][0]["dc_gain"][0][0].as_f64().unwrap();
        assert!((gain - 20.0).abs() < 0.1, "{gain}");
        sandbox.run(&format!("simulate m.lpv {files} {option} --unwrap y --init 5 --save y.csv"));
        assert_eq!(sandbox.rows("y.csv").len(), 400);
    }
}
