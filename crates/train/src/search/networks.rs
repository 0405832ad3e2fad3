//! The candidates that are no direct ones: Cayley and LFR structures, learned scheduling, and innovation gains. The
//! direct trials give their order and their starts.

use super::select::{beats, simplest};
use super::{Search, disturbance::is_noise};
use crate::Error;
use crate::direct::measured;
use crate::plan::{samples, with_states};
use crate::point::spline_shape;
use crate::refine::{Split, iteration_work};
use crate::start::{certified, lift, pole_bank};
use crate::trial::Trial;
use crate::tuning::{SECOND, TUNING};
use lpvss::{Architecture, Family, Map};

impl Search<'_> {
    /// The best trial of each network that may be chosen. `direct` is the direct choice, unless the plant is unstable.
    /// One that nobody asked for may have two states more than `free_order`, the order that no guarantee needs.
    pub(super) fn try_networks(
        &mut self,
        direct: Option<&Trial>,
        free_order: usize,
    ) -> Result<Vec<Trial>, Error> {
        let (forms, mut finalists) = (self.forms, Vec::new());
        let is_optional = !forms.needs_network && !forms.innovation;
        let mut wanted = forms.networks.clone();
        if forms.innovation && !forms.needs_network {
            wanted = match direct {
                Some(direct) => vec![forms.guaranteed(direct.architecture())],
                None => [
                    (forms.constant, forms.linear(1)),
                    (!forms.constant || forms.affine, forms.affine(1)),
                ]
                .into_iter()
                .filter(|form| form.0)
                .map(|form| form.1)
                .collect(),
            };
        }
        // They can only win where the direct choice leaves more than noise.
        if is_optional
            && direct.is_some_and(|direct| {
                self.arena.is_filtered
                    || self.arena.is_at_rest
                    || is_noise(direct, self.arena.parts.fitted())
            })
        {
            return Ok(finalists);
        }
        let is_only_one = forms.states.is_some() && wanted.len() == 1;
        for mut form in wanted {
            form.innovation = forms.innovation;
            let is_learned = form.learned.is_some();
            // A nonlinear plant may hide a feedthrough from the direct models.
            form.feedthrough &=
                is_learned || direct.is_none_or(|direct| direct.architecture().feedthrough);
            self.arena.network_budget = if is_learned {
                (5 + 20 * u64::from(is_only_one)) * SECOND
            } else {
                TUNING.candidate_budget
            };
            let order = forms.states.or(direct.map(Trial::order)).unwrap_or(1);
            let work = 32
                * iteration_work(
                    &self.family(with_states(&form, order))?,
                    samples(self.arena.parts.fitted()),
                );
            if is_optional && work > self.left().min(2 * TUNING.candidate_budget) {
                continue;
            }
            let Some(mut best) = self.network(&with_states(&form, order))? else { continue };
            let rival = direct.filter(|_| is_optional).map_or(f64::INFINITY, |direct| direct.score);
            let can_win = best.score < rival;
            let most =
                if is_optional { forms.most_states.min(free_order + 2) } else { forms.most_states };
            for step in [1, -1].into_iter().filter(|_| forms.states.is_none() && can_win) {
                while let Some(next) = best
                    .order()
                    .checked_add_signed(step)
                    .filter(|next| (1..=most).contains(next) && self.left() > 0)
                {
                    match self.network(&with_states(&form, next))? {
                        Some(trial)
                            if beats(&trial, &best) || (step < 0 && !beats(&best, &trial)) =>
                        {
                            best = trial
                        }
                        _ => break,
                    }
                }
                if best.order() > order {
                    break;
                }
            }
            finalists.extend(
                Some(best).filter(|best| (1.0 + TUNING.network_gain) * best.score <= rival),
            );
        }
        Ok(finalists)
    }

    fn network(&mut self, architecture: &Architecture) -> Result<Option<Trial>, Error> {
        if let Some(known) = self.best(|trial| trial.architecture() == architecture) {
            return Ok(Some(known.clone()));
        }
        let family = self.family(architecture.clone())?;
        let mut starts =
            if architecture.innovation { self.predictors(&family)? } else { Vec::new() };
        if !self.forms.is_unstable {
            let sources = self.sources(&family)?;
            starts.extend(sources.iter().map(|source| self.lifted(source, &family)));
        }
        let is_lower = |trial: &Trial| {
            with_states(trial.architecture(), architecture.states) == *architecture
                && trial.order() < architecture.states
        };
        let lower = self
            .best(is_lower)
            .filter(|lower| lower.point.family.networks().len() == family.networks().len());
        if let Some(lower) =
            lower.map(
                |lower| {
                    if architecture.is_transformed() { lower.clone() } else { lower.whitened() }
                },
            )
        {
            starts.extend([
                self.grown(&lower, architecture.states)?,
                self.grown(&lower, architecture.states)?,
            ]);
        }
        self.try_one(starts)
    }

    pub(super) fn lifted(&mut self, source: &Trial, family: &Family) -> Trial {
        Trial::new(lift(source, family, &Split::whole(self.arena.parts.fitted()), &mut self.rng))
    }

    /// Direct trials of the family's order, inside the guarantee.
    fn sources(&mut self, family: &Family) -> Result<Vec<Trial>, Error> {
        let (a, mut sources) =
            (family.architecture(), Vec::from_iter(self.linear(family.architecture().states)?));
        let follows_any = a.is_transformed() || !matches!(a.map, Map::Constant | Map::Linear);
        let can_follow = |own: &Architecture| follows_any || spline_shape(own) == spline_shape(a);
        let is_scheduled = |trial: &&Trial| {
            let own = trial.architecture();
            trial.point.is_direct()
                && own.states == a.states
                && !own.is_time_invariant()
                && !a.is_time_invariant()
                && can_follow(own)
        };
        sources.extend(simplest(self.tried.iter().filter(is_scheduled)).cloned());
        let is_stored = |trial: &Trial| {
            !trial.point.is_direct()
                && trial.order() == a.states
                && trial.architecture().learned.is_none()
        };
        sources.extend(
            self.best(is_stored).filter(|_| self.forms.from.is_some() && follows_any).cloned(),
        );
        let affordable = self.arena.network_budget
            / (100 * iteration_work(family, samples(self.arena.parts.fitted())));
        if a.learned.is_none() && !a.is_time_invariant() && !a.innovation {
            let bank = pole_bank(
                &self.family(self.forms.linear(a.states))?,
                self.slowest().powf(0.7),
                &mut self.rng,
            );
            sources.push(measured(Trial::new(bank), self.arena.parts.fitted()));
        }
        // Random neurons make each start different, so there are as many as the budget allows.
        let count =
            if a.learned.is_some() { (affordable as usize).clamp(3, 8) } else { sources.len() };
        let inside = sources
            .iter()
            .map(|source| Ok(self.inside(source)?.0))
            .collect::<Result<Vec<_>, Error>>()?;
        Ok(inside.into_iter().cycle().take(count).collect())
    }

    /// Starts with a gain K: the subspace method's, which may spend states on the noise and needs no free run.
    fn predictors(&mut self, family: &Family) -> Result<Vec<Trial>, Error> {
        let mut constant = self.forms.linear(family.architecture().states);
        constant.innovation = true;
        let (free, guaranteed) = (self.family(constant.clone())?, self.forms.guaranteed(&constant));
        if *family.architecture() != guaranteed {
            return Ok(Vec::from_iter(
                self.network(&guaranteed)?.map(|source| self.lifted(&source, family)),
            ));
        }
        if self.subspaces.is_empty() {
            self.find_subspaces();
        }
        let points = self
            .subspaces
            .iter()
            .filter(|subspace| subspace.stride == 1)
            .filter_map(|subspace| subspace.models(&free).next());
        Ok(points.map(|point| certified(&Trial::new(point), family).0).collect())
    }
}
