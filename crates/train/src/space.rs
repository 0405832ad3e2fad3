//! From the options and the data to the models that the search may choose among.

use crate::dataset::{position, scaling};
use crate::{
    Dataset, DelayChoice, DisturbanceChoice, Error, FeedthroughChoice, FitOptions, Gamma,
    GuaranteeChoice, NoiseChoice, OutlierChoice, SchedulingFilter, StructureChoice,
};
use lpvss::{
    Activation, Architecture, Filter, Finding, Guarantee, Knowledge, Learned, Map, Model, Neurons,
    Scheduled, Structure,
};
use lpvss_diagnose::Diagnosis;
use lpvss_diagnose::channels::{Channel, are_proportional};
use lpvss_numeric::significant;
use lpvss_select::{Gain, Nonlinear, Space};

/// The highest order that is tried unasked.
pub(crate) const HIGHEST_ORDER: usize = 72;
/// The box passes the data by this share of its range on each side, or by the second if that costs nothing.
const MARGINS: [f64; 2] = [0.025, 0.25];
/// With more signals, a barrier at every vertex costs too much for learned scheduling.
const MOST_VERTEX_SIGNALS: usize = 6;

/// With the options as they apply to the model without its integrators. `seen` has the findings about the signals themselves.
pub(crate) fn open(
    data: &Dataset,
    channels: &[Vec<Channel>; 3],
    seen: (&Diagnosis, &[Finding]),
    (known, integrators): (Knowledge, Vec<usize>),
    given: &FitOptions,
) -> Result<(FitOptions, Space), Error> {
    let refusal = |message: &str| Error::Options(message.into());
    let from = given.from.as_ref().map(Model::without_integrators).transpose()?;
    let states = given.states.map(|states| {
        states
            .checked_sub(integrators.len())
            .ok_or_else(|| refusal("each integrator is one of the states"))
    });
    let options = FitOptions { from, states: states.transpose()?, ..given.clone() };
    let extended = crate::extension::extended(&options, data)?;
    let (is_extended, options) = (extended.is_some(), extended.unwrap_or(options));
    let mut space = space(data, channels, seen, &options)?;
    if !is_extended {
        space = settled(space, &channels[1], &options);
    }
    let asked: Vec<Architecture> =
        space.forms.iter().filter(|_| space.needs_form).chain([&space.base]).cloned().collect();
    if !integrators.is_empty() {
        if space.gain.is_some()
            || space.guarantee.gamma().is_some()
            || asked.iter().any(|form| form.structure.bounds().is_none() || form.innovation)
        {
            return Err(refusal(
                "an integrator needs the affine or spline structure, or an lfr with a guarantee, and has neither a gain bound nor an innovation gain",
            ));
        }
        space.forms.retain(|form| form.structure.bounds().is_some());
    }
    if !known.gains.is_empty()
        && (options.nonlinear
            || asked.iter().any(|form| !form.is_linear_in_state() || form.innovation))
    {
        return Err(refusal(
            "a known gain needs a model that is linear in its state, and has no innovation gain",
        ));
    }
    space.optional_inputs.retain(|&input| known.gains.iter().all(|gain| gain.input != input));
    (space.known, space.integrators) = (known, integrators);
    Ok((options, space))
}

