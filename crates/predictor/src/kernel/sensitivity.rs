//! Carrying ∂x/∂θ through time, for a *panel* of weights at once.

use super::sketch::{Sketch, Sums};
use super::system::System;
use super::tape::{TILE, Tape};
use crate::variables::{Effect, Variable, block_of};
use faer::MatMut;
use lpvss::Record;
use lpvss_simd::{Lanes, vectorize};
use std::ops::Range;

const REGISTERS: usize = 4;
type Wide<V> = [V; REGISTERS];
/// The lanes of the widest panel, and a register to spare.
const DRIVE: usize = 8 * (REGISTERS + 1);

/// Columns of the Jacobian that share the lanes.
#[derive(Clone)]
pub(crate) struct Panel {
    pub columns: Range<usize>,
    /// The only states that they move.
    states: Range<usize>,
    /// Whether they act through units, and so on every row.
    has_units: bool,
}

/// The panels of the weights, and then those of the initial state if it is free.
pub(crate) fn panels<V: Lanes>(
    system: &System<V>,
    variables: &[Variable],
    starts: usize,
) -> Vec<Panel> {
    let (mut panels, width) = (Vec::<Panel>::new(), REGISTERS * V::WIDTH);
    for (column, row) in
        variables.iter().map(Variable::row).chain((0..starts).map(Some)).enumerate()
    {
        let (states, has_units) = (system.moved_by(row), row.is_none());
        // Another block makes every column of a panel dearer.
        let has_room = |panel: &Panel| {
            let is_within = states.is_empty() || panel.states.end >= states.end;
            column != variables.len()
                && panel.has_units == has_units
                && panel.columns.len() < if is_within { width } else { width / 2 }
        };
        match panels.last_mut().filter(|panel| has_room(panel)) {
            Some(panel) => {
                (panel.columns.end, panel.states.end) =
                    (column + 1, panel.states.end.max(states.end))
            }
            None => panels.push(Panel { columns: column..column + 1, states, has_units }),
        }
    }
    panels
}

/// A panel on its way through a record.
pub(crate) struct Carry<V> {
    pub panel: Panel,
    /// Registers to copy from a sample's values to the lanes, in this order, for what each weight multiplies.
    /// Each has the unit that its weights act through, if they do.
    sources: Vec<(usize, usize, usize)>,
    /// The panel's states, and then the outputs.
    rows: Vec<Row<V>>,
    states: Vec<Wide<V>>,
    filters: Vec<[Wide<V>; 3]>,
    /// Those of the outputs that are sums.
    sums: Vec<Wide<V>>,
    gradient: Wide<V>,
    /// Whether nothing is left of an initial state.
    pub is_spent: bool,
}

/// A row of W, as far as it meets a panel.
struct Row<V> {
    /// The panel's states that it reads, and where W has the first of those entries.
    states: Range<usize>,
    register: usize,
    lane: usize,
    /// Likewise for the states of a cascade's filter, where those are others.
    shared: usize,
    /// Which of a sample's drives is its own.
    slot: usize,
    /// One in the lanes whose weights stand in it, if any do.
    own: Option<Wide<V>>,
}

/// One record's share of the work.
pub(crate) struct Task<'a> {
    pub index: usize,
    pub record: &'a Record,
    pub panels: &'a [Panel],
    /// The panels' columns of the condensed Jacobian, transposed.
    pub rows: MatMut<'a, f64>,
}

/// What one task leaves to the next, as allocations would take most of a short record's time.
pub(crate) struct Worker<'a, V: Lanes> {
    tape: Tape<'a, V>,
    carries: Vec<Carry<V>>,
    scratch: Scratch<V>,
    sums: Sums,
}

