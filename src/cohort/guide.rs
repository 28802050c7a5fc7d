//! The slopes that another study gives the genotyped variants.

use std::path::Path;

use super::accounting::counted;
use super::alleles::{Agreement, Key, Orientation, is_palindromic};
use super::gwas::for_each_association;
use super::variant_index::{IndexedVariant, VariantIndex};
use super::variants::first_ids;
use crate::error::{Error, Result};
use crate::formats::table::TableSource;
use crate::matrix::Matrix;
use crate::sources::Genotypes;

/// What the study has said of one column so far.
#[derive(Clone, Copy)]
enum Finding {
    Absent,
    /// Its ID or position came with other alleles.
    Conflicting,
    /// It was there without an estimate.
    Unestimated,
    Found(StudySlope),
}

#[derive(Clone, Copy)]
struct StudySlope {
    /// Per copy of the allele that the genotypes count.
    value: f64,
    key: Key,
    orientation: Orientation,
    /// Another row that matched as well has another value.
    is_disputed: bool,
}

impl Finding {
    fn offer(&mut self, slope: StudySlope) {
        let evidence = |slope: &StudySlope| (slope.key, slope.orientation);
        match self {
            Self::Found(held) if evidence(held) < evidence(&slope) => {}
            Self::Found(held) if evidence(held) == evidence(&slope) => {
                held.is_disputed |= held.value != slope.value;
            }
            _ => *self = Self::Found(slope),
        }
    }

    /// An ID that the study uses for several variants says nothing.
    fn slope(&self) -> Option<&StudySlope> {
        match self {
            Self::Found(slope) if !(slope.is_disputed && slope.key == Key::Id) => Some(slope),
            _ => None,
        }
    }
}

/// A slope for every column of the matrix, from the GWAS results at `path`. It is 0 where the study
/// has none, and outside `columns`. The memory does not grow with the file.
pub(super) fn read_slopes(
    path: &TableSource,
    genotypes: &Genotypes,
    columns: Option<&[usize]>,
) -> Result<Vec<f64>> {
    let index = VariantIndex::new(genotypes, columns);
    let mut findings = vec![Finding::Absent; genotypes.columns()];
    let (mut rows, mut other_tests, mut candidates) = (0, 0, Vec::new());
    for_each_association(path, |mut row| {
        rows += 1;
        if !row.is_additive() {
            other_tests += 1;
            return Ok(());
        }
        let (variant, alias) = row.variant()?;
        index.find(&variant, alias, &mut candidates);
        if !candidates.is_empty() {
            record(&candidates, row.slope()?, &mut findings);
        }
        Ok(())
    })?;
    if rows > 0 && other_tests == rows {
        return Err(Error::file(
            path,
            "no row has ADD for its TEST; give an additive model's results",
        ));
    }
    let rows = match other_tests {
        0 => counted(rows, "row"),
        _ => format!("{}, of which {other_tests} are not of the test ADD", counted(rows, "row")),
    };
    report(path, &rows, &findings, genotypes, columns.map_or(genotypes.columns(), <[usize]>::len))?;
    Ok(findings.iter().map(|finding| finding.slope().map_or(0.0, |slope| slope.value)).collect())
}

/// Gives one row's slope to the columns that suit it best.
fn record(candidates: &[IndexedVariant], value: Option<f64>, findings: &mut [Finding]) {
    let evidence = |candidate: &IndexedVariant| Some((candidate.key, candidate.orientation?));
    let Some(best @ (key, orientation)) = candidates.iter().filter_map(evidence).min() else {
        for candidate in candidates {
            if let finding @ Finding::Absent = &mut findings[candidate.column] {
                *finding = Finding::Conflicting;
            }
        }
        return;
    };
    let winners = candidates.iter().filter(|candidate| evidence(candidate) == Some(best));
    // An ID that the genotypes use for several variants says nothing.
    if key == Key::Id && winners.clone().count() > 1 {
        return;
    }
    for winner in winners {
        match (value, &mut findings[winner.column]) {
            (Some(value), finding) => {
                let value = if orientation.swapped { -value } else { value };
                finding.offer(StudySlope { value, key, orientation, is_disputed: false });
            }
            (None, Finding::Found(_)) => {}
            (None, finding) => *finding = Finding::Unestimated,
        }
    }
}

/// Logs what matched, and refuses a study that gives no slope.
fn report(
    path: &Path,
    rows: &str,
    findings: &[Finding],
    genotypes: &Genotypes,
    in_use: usize,
) -> Result<()> {
    let slopes = |test: fn(&StudySlope) -> bool| {
        findings.iter().filter_map(Finding::slope).filter(|slope| test(slope)).count()
    };
    let others = |test: fn(&Finding) -> bool| findings.iter().filter(|other| test(other)).count();
    let (found, zero) = (slopes(|_| true), slopes(|slope| slope.value == 0.0));
    let conflicting = others(|finding| matches!(finding, Finding::Conflicting));
    let unestimated = others(|finding| matches!(finding, Finding::Unestimated));
    let lacking = format!(
        "{} are absent, {conflicting} have other alleles, {unestimated} have no estimate and {zero} \
         an effect of 0",
        in_use - found - conflicting - unestimated
    );
    if found == zero {
        let message = format!(
            "none of the {in_use} variants gets a slope from its {rows}: {lacking}. The genotypes' \
             IDs begin with {}; check that the IDs or the genome build are the same",
            first_ids(genotypes)
        );
        return Err(Error::file(path, message));
    }
    let path = path.display();
    let flipped = slopes(|slope| slope.orientation.agreement == Agreement::Flipped);
    tracing::info!(
        "{path}: {rows}. They match {found} of the {in_use} variants, {} of them by position \
         alone; {} have swapped alleles and {flipped} are on the other strand. Left out: {lacking}.",
        slopes(|slope| slope.key == Key::Position),
        slopes(|slope| slope.orientation.swapped),
    );
    if 2 * found < in_use {
        tracing::warn!(
            "{path} has only {found} of the {in_use} variants, and the others are left out. If it \
             should have more, check that the IDs or the genome build are the same."
        );
    }
    let is_unsure = |column: &usize| {
        findings[*column].slope().is_some() && is_palindromic(&genotypes.variant(*column))
    };
    if flipped > 0
        && let palindromic @ 1.. = (0..findings.len()).filter(is_unsure).count()
    {
        tracing::warn!(
            "{path}: the strands differ, and {palindromic} A/T or C/G variants cannot show it. \
             They are taken as labelled; align the strands or --exclude them if that may be wrong."
        );
    }
    if let unchecked @ 1.. = slopes(|slope| slope.orientation.agreement == Agreement::Unchecked) {
        tracing::warn!(
            "{path}: {unchecked} variants have no alleles in the genotypes, and are taken to \
             count the study's effect allele."
        );
    }
    if let disputed @ 1.. = others(|other| matches!(other, Finding::Found(s) if s.is_disputed)) {
        tracing::warn!(
            "{path}: {disputed} variants have several rows that disagree. The first is used where \
             the position matches, and none otherwise."
        );
    }
    Ok(())
}
