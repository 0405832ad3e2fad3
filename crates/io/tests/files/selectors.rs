use lpvss_io::{ErrorKind::*, Rows, Selection, split_columns};

use crate::{fixtures::*, *};

#[test]
fn names_match_by_the_strictest_rule_that_finds_one() {
    let text = "v,V,Motor Speed,a:1\n1,2,3,4\n";
    assert_eq!(values(text, "V,v,motor_speed,a:1"), [2.0, 1.0, 3.0, 4.0]);
    assert_eq!(values(text, "4,2:3,v:1"), [4.0, 2.0, 3.0, 1.0]);
    assert_refused(
        load("ab,aB\n1,2\n", &outputs("AB")),
        Usage,
        &["`ab` (column 1), `aB` (column 2)"],
    );
}

#[test]
fn every_channel_name_selects_just_that_channel() {
    let files: [(Vec<u8>, &str, &[&str]); 5] = [
        ("u,u,,y\n1,2,3,4\n".into(), "1:4", &["1", "2", "3", "y"]),
        (",0,1\n0,5,6\n1,7,8\n".into(), "1:3", &["#1", "0", "1"]),
        ("1 2 3\n".into(), "3", &["3"]),
        (npy("'<f8'", false, "(2, 2)", &doubles(&[1.0, 2.0, 3.0, 4.0])), "data", &["1", "2"]),
        (
            Mat { big_endian: false }.workspace(true),
            "WIDE,current,u:1",
            &["wide:1", "wide:2", "meas.Current", "u"],
        ),
    ];
    for (file, list, expected) in files {
        let recording = load(&file, &outputs(list)).unwrap();
        let names: Vec<_> = recording.outputs.iter().map(|channel| &*channel.name).collect();
        assert_eq!(names, expected);
        assert_eq!(values(&file, &names.join(",")), recording.experiments[0].y);
    }
}

#[test]
fn bad_selectors_are_errors_of_usage() {
    let text = "time,current,voltage\n1,2,3\n";
    let cases: [(&str, &[&str]); 7] = [
        ("curent", &["the nearest is `current`", "`time`, `current`, `voltage`"]),
        ("0", &["3 columns"]),
        ("4", &["3 columns"]),
        ("3:2", &["out of range"]),
        ("time:2", &["1 channel"]),
        ("time,", &["empty"]),
        ("time,1", &["twice"]),
    ];
    for (list, parts) in cases {
        assert_refused(load(text, &outputs(list)), Usage, parts);
    }
    assert_refused(load("1,2\n", &outputs("u")), Usage, &["no header", "1 to 2"]);
    assert!(open(text).unwrap().contains("Voltage") && !open(text).unwrap().contains("soc"));
}

#[test]
fn one_column_serves_in_several_lists() {
    let selection = Selection::new().inputs(["a"]).scheduling(["b", "a"]).outputs(["b"]);
    let e = load("a,b\n1,2\n3,4\n", &selection).unwrap().experiments.remove(0);
    assert_eq!((e.u, e.p, e.y), (vec![1.0, 3.0], vec![2.0, 1.0, 4.0, 3.0], vec![2.0, 4.0]));
    assert_eq!(load("a,b\n1,2\n3,4\n", &Selection::new()).unwrap().experiments[0].samples, 2);
}

#[test]
fn rows_count_from_one_and_include_both_ends() {
    let text = "# note\ny\n1\n2\n3\nbroken\n";
    let rows = |range: &str| load(text, &outputs("y").rows(range.parse::<Rows>()?));
    assert_eq!(rows("2:3").unwrap().experiments[0].y, [2.0, 3.0]);
    assert_eq!(rows(":1").unwrap().experiments[0].y, [1.0]);
    assert_refused(rows("2:end"), Data, &["row 4 (line 6)"]);
    for range in ["0:2", "3:2", "2", "a:b", "5:"] {
        assert_refused(rows(range), Usage, &[]);
    }
    let too_many = outputs("y").rows(Rows::new(1, Some(3)).unwrap());
    assert_refused(load("y\n1\n2\n", &too_many), Usage, &["row 3", "the last is 2"]);
}

#[test]
fn lists_split_at_commas() {
    assert_eq!(split_columns("a(,b"), ["a(", "b"]);
    assert_eq!(split_columns("runs(2).y, c{1}"), ["runs(2).y", "c{1}"]);
}
