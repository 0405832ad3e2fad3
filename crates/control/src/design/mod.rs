//! A controller from a model and a settling time.

mod certificate;
mod gains;
mod json;
mod margins;
mod observer;
mod plant;
mod reference;
mod response;
mod synthesis;
mod words;

pub use certificate::{Contraction, LoopCertificate};
pub use margins::Margins;
pub use response::Response;

use crate::schedule::nodes;
use crate::{Controller, Error};
use gains::Ideal;
use lpvss::Model;
use margins::Loop;

use plant::{Plant, complete};
use reference::{BAND, Step};

/// The longest settling time, in samples. Beyond it a sample changes too little for the solvers' precision.
const LONGEST: f64 = 1e6;

/// What a [`design`] is to achieve.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DesignOptions {
    /// The time in which a step of the reference should be within 5%: in the model's unit, or in samples if it has no
    /// sample time.
    pub settle: f64,
    /// The outputs that follow a reference, in the references' order. By default all do.
    pub track: Vec<String>,
    /// The least and greatest value of some inputs. Either may be infinite.
    pub limits: Vec<(String, [f64; 2])>,
}

impl DesignOptions {
    /// This settling time, for all outputs and without limits.
    pub fn new(settle: f64) -> Self {
        Self { settle, track: Vec::new(), limits: Vec::new() }
    }

    fn samples(&self, model: &Model) -> f64 {
        self.settle / model.info().sample_time.unwrap_or(1.0)
    }
}

/// The loop with the model at one constant value of the scheduling. Times are in the model's unit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct OperatingPoint {
    /// The scheduling.
    pub p: Vec<f64>,
    /// The time in which a step of any reference is within 5%, if no input reaches a limit.
    pub settle: f64,
    /// The time in which the effect of a step in a load on any input is within 5% of its peak. It is infinite if that
    /// takes more than 30 times the design's settling time.
    pub recovery: f64,
    /// For each reference, the largest step that takes no input from the middle of its limits to their end. The
    /// training range stands in for missing limits.
    pub largest_step: Vec<f64>,
    /// The margins.
    pub margins: Margins,
    /// Their worse ends within the model's 95% error bars, to first order, if it has any.
    pub margins_with_errors: Option<Margins>,
}

/// The result of [`design`]. It displays as a report.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Design {
    /// The controller.
    pub controller: Controller,
    /// What is proved of its loop with the model.
    pub certificate: LoopCertificate,
    /// The settling time that was asked for.
    pub requested: f64,
    /// The longest settling time over the scheduling's range.
    pub settle: f64,
    /// The worst margins over that range.
    pub margins: Margins,
    /// The worst among the [`points`](Self::points) within the model's error bars, if it has any.
    pub margins_with_errors: Option<Margins>,
    /// Points spread over the range, and those where the settling time or a margin is worst.
    pub points: Vec<OperatingPoint>,
    /// The model's sample time.
    pub sample_time: Option<f64>,
    /// Its unit.
    pub time_unit: Option<String>,
    /// What the user should know.
    pub warnings: Vec<String>,
}

impl Design {
    /// Whether the requested settling time was met. If not, this is the fastest design that was found.
    pub fn is_fast_enough(&self) -> bool {
        self.settle <= self.requested * (1.0 + 1e-9)
    }
}

