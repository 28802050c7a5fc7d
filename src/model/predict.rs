//! Scores a cohort, reading only the variants of the model.

use rayon::prelude::*;

use super::matching::{self, Matches};
use super::{Coverage, Model, Scores, choose_step, validate};
use crate::column::add_scaled;
use crate::error::{Error, Result};
use crate::matrix::Matrix;
use crate::path::{Effect, Path, Step};
use crate::sources::Genotypes;

/// The variants that one task sums. Fixed, so that any number of threads gives the same bits.
const VARIANTS_PER_TASK: usize = 512;

/// The genotypes that one task holds at a time.
const BYTES_PER_READ: usize = 4 << 20;

/// The options of [`Model::predict`] and [`Path::predict`].
#[derive(Clone, Debug)]
pub struct Scoring {
    pub(crate) name: Option<String>,
    pub(crate) step: Option<usize>,
    pub(crate) min_weight_found: f64,
}

impl Scoring {
    pub(crate) const MIN_WEIGHT_FOUND: f64 = 0.75;

    /// Every trait at its selected step, or at its last where validation chose none.
    pub fn new() -> Self {
        Self { name: None, step: None, min_weight_found: Self::MIN_WEIGHT_FOUND }
    }

    /// Scores only the trait called `name`.
    #[must_use]
    pub fn trait_name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Uses this step, counted from 1 as in `path.tsv`.
    #[must_use]
    pub fn step(self, number: usize) -> Self {
        Self { step: Some(number), ..self }
    }

    /// Refuses a cohort that has less than this share of a model's weight. The default is 0.75.
    #[must_use]
    pub fn min_weight_found(self, share: f64) -> Self {
        Self { min_weight_found: share, ..self }
    }
}

impl Default for Scoring {
    fn default() -> Self {
        Self::new()
    }
}

impl Model {
    /// The polygenic scores of every sample of `cohort`, for each trait.
    ///
    /// Variants match by ID or by position, with their alleles checked. Swapped alleles are
    /// recounted, and a strand flip is resolved unless the pair is A/T or C/G. Missing calls and
    /// absent variants take the training mean.
    pub fn predict(&self, cohort: &Genotypes, options: &Scoring) -> Result<Vec<Scores>> {
        self.predict_while(cohort, options, &|| Ok(()))
    }

    /// [`Self::predict`], for as long as `may_go_on` does not fail.
    pub(crate) fn predict_while(
        &self,
        cohort: &Genotypes,
        options: &Scoring,
        may_go_on: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Scores>> {
        let least = options.min_weight_found;
        if !(0.0..=1.0).contains(&least) {
            return Err(Error::Usage(format!("--min-weight-found is {least}; give 0 to 1")));
        }
        let paths = self.paths_named(options.name.as_deref())?;
        let steps = paths.iter().map(|path| choose_step(path, options.step));
        let steps = steps.collect::<Result<Vec<_>>>()?;
        let effects = steps.iter().flat_map(|(_, step)| &step.effects);
        let matches = matching::find(&self.variants, effects, cohort);

        let mut plan = ScoringPlan::default();
        let mut all_scores = Vec::new();
        for (path, &(number, step)) in paths.iter().zip(&steps) {
            let coverage = matches.coverage(step);
            coverage.log(&path.name);
            if coverage.weight_found < least {
                return Err(Error::Data(format!(
                    "{}: the cohort has {} of the model's {} variants, with only {:.1}% of its \
                     weight; check that the IDs or the genome build are those of the training \
                     data, or accept a weaker score with --min-weight-found 0",
                    path.name,
                    coverage.found,
                    coverage.variants,
                    100.0 * coverage.weight_found,
                )));
            }
            plan.add(path, step, &matches);
            all_scores.push(Scores::empty(path, number, step, coverage));
        }

        let mut sums = plan.sum(cohort, may_go_on)?.into_iter();
        cohort.check_intact()?;
        for scores in &mut all_scores {
            scores.values = sums.by_ref().take(scores.responses.len().max(1)).flatten().collect();
        }
        Ok(all_scores)
    }
}

impl Path {
    /// The score of each row of `matrix`, which must have the columns that were fitted, in their
    /// order. A missing value takes its column's training mean.
    ///
    /// [`Scores::prediction`] adds the intercept and the covariates. To match variants by name and
    /// allele in place of their order, use [`Model::predict`].
    pub fn predict(&self, matrix: &dyn Matrix, options: &Scoring) -> Result<Scores> {
        let name = &self.name;
        validate(std::slice::from_ref(self)).map_err(Error::Usage)?;
        if let Some(other) = options.name.as_ref().filter(|&other| other != name) {
            return Err(Error::Usage(format!("the path has no trait {other}; it has {name}")));
        }
        let (number, step) = choose_step(self, options.step)?;
        let used = step.effects.last().map_or(0, |effect| effect.column as usize + 1);
        let (needed, given) = (used.max(self.columns.offered), matrix.columns());
        if given < needed {
            return Err(Error::Data(format!(
                "the matrix has {given} columns, and {name} was fitted to at least {needed}; give \
                 the same columns in the same order"
            )));
        }
        self.score(number, step, matrix, &|| Ok(()))
    }

