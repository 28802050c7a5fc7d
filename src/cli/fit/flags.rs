//! The flags of `riata fit`, and the options that they resolve into.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use serde::Serialize;

use crate::cli::cohort::CohortArgs;
use crate::cli::resources::{MemoryArgs, ThreadArgs};
use crate::cli::variants::VariantArgs;
use crate::cohort::{Request, read_numbers};
use crate::matrix::Filters;
use crate::path::{Folds, Lambdas, Options};
use crate::{
    Algorithm, Error, InstructionSet, Normalization, Result, Screen, SlopeWeights, Updates,
};

const EXAMPLES: &str = "\
Examples:
  A lasso path, with the step chosen on the samples marked val:
    riata fit --bfile cohort --pheno cohort.pheno --pheno-name height --covar cohort.covar \\
      --split-name split --out out

  A disease, by cross-validation, from one file a chromosome, in a job that may be requeued:
    riata fit --pfile chr{1..22} --pheno cohort.pheno --pheno-name asthma --covar cohort.covar \\
      --cv 5 --memory 60G --resume --out asthma";

#[derive(Args)]
#[command(after_help = EXAMPLES)]
pub(in crate::cli) struct FitArgs {
    #[command(flatten)]
    pub(super) genotypes: VariantArgs,

    #[command(flatten)]
    pub(super) cohort: CohortArgs,

    #[command(flatten)]
    pub(super) model: ModelFlags,

    #[command(flatten)]
    method: MethodFlags,

    #[command(flatten)]
    pub(super) threads: ThreadArgs,

    #[command(flatten)]
    pub(super) memory: MemoryArgs,

    /// The instruction set
    #[arg(long, default_value = "auto", help_heading = "Machine")]
    kernel: KernelFlag,

    /// Carry on from the checkpoint in --out, start if there is none, and leave a finished run alone
    #[arg(long, help_heading = "Machine")]
    pub(super) resume: bool,

    /// Check the inputs and print the memory plan, without fitting
    #[arg(long, help_heading = "Machine")]
    pub(super) dry_run: bool,

    /// The folder for the results
    #[arg(long, value_name = "DIR", required_unless_present = "dry_run", help_heading = "Output")]
    pub(super) out: Option<PathBuf>,

    /// Replace a result or a checkpoint in --out
    #[arg(long, help_heading = "Output")]
    pub(super) force: bool,

    /// Print only warnings and errors
    #[arg(long, help_heading = "Output")]
    pub(super) quiet: bool,
}

/// The flags that change the result. They are recorded in `model.json` under these names.
#[derive(Args, Serialize)]
pub(super) struct ModelFlags {
    /// Leave out variants with a lower minor allele frequency among the training samples
    #[arg(long, value_name = "FREQUENCY", num_args = 0..=1, default_missing_value = "0.01", help_heading = "Variants")]
    maf: Option<f64>,

    /// Leave out variants with a larger share of missing calls among the training samples
    #[arg(long, value_name = "SHARE", num_args = 0..=1, default_missing_value = "0.1", help_heading = "Variants")]
    geno: Option<f64>,

    /// With several responses or classes, let each choose its own variants
    #[arg(long, help_heading = "Family")]
    ungrouped: bool,

    /// The kind of penalty
    #[arg(long, default_value = "elastic-net", help_heading = "Penalty")]
    penalty: PenaltyFlag,

