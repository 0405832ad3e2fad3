//! Plots as SVG, with no font file or system library.
//!
//! A long line is thinned to a few points for each column of pixels, among them its least and greatest value, so no
//! peak is lost. A value that is not finite, or not positive on a log axis, leaves a gap. All text is escaped.
//!
//! ```
//! use lpvss_export::plot::{Axis, Plot, Series};
//!
//! let time = (0..100_000).map(|t| f64::from(t) / 1000.0);
//! let decay = Series::line(time.map(|t| (t, (-t / 10.0).exp()))).named("decay");
//! let svg = Plot::new(Axis::new("Time [s]"), Axis::new("Voltage [V]").log()).with(decay).to_svg();
//! assert!(svg.starts_with("<svg") && svg.len() < 50_000);
//! ```

mod axis;
mod draw;
mod series;
mod thin;

pub use axis::Axis;
pub(crate) use axis::{Steps, extent};
pub use series::{Color, Series};

/// Series on one pair of axes. Those with a name are in the legend.
#[derive(Clone, Debug)]
#[must_use]
pub struct Plot {
    x: Axis,
    y: Axis,
    title: String,
    size: (u32, u32),
    equal_scales: bool,
    series: Vec<Series>,
}

impl Plot {
    /// An empty plot of 720 × 280 pixels.
    pub fn new(x: Axis, y: Axis) -> Self {
        Self {
            x,
            y,
            title: String::new(),
            size: (720, 280),
            equal_scales: false,
            series: Vec::new(),
        }
    }

    /// Sets the title.
    pub fn title(self, title: impl Into<String>) -> Self {
        Self { title: title.into(), ..self }
    }

    /// Sets the size in pixels, labels included. It is at least 200 × 120.
    pub fn size(self, width: u32, height: u32) -> Self {
        Self { size: (width.max(200), height.max(120)), ..self }
    }

    /// Widens one of two linear axes so that a circle is round.
    pub fn equal_scales(self) -> Self {
        Self { equal_scales: true, ..self }
    }

    /// Adds a series on top of the earlier ones.
    pub fn with(mut self, series: Series) -> Self {
        self.series.push(series);
        self
    }

    /// Adds several series.
    pub fn with_all(mut self, series: impl IntoIterator<Item = Series>) -> Self {
        self.series.extend(series);
        self
    }

    /// An SVG document, which can also stand inside HTML.
    pub fn to_svg(&self) -> String {
        grid(std::slice::from_ref(self), 1)
    }
}

/// Several plots as one SVG document, row by row with so many in a row.
pub fn grid(plots: &[Plot], columns: usize) -> String {
    let (mut body, mut width, mut top) = (String::new(), 0, 0);
    for row in plots.chunks(columns.max(1)) {
        let mut left = 0;
        for plot in row {
            body +=
                &format!("<g transform=\"translate({left} {top})\">\n{}</g>\n", draw::plot(plot));
            left += u64::from(plot.size.0);
        }
        width = width.max(left);
        top += row.iter().map(|plot| u64::from(plot.size.1)).max().unwrap_or(0);
    }
    let described =
        plots.first().map_or(String::new(), |p| format!("{} against {}", p.y.label, p.x.label));
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{top}\" viewBox=\"0 0 {width} {top}\" \
         role=\"img\" aria-label=\"{}\" font-family=\"system-ui, Helvetica, Arial, sans-serif\" font-size=\"12\" \
         fill=\"#3c4450\">\n<rect width=\"{width}\" height=\"{top}\" fill=\"#fff\"/>\n{body}</svg>\n",
        crate::markup::escape(&described)
    )
}
