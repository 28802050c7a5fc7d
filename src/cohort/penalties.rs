//! The files that shape the penalty: groups, penalty factors and SLOPE's weights.

use std::collections::HashMap;
use std::path::Path;

use super::accounting::counted;
use super::field::is_missing_word;
use super::variants::{ID_NAMES, first_ids};
use crate::error::{Error, Result};
use crate::formats::table::{Shown, Table, TableSource};
use crate::matrix::Matrix;
use crate::sources::Genotypes;

/// The variants' groups.
pub(super) struct GroupLabels {
    /// For each column of the matrix, its group; numbered from 0 by their first columns.
    pub(super) labels: Vec<usize>,
    /// For each group, its name in the file. A variant that stands alone has none.
    names: HashMap<usize, String>,
    count: usize,
}

impl GroupLabels {
    pub(super) fn read(path: &TableSource, genotypes: &Genotypes) -> Result<Self> {
        let mut group_of: HashMap<String, (String, u64)> = HashMap::new();
        let (table, columns) = open_pairs(path, &["group", "gene", "set"])?;
        table.for_each_row(&columns, |cells| {
            let (id, group, line) = (cells.get(0), cells.get(1), cells.line());
            if is_missing_word(group) {
                return Ok(());
            }
            let (first, first_line) = group_of.entry(id.into()).or_insert_with(|| (group.into(), line));
            if first == group {
                return Ok(());
            }
            let (id, group, first) = (Shown(id), Shown(group), Shown(first));
            let message = format!(
                "variant {id} is in group {group} here and in {first} on line {first_line}; groups cannot overlap"
            );
            Err(Error::line(path, line, message))
        })?;

        let (mut label_of, mut count, mut members) = (HashMap::new(), 0, 0);
        let label = |column| {
            let label = group_of.get(genotypes.variant(column).id).map_or(count, |(group, _)| {
                members += 1;
                *label_of.entry(group).or_insert(count)
            });
            count += usize::from(label == count);
            label
        };
        let labels: Vec<_> = (0..genotypes.columns()).map(label).collect();
        if members == 0 {
            return Err(no_match(path, genotypes));
        }
        tracing::info!(
            "{}: {} listed. The genotypes have {members} variants in {}, and {} that stand alone.",
            path.display(),
            counted(group_of.len(), "ID"),
            counted(label_of.len(), "group"),
            labels.len() - members
        );
        let names = label_of.into_iter().map(|(name, label)| (label, name.clone())).collect();
        Ok(Self { labels, names, count })
    }
}

/// A factor for each group or, without groups, for each column. One that is not listed is 1.
pub(super) fn read_factors(
    path: &TableSource,
    genotypes: &Genotypes,
    groups: Option<&GroupLabels>,
) -> Result<Vec<f64>> {
    let listed = read_factor_rows(path, genotypes)?;
    let mut factors = vec![None; groups.map_or(genotypes.columns(), |groups| groups.count)];
    for column in 0..genotypes.columns() {
        let id = genotypes.variant(column).id;
        let label = groups.map_or(column, |groups| groups.labels[column]);
        let name = groups.and_then(|groups| groups.names.get(&label)).map_or(id, String::as_str);
        if name != id
            && let Some(&(_, line)) = listed.get(id)
        {
            let (id, name) = (Shown(id), Shown(name));
            let message = format!("variant {id} is in group {name}; give the factor to the group");
            return Err(Error::line(path, line, message));
        }
        factors[label] = listed.get(name).map(|&(factor, _)| factor);
    }
    let given = factors.iter().flatten().count();
    if given == 0 {
        return Err(no_match(path, genotypes));
    }
    tracing::info!(
        "{}: {} listed. They apply to {}; the other {} keep 1.",
        path.display(),
        counted(listed.len(), "penalty factor"),
        counted(given, if groups.is_some() { "group" } else { "variant" }),
        factors.len() - given
    );
    Ok(factors.into_iter().map(|factor| factor.unwrap_or(1.0)).collect())
}