    /// The elastic net's mix, from 1 (lasso) to 0 (ridge); validation chooses among several
    #[arg(
        long,
        value_name = "A,B",
        value_delimiter = ',',
        default_value = "1",
        allow_negative_numbers = true,
        help_heading = "Penalty"
    )]
    alpha: Vec<f64>,

    /// The adaptive lasso: penalty factors of 1/|coefficient| from the model in this folder
    #[arg(long, value_name = "DIR", conflicts_with_all = ["penalty_factors", "groups"], help_heading = "Penalty")]
    #[serde(skip)]
    pub(super) adaptive_from: Option<PathBuf>,

    /// SLOPE's false discovery rate for bh, or the slope of the weights for oscar [default: 0.1]
    #[arg(long, value_name = "Q", help_heading = "Penalty")]
    slope_q: Option<f64>,

    /// SLOPE's weights: bh, oscar, or a file with one a line [default: bh]
    #[arg(long, value_name = "bh|oscar|FILE", help_heading = "Penalty")]
    slope_weights: Option<String>,

    /// What each variant is divided by before it is penalized
    #[arg(long, default_value = "sd", help_heading = "Scaling")]
    normalize: NormalizeFlag,

    /// Divide by the variance to this power instead; validation chooses among several
    #[arg(
        long,
        value_name = "D,E",
        value_delimiter = ',',
        conflicts_with = "normalize",
        allow_negative_numbers = true,
        help_heading = "Scaling"
    )]
    scale_power: Vec<f64>,

    /// The number of lambdas, log-spaced down from lambda_max
    #[arg(long, value_name = "N", default_value_t = 100, help_heading = "Path")]
    n_lambda: usize,

    /// The last lambda, as a share of lambda_max
    #[arg(long, value_name = "RATIO", default_value_t = 0.01, help_heading = "Path")]
    lambda_min_ratio: f64,

    /// These lambdas instead
    #[arg(long, value_name = "A,B", value_delimiter = ',', conflicts_with_all = ["n_lambda", "lambda_min_ratio"], allow_negative_numbers = true, help_heading = "Path")]
    lambda: Vec<f64>,

    /// End the path before the first step with more nonzero variants
    #[arg(long, value_name = "N", help_heading = "Path")]
    max_nonzero: Option<usize>,

    /// The largest KKT violation of any variant at any step, as a share of lambda
    #[arg(long, default_value_t = 1e-3, help_heading = "Path")]
    tol: f64,

    /// Choose the step by cross-validation with this many random folds
    #[arg(long, value_name = "K", help_heading = "Selection")]
    cv: Option<usize>,

    /// The seed of the random folds
    #[arg(long, value_name = "N", default_value_t = 1, help_heading = "Selection")]
    seed: u64,

    /// End the path once the validation deviance has not improved for this many steps
    #[arg(long, value_name = "N", default_value_t = Options::default().patience, help_heading = "Selection")]
    patience: usize,

    /// The best step, or the sparsest within one standard error of it
    #[arg(long, default_value = "best", help_heading = "Selection")]
    select: SelectFlag,

    /// Fit the chosen step again, on the train and val samples together
    #[arg(long, help_heading = "Selection")]
    refit: bool,
}

/// The flags that change only how the result is reached.
#[derive(Args)]
#[command(next_help_heading = "Method")]
struct MethodFlags {
    /// How each lambda is solved
    #[arg(long, default_value = "auto")]
    solver: SolverFlag,

    /// The screening rule; all give the same path
    #[arg(long, default_value = "auto")]
    screen: ScreenFlag,

    /// How coordinate descent updates its gradients
    #[arg(long, default_value = "auto")]
    updates: UpdatesFlag,
}

