//! An FMI 2.0 unit for co-simulation, around the generated C.

mod description;

use crate::c::template::fill;
use crate::{Error, Precision, c};
use description::Variables;
use lpvss::Model;
use lpvss_train::labels::TimeUnit;
use std::io::{self, Cursor, Write};
use std::process::Command;
use zip::{ZipWriter, write::SimpleFileOptions};

/// `name` is an identifier.
pub(crate) fn archive(
    model: &Model,
    name: &str,
    warnings: &mut Vec<String>,
) -> Result<Vec<u8>, Error> {
    let (header, variables) = (format!("{name}.h"), Variables::of(model));
    let code = c::generate(model, name, Some(&header), Precision::Double, warnings)?;
    let (step, bytes) = (seconds(model, warnings), model.to_bytes());
    // The model file's checksum tells one model from another.
    let guid = format!("{{lpvss-{:02x?}-{}}}", &bytes[12..16], bytes.len())
        .replace([' ', ',', '[', ']'], "");
    let list =
        |items: Vec<String>| items.into_iter().chain(["0".into()]).collect::<Vec<_>>().join(", ");
    let values = [
        ("NAME", name.to_owned()),
        ("MACRO", name.to_ascii_uppercase()),
        ("GUID", guid.clone()),
        ("STEP", format!("{step:e}")),
        ("INPUTS", variables.inputs.len().to_string()),
        (
            "STARTS",
            list(
                variables
                    .inputs
                    .iter()
                    .map(|input| format!("{:e}", description::start(input)))
                    .collect(),
            ),
        ),
        ("SOURCES", list(variables.sources.iter().map(usize::to_string).collect())),
    ];
    let wrapper = fill(include_str!("fmi.c.in"), &[("states", model.states() > 0)], &values);
    let sources = [
        (format!("{name}.c"), code.source),
        (format!("{name}_fmi.c"), wrapper),
        (header, code.header),
    ];

    let xml = description::xml(model, name, &guid, step, &variables);
    let mut files = vec![("modelDescription.xml".to_owned(), xml.into_bytes())];
    match compiled(name, &sources) {
        Ok(binary) => files.push(binary),
        Err(cause) => warnings.push(format!(
            "the FMU has sources but no binary, because {cause}. Export it where a C compiler is at hand, or have the \
             importing tool compile it"
        )),
    }
    files.extend(sources.map(|(file, text)| (format!("sources/{file}"), text.into_bytes())));
    packed(&files).map_err(Error::Archive)
}

/// The sample time in seconds, which is FMI's unit.
fn seconds(model: &Model, warnings: &mut Vec<String>) -> f64 {
    let Some(step) = model.info().sample_time else {
        warnings.push("the model has no sample time, so the FMU takes one sample for each second: fit with --sample-time".into());
        return 1.0;
    };
    let unit = model.info().time_unit.as_deref().unwrap_or("s");
    let known = TimeUnit::named(unit);
    warnings.extend(
        known.is_none().then(|| {
            format!("the FMU counts time in {unit}, which cannot be converted to seconds")
        }),
    );
    step * known.map_or(1.0, |unit| unit.seconds)
}

/// The shared library for this machine with its place in the archive, or why there is none.
fn compiled(name: &str, sources: &[(String, String)]) -> Result<(String, Vec<u8>), String> {
    let (system, extension) = match std::env::consts::OS {
        "windows" => ("win", "dll"),
        "macos" => ("darwin", "dylib"),
        _ => ("linux", "so"),
    };
    let compiler =
        std::env::var("CC").ok().filter(|cc| !cc.trim().is_empty()).unwrap_or("cc".into());
    let library = format!("{name}.{extension}");
    let build = || {
        let folder = tempfile::tempdir()?;
        sources
            .iter()
            .try_for_each(|(file, text)| std::fs::write(folder.path().join(file), text))?;
        // As for make, $CC may hold flags after the program, unless it is a path with a space.
        let is_path = std::path::Path::new(&compiler).is_file();
        let words: Vec<&str> =
            if is_path { vec![&compiler] } else { compiler.split_whitespace().collect() };
        let mut command = Command::new(words[0]);
        command.args(&words[1..]).current_dir(folder.path()).args([
            "-std=c99",
            "-O2",
            "-shared",
            "-fPIC",
            "-fvisibility=hidden",
        ]);
        let done = command.args([&sources[0].0, &sources[1].0, "-lm", "-o", &library]).output()?;
        if !done.status.success() {
            let said = String::from_utf8_lossy(&done.stderr);
            return Err(io::Error::other(
                said.lines().next().unwrap_or("it ended with an error").to_owned(),
            ));
        }
        std::fs::read(folder.path().join(&library))
    };
    let binary = build().map_err(|error| format!("{compiler} could not compile it ({error})"))?;
    Ok((format!("binaries/{system}{}/{library}", usize::BITS), binary))
}

fn packed(files: &[(String, Vec<u8>)]) -> io::Result<Vec<u8>> {
    let mut archive = ZipWriter::new(Cursor::new(Vec::new()));
    for (path, contents) in files {
        archive.start_file(path, SimpleFileOptions::default())?;
        archive.write_all(contents)?;
    }
    Ok(archive.finish()?.into_inner())
}
