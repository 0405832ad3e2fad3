//! The forms of model that the options leave open. A form is an architecture whose order is still to choose.

use crate::dataset::Channel;
use crate::diagnostics::drifts;
use crate::summary::significant;
use crate::{Dataset, Error, FitOptions, NoiseChoice, StructureChoice};
use lpvss::{Architecture, Guarantee, Learned, Map, Structure};

/// With more scheduling signals, checking every vertex costs too much for a model that nobody asked for.
const MOST_AUTO_AFFINE: usize = 6;
/// The box passes the data's range by this share of it on each side, or by the wide one if that costs no fit.
const MARGIN: f64 = 0.025;
const WIDE_MARGIN: f64 = 0.25;
/// Beside drifting scheduling, the data must span at least so many time constants of the model.
const SETTLINGS: f64 = 50.0;

pub(crate) struct Forms {
    /// Those that the fit may choose, the simplest first.
    pub wanted: Vec<Architecture>,
    /// The steps on the way to the others.
    pub linear: Architecture,
    pub affine: Option<Architecture>,
    pub wide_box: Option<Vec<[f64; 2]>>,
    pub has_fixed_order: bool,
    /// Whether their rate α is faster than the user asked for.
    pub is_restrained: bool,
}

impl Forms {
    pub fn new(
        data: &Dataset,
        scheduling: &[Channel],
        options: &FitOptions,
    ) -> Result<Self, Error> {
        let mut affine = data.architecture(options.states.unwrap_or(1));
        affine.guarantee = options.search_guarantee();
        // A slow state can imitate a function of scheduling that sweeps its range only once or twice. No held-out
        // part of the same data tells the two apart, but only the function carries over to other sweeps.
        let is_restrained = affine.guarantee == Guarantee::default()
            && options.alpha.is_none()
            && options.chosen_map() != Some(Map::Constant)
            && scheduling.iter().any(drifts);
        if is_restrained {
            let samples = data.records.iter().map(|record| record.samples).sum::<usize>();
            let alpha = 1.0 - significant(SETTLINGS / samples as f64, 2).clamp(1e-6, 0.01);
            affine.guarantee = Guarantee::Contracting { alpha };
        }
        affine.innovation = options.noise == NoiseChoice::Innovation;
        affine.structure =
            Structure::Affine { bounds: bounds(scheduling, &options.ranges, MARGIN)? };
        let mut linear = affine.clone();
        linear.map = Map::Constant;
        if options.learn_scheduling > 0 {
            let hidden = options.hidden.clone().unwrap_or(vec![12]);
            affine.learned = Some(Learned::new(options.learn_scheduling, hidden));
        }
        let other = |structure: Structure, map: Map| {
            let mut form = affine.clone();
            (form.structure, form.map) = (structure, map);
            form
        };
        let (signals, map) = (affine.all_scheduling(), options.chosen_map());
        let has_few_vertices = signals <= MOST_AUTO_AFFINE || affine.guarantee == Guarantee::None;
        let is_constant = signals == 0 || map == Some(Map::Constant);
        let or_constant =
            |map: Option<Map>| if is_constant { Map::Constant } else { map.unwrap_or(Map::Linear) };
        let wanted = match options.structure {
            StructureChoice::Lfr => {
                let neurons =
                    options.hidden.as_ref().and_then(|hidden| hidden.first().copied()).unwrap_or(8);
                vec![other(Structure::Lfr { neurons }, or_constant(map))]
            }
            StructureChoice::Cayley if is_constant || map.is_some() || affine.learned.is_some() => {
                vec![other(Structure::Cayley, or_constant(map))]
            }
            StructureChoice::Cayley => {
                [Map::Linear, options.mlp()].map(|map| other(Structure::Cayley, map)).into()
            }
            _ if is_constant => vec![linear.clone()],
            StructureChoice::Affine => vec![affine.clone()],
            _ if !options.ranges.is_empty() => vec![affine.clone()],
            _ if map.as_ref().is_some_and(|map| *map != Map::Linear) => {
                vec![other(Structure::Cayley, or_constant(map))]
            }
            _ if affine.learned.is_some() => vec![if has_few_vertices {
                affine.clone()
            } else {
                other(Structure::Cayley, Map::Linear)
            }],
            _ => {
                // Without a guarantee, the Cayley structure with a linear map is the affine one.
                let cayley = (affine.guarantee != Guarantee::None)
                    .then(|| other(Structure::Cayley, Map::Linear));
                let mlp = map.is_none().then(|| other(Structure::Cayley, options.mlp()));
                [Some(linear.clone()), has_few_vertices.then(|| affine.clone()), cayley, mlp]
                    .into_iter()
                    .flatten()
                    .collect()
            }
        };
        wanted.iter().try_for_each(Architecture::check)?;
        let affine = (has_few_vertices && signals > 0).then_some(affine);
        Ok(Self {
            wanted,
            linear,
            affine,
            wide_box: Some(bounds(scheduling, &options.ranges, WIDE_MARGIN)?),
            has_fixed_order: options.states.is_some(),
            is_restrained,
        })
    }

    /// For a fit that goes on from a model.
    pub fn only(architecture: &Architecture) -> Self {
        Self {
            wanted: vec![architecture.clone()],
            linear: architecture.clone(),
            affine: None,
            wide_box: None,
            has_fixed_order: true,
            is_restrained: false,
        }
    }

    pub fn is_learned(&self) -> bool {
        self.wanted.iter().any(|form| form.learned.is_some())
    }

    pub fn is_wanted(&self, architecture: &Architecture) -> bool {
        self.wanted
            .iter()
            .any(|form| super::with_states(form, architecture.states) == *architecture)
    }
}

/// The box of an affine model: the ranges that were given, and the data's with a margin for the rest.
fn bounds(
    scheduling: &[Channel],
    ranges: &[(String, [f64; 2])],
    margin: f64,
) -> Result<Vec<[f64; 2]>, Error> {
    let names: Vec<&str> = scheduling.iter().map(|p| p.signal.name.as_str()).collect();
    let mut bounds: Vec<[f64; 2]> = scheduling.iter().map(|p| with_margin(p, margin)).collect();
    for (name, range) in ranges {
        let loosely = |other: &&str| other.trim().eq_ignore_ascii_case(name.trim());
        let unambiguous = || {
            names
                .iter()
                .position(loosely)
                .filter(|_| names.iter().copied().filter(loosely).count() == 1)
        };
        let Some(k) = names.iter().position(|other| other == name).or_else(unambiguous) else {
            let known = if names.is_empty() {
                "there are none".into()
            } else {
                format!("they are {}", names.join(", "))
            };
            return Err(Error::Options(format!(
                "{name} has a range but is no scheduling signal: {known}"
            )));
        };
        bounds[k] = *range;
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
