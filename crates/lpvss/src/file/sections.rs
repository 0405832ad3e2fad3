//! Format version 2: version 1, and then tagged sections. A reader skips one that it does not know, unless it is needed.

use super::version1::{Activation, Matrix, rows, square};
use crate::{
    Architecture, Error, Filter, Finding, Guarantee, Info, Integrators, Knowledge, KnownGain,
    LeftOut, Model, Neurons, Outline, OutputError, Region, Scheduled, StartPrior, Structure,
    Uncertainty,
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// The tags, which are the fields of [`Additions`], and whether a simulation needs each.
const TAGS: [(&str, bool); 14] = [
    ("spline", true),
    ("scheduled", true),
    ("feedthrough", true),
    ("delays", true),
    ("neurons", true),
    ("filter", true),
    ("integrators", true),
    ("inputs_before", false),
    ("gains", false),
    ("findings", false),
    ("start_prior", false),
    ("uncertainty", false),
    ("errors", false),
    ("region", false),
];

#[derive(Serialize, Deserialize)]
pub(super) struct Section {
    tag: String,
    needed: bool,
    content: Value,
}

/// What version 1 cannot say. Each is none where a model does without it.
#[derive(Serialize, Deserialize)]
pub(super) struct Additions {
    spline: Option<Spline>,
    scheduled: Option<String>,
    feedthrough: Option<bool>,
    pub delays: Option<Vec<usize>>,
    neurons: Option<StoredNeurons>,
    filter: Option<StoredFilter>,
    integrators: Option<StoredIntegrators>,
    inputs_before: Option<Vec<(usize, f64)>>,
    gains: Option<Vec<StoredGain>>,
    findings: Option<Vec<StoredFinding>>,
    start_prior: Option<Prior>,
    uncertainty: Option<Matrix>,
    errors: Option<Vec<StoredError>>,
    region: Option<StoredRegion>,
}

#[derive(Clone, Serialize, Deserialize)]
struct StoredRegion {
    ranges: Vec<[f64; 2]>,
    outlines: Vec<StoredOutline>,
}

#[derive(Clone, Serialize, Deserialize)]
struct StoredOutline {
    signals: [usize; 2],
    spans: Vec<[f64; 2]>,
}

#[derive(Serialize, Deserialize)]
struct StoredNeurons {
    activation: Activation,
    /// One for each neuron.
    multipliers: Vec<f64>,
}

#[derive(Serialize, Deserialize)]
struct StoredFilter {
    states: usize,
    signals: usize,
    units: usize,
}

#[derive(Serialize, Deserialize)]
struct StoredIntegrators {
    outputs: Vec<usize>,
    /// The rate of the rest, if that contracts.
    alpha: Option<f64>,
}

/// An open end is none.
#[derive(Serialize, Deserialize)]
struct StoredGain {
    output: usize,
    input: usize,
    low: Option<f64>,
    high: Option<f64>,
}

#[derive(Serialize, Deserialize)]
struct StoredError {
    noise: f64,
    held_out: f64,
    correlation_time: f64,
}

#[derive(Serialize, Deserialize)]
struct Spline {
    knots: Vec<usize>,
    degree: usize,
}

#[derive(Clone, Serialize, Deserialize)]
struct StoredFinding {
    kind: String,
    signal: Option<String>,
    message: String,
    /// The record, the first sample, and the one after the last.
    left_out: Vec<[usize; 3]>,
}

#[derive(Serialize, Deserialize)]
struct Prior {
    from_rest: bool,
    mean: Vec<f64>,
    covariance: Matrix,
}

/// None for a model that version 1 holds.
pub(super) fn of(model: &Model) -> Vec<Section> {
    let (a, info) = (model.architecture(), model.info().clone());
    let finding = |Finding { kind, signal, message, left_out }| {
        let left_out =
            left_out.iter().map(|part| [part.record, part.samples.start, part.samples.end]);
        StoredFinding { kind, signal, message, left_out: left_out.collect() }
    };
    let prior = |p: StartPrior| Prior {
        from_rest: p.from_rest,
        mean: p.mean,
        covariance: rows(&p.covariance),
    };
    let error = |OutputError { noise, held_out, correlation_time }| StoredError {
        noise,
        held_out,
        correlation_time,
    };
    let gain = |&KnownGain { output, input, range }: &KnownGain| {
        let [low, high] = range.map(|end| Some(end).filter(|end| end.is_finite()));
        StoredGain { output, input, low, high }
    };
    let Knowledge { inputs_before, gains } = info.knowledge;
    let additions = Additions {
        integrators: a.integrators.clone().map(|Integrators { outputs, guarantee }| {
            StoredIntegrators { outputs, alpha: guarantee.alpha() }
        }),
        inputs_before: Some(inputs_before).filter(|all| !all.is_empty()),
        gains: (!gains.is_empty()).then(|| gains.iter().map(gain).collect()),
        spline: model
            .family()
            .splines()
            .map(|s| Spline { knots: s.knots.clone(), degree: s.degree }),
        scheduled: (a.scheduled != Scheduled::default()).then(|| a.scheduled.to_string()),
        feedthrough: (!a.feedthrough).then_some(false),
        delays: (model.states() > model.order()).then(|| model.delays().to_vec()),
        neurons: a.neurons.map(|neurons| StoredNeurons {
            activation: neurons.activation.into(),
            multipliers: model.explicit().multipliers.clone(),
        }),
        filter: a.filter().map(|Filter { states, signals, units }| StoredFilter {
            states,
            signals,
            units,
        }),
        findings: (!info.findings.is_empty())
            .then(|| info.findings.into_iter().map(finding).collect()),
        start_prior: info.start_prior.map(prior),
        uncertainty: info.uncertainty.map(|uncertainty| uncertainty.directions),
        errors: info.errors.map(|errors| errors.into_iter().map(error).collect()),
        region: info.region.map(|Region { ranges, outlines }| {
            let outline = |Outline { signals, spans }| StoredOutline { signals, spans };
            StoredRegion { ranges, outlines: outlines.into_iter().map(outline).collect() }
        }),
    };
    let mut fields = serde_json::to_value(additions).expect("plain data encodes");
    let sections =
        TAGS.map(|(tag, needed)| Section { tag: tag.into(), needed, content: fields[tag].take() });
    sections.into_iter().filter(|section| !section.content.is_null()).collect()
}

impl Additions {
    pub fn read(sections: Vec<Section>) -> Result<Self, Error> {
        let mut fields = Map::new();
        for Section { tag, needed, content } in sections {
            if needed && TAGS.iter().all(|(known, _)| *known != tag) {
                return Err(Error::NewerSection { tag });
            }
            if fields.insert(tag, content).is_some() {
                return Err(Error::Damaged("it has a section twice".into()));
            }
        }
        serde_json::from_value(fields.into()).map_err(|error| Error::Damaged(error.to_string()))
    }

    pub fn architecture(&self, mut a: Architecture) -> Result<Architecture, Error> {
        if let Some(Spline { knots, degree }) = &self.spline {
            let bounds = a.structure.bounds().unwrap_or_default().to_vec();
            a.structure = Structure::Spline { bounds, knots: knots.clone(), degree: *degree };
        }
        a.scheduled = self.scheduled.as_deref().map(str::parse).transpose()?.unwrap_or_default();
        a.feedthrough = self.feedthrough.unwrap_or(true);
        a.neurons =
            self.neurons.as_ref().map(|n| Neurons::new(n.multipliers.len(), n.activation.into()));
        a.integrators = self.integrators.as_ref().map(|StoredIntegrators { outputs, alpha }| {
            let guarantee = alpha.map_or(Guarantee::None, |alpha| Guarantee::Contracting { alpha });
            Integrators::new(outputs.clone(), guarantee)
        });
        if let Some(StoredFilter { states, signals, units }) = self.filter {
            let lacking = || Error::Data("it has a filter but no learned scheduling".into());
            a.learned.as_mut().ok_or_else(lacking)?.filter =
                Some(Filter { states, signals, units });
        }
        Ok(a)
    }

    pub fn multipliers(&self) -> Vec<f64> {
        self.neurons.as_ref().map_or(Vec::new(), |neurons| neurons.multipliers.clone())
    }

    pub fn info(&self, states: usize) -> Result<Info, Error> {
        let finding = |StoredFinding { kind, signal, message, left_out }| {
            let left_out =
                left_out.into_iter().map(|[record, start, end]| LeftOut::new(record, start..end));
            Finding { kind, signal, message, left_out: left_out.collect() }
        };
        let prior = |p: &Prior| {
            Ok(StartPrior::new(p.from_rest, p.mean.clone(), square(&p.covariance, states)?))
        };
        let error = |e: &StoredError| OutputError::new(e.noise, e.held_out, e.correlation_time);
        let region = |StoredRegion { ranges, outlines }| {
            let outline = |StoredOutline { signals, spans }| Outline { signals, spans };
            Region { ranges, outlines: outlines.into_iter().map(outline).collect() }
        };
        let gain = |&StoredGain { output, input, low, high }: &StoredGain| {
            KnownGain::new(
                output,
                input,
                [low.unwrap_or(f64::NEG_INFINITY), high.unwrap_or(f64::INFINITY)],
            )
        };
        Ok(Info {
            knowledge: Knowledge {
                inputs_before: self.inputs_before.clone().unwrap_or_default(),
                gains: self.gains.iter().flatten().map(gain).collect(),
            },
            region: self.region.clone().map(region),
            errors: self.errors.as_ref().map(|errors| errors.iter().map(error).collect()),
            findings: self.findings.iter().flatten().cloned().map(finding).collect(),
            start_prior: self.start_prior.as_ref().map(prior).transpose()?,
            uncertainty: self.uncertainty.clone().map(Uncertainty::new),
            ..Info::default()
        })
    }
}
