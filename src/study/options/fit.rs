//! The options of a fit, and the settings of the path that they resolve into.

use std::path::PathBuf;

use clap::Args;
use serde::{Serialize, Serializer};

use super::choices::{Choices, defaults, name_of, one_of};
use super::cohort::CohortOptions;
use super::genotypes::GenotypeOptions;
use super::machine::thread_count;
use crate::cohort::{LimitRequest, Request, read_numbers};
use crate::column::{Filters, Normalization};
use crate::error::{Error, Result};
use crate::kernel::InstructionSet;
use crate::machine::parse_size;
use crate::path::{Folds, Lambdas, Options};
use crate::penalty::SlopeWeights;
use crate::screen::Screen;
use crate::solver::{Algorithm, Updates};

/// The options of [`fit`](crate::study::fit). Start from the defaults, which are the command's.
#[derive(Args, Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct FitOptions {
    /// The genotype files.
    #[command(flatten)]
    #[serde(flatten)]
    pub genotypes: GenotypeOptions,

    /// The samples, variants, traits and covariates.
    #[command(flatten)]
    #[serde(flatten)]
    pub cohort: CohortOptions,

    /// The penalty, the path and the choice of a step.
    #[command(flatten)]
    #[serde(flatten)]
    pub model: ModelOptions,

    /// How the result is reached.
    #[command(flatten)]
    #[serde(skip)]
    pub method: MethodOptions,

    /// The number of threads [default: the CPUs that the job was granted]
    #[arg(long, value_name = "N", value_parser = thread_count(), help_heading = "Machine")]
    #[serde(skip)]
    pub threads: Option<usize>,

    /// The most memory to use, as 8G or in MiB [default: 80% of what the job was granted]
    ///
    /// The field is in bytes.
    #[arg(long, value_name = "SIZE", value_parser = parse_size, long_help = None, help_heading = "Machine")]
    #[serde(skip)]
    pub memory: Option<u64>,

    /// The processor's instruction set to compute with; auto takes the fastest
    #[arg(long, default_value = "auto", value_parser = one_of(KERNELS), help_heading = "Machine")]
    #[serde(skip)]
    pub kernel: InstructionSet,

    /// Carry on from the checkpoint in --out, start if there is none, and leave a finished run alone
    #[arg(long, help_heading = "Machine")]
    #[serde(skip)]
    pub resume: bool,

    /// The folder for the results
    #[arg(long, value_name = "DIR", help_heading = "Output")]
    #[serde(skip)]
    pub out: Option<PathBuf>,

    /// Write held_out.tsv: the score and prediction of each validation, test or out-of-fold sample
    #[arg(long, help_heading = "Output")]
    pub save_held_out: bool,

    /// Replace a result or a checkpoint in --out
    #[arg(long, help_heading = "Output")]
    #[serde(skip)]
    pub force: bool,
}

impl Default for FitOptions {
    fn default() -> Self {
        defaults()
    }
}

