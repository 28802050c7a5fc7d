//! The lines of PLINK's companion files, a block at a time so that threads can share the parsing.

use std::path::Path;

use super::text;
use crate::error::{Error, Result};

/// A run of whole lines.
pub(crate) struct LineBlock {
    text: String,
    first_line: u64,
}

impl LineBlock {
    /// The lines that are not blank, with their numbers.
    pub(crate) fn lines(&self) -> impl Iterator<Item = (u64, &str)> {
        let trimmed = self.text.split('\n').map(str::trim_ascii);
        (self.first_line..).zip(trimmed).filter(|(_, line)| !line.is_empty())
    }
}

/// The blocks of the text file at `path`.
pub(crate) fn blocks(path: &Path) -> Result<impl Iterator<Item = Result<LineBlock>> + Send> {
    let mut file = text::open(path)?;
    let mut next_line = 1;
    let mut next_block = move || {
        let text = file.take_lines().map_err(Error::io(path))?;
        let first_line = next_line;
        next_line += memchr::memchr_iter(b'\n', text.as_bytes()).count() as u64;
        Ok((!text.is_empty()).then_some(LineBlock { text, first_line }))
    };
    Ok(std::iter::from_fn(move || next_block().transpose()))
}

/// The start of a field, short enough for a message.
pub(crate) fn excerpt(field: &str) -> String {
    let start = &field[..field.floor_char_boundary(40)];
    format!("{}{}", start.escape_debug(), if start.len() < field.len() { "…" } else { "" })
}
