use lpvss_io::{ErrorKind::*, Fill, Selection};

use crate::*;

fn u_and_y() -> Selection {
    Selection::new().inputs(["u"]).outputs(["y"])
}

#[test]
fn a_missing_output_is_nan_and_a_missing_input_fails() {
    let recording = load("u,y\n1,\n2,5\n", &u_and_y()).unwrap();
    assert_same(&recording.experiments[0].y, &[f64::NAN, 5.0]);
    let parts = ["data: row 2 (line 3), column `u`", "--fill hold|linear"];
    assert_refused(load("u,y\n1,4\n,5\n3,6\n", &u_and_y()), Data, &parts);
    assert_refused(load("u,y\n1,4\n2,5\n,6\n", &u_and_y()), Data, &["--rows 1:2"]);
    assert_refused(load("u,y\n1,\n2,\n", &u_and_y()), Data, &["`y` has no value"]);
}

#[test]
fn gaps_are_filled_within_each_experiment() {
    let text = "run,t,u,y\na,0,,1\na,1,1,1\na,2,,\na,5,9,1\na,6,,1\nb,0,,1\nb,1,4,1\n";
    let selection = u_and_y().experiment("run");
    let cases = [
        (selection.clone().fill(Fill::Hold), 1.0),
        (selection.clone().fill(Fill::Linear), 5.0),
        (selection.clone().fill(Fill::Linear).time("t"), 3.0),
    ];
    for (selection, middle) in cases {
        let recording = load(text, &selection).unwrap();
        assert_eq!(recording.experiments[0].u, [1.0, 1.0, middle, 9.0, 9.0]);
        assert_eq!(recording.experiments[1].u, [4.0, 4.0]);
        assert!(recording.experiments[0].y[2].is_nan());
        assert_warns(&recording.warnings, "filled 4 missing values of `u`");
    }
    let empty = load("run,u,y\na,1,1\nb,,1\n", &selection.fill(Fill::Hold));
    assert_refused(empty, Data, &["experiment `b`"]);
}

#[test]
fn each_value_of_the_experiment_column_is_an_experiment() {
    let recording = load("run,y\n2,1\n2.0,2\n1,3\n2,4\n", &outputs("y").experiment("run")).unwrap();
    let [first, second] = &recording.experiments[..] else { panic!("{recording:?}") };
    assert_eq!((&*first.label, &first.y[..]), ("data, experiment 2", &[1.0, 2.0, 4.0][..]));
    assert_eq!((second.id.as_deref(), second.samples), (Some("1"), 1));
    assert_warns(&recording.warnings, "resumes at row 4");
    let spellings = b"run,y\n\xC3\xA9t\xC3\xA9 1,1\n\xC3\xA9t\xE9\xC2\xA01,2\n";
    assert_eq!(load(spellings, &outputs("y").experiment("run")).unwrap().experiments[0].samples, 2);
    assert_refused(load("run,y\n1,1\n,2\n", &outputs("y").experiment("run")), Data, &["row 2"]);
}

#[test]
fn each_sample_knows_its_row() {
    let rows = |selection: Selection| {
        let recording = load("run,y\na,1\n# pause\na,2\nb,3\na,4\n", &selection).unwrap();
        recording.experiments[0].rows().collect::<Vec<_>>()
    };
    let later = outputs("y").rows(lpvss_io::Rows::new(2, None).unwrap());
    assert_eq!(rows(later.clone().experiment("run")), [2, 4]);
    assert_eq!(rows(later.sample_time(1.0).resample(0.5)), [0; 0]);
}

#[test]
fn even_time_gives_its_step_exactly() {
    let rows: String =
        (0..5000).map(|t| format!("{},{},1\n", t / 2500, (t % 2500) as f64 * 0.1)).collect();
    let recording =
        load(format!("run,t,y\n{rows}"), &outputs("y").time("t").experiment("run")).unwrap();
    assert_eq!((recording.sample_time, recording.warnings.len()), (Some(0.1), 0));
    let epoch = "t,y\n1700000000.001,1\n1700000000.002,1\n1700000000.003,1\n";
    assert_eq!(load(epoch, &outputs("y").time("t")).unwrap().sample_time, Some(0.001));
    assert_eq!(load("y\n1\n", &outputs("y").sample_time(4.0)).unwrap().sample_time, Some(4.0));
}

