//! Which columns are fitted, and which of them are penalized together.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::column::{Column, Scaling, TrainingSet};
use crate::error::{Error, Result};
use crate::kernel::Kernel;

/// What a user may say of the columns of a matrix. Each list but `chosen` and `factors` has an entry
/// for every column.
#[derive(Clone, Copy, Default)]
pub(crate) struct ColumnSettings<'s> {
    /// The columns to fit, ascending.
    pub(crate) chosen: Option<&'s [usize]>,
    /// Columns with the same label are a group.
    pub(crate) labels: Option<&'s [usize]>,
    /// The penalty factors, by label or else by column. An infinite one leaves its columns out.
    pub(crate) factors: Option<&'s [f64]>,
    /// The lowest and highest coefficient: for each column, or one pair for all.
    pub(crate) limits: &'s [(f64, f64)],
    /// The slopes from another study. A column with none, which is NaN or zero, is left out.
    pub(crate) guide: Option<&'s [f64]>,
}

/// The groups of a fit, in the order of their first columns. Without groups each column is one.
///
/// Every list is left out where it would be trivial, since there may be a hundred million columns.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Groups {
    len: usize,
    /// The columns, a group after another.
    columns: Option<Vec<u32>>,
    /// Where each group starts in `columns`, and then their total.
    starts: Option<Vec<u32>>,
    factors: Option<Vec<f64>>,
    /// As in [`ColumnSettings`].
    limits: Vec<(f64, f64)>,
    guide: Option<Vec<f64>>,
}

impl Groups {
    /// Groups the `total` columns of a matrix.
    pub(crate) fn new(total: usize, settings: ColumnSettings) -> Result<Self> {
        check(total, settings)?;
        let ColumnSettings { chosen, labels, factors, limits, guide } = settings;
        let every_column = Self {
            len: total,
            columns: None,
            starts: None,
            factors: None,
            limits: limits.to_vec(),
            guide: guide.map(<[f64]>::to_vec),
        };
        if let (None, None, None, None) = (chosen, labels, factors, guide) {
            return Ok(every_column);
        }
        let label = |column: u32| labels.map_or(column as usize, |labels| labels[column as usize]);
        let mut columns: Vec<u32> = match chosen {
            Some(chosen) => chosen.iter().map(|&column| column as u32).collect(),
            None => (0..total as u32).collect(),
        };
        columns.retain(|&column| factors.is_none_or(|factors| factors[label(column)].is_finite()));
        columns.retain(|&column| guide.is_none_or(|slopes| slopes[column as usize].is_normal()));
        let mut starts = None;
        if labels.is_some() {
            columns.sort_by_key(|&column| label(column));
            let mut groups: Vec<&[u32]> = columns.chunk_by(|&a, &b| label(a) == label(b)).collect();
            groups.sort_unstable_by_key(|group| group[0]);
            let ends = groups.iter().scan(0, |end, group| {
                *end += group.len() as u32;
                Some(*end)
            });
            starts = Some([0].into_iter().chain(ends).collect::<Vec<_>>());
            columns = groups.concat();
        }
        let len = starts.as_ref().map_or(columns.len(), |starts| starts.len() - 1);
        let mut groups = Self { len, columns: Some(columns), starts, ..every_column };
        groups.factors = factors.map(|factors| {
            (0..len).map(|group| factors[label(groups.first_column(group) as u32)]).collect()
        });
        Ok(groups)
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// The number of columns in all groups.
    pub(crate) fn width(&self) -> usize {
        self.columns.as_ref().map_or(self.len, Vec::len)
    }

    fn places(&self, group: usize) -> Range<usize> {
        self.starts
            .as_ref()
            .map_or(group..group + 1, |starts| starts[group] as usize..starts[group + 1] as usize)
    }

    fn column_at(&self, place: usize) -> usize {
        self.columns.as_ref().map_or(place, |columns| columns[place] as usize)
    }

    pub(crate) fn first_column(&self, group: usize) -> usize {
        self.column_at(self.places(group).start)
    }

    /// A group's columns in the matrix, ascending.
    pub(crate) fn columns(&self, group: usize) -> impl ExactSizeIterator<Item = usize> {
        self.places(group).map(|place| self.column_at(place))
    }

    fn factor(&self, group: usize) -> f64 {
        self.factors.as_ref().map_or(1.0, |factors| factors[group])
    }

    /// How a fit sees the matrix's column at `index`.
    pub(crate) fn scale(
        &self,
        kernel: Kernel,
        training: &TrainingSet,
        index: usize,
        column: &Column,
    ) -> Scaling {
        let scaling = training.scale_at(kernel, index, column);
        self.guide.as_ref().map_or(scaling, |slopes| scaling.with_factor(slopes[index].abs()))
    }

    /// The lowest and highest coefficient of a column, on its original scale.
    pub(crate) fn limits(&self, column: usize) -> (f64, f64) {
        let (lower, upper) = match self.limits[..] {
            [] => (f64::NEG_INFINITY, f64::INFINITY),
            [all] => all,
            _ => self.limits[column],
        };
        match &self.guide {
            Some(slopes) if slopes[column] > 0.0 => (0.0, upper),
            Some(_) => (lower, 0.0),
            None => (lower, upper),
        }
    }

    /// The weight of a group's penalty, given how a fit sees its columns.
    pub(crate) fn omega<'s>(
        &self,
        group: usize,
        scalings: impl IntoIterator<Item = &'s Scaling>,
    ) -> f64 {
        self.factor(group)
            * (scalings.into_iter().filter(|scaling| scaling.passes_filters()).count() as f64)
                .sqrt()
    }

