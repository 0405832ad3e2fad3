//! Whether learned scheduling closes a loop through the state, from which weights are exactly zero.
//!
//! It traces the paths anew, and reads nothing of the [`Filter`](crate::Filter) that the model declares.

use crate::{Component, Model};
use faer::Mat;

/// How the learned signals that read the state act back on it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Feedback {
    /// On no state, so the states of two runs have the same matrices.
    None,
    /// Only on states that they do not read, directly or by way of others.
    Cascade,
    /// On what they read, or the model is of no kind that is traced.
    Loop,
}

pub(super) fn feedback(model: &Model) -> Feedback {
    let (family, weights) = (model.family(), &model.explicit().weights);
    let a = family.architecture();
    let Some(learner) = family.learner() else { return Feedback::None };
    if a.filter().is_none() {
        return Feedback::Loop;
    }
    let layers = learner.layers(weights);
    // The learned signals that one state reaches.
    let reached = |state: usize| {
        layers.iter().fold(vec![state], |from, layer| {
            let reads = |unit: &usize| from.iter().any(|&k| layer[(*unit, 1 + k)] != 0.0);
            (0..layer.nrows()).filter(reads).collect()
        })
    };
    let reached: Vec<Vec<usize>> = (0..a.states).map(reached).collect();
    let terms = [Component::A, Component::B, Component::Bx].map(|c| family.terms(weights, c));
    let is_steered = |state: &usize| {
        let acts = |term: &Mat<f64>| term.row(*state).iter().any(|&entry| entry != 0.0);
        let of = |signal: &usize| {
            terms.iter().filter_map(|t| t.get(1 + a.scheduling + signal)).any(acts)
        };
        reached.iter().flatten().any(of)
    };

    let mut filter: Vec<usize> = (0..a.states).filter(|&k| !reached[k].is_empty()).collect();
    let mut traced = 0;
    while let Some(&row) = filter.get(traced) {
        let feeds = |k: &usize| terms[0].iter().any(|term| term[(row, *k)] != 0.0);
        let more: Vec<usize> = (0..a.states).filter(|k| feeds(k) && !filter.contains(k)).collect();
        filter.extend(more);
        traced += 1;
    }
    if filter.iter().any(is_steered) {
        Feedback::Loop
    } else if (0..a.states).any(|state| is_steered(&state)) {
        Feedback::Cascade
    } else {
        Feedback::None
    }
}
