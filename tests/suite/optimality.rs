//! The optimality conditions of a written path, by naive arithmetic that shares nothing with riata.

use std::collections::BTreeMap;
use std::f64::consts::{SQRT_2, TAU};

use crate::reference::{Row, largest};
use crate::study::{Fitted, Study};

const COVARIATES: [&str; 3] = ["age", "sex", "PC1"];
/// What the rounding of this file's own sums may add to a violation.
const ROUNDING: f64 = 1e-10;
/// What MCP's violation may gain from a curvature that is taken at the first step, which is itself
/// only as exact as a tolerance of 1e-8.
const CURVATURE_ERROR: f64 = 1e-6;

/// What a path was fitted to.
#[derive(Clone)]
pub struct Data {
    pub people: Vec<Row>,
    pub covariates: BTreeMap<String, Vec<f64>>,
    /// The allele counts of each variant. NaN is missing.
    pub genotypes: Vec<Vec<f64>>,
}

impl Data {
    pub fn of(study: &Study) -> Self {
        let table = study.table("c.covar");
        let column = |name: &str| (name.into(), table.iter().map(|row| row.number(name)).collect());
        let covariates = COVARIATES.map(column).into();
        Self { people: study.table("c.pheno"), covariates, genotypes: study.genotypes() }
    }
}

/// A step is certified if its true violation is within its `kkt`, and that within the tolerance.
#[track_caller]
pub fn assert_certified(violation: f64, kkt: f64, tolerance: f64, place: &str) {
    assert!(
        violation <= kkt + ROUNDING,
        "{place}: the violation is {violation}, but the certificate {kkt}"
    );
    assert!(kkt <= tolerance, "{place}: the certificate is {kkt}, but the tolerance {tolerance}");
}

/// A model, which can be spelled as flags and checked against a result.
#[derive(Clone, Debug)]
pub struct Problem {
    pub family: &'static str,
    pub alpha: f64,
    /// Variant `j` is in group `j % groups`, so that members are never adjacent.
    pub groups: Option<usize>,
    pub factors: bool,
    pub slope: bool,
    pub ungrouped: bool,
    pub weights: bool,
    pub offset: bool,
    pub scale_power: f64,
    pub maf: f64,
    /// Whether only the samples marked `train` are fitted.
    pub split: bool,
    /// MCP's gamma, for that penalty.
    pub gamma: Option<f64>,
    /// The lower and upper limit of each variant's coefficient.
    pub limits: [f64; 2],
    /// Whether each variant has the limits of [`own_limits`] instead.
    pub own_limits: bool,
    /// Whether the slopes of [`guide_slope`] guide the fit.
    pub guided: bool,
    pub group_mix: f64,
    pub intercept: bool,
    /// For `--normalize mixed`, which takes the place of the scale power.
    pub kappa: Option<f64>,
}

pub const LASSO: Problem = Problem {
    family: "gaussian",
    alpha: 1.0,
    groups: None,
    factors: false,
    slope: false,
    ungrouped: false,
    weights: false,
    offset: false,
    scale_power: 0.5,
    maf: 0.0,
    split: false,
    gamma: None,
    limits: [f64::NEG_INFINITY, f64::INFINITY],
    own_limits: false,
    guided: false,
    group_mix: 0.0,
    intercept: true,
    kappa: None,
};

pub const FAMILIES: [&str; 7] =
    ["gaussian", "binomial", "probit", "poisson", "cox", "multigaussian", "multinomial"];

/// The penalty factor of a group. The first is unpenalized.
fn factor(group: usize) -> f64 {
    if group == 0 { 0.0 } else { [0.5, 1.0, 3.0][group % 3] }
}

fn norm(values: impl Iterator<Item = f64>) -> f64 {
    values.map(|value| value * value).sum::<f64>().sqrt()
}

/// The limits of variant `j` per copy of A1, if it has any.
pub fn own_limits(j: usize) -> Option<[f64; 2]> {
    [Some([0.0, 0.04]), None, Some([-0.02, 0.0]), Some([-0.05, 0.03]), Some([0.0, 0.0])][j % 5]
}

/// What another study found for variant `j`, per copy of A1.
pub fn guide_slope(j: usize) -> Option<f64> {
    [Some(0.3), Some(-0.25), None, Some(0.5), Some(-0.4), Some(0.1), Some(-0.6)][j % 7]
}

/// The chance that a standard normal exceeds `z`.
fn normal_tail(z: f64) -> f64 {
    libm::erfc(z / SQRT_2) / 2.0
}

