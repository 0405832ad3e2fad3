//! The flags behind [`FitOptions`]. One that is not given keeps the library's default.

use crate::data::load_model;
use crate::failure::{Failure, Result};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use lpvss::{Activation, Scheduled};
use lpvss_train::{
    DelayChoice, DisturbanceChoice, FeedthroughChoice, FitOptions, Gamma, GuaranteeChoice,
    MapChoice, NoiseChoice, OutlierChoice, Precision, SchedulingFilter, StructureChoice,
};
use std::path::PathBuf;
use std::str::FromStr;

#[derive(clap::Args)]
#[command(next_help_heading = "Model")]
pub struct FitFlags {
    /// The number of states [default: auto]
    #[arg(long, value_name = "N|auto", value_parser = states, allow_negative_numbers = true)]
    states: Option<States>,
    /// Choose among nonlinear models too. One that contracts is preferred to one that is only bounded
    #[arg(long)]
    nonlinear: bool,
    /// contracting: two runs converge; lipschitz: the gain is also at most --gamma. With --learn-scheduling and no filter,
    /// either gives only a bounded state [default: contracting]
    #[arg(long, value_parser = choice::<GuaranteeChoice>(GuaranteeChoice::NAMES))]
    guarantee: Option<GuaranteeChoice>,
    /// The slowest rate of convergence per sample that a contracting model may have, in (0, 1]
    #[arg(long, value_name = "A", allow_negative_numbers = true)]
    alpha: Option<f64>,
    /// The gain bound of a lipschitz model, in the units of the data. auto finds about the smallest that costs no fit
    #[arg(long, value_name = "G|auto", allow_negative_numbers = true)]
    gamma: Option<Gamma>,
    /// affine: for controller design; spline: for curved dependence; cayley: any map of the scheduling; lfr: neurons, which have a guarantee only if --guarantee names one [default: auto]
    #[arg(long, value_parser = choice::<StructureChoice>(StructureChoice::NAMES))]
    structure: Option<StructureChoice>,
    /// How the matrices depend on the scheduling [default: chosen on held-out data]
    #[arg(long, value_parser = choice::<MapChoice>(MapChoice::NAMES))]
    map: Option<MapChoice>,
    /// The number of a spline's evenly spaced knots along each scheduling signal, with both ends [default: chosen]
    #[arg(long, value_name = "N")]
    knots: Option<usize>,
    /// The matrices of an affine or spline model that depend on the scheduling [default: chosen]
    #[arg(long, value_name = "A,B,C,D")]
    scheduled: Option<Scheduled>,
    /// Whether an input may reach the outputs in the same sample; no gives D = 0 [default: auto]
    #[arg(long, value_parser = choice::<FeedthroughChoice>(FeedthroughChoice::NAMES))]
    feedthrough: Option<FeedthroughChoice>,
    /// How many samples late an input acts; repeat it for others. auto and none are for the inputs that are not named
    /// [default: auto, but none with --states N]
    #[arg(long = "delay", value_name = "auto|none|NAME=SAMPLES", value_parser = delay)]
    delays: Vec<Delay>,
    /// The degree of a polynomial map, or of a spline
    #[arg(long, value_name = "N")]
    degree: Option<usize>,
    /// The widths of the hidden layers of an mlp map, of learned scheduling or of an lfr, such as 16,16
    #[arg(long, value_name = "WIDTHS", value_delimiter = ',')]
    hidden: Option<Vec<usize>>,
    /// The nonlinearity of an mlp map, or of the neurons of an lfr with a guarantee
    #[arg(long, value_parser = either(["tanh", "relu"], [Activation::Tanh, Activation::Relu]))]
    activation: Option<Activation>,
    /// Give an mlp map one network for each matrix
    #[arg(long)]
    per_component: bool,
    /// The range that an affine model covers for one scheduling signal, and clamps it to. Repeat it for others
    /// [default: the data's, with a margin]
    #[arg(long = "range", value_name = "NAME=LO:HI", value_parser = range)]
    ranges: Vec<(String, [f64; 2])>,
    /// Learn K scheduling signals from the state and the input, for a nonlinear system. The guarantee is then a
    /// bounded state
    #[arg(long, value_name = "K")]
    learn_scheduling: Option<usize>,
    /// Learn the scheduling from the inputs and a filter of them with N of the states, so that the model contracts
    #[arg(long, value_name = "N|auto")]
    scheduling_filter: Option<SchedulingFilter>,
    /// output: fit the free run; innovation: fit one-step predictions, for coloured noise [default: output]
    #[arg(long, value_parser = choice::<NoiseChoice>(NoiseChoice::NAMES))]
    noise: Option<NoiseChoice>,

    /// The plant was at rest, with an input at this value, until each record began. Repeat it for other inputs
    #[arg(long = "input-before", value_name = "NAME=VALUE", value_parser = named_value, help_heading = "What you know")]
    inputs_before: Vec<(String, f64)>,
    /// Outputs that integrate exactly, such as a position or a level
    #[arg(long = "integrator", value_name = "COLS", help_heading = "What you know")]
    integrators: Vec<String>,
    /// The static gain from an input to an output, or its range: 0.. gives a sign. Repeat it for others
    #[arg(long = "gain", value_name = "OUTPUT:INPUT=VALUE|LOW..HIGH", value_parser = gain, help_heading = "What you know")]
    gains: Vec<(String, String, [f64; 2])>,

