//! C99 source for one model.

mod float;
mod tables;
mod template;

use crate::program::{Net, Program, to_x};
use crate::{Error, Precision, names};
use lpvss::faer::Mat;
use lpvss::{Activation, Model, Scale, Signal};
use tables::Tables;
use template::{comment, fill};

pub(crate) struct Code {
    pub source: String,
    pub header: String,
}

/// `name` is an identifier, and `header_name` the header's file name if that is text.
pub(crate) fn generate(
    model: &Model,
    name: &str,
    header_name: Option<&str>,
    precision: Precision,
) -> Result<Code, Error> {
    let (a, products, is_float) =
        (model.architecture(), model.family().products(), precision == Precision::Float);
    let (mut program, mut epsilon) = (Program::new(model), a.epsilon);
    if is_float {
        float::leave_room_for_rounding(&mut program, &mut epsilon, model);
    }
    let mut tables = Tables::new(precision);
    constants(&mut tables, model, &program, epsilon)?;
    let mut map = Vec::new();
    for (k, net) in program.networks.iter().enumerate() {
        let table = format!("map{}", k + 1);
        let (calls, output) = network(&mut tables, &table, net, "features")?;
        tables.indices(
            &format!("{table}_places"),
            "The coefficient that each output is.",
            &net.places,
        );
        map.extend(calls);
        map.push(format!("scatter({table}_places, {output}, {}, c);", net.places.len()));
    }
    let mut learner = Vec::new();
    if let Some(net) = &program.learner {
        let (calls, output) = network(&mut tables, "learner", net, "v")?;
        learner = calls;
        learner
            .push(format!("for (i = 0; i < LEARNED; i++) features[NP + i] = TANH({output}[i]);"));
    }

    let nets = || program.networks.iter().chain(&program.learner);
    let hidden =
        |activation| nets().any(|net| net.layers.len() > 1 && net.activation == activation);
    let width = nets().flat_map(|net| &net.layers).map(Mat::nrows).max().unwrap_or(1);
    let features = (a.all_scheduling() + products.len()).max(1);
    let (n, w) = (program.y.rows, program.w);
    let stack = program.y.end()
        + 2 * n * n
        + 2 * width
        + features
        + program.to_neurons.rows
        + w.rows
        + w.columns;
    let flags = [
        ("float", is_float),
        ("states", a.states > 0),
        ("inputs", a.inputs > 0),
        ("scheduling", a.scheduling > 0 && !a.is_time_invariant()),
        ("clamp", program.clamp.is_some()),
        ("products", !products.is_empty()),
        ("learned", program.learner.is_some()),
        ("innovation", a.innovation),
        ("lfr", program.to_neurons.rows > 0),
        ("cayley", program.uses_cayley()),
        ("wide", program.factors.nrows() < program.factors.ncols()),
        ("relu", hidden(Activation::Relu)),
        ("tanh", hidden(Activation::Tanh)),
        ("deep", nets().any(|net| net.layers.len() > 1)),
    ];
    let numbers = [
        ("NX", a.states),
        ("NU", a.inputs),
        ("NP", a.scheduling),
        ("NY", a.outputs),
        ("LEARNED", a.learned_signals()),
        ("PRODUCTS", products.len()),
        ("FEATURES", features),
        ("WIDTH", width),
        ("NEURONS", program.to_neurons.rows),
        ("N", n),
        ("TALL", program.xz.rows),
        ("GAIN", program.gain.start),
        ("TO", program.to_neurons.start),
        ("FROM", program.from_neurons.start),
        ("XZ", program.xz.start),
        ("Y", program.y.start),
        ("COEFFICIENTS", program.y.end()),
        ("STACK", (stack * if is_float { 4 } else { 8 }).next_multiple_of(100)),
    ];
    let mut values = vec![
        ("NAME", name.to_owned()),
        ("MACRO", name.to_ascii_uppercase()),
        ("REAL", if is_float { "float" } else { "double" }.to_owned()),
        ("ABOUT", about(model)),
        ("TABLES", tables.finish()),
        ("MAP", map.join("\n    ")),
        ("LEARNER", learner.join("\n    ")),
    ];
    values.extend(numbers.map(|(key, number)| (key, number.to_string())));
    let header = fill(include_str!("header.h.in"), &flags, &values);
    // An #include has no escapes, so under an odd file name the source repeats the header.
    let is_plain = |file: &&str| file.chars().all(|c| c.is_alphanumeric() || " ._-+()".contains(c));
    let include = header_name.filter(is_plain).map(|file| format!("#include \"{file}\""));
    values.push(("HEADER", include.unwrap_or_else(|| header.clone())));
    Ok(Code { source: fill(include_str!("source.c.in"), &flags, &values), header })
}

