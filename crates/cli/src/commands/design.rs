use crate::console::Console;
use crate::data::{load_model, selectors};
use crate::failure::{Failure, Result};
use crate::text::{one_line, table};
use crate::{json, paths};
use lpvss_control::DesignOptions;
use std::path::PathBuf;

const EXAMPLES: &str = "\
The C code has NAME_state, NAME_reset(&state) and NAME_step(&state, reference, measured, p, u).

Examples:
  lpvss design boat.lpv --settle 6 --limits rudder=-10:10 --save pilot
  lpvss design column.lpv --settle 40 --track top,bottom --save loops --report loops.html";

/// Design a controller with a certificate of stability, and write it as C
///
/// It is gain-scheduled output feedback with integral action, for a linear, affine or spline model. The loop with the
/// model is proved stable however fast the scheduling moves. Where the settling time cannot be had, a warning says so,
/// and the controller is the fastest that can.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Design {
    /// A model from `fit`, or its JSON export
    model: PathBuf,
    /// The time in which a step of the reference should be within 5%: in the model's unit of time, or in samples if it
    /// has no sample time
    #[arg(long, value_name = "TIME", allow_negative_numbers = true)]
    settle: f64,
    /// The outputs that follow a reference, at most one for each input [default: all]
    #[arg(long, value_name = "COLS")]
    track: Vec<String>,
    /// The least and greatest value of an input. Either may be left out
    #[arg(long, value_name = "INPUT=LOW:HIGH", value_parser = limits)]
    limits: Vec<(String, [f64; 2])>,
    /// Where to write NAME.c, NAME.h and NAME.json
    #[arg(long, value_name = "NAME")]
    save: PathBuf,
    /// Also write an HTML page with the closed-loop steps
    #[arg(long, value_name = "PAGE")]
    report: Option<PathBuf>,
}

fn limits(text: &str) -> std::result::Result<(String, [f64; 2]), &'static str> {
    let end = |text: &str, open: f64| {
        if text.trim().is_empty() { Some(open) } else { text.trim().parse().ok() }
    };
    let parsed = text.rsplit_once('=').and_then(|(name, ends)| {
        let (low, high) = ends.split_once(':')?;
        Some((name.trim().into(), [end(low, f64::NEG_INFINITY)?, end(high, f64::INFINITY)?]))
    });
    parsed.ok_or("write the input and its limits as in rudder=-10:10")
}

impl Design {
    pub fn run(self, console: &mut Console) -> Result {
        if let Some(page) = &self.report {
            console.check_free(page)?;
            lpvss_io::check_writable(page, [&self.model])?;
        }
        let (model, mut options) = (load_model(&self.model)?, DesignOptions::new(self.settle));
        (options.track, options.limits) = (selectors(&self.track), self.limits);
        let design = lpvss_control::design(&model, &options)?;
        let export = lpvss_export::export_controller(&design, &self.save)?;
        let mut saved: Vec<_> = export.files.iter().map(|file| &file.path).collect();
        if self
            .report
            .as_ref()
            .is_some_and(|page| saved.iter().any(|path| paths::are_same(path, page)))
        {
            return Err(Failure::Usage("--report names one of the files of --save".into()));
        }
        export.write(&[&self.model])?;
        if let Some(page) = &self.report {
            let title =
                format!("Controller for {}", self.model.file_name().unwrap_or_default().display());
            lpvss_io::write_atomic(
                page,
                lpvss_export::design_report(&design, &model, &title)?.as_bytes(),
            )?;
            saved.push(page);
        }
        let saved: Vec<_> = saved.iter().map(|path| path.to_string_lossy()).collect();
        console.warn(design.warnings.iter().chain(&export.warnings).cloned());
        console.note(&format!("Wrote {}", saved.join(", ")));
        let statement: String =
            design.statement().iter().map(|sentence| one_line(sentence) + "\n").collect();
        let text = format!("{}\n{statement}", table(&design.table()));
        console.result(&text, json::merged(design.summary(), serde_json::json!({ "saved": saved })))
    }
}
