//! The mean of several fits, for data that does not tell them apart.
//!
//! With drifting scheduling and errors that last, very different models fit equally well and disagree on new data.
//! Their mean errs less than a typical one of them, and side by side they are again a model of the same form.

use super::{ORDERS, Search, with_states};
use crate::Error;
use crate::point::{MATRICES, Point};
use crate::refine::{Path, Refinement};
use crate::trial::Trial;
use faer::Mat;
use lpvss::{Architecture, Component, Family, Map};

const MEMBERS: usize = 4;
/// Errors that last fewer samples than this leave enough evidence for one model.
const LASTING: f64 = 20.0;
/// A member's score may pass the chosen trial's by this factor.
const NEARLY: f64 = 1.15;

impl Search<'_> {
    /// The mean of `chosen` and its peers, with those members. None where one model will do.
    pub fn average(&mut self, chosen: &Trial) -> Result<Option<(Trial, Vec<Trial>)>, Error> {
        let is_open = self.forms.is_restrained
            && !self.forms.has_fixed_order
            && chosen.correlation_time > LASTING;
        let is_mergeable = |a: &Architecture| {
            matches!(a.map, Map::Linear | Map::Polynomial { .. }) && a.learned.is_none()
        };
        let a = chosen.point.architecture();
        if !(is_open && is_mergeable(a) && self.forms.is_wanted(a)) {
            return Ok(None);
        }
        // The richest form that fits about as well has the fewest errors in common to all its fits.
        let richest = self.forms.wanted.iter().rfind(|form| is_mergeable(form)).unwrap_or(a);
        let equals = self.tried.iter().filter(|trial| {
            let own = trial.point.architecture();
            *own == with_states(richest, own.states) && trial.score < NEARLY * chosen.score
        });
        let first = equals.min_by_key(|trial| trial.point.weights.len()).unwrap_or(chosen).clone();
        // Averaging takes out variance, so the others can afford a state more.
        let (a, mut members) = (&first.point.architecture().clone(), vec![first]);
        let states = a.states + 1;
        for _ in 0..MEMBERS {
            let total = states + members.iter().map(|member| member.point.x.nrows()).sum::<usize>();
            if members.len() == MEMBERS
                || total > ORDERS[ORDERS.len() - 1]
                || self.meter.cancelled()
            {
                break;
            }
            // Fresh starts: those grown from earlier trials would end where those did.
            let family = self.family(a, states)?;
            let starts = self.fresh_starts(&family)?;
            let peer = self.fit(starts, self.candidate_budget(&family))?;
            let is_new =
                members.iter().all(|member| (peer.score / member.score - 1.0).abs() > 1e-3);
            if is_new && peer.score < NEARLY * chosen.score {
                members.push(peer);
            }
        }
        let mean = Refinement::new(self.meter, self.split, side_by_side(&members)?, Path::Whole)?
            .into_best();
        if members.len() == 1 || mean.score > NEARLY * chosen.score {
            return Ok(None);
        }
        self.warnings.push(format!(
            "the scheduling sweeps its range too seldom for the data to single out one model, so this is the mean of \
             {} that fit about equally well. More sweeps would mend that; naming the number of states gives a single \
             model",
            members.len()
        ));
        Ok(Some((mean, members)))
    }
}

/// The model that runs the members side by side and averages their outputs. Block-diagonal X and Y give a
/// block-diagonal Cayley transform, so this is exact for either structure.
pub(crate) fn side_by_side(members: &[Trial]) -> Result<Point, Error> {
    let first = &members[0].point;
    let states = members.iter().map(|member| member.point.x.nrows()).sum();
    let family =
        Family::new(with_states(first.architecture(), states), first.family.scaling().clone())?;
    let (mut point, mut at) = (Point::zero(&family), 0);
    for member in members.iter().map(|member| &member.point) {
        let nx = member.x.nrows();
        for (component, rows, columns) in
            MATRICES.into_iter().chain([(Component::X, true, true), (Component::Y, true, true)])
        {
            let (mut terms, share): (Vec<Mat<f64>>, _) =
                (point.terms(component), if rows { 1.0 } else { 1.0 / members.len() as f64 });
            for (term, own) in terms.iter_mut().zip(member.terms(component)) {
                let mut block = term.submatrix_mut(
                    at * usize::from(rows),
                    at * usize::from(columns),
                    own.nrows(),
                    own.ncols(),
                );
                block += share * own;
            }
            point.set_terms(component, &terms);
        }
        point.x.submatrix_mut(at, at, nx, nx).copy_from(&member.x);
        at += nx;
    }
    Ok(point)
}