    /// The scores of any `step` of this trait, such as a fold's, which stands for step `number`.
    pub(crate) fn score(
        &self,
        number: usize,
        step: &Step,
        matrix: &dyn Matrix,
        may_go_on: &dyn Fn() -> Result<()>,
    ) -> Result<Scores> {
        let term = |&Effect { column, response, beta, mean, .. }: &Effect| ScoredTerm {
            column: column as usize,
            output: response as usize,
            beta,
            mean,
        };
        let terms = step.effects.iter().map(term).collect();
        let plan = ScoringPlan { terms, constants: vec![0.0; self.responses.len().max(1)] };
        let variants = step.nonzero();
        let whole =
            Coverage { variants, found: variants, weight_found: 1.0, ..Coverage::default() };
        let mut scores = Scores::empty(self, number, step, whole);
        scores.values = plan.sum(matrix, may_go_on)?.concat();
        matrix.check_unchanged()?;
        Ok(scores)
    }
}

/// One effect, in terms of the allele that the cohort counts.
struct ScoredTerm {
    column: usize,
    /// Which sum it belongs to: there is one for each trait and response.
    output: usize,
    beta: f64,
    mean: f64,
}

/// The sums to compute.
#[derive(Default)]
struct ScoringPlan {
    terms: Vec<ScoredTerm>,
    /// What every sample gets in each sum.
    constants: Vec<f64>,
}

impl ScoringPlan {
    fn add(&mut self, path: &Path, step: &Step, matches: &Matches) {
        let first = self.constants.len();
        self.constants.resize(first + path.responses.len().max(1), 0.0);
        for effect in &step.effects {
            let (output, beta, mean) = (first + effect.response as usize, effect.beta, effect.mean);
            let found = matches.get(effect.column);
            if found.is_empty() {
                self.constants[output] += beta * mean;
            }
            for part in found {
                // A call that is missing in every part of a split site gets the whole mean.
                let (column, mean) = (part.column, mean / found.len() as f64);
                if part.orientation.swapped {
                    // The effect allele has 2 - x copies.
                    self.constants[output] += 2.0 * beta;
                    self.terms.push(ScoredTerm { column, output, beta: -beta, mean: 2.0 - mean });
                } else {
                    self.terms.push(ScoredTerm { column, output, beta, mean });
                }
            }
        }
    }

    fn sum(
        mut self,
        cohort: &dyn Matrix,
        may_go_on: &dyn Fn() -> Result<()>,
    ) -> Result<Vec<Vec<f64>>> {
        self.terms.sort_by_key(|term| term.column);
        let variants: Vec<_> = self.terms.chunk_by(|a, b| a.column == b.column).collect();
        let mut sums: Vec<_> = self.constants.iter().map(|&c| vec![c; cohort.rows()]).collect();
        // One task a thread at a time bounds the partial sums that are in memory.
        for wave in variants.chunks(VARIANTS_PER_TASK * rayon::current_num_threads()) {
            may_go_on()?;
            let tasks = wave.par_chunks(VARIANTS_PER_TASK);
            let parts = tasks.map(|task| partial_sums(task, sums.len(), cohort));
            for part in parts.collect::<Result<Vec<_>>>()? {
                for (sum, value) in sums.iter_mut().flatten().zip(part.iter().flatten()) {
                    *sum += value;
                }
            }
        }
        Ok(sums)
    }
}

fn partial_sums(
    variants: &[&[ScoredTerm]],
    outputs: usize,
    cohort: &dyn Matrix,
) -> Result<Vec<Vec<f64>>> {
    let mut sums = vec![vec![0.0; cohort.rows()]; outputs];
    let widest =
        variants.iter().map(|terms| cohort.column_bytes(terms[0].column)).fold(1, usize::max);
    for batch in variants.chunks((BYTES_PER_READ / widest).max(1)) {
        let indices: Vec<_> = batch.iter().map(|terms| terms[0].column).collect();
        let columns = cohort.read(&indices)?;
        if columns.len() != indices.len() {
            let (read, asked) = (columns.len(), indices.len());
            return Err(Error::Data(format!("a matrix gave {read} columns for {asked} indices")));
        }
        for (column, terms) in columns.iter().zip(batch) {
            column.check(terms[0].column, cohort.rows())?;
            for term in *terms {
                add_scaled(column, term.mean, term.beta, &mut sums[term.output]);
            }
        }
        cohort.release(&indices);
    }
    Ok(sums)
}
