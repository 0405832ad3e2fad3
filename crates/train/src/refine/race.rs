//! Several starts side by side, of which the worse half drops out after each round.

use super::{Path, Refinement};
use crate::Error;
use crate::meter::Meter;
use crate::point::Point;
use crate::split::Split;
use crate::trial::Trial;
use rayon::prelude::*;

/// The best trial of each start, the best first. A round has `round` iterations, and the winner at most `iterations`.
pub(crate) fn race(
    meter: &Meter,
    split: &Split,
    starts: Vec<Point>,
    path: Path,
    round: usize,
    iterations: usize,
) -> Result<Vec<Trial>, Error> {
    let begin = |start| Refinement::new(meter, split, start, path);
    let runners: Vec<_> = starts.into_par_iter().map(begin).collect();
    let mut runners = runners.into_iter().collect::<Result<Vec<_>, _>>()?;
    let (mut trials, mut left) = (Vec::new(), iterations);
    while !runners.is_empty() {
        let round = if runners.len() > 1 { round.min(left) } else { left };
        runners.par_iter_mut().for_each(|runner| runner.advance(round, iterations));
        runners.sort_by(|a, b| a.score().total_cmp(&b.score()));
        trials.extend(runners.drain(runners.len() / 2..).map(Refinement::into_best));
        left -= round;
    }
    trials.sort_by(|a, b| a.score.total_cmp(&b.score));
    Ok(trials)
}
