//! The findings about signals that cannot tell what a model needs to know.

use crate::findings::{self, finding};
use lpvss::Finding;
use lpvss_diagnose::channels::{Channel, are_proportional, collinear, is_one_sine, is_static};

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
