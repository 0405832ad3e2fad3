//! Seeds, threads, progress, cancellation and continuing.

use crate::systems::{affine, error, fit, linear, options};
use lpvss::Guarantee;
use lpvss_train::{Dataset, Error, Gamma, Observer, Progress, StructureChoice};
use std::sync::Mutex;

#[test]
fn the_number_of_threads_changes_no_bit() {
    let [one, three] = [1, 3].map(|threads| {
        fit(vec![affine(1, 1200, 0.05)], |o| (o.states, o.threads) = (Some(2), Some(threads))).model
    });
    assert_eq!(one, three);
}

/// Cancels after so many iterations.
struct Impatient(usize, Mutex<Vec<f64>>);

impl Observer for Impatient {
    fn progress(&self, progress: &Progress) {
        self.1.lock().unwrap().push(progress.fraction);
    }

    fn cancelled(&self) -> bool {
        self.1.lock().unwrap().len() >= self.0
    }
}

#[test]
fn a_cancelled_fit_gives_a_model_of_the_kind_asked_for() {
    let data = Dataset::new(vec![affine(1, 600, 0.05)]);
    for patience in [0, 3, 150] {
        let observer = Impatient(patience, Mutex::default());
        let options = options(|o| {
            (o.structure, o.gamma) = (StructureChoice::Cayley, Some(Gamma::Value(7.0)))
        });
        let fitted = lpvss_train::fit(&data, &options, &observer).unwrap();
        assert!(fitted.interrupted && fitted.model.certify().holds);
        assert_eq!(fitted.model.architecture().guarantee, Guarantee::Lipschitz { gamma: 7.0 });
        let fractions = observer.1.into_inner().unwrap();
        assert!(
            fractions.is_sorted()
                && fractions.iter().all(|fraction| (0.0..=1.0).contains(fraction))
        );
        assert!(fractions.len() <= patience + rayon::current_num_threads());
    }
}

#[test]
fn a_model_is_continued_on_new_data() {
    for structure in [StructureChoice::Affine, StructureChoice::Cayley] {
        let rough = fit(vec![affine(1, 150, 0.3)], |o| {
            (o.states, o.structure, o.map) =
                (Some(2), structure, Some(lpvss_train::MapChoice::Linear));
        });
        let better = fit(vec![affine(2, 1500, 0.02)], |o| o.from = Some(rough.model.clone()));
        assert_eq!(better.model.architecture(), rough.model.architecture());
        assert!(
            error(&better, affine(3, 500, 0.0)) < 0.5 * error(&rough, affine(3, 500, 0.0)),
            "{better}"
        );

        let other = Dataset::new(vec![linear(1, 200, 0.1)]);
        let refused = lpvss_train::fit(&other, &options(|o| o.from = Some(rough.model)), &());
        assert!(
            matches!(refused, Err(Error::Options(message)) if message.contains("1 scheduling"))
        );
    }
}

#[test]
fn validation_data_guides_the_choice_and_is_not_fitted() {
    let mut data = Dataset::new(vec![linear(1, 600, 0.02)]);
    let mut shifted = linear(2, 3000, 0.02);
    shifted.y.iter_mut().for_each(|y| *y += 0.2);
    data.validation = vec![shifted];
    let fitted = lpvss_train::fit(&data, &options(|o| o.states = Some(2)), &()).unwrap();
    assert!((0.17..0.23).contains(&fitted.held_out.as_ref().unwrap().rmse[0]), "{fitted}");
    assert!(error(&fitted, linear(3, 500, 0.0)) < 0.03, "{fitted}");
}
