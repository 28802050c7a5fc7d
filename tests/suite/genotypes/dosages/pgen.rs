//! Dosages in a `.pgen`, and through `riata convert`.

use std::collections::BTreeSet;

use super::*;

#[test]
fn dosages_of_every_record_type_are_those_that_pgenlib_reads() {
    let mut tracks = BTreeSet::new();
    for name in ["imputed", "phased"] {
        let pgen = fs::read(fixture(&format!("{name}.pgen"))).unwrap();
        tracks.extend(pgen[20..44].iter().map(|kind| kind & 0xf0));
        let genotypes = Genotypes::pgen(fixture(name)).unwrap();
        assert_near(&genotypes, &expected(name), EXACT);
        assert!(forms(&genotypes).starts_with(FORMS), "{}", forms(&genotypes));
    }
    assert!(tracks.is_superset(&[0x00, 0x10, 0x20, 0x40, 0x60, 0xb0, 0xf0].into()), "{tracks:x?}");
    let calls = Genotypes::pgen_hard_calls(fixture("imputed")).unwrap();
    assert_near(&calls, &expected("imputed-calls"), 0.0);
}

#[test]
fn convert_keeps_dosages_exactly_and_in_about_the_space_of_a_pgen() {
    let (folder, pgen) = (folder(), Genotypes::pgen(fixture("imputed")).unwrap());
    let (converted, log) = folder.converted("--pfile imputed");
    assert_mentions(&log, &["as dosages"]);
    assert_holds(&converted, &read_all(&pgen).unwrap());
    assert_eq!(forms(&converted), forms(&pgen));
    let fileset = ["pgen", "pvar", "psam"].map(|end| folder.bytes(&format!("imputed.{end}")).len());
    assert!(folder.bytes("out.parquet").len() < 3 * fileset.iter().sum::<usize>() / 2);

    folder.write("dosages.parquet", folder.bytes("out.parquet"));
    let (calls, _) = folder.converted("--parquet dosages.parquet --hard-calls");
    assert_near(&calls, &expected("imputed-calls"), 0.0);
}

#[test]
fn convert_takes_lists_of_variants_and_samples_and_mixed_inputs() {
    let folder = folder();
    folder.write("variants", "rs2\nrs5\nrs22\n");
    folder.write("people", (0..301).step_by(2).map(|i| format!("s{i}\n")).collect::<String>());
    let (some, _) = folder.converted("--pfile imputed --extract variants --keep people");
    let all = expected("imputed");
    assert_near(&some, &[2, 5, 22].map(|j| all[j].iter().copied().step_by(2).collect()), EXACT);
    assert_eq!((some.variant(2).id, some.sample(1).iid), ("rs22", "s2"));

    let folder = Folder::new();
    let (mixed, log) = folder.converted("--pfile imputed --parquet wide-features.parquet");
    let parts = [
        Genotypes::pgen(folder.path("imputed")),
        Genotypes::parquet(folder.path("wide-features.parquet")),
    ];
    assert_holds(&mixed, &parts.map(|part| read_all(&part.unwrap()).unwrap()).concat());
    assert_mentions(&log, &["as dosages", "as stored values"]);
}
