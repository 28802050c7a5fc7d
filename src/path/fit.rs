//! The builder that a path is fitted with.

use super::control::{Control, Outcome};
use super::data::{Covariates, Role};
use super::driver;
use super::options::{Folds, Lambdas, Options};
use super::result::Path;
use crate::column::Normalization;
use crate::error::Result;
use crate::family::Response;
use crate::kernel::InstructionSet;
use crate::matrix::Matrix;
use crate::penalty::SlopeWeights;
use crate::screen::Screen;
use crate::solver::{Algorithm, Updates};

/// Fits certified paths to the columns of a matrix. By default: the lasso on standardized columns,
/// at 100 lambdas down to 1% of lambda_max, with rayon's threads and the memory that the job was granted.
///
/// ```
/// use riata::{DenseMatrix, Fit, Response};
///
/// let x = DenseMatrix::from_columns(4, vec![0.0, 1.0, 2.0, 3.0, 1.0, 0.0, 0.0, 1.0])?;
/// let path = Fit::new(&x).run(&Response::gaussian(vec![0.1, 2.0, 4.1, 5.9]))?;
///
/// let last = path.steps.last().unwrap();
/// assert!(last.kkt <= 1e-3);
/// assert!((last.effects[0].beta - 1.95).abs() < 0.1);
/// # Ok::<(), riata::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Fit<'a> {
    matrix: &'a dyn Matrix,
    options: Options,
}

impl<'a> Fit<'a> {
    /// A fit of `matrix` with the default options.
    pub fn new(matrix: &'a dyn Matrix) -> Self {
        Self { matrix, options: Options::default() }
    }

    fn with(mut self, change: impl FnOnce(&mut Options)) -> Self {
        change(&mut self.options);
        self
    }

    /// Adds unpenalized covariates.
    pub fn covariates(self, covariates: Covariates) -> Self {
        self.with(|options| options.covariates = covariates)
    }

    /// Fits only these columns, which ascend.
    pub fn columns(self, columns: Vec<usize>) -> Self {
        self.with(|options| options.columns = Some(columns))
    }

    /// Leaves out variants whose minor allele frequency among the training samples is lower.
    pub fn min_frequency(self, frequency: f64) -> Self {
        self.with(|options| options.filters.min_frequency = Some(frequency))
    }

    /// Leaves out columns that are missing in a larger share of the training samples.
    pub fn max_missing(self, share: f64) -> Self {
        self.with(|options| options.filters.max_missing = Some(share))
    }

    /// Mixes the elastic net: 1 is the lasso, 0 is ridge.
    pub fn alpha(self, alpha: f64) -> Self {
        self.alphas(vec![alpha])
    }

    /// Several values of [`alpha`](Self::alpha) for validation to choose from.
    pub fn alphas(self, alphas: Vec<f64>) -> Self {
        self.with(|options| options.alphas = alphas)
    }

    /// Sets what each column is divided by.
    pub fn normalization(self, normalization: Normalization) -> Self {
        self.normalizations(vec![normalization])
    }

    /// Several ways to scale the columns, for validation to choose from.
    pub fn normalizations(self, normalizations: Vec<Normalization>) -> Self {
        self.with(|options| options.normalizations = normalizations)
    }

    /// Penalizes the columns with the same label together. Each column of the matrix has one.
    pub fn groups(self, labels: Vec<usize>) -> Self {
        self.with(|options| options.groups = Some(labels))
    }

    /// Multiplies the penalty of each column or, with [`groups`](Self::groups), of each label.
    /// Zero leaves it unpenalized, and infinity leaves it out.
    pub fn penalty_factors(self, factors: Vec<f64>) -> Self {
        self.with(|options| options.penalty_factors = Some(factors))
    }

    /// Lets each of several responses choose its own columns.
    pub fn ungrouped(self) -> Self {
        self.with(|options| options.ungrouped = true)
    }

    /// Uses SLOPE's sorted penalty in place of the elastic net.
    pub fn slope(self, weights: SlopeWeights) -> Self {
        self.with(|options| options.slope = Some(weights))
    }

    /// Uses the minimax concave penalty. Validation chooses among several `gammas`, which are above 1.
    /// The problem is not convex, so a step's certificate shows a stationary point.
    pub fn mcp(self, gammas: Vec<f64>) -> Self {
        self.with(|options| options.gammas = gammas)
    }

    /// With [`groups`](Self::groups), moves this share of the penalty onto single columns: the sparse group lasso.
    pub fn group_mix(self, mix: f64) -> Self {
        self.with(|options| options.group_mix = mix)
    }