/// The tables that are no network's.
fn constants(
    tables: &mut Tables,
    model: &Model,
    program: &Program,
    epsilon: f64,
) -> Result<(), Error> {
    let (family, a) = (model.family(), model.architecture());
    let scheduling: &[Scale] = if a.is_time_invariant() { &[] } else { &family.scaling().p };
    tables.scaling("u_scaling", &family.scaling().u)?;
    tables.scaling("p_scaling", scheduling)?;
    tables.scaling("y_scaling", &family.scaling().y)?;
    if let Some(clamp) = &program.clamp {
        let ends = Mat::from_fn(clamp.len(), 2, |i, j| clamp[i][j]);
        tables.matrix(
            "box",
            "The least and greatest value of each scaled scheduling signal.",
            &ends,
        )?;
    }
    let pairs: Vec<usize> = family.products().iter().flat_map(|&(a, b)| [a, b]).collect();
    tables.indices("products", "The two earlier features whose product each monomial is.", &pairs);
    tables.matrix("to_z", "z = to_z x", &model.explicit().to_z)?;
    tables.matrix("to_x", "x = to_x z", &to_x(model))?;
    if program.uses_cayley() {
        tables.matrix("factors", "From the contraction to W, entry by entry.", &program.factors)?;
        tables.margins(epsilon)?;
    }
    Ok(())
}

/// Adds a network's tables. Returns the statements that evaluate it, and the buffer that then holds its output.
fn network(
    tables: &mut Tables,
    name: &str,
    net: &Net,
    mut input: &'static str,
) -> Result<(Vec<String>, &'static str), Error> {
    let mut calls = Vec::new();
    for (k, layer) in net.layers.iter().enumerate() {
        let (table, output) = (format!("{name}_layer{}", k + 1), ["first", "second"][k % 2]);
        let (inputs, outputs) = (layer.ncols() - 1, layer.nrows());
        tables.matrix(&table, "For each unit: its bias, then its weights.", layer)?;
        calls.push(format!("dense({table}, {input}, {inputs}, {output}, {outputs});"));
        if k + 1 < net.layers.len() {
            let function = if net.activation == Activation::Relu { "rectify" } else { "squash" };
            calls.push(format!("{function}({output}, {outputs});"));
        }
        input = output;
    }
    Ok((calls, input))
}

/// The lines of the header's first comment.
fn about(model: &Model) -> String {
    let info = model.info();
    let mut paragraphs =
        vec![format!("An LPV state-space model from lpvss: {}.", names::structure(model))];
    paragraphs.push(match info.sample_time {
        Some(dt) => format!("Sample time: {dt} {}", info.time_unit.as_deref().unwrap_or("")),
        None => "Step it at the sample rate of its training data.".into(),
    });
    paragraphs.extend([
        String::new(),
        "Signals, in the units of the data, with their training ranges:".into(),
    ]);
    for (letter, signals) in [('u', &info.inputs), ('p', &info.scheduling), ('y', &info.outputs)] {
        let line = |(k, signal): (usize, &Signal)| {
            let [low, high] = signal.range;
            format!("{letter}[{k}]: {}, {low:.4e} to {high:.4e}", names::labelled(signal))
        };
        paragraphs.extend(signals.iter().enumerate().map(line));
    }
    paragraphs.push(String::new());
    paragraphs.extend(model.certify().statement);
    comment(&paragraphs)
}
