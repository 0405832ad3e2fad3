//! The options that have no effect, mostly because a fit goes on from a model. [`FitOptions::check`] refuses contradictions.

use crate::{FitOptions, NoiseChoice};
use lpvss::Map;

/// Which options were given whose default is a value like any other.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Given {
    noise: bool,
    learn_scheduling: bool,
}

impl FitOptions {
    /// Sets those of [`noise`](Self::noise) and [`learn_scheduling`](Self::learn_scheduling) that a user gave. A fit
    /// [`from`](Self::from) a model can then tell a contradiction from a default, and warn of it.
    pub fn give(&mut self, noise: Option<NoiseChoice>, learn_scheduling: Option<usize>) {
        self.given = Given { noise: noise.is_some(), learn_scheduling: learn_scheduling.is_some() };
        self.noise = noise.unwrap_or(self.noise);
        self.learn_scheduling = learn_scheduling.unwrap_or(self.learn_scheduling);
    }
}

/// The warnings that name them, and the one for a box that has grown.
pub(crate) fn remarks(options: &FitOptions, space: &lpvss_select::Space) -> Vec<String> {
    let own = options.from.as_ref().map(|model| model.architecture()).filter(|_| space.is_settled);
    let has_grown =
        own.is_some_and(|own| own.structure != space.base.structure && !own.is_time_invariant());
    let is_constant = !(space.affine || space.spline) && options.learned_signals() == 0;
    let remarks = [
        (
            is_constant && options.scheduled.is_some(),
            "the model is time-invariant, so no matrix is scheduled",
        ),
        (
            has_grown,
            "the new data leaves the model's range of the scheduling, so the range has grown: --range keeps it as it was",
        ),
        (
            options.precision != crate::Precision::F64,
            "the precision has no effect: the estimator needs f64 for its normal equations",
        ),
    ];
    let remarks = remarks.into_iter().filter(|remark| remark.0).map(|remark| remark.1.into());
    ignored(options).filter(|_| space.is_settled).into_iter().chain(remarks).collect()
}

fn ignored(options: &FitOptions) -> Option<String> {
    let (a, mut ignored) = (options.from.as_ref()?.architecture(), Vec::new());
    let mut compare = |option: &str, given: Option<String>, own: String| {
        if let Some(given) = given.filter(|given| *given != own) {
            ignored.push(format!("{option} {given} (the model has {own})"));
        }
    };
    let widths =
        |layers: &[usize]| layers.iter().map(usize::to_string).collect::<Vec<_>>().join(",");
    let hidden = options.hidden.as_deref().map(widths);
    if let Map::Mlp { activation, per_component, .. } = a.map {
        let given = options.activation.map(|given| given.name().into());
        compare("activation", given, activation.name().into());
        let [each, shared] =
            ["per component", "for all components"].map(|whom| format!("a network {whom}"));
        let own = if per_component { each.clone() } else { shared };
        compare("the choice of", options.per_component.then_some(each), own);
    }
    if let Some(neurons) = a.neurons {
        compare(
            "activation",
            options.activation.map(|given| given.name().into()),
            neurons.activation.name().into(),
        );
    }
    if let (Some(crate::SchedulingFilter::States(given)), Some(own)) =
        (options.scheduling_filter, a.filter())
    {
        compare("scheduling filter", Some(given.to_string()), own.states.to_string());
    }
    if a.neuron_count() > 0 {
        compare("hidden", hidden, a.neuron_count().to_string());
    } else if let Some(learned) = a.learned.as_ref().filter(|_| options.learn_scheduling > 0) {
        compare("hidden", hidden, widths(&learned.hidden));
    }
    let learned = options.given.learn_scheduling.then(|| options.learn_scheduling.to_string());
    compare("learn scheduling", learned, a.learned_signals().to_string());
    if options.given.noise && options.noise == NoiseChoice::Output && a.innovation {
        compare("noise", Some("output".into()), "innovation".into());
    }
    (!ignored.is_empty()).then(|| {
        format!(
            "a fit that continues from a model keeps its form, so it ignored {}",
            ignored.join(", ")
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{MapChoice, StructureChoice};
    use lpvss::{Activation, Architecture, Family, Guarantee, Learned, Scaling, Structure};
    use rand::{SeedableRng, rngs::ChaCha8Rng};

    /// The warning for options that the check lets pass, or an empty text.
    fn warning(form: fn(&mut Architecture), choose: fn(&mut FitOptions)) -> String {
        let (mut a, mut options) = (Architecture::new(2, 1, 1, 1), FitOptions::default());
        form(&mut a);
        let scaling = Scaling::identity(&a);
        let family = Family::new(a, scaling).unwrap();
        let parameters = family.random_parameters(&mut ChaCha8Rng::seed_from_u64(0));
        options.from = Some(family.model(&parameters).unwrap());
        assert_eq!(ignored(&options), None);
        choose(&mut options);
        options.check().unwrap();
        ignored(&options).unwrap_or_default()
    }

    #[test]
    fn each_contradiction_is_named_and_no_agreement() {
        let mlp: fn(&mut Architecture) = |a| {
            a.map = Map::Mlp { hidden: vec![8], activation: Activation::Tanh, per_component: false }
        };
        let learned: fn(&mut Architecture) = |a| a.learned = Some(Learned::new(1, vec![4]));
        let lfr: fn(&mut Architecture) =
            |a| (a.structure, a.guarantee) = (Structure::Lfr { neurons: 4 }, Guarantee::None);
        let innovation: fn(&mut Architecture) = |a| a.innovation = true;
        let both =
            warning(mlp, |o| (o.activation, o.per_component) = (Some(Activation::Relu), true));
        for (found, words) in [
            (both.clone(), "activation relu (the model has tanh)"),
            (both, "a network per component"),
            (
                warning(learned, |o| (o.learn_scheduling, o.hidden) = (1, Some(vec![5, 5]))),
                "hidden 5,5 (the model has 4)",
            ),
            (warning(learned, |o| o.give(None, Some(0))), "learn scheduling 0"),
            (
                warning(lfr, |o| (o.structure, o.hidden) = (StructureChoice::Lfr, Some(vec![5]))),
                "hidden 5",
            ),
            (warning(innovation, |o| o.give(Some(NoiseChoice::Output), None)), "noise output"),
        ] {
            assert!(found.contains(words), "{words} in {found}");
        }
        for found in [
            warning(mlp, |o| {
                (o.map, o.activation) = (Some(MapChoice::Mlp), Some(Activation::Tanh))
            }),
            warning(mlp, |o| o.give(Some(NoiseChoice::Output), Some(0))),
            warning(learned, |o| (o.learn_scheduling, o.hidden) = (1, Some(vec![4]))),
            warning(innovation, |o| o.give(Some(NoiseChoice::Innovation), None)),
        ] {
            assert_eq!(found, "");
        }
    }
}