/// Fills the task's rows. Gives its loss, and its condensed errors followed by Jᵀr for its columns.
pub(crate) fn carry<'a, V: Lanes>(
    system: &'a System<'a, V>,
    variables: &[Variable],
    weights: &[f64],
    sketch: Sketch,
    worker: &mut Option<Worker<'a, V>>,
    mut task: Task<'a>,
) -> (f64, Vec<f64>) {
    let (ny, left) = (system.ny, task.panels[0].columns.start);
    worker.take_if(|own| own.carries[0].panel.columns.start != left);
    let Worker { tape, carries, scratch, sums } = worker.get_or_insert_with(|| Worker {
        tape: Tape::new(system, task.record, task.index),
        carries: task.panels.iter().map(|panel| Carry::new(system, variables, panel)).collect(),
        scratch: Scratch::new(system, task.panels),
        sums: Sums::new(sketch, ny),
    });
    tape.restart(task.record, task.index);
    carries.iter_mut().for_each(|carry| carry.restart(variables.len()));
    sums.restart(task.index);
    while tape.advance(weights) {
        tape.differentiate();
        sums.add(tape.first, &tape.steps[..tape.len * ny]);
        for carry in carries.iter_mut().filter(|carry| !carry.is_spent) {
            carry.advance(system, tape, scratch);
            carry.condense(system, tape, scratch, sums, (left, &mut task.rows));
        }
    }
    let mut values = Vec::with_capacity(sums.errors.len() + task.rows.nrows());
    values.extend(&sums.errors);
    for carry in carries {
        values.extend((0..carry.panel.columns.len()).map(|c| lane(&carry.gradient, c)));
    }
    (sums.loss, values)
}

pub(crate) struct Scratch<V> {
    /// What each weight multiplies, at each sample. Through units that differs from row to row.
    drive: Vec<[f64; DRIVE]>,
    next: Vec<Wide<V>>,
    /// The derivatives of the filtered outputs.
    pub outputs: Vec<Wide<V>>,
}

impl<V: Lanes> Scratch<V> {
    pub fn new(system: &System<V>, panels: &[Panel]) -> Self {
        let slots =
            if panels.iter().any(|panel| panel.has_units) { system.nx + system.ny } else { 1 };
        let zero = [V::constant(system.isa, 0.0); REGISTERS];
        let (next, outputs) = (vec![zero; system.nx], vec![zero; TILE * system.ny]);
        Self { drive: vec![[0.0; DRIVE]; slots * TILE], next, outputs }
    }
}

#[inline(always)]
pub(crate) fn lane<V: Lanes>(wide: &Wide<V>, c: usize) -> f64 {
    wide[c / V::WIDTH].get(c % V::WIDTH)
}

#[inline(always)]
fn set_lane<V: Lanes>(wide: &mut Wide<V>, c: usize, value: f64) {
    wide[c / V::WIDTH].set(c % V::WIDTH, value);
}

/// sum += factor · term
#[inline(always)]
fn add<V: Lanes>(sum: &mut Wide<V>, factor: f64, term: &Wide<V>) {
    let factor = V::constant(term[0].isa(), factor);
    for r in 0..REGISTERS {
        sum[r] = term[r].mul_add(factor, sum[r]);
    }
}

impl<V: Lanes> Row<V> {
    /// What its own weights multiply.
    #[inline(always)]
    fn driven(&self, isa: V::Isa, drive: &[[f64; DRIVE]]) -> Wide<V> {
        let mut sum = [V::constant(isa, 0.0); REGISTERS];
        if let Some(own) = &self.own {
            for r in 0..REGISTERS {
                sum[r] = own[r] * V::load(isa, &drive[self.slot][r * V::WIDTH..]);
            }
        }
        sum
    }

    /// Its derivatives, given those of the states.
    #[inline(always)]
    fn derivatives(
        &self,
        isa: V::Isa,
        w: &[V],
        drive: &[[f64; DRIVE]],
        states: &[Wide<V>],
    ) -> Wide<V> {
        let mut sum = self.driven(isa, drive);
        for (state, entry) in states[self.states.clone()].iter().zip(&w[self.register..]) {
            add(&mut sum, entry.get(self.lane % V::WIDTH), state);
        }
        for (k, state) in states[..self.shared].iter().enumerate() {
            add(
                &mut sum,
                w[self.register - self.states.start + k].get(self.lane % V::WIDTH),
                state,
            );
        }
        sum
    }
}

