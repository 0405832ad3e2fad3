//! From the chosen trial to the model that the user gets, with all that was found on the way.

use crate::beliefs::remembering;
use crate::dataset::Channel;
use crate::diagnose::{integrating_outputs, without};
use crate::diagnostics::missing_values;
use crate::explore::{Explored, Explorer};
use crate::findings::{self, finding};
use crate::search::{centred, cleaned, finished, refitted};
use crate::start::common_norm;
use crate::trial::Trial;
use crate::tuning::TUNING;
use crate::{Error, Fit, Scores, range_warnings};
use faer::Mat;
use lpvss::{Component, Finding, Map, Model, Record};

pub(crate) fn finish(
    explorer: &Explorer,
    explored: Explored,
    mut chosen: Trial,
) -> Result<Fit, Error> {
    let (Explorer { meter, data, options, .. }, Explored { search, view, filtered, .. }) =
        (explorer, &explored);
    let (records, forms) = (view.records(&data.records), search.forms);
    let mut last = match (filtered.as_ref().filter(|_| !search.arena.is_filtered), &explored.levels)
    {
        (_, Some(levels)) => levels
            .restored(&finished(meter, forms, &levels.removed(&records), &chosen)?, &records)?,
        (Some(filtered), _) => {
            let last = finished(meter, forms, &cleaned(filtered, &records), &chosen)?;
            refitted(meter, &records, last, 0)?
        }
        _ => with_certified_predictor(
            explorer,
            &records,
            finished(meter, forms, &records, &chosen)?,
        )?,
    };
    if search.arena.is_filtered {
        last = centred(&last, &records);
    }
    if !last.is_usable() {
        return Err(Error::Data(
            "the model overflows on this data: look for outliers in it".into(),
        ));
    }
    let candidates = search.candidates(&chosen);
    if search.arena.parts.is_counted {
        chosen = search.arena.held_out(chosen)?;
    }

    let screened = without(&data.records, &view.marks);
    let (channels, model) = (data.channels(&screened)?, remembering(&last, &records)?);
    let mut info = data.info.clone();
    [info.inputs, info.scheduling, info.outputs] =
        channels.each_ref().map(|group| group.iter().map(|c| c.signal.clone()).collect());
    if let Some(earlier) = options.from.as_ref().map(Model::info) {
        for (p, earlier) in info.scheduling.iter_mut().zip(&earlier.scheduling) {
            p.range = [p.range[0].min(earlier.range[0]), p.range[1].max(earlier.range[1])];
        }
        if info.sample_time.is_none() {
            (info.sample_time, info.time_unit) = (earlier.sample_time, earlier.time_unit.clone());
        }
    }
    (info.state_prior, info.start_prior) =
        (model.info().state_prior.clone(), model.info().start_prior.clone());
    (info.history, info.candidates) = (last.history.clone(), candidates);
    info.predictor_certificate = predictor_certificate(&model).map(|(p, _)| p);
    let model = model.with_info(info.clone())?;
    info.findings = all_findings(explorer, &explored, &last, &channels, chosen.held_out.is_some());
    info.findings.extend(
        range_warnings(&model, &data.records)
            .into_iter()
            .map(|message| finding("clamped", "", message)),
    );
    if !meter.was_cancelled() {
        info.uncertainty = crate::uncertainty::uncertainty(&last, &records, &info.findings);
    }
    let warnings = info
        .findings
        .iter()
        .filter(|finding| findings::warns(finding, &view.delays))
        .map(|finding| finding.message.clone())
        .collect();

    let scores = |squares: &[f64]| {
        let of_output = |((square, scale), y): ((&f64, &lpvss::Scale), &Channel)| {
            let rmse = square.sqrt() * scale.scale;
            (rmse, if y.is_constant() { f64::NAN } else { rmse / y.deviation })
        };
        Scores::from_pairs(
            squares.iter().zip(&search.arena.scaling.y).zip(&channels[2]).map(of_output),
        )
    };
    let (training, held_out) = (scores(&last.training), chosen.held_out.as_deref().map(scores));
    let model = model.with_info(info)?.with_delays(view.delays.clone())?;
    Ok(Fit { model, training, held_out, warnings, interrupted: meter.was_cancelled() })
}

