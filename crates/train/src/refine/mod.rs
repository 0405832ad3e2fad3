//! The one fitting loop: it relaxes the regularisation stage by stage, and keeps the iterate that predicts best.

mod barrier;
mod method;
mod problem;
mod race;

pub(crate) use barrier::Barrier;
pub(crate) use method::iteration_work;
pub(crate) use race::race;

use crate::Error;
use crate::meter::Meter;
use crate::point::Point;
use crate::split::{HeldOut, Split};
use crate::trial::{Trial, mean_root};
use faer::Col;
use lpvss::Iteration;
use lpvss::objective::{Objective, Options, Squares};
use method::Method;
use problem::Problem;

/// The prior weighs κ times the mean square error. It starts at this many times the number of samples.
const FIRST_KAPPA: f64 = 0.1;
const LAST_KAPPA: f64 = 1e-3;
/// The barrier's weight, relative to the prior's.
const BARRIER: f64 = 0.1;

/// How the regularisation goes on.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Path {
    /// From strong to weak.
    Whole,
    /// From this κ to weak.
    From(f64),
    /// At this κ, and the last iterate counts.
    Fixed(f64),
}

pub(crate) struct Refinement<'a> {
    meter: &'a Meter<'a>,
    problem: Problem<'a>,
    /// The error on held-out spans, and how many of their values went into initial states.
    judge: Option<(Objective<'a>, f64)>,
    has_blocks: bool,
    method: Method,
    variables: Vec<f64>,
    path: Path,
    kappa: f64,
    stage: Stage,
    work: u64,
    history: Vec<Iteration>,
    current: Trial,
    best: Trial,
    finished: bool,
}

/// The iterations at one κ.
#[derive(Default)]
struct Stage {
    iterations: usize,
    /// Iterations in a row that gained little.
    slow: usize,
    /// The best score when it began.
    score: f64,
    /// Stages in a row before it that improved nothing.
    idle: usize,
}

impl<'a> Refinement<'a> {
    /// Starts at a point strictly inside its guarantee.
    pub fn new(
        meter: &'a Meter,
        split: &Split<'a>,
        start: Point,
        path: Path,
    ) -> Result<Self, Error> {
        let (family, nx) = (&start.family, start.architecture().states);
        let mut options = Options::default();
        (options.precision, options.state_ridge) = (meter.precision, 1e-7);
        let judge = match &split.held_out {
            HeldOut::Spans(records, spans) => {
                let mut judge = Objective::new(family, records, options.clone())?;
                judge.select(spans, None);
                Some((judge, (nx * spans.len()) as f64))
            }
            HeldOut::Blocks(blocks) => {
                options.hold_out = Some(*blocks);
                None
            }
            HeldOut::Nothing => None,
        };
        let has_blocks = options.hold_out.is_some();
        let mut objective = Objective::new(family, split.records, options)?;
        objective.select(&split.fitted, None);
        let kappa = match path {
            Path::Whole => FIRST_KAPPA * split.samples() as f64,
            Path::From(kappa) | Path::Fixed(kappa) => kappa,
        };
        let unmeasured = Trial {
            point: start.clone(),
            training: Vec::new(),
            held_out: None,
            score: f64::INFINITY,
            state_mean: Col::zeros(nx),
            state_covariance: faer::Mat::identity(nx, nx),
            kappa,
            history: Vec::new(),
        };
        let mut refinement = Self {
            meter,
            problem: Problem::new(objective, family, &start.weights, split.samples()),
            judge,
            has_blocks,
            method: Method::new(family),
            variables: start.weights.clone(),
            path,
            kappa,
            stage: Stage::default(),
            work: iteration_work(family, split.samples()),
            history: Vec::new(),
            current: unmeasured.clone(),
            best: unmeasured,
            finished: false,
        };
        refinement.measure();
        refinement.best = refinement.current.clone();
        refinement.finished = !refinement.best.score.is_finite();
        refinement.begin_stage(0);
        Ok(refinement)
    }

    pub fn score(&self) -> f64 {
        self.best.score
    }

    pub fn into_best(self) -> Trial {
        Trial { history: self.history, ..self.best }
    }

