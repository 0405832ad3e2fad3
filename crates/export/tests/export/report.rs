//! What the page says, read through an XML parser.

use crate::common;
use lpvss::{
    Architecture, Candidate, Family, Finding, Guarantee, Iteration, Learned, LeftOut, Model,
    OutputError, Record, Scaling, Structure,
};
use lpvss_export::{Error, ReportOptions, report};
use roxmltree::{Document, Node, ParsingOptions};

fn parsed(page: &str) -> Document<'_> {
    Document::parse_with_options(page, ParsingOptions { allow_dtd: true, ..Default::default() })
        .unwrap()
}

fn text(node: Node) -> String {
    node.descendants()
        .filter(Node::is_text)
        .filter_map(|node| node.text())
        .collect::<Vec<_>>()
        .join("|")
}

/// The text of a section, with a bar between elements.
fn section(page: &str, id: &str) -> String {
    parsed(page)
        .descendants()
        .find(|node| node.attribute("id") == Some(id))
        .map(text)
        .unwrap_or_default()
}

fn page(model: &Model, records: &[Record]) -> String {
    report(model, records, &ReportOptions::default()).unwrap()
}

/// A model whose channels are named u1, p1, y1 and so on, and whose scheduling spans −1 to 1.
fn plain(a: &Architecture) -> Model {
    let family = Family::new(a.clone(), Scaling::identity(a)).unwrap();
    family.model(&family.random_parameters(&mut common::rng(0))).unwrap()
}

/// Random signals, with outputs that the model misses by `error(t, u)`.
fn missed_by(model: &Model, samples: usize, error: impl Fn(usize, &[f64]) -> f64) -> Record {
    let mut record = common::record(model.architecture(), samples, 1);
    let exact = model.simulate(&record, None).unwrap();
    record.y = exact.iter().enumerate().map(|(t, y)| y + error(t, &record.u)).collect();
    record
}

#[test]
fn every_model_gives_a_closed_page_in_which_names_stay_text() {
    const TAGS: &str = "html head meta title style body header footer nav a section h1 h2 h3 p dl dt dd div span i \
                        table tr th td details summary figure svg g rect path text";
    for (seed, a) in (0..).zip(common::architectures()) {
        let (model, mut options) = (common::model(&a, seed), ReportOptions::default());
        let (mut info, mut candidate) = (model.info().clone(), Candidate::default());
        candidate.structure = common::ODD_NAMES[3].into();
        info.candidates = vec![candidate];
        info.history = vec![Iteration::new(f64::INFINITY, None), Iteration::new(0.0, Some(0.5))];
        let model = model.with_info(info).unwrap();
        options.names = common::ODD_NAMES.map(String::from).to_vec();
        (options.title, options.warnings) = (Some(options.names[3].clone()), options.names.clone());
        options.init = seed as usize % 3;
        let records = [700, 3, 40, 9, 60].map(|samples| common::record(&a, samples, seed));
        let page = report(&model, &records[..seed as usize % 6], &options).unwrap();
        for node in parsed(&page).descendants().filter(Node::is_element) {
            assert!(TAGS.split(' ').any(|tag| tag == node.tag_name().name()), "{node:?}");
            assert!(node.attribute("href").is_none_or(|link| link.starts_with('#')), "{node:?}");
            assert!(
                !node.attribute("d").is_some_and(|d| d.contains("NaN") || d.contains("inf")),
                "{a:?}"
            );
        }
        assert!(
            text(parsed(&page).root())
                .contains("</title></text><script>alert(\"Ω\")</script>&amp;")
        );
        assert!(model.certify().statement.iter().all(|sentence| {
            section(&page, "guarantee").contains(sentence.split(char::is_control).next().unwrap())
        }));
    }
}

#[test]
fn scores_are_those_of_the_error_and_axes_have_units() {
    let model = plain(&Architecture::new(2, 1, 1, 1));
    let mut info = model.info().clone();
    (info.sample_time, info.time_unit, info.outputs[0].unit) =
        (Some(0.01), Some("s".into()), Some("V".into()));
    info.outputs[0].name = "y1 (V)".into();
    let model = model.with_info(info).unwrap();
    let page =
        page(&model, &[missed_by(&model, 300, |t, _| if t % 2 == 0 { 0.125 } else { -0.125 })]);
    assert!(section(&page, "scores").contains("|0.125 V|"));
    for (id, labels) in [
        ("measured-and-simulated", &["|Time [s]|", "|y1 [V]|", "|Error [V]|", "|2.5|"][..]),
        ("residuals", &["|Lag [s]|", "50 of 50 autocorrelations"]),
        ("frozen-dynamics", &["|Frequency [Hz]|", "|Time constant [s]|", "|Phase [°]|"]),
    ] {
        assert!(
            labels.iter().all(|label| section(&page, id).contains(label)),
            "{}",
            section(&page, id)
        );
    }
    assert!(!page.contains("redict"));
}

