//! The controller as tables, and one sample of it. `lpvss-export` has the same step in C.

use crate::Schedule;
use crate::matrix::{Matrix, dot, eliminate};
use lpvss::Signal;
use lpvss::faer::Mat;

/// A gain-scheduled controller, in the user's units and the state coordinates of [`lpvss::Model::freeze`].
///
/// An observer estimates the state x and a constant disturbance d, which is the integral action. The target
/// (xₛ, uₛ) is the equilibrium in which the tracked outputs equal the smoothed reference despite d. Then
///
/// ```text
/// u = clamp(uₛ + K (ξ − xₛ) + H w)
/// ```
///
/// where ξ is x, predicted past any delay. The observer sees the clamped input, so nothing winds up.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Controller {
    /// The model's inputs, which the controller drives.
    pub inputs: Vec<Signal>,
    /// The model's outputs, which it measures.
    pub outputs: Vec<Signal>,
    /// The model's measured scheduling signals.
    pub scheduling: Vec<Signal>,
    /// For each reference, the output that follows it.
    pub tracked: Vec<usize>,
    /// The least and greatest value of each input, which may be infinite.
    pub limits: Vec<[f64; 2]>,
    /// The model's delay of each input. The controller holds each back until all have the longest.
    pub delays: Vec<usize>,
    /// The share of its distance that the smoothed reference covers in a sample.
    pub smoothing: f64,
    /// The input from which the first target is sought.
    pub centre: Vec<f64>,
    /// A target differs from the last one, clamped to these bounds, only along `directions`. So spare inputs take over
    /// from one at its limit.
    pub anchor_bounds: Vec<[f64; 2]>,
    /// A column for each reference.
    pub directions: Mat<f64>,
    /// This times d adds to the input.
    pub load: Mat<f64>,
    /// This times d adds to the output.
    pub offset: Mat<f64>,
    /// The model's [A B bx; C D by].
    pub plant: Schedule,
    /// K
    pub feedback: Schedule,
    /// L: this times the innovation adds to [x; d].
    pub observer: Schedule,
    /// With a delay, [M S]: M times the innovation adds to ξ, as does S times the drift that a change of p causes.
    pub predictor: Option<Schedule>,
    /// [F G; H 0], if K alone would follow the reference too slowly: w gains G Δr, and then w⁺ = F w.
    pub feedforward: Option<Schedule>,
    /// Γ: this times the innovation is taken off the reference. It corrects sooner where the observer had to be slow.
    pub trim: Option<Schedule>,
}

/// A running [`Controller`], for real-time use: [`step`](Self::step) never allocates.
#[derive(Clone, Debug)]
pub struct ControllerStepper {
    controller: Controller,
    state: State,
    /// The scheduling that `tables` are for. It starts as zeros.
    tabulated: Vec<f64>,
    tables: Tables,
    system: Vec<f64>,
    /// [x; u; 1]
    v: Vec<f64>,
    innovation: Vec<f64>,
    command: Vec<f64>,
}

#[derive(Clone, Debug)]
struct Tables {
    plant: Vec<f64>,
    feedback: Vec<f64>,
    observer: Vec<f64>,
    predictor: Vec<f64>,
    feedforward: Vec<f64>,
    trim: Vec<f64>,
}

#[derive(Clone, Debug)]
struct State {
    reference: Vec<f64>,
    x: Vec<f64>,
    d: Vec<f64>,
    w: Vec<f64>,
    /// ξ, if there is a delay.
    ahead: Vec<f64>,
    /// The past commands, the newest first.
    past: Vec<f64>,
    /// The last reference and scheduling that were finite.
    wanted: Vec<f64>,
    p: Vec<f64>,
    anchor: Vec<f64>,
    /// xₛ, then uₛ with the load.
    target: Vec<f64>,
    /// One or zero: whether a step has been taken, and whether the last target was within the limits.
    flags: Vec<f64>,
}

const STARTED: usize = 0;
const REACHABLE: usize = 1;

impl State {
    /// The first six are the states of the linear controller.
    fn parts(&mut self) -> [&mut Vec<f64>; 11] {
        let Self { reference, x, d, w, ahead, past, wanted, p, anchor, target, flags } = self;
        [reference, x, d, w, ahead, past, wanted, p, anchor, target, flags]
    }
}

fn clamp(value: f64, [low, high]: [f64; 2]) -> f64 {
    value.max(low).min(high)
}

fn row_times(m: &Matrix, i: usize, v: &[f64]) -> f64 {
    v.iter().enumerate().map(|(j, v)| m[(i, j)] * v).sum()
}

impl Controller {
    /// The model's number of states, without delay lines.
    pub fn order(&self) -> usize {
        self.feedback.shape.1
    }

