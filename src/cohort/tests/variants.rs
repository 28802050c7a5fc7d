use super::*;

#[test]
fn lists_and_negative_positions_choose_the_columns() {
    assert_eq!(Study::new().load("").unwrap().columns, None);
    for list in
        ["v0 v1 v9\nv2\nv4\n", "CHR,SNP\n1,v0\n1,v1\n1,v2\n1,v4\n", "\"v0\"\r\n\"v1\"\r\nv2\r\nv4"]
    {
        let study =
            Study::new().file("g.bim", BIM.replace("20", "-9")).file("in", list).file("out", "v4");
        let cohort = study.load("--extract @in --exclude @out").unwrap();
        assert_eq!(cohort.columns.unwrap(), [0, 2]);
        let counts: Vec<_> = cohort.accounting.variants.left_out.iter().map(|r| r.1).collect();
        assert_eq!(counts, [1, 1, 1]);
    }
    Study::new().file("in", "rs1\n").refuses("--extract @in", &["no variant is left", "'v0'"]);
}

#[test]
fn a_region_chooses_the_columns() {
    let bim = "1 v0 0 10 A C\n2 v1 0 20 A C\n2 v2 0 30 A C\n2 v3 0 40 A C\n23 v4 0 50 A C\n";
    let study = Study::new().file("g.bim", bim);
    for (flags, columns) in [
        ("--chr 1,X", &[0, 4][..]),
        ("--chr 1-22", &[0, 1, 2, 3]),
        ("--chr 1-22 --not-chr chr2", &[0]),
        ("--not-chr X Y", &[0, 1, 2, 3]),
        ("--chr 2 --from-bp 30", &[2, 3]),
        ("--chr 2 --from-bp 20 --to-bp 30", &[1, 2]),
    ] {
        assert_eq!(study.load(flags).unwrap().columns.unwrap(), columns, "{flags}");
    }
    study.refuses("--chr 7", &["'7'", "have '1', '2', '23'"]);
    study.refuses("--chr 1,2 --to-bp 30", &["a single --chr"]);
    study.refuses("--chr 2 --to-bp 10", &["from 20 to 40"]);
    study.refuses("--not-chr 1-23", &["5 outside the region"]);
}

#[test]
fn unlisted_variants_stand_alone_and_factors_follow_the_groups() {
    for header in ["", "ID\tgene\n", "name\tgene\n"] {
        let groups = format!("{header}v3\tHLA A\nv1\tHLA A\nv4\tNA\nv9\tAPOE\nv1\tHLA A\n");
        let study = Study::new().file("genes", groups).file("f", "what,factor\nHLA A,0\nv4,2.5\n");
        let cohort = study.load("--groups @genes --penalty-factors @f").unwrap();
        assert_eq!(cohort.groups.unwrap(), [0, 1, 2, 1, 3]);
        assert_eq!(cohort.penalty_factors.unwrap(), [1.0, 0.0, 1.0, 2.5]);
    }
    let annotated = Study::new().file("genes", "chr gene SNP\n1 x v4\n1 x v0\n");
    assert_eq!(annotated.load("--groups @genes").unwrap().groups.unwrap(), [0, 1, 2, 3, 0]);
    for kinds in ["v0 SNP\nv1 x\nv2 SNP\nv3 SNP\nv4 y\n", "v0 a\nv1 x\nv2 a\nv3 a\nv4 SNP\n"] {
        let groups = Study::new().file("kinds", kinds).load("--groups @kinds").unwrap().groups;
        assert_eq!(groups.unwrap(), [0, 1, 0, 0, 2]);
    }
    let by_column = Study::new().file("f", "v3;0,5\nv0;2\n").load("--penalty-factors @f").unwrap();
    assert_eq!(by_column.penalty_factors.unwrap(), [2.0, 1.0, 1.0, 0.5, 1.0]);
}

#[test]
fn doubtful_groups_and_factors_are_refused() {
    let refuses = |flags, table, phrases: &[&str]| {
        Study::new().file("genes", "v0 g\nv1 g\n").file("t", table).refuses(flags, phrases);
    };
    refuses("--groups @t", "v0 g\nv1 g\nv0 h\n", &["line 3", "'v0'", "line 1"]);
    refuses("--groups @t", "g v0\n", &["no ID"]);
    refuses("--groups @t", "v0\nv1\n", &["two columns"]);
    refuses("--penalty-factors @t", "v0 1\nv1 -1\n", &["line 2", "'-1'"]);
    refuses("--penalty-factors @t", "v0 high\nv1 1\n", &["line 1", "'high'"]);
    refuses("--penalty-factors @t", "v0 1\nv0 2\n", &["line 2", "line 1"]);
    refuses("--groups @genes --penalty-factors @t", "v1 2\n", &["line 1", "in group 'g'"]);
}

#[test]
fn a_list_of_numbers_may_have_a_header() {
    let read = |list| read_numbers(&Study::new().file("w", list).path("w"));
    for list in ["3\n2.5\n", "weight\n3\n\n2.5", "\"\",\"x\"\n\"1\",3\n\"2\",2.5\n"] {
        assert_eq!(read(list).unwrap(), [3.0, 2.5]);
    }
    for list in ["Inf\n2\n", "3\nNA\n", "3,5\n2,5\n", "3 2\n"] {
        assert!(read(list).is_err(), "{list}");
    }
}
