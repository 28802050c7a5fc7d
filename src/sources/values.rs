//! What kind of numbers a source gives.

use std::fmt;

const DOSAGES: &str = "dosages";
const STORED: &str = "stored values";

/// The default is hard calls alone.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Values {
    pub(crate) has_dosages: bool,
    /// Whether there may be numbers of any kind, as a Parquet file can have.
    pub(crate) has_stored: bool,
}

impl Values {
    pub(super) fn dosages_if(has_dosages: bool) -> Self {
        Self { has_dosages, has_stored: false }
    }

    /// From the words that display it.
    pub(super) fn parse(words: &str) -> Self {
        Self { has_dosages: words.contains(DOSAGES), has_stored: words.contains(STORED) }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.has_dosages |= other.has_dosages;
        self.has_stored |= other.has_stored;
    }
}

impl fmt::Display for Values {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.has_dosages, self.has_stored) {
            (false, false) => out.write_str("hard calls"),
            (true, false) => out.write_str(DOSAGES),
            (false, true) => out.write_str(STORED),
            (true, true) => write!(out, "{DOSAGES} and {STORED}"),
        }
    }
}
