//! From a data set to the best model.

use crate::assessment::Assessment;
use crate::dataset::scaling;
use crate::{Dataset, Error, FitOptions, Observer, Progress, Scores};
use crate::{continuation, knowledge, outliers, signals, space, summary};
use lpvss::Model;
use lpvss_diagnose::{Mark, diagnose, without};
use lpvss_estimate::Meter;
use lpvss_select::{Search, Space};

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
    let suspects = outliers::suspected(data, given);
    let (known, integrators) = knowledge::known(data, given)?;
    let trusted = without(&data.records, &suspects);
    let channels = data.channels(&trusted, &known.inputs_before)?;
    let (diagnosis, doubts) =
        (diagnose(&trusted, &scaling(&channels)), signals::findings(&channels));

    // The models that the options leave open.
    let (options, space) =
        space::open(data, &channels, (&diagnosis, &doubts), (known, integrators), given)?;
    drop(trusted);
    let (report, asks_to_stop) = (reporter(observer, &space), || observer.cancelled());
    let meter = Meter::new(&report, &asks_to_stop);

    // Choose by cross-validation, and refine on all the data.
    let choose = |marks: &[Mark]| {
        let records = without(&data.records, marks);
        let mut search = Search::new(&meter, &space, &records, &data.validation);
        let chosen = search.run()?;
        Ok::<_, Error>((search.finish(chosen, records, None)?, search, chosen))
    };
    let left_out = outliers::left_out_at_first(&suspects, &space);
    let (mut outcome, mut search, mut chosen) = choose(&left_out)?;

    // That model judges the outliers. Any that were most of its error have had a say in the choice.
    let marks = outliers::judged(data, given, (&search, &outcome), &suspects);
    if marks != left_out {
        let start = outcome.into_estimate();
        outcome = search.finish(chosen, without(&data.records, &marks), Some(&start))?;
        if outcome.estimate.rms() < 0.7 * start.rms() && !meter.cancelled() {
            (outcome, search, chosen) = choose(&marks)?;
        }
    }

    // The model as it is saved, with its scores and findings.
    let (options, space, diagnosis, search) = (&options, &space, &diagnosis, &search);
    let (outcome, marks) = (&outcome, &marks[..]);
    let assessment = Assessment { data, options, space, diagnosis, search, chosen, outcome, marks };
    let mut fit = assessment.fit(doubts, meter.was_cancelled())?;
    fit.warnings.extend(continuation::remarks(given, space));
    fit.warnings.extend(summary::gain_warning(&fit.model));
    Ok(fit)
}

/// Tells the observer of the work so far, as a share of the whole.
fn reporter<'a>(observer: &'a dyn Observer, space: &Space) -> impl Fn(u64, &str, f64) + use<'a> {
    let expected = Search::expected_work(space) as f64;
    move |work, stage, nrmse| {
        observer.progress(&Progress {
            stage,
            fraction: (1.5 * work as f64 / expected).tanh(),
            nrmse,
        })
    }
}