/// The options that shape the model.
#[derive(Args, Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ModelOptions {
    /// Leave out variants with a lower minor allele frequency among the training samples
    #[arg(long, value_name = "FREQUENCY", num_args = 0..=1, default_missing_value = "0.01", help_heading = "Variants")]
    pub maf: Option<f64>,

    /// Leave out variants with a larger share of missing calls among the training samples
    #[arg(long, value_name = "SHARE", num_args = 0..=1, default_missing_value = "0.1", help_heading = "Variants")]
    pub geno: Option<f64>,

    /// Leave out variants with fewer copies of the minor allele among the training samples
    #[arg(long, value_name = "COUNT", help_heading = "Variants")]
    pub mac: Option<f64>,

    /// Leave out variants with a lower MaCH imputation r² among the training samples
    #[arg(long, value_name = "MIN", num_args = 0..=1, default_missing_value = "0.1", help_heading = "Variants")]
    pub mach_r2_filter: Option<f64>,

    /// With several responses or classes, let each choose its own variants
    #[arg(long, help_heading = "Family")]
    pub ungrouped: bool,

    /// The kind of penalty; the default, with --alpha 1, is the lasso
    #[arg(long, default_value = "elastic-net", value_parser = one_of(PENALTIES), help_heading = "Penalty")]
    pub penalty: PenaltyChoice,

    /// The elastic net's mix, from 1 (lasso) to 0 (ridge); validation chooses among several
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        default_value = "1",
        allow_negative_numbers = true,
        help_heading = "Penalty"
    )]
    pub alpha: Vec<f64>,

    /// MCP's gamma: the larger, the nearer the lasso; validation chooses among several [default: 3]
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        allow_negative_numbers = true,
        help_heading = "Penalty"
    )]
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub gamma: Vec<f64>,

    /// With --groups, the share of the penalty on single variants: the sparse group lasso [default: 0]
    #[arg(long, value_name = "SHARE", allow_negative_numbers = true, help_heading = "Penalty")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group_mix: Option<f64>,

    /// Fit no intercept, and do not centre the variants
    #[arg(long, help_heading = "Penalty")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub no_intercept: bool,

    /// The adaptive lasso: penalty factors of 1/|coefficient| from the model in this folder
    #[arg(long, value_name = "DIR", conflicts_with_all = ["penalty_factors", "groups"], help_heading = "Penalty")]
    #[serde(skip)]
    pub adaptive_from: Option<PathBuf>,

    /// SLOPE's false discovery rate for bh, or the slope of the weights for oscar [default: 0.1]
    #[arg(long, value_name = "Q", help_heading = "Penalty")]
    pub slope_q: Option<f64>,

    /// SLOPE's weights: bh, oscar, or a file with one a line [default: bh]
    #[arg(long, value_name = "bh|oscar|FILE", help_heading = "Penalty")]
    pub slope_weights: Option<String>,

    /// What each variant is divided by before it is penalized
    #[arg(long, default_value = "sd", value_parser = one_of(NORMALIZATIONS), help_heading = "Scaling")]
    #[serde(serialize_with = "normalization_name")]
    pub normalize: Normalization,

    /// Divide by the variance to this power instead; validation chooses among several
    #[arg(
        long,
        value_name = "D,E",
        value_delimiter = ',',
        conflicts_with = "normalize",
        allow_negative_numbers = true,
        help_heading = "Scaling"
    )]
    pub scale_power: Vec<f64>,

    /// For --normalize mixed, the standard deviations of a continuous column that match one allele [default: 2]
    #[arg(long, value_name = "K", allow_negative_numbers = true, help_heading = "Scaling")]
    #[serde(skip_serializing_if = "Option::is_none")]
    pub kappa: Option<f64>,

    /// The number of lambdas, down from lambda_max, where the first variant enters
    #[arg(long, value_name = "N", default_value_t = 100, help_heading = "Path")]
    pub n_lambda: usize,

    /// The last lambda, as a share of lambda_max
    #[arg(long, value_name = "RATIO", default_value_t = 0.01, help_heading = "Path")]
    pub lambda_min_ratio: f64,

    /// Space the lambdas evenly in logarithm, or so that equally many variants enter at each
    #[arg(long, default_value = "log", value_parser = one_of(GRIDS), help_heading = "Path")]
    #[serde(skip_serializing_if = "GridChoice::is_log")]
    pub grid: GridChoice,

    /// These lambdas instead
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with_all = ["n_lambda", "lambda_min_ratio"], allow_negative_numbers = true, help_heading = "Path")]
    pub lambda: Vec<f64>,

    /// End the path before the first step with more nonzero variants
    #[arg(long, value_name = "N", help_heading = "Path")]
    pub max_nonzero: Option<usize>,

    /// The most that any variant may violate the optimality (KKT) conditions, as a share of lambda
    #[arg(long, default_value_t = 1e-3, help_heading = "Path")]
    pub tol: f64,

    /// Choose the step by cross-validation with this many random folds
    #[arg(long, value_name = "K", help_heading = "Selection")]
    pub cv: Option<usize>,

    /// The seed of the random folds
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Selection")]
    pub seed: u64,

    /// End the path once the validation deviance has not improved for this many steps
    #[arg(long, value_name = "N", default_value_t = Options::default().patience, help_heading = "Selection")]
    pub patience: usize,

    /// The best step, or the sparsest within one standard error of it
    #[arg(long, default_value = "best", value_parser = one_of(SELECTIONS), help_heading = "Selection")]
    pub select: SelectChoice,

    /// Fit the chosen step again, on the train and val samples together
    #[arg(long, help_heading = "Selection")]
    pub refit: bool,

    /// Let validation choose between the lasso and MCP, and the scaling, for the best score
    #[arg(long, help_heading = "Selection")]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub tune: bool,
}