fn space(
    data: &Dataset,
    channels: &[Vec<Channel>; 3],
    (diagnosis, doubts): (&Diagnosis, &[Finding]),
    options: &FitOptions,
) -> Result<Space, Error> {
    use StructureChoice as S;
    let ([u, p, _], mut scales) = (channels, scaling(channels));
    let stored = options.from.as_ref().map(Model::without_delays);
    if let Some(own) = stored.as_ref().map(|model| model.family().scaling()) {
        scales.p[..own.p.len()].copy_from_slice(&own.p);
        (scales.u, scales.y) = (own.u.clone(), own.y.clone());
    }
    let [narrow, wide] = MARGINS.map(|margin| bounds(p, &options.ranges, margin));
    let mut space = Space::new(scales, narrow?);
    (space.wide_box, space.guarantee) = (wide?, options.search_guarantee());
    (space.states, space.most_states) =
        (options.states, most_states(data, channels, options.states)?);
    (space.seed, space.without) = (options.seed, options.without()?);
    space.gain =
        (options.guarantee_choice() == GuaranteeChoice::Lipschitz).then_some(match options.gamma {
            Some(Gamma::Value(gamma)) => Gain::Given(gamma),
            _ => Gain::Least,
        });
    space.nonlinear = match (options.nonlinear, options.guarantee, space.gain) {
        (false, ..) => Nonlinear::None,
        (_, None | Some(GuaranteeChoice::None), None) => Nonlinear::Any,
        _ => Nonlinear::Contracting,
    };

    let (structure, map) = (options.structure_choice(), options.chosen_map());
    let guarantee = stored.as_ref().map_or(space.guarantee, |model| model.architecture().guarantee);
    space.is_unstable = diagnosis.growth.is_some()
        && structure != S::Lfr
        && guarantee == Guarantee::None
        && !options.nonlinear;
    space.base.innovation = options.noise == NoiseChoice::Innovation || space.is_unstable;
    space.has_feedback = !diagnosis.feedback.is_empty();
    space.base.scheduled = options.scheduled.unwrap_or_default();
    // In a loop, what passes from the output to the input at once would be taken for a feedthrough.
    space.base.feedthrough = match options.feedthrough {
        FeedthroughChoice::Auto => diagnosis.feedback.is_empty(),
        chosen => chosen == FeedthroughChoice::Yes,
    };
    (space.fixes_matrices, space.fixes_feedthrough) =
        (options.scheduled.is_some(), options.feedthrough != FeedthroughChoice::Auto);
    (space.may_filter, space.may_soften) =
        (options.disturbance == DisturbanceChoice::Auto, options.outliers == OutlierChoice::Auto);

    if structure == S::Spline && p.is_empty() {
        return Err(Error::Options("the spline structure needs a scheduling signal".into()));
    }
    let is_scheduled = !p.is_empty() && map != Some(Map::Constant);
    let is_boxed = matches!(structure, S::Affine | S::Spline)
        || !options.ranges.is_empty()
        || options.scheduled.is_some();
    let may_curve = matches!(structure, S::Auto | S::Lfr)
        && options.ranges.is_empty()
        && map.is_none()
        && options.learned_signals() == 0;
    space.constant = !is_scheduled || !is_boxed;
    space.affine = is_scheduled
        && structure != S::Spline
        && (is_boxed || p.len() <= Architecture::MAX_AFFINE_SCHEDULING);
    space.spline = is_scheduled && (structure == S::Spline || (may_curve && p.len() <= 3));
    (space.knots, space.degree) =
        (options.knots, options.degree.filter(|_| structure == S::Spline));
    (space.forms, space.needs_form) = forms(&space, options, is_boxed);
    space.fixes_width = options.hidden.is_some();

    // Of signals that move together, either could seem to have no effect.
    let has_doubt = doubts.iter().any(|finding| finding.kind == "collinear");
    let may_drop = !has_doubt && stored.is_none() && !space.needs_form;
    space.optional_inputs = (0..u.len()).filter(|&k| may_drop && !u[k].is_constant()).collect();
    space.optional_signals = (0..p.len()).filter(|_| may_drop && !is_boxed).collect();
    let pairs = (0..u.len()).flat_map(|input| (0..p.len()).map(move |signal| (input, signal)));
    space.shared =
        pairs.filter(|&(input, signal)| are_proportional(&u[input], &p[signal])).collect();
    set_delays(&mut space, data, diagnosis, options)?;
    space.from = stored;
    space.check()?;
    Ok(space)
}

