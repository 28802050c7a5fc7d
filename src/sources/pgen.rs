//! The hard calls of a `.pgen` as packed columns.

use std::fs::File;
use std::io::BufReader;
use std::sync::Arc;

use rayon::prelude::*;

use super::file::DataFile;
use crate::formats::bed::{self, Shape};
use crate::formats::pgen::{self, Index, Mode};
use crate::formats::variants::VariantTable;
use crate::{Column, Error, Matrix, Result, Storage};

pub(super) struct PgenColumns {
    file: Arc<DataFile>,
    index: Index,
    samples: usize,
}

/// A record to decode, for its own sake or only as the base of the next ones.
struct Step {
    variant: usize,
    wanted: bool,
}

impl PgenColumns {
    pub(super) fn open(file: Arc<DataFile>, mode: Mode, shape: Shape) -> Result<Self> {
        let extension = if mode == Mode::ListedApart { "pgi" } else { "" };
        let path = file.path().with_added_extension(extension);
        let header = BufReader::new(File::open(&path).map_err(Error::io(&path))?);
        let index = Index::read(header, shape, file.len());
        let index = index.map_err(|why| Error::file(file.path(), why))?;
        Ok(Self { file, index, samples: shape.samples })
    }

    /// Logs what the columns leave out of the file.
    pub(super) fn warn_of_losses(&self, variants: &VariantTable) {
        let path = self.file.path().display();
        let with_dosages = self.index.types().iter().filter(|kind| kind.has_dosages()).count();
        if with_dosages > 0 {
            tracing::warn!(
                "{path} has dosages for {with_dosages} of its variants. They are ignored: the hard \
                 calls stored with them are used, and a sample with a dosage but no hard call \
                 counts as missing."
            );
        }
        let has_several = |&j: &usize| variants.get(j).effect_allele.contains(',');
        let multiallelic = (0..variants.len()).into_par_iter().filter(has_several).count();
        if multiallelic > 0 {
            tracing::warn!(
                "{path} has several ALT alleles at {multiallelic} of its variants. Each of these is \
                 one column that counts all its ALT alleles together; split the sites to give each \
                 allele its own effect."
            );
        }
    }

    /// The records behind `indices`, in file order.
    fn steps(&self, indices: &[usize]) -> Vec<Step> {
        let mut steps: Vec<Step> = Vec::with_capacity(indices.len());
        for &variant in indices {
            // A base at or before the previous step is that step's own, and is decoded already.
            let undecoded = steps.last().map_or(0, |last| last.variant + 1);
            if let Some(base) = self.index.base(variant, undecoded) {
                steps.push(Step { variant: base, wanted: false });
            }
            steps.push(Step { variant, wanted: true });
        }
        steps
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

impl Matrix for PgenColumns {
    fn rows(&self) -> usize {
        self.samples
    }

    fn columns(&self) -> usize {
        self.index.types().len()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let steps = self.steps(indices);
        let types = self.index.types();
        let ranges: Vec<_> =
            steps.iter().map(|step| self.index.range(step.variant, self.samples)).collect();
        let mut columns = Vec::with_capacity(indices.len());
        let mut base = Vec::new();
        self.file.visit(&ranges, |k, record| {
            let Step { variant, wanted } = steps[k];
            let calls = pgen::decode(types[variant], record, &base, self.samples);
            let calls = calls.ok_or_else(|| self.damaged(variant))?;
            if !types[variant].is_ld() && types.get(variant + 1).is_some_and(|next| next.is_ld()) {
                base.clone_from(&calls);
            }
            if wanted {
                columns.push(Column::Packed(calls.into()));
            }
            Ok(())
        })?;
        Ok(columns)
    }

    fn column_bytes(&self, _index: usize) -> usize {
        bed::width(self.samples)
    }

    fn storage(&self) -> Storage {
        self.file.storage(Storage::Decoded)
    }

    fn read_overhead(&self) -> usize {
        self.file.visit_overhead(2 * self.samples) + 2 * bed::width(self.samples)
    }
}
