use lpvss_io::ErrorKind::*;

use crate::{fixtures::*, *};

#[test]
fn a_table_is_found_below_titles_and_behind_other_sheets() {
    let data = "|Rig 3\n\n|when|u, in|y\n||V|mm\n|@45000.5|1.234|0,5\n|@45000.75|1e-300|#DIV/0!\n|@45001|3|2||see log";
    let file = zip(&workbook_parts(&[("Notes", "Read me"), ("Run", data)]));
    let recording = load(&file, &outputs("\"u, in\",Run.y").time("2")).unwrap();
    assert_same(&recording.experiments[0].y, &[1.234, 0.5, 1e-300, f64::NAN, 3.0, 2.0]);
    assert_eq!(recording.sample_time, Some(21_600.0));
    assert_eq!(
        (&*recording.outputs[1].name, recording.outputs[1].unit.as_deref()),
        ("y", Some("mm"))
    );
}

#[test]
fn several_tables_are_told_apart_by_their_sheets() {
    let file = zip(&workbook_parts(&[("train", "u|y\n1|2\n3|x\n5|6"), ("test", "u|z\n7|8")]));
    assert_eq!(values(&file, "test.u,z"), [7.0, 8.0]);
    assert_refused(load(&file, &outputs("u")), Usage, &["`train.u`, `test.u`"]);
    assert_refused(load(&file, &outputs("y")), Data, &["sheet `train`", "line 3"]);
    assert_refused(load(&file, &outputs("train.u,z")), Data, &["differ in length"]);
}

#[test]
fn durations_pass_two_days() {
    let file = zip(&workbook_parts(&[("Run", "t|y\n@0.5|1\n@1.5|2\n@2.5|3\n@3.5|4")]));
    let recording = load(&file, &outputs("y").time("t")).unwrap();
    assert_eq!((recording.sample_time, recording.warnings.len()), (Some(86_400.0), 0));
}