#[test]
fn the_verdict_tells_noise_from_what_can_be_had_and_the_band_has_its_coverage() {
    let model = plain(&Architecture::new(2, 1, 1, 1));
    let mut info = model.info().clone();
    info.errors = Some(vec![OutputError::new(0.05, 0.05, 1.0)]);
    (info.inputs[0].range, info.scheduling[0].range) = ([-2.2, 2.2], [-2.2, 2.2]);
    info.outputs[0].range = [-1e3, 1e3];
    let model = model.with_info(info).unwrap();
    let noise = common::record(model.architecture(), 500, 9).u;
    let white = page(&model, &[missed_by(&model, 500, |t, _| 0.03 * noise[t])]);
    assert!(white.contains("mostly white noise") && white.contains("Next: use the model"));
    assert!(white.contains("The 95% band holds 100.0% of y1."));
    let slow = page(&model, &[missed_by(&model, 500, |t, _| if t < 400 { 0.0 } else { 1.0 })]);
    assert!(slow.contains("More may be had") && slow.contains("8.9 times what the fit expected"));
    assert!(slow.contains("The 95% band holds 80.0% of y1."));
}

#[test]
fn an_empty_corner_is_drawn_warned_of_and_suggested() {
    let model = plain(&Architecture::new(2, 1, 1, 2));
    let (mut record, mut info) =
        (common::record(model.architecture(), 3000, 0), model.info().clone());
    record.u.iter_mut().chain(&mut record.p).for_each(|value| *value /= 2.2);
    let everywhere = record.clone();
    record.p.chunks_mut(2).for_each(|p| p[1] = p[1].max(-p[0]));
    info.cover(std::slice::from_ref(&record));
    let model = model.with_info(info).unwrap();
    let inside = page(&model, &[record]);
    assert!(
        !inside.contains("never came near")
            && inside.contains("reaches p1 = −1 together with p2 = −")
    );
    let outside = page(&model, &[everywhere]);
    assert!(
        outside.contains("never came near p1 = -0.9")
            && outside.contains("where this data is farthest")
    );
    assert!(
        section(&outside, "steady-state").contains("Steady state along p1, with p2 = 0, u1 = 0")
    );
}

#[test]
fn findings_are_listed_once_and_their_samples_are_marked_in_the_fitted_records() {
    let model = plain(&Architecture::new(2, 1, 1, 1));
    let (mut info, mut finding) =
        (model.info().clone(), Finding::new("stuck", Some("y1".into()), "y1 froze"));
    finding.left_out =
        vec![LeftOut::new(0, 20..30), LeftOut::new(0, 90..usize::MAX), LeftOut::new(7, 0..5)];
    info.findings = vec![finding];
    let (model, mut options) = (model.with_info(info).unwrap(), ReportOptions::default());
    options.warnings = vec!["y1 froze".into()];
    for fitted in [false, true] {
        options.fitted = fitted;
        let page = report(&model, &[missed_by(&model, 100, |_, _| 0.1)], &options).unwrap();
        assert!(
            section(&page, "findings").contains("stuck|y1|y1 froze")
                && page.matches("y1 froze").count() == 1
        );
        assert_eq!(
            section(&page, "measured-and-simulated").contains("left out of the fit"),
            fitted
        );
    }
}

#[test]
fn a_spline_shows_the_matrices_that_change_and_a_long_delay_adds_no_poles() {
    let mut a = Architecture::new(2, 1, 1, 1);
    a.structure = Structure::Spline { bounds: vec![[-1.0, 1.0]], knots: vec![5], degree: 3 };
    a.scheduled = "C".parse().unwrap();
    let page = page(&plain(&a).with_delays(vec![1000]).unwrap(), &[]);
    let dynamics = section(&page, "frozen-dynamics");
    assert!(dynamics.contains("of C|") && !dynamics.contains("of A|"), "{dynamics}");
    assert!(dynamics.contains("u1 acts 1000 samples late") && page.len() < 100_000, "{dynamics}");
}

