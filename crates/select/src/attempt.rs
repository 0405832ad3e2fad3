//! From a proposal to a candidate: its starts and its descent on each fold, and its score.

use crate::candidate::Standing;
use crate::saved::{is_slow, saved};
use crate::score::{Errors, errors};
use crate::{Candidate, Score, Search, Spec};
use lpvss::{Family, Record};
use lpvss_estimate::{Descent, Estimate, NoiseModel, SECOND, race};
use lpvss_start::{Starts, arx, changes, subspaces};
use lpvss_subspace::Subspace;
use rand::SeedableRng;
use rayon::prelude::*;
use std::sync::{Arc, PoisonError};

/// A start that no candidate gives as it is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Source {
    /// The subspace method, or a bank of poles.
    Data,
    /// The model that the search goes on from.
    Stored,
    /// The first parent, in bases that change with the scheduling.
    OtherBases,
}

/// A candidate to try.
#[derive(Clone)]
pub(crate) struct Proposal {
    pub spec: Spec,
    /// The candidates that it starts from. One that is named twice gives two random starts.
    pub parents: Vec<usize>,
    pub source: Option<Source>,
    /// The work that it may take, on all folds together.
    pub work: u64,
    /// It is given up once its error in training cannot get below so many times its first parent's.
    pub rival: f64,
}

impl Proposal {
    pub fn new(spec: Spec, parents: impl IntoIterator<Item = usize>) -> Self {
        Self {
            spec,
            parents: parents.into_iter().collect(),
            source: None,
            work: 2 * SECOND,
            rival: f64::INFINITY,
        }
    }

    pub fn and(self, source: Source) -> Self {
        Self { source: Some(source), ..self }
    }
}

