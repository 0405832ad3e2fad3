//! Every option takes effect or is named, and every printed score is the saved model's.

use crate::systems::{affine, fit, options};
use lpvss::{Activation, Map, Model};
use lpvss_train::{
    Dataset, DisturbanceChoice, Error, FeedthroughChoice, Fit, FitOptions, Gamma, GuaranteeChoice,
    MapChoice, NoiseChoice, Observer, Precision, SchedulingFilter, Start, StructureChoice,
    evaluate_from,
};
use rayon::prelude::*;
use std::sync::LazyLock;
use std::sync::atomic::{AtomicUsize, Ordering};

static STORED: LazyLock<Model> = LazyLock::new(|| {
    fit(vec![affine(2, 120, 0.05)], |o| {
        (o.states, o.structure) = (Some(1), StructureChoice::Affine)
    })
    .model
});

/// The option's name, how it is set, and what it does to a fit.
type Choice = (&'static str, fn(&mut FitOptions), fn(&Fit) -> bool);

#[rustfmt::skip]
const CHOICES: [Choice; 25] = [
    ("states", |o| o.states = Some(2), |f| f.model.order() == 2),
    ("guarantee", |o| o.guarantee = Some(GuaranteeChoice::None), |f| f.model.certify().guarantee == "none"),
    ("alpha", |o| o.alpha = Some(0.9), |f| f.model.without_integrators().unwrap().architecture().guarantee.alpha() == Some(0.9)),
    ("gamma", |o| o.gamma = Some(Gamma::Value(9.0)), |f| f.model.architecture().guarantee.gamma() == Some(9.0)),
    ("structure", |o| o.structure = StructureChoice::Cayley, |f| f.model.architecture().structure_name() == "cayley"),
    ("structure", |o| o.structure = StructureChoice::Affine, |f| f.model.architecture().structure_name() == "affine"),
    ("structure", |o| o.structure = StructureChoice::Lfr, |f| f.model.architecture().neuron_count() > 0),
    ("map", |o| o.map = Some(MapChoice::Constant), |f| f.model.architecture().is_time_invariant()),
    ("map", |o| o.map = Some(MapChoice::Polynomial), |f| f.model.architecture().map == Map::Polynomial { degree: 2 }),
    ("activation", |o| o.activation = Some(Activation::Relu), |f| f.model.architecture().to_string().contains("relu")),
    ("knots", |o| o.knots = Some(3), |f| f.model.architecture().to_string().contains("3 knots")),
    ("range", |o| o.ranges = vec![("p1".into(), [-2.0, 2.0])], |f| f.model.architecture().structure.bounds() == Some(&[[-2.0, 2.0]])),
    ("scheduled", |o| o.scheduled = "B".parse().ok(), |f| f.model.architecture().scheduled.to_string() == "B"),
    ("feedthrough", |o| o.feedthrough = FeedthroughChoice::No, |f| !f.model.architecture().feedthrough),
    ("learn scheduling", |o| o.learn_scheduling = 1, |f| f.model.architecture().learned_signals() == 1),
    ("scheduling filter", |o| o.scheduling_filter = Some(SchedulingFilter::States(1)), |f| f.model.architecture().filter().is_some_and(|own| own.states == 1)),
    ("noise", |o| o.noise = NoiseChoice::Innovation, |f| f.model.architecture().innovation),
    ("delay", |o| o.delays = vec![("u1".into(), 3)], |f| f.model.delays() == [3]),
    ("disturbance", |o| o.disturbance = DisturbanceChoice::None, |f| f.model.info().candidates.iter().all(|c| !c.structure.contains("noise filter"))),
    ("precision", |o| o.precision = Precision::F32, |_| false),
    ("nonlinear", |o| o.nonlinear = true, |f| f.model.certify().holds || f.model.architecture().guarantee.name() == "none"),
        ("input before", |o| o.inputs_before = vec![("u1".into(), 0.5)], |f| f.model.info().knowledge.inputs_before == [(0, 0.5)]),
    ("integrator", |o| o.integrators = vec!["y1".into()], |f| f.model.integrators() == [0]),
    ("gain", |o| o.gains = vec![("y1".into(), "u1".into(), [0.0, 9.0])], |f| f.model.info().knowledge.gains.len() == 1),
    ("from", |o| o.from = Some(STORED.clone()), |f| f.model.family().scaling() == STORED.family().scaling()),
];

/// Ends a fit after a few iterations, which leave it the form that it would have had.
#[derive(Default)]
struct Hurried(AtomicUsize);

impl Observer for Hurried {
    fn cancelled(&self) -> bool {
        self.0.fetch_add(1, Ordering::Relaxed) > 40
    }
}

#[test]
fn each_pair_of_options_takes_effect_or_is_named_and_the_score_is_evaluates() {
    let data = Dataset::new(vec![affine(1, 120, 0.05)]);
    LazyLock::force(&STORED);
    let pairs = (0..CHOICES.len()).flat_map(|i| (i..CHOICES.len()).map(move |j| (i, j)));
    let fault = |(i, j): (usize, usize)| {
        let pair = [CHOICES[i], CHOICES[j]];
        let fitted = match lpvss_train::fit(
            &data,
            &options(|o| pair.iter().for_each(|choice| choice.1(o))),
            &Hurried::default(),
        ) {
            Ok(fitted) => fitted,
            Err(Error::Options(_)) if i != j => return None,
            Err(error) => return Some(format!("{i} and {j}: {error}")),
        };
        let (start, horizon) = (
            Start::of(&fitted.model, None, fitted.init).unwrap(),
            fitted.model.architecture().innovation.then_some(1),
        );
        assert_eq!(
            evaluate_from(&fitted.model, &data.records, start, horizon).unwrap().scores,
            fitted.training
        );
        assert!(
            fitted
                .model
                .info()
                .candidates
                .iter()
                .all(|candidate| candidate.errors.held_out.is_some())
        );
        let is_dropped = |(name, _, holds): &&Choice| {
            !holds(&fitted) && !fitted.warnings.iter().any(|warning| warning.contains(name))
        };
        pair.iter().find(is_dropped).map(|dropped| {
            format!("{i} and {j}: {} is dropped from {}", dropped.0, fitted.model.architecture())
        })
    };
    let pairs: Vec<_> = pairs.filter(|&(i, j)| i == j || CHOICES[i].0 != CHOICES[j].0).collect();
    assert_eq!(pairs.into_par_iter().filter_map(fault).collect::<Vec<_>>(), [""; 0]);
}