/// The options that change only how the result is reached.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(next_help_heading = "Method")]
pub struct MethodOptions {
    /// How each lambda is solved
    #[arg(long, default_value = "auto", value_parser = one_of(SOLVERS))]
    pub solver: Algorithm,

    /// The rule that sets variants aside while a lambda is solved; each meets the same --tol
    #[arg(long, default_value = "auto", value_parser = one_of(SCREENS))]
    pub screen: Screen,

    /// How coordinate descent updates its gradients
    #[arg(long, default_value = "auto", value_parser = one_of(UPDATES))]
    pub updates: Updates,
}

const KERNELS: Choices<InstructionSet> = &[
    ("auto", InstructionSet::Auto),
    ("avx512", InstructionSet::Avx512),
    ("avx2", InstructionSet::Avx2),
    ("portable", InstructionSet::Portable),
];

const NORMALIZATIONS: Choices<Normalization> = &[
    ("sd", Normalization::StandardDeviation),
    ("none", Normalization::None),
    ("variance", Normalization::Variance),
    ("max-abs", Normalization::MaxAbs),
    ("min-max", Normalization::MinMax),
    ("l1", Normalization::L1),
    ("l2", Normalization::L2),
    ("mixed", Normalization::Mixed(DEFAULT_KAPPA)),
];

const DEFAULT_KAPPA: f64 = 2.0;
const DEFAULT_GAMMA: f64 = 3.0;

fn normalization_name<S: Serializer>(value: &Normalization, out: S) -> Result<S::Ok, S::Error> {
    out.serialize_str(&name_of(NORMALIZATIONS, value))
}

const SOLVERS: Choices<Algorithm> = &[
    ("auto", Algorithm::CoordinateDescent),
    ("cd", Algorithm::CoordinateDescent),
    ("ista", Algorithm::Ista),
    ("fista", Algorithm::Fista),
];

const SCREENS: Choices<Screen> = &[
    ("auto", Screen::Auto),
    ("none", Screen::None),
    ("safe", Screen::Safe),
    ("gap-safe", Screen::GapSafe),
    ("look-ahead", Screen::LookAhead),
    ("strong-basic", Screen::StrongBasic),
    ("strong", Screen::Strong),
    ("hessian", Screen::Hessian),
];

const UPDATES: Choices<Updates> =
    &[("auto", Updates::Auto), ("naive", Updates::Naive), ("covariance", Updates::Covariance)];

/// The kind of penalty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum PenaltyChoice {
    /// The lasso, ridge or a mix of them, on single variants or on groups.
    ElasticNet,
    /// The sorted L1 penalty.
    Slope,
    /// The minimax concave penalty.
    Mcp,
}

const PENALTIES: Choices<PenaltyChoice> = &[
    ("elastic-net", PenaltyChoice::ElasticNet),
    ("slope", PenaltyChoice::Slope),
    ("mcp", PenaltyChoice::Mcp),
];

/// How the lambdas are spaced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum GridChoice {
    /// Evenly in their logarithm.
    Log,
    /// So that about equally many variants enter at each.
    Adaptive,
}

impl GridChoice {
    fn is_log(&self) -> bool {
        *self == Self::Log
    }
}

const GRIDS: Choices<GridChoice> = &[("log", GridChoice::Log), ("adaptive", GridChoice::Adaptive)];

/// Which step validation chooses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum SelectChoice {
    /// The one with the lowest deviance.
    #[serde(rename = "best")]
    Best,
    /// The sparsest within one standard error of that.
    #[serde(rename = "1se")]
    OneStandardError,
}

const SELECTIONS: Choices<SelectChoice> =
    &[("best", SelectChoice::Best), ("1se", SelectChoice::OneStandardError)];

impl ModelOptions {
    /// The file of SLOPE's weights, if they come from one.
    pub(crate) fn weights_file(&self) -> Option<PathBuf> {
        self.slope_weights
            .as_deref()
            .filter(|name| !["bh", "oscar"].contains(name))
            .map(PathBuf::from)
    }

    fn gammas(&self) -> Result<Vec<f64>> {
        match (self.penalty, &self.gamma[..]) {
            (PenaltyChoice::Mcp, []) => Ok(vec![DEFAULT_GAMMA]),
            (PenaltyChoice::Mcp, gammas) | (_, gammas @ []) => Ok(gammas.to_vec()),
            _ => Err(Error::Usage("--gamma belongs to MCP; add --penalty mcp".into())),
        }
    }

