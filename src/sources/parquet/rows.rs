//! The genotype column of the by-variant layout, read a page at a time.

use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::ParquetFile;
use super::blob::{self, Form};
use super::missing::MissingCodes;
use super::narrowest::{self, Narrowest};
use crate::column::Column;
use crate::error::Result;
use crate::formats::bed::{self, BedShape};
use crate::formats::parquet::{Field, Page, Pages, unusable};
use crate::matrix::{Matrix, Storage};
use crate::sources::BoxedMatrix;
use crate::sources::forms::Forms;
use crate::sources::packed::{LENGTH_BYTES, PackedColumns, PackedRun};
use crate::sources::sizes::Sizes;
use crate::sources::values::Values;

/// How a file's numbers and bytes become columns.
#[derive(Clone, Copy)]
pub(super) struct Coding {
    pub(super) codes: MissingCodes,
    /// What the file declares that it holds, if each variant's first byte gives its form.
    pub(super) tagged: Option<Values>,
    pub(super) hard_calls: bool,
}

impl Coding {
    /// A bound on the bytes of any column.
    fn widest(self, samples: usize) -> usize {
        match self.tagged {
            None | Some(Values { has_stored: true, .. }) => narrowest::bytes(samples, false),
            Some(Values { has_dosages: true, .. }) if !self.hard_calls => {
                Forms { samples }.bytes_of_dosages(None)
            }
            Some(_) => bed::width(samples),
        }
    }

    fn decode(self, bytes: &[u8], samples: usize) -> io::Result<Column<'static>> {
        if self.tagged.is_none() {
            return Form::of(bytes.len(), samples)?.decode(bytes, self.codes);
        }
        let column = blob::decode_tagged(bytes, samples)?;
        let column = if self.hard_calls { Forms { samples }.called(column) } else { column };
        if column.bytes() > self.widest(samples) {
            return Err(unusable(
                "a variant is not of a kind that the file declares; write it again",
            ));
        }
        Ok(column)
    }
}

/// A data page and what it takes to decode it.
pub(super) struct LocatedRows {
    page: Page,
    dictionary: Option<Page>,
    group: usize,
    /// Its values' places among all those of the column.
    places: Range<usize>,
}

/// The values that one variant has in `field`: a number for each sample, or one run of bytes.
fn values_per_variant(field: &Field, samples: usize) -> usize {
    if field.is_list { samples } else { 1 }
}

/// The pages of a column, which must have the right number of values for `samples`.
pub(super) fn list_pages(
    file: &ParquetFile,
    column: usize,
    samples: usize,
) -> Result<Vec<LocatedRows>> {
    let field = &file.footer.fields[column];
    let chunks: Vec<_> = file.footer.groups.iter().map(|group| group.chunk(column)).collect();
    let lists: Vec<_> =
        chunks.par_iter().map(|chunk| Page::list(file.data.handle(), field, chunk)).collect();
    let (mut located, mut end) = (Vec::new(), 0);
    for (group, (chunk, pages)) in chunks.iter().zip(lists).enumerate() {
        let mut pages = pages.map_err(file.in_column(field))?.into_iter().peekable();
        let (dictionary, start) = (pages.next_if(|page| page.is_dictionary), end);
        for page in pages.filter(|page| page.values > 0) {
            let places = end..end + page.values;
            end = places.end;
            located.push(LocatedRows { page, dictionary: dictionary.clone(), group, places });
        }
        if chunk.rows.checked_mul(values_per_variant(field, samples)) != Some(end - start) {
            return Err(file.in_column(field)(unusable(format_args!(
                "{} variants have {} values, which is not one for each of {samples} samples; \
                 check the list of samples, and write missing calls as -1",
                chunk.rows,
                end - start
            ))));
        }
    }
    Ok(located)
}

/// The column as a matrix, which lends the file's bytes if they are all packed calls.
pub(super) fn matrix(
    file: ParquetFile,
    column: usize,
    samples: usize,
    pages: Vec<LocatedRows>,
    coding: Coding,
) -> Result<BoxedMatrix> {
    let field = &file.footer.fields[column];
    let (shape, width) = (BedShape { samples, variants: file.footer.rows }, bed::width(samples));
    if let Some(length) = field.fixed_length().filter(|_| !field.is_list && coding.tagged.is_none())
    {
        Form::of(length, samples).map_err(file.in_column(field))?;
    }
    let has_lengths = field.fixed_length().is_none();
    let stride = width + if has_lengths { LENGTH_BYTES } else { 0 };
    // No other form is as short as packed calls, so the size of a page tells.
    let is_bare = |LocatedRows { page, .. }: &LocatedRows| {
        let is_plain = coding.tagged.is_none() && !field.is_nullable() && page.is_verbatim;
        is_plain && page.body_bytes == page.values * stride
    };
    if pages.iter().all(is_bare) {
        let run = |LocatedRows { page, places, .. }: &LocatedRows| PackedRun {
            first_variant: places.start,
            offset: page.range.end - page.body_bytes,
        };
        let runs = pages.iter().map(run).collect();
        return Ok(Box::new(PackedColumns { file: file.data, shape, runs, has_lengths }));
    }

    let per_variant = values_per_variant(field, samples);
    let all_calls = match field.is_list {
        true => field.bounds.as_ref().is_some_and(|bounds| coding.codes.are_calls(bounds)),
        false => field.fixed_length() == Some(width) && coding.tagged.is_none(),
    };
    let is_calls = |j: usize| all_calls || is_bare(page_at(&pages, j * per_variant));
    let bound = |j: usize| if is_calls(j) { width } else { coding.widest(samples) };
    let sizes = Sizes::new((0..shape.variants).map(bound));
    let bytes = |page: &Page| 2 * page.range.len() + page.decompressed_bytes;
    let largest = pages.iter().map(|at| bytes(&at.page) + at.dictionary.as_ref().map_or(0, bytes));
    // One variant is held as levels, as stored values, and three times as doubles.
    let overhead = largest.max().unwrap_or(0) + 5 * size_of::<f64>() * samples;
    Ok(Box::new(VariantRows { file, column, samples, per_variant, pages, coding, sizes, overhead }))
}

