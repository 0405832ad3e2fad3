//! One pass over the arrays of a file, and which axis of each is time.

use crate::{Result, Skipped, error::printable, limits};

pub(super) const TEXT: &str = "it is text";
pub(super) const COMPLEX: &str = "it is complex";
pub(super) const EMPTY: &str = "it is empty";
pub(super) const SPARSE: &str = "it is sparse; save full(x) instead";
pub(super) const OBJECT: &str =
    "it is a MATLAB object, such as a table or timeseries; save its numbers as plain arrays";

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Order {
    ColumnMajor,
    RowMajor,
}

/// An array seen as a signal: time runs along its longest axis, or the first of several such.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Shape {
    pub dims: Vec<usize>,
    pub samples: usize,
    pub channels: usize,
    /// The distance in storage between one sample and the next.
    stride: usize,
}

impl Shape {
    fn new(dims: &[usize], order: Order) -> Self {
        let samples = dims.iter().copied().max().unwrap_or(1);
        let axis = dims.iter().position(|&d| d == samples).unwrap_or(0);
        let faster = match order {
            Order::ColumnMajor => &dims[..axis],
            Order::RowMajor => dims.get(axis + 1..).unwrap_or_default(),
        };
        let channels = limits::product(dims) / samples;
        Self { dims: dims.to_vec(), samples, channels, stride: limits::product(faster) }
    }

    /// The samples of one channel. Channels count the other axes in the order of storage.
    pub fn channel<'a>(&self, values: &'a [f64], channel: usize) -> impl Iterator<Item = f64> + 'a {
        let start = channel / self.stride * self.stride * self.samples + channel % self.stride;
        values[start..].iter().step_by(self.stride).take(self.samples).copied()
    }
}

/// The name and shape of each array, in the file's order.
pub(super) type Found = Vec<(String, Shape)>;

/// Receives the index, shape and values of a wanted array.
pub(super) type Sink<'a> = &'a mut dyn FnMut(usize, &Shape, Vec<f64>);

/// Each format reports its variables to a walk, which reads only those that are wanted.
pub(super) struct Walk<'a> {
    pub found: Found,
    pub skipped: Vec<Skipped>,
    /// How many arrays have been read.
    pub reads: usize,
    visits: usize,
    wanted: &'a dyn Fn(usize) -> bool,
    sink: Sink<'a>,
}

impl<'a> Walk<'a> {
    pub fn new(wanted: &'a dyn Fn(usize) -> bool, sink: Sink<'a>) -> Self {
        Self { found: Vec::new(), skipped: Vec::new(), reads: 0, visits: 0, wanted, sink }
    }

    /// Counts a variable or group, so that a file whose groups form a loop comes to an end.
    pub fn visit(&mut self, name: &str, depth: usize) -> Result<()> {
        self.visits += 1;
        limits::check(self.visits, 16 * limits::COLUMNS, "variables, fields and cells")?;
        limits::check(depth, limits::NESTING, "levels of nesting")?;
        limits::check(name.len(), limits::NAME_BYTES, "bytes in a name")
    }

    pub fn skip(&mut self, name: &str, reason: impl Into<String>) -> Result<()> {
        self.skipped.push(Skipped { name: printable(name), reason: reason.into() });
        limits::check(self.skipped.len(), limits::COLUMNS, "variables")
    }

    /// Reports a real array. `read` is given the number of values, and returns them as stored.
    pub fn array(
        &mut self,
        name: &str,
        dims: &[usize],
        order: Order,
        read: impl FnOnce(usize) -> Result<Vec<f64>>,
    ) -> Result<()> {
        let count = limits::product(dims);
        if count == 0 {
            return self.skip(name, EMPTY);
        }
        let shape = Shape::new(dims, order);
        if count > limits::VALUES || shape.channels > limits::COLUMNS {
            let (values, channels) = (limits::VALUES, limits::COLUMNS);
            return self.skip(
                name,
                format!("it is past the limit of {values} values or {channels} channels"),
            );
        }
        let index = self.found.len();
        if (self.wanted)(index) {
            let values = read(count)?;
            if values.len() != count {
                return Err(crate::Error::damaged("an array does not match its shape"));
            }
            self.reads += 1;
            (self.sink)(index, &shape, values);
        }
        self.found.push((printable(name), shape));
        limits::check(self.found.len(), limits::COLUMNS, "variables")
    }
}

/// `parent.child`, or the one of them that has a name.
pub(super) fn join(parent: &str, child: &str) -> String {
    if parent.is_empty() { child.to_owned() } else { format!("{parent}.{child}") }
}