#[test]
fn uneven_time_warns_and_resampling_mends_it() {
    let text = "t,u,y\n10,0,0\n11,1,\n12,2,20\n15,5,50\n16,6,60\n";
    let recording = load(text, &u_and_y().time("t")).unwrap();
    assert_eq!(recording.sample_time, Some(1.0));
    assert_warns(&recording.warnings, "uneven in 1 of 4 steps");
    assert_warns(&recording.warnings, "the longest 3 before row 4 (line 5); --resample 1 ");

    let recording = load(text, &u_and_y().time("t").resample(1.5)).unwrap();
    let e = &recording.experiments[0];
    assert_eq!((recording.sample_time, e.samples), (Some(1.5), 5));
    assert_eq!(e.time, [10.0, 11.5, 13.0, 14.5, 16.0]);
    assert!(e.u.iter().zip(&e.time).all(|(u, t)| (u - (t - 10.0)).abs() < 1e-14));
    let y: Vec<_> = e.y.iter().map(|y| y.round()).collect();
    assert_same(&y, &[0.0, 15.0, f64::NAN, 45.0, 60.0]);
    assert!(recording.warnings.iter().all(|warning| !warning.contains("uneven")));

    let halved = load("y\n1\n2\n3\n4\n5\n", &outputs("y").sample_time(0.1).resample(0.2)).unwrap();
    assert_eq!(halved.experiments[0].y, [1.0, 3.0, 5.0]);
    assert_warns(&halved.warnings, "anti-aliasing");
}

#[test]
fn dates_and_clock_times_count_in_seconds() {
    let columns = [
        ["2024-02-28T23:59:59.5", "2024-02-29 00:00:00.0", "2024-02-29T00:00:00.500Z"],
        ["2024-03-31T01:59:59.5+01:00", "2024-03-31T03:00:00+02:00", "2024-03-30T21:00:00.5-0400"],
        ["31.12.2024 23:59:59,5", "01.01.2025 00:00:00,0", "01.01.2025 00:00:00,5"],
        ["3/4/2025 11:59:59.5 PM", "3/5/2025 12:00:00 AM", "3/5/2025 12:00:00.5 AM"],
        ["3/4/25 23:59:59.5", "4/4/25 0:00:00", "4/4/25 0:00:00.5"],
        ["30-Apr-2025 23:59:59.5", "01-May-2025 00:00:00", "01-May-2025 00:00:00.5"],
        ["23:59:59.5", "00:00:00.0", "00:00:00.5"],
    ];
    for [a, b, c] in columns {
        let recording =
            load(format!("t;y\n{a};1\n{b};2\n{c};3\n"), &outputs("y").time("t")).unwrap();
        assert_eq!(recording.experiments[0].time, [0.0, 0.5, 1.0], "{a}");
        assert_eq!(recording.time.unwrap().unit.as_deref(), Some("s"));
    }
}

#[test]
fn time_that_cannot_be_used_is_refused() {
    let timed = outputs("y").time("t");
    assert_refused(load("t,y\n0,1\n1,1\n0,1\n", &timed), Data, &["row 3", "backwards"]);
    assert_refused(load("t,y\n1,1\n1,1\n", &timed), Data, &["does not advance"]);
    assert_refused(load("t,y\n0,1\n,1\n2,1\n", &timed), Data, &["row 2", "missing"]);
    assert_refused(load("t,y\n0,1\n10:00,1\n", &timed), Data, &["row 2"]);
    let contradictions = [
        timed.clone().sample_time(1.0),
        timed.clone().resample(0.0),
        timed.resample(1e-300),
        outputs("y").resample(1.0),
        outputs("y").sample_time(f64::NAN),
    ];
    for selection in contradictions {
        assert_refused(load("t,y\n0,1\n1,1\n", &selection), Usage, &["--"]);
    }
}
