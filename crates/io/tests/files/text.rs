use lpvss_io::{Decimal, ErrorKind::*, ReadOptions, Selection};
use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use crate::*;

const TABLE: [f64; 6] = [1.5, -2.0, 0.25, 4.0, 3.0, 1250.5];

/// Spellings of one table with the columns u and y.
pub const WITH_HEADER: &[&str] = &[
    "u,y\n1.5,-2\n0.25,4\n3,1250.5\n",
    "\u{FEFF}u,y\r\n1.5,-2\r\n0.25,4\r\n3,1250.5",
    "u,y\r1.5,-2\r0.25,4\r3,1250.5\r",
    "u,y\r\r\n1.5,-2\r\r\n0.25,4\r\r\n3,1250.5\r\r\n\x1A",
    "u;y\n1,5;-2\n0,25;4\n3;1250,5\n",
    "u;y\n1,5;-2\n0,25;4\n3;1.250,5\n",
    "u;y\n1,5;−2\n0,25;4\n3;1\u{A0}250,5\n",
    "u;y\n1.5;-2\n0.25;4\n3;1'250.5\n",
    "u\ty\n1,5\t-2\n0,25\t4\n3\t1250,5\n",
    "u|y\n1.5|-2\n0.25|4\n3|1250.5\n",
    "  u     y\n  1.5  -2\n  0.25  4  # a remark\n  3  1250.5 \n",
    "u y\n1,5 -2,0\n0,25 4,0\n3,0 1250,5\n",
    "u (V)   y (rad/s)\n---  ---\n1.5 -2\n0.25 4\n3 1250.5\n",
    "u, y\n1.5, -2\n0.25, 4\n3, 1250.5\n",
    "\"u\",\"y\",\n\"1.5\",\"-2\",\n\"0.25\",\"4\",\n\"3\",\"1,250.5\",\n\n,,\n",
    "'u','y'\n1.5,-2\n0.25,4\n3,1250.5\n",
    "u,y\n\"1,5\",-2\n\"0,25\",4\n3,\"1250,5\"\n",
    "sep=;\nu;y\n1.5;-2\n0.25;4\n3;1250.5\n",
    "# made by a logger, v2\n# u, y\n1.5,-2\n0.25,4\n# pause\n3,1250.5\n",
    "% u y\n1.5,-2\n0.25,4\n3,1250.5\n",
    "# u, y\n1.5 -2\n0.25 4\n3 1250.5\n",
    "Rig 3, Monday\n\nRate,100\nOperator,Ada\n\nu,y\nV,m/s\n1.5,-2\n0.25,4\n3,1250.5\n",
    "2024,\nu,y\n1.5,-2\n0.25,4\n3,1250.5\n",
    "Inputs,Outputs\nu,y\n1.5,-2\n0.25,4\n3,1250.5\n",
    "u,y\nticks,blips\n1.5,-2\n0.25,4\n3,1250.5\n",
    " U , Y \n1.5e+000,-2.0D+00\n.25,+4\n3.,1.2505d3\n",
    "when,u,note,y\n2024-01-01 10:00:00,1.5,ok,-2\n2024-01-01 10:00:01,0.25,\"a, \"\"b\"\"\nc\",4\n2024-01-01 10:00:02,3,5\" bolt,1250.5\n",
    "note,u,y\n\"open,1.5,-2\nb,0.25,4\n\"c\",3,1250.5\n",
    "when\tu\tstep\ty\n1.1.2024 10:00\t1.5\tstep 1\t-2\n1.1.2024 10:01\t0.25\tstep 2\t4\n1.1.2024 10:02\t3\tstep 3\t1250.5\n",
    "u,y,Ts\n1.5,-2,4\n0.25,4,\n3,1250.5,\n",
    "u,y,Ts\n1.5,-2,4\n0.25,4\n3,1250.5\n",
    "u y Ts\n1.5 -2 4\n0.25 4\n3 1250.5\n",
    ",u,y\n0,1.5,-2\n1,0.25,4\n2,3,1250.5\n",
    "#,u,y\n1,1.5,-2\n2,0.25,4\n3,3,1250.5\n",
];

#[test]
fn every_dialect_gives_the_same_table_without_a_warning() {
    for text in WITH_HEADER {
        let recording = load(text, &outputs("u,y")).unwrap_or_else(|e| panic!("{text:?}: {e}"));
        assert_eq!(recording.experiments[0].y, TABLE, "{text:?}");
        assert_eq!(recording.warnings, [""; 0], "{text:?}");
    }
}

