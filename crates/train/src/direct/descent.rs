//! Levenberg-Marquardt in stages. Between two, the coordinates, the noise filter and the priors are set anew.

use super::coordinates::conditioned;
use super::noise::Noise;
use super::prior::GROUPS;
use super::problem::Problem;
use super::rollout::simulate;
use super::variables::{iteration_work, variables};
use crate::meter::Meter;
use crate::series::{correlation_time, known, mean_square};
use crate::trial::{Trial, mean_root};
use crate::tuning::{SECOND, TUNING};
use lpvss::{Architecture, Component, Iteration, Record};
use lpvss_optim::{LeastSquares, LevenbergMarquardt, newton_step};

/// A trial with its errors on these records, where its state was, and the filter that suits its errors.
pub(crate) fn measured(mut trial: Trial, records: &[Record]) -> Trial {
    let run = simulate(&trial, records);
    let mut errors = run.errors(&trial, records);
    trial.training = errors.iter().map(|series| mean_square(series)).collect();
    trial.innovations.clone_from(&trial.training);
    trial.values = errors.iter().map(|series| known(series).count()).sum();
    for (j, (noise, series)) in trial.noise.iter_mut().zip(&mut errors).enumerate() {
        *noise = Noise::of(series, *noise);
        trial.innovations[j] = noise.variance(series);
        series.iter_mut().for_each(|values| *values = noise.innovations(values));
    }
    trial.correlation_time =
        mean_root(&errors.iter().map(|series| correlation_time(series)).collect::<Vec<_>>())
            .powi(2);
    trial.unit = trial.unit.min(trial.spread().powi(2) * trial.correlation_time.sqrt()).max(1e-20);
    (trial.state_mean, trial.state_covariance) = (run.state_mean, run.state_covariance);
    trial
}

/// The squared error that the weights of a measured trial could take away, to first order.
pub(crate) fn explained(trial: &Trial, records: &[Record]) -> f64 {
    let mut problem = Problem::new(trial.clone(), records, variables(trial));
    let x = problem.start();
    let (mut gradient, mut hessian) = (x.clone(), vec![0.0; x.len() * x.len()]);
    problem.linearize(&x, &mut gradient, &mut hessian);
    hessian.iter_mut().step_by(x.len() + 1).for_each(|own| *own = *own * (1.0 + 1e-7) + 1e-9);
    let step = newton_step(&gradient, &hessian).unwrap_or_default();
    -step.iter().zip(&gradient).map(|(d, g)| d * g / 2.0).sum::<f64>()
}

/// See [`Evidence::simpler_forms`](super::evidence::Evidence::simpler_forms). A choice is the matrix that stops being
/// scheduled, or none for the feedthrough.
pub(crate) fn simpler_forms(
    trial: &Trial,
    records: &[Record],
    may_drop: impl Fn(Option<Component>) -> bool,
) -> Vec<Architecture> {
    let start = Trial { stiffness: [1.0; GROUPS], ..conditioned(trial) };
    let mut problem = Problem::new(start, records, variables(trial));
    let x = problem.start();
    problem.linearize(&x, &mut x.clone(), &mut vec![0.0; x.len() * x.len()]);
    problem.evidence(&x).map_or(Vec::new(), |evidence| {
        evidence.simpler_forms(trial.architecture().clone(), may_drop)
    })
}

/// A measured trial after one step on records that are nearly its own. Its errors stay as they were.
pub(crate) fn nudged(meter: &Meter, trial: &Trial, records: &[Record]) -> Trial {
    let mut problem = Problem::new(conditioned(trial), records, variables(trial));
    let mut x = problem.start();
    if !meter.cancelled() {
        LevenbergMarquardt::new(1e-5).step(&mut x, &mut problem);
        problem.settle(&x);
        meter.report(
            iteration_work(trial, crate::plan::samples(records)),
            &trial.stage(),
            mean_root(&trial.training),
        );
    }
    problem.trial
}

