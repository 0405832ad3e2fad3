//! Warnings that inputs, or combinations of signals, are unlike any in training.

use crate::dynamics::named;
use crate::summary::short;
use lpvss::{Model, Record, Region};

/// Fresh data from the same source has a few samples outside, so fewer than this share get no warning.
const STRAY: f64 = 0.01;
/// An excursion of so many ranges gets one however short it is.
const FAR: f64 = 0.5;

/// Warnings for `records` that leave the model's training data: a signal's range, the box that it clamps to, or the
/// [`Region`] of a pair of signals. Records of scheduling alone may leave their inputs empty.
pub fn range_warnings(model: &Model, records: &[Record]) -> Vec<String> {
    let mut warnings = crate::diagnostics::range_warnings(model, records);
    warnings.extend(inputs(model, records));
    warnings.extend(pairs(model, records));
    warnings
}

fn inputs(model: &Model, records: &[Record]) -> Vec<String> {
    let (info, usual) = (model.info(), model.usual_ranges());
    let schedules =
        |name: &str| info.scheduling[model.idle_drivers()..].iter().any(|p| p.name == name);
    let own = info.inputs.iter().enumerate().filter(|(_, input)| !schedules(&input.name));
    let warnings = own.filter_map(|(j, input)| {
        let values = records.iter().flat_map(|r| r.u.iter().skip(j).step_by(info.inputs.len()).copied());
        let ([from, to], [low, high]) = (usual[info.scheduling.len() + j], input.range);
        let (count, outside) = (values.clone().count(), values.clone().filter(|u| *u < from || *u > to).count());
        let (least, most) = (values.clone().reduce(f64::min)?, values.reduce(f64::max)?);
        let is_far = (low - least).max(most - high) > FAR * (high - low);
        (is_far || outside as f64 >= STRAY * count as f64).then(|| {
            let [least, most, low, high] = [least, most, low, high].map(short);
            format!(
                "{} spans {least} to {most}, well outside its training range of {low} to {high} in {outside} of {count} \
                 samples: the model is extrapolating there",
                input.name
            )
        })
    });
    warnings.collect()
}

/// One warning, on the pair that is left in the most samples.
pub(crate) fn pairs(model: &Model, records: &[Record]) -> Option<String> {
    let (info, a) = (model.info(), model.architecture());
    let (region, samples) =
        (info.region.as_ref()?, records.iter().map(|r| r.samples).sum::<usize>());
    let has_inputs = records.iter().all(|record| record.u.len() == record.samples * a.inputs);
    let outlines: Vec<_> =
        model.outlines().filter(|o| has_inputs || o.signals[1] < a.scheduling).collect();
    // For each: the samples outside it, and the widest gap with its two values.
    let mut left = vec![(0, 0.0, [0.0; 2]); outlines.len()];
    let nu = if has_inputs { a.inputs } else { 0 };
    for (record, t) in records
        .iter()
        .filter(|_| !outlines.is_empty())
        .flat_map(|r| (0..r.samples).map(move |t| (r, t)))
    {
        let (u, p) = (&record.u[t * nu..][..nu], &record.p[t * a.scheduling..][..a.scheduling]);
        let shares = region.shares(u, p);
        for (outline, (count, widest, values)) in outlines.iter().zip(&mut left) {
            let gap = outline.gap(outline.signals.map(|k| shares[k]));
            *count += usize::from(gap > Region::SLACK);
            if gap > *widest {
                (*widest, *values) = (
                    gap,
                    outline.signals.map(|k| p.get(k).copied().unwrap_or_else(|| u[k - p.len()])),
                );
            }
        }
    }
    let notable = outlines.iter().zip(left).filter(|(_, (count, widest, _))| {
        *count > 0 && (*count as f64 >= STRAY * samples as f64 || *widest > FAR)
    });
    let (outline, (count, _, values)) =
        notable.max_by(|(_, a), (_, b)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)))?;
    let signals: Vec<_> = info.drivers().collect();
    let [first, second] = [0, 1].map(|k| named(signals[outline.signals[k]], values[k]));
    let extent = if samples > 1 {
        format!(", and {count} of {samples} samples are in such gaps")
    } else {
        String::new()
    };
    Some(format!(
        "the training data never came near {first} together with {second}{extent}: the model is extrapolating there"
    ))
}
