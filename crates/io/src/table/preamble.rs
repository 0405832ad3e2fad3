//! What an instrument writes above its table: a header of fixed form, and units.

use super::sample::{Cell, Kind, LABVIEW, Row, Sample};
use crate::{Decimal, catalog::Variable, error::printable};

/// The header of a file that says what kind it is.
#[derive(Default)]
pub(super) struct Declared {
    /// The rows before the data.
    pub rows: Vec<Row>,
    /// The names, and maybe the units.
    pub header: Vec<Vec<Cell>>,
    pub decimal: Option<Decimal>,
    /// Each segment of the data may repeat the header.
    pub is_segmented: bool,
}

fn first_word(row: &Row) -> &str {
    row.cells.first().map_or("", |cell| &cell.text)
}

/// Takes the header of Campbell's TOA5, LabVIEW's LVM or Yokogawa's CSV out of the sample.
pub(super) fn take(sample: &mut Sample) -> Option<Declared> {
    let mut declared = Declared::default();
    match first_word(sample.rows.first()?) {
        // The station, the names, the units, and how each value was worked out, which may be blank.
        "TOA5" if sample.rows.len() > 4 => {
            let above = sample.rows.iter().take_while(|row| row.line <= sample.rows[0].line + 3);
            let is_header = |row: &&Row| row.cells.iter().all(|cell| cell.kind != Kind::Stamp);
            let rows = Some(above.take_while(is_header).count()).filter(|&rows| rows >= 3)?;
            declared.rows = sample.rows.drain(..rows).collect();
            declared.header = declared.rows[1..3].iter().map(|row| row.cells.clone()).collect();
        }
        LABVIEW => {
            let names = sample.rows.iter().position(|row| first_word(row) == "X_Value")?;
            declared.rows = sample.rows.drain(..=names).collect();
            declared.header = vec![declared.rows[names].cells.clone()];
            let mark = declared.rows.iter().find(|row| first_word(row) == "Decimal_Separator");
            declared.decimal = mark.and_then(|row| row.cells.get(1)?.text.parse().ok());
            declared.is_segmented = true;
            sample.rows.retain(|row| row.cells.first().is_some_and(|cell| cell.kind != Kind::Text));
        }
        // Yokogawa's settings follow the names, and its rows of data start with an empty cell.
        _ if sample.rows.iter().take(8).any(|row| first_word(row) == "TraceName") => {
            let rows = sample.rows.iter().position(|row| first_word(row).is_empty())?;
            let names = sample.rows[..rows].iter().find(|row| first_word(row) == "TraceName")?;
            declared.header = vec![names.cells.clone()];
            declared.rows = sample.rows.drain(..rows).collect();
        }
        _ => return None,
    }
    sample.measure();
    Some(declared)
}

/// Takes the units from a setting that has one above each column.
pub(super) fn add_units(above: &[&Row], columns: &mut [Variable]) {
    let has_units =
        |row: &&&Row| ["Y_Unit_Label", "Vertical Units", "VUnit"].contains(&first_word(row));
    let Some(row) = above.iter().find(has_units) else { return };
    for (column, cell) in columns.iter_mut().zip(&row.cells) {
        if cell.kind == Kind::Text && cell.text != first_word(row) && column.name != "X_Value" {
            column.unit.get_or_insert_with(|| printable(&cell.text));
        }
    }
}
