//! Every constant of the search, with its reason. Signals are scaled to unit variance, and states to unit size.

/// The unit of work: about a second on two cores. Work is counted in operations, so that a seed gives one model.
pub(crate) const SECOND: u64 = 1_000_000_000;

pub(crate) struct Tuning {
    // Diagnosis.
    /// The samples that a diagnosis reads: enough to see a correlation of 0.03.
    pub diagnosis_samples: usize,
    /// The longest delay that is looked for, and the shortest that is worth a line in place of a state.
    pub delays: (usize, usize),
    /// A delay that only a model shows counts as so many weights: more than the state that could stand in for it.
    pub delay_weights: usize,
    /// The deviations at which a statistic counts. Noise passes five once in a million tries, and a diagnosis makes
    /// thousands.
    pub significant: f64,
    /// The deviations from which a sample is an outlier: where the errors are white, and where the model is imperfect
    /// and its errors have long tails of their own.
    pub outlier: [f64; 2],
    /// A value so many interquartile ranges from the median, reached by a jump, is kept out until a model can judge it.
    pub gross: f64,
    /// A run of equal values is suspect from this length, if that is also so many times the usual one.
    pub stuck: (usize, f64),
    /// Inputs are collinear if the others leave less than this share of one's variance: errors then grow sevenfold.
    pub collinear: f64,
    /// Scheduling is static if it moves within records by less than this share of its deviation.
    pub static_share: f64,
    /// Feedback shows if past outputs take this share from the variance of what is new in an input, or if a law of
    /// the outputs leaves only this share of its usual size.
    pub feedback: (f64, f64),

    // The plan.
    /// Candidates are compared on at most about so many samples. The chosen one is then refined on all.
    pub search_samples: usize,
    /// One part in so many is held out.
    pub folds: usize,
    /// Scheduling that sweeps its range seldom would leave a gap in it, so each part is then so many stretches:
    /// for measured scheduling, and for learned, whose errors take longer to show.
    pub stretches: [usize; 2],
    /// Under the first number of samples nothing is held out, under the second weights are counted in place of it, and
    /// under the third every part is held out in turn.
    pub scarce: [usize; 3],
    /// A signal that moves fewer times than this, or so few experiments, leave one held-out part to chance.
    pub few: f64,
    /// A held-out run takes its start from this many outputs, and so many more for each state.
    pub first_outputs: (usize, usize),
    /// An affine model's box passes the data by this share of its range on each side, or by the second if that is free.
    pub margins: [f64; 2],
    /// With more scheduling signals, checking every vertex costs too much for a model that nobody asked for.
    pub affine_signals: usize,

    // Trying.
    /// The highest order that is tried unasked.
    pub highest_order: usize,
    /// Up to this order A is full and each order is tried. Above, A is modal and the order is read from the data.
    pub low_order: usize,
    /// An order counts as high if the low ones' held-out error is so many times its own.
    pub high_order_gain: f64,
    /// A high order is cut as far as adds this share to the squared error. A refit wins most of that back.
    pub truncation: f64,
    /// The past and the future of the subspace method hold about so many values: a short pair, and a long one.
    pub horizons: [usize; 2],
    /// A candidate that nobody asked for has at most so many weights, as an iteration costs their cube.
    pub most_weights: usize,
    /// The spline functions of a signal, from coarse to fine. Each step halves the error of a smooth curve or better.
    pub functions: [usize; 5],
    /// A model is close once its error is below this.
    pub close: f64,
    /// The work of a search without scheduling, with it, and with learned scheduling; and of one candidate.
    pub budgets: [u64; 3],
    pub candidate_budget: u64,
    /// The iterations of a round in a race, of a later stage, and of a refit with another part held out.
    pub iterations: [usize; 3],
    /// An iteration is worthwhile if it gains one independent error and so many for each weight and initial state, but between these shares of the cost.
    pub worthwhile: (f64, f64, f64),
    /// The Jacobian is condensed to so many rows for each weight, and so many more. JᵀJ is then right to a half.
    pub sketch_rows: (usize, usize),
    /// The samples from which a noise filter's four numbers are estimated.
    pub noise_samples: usize,

    /// The samples over which the inputs' amplitude is taken: enough to know that of noise to 5%.
    pub amplitude_samples: usize,