    fn normalizations(&self) -> Result<Vec<Normalization>> {
        match (self.normalize, self.kappa, &self.scale_power[..]) {
            (Normalization::Mixed(_), Some(kappa), []) => Ok(vec![Normalization::Mixed(kappa)]),
            (_, Some(_), _) => Err(Error::Usage(
                "--kappa belongs to the mixed scaling; add --normalize mixed".into(),
            )),
            (normalization, None, []) => Ok(vec![normalization]),
            (_, None, powers) => {
                Ok(powers.iter().copied().map(Normalization::VariancePower).collect())
            }
        }
    }

    fn slope(&self) -> Result<Option<SlopeWeights>> {
        if self.penalty != PenaltyChoice::Slope {
            let stray = self.slope_q.is_some() || self.slope_weights.is_some();
            return if stray {
                Err(Error::Usage("--slope-q and --slope-weights need --penalty slope".into()))
            } else {
                Ok(None)
            };
        }
        let q = self.slope_q.unwrap_or(0.1);
        Ok(Some(match self.weights_file() {
            Some(file) => SlopeWeights::Given(read_numbers(&file)?),
            None if self.slope_weights.as_deref() == Some("oscar") => SlopeWeights::Oscar(q),
            None => SlopeWeights::BenjaminiHochberg(q),
        }))
    }
}

impl FitOptions {
    /// The checked options. The lists that come from the cohort's tables are empty, where there are any.
    pub(crate) fn resolve(&self, request: &Request) -> Result<Options> {
        let (model, method) = (&self.model, &self.method);
        if model.adaptive_from.is_some()
            && (request.groups.is_some() || request.penalty_factors.is_some())
        {
            let message = "--adaptive-from gives each variant its penalty factor; leave out \
                           --groups and --penalty-factors";
            return Err(Error::Usage(message.into()));
        }
        if model.mac.is_some_and(|count| !(0.0..f64::INFINITY).contains(&count)) {
            return Err(Error::Usage("--mac must be zero or more".into()));
        }
        if model.mach_r2_filter.is_some_and(|least| !(0.0..=2.0).contains(&least)) {
            return Err(Error::Usage("--mach-r2-filter must be from 0 to 2".into()));
        }
        let random_folds = model.cv.map(|count| Folds::Random { count, seed: model.seed });
        let options = Options {
            groups: request.groups.as_ref().map(|_| Vec::new()),
            penalty_factors: (request.penalty_factors.is_some() || model.adaptive_from.is_some())
                .then(Vec::new),
            roles: request.split_name.as_ref().map(|_| Vec::new()),
            folds: request.fold_name.as_ref().map(|_| Folds::Given(Vec::new())).or(random_folds),
            filters: Filters {
                min_frequency: model.maf,
                max_missing: model.geno,
                min_count: model.mac,
                min_mach_r2: model.mach_r2_filter,
            },
            alphas: model.alpha.clone(),
            gammas: model.gammas()?,
            normalizations: model.normalizations()?,
            tune: model.tune,
            group_mix: model.group_mix.unwrap_or(0.0),
            limits: if request.limits == LimitRequest::default() {
                Vec::new()
            } else {
                vec![(0.0, 0.0)]
            },
            guide: request.guide.as_ref().map(|_| Vec::new()),
            intercept: !model.no_intercept,
            adaptive_grid: model.grid == GridChoice::Adaptive,
            slope: model.slope()?,
            ungrouped: model.ungrouped,
            lambdas: match model.lambda.as_slice() {
                [] => Lambdas::Grid { count: model.n_lambda, min_ratio: model.lambda_min_ratio },
                lambdas => Lambdas::Given(lambdas.to_vec()),
            },
            max_nonzero: model.max_nonzero,
            tolerance: model.tol,
            patience: model.patience,
            one_standard_error: model.select == SelectChoice::OneStandardError,
            refit: model.refit,
            algorithm: method.solver,
            screen: method.screen,
            updates: method.updates,
            instruction_set: self.kernel,
            ..Options::default()
        };
        options.check()?;
        for (flag, is_given) in
            [("--by", request.by.is_some()), ("--save-held-out", self.save_held_out)]
        {
            if is_given && !options.validates() {
                let message = format!("{flag} needs held-out samples; give --split-name or --cv");
                return Err(Error::Usage(message));
            }
        }
        request.family.map_or(Ok(()), |family| options.check_family(family))?;
        Ok(options)
    }
}
