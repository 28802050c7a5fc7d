//! The columns that assign samples to a split, to folds or to groups.

use super::accounting::{Sieve, counted, listed};
use super::field::FieldReading;
use super::sheet::Sheet;
use crate::error::Result;
use crate::evaluation::Labels;
use crate::formats::table::Shown;
use crate::path::Role;

/// More folds than this is a sign of the wrong column.
const MAX_FOLDS: usize = 100;

/// And so are more groups than this.
const MAX_GROUPS: usize = 100;

fn role(label: &str) -> Option<Role> {
    match label.to_lowercase().as_str() {
        "train" | "training" => Some(Role::Train),
        "val" | "valid" | "validation" => Some(Role::Validation),
        "test" | "testing" => Some(Role::Test),
        _ => None,
    }
}

/// Each sample's role. One without is left out.
pub(super) fn roles(sheet: &Sheet, name: &str, sieve: &mut Sieve) -> Result<Vec<Role>> {
    let field = sheet.find(name, FieldReading::Labels)?;
    sieve.leave_out(format!("missing {}", Shown(name)), |sample| field.is_missing(sample));
    let of_label: Vec<_> = field.labels.iter().flatten().map(|label| role(label)).collect();
    let complaint = "is not train, val or test; write NA to leave a sample out";
    sheet.require(field, sieve.samples(), |label| of_label[label as usize].is_some(), complaint)?;
    let mut roles = vec![Role::Unused; sieve.kept.len()];
    for sample in sieve.samples() {
        roles[sample] = of_label[field.values[sample] as usize].unwrap_or(Role::Unused);
    }
    let count = |role| roles.iter().filter(|&&other| other == role).count();
    let [train, val, test] = [Role::Train, Role::Validation, Role::Test].map(count);
    if train == 0 {
        return Err(sheet.error(field, "no remaining sample is marked train"));
    }
    tracing::info!(
        "Column {} marks {train} samples train, {val} val and {test} test.",
        Shown(name)
    );
    Ok(roles)
}

/// Whether each sample is one that paths are fitted to. A refit adds others only after the step has
/// been chosen, so they have no say in how anything is coded.
pub(super) fn trains(sieve: &Sieve, roles: Option<&[Role]>, cross_validates: bool) -> Vec<bool> {
    let trains = |sample: usize| match roles.map_or(Role::Train, |roles| roles[sample]) {
        Role::Train => true,
        Role::Validation => cross_validates,
        Role::Test | Role::Unused => false,
    };
    (0..sieve.kept.len()).map(|sample| sieve.kept[sample] && trains(sample)).collect()
}

/// Each sample's fold, from 0 in the order of the labels. The folds divide all but the test
/// samples, and a sample that lacks one is left out.
pub(super) fn folds(
    sheet: &Sheet,
    name: &str,
    roles: Option<&[Role]>,
    sieve: &mut Sieve,
) -> Result<Vec<Option<usize>>> {
    let field = sheet.find(name, FieldReading::Labels)?;
    let trains = |sample: usize| roles.is_none_or(|roles| roles[sample] != Role::Test);
    sieve.leave_out(format!("missing {}", Shown(name)), |i| trains(i) && field.is_missing(i));
    let labels = field.levels(sieve.samples().filter(|&sample| trains(sample)));
    if !(2..=MAX_FOLDS).contains(&labels.len()) {
        let message = format!("folds must number 2 to {MAX_FOLDS}, not {}", labels.len());
        return Err(sheet.error(field, message));
    }
    let folds = field.positions_in(&labels).into_iter().enumerate();
    Ok(folds.map(|(sample, fold)| fold.filter(|_| sieve.kept[sample] && trains(sample))).collect())
}

/// Which of the `kept` samples have the label `part`, in any case or by another name of its role.
pub(super) fn part(sheet: &Sheet, name: &str, part: &str, kept: &[bool]) -> Result<Vec<bool>> {
    let field = sheet.find(name, FieldReading::Labels)?;
    let labels = field.labels_of(kept);
    let is_part = |label: &String| {
        label.eq_ignore_ascii_case(part) || role(part).is_some() && role(label) == role(part)
    };
    let of_label: Vec<_> = labels.names.iter().map(is_part).collect();
    if !of_label.contains(&true) {
        let way_out = match &labels.names[..] {
            [] => "give another --split-name".to_owned(),
            names => format!("choose --part from {}", listed(names)),
        };
        let message = format!("no remaining sample is marked {}; {way_out}", Shown(part));
        return Err(sheet.error(field, message));
    }
    let is_member = |code: &Option<u32>| code.is_some_and(|code| of_label[code as usize]);
    let members: Vec<_> = labels.of_row.iter().map(is_member).collect();
    let size = counted(members.iter().filter(|&&member| member).count(), "sample");
    tracing::info!(
        "Accuracy is measured in the {size} that {} marks {}.",
        Shown(name),
        Shown(part)
    );
    Ok(members)
}

/// The groups of `--by` among the `kept` samples. One without a label is in none.
pub(super) fn groups(sheet: &Sheet, name: &str, kept: &[bool]) -> Result<Labels> {
    let field = sheet.find(name, FieldReading::Labels)?;
    let labels = field.labels_of(kept);
    let count = labels.names.len();
    if !(1..=MAX_GROUPS).contains(&count) {
        let message = format!(
            "--by takes 1 to {MAX_GROUPS} groups, and the remaining samples have {count} different \
             values; give it a column of categories"
        );
        return Err(sheet.error(field, message));
    }
    let unlabelled = (0..kept.len()).filter(|&i| kept[i] && field.is_missing(i)).count();
    tracing::info!(
        "Column {} has the groups {}; {unlabelled} samples are in none.",
        Shown(name),
        listed(&labels.names)
    );
    Ok(labels)
}
