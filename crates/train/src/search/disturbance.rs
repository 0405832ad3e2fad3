//! Whether to fit through a noise filter.
//!
//! A filter gives the plant's model under a drift, a slow disturbance or feedback. But where the plant is richer than
//! the model, it moves the fit to high frequencies and spoils the free run. So the filtered model must pass a test:
//! the inputs may explain its free-run errors little better than they explain the same errors at other times.

use super::select::uncertainty;
use super::{Arena, Search, climb::Kind, refitted};
use crate::Error;
use crate::diagnose::has_slow_mode;
use crate::direct::{Noise, explained, measured, simulate};
use crate::series::{correlation, known, mean, robust_size};
use crate::trial::{Trial, mean_root};
use crate::tuning::TUNING;
use lpvss::{Component, Record};
use rayon::prelude::*;

const SHIFTS: usize = 6;
/// The errors to each side that give the level of a disturbance.
const LEVEL: usize = 10;

/// What came of a search through a filter.
pub(crate) enum Filtered<'a> {
    Trusted(Search<'a>),
    /// Its errors follow the signals a little, as outliers or a wrong delay would make them. It shows those best.
    Close(Search<'a>),
    Rejected,
}

impl<'a> Search<'a> {
    /// `has_feedback` says that the free run's search is not to be trusted, and `was_disturbed` that it was not with
    /// other outliers or delays.
    pub fn filtered(&self, has_feedback: bool, was_disturbed: bool) -> Result<Filtered<'a>, Error> {
        let (leader, parts) = (self.leader()?, &self.arena.parts);
        if !leader.point.is_direct() || self.arena.meter.cancelled() {
            return Ok(Filtered::Rejected);
        }
        let (has_free_curve, records) = (self.free_curve().is_some(), &parts.all);
        let is_evident = has_feedback || has_free_curve;
        let is_disturbed = is_evident || was_disturbed || has_slow_errors(leader, parts.fitted());
        // Or the leader has drawn the disturbance, with its curves or its slowest mode.
        let is_suspect =
            is_disturbed || leader.is_overfit() || has_slow_mode(leader, parts.fitted());
        let passes = |trial: &Trial, most: f64| {
            trial.is_usable()
                && dependence(trial, records) < most * TUNING.dependence
                && (has_feedback || inconsistency(trial, records) < TUNING.consistency[1])
        };
        if !(has_free_curve || (is_suspect && self.promises(leader, |trial| passes(trial, 2.0))?)) {
            return Ok(Filtered::Rejected);
        }
        let search = self.through_filter(leader)?;
        let Ok(best) = search.leader() else { return Ok(Filtered::Rejected) };
        let is_idle = best.spread() > TUNING.filter_gain * mean_root(&best.training);
        if !is_disturbed && (is_idle || has_slow_mode(best, records)) {
            return Ok(Filtered::Rejected);
        }
        let is_consistent = || inconsistency(best, records) < TUNING.consistency[0];
        // Where there is no doubt about the cause, a model with small faults of its own is still the better one.
        let most = if is_evident { 3.0 } else { 1.0 };
        if !passes(best, most) {
            let is_close = passes(best, 2.0 * most) && is_consistent();
            return Ok(if is_close { Filtered::Close(search) } else { Filtered::Rejected });
        }
        // The test cannot see scheduling that the model lacks.
        let lacks_scheduling =
            best.architecture().is_time_invariant() && !leader.architecture().is_time_invariant();
        // A slow state forecasts a disturbance for a while, so held-out data decides only where the test leaves doubt.
        let is_trusted = is_evident
            || (!lacks_scheduling && is_consistent())
            || (!parts.is_counted
                && self.is_no_worse(&search.arena.held_out(best.clone())?, leader));
        Ok(if is_trusted { Filtered::Trusted(search) } else { Filtered::Rejected })
    }

    /// Whether a search through a filter is worth its work: a few iterations must make some trial pass.
    fn promises(
        &self,
        leader: &Trial,
        passes: impl Fn(&Trial) -> bool + Sync,
    ) -> Result<bool, Error> {
        // One state may be all that a large disturbance left to see, and such a search is soon repeated.
        if leader.order() == 1
            && 8 * (self.arena.meter.spent() - self.began) < Self::budget(self.forms)
        {
            return Ok(true);
        }
        // The leader may have spent states on the disturbance, or the disturbance may hide one.
        let orders = (1..leader.order().min(3)).chain([leader.order() + 1]);
        let others = orders.filter_map(|order| self.best(|trial| trial.order() == order));
        let verdict = |trial: &Trial| {
            let noise = vec![Noise::default(); leader.training.len()];
            let mut trial =
                Trial { noise, starts: Vec::new(), unit: f64::INFINITY, ..trial.clone() };
            for _ in 0..2 {
                trial =
                    refitted(self.arena.meter, &self.arena.parts.all, trial, TUNING.iterations[2])?;
            }
            Ok(passes(&trial))
        };
        let verdicts: Vec<_> =
            Vec::from_iter(others.chain([leader])).into_par_iter().map(verdict).collect();
        Ok(verdicts.into_iter().collect::<Result<Vec<_>, Error>>()?.contains(&true))
    }

    fn through_filter(&self, leader: &Trial) -> Result<Search<'a>, Error> {
        let mut arena = Arena { is_filtered: true, ..self.arena.clone() };
        arena.parts.is_counted = true;
        let mut search = Search::new(arena, self.forms, 0);
        search.begin()?;
        search.try_scheduled()?;
        // A filter takes up much of what scheduling explains, so the leader's own must not be overlooked.
        let is_new = search.tried.iter().all(|trial| Kind::of(trial) != Kind::of(leader));
        if is_new && !leader.architecture().is_time_invariant() {
            search.try_one(vec![leader.followed_by(leader.point.clone())])?;
        }
        search.climb()?;
        Ok(search)
    }

    fn is_no_worse(&self, filtered: &Trial, leader: &Trial) -> bool {
        let errors = if self.arena.parts.has_experiments { 1.0 } else { 3.0 };
        let chance = uncertainty(leader, filtered).max(2.0 * TUNING.margin[1] * leader.score);
        filtered.score <= leader.score + errors * chance
    }

    /// The leader, or a trial that beats it, if that draws a curve that no input drives.
    pub fn free_curve(&self) -> Option<&Trial> {
        let leader = self.leader().ok()?;
        if leader.has_free_curve {
            return Some(leader);
        }
        self.tried.iter().find(|trial| {
            trial.has_free_curve && 1.2 * mean_root(&trial.training) < mean_root(&leader.training)
        })
    }
}

