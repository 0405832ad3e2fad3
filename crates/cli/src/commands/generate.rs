use crate::console::Console;
use crate::failure::{Failure, Result};
use lpvss::Record;
use lpvss_datagen::paper::DataSet;
use lpvss_io::Column;
use std::iter::repeat_n;
use std::path::PathBuf;

const EXAMPLES: &str = "\
Example:
  lpvss generate --save data
  lpvss fit data/training.csv -u u -p p1,p2,p3 -y y --experiment experiment --states 3 --save plant.lpv
  lpvss evaluate plant.lpv data/test_a.csv";

const FILES: [(&str, DataSet); 4] = [
    ("training.csv", DataSet::Training),
    ("validation.csv", DataSet::Validation),
    ("test_a.csv", DataSet::TestA),
    ("test_b.csv", DataSet::TestB),
];

/// Write example data: the four simulated data sets of the paper
///
/// They are training.csv, validation.csv, test_a.csv and test_b.csv, with the columns experiment,u,p1,p2,p3,y. The last
/// goes far outside the range of the others.
#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Generate {
    /// The folder to write to. It is made if need be
    #[arg(long, value_name = "DIR")]
    save: PathBuf,
    /// The seed of the signals and the noise
    #[arg(long, value_name = "S", default_value_t = 0)]
    seed: u64,
}

impl Generate {
    pub fn run(self, console: &mut Console) -> Result {
        std::fs::create_dir_all(&self.save).map_err(|error| {
            Failure::Work(format!("cannot make the folder {}: {error}", self.save.display()))
        })?;
        let paths = FILES.map(|(name, _)| self.save.join(name));
        paths.iter().try_for_each(|path| lpvss_io::check_writable(path, None::<PathBuf>))?;
        for (path, (_, set)) in paths.iter().zip(FILES) {
            lpvss_io::write_columns(path, &columns(&set.generate(self.seed)))?;
        }
        console.saved(&paths)
    }
}

fn columns(runs: &[Record]) -> [Column; 6] {
    let p = |k: usize| runs.iter().flat_map(move |run| run.p.iter().skip(k).step_by(3).copied());
    [
        Column::numbers(
            "experiment",
            runs.iter().zip(1..).flat_map(|(run, k)| repeat_n(f64::from(k), run.samples)),
        ),
        Column::numbers("u", runs.iter().flat_map(|run| run.u.iter().copied())),
        Column::numbers("p1", p(0)),
        Column::numbers("p2", p(1)),
        Column::numbers("p3", p(2)),
        Column::numbers("y", runs.iter().flat_map(|run| run.y.iter().copied())),
    ]
}
