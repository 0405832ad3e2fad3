//! Between the model in memory and the stored one.

use super::sections::Additions;
use super::version1::{self as v1, Stored, has_shape, rows, square};
use crate::{
    Activation, Architecture, Candidate, Error, Explicit, Family, Guarantee, Info, Iteration,
    Learned, Map, Model, Network, Scale, Scaling, Signal, StatePrior, Structure,
};
use faer::Mat;

impl From<Activation> for v1::Activation {
    fn from(activation: Activation) -> Self {
        match activation {
            Activation::Relu => Self::Relu,
            Activation::Tanh => Self::Tanh,
            other => unimplemented!("the format has no activation {other:?}"),
        }
    }
}

impl From<v1::Activation> for Activation {
    fn from(activation: v1::Activation) -> Self {
        match activation {
            v1::Activation::Relu => Self::Relu,
            v1::Activation::Tanh => Self::Tanh,
        }
    }
}

impl From<&Model> for Stored {
    fn from(model: &Model) -> Self {
        let (family, a, info) =
            (model.family(), model.family().architecture().clone(), model.info().clone());
        let channels =
            |signals: Vec<Signal>, scales: &[Scale]| {
                let channel = |(Signal { name, unit, range }, &Scale { offset, scale })| {
                    v1::Channel { name, unit, range, offset, scale }
                };
                signals.into_iter().zip(scales).map(channel).collect()
            };
        let layers = |network: &Network| {
            let layer = |m: Mat<f64>| v1::Layer {
                weights: rows(&m.subcols(1, m.ncols() - 1).to_owned()),
                biases: m.col(0).iter().copied().collect(),
            };
            network.layers(&model.explicit().weights).into_iter().map(layer).collect()
        };
        let errors = |e: Iteration| v1::Errors {
            training: Some(e.training).filter(|e| e.is_finite()),
            held_out: e.held_out.filter(|e| e.is_finite()),
        };
        let candidate = |Candidate { structure, states, gamma, weights, errors: e, chosen }| {
            v1::Candidate { structure, states, gamma, weights, errors: errors(e), chosen }
        };
        Self {
            states: a.states,
            inputs: channels(info.inputs, &family.scaling().u),
            scheduling: channels(info.scheduling, &family.scaling().p),
            outputs: channels(info.outputs, &family.scaling().y),
            guarantee: match a.guarantee {
                Guarantee::Contracting { alpha } => v1::Guarantee::Contracting { alpha },
                Guarantee::Lipschitz { gamma } => v1::Guarantee::Lipschitz { gamma },
                Guarantee::None => v1::Guarantee::None,
            },
            structure: match a.structure {
                Structure::Cayley => v1::Structure::Cayley,
                // A section tells the two apart.
                Structure::Affine { bounds } | Structure::Spline { bounds, .. } => {
                    v1::Structure::Affine { bounds }
                }
                Structure::Lfr { neurons } => v1::Structure::Lfr { neurons },
            },
            map: match a.map {
                Map::Constant => v1::Map::Constant,
                Map::Linear => v1::Map::Linear,
                Map::Polynomial { degree } => v1::Map::Polynomial { degree },
                Map::Mlp { hidden, activation, per_component } => {
                    v1::Map::Mlp { hidden, activation: activation.into(), per_component }
                }
            },
            innovation: a.innovation,
            triangular: a.triangular,
            epsilon: a.epsilon,
            networks: family.networks().iter().map(layers).collect(),
            learner: family.learner().map(layers),
            to_z: rows(&model.explicit().to_z),
            experiment_column: info.experiment_column,
            time_column: info.time_column,
            sample_time: info.sample_time,
            time_unit: info.time_unit,
            state_prior: info.state_prior.map(|p| v1::StatePrior {
                covariance: rows(&p.covariance),
                mean: p.mean,
                noise: p.noise,
            }),
            predictor_certificate: info.predictor_certificate.as_ref().map(rows),
            history: info.history.into_iter().map(errors).collect(),
            candidates: info.candidates.into_iter().map(candidate).collect(),
        }
    }
}

