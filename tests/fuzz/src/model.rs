//! Model folders: an error, or a model that scores, exports and is saved again unchanged.

use std::fs;

use riata::{Export, ExportFormat, Genotypes, Model, fuzzing};

use crate::{Target, parquet_file, parts, scratch, write};

/// The input is `model.json`, in which `SUM` stands for the checksum of `coefficients.parquet`, and
/// that file's pages and footer. `path.tsv` is never read.
pub fn target() -> Target {
    let stem = scratch("cohort");
    for (extension, lines) in [("bim", 60), ("fam", 12), ("pheno", 13), ("covar", 13)] {
        let text = fs::read_to_string(crate::fixture("reference/cohort").with_extension(extension));
        let head: String = text.unwrap().split_inclusive('\n').take(lines).collect();
        write(&format!("cohort.{extension}"), head);
    }
    write("cohort.bed", &fs::read(crate::fixture("reference/cohort.bed")).unwrap()[..3 + 3 * 60]);
    let genotypes = Genotypes::bed(&stem).unwrap();
    Box::new(move |input| {
        let [json, pages, footer] = parts(input);
        let file = parquet_file(pages, footer);
        let sum = format!(r#"{{"bytes":{},"crc32":{}}}"#, file.len(), crc32fast::hash(&file));
        write("model.json", String::from_utf8_lossy(json).replace("SUM", &sum));
        write("coefficients.parquet", file);
        let Ok(model) = Model::load(scratch("")) else { return };

        let _ = fuzzing::score(&model, &genotypes, &stem);
        let path = &model.paths()[0];
        for format in [ExportFormat::Plink, ExportFormat::PgsCatalog] {
            let export = Export::new(format).trait_name(&path.name);
            let export = path.responses.iter().fold(export, Export::response);
            let _ = model.export(&export, scratch("weights"));
        }
        let _ = fs::remove_dir_all(scratch("copy"));
        model.save(scratch("copy")).unwrap();
        assert_eq!(Model::load(scratch("copy")).unwrap().paths(), model.paths());
    })
}