    /// The groups whose penalty factor is zero.
    pub(crate) fn unpenalized(&self) -> impl Iterator<Item = usize> {
        self.factors
            .iter()
            .flatten()
            .enumerate()
            .filter(|(_, factor)| **factor == 0.0)
            .map(|(group, _)| group)
    }

    pub(crate) fn bytes(&self) -> usize {
        let lists =
            [&self.columns, &self.starts].map(|list| list.as_deref().map_or(0, size_of_val));
        let numbers =
            [&self.factors, &self.guide].map(|list| list.as_deref().map_or(0, size_of_val));
        lists.iter().chain(&numbers).sum::<usize>() + size_of_val(&*self.limits)
    }
}

fn check(total: usize, settings: ColumnSettings) -> Result<()> {
    let ColumnSettings { chosen, labels, factors, limits, guide } = settings;
    let fault = if u32::try_from(total).is_err() {
        format!("the matrix has {total} columns, and at most {} can be fitted", u32::MAX)
    } else if chosen
        .is_some_and(|chosen| !chosen.is_sorted_by(|a, b| a < b) || chosen.last() >= Some(&total))
    {
        format!("the chosen columns must ascend, and stay below {total}")
    } else if labels.is_some_and(|labels| labels.len() != total) {
        format!("each of the {total} columns needs a group label")
    } else if factors
        .is_some_and(|factors| factors.iter().any(|factor| factor.is_nan() || *factor < 0.0))
    {
        "a penalty factor must be zero or more".into()
    } else if factors.is_some_and(|factors| match labels {
        Some(labels) => labels.iter().any(|&label| label >= factors.len()),
        None => factors.len() != total,
    }) {
        "there must be a penalty factor for each group label or, without groups, for each column"
            .into()
    } else if ![0, 1, total].contains(&limits.len()) {
        format!("there must be one pair of limits, or a pair for each of the {total} columns")
    } else if guide.is_some_and(|slopes| {
        slopes.len() != total || slopes.iter().any(|slope| slope.is_infinite())
    }) {
        format!("a guide needs a finite slope, or NaN, for each of the {total} columns")
    } else {
        return Ok(());
    };
    Err(Error::Usage(fault))
}
