//! Numbers as C constants.

use crate::{Error, Precision};
use lpvss::Scale;
use lpvss::faer::Mat;
use lpvss_cayley::rounding_guard;

const LINE: usize = 116;

/// The constants of one source file. C has no empty arrays, so an empty table is left out.
pub(super) struct Tables {
    precision: Precision,
    /// The code saturates every value here, so that a long sum of products of two is still finite.
    limit: f64,
    text: String,
}

impl Tables {
    pub fn new(precision: Precision) -> Self {
        let (limit, suffix) = if precision == Precision::Float { (1e15, "f") } else { (1e150, "") };
        let text = format!(
            "/* Scaled values saturate here, so that no sum of products overflows. */\n\
             static const real most = {limit:e}{suffix};\n"
        );
        Self { precision, limit, text }
    }

    pub fn finish(self) -> String {
        self.text
    }

    /// The arrays alone, for code that saturates nothing or follows other tables.
    pub fn arrays(self) -> String {
        self.text[Self::new(self.precision).text.len()..].into()
    }

    pub fn column(&mut self, name: &str, about: &str, values: &[f64]) -> Result<(), Error> {
        self.matrix(name, about, &Mat::from_fn(values.len(), 1, |i, _| values[i]))
    }

    pub fn matrix(&mut self, name: &str, about: &str, m: &Mat<f64>) -> Result<(), Error> {
        let rows =
            m.row_iter().map(|row| row.iter().map(|&v| self.literal(v, self.limit)).collect());
        let rows = rows.collect::<Result<Vec<_>, _>>()?;
        self.array("real", name, about, if m.ncols() == 1 { vec![rows.concat()] } else { rows });
        Ok(())
    }

    pub fn scaling(&mut self, name: &str, scales: &[Scale]) -> Result<(), Error> {
        let most = self.limit * self.limit;
        let row = |s: &Scale| {
            self.literal(1.0 / s.scale, most)?;
            Ok(vec![self.literal(s.offset, most)?, self.literal(s.scale, most)?])
        };
        let rows = scales.iter().map(row).collect::<Result<_, Error>>()?;
        self.array("real", name, "The offset and scale of each channel.", rows);
        Ok(())
    }

    /// Pairs of ends in the user's units. One that the precision cannot hold is as good as none.
    pub fn ends(&mut self, name: &str, about: &str, pairs: &[[f64; 2]]) -> Result<(), Error> {
        let most = self.limit * self.limit;
        let row = |pair: &[f64; 2]| {
            pair.iter().map(|end| self.literal(end.clamp(-most, most), most)).collect()
        };
        let rows = pairs.iter().map(row).collect::<Result<_, Error>>()?;
        self.array("real", name, about, rows);
        Ok(())
    }

    pub fn indices(&mut self, name: &str, about: &str, indices: &[usize]) {
        self.array("int", name, about, vec![indices.iter().map(usize::to_string).collect()]);
    }

    /// The Cayley transform's ε, and its guard for this precision.
    pub fn margins(&mut self, epsilon: f64) -> Result<(), Error> {
        let machine =
            if self.precision == Precision::Float { f32::EPSILON.into() } else { f64::EPSILON };
        let (epsilon, guard) =
            (self.literal(epsilon, 1.0)?, self.literal(rounding_guard(machine), 1.0)?);
        self.text += &format!(
            "\n/* The margin of the contraction, and its growth with the size of N, which covers rounding. */\n\
             static const real epsilon = {epsilon}, guard = {guard};\n"
        );
        Ok(())
    }

    fn literal(&self, value: f64, most: f64) -> Result<String, Error> {
        let refuse = |advice: &str| {
            Err(Error::Usage(format!(
                "the model needs the number {value:e}, which is too large for {advice}"
            )))
        };
        match (self.precision, value.abs() <= most) {
            (Precision::Double, true) => Ok(format!("{value:e}")),
            (Precision::Float, true) => Ok(format!("{:e}f", value as f32)),
            (Precision::Double, false) => refuse("the C code"),
            (Precision::Float, false) => refuse("float: export it in double"),
        }
    }

    fn array(&mut self, kind: &str, name: &str, about: &str, rows: Vec<Vec<String>>) {
        let count: usize = rows.iter().map(Vec::len).sum();
        if count > 0 {
            self.text += &format!("\n/* {about} */\nstatic const {kind} {name}[{count}] = {{\n");
            for row in rows {
                for line in super::template::wrap(&(row.join(", ") + ","), LINE) {
                    self.text += &format!("    {line}\n");
                }
            }
            self.text += "};\n";
        }
    }
}
