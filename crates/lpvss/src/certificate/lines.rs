//! The certificate of a model with delay lines, in closed form from that of the model without them.
//!
//! A line only shifts, so a diagonal block of 𝒳 serves it, and nothing of the size of the whole state is factorised.

use super::bound::{StateBound, cayley_slack, coefficient_sizes};
use super::check::Check;
use crate::Model;
use crate::guarantee::{LineWeights, Sizes};
use crate::matrix::norm;
use faer::{Col, Mat};

/// Products of a larger entry of 𝒳 would overflow.
const LARGEST: f64 = 1e280;

/// The part of 𝒳 that belongs to the delay lines, and what follows for the whole state.
pub(super) struct Lines {
    diagonal: Vec<f64>,
    /// The norm of the whole A is at most this.
    pub rate: f64,
    /// The square root of the condition number of the whole 𝒳.
    pub overshoot: f64,
    /// Whether the inequality holds for every p, or only in the training range.
    pub everywhere: bool,
}

impl Lines {
    /// `core` has no delays. None without a guarantee, or where the diagonal would overflow.
    pub fn new(core: &Model, delays: &[usize]) -> Option<Self> {
        let check = Check::new(core)?;
        let (inequality, metric) = (&check.inequality, &check.state);
        let (largest, inverse) = (norm(metric.root.as_ref()), norm(metric.inverse_root.as_ref()));
        let least = if inverse > 0.0 { inverse.powi(-2) } else { 1.0 };
        let mut sizes =
            Sizes { slack: 1.0, columns: vec![0.0; delays.len()], least, everywhere: true };
        if let Some(systems) = core.control_loops() {
            for system in systems {
                let system = system.ok()?;
                sizes.slack = sizes.slack.min(1.0 - check.size(&system));
                let b = &check.opened.root * check.open(&system).b;
                sizes
                    .columns
                    .iter_mut()
                    .zip(b.col_iter())
                    .for_each(|(most, b)| *most = most.max(b.norm_l2()));
            }
        } else {
            // Beyond the training range a map's B may grow without bound, and then no constant 𝒳 exists.
            let (family, bounds) = (core.family(), coefficient_sizes(core));
            let (layout, unit) = (&family.layout, inequality.unit(family.scaling()));
            for (j, (most, u)) in sizes.columns.iter_mut().zip(&family.scaling().u).enumerate() {
                let column =
                    Col::from_fn(layout.nx, |i| bounds[i * layout.columns + layout.nx + j]);
                *most = unit * column.norm_l2() / u.scale;
            }
            (sizes.slack, sizes.everywhere) =
                (cayley_slack(core, &bounds), core.architecture().scheduling == 0);
        }
        let LineWeights { rate, oldest, everywhere } = inequality.lines(&sizes, delays)?;
        let line = |(&delay, oldest): (&usize, f64)| {
            (0..delay as i32).rev().map(move |k| oldest / rate.powi(2 * k))
        };
        let diagonal: Vec<f64> = delays.iter().zip(oldest).flat_map(line).collect();
        let roots = || diagonal.iter().map(|weight| weight.sqrt());
        let overshoot =
            roots().fold(largest, f64::max) * roots().map(f64::recip).fold(inverse, f64::max);
        let fits = overshoot.is_finite() && diagonal.iter().all(|&weight| weight < LARGEST);
        fits.then_some(Self { diagonal, rate, overshoot, everywhere })
    }
}

impl Model {
    /// The certificate 𝒳 of Proposition 1 for the frozen matrices; none without a guarantee.
    ///
    /// It covers the delay lines, within limits that [`certify`](Self::certify) states. There is none if the lines are
    /// too long to freeze, or would need numbers that overflow.
    pub fn certificate_matrix(&self) -> Option<Mat<f64>> {
        let unit = self.architecture().guarantee.inequality()?.unit(self.family().scaling());
        let mut x = (unit * unit) * (self.explicit().to_z.transpose() * &self.explicit().to_z);
        let (order, states) = (self.order(), self.states());
        if states > order {
            let lines = (states <= Self::MAX_FROZEN_STATES)
                .then(|| Lines::new(&self.without_delays(), self.delays()))??;
            x.resize_with(
                states,
                states,
                |i, j| if i == j { lines.diagonal[i - order] } else { 0.0 },
            );
        }
        Some(x)
    }
}

/// The inputs that act at one sample come from as many samples as there are different delays, and the lines hold no
/// more than the inputs of as many samples as the longest has.
pub(super) fn delayed_bound(bound: StateBound, delays: &[usize]) -> StateBound {
    let different = delays.iter().collect::<std::collections::BTreeSet<_>>();
    let (spread, longest) =
        ((different.len().max(1) as f64).sqrt(), different.last().map_or(0, |d| **d));
    let state_gain = spread * bound.state_gain + (longest as f64).sqrt();
    StateBound { state_gain, output_gain: spread * bound.output_gain, ..bound }
}
