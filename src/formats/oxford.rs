//! The Oxford `.sample` file: a line of names, a line of types, and then a line for each sample.

use std::path::Path;

use super::ids::Sample;
use super::lines;
use super::samples::{NO_FAMILY, SampleTable};
use crate::error::{Error, Result};

/// An ID or the share of missing calls; a discrete or continuous covariate; a trait of either kind.
const TYPES: [&str; 5] = ["0", "D", "C", "B", "P"];
const PEDIGREE: [&str; 3] = ["sex", "father", "mother"];

pub(crate) fn read(path: &Path) -> Result<SampleTable> {
    let mut table = SampleTable::new(path);
    let (mut names, mut layout): (Vec<String>, _) = (Vec::new(), None);
    for block in lines::blocks(path)? {
        let block = block?;
        for (number, line) in block.lines() {
            let refuse = |why: &str| Error::line(path, number, why);
            let fields: Vec<_> = line.split_ascii_whitespace().collect();
            if names.is_empty() {
                names = fields.into_iter().map(str::to_owned).collect();
            } else if fields.len() != names.len() {
                return Err(refuse(&format!(
                    "expected {} fields, as on the first line, and found {}; write a missing value \
                     as NA and leave spaces out of IDs",
                    names.len(),
                    fields.len()
                )));
            } else if let Some(layout) = &layout {
                OxfordLayout::add(layout, &fields, &mut table);
            } else {
                layout = Some(OxfordLayout::new(&names, &fields, &mut table).map_err(refuse)?);
            }
        }
    }
    table.checked()
}

/// Which field of a line holds what. The first is an ID.
struct OxfordLayout {
    has_family: bool,
    traits: Vec<usize>,
}

impl OxfordLayout {
    /// Adds the phenotype columns to `table`.
    fn new(
        names: &[String],
        types: &[&str],
        table: &mut SampleTable,
    ) -> Result<Self, &'static str> {
        if types[0] != "0" || !types.iter().all(|kind| TYPES.contains(kind)) {
            return Err("the second line of a .sample file gives its columns' types, such as \
                        `0 0 0 D`; add it, or give a PLINK file of samples with --fam");
        }
        let is_pedigree =
            |name: &str| PEDIGREE.iter().any(|known| name.eq_ignore_ascii_case(known));
        let traits: Vec<_> =
            (0..names.len()).filter(|&k| types[k] != "0" && !is_pedigree(&names[k])).collect();
        table.traits = traits.iter().map(|&k| (names[k].clone(), Vec::new())).collect();
        let has_family = types.get(1) == Some(&"0") && !names[1].eq_ignore_ascii_case("missing");
        Ok(Self { has_family, traits })
    }

    fn add(&self, fields: &[&str], table: &mut SampleTable) {
        table.push(match self.has_family {
            true => Sample { fid: fields[0], iid: fields[1] },
            false => Sample { fid: NO_FAMILY, iid: fields[0] },
        });
        for ((_, values), &k) in table.traits.iter_mut().zip(&self.traits) {
            values.push(fields[k].to_owned());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(text: &str) -> Result<String> {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        read(file.path()).map(|table| format!("{} {:?}", table.first_ids(), table.traits))
    }

    #[test]
    fn both_versions_give_ids_and_traits() {
        let first = "ID_1 ID_2 missing sex y\n0 0 0 D P\nf a 0 1 0.5\n-1 -1 0 0 NA\n";
        assert_eq!(described(first).unwrap(), r#"`f a`, `-1 -1` [("y", ["0.5", "NA"])]"#);
        assert_eq!(described("ID missing\n0 0\na 0\n").unwrap(), "`0 a` []");
        assert_eq!(described("ID\n0\na\n").unwrap(), "`0 a` []");
    }

    #[test]
    fn a_sample_is_never_taken_for_the_line_of_types() {
        let refusal = |text| described(text).unwrap_err().to_string();
        assert!(refusal("ID_1 ID_2 missing\nf a 0\nf b 0\n").contains("line 2: the second line"));
        assert!(refusal("ID_1 ID_2\n0 0\nf a b\n").contains("line 3"));
    }
}