    // Priors, as deviations. They are wide: they decide only what the data leaves open.
    /// Of an entry of B, C or D, and of its slope along a scheduling signal.
    pub constant_size: f64,
    pub slope_size: f64,
    /// Of a spline's value, slope and curvature over a box of unit sides.
    pub spline_sizes: [f64; 3],
    /// The data may scale the precision of each matrix's prior between these factors, so many times.
    pub stiffness: [f64; 2],
    pub adaptations: usize,
    /// Of an initial state about what the records share, at least, and about where the state usually is.
    pub start_sizes: [f64; 2],
    /// It takes so many records to tell what their starts share.
    pub sharing_records: usize,
    /// The barrier's weight, in independent errors: too little to show in any score.
    pub barrier: f64,
    /// A trial outside its guarantee is drawn in by a penalty of at least this share of its loss, whose weight grows
    /// by this factor in each of at most so many stages. A gentler one would only take longer.
    pub pull: (f64, f64, usize),

    // Selection.
    /// More weights must lower the held-out error by so many standard errors, taken over so many blocks, but by at
    /// least and at most these shares; the last is for scheduling that leaves lasting errors, and for weights that
    /// fit only noise. A whole one would throw away many small gains that are real.
    pub errors: f64,
    pub blocks: usize,
    pub margin: [f64; 3],
    /// A network that nobody asked for must gain this share. Its score is flattered, since held-out data also stops its
    /// fit, and it has no error bars.
    pub network_gain: f64,
    /// A guarantee that raises the held-out error by this share is dear: worth any work to avoid, or giving up a faster rate.
    pub price: f64,
    /// Weights are tried without if that costs at most so many independent errors for each, and so many more.
    pub needless: (f64, f64),
    /// Experiments are taken for steps from rest unless that makes their held-out error so many times as large. Free
    /// starts flatter it: held-out experiments share the transient, but other inputs would not. The more it
    /// exceeds their training error, the less they have learned, and that ratio counts up to the second number.
    pub switched_on: [f64; 2],
    /// A held-out error of so many times the one in training is more than weights that fit white noise would cause.
    pub overfit: f64,
    /// Errors count as white up to this correlation time, and as lasting from the second.
    pub lasting: [f64; 2],
    /// A noise filter is tried only if it leaves less than this share of an output's squared error.
    pub filter_gain: f64,
    /// Errors whose size follows the signals by more than this correlation are the model's, not noise.
    pub dependence: f64,
    /// A filtered model's free-run errors may be explained by the inputs so many times better than chance: with no
    /// doubt, and at most.
    pub consistency: [f64; 2],
}

pub(crate) const TUNING: Tuning = Tuning {
    diagnosis_samples: 20_000,
    delays: (2000, 2),
    delay_weights: 3,
    significant: 5.0,
    outlier: [6.0, 10.0],
    gross: 8.0,
    stuck: (8, 5.0),
    collinear: 0.02,
    static_share: 0.05,
    feedback: (0.05, 0.5),

    search_samples: 80_000,
    folds: 5,
    stretches: [10, 4],
    scarce: [100, 400, 8000],
    few: 10.0,
    first_outputs: (10, 4),
    margins: [0.025, 0.25],
    affine_signals: 6,

    highest_order: 72,
    low_order: 6,
    high_order_gain: 1.3,
    truncation: 0.1,
    horizons: [24, 240],
    most_weights: 1200,
    functions: [3, 4, 6, 9, 14],
    close: 0.2,
    budgets: [8 * SECOND, 16 * SECOND, 60 * SECOND],
    candidate_budget: 2 * SECOND,
    iterations: [4, 8, 2],
    worthwhile: (0.02, 2e-5, 3e-3),
    sketch_rows: (14, 1500),
    noise_samples: 6000,
    amplitude_samples: 256,

    constant_size: 10.0,
    slope_size: 0.5,
    spline_sizes: [1.0, 2.0, 10.0],
    stiffness: [0.1, 1e4],
    adaptations: 3,
    start_sizes: [0.05, 3.0],
    sharing_records: 3,
    barrier: 0.1,
    pull: (0.1, 10.0, 8),

    errors: 0.7,
    blocks: 20,
    margin: [0.002, 0.02, 0.15],
    network_gain: 0.1,
    price: 0.3,
    needless: (2.0, 6.0),
    switched_on: [2.0, 4.0],
    overfit: 1.25,
    lasting: [1.5, 4.0],
    filter_gain: 0.7,
    dependence: 0.08,
    consistency: [3.0, 15.0],
};
