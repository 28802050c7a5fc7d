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

/// The content of a table's cell: some text, and a note in small print under it.
#[derive(Clone, Default)]
pub(super) struct HtmlCell {
    text: String,
    note: String,
    /// The [`anchor`](Html::anchor) that the text leads to.
    link: Option<usize>,
}

impl HtmlCell {
    pub(super) fn noted(text: String, note: String) -> Self {
        Self { text, note, link: None }
    }

    pub(super) fn linked(self, anchor: usize) -> Self {
        Self { link: Some(anchor), ..self }
    }
}

impl From<String> for HtmlCell {
    fn from(text: String) -> Self {
        Self::noted(text, String::new())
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

    /// A place for links to lead to. A browser opens any folded part that it is in.
    pub(super) fn anchor(&mut self, number: usize) {
        self.0 += &format!("<div id=t{number} class=anchor></div>");
    }

    /// Markup that its maker has already escaped.
    pub(super) fn markup(&mut self, markup: &str) {
        self.0 += markup;
    }

    /// A table whose first `words` columns hold words, and the others numbers.
    pub(super) fn table<C: Clone + Into<HtmlCell>>(
        &mut self,
        header: &[&str],
        words: usize,
        rows: &[Vec<C>],
    ) {
        self.within("div class=scroll", |html| {
            html.within("table", |html| {
                if !header.is_empty() {
                    html.row(
                        ["th", "th class=number"],
                        words,
                        header.iter().map(|&name| name.to_owned().into()),
                    );
                }
                for row in rows {
                    html.row(["td", "td class=number"], words, row.iter().cloned().map(Into::into));
                }
            });
        });
        self.0.push('\n');
    }

    fn row(
        &mut self,
        tags: [&'static str; 2],
        words: usize,
        cells: impl Iterator<Item = HtmlCell>,
    ) {
        self.within("tr", |html| {
            for (index, HtmlCell { text, note, link }) in cells.enumerate() {
                html.within(tags[usize::from(index >= words)], |html| {
                    html.0 += &match link {
                        Some(anchor) => format!("<a href='#t{anchor}'>{}</a>", Escaped(&text)),
                        None => Escaped(&text).to_string(),
                    };
                    if !note.is_empty() {
                        html.text("small", note);
                    }
                });
            }
        });
    }

    /// A row of cards, each a label, a figure and some lines of notes.
    pub(super) fn cards(&mut self, cards: &[[String; 3]]) {
        self.within("div class=cards", |html| {
            for [label, figure, note] in cards {
                html.within("div", |html| {
                    html.text("span", label);
                    html.text("b", figure);
                    note.lines().for_each(|line| html.text("small", line));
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
