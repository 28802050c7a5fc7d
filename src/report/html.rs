//! Markup that is safe by construction: text is escaped on its way in.

use std::fmt::{self, Display};

/// Text from anywhere, displayed so that a browser takes it as text.
pub(super) struct Escaped<'a>(pub(super) &'a str);

impl Display for Escaped<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|c| match c {
            '&' => f.write_str("&amp;"),
            '<' => f.write_str("&lt;"),
            '>' => f.write_str("&gt;"),
            '"' => f.write_str("&quot;"),
            '\'' => f.write_str("&#39;"),
            c if c.is_control() => f.write_str(" "),
            c => write!(f, "{c}"),
        })
    }
}

/// A page under construction. Tags are `'static`, so they cannot come from a user's file.
#[derive(Default)]
pub(super) struct Html(String);

impl Html {
    /// An element with `text` in it. The `tag` may carry attributes.
    pub(super) fn text(&mut self, tag: &'static str, text: impl Display) {
        self.within(tag, |html| html.0 += &Escaped(&text.to_string()).to_string());
    }

    /// An element with whatever `fill` adds.
    pub(super) fn within(&mut self, tag: &'static str, fill: impl FnOnce(&mut Self)) {
        self.0 += &format!("<{tag}>");
        fill(self);
        self.0 += &format!("</{}>", tag.split(' ').next().unwrap_or(tag));
    }

    /// Markup that its maker has already escaped.
    pub(super) fn markup(&mut self, markup: &str) {
        self.0 += markup;
    }

    /// A table whose first `words` columns hold words, and the others numbers.
    pub(super) fn table(&mut self, header: &[&str], words: usize, rows: &[Vec<String>]) {
        self.within("div class=scroll", |html| {
            html.within("table", |html| {
                if !header.is_empty() {
                    html.row(["th", "th class=number"], words, header);
                }
                rows.iter().for_each(|row| html.row(["td", "td class=number"], words, row));
            });
        });
        self.0.push('\n');
    }

    fn row(&mut self, tags: [&'static str; 2], words: usize, cells: &[impl Display]) {
        self.within("tr", |html| {
            for (index, cell) in cells.iter().enumerate() {
                html.text(tags[usize::from(index >= words)], cell);
            }
        });
    }

    /// A row of cards, each a label, a figure and a note.
    pub(super) fn cards(&mut self, cards: &[[String; 3]]) {
        self.within("div class=cards", |html| {
            for [label, figure, note] in cards {
                html.within("div", |html| {
                    html.text("span", label);
                    html.text("b", figure);
                    html.text("small", note);
                });
            }
        });
    }

    pub(super) fn figure(&mut self, title: &str, svg: &str, caption: &str) {
        self.within("figure", |html| {
            html.text("h3", title);
            html.markup(svg);
            html.text("figcaption", caption);
        });
        self.0.push('\n');
    }

    pub(super) fn finish(self) -> String {
        self.0
    }
}
