//! Counts the work of a fit, reports it, and lets it be cancelled.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

/// The unit of work: about a second. Work is counted in operations, so that a seed gives one model.
pub const SECOND: u64 = 1_000_000_000;

type Report<'a> = &'a (dyn Fn(u64, &str, f64) + Sync);

/// What all descents of a fit share. The default reports to nobody.
pub struct Meter<'a> {
    report: Report<'a>,
    asks_to_stop: &'a (dyn Fn() -> bool + Sync),
    spent: Mutex<u64>,
    cancelled: AtomicBool,
}

impl Default for Meter<'_> {
    fn default() -> Self {
        Self::new(&|_, _, _| (), &|| false)
    }
}

impl<'a> Meter<'a> {
    /// After each iteration `report` gets the work so far, the model in a few words, and its error.
    pub fn new(report: Report<'a>, asks_to_stop: &'a (dyn Fn() -> bool + Sync)) -> Self {
        Self { report, asks_to_stop, spent: Mutex::new(0), cancelled: AtomicBool::new(false) }
    }

    pub(crate) fn count(&self, work: u64, stage: &str, error: f64) {
        let mut spent = self.spent.lock().unwrap_or_else(PoisonError::into_inner);
        *spent = spent.saturating_add(work);
        (self.report)(*spent, stage, error);
    }

    /// The work so far.
    pub fn spent(&self) -> u64 {
        *self.spent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Asks whether to stop, until the answer has been yes once.
    pub fn cancelled(&self) -> bool {
        if !self.was_cancelled() && (self.asks_to_stop)() {
            self.cancelled.store(true, Ordering::Relaxed);
        }
        self.was_cancelled()
    }

    /// Whether any work was cut short.
    pub fn was_cancelled(&self) -> bool {
        self.cancelled.load(Ordering::Relaxed)
    }
}