/// The `z` with this tail, by bisection.
fn normal_tail_start(tail: f64) -> f64 {
    (0..56)
        .fold(0.0, |z, halvings| z + (8.0 * 0.5_f64.powi(halvings)).copysign(normal_tail(z) - tail))
}

/// A variant among the training samples.
struct Variant {
    imputed: Vec<f64>,
    /// The mean, or zero if there is no intercept to absorb that.
    centre: f64,
    /// Infinite for a constant variant.
    scale: f64,
    kept: bool,
    /// On the original scale.
    limits: [f64; 2],
}

impl Variant {
    /// The negative gradient in the normalized coefficient.
    fn gradient(&self, residual: &[f64]) -> f64 {
        if self.scale.is_infinite() {
            return 0.0;
        }
        let products = self.imputed.iter().zip(residual).map(|(x, r)| (x - self.centre) * r);
        products.sum::<f64>() / self.scale
    }
}

/// The normalized coefficient and negative gradient of one variant for one response.
#[derive(Clone, Copy)]
struct Term {
    beta: f64,
    gradient: f64,
    /// The limits of `beta`.
    limits: [f64; 2],
}

impl Term {
    /// The distance from `pull` to the subdifferential of `weight * |beta|` within the limits.
    fn distance(&self, pull: f64, weight: f64) -> f64 {
        let [mut low, mut high] =
            if self.beta == 0.0 { [-weight, weight] } else { [weight * self.beta.signum(); 2] };
        let [lower, upper] = self.limits;
        // Going to the original scale and back rounds.
        let (inside, outside) = (1.0 - 1e-12, 1.0 + 1e-12);
        if self.beta < lower * outside || self.beta > upper * outside {
            return f64::INFINITY;
        }
        if self.beta <= lower * inside {
            low = f64::NEG_INFINITY;
        }
        if self.beta >= upper * inside {
            high = f64::INFINITY;
        }
        largest([low - pull, pull - high])
    }
}

impl Problem {
    /// The flags of `riata fit`. It writes the files that they name.
    pub fn flags(&self, study: &Study) -> String {
        let variants = study.read("c.bim").lines().count();
        let names = match self.family {
            "gaussian" => "y1",
            "binomial" | "probit" => "case",
            "poisson" => "count",
            "cox" => "time --event-name event",
            "multigaussian" => "y1,y2",
            _ => "subtype",
        };
        if let Some(groups) = self.groups {
            study.write(
                "groups",
                (0..variants).map(|j| format!("v{j} g{}\n", j % groups)).collect::<String>(),
            );
        }
        let (prefix, count) = self.groups.map_or(("v", variants), |groups| ("g", groups));
        study.write(
            "factors",
            (0..count).map(|g| format!("{prefix}{g} {}\n", factor(g))).collect::<String>(),
        );
        let Self { family, alpha, scale_power, maf, limits: [lower, upper], group_mix, .. } = self;
        let (gamma, kappa) = (self.gamma.unwrap_or_default(), self.kappa.unwrap_or_default());
        let switches = [
            (self.groups.is_some(), "--groups groups"),
            (self.factors, "--penalty-factors factors"),
            (self.slope, "--penalty slope"),
            (self.ungrouped, "--ungrouped"),
            (self.weights, "--weight-name weight"),
            (self.offset, "--offset-name offset"),
            (self.split, "--split-name split"),
            (self.gamma.is_some(), &format!("--penalty mcp --gamma {gamma}")),
            (lower.is_finite(), &format!("--lower-limit {lower}")),
            (upper.is_finite(), &format!("--upper-limit {upper}")),
            (self.own_limits, "--limits limits"),
            (self.guided, "--guide guide"),
            (*group_mix > 0.0, &format!("--group-mix {group_mix}")),
            (!self.intercept, "--no-intercept"),
            (self.kappa.is_some(), &format!("--normalize mixed --kappa {kappa}")),
            (self.kappa.is_none() && !self.guided, &format!("--scale-power {scale_power}")),
        ];
        let switches: Vec<_> =
            switches.into_iter().filter_map(|(on, flag)| on.then_some(flag)).collect();
        let switches = switches.join(" ");
        format!("--family {family} --pheno-name {names} --alpha {alpha} --maf {maf} {switches}")
    }

    /// Fits the problem, and checks every step against `tolerance` and against its own certificate.
    #[track_caller]
    pub fn fit_and_check(&self, study: &Study, flags: &str, tolerance: f64) -> Fitted {
        let fitted = study.fit(&format!("{} {flags} --tol {tolerance}", self.flags(study)));
        self.check(study, &fitted, tolerance);
        fitted
    }

