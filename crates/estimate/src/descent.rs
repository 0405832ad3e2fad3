//! Levenberg-Marquardt in stages. Between two, the coordinates, the noise filter and the priors are set anew.

use crate::conditioned;
use crate::problem::Problem;
use crate::{Estimate, Meter, Noise, NoiseModel, SECOND, samples, simulate};
use faer::Mat;
use lpvss::{Component, Iteration, Record};
use lpvss_numeric::series::{correlation_time, known, mean, mean_root, mean_square, robust_size};
use lpvss_optim::{LeastSquares, LevenbergMarquardt, newton_step};
use lpvss_predictor::Step;
use lpvss_predictor::variables::{Variable, all_weights, in_turn, iteration_work, variables};
use rayon::prelude::*;

/// The iterations of a round in a race, and of a later stage.
const ROUND: usize = 4;
const STAGE: usize = 8;
/// How often the priors take their sizes from the data.
const ADAPTATIONS: usize = 3;
/// Known gains weigh more after each stage that leaves them missed, up to this.
const MOST_STIFFNESS: f64 = 1e5;
/// A robust loss turns linear at so many deviations, which costs 4% of efficiency on Gaussian noise.
const KNEE: f64 = 1.5;

/// An estimate with its errors on these records, where its state was, and the noise model that suits its errors.
pub fn measured(mut estimate: Estimate, records: &[Record]) -> Estimate {
    let filter = match estimate.method.noise {
        NoiseModel::Offset => Some(Noise::OFFSET),
        NoiseModel::Disturbance => Some(Noise::default()),
        _ => None,
    };
    let noise = std::mem::take(&mut estimate.noise);
    estimate.knees.clear();
    let run = simulate(&estimate, records);
    let mut errors = run.errors(&estimate, records);
    // A filter cannot tell an offset from a disturbance, so the offsets are those that leave the errors no mean.
    let sums = estimate.method.integrators.clone();
    let offsets = filter.map_or(Vec::new(), |_| estimate.point.family.positions(Component::By));
    for (entry, at) in offsets.into_iter().filter(|(entry, _)| !sums.contains(&entry.row)) {
        let offset = Some(mean(known(&errors[entry.row])))
            .filter(|offset| offset.is_finite())
            .unwrap_or(0.0);
        estimate.point.weights[at[0]] += offset;
        errors[entry.row].iter_mut().flatten().for_each(|error| *error -= offset);
    }
    estimate.training = errors.iter().map(|series| mean_square(series)).collect();
    estimate.innovations.clone_from(&estimate.training);
    estimate.values = errors.iter().map(|series| known(series).count()).sum();
    for (j, series) in errors.iter_mut().enumerate() {
        let of_sum = if sums.contains(&j) { Noise::OFFSET } else { Noise::WHITE };
        if let Some(first) = filter.or((!sums.is_empty()).then_some(of_sum)) {
            let near = noise.get(j).copied().unwrap_or(first);
            let own = if first == Noise::default() { Noise::of(series, near) } else { first };
            series.iter_mut().for_each(|values| *values = own.innovations(values));
            estimate.innovations[j] = mean_square(series);
            estimate.noise.push(own);
        }
        if estimate.method.is_robust {
            let knee = KNEE * robust_size(known(series)).max(1e-6);
            let softened = |error| Step { error, ..Step::default() }.softened(knee).error;
            series.iter_mut().flatten().for_each(|error| *error = softened(*error));
            estimate.innovations[j] = mean_square(series);
            estimate.knees.push(knee);
        }
    }
    let times: Vec<f64> = errors.iter().map(|series| correlation_time(series)).collect();
    estimate.correlation_time = mean_root(&times).powi(2);
    let variance = estimate.rms().powi(2) * estimate.correlation_time.sqrt();
    estimate.variance =
        estimate.variance.min(variance).max(estimate.method.least_variance).max(1e-20);
    (estimate.state_mean, estimate.state_covariance) = (run.state_mean, run.state_covariance);
    estimate
}

/// After one Gauss-Newton step of the initial states and these variables, which the outputs must be linear in.
fn solved(estimate: &Estimate, records: &[Record], variables: Vec<Variable>) -> Estimate {
    let mut problem = Problem::new(conditioned(estimate), records, variables);
    let mut x = problem.start();
    let (mut gradient, mut hessian) = (x.clone(), vec![0.0; x.len() * x.len()]);
    problem.linearize(&x, &mut gradient, &mut hessian);
    hessian.iter_mut().step_by(x.len() + 1).for_each(|own| *own = *own * (1.0 + 1e-9) + 1e-9);
    let step = newton_step(&gradient, &hessian).unwrap_or_default();
    x.iter_mut().zip(step).for_each(|(x, step)| *x += step);
    problem.move_to(&x);
    let next = measured(problem.estimate, records);
    if next.rms() < estimate.rms() { next } else { estimate.clone() }
}

/// An estimate without a guarantee, with the C, D, offsets and initial states that suit its A and B.
pub fn with_best_outputs(mut estimate: Estimate, records: &[Record]) -> Estimate {
    estimate.starts = Mat::zeros(estimate.order(), records.len());
    let estimate = measured(estimate, records);
    let of_outputs = variables(&estimate).into_iter().filter(|v| v.row() >= Some(estimate.order()));
    if estimate.is_usable() { solved(&estimate, records, of_outputs.collect()) } else { estimate }
}

/// One start on its way down.
pub struct Descent<'a> {
    meter: &'a Meter<'a>,
    records: &'a [Record],
    /// The best point so far.
    pub estimate: Estimate,
    method: LevenbergMarquardt,
    iterations: usize,
    stages: usize,
    /// The share of the error that the last stage took away.
    pace: f64,
    is_finished: bool,
    adaptations: usize,
}

