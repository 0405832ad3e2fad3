//! The rows of the Jacobian themselves, a tile at a time.

use super::sensitivity::{Carry, Panel, Scratch, lane};
use super::system::System;
use super::tape::{TILE, Tape};
use crate::noise::Step;
use crate::variables::Variable;
use lpvss::Record;
use lpvss_simd::Lanes;

/// Gives `visit` each sample of the record `index`: the step of each output, and its weighted row.
pub(crate) fn each_sample<V: Lanes>(
    system: &System<V>,
    variables: &[Variable],
    weights: &[f64],
    panels: &[Panel],
    (index, record): (usize, &Record),
    mut visit: impl FnMut(&[Step], &[f64]),
) {
    let ny = system.ny;
    let mut carries: Vec<Carry<V>> =
        panels.iter().map(|panel| Carry::new(system, variables, panel)).collect();
    let mut scratch = Scratch::new(system, panels);
    let width = panels.last().map_or(0, |panel| panel.columns.end);
    let (mut tape, mut rows) = (Tape::new(system, record, index), vec![0.0; TILE * ny * width]);
    while tape.advance(weights) {
        tape.differentiate();
        rows.fill(0.0);
        for carry in carries.iter_mut().filter(|carry| !carry.is_spent) {
            carry.advance(system, &tape, &mut scratch);
            for ((row, lanes), step) in
                rows.chunks_mut(width).zip(&scratch.outputs).zip(&tape.steps)
            {
                let own = row[carry.panel.columns.clone()].iter_mut().enumerate();
                own.for_each(|(c, to)| *to = step.weight * lane(lanes, c));
            }
        }
        let samples = tape.steps.chunks(ny).zip(rows.chunks(ny * width)).take(tape.len);
        samples.for_each(|(steps, rows)| visit(steps, rows));
    }
}
