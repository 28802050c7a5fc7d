//! Genotype files: an error, or columns that are whole and the same however they are asked for.

use riata::{Column, Genotypes, Matrix, Reference, fuzzing};

use crate::{bim, fam, parquet_file, parts, scratch, write};

/// The input is a `.bed`, a `.bim` and a `.fam`.
pub fn bed(input: &[u8]) {
    let [bed, bim, fam] = parts(input);
    for (name, content) in [("g.bed", bed), ("g.bim", bim), ("g.fam", fam)] {
        write(name, content);
    }
    let Ok(genotypes) = Genotypes::bed(scratch("g")) else { return };
    let calls = columns(&genotypes).expect("any calls are sound");
    let stored = bed[3..].chunks(genotypes.rows().div_ceil(4));
    assert!(calls.into_iter().eq(stored.map(|calls| Column::Packed(calls.into()))));
    if let Some(ids) = second_words(bim) {
        assert!((0..genotypes.columns()).map(|j| genotypes.variant(j).id).eq(ids));
    }
    if let Some(ids) = second_words(fam) {
        assert!((0..genotypes.rows()).map(|i| genotypes.sample(i).iid).eq(ids));
    }
}

/// The second word of each line, if the text is plain enough to leave no doubt.
fn second_words(text: &[u8]) -> Option<impl Iterator<Item = &str>> {
    let is_plain = |byte: &u8| matches!(byte, b'\t' | b'\n' | b' '..=b'~') && *byte != b'#';
    let text = str::from_utf8(text).ok().filter(|_| text.iter().all(is_plain))?;
    Some(text.lines().filter_map(|line| line.split_ascii_whitespace().nth(1)))
}

/// The input is a `.pgen`, a `.pvar`, a `.psam` and a `.pgi`. Companions that it lacks are made to
/// suit the header.
pub fn pgen(input: &[u8]) {
    let [pgen, pvar, psam, pgi] = parts(input);
    let header = if pgi.is_empty() { pgen } else { pgi };
    let count = |at: usize| {
        let bytes = header.get(at..).and_then(<[u8]>::first_chunk);
        bytes.map_or(1, |&bytes| u32::from_le_bytes(bytes).min(700) as usize)
    };
    write("g.pgen", pgen);
    write("g.pgen.pgi", pgi);
    write("g.pvar", if pvar.is_empty() { bim(count(3)).into() } else { pvar.to_vec() });
    write("g.psam", if psam.is_empty() { fam(count(7)).into() } else { psam.to_vec() });
    for open in [Genotypes::pgen, Genotypes::pgen_hard_calls] {
        if let Ok(genotypes) = open(scratch("g")) {
            columns(&genotypes);
        }
    }
}

/// The input is a `.bgen`, a `.sample` and a `.bgi`, of which the last two may be absent.
pub fn bgen(input: &[u8]) {
    let [bgen, sample, bgi] = parts(input);
    let (file, list) = (write("g.bgen", bgen), write("list", sample));
    write("g.bgen.bgi", bgi);
    let list = (!sample.is_empty()).then_some(&*list);
    for reference in [Reference::First, Reference::Last] {
        if let Ok(genotypes) = Genotypes::bgen(&file, reference, list) {
            columns(&genotypes);
        }
    }
}

/// The input is a VCF or a BCF.
pub fn vcf(input: &[u8]) {
    let file = write("g.vcf", input);
    for field in [None, Some("DS"), Some("GP")] {
        if let Ok(genotypes) = fuzzing::vcf(&file, field) {
            columns(&genotypes).expect("a scratch file is sound");
        }
    }
}

/// The input is the pages and the footer of a file, which is read as genotypes and as a table.
pub fn parquet(input: &[u8]) {
    let [pages, footer] = parts(input);
    let file = write("g.parquet", parquet_file(pages, footer));
    if let Ok(genotypes) = fuzzing::parquet(&file, &write("g.fam", fam(9))) {
        columns(&genotypes);
    }
    let _ = fuzzing::count_rows(&file);
}

/// All the columns, if they can be read.
fn columns(genotypes: &Genotypes) -> Option<Vec<Column<'_>>> {
    let (rows, indices) = (genotypes.rows(), Vec::from_iter(0..genotypes.columns()));
    let bounds: Vec<_> = indices.iter().map(|&j| genotypes.column_bytes(j)).collect();
    let some: Vec<_> = indices.iter().copied().skip(2).step_by(3).collect();
    let (all, scattered) = (genotypes.read(&indices), genotypes.read(&some));
    let all = all.ok()?;
    assert_eq!(all.len(), indices.len());
    for (j, column) in all.iter().enumerate() {
        assert!((j + 1..=all.len()).contains(&genotypes.page_end(j)));
        assert!(column.bytes() <= bounds[j].min(genotypes.column_bytes(j)));
        if let Column::Carriers { rows, values, .. } = column {
            assert!(rows.is_sorted_by(|a, b| a < b) && rows.len() == values.len());
        }
        match column {
            Column::Packed(calls) => assert_eq!(calls.len(), rows.div_ceil(4)),
            Column::Dense(x) => assert!(x.len() == rows && !x.iter().any(|x| x.is_infinite())),
            _ => {
                let copies = column.to_vec(rows);
                assert_eq!(copies.len(), rows);
                assert!(copies.iter().all(|x| x.is_nan() || (0.0..=2.0).contains(x)));
            }
        }
    }
    for (column, j) in scattered.expect("a part of what is sound is sound").iter().zip(some) {
        // NaN is unequal to itself, but prints the same.
        assert!(*column == all[j] || format!("{column:?}") == format!("{:?}", all[j]));
    }
    Some(all)
}