impl<V: Lanes> Carry<V> {
    pub fn new(system: &System<V>, variables: &[Variable], panel: &Panel) -> Self {
        let zero = [V::constant(system.isa, 0.0); REGISTERS];
        let first = panel.states.start;
        let row = |i: usize| {
            let read =
                if i < system.nx { block_of(&system.blocks, i) } else { panel.states.clone() };
            let register = system.register(i, read.start).unwrap_or(0);
            let shared = if first == 0 { system.shared.min(read.start) } else { 0 };
            let slot = if panel.has_units { i } else { 0 };
            Row {
                states: read.start - first..read.end - first,
                register,
                lane: i,
                shared,
                slot,
                own: None,
            }
        };
        let mut carry = Self {
            panel: panel.clone(),
            sources: Vec::new(),
            rows: panel.states.clone().chain(system.nx..system.nx + system.ny).map(row).collect(),
            states: vec![zero; panel.states.len()],
            filters: vec![[zero; 3]; system.estimate.noise.len()],
            sums: vec![zero; system.estimate.method.integrators.len()],
            gradient: zero,
            is_spent: false,
        };
        for (c, column) in panel.columns.clone().enumerate() {
            let Some(variable) = variables.get(column) else { break };
            let (from, unit) = match variable.effect {
                Effect::Row { column, feature, .. } => (system.product(column, feature), 0),
                Effect::Unit { unit, column, feature } => (system.product(column, feature), unit),
                Effect::Hidden { unit, input } => (system.activations + input, unit),
            };
            let is_copied = |&(last, to, own): &(usize, usize, usize)| {
                c < to + V::WIDTH && last + c == from + to && own == unit
            };
            if !carry.sources.last().is_some_and(is_copied) {
                carry.sources.push((from, c, unit));
            }
            let acts_on = |row: &&mut Row<V>| variable.row().is_none_or(|own| own == row.lane);
            for row in carry.rows.iter_mut().filter(acts_on) {
                set_lane(row.own.get_or_insert(zero), c, 1.0);
            }
        }
        carry.restart(variables.len());
        carry
    }

    /// Back to before a record. The columns after the `weights` are those of the initial state.
    fn restart(&mut self, weights: usize) {
        let zero = [V::constant(self.gradient[0].isa(), 0.0); REGISTERS];
        (self.gradient, self.is_spent) = (zero, false);
        [&mut self.states[..], self.filters.as_flattened_mut(), &mut self.sums]
            .into_iter()
            .for_each(|all| all.fill(zero));
        for (c, column) in self.panel.columns.clone().enumerate().filter(|own| own.1 >= weights) {
            set_lane(&mut self.states[column - weights - self.panel.states.start], c, 1.0);
        }
    }

