//! The accuracy tables: the real binary on public data, given only column names and the flags shown.

mod collections;
mod race;
mod rows;
mod score;

use crate::peers::Times;
use crate::{Result, Usage, finish, shell};
use pico_args::Arguments;
use rows::{Row, Test};
use score::Rule;
use std::num::NonZeroU32;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

/// What `--rows` calls the races against other tools.
const RACE: &str = "race";

pub fn run(mut arguments: Arguments) -> Result {
    let data: PathBuf = arguments.value_from_str("--data")?;
    let seeds = arguments.opt_value_from_str("--seeds")?.map_or(3, NonZeroU32::get);
    let names: Option<String> = arguments.opt_value_from_str("--rows")?;
    let binary: Option<PathBuf> = arguments.opt_value_from_str("--binary")?;
    let measured = arguments.opt_value_from_str("--measured")?.unwrap_or(data.join("../measured"));
    let guaranteed_only = arguments.contains("--guaranteed-only");
    finish(arguments)?;
    let tables = select(names.as_deref())?;
    let is_named = |own: &str| names.as_ref().map(|names| names.split(',').any(|name| name == own));
    let race = is_named(RACE).unwrap_or(true);
    for row in tables.iter().flat_map(|(_, rows)| rows).filter(|row| !row.generated) {
        files(&data, row.train)?;
    }
    let lpvss = binary.map_or_else(|| shell::build("lpvss"), Ok)?;
    shell::capture(Command::new(&lpvss).arg("--help"))?;
    let session = Session { lpvss, data, work: shell::target()?.join("accuracy"), seeds };
    std::fs::create_dir_all(&session.work)?;

    let mut missed = Vec::new();
    for (rule, rows) in tables.into_iter().filter(|(_, rows)| !rows.is_empty()) {
        let counted = if rule == Rule::Worst { "worst" } else { "median" };
        println!(
            "\n| data | flags | {counted} of {seeds} | each seed | must reach | aim | slowest fit | time allowed | verdict |"
        );
        println!("|---|---|---|---|---|---|---|---|---|");
        for row in rows {
            missed.extend(print(&row, rule, &session.measure(&row), true));
            if rule == Rule::Median && !guaranteed_only && !row.flags.contains("--guarantee") {
                let row = Row { flags: format!("{} --guarantee none", row.flags), ..row };
                print(&row, rule, &session.measure(&row), false);
            }
        }
    }
    for name in collections::NAMES
        .into_iter()
        .filter(|&name| is_named(name).unwrap_or(name != collections::RULES))
    {
        missed.extend(session.collection(name, &measured)?);
    }
    if race {
        missed.extend(session.race(&measured)?);
    }
    if missed.is_empty() { Ok(()) } else { Err(format!("missed: {}", missed.join("; ")).into()) }
}

/// The rows with these names, or all, by table.
fn select(names: Option<&str>) -> Result<[(Rule, Vec<Row>); 2]> {
    let mut tables = [(Rule::Worst, rows::measured()), (Rule::Median, rows::learned())];
    let Some(names) = names else { return Ok(tables) };
    let all = || tables.iter().flat_map(|(_, rows)| rows);
    if let Some(unknown) = names.split(',').find(|&name| {
        name != RACE && !collections::NAMES.contains(&name) && !all().any(|row| row.is_named(name))
    }) {
        let known: Vec<_> =
            all().map(|row| row.name).chain(collections::NAMES).chain([RACE]).collect();
        return Err(Usage(format!("there is no row {unknown:?}, only {}", known.join(", "))).into());
    }
    for (_, rows) in &mut tables {
        rows.retain(|row| names.split(',').any(|name| row.is_named(name)));
    }
    Ok(tables)
}

struct Session {
    lpvss: PathBuf,
    data: PathBuf,
    work: PathBuf,
    seeds: u32,
}

/// A row over all seeds.
struct Outcome {
    /// For each test, the score of each seed.
    scores: Vec<Vec<f64>>,
    /// Of the fits, from the start of the program to its end.
    times: Times,
}

