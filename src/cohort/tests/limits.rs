use super::*;

const NONE: (f64, f64) = (f64::NEG_INFINITY, f64::INFINITY);

#[test]
fn a_file_limits_its_variants_and_the_flags_the_others() {
    let rows = "v0 A -1 2\nv1 C -1 2\nv2 c 0 NA\nv3 A -Inf inf\nv9 G 0 0\n";
    let wide = "upper,note,SNP,lower,A1\n2,x,v0,-1,A\n2,x,v1,-1,C\n,x,v2,0,C\nNA,x,v3,.,A\n";
    let tables =
        ["", "ID allele lower upper\n", "name counted from to\n"].map(|h| h.to_owned() + rows);
    for table in tables.iter().map(String::as_str).chain([wide]) {
        let study = Study::new().file("t", table);
        let limits = |flags| study.load(flags).unwrap().limits.unwrap();
        let listed = [(-1.0, 2.0), (-2.0, 1.0), (f64::NEG_INFINITY, 0.0), NONE];
        assert_eq!(limits("--limits @t"), [&listed[..], &[NONE]].concat(), "{table}");
        let both = limits("--limits @t --lower-limit -0.5 --upper-limit 3");
        assert_eq!(both, [&listed[..], &[(-0.5, 3.0)]].concat());
    }
    assert_eq!(Study::new().load("").unwrap().limits, None);
    let positive = Study::new().load("--lower-limit 0").unwrap().limits;
    assert_eq!(positive.unwrap(), [(0.0, f64::INFINITY); 5]);
}

#[test]
fn the_allele_chooses_among_variants_that_share_an_id() {
    let bim = "1 v 0 10 C A\n1 v 0 10 T A\n1 flat 0 20 0 G\n1 x 0 30 A C\n1 y 0 40 A C\n";
    let study = Study::new().file("g.bim", bim).file("t", "v T 0 1\nflat A 0 1\n");
    let limits = study.load("--limits @t").unwrap().limits.unwrap();
    assert_eq!(limits, [NONE, (0.0, 1.0), NONE, NONE, NONE]);
}

#[test]
fn doubtful_limits_are_refused() {
    let refuses = |table, phrases: &[&str]| {
        Study::new().file("t", table).refuses("--limits @t", phrases);
    };
    refuses("v0 A 0 1\nv1 A 0.1 1\n", &["line 2", "allow zero"]);
    refuses("v0 A -2 -1\n", &["line 1", "allow zero"]);
    refuses("v0 A inf NA\n", &["allow zero"]);
    refuses("v0 A low 1\n", &["line 1", "'low'"]);
    refuses("v0 T 0 1\n", &["'A' and 'C', not 'T'"]);
    refuses("v0 NA 0 1\n", &["'A' and 'C'"]);
    refuses("v0 A 0 1\nv0 C 0 1\n", &["line 2", "line 1"]);
    refuses("v0 0 1\n", &["3 columns"]);
    refuses("ID upper lower x\nv0 A 0 0\n", &["which is which"]);
    refuses("rs1 A 0 1\n", &["no ID", "'v0'"]);
    Study::new().refuses("--lower-limit 0.1", &["--lower-limit", "allow zero"]);
    Study::new().refuses("--upper-limit -1", &["--upper-limit", "allow zero"]);
    Study::new().refuses("--upper-limit nan", &["--upper-limit"]);
}
