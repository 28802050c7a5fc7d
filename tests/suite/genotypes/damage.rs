//! Seeded damage to every format: an error or a whole matrix, and never a panic.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::*;

const TRIALS: usize = 150;

/// What opens the fileset that `name` belongs to.
fn opener(name: &str) -> fn(PathBuf) -> riata::Result<Genotypes> {
    match name.rsplit('.').next() {
        Some("bed" | "bim" | "fam") => Genotypes::bed,
        Some("bgen" | "bgi") => |path| {
            let bgen = path.to_str().unwrap().trim_end_matches(".bgi");
            Genotypes::bgen(bgen, riata::Reference::First, None)
        },
        Some("vcf" | "bcf") => |path| Genotypes::vcf(path, Some("DS")),
        Some("parquet") => Genotypes::parquet,
        _ => Genotypes::pgen,
    }
}

/// Damages `name` in many ways, and returns what could still be read after cuts and after changes.
fn survivors(folder: &Folder, name: &str) -> [Vec<Values>; 2] {
    let random = &mut Xoshiro256PlusPlus::seed_from_u64(7);
    let original = folder.bytes(name);
    let attempt = |bytes: &[u8]| {
        folder.write(name, bytes);
        let genotypes = opener(name)(folder.path(name)).ok()?;
        let values = read_all(&genotypes).ok()?;
        assert_eq!(values.len(), genotypes.columns());
        assert!(values.iter().all(|column| column.len() == genotypes.rows()));
        assert!(values.iter().flatten().flatten().all(|value| value.is_finite()));
        Some(values)
    };
    let cuts =
        (0..TRIALS).filter_map(|_| attempt(&original[..random.random_range(0..original.len())]));
    let cuts = cuts.collect();
    let changes = (0..TRIALS).filter_map(|trial| {
        let mut bytes = original.clone();
        // A third of the changes fall on the header, and a third on the footer.
        let (len, edge) = (bytes.len(), bytes.len() / 8);
        let region = [0..len, 0..edge, len - edge..len][trial % 3].clone();
        for _ in 0..random.random_range(1..=3) {
            let byte = &mut bytes[random.random_range(region.clone())];
            *byte = [0, 0xff, *byte ^ 1, random.random()][random.random_range(0..4)];
        }
        attempt(&bytes)
    });
    let changes = changes.collect();
    folder.write(name, original);
    [cuts, changes]
}

#[test]
fn damaged_companions_never_shift_the_calls() {
    let (folder, truth) = (Folder::new(), truth());
    for name in ["cohort.bim", "cohort.pvar", "cohort.psam"] {
        assert!(survivors(&folder, name).concat().iter().all(|values| *values == truth), "{name}");
    }
    // A .bed cannot tell 601 samples from 602, 603 or 604.
    let is_right = |values: &Values| values.iter().zip(&truth).all(|(a, b)| a.starts_with(b));
    assert!(survivors(&folder, "cohort.fam").concat().iter().all(is_right));
}

#[test]
fn damaged_plink_calls_are_refused_or_stay_in_shape() {
    let folder = Folder::new();
    for name in ["cohort.bed", "cohort.pgen", "imputed.pgen", "multiallelic.pgen"] {
        let [cuts, changes] = survivors(&folder, name);
        assert!(cuts.is_empty(), "{name}");
        assert!(changes.iter().all(|values| values.len() == VARIANTS), "{name}");
    }
}

#[test]
fn damaged_parquet_is_refused_or_stays_in_shape() {
    let folder = Folder::new();
    folder.converted("--parquet wide-features.parquet");
    folder.write("mixed.parquet", folder.bytes("out.parquet"));
    folder.converted("--parquet wide-zstd.parquet");
    for name in ["wide-lz4", "wide-delta", "wide-features", "rows-all", "mixed", "out"] {
        let [cuts, changes] = survivors(&folder, &format!("{name}.parquet"));
        assert!(cuts.is_empty() && changes.len() < TRIALS, "{name}");
    }
}

#[test]
fn damaged_dosages_are_refused_or_stay_from_0_to_2() {
    let folder = dosages::folder();
    folder.converted("--pfile imputed");
    for name in
        ["phased.pgen", "out.parquet", "v1.1.bgen", "v1.2.bgen", "v1.3.bgen", "unusual.bgen"]
    {
        let [cuts, changes] = survivors(&folder, name);
        assert!(cuts.is_empty() && changes.len() < TRIALS, "{name}");
        assert!(changes.concat().concat().into_iter().flatten().all(|x| (0.0..=2.0).contains(&x)));
    }
    // Compression would turn nearly any damage into the same error.
    for (packed, name, id_start) in
        [("imputed.vcf.gz", "plain.vcf", 10), ("imputed.bcf", "plain.bcf", 33)]
    {
        let mut plain = dosages::unpacked(packed);
        let third_id = plain.windows(3).position(|window| window == b"rs2").unwrap();
        plain.truncate(third_id - id_start);
        folder.write(name, plain);
        assert_eq!(opener(name)(folder.path(name)).unwrap().columns(), 2);
        let values = survivors(&folder, name).concat().concat().concat();
        assert!(values.into_iter().flatten().all(|x| (0.0..=2.0).contains(&x)));
    }
}

#[test]
fn a_damaged_index_never_changes_the_dosages() {
    let folder = dosages::folder();
    let truth = read_all(&opener("indexed.bgen")(folder.path("indexed.bgen")).unwrap()).unwrap();
    let survivors = survivors(&folder, "indexed.bgen.bgi").concat();
    assert!(survivors.len() == 2 * TRIALS && survivors.iter().all(|values| *values == truth));
}

#[test]
fn page_checksums_are_verified() {
    let folder = Folder::new();
    folder.edit("wide-zstd.parquet", |bytes| bytes[100] ^= 1);
    assert_refused(Genotypes::parquet(folder.path("wide-zstd.parquet")), &["`FID`", "checksum"]);
}

#[test]
fn a_footer_past_the_limit_is_refused_unread() {
    use std::os::unix::fs::FileExt;

    let (folder, footer) = (Folder::new(), 3_u32 << 30);
    let sparse = fs::File::create(folder.path("huge.parquet")).unwrap();
    sparse.write_all_at(b"PAR1", 0).unwrap();
    sparse.write_all_at(&[footer.to_le_bytes(), *b"PAR1"].concat(), u64::from(footer) + 4).unwrap();
    assert_refused(Genotypes::parquet(folder.path("huge.parquet")), &["2 GiB", "fewer row groups"]);
}
