//! The optimality conditions of a written path, by naive arithmetic that shares nothing with riata.

use std::collections::BTreeMap;
use std::f64::consts::{SQRT_2, TAU};

use crate::reference::{Row, largest};
use crate::study::{Fitted, Study};

const COVARIATES: [&str; 3] = ["age", "sex", "PC1"];
/// What the rounding of this file's own sums may add to a violation.
const ROUNDING: f64 = 1e-10;

/// What a path was fitted to.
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
    mean: f64,
    /// Infinite for a constant variant.
    scale: f64,
    kept: bool,
}

impl Variant {
    /// The negative gradient in the normalized coefficient.
    fn gradient(&self, residual: &[f64]) -> f64 {
        if self.scale.is_infinite() {
            return 0.0;
        }
        let products = self.imputed.iter().zip(residual).map(|(x, r)| (x - self.mean) * r);
        products.sum::<f64>() / self.scale
    }
}

/// The normalized coefficient and negative gradient of one variant for one response.
#[derive(Clone, Copy)]
struct Term {
    beta: f64,
    gradient: f64,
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
        let switches = [
            (self.groups.is_some(), "--groups groups"),
            (self.factors, "--penalty-factors factors"),
            (self.slope, "--penalty slope"),
            (self.ungrouped, "--ungrouped"),
            (self.weights, "--weight-name weight"),
            (self.offset, "--offset-name offset"),
            (self.split, "--split-name split"),
        ];
        let switches: Vec<_> =
            switches.into_iter().filter_map(|(on, flag)| on.then_some(flag)).collect();
        let Self { family, alpha, scale_power, maf, .. } = self;
        format!(
            "--family {family} --pheno-name {names} --alpha {alpha} --scale-power {scale_power} --maf {maf} {}",
            switches.join(" ")
        )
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
        for step in steps {
            let step_weights = self.weights(&data.people, step.get("refit") == Some("1"));
            if step_weights != weights {
                weights = step_weights;
                variants = data.genotypes.iter().map(|x| self.variant(x, &weights)).collect();
            }
            let number = step.text("step");
            let rows: Vec<_> =
                coefficients.iter().filter(|row| row.text("step") == number).collect();
            let violation = self.violation(data, &weights, &variants, &rows, step.number("lambda"));
            let place = format!("{self:?}, step {number}");
            assert_certified(violation, step.number("kkt"), tolerance, &place);
        }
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
            violations.push(residual.iter().sum::<f64>().abs());
            for values in data.covariates.values() {
                violations.push(LASSO.variant(values, weights).gradient(residual).abs());
            }
        }
        let by_variant = |(j, variant): (usize, &Variant)| {
            let term = |(betas, residual): (&Vec<f64>, &Vec<f64>)| Term {
                beta: betas[j],
                gradient: variant.gradient(residual),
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
                "intercept" => &ones,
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
        Variant {
            imputed: counts.iter().map(|&x| if x.is_nan() { mean } else { x }).collect(),
            mean,
            scale: if variance > 1e-20 { variance.powf(self.scale_power) } else { f64::INFINITY },
            kept: self.maf == 0.0 || mean.min(2.0 - mean) / 2.0 >= self.maf,
        }
    }

    /// The negative gradient of the loss in each response's linear predictor.
    fn residuals(&self, people: &[Row], weights: &[f64], etas: &[Vec<f64>]) -> Vec<Vec<f64>> {
        if self.family == "cox" {
            return vec![cox_residual(people, weights, &etas[0])];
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
                let slack = |term: &Term| {
                    term.gradient - strength * term.beta * (self.alpha / length + 1.0 - self.alpha)
                };
                violations.push(match length > 0.0 {
                    true => norm(cell.iter().map(slack)),
                    false => norm(cell.iter().map(|term| term.gradient)) - strength * self.alpha,
                });
            }
        }
        largest(violations)
    }
}

/// Efron's approximation, in which a sample of whole weight counts as that many.
fn cox_residual(people: &[Row], weights: &[f64], eta: &[f64]) -> Vec<f64> {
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
            samples.clone().for_each(|i| residual[i] -= unit * left(i) / total);
        }
    }
    residual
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
