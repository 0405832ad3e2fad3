//! A wider box for an affine model, so that new data is clamped less often.

use super::Search;
use crate::Error;
use crate::meter::SECOND;
use crate::refine::Path;
use crate::start::lift;
use crate::trial::Trial;
use lpvss::{Family, Guarantee, Structure};

impl Search<'_> {
    /// The contracting trial on the wide box if that costs no fit, as it does for a plant that would be unstable there.
    pub fn widen(&mut self, narrow: Trial) -> Result<Trial, Error> {
        let mut architecture = narrow.point.architecture().clone();
        let is_contracting = matches!(architecture.guarantee, Guarantee::Contracting { .. });
        let wide_box = self
            .forms
            .wide_box
            .clone()
            .filter(|wide| architecture.clamp().is_some_and(|own| own != wide));
        let Some(bounds) = wide_box.filter(|_| is_contracting && !architecture.is_time_invariant())
        else {
            return Ok(narrow);
        };
        architecture.structure = Structure::Affine { bounds };
        let family = Family::new(architecture, self.scaling.clone())?;
        let start = lift(&narrow, &family, self.split, &mut self.rng);
        let mut wide = self
            .race(self.split, vec![start], Path::From(10.0 * narrow.kappa), 2 * SECOND)?
            .remove(0);
        if self.is_better(narrow.score, wide.score) {
            return Ok(narrow);
        }
        wide.history.clone_from(&narrow.history);
        if let Some(known) =
            self.tried.iter_mut().find(|known| known.point.family == narrow.point.family)
        {
            *known = wide.clone();
        }
        Ok(wide)
    }
}
