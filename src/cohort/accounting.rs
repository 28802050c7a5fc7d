//! What became of every sample and variant, and the wording that reports it.

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::formats::table::Shown;

/// How many samples and variants were read, and how many were left out for which reason.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Accounting {
    /// The samples, up to the reasons that all traits share.
    pub(crate) samples: Tally,
    /// For each usable trait, what became of the samples that remained.
    pub(crate) traits: Vec<(String, Tally)>,
    pub(crate) variants: Tally,
}

/// A count and what was taken from it. Each item is counted under the first reason that applies.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    pub(crate) read: usize,
    /// Reasons such as "not in --keep", each with its count.
    pub(crate) left_out: Vec<(String, usize)>,
}

impl Tally {
    pub(super) fn new(read: usize) -> Self {
        Self { read, left_out: Vec::new() }
    }

    pub(crate) fn remaining(&self) -> usize {
        self.read.saturating_sub(self.left_out.iter().map(|(_, count)| count).sum())
    }

    pub(super) fn leave_out(&mut self, reason: impl Into<String>, count: usize) {
        if count > 0 {
            self.left_out.push((reason.into(), count));
        }
    }
}

impl std::fmt::Display for Tally {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{} of {} remain", self.remaining(), self.read)?;
        for (index, (reason, count)) in self.left_out.iter().enumerate() {
            write!(formatter, "{} {count} {reason}", if index == 0 { "; left out:" } else { "," })?;
        }
        Ok(())
    }
}

/// The samples that are still in, with the account of those that are not.
pub(super) struct Sieve {
    pub(super) kept: Vec<bool>,
    pub(super) tally: Tally,
}

impl Sieve {
    pub(super) fn new(kept: Vec<bool>) -> Self {
        Self { tally: Tally::new(kept.iter().filter(|&&kept| kept).count()), kept }
    }

    pub(super) fn leave_out(&mut self, reason: impl Into<String>, applies: impl Fn(usize) -> bool) {
        let mut count = 0;
        for (sample, kept) in self.kept.iter_mut().enumerate() {
            if *kept && applies(sample) {
                *kept = false;
                count += 1;
            }
        }
        self.tally.leave_out(reason, count);
    }

    pub(super) fn check_any_remain(&self) -> Result<()> {
        match self.tally.remaining() {
            0 => Err(Error::Data(format!("no sample is left ({})", self.tally))),
            _ => Ok(()),
        }
    }

    pub(super) fn samples(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.kept.len()).filter(|&sample| self.kept[sample])
    }

    /// `values`, with `filler` for each sample that is out.
    pub(super) fn mask(&self, values: &[f64], filler: f64) -> Vec<f64> {
        values
            .iter()
            .zip(&self.kept)
            .map(|(&value, &kept)| if kept { value } else { filler })
            .collect()
    }
}

pub(super) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The first few of `names`, in quotes.
pub(super) fn listed(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(12).map(|n| Shown(n.as_ref()).to_string()).collect();
    match names.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}
