//! From a data set to the best model.

use crate::assessment::Assessment;
use crate::dataset::scaling;
use crate::{
    Dataset, Error, FitOptions, Observer, OutlierChoice, Progress, Scores, knowledge, signals,
    space,
};
use lpvss::Model;
use lpvss_diagnose::{Fault, Mark, confirmed, diagnose, suspects, without};
use lpvss_estimate::{Meter, simulate};
use lpvss_select::{Outcome, Search};

/// The result of [`fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The chosen model. Its [`Info`](lpvss::Info) holds the findings, the candidates and the history.
    pub model: Model,
    /// What [`evaluate`](crate::evaluate) gives for it on the training data, without the samples that a finding left out.
    /// For an innovation model it is [`predict`](crate::predict), one sample ahead.
    pub training: Scores,
    /// The outputs that gave each initial state for that.
    pub init: usize,
    /// The errors on held-out data when it was chosen, if there was enough data to hold some out.
    pub held_out: Option<Scores>,
    /// What the user should know before trusting the model.
    pub warnings: Vec<String>,
    /// Whether the observer cancelled the fit, so that this is only the best model until then.
    pub interrupted: bool,
}

/// Fits a model. The same data, options and seed give the same model on one machine, with any number of threads.
///
/// # Errors
/// If the options contradict each other or the data, or the data cannot support any model.
pub fn fit(data: &Dataset, options: &FitOptions, observer: &dyn Observer) -> Result<Fit, Error> {
    options.check()?;
    let Some(threads) = options.threads else { return fit_in_pool(data, options, observer) };
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool =
        pool.map_err(|error| Error::Options(format!("cannot start {threads} threads: {error}")))?;
    pool.install(|| fit_in_pool(data, options, observer))
}

fn fit_in_pool(data: &Dataset, given: &FitOptions, observer: &dyn Observer) -> Result<Fit, Error> {
    // What the signals show with no model: suspect outputs, dead times, feedback and poor excitation.
    data.check()?;
    let screens = given.outliers == OutlierChoice::Auto;
    let suspects = if screens {
        suspects(&data.records, data.info.inputs.len(), data.info.outputs.len())
    } else {
        Vec::new()
    };
    let trusted = without(&data.records, &suspects);
    let (known, integrators) = knowledge::known(data, given)?;
    let channels = data.channels(&trusted, &known.inputs_before)?;
    let (diagnosis, doubts) =
        (diagnose(&trusted, &scaling(&channels)), signals::findings(&channels));

    // The models that the options leave open.
    let (options, space) =
        space::open(data, &channels, (&diagnosis, &doubts), (known, integrators), given)?;
    drop(trusted);
    let expected = Search::expected_work(&space) as f64;
    let report = |work: u64, stage: &str, nrmse| {
        observer.progress(&Progress {
            stage,
            fraction: (1.5 * work as f64 / expected).tanh(),
            nrmse,
        })
    };
    let asks_to_stop = || observer.cancelled();
    let meter = Meter::new(&report, &asks_to_stop);

    // Choose by cross-validation, and refine on all the data. That model then judges the outliers.
    let choose = |marks: &[Mark]| {
        let records = without(&data.records, marks);
        let mut search = Search::new(&meter, &space, &records, &data.validation);
        let chosen = search.run()?;
        Ok::<_, Error>((search.finish(chosen, records, None)?, search, chosen))
    };
    // A limit may be the plant's own, and a nonlinear model can show that.
    let is_doubted = |mark: &&Mark| mark.fault != Fault::Clipped || !space.may_be_nonlinear();
    let left_out: Vec<Mark> = suspects.iter().filter(is_doubted).cloned().collect();
    let (mut outcome, mut search, mut chosen) = choose(&left_out)?;
    let mut marks = if screens { outliers(data, &outcome, &suspects) } else { Vec::new() };
    // A linear model of a nonlinear plant may clear a suspect, but its errors make none.
    if outcome.spec.architecture.is_linear_in_state() && search.nonlinearity().is_some() {
        marks.retain(|mark| {
            suspects.iter().any(|own| {
                (own.output, own.record) == (mark.output, mark.record)
                    && mark.samples.contains(&own.samples.start)
            })
        });
    }
    if marks != left_out {
        let start = outcome.into_estimate();
        outcome = search.finish(chosen, without(&data.records, &marks), Some(&start))?;
        // Outliers that were most of the error have had a say in the choice.
        if outcome.estimate.rms() < 0.7 * start.rms() && !meter.cancelled() {
            (outcome, search, chosen) = choose(&marks)?;
        }
    }

    let assessment = Assessment {
        data,
        options: &options,
        space: &space,
        diagnosis: &diagnosis,
        search: &search,
        chosen,
        outcome: &outcome,
        marks: &marks,
    };
    let mut fit = assessment.fit(doubts, meter.was_cancelled())?;
    fit.warnings.extend(
        crate::continuation::remarks(given, &space)
            .into_iter()
            .chain(crate::summary::gain_warning(&fit.model)),
    );
    Ok(fit)
}

/// The suspects that a model's errors confirm, and the outliers that only they show.
fn outliers(data: &Dataset, outcome: &Outcome, suspects: &[Mark]) -> Vec<Mark> {
    let (records, estimate) = (outcome.spec.read((&data.records).into()), &outcome.estimate);
    let run = simulate(
        estimate,
        if estimate.architecture().innovation { &outcome.records } else { &records },
    );
    let whiten = |j: usize, errors: &[f64]| {
        estimate.noise.get(j).map_or(errors.to_vec(), |noise| noise.innovations(errors))
    };
    let (leads, mut errors) =
        (data.records.iter().map(|own| outcome.spec.lead(own)), run.errors(estimate, &records));
    let mut outputs = run.outputs;
    outputs
        .iter_mut()
        .chain(&mut errors)
        .flat_map(|output| output.iter_mut().zip(leads.clone()))
        .for_each(|(values, lead)| _ = values.drain(..lead));
    confirmed(
        if outcome.spec.view.before.is_empty() { &records } else { &data.records },
        [&outputs, &errors],
        whiten,
        suspects,
    )
}