    #[track_caller]
    pub fn check(&self, study: &Study, fitted: &Fitted, tolerance: f64) {
        self.check_against(&Data::of(study), &fitted.steps, &fitted.coefficients, tolerance);
    }

    /// Checks the rows of a `path.tsv` and a `coefficients.parquet` of one trait.
    #[track_caller]
    pub fn check_against(&self, data: &Data, steps: &[Row], coefficients: &[Row], tolerance: f64) {
        assert!(!steps.is_empty(), "{self:?}: the path has no steps");
        let (mut weights, mut variants) = (Vec::new(), Vec::new());
        let (mut problem, mut allowance) = (self.clone(), 0.0);
        if let Some(gamma) = self.gamma.filter(|_| self.family != "gaussian") {
            problem.gamma = Some(gamma / self.mean_curvature(data, coefficients));
            allowance = CURVATURE_ERROR;
        }
        for step in steps {
            let step_weights = self.weights(&data.people, step.get("refit") == Some("1"));
            if step_weights != weights {
                weights = step_weights;
                let columns = data.genotypes.iter().enumerate();
                variants =
                    columns.map(|(j, x)| self.constrained(j, self.variant(x, &weights))).collect();
            }
            let number = step.text("step");
            let rows: Vec<_> =
                coefficients.iter().filter(|row| row.text("step") == number).collect();
            let lambda = step.number("lambda");
            let violation = problem.violation(data, &weights, &variants, &rows, lambda) - allowance;
            let place = format!("{self:?}, step {number}");
            assert_certified(violation, step.number("kkt"), tolerance, &place);
        }
    }

    /// The weighted mean of the loss's second derivative in each sample's linear predictor, at the
    /// first step, which must have the covariates alone.
    fn mean_curvature(&self, data: &Data, coefficients: &[Row]) -> f64 {
        let rows: Vec<_> = coefficients.iter().filter(|row| row.text("step") == "1").collect();
        assert!(rows.iter().all(|row| row.text("kind") != "variant"));
        let (weights, (_, eta)) =
            (self.weights(&data.people, false), self.predict(data, &[], &rows, ""));
        if self.family == "cox" {
            return cox_derivatives(&data.people, &weights, &eta).1;
        }
        const NUDGE: f64 = 1e-5;
        let [below, above] = [-NUDGE, NUDGE].map(|nudge| {
            let eta = eta.iter().map(|eta| eta + nudge).collect();
            self.residuals(&data.people, &weights, &[eta])[0].iter().sum::<f64>()
        });
        (below - above) / (2.0 * NUDGE)
    }

    /// The largest violation of any term's condition, as a share of lambda.
    fn violation(
        &self,
        data: &Data,
        weights: &[f64],
        variants: &[Variant],
        rows: &[&Row],
        lambda: f64,
    ) -> f64 {
        let (betas, etas): (Vec<_>, Vec<_>) = (self.responses().iter())
            .map(|response| self.predict(data, variants, rows, response))
            .unzip();
        let residuals = self.residuals(&data.people, weights, &etas);

        let mut violations = Vec::new();
        for residual in &residuals {
            violations.extend(self.intercept.then(|| residual.iter().sum::<f64>().abs()));
            for values in data.covariates.values() {
                let mut covariate = LASSO.variant(values, weights);
                if !self.intercept {
                    covariate.scale = covariate.scale.hypot(covariate.centre);
                    covariate.centre = 0.0;
                }
                violations.push(covariate.gradient(residual).abs());
            }
        }
        let by_variant = |(j, variant): (usize, &Variant)| {
            let term = |(betas, residual): (&Vec<f64>, &Vec<f64>)| Term {
                beta: betas[j],
                gradient: variant.gradient(residual),
                limits: variant
                    .limits
                    .map(|limit| if limit == 0.0 { 0.0 } else { limit * variant.scale }),
            };
            (j, betas.iter().zip(&residuals).map(term).collect())
        };
        let usable = (variants.iter().enumerate())
            .filter(|(_, v)| v.kept && (v.scale.is_finite() || !self.slope));
        let terms: Vec<(usize, Vec<Term>)> = usable.map(by_variant).collect();
        violations.push(match self.slope {
            true => slope_violation(&terms, lambda),
            false => self.net_violation(&terms, lambda),
        });
        largest(violations) / lambda
    }