    /// [S⁺; ∂y] = F S + ∂[x⁺; y]/∂θ over the tile, with F = ∂[x⁺; y]/∂x, and ∂y through the noise filter.
    #[inline(never)]
    pub fn advance(&mut self, system: &System<V>, tape: &Tape<V>, scratch: &mut Scratch<V>) {
        let (isa, ny, first, count) =
            (system.isa, system.ny, self.panel.states.start, self.states.len());
        vectorize!(V, isa, {
            let zero = [V::constant(isa, 0.0); REGISTERS];
            let slots = if self.panel.has_units { system.nx + ny } else { 1 };
            for &(from, to, unit) in &self.sources {
                let samples = scratch
                    .drive
                    .chunks_exact_mut(slots)
                    .zip(tape.values.chunks_exact(system.stride));
                for (t, (drives, values)) in samples.take(tape.len).enumerate() {
                    let input = V::load(isa, &values[from..from + V::WIDTH]);
                    if !self.panel.has_units {
                        input.store(&mut drives[0][to..]);
                        continue;
                    }
                    for (band, drives) in drives.chunks_mut(V::WIDTH).enumerate() {
                        let slopes = tape.slopes(t, band, unit);
                        for (lane, drive) in drives.iter_mut().enumerate() {
                            (input * V::constant(isa, slopes.get(lane))).store(&mut drive[to..]);
                        }
                    }
                }
            }
            let (of_states, of_outputs) = self.rows.split_at(count);
            if let Some(to_rest) = tape.to_rest.as_ref().filter(|_| tape.first == 0) {
                for (k, row) in of_states.iter().enumerate() {
                    let drive = row.driven(isa, &scratch.drive);
                    for (i, state) in self.states.iter_mut().enumerate() {
                        add(state, to_rest[(first + i, first + k)], &drive);
                    }
                }
            }
            let (mut now, mut next) = (&mut self.states[..], &mut scratch.next[..count]);
            let samples =
                scratch.outputs.chunks_exact_mut(ny).zip(scratch.drive.chunks_exact(slots));
            for (t, (outputs, drive)) in samples.take(tape.len).enumerate() {
                let w = tape.jacobian(t);
                for (to, row) in next.iter_mut().zip(of_states) {
                    *to = row.derivatives(isa, w, drive, now);
                }
                for (to, row) in outputs.iter_mut().zip(of_outputs) {
                    *to = row.derivatives(isa, w, drive, now);
                }
                // The correction K (measured − y) moves with y.
                for j in
                    (0..system.wiring.innovations).filter(|j| tape.steps[t * ny + j].weight > 0.0)
                {
                    for (to, row) in next.iter_mut().zip(of_states) {
                        let gain = &w[row.register + system.wiring.innovation(j)];
                        add(to, -gain.get(row.lane % V::WIDTH), &outputs[j]);
                    }
                }
                std::mem::swap(&mut now, &mut next);
            }
            if tape.len % 2 == 1 {
                next.copy_from_slice(now);
            }
            for (sum, &j) in self.sums.iter_mut().zip(&system.estimate.method.integrators) {
                for output in scratch.outputs[j..tape.len * ny].iter_mut().step_by(ny) {
                    let own = std::mem::replace(output, *sum);
                    add(sum, 1.0, &own);
                }
            }
            for (j, (filter, noise)) in
                self.filters.iter_mut().zip(&system.estimate.noise).enumerate()
            {
                let ([a, b], [process, level, slope]) = (noise.poles(), filter);
                let (a, b) = (V::constant(system.isa, a), V::constant(system.isa, b));
                for at in (j..tape.len * ny).step_by(ny) {
                    let (new, gain) = (&mut scratch.outputs[at], tape.steps[at].gain);
                    for r in 0..REGISTERS {
                        new[r] = new[r] - process[r] - level[r];
                    }
                    add(process, gain[0], new);
                    add(level, gain[1], new);
                    add(slope, gain[2], new);
                    for r in 0..REGISTERS {
                        (process[r], level[r], slope[r]) =
                            (a * process[r], level[r] + slope[r], b * slope[r]);
                    }
                }
            }
            // Nothing may decay into the subnormal numbers, which are slow.
            let (negligible, mut size) = (V::constant(system.isa, 1e-14), zero[0]);
            for value in self
                .states
                .as_flattened_mut()
                .iter_mut()
                .chain(self.filters.as_flattened_mut().as_flattened_mut())
                .chain(self.sums.as_flattened_mut())
            {
                *value = value.abs().if_greater(negligible, *value, zero[0]);
                size = size + value.abs();
            }
            self.is_spent = self.sources.is_empty() && !size.any_greater(zero[0]);
        })
    }

    /// Adds the tile to the gradient, and to the rows of its groups.
    #[inline(never)]
    fn condense(
        &mut self,
        system: &System<V>,
        tape: &Tape<V>,
        scratch: &Scratch<V>,
        Sums { groups, signs, .. }: &Sums,
        (left, rows): (usize, &mut MatMut<f64>),
    ) {
        let (ny, columns) =
            (system.ny, self.panel.columns.start - left..self.panel.columns.end - left);
        vectorize!(V, system.isa, {
            let (zero, mut gradient) = ([V::constant(system.isa, 0.0); REGISTERS], self.gradient);
            for j in 0..ny {
                let mut sum = zero;
                for t in 0..tape.len {
                    let (step, row) = (&tape.steps[t * ny + j], &scratch.outputs[t * ny + j]);
                    add(&mut gradient, step.weight * step.error, row);
                    add(&mut sum, signs[t * ny + j], row);
                    if t + 1 == tape.len || groups[t + 1] != groups[t] {
                        let mut values = [0.0; 8 * REGISTERS];
                        (0..REGISTERS).for_each(|r| sum[r].store(&mut values[r * V::WIDTH..]));
                        let to = rows.as_mut().col_mut(groups[t] * ny + j).try_as_col_major_mut();
                        let to =
                            to.map_or(&mut [][..], |to| &mut to.as_slice_mut()[columns.clone()]);
                        to.iter_mut().zip(values).for_each(|(to, value)| *to += value);
                        sum = zero;
                    }
                }
            }
            self.gradient = gradient;
        })
    }
}
