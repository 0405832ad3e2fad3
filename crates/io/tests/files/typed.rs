//! Parquet as pandas and polars write it, and columns in memory.

use lpvss_io::{ErrorKind::*, Values};

use crate::*;

pub const PARQUET: [(&str, &[u8]); 2] = [
    ("pandas-parquet", include_bytes!("../samples/pandas.parquet")),
    ("polars-parquet", include_bytes!("../samples/polars.parquet")),
];

#[test]
fn parquet_has_numbers_words_dates_and_durations() {
    for (_, bytes) in PARQUET {
        let columns = [
            ("y", [1.5, f64::NAN, 3.5]),
            ("n", [1.0, 2.0, 4e9]),
            ("half", [0.5, 1.0, 2.0]),
            ("exact", [-1.25, 0.5, 2.0]),
            ("flag", [1.0, 0.0, 1.0]),
            ("valve", [1.0, 0.0, 1.0]),
        ];
        columns.iter().for_each(|(name, expected)| assert_same(&values(bytes, name), expected));
        for (time, step) in [("index", 1.0), ("elapsed", 0.25)] {
            let r = load(bytes, &outputs("y").time(time)).unwrap();
            assert_eq!((r.sample_time, r.time_unit.as_deref()), (Some(step), Some("s")));
            assert_eq!(r.outputs[0].unit.as_deref(), Some("°C"));
        }
        assert_eq!(load(bytes, &outputs("y").experiment("valve")).unwrap().experiments.len(), 2);
        assert_eq!(open(bytes).unwrap().summary().unwrap().signals.len(), columns.len());
        assert_refused(load(bytes, &outputs("spectrum")), Usage, &["lists"]);
        assert_refused(open(&bytes[..bytes.len() - 1]), Data, &["truncated"]);
    }
}

#[test]
fn a_footer_has_a_limit() {
    let length = (1u32 << 24) + 1;
    let bytes =
        [b"PAR1\x15", &vec![0; length as usize][..], &length.to_le_bytes(), b"PAR1"].concat();
    assert_refused(open(bytes), Data, &["bytes in the footer"]);
}

#[test]
fn columns_in_memory_are_read_as_a_file_is() {
    let texts = |cells: [&str; 3]| Values::Text(cells.map(String::from).into());
    let mut columns = vec![
        ("when".to_owned(), texts(["10:00:00", "10:00:02", "10:00:04"])),
        ("t".to_owned(), Values::Instants(vec![0, 2_000_000_000, 4_000_000_000])),
        ("y".to_owned(), texts(["1.5", "unknown", "2"])),
    ];
    let file = ReadOptions::new().open_columns("frame", columns.clone()).unwrap();
    for time in ["when", "t"] {
        let e = file.load(&outputs("y").time(time)).unwrap().experiments.remove(0);
        assert_same(&[e.time, e.y].concat(), &[0.0, 2.0, 4.0, 1.5, f64::NAN, 2.0]);
    }
    columns.push(("u".to_owned(), Values::Numbers(vec![1.0])));
    assert_refused(ReadOptions::new().open_columns("frame", columns), Data, &["differ in length"]);
}