    /// The normalized coefficient of each variant, and the linear predictor, of one response.
    fn predict(
        &self,
        data: &Data,
        variants: &[Variant],
        rows: &[&Row],
        response: &str,
    ) -> (Vec<f64>, Vec<f64>) {
        let offset = |row: &Row| if self.offset { row.number("offset") } else { 0.0 };
        let mut eta: Vec<f64> = data.people.iter().map(offset).collect();
        let (mut betas, ones) = (vec![0.0; variants.len()], vec![1.0; eta.len()]);
        for row in rows.iter().filter(|row| row.text("response") == response) {
            let beta = row.number("beta");
            let column = match row.text("kind") {
                "intercept" => {
                    assert!(self.intercept || beta == 0.0, "the intercept is {beta}");
                    &ones
                }
                "covariate" => &data.covariates[row.text("term")],
                _ => {
                    let j = row.number("variant_index") as usize;
                    let variant = &variants[j];
                    assert!(
                        variant.kept && variant.scale.is_finite(),
                        "variant {j} should be zero"
                    );
                    betas[j] = beta * variant.scale;
                    &variant.imputed
                }
            };
            eta.iter_mut().zip(column).for_each(|(eta, x)| *eta += beta * x);
        }
        (betas, eta)
    }

    fn responses(&self) -> &'static [&'static str] {
        match self.family {
            "multigaussian" => &["y1", "y2"],
            "multinomial" => &["alpha", "beta", "gamma"],
            _ => &[""],
        }
    }

    fn weights(&self, people: &[Row], refit: bool) -> Vec<f64> {
        let trains = |row: &Row| {
            !self.split || row.text("split") == "train" || refit && row.text("split") == "val"
        };
        let weight = |row: &Row| {
            f64::from(trains(row)) * if self.weights { row.number("weight") } else { 1.0 }
        };
        let total: f64 = people.iter().map(weight).sum();
        people.iter().map(|row| weight(row) / total).collect()
    }

    fn variant(&self, counts: &[f64], weights: &[f64]) -> Variant {
        let called = || counts.iter().zip(weights).filter(|(x, _)| !x.is_nan());
        let mean =
            called().map(|(x, w)| x * w).sum::<f64>() / called().map(|(_, w)| w).sum::<f64>();
        let variance: f64 = called().map(|(x, w)| w * (x - mean).powi(2)).sum();
        let scale = self.kappa.map_or(variance.powf(self.scale_power), |kappa| kappa * variance);
        Variant {
            imputed: counts.iter().map(|&x| if x.is_nan() { mean } else { x }).collect(),
            centre: if self.intercept { mean } else { 0.0 },
            scale: if variance > 1e-20 { scale } else { f64::INFINITY },
            kept: self.maf == 0.0 || mean.min(2.0 - mean) / 2.0 >= self.maf,
            limits: self.limits,
        }
    }

    /// Variant `j`, with its own limits or its guide.
    fn constrained(&self, j: usize, mut variant: Variant) -> Variant {
        if let Some(limits) = own_limits(j).filter(|_| self.own_limits) {
            variant.limits = limits;
        }
        if self.guided {
            let slope = guide_slope(j).unwrap_or(0.0);
            variant.limits[usize::from(slope < 0.0)] = 0.0;
            variant.scale =
                if variant.scale.is_finite() { slope.abs().recip() } else { f64::INFINITY };
        }
        variant
    }

    /// The negative gradient of the loss in each response's linear predictor.
    fn residuals(&self, people: &[Row], weights: &[f64], etas: &[Vec<f64>]) -> Vec<Vec<f64>> {
        if self.family == "cox" {
            return vec![cox_derivatives(people, weights, &etas[0]).0];
        }
        let residual = |k: usize, i: usize| {
            let (row, eta, response) = (&people[i], etas[k][i], self.responses()[k]);
            match self.family {
                "gaussian" => row.number("y1") - eta,
                "multigaussian" => row.number(response) - eta,
                "binomial" => row.number("case") - 1.0 / (1.0 + (-eta).exp()),
                "probit" => {
                    let sign = 2.0 * row.number("case") - 1.0;
                    sign * (-eta * eta / 2.0).exp() / TAU.sqrt() / normal_tail(-sign * eta)
                }
                "poisson" => row.number("count") - eta.exp(),
                _ => {
                    f64::from(row.text("subtype") == response)
                        - eta.exp() / etas.iter().map(|eta| eta[i].exp()).sum::<f64>()
                }
            }
        };
        (0..etas.len())
            .map(|k| (0..people.len()).map(|i| weights[i] * residual(k, i)).collect())
            .collect()
    }

    fn net_violation(&self, variants: &[(usize, Vec<Term>)], lambda: f64) -> f64 {
        let mut groups = BTreeMap::<usize, Vec<&[Term]>>::new();
        variants.iter().for_each(|(j, terms)| {
            groups.entry(self.groups.map_or(*j, |groups| j % groups)).or_default().push(terms)
        });
        let mut violations = Vec::new();
        for (group, members) in groups {
            let strength = lambda
                * (members.len() as f64).sqrt()
                * if self.factors { factor(group) } else { 1.0 };
            let responses = members[0].len();
            let cells: Vec<Vec<Term>> = match self.ungrouped {
                true => {
                    (0..responses).map(|k| members.iter().map(|terms| terms[k]).collect()).collect()
                }
                false => vec![members.concat()],
            };
            for cell in cells {
                let length = norm(cell.iter().map(|term| term.beta));
                let of_length = match self.gamma {
                    Some(_) => 0.0,
                    None => strength * self.alpha * (1.0 - self.group_mix),
                };
                let slack = |term: &Term| {
                    let of_term = match self.gamma {
                        Some(gamma) => largest([strength * self.alpha - term.beta.abs() / gamma]),
                        None => lambda * self.alpha * self.group_mix,
                    };
                    let direction = if length > 0.0 { term.beta / length } else { 0.0 };
                    let ridge = strength * (1.0 - self.alpha) * term.beta;
                    term.distance(term.gradient - ridge - of_length * direction, of_term)
                };
                let free = if length > 0.0 { 0.0 } else { of_length };
                violations.push(norm(cell.iter().map(slack)) - free);
            }
        }
        largest(violations)
    }
}

