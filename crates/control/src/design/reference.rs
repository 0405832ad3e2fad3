//! The answer to a step of the reference at a constant p: a linear-quadratic regulator that is tuned to settle in time,
//! and the feedforward that lends its answer to any other feedback.

use super::plant::{Plant, System};
use crate::Schedule;
use crate::matrix::{
    Matrix, identity, inverse, lyapunov, map_eigenvalues, power_and_sum, regulator,
    spectral_radius, trace, zeros,
};
use lpvss::faer::linalg::matmul::matmul;
use lpvss::faer::{Accum, Par, concat};

/// A step has settled when it stays within this share of its size.
pub const BAND: f64 = 0.05;
/// The tuning aims inside that band and ahead of the time, which leaves room for interpolation and the model's error.
const AIMED_BAND: f64 = 0.04;
const AIMED_TIME: f64 = 0.9;
/// The share of an output's training range in a small step. Or it is the step that takes this share of an input's
/// room in the steady state, if that is less. A design that saturates on it would settle in time only on paper.
const SMALL_STEP: f64 = 0.05;

/// The answer to a step in each reference, by one typical size of its output. Times leave out the delay.
pub struct Step {
    /// The sample, and the largest error of a tracked output then.
    errors: Vec<(f64, f64)>,
    /// For each reference, the largest step from the middle of the inputs' room that stays inside it, in its unit.
    pub largest: Vec<f64>,
    is_within_reach: bool,
}

impl Step {
    /// `samples` sets the resolution. `feedforward` is [F G; H 0].
    pub fn new(
        plant: &Plant,
        system: &System,
        k: &Matrix,
        feedforward: Option<&Matrix>,
        smoothing: f64,
        samples: f64,
    ) -> Self {
        const FINE: usize = 300;
        const COARSE: usize = 15;
        const DOUBLINGS: usize = 12;
        let (System { a, b, c, d }, [x, u]) = (system, plant.per_reference(system));
        let (n, nu, nt, weigh) = (plant.order, b.ncols(), x.ncols(), plant.weigh());
        let none = zeros(nu, nt);
        let table = feedforward.unwrap_or(&none);
        let m = table.nrows() - nu;
        let (f, g, h, _) = table.as_ref().split_at(m, m);
        // The states are ξ − xₛ, w, and the smoothed reference's distance from the step.
        let mut transition = concat![
            [a + b * k, b * h, smoothing * &x],
            [zeros(m, n), f, -smoothing * g],
            [zeros(nt, n), zeros(nt, m), (1.0 - smoothing) * identity(nt)]
        ];
        let to_signals = concat![
            [&weigh * (c + d * k), &weigh * d * h, &weigh * plant.pick.transpose()],
            [k, h, u]
        ];
        let size = &plant.pick * &plant.output_scale * plant.pick.transpose();
        let first = concat![[-smoothing * &x], [smoothing * g], [(smoothing - 1.0) * identity(nt)]];
        let (mut state, steady) = (first * &size, &u * &size);

        let died_out =
            1e-12 * state.norm_max().min(size.diagonal().column_vector().min().unwrap_or(1.0));
        let mut stride = (samples / 100.0).ceil();
        transition = power_and_sum(&transition, stride as usize)[0].clone();
        let room = |i: usize| (plant.usable[i][1] - plant.usable[i][0]) / 2.0;
        let (mut time, mut errors, mut peaks) = (0.0, Vec::new(), vec![0.0_f64; nt]);
        let (mut signals, mut next) = (zeros(nt + nu, nt), state.clone());
        for point in 0..FINE + COARSE * DOUBLINGS {
            matmul(&mut signals, Accum::Replace, &to_signals, &state, 1.0, Par::Seq);
            let error = signals.subrows(0, nt).norm_max();
            errors.push((time, if signals.is_all_finite() { error } else { f64::INFINITY }));
            for (i, j) in (0..nu).flat_map(|i| (0..nt).map(move |j| (i, j))) {
                peaks[j] = peaks[j].max((signals[(nt + i, j)] + steady[(i, j)]).abs() / room(i));
            }
            if point >= FINE && (point - FINE).is_multiple_of(COARSE) {
                (transition, stride) = (&transition * &transition, 2.0 * stride);
            }
            matmul(&mut next, Accum::Replace, &transition, &state, 1.0, Par::Seq);
            (state, next, time) = (next, state, time + stride);
            if state.norm_max() < died_out {
                break;
            }
        }
        let largest: Vec<f64> = (0..nt).map(|j| size[(j, j)] / peaks[j]).collect();
        let held =
            |j: usize| (0..nu).map(|i| room(i) / u[(i, j)].abs()).fold(plant.spans[j], f64::min);
        let is_within_reach = (0..nt).all(|j| largest[j] >= SMALL_STEP * held(j));
        Self { errors, largest, is_within_reach }
    }