impl<'a> Descent<'a> {
    /// From a start strictly inside its guarantee. Initial states that it lacks are estimated first.
    pub fn new(meter: &'a Meter, records: &'a [Record], mut start: Estimate) -> Self {
        all_weights(&start)
            .iter()
            .filter(|v| !v.1)
            .for_each(|(v, _)| start.point.weights[v.at] = 0.0);
        let lacks_starts = start.starts.ncols() != records.len();
        if lacks_starts {
            start.starts = Mat::from_fn(start.order(), records.len(), |i, _| start.state_mean[i]);
        }
        let mut estimate = measured(start, records);
        if lacks_starts && estimate.is_usable() && !estimate.method.from_rest {
            estimate = solved(&estimate, records, Vec::new());
        }
        // What was fitted before can take long steps at once.
        let method = LevenbergMarquardt::new(if estimate.history.is_empty() { 1e-3 } else { 1e-5 });
        let is_finished = !estimate.is_usable();
        Self {
            meter,
            records,
            estimate,
            method,
            iterations: 0,
            stages: 0,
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
        let start = conditioned(&self.estimate);
        let (work, moved) = (
            iteration_work(&start, samples(self.records)),
            in_turn(variables(&start), self.stages),
        );
        let name = format!("{}, order {}", start.architecture(), start.order());
        let unknowns = moved.len() + start.order() * self.records.len();
        let mut problem = Problem::new(start, self.records, moved);
        let (mut x, mut error, mut slow) = (problem.start(), mean_root(&self.estimate.training), 0);
        // A second small step is worth waiting for only where it is cheap.
        let patience = if self.stages > 0 && work > SECOND / 10 { 1 } else { 2 };
        self.stages += 1;
        let mut is_stuck = false;
        for _ in 0..iterations {
            let step = self.method.step(&mut x, &mut problem);
            problem.settle(&x);
            self.iterations += 1;
            if step.improved() {
                error *= (step.after / step.before).abs().sqrt();
                problem.estimate.history.push(Iteration::new(error, None));
            }
            self.meter.count(work, &name, error);
            // A step is worthwhile if it gains one independent error, and a little for each unknown.
            let worthwhile = ((1.0 + 0.02 * unknowns as f64) * problem.variance)
                .clamp(2e-5 * step.before.abs(), 3e-3 * step.before.abs());
            slow = if step.before - step.after > worthwhile { 0 } else { slow + 1 };
            is_stuck = !step.improved();
            if is_stuck || slow >= patience || self.meter.cancelled() {
                slow = 2;
                break;
            }
        }
        let mut last = measured(problem.estimate.clone(), self.records);
        self.pace = 1.0 - last.rms() / self.estimate.rms();
        // Priors that were set for far larger errors still hold the fit back.
        self.is_finished =
            (slow >= 2 && self.pace < 0.2) || self.pace.abs() < 1e-4 || last.rms() < 1e-9;
        // While the errors are still large, nothing would seem to be determined.
        if let Some(evidence) =
            (self.adaptations > 0 && self.pace < 0.02).then(|| problem.evidence(&x)).flatten()
        {
            last.precision = evidence.precision(self.estimate.precision);
            self.is_finished &= !evidence.matters(self.estimate.precision, last.precision);
            self.adaptations -= 1;
        }
        if !problem.of_gains.holds(&last) && last.stiffness < MOST_STIFFNESS {
            (last.stiffness, self.is_finished) = (30.0 * last.stiffness, false);
        }
        // The transform of a gain bound has long plateaus where the channels differ much in size.
        let a = last.architecture();
        let has_plateaus =
            a.is_transformed() && a.guarantee.gamma().is_some() && !a.is_time_invariant();
        self.is_finished &= !has_plateaus || is_stuck;
        self.is_finished |= !last.is_usable();
        if last.is_usable() {
            self.estimate = last;
        }
    }
}

/// The best that comes of some starts within about so much `work`, by successive halving. It gives up on the last once
/// that cannot get its [`rms`](Estimate::rms) below `rival`. None if every start overflows.
pub fn race(
    meter: &Meter,
    records: &[Record],
    starts: Vec<Estimate>,
    work: u64,
    rival: f64,
) -> Option<Estimate> {
    let mut runners: Vec<Descent> =
        starts.into_par_iter().map(|start| Descent::new(meter, records, start)).collect();
    runners.retain(|runner| runner.estimate.is_usable());
    let a = runners.first()?.estimate.architecture().clone();
    let affordable = (work / iteration_work(&runners[0].estimate, samples(records))) as usize;
    // Random units take longer to show what they are worth.
    let has_units = !a.is_linear_in_state();
    let round =
        if has_units { (affordable / (3 * runners.len())).clamp(ROUND, 2 * STAGE) } else { ROUND };
    while runners.len() > 1 {
        runners.par_iter_mut().for_each(|runner| runner.advance(round));
        runners.sort_by(|a, b| a.estimate.rms().total_cmp(&b.estimate.rms()));
        runners.truncate(runners.len().div_ceil(2));
    }
    let mut winner = runners.pop()?;
    if !a.is_time_invariant() || has_units {
        winner.adaptations = ADAPTATIONS;
        winner.is_finished &= winner.estimate.rms() > rival;
    }
    let most = |pace: f64| {
        STAGE
            * if has_units {
                50
            } else if pace > 0.02 {
                12
            } else {
                4
            }
    };
    while !winner.is_finished
        && winner.iterations < affordable.clamp(STAGE + ROUND, most(winner.pace))
    {
        winner.advance(if winner.estimate.rms() > rival { ROUND } else { STAGE });
        if winner.estimate.rms() * (1.0 - winner.pace.max(0.0)).powi(3) > rival {
            break;
        }
    }
    Some(winner.estimate)
}