impl Search<'_> {
    /// Tries proposals side by side, and gives the index of each that ran.
    pub(crate) fn try_all(&mut self, proposals: Vec<Proposal>) -> Vec<usize> {
        let first = self.proposed;
        self.proposed += proposals.len();
        let fitted: Vec<_> = proposals
            .par_iter()
            .enumerate()
            .filter_map(|(k, proposal)| self.attempt(proposal, first + k))
            .collect();
        let mut keep = |new: Candidate| match self
            .candidates
            .iter()
            .position(|known| known.spec == new.spec)
        {
            Some(k) if self.candidates[k].rms() <= new.rms() => k,
            Some(k) => (self.candidates[k] = new, k).1,
            None => (self.candidates.push(new), self.candidates.len() - 1).1,
        };
        fitted.into_iter().map(&mut keep).collect()
    }

    pub(crate) fn try_one(&mut self, proposal: Proposal) -> Option<usize> {
        self.try_all(vec![proposal]).pop()
    }

    /// None if it cannot exist, or overflows on a fold.
    fn attempt(&self, proposal: &Proposal, number: usize) -> Option<Candidate> {
        let (spec, family) = (&proposal.spec, proposal.spec.family(&self.space.scaling).ok()?);
        let on_fold = |k: usize| -> Option<(Estimate, Vec<Errors>)> {
            let fold = self.folds.fold(k, spec);
            let pilot = self.pilots.iter().find(|own| k == 0 && own.spec == *spec);
            let estimate = pilot.map(|own| own.estimates[0].clone());
            let estimate =
                estimate.or_else(|| self.estimate(proposal, &family, &fold.records, k, number))?;
            let errors = errors(
                &saved(&estimate, &fold.records, spec, self.space)
                    .and_then(|rest| rest.with_integrators(&self.space.integrators))
                    .ok()?,
                &fold,
            )?;
            Some((estimate, errors))
        };
        let folds: Vec<Option<_>> = (0..self.folds.count()).into_par_iter().map(on_fold).collect();
        let (estimates, errors): (Vec<Estimate>, Vec<_>) =
            folds.into_iter().collect::<Option<Vec<_>>>()?.into_iter().unzip();

        let (first, delays) = (&estimates[0], &spec.view.delays);
        let starts = if spec.method.from_rest { 0 } else { spec.order() };
        let options = [
            spec.method.is_robust,
            spec.method.noise == NoiseModel::Offset,
            spec.method.memory.is_none(),
        ];
        // A delay counts as more than the state that could stand in for it.
        let size = first.freedom()
            + if spec.method.noise == NoiseModel::Disturbance {
                4 * spec.architecture.outputs
            } else {
                0
            }
            + starts
            + spec.view.signals.len()
            + 3 * delays.iter().filter(|delay| **delay > 0).count()
            + options.into_iter().filter(|is| *is).count();
        let score = match self.folds.has_held_out() {
            true => Score::of(&errors, spec.architecture.outputs),
            false => Score::penalised(
                lpvss_numeric::series::mean_root(&first.training),
                size as f64 / first.values as f64,
            ),
        };
        let slow = estimates.iter().filter(|own| is_slow(own, 2.0 * self.memory())).count();
        let standing = if spec.architecture.guarantee == lpvss::Guarantee::None
            && self.space.guarantee != lpvss::Guarantee::None
        {
            Standing::Untested
        } else {
            Standing::Holds
        };
        let has_clock = self.has_slow_scheduling()
            && !spec.architecture.is_time_invariant()
            && spec.architecture.is_linear_in_state();
        // A run that is switched on has no free initial state to draw a trend with, so it goes by its modes alone.
        let is_unrestrained = spec.method.memory != self.method().memory
            && spec.view.before == self.space.known.inputs_before;
        let candidate = Candidate {
            has_clock,
            spec: spec.clone(),
            score,
            is_slow: 2 * slow >= estimates.len() || is_unrestrained,

            estimates,
            size,
            standing,
        };
        candidate.score.error().is_finite().then_some(candidate)
    }

    fn estimate(
        &self,
        proposal: &Proposal,
        family: &Family,
        records: &[Record],
        fold: usize,
        number: usize,
    ) -> Option<Estimate> {
        let Proposal { spec, parents, source, .. } = proposal;
        if spec.is_arx {
            return Some(Descent::new(self.meter, records, arx(family, records)?).estimate)
                .filter(Estimate::is_usable);
        }
        let mut maker =
            self.starts(spec, family, records, (number * self.folds.count() + fold) as u64);
        let parent = |k: usize| (&self.candidates[k].spec, &self.candidates[k].estimates[fold]);
        let mut starts = match source {
            Some(Source::Data) => {
                let has_order =
                    parents.iter().any(|&k| self.candidates[k].spec.order() == spec.order());
                maker.fresh(&self.subspaces(spec, records, fold), has_order)
            }
            Some(Source::Stored) => {
                self.stored().map_or(Vec::new(), |(from, estimate)| maker.carried(&from, &estimate))
            }
            Some(Source::OtherBases) => maker.in_other_bases(parent(parents[0]).1),
            None => Vec::new(),
        };
        for &k in parents.iter().filter(|_| *source != Some(Source::OtherBases)) {
            starts.extend(maker.carried(parent(k).0, parent(k).1));
        }
        let rival = parents
            .first()
            .map_or(f64::INFINITY, |&k| proposal.rival * parent(k).1.rms().max(1e-12));
        race(self.meter, records, starts, proposal.work / self.folds.count() as u64, rival)
    }

    /// `stream` tells its random numbers from those of any other.
    pub(crate) fn starts<'a>(
        &'a self,
        spec: &'a Spec,
        family: &'a Family,
        records: &'a [Record],
        stream: u64,
    ) -> Starts<'a> {
        let mut rng = rand::rngs::ChaCha8Rng::seed_from_u64(self.space.seed);
        rng.set_stream(stream);
        let allowed =
            self.space.guarantee.alpha().map_or(f64::INFINITY, |alpha| 1.0 / (1.0 - alpha));
        let (meter, slowest) = (self.meter, self.memory().min(allowed).clamp(2.0, 1e4));
        Starts {
            spec,
            family,
            records,
            meter,
            grid: &self.grid,
            scaling: &self.space.scaling,
            slowest,
            rng,
        }
    }

    /// Those of a fold under some delays, which all orders share.
    pub(crate) fn subspaces(
        &self,
        spec: &Spec,
        records: &[Record],
        fold: usize,
    ) -> Arc<Vec<Subspace>> {
        let (key, known) = (
            (
                fold,
                spec.view.delays.clone(),
                spec.hidden(),
                spec.view.before.iter().map(|u| u.1.to_bits()).collect(),
            ),
            || self.subspaces.lock().unwrap_or_else(PoisonError::into_inner),
        );
        if let Some(found) = known().get(&key) {
            return found.clone();
        }
        let found = Arc::new(subspaces(
            &changes(records, &self.space.scaling, &self.space.integrators),
            &self.space.scaling,
            self.space.states.unwrap_or(0),
        ));
        known().insert(key, found.clone());
        found
    }
}
