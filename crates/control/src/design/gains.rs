//! From gains that are tuned at each node to a controller with a certificate.

use super::certificate::{LoopCertificate, saturations};
use super::margins::Loop;
use super::observer::{self, Disturbance};
use super::plant::Plant;
use super::reference::{self, BAND, Step};
use super::synthesis::Problem;
use crate::matrix::{Matrix, identity, inverse, map_eigenvalues, transposed, zeros};
use crate::{Controller, Schedule};
use lpvss::Model;

/// The settling time, in time constants of the reference's smoothing. The second is for where a zero leaves no time.
const SMOOTHINGS: [f64; 2] = [6.0, 24.0];
/// The peak sensitivities that the observer is tuned for, in turn. The synthesis then moves them.
const AIMED_PEAKS: [f64; 3] = [1.7, 1.45, 1.25];
const TRIMMED_PEAK: f64 = 1.5;
/// The usual rule. It leaves a gain margin of 2 and a phase margin of 29°.
const HIGHEST_PEAK: f64 = 2.0;
/// Feedback that has no certificate is tuned for so many times the settling time, in turn.
const SLOWDOWNS: [f64; 3] = [1.0, 3.0, 10.0];
/// Feedback may take this many times as long to settle, if its certificate then covers the limits.
const PRICE_OF_LIMITS: f64 = 1.5;
/// How many of its usable spans a spare input without limits may stray.
const STRAY: f64 = 1e3;

type Metrics = Vec<(&'static str, Matrix)>;

/// The regulator of each node for a settling time in samples, without the delay.
#[derive(Clone)]
pub struct Ideal {
    pub samples: f64,
    smoothing: f64,
    gains: Vec<Matrix>,
}

impl Ideal {
    pub fn new(plant: &Plant, samples: f64) -> Option<Self> {
        SMOOTHINGS.into_iter().find_map(|constants| {
            let smoothing = 1.0 - (-constants / samples).exp();
            let tuned = |p: &Vec<f64>| reference::tuned(plant, &plant.at(p), smoothing, samples);
            Some(Self {
                samples,
                smoothing,
                gains: plant.nodes.iter().map(tuned).collect::<Option<_>>()?,
            })
        })
    }
}

/// The Lyapunov matrix of the model itself.
pub fn open_loop(plant: &Plant, model: &Model) -> Option<Matrix> {
    let (nu, system) = (plant.limits.len(), |p: &[f64]| [plant.at(p).a, plant.at(p).b]);
    let gains = Schedule::through(&plant.axes, &vec![zeros(nu, plant.order); plant.nodes.len()]);
    let problem = Problem {
        system: &system,
        degree: plant.matrices.degree,
        gains: &gains,
        scales: &[],
        masks: &[identity(nu)],
    };
    model.without_delays().certificate_matrix().or_else(|| Some(inverse(&problem.solve()?.1)))
}

/// A controller that answers the reference as the `ideal` regulators do.
pub fn certified(
    plant: &Plant,
    model: &Model,
    ideal: &Ideal,
    open_loop: Option<&Matrix>,
) -> Option<(Controller, LoopCertificate)> {
    let assemble = |(k, mut metrics): (Schedule, Metrics), disturbance: Disturbance, pace: f64| {
        let Observer { l, predictor, metric, is_as_tuned } =
            observer(plant, &disturbance, &k, pace)?;
        metrics.insert(0, ("observer", metric));
        let is_ideal = k.control_points().zip(&ideal.gains).all(|(k, ideal)| k == *ideal);
        let feedforward =
            if is_ideal { None } else { Some(reference::feedforward(plant, &ideal.gains, &k)?) };
        metrics.extend(feedforward.as_ref().map(|_| ("feedforward", identity(plant.order))));
        metrics.extend(open_loop.map(|metric| ("model", metric.clone())));
        let bounds = |(&[low, high], &[least, most]): (&[f64; 2], &[f64; 2])| {
            [low.max(least - STRAY * (most - least)), high.min(most + STRAY * (most - least))]
        };
        let mut controller = Controller {
            trim: None,
            inputs: model.info().inputs.clone(),
            outputs: model.info().outputs.clone(),
            scheduling: model.info().scheduling.clone(),
            tracked: plant.tracked.clone(),
            limits: plant.limits.clone(),
            delays: model.delays().to_vec(),
            smoothing: ideal.smoothing,
            centre: plant.usable.iter().map(|[low, high]| low.midpoint(*high)).collect(),
            anchor_bounds: plant.limits.iter().zip(&plant.usable).map(bounds).collect(),
            directions: plant.directions.clone(),
            load: disturbance.load,
            offset: disturbance.offset,
            plant: plant.matrices.clone(),
            feedback: k,
            observer: l,
            predictor,
            feedforward,
        };
        if !is_as_tuned {
            controller.trim = trim(plant, &controller, pace);
        }
        let certificate = LoopCertificate::claimed(metrics).check(&controller, model);
        certificate.holds.then_some((controller, certificate))
    };
    SLOWDOWNS.into_iter().find_map(|slowdown| {
        let pace = slowdown * ideal.samples;
        let tuned = if slowdown == 1.0 { ideal.clone() } else { Ideal::new(plant, pace)? };
        let feedback = feedback(plant, tuned)?;
        assemble(feedback.clone(), Disturbance::at_input(plant), pace)
            .or_else(|| assemble(feedback, Disturbance::at_output(plant), pace))
    })
}

/// K near the tuned gains, and its Lyapunov matrices.
fn feedback(
    plant: &Plant,
    Ideal { samples, smoothing, gains }: Ideal,
) -> Option<(Schedule, Metrics)> {
    let (gains, scale) = (Schedule::through(&plant.axes, &gains), &plant.input_scale);
    // Halfway between a correction's own size and its effect, so that no gain is favoured much.
    let correction = |p: &Vec<f64>| {
        let weight = scale * plant.input_weight(&plant.at(p), 3.0 / samples) * scale;
        scale * map_eigenvalues(&weight, |value| value.powf(-0.25))
    };
    let scales: Vec<Matrix> = plant.nodes.iter().map(correction).collect();
    let solve = |masks: &[Matrix]| {
        let system = |p: &[f64]| {
            let system = plant.at(p);
            [system.a, system.b]
        };
        let problem = Problem {
            system: &system,
            degree: plant.matrices.degree,
            gains: &gains,
            scales: &scales,
            masks,
        };
        problem.solve().map(|(k, q)| (k, inverse(&q)))
    };
    let settling = |k: &Schedule| {
        let step =
            |p: &Vec<f64>| Step::new(plant, &plant.at(p), &k.at(p), None, smoothing, samples);
        plant.nodes.iter().map(|p| step(p).settling(BAND)).fold(samples, f64::max)
    };
    let limited =
        saturations(&plant.limits).filter(|masks| masks.len() > 1).and_then(|masks| solve(&masks));
    let limited = limited.map(|(k, metric)| {
        (settling(&k), (k, vec![("feedback", metric.clone()), ("limits", metric)]))
    });
    if limited.as_ref().is_some_and(|(time, _)| *time <= PRICE_OF_LIMITS * samples) {
        return limited.map(|(_, found)| found);
    }
    let free = solve(&[identity(scale.nrows())])
        .map(|(k, metric)| (PRICE_OF_LIMITS * settling(&k), (k, vec![("feedback", metric)])));
    limited.into_iter().chain(free).min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, found)| found)
}

