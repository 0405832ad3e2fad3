//! From a data set to the best model: diagnose, plan, try, select, finish.

use crate::amplitude::Amplitude;
use crate::dataset::scaling;
use crate::diagnose::{diagnose, suspects, without};
use crate::explore::Explorer;
use crate::finish::finish;
use crate::meter::Meter;
use crate::plan::{Forms, extended};
use crate::search::Search;
use crate::{Dataset, Error, FitOptions, Gamma, GuaranteeChoice, Observer, OutlierChoice, Scores};
use lpvss::Model;

/// The result of [`fit`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fit {
    /// The chosen model. Its [`Info`](lpvss::Info) holds the findings, the candidates and the history.
    pub model: Model,
    /// Its errors on the data that it was fitted to: those of one-step predictions for an innovation model.
    pub training: Scores,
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

fn fit_in_pool(
    data: &Dataset,
    options: &FitOptions,
    observer: &dyn Observer,
) -> Result<Fit, Error> {
    // Diagnose: what the signals show with no model.
    data.check()?;
    let (inputs, outputs) = (data.info.inputs.len(), data.info.outputs.len());
    let suspects = if options.outliers == OutlierChoice::Auto {
        suspects(&data.records, inputs, outputs)
    } else {
        Vec::new()
    };
    let trusted = without(&data.records, &suspects);
    let channels = data.channels(&trusted)?;
    let diagnosis = diagnose(&trusted, &channels, &scaling(&channels));

    // Plan: the forms that the options and the diagnosis leave open.
    let extended = extended(options, data)?;
    let (ignored, options) = (
        crate::continuation::ignored(options).filter(|_| extended.is_none()),
        extended.as_ref().unwrap_or(options),
    );
    let forms = Forms::new(data, &channels, &diagnosis, options)?;
    let forms = if extended.is_some() { forms } else { forms.settled() };
    let meter = Meter::new(observer, options.precision, Search::budget(&forms));

    // Try them, until the best one has nothing more to say about outliers and delays.
    let fewer_states = &forms.with_fewer_states();
    let explorer = Explorer {
        fewer_states,
        meter: &meter,
        data,
        options,
        diagnosis: &diagnosis,
        forms: &forms,
        suspects: &suspects,
    };
    let restrained;
    let mut explored = explorer.explore()?;
    if let Some(amplitude) = Amplitude::where_needed(&explorer, &explored) {
        let (with_signal, settings) = amplitude.as_measured(data, options);
        return amplitude.built_in(
            fit_in_pool(&with_signal, &settings, observer)?,
            data,
            options.learn_scheduling,
        );
    }

    // Select the simplest that no other beats, with its guarantee.
    explored.search.try_rest()?;
    explored.search.stiffen()?;
    if let Some(alpha) =
        explored.search.arena.rate.filter(|_| !explored.search.arena.parts.has_experiments)
    {
        restrained = forms.with_rate(alpha);
        explored.search.forms = &restrained;
    }
    let mut chosen = explored.search.choice()?;
    if options.guarantee_choice() == GuaranteeChoice::Lipschitz
        && chosen.architecture().guarantee.gamma().is_none()
    {
        chosen = explored.search.bound_gain(&chosen, options.gamma.unwrap_or(Gamma::Auto))?;
    }

    // Finish it on all the data.
    let mut fit = finish(&explorer, explored, chosen)?;
    fit.warnings.extend(ignored.into_iter().chain(crate::summary::gain_warning(&fit.model)));
    Ok(fit)
}
