//! Whatever the bytes, a table gives an error or an answer, and never a panic.

use proptest::prelude::*;
use proptest::sample::{Index, select};

use super::*;
use crate::formats::table::tests::seeded;

const TABLES: [&str; 5] = [
    "#FID\tIID\ty\te\tc\nA\ta\t1.5\t1\tp\nB\t007\t2\t0\tq\nE\te\t-9\t1\tp\nF\tf\t4e1\t1\tq\n",
    "Title\r\n\"\";\"IID\";\"y\";\"e\";\"c\"\r\n\"1\";\"a\";1,5;1;\"é\"\r\n\"2\";\"e\";2;0;\"q\"\r\n",
    "A a 1\nB 007 2\nE e 3\n",
    "ID,value\nv0,1\nv1,1\nv3,2\n",
    "3\n2\n1\n",
];

const USES: [&str; 9] = [
    "--pheno @t",
    "--pheno @t --pheno-name y --covar-name c",
    "--pheno @t --pheno-name y --event-name e --strata-name c",
    "--pheno @t --pheno-name c --family multinomial --fold-name e",
    "--covar @t",
    "--keep @t",
    "--extract @t",
    "--groups @t",
    "--penalty-factors @t",
];

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn altered_tables_never_panic(
        table in select(&TABLES[..]),
        edits in prop::collection::vec(
            (any::<Index>(), prop_oneof![select(&b"\t ,;\"\n\r#\\-0"[..]), any::<u8>()]),
            0..5,
        ),
        cut in prop::option::of(any::<Index>()),
    ) {
        let mut bytes = table.as_bytes().to_vec();
        for (place, byte) in edits {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len())));
        let study = Study::new().file("t", bytes);
        let _ = read_numbers(&study.path("t"));
        for cohort in USES.iter().filter_map(|flags| study.load(flags).ok()) {
            for response in cohort.traits.iter().filter_map(|(_, response)| response.as_ref().ok()) {
                prop_assert!(response.values.len() % IIDS.len() == 0);
                prop_assert!(!response.values.iter().any(|value| value.is_infinite()));
            }
        }
    }
}

#[test]
fn a_truncated_table_gives_no_wrong_value() {
    let table = "IID y last\na 1.25 0\n007 2.25 0\n1e5 3.25 0\n-3 4.25 0\ne 5.25 0\nf 6.25 0\n";
    let mut answers = 0;
    for length in 0..=table.len() {
        let study = Study::new().file("t", &table[..length]);
        if let Ok(response) = study.response("--pheno @t --pheno-name y --family gaussian") {
            answers += 1;
            let mut values = response.values.iter().zip(1..);
            assert!(values.all(|(&y, row)| y.is_nan() || y == f64::from(row) + 0.25), "{length}");
        }
    }
    assert!(answers >= 5);
}