/// A gain-scheduled output-feedback controller with integral action, for a linear, affine or spline model.
///
/// Where the settling time cannot be had, it gives the fastest design that it finds, with a warning.
///
/// # Errors
/// [`Error::Options`], and [`Error::Unsuitable`] for another structure or where no certified controller is found.
pub fn design(model: &Model, options: &DesignOptions) -> Result<Design, Error> {
    let samples = options.samples(model);
    if !(samples > 0.0 && samples <= LONGEST) {
        return Err(Error::Options(format!(
            "the settling time must be positive and at most {LONGEST} samples, and {} is {samples} samples",
            options.settle
        )));
    }
    // A model's box reaches beyond its data, where its gain may vanish. The data's range is then the better choice.
    let (_, ends) = plant::pieces(model)?;
    let whole: Vec<[f64; 2]> = ends.iter().map(|ends| [ends[0], ends[ends.len() - 1]]).collect();
    let seen = |(&[low, high], signal): (&[f64; 2], &lpvss::Signal)| {
        let seen = [low.max(signal.range[0]), high.min(signal.range[1])];
        if seen[0] < seen[1] { seen } else { [low, high] }
    };
    let trained: Vec<[f64; 2]> = whole.iter().zip(&model.info().scheduling).map(seen).collect();
    let mut found = Candidate::over(model, options, &whole);
    if trained != whole
        && !found.as_ref().is_ok_and(|found| found.samples <= samples * (1.0 + 1e-9))
    {
        let narrower = Candidate::over(model, options, &trained);
        let time =
            |own: &Result<Candidate, Error>| own.as_ref().map_or(f64::INFINITY, |own| own.samples);
        if time(&narrower) <= samples.max(0.8 * time(&found)) {
            found = narrower;
        }
    }
    let mut design = found?.assess(model, options)?;
    design.warnings = words::warnings(&design, model, &whole);
    Ok(design)
}

/// A certified controller, and the samples in which it settles.
struct Candidate {
    plant: Plant,
    controller: Controller,
    certificate: LoopCertificate,
    samples: f64,
    /// Those that it was tuned for, without the delay.
    aim: f64,
}

impl Candidate {
    fn over(model: &Model, options: &DesignOptions, range: &[[f64; 2]]) -> Result<Self, Error> {
        const ATTEMPTS: usize = 3;
        let plant = Plant::new(model, options, range)?;
        let sign = |p: &Vec<f64>| plant.equilibrium(&plant.at(p)).determinant().partial_cmp(&0.0);
        let first = sign(&plant.nodes[0]).filter(|sign| sign.is_ne());
        if let Some(p) = plant.check_points().iter().find(|p| first.is_none() || sign(p) != first) {
            return Err(Error::Unsuitable(words::vanishing_gain(model, &plant.nodes[0], p)));
        }
        let refuse = |reason: &str| Error::Unsuitable(reason.into());
        let open_loop = (plant.delay > 0)
            .then(|| gains::open_loop(&plant, model).ok_or_else(|| refuse(words::UNSTABLE)));
        let open_loop = open_loop.transpose()?;

        let wanted = (options.samples(model) * (1.0 + 1e-9)).floor() - plant.delay as f64;
        let mut ideal =
            fastest(&plant, wanted.max(1.0)).ok_or_else(|| refuse(words::NEVER_SETTLES))?;
        let mut best: Option<(f64, f64, Controller, LoopCertificate)> = None;
        for _ in 0..ATTEMPTS {
            let aim = ideal.samples;
            let Some((controller, certificate)) =
                gains::certified(&plant, model, &ideal, open_loop.as_ref())
            else {
                break;
            };
            let settling = |p: &Vec<f64>| step(&plant, &controller, p, aim).settling(BAND);
            let time = plant.check_points().iter().map(settling).fold(0.0, f64::max);
            if best.as_ref().is_none_or(|best| time < best.0) {
                best = Some((time, aim, controller, certificate));
            }
            // Interpolation between the nodes can cost time, which a higher aim makes up for.
            let higher = aim * (wanted / time).clamp(0.6, 0.9);
            match (time > wanted && aim <= wanted).then(|| Ideal::new(&plant, higher)).flatten() {
                Some(faster) => ideal = faster,
                None => break,
            }
        }
        let (time, aim, controller, certificate) =
            best.ok_or_else(|| refuse(words::NO_CERTIFICATE))?;
        if time.is_infinite() {
            return Err(refuse(words::NEVER_SETTLES));
        }
        let samples = plant.delay as f64 + time;
        Ok(Self { plant, controller, certificate, samples, aim })
    }

