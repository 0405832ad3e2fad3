//! The progress bar of a fit, and Ctrl-C.

use crate::console::tell;
use crate::text::one_line;
use indicatif::{ProgressBar, ProgressStyle};
use lpvss_train::{Observer, Progress};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

const STEPS: u64 = 1000;
/// A log file gets a line this often, in place of the bar.
const LOG_SECONDS: u64 = 15;

static FIRST_INTERRUPT: OnceLock<Instant> = OnceLock::new();

pub struct Watcher {
    bar: ProgressBar,
    logs: bool,
    logged: AtomicU64,
}

impl Watcher {
    /// From here on, Ctrl-C ends the fit and not the program.
    pub fn start(quiet: bool) -> Self {
        // Without a handler Ctrl-C ends the program as usual, which is no reason to refuse the fit.
        _ = ctrlc::set_handler(interrupt);
        let bar = if quiet { ProgressBar::hidden() } else { ProgressBar::new(STEPS) };
        if let Ok(style) =
            ProgressStyle::with_template("{elapsed:>4} [{bar:24}] {percent:>3}% {wide_msg}")
        {
            bar.set_style(style.progress_chars("=> "));
        }
        Self { logs: !quiet && bar.is_hidden(), bar, logged: AtomicU64::new(0) }
    }
}

fn interrupt() {
    if FIRST_INTERRUPT.set(Instant::now()).is_ok() {
        tell("\nStopping, to save the best model so far. Press Ctrl-C again to quit without it.");
    } else if FIRST_INTERRUPT.wait().elapsed() > Duration::from_millis(500) {
        // Programs such as `timeout` deliver one interrupt twice, hence the pause.
        std::process::exit(130);
    }
}

impl Observer for Watcher {
    fn progress(&self, progress: &Progress) {
        let message = format!("NRMSe {:.4}  {}", progress.nrmse, one_line(progress.stage));
        let seconds = self.bar.elapsed().as_secs();
        if self.logs
            && self.logged.fetch_max(seconds / LOG_SECONDS, Ordering::Relaxed)
                < seconds / LOG_SECONDS
        {
            tell(&format!("{seconds:>4}s {:>3.0}% {message}", 100.0 * progress.fraction));
        }
        self.bar.set_message(message);
        self.bar.set_position((progress.fraction * STEPS as f64) as u64);
    }

    fn cancelled(&self) -> bool {
        FIRST_INTERRUPT.get().is_some()
    }
}

impl Drop for Watcher {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
