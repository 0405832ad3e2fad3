//! Parquet has no type for durations. Only the Arrow schema that pandas and polars add tells them
//! from integers: a FlatBuffer in Base64.

/// The place of `Duration` in the union `Type` of Arrow's Schema.fbs.
const DURATION: u8 = 18;

fn base64(text: &str) -> Option<Vec<u8>> {
    const DIGITS: &[u8] = b"ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    let mut bytes = Vec::new();
    for group in text.trim_end_matches('=').as_bytes().chunks(4) {
        let digit = |k: usize| group.get(k).map_or(Some(0), |&c| memchr::memchr(c, DIGITS));
        let bits = (0..4).try_fold(0, |bits, k| Some(bits << 6 | digit(k)? as u32))?;
        bytes.extend(&bits.to_be_bytes()[1..group.len()]);
    }
    Some(bytes)
}

struct Buffer<'a>(&'a [u8]);

impl Buffer<'_> {
    fn bytes<const N: usize>(&self, at: usize) -> Option<[u8; N]> {
        self.0.get(at..)?.first_chunk().copied()
    }

    /// Where the offset at `at` points.
    fn follow(&self, at: usize) -> Option<usize> {
        at.checked_add(u32::from_le_bytes(self.bytes(at)?) as usize)
    }

    /// Where a field of a table is. One that has its default is absent.
    fn field(&self, table: usize, number: usize) -> Option<usize> {
        let layout =
            table.checked_add_signed(-(i32::from_le_bytes(self.bytes(table)?) as isize))?;
        let entry = |at: usize| Some(usize::from(u16::from_le_bytes(self.bytes(layout + at)?)));
        let at = Some(4 + 2 * number).filter(|&at| Some(at) < entry(0))?;
        Some(table + entry(at).filter(|&offset| offset > 0)?)
    }
}

/// For each top-level column that holds durations, its ticks in a second.
pub(super) fn durations(schema: &str) -> Option<Vec<Option<i64>>> {
    let bytes = base64(schema)?;
    let buffer = Buffer(bytes.get(if bytes.starts_with(&[0xFF; 4]) { 8 } else { 4 }..)?);
    let schema = buffer.follow(buffer.field(buffer.follow(0)?, 2)?)?;
    let fields = buffer.follow(buffer.field(schema, 1)?)?;
    let ticks = |k: usize| {
        let field = buffer.follow(fields + 4 + 4 * k)?;
        (buffer.bytes(buffer.field(field, 2)?)? == [DURATION]).then_some(())?;
        let unit = buffer.field(buffer.follow(buffer.field(field, 3)?)?, 0);
        let unit = unit.map_or(Some(1), |at| buffer.bytes(at).map(u16::from_le_bytes))?;
        [1, 1_000, 1_000_000, 1_000_000_000].get(usize::from(unit)).copied()
    };
    let count = (u32::from_le_bytes(buffer.bytes(fields)?) as usize).min(bytes.len() / 4);
    Some((0..count).map(ticks).collect())
}