/// The trim that cancels the error which a slowly fading innovation leaves, or the share of it that leaves ample margins.
/// There is none if that is zero, or not robust between the nodes.
fn trim(plant: &Plant, c: &Controller, samples: f64) -> Option<Schedule> {
    let (n, ny) = (plant.order, c.outputs.len());
    let peak = |p: &[f64], trim: Matrix| Loop::of(plant, c, p, Some(trim)).peak(plant, samples);
    let most = |p: &Vec<f64>| {
        let (system, k) = (plant.at(p), c.feedback.at(p));
        let drive = c.predictor.as_ref().unwrap_or(&c.observer).at(p);
        let distance =
            inverse(&(identity(n) - &system.a - &system.b * &k)) * drive.submatrix(0, 0, n, ny);
        let whole = &plant.pick * (identity(ny) + (&system.c + &system.d * &k) * distance);
        let ample = |share: f64| (peak(p, share * &whole) <= TRIMMED_PEAK).then(|| share * &whole);
        reference::greatest(1.0, 1.0, 2, ample).unwrap_or(0.0 * &whole)
    };
    let table = Schedule::through(&plant.axes, &plant.nodes.iter().map(most).collect::<Vec<_>>());
    let is_robust = |p: &Vec<f64>| peak(p, table.at(p)) <= HIGHEST_PEAK;
    (table.points.iter().any(|&trim| trim != 0.0) && plant.check_points().iter().all(is_robust))
        .then_some(table)
}

struct Observer {
    l: Schedule,
    predictor: Option<Schedule>,
    metric: Matrix,
    is_as_tuned: bool,
}

/// L near the tuned gains, with robust margins and a Lyapunov matrix.
fn observer(
    plant: &Plant,
    disturbance: &Disturbance,
    k: &Schedule,
    samples: f64,
) -> Option<Observer> {
    let dual = |p: &[f64]| {
        let whole = plant.at(p).disturbed(&disturbance.load, &disturbance.offset);
        [whole.a, whole.c].each_ref().map(transposed)
    };
    let scales = vec![inverse(&plant.output_scale); plant.nodes.len()];
    let masks = [identity(plant.output_scale.nrows())];
    for peak in AIMED_PEAKS {
        let tune = |p: &Vec<f64>| {
            observer::tuned(plant, &plant.at(p), disturbance, &k.at(p), samples, peak)
                .map(|l| -transposed(&l))
        };
        let gains = Schedule::through(
            &plant.axes,
            &plant.nodes.iter().map(tune).collect::<Option<Vec<_>>>()?,
        );
        let problem = Problem {
            system: &dual,
            degree: plant.matrices.degree,
            gains: &gains,
            scales: &scales,
            masks: &masks,
        };
        let (solved, metric) = problem.solve()?;
        let l: Vec<Matrix> = solved.control_points().map(|gain| -transposed(&gain)).collect();
        let predictor =
            |(p, l): (&Vec<f64>, &Matrix)| observer::predictor(plant, &plant.at(p), disturbance, l);
        let predictor = (plant.delay > 0).then(|| {
            Schedule::through(
                &plant.axes,
                &plant.nodes.iter().zip(&l).map(predictor).collect::<Vec<_>>(),
            )
        });
        let l = Schedule::through(&plant.axes, &l);
        let is_robust = |p: &Vec<f64>| {
            let m = predictor.as_ref().map(|table| table.at(p));
            let closed =
                Loop::new(plant, &plant.at(p), disturbance, &k.at(p), &l.at(p), m.as_ref());
            closed.peak(plant, samples) <= HIGHEST_PEAK
        };
        if plant.check_points().iter().all(is_robust) {
            return Some(Observer { l, predictor, metric, is_as_tuned: solved == gains });
        }
    }
    None
}
