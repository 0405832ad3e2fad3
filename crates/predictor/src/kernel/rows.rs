//! The rows of the Jacobian themselves, a tile at a time.

use super::sensitivity::{Carry, Panel, Scratch, lane, panels};
use super::system::System;
use super::tape::{TILE, Tape};
use crate::Estimate;
use crate::noise::Step;
use crate::variables::Variable;
use lpvss::Record;
use lpvss_simd::{Job, Lanes, Level};

/// Gives `visit` each sample of the record `index`: the step of each output, and its weighted row. That has the `variables`,
/// and then the initial state if it is free.
pub fn each_sample(
    estimate: &Estimate,
    variables: &[Variable],
    weights: &[f64],
    record: (usize, &Record),
    visit: &mut dyn FnMut(&[Step], &[f64]),
) {
    struct Rows<'a, F>(&'a Estimate, &'a [Variable], &'a [f64], (usize, &'a Record), F);
    impl<F: FnMut(&[Step], &[f64])> Job for Rows<'_, F> {
        type Output = ();
        fn run<V: Lanes>(self, isa: V::Isa) {
            let system = System::<V>::new(isa, self.0);
            let starts = if self.0.method.from_rest { 0 } else { system.nx };
            each_row(&system, self.1, self.2, &panels(&system, self.1, starts), self.3, self.4);
        }
    }
    Level::best().run_f64(Rows(estimate, variables, weights, record, visit))
}

pub(super) fn each_row<V: Lanes>(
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
