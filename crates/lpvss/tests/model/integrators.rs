//! Outputs that are exact sums, and what a model remembers of the user's knowledge.

use crate::random::{self, distance, rng, values};
use lpvss::*;

/// Every kind that can have an integrator, with and without one on its last output.
fn pairs() -> impl Iterator<Item = [Model; 2]> {
    let can = |a: &Architecture| {
        a.structure.bounds().is_some() && !a.innovation && a.guarantee.gamma().is_none()
    };
    random::architectures().into_iter().filter(can).map(|a| {
        let rest = random::model(&mut rng(0), &a).with_delays(vec![2; a.inputs]).unwrap();
        [rest.with_integrators(&[a.outputs - 1]).unwrap(), rest]
    })
}

#[test]
fn a_sum_grows_by_the_output_of_the_rest_and_the_others_stay() {
    assert!(pairs().count() > 10);
    for [whole, rest] in pairs() {
        let (a, record) =
            (rest.architecture(), random::record(&mut rng(1), rest.architecture(), 40));
        let (ny, offset) = (a.outputs, rest.family().scaling().y[a.outputs - 1].offset);
        let (mut expected, mut sum) = (rest.simulate(&record, None).unwrap(), offset);
        for y in expected.iter_mut().skip(ny - 1).step_by(ny) {
            (*y, sum) = (sum, sum + *y - offset);
        }
        assert!(distance(&whole.simulate(&record, None).unwrap(), &expected) < 1e-10, "{a}");
        assert_eq!(Model::from_bytes(&whole.to_bytes()).unwrap(), whole);
    }
}

#[test]
fn two_runs_end_a_constant_apart_as_the_certificate_says() {
    for [whole, rest] in pairs() {
        let (a, own, of_rest) = (whole.architecture(), whole.certify(), rest.certify());
        assert_eq!(own.guarantee, if of_rest.holds { "integrating" } else { "none" }, "{a}");
        if of_rest.guarantee != "contracting" {
            continue;
        }
        let (record, far) =
            (random::record(&mut rng(1), a, 3000), values(&mut rng(2), a.states, 100.0));
        let [first, second] = [None, Some(&far[..])].map(|x| whole.simulate(&record, x).unwrap());
        let gap = |t: usize| first[(t + 1) * a.outputs - 1] - second[(t + 1) * a.outputs - 1];
        assert!((gap(2999) - gap(2000)).abs() < 1e-6 && gap(2999).abs() > 1e-3, "{a}");
    }
}

#[test]
fn a_sum_that_an_edit_lets_act_on_a_state_has_no_guarantee() {
    let rest = random::model(&mut rng(0), &random::affine(&Architecture::new(1, 1, 1, 0)));
    let whole = rest.with_integrators(&[0]).unwrap();
    let mut json: serde_json::Value = serde_json::from_str(&whole.to_json()).unwrap();
    json["model"]["networks"][0][0]["biases"][1] = 0.5.into();
    let edited = Model::from_bytes(json.to_string().as_bytes()).unwrap().certify();
    assert!(whole.certify().holds && !edited.holds && edited.guarantee == "none");
}

#[test]
fn knowledge_is_stored_and_gives_the_rest_before_a_record() {
    let model = random::model(&mut rng(0), &Architecture::new(2, 2, 1, 0));
    let mut info = model.info().clone();
    info.knowledge.inputs_before = vec![(1, 0.25)];
    info.knowledge.gains = vec![KnownGain::new(0, 1, [0.0, f64::INFINITY])];
    let model = model.with_info(info).unwrap();
    assert_eq!(Model::from_bytes(model.to_json().as_bytes()).unwrap(), model);
    let record = Record::new(1, vec![3.0, 4.0], vec![], vec![]);
    assert_eq!(model.rest_before(&record).unwrap(), model.rest_state(&[3.0, 0.25], &[]).unwrap());
}