#[test]
fn files_without_a_header_lose_no_row() {
    for text in [
        "1.5,-2\n0.25,4\n3,1250.5",
        " 1.5\t -2\t\n 0.25\t 4\t\n 3\t 1250.5\t\n",
        "Run\n1,5;-2\n0,25;4\n3;1250,5",
    ] {
        assert_eq!(values(text, "1,2"), TABLE, "{text:?}");
    }
    assert_eq!(values("0,1\n1,5\n", "1:2"), [0.0, 1.0, 1.0, 5.0]);
    assert_same(&values("NaN,NaN\n1,2\n", "2"), &[f64::NAN, 2.0]);
    assert_refused(load("1.5,oops\n1,2\n3,4\n", &outputs("2")), Data, &["row 1", "`oops`"]);
}

#[test]
fn numbers_of_any_length_are_rounded_correctly() {
    let mut rng = ChaCha8Rng::seed_from_u64(0);
    let number = |_| {
        let value = rng.random_range(-1.0..1.0) * 10f64.powi(rng.random_range(-3..12));
        format!("{value:.*}\n", rng.random_range(0..18))
    };
    let column: String = (0..20_000).map(number).collect();
    let expected: Vec<f64> = column.lines().map(|line| line.parse().unwrap()).collect();
    for column in [column.clone(), column.replace('.', ",")] {
        assert_same(&values(format!("y;x\n{}", column.replace('\n', ";\n")), "y"), &expected);
    }
}

#[test]
fn encodings() {
    let text = "T in °C\ty\n1.5\t2\n";
    let wide =
        |bytes: fn(u16) -> [u8; 2], text: &str| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{FEFF}{text}");
    let files: [Vec<u8>; 5] = [
        text.into(),
        text.chars().map(|c| c as u8).collect(),
        wide(u16::to_le_bytes, &marked),
        wide(u16::to_be_bytes, &marked),
        wide(u16::to_le_bytes, text),
    ];
    for file in files {
        assert_eq!(values(file, "T in °C,y"), [1.5, 2.0]);
    }
}

#[test]
fn units_come_from_a_row_or_from_the_name() {
    for text in ["t,V,k\ns,mV,-\n1,2,3\n", "t,V,k\n[s],(mV),1\n1,2,3\n", "t [s],V (mV),k\n1,2,3\n"]
    {
        let recording = load(text, &outputs("t,V,k")).unwrap();
        let units: Vec<_> =
            recording.outputs.iter().map(|channel| channel.unit.as_deref()).collect();
        assert_eq!(units, [Some("s"), Some("mV"), None], "{text:?}");
        assert_eq!(recording.experiments[0].y, [1.0, 2.0, 3.0]);
    }
}

#[test]
fn one_column() {
    assert_eq!(values("motor speed\n1\n2\n", "motor speed"), [1.0, 2.0]);
    assert_eq!(values("u\n1,5\n-0,25\n", "u"), [1.5, -0.25]);
    assert_eq!(values("1,5\n0,05\n", "1"), [1.5, 0.05]);
    assert_same(&values("u\n1\n\"\"\n3\n", "u"), &[1.0, f64::NAN, 3.0]);
}

#[test]
fn words_for_a_missing_value() {
    for word in ["", "NaN", "-nan", "NA", "n/a", "#N/A", "#DIV/0!", "null", "-1.#IND", "---"] {
        let nan = f64::NAN;
        let text = format!("u,y\n{word},1\n2,{word}\n3,4\n");
        assert_same(&values(text, "u,y"), &[nan, 1.0, 2.0, nan, 3.0, 4.0]);
    }
    assert_same(&values("u,y\nNaN,NaN\n1,2\n", "y"), &[f64::NAN, 2.0]);
}

#[test]
fn numbers_that_could_be_read_two_ways_are_refused() {
    let ambiguous =
        ["u;y\n1,234;1\n2,500;2\n", "u;y\n1,234;1\n2.5;2\n", "u;y\n1.234;0,5\n2.500;1,5\n"];
    for text in ambiguous {
        assert_refused(load(text, &outputs("u")), Data, &["line 2", "ambiguous", "--decimal"]);
        assert_refused(open(text).unwrap().summary(), Data, &["ambiguous"]);
    }
    for (mark, first) in [(Decimal::Point, 1234.0), (Decimal::Comma, 1.234)] {
        let file =
            ReadOptions::new().decimal(mark).open_bytes("a", ambiguous[0].as_bytes()).unwrap();
        assert_eq!(file.load(&outputs("u")).unwrap().experiments[0].y[0], first);
    }
    assert_eq!(values("u;y\n1,234;0,5\n", "u"), [1.234]);
    assert_eq!(values("u;y\n1.234;1\n", "u"), [1.234]);
    assert_refused(load("u;y\n1,5;1\n2.5;2\n", &outputs("u")), Data, &["mixes decimal marks"]);
    assert_refused(open("u,y\n1,5,2,25\n3,5,4,75\n"), Data, &["ambiguous"]);
}