impl Session {
    /// A fit or a run that fails is reported, and scores worse than any target.
    fn measure(&self, row: &Row) -> Outcome {
        let mut outcome = Outcome { scores: vec![Vec::new(); row.tests.len()], times: Times::NONE };
        let folder = if row.generated { &self.work } else { &self.data };
        for seed in 0..self.seeds {
            let model = self.work.join(format!("{}-{seed}.lpv", row.name));
            let seconds =
                self.fit(row, folder, &model, seed).inspect_err(|error| eprintln!("{error}")).ok();
            outcome.times = seconds.into_iter().fold(outcome.times, Times::with);
            for (test, scores) in row.tests.iter().zip(&mut outcome.scores) {
                let evaluate = |_| {
                    self.evaluate(test, folder, &model)
                        .inspect_err(|error| eprintln!("{error}"))
                        .ok()
                };
                let score = seconds.and_then(evaluate).unwrap_or(test.measure.failed());
                eprintln!(
                    "{}, seed {seed}: {} after {:.1} s",
                    test.title,
                    test.measure.show(score),
                    seconds.unwrap_or(0.0)
                );
                scores.push(score);
            }
        }
        outcome
    }

    /// Gives the seconds that it took.
    fn fit(&self, row: &Row, folder: &Path, model: &Path, seed: u32) -> Result<f64> {
        let seed = ["--seed", &seed.to_string()];
        if row.generated {
            shell::capture(
                Command::new(&self.lpvss).arg("generate").args(seed).arg("--save").arg(folder),
            )?;
        }
        let mut fit = Command::new(&self.lpvss);
        fit.arg("fit").args(files(folder, row.train)?).args(row.train.split(' ').skip(1));
        fit.args(row.flags.split_whitespace());
        let start = Instant::now();
        shell::capture(fit.args(seed).arg("--save").arg(model))?;
        Ok(start.elapsed().as_secs_f64())
    }

    /// The mean over the test's files.
    fn evaluate(&self, test: &Test, folder: &Path, model: &Path) -> Result<f64> {
        let (files, mut sum) = (files(folder, test.run)?, 0.0);
        for file in &files {
            let mut evaluate = Command::new(&self.lpvss);
            evaluate.arg("evaluate").args([model, file]).args(test.run.split(' ').skip(1));
            sum += test.measure.read(&shell::json(evaluate.arg("--json"))?);
        }
        Ok(sum / files.len() as f64)
    }
}

/// The files in `folder` that the first of these words names. A `*` at its end stands for any rest of a name.
fn files(folder: &Path, words: &str) -> Result<Vec<PathBuf>> {
    let path = folder.join(words.split(' ').next().unwrap_or_default());
    let pattern = path.to_string_lossy();
    let is_named = |file: &PathBuf| match pattern.strip_suffix('*') {
        Some(start) => file.to_string_lossy().starts_with(start),
        None => *file == path,
    };
    let beside = path.parent().and_then(|parent| parent.read_dir().ok()).into_iter().flatten();
    let mut files: Vec<_> = beside.flatten().map(|entry| entry.path()).filter(is_named).collect();
    files.sort();
    if files.is_empty() { Err(format!("there is no file {pattern}").into()) } else { Ok(files) }
}

/// Prints a row's lines of the table, and gives those that are `judged` and miss their target.
fn print(row: &Row, rule: Rule, outcome: &Outcome, judged: bool) -> Vec<String> {
    let mut missed = Vec::new();
    for (Test { title, measure, must_reach, aim, .. }, scores) in
        row.tests.iter().zip(&outcome.scores)
    {
        let score = measure.pick(rule, scores);
        let verdict = if !judged {
            ""
        } else if !measure.reaches(score, *must_reach) {
            missed.push(format!("{title} ({})", row.name));
            "MISSED"
        } else if aim.is_some_and(|aim| measure.reaches(score, aim)) {
            "aim reached"
        } else {
            "reached"
        };
        // Times depend on the machine and its load, so they are marked but fail nothing.
        let late =
            if judged && outcome.times.worst > f64::from(row.seconds) { ", LATE" } else { "" };
        let target = |value: Option<f64>| {
            value
                .filter(|_| judged)
                .map_or(String::new(), |value| format!("{value}{}", measure.unit()))
        };
        let flags = if row.flags.is_empty() { "none".into() } else { format!("`{}`", row.flags) };
        let each: Vec<String> = scores.iter().map(|&score| measure.show(score)).collect();
        println!(
            "| {title} | {flags} | {} | {} | {} | {} | {:.1} s | {} s | {verdict}{late} |",
            measure.show(score),
            each.join(", "),
            target(Some(*must_reach)),
            target(*aim),
            outcome.times.worst,
            row.seconds,
        );
    }
    missed
}