/// Each name's factor and line.
fn read_factor_rows(
    path: &TableSource,
    genotypes: &Genotypes,
) -> Result<HashMap<String, (f64, u64)>> {
    let (table, columns) = open_pairs(path, &["factor", "penalty_factor", "penalty", "weight"])?;
    let (mut listed, mut numbers) = (HashMap::new(), table.numbers());
    let mut may_be_header = table.names().is_none();
    let is_variant =
        |id: &str| (0..genotypes.columns()).any(|column| genotypes.variant(column).id == id);
    table.for_each_row(&columns, |cells| {
        let (id, cell, line) = (cells.get(0), cells.get(1), cells.line());
        let factor = numbers.parse(cell, line);
        if std::mem::take(&mut may_be_header) && is_heading(cell, factor) && !is_variant(id) {
            return Ok(());
        }
        let message = match factor.filter(|&factor| factor >= 0.0) {
            None => format!(
                "{} is not a finite factor of 0 or more; to leave a variant out use --exclude",
                Shown(cell)
            ),
            Some(factor) => match listed.insert(id.to_owned(), (factor, line)) {
                Some((_, earlier)) => {
                    format!("{} is also on line {earlier}; keep one of the two", Shown(id))
                }
                None => return Ok(()),
            },
        };
        Err(Error::line(path, line, message))
    })?;
    numbers.finish(path)?;
    Ok(listed)
}

/// Whether a cell in a file's first row is a word that can head a column of numbers.
pub(super) fn is_heading(cell: &str, number: Option<f64>) -> bool {
    number.is_none()
        && cell.starts_with(|c: char| c.is_alphabetic() || c == '#')
        && !is_missing_word(cell)
        && cell.parse::<f64>().is_err()
}

/// Opens a table of IDs and values, and says which two columns they are.
fn open_pairs(path: &TableSource, value_names: &[&str]) -> Result<(Table, [usize; 2])> {
    let table = Table::open(path, &ID_NAMES)?;
    let named: Vec<_> = table.named_columns().collect();
    let columns = match (table.find(&ID_NAMES), table.find(value_names), &named[..]) {
        (Some(id), Some(value), _) => [id, value],
        (Some(id), _, &[value, second]) if id == second => [id, value],
        (.., &[id, value]) => [id, value],
        // The IDs are R's row names.
        (None, _, &[1]) => [0, 1],
        _ => {
            let message = format!(
                "expected two columns, or a header that names ID and {}, and found {}",
                value_names[0],
                counted(named.len(), "column")
            );
            return Err(Error::file(path, message));
        }
    };
    Ok((table, columns))
}

pub(super) fn no_match(path: &Path, genotypes: &Genotypes) -> Error {
    let examples = first_ids(genotypes);
    Error::file(
        path,
        format!("no ID in the first column matches; the genotypes' IDs begin with {examples}"),
    )
}

/// Reads a file with one number a line, and perhaps a header.
pub(crate) fn read_numbers(path: &Path) -> Result<Vec<f64>> {
    let table = Table::open(&path.into(), &[])?;
    let named: Vec<_> = table.named_columns().collect();
    if named.len() != 1 {
        let message = format!(
            "expected one number a line, with a decimal point, and found {} columns",
            named.len()
        );
        return Err(Error::file(path, message));
    }
    let (mut values, mut numbers) = (Vec::new(), table.numbers());
    let mut may_be_header = table.names().is_none();
    table.for_each_row(&named, |cells| {
        let (cell, line) = (cells.get(0), cells.line());
        let number = numbers.parse(cell, line);
        if !(std::mem::take(&mut may_be_header) && is_heading(cell, number)) {
            let complaint =
                || Error::line(path, line, format!("{} is not a finite number", Shown(cell)));
            values.push(number.ok_or_else(complaint)?);
        }
        Ok(())
    })?;
    numbers.finish(path)?;
    Ok(values)
}
