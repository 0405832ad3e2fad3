//! The models that a search may choose among.

use crate::{Spec, View};
use lpvss::{Architecture, Guarantee, Knowledge, Map, Model, Scaling, Structure};
use lpvss_estimate::{Method, spline_shape};
use lpvss_start::LOW_ORDER;

/// The spline functions of a signal, from coarse to fine. Each step halves the error of a smooth curve or better.
pub(crate) const FUNCTIONS: [usize; 5] = [3, 4, 6, 9, 14];

/// The nonlinear models that a search may choose without being told their form.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Nonlinear {
    /// None. One is still tried, to tell whether the plant is nonlinear.
    #[default]
    None,
    /// Those that contract.
    Contracting,
    /// Also those that are only bounded.
    Any,
}

/// A bound on the gain.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Gain {
    /// About the smallest that costs no fit.
    Least,
    /// This one.
    Given(f64),
}

/// A part of the search that can be switched off, to measure what it is worth.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rule {
    /// The prior on slow modes.
    SlowPrior,
    /// A slow mode must also win on errors without their trend.
    SlowVeto,
    /// A model whose innovations are white makes those needless that predict no better.
    White,
    /// The simplest within a standard error of the best is chosen, and not the best.
    Simplest,
    /// ARX models compete.
    Arx,
    /// Cayley models compete unasked.
    Cayley,
    /// A robust loss competes.
    Robust,
    /// Runs from rest compete.
    Rest,
    /// An offset for each experiment competes.
    Offsets,
    /// Signals without effect are left out.
    Unused,
    /// A nonlinear model that overfits competes with stronger priors too.
    Restraint,
}

impl Rule {
    /// Each with its name.
    pub const ALL: [(&str, Self); 11] = [
        ("slow-prior", Self::SlowPrior),
        ("slow-veto", Self::SlowVeto),
        ("white", Self::White),
        ("simplest", Self::Simplest),
        ("arx", Self::Arx),
        ("cayley", Self::Cayley),
        ("robust", Self::Robust),
        ("rest", Self::Rest),
        ("offsets", Self::Offsets),
        ("unused", Self::Unused),
        ("restraint", Self::Restraint),
    ];
}

/// What is fixed about the model, and what is left to the data.
///
/// *Plain* forms (time-invariant, affine and spline) are compared without the guarantee, which only the best then get. They
/// also give the order and the starts of the others.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Space {
    /// The affine form without a guarantee, from which the other plain ones follow.
    pub base: Architecture,
    /// The scaling of the signals.
    pub scaling: Scaling,
    /// A wider box for an affine model, if its guarantee holds there too.
    pub wide_box: Vec<[f64; 2]>,
    /// Contracting, or none. A model with a gain bound starts from a contracting one.
    pub guarantee: Guarantee,
    /// The bound on the gain, if there is one.
    pub gain: Option<Gain>,
    /// The order, if it is fixed.
    pub states: Option<usize>,
    /// The highest order that is tried.
    pub most_states: usize,
    /// Whether a time-invariant model may be chosen.
    pub constant: bool,
    /// Whether an affine one may.
    pub affine: bool,
    /// Whether a spline may.
    pub spline: bool,
    /// A spline's knots, if they are fixed.
    pub knots: Option<usize>,
    /// A spline's degree, if it is fixed.
    pub degree: Option<usize>,
    /// Whether the matrices that `base` schedules are fixed.
    pub fixes_matrices: bool,
    /// Whether its feedthrough is.
    pub fixes_feedthrough: bool,
    /// Other forms that may be chosen, whatever their order.
    pub forms: Vec<Architecture>,
    /// Whether one of those must be.
    pub needs_form: bool,
    /// Whether their neurons or hidden units are fixed in number.
    pub fixes_width: bool,
    /// The nonlinear models that may be chosen beside.
    pub nonlinear: Nonlinear,
    /// Each input's delay, or a guess of it.
    pub delays: Vec<usize>,
    /// The inputs for which that is only a guess.
    pub free_delays: Vec<usize>,
    /// Whether a disturbance may be modelled.
    pub may_filter: bool,
    /// Whether large errors may count less than their squares.
    pub may_soften: bool,
    /// Whether an input reacts to the outputs.
    pub has_feedback: bool,
    /// Whether no model can run without the measured outputs.
    pub is_unstable: bool,
    /// The inputs that may be left out if they show no effect.
    pub optional_inputs: Vec<usize>,
    /// The scheduling signals that may.
    pub optional_signals: Vec<usize>,
    /// Each input that is also a scheduling signal, with that signal.
    pub shared: Vec<(usize, usize)>,
    /// The inputs before each record, and the static gains, as far as they are known.
    pub known: Knowledge,
    /// The outputs that are sums, in rising order. No order or form here counts their states.
    pub integrators: Vec<usize>,
    /// A model to start from.
    pub from: Option<Model>,
    /// Whether its form is the only one.
    pub is_settled: bool,
    /// The seed of the random starts.
    pub seed: u64,
    /// The parts of the search that are switched off.
    pub without: Vec<Rule>,
}

impl Space {
    /// The states of a form's [`Filter`](lpvss::Filter) that leave their number to the search.
    pub const OPEN: usize = usize::MAX;
    /// The neurons that a search begins with.
    pub const NEURONS: usize = 6;

