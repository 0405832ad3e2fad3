//! From the starts of one candidate to its score. Work goes to the starts, and the candidates, that can still win.

use super::judge;
use crate::Error;
use crate::diagnose::has_free_curve;
use crate::direct::{self, Descent, Noise, Pull};
use crate::meter::Meter;
use crate::plan::{Parts, samples};
use crate::refine::{self, Path, Refinement, Split};
use crate::trial::Trial;
use crate::tuning::TUNING;
use lpvss::{Record, Scaling};
use rayon::prelude::*;

/// What every candidate of a search is fitted to and judged on.
#[derive(Clone)]
pub(crate) struct Arena<'a> {
    pub meter: &'a Meter<'a>,
    pub parts: Parts,
    pub scaling: Scaling,
    /// Whether errors pass through a noise filter.
    pub is_filtered: bool,
    /// Whether every record is known to begin at rest.
    pub is_at_rest: bool,
    /// Whether a slow mode may draw a curve that no input drives.
    pub allows_free_curves: bool,
    /// The rate that candidates without a guarantee are drawn toward, where the data would not stop a slow mode.
    pub rate: Option<f64>,
    /// The work of a network's refinement.
    pub network_budget: u64,
}

/// When the work on a candidate may end early.
#[derive(Clone, Copy)]
pub(crate) struct Goal {
    /// It is given up if its spread cannot get below this.
    pub rival: f64,
    /// With this spread it is as good as it can be expected to get.
    pub enough: f64,
}

impl Goal {
    pub const NONE: Self = Self { rival: f64::INFINITY, enough: 0.0 };
}

impl Arena<'_> {
    /// The best that comes of these starts, with its score. None if its spread stays above the rival's.
    pub fn attempt(&self, starts: Vec<Trial>, goal: Goal) -> Result<Option<Trial>, Error> {
        let Some(first) = starts.first() else { return Ok(None) };
        let fitted = if first.point.is_direct() {
            self.race(starts, goal)
        } else {
            refine::best_of(self.meter, &self.parts, starts, self.network_budget)?
        };
        fitted
            .filter(|trial| trial.spread() < goal.rival)
            .map(|trial| self.scored(trial))
            .transpose()
    }

    /// The worse half drops out after each round.
    fn race(&self, starts: Vec<Trial>, Goal { rival, enough }: Goal) -> Option<Trial> {
        let (records, [round, stage, _]) = (self.parts.fitted(), TUNING.iterations);
        let begin = |mut start: Trial| {
            start
                .noise
                .resize(usize::from(self.is_filtered) * self.scaling.y.len(), Noise::default());
            start.from_rest |= self.is_at_rest;
            let rate = self.rate.filter(|_| !start.point.has_barrier());
            start.pull = rate.map(|alpha| Pull { alpha, weight: None });
            Descent::new(self.meter, records, start)
        };
        let mut runners: Vec<Descent> = starts.into_par_iter().map(begin).collect();
        runners.retain(|runner| runner.trial.is_usable());
        while runners.len() > 1 {
            let iterations = if runners.len() > 4 { round / 2 } else { round };
            runners.par_iter_mut().for_each(|runner| runner.advance(iterations));
            runners.sort_by(|a, b| a.trial.spread().total_cmp(&b.trial.spread()));
            runners.truncate(runners.len().div_ceil(2));
        }
        let mut winner = runners.pop()?;
        if !winner.trial.architecture().is_time_invariant() {
            winner.adaptations = TUNING.adaptations;
            winner.is_finished &= winner.trial.spread() > rival;
        }
        let affordable =
            TUNING.candidate_budget / direct::iteration_work(&winner.trial, samples(records));
        while !winner.is_finished
            && winner.iterations
                < (affordable as usize)
                    .clamp(2 * stage, if winner.pace > 0.02 { 12 } else { 4 } * stage)
        {
            winner.advance(if winner.trial.spread() > rival || enough > 0.0 {
                round
            } else {
                stage
            });
            let spread = winner.trial.spread();
            if spread < enough || spread * (1.0 - winner.pace.max(0.0)).powi(2) > rival {
                break;
            }
        }
        Some(winner.trial)
    }

    pub fn scored(&self, mut trial: Trial) -> Result<Trial, Error> {
        if self.is_filtered {
            trial = super::centred(&trial, self.parts.fitted());
        }
        trial.has_free_curve = (self.is_filtered || !self.allows_free_curves)
            && has_free_curve(&trial, self.parts.fitted());
        if self.parts.is_counted {
            trial.score = counted(&trial, self.parts.fitted(), 0);
            return Ok(trial);
        }
        self.held_out(trial)
    }

    /// The trial with its errors on every fold. Each but the one that it was fitted on takes a refit.
    pub fn held_out(&self, mut trial: Trial) -> Result<Trial, Error> {
        let on_fold = |(k, fold): (usize, &crate::plan::Fold)| {
            let own = match (k == 0 && !self.parts.is_counted, self.parts.has_experiments) {
                (true, _) => trial.clone(),
                (_, false) if trial.point.is_direct() => {
                    direct::nudged(self.meter, &trial, &fold.records)
                }
                _ => refitted(
                    self.meter,
                    &fold.records,
                    Trial { starts: Vec::new(), ..trial.clone() },
                    TUNING.iterations[2],
                )?,
            };
            let own = if own.noise.is_empty() { own } else { super::centred(&own, &fold.records) };
            Ok(judge::errors(&own, fold, TUNING.blocks.div_ceil(self.parts.folds.len())))
        };
        let errors: Vec<Result<_, Error>> =
            self.parts.folds.par_iter().enumerate().map(on_fold).collect();
        judge::record(&mut trial, &errors.into_iter().collect::<Result<Vec<_>, _>>()?);
        Ok(trial)
    }
}

/// The errors in training, charged by Schwarz's criterion for the unknowns and so many `more`.
pub(super) fn counted(trial: &Trial, records: &[Record], more: usize) -> f64 {
    let values = records.iter().flat_map(|record| &record.y).filter(|y| !y.is_nan()).count() as f64;
    let independent = (values / trial.correlation_time).max(8.0);
    trial.spread()
        * ((trial.unknowns() + more) as f64 * independent.ln() / (2.0 * independent))
            .min(50.0)
            .exp()
}

/// A trial after so many iterations on other records, with the regularisation that suited it.
pub(crate) fn refitted(
    meter: &Meter,
    records: &[Record],
    trial: Trial,
    iterations: usize,
) -> Result<Trial, Error> {
    if trial.point.is_direct() {
        let mut descent = Descent::new(meter, records, trial);
        let stage = TUNING.iterations[1];
        (0..iterations)
            .step_by(stage)
            .for_each(|done| descent.advance(stage.min(iterations - done)));
        return Ok(descent.trial);
    }
    let split = Split::whole(records);
    let mut refinement =
        Refinement::new(meter, &split, trial.point.clone(), Path::Fixed(trial.ridge))?;
    refinement.advance(iterations, iterations);
    let refined = refinement.into_best();
    Ok(Trial {
        history: [trial.history, refined.history.clone()].concat(),
        kappa: trial.kappa,
        ..refined
    })
}
