//! PLINK's sample files: the `.fam`, and the `.psam`, which is a `.fam` or has a header.

use std::path::Path;

use super::ids::Sample;
use super::lines::{self, excerpt};
use super::samples::{MAX_SAMPLES, NO_FAMILY, SampleTable};
use crate::error::{Error, Result};

/// The columns of a `.fam` before its phenotypes.
const PEDIGREE: [&str; 5] = ["FID", "IID", "PAT", "MAT", "SEX"];

pub(crate) fn read(path: &Path) -> Result<SampleTable> {
    let mut table = SampleTable::new(path);
    let mut layout = None;
    let mut line_numbers = Vec::new();
    for block in lines::blocks(path)? {
        let block = block?;
        let mut fields = Vec::new();
        for (number, line) in block.lines() {
            let refuse = |why| Error::line(path, number, why);
            fields.clear();
            fields.extend(line.split_ascii_whitespace());
            let layout = match &layout {
                Some(layout) => layout,
                None if matches!(fields[0], "#FID" | "#IID") => {
                    fields[0] = &fields[0][1..];
                    let named = FamLayout::named(&fields, &mut table).map_err(refuse)?;
                    let has_tabs = line.split('\t').count() == fields.len();
                    layout = Some(FamLayout { has_header: true, has_tabs, ..named });
                    continue;
                }
                None if line.starts_with('#') => continue,
                None => {
                    layout.insert(FamLayout::unnamed(fields.len(), &mut table).map_err(refuse)?)
                }
            };
            layout.add(line, &fields, &mut table).map_err(refuse)?;
            line_numbers.push(number);
        }
    }
    if table.len() == 0 {
        return Err(Error::file(path, "it lists no samples"));
    }
    if let Some((first, second)) = table.first_duplicate() {
        let Sample { fid, iid } = table.get(first);
        let (fid, iid, first) = (excerpt(fid), excerpt(iid), line_numbers[first]);
        let message =
            format!("the sample `{fid} {iid}` is also on line {first}; give each its own ID");
        return Err(Error::line(path, line_numbers[second], message));
    }
    Ok(table)
}

/// Which field of a line holds what.
struct FamLayout {
    width: usize,
    iid: usize,
    traits: Vec<usize>,
    /// Under a header, the format lets a line go on with fields that mean nothing.
    has_header: bool,
    /// Whether tabs part the header's fields.
    has_tabs: bool,
}

impl FamLayout {
    /// The layout of a header, whose phenotype columns it adds to `table`.
    fn named(names: &[&str], table: &mut SampleTable) -> Result<Self, String> {
        let iid = names.iter().take(2).position(|&name| name == "IID");
        let iid = iid.ok_or("the header must start with `#FID IID` or `#IID`")?;
        let is_trait = |name: &str| {
            !PEDIGREE.iter().chain(&["SID"]).any(|known| name.eq_ignore_ascii_case(known))
        };
        let traits: Vec<_> = (0..names.len()).filter(|&k| is_trait(names[k])).collect();
        table.traits = traits.iter().map(|&k| (names[k].to_owned(), Vec::new())).collect();
        Ok(Self { width: names.len(), iid, traits, has_header: false, has_tabs: false })
    }

    fn unnamed(width: usize, table: &mut SampleTable) -> Result<Self, String> {
        let count = width.checked_sub(PEDIGREE.len()).ok_or_else(|| {
            format!(
                "expected at least 5 fields (FID, IID, father, mother, sex) and found {width}; \
                 mend the line or copy the file again"
            )
        })?;
        let traits: Vec<_> = (1..=count).map(|k| format!("PHENO{k}")).collect();
        let names: Vec<_> = PEDIGREE.into_iter().chain(traits.iter().map(String::as_str)).collect();
        Self::named(&names, table)
    }

    /// Whether a line with too many fields has them because of a space in an ID or a value, which
    /// would cut the ID short or shift the values after it.
    fn has_stray_space(&self, line: &str) -> bool {
        let mut cells = line.split('\t').take((self.width - 1).max(self.iid + 1));
        self.has_tabs && line.contains('\t') && cells.any(|cell| cell.trim_ascii().contains(' '))
    }

    fn add(&self, line: &str, fields: &[&str], table: &mut SampleTable) -> Result<(), String> {
        let may_be_longer = || self.has_header && !self.has_stray_space(line);
        if fields.len() < self.width || fields.len() > self.width && !may_be_longer() {
            return Err(format!(
                "expected {} fields, as on the first line, and found {}; write a missing value \
                 as NA and leave spaces out of IDs",
                self.width,
                fields.len()
            ));
        }
        if table.len() == MAX_SAMPLES {
            return Err(format!("there are more than {MAX_SAMPLES} samples; split the cohort"));
        }
        let fid = if self.iid == 0 { NO_FAMILY } else { fields[0] };
        table.push(Sample { fid, iid: fields[self.iid] });
        for ((_, values), &k) in table.traits.iter_mut().zip(&self.traits) {
            values.push(fields[k].to_owned());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn traits(text: &str) -> String {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        format!("{:?}", read(file.path()).unwrap().traits)
    }

    #[test]
    fn phenotypes_are_the_columns_beyond_the_pedigree() {
        assert_eq!(traits("f a 0 0 1\n"), "[]");
        assert_eq!(
            traits("f a 0 0 1 case 0.5\nf b 0 0 2 -9 NA\n"),
            r#"[("PHENO1", ["case", "-9"]), ("PHENO2", ["0.5", "NA"])]"#
        );
        assert_eq!(traits("## note\n#IID SID height SEX\na 1 170 2\n"), r#"[("height", ["170"])]"#);
    }

    #[test]
    fn fields_beyond_the_header_are_ignored() {
        let expected = r#"[("y", ["1", "2", "3"])]"#;
        assert_eq!(traits("#IID\ty\na\t1\tnote\nb\t2\nc\t3\ta longer note\n"), expected);
        assert_eq!(traits("#FID IID y\nf a 1\tnote\nf b 2 x y\nf c 3\n"), expected);
    }

    #[test]
    fn a_space_within_a_field_never_shifts_the_values() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "#IID\ty\na\t1\nb 7\t2\n").unwrap();
        assert!(read(file.path()).unwrap_err().to_string().contains("line 3"));
    }
}