    /// Contracting models that are time-invariant or affine on a box, without delays.
    pub fn new(scaling: Scaling, bounds: Vec<[f64; 2]>) -> Self {
        let mut base = Architecture::new(1, scaling.u.len(), scaling.y.len(), scaling.p.len());
        (base.guarantee, base.structure) =
            (Guarantee::None, Structure::Affine { bounds: bounds.clone() });
        Self {
            delays: vec![0; base.inputs],
            affine: base.scheduling > 0,
            base,
            scaling,
            wide_box: bounds,
            guarantee: Guarantee::default(),
            gain: None,
            states: None,
            most_states: LOW_ORDER,
            constant: true,
            spline: false,
            knots: None,
            degree: None,
            fixes_matrices: false,
            fixes_feedthrough: false,
            forms: Vec::new(),
            needs_form: false,
            fixes_width: false,
            nonlinear: Nonlinear::None,
            free_delays: Vec::new(),
            may_filter: true,
            may_soften: true,
            has_feedback: false,
            is_unstable: false,
            optional_inputs: Vec::new(),
            optional_signals: Vec::new(),
            shared: Vec::new(),
            known: Knowledge::default(),
            integrators: Vec::new(),
            from: None,
            is_settled: false,
            seed: 0,
            without: Vec::new(),
        }
    }

    /// Whether a model that is not linear in its state may be chosen.
    pub fn may_be_nonlinear(&self) -> bool {
        self.nonlinear != Nonlinear::None
            || self.forms.iter().any(|form| !form.is_linear_in_state())
    }

    pub(crate) fn has(&self, rule: Rule) -> bool {
        !self.without.contains(&rule)
    }

    /// The time-invariant model of an order, with the delays as they were guessed.
    pub(crate) fn linear(&self, order: usize, method: &Method) -> Spec {
        let view = View {
            delays: self.delays.clone(),
            signals: (0..self.base.scheduling).collect(),
            before: self.known.inputs_before.clone(),
        };
        let spec =
            Spec { architecture: self.base.clone(), method: method.clone(), view, is_arx: false };
        spec.with_order(order).constant()
    }

    /// `like` as an affine model.
    pub(crate) fn affine(&self, like: &Spec) -> Spec {
        let all = self.base.structure.bounds().unwrap_or_default();
        like.with(|spec| {
            let (a, bounds) =
                (&mut spec.architecture, like.view.signals.iter().map(|&k| all[k]).collect());
            if a.map == Map::Constant {
                a.scheduled = self.base.scheduled;
            }
            (a.structure, a.map, a.scheduling) =
                (Structure::Affine { bounds }, Map::Linear, like.view.signals.len());
            spec.method.unscheduled_inputs.clear();
        })
    }

    /// `like` as a spline with so many functions for each signal, or with the knots that are fixed. It is cubic, unless a
    /// signal has too few functions for that.
    pub(crate) fn spline(&self, like: &Spec, functions: &[usize]) -> Spec {
        let open = functions.iter().fold(3, |degree, count| degree.min(count - 1));
        let degree = self.degree.unwrap_or(if self.knots.is_some() { 3 } else { open });
        let knots = functions
            .iter()
            .map(|count| self.knots.unwrap_or((count + 1).saturating_sub(degree).max(2)))
            .collect();
        self.affine(like).with(|spec| {
            let bounds = spec.architecture.structure.bounds().unwrap_or_default().to_vec();
            spec.architecture.structure = Structure::Spline { bounds, knots, degree };
            // B(p) u and bx(p) could cancel while p = u, and would not past the box, where only p is clamped.
            let shared =
                self.shared.iter().filter(|(_, signal)| like.view.signals.contains(signal));
            spec.method.unscheduled_inputs = shared.map(|pair| pair.0).collect();
        })
    }

    /// Checks that the forms which may be chosen can exist.
    ///
    /// # Errors
    /// [`lpvss::Error::Architecture`], with the reason.
    pub fn check(&self) -> Result<(), lpvss::Error> {
        let linear = self.linear(1, &Method::default());
        let plain = [
            (self.affine, self.affine(&linear)),
            (self.spline, self.spline(&linear, &vec![FUNCTIONS[0]; self.base.scheduling])),
        ];
        let plain = plain
            .into_iter()
            .filter(|form| form.0)
            .map(|form| form.1.with_guarantee(self.guarantee).architecture);
        let sized = self.forms.iter().cloned().map(|mut form| {
            form.learned
                .iter_mut()
                .flat_map(|learned| &mut learned.filter)
                .for_each(|filter| filter.states = 0);
            if self.gain.is_some() && self.needs_form && self.fixes_feedthrough {
                form.guarantee = Guarantee::Lipschitz { gamma: 1.0 };
            }
            form
        });
        plain.chain(sized).try_for_each(|form| form.check())
    }

    /// Whether the search for the best plain model may end at this one.
    pub(crate) fn allows_plain(&self, spec: &Spec) -> bool {
        let a = &spec.architecture;
        let is_kind = match (a.is_time_invariant(), spline_shape(a).is_empty()) {
            (true, _) => self.constant || self.needs_form,
            (_, true) => self.affine,
            (_, false) => self.spline,
        };
        let is_order = self.states.is_none_or(|states| states == a.states + spec.level_states());
        spec.is_plain() && is_kind && is_order
    }
}
