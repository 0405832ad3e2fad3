//! What is guaranteed, in the certificate's own words, and how that was checked.

use super::html::{callout, note};
use crate::markup::number;
use lpvss::Model;

pub fn section(model: &Model) -> String {
    let certificate = model.certify();
    let mut html =
        callout(if certificate.holds { "holds" } else { "warning" }, &certificate.statement);
    if let (true, Some(near), Some(far)) =
        (certificate.holds, certificate.margin_in_range, certificate.margin_far)
    {
        let checked = if model.architecture().is_time_invariant() {
            "on the model's matrices"
        } else if certificate.exact {
            "at every vertex of the scheduling box, which covers every scheduling value"
        } else {
            "at sampled scheduling values, up to a million times beyond the training range. \
             The model's construction covers all others"
        };
        html += &note(&format!(
            "The matrix inequality behind this was checked {checked}. Its least relative margin is {}, where rounding \
             errors reach {}. The guarantee is about the model, and says nothing of its accuracy or of the plant.",
            number(near.min(far), 2),
            number(certificate.tolerance, 1)
        ));
    }
    html
}