    /// The longest delay, in samples.
    pub fn delay(&self) -> usize {
        self.delays.iter().copied().max().unwrap_or(0)
    }

    /// The range of each scheduling signal that the design covers, and to which the controller clamps it. There are
    /// none for a time-invariant model.
    pub fn range(&self) -> Vec<[f64; 2]> {
        self.feedback.axes.iter().map(|axis| [axis[0], axis[axis.len() - 1]]).collect()
    }

    /// The controller, ready for its first sample.
    pub fn stepper(&self) -> ControllerStepper {
        let (n, nu, ny, nt) =
            (self.order(), self.inputs.len(), self.outputs.len(), self.tracked.len());
        let origin = vec![0.0; self.feedback.axes.len()];
        let optional = |table: &Option<Schedule>| {
            table.as_ref().map_or(Vec::new(), |table| table.entries(&origin))
        };
        let state_of = |table: &Option<Schedule>| vec![0.0; if table.is_some() { n } else { 0 }];
        ControllerStepper {
            controller: self.clone(),
            state: State {
                reference: vec![0.0; nt],
                x: vec![0.0; n],
                d: vec![0.0; ny],
                w: state_of(&self.feedforward),
                ahead: state_of(&self.predictor),
                past: vec![0.0; self.delay() * nu],
                p: vec![0.0; self.feedback.axes.len()],
                wanted: vec![0.0; nt],
                anchor: vec![0.0; nu],
                target: vec![0.0; n + nu],
                flags: vec![0.0; 2],
            },
            tabulated: origin.clone(),
            tables: Tables {
                plant: self.plant.entries(&origin),
                feedback: self.feedback.entries(&origin),
                observer: self.observer.entries(&origin),
                predictor: optional(&self.predictor),
                feedforward: optional(&self.feedforward),
                trim: optional(&self.trim),
            },
            system: vec![0.0; (n + nt) * (n + nt + 1)],
            v: vec![1.0; n + nu + 1],
            innovation: vec![0.0; ny],
            command: vec![0.0; nu],
        }
    }

    /// The controller for changes from a rest. Without limits and biases its step is linear.
    pub(crate) fn small_signal(&self) -> Self {
        let (nu, columns) = (self.inputs.len(), self.plant.shape.1);
        let none = vec![[f64::NEG_INFINITY, f64::INFINITY]; nu];
        let mut linear = Self {
            limits: none.clone(),
            anchor_bounds: none,
            centre: vec![0.0; nu],
            ..self.clone()
        };
        linear.plant.points.chunks_exact_mut(columns).for_each(|row| row[columns - 1] = 0.0);
        linear
    }

    /// A, B, C and D of the controller at a constant `p` and within its limits, from changes of the references and then
    /// of the measured outputs, to changes of the inputs.
    ///
    /// # Panics
    /// Unless `p` has a value for each scheduling signal.
    pub fn linear(&self, p: &[f64]) -> [Mat<f64>; 4] {
        let (mut stepper, nt, nu) =
            (self.small_signal().stepper(), self.tracked.len(), self.inputs.len());
        let states = stepper.state.parts()[..6].iter().map(|part| part.len()).sum();
        let (all, signals) = (stepper.state().len(), nt + self.outputs.len());
        let mut whole = Mat::zeros(states + nu, states + signals);
        for j in 0..states + signals {
            let unit: Vec<f64> = (0..states + signals).map(|i| f64::from(i == j)).collect();
            stepper.set_state(&[&unit[..states], &vec![0.0; all - states]].concat());
            stepper.state.flags[STARTED] = 1.0;
            let mut u = vec![0.0; nu];
            stepper.step(&unit[states..][..nt], &unit[states + nt..], p, &mut u);
            stepper.state()[..states]
                .iter()
                .chain(&u)
                .enumerate()
                .for_each(|(i, v)| whole[(i, j)] = *v);
        }
        let (a, b, c, d) = whole.as_ref().split_at(states, states);
        [a, b, c, d].map(|m| m.to_owned())
    }
}

impl ControllerStepper {
    /// Writes this sample's inputs to `u`. They answer the reference at once, and the measurement a sample later.
    ///
    /// The first step takes the plant to be at rest at the measured outputs. Later, a measurement that is not finite
    /// corrects nothing, and such a reference or scheduling value keeps the last.
    ///
    /// # Panics
    /// If a slice has the wrong length.
    pub fn step(&mut self, reference: &[f64], measured: &[f64], p: &[f64], u: &mut [f64]) {
        let c = &self.controller;
        assert_eq!(reference.len(), c.tracked.len(), "wrong number of references");
        assert_eq!(measured.len(), c.outputs.len(), "wrong number of measured outputs");
        assert_eq!(p.len(), c.scheduling.len(), "wrong number of scheduling values");
        assert_eq!(u.len(), c.inputs.len(), "wrong number of inputs");
        if self.state.flags[STARTED] == 0.0 {
            if !c.tracked.iter().all(|&j| measured[j].is_finite()) {
                return u.copy_from_slice(&c.centre);
            }
            self.start(measured, p);
        }
        self.command(reference, p, u);
        self.observe(measured);
    }