/// Errors may last and yet be none that a filter of slow disturbances takes away, such as a resonance's.
fn has_slow_errors(trial: &Trial, records: &[Record]) -> bool {
    trial.correlation_time > TUNING.lasting[1] && {
        let noise = vec![Noise::default(); trial.training.len()];
        let filtered = measured(Trial { noise, ..trial.clone() }, records);
        let mut squares = filtered.innovations.iter().zip(&filtered.training);
        squares.any(|(left, all)| *left < TUNING.filter_gain * all)
    }
}

/// Whether a direct trial's errors are white, and of one size whatever its outputs do.
pub(crate) fn is_noise(trial: &Trial, records: &[Record]) -> bool {
    trial.correlation_time < TUNING.lasting[0] && dependence(trial, records) < TUNING.dependence
}

/// How far the size of the errors follows the simulated outputs, as a correlation beyond what chance gives.
fn dependence(trial: &Trial, records: &[Record]) -> f64 {
    let run = simulate(trial, records);
    let of_output = |(j, errors): (usize, &Vec<Vec<f64>>)| {
        let new = |errors: &Vec<f64>| {
            trial.noise.get(j).map_or(errors.clone(), |noise| noise.innovations(errors))
        };
        let errors: Vec<Vec<f64>> = errors.iter().map(new).collect();
        let most = 4.0 * robust_size(known(&errors));
        let sizes = || {
            errors
                .iter()
                .flat_map(|errors| errors.iter().skip(1))
                .map(|e| e.abs().clamp(0.0, most.max(0.0)))
        };
        let pairs = || run.outputs[j].iter().flat_map(|outputs| outputs.windows(2));
        let activities: [fn(&[f64]) -> f64; 3] =
            [|y| y[1], |y| y[1].abs(), |y| (y[1] - y[0]).abs()];
        let largest = activities
            .map(|activity| correlation(sizes().zip(pairs().map(activity))).abs())
            .into_iter()
            .fold(0.0, f64::max);
        largest - 2.0 / (known(&errors).count() as f64).sqrt()
    };
    run.errors(trial, records).iter().enumerate().map(of_output).fold(0.0, f64::max)
}

