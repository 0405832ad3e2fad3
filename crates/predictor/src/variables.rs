//! Which weights move, how each acts on a step, and what that costs.

use crate::kernel::Wiring;
use crate::{Estimate, Point, Support, blocks};
use lpvss::{Component, Entry};
use std::ops::Range;

/// How a weight acts on [x⁺; y]. It multiplies an entry of v = [x; u; 1; w; e] times a feature, of which the first is
/// one, or else a value in a network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Effect {
    /// On one row.
    Row { row: usize, column: usize, feature: usize },
    /// On a neuron, or on an entry of X, Y or Z.
    Unit { unit: usize, column: usize, feature: usize },
    /// On a unit of a network.
    Hidden { unit: usize, input: usize },
}

/// A weight that moves.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Variable {
    /// Its place among the weights.
    pub at: usize,
    /// The entry that it is a term of; none in a hidden layer or in the learner.
    pub entry: Option<Entry>,
    /// Which term: the first is the constant one.
    pub term: usize,
    pub(crate) effect: Effect,
}

impl Variable {
    /// The only row of [x⁺; y] that it acts on, unless it acts through a unit.
    pub fn row(&self) -> Option<usize> {
        if let Effect::Row { row, .. } = self.effect { Some(row) } else { None }
    }

    /// The input that it multiplies, if it is an entry of a matrix for those.
    pub fn input(&self) -> Option<usize> {
        let reads_input =
            |entry: &Entry| [Component::B, Component::D, Component::Dzu].contains(&entry.component);
        self.entry.filter(reads_input).map(|entry| entry.column)
    }
}

/// Every weight, and whether it is free. The others are zero.
pub fn all_weights(estimate: &Estimate) -> Vec<(Variable, bool)> {
    let (family, method, blocks) = (&estimate.point.family, &estimate.method, blocks(estimate));
    let (wiring, zeros) = (Wiring::of(family), family.structural_zeros());
    let unused: Vec<usize> =
        method.unused_inputs.iter().filter_map(|&k| wiring.learner_input(k)).collect();
    let is_free = |v: &Variable| {
        let is_coupling =
            |a: Entry| a.component == Component::A && !block_of(&blocks, a.row).contains(&a.column);
        let is_barred = |k| {
            method.unused_inputs.contains(&k)
                || (v.term > 0 && method.unscheduled_inputs.contains(&k))
        };
        let reads_unused =
            matches!(v.effect, Effect::Hidden { input, .. } if unused.contains(&input));
        !(v.entry.is_some_and(is_coupling)
            || v.input().is_some_and(is_barred)
            || reads_unused
            || zeros.binary_search(&v.at).is_ok())
    };
    wiring.weights(family).into_iter().map(|v| (v, is_free(&v))).collect()
}

/// The free weights, in the order of their effects.
pub fn variables(estimate: &Estimate) -> Vec<Variable> {
    let mut all: Vec<Variable> =
        all_weights(estimate).into_iter().filter(|v| v.1).map(|v| v.0).collect();
    all.sort_unstable_by_key(|v| v.effect);
    all
}

/// An iteration costs the cube of its weights, so a stage moves at most so many of the hidden ones.
const MOST_HIDDEN: usize = 600;

/// Those that move in a stage. The units of a large network take turns.
pub fn in_turn(mut all: Vec<Variable>, stage: usize) -> Vec<Variable> {
    let turns = all.iter().filter(|v| v.entry.is_none()).count().div_ceil(MOST_HIDDEN).max(1);
    all.retain(
        |v| !matches!(v.effect, Effect::Hidden { unit, .. } if unit % turns != stage % turns),
    );
    all
}

/// For each weight, its place among these variables.
pub fn variable_of(point: &Point, moved: &[Variable]) -> Vec<Option<usize>> {
    let mut places = vec![None; point.weights.len()];
    moved.iter().enumerate().for_each(|(k, variable)| places[variable.at] = Some(k));
    places
}

/// The states that share a block with this one; none for a row that is an output's.
pub(crate) fn block_of(blocks: &[Range<usize>], row: usize) -> Range<usize> {
    blocks.get(blocks.partition_point(|block| block.end <= row)).cloned().unwrap_or(0..0)
}

/// The rows to which the Jacobian of so many weights is condensed. That changes the steps, but not the minimum.
pub fn sketch_rows(count: usize) -> usize {
    8 * count + 600
}

/// The work of one iteration on so many samples, in about nanoseconds.
pub fn iteration_work(estimate: &Estimate, samples: usize) -> u64 {
    let (a, moved) = (estimate.architecture(), in_turn(variables(estimate), 0));
    let block = blocks(estimate).iter().map(Range::len).max().unwrap_or(0) as f64;
    let (nx, ny, weights) = (a.states as f64, a.outputs as f64, moved.len() as f64);
    let features = Support::of(&estimate.point.family).count + a.learned_signals();
    let entries =
        ((a.states + a.outputs).div_ceil(4) * (a.states + a.inputs + 1 + a.neuron_count())) as f64;
    let through_units = moved.iter().filter(|v| v.row().is_none()).count() as f64;
    let units = if through_units > 0.0 { 60.0 + through_units } else { 0.0 };
    // An iteration runs the model about four times.
    let rollout = 4.0 * (20.0 + units + entries + features as f64 * (3.0 + 0.3 * entries));
    let reach = if Wiring::couples_all(a) { nx } else { block };
    let column = 1.5 + 0.08 * reach * (reach + ny) + 0.25 * ny;
    let columns = weights * column + through_units * 0.2 * (nx + ny) * (1.0 + block / 2.0);
    let rows = sketch_rows(moved.len()).min(samples * a.outputs) as f64;
    let has_barrier = estimate.point.has_barrier() && estimate.penalty.is_none();
    let points = if has_barrier { estimate.point.family.control_points().len() } else { 0 };
    // The barrier takes some tens of Newton steps, each over every control point.
    let barrier =
        points as f64 * (1e5 + 100.0 * (nx * (block + 2.0 * a.neuron_count() as f64)).powi(2));
    let dense = 0.025 * weights * weights * (rows + weights) + barrier;
    (samples as f64 * (rollout + columns) + dense) as u64 + 50_000
}