    /// Keeps coefficients between a lower and an upper limit on their original scale, which must allow
    /// zero. Give one pair for all columns, or one for each.
    pub fn limits(self, limits: Vec<(f64, f64)>) -> Self {
        self.with(|options| options.limits = limits)
    }

    /// Scales each column by its slope in another study, and keeps that slope's sign. A column whose
    /// slope is zero or NaN is left out.
    pub fn guide(self, slopes: Vec<f64>) -> Self {
        self.with(|options| options.guide = Some(slopes))
    }

    /// Fits no intercept, and does not centre the columns.
    pub fn no_intercept(self) -> Self {
        self.with(|options| options.intercept = false)
    }

    /// Lets validation choose among the lasso, MCP and a few ways to scale the columns.
    pub fn tune(self) -> Self {
        self.with(|options| options.tune = true)
    }

    /// Uses `count` log-spaced lambdas, from lambda_max down to `min_ratio` times that.
    pub fn grid(self, count: usize, min_ratio: f64) -> Self {
        self.with(|options| options.lambdas = Lambdas::Grid { count, min_ratio })
    }

    /// Places the grid's lambdas where about equally many columns enter, and so may need fewer. It
    /// is for the Gaussian lasso.
    pub fn adaptive_grid(self) -> Self {
        self.with(|options| options.adaptive_grid = true)
    }

    /// Uses these lambdas, from the largest down.
    pub fn lambdas(self, lambdas: Vec<f64>) -> Self {
        self.with(|options| options.lambdas = Lambdas::Given(lambdas))
    }

    /// Ends the path before the first step with more nonzero columns.
    pub fn max_nonzero(self, columns: usize) -> Self {
        self.with(|options| options.max_nonzero = Some(columns))
    }

    /// Sets the largest KKT violation of a step, as a share of its lambda. The default is 0.001.
    pub fn tolerance(self, tolerance: f64) -> Self {
        self.with(|options| options.tolerance = tolerance)
    }

    /// Fits on the training samples, chooses a step on the validation samples, and measures it on
    /// the test samples. With cross-validation, the folds divide the first two.
    pub fn split(self, roles: Vec<Role>) -> Self {
        self.with(|options| options.roles = Some(roles))
    }

    /// Chooses a step by cross-validation, with random folds that are stratified by class or event.
    pub fn cross_validate(self, folds: usize, seed: u64) -> Self {
        self.with(|options| options.folds = Some(Folds::Random { count: folds, seed }))
    }

    /// Chooses a step by cross-validation with given folds. A sample in none is not trained on.
    pub fn folds(self, folds: Vec<Option<usize>>) -> Self {
        self.with(|options| options.folds = Some(Folds::Given(folds)))
    }

    /// Ends the path once the validation deviance has not improved for this many steps (10).
    pub fn patience(self, steps: usize) -> Self {
        self.with(|options| options.patience = steps)
    }

    /// Chooses the largest lambda within one standard error of the best.
    pub fn one_standard_error(self) -> Self {
        self.with(|options| options.one_standard_error = true)
    }

    /// Fits the chosen step again, on the training and validation samples together.
    pub fn refit(self) -> Self {
        self.with(|options| options.refit = true)
    }

    /// Sets how each lambda is solved.
    pub fn algorithm(self, algorithm: Algorithm) -> Self {
        self.with(|options| options.algorithm = algorithm)
    }

    /// Sets the screening rule.
    pub fn screen(self, screen: Screen) -> Self {
        self.with(|options| options.screen = screen)
    }

    /// Sets how coordinate descent updates its gradients.
    pub fn updates(self, updates: Updates) -> Self {
        self.with(|options| options.updates = updates)
    }

    /// Forces an instruction set.
    pub fn instruction_set(self, set: InstructionSet) -> Self {
        self.with(|options| options.instruction_set = set)
    }

    /// Sets the number of threads. It does not change the result. Without it, a fit keeps all of rayon's
    /// current pool busy while it solves.
    pub fn threads(self, threads: usize) -> Self {
        self.with(|options| options.threads = Some(threads))
    }

    /// Sets the bytes that the fit may add to the process's resident size, mapped pages included.
    pub fn memory(self, bytes: u64) -> Self {
        self.with(|options| options.memory = Some(bytes))
    }

    /// Fits one trait.
    pub fn run(&self, response: &Response) -> Result<Path> {
        self.run_all(std::slice::from_ref(response))?.remove(0)
    }

    /// Fits several traits, which share the scans. One that cannot be fitted does not stop the others.
    pub fn run_all(&self, responses: &[Response]) -> Result<Vec<Result<Path>>> {
        let Outcome { paths, .. } =
            driver::run(self.matrix, responses, &self.options, &Control::default())?;
        Ok(paths)
    }
}