    fn assess(self, model: &Model, options: &DesignOptions) -> Result<Design, Error> {
        const HORIZON: f64 = 30.0;
        let Self { plant, controller: c, certificate, samples, aim: pace } = self;
        let (unit, delay) = (model.info().sample_time.unwrap_or(1.0), plant.delay as f64);

        let at = |p: &[f64], analysis: Option<&lpvss::Analysis>| {
            let closed = Loop::of(&plant, &c, p, c.trim.as_ref().map(|trim| trim.at(p)));
            let (step, (margins, with_errors)) =
                (step(&plant, &c, p, pace), closed.margins(pace, analysis));
            let timed = |margins: Margins| Margins { delay: unit * margins.delay, ..margins };
            OperatingPoint {
                p: complete(model, p),
                settle: unit * (delay + step.settling(BAND)),
                recovery: f64::INFINITY,
                largest_step: step.largest,
                margins: timed(margins),
                margins_with_errors: with_errors.map(timed),
            }
        };
        let spread = |axis: &Vec<f64>| {
            let parts = [4, 2, 1, 1][plant.axes.len() - 1];
            (0..=parts).map(|k| axis[k * (axis.len() - 1) / parts]).collect()
        };
        let mut shown = nodes(&plant.axes.iter().map(spread).collect::<Vec<_>>());
        let all: Vec<_> = plant.check_points().into_iter().map(|p| (at(&p, None), p)).collect();
        let figures: [fn(&OperatingPoint) -> f64; 5] = [
            |o| -o.settle,
            |o| -o.margins.gain[0],
            |o| o.margins.gain[1],
            |o| o.margins.phase,
            |o| o.margins.delay,
        ];
        for figure in figures {
            let worst = all.iter().min_by(|a, b| figure(&a.0).total_cmp(&figure(&b.0)));
            let new = worst.map(|(_, p)| p).filter(|p| !shown.contains(p));
            shown.extend(new.cloned());
        }
        shown.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
        let point = |p: &Vec<f64>| {
            let analysis = model.analyze(None, Some(&complete(model, p))).ok();
            let recovery = response::recovery(
                &c,
                model,
                p,
                (HORIZON * samples.max(10.0)).min(LONGEST) as usize,
            )?;
            Ok(OperatingPoint { recovery: unit * recovery, ..at(p, analysis.as_ref()) })
        };
        let points: Vec<OperatingPoint> = shown.iter().map(point).collect::<Result<_, Error>>()?;
        Ok(Design {
            requested: options.settle,
            settle: points.iter().map(|point| point.settle).fold(unit * samples, f64::max),
            margins: points
                .iter()
                .map(|point| point.margins)
                .fold(Margins::UNLIMITED, Margins::min),
            margins_with_errors: points
                .iter()
                .filter_map(|point| point.margins_with_errors)
                .reduce(Margins::min),
            points,
            controller: c,
            certificate,
            sample_time: model.info().sample_time,
            time_unit: model.info().time_unit.clone(),
            warnings: Vec::new(),
        })
    }
}

fn step(plant: &Plant, c: &Controller, p: &[f64], samples: f64) -> Step {
    let feedforward = c.feedforward.as_ref().map(|table| table.at(p));
    Step::new(plant, &plant.at(p), &c.feedback.at(p), feedforward.as_ref(), c.smoothing, samples)
}

/// `wanted` samples if every node can be tuned for that, and else the least that can among fixed steps of 3%. So to ask
/// for the time of the result gives the same again.
fn fastest(plant: &Plant, wanted: f64) -> Option<Ideal> {
    const PER_DOUBLING: f64 = 24.0;

    let at = |step: f64| Ideal::new(plant, (step / PER_DOUBLING).exp2().ceil());
    Ideal::new(plant, wanted).or_else(|| {
        let least = (PER_DOUBLING * wanted.log2()).floor();
        let steps = (1..).map(|doublings| least + PER_DOUBLING * f64::from(doublings));
        let mut steps = steps.take_while(|step| *step <= PER_DOUBLING * (1.0 + LONGEST.log2()));
        let (mut high, mut best) = steps.find_map(|step| Some((step, at(step)?)))?;
        let mut low = high - PER_DOUBLING;
        while high - low > 1.0 {
            let middle = low.midpoint(high).floor();
            match at(middle) {
                Some(found) => (high, best) = (middle, found),
                None => low = middle,
            }
        }
        Some(best)
    })
}
