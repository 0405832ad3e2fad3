//! What a fit may add to the model that it goes on from: states, scheduling, or a richer structure.

use crate::{
    Dataset, Error, FeedthroughChoice, FitOptions, Gamma, MapChoice, NoiseChoice, StructureChoice,
};
use lpvss::{Architecture, Map, Model, Structure};

/// Whether the options name another structure or map than the model's.
fn names_another_form(options: &FitOptions, a: &Architecture) -> bool {
    let same_map = |map: Map| match options.hidden.is_some() || options.degree.is_some() {
        true => map == a.map,
        false => map.name() == a.map.name(),
    };
    let (knots, degree) = match &a.structure {
        Structure::Spline { knots, degree, .. } => {
            (&knots[..], options.degree.is_none_or(|own| own == *degree))
        }
        _ => (&[][..], true),
    };
    let structure = options.structure_choice();
    // A time-invariant model has the affine structure too, but that is not what its name asks for.
    let is_flat = structure == StructureChoice::Affine
        && a.is_time_invariant()
        && a.scheduling > 0
        && options.map != Some(MapChoice::Constant);
    is_flat
        || !((structure == StructureChoice::Auto
            || a.structure_name().parse().is_ok_and(|own: StructureChoice| own == structure))
            && options.chosen_map().is_none_or(same_map)
            && degree
            && options.knots.is_none_or(|count| knots.iter().all(|knots| *knots == count))
            && options.scheduling_filter.is_none_or(|_| a.filter().is_some())
            && options.scheduled.is_none_or(|scheduled| scheduled == a.scheduled)
            && [0, a.learned_signals()].contains(&options.learn_scheduling))
}

/// Whether the options would take something from the model, or change its guarantee.
pub(crate) fn contradicts(options: &FitOptions, model: &Model) -> bool {
    let rest = model.without_integrators();
    let a = rest.as_ref().unwrap_or(model).family().architecture();
    let is_linear = a.is_time_invariant() && a.can_freeze();
    let is_curved =
        options.chosen_map().is_some_and(|map| !matches!(map, Map::Constant | Map::Linear));
    let is_richer = match options.structure_choice() {
        _ if a.learned.is_some() || !a.can_freeze() => false,
        _ if is_linear => true,
        _ if options.chosen_map() == Some(Map::Constant) => false,
        StructureChoice::Spline => a.structure.bounds().is_some(),
        StructureChoice::Affine | StructureChoice::Auto if a.structure.name() == "affine" => true,
        StructureChoice::Auto | StructureChoice::Cayley => {
            a.map == Map::Linear && (is_curved || a.structure.name() == "affine")
        }
        _ => false,
    };
    let has_range = |(name, ends): &(String, [f64; 2])| {
        let own = model.info().scheduling.iter().position(|p| p.name == *name);
        is_linear
            || own.is_none_or(|k| a.structure.bounds().is_some_and(|bounds| bounds[k] == *ends))
    };
    !(options.states.is_none_or(|states| states >= model.order())
        && options.guarantee.is_none_or(|chosen| {
            a.guarantee.name().parse().is_ok_and(|own: crate::GuaranteeChoice| own == chosen)
        })
        && options.alpha.is_none_or(|alpha| Some(alpha) == a.guarantee.alpha())
        && options.gamma.is_none_or(|gamma| Some(gamma) == a.guarantee.gamma().map(Gamma::Value))
        && (is_richer || !names_another_form(options, a))
        && options.ranges.iter().all(has_range)
        && (options.noise == NoiseChoice::Output || a.innovation)
        && (options.feedthrough != FeedthroughChoice::No || !a.feedthrough))
}

/// For a fit that adds something to its model: the options, with the model's own choice for each that is open.
pub(crate) fn extended(options: &FitOptions, data: &Dataset) -> Result<Option<FitOptions>, Error> {
    let Some(model) = &options.from else { return Ok(None) };
    let (a, given) = (model.family().architecture(), data.architecture(1));
    let is_linear = a.is_time_invariant() && a.can_freeze();
    let may_add = given.scheduling > a.scheduling
        && a.learned.is_none()
        && (is_linear || a.structure.bounds().is_some());
    if (a.inputs, a.outputs) != (given.inputs, given.outputs)
        || (a.scheduling != given.scheduling && !may_add)
    {
        let [own, given] = [a, &given].map(|a| {
            format!(
                "{} inputs, {} scheduling signals and {} outputs",
                a.inputs, a.scheduling, a.outputs
            )
        });
        return Err(Error::Options(format!(
            "the model to go on from has {own}, but the data has {given}"
        )));
    }
    let names: Vec<&str> = data.info.scheduling.iter().map(|p| p.name.as_str()).collect();
    for (name, _) in options
        .ranges
        .iter()
        .filter(|range| model.info().scheduling.iter().all(|p| p.name != range.0))
    {
        crate::dataset::position(&names, name, "a range but is no scheduling signal")?;
    }
    let (is_other, states) =
        (names_another_form(options, a), options.states.unwrap_or(model.order()));
    // `--states` counts the delay lines where it names them all.
    let states = if states == model.states() { model.order() } else { states };
    let is_boxed_anew = is_linear
        && !options.ranges.is_empty()
        && a.structure
            .bounds()
            .is_none_or(|own| options.ranges.iter().any(|range| !own.contains(&range.1)));
    if !(may_add
        || is_other
        || is_boxed_anew
        || states > a.states
        || (options.feedthrough == FeedthroughChoice::Yes && !a.feedthrough))
    {
        return Ok(None);
    }
    let mut all = FitOptions {
        states: Some(states),
        guarantee: Some(a.guarantee.name().parse()?),
        ..options.clone()
    };
    (all.alpha, all.gamma) = (a.guarantee.alpha(), a.guarantee.gamma().map(Gamma::Value));
    all.noise = if a.innovation { NoiseChoice::Innovation } else { NoiseChoice::Output };
    if !is_other && (!is_linear || !may_add) {
        (all.structure, all.learn_scheduling) = (a.structure_name().parse()?, a.learned_signals());
        all.map = Some(a.map.name().parse()?)
            .filter(|_| a.structure.bounds().is_none() || a.map == Map::Constant);
        all.hidden = a.learned.as_ref().map(|learned| learned.hidden.clone());
        all.scheduling_filter =
            a.filter().map(|filter| crate::SchedulingFilter::States(filter.states));
        if let Some(neurons) = a.neurons {
            (all.hidden, all.activation) = (Some(vec![neurons.count]), Some(neurons.activation));
        }
        match (&a.structure, &a.map) {
            (Structure::Lfr { neurons }, _) => all.hidden = Some(vec![*neurons]),
            (_, Map::Polynomial { degree }) => all.degree = Some(*degree),
            (_, Map::Mlp { hidden, activation, per_component }) => {
                (all.hidden, all.activation, all.per_component) =
                    (Some(hidden.clone()), Some(*activation), *per_component);
            }
            _ => {}
        }
    }
    let keeps_box = !is_linear
        && matches!(all.structure_choice(), StructureChoice::Affine | StructureChoice::Spline)
        && all.map != Some(MapChoice::Constant);
    for (k, (name, &[low, high])) in
        names.iter().zip(a.structure.bounds().unwrap_or_default()).enumerate().filter(|_| keeps_box)
    {
        let mut values = data
            .records
            .iter()
            .flat_map(|record| record.p.iter().skip(k).step_by(given.scheduling));
        if all.ranges.iter().all(|range| range.0 != *name)
            && values.all(|p| (low..=high).contains(p))
        {
            all.ranges.push((name.to_string(), [low, high]));
        }
    }
    Ok(Some(all))
}
