//! Carrying ∂x/∂θ through time, for a *panel* of weights at once.

pub(super) mod rows;

use super::sketch::{Sketch, Sums};
use super::tape::{System, TILE, Tape};
use super::variables::{Variable, block_of};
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
pub(super) struct Panel {
    pub columns: Range<usize>,
    /// The only states that they move.
    states: Range<usize>,
}

/// The panels of the weights, and then those of the initial state if it is free.
pub(super) fn panels<V: Lanes>(
    variables: &[Variable],
    blocks: &[Range<usize>],
    starts: usize,
) -> Vec<Panel> {
    let (mut panels, width) = (Vec::<Panel>::new(), REGISTERS * V::WIDTH);
    for (column, row) in variables.iter().map(|v| v.row).chain(0..starts).enumerate() {
        let states = block_of(blocks, row);
        // Another block makes every column of a panel dearer.
        let has_room = |panel: &Panel| {
            let is_within = states.is_empty() || panel.states.end >= states.end;
            column != variables.len()
                && panel.columns.len() < if is_within { width } else { width / 2 }
        };
        match panels.last_mut().filter(|panel| has_room(panel)) {
            Some(panel) => {
                (panel.columns.end, panel.states.end) =
                    (column + 1, panel.states.end.max(states.end))
            }
            None => panels.push(Panel { columns: column..column + 1, states }),
        }
    }
    panels
}

/// A panel on its way through a record.
struct Carry<V> {
    panel: Panel,
    /// Registers to copy from a sample's values to the lanes, in this order, for what each weight multiplies.
    sources: Vec<(usize, usize)>,
    /// The panel's states, and then the outputs.
    rows: Vec<Row<V>>,
    states: Vec<Wide<V>>,
    filters: Vec<[Wide<V>; 3]>,
    gradient: Wide<V>,
    /// Whether nothing is left of an initial state.
    is_spent: bool,
}

/// A row of W, as far as it meets a panel.
struct Row<V> {
    /// The panel's states that it reads, and where W has the first of those entries.
    states: Range<usize>,
    register: usize,
    lane: usize,
    /// One in the lanes whose weights stand in it, if any do.
    own: Option<Wide<V>>,
}

/// One record's share of the work.
pub(super) struct Task<'a> {
    pub index: usize,
    pub record: &'a Record,
    pub panels: &'a [Panel],
    /// The panels' columns of the condensed Jacobian, transposed.
    pub rows: MatMut<'a, f64>,
}

/// Fills the task's rows, and gives its errors and Jᵀr for its columns.
pub(super) fn carry<V: Lanes>(
    system: &System<V>,
    variables: &[Variable],
    weights: &[f64],
    sketch: Sketch,
    mut task: Task,
) -> (Sums, Vec<f64>) {
    let ny = system.ny;
    let mut tape = Tape::new(system, task.record, task.index);
    let mut carries: Vec<Carry<V>> =
        task.panels.iter().map(|panel| Carry::new(system, variables, panel)).collect();
    let mut scratch = Scratch::new(system);
    let (left, mut sums) = (task.panels[0].columns.start, Sums::new(sketch, task.index, ny));
    while tape.advance(weights) {
        tape.expand();
        sums.add(tape.first, &tape.steps[..tape.len * ny]);
        for carry in carries.iter_mut().filter(|carry| !carry.is_spent) {
            carry.advance(system, &tape, &mut scratch);
            carry.condense(system, &tape, &scratch, &sums, (left, &mut task.rows));
        }
    }
    let of_panel =
        |carry: Carry<V>| (0..carry.panel.columns.len()).map(move |c| lane(&carry.gradient, c));
    (sums, carries.into_iter().flat_map(of_panel).collect())
}

struct Scratch<V> {
    /// What each weight multiplies, at each sample.
    drive: [[f64; DRIVE]; TILE],
    next: Vec<Wide<V>>,
    /// The derivatives of the filtered outputs.
    outputs: Vec<Wide<V>>,
}

impl<V: Lanes> Scratch<V> {
    fn new(system: &System<V>) -> Self {
        let zero = [V::constant(system.isa, 0.0); REGISTERS];
        let (next, outputs) = (vec![zero; system.nx], vec![zero; TILE * system.ny]);
        Self { drive: [[0.0; DRIVE]; TILE], next, outputs }
    }
}