/// The trial with the offsets that leave its errors no mean. A filter cannot tell an offset from a disturbance.
pub(crate) fn centred(trial: &Trial, records: &[Record]) -> Trial {
    let (mut centred, mut offsets) = (trial.clone(), trial.point.terms(Component::By));
    for (j, errors) in simulate(trial, records).errors(trial, records).iter().enumerate() {
        offsets[0][(j, 0)] += Some(mean(errors.iter().flat_map(|errors| bridged(errors))))
            .filter(|mean| mean.is_finite())
            .unwrap_or(0.0);
    }
    centred.point.set_terms(Component::By, &offsets);
    measured(centred, records)
}

/// The errors with each gap filled by a line between the levels at its ends, as a disturbance goes on unseen. Empty
/// if none is known.
fn bridged(errors: &[f64]) -> Vec<f64> {
    let seen: Vec<usize> = (0..errors.len()).filter(|&t| !errors[t].is_nan()).collect();
    let level = |k: usize| {
        mean(seen[k.saturating_sub(LEVEL)..seen.len().min(k + LEVEL)].iter().map(|&t| errors[t]))
    };
    let at = |t: usize| match seen.binary_search(&t) {
        Ok(_) => errors[t],
        Err(k) if k == 0 || k == seen.len() => level(k),
        Err(k) => {
            let share = (t - seen[k - 1]) as f64 / (seen[k] - seen[k - 1]) as f64;
            (1.0 - share) * level(k.saturating_sub(LEVEL))
                + share * level(seen.len().min(k + LEVEL))
        }
    };
    (0..errors.len()).filter(|_| !seen.is_empty()).map(at).collect()
}

/// The records with other errors about the trial's run.
fn with_errors(
    trial: &Trial,
    records: &[Record],
    change: impl Fn(usize, &[f64]) -> Vec<f64>,
) -> Vec<Record> {
    let (run, scales, mut changed) =
        (simulate(trial, records), &trial.point.family.scaling().y, records.to_vec());
    for (j, errors) in run.errors(trial, records).iter().enumerate() {
        for ((record, errors), outputs) in changed.iter_mut().zip(errors).zip(&run.outputs[j]) {
            let values = change(j, errors)
                .into_iter()
                .zip(outputs)
                .map(|(error, output)| scales[j].undo(output + error));
            record
                .y
                .iter_mut()
                .skip(j)
                .step_by(scales.len())
                .zip(values)
                .for_each(|(y, value)| *y = value);
        }
    }
    changed
}

/// The records without the disturbance that a filtered trial sees, for the fits that have no filter.
pub(crate) fn cleaned(trial: &Trial, records: &[Record]) -> Vec<Record> {
    with_errors(&centred(trial, records), records, |j, errors| trial.noise[j].innovations(errors))
}

/// How many times more of a filtered trial's free-run errors its weights could take away than of the same errors at
/// other times. It is about one if the errors come from outside.
fn inconsistency(trial: &Trial, records: &[Record]) -> f64 {
    let free = centred(&Trial { noise: Vec::new(), unit: f64::INFINITY, ..trial.clone() }, records);
    let moved = |shift: usize| {
        let change = |_, errors: &[f64]| {
            let mut errors = errors.to_vec();
            let by = errors.len() * shift / (SHIFTS + 1);
            errors.rotate_left(by);
            // A periodic input would explain errors that were only shifted.
            if shift > 0 {
                errors.reverse();
            }
            errors
        };
        explained(&free, &with_errors(&free, records, change))
    };
    let shares: Vec<f64> = (0..=SHIFTS).into_par_iter().map(moved).collect();
    shares[0] / mean(shares[1..].iter().copied())
}