    /// The first half of a step, which needs no measurement.
    pub(crate) fn command(&mut self, reference: &[f64], p: &[f64], u: &mut [f64]) {
        self.schedule(p);
        self.follow_scheduling();
        for (j, &r) in reference.iter().enumerate() {
            if r.is_finite() {
                self.state.wanted[j] = r;
            }
            self.follow_reference(j, self.state.wanted[j] - self.state.reference[j]);
        }
        self.find_target();
        self.decide(u);
    }

    /// Returns to before the first sample, which is the state of all zeros.
    pub fn reset(&mut self) {
        self.state.parts().into_iter().for_each(|part| part.fill(0.0));
    }

    /// All that the controller remembers.
    pub fn state(&self) -> Vec<f64> {
        self.state.clone().parts().iter().flat_map(|part| part.iter().copied()).collect()
    }

    /// Restores a [`state`](Self::state).
    ///
    /// # Panics
    /// If it has the wrong length.
    pub fn set_state(&mut self, mut state: &[f64]) {
        for part in self.state.parts() {
            let own = state.split_off(..part.len()).expect("too few states");
            part.copy_from_slice(own);
        }
        assert!(state.is_empty(), "too many states");
    }

    fn schedule(&mut self, p: &[f64]) {
        let Self { controller: c, state, tables, tabulated, .. } = self;
        state.p.iter_mut().zip(p).filter(|(_, p)| p.is_finite()).for_each(|(kept, p)| *kept = *p);
        if *tabulated != state.p {
            c.plant.write(&state.p, &mut tables.plant);
            c.feedback.write(&state.p, &mut tables.feedback);
            c.observer.write(&state.p, &mut tables.observer);
            c.predictor.iter().for_each(|table| table.write(&state.p, &mut tables.predictor));
            c.feedforward.iter().for_each(|table| table.write(&state.p, &mut tables.feedforward));
            c.trim.iter().for_each(|table| table.write(&state.p, &mut tables.trim));
            tabulated.copy_from_slice(&state.p);
        }
    }

    fn start(&mut self, measured: &[f64], p: &[f64]) {
        let Self { controller: c, state, .. } = self;
        state.reference.iter_mut().zip(&c.tracked).for_each(|(r, &j)| *r = measured[j]);
        state.wanted.copy_from_slice(&state.reference);
        state.anchor.copy_from_slice(&c.centre);
        state.p.iter_mut().zip(&c.feedback.axes).for_each(|(p, axis)| *p = axis[axis.len() / 2]);
        self.schedule(p);
        self.find_target();
        let Self { controller: c, state, .. } = self;
        let (x, u) = state.target.split_at(c.order());
        state.x.copy_from_slice(x);
        state.ahead.iter_mut().zip(x).for_each(|(to, x)| *to = *x);
        let held = u.iter().zip(&c.limits).map(|(&u, &limits)| clamp(u, limits)).cycle();
        state.past.iter_mut().zip(held).for_each(|(to, u)| *to = u);
        state.flags[STARTED] = 1.0;
    }

    /// A new p acts on the plant throughout the delay, which the prediction has already passed. The drift is taken at
    /// the last target, so that it closes no loop.
    fn follow_scheduling(&mut self) {
        let Self { state, tables, v, system: drift, .. } = self;
        let (n, ny, columns) = (state.ahead.len(), state.d.len(), v.len());
        if state.flags[REACHABLE] != 0.0 && !state.p.is_empty() {
            v[..columns - 1].copy_from_slice(&state.target);
            (0..n).for_each(|i| drift[i] = dot(&tables.plant[i * columns..], v) - v[i]);
            (0..n).for_each(|i| {
                state.ahead[i] += dot(&tables.predictor[i * (ny + n) + ny..], &drift[..n])
            });
        }
    }

    /// Moves the smoothed reference by its share of a distance.
    fn follow_reference(&mut self, j: usize, distance: f64) {
        let Self { controller: c, state, tables, .. } = self;
        let (n, nt, change) = (state.w.len(), c.tracked.len(), c.smoothing * distance);
        state.reference[j] += change;
        (0..n).for_each(|i| state.w[i] += tables.feedforward[i * (n + nt) + n + j] * change);
    }

