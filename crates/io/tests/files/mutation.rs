//! Seeded damage to good files: any result will do, but no panic, abort or broken promise.
//!
//! `PROPTEST_CASES` sets the number of mutants per file. `LPVSS_FUZZ_CORPUS` names a folder that
//! receives the good files, as seeds for the fuzz targets.

use std::{env, fs, panic, path::Path};

use rand::{RngExt, SeedableRng, rngs::ChaCha8Rng};

use crate::{exercise::exercise, fixtures::*, instruments::EXPORTS, objects::*, text::WITH_HEADER};

fn mutated(original: &[u8], rng: &mut ChaCha8Rng) -> Vec<u8> {
    const MARKS: &[u8] = b",;\t \n\r\"#.-e:0199()[]<>\0\xFF";
    const SIZES: [u32; 7] = [0, 1, 255, 0x1_0000, 0x0FFF_FFFF, 0x7FFF_FFFF, u32::MAX];
    let mut bytes = original.to_vec();
    for _ in 0..rng.random_range(1..=3) {
        let at = rng.random_range(0..bytes.len());
        let end = bytes.len().min(at + rng.random_range(1..16));
        let mark = MARKS[rng.random_range(0..MARKS.len())];
        match rng.random_range(0..10) {
            0 | 1 => bytes[at] ^= 1 << rng.random_range(0..8),
            2 => bytes[at] = rng.random(),
            3 => bytes[at] = mark,
            4 => bytes.insert(at, mark),
            5 => bytes.truncate(at + 1),
            6 => drop(bytes.drain(at + 1..end)),
            7 => drop(bytes.splice(at..at, bytes[at..end].to_vec())),
            _ => {
                let size = SIZES[rng.random_range(0..SIZES.len())].to_le_bytes();
                bytes[at & !3..].iter_mut().zip(size).for_each(|(byte, new)| *byte = new);
            }
        }
    }
    bytes
}

/// Damages `original`, and reads what `pack` makes of it.
fn survives(target: &str, name: &str, original: &[u8], pack: impl Fn(Vec<u8>) -> Vec<u8>) {
    let good = pack(original.to_vec());
    assert!(exercise(&good), "{name} is not a good file");
    if let Some(corpus) = env::var_os("LPVSS_FUZZ_CORPUS") {
        let folder = Path::new(&corpus).join(target);
        fs::create_dir_all(&folder).and_then(|()| fs::write(folder.join(name), good)).unwrap();
    }
    let cases = env::var("PROPTEST_CASES").map_or(400, |cases| cases.parse().unwrap());
    for seed in 0..cases {
        let bytes = pack(mutated(original, &mut ChaCha8Rng::seed_from_u64(seed)));
        assert!(panic::catch_unwind(|| exercise(&bytes)).is_ok(), "{name}, seed {seed}");
    }
}

#[test]
fn text() {
    for (index, text) in WITH_HEADER.iter().enumerate() {
        survives("text", &format!("dialect-{index}"), text.as_bytes(), |bytes| bytes);
    }
    for (index, (text, ..)) in EXPORTS.iter().enumerate() {
        survives("text", &format!("export-{index}"), text.as_bytes(), |bytes| bytes);
    }
    let stamps = [
        "1 days 23:59:59.5;1\n2 days 00:00:00;2\nPT50H;3\nMax;3\n",
        "25/03/05 00:00:00:250;1\n25/03/04 23:59:59:750;Bad\n25/03/04 23:59:59:250;3\n",
        "2025-10-26 02:50;1\n2025-10-26 02:55;\n2025-10-26 02:00;359\n2025-10-26 02:05;1\n",
        "65534;on\n65535;off\n0;unknown\n1;on\n2;on\n3;on\n4;on\n5;on\n6;on\n7;on\n900;off\n",
        "59:58;1\n59:58;2\n59:59;3\n59:59;4;note\n00:00;5\n00:00;6\n00:01;7\n#00:01;8\n",
    ];
    for (index, rows) in stamps.into_iter().enumerate() {
        survives("text", &format!("stamps-{index}"), format!("t;y\n{rows}").as_bytes(), |b| b);
    }
    survives("text", "long", b"t,tag,v\n0,1,5\n0.3,2,6\n1,1,7\n1.3,2,\n2,1,9\n2.3,2,8\n", |b| b);
    let wide: Vec<_> =
        "\u{FEFF}t\ty\n1:00 PM\t1\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    survives("text", "utf-16", &wide, |bytes| bytes);
}

#[test]
fn arrays() {
    let (little, big) = (Mat { big_endian: false }, Mat { big_endian: true });
    let records = npy("[('a', '<f2'), ('b', [('c', '>i2')])]", true, "(2, 2)", &[1; 16]);
    let files = [
        ("v4", [big.v4("a", [2, 1], &[1.0, 2.0]), little.v4("b", [1, 2], &[3.0, 4.0])].concat()),
        ("v5", little.workspace(false)),
        ("v5-big-endian", big.workspace(false)),
        ("v7", little.workspace(true)),
        ("npy", npy("'<f8'", false, "(3,)", &doubles(&[1.0, 2.0, 3.0]))),
        ("npy-records", records.clone()),
        ("npz", zip(&[("a.npy", records.clone())])),
        ("hdf5", hdf5(false)),
        ("v7.3", hdf5(true)),
        ("iddata", little.file(&[iddata_v5(little, "data", &fields(&[]))], false)),
        ("iddata-v7.3", iddata_v73(&fields(&[]))),
    ];
    for (name, bytes) in SAMPLES.into_iter().chain(crate::typed::PARQUET) {
        survives("binary", name, bytes, |bytes| bytes);
    }
    for (name, bytes) in files {
        survives("binary", name, &bytes, |bytes| bytes);
    }
    // Damage inside an archive has to get past its checksum.
    survives("binary", "npz-entry", &records, |entry| zip(&[("a.npy", entry)]));
    let variable = little.structure("s", &["x"], &[little.packed("", &[1, 2, 3])]);
    survives("binary", "v7-variable", &variable, |variable| little.file(&[variable], true));
}

#[test]
fn workbooks() {
    let parts = workbook_parts(&[("Run", "t|u|y\n@45000|1|#N/A\n@45001|2.5|3")]);
    survives("binary", "xlsx", &zip(&parts), |bytes| bytes);
    for (index, (_, original)) in parts.iter().enumerate() {
        survives("binary", &format!("xlsx-part-{index}"), original, |part| {
            let mut parts = parts.clone();
            parts[index].1 = part;
            zip(&parts)
        });
    }
}