#[test]
fn a_peak_of_one_sample_survives_a_long_record() {
    let model = plain(&Architecture::new(1, 1, 1, 0));
    let page =
        page(&model, &[missed_by(&model, 300_000, |t, _| if t == 123_457 { 7000.0 } else { 0.0 })]);
    // The axes of the output and of the error reach it, in the whole record and in the close-up.
    let labels = section(&page, "measured-and-simulated");
    assert_eq!(labels.split('|').filter(|tick| *tick == "6000").count(), 4);
    assert!(page.len() < 300_000, "{}", page.len());
}

#[test]
fn scheduling_outside_the_training_range_is_counted() {
    let model = plain(&Architecture::new(2, 1, 1, 2));
    let mut record = common::record(model.architecture(), 200, 0);
    record.p = (0..200).flat_map(|t| [0.5, if t < 30 { 3.0 } else { 0.0 }]).collect();
    let page = page(&model, &[record]);
    let scheduling = section(&page, "scheduling");
    assert!(scheduling.contains("p1: all inside") && scheduling.contains("p2: 15.00% outside"));
    assert!(page.contains("the model is extrapolating"));
    assert!(
        section(&page, "where-the-model-is-valid").contains("reaches p2 = 3, as this data does")
    );
}

#[test]
fn predictions_are_labelled_and_stand_apart_from_the_free_run() {
    let mut a = Architecture::new(2, 1, 1, 1);
    a.innovation = true;
    let (model, records) = (common::model(&a, 0), [common::record(&a, 200, 0)]);
    let page = page(&model, &records);
    let scores = section(&page, "scores");
    let (free, predicted) = scores.split_once("One-step predictions").unwrap();
    let fits =
        [lpvss_train::evaluate(&model, &records, 0), lpvss_train::predict(&model, &records, 0, 1)]
            .map(|run| format!("{:.2}%", run.unwrap().scores.fit_percent[0]).replace('-', "−"));
    assert!(free.contains("Free run") && free.contains(&fits[0]) && !free.contains(&fits[1]));
    assert!(predicted.contains(&fits[1]));
    assert!(section(&page, "residuals").contains("error of one-step predictions"));
}

#[test]
fn learned_scheduling_claims_only_boundedness() {
    for guarantee in [Guarantee::default(), Guarantee::Lipschitz { gamma: 2.0 }] {
        let mut a = Architecture::new(2, 1, 1, 1);
        (a.guarantee, a.learned) = (guarantee, Some(Learned::new(2, vec![4])));
        let page = page(&plain(&a), &[common::record(&a, 100, 0)]);
        assert!(section(&page, "guarantee").contains("Bounded: "));
        let words = text(parsed(&page).root()).to_lowercase();
        assert!(
            ["contracting", "lipschitz", "converge"].iter().all(|claim| !words.contains(claim)),
            "{words}"
        );
        assert!(section(&page, "scheduling").contains("learned2, in the free run"));
    }
}

#[test]
fn a_model_that_overflows_still_has_a_page_and_unsuitable_data_has_none() {
    let mut a = Architecture::new(2, 1, 1, 1);
    a.guarantee = Guarantee::None;
    let (model, mut wild) = (plain(&a), common::record(&a, 500, 0));
    wild.p.fill(1e6);
    let page = page(&model, &[wild.clone()]);
    assert!(
        page.contains("There are no scores of a free run") && section(&page, "scores").is_empty()
    );
    assert!(section(&page, "guarantee").contains("No guarantee"));

    let short = Record::new(5, vec![0.0; 4], vec![0.0; 5], vec![0.0; 5]);
    assert!(matches!(
        report(&model, &[wild, short], &ReportOptions::default()),
        Err(Error::Evaluation(_))
    ));
}

#[test]
fn a_predictor_without_a_certificate_is_a_warning() {
    let mut a = Architecture::new(2, 1, 1, 1);
    a.innovation = true;
    let family = Family::new(a.clone(), Scaling::identity(&a)).unwrap();
    let mut parameters = family.random_parameters(&mut common::rng(0));
    parameters.values[..family.weight_count()].fill(3.0);
    let page = page(&family.model(&parameters).unwrap(), &[]);
    let document = parsed(&page);
    let callout = |class| {
        document
            .descendants()
            .find(|node| node.attribute("class") == Some(class))
            .map(text)
            .unwrap()
    };
    assert!(
        callout("callout holds").contains("Contracting")
            && !callout("callout holds").contains("predictor")
    );
    assert!(callout("callout warning").contains("predictions may diverge"));
}
