//! The model file: round trips, damage, and the files of every released format.

use crate::random::{self, distance, rng};
use lpvss::*;
use rand::RngExt;
use std::path::Path;

/// The same model with delays and every section that a reader may skip.
fn with_sections(model: Model) -> Model {
    let (mut info, states, inputs) = (model.info().clone(), model.order(), model.delays().len());
    let mut finding = Finding::new("outliers", Some("y1".into()), "y1 has \"spikes\"");
    finding.left_out = vec![LeftOut::new(1, 4..6)];
    info.findings = vec![finding, Finding::new("feedback", None, "A controller ran")];
    info.start_prior =
        Some(StartPrior::new(true, vec![0.1 + 0.2; states], faer::Mat::identity(states, states)));
    info.errors = Some(vec![OutputError::new(0.1, 0.1 + 0.2, 7.5); info.outputs.len()]);
    info.cover(&[random::record(&mut rng(0), model.architecture(), 20)]);
    model.with_info(info).unwrap().with_delays((2..).take(inputs).collect()).unwrap()
}

#[test]
fn version_1_is_written_unless_the_model_needs_more() {
    for a in random::architectures() {
        let is_new = a.structure.name() == "spline"
            || a.scheduled != Scheduled::default()
            || !a.feedthrough
            || a.neurons.is_some()
            || a.filter().is_some();
        let model = random::model(&mut rng(0), &a).with_delays(vec![0; a.inputs]).unwrap();
        assert_eq!(model.to_bytes()[8], 1 + u8::from(is_new));
        assert_eq!(model.to_json().contains("sections"), is_new);
        assert_eq!(with_sections(model).to_bytes()[8], 2);
    }
}

#[test]
fn an_unknown_section_is_skipped_unless_it_is_needed() {
    let model = with_sections(random::model(&mut rng(0), &Architecture::new(2, 1, 1, 1)));
    let read = |tag: &str, needed: bool| {
        let mut json: serde_json::Value = serde_json::from_str(&model.to_json()).unwrap();
        let section = serde_json::json!({ "tag": tag, "needed": needed, "content": [7] });
        json["sections"].as_array_mut().unwrap().push(section);
        Model::from_bytes(json.to_string().as_bytes())
    };
    assert_eq!(read("later", false).unwrap(), model);
    assert!(read("later", true).unwrap_err().to_string().starts_with("a newer lpvss wrote"));
    assert!(matches!(read("delays", true), Err(Error::Damaged(_))));
}

#[test]
fn both_formats_keep_every_bit() {
    let folder = tempfile::tempdir().unwrap();
    for a in random::architectures() {
        let model = random::model(&mut rng(0), &a);
        for path in ["model.lpv", "model.json"].map(|name| folder.path().join(name)) {
            model.save(&path).unwrap();
            assert_eq!(Model::load(&path).unwrap(), model);
            let model = with_sections(model.clone());
            model.save(&path).unwrap();
            assert_eq!(Model::load(&path).unwrap(), model);
        }
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 2);
}

#[test]
fn foreign_damaged_and_newer_files_are_told_apart() {
    let model = random::model(&mut rng(0), &Architecture::new(2, 1, 1, 1));
    let (mut bytes, json) = (model.to_bytes(), model.to_json());
    assert!(matches!(Model::from_bytes(b"u,y\n1,2\n"), Err(Error::NotAModel)));
    assert!(matches!(Model::from_bytes(b"{\"a\": 1}"), Err(Error::NotAModel)));
    assert!(
        (8..bytes.len())
            .all(|end| matches!(Model::from_bytes(&bytes[..end]), Err(Error::Damaged(_))))
    );
    assert!(matches!(Model::from_bytes(&json.as_bytes()[..200]), Err(Error::Damaged(_))));
    bytes[8] = 3;
    for newer in [bytes, json.replace("\"version\": 1", "\"version\": 3").into_bytes()] {
        assert!(matches!(
            Model::from_bytes(&newer),
            Err(Error::NewerFormat { found: 3, supported: 2, .. })
        ));
    }
}

#[test]
fn json_in_utf16_gives_the_same_model() {
    let model = random::model(&mut rng(0), &Architecture::new(2, 1, 1, 1));
    for order in [u16::to_le_bytes, u16::to_be_bytes] {
        let bytes: Vec<u8> =
            format!("\u{feff}{}", model.to_json()).encode_utf16().flat_map(order).collect();
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, bytes).unwrap();
        assert_eq!(Model::load(file.path()).unwrap(), model);
    }
}

#[test]
fn a_mutated_file_with_a_mended_checksum_is_refused_or_usable() {
    let (rng, mut opened) = (&mut rng(7), 0);
    for a in random::architectures() {
        let original = random::model(rng, &a).to_bytes();
        for round in 0..60 {
            let mut bytes = original.clone();
            for _ in 0..rng.random_range(1..4) {
                let at = rng.random_range(16..bytes.len());
                bytes[at] = [0, 1, 0x7f, 0xff, rng.random()][rng.random_range(0..5)];
            }
            let checksum = crc32fast::hash(&bytes[16..]);
            bytes[12..16].copy_from_slice(&checksum.to_le_bytes());
            if let Ok(model) = Model::from_bytes(&bytes) {
                opened += 1;
                let run = model.simulate(&random::record(rng, model.architecture(), 3), None);
                assert!(matches!(run, Ok(_) | Err(Error::Overflow { .. })));
                assert!(round > 3 || !model.certify().statement.is_empty());
            }
        }
    }
    assert!((100..4000).contains(&opened), "{opened}");
}

/// Each fixture has, beside it, the output that it gave when its format was released.
#[test]
fn stored_models_keep_opening() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let files = ["version1", "version2"].map(|version| folder.join(version).read_dir().unwrap());
    let files: Vec<_> = files.into_iter().flatten().map(|entry| entry.unwrap().path()).collect();
    let models: Vec<_> = files.iter().filter(|path| path.extension().unwrap() != "txt").collect();
    assert!(models.len() >= 24);
    for path in models {
        let (model, text) = (
            Model::load(path).unwrap(),
            std::fs::read_to_string(path.with_extension("txt")).unwrap(),
        );
        let [u, p, y, simulated, predicted]: [Vec<f64>; 5] = text
            .lines()
            .map(|line| line.split(' ').skip(1).map(|v| v.parse().unwrap()).collect())
            .collect::<Vec<_>>()
            .try_into()
            .unwrap();
        let record = Record::new(y.len() / model.architecture().outputs, u, p, y);
        assert!(distance(&model.simulate(&record, None).unwrap(), &simulated) < 1e-10, "{path:?}");
        assert!(
            distance(&model.predict(&record, None, 1).unwrap(), &predicted) < 1e-10,
            "{path:?}"
        );
        assert!(!model.info().history.is_empty() && model.info().state_prior.is_some(), "{path:?}");
    }
}