pub(crate) struct Descent<'a> {
    meter: &'a Meter<'a>,
    records: &'a [Record],
    pub trial: Trial,
    method: LevenbergMarquardt,
    pub iterations: usize,
    /// The share of the error that the last stage took away.
    pub pace: f64,
    pub is_finished: bool,
    /// How often the priors may still take their sizes from the data.
    pub adaptations: usize,
}

impl<'a> Descent<'a> {
    /// From a start strictly inside its guarantee. Initial states that it lacks are estimated first.
    pub fn new(meter: &'a Meter, records: &'a [Record], start: Trial) -> Self {
        let lacks_starts = start.starts.len() != records.len();
        let zero = faer::Col::zeros(start.order());
        let starts = if lacks_starts { vec![zero; records.len()] } else { start.starts.clone() };
        let mut trial = measured(Trial { starts, ..start }, records);
        if lacks_starts && trial.is_usable() {
            let mut problem = Problem::new(conditioned(&trial), records, Vec::new());
            problem.linearize(&[], &mut [], &mut []);
            problem.move_to(&[]);
            trial = measured(problem.trial, records);
        }
        // A trial that has a score was fitted before, so it can take long steps at once.
        let damping = if trial.score.is_finite() { 1e-5 } else { 1e-3 };
        let (method, is_finished) = (LevenbergMarquardt::new(damping), !trial.is_usable());
        Self {
            meter,
            records,
            trial,
            method,
            iterations: 0,
            pace: 1.0,
            is_finished,
            adaptations: 0,
        }
    }

    /// One stage of at most so many iterations.
    pub fn advance(&mut self, iterations: usize) {
        self.is_finished |= self.meter.cancelled();
        if self.is_finished {
            return;
        }
        let start = conditioned(&self.trial);
        let samples = self.records.iter().map(|record| record.samples).sum();
        let (work, name, all) = (iteration_work(&start, samples), start.stage(), variables(&start));
        let unknowns = all.len() + start.order() * self.records.len();
        let mut problem = Problem::new(start, self.records, all);
        let (mut x, mut error, mut slow) = (problem.start(), mean_root(&self.trial.training), 0);
        // A refit takes undamped steps, so a second small one is worth waiting for only where it is cheap.
        let patience = if self.trial.score.is_finite() && work > SECOND / 10 { 1 } else { 2 };
        for _ in 0..iterations {
            let step = self.method.step(&mut x, &mut problem);
            problem.settle(&x);
            self.iterations += 1;
            if step.improved() {
                error *= (step.after / step.before).abs().sqrt();
                problem.trial.history.push(Iteration::new(error, None));
            }
            self.meter.report(work, &name, error);
            let worthwhile = ((1.0 + TUNING.worthwhile.0 * unknowns as f64) * problem.unit).clamp(
                TUNING.worthwhile.1 * step.before.abs(),
                TUNING.worthwhile.2 * step.before.abs(),
            );
            slow = if step.before - step.after > worthwhile { 0 } else { slow + 1 };
            if !step.improved() || slow >= patience || self.meter.cancelled() {
                slow = 2;
                break;
            }
        }
        let mut last = measured(problem.trial.clone(), self.records);
        self.pace = 1.0 - last.spread() / self.trial.spread();
        // Priors that were set for far larger errors still hold the fit back.
        self.is_finished =
            (slow >= 2 && self.pace < 0.2) || self.pace < 1e-4 || last.spread() < 1e-9;
        // While the errors are still large, nothing would seem to be determined.
        if let Some(evidence) =
            (self.adaptations > 0 && self.pace < 0.02).then(|| problem.evidence(&x)).flatten()
        {
            last.stiffness = evidence.stiffness(self.trial.stiffness);
            self.is_finished &= !evidence.matters(self.trial.stiffness, last.stiffness);
            self.adaptations -= 1;
        }
        self.is_finished |= !last.is_usable();
        if last.is_usable() {
            self.trial = last;
        }
    }
}
