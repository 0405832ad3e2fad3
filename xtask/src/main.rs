//! The project's chores: `cargo xtask TASK`.

mod accuracy;
mod bench;
mod compat;
mod memory;
mod peers;
mod python;
mod shell;
mod test;

use pico_args::Arguments;
use std::process::{Command, ExitCode};

type Result<T = ()> = std::result::Result<T, Box<dyn std::error::Error>>;

const USAGE: &str = "\
cargo xtask TASK

  test [FILTER]                 Every Rust test
  proptest [--cases N]          The same, with N cases for each property (5000)
  reproduce [--seeds N]         The paper's experiment, into target/reproduce
      [--first-seed S] [--only paper|extension]
  accuracy --data FOLDER        The default fit on public data, against its targets
      [--rows NAME,...]         Only these: paper, gyroscope, battery, tclab, cell,
                                mirror, daisy, silverbox, wiener, tanks, disc, race,
                                measured, nonlinear, plants, rules, or one row such as
                                daisy-dryer
      [--seeds N] [--guaranteed-only] [--binary LPVSS] [--measured FOLDER]
  intervals                     How often the error bars hold the truth, in 200 records
  bench [FILTER]                The Criterion benchmarks
  bench epoch                   One epoch of the paper's Lipschitz model
      [--precision f32|f64] [--threads N]
  bench --peers                 That epoch against PyTorch and JAX
  bench peak|threads|step|deployed|samples|states|passes
                                One table of docs/performance.md
  bench memory [FIT FLAGS]      The peak memory of `lpvss fit` on 6.4 million samples
      [--binary LPVSS]
  python                        The Python package's checks
  compat [--quick]              That all that worked with a release still does;
                                --quick leaves out cargo-semver-checks
  compat --record COMMIT        Builds a release, and records it in .ci/compat/released
";

/// The command line was wrong, which is exit status 2.
#[derive(Debug)]
struct Usage(String);

impl std::fmt::Display for Usage {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Usage {}

/// Refuses what is left of the command line.
fn finish(arguments: Arguments) -> Result {
    match arguments.finish().first() {
        Some(extra) => Err(Usage(format!("unexpected argument {extra:?}")).into()),
        None => Ok(()),
    }
}

fn run(mut arguments: Arguments) -> Result {
    if arguments.contains(["-h", "--help"]) {
        print!("{USAGE}");
        return Ok(());
    }
    match arguments.subcommand()?.as_deref() {
        Some("test") => test::test(arguments),
        Some("proptest") => test::proptest(arguments),
        Some("reproduce") => reproduce(arguments),
        Some("accuracy") => accuracy::run(arguments),
        Some("intervals") => test::intervals(arguments),
        Some("bench") => bench::run(arguments),
        Some("python") => python::run(arguments),
        Some("compat") => compat::run(arguments),
        Some(task) => Err(Usage(format!("there is no task {task:?}")).into()),
        None => Err(Usage("name a task".into()).into()),
    }
}

fn reproduce(arguments: Arguments) -> Result {
    let mut command = Command::new(shell::build("lpvss-reproduce")?);
    shell::run(
        command.arg("--save").arg(shell::target()?.join("reproduce")).args(arguments.finish()),
    )
}

fn main() -> ExitCode {
    match run(Arguments::from_env()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) if error.is::<Usage>() || error.is::<pico_args::Error>() => {
            eprint!("error: {error}\n\n{USAGE}");
            ExitCode::from(2)
        }
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
