use super::*;
use crate::model::folder::RESULT_FILES;
use crate::model::tests::{Fixture, SITES, path};

#[test]
fn names_stay_text() {
    let mut model = Fixture::new().model;
    model.provenance.options = serde_json::json!({ "pheno": "<img src=x>" });
    let page = render(&model, &RunRecord::default());
    for markup in ["<script>", "<i>", "<img src=x>"] {
        assert!(!page.contains(markup), "{markup}");
        assert!(page.contains(&markup.replace('<', "&lt;").replace('>', "&gt;")), "{markup}");
    }
}

#[test]
fn paths_with_little_to_show_are_drawn_without_nan() {
    for steps in [&[][..], &[&[][..]], &[&[(0, 0, 1.0)][..]]] {
        let page =
            render(&Fixture::of(vec![path("y", steps)], &SITES).model, &RunRecord::default());
        assert!(page.ends_with("</html>\n") && !page.contains("NaN") && !page.contains("inf "));
    }
}

#[test]
fn a_hundred_thousand_variants_make_a_small_page() {
    let lines: Vec<_> = (1..=100_000).map(|j| format!("{} rs{j} {j} A G", j / 4600 + 1)).collect();
    let sites: Vec<_> = lines.iter().map(|line| (line.as_str(), "01201")).collect();
    let effects: Vec<_> = (0..100_000).map(|j| (j, 0, f64::from(j + 1).sin())).collect();
    let model = Fixture::of(vec![path("y", &[&effects[..10], &effects])], &sites).model;
    let page = render(&model, &RunRecord::default());
    assert!(page.contains("100,000 variants") && page.len() < 600_000, "{} bytes", page.len());
}

#[test]
fn the_folder_has_exactly_the_result_files() {
    let fixture = Fixture::new();
    let dir = fixture.dir.path().join("out");
    let seconds = vec![("scan".into(), 2.0), ("descent".into(), 1.0)];
    write_folder(&fixture.model, &dir, || RunRecord { seconds, ..RunRecord::default() }).unwrap();
    assert_eq!(dir.read_dir().unwrap().count(), RESULT_FILES.len());
    assert!(RESULT_FILES.iter().all(|name| dir.join(name).is_file()));

    let run = std::fs::read_to_string(dir.join("run.json")).unwrap();
    assert!(run.find("scan\"") < run.find("descent\""), "{run}");
    let run: serde_json::Value = serde_json::from_str(&run).unwrap();
    assert_eq!(run["seconds"]["scan"], 2.0);
    assert_eq!(run["steps"]["height"][2]["step"], 3);
}