/// With only the form of the model to go on from, on a box that holds the data too unless a range was given.
fn settled(mut space: Space, scheduling: &[Channel], options: &FitOptions) -> Space {
    let Some(mut base) = space.from.as_ref().map(|model| model.architecture().clone()) else {
        return space;
    };
    if let Structure::Affine { bounds } | Structure::Spline { bounds, .. } = &mut base.structure {
        for (ends, p) in bounds
            .iter_mut()
            .zip(scheduling)
            .filter(|(_, p)| options.ranges.iter().all(|range| range.0 != p.signal.name))
        {
            let ([low, high], room) = (p.signal.range, with_margin(p, MARGINS[0]));
            *ends = [
                if low < ends[0] { room[0] } else { ends[0] },
                if high > ends[1] { room[1] } else { ends[1] },
            ];
        }
    }
    (space.wide_box, space.guarantee) =
        (base.structure.bounds().unwrap_or_default().to_vec(), base.guarantee);
    (space.is_settled, space.is_unstable, space.base) =
        (true, space.is_unstable && base.innovation, base);
    space
}

/// The forms beside the plain ones, and whether one of them must be chosen.
fn forms(space: &Space, options: &FitOptions, is_boxed: bool) -> (Vec<Architecture>, bool) {
    use StructureChoice as S;
    let (base, map, learned) = (&space.base, options.chosen_map(), options.learned_signals());
    let is_constant = base.scheduling + learned == 0 || map == Some(Map::Constant);
    let form = |structure: &Structure, map: &Map| {
        let mut form = base.clone();
        (form.guarantee, form.map) =
            (space.guarantee, if is_constant { Map::Constant } else { map.clone() });
        form.scheduled =
            if *structure == base.structure { base.scheduled } else { Scheduled::default() };
        form.structure = structure.clone();
        form.learned = (learned > 0)
            .then(|| Learned::new(learned, options.hidden.clone().unwrap_or(vec![12])));
        if let (Some(own), Some(filter)) = (&mut form.learned, options.scheduling_filter) {
            let states =
                if let SchedulingFilter::States(states) = filter { states } else { Space::OPEN };
            own.filter = Some(Filter::new(
                states,
                learned / 2,
                own.hidden[0] / 2 * usize::from(learned > 1),
            ));
        }
        // Neurons and learned scheduling pass the input on at once, and a gain bound's transform gives all of W.
        form.feedthrough |=
            !space.fixes_feedthrough && (learned > 0 || options.structure == S::Lfr);
        form
    };
    let (named, structure) = (map.clone().unwrap_or(Map::Linear), options.structure_choice());
    let [cayley, linear, mlp] =
        [&named, &Map::Linear, &options.mlp()].map(|map| form(&Structure::Cayley, map));
    let has_few_vertices =
        base.scheduling + learned <= MOST_VERTEX_SIGNALS || space.guarantee == Guarantee::None;
    let width = options.hidden.as_ref().and_then(|hidden| hidden.first().copied());
    let with_neurons = |activation| {
        let mut form = form(&base.structure, &named);
        form.neurons = Some(Neurons::new(width.unwrap_or(Space::NEURONS), activation));
        form
    };
    let needed = match structure {
        S::Lfr if space.guarantee == Guarantee::None => {
            vec![form(&Structure::Lfr { neurons: width.unwrap_or(8) }, &named)]
        }
        S::Lfr => options
            .activation
            .map_or(vec![Activation::Tanh, Activation::Relu], |own| vec![own])
            .into_iter()
            .map(with_neurons)
            .collect(),
        S::Cayley if !is_constant && map.is_none() && learned == 0 => vec![linear, mlp],
        _ if structure == S::Cayley || !matches!(named, Map::Linear | Map::Constant) => {
            vec![cayley]
        }
        _ if learned > 0
            && (is_boxed || has_few_vertices || options.scheduling_filter.is_some()) =>
        {
            vec![form(&base.structure, &named)]
        }
        _ if learned > 0 || !(is_constant || space.affine || space.spline) => vec![cayley],
        _ if is_constant
            || is_boxed
            || (space.gain.is_some() && !base.feedthrough && space.fixes_feedthrough) =>
        {
            return (Vec::new(), false);
        }
        // Without a guarantee, the Cayley structure with a linear map is the affine one. A network draws curves where no spline can.
        _ => {
            let optional = [
                (space.guarantee != Guarantee::None, linear),
                (map.is_none() && !space.spline, mlp),
            ];
            return (
                optional.into_iter().filter(|form| form.0).map(|form| form.1).collect(),
                false,
            );
        }
    };
    (needed, true)
}

