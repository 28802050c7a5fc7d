use std::fs;

use super::{AWKWARD, Fixture, Site, path};
use crate::error::Result;
use crate::model::{Export, ExportFormat, Model};

#[test]
fn exports_hold_the_weights_of_one_step() {
    let fixture = Fixture::new();
    let file = fixture.dir.path().join("weights");
    let export = |options: Export| {
        fixture.model.export(&options, &file).map(|()| fs::read_to_string(&file).unwrap())
    };
    let (plink, catalog) =
        (Export::new(ExportFormat::Plink), Export::new(ExportFormat::PgsCatalog));
    assert_eq!(
        export(plink.clone().trait_name("height")).unwrap(),
        "ID\tA1\tBETA\nrs1\tA\t0.5\n.\tC\t-0.25\n"
    );
    assert_eq!(
        export(plink.clone().trait_name(AWKWARD)).unwrap(),
        "ID\tA1\tBETA_x\tBETA_y\tBETA_z\nrs1\tA\t1.0\t0.0\t-1.0\n<i>rs5</i>\tAT\t0.0\t0.5\t0.0\n"
    );
    let text = export(catalog.clone().trait_name(AWKWARD).response("z")).unwrap();
    assert!(text.contains("#variants_number=1\n"), "{text}");
    let rows: Vec<_> = text.lines().filter(|line| !line.starts_with('#')).skip(1).collect();
    assert_eq!(rows, ["rs1\t1\t100\tA\tG\t-1.0\t0.4"]);

    for (options, expected) in [
        (plink.clone(), "--trait"),
        (plink.trait_name("height").step(4), "its steps are 1 to 3"),
        (catalog.trait_name(AWKWARD), "--response x or y or z"),
    ] {
        let error = format!("{:#}", export(options).unwrap_err());
        assert!(error.contains(expected), "{error}");
    }
}

/// The export of a saved model that has an effect of 0.25 at each of the first `used` sites.
fn exported(sites: &[&str], used: u32, options: &Export) -> Result<String> {
    let sites: Vec<Site> = sites.iter().map(|&line| (line, "01201")).collect();
    let effects: Vec<_> = (0..used).map(|column| (column, 0, 0.25)).collect();
    let fixture = Fixture::of(vec![path("a=b/c", &[&effects])], &sites);
    let [dir, file] = ["model", "weights"].map(|name| fixture.dir.path().join(name));
    fixture.model.save(&dir)?;
    Model::load(&dir)?.export(options, &file)?;
    Ok(fs::read_to_string(file).unwrap())
}

fn rows(table: &str) -> Vec<String> {
    let lines = table.lines().filter(|line| !line.starts_with('#'));
    lines.skip(1).map(|line| line.replace('\t', "|")).collect()
}

/// The weights are those for which `plink2 --score` gives riata's scores.
#[test]
fn each_alt_allele_has_a_row_and_haploid_weights_are_doubled() {
    let sites = ["01 m 1 C,T A", "23 x 2 C A", "24 y 3 C A", "25 xy 4 C 0", "chrM mt 5 C A"];
    assert_eq!(
        rows(&exported(&sites, 5, &Export::new(ExportFormat::Plink)).unwrap()),
        ["m|C|0.25", "m|T|0.25", "x|C|0.25", "y|C|0.5", "xy|C|0.25", "mt|C|0.5"]
    );
    let catalog = exported(&sites, 5, &Export::new(ExportFormat::PgsCatalog)).unwrap();
    assert!(catalog.contains("#variants_number=6\n"), "{catalog}");
    assert_eq!(
        rows(&catalog),
        [
            "m|1|1|C|A|0.25|",
            "m|1|1|T|A|0.25|",
            "x|X|2|C|A|0.25|0.4",
            "y|Y|3|C|A|0.5|0.4",
            "xy|X|4|C||0.25|0.4",
            "mt|MT|5|C|A|0.5|0.4"
        ]
    );
}

#[test]
fn a_cow_keeps_its_autosome_24() {
    let sites = ["24 a 1 C A", "Y y 2 C A", "29 unused 3 C A"];
    let catalog = exported(&sites, 2, &Export::new(ExportFormat::PgsCatalog)).unwrap();
    assert_eq!(rows(&catalog), ["a|24|1|C|A|0.25|0.4", "y|Y|2|C|A|0.5|0.4"]);
}

#[test]
fn a_catalog_file_has_a_header_that_the_catalogs_tools_read() {
    let export = |build| {
        exported(&["1 a 1 C A"], 1, &Export::new(ExportFormat::PgsCatalog).genome_build(build))
    };
    for (given, written) in [("hg19", "GRCh37"), ("grch38.p14", "GRCh38"), ("NR", "NR")] {
        let text = export(given).unwrap();
        assert!(text.contains(&format!("\n#genome_build={written}\n")), "{text}");
        assert!(text.contains("\n#pgs_id=a_b_c_step1\n"), "{text}");
        assert!(text.lines().all(|line| line.matches('=').count() <= 1), "{text}");
    }
    assert_eq!(export("GRCh83").unwrap_err().options(), ["genome-build"]);
    let nowhere = exported(&["0 . 0 C A"], 1, &Export::new(ExportFormat::PgsCatalog));
    assert!(nowhere.unwrap_err().problem().contains("neither an ID nor a position"));
}
