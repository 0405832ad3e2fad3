//! Signals that cannot tell what a model needs to know.

use crate::dataset::Channel;
use crate::findings::{self, finding};
use faer::Mat;
use lpvss::Finding;
use lpvss_numeric::linalg::{add_gram, solve_ridged};
use lpvss_numeric::series::{mean, variation};

/// Scheduling is static if it moves within records by less than this share of its deviation.
const STATIC: f64 = 0.05;
/// Signals are collinear if the others leave less than this share of one's variance: errors then grow sevenfold.
const COLLINEAR: f64 = 0.02;
/// The samples that show it.
const SAMPLES: usize = 20_000;

pub(crate) fn findings([u, p, y]: &[Vec<Channel>; 3]) -> Vec<Finding> {
    let mut found = Vec::new();
    for (group, effect) in [
        (
            u,
            "its effect cannot be learned. If it had another value until the record began, give that with --input-before",
        ),
        (p, "its effect cannot be learned"),
        (y, "there is nothing to fit"),
    ] {
        for (k, channel) in group.iter().enumerate() {
            let name = &channel.signal.name;
            if channel.is_constant() {
                found.push(finding(
                    "constant",
                    name,
                    format!("{name} is constant in the training data, so {effect}"),
                ));
            } else if let Some(twin) =
                group[..k].iter().find(|other| are_proportional(channel, other))
            {
                let (twin, kind) = (
                    &twin.signal.name,
                    if std::ptr::eq(group, y) { "duplicate" } else { "collinear" },
                );
                found.push(finding(kind, name, format!("{name} duplicates {twin}, up to scale and offset, so the two cannot be told apart")));
            }
        }
    }
    for (name, others) in collinear(u).into_iter().chain(collinear(p)) {
        if !found
            .iter()
            .any(|known| known.kind == "collinear" && known.signal.as_deref() == Some(name))
        {
            found.push(findings::collinear(name, &others));
        }
    }
    found.extend(
        p.iter()
            .filter(|signal| is_static(signal))
            .map(|signal| findings::static_scheduling(&signal.signal.name)),
    );
    for input in u.iter().filter(|input| is_one_sine(input)) {
        let name = &input.signal.name;
        let message = format!(
            "{name} is a single sine, which shows the system at one frequency only: excite it with a multisine or noise"
        );
        found.push(finding("single_sine", name, message));
    }
    for output in y {
        if let Some(input) = u.iter().find(|input| are_proportional(output, input)) {
            let (name, input) = (&output.signal.name, &input.signal.name);
            let message = format!(
                "the output {name} duplicates the input {input}, up to scale and offset. So does a proportional \
                 controller with a fixed set point, which hides the plant"
            );
            found.push(finding("duplicate", name, message));
        }
    }
    found
}

/// Whether a signal differs between records, but hardly within any.
fn is_static(signal: &Channel) -> bool {
    let within: f64 = signal.records.iter().map(|record| variation(signal.of(record))).sum();
    !signal.is_constant() && (within / signal.count as f64).sqrt() < STATIC * signal.deviation
}

/// Each signal that the earlier ones all but determine, with those of them that matter.
fn collinear<'a>(group: &'a [Channel]) -> Vec<(&'a str, Vec<&'a str>)> {
    let mut moving: Vec<&Channel> = group.iter().filter(|channel| !channel.is_constant()).collect();
    let samples = moving.first().map_or(0, |first| first.count);
    moving.retain(|_| samples > 10 * group.len());
    let stride = samples.div_ceil(SAMPLES) | 1;
    let mut values = Mat::zeros(samples.div_ceil(stride), moving.len());
    for (column, channel) in values.col_iter_mut().zip(&moving) {
        column
            .iter_mut()
            .zip(channel.values().step_by(stride))
            .for_each(|(to, value)| *to = (value - channel.mean) / channel.deviation);
    }
    let mut gram = Mat::zeros(moving.len(), moving.len());
    add_gram(gram.as_mut(), values.transpose(), 1.0);
    let explained = |k: usize| {
        let cross = gram.submatrix(k, 0, 1, k);
        let factors = solve_ridged(gram.submatrix(0, 0, k, k), cross.transpose().to_owned(), 1e-6);
        let others = (0..k)
            .filter(|&other| factors[(other, 0)].abs() > 0.1)
            .map(|other| moving[other].signal.name.as_str());
        ((cross * &factors)[(0, 0)] > (1.0 - COLLINEAR) * gram[(k, k)])
            .then(|| (moving[k].signal.name.as_str(), others.collect()))
    };
    (1..moving.len()).filter_map(explained).collect()
}

pub(crate) fn are_proportional(a: &Channel, b: &Channel) -> bool {
    let standard = |c: &Channel, value: f64| (value - c.mean) / c.deviation;
    let equal = |sign: f64| {
        a.values().zip(b.values()).all(|(x, y)| {
            x.is_nan() || y.is_nan() || (standard(a, x) - sign * standard(b, y)).abs() < 1e-4
        })
    };
    !a.is_constant() && !b.is_constant() && (equal(1.0) || equal(-1.0))
}

/// A sine obeys u[t + L] + u[t − L] = c u[t] + d at every lag L. Other smooth signals do so at short lags only, but
/// for a ramp or a parabola, which do not swing.
fn is_one_sine(input: &Channel) -> bool {
    // Records with sines of their own frequencies do excite a system.
    let [record] = input.records else { return false };
    let every = input.of(record).step_by(record.samples.div_ceil(1 << 18).max(1));
    let u: Vec<f64> = every.map(|u| (u - input.mean) / input.deviation).collect();
    let obeys = |lag: usize| {
        let of = |f: &dyn Fn(f64, f64) -> f64| {
            mean(u.windows(2 * lag + 1).map(|w| f(w[lag], w[0] + w[2 * lag])))
        };
        let (mx, my) = (of(&|x, _| x), of(&|_, y| y));
        let slope = of(&|x, y| (x - mx) * (y - my)) / of(&|x, _| (x - mx).powi(2));
        of(&|x, y| (y - my - slope * (x - mx)).powi(2)) < 0.01
    };
    let sides: Vec<bool> = u.iter().filter(|u| u.abs() > 0.5).map(|u| *u > 0.0).collect();
    let swings = sides.windows(2).filter(|pair| pair[0] != pair[1]).count();
    u.len() >= 24 && swings >= 3 && [1, 2, 3, u.len() / 23, u.len() / 7].into_iter().all(obeys)
}