/// A named delay stands. The others are found, unless the states are named, which then count every state.
fn set_delays(
    space: &mut Space,
    data: &Dataset,
    diagnosis: &Diagnosis,
    options: &FitOptions,
) -> Result<(), Error> {
    let names: Vec<&str> = data.info.inputs.iter().map(|input| input.name.as_str()).collect();
    let mut named = vec![None; names.len()];
    for (name, samples) in &options.delays {
        named[position(&names, name, "a delay but is no input")?] = Some(*samples);
    }
    let lengths = || data.records.iter().map(|record| record.samples);
    let longest = lengths().max().unwrap_or(0);
    for (k, named) in named.into_iter().enumerate() {
        if let Some(samples) =
            named.filter(|samples| *samples >= longest || *samples > Model::MAX_DELAY)
        {
            let most = (longest - 1).min(Model::MAX_DELAY);
            return Err(Error::Options(format!(
                "the delay of {} is {samples} samples, and can be at most {most} on this data",
                names[k]
            )));
        }
        let stored = options.from.as_ref().map(|model| model.delays()[k]);
        let by_default = stored.map_or(options.states.is_none(), |delay| delay > 0);
        let is_free = named.is_none()
            && options.delay.map_or(by_default, |choice| choice == DelayChoice::Auto);
        // Most of a record must be left to show what the delayed input does.
        let seen = Some(diagnosis.delays[k]).filter(|seen| is_free && 3 * seen < longest);
        let kept = stored.filter(|delay| *delay > 0 && options.delay != Some(DelayChoice::None));
        space.delays[k] = named.or(kept).or(seen).unwrap_or(0);
        space.free_delays.extend(is_free.then_some(k));
    }
    Ok(())
}

/// The most states that the data can determine in a linear model.
fn most_states(
    data: &Dataset,
    [u, _, y]: &[Vec<Channel>; 3],
    asked: Option<usize>,
) -> Result<usize, Error> {
    let values: usize = y.iter().map(|output| output.count).sum();
    // Each state brings a pole's worth of B and C, and an initial value for each experiment.
    let (fixed, each) = (y.len() * (u.len() + 1), u.len() + y.len() + data.records.len());
    let (states, needed) = (asked.unwrap_or(1), fixed + each * asked.unwrap_or(1));
    if values <= needed {
        return Err(Error::Data(format!(
            "too few samples: a model of order {states} has at least {needed} unknowns here, and the data has \
             {values} output values"
        )));
    }
    Ok(((values / 3).saturating_sub(fixed) / each).clamp(1, HIGHEST_ORDER))
}

/// The box: the ranges that were given, and the data's with a margin for the rest.
fn bounds(
    scheduling: &[Channel],
    ranges: &[(String, [f64; 2])],
    margin: f64,
) -> Result<Vec<[f64; 2]>, Error> {
    let names: Vec<&str> = scheduling.iter().map(|p| p.signal.name.as_str()).collect();
    let mut bounds: Vec<[f64; 2]> = scheduling.iter().map(|p| with_margin(p, margin)).collect();
    for (name, range) in ranges {
        bounds[position(&names, name, "a range but is no scheduling signal")?] = *range;
    }
    Ok(bounds)
}

fn with_margin(p: &Channel, share: f64) -> [f64; 2] {
    let [low, high] = p.signal.range;
    let margin = share * if p.is_constant() { low.abs().max(1.0) } else { high - low };
    // Round ends read better, and are easier to type into a controller design.
    let unit = 10f64.powf(margin.log10().floor() - 1.0);
    let round = |steps: f64| significant(steps * unit, 15);
    [round(((low - margin) / unit).floor()), round(((high + margin) / unit).ceil())]
}
