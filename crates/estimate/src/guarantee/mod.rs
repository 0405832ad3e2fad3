//! Keeping weights inside a guarantee that no transform gives them, and bringing them there.

mod certify;
mod inside;
mod penalty;

pub use certify::certified;
pub use inside::{Shrink, move_inside};
pub(crate) use penalty::Penalty;
pub use penalty::within;

use crate::{Estimate, blocks};
use lpvss_lmi::{Barrier, Polytope};
use lpvss_predictor::variables::{Variable, variable_of};

/// The largest norm of a start's M. The inverse Cayley transform needs a margin of 2ε.
const LIMIT: f64 = 1.0 - 3e-6;
/// A full certificate has half the square of the order in variables, and their Hessian its fourth power in entries.
const MOST_FULL_ORDER: usize = 24;

/// For an estimate strictly inside such a guarantee. The weights of M that do not move are zero.
pub(crate) fn barrier(estimate: &Estimate, moved: &[Variable]) -> Option<Barrier> {
    let (point, nx) = (&estimate.point, estimate.order());
    if !point.has_barrier() || estimate.penalty.is_some() || moved.is_empty() {
        return None;
    }
    let (m, variable_of) = (point.family.guaranteed(), variable_of(point, moved));
    let mut polytope = Polytope::new(m.shape, m.points);
    for (i, j, factor, places) in m.entries {
        let terms = places.iter().enumerate().filter_map(|(k, &at)| Some((k, variable_of[at]?)));
        polytope.set(i, j, factor, terms.collect());
    }
    // The certificate of a block-diagonal A alone may be block-diagonal too.
    let is_diagonal = m.shape == (nx, nx) || nx > MOST_FULL_ORDER;
    let mut blocks = if is_diagonal { blocks(estimate) } else { Vec::from_iter(Some(0..nx)) };
    blocks.extend((nx..nx + point.multipliers.len()).map(|k| k..k + 1));
    Some(Barrier::new(polytope, point.metric_root(), &blocks, moved.len()))
}