fn page_at(pages: &[LocatedRows], place: usize) -> &LocatedRows {
    &pages[pages.partition_point(|page| page.places.end <= place)]
}

struct VariantRows {
    file: ParquetFile,
    column: usize,
    samples: usize,
    per_variant: usize,
    pages: Vec<LocatedRows>,
    coding: Coding,
    sizes: Sizes,
    overhead: usize,
}

/// The state of one read.
struct Gathering<'a> {
    samples: usize,
    per_variant: usize,
    coding: Coding,
    indices: &'a [usize],
    columns: Vec<Column<'static>>,
    /// The start of a list that goes on in the next page.
    list: Vec<f64>,
    /// The place of the next value that the decoder yields.
    place: usize,
}

impl Gathering<'_> {
    fn wanted_place(&self) -> Option<usize> {
        self.indices.get(self.columns.len()).map(|index| index * self.per_variant + self.list.len())
    }

    fn take_numbers(&mut self, numbers: &[f64], starts_row: bool) -> io::Result<()> {
        let sample = self.place % self.samples;
        if starts_row != (sample == 0) || sample + numbers.len() > self.samples {
            return Err(unusable(format_args!(
                "the lists differ in length; each needs a value for all {} samples",
                self.samples
            )));
        }
        if self.wanted_place() == Some(self.place) {
            self.list.extend_from_slice(numbers);
        }
        self.place += numbers.len();
        if self.list.len() == self.samples {
            self.columns.push(Narrowest::of(&self.list, self.coding.codes)?);
            self.list.clear();
        }
        Ok(())
    }

    fn take_bytes(&mut self, bytes: Option<&[u8]>) -> io::Result<()> {
        if self.wanted_place() == Some(self.place) {
            self.columns.push(match bytes {
                Some(bytes) => self.coding.decode(bytes, self.samples)?,
                None => Narrowest::of(&vec![f64::NAN; self.samples], self.coding.codes)?,
            });
        }
        self.place += 1;
        Ok(())
    }
}

impl VariantRows {
    fn gather_from(&self, at: &LocatedRows, gathering: &mut Gathering<'_>) -> Result<()> {
        let ParquetFile { data, footer, .. } = &self.file;
        let (field, chunk) =
            (&footer.fields[self.column], footer.groups[at.group].chunk(self.column));
        let mut bytes = data.copy(at.page.range.clone())?;
        if let Some(dictionary) = &at.dictionary {
            bytes.splice(..0, data.copy(dictionary.range.clone())?);
        }
        gathering.place = at.places.start;
        let decoded = Pages::new(field, &chunk, bytes).and_then(|pages| match field.is_list {
            true => pages.numbers(|numbers, starts| gathering.take_numbers(numbers, starts)),
            false => pages.bytes(|bytes, _| gathering.take_bytes(bytes)),
        });
        let number = |place: usize| place / self.per_variant + 1;
        decoded.map_err(|why| {
            let near = format_args!("near variant number {}: {why}", number(gathering.place));
            self.file.in_column(field)(unusable(near))
        })?;
        // A page that changed since it was listed must not be asked for again and again.
        if gathering.place != at.places.end {
            return Err(self.file.refuse("the file changed while it was being read; run again"));
        }
        Ok(())
    }
}

impl Matrix for VariantRows {
    fn rows(&self) -> usize {
        self.samples
    }

    fn columns(&self) -> usize {
        self.file.footer.rows
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        let mut gathering = Gathering {
            samples: self.samples,
            per_variant: self.per_variant,
            coding: self.coding,
            indices,
            columns: Vec::with_capacity(indices.len()),
            list: Vec::new(),
            place: 0,
        };
        while let Some(place) = gathering.wanted_place() {
            self.gather_from(page_at(&self.pages, place), &mut gathering)?;
        }
        self.sizes.learn(indices, &gathering.columns);
        Ok(gathering.columns)
    }

    fn column_bytes(&self, index: usize) -> usize {
        self.sizes.get(index)
    }

    fn storage(&self) -> Storage {
        self.file.data.storage(Storage::Decoded)
    }

    fn read_overhead(&self) -> usize {
        self.overhead
    }

    fn page_end(&self, index: usize) -> usize {
        let last_place = (index + 1) * self.per_variant - 1;
        page_at(&self.pages, last_place).places.end / self.per_variant
    }
}
