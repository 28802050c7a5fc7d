//! From one sample's call and dosage field to its level, the same for text and for BCF.

use crate::formats::levels::{self, MISSING};

/// Numbers that were rounded to two decimals can pass their limits by this much.
const ROUNDING: f64 = 0.02;

/// Why a record cannot be read: the sample at fault, if there is one, and the cause and way out.
pub(super) struct Fault(pub(super) Option<usize>, pub(super) &'static str);

/// The `GT` field.
#[derive(Clone, Copy, Default)]
pub(super) struct Call {
    /// Zero where there is no such field.
    ploidy: usize,
    alts: usize,
    highest_allele: usize,
    is_missing: bool,
}

impl Call {
    /// Adds the next allele's number, where REF has 0. A call that lacks one of them is missing.
    #[inline]
    pub(super) fn add(&mut self, allele: Option<usize>) {
        self.ploidy += 1;
        self.alts += usize::from(allele > Some(0));
        self.highest_allele = self.highest_allele.max(allele.unwrap_or(0));
        self.is_missing |= allele.is_none();
    }
}

/// What the samples of one record share.
pub(super) struct VcfSite {
    alleles: usize,
    may_be_haploid: bool,
    /// Whether the numbers are the probability of each genotype, or the dosage of each ALT allele.
    has_probabilities: bool,
}

impl VcfSite {
    pub(super) fn new(chrom: &str, alt_alleles: usize, field: Option<&str>) -> Self {
        let name = chrom.trim_start_matches(['c', 'C', 'h', 'H', 'r', 'R']);
        let haploid = ["X", "Y", "M", "MT", "23", "24", "26"];
        Self {
            alleles: 1 + alt_alleles.max(1),
            may_be_haploid: haploid.iter().any(|known| name.eq_ignore_ascii_case(known)),
            has_probabilities: field == Some("GP"),
        }
    }

    /// The count of ALT alleles on a scale of 0 to 2, whatever the ploidy. It comes from the call
    /// unless all the `numbers` of the dosage field are there.
    #[inline]
    pub(super) fn level(&self, call: Call, numbers: &[f64]) -> Result<u16, &'static str> {
        if call.highest_allele >= self.alleles {
            return Err("its GT names an allele that the variant does not have; mend the record");
        }
        if numbers.is_empty() || numbers.iter().any(|number| number.is_nan()) {
            return Ok(match call {
                Call { is_missing: true, .. } | Call { ploidy: 0, .. } => MISSING,
                Call { ploidy: 2, alts, .. } => alts as u16 * levels::FINEST,
                Call { ploidy, alts, .. } => levels::nearest(2.0 * alts as f64 / ploidy as f64),
            });
        }
        if self.has_probabilities {
            self.of_probabilities(numbers)
        } else {
            self.of_dosages(call, numbers)
        }
    }

    fn of_dosages(&self, call: Call, dosages: &[f64]) -> Result<u16, &'static str> {
        if dosages.len() != self.alleles - 1 {
            return Err("it does not have a dosage for each ALT allele; name another field after \
                        dosage=, or split the sites with `bcftools norm -m-`");
        }
        let ploidy = match call.ploidy {
            // Many programs write a lone dot for a missing call of any ploidy.
            1 if call.is_missing && !self.may_be_haploid => 2,
            0 => 2,
            ploidy => ploidy,
        };
        let total: f64 = dosages.iter().sum();
        if !(-ROUNDING..=ploidy as f64 + ROUNDING).contains(&total) {
            return Err(
                "its dosage is below 0 or above the ploidy of its GT; mend the record, or \
                        leave out dosage= to read the calls",
            );
        }
        let copies = if ploidy == 2 { total } else { 2.0 * total / ploidy as f64 };
        Ok(levels::nearest(copies.clamp(0.0, 2.0)))
    }

    fn of_probabilities(&self, probabilities: &[f64]) -> Result<u16, &'static str> {
        if !probabilities.iter().all(|chance| (0.0..=1.0 + ROUNDING).contains(chance)) {
            return Err("its GP is not from 0 to 1, and may be on the Phred scale; use dosage=DS");
        }
        let references = if probabilities.len() == self.alleles {
            2.0 * probabilities[0]
        } else if probabilities.len() == self.alleles * (self.alleles + 1) / 2 {
            // The genotypes are 0/0, 0/1, 1/1, 0/2, 1/2, 2/2 and so on.
            let with_one = (1..self.alleles).map(|alt| probabilities[alt * (alt + 1) / 2]);
            2.0 * probabilities[0] + with_one.sum::<f64>()
        } else {
            return Err("its GP does not have a value for each genotype; use dosage=DS");
        };
        let total: f64 = probabilities.iter().sum();
        Ok(if total > 0.0 { levels::nearest((2.0 - references / total).max(0.0)) } else { MISSING })
    }
}
