//! Which weights move, where each stands in W, and what that costs.

use super::coordinates::blocks;
use crate::point::Support;
use crate::trial::Trial;
use crate::tuning::TUNING;
use lpvss::Component;
use std::ops::Range;

/// A weight of W = [A B bx; C D by]. It multiplies the feature `term`, of which the first is one.
#[derive(Clone, Copy)]
pub(super) struct Variable {
    pub at: usize,
    pub component: Component,
    pub row: usize,
    pub column: usize,
    pub term: usize,
}

impl Variable {
    /// The weights that share a prior's size: those of one matrix, in its constant part or in the rest.
    pub fn group(&self) -> usize {
        use Component::{A, B, Bx, C, D};
        2 * [A, B, C, D, Bx].iter().take_while(|matrix| **matrix != self.component).count()
            + usize::from(self.term > 0)
    }
}

/// The weights by row, then by column, then by term. A modal A has none outside its blocks.
pub(super) fn variables(trial: &Trial) -> Vec<Variable> {
    use Component::{A, B, Bx, By, C, D};
    let (family, a) = (&trial.point.family, trial.point.architecture());
    let (nx, bias, blocks) = (a.states, a.states + a.inputs, blocks(trial));
    let mut all = Vec::new();
    for (component, top, left) in
        [(A, 0, 0), (B, 0, nx), (Bx, 0, bias), (C, nx, 0), (D, nx, nx), (By, nx, bias)]
    {
        for (entry, places) in family.positions(component) {
            if component != A || block_of(&blocks, entry.row).contains(&entry.column) {
                let (row, column) = (top + entry.row, left + entry.column);
                let variable = |(term, at)| Variable { at, component, row, column, term };
                all.extend(places.into_iter().enumerate().map(variable));
            }
        }
    }
    all.sort_by_key(|v| (v.row, v.column, v.term));
    all
}

/// The states that share a block with this one; none for a row that is an output's.
pub(super) fn block_of(blocks: &[Range<usize>], row: usize) -> Range<usize> {
    blocks.iter().find(|block| block.contains(&row)).cloned().unwrap_or(0..0)
}

/// The numbers that the data must determine: the weights, less those that only change the basis of the state.
pub(crate) fn freedom(trial: &Trial) -> usize {
    let nx = trial.point.architecture().states;
    if !trial.point.is_direct() {
        return trial.point.weights.len();
    }
    let gauge: usize = blocks(trial).iter().map(|block| block.len().pow(2)).sum();
    variables(trial).len() - gauge - nx
}

/// The rows to which the Jacobian of so many weights is condensed.
pub(super) fn sketch_rows(count: usize) -> usize {
    TUNING.sketch_rows.0 * count + TUNING.sketch_rows.1
}

/// The work of one iteration, in about nanoseconds on two cores.
pub(crate) fn iteration_work(trial: &Trial, samples: usize) -> u64 {
    let (a, count) = (trial.point.architecture(), variables(trial).len());
    let block = blocks(trial).iter().map(Range::len).max().unwrap_or(0) as f64;
    let (ny, weights) = (a.outputs as f64, count as f64);
    let features = Support::of(&trial.point.family).count;
    let entries = ((a.states + a.outputs).div_ceil(4) * (a.states + a.inputs + 1)) as f64;
    // An iteration runs the model about four times.
    let rollout = 4.0 * (20.0 + entries + features as f64 * (3.0 + 0.3 * entries));
    let column = 1.5 + 0.08 * block * (block + ny) + 0.25 * ny;
    let rows = sketch_rows(count).min(samples * a.outputs) as f64;
    let guaranteed = if trial.point.has_barrier() && trial.pull.is_none() {
        trial.point.family.control_points().len()
    } else {
        0
    };
    // The barrier takes some tens of Newton steps, each over every control point.
    let barrier = guaranteed as f64 * (1e5 + 100.0 * (a.states as f64 * block).powi(2));
    let dense = 0.025 * weights * weights * (rows + weights) + barrier;
    (samples as f64 * (rollout + weights * column) + dense) as u64 + 20_000
}