    /// Takes up to so many iterations. `budget` is how many there are in all, and sets the pace of the stages.
    pub fn advance(&mut self, iterations: usize, budget: usize) {
        let stage_name = {
            let a = self.current.point.architecture();
            format!("{a}, order {}", a.states)
        };
        for _ in 0..iterations {
            if self.finished || self.meter.cancelled() {
                return;
            }
            let squares = self.current.training.iter().filter(|square| !square.is_nan());
            let mse = (squares.sum::<f64>() / self.current.training.len() as f64).max(1e-24);
            if self.stage.iterations == 0 || self.method.is_second_order() {
                self.problem.ridge = self.kappa * mse;
                self.problem.mu = BARRIER * self.kappa * mse;
            }
            let step = self.method.step(&mut self.variables, &mut self.problem);
            if step.improved() {
                self.measure();
            }
            self.meter.report(self.work, &stage_name, self.best.score);

            // Early stages only prepare the later ones, so they end sooner.
            let worthwhile = (3e-4 * step.before).max(0.1 * self.kappa * mse);
            let worthwhile = if matches!(self.path, Path::Fixed(_)) {
                (1e-5 * step.before).min(10.0 * mse).max(0.1 * mse)
            } else {
                worthwhile
            };
            self.stage.slow =
                if step.before - step.after > worthwhile { 0 } else { self.stage.slow + 1 };
            self.stage.iterations += 1;
            let long = self.stage.iterations >= (budget / 5).max(3)
                && !matches!(self.path, Path::Fixed(_));
            if !step.improved() || self.stage.slow >= 2 || long {
                self.end_stage();
            }
        }
    }

    fn end_stage(&mut self) {
        let improved = self.best.score < (1.0 - 1e-3) * self.stage.score;
        let idle = if improved { 0 } else { self.stage.idle + 1 };
        // Without held-out data nothing would stop an overfit but the prior.
        let last = if self.best.held_out.is_some() { LAST_KAPPA } else { 1.0 };
        self.finished = matches!(self.path, Path::Fixed(_))
            || idle >= 2
            || self.kappa <= last
            || self.best.score < 1e-9;
        self.kappa /= 10.0;
        self.begin_stage(idle);
    }

    fn begin_stage(&mut self, idle: usize) {
        self.stage = Stage { score: self.best.score, idle, ..Stage::default() };
        self.problem.barrier = Barrier::new(&self.current.point);
        self.problem.rescale = true;
        self.variables.clone_from(&self.current.point.weights);
        let extra = self.problem.barrier.as_ref().map_or(0, Barrier::extra_variables);
        self.variables.resize(self.variables.len() + extra, 0.0);
        self.method.restart();
    }

    /// Scores the variables, and keeps them if they are the best so far.
    fn measure(&mut self) {
        let trial = &mut self.current;
        let weights = &self.variables[..trial.point.weights.len()];
        trial.point.weights.copy_from_slice(weights);
        if let Some(barrier) = &self.problem.barrier {
            trial.point.x = barrier.certificate(&self.variables);
        }
        let errors = self.problem.objective.errors(weights);
        trial.training = mean_squares(&errors.scored, 0.0);
        trial.held_out = match &mut self.judge {
            Some((judge, used)) => Some(mean_squares(&judge.errors(weights).scored, *used)),
            None => self.has_blocks.then(|| mean_squares(&errors.held_out, 0.0)),
        };
        let score = trial
            .held_out
            .as_deref()
            .map(mean_root)
            .filter(|score| !score.is_nan())
            .unwrap_or_else(|| {
                // Akaike's final prediction error.
                let (values, count) =
                    (errors.scored.iter().map(|s| s.count).sum::<f64>(), weights.len() as f64);
                mean_root(&trial.training) * ((values + count) / (values - count).max(1.0)).sqrt()
            });
        let usable = mean_root(&trial.training).is_finite() && score.is_finite();
        trial.score = if usable { score } else { f64::INFINITY };
        (trial.state_mean, trial.state_covariance) =
            (Col::from_iter(errors.state_mean), errors.state_covariance);
        trial.kappa = self.kappa;
        if usable {
            self.history.push(trial.errors());
            if trial.score < self.best.score || matches!(self.path, Path::Fixed(_)) {
                self.best = trial.clone();
            }
        }
    }
}

/// The mean squares, given that `used` of all the values were fitted away. NaN for an output without values.
fn mean_squares(squares: &[Squares], used: f64) -> Vec<f64> {
    let total: f64 = squares.iter().map(|s| s.count).sum();
    squares.iter().map(|s| s.sum / (s.count * (1.0 - used / total).max(0.05))).collect()
}