#[inline(always)]
fn lane<V: Lanes>(wide: &Wide<V>, c: usize) -> f64 {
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
    fn driven(&self, isa: V::Isa, drive: &[f64; DRIVE]) -> Wide<V> {
        let mut sum = [V::constant(isa, 0.0); REGISTERS];
        if let Some(own) = &self.own {
            for r in 0..REGISTERS {
                sum[r] = own[r] * V::load(isa, &drive[r * V::WIDTH..]);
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
        drive: &[f64; DRIVE],
        states: &[Wide<V>],
    ) -> Wide<V> {
        let mut sum = self.driven(isa, drive);
        for (state, entry) in states[self.states.clone()].iter().zip(&w[self.register..]) {
            add(&mut sum, entry.get(self.lane % V::WIDTH), state);
        }
        sum
    }
}

impl<V: Lanes> Carry<V> {
    fn new(system: &System<V>, variables: &[Variable], panel: &Panel) -> Self {
        let zero = [V::constant(system.isa, 0.0); REGISTERS];
        let (first, count) = (panel.states.start, panel.states.len());
        let row = |i: usize| {
            let read =
                if i < system.nx { block_of(&system.blocks, i) } else { panel.states.clone() };
            let register = system.register(i, read.start).unwrap_or(0);
            Row { states: read.start - first..read.end - first, register, lane: i, own: None }
        };
        let mut carry = Self {
            panel: panel.clone(),
            sources: Vec::new(),
            rows: panel.states.clone().chain(system.nx..system.nx + system.ny).map(row).collect(),
            states: vec![zero; panel.states.len()],
            filters: vec![[zero; 3]; system.trial.noise.len()],
            gradient: zero,
            is_spent: false,
        };
        for (c, column) in panel.columns.clone().enumerate() {
            let Some(variable) = variables.get(column) else {
                set_lane(&mut carry.states[column - variables.len() - panel.states.start], c, 1.0);
                continue;
            };
            let from = system.product(variable.column, variable.term);
            let is_copied =
                |&(last, to): &(usize, usize)| c < to + V::WIDTH && last + c == from + to;
            if !carry.sources.last().is_some_and(is_copied) {
                carry.sources.push((from, c));
            }
            let k = variable
                .row
                .checked_sub(system.nx)
                .map_or_else(|| variable.row - first, |j| count + j);
            set_lane(carry.rows[k].own.get_or_insert(zero), c, 1.0);
        }
        carry
    }

    /// S⁺ = A S + ∂(Wv)/∂θ and ∂y = C S + ∂(Wv)/∂θ over the tile, and ∂y through the noise filter.
    #[inline(never)]
    fn advance(&mut self, system: &System<V>, tape: &Tape<V>, scratch: &mut Scratch<V>) {
        let (isa, ny, first, count) =
            (system.isa, system.ny, self.panel.states.start, self.states.len());
        vectorize!(V, isa, {
            let zero = [V::constant(isa, 0.0); REGISTERS];
            for &(from, to) in &self.sources {
                for (drive, values) in
                    scratch.drive.iter_mut().zip(tape.values.chunks_exact(system.stride()))
                {
                    V::load(isa, &values[from..from + V::WIDTH]).store(&mut drive[to..]);
                }
            }
            let (of_states, of_outputs) = self.rows.split_at(count);
            if let Some(to_rest) = tape.to_rest.as_ref().filter(|_| tape.first == 0) {
                for (k, row) in of_states.iter().enumerate() {
                    let drive = row.driven(isa, &scratch.drive[0]);
                    for (i, state) in self.states.iter_mut().enumerate() {
                        add(state, to_rest[(first + i, first + k)], &drive);
                    }
                }
            }
            let (mut now, mut next) = (&mut self.states[..], &mut scratch.next[..count]);
            let samples = scratch.outputs.chunks_exact_mut(ny).zip(&scratch.drive);
            for (t, (outputs, drive)) in samples.take(tape.len).enumerate() {
                let w = tape.matrix(t);
                for (to, row) in next.iter_mut().zip(of_states) {
                    *to = row.derivatives(isa, w, drive, now);
                }
                for (to, row) in outputs.iter_mut().zip(of_outputs) {
                    *to = row.derivatives(isa, w, drive, now);
                }
                std::mem::swap(&mut now, &mut next);
            }
            if tape.len % 2 == 1 {
                next.copy_from_slice(now);
            }
            for (j, (filter, noise)) in self.filters.iter_mut().zip(&system.trial.noise).enumerate()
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