/// Declares a flag's values, each with the library's value that it stands for.
macro_rules! choices {
    ($flag:ident -> $target:ty { $($(#[$attribute:meta])* $name:ident => $value:expr,)* }) => {
        #[derive(Clone, Copy, ValueEnum, Serialize)]
        #[serde(rename_all = "kebab-case")]
        enum $flag {
            $($(#[$attribute])* $name,)*
        }

        impl $flag {
            fn resolve(self) -> $target {
                match self {
                    $(Self::$name => $value,)*
                }
            }
        }
    };
}

choices!(KernelFlag -> InstructionSet {
    Auto => InstructionSet::Auto,
    Avx512 => InstructionSet::Avx512,
    Avx2 => InstructionSet::Avx2,
    Portable => InstructionSet::Portable,
});

choices!(NormalizeFlag -> Normalization {
    Sd => Normalization::StandardDeviation,
    None => Normalization::None,
    Variance => Normalization::Variance,
    MaxAbs => Normalization::MaxAbs,
    MinMax => Normalization::MinMax,
    L1 => Normalization::L1,
    L2 => Normalization::L2,
});

choices!(SolverFlag -> Algorithm {
    Auto => Algorithm::CoordinateDescent,
    Cd => Algorithm::CoordinateDescent,
    Ista => Algorithm::Ista,
    Fista => Algorithm::Fista,
});

choices!(ScreenFlag -> Screen {
    Auto => Screen::Auto,
    None => Screen::None,
    Safe => Screen::Safe,
    GapSafe => Screen::GapSafe,
    LookAhead => Screen::LookAhead,
    StrongBasic => Screen::StrongBasic,
    Strong => Screen::Strong,
    Hessian => Screen::Hessian,
});

choices!(UpdatesFlag -> Updates {
    Auto => Updates::Auto,
    Naive => Updates::Naive,
    Covariance => Updates::Covariance,
});

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
enum PenaltyFlag {
    ElasticNet,
    Slope,
}

#[derive(Clone, Copy, PartialEq, ValueEnum, Serialize)]
enum SelectFlag {
    #[serde(rename = "best")]
    Best,
    #[value(name = "1se")]
    #[serde(rename = "1se")]
    OneStandardError,
}

impl ModelFlags {
    /// The file of SLOPE's weights, if they come from one.
    pub(super) fn weights_file(&self) -> Option<PathBuf> {
        self.slope_weights
            .as_deref()
            .filter(|name| !["bh", "oscar"].contains(name))
            .map(PathBuf::from)
    }

    pub(super) fn fold_count(&self) -> Option<usize> {
        self.cv
    }

    fn slope(&self) -> Result<Option<SlopeWeights>> {
        if self.penalty == PenaltyFlag::ElasticNet {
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

impl FitArgs {
    pub(super) fn instruction_set(&self) -> InstructionSet {
        self.kernel.resolve()
    }

    /// The checked options. The lists that come from the cohort's tables are empty, where there are any.
    pub(super) fn options(&self, request: &Request) -> Result<Options> {
        let (model, method) = (&self.model, &self.method);
        let random_folds = model.cv.map(|count| Folds::Random { count, seed: model.seed });
        let options = Options {
            groups: request.groups.as_ref().map(|_| Vec::new()),
            penalty_factors: request
                .penalty_factors
                .as_ref()
                .or(model.adaptive_from.as_ref())
                .map(|_| Vec::new()),
            roles: request.split_name.as_ref().map(|_| Vec::new()),
            folds: request.fold_name.as_ref().map(|_| Folds::Given(Vec::new())).or(random_folds),
            filters: Filters {
                min_frequency: model.maf,
                max_missing: model.geno,
                ..Filters::default()
            },
            alphas: model.alpha.clone(),
            normalizations: match model.scale_power.as_slice() {
                [] => vec![model.normalize.resolve()],
                powers => powers.iter().copied().map(Normalization::VariancePower).collect(),
            },
            slope: model.slope()?,
            ungrouped: model.ungrouped,
            lambdas: match model.lambda.as_slice() {
                [] => Lambdas::Grid { count: model.n_lambda, min_ratio: model.lambda_min_ratio },
                lambdas => Lambdas::Given(lambdas.to_vec()),
            },
            max_nonzero: model.max_nonzero,
            tolerance: model.tol,
            patience: model.patience,
            one_standard_error: model.select == SelectFlag::OneStandardError,
            refit: model.refit,
            algorithm: method.solver.resolve(),
            screen: method.screen.resolve(),
            updates: method.updates.resolve(),
            instruction_set: self.instruction_set(),
            ..Options::default()
        };
        options.check()?;
        request.family.map_or(Ok(()), |family| options.check_family(family))?;
        Ok(options)
    }
}
