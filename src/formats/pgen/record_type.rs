//! The byte that says which tracks a record has, and how they are stored.

use serde::{Deserialize, Serialize};

/// The low three bits give the compression of the hard calls; the others announce more tracks.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct RecordType(pub(crate) u8);

/// Which samples have a dosage. The others have only their hard call.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum DosageTrack {
    None = 0x00,
    Listed = 0x20,
    All = 0x40,
    Flagged = 0x60,
}

impl RecordType {
    /// Whether the calls are a list of differences from an earlier variant's.
    pub(crate) fn is_ld(self) -> bool {
        matches!(self.compression(), 2 | 3)
    }

    /// Whether the calls are a list of differences from no ALT allele or from two.
    pub(crate) fn is_rare(self) -> bool {
        matches!(self.compression(), 4 | 6)
    }

    pub(crate) fn has_dosages(self) -> bool {
        self.dosages() != DosageTrack::None
    }

    pub(crate) fn has_listed_dosages(self) -> bool {
        self.dosages() == DosageTrack::Listed
    }

    pub(super) fn has_rarer_alleles(self) -> bool {
        self.0 & 0x08 != 0
    }

    pub(super) fn compression(self) -> u8 {
        self.0 & 7
    }

    pub(super) fn has_phase(self) -> bool {
        self.0 & 0x10 != 0
    }

    pub(super) fn dosages(self) -> DosageTrack {
        use DosageTrack::*;
        [None, Listed, All, Flagged][usize::from(self.0 >> 5 & 3)]
    }

    pub(super) fn has_phased_dosages(self) -> bool {
        self.0 & 0x80 != 0
    }

    pub(super) fn has_only_calls(self) -> bool {
        self.0 == self.compression()
    }
}
