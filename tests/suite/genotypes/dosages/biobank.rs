//! The tutorial's job, on files of the UK Biobank's shape.

use super::*;
use crate::bgen::bgen;
use crate::reference::read_tsv;

const PEOPLE: usize = 600;
const FIRST_EID: usize = 1_000_000;

/// Returns the number of the variants in the list.
fn write_biobank(folder: &Folder) -> usize {
    let flags = format!("--assay imputed --samples {PEOPLE} --variants 460 --causal 10");
    folder.riata(&format!("simulate {flags} --out c")).success();
    let genotypes = Genotypes::pgen(folder.path("c")).unwrap();
    let (traits, covariates) =
        (read_tsv(&folder.path("c.pheno")), read_tsv(&folder.path("c.covar")));
    let is_male = |i: usize| covariates[i].text("sex") == "1";
    let all = Vec::from_iter(0..genotypes.columns());
    for (number, columns) in (1..).zip(all.chunks(20)) {
        let name = if number == 23 { "X".to_owned() } else { number.to_string() };
        let people = (0..PEOPLE).filter(|i| number < 23 || i % 100 != 3);
        let rows: Vec<_> = people.map(|i| (i, 2 - u8::from(number == 23 && is_male(i)))).collect();
        let chrom = if number == 23 { name.clone() } else { format!("{number:02}") };
        folder.write(&format!("ukb_c{name}.bgen"), bgen(&genotypes, columns, Some(&chrom), &rows));
        let line = |&(i, _): &(usize, u8)| match i % 100 {
            50 => format!("-{i} -{i} 0 0\n"),
            _ => format!("{0} {0} 0 {1}\n", FIRST_EID + i, 2 - u8::from(is_male(i))),
        };
        let list = rows.iter().map(line).collect::<String>();
        folder.write(
            &format!("ukb_c{name}.sample"),
            format!("ID_1 ID_2 missing sex\n0 0 0 D\n{list}"),
        );
    }
    // Only two lists are named, and none is found by lying beside its file.
    for number in 2..=22 {
        fs::remove_file(folder.path(&format!("ukb_c{number}.sample"))).unwrap();
    }

    let components =
        |cell: &dyn Fn(usize) -> String| (1..=10).map(cell).collect::<Vec<_>>().join(",");
    let mut export = format!("eid,p50_i0,p31,p21022,{}\n", components(&|k| format!("p22009_a{k}")));
    for i in (0..PEOPLE).rev() {
        let (height, age) = (170.0 + 7.0 * traits[i].number("y1"), covariates[i].text("age"));
        let pcs = components(&|k| covariates[i].text(&format!("PC{k}")).to_owned());
        let sex = if is_male(i) { "Male" } else { "Female" };
        export += &format!("{},{height},{sex},{age},{pcs}\n", FIRST_EID + i);
    }
    folder.write("participants.csv", export);
    folder.write(
        "unrelated.txt",
        (0..500).map(|i| format!("{}\n", FIRST_EID + i)).collect::<String>(),
    );
    let listed: Vec<_> =
        all.iter().filter(|&j| j % 5 > 0).map(|&j| genotypes.variant(j).id).collect();
    folder.write("hapmap3.txt", listed.join("\n"));
    listed.len()
}

#[test]
fn the_tutorials_biobank_job_runs() {
    let folder = Folder(tempfile::tempdir().unwrap());
    let listed = write_biobank(&folder);
    let page = fs::read_to_string(fixture("../../docs/tutorial.md")).unwrap();
    let blocks = page.split("```bash\n").skip(1).filter_map(|rest| rest.split("```").next());
    let script = format!("riata() {{ \"$0\" \"$@\"; }}\n{}", blocks.collect::<String>());
    let mut bash = assert_cmd::Command::new("bash");
    bash.current_dir(folder.path("")).args(["-ec", &script, env!("CARGO_BIN_EXE_riata")]);
    assert_mentions(
        &log_of(bash.assert().success()),
        &["only the 594", "6 of the 600 in ukb_c1.sample"],
    );

    let manifest: serde_json::Value =
        serde_json::from_slice(&folder.bytes("height/model.json")).unwrap();
    let fitted = &manifest["traits"][0];
    assert_eq!(manifest["genotype_values"], "dosages");
    // Of the 500 who are listed, five are not in X and five have withdrawn. Fifty more are
    // the test samples.
    assert_eq!((&fitted["samples"], &fitted["variants"]["offered"]), (&440.into(), &listed.into()));
    let r2 = |of: &str| fitted["accuracy"][of]["r2"].as_f64().unwrap();
    assert!(r2("validation") > r2("validation_covariates_only") + 0.1, "{}", fitted["accuracy"]);
    assert_eq!(folder.lines("height.tsv").len(), 1 + 594);
    assert_eq!(folder.lines("test.tsv").len(), 1 + 50);
    assert!(folder.lines("height.pgs.txt").iter().any(|line| line == "#genome_build=GRCh37"));
    let study = Genotypes::parquet(folder.path("study.parquet")).unwrap();
    assert_eq!((study.rows(), study.columns()), (490, listed));
}
