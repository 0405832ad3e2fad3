//! The region that training data covered, and steady states.

use crate::random::{self, distance, rng, values};
use lpvss::*;

/// A model whose two scheduling signals took these values, with a random input.
fn covering(model: Option<Model>, points: impl Iterator<Item = [f64; 2]>) -> Model {
    let model = model.unwrap_or(random::model(&mut rng(0), &Architecture::new(2, 1, 1, 2)));
    let (p, mut info): (Vec<f64>, _) = (points.flatten().collect(), model.info().clone());
    let samples = p.len() / 2;
    info.cover(&[Record::new(samples, values(&mut rng(1), samples, 1.0), p, Vec::new())]);
    info.scheduling.iter_mut().chain(&mut info.inputs).for_each(|s| s.range = [-1.0, 1.0]);
    model.with_info(info).unwrap()
}

fn square(seed: u64) -> impl Iterator<Item = [f64; 2]> {
    values(&mut rng(seed), 8000, 1.0).as_chunks().0.to_vec().into_iter()
}

#[test]
fn the_inner_corner_of_an_l_is_outside_and_fresh_data_is_inside() {
    let is_in_l = |[a, b]: &[f64; 2]| *a > 0.5 || *b > 0.5;
    let model = covering(None, square(2).filter(is_in_l));
    assert!(square(3).filter(is_in_l).all(|p| model.is_in_region(&[0.2], &p)));
    // The first is within the convex hull.
    assert!([[0.0, 0.0], [-0.9, -0.9], [1.2, 0.9]].iter().all(|p| !model.is_in_region(&[0.2], p)));
    assert!(!model.is_in_region(&[1.3], &[0.9, 0.9]));

    let wider = covering(Some(model), square(4).filter(|[a, b]| *a < -0.5 && *b < -0.5));
    assert!([[-0.9, -0.9], [0.9, -0.9], [-0.9, 0.9]].iter().all(|p| wider.is_in_region(&[0.2], p)));
}

#[test]
fn the_gaps_between_levels_are_inside_unless_the_signals_moved_together() {
    let apart = covering(None, square(2).map(|p| p.map(f64::signum)));
    assert!(square(3).all(|p| apart.is_in_region(&[0.0], &p)));
    let together = covering(None, square(2).map(|p| [p[0].signum(); 2]));
    assert!(
        together.is_in_region(&[0.0], &[0.1, 0.1]) && !together.is_in_region(&[0.0], &[-0.5, 0.5])
    );
}

#[test]
fn a_run_stays_at_each_steady_state() {
    for a in random::architectures().iter().step_by(5) {
        let model = random::model(&mut rng(0), a);
        let sweeps = model.steady_states(None, None, 3).unwrap();
        assert_eq!(sweeps.len(), a.inputs + if a.is_time_invariant() { 0 } else { a.scheduling });
        for sweep in sweeps {
            let value = |signal: &Signal| {
                let held =
                    sweep.held.iter().find(|(own, _)| own == signal).map(|(_, value)| *value);
                held.unwrap_or(sweep.values[2])
            };
            let [u, p] = [&model.info().inputs, &model.info().scheduling]
                .map(|signals| signals.iter().map(value).collect::<Vec<_>>().repeat(3000));
            let y = model.simulate(&Record::new(3000, u, p, Vec::new()), None).unwrap();
            assert!(distance(&y[2999 * a.outputs..], &sweep.outputs[2]) < 1e-6, "{a:?}");
        }
    }
}