fn all_findings(
    explorer: &Explorer,
    explored: &Explored,
    last: &Trial,
    channels: &[Vec<Channel>; 3],
    is_held_out: bool,
) -> Vec<Finding> {
    let (Explorer { data, options, diagnosis, forms, .. }, Explored { search, view, filtered, .. }) =
        (explorer, explored);
    let (mut found, outputs, scales) =
        (diagnosis.findings.clone(), &channels[2], &search.arena.scaling.y);
    for (k, (&delay, &seen)) in view.delays.iter().zip(&diagnosis.delays).enumerate() {
        let was_not_asked = options.delay.is_none()
            && options.delays.is_empty()
            && (options.states.is_some() || options.from.is_some());
        // As many states as the delay is long can stand in for it.
        let is_missed = was_not_asked
            && seen > last.order().max(TUNING.delays.1)
            && last.correlation_time > TUNING.lasting[0];
        found
            .extend((delay > 0 || is_missed).then(|| {
                findings::delay(data, k, if delay > 0 { delay } else { seen }, delay > 0)
            }));
    }
    found.extend(explored.levels.as_ref().map(|levels| findings::switched_on(levels.states())));
    found.extend(findings::left_out(data, &view.marks));
    found.extend(diagnosis.feedback.iter().map(|&feedback| {
        findings::feedback(data, feedback, filtered.is_some() || forms.innovation)
    }));
    found.extend(diagnosis.growth.map(|growth| findings::unstable(growth, forms.is_unstable)));
    for (j, output) in outputs.iter().enumerate() {
        let (name, size) = (&output.signal.name, last.training[j].sqrt() * scales[j].scale);
        let is_disturbed = match filtered {
            Some(filtered) => last.training[j] > 1.5 * filtered.innovations[j],
            None => {
                explored.has_free_curve
                    && search.free_curve().is_some_and(|free| {
                        last.has_free_curve || last.training[j] > 1.5 * free.training[j]
                    })
            }
        };
        found.extend(is_disturbed.then(|| findings::disturbance(name, size, filtered.is_some())));
        let missing =
            data.records.iter().flat_map(|record| output.of(record)).filter(|y| y.is_nan()).count();
        found.extend((missing > 0).then(|| {
            finding(
                "missing",
                name,
                format!("{} left out of the fit", missing_values(missing, name)),
            )
        }));
    }
    let direct = Some(last)
        .filter(|last| last.point.is_direct())
        .map(|last| (last, view.records(&data.records)));
    let direct =
        direct.or_else(|| Some((search.leader().ok()?, search.arena.parts.fitted().into())));
    let integrating =
        direct.map_or(Vec::new(), |(trial, records)| integrating_outputs(trial, &records));
    found.extend(
        integrating
            .into_iter()
            .filter(|_| diagnosis.growth.is_none())
            .map(|j| findings::integrator(&outputs[j].signal.name)),
    );
    let weights = crate::direct::freedom(last);
    found.extend(findings::few_samples(
        outputs.iter().map(|output| output.count).sum(),
        weights,
        is_held_out,
    ));
    found.extend((search.arena.parts.is_weak && is_held_out).then(findings::weak_score));
    let (parts, is_rough) = (
        &search.arena.parts,
        search.leader().is_ok_and(|leader| {
            !crate::search::is_noise(leader, search.arena.parts.fitted()) || leader.is_overfit()
        }),
    );
    let memory = parts
        .memory
        .filter(|_| is_rough && !parts.has_experiments && !last.architecture().is_time_invariant());
    found.extend(
        memory.map(|samples| findings::slow_scheduling(search.arena.rate.map(|_| samples))),
    );
    found.extend(search.findings.iter().cloned());
    if forms.states.is_none() && last.order() >= TUNING.highest_order {
        let message = format!(
            "the highest order that was tried, {}, fits best: more states may fit better still",
            last.order()
        );
        found.push(finding("order", "", message));
    }
    if last.architecture().all_scheduling() == 0
        && options.chosen_map().is_some_and(|map| map != Map::Constant)
    {
        let message = "there is no scheduling for the map to read, so the model is time-invariant: name scheduling signals, or learn some";
        found.push(finding("no_scheduling", "", message.into()));
    }
    found
}

/// P for about the least norm of the predictor's matrices, and that norm.
fn predictor_certificate(model: &Model) -> Option<(Mat<f64>, f64)> {
    let identity = Mat::identity(model.order(), model.order());
    let (t, rate) = model
        .architecture()
        .innovation
        .then(|| common_norm(&model.predictor_matrices().0, identity, 0.0))??;
    Some((t.transpose() * &t, rate))
}

/// An innovation model with its gain turned down until the predictor has a certificate, if that costs no fit.
fn with_certified_predictor(
    explorer: &Explorer,
    records: &[Record],
    trial: Trial,
) -> Result<Trial, Error> {
    let is_certified = |trial: &Trial| {
        Ok::<_, Error>(
            predictor_certificate(&trial.point.model()?).is_none_or(|(_, rate)| rate < 1.0),
        )
    };
    if !trial.architecture().innovation || is_certified(&trial)? {
        return Ok(trial);
    }
    // First the gain's dependence on p goes, then the gain itself. K = 0 has the model's own certificate.
    for (constant, varying) in
        [(1.0, 0.5), (1.0, 0.0), (0.8, 0.0), (0.6, 0.0), (0.3, 0.0), (0.0, 0.0)]
    {
        let (mut tried, terms) =
            (trial.clone(), trial.point.terms(Component::K).into_iter().enumerate());
        tried.point.set_terms(
            Component::K,
            &terms.map(|(k, m)| m * if k == 0 { constant } else { varying }).collect::<Vec<_>>(),
        );
        let tried = refitted(explorer.meter, records, tried, 0)?;
        if tried.spread() > 1.005 * trial.spread() {
            break;
        }
        if is_certified(&tried)? {
            return Ok(tried);
        }
    }
    Ok(trial)
}
