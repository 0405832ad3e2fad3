//! How the matrices of a spline model change along one scheduling signal.

use super::html::{note, tiles};
use super::point::Point;
use crate::names::labelled;
use crate::plot::{Axis, Plot, Series, extent};
use lpvss::{Model, Signal};

const MOST_ENTRIES: usize = 6;

/// A plot for each matrix that changes, with the entries that change most.
pub fn figures(model: &Model, signal: &Signal, sweep: &[Point]) -> String {
    let systems: Vec<_> = model
        .freeze_each(sweep.iter().map(|point| &point.p))
        .flatten()
        .map(|f| f.into_named())
        .collect();
    let Some(first) = systems.first() else { return String::new() };
    let mut plots = Vec::new();
    for (k, (name, m)) in
        first.iter().enumerate().filter(|(_, (name, _))| !["bx", "by", "K"].contains(name))
    {
        let values = |entry: (usize, usize)| systems.iter().map(move |system| system[k].1[entry]);
        let entries = (0..m.nrows()).flat_map(|i| (0..m.ncols()).map(move |j| (i, j)));
        let spans = entries
            .map(|entry| (extent(values(entry)).map_or(0.0, |[low, high]| high - low), entry));
        let mut changing: Vec<_> = spans.filter(|(span, _)| *span > 1e-12 * m.norm_max()).collect();
        changing.sort_by(|a, b| b.0.total_cmp(&a.0));
        let line = |&(_, (i, j)): &(f64, (usize, usize))| {
            let changes =
                values((i, j)).map(|value| value - systems[systems.len() / 2][k].1[(i, j)]);
            Series::line(sweep.iter().map(|point| point.value).zip(changes)).named(format!(
                "{},{}",
                i + 1,
                j + 1
            ))
        };
        if !changing.is_empty() {
            let plot = Plot::new(Axis::new(labelled(signal)), Axis::new("Change from the centre"));
            plots.push(
                plot.title(format!("Entries of {name}"))
                    .with_all(changing.iter().take(MOST_ENTRIES).map(line)),
            );
        }
    }
    note(
        "The entries that change most, by row and column. Matrices that are constant are left out. Those of A, B and C \
         depend on the state's coordinates, so read their shape and not their size.",
    ) + &tiles(plots, 2, 220)
}
