//! C99 source for one model.

pub(crate) mod controller;
pub(crate) mod filter;
mod float;
mod tables;
pub(crate) mod template;

use crate::markup::count;
use crate::{Error, Precision, names};
use lpvss::faer::Mat;
use lpvss::{Activation, Model, Network, Program, Region, Scale, Signal};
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
    warnings: &mut Vec<String>,
) -> Result<Code, Error> {
    let (a, mut program, is_float) =
        (model.architecture(), model.program(), precision == Precision::Float);
    if is_float {
        float::leave_room_for_rounding(&mut program, model);
        warnings.extend(float::losses(&program, model));
    }
    let Program { layout: at, products, splines, .. } = &program;
    let (mut tables, mut map) = (Tables::new(precision), Vec::new());
    constants(&mut tables, &program, !a.is_time_invariant())?;
    region(&mut tables, model)?;
    for (k, (net, places)) in program.networks.iter().zip(&at.slots).enumerate() {
        let table = format!("map{}", k + 1);
        let (calls, output) = network(&mut tables, &table, net, &program, "features")?;
        tables.indices(&format!("{table}_places"), "The coefficient that each output is.", places);
        map.extend(calls);
        map.push(format!("scatter({table}_places, {output}, {}, c);", places.len()));
    }
    let (mut learner, reads_p) = (Vec::new(), a.filter().is_some() && a.scheduling > 0);
    if let Some(net) = &program.learner {
        let (calls, output) =
            network(&mut tables, "learner", net, &program, if reads_p { "known" } else { "v" })?;
        learner = calls;
        learner
            .push(format!("for (i = 0; i < LEARNED; i++) features[NP + i] = TANH({output}[i]);"));
    }

    let nets = || program.networks.iter().chain(&program.learner).map(|net| &net.mlp);
    let deep = || nets().filter(|mlp| mlp.layers().len() > 1);
    let width = nets().flat_map(|mlp| mlp.layers()).map(|layer| layer.outputs).max().unwrap_or(1);
    let features = (a.all_scheduling() + products.len()).max(1);
    let (n, n0) = at.cayley.unwrap_or_default();
    let (degree, active) = splines.as_ref().map_or((0, 0), |s| (s.degree, s.active()));
    let stack = at.contraction
        + 2 * active
        + a.inputs
        + 2 * n * n
        + 2 * width
        + features
        + at.rows
        + at.nw
        + if reads_p { 2 * at.columns + a.scheduling } else { at.columns };
    let flags = [
        ("float", is_float),
        ("states", a.states > 0),
        ("order", at.nx > 0),
        ("delays", a.states > at.nx),
        ("spline", splines.is_some()),
        ("dense", splines.is_none() || program.networks.len() > 1),
        ("inputs", a.inputs > 0),
        ("scheduling", a.scheduling > 0 && !a.is_time_invariant()),
        ("clamp", program.scaled_clamp().is_some()),
        ("products", !products.is_empty()),
        ("learned", program.learner.is_some()),
        ("innovation", a.innovation),
        ("drivers", model.idle_drivers() < a.scheduling + a.inputs),
        ("outlines", model.outlines().count() > 0),
        ("filter", reads_p),
        ("lfr", at.nw > 0),
        ("transformed", at.activation.is_some()),
        ("smooth", at.activation == Some(Activation::Tanh)),
        ("cayley", n > 0),
        ("relu", deep().any(|mlp| mlp.activation() == Activation::Relu)),
        ("tanh", deep().any(|mlp| mlp.activation() == Activation::Tanh)),
        ("deep", deep().count() > 0),
    ];
    let numbers = [
        ("STATES", a.states),
        ("NX", at.nx),
        ("DEGREE", degree),
        ("ACTIVE", active),
        ("NU", a.inputs),
        ("NP", a.scheduling),
        ("NY", a.outputs),
        ("LEARNED", a.learned_signals()),
        ("PRODUCTS", products.len()),
        ("FEATURES", features),
        ("WIDTH", width),
        ("NEURONS", at.nw),
        ("IDLE", model.idle_drivers()),
        ("OUTLINES", model.outlines().count()),
        ("SLICES", model.outlines().next().map_or(0, |outline| outline.spans.len())),
        ("N", n),
        ("TALL", n + n0),
        ("GAIN", at.gain),
        ("TO", at.to_neurons),
        ("FROM", at.from_neurons),
        ("FREE", at.free),
        ("COEFFICIENTS", at.contraction),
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
    values.push(("HEADER", include(header_name, &header)));
    Ok(Code { source: fill(include_str!("source.c.in"), &flags, &values), header })
}

/// An #include has no escapes, so under an odd file name the source repeats the header.
fn include(header_name: Option<&str>, header: &str) -> String {
    let is_plain = |file: &&str| file.chars().all(|c| c.is_alphanumeric() || " ._-+()".contains(c));
    header_name.filter(is_plain).map_or(header.into(), |file| format!("#include \"{file}\""))
}

/// The tables that are no network's.
fn constants(tables: &mut Tables, program: &Program, is_scheduled: bool) -> Result<(), Error> {
    let scheduling: &[Scale] = if is_scheduled { &program.scaling.p } else { &[] };
    tables.scaling("u_scaling", &program.scaling.u)?;
    tables.scaling("p_scaling", scheduling)?;
    tables.scaling("y_scaling", &program.scaling.y)?;
    let clamp = program.scaled_clamp().unwrap_or_default();
    let ends = Mat::from_fn(clamp.len(), 2, |i, j| clamp[i][j]);
    tables.matrix(
        "box",
        "The least and greatest value of each scaled scheduling signal.",
        &ends,
    )?;
    let pairs: Vec<usize> = program.products.iter().flat_map(|&(a, b)| [a, b]).collect();
    tables.indices("products", "The two earlier features whose product each monomial is.", &pairs);
    if let Some(splines) = &program.splines {
        tables.indices(
            "knots",
            "The number of evenly spaced knots of each signal.",
            &splines.knots,
        );
    }
    if program.delays.iter().any(|&delay| delay > 0) {
        tables.indices("delays", "Each input acts so many samples late.", &program.delays);
    }
    tables.matrix("to_z", "z = to_z x", &program.to_z)?;
    tables.matrix("to_x", "x = to_x z", &program.to_x)?;
    let (places, factors): (Vec<_>, Vec<_>) =
        program.layout.from_contraction.iter().copied().unzip();
    tables.indices("contraction_places", "The coefficient that each entry of M gives.", &places);
    tables.matrix(
        "factors",
        "Their factors.",
        &Mat::from_fn(places.len(), 1, |i, _| factors[i]),
    )?;
    if places.is_empty() { Ok(()) } else { tables.margins(program.epsilon) }
}

/// The tables of the region that the training data covered.
fn region(tables: &mut Tables, model: &Model) -> Result<(), Error> {
    let usual = model.usual_ranges();
    if model.idle_drivers() < usual.len() {
        tables.ends(
            "usual",
            "The training range of each scheduling signal and then each input, with some slack.",
            &usual,
        )?;
    }
    let Some(region) = model.info().region.as_ref().filter(|_| model.outlines().count() > 0) else {
        return Ok(());
    };
    tables.ends(
        "ranges",
        "Their ranges, of which the next tables count in shares.",
        &region.ranges,
    )?;
    let pairs: Vec<usize> = model.outlines().flat_map(|outline| outline.signals).collect();
    tables.indices("pairs", "Pairs of those signals.", &pairs);
    let spans: Vec<&[f64]> = model.outlines().map(|outline| outline.spans.as_flattened()).collect();
    let about =
        "For equal slices of a pair's first signal: the least and greatest value of its second.";
    tables.matrix(
        "spans",
        about,
        &Mat::from_fn(spans.len(), spans[0].len(), |i, j| spans[i][j]),
    )?;
    tables.matrix(
        "slack",
        "How far outside them still counts as inside.",
        &Mat::full(1, 1, Region::SLACK),
    )
}

/// Adds a network's tables. Returns the statements that evaluate it, and the buffer that then holds its output.
fn network(
    tables: &mut Tables,
    name: &str,
    net: &Network,
    program: &Program,
    mut input: &'static str,
) -> Result<(Vec<String>, &'static str), Error> {
    let mut calls = Vec::new();
    for (k, layer) in net.layers(&program.weights).iter().enumerate() {
        let (table, output) = (format!("{name}_layer{}", k + 1), ["first", "second"][k % 2]);
        let (inputs, outputs) = (layer.ncols() - 1, layer.nrows());
        tables.matrix(&table, "For each unit: its bias, then its weights.", layer)?;
        let function = if program.splines.is_some() && inputs > 0 { "sparse" } else { "dense" };
        calls.push(format!("{function}({table}, {input}, {inputs}, {output}, {outputs});"));
        if k + 1 < net.mlp.layers().len() {
            calls.push(format!("apply_{}({output}, {outputs});", net.mlp.activation().name()));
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
            let delay = if letter == 'u' { model.delays()[k] } else { 0 };
            let late = if delay > 0 {
                format!("; the step delays it by {}", count(delay, "sample"))
            } else {
                String::new()
            };
            format!("{letter}[{k}]: {}, {low:.4e} to {high:.4e}{late}", names::labelled(signal))
        };
        paragraphs.extend(signals.iter().enumerate().map(line));
    }
    paragraphs.push(String::new());
    paragraphs.extend(model.certify().statement);
    comment(&paragraphs)
}
