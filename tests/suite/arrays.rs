//! ndarray's arrays and Arrow's record batches, going in and coming out.

use std::sync::Arc;

use bed_reader::{Bed, ReadOptions};
use riata::arrow_array::cast::AsArray;
use riata::arrow_array::types::{Float64Type, Int64Type};
use riata::arrow_array::{
    ArrayRef, Date32Array, Float64Array, Int32Array, RecordBatch, StringArray,
};
use riata::ndarray::{Array2, ShapeBuilder, array, s};
use riata::study::options::{FitOptions, TableSource};
use riata::study::{self, Monitor};
use riata::{Column, Covariates, Fit, Genotypes, Matrix, Model, Path, Response, Scoring};

use crate::reference::largest;
use crate::study::Study;

/// A cohort whose last byte of calls is not full, and its allele counts.
fn cohort() -> (Study, Array2<f64>) {
    let study = Study::new(203, 40);
    let counts = Bed::new(study.path("c.bed")).unwrap().read::<f64>().unwrap();
    assert!(counts.iter().any(|count| count.is_nan()));
    (study, counts)
}

fn column(study: &Study, file: &str, name: &str) -> Vec<f64> {
    study.table(file).iter().map(|row| row.text(name).parse().unwrap_or(f64::NAN)).collect()
}

fn fit(matrix: &dyn Matrix, response: &Response) -> Path {
    Fit::new(matrix).grid(5, 0.02).tolerance(1e-9).run(response).unwrap()
}

fn batch_of(counts: &Array2<f64>, array: fn(Vec<Option<f64>>) -> ArrayRef) -> RecordBatch {
    let columns = counts.columns().into_iter().enumerate().map(|(index, values)| {
        let values = values.iter().map(|&count| (!count.is_nan()).then_some(count));
        (format!("v{index}"), array(values.collect()))
    });
    RecordBatch::try_from_iter(columns).unwrap()
}

#[test]
fn every_type_and_layout_gives_the_path_and_the_scores_of_the_file() {
    let (study, counts) = cohort();
    let response = Response::gaussian(column(&study, "c.pheno", "y1"));
    let expected = fit(&Genotypes::bed(study.path("c")).unwrap(), &response);
    let betas = expected.coefficient_array(40).unwrap();
    let last = expected.steps.last().unwrap();
    assert!(last.nonzero() > 3);
    let score = |row: usize| -> f64 {
        let term = |effect: &riata::Effect| match counts[(row, effect.column as usize)] {
            count if count.is_nan() => effect.beta * effect.mean,
            count => effect.beta * count,
        };
        last.effects.iter().map(term).sum()
    };

    let mut bed = Bed::new(study.path("c.bed")).unwrap();
    let calls = bed.read::<i8>().unwrap();
    let calls_by_row = ReadOptions::builder().i8().c().read(&mut bed).unwrap();
    let backwards = counts.slice(s![..;-1, ..]).as_standard_layout().into_owned();
    let integers = |values: Vec<Option<f64>>| -> ArrayRef {
        Arc::new(Int32Array::from_iter(values.iter().map(|count| count.map(|n| n as i32))))
    };
    let matrices: [&dyn Matrix; 8] = [
        &counts,
        &counts.as_standard_layout(),
        &backwards.slice(s![..;-1, ..]),
        &bed.read::<f32>().unwrap(),
        &calls.view(),
        &calls_by_row,
        &batch_of(&counts, |values| Arc::new(Float64Array::from(values))),
        &batch_of(&counts, integers),
    ];
    for (index, matrix) in matrices.into_iter().enumerate() {
        let differences = fit(matrix, &response).coefficient_array(40).unwrap() - &betas;
        assert!(largest(differences.iter().map(|d| d.abs())) < 1e-7, "matrix {index}");
        let scores = expected.predict(matrix, &Scoring::new()).unwrap().values;
        assert!(largest((0..203).map(|row| (scores[row] - score(row)).abs())) < 1e-12);
        for (j, column) in matrix.read(&[0, 39]).unwrap().iter().enumerate() {
            assert!(column.bytes() <= matrix.column_bytes(39 * j), "matrix {index}");
        }
    }
}

#[test]
fn doubles_are_used_in_place_and_only_allele_counts_are_packed() {
    let address = |matrix: &dyn Matrix| match &matrix.read(&[1]).unwrap()[0] {
        Column::Dense(values) => values.as_ptr(),
        other => panic!("{other:?}"),
    };
    let doubles = Array2::<f64>::ones((3, 2).f());
    assert_eq!(address(&doubles.view()), &raw const doubles[(0, 1)]);
    let batch = batch_of(&doubles, |values| Arc::new(Float64Array::from(values)));
    assert_eq!(address(&batch), batch.column(1).as_primitive::<Float64Type>().values().as_ptr());

    let small = array![[0_i8, 3], [2, -1], [-127, -127]];
    let columns = small.read(&[0, 1]).unwrap();
    assert_eq!(columns[0].bytes(), 1);
    let values = columns.iter().map(|column| format!("{:?}", column.to_vec(3)));
    assert_eq!(Vec::from_iter(values), ["[0.0, 2.0, NaN]", "[3.0, -1.0, NaN]"]);
}