    /// Solves x = A x + B u + bx and r = C x + D u + by + offset · d, for x and u = anchor + directions · v.
    fn find_target(&mut self) {
        let Self { controller: c, state, tables, system, .. } = self;
        let (n, nu, nt) = (c.order(), c.inputs.len(), c.tracked.len());
        for (i, to) in system.chunks_exact_mut(n + nt + 1).enumerate() {
            let output = i.checked_sub(n).map(|k| c.tracked[k]);
            let row = &tables.plant[output.map_or(i, |j| n + j) * (n + nu + 1)..];
            to[..n].copy_from_slice(&row[..n]);
            (0..nt).for_each(|j| to[n + j] = dot(&row[n..], c.directions.col_as_slice(j)));
            to[n + nt] = -row[n + nu] - dot(&row[n..], &state.anchor);
            match output {
                Some(j) => to[n + nt] += state.reference[i - n] - row_times(&c.offset, j, &state.d),
                None => to[i] -= 1.0,
            }
        }
        eliminate(system, n + nt);
        let solution = |i: usize| system[i * (n + nt + 1) + n + nt];
        if (0..n + nt).all(|i| solution(i).is_finite()) {
            (0..n).for_each(|i| state.target[i] = solution(i));
            for i in 0..nu {
                let moved: f64 = (0..nt).map(|j| c.directions[(i, j)] * solution(n + j)).sum();
                state.target[n + i] = state.anchor[i] + moved;
            }
        }
    }

    fn decide(&mut self, u: &mut [f64]) {
        let Self { controller: c, state, tables, command, system: scratch, .. } = self;
        let (n, nu, width) = (c.order(), u.len(), c.order() + c.tracked.len());
        let ahead = if c.predictor.is_some() { &state.ahead } else { &state.x };
        (0..n).for_each(|i| scratch[i] = ahead[i] - state.target[i]);
        state.flags[REACHABLE] = 1.0;
        for i in 0..nu {
            let steady = state.target[n + i] - row_times(&c.load, i, &state.d);
            let shaped =
                tables.feedforward.get((n + i) * width..).map_or(0.0, |h| dot(h, &state.w));
            command[i] =
                clamp(steady + dot(&tables.feedback[i * n..], &scratch[..n]) + shaped, c.limits[i]);
            state.anchor[i] = clamp(steady, c.anchor_bounds[i]);
            if state.anchor[i] != steady {
                state.flags[REACHABLE] = 0.0;
            }
            let held_back = state.past.len() / nu - c.delays[i];
            u[i] = held_back.checked_sub(1).map_or(command[i], |age| state.past[age * nu + i]);
        }
        let shaping = state.w.len();
        (0..shaping).for_each(|i| scratch[i] = dot(&tables.feedforward[i * width..], &state.w));
        state.w.copy_from_slice(&scratch[..shaping]);
    }

    pub(crate) fn observe(&mut self, measured: &[f64]) {
        let Self { controller: c, state, tables, command, v, innovation, .. } = self;
        let (n, nu, ny, columns) = (c.order(), command.len(), measured.len(), v.len());
        let fill = |v: &mut [f64], x: &[f64], u: &[f64], d: &[f64]| {
            v[..n].copy_from_slice(x);
            (0..nu).for_each(|i| v[n + i] = u[i] + row_times(&c.load, i, d));
        };
        let model = |i: usize, v: &[f64]| dot(&tables.plant[i * columns..], v);
        let oldest = state.past.len().checked_sub(nu);
        fill(v, &state.x, oldest.map_or(&command[..], |at| &state.past[at..]), &state.d);
        for j in 0..ny {
            let predicted = model(n + j, v) + row_times(&c.offset, j, &state.d);
            innovation[j] = if measured[j].is_finite() { measured[j] - predicted } else { 0.0 };
        }
        (0..n).for_each(|i| state.x[i] = model(i, v) + dot(&tables.observer[i * ny..], innovation));
        if let Some(oldest) = oldest {
            fill(v, &state.ahead, command, &state.d);
            for i in 0..n {
                state.ahead[i] = model(i, v) + dot(&tables.predictor[i * (ny + n)..], innovation);
            }
            state.past.copy_within(..oldest, nu);
            state.past[..nu].copy_from_slice(command);
        }
        (0..ny).for_each(|j| state.d[j] += dot(&tables.observer[(n + j) * ny..], innovation));
        for j in 0..self.tables.trim.len() / ny {
            self.follow_reference(j, -dot(&self.tables.trim[j * ny..], &self.innovation));
        }
    }
}
