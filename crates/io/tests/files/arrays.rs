use lpvss_io::{ErrorKind::*, Rows};

use crate::{fixtures::*, *};

const PAIRS: [f64; 6] = [1.0, 10.0, 2.0, 20.0, 3.0, 30.0];
const LITTLE: Mat = Mat { big_endian: false };

#[test]
fn mat_v5_in_both_byte_orders_plain_and_compressed() {
    for (big_endian, compressed) in [(false, false), (false, true), (true, false), (true, true)] {
        let file = Mat { big_endian }.workspace(compressed);
        for matrix in ["tall", "wide", "logged", "wide:1:2", "tall:1,wide:2"] {
            assert_eq!(values(&file, matrix), PAIRS);
        }
        assert_eq!(values(&file, "u,meas.cell.T"), [1.0, 20.0, -2.0, 21.0, 300.0, 22.0]);
        assert_eq!(values(&file, "cells{2},meas.Current,runs(2).y")[..3], [4.0, 5.0, 7.0]);
        let summary = open(&file).unwrap().summary().unwrap();
        let skipped: Vec<_> = summary.skipped.iter().map(|skipped| &skipped.name).collect();
        assert_eq!(skipped, ["note", "table", "z", "names", "cells{1}", "meas.label"]);
        let wide = &summary.signals[2];
        assert_eq!((wide.samples, wide.channels, &wide.mean[..]), (3, 2, &[2.0, 20.0][..]));
    }
}

#[test]
fn selections_of_arrays() {
    let file = LITTLE.workspace(true);
    let last =
        load(&file, &outputs("wide").rows("3:3".parse::<Rows>().unwrap()).time("tall:1")).unwrap();
    assert_eq!(last.experiments[0].y, [3.0, 30.0]);
    assert_eq!(load(&file, &outputs("u").experiment("Current")).unwrap().experiments.len(), 2);
    assert_refused(load(&file, &outputs("u,Ts")), Data, &["`u` has 3 samples and `Ts` has 1"]);
    assert_refused(load(&file, &outputs("table.x")), Usage, &["`table` is not a signal", "object"]);
    assert_refused(load(&file, &outputs("y")), Usage, &["`runs(1).y`, `runs(2).y`"]);
    assert_refused(load(&file, &outputs("1")), Usage, &["names, not numbers"]);
    assert_refused(load(&file, &outputs("u").time("wide")), Usage, &["2 channels"]);
}

#[test]
fn an_array_of_three_axes_is_flattened_with_a_warning() {
    let stored: Vec<_> = (0..12).map(f64::from).collect();
    let file = LITTLE.file(&[LITTLE.array("x", &[2, 3, 2], &stored)], false);
    let recording = load(file, &outputs("x")).unwrap();
    assert_eq!(recording.experiments[0].y[4..8], [2.0, 3.0, 8.0, 9.0]);
    assert_warns(&recording.warnings, "2×3×2, and is read as 3 samples of 4 channels");
}

#[test]
fn mat_v4() {
    for mat in [LITTLE, Mat { big_endian: true }] {
        let file = [mat.v4("Ts", [1, 1], &[0.1]), mat.v4("x", [2, 3], &PAIRS)].concat();
        assert_eq!(values(&file, "1,x:2"), PAIRS);
        assert_refused(open(&file[..file.len() - 1]), Data, &["truncated"]);
    }
}

#[test]
fn damaged_mat_files_are_refused() {
    let mut file = LITTLE.file(&[LITTLE.array("x", &[6, 1], &PAIRS)], true);
    for length in (20..file.len()).filter(|&length| length != 128) {
        assert_refused(open(&file[..length]), Data, &["truncated"]);
    }
    *file.last_mut().unwrap() ^= 1;
    assert_refused(load(file, &outputs("x")), Data, &["damaged"]);

    let false_size = LITTLE.file(&[LITTLE.array("x", &[1 << 28, 1], &PAIRS)], false);
    assert_refused(load(false_size, &outputs("x")), Data, &["shape"]);
    let huge = LITTLE.file(&[LITTLE.array("x", &[1 << 30, 1 << 30, 1 << 30], &[])], false);
    assert_refused(load(huge, &outputs("x")), Usage, &["limit"]);
    let nested =
        (0..40).fold(LITTLE.packed("", &[1]), |inner, _| LITTLE.structure("s", &["s"], &[inner]));
    assert_refused(open(LITTLE.file(&[nested], true)), Data, &["32 levels"]);
}

#[test]
fn npy_of_every_real_type() {
    let long_double = (0xC000u128 << 64 | 0xA << 60).to_le_bytes();
    let cases: [(&str, &[u8], f64); 9] = [
        ("'|b1'", &[1], 1.0),
        ("'|i1'", &[0xFE], -2.0),
        ("'>i2'", &[0xFF, 0x00], -256.0),
        ("'<u4'", &[0xFF; 4], 4_294_967_295.0),
        ("'<i8'", &(-5i64).to_le_bytes(), -5.0),
        ("'<f2'", &0xC100u16.to_le_bytes(), -2.5),
        ("'>f4'", &0.1f32.to_be_bytes(), 0.1f32.into()),
        ("'>f8'", &0.1f64.to_be_bytes(), 0.1),
        ("'<f16'", &long_double, -2.5),
    ];
    for (descr, bytes, value) in cases {
        assert_eq!(values(npy(descr, false, "()", bytes), "1"), [value], "{descr}");
    }
}

#[test]
fn npz_in_both_orders_with_records_and_pickles() {
    let by_column = doubles(&[1.0, 2.0, 3.0, 10.0, 20.0, 30.0]);
    let fields = "[('a', '|u1'), ('tag', '|S2'), ('b', '|i1')]";
    let file = zip(&[
        ("c.npy", npy("'<f8'", false, "(3, 2)", &doubles(&PAIRS))),
        ("f.npy", npy("'<f8'", true, "(3, 2)", &by_column)),
        ("wide.npy", npy("'<f8'", false, "(2, 3)", &by_column)),
        ("log.npy", npy(fields, false, "(3,)", b"\x01ab\x0A\x02cd\x14\x03ef\x1E")),
        ("settings.npy", npy("'|O'", false, "()", b"\x80\x04")),
    ]);
    for list in ["c", "f", "wide", "log.a,log.b"] {
        assert_eq!(values(&file, list), PAIRS, "{list}");
    }
    assert_refused(load(&file, &outputs("settings")), Usage, &["never unpickled"]);
    assert_refused(open(&file[..file.len() / 2]), Data, &["truncated"]);
    assert_refused(open(npy("'<f8'", false, "(1000,)", &[0; 16])), Data, &["truncated"]);
    assert_refused(open(zip(&[("a.txt", vec![])])), Data, &["neither xlsx nor NPZ"]);
}

#[test]
fn hdf5_and_mat_v73() {
    for (matlab, advice) in [(false, "numpy.savez"), (true, "-v7")] {
        let file = hdf5(matlab);
        assert_eq!(values(&file, "run.u"), PAIRS);
        assert_eq!(values(&file, "/run/u:2,y"), [10.0, 7.0, 20.0, 8.0, 30.0, 9.0]);
        assert_eq!(open(&file).unwrap().summary().unwrap().skipped.len(), usize::from(matlab));
        let cut = &file[..if matlab { 530 } else { 18 }];
        assert_refused(open(cut), Data, &[advice]);
    }
}