/// Efron's approximation, in which a sample of whole weight counts as that many. It gives the
/// negative gradient, and the trace of the Hessian.
fn cox_derivatives(people: &[Row], weights: &[f64], eta: &[f64]) -> (Vec<f64>, f64) {
    let mut trace = 0.0;
    let column = |name| people.iter().map(|row| row.number(name)).collect::<Vec<_>>();
    let (time, event, samples) = (column("time"), column("event"), 0..people.len());
    let unit =
        weights.iter().copied().filter(|&weight| weight > 0.0).min_by(f64::total_cmp).unwrap();
    let risk: Vec<f64> = samples.clone().map(|i| weights[i] * eta[i].exp()).collect();
    let mut residual: Vec<f64> = samples.clone().map(|i| weights[i] * event[i]).collect();
    for now in time.iter().map(|&time| time as u64).collect::<std::collections::BTreeSet<_>>() {
        let dies = |i: usize| f64::from(time[i] == now as f64) * event[i];
        let deaths = (samples.clone().map(|i| dies(i) * weights[i]).sum::<f64>() / unit).round();
        for gone in 0..deaths as usize {
            let left = |i: usize| {
                f64::from(time[i] >= now as f64) * risk[i] * (1.0 - dies(i) * gone as f64 / deaths)
            };
            let total: f64 = samples.clone().map(left).sum();
            for i in samples.clone() {
                let share = left(i) / total;
                residual[i] -= unit * share;
                trace += unit * share * (1.0 - share);
            }
        }
    }
    (residual, trace)
}

/// In each cluster, no `k` gradients may sum to more than its `k` largest weights nor, unless the
/// cluster is zero, to less than its `k` smallest.
fn slope_violation(variants: &[(usize, Vec<Term>)], lambda: f64) -> f64 {
    let mut terms: Vec<Term> = variants.iter().flat_map(|(_, terms)| terms.clone()).collect();
    terms.sort_by(|a, b| b.beta.abs().total_cmp(&a.beta.abs()));
    let weight =
        |rank: usize| lambda * normal_tail_start(0.05 * (rank + 1) as f64 / terms.len() as f64);
    let (mut rank, mut violations) = (0, Vec::new());
    for cluster in
        terms.chunk_by(|a, b| (a.beta.abs() - b.beta.abs()).abs() <= 1e-12 * a.beta.abs())
    {
        let pull = |term: &Term| {
            if term.beta == 0.0 { term.gradient.abs() } else { term.gradient * term.beta.signum() }
        };
        let mut pulls: Vec<f64> = cluster.iter().map(pull).collect();
        pulls.sort_by(|a, b| b.total_cmp(a));
        let (mut over, mut under, last) = (0.0, 0.0, pulls.len() - 1);
        for k in 0..=last {
            over += pulls[k] - weight(rank + k);
            under += if cluster[0].beta == 0.0 {
                0.0
            } else {
                weight(rank + last - k) - pulls[last - k]
            };
            violations.extend([over, under].map(|excess| excess / (k + 1) as f64));
        }
        rank += cluster.len();
    }
    largest(violations)
}
