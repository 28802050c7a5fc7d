//! What the user must be told, and text that must stay text.

use super::SHORT;
use super::results::fill_the_disk;
use crate::study::{FILES, Study};

fn stored(study: &Study) -> Vec<String> {
    serde_json::from_value(study.fitted("out").model["warnings"].clone()).unwrap()
}

fn warnings_in(said: &str) -> Vec<&str> {
    said.lines().filter_map(|line| line.strip_prefix("warning: ")).collect()
}

#[test]
fn every_warning_is_printed_stored_and_at_the_top_of_the_report() {
    let study = Study::new(200, 100);
    study.write("nobody", "absent\n");
    study.edit("y2", |_, _| "1.5".into());
    let said = study.succeed(&format!(
        "fit {FILES} --pheno-name y1,y2 --exclude nobody {SHORT} --quiet --out out"
    ));
    assert_eq!(stored(&study), warnings_in(&said));
    let report = study.read("out/report.html");
    let top = &report[..report.find("class=cards").unwrap()];
    for phrase in ["removes no variant", "y2 is left out"] {
        assert!(said.contains(phrase) && top.contains(phrase), "{phrase}: {said}");
    }
}

#[test]
fn a_resumed_run_keeps_the_warnings_that_still_hold_each_once() {
    let study = Study::new(200, 100);
    study.write("nobody", "absent\n");
    study.edit("y2", |_, _| "1.5".into());
    let command =
        format!("fit {FILES} --pheno-name y1 --exclude nobody {SHORT} --resume --out out");
    fill_the_disk(&study, &command);
    let file = "out/checkpoint-warnings.jsonl";
    study.write(file, study.read(file) + "\"Said once.\"\n\"Give more --memory.\"\n");
    let said = study.succeed(&command);
    assert_eq!(stored(&study), [&["Said once."][..], &warnings_in(&said)].concat());
    assert!(study.read("out/report.html").contains("Said once."));
}

#[test]
fn an_adaptive_lasso_is_optimistic_unless_its_first_model_held_out_the_same_samples() {
    let study = Study::new(400, 30);
    let fit = format!("fit {FILES} --pheno-name y1 --n-lambda 4 --lambda-min-ratio 0.4 --force");
    for (first, second, is_optimistic) in [
        ("", "--cv 3", true),
        ("", "--split-name split", true),
        ("--split-name split --refit", "--split-name split", true),
        ("--split-name split", "--split-name split --cv 3", true),
        ("--split-name split", "--split-name split", false),
        ("", "", false),
    ] {
        study.succeed(&format!("{fit} {first} --out first"));
        let said = study.succeed(&format!("{fit} {second} --adaptive-from first --out out"));
        assert_eq!(said.contains("optimistic"), is_optimistic, "{first}, then {second}");
    }
}

#[test]
fn names_are_marked_as_text_and_ids_stay_exact_with_a_warning() {
    let study = Study::new(200, 20);
    study.write("c.pheno", study.read("c.pheno").replacen("\ty1\t", "\t=1+2\t", 1));
    study.write("c.bim", study.read("c.bim").replace("\tv", "\t@v"));
    let fitted = study.fit(&format!("--pheno-name =1+2 {SHORT}"));
    assert_eq!(fitted.steps[0].text("trait"), "'=1+2");
    assert_eq!(fitted.coefficients[0].text("trait"), "=1+2");

    let said = study.succeed("predict --model out --trait =1+2 --bfile c --pheno c.pheno --out s");
    assert!(said.contains("\n'=1+2\tscore") && !said.contains("spreadsheet"), "{said}");
    assert!(study.read("s").starts_with("#FID\tIID\t'=1+2_score\n"));

    study.write("c.fam", study.read("c.fam").replace('S', "+S"));
    for (words, file, id) in [
        ("predict --model out --bfile c --out scores", "scores", "\t+S0\t"),
        ("export --model out --format plink --out plink", "plink", "\n@v"),
        ("export --model out --format pgs-catalog --out catalog", "catalog", "\n@v"),
        ("precision --bfile c --n-lambda 2 --out ld", "ld/variants.tsv", "\t@v0\t"),
    ] {
        let said = study.succeed(&format!("{words} --quiet"));
        assert!(said.contains("spreadsheet") && study.read(file).contains(id), "{words}: {said}");
        assert_eq!(said.contains("--genome-build"), file == "catalog");
    }
}