    /// The sample from which the error stays within the band.
    pub fn settling(&self, band: f64) -> f64 {
        match self.errors.iter().rposition(|&(_, error)| error > band) {
            Some(last) => self.errors.get(last + 1).map_or(f64::INFINITY, |&(time, _)| time),
            None => 0.0,
        }
    }
}

/// The gentlest regulator that settles in so many samples, if a small step then leaves the inputs within their room.
pub fn tuned(plant: &Plant, system: &System, smoothing: f64, samples: f64) -> Option<Matrix> {
    let (weigh, weight) = (plant.weigh(), plant.input_weight(system, 3.0 / samples));
    let (c, d) = (&weigh * &system.c, &weigh * &system.d);
    let settling = |decades: f64| {
        let k = regulator([&system.a, &system.b, &c, &d], &(10_f64.powf(decades) * &weight))?;
        let step = Step::new(plant, system, &k, None, smoothing, samples);
        (step.settling(AIMED_BAND) <= (AIMED_TIME * samples).ceil())
            .then_some((k, step.is_within_reach))
    };
    let (k, is_within_reach) = greatest(2.0, 1.5, 6, settling)?;
    is_within_reach.then_some(k)
}

/// The result at nearly the greatest argument that has one, among so many strides down from `top`.
pub fn greatest<T>(
    top: f64,
    stride: f64,
    strides: usize,
    of: impl Fn(f64) -> Option<T>,
) -> Option<T> {
    const HALVINGS: i32 = 6;
    let mut tried = (0..strides).map(|k| top - k as f64 * stride);
    let (mut argument, mut best) = tried.find_map(|argument| Some((argument, of(argument)?)))?;
    for halving in 1..=if argument < top { HALVINGS } else { 0 } {
        let higher = argument + stride * 0.5_f64.powi(halving);
        if let Some(result) = of(higher) {
            (argument, best) = (higher, result);
        }
    }
    Some(best)
}

/// [F G; H 0] with which the feedback `actual` answers the reference as `ideal` would.
///
/// w is the ideal loop's distance from its target, in coordinates in which that loop contracts at each node. So ‖F‖ < 1
/// for every p, though the ideal loops may have no common Lyapunov function.
pub fn feedforward(plant: &Plant, ideal: &[Matrix], actual: &Schedule) -> Option<Schedule> {
    let n = plant.order;
    let at = |(p, k): (&Vec<f64>, &Matrix)| {
        let system = plant.at(p);
        let (closed, c) = (&system.a + &system.b * k, plant.weigh() * &system.c);
        let (seen, rate) = (c.transpose() * &c, spectral_radius(&closed));
        let weight = &seen + (0.01 * trace(&seen) + f64::EPSILON) * identity(n);
        let metric = lyapunov(&(&closed / (0.9 + 0.1 * rate)), &weight)?;
        let to_w = map_eigenvalues(&metric, f64::sqrt);
        let (to_x, [x, u]) = (inverse(&to_w), plant.per_reference(&system));
        Some(concat![
            [&to_w * closed * &to_x, -(&to_w * x)],
            [(k - actual.at(p)) * to_x, zeros(u.nrows(), u.ncols())]
        ])
    };
    let values: Vec<Matrix> = plant.nodes.iter().zip(ideal).map(at).collect::<Option<_>>()?;
    Some(Schedule::through(&plant.axes, &values))
}
