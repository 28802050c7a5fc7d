//! The records of a `.pgen` as columns.

use std::collections::HashMap;
use std::fs::File;
use std::io::BufReader;
use std::ops::Range;
use std::sync::Arc;

use super::file::DataFile;
use super::forms::Forms;
use super::sizes::Sizes;
use crate::column::Column;
use crate::error::{Error, Result};
use crate::formats::bed::{self, BedShape};
use crate::formats::levels::FINEST;
use crate::formats::pgen::{Decoder, Index, Mode, RecordCalls};
use crate::formats::variants::VariantTable;
use crate::matrix::{Matrix, Storage};

/// Reads the header, which lies in the file or in a `.pgi` beside it.
pub(super) fn read_index(file: &DataFile, mode: Mode, shape: BedShape) -> Result<Index> {
    let extension = if mode == Mode::ListedApart { "pgi" } else { "" };
    let path = file.path().with_added_extension(extension);
    let header = BufReader::new(File::open(&path).map_err(Error::io(&path))?);
    Index::read(header, shape, file.len()).map_err(|why| Error::file(file.path(), why))
}

pub(super) struct PgenColumns {
    file: Arc<DataFile>,
    index: Index,
    forms: Forms,
    decoder: Decoder,
    /// Whether there are dosages, and they are wanted.
    pub(super) gives_dosages: bool,
    /// The number of ALT alleles of the variants that have dosages and several.
    alt_alleles: HashMap<usize, usize>,
    sizes: Sizes,
    longest_record: usize,
}

/// A record to decode, for its own sake or only as the base of the next ones.
struct ReadStep {
    variant: usize,
    wanted: bool,
}

impl PgenColumns {
    pub(super) fn new(
        file: Arc<DataFile>,
        index: Index,
        samples: usize,
        variants: &VariantTable,
        hard_calls: bool,
    ) -> Self {
        let (forms, all) = (Forms { samples }, 0..index.types().len());
        let with_dosages = all.clone().filter(|&j| !hard_calls && index.types()[j].has_dosages());
        let alt_alleles = |j: usize| (j, variants.get(j).effect_allele.split(',').count());
        Self {
            gives_dosages: with_dosages.clone().next().is_some(),
            alt_alleles: with_dosages.map(alt_alleles).filter(|&(_, count)| count > 1).collect(),
            sizes: Sizes::new(size_bounds(&index, forms, hard_calls)),
            longest_record: all.map(|j| index.range(j).len()).max().unwrap_or(0),
            decoder: Decoder::new(samples, FINEST),
            file,
            index,
            forms,
        }
    }

    /// The records behind `indices`, in file order.
    fn steps(&self, indices: &[usize]) -> Vec<ReadStep> {
        let mut steps: Vec<ReadStep> = Vec::with_capacity(indices.len());
        for &variant in indices {
            // A base at or before the previous step is that step's own, and is decoded already.
            let undecoded = steps.last().map_or(0, |last| last.variant + 1);
            if let Some(base) = self.index.base(variant, undecoded) {
                steps.push(ReadStep { variant: base, wanted: false });
            }
            steps.push(ReadStep { variant, wanted: true });
        }
        steps
    }

    fn range(&self, step: &ReadStep) -> Range<usize> {
        match step.wanted && self.gives_dosages && self.index.types()[step.variant].has_dosages() {
            true => self.index.range(step.variant),
            false => self.index.range_of_calls(step.variant, self.forms.samples),
        }
    }

    /// A variant from its calls and the `rest` of its record.
    fn column(&self, variant: usize, calls: RecordCalls, rest: &[u8]) -> Option<Column<'static>> {
        if !self.gives_dosages {
            return Some(self.forms.of_calls(calls));
        }
        let alt_alleles = self.alt_alleles.get(&variant).copied().unwrap_or(1);
        let kind = self.index.types()[variant];
        Some(
            self.forms
                .of_record(self.decoder.with_dosages(kind, rest, calls, alt_alleles)?, FINEST),
        )
    }

    fn damaged(&self, variant: usize) -> Error {
        let message = format!(
            "the record of variant number {} is damaged; copy the file again, or check it with \
             `plink2 --validate`",
            variant + 1
        );
        Error::file(self.file.path(), message)
    }
}

/// A bound on the bytes of each column. A list has fewer entries than bytes.
fn size_bounds(index: &Index, forms: Forms, hard_calls: bool) -> impl Iterator<Item = usize> {
    let mut carriers_of_base = None;
    index.types().iter().enumerate().map(move |(variant, kind)| {
        let own = index.range(variant).len();
        let carriers = if kind.is_ld() {
            carriers_of_base.map(|base| base + own)
        } else {
            carriers_of_base = kind.is_rare().then_some(own);
            carriers_of_base
        };
        match kind.has_dosages() && !hard_calls {
            true => forms.bytes_of_dosages(carriers.filter(|_| kind.has_listed_dosages())),
            false => forms.bytes_of_calls(carriers),
        }
    })
}

impl Matrix for PgenColumns {
    fn rows(&self) -> usize {
        self.forms.samples
    }

    fn columns(&self) -> usize {
        self.index.types().len()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let (steps, types) = (self.steps(indices), self.index.types());
        let ranges: Vec<_> = steps.iter().map(|step| self.range(step)).collect();
        let (mut columns, mut base) = (Vec::with_capacity(indices.len()), None);
        self.file.visit(&ranges, |k, mut record| {
            let ReadStep { variant, wanted } = steps[k];
            let damaged = || self.damaged(variant);
            let calls = self.decoder.calls(types[variant], &mut record, base.as_ref());
            let calls = calls.ok_or_else(damaged)?;
            if !types[variant].is_ld() && types.get(variant + 1).is_some_and(|next| next.is_ld()) {
                base = Some(calls.clone());
            }
            if wanted {
                columns.push(self.column(variant, calls, record).ok_or_else(damaged)?);
            }
            Ok(())
        })?;
        self.sizes.learn(indices, &columns);
        Ok(columns)
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.sizes.get(index)
    }

    fn storage(&self) -> Storage {
        self.file.storage(Storage::Decoded)
    }

    fn read_overhead(&self) -> usize {
        // The base, a record's own lists and their merger take about this for each byte of a list.
        const LIST_BYTES: usize = 16;
        let samples = self.forms.samples;
        let lists = LIST_BYTES * self.longest_record.min(samples / 4);
        let levels = if self.gives_dosages { self.forms.bytes_of_dosages(None) } else { 0 };
        self.file.visit_overhead(self.longest_record) + 2 * bed::width(samples) + lists + levels
    }
}