impl Stored {
    pub(super) fn into_model(self, additions: Additions) -> Result<Model, Error> {
        let scales = |channels: &[v1::Channel]| {
            channels.iter().map(|c| Scale::new(c.offset, c.scale)).collect()
        };
        let scaling =
            Scaling::new(scales(&self.inputs), scales(&self.scheduling), scales(&self.outputs));
        let family = Family::new(additions.architecture(self.architecture())?, scaling)?;
        let explicit = Explicit {
            weights: self.weights(&family)?,
            to_z: square(&self.to_z, self.states)?,
            multipliers: additions.multipliers(),
        };

        let signal = |v1::Channel { name, unit, range, .. }| Signal { name, unit, range };
        let signals = |channels: Vec<v1::Channel>| channels.into_iter().map(signal).collect();
        let errors =
            |e: v1::Errors| Iteration::new(e.training.unwrap_or(f64::INFINITY), e.held_out);
        let prior = |p: v1::StatePrior| {
            Ok(StatePrior::new(p.mean, square(&p.covariance, self.states)?, p.noise))
        };
        let candidate = |v1::Candidate { structure, states, gamma, weights, errors: e, chosen }| {
            Candidate { structure, states, gamma, weights, errors: errors(e), chosen }
        };
        let predictor = self.predictor_certificate.map(|p| square(&p, self.states));
        let info = Info {
            inputs: signals(self.inputs),
            scheduling: signals(self.scheduling),
            outputs: signals(self.outputs),
            experiment_column: self.experiment_column,
            time_column: self.time_column,
            sample_time: self.sample_time,
            time_unit: self.time_unit,
            state_prior: self.state_prior.map(prior).transpose()?,
            predictor_certificate: predictor.transpose()?,
            history: self.history.into_iter().map(errors).collect(),
            candidates: self.candidates.into_iter().map(candidate).collect(),
            ..additions.info(self.states)?
        };
        let delays = additions.delays.unwrap_or(vec![0; info.inputs.len()]);
        Model::new(family, explicit, info)?.with_delays(delays)
    }

    fn architecture(&self) -> Architecture {
        let learned = |layers: &Vec<v1::Layer>| {
            let mut widths: Vec<usize> = layers.iter().map(|layer| layer.biases.len()).collect();
            Learned::new(widths.pop().unwrap_or(0), widths)
        };
        Architecture {
            states: self.states,
            inputs: self.inputs.len(),
            outputs: self.outputs.len(),
            scheduling: self.scheduling.len(),
            guarantee: match self.guarantee {
                v1::Guarantee::Contracting { alpha } => Guarantee::Contracting { alpha },
                v1::Guarantee::Lipschitz { gamma } => Guarantee::Lipschitz { gamma },
                v1::Guarantee::None => Guarantee::None,
            },
            structure: match &self.structure {
                v1::Structure::Cayley => Structure::Cayley,
                v1::Structure::Affine { bounds } => Structure::Affine { bounds: bounds.clone() },
                v1::Structure::Lfr { neurons } => Structure::Lfr { neurons: *neurons },
            },
            map: match &self.map {
                v1::Map::Constant => Map::Constant,
                v1::Map::Linear => Map::Linear,
                v1::Map::Polynomial { degree } => Map::Polynomial { degree: *degree },
                v1::Map::Mlp { hidden, activation, per_component } => {
                    let activation = Activation::from(*activation);
                    Map::Mlp { hidden: hidden.clone(), activation, per_component: *per_component }
                }
            },
            learned: self.learner.as_ref().map(learned),
            innovation: self.innovation,
            triangular: self.triangular,
            epsilon: self.epsilon,
            ..Architecture::new(0, 0, 0, 0)
        }
    }

    fn weights(&self, family: &Family) -> Result<Vec<f64>, Error> {
        let fits = |(stored, network): (&Vec<v1::Layer>, &Network)| {
            let fits = |(s, l): (&v1::Layer, &lpvss_nn::Layer)| {
                s.biases.len() == l.outputs && has_shape(&s.weights, l.outputs, l.inputs)
            };
            stored.len() == network.mlp.layers().len()
                && stored.iter().zip(network.mlp.layers()).all(fits)
        };
        let stored = self.networks.iter().chain(&self.learner);
        if self.networks.len() != family.networks().len()
            || !stored.clone().zip(family.all_networks()).all(fits)
        {
            return Err(Error::Data("the networks' sizes do not match the structure".into()));
        }
        let values = stored.flatten().flat_map(|l| l.weights.iter().flatten().chain(&l.biases));
        Ok(values.copied().collect())
    }
}
