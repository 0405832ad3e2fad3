//! The parts of the page. Each function takes plain text and escapes it, unless it says that it takes HTML.

use crate::markup::escape;
use crate::plot::{Color, Plot, grid};

/// The width of the page's content, in pixels.
pub const WIDTH: u32 = 1020;

/// The introduction and each section's body are HTML. A section with an empty body is left out.
pub fn page(title: &str, introduction: &str, sections: &[(&str, String)]) -> String {
    let (mut links, mut body) = (String::new(), String::new());
    for (heading, content) in sections.iter().filter(|(_, content)| !content.is_empty()) {
        let id = heading.to_lowercase().replace(' ', "-");
        links += &format!("<a href=\"#{id}\">{heading}</a>\n");
        body += &format!("<section id=\"{id}\">\n<h2>{heading}</h2>\n{content}</section>\n");
    }
    format!(
        include_str!("page.html.in"),
        title = escape(title),
        style = include_str!("page.css"),
        introduction = introduction,
        links = links,
        body = body,
        version = env!("CARGO_PKG_VERSION"),
    )
}

pub fn heading(text: &str) -> String {
    format!("<h3>{}</h3>\n", escape(text))
}

pub fn paragraph(text: &str) -> String {
    format!("<p>{}</p>\n", escape(text))
}

/// Quieter than a paragraph: how to read what follows.
pub fn note(text: &str) -> String {
    format!("<p class=\"note\">{}</p>\n", escape(text))
}

/// Sentences in a coloured box, or nothing if there are none.
pub fn callout(class: &str, sentences: &[String]) -> String {
    if sentences.is_empty() {
        return String::new();
    }
    format!(
        "<div class=\"callout {class}\">\n{}</div>\n",
        sentences.iter().map(|s| paragraph(s)).collect::<String>()
    )
}

/// HTML that the reader unfolds.
pub fn folded(summary: &str, html: &str) -> String {
    format!("<details><summary>{}</summary>\n{html}</details>\n", escape(summary))
}

/// Pieces of HTML beside each other.
pub fn beside(pieces: &[String]) -> String {
    format!(
        "<div class=\"beside\">{}</div>\n",
        pieces.iter().map(|html| format!("<div>{html}</div>")).collect::<String>()
    )
}

/// What the colours of several plots mean.
pub fn legend(entries: impl IntoIterator<Item = (Color, String)>) -> String {
    let entry = |(color, text): (Color, String)| {
        format!("<span><i style=\"background:{}\"></i>{}</span>", color.hex(), escape(&text))
    };
    format!("<p class=\"legend\">{}</p>\n", entries.into_iter().map(entry).collect::<String>())
}

/// Plots that keep their own sizes, as one figure.
pub fn figure(plots: &[Plot], columns: usize) -> String {
    format!("<figure>{}</figure>\n", grid(plots, columns))
}

/// Plots of one size that fill rows of the page. A printed page can break between rows.
pub fn tiles(plots: Vec<Plot>, columns: usize, height: u32) -> String {
    let plots: Vec<Plot> =
        plots.into_iter().map(|plot| plot.size(WIDTH / columns as u32, height)).collect();
    plots.chunks(columns).map(|row| figure(row, columns)).collect()
}

/// A table whose first columns hold words, and the others numbers.
pub struct Table {
    words: usize,
    html: String,
}

impl Table {
    pub fn new<T: AsRef<str>>(words: usize, headings: impl IntoIterator<Item = T>) -> Self {
        let mut table = Self { words, html: String::new() };
        table.push("<tr>", "th", headings);
        table
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.push("<tr>", "td", cells);
    }

    pub fn marked_row(&mut self, is_marked: bool, cells: impl IntoIterator<Item = String>) {
        self.push(if is_marked { "<tr class=\"marked\">" } else { "<tr>" }, "td", cells);
    }

    fn push<T: AsRef<str>>(&mut self, start: &str, tag: &str, cells: impl IntoIterator<Item = T>) {
        self.html += start;
        for (k, cell) in cells.into_iter().enumerate() {
            let class = if k < self.words { " class=\"words\"" } else { "" };
            self.html += &format!("<{tag}{class}>{}</{tag}>", escape(cell.as_ref()));
        }
        self.html += "</tr>\n";
    }

    pub fn finish(self) -> String {
        format!("<div class=\"table\"><table>\n{}</table></div>\n", self.html)
    }
}