#[test]
fn faults_name_their_place() {
    let faults: [(&str, &[&str]); 8] = [
        ("u,y\n\n1,2\n3,abc\n", &["data: row 2 (line 4), column `y`", "`abc`"]),
        ("u,y\n1,abc\n3,4\n5,6\n", &["row 1", "`abc`"]),
        ("u,y\n1,2\n3,1e999\n", &["row 2", "infinite"]),
        ("u,y\n1,2\n3,4\n5", &["line 4", "cut short"]),
        ("u,y\n1\n3,4\n5,6\n", &["line 2", "cut short"]),
        ("u,y\n1,2\n3,4,5\n6,7\n", &["line 3", "3 fields"]),
        ("u y\n1 2\n4\n5 6\n", &["line 3", "1 field"]),
        ("u,y\n1,2\nu,y\n3,4\n", &["line 3", "not a number"]),
    ];
    for (text, parts) in faults {
        assert_refused(load(text, &outputs("u,y")), Data, parts);
    }
}

#[test]
fn skipped_rows_are_reported() {
    let cases = [
        ("t,y\n0,1\n\n,\n1,2\n", "2 blank rows"),
        ("t,y\n0,1\n1,2\nTotal,3\n", "footer"),
        ("t,y\n0,1\n1,2\nEnd of log\n", "footer"),
        ("t,9\n0,1\n1,2\n", "line 1 holds numbers"),
        ("t,y\nGain,1\n1,2\n", "starts with `Gain`"),
    ];
    for (text, warning) in cases {
        let recording = load(text, &outputs("2")).unwrap();
        assert_eq!(recording.experiments[0].y, [1.0, 2.0], "{text:?}");
        assert_warns(&recording.warnings, warning);
    }
}

#[test]
fn foreign_files_are_named() {
    let files: [(&[u8], &str); 7] = [
        (b"", "empty"),
        (b"u,y\n", "no rows of numbers"),
        (b"{\n \"a\": 1,\n \"b\": 2\n}", "JSON"),
        (b"\x1F\x8B\x08\x00", "gzip"),
        (b"\xD0\xCF\x11\xE0\xA1\xB1", "xlsx or CSV"),
        (b"# Created by Octave 7\n# name: u\n1\n2\n", "save -v7"),
        (b"\x7FELF\x02\x01\x01\x00\x00\n1,2\n", "binary"),
    ];
    for (bytes, part) in files {
        assert_refused(open(bytes), Data, &["data: ", part]);
    }
    assert_refused(open("1,".repeat(70_000)), Data, &["65536 columns"]);
}

#[test]
fn records_cross_the_ends_of_the_window() {
    let row = |t: usize| match t % 9973 {
        0 => format!("{t},{},0.5\r\n", "x".repeat(300_000)),
        _ => format!("{t},\"a\r\n{}\",0.5\r\n", ",".repeat(t % 31)),
    };
    let text = format!("t,note,y\r\n{}", (1..60_000).map(row).collect::<String>());
    let recording = load(&text, &Selection::new().inputs(["t"]).outputs(["y"])).unwrap();
    assert!(recording.experiments[0].u.iter().copied().eq((1..60_000).map(f64::from)));
    assert_eq!(recording.warnings, [""; 0]);
    let line = format!("(line {})", text.lines().count() + 1);
    assert_refused(load(text + "0,,x", &outputs("y")), Data, &["row 60000", &line]);
}

#[test]
fn the_summary_lists_signals_and_the_rest() {
    let text = "day,u,y,Ts,note,bad,none,\n2024-01-01,1,,4,a,1,,\n2024-01-02,3,inf,,b,x,,\n2024-01-03,8,2,,c,1,,\n";
    let summary = open(text).unwrap().summary().unwrap();
    let [u, y, ts] = &summary.signals[..] else { panic!("{summary:?}") };
    assert_eq!((&*u.name, u.samples, u.min[0], u.max[0], u.mean[0]), ("u", 3, 1.0, 8.0, 4.0));
    assert_eq!((y.missing, y.infinite, y.max[0]), (1, 1, 2.0));
    assert_eq!((ts.samples, ts.missing), (1, 0));
    let skipped: Vec<_> = summary.skipped.iter().map(|skipped| &skipped.name).collect();
    assert_eq!(skipped, ["day", "note", "bad", "none"]);
    assert!(summary.skipped[2].reason.contains("line 3 holds `x`"));
}