#[test]
fn a_matrix_that_does_not_suit_is_refused() {
    let x = array![[0.0, 1.0], [1.0, 0.0], [2.0, 0.0], [2.0, 1.0]];
    let response = Response::gaussian(vec![0.1, 2.0, 4.1, 3.9]);
    let path = fit(&x, &response);
    let error = path.predict(&x.slice(s![.., ..1]), &Scoring::new()).unwrap_err();
    assert!(error.problem().contains("has 1 columns"), "{error}");
    assert!(path.predict(&x, &Scoring::new().step(6)).is_err());
    assert!(path.coefficient_array(0).is_err());

    let ids: ArrayRef = Arc::new(StringArray::from(vec!["a", "b", "c", "d"]));
    let batch = RecordBatch::try_from_iter([("IID", ids)]).unwrap();
    let error = Fit::new(&batch).run(&response).unwrap_err();
    assert!(error.problem().contains("column 'IID'"), "{error}");
}

#[test]
fn record_batches_hold_what_the_files_hold() {
    let study = Study::new(200, 30);
    let fitted = study.fit("--pheno-name y1,y2 --family multigaussian --cv 3 --n-lambda 4");
    let model = Model::load(study.path("out")).unwrap();
    for (batch, rows) in [
        (&model.step_batch(), &fitted.steps),
        (&model.coefficient_batches()[0], &fitted.coefficients),
    ] {
        assert_eq!(batch.num_rows(), rows.len());
        for (field, array) in batch.schema().fields().iter().zip(batch.columns()) {
            for (index, row) in rows.iter().enumerate().filter(|&(index, _)| array.is_valid(index))
            {
                let (name, cell) = (field.name(), row.text(field.name()));
                if let Some(texts) = array.as_string_opt::<i32>() {
                    assert_eq!(texts.value(index), cell, "{name}");
                } else if let Some(numbers) = array.as_primitive_opt::<Float64Type>() {
                    assert_eq!(Ok(numbers.value(index)), cell.parse(), "{name}");
                } else if let Some(counts) = array.as_primitive_opt::<Int64Type>() {
                    assert_eq!(Ok(counts.value(index)), cell.parse(), "{name}");
                }
            }
        }
    }

    // A path alone scores as the model does, and gives the same numbers.
    let (path, genotypes) = (&model.paths()[0], Genotypes::bed(study.path("c")).unwrap());
    assert_eq!(path.step_batch(), model.step_batch());
    assert_eq!(&path.coefficient_batch()["beta"], &model.coefficient_batches()[0]["beta"]);
    let scores = path.predict(&genotypes, &Scoring::new().step(3)).unwrap();
    let expected = model.predict(&genotypes, &Scoring::new().step(3)).unwrap().remove(0);
    let covariates = ["age", "sex", "PC1"]
        .into_iter()
        .fold(Covariates::new(), |all, name| all.with(name, column(&study, "c.covar", name)));
    assert_eq!(scores.prediction(&covariates).unwrap(), expected.prediction(&covariates).unwrap());
    let second = scores.to_batch().column(1).as_primitive::<Float64Type>().values().to_vec();
    assert_eq!(second, expected.values[200..]);
}

#[test]
fn a_table_in_memory_is_joined_checked_and_resumed_as_a_file_is() {
    let study = Study::new(200, 30);
    study.succeed("fit --bfile c --pheno c.pheno --pheno-name y1 --n-lambda 4 --out file");
    let table = |y1: Vec<f64>| {
        let rows = study.table("c.pheno");
        let ids = StringArray::from_iter_values(rows.iter().rev().map(|row| row.text("IID")));
        let columns: [(_, ArrayRef); 3] = [
            ("visit", Arc::new(Date32Array::from(vec![0; 200]))),
            ("person", Arc::new(ids)),
            ("y1", Arc::new(Float64Array::from_iter_values(y1.into_iter().rev()))),
        ];
        RecordBatch::try_from_iter(columns).unwrap()
    };
    let fit = |name: &str, pheno: TableSource| {
        let mut options = FitOptions::default();
        options.genotypes.bfile = vec![study.path("c")];
        (options.cohort.pheno, options.cohort.pheno_name) = (Some(pheno), vec![name.into()]);
        (options.model.n_lambda, options.out, options.resume) = (4, Some(study.path("out")), true);
        study::fit(&options, &Monitor::new()).map_err(|error| error.to_string())
    };
    let mut y1 = column(&study, "c.pheno", "y1");
    let whole = table(y1.clone());
    assert!(fit("visit", whole.clone().into()).unwrap_err().contains("has the type Date32"));
    fit("y1", whole.clone().into()).unwrap();
    assert_eq!(study.read("out/path.tsv"), study.read("file/path.tsv"));

    let parts = vec![whole.slice(0, 77), whole.slice(77, 0), whole.slice(77, 123)];
    fit("y1", TableSource::from_batches("traits", parts).unwrap()).unwrap();
    y1[7] = 0.125;
    assert!(fit("y1", table(y1).into()).unwrap_err().contains("another fit"));
    let unlike = vec![whole.project(&[1, 2]).unwrap(), whole];
    assert!(TableSource::from_batches("traits", unlike).is_err());
}