    /// auto: leave outliers, error codes and stuck outputs out, and list them; keep: fit every value [default: auto]
    #[arg(long, value_parser = choice::<OutlierChoice>(OutlierChoice::NAMES), help_heading = "Training")]
    outliers: Option<OutlierChoice>,
    /// auto: filter out a drift, a slow disturbance or a control loop's noise; none: fit the outputs as they are
    /// [default: auto]
    #[arg(long, value_parser = choice::<DisturbanceChoice>(DisturbanceChoice::NAMES), help_heading = "Training")]
    disturbance: Option<DisturbanceChoice>,
    /// Go on training this model, with its columns. Other options may add states, scheduling or a richer structure
    #[arg(long, value_name = "MODEL", help_heading = "Training")]
    pub from: Option<PathBuf>,
    /// The seed of the random starts. One seed gives one model
    #[arg(long, value_name = "S", help_heading = "Training")]
    seed: Option<u64>,
    /// The number of threads, which changes no result [default: all cores]
    #[arg(long, value_name = "N", help_heading = "Training")]
    threads: Option<usize>,
    /// It has no effect but a warning: the fit computes in f64
    #[arg(long, value_parser = either(["f64", "f32"], [Precision::F64, Precision::F32]), help_heading = "Training")]
    precision: Option<Precision>,
    /// Parts of the search to switch off, for `cargo xtask accuracy`
    #[arg(long, hide = true, value_delimiter = ',')]
    without: Vec<String>,
}

impl FitFlags {
    pub fn options(&self) -> Result<FitOptions> {
        let mut options = FitOptions::default();
        options.states = self.states.and_then(|States(count)| count);
        (options.nonlinear, options.scheduling_filter) = (self.nonlinear, self.scheduling_filter);
        options.without.clone_from(&self.without);
        options.inputs_before.clone_from(&self.inputs_before);
        options.integrators.clone_from(&self.integrators);
        options.gains.clone_from(&self.gains);
        options.guarantee = self.guarantee;
        options.alpha = self.alpha;
        options.gamma = self.gamma;
        options.structure = self.structure.unwrap_or(options.structure);
        options.map = self.map;
        options.degree = self.degree;
        options.hidden.clone_from(&self.hidden);
        options.activation = self.activation;
        options.per_component = self.per_component;
        options.ranges.clone_from(&self.ranges);
        options.give(self.noise, self.learn_scheduling);
        options.from = self.from.as_deref().map(load_model).transpose()?;
        options.seed = self.seed.unwrap_or(options.seed);
        options.threads = self.threads;
        options.precision = self.precision.unwrap_or(options.precision);
        (options.knots, options.scheduled) = (self.knots, self.scheduled);
        options.feedthrough = self.feedthrough.unwrap_or(options.feedthrough);
        options.outliers = self.outliers.unwrap_or(options.outliers);
        options.disturbance = self.disturbance.unwrap_or(options.disturbance);
        for delay in self.delays.iter().cloned() {
            match delay {
                Delay::Of(name, samples) => options.delays.push((name, samples)),
                Delay::Others(choice)
                    if options.delay.replace(choice).is_some_and(|other| other != choice) =>
                {
                    return Err(Failure::Usage(
                        "--delay auto and --delay none contradict each other".into(),
                    ));
                }
                Delay::Others(_) => {}
            }
        }
        options.check()?;
        Ok(options)
    }
}

/// A number of states, or none for `auto`.
#[derive(Clone, Copy)]
struct States(Option<usize>);

fn states(text: &str) -> std::result::Result<States, &'static str> {
    let count = (text != "auto").then(|| text.parse()).transpose();
    count.map(States).map_err(|_| "it must be a whole number or auto")
}

#[derive(Clone)]
enum Delay {
    Of(String, usize),
    Others(DelayChoice),
}

fn delay(text: &str) -> std::result::Result<Delay, &'static str> {
    let delay = match text.rsplit_once('=') {
        Some((name, samples)) => {
            samples.trim().parse().ok().map(|samples| Delay::Of(name.trim().into(), samples))
        }
        None => text.parse().ok().map(Delay::Others),
    };
    delay.ok_or("it must be auto, none, or an input and a whole number of samples, such as flow=40")
}

fn range(text: &str) -> std::result::Result<(String, [f64; 2]), &'static str> {
    let parse = || {
        let (name, ends) = text.rsplit_once('=')?;
        let (low, high) = ends.split_once(':')?;
        Some((name.trim().to_owned(), [low.trim().parse().ok()?, high.trim().parse().ok()?]))
    };
    parse().ok_or("it must be NAME=LO:HI, such as soc=0:1")
}

fn named_value(text: &str) -> std::result::Result<(String, f64), &'static str> {
    let parse =
        |(name, value): (&str, &str)| Some((name.trim().into(), value.trim().parse().ok()?));
    text.rsplit_once('=').and_then(parse).ok_or("it must be NAME=VALUE, such as heater=0")
}

fn gain(text: &str) -> std::result::Result<(String, String, [f64; 2]), &'static str> {
    let parse = || {
        let (names, value) = text.rsplit_once('=')?;
        let ((output, input), ends) = (names.split_once(':')?, value.split_once(".."));
        let end = |text: &str, open: f64| match text.trim() {
            "" if ends.is_some() => Some(open),
            text => text.parse().ok(),
        };
        let (low, high) = ends.unwrap_or((value, value));
        let range = [end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?];
        Some((output.trim().into(), input.trim().into(), range))
    };
    parse()
        .ok_or("it must be OUTPUT:INPUT=VALUE or OUTPUT:INPUT=LOW..HIGH, such as level:inflow=0..")
}

fn choice<T>(names: &'static [&'static str]) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = lpvss_train::Error> + Clone + Send + Sync + 'static,
{
    PossibleValuesParser::new(names).try_map(|name| name.parse::<T>())
}

fn either<T: Copy + Send + Sync + 'static>(
    names: [&'static str; 2],
    values: [T; 2],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(names).map(move |name| values[usize::from(name == names[1])])
}
