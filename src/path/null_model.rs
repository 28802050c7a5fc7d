//! The model that every path starts from: the intercept, the covariates and the unpenalized groups.

use std::sync::Arc;

use super::context::Context;
use crate::column::TrainingSet;
use crate::engine::WorkingSet;
use crate::error::{Error, Result};
use crate::family::Response;
use crate::penalty::{ElasticNet, Separable};
use crate::solver::{Entrants, Goal, Problem, ScaledGroups, Separation, Solver, UnpenalizedTerms};

/// The gradient to aim for, and the largest to accept, as shares of the residual's size.
const AIM: f64 = 1e-10;
const ACCEPTED: f64 = 1e-6;

/// With less than this share of the loss left, the unpenalized terms explain the trait fully.
const LEAST_LOSS: f64 = 1e-8;

/// What the null model has shown.
pub(super) struct NullModel {
    /// The loss of the intercept alone, and of the null model.
    pub(super) intercept_loss: f64,
    pub(super) loss: f64,
    /// The mean curvature of the loss there.
    pub(super) curvature: f64,
    /// About the size of a residual, and so of any gradient.
    pub(super) scale: f64,
    pub(super) separation: Option<Separation>,
}

/// A solver at the null model. The unpenalized groups are among those `held`.
pub(super) fn fit<'a>(
    context: &'a Context<'a>,
    response: &'a Response,
    training: Arc<TrainingSet>,
    held: &WorkingSet<'a>,
) -> Result<(Solver<'a>, NullModel)> {
    context.check_interrupt()?;
    let Context { engine, options, .. } = *context;
    let unpenalized: Vec<_> =
        context.groups.unpenalized().filter_map(|id| held.get(id).cloned()).collect();
    let working = ScaledGroups::new(
        engine,
        &unpenalized,
        &context.groups,
        &training,
        &ScaledGroups::default(),
    );
    let problem = Problem {
        engine,
        family: response.family,
        loss: response.loss(training.weights())?,
        responses: response.responses(),
        offset: response.offset.as_deref(),
        unpenalized: UnpenalizedTerms::new(engine, &context.covariates, &training),
        training,
    };
    let (mut solver, start) = Solver::new(problem, options.algorithm, options.updates);
    let places: Vec<_> = (0..working.len()).collect();
    solver.attach(working);
    solver.revise(|_| true, Entrants { gradient: solver.gradient_of(&places), places });
    let penalty =
        Separable { term: Box::new(ElasticNet { alpha: 1.0 }), ungrouped: options.ungrouped };
    let violation = solver.solve(&Goal {
        penalty: &penalty,
        lambda: start.scale,
        tolerance: AIM * start.scale,
        spread: solver.problem().unpenalized.spread(),
        spare_bytes: 0,
    });
    context.check_interrupt()?;

    let (problem, eta) = (solver.problem(), &solver.checked().eta);
    let loss = problem.loss.value(eta);
    if !(violation <= ACCEPTED * start.scale && loss > LEAST_LOSS * start.intercept_loss) {
        return Err(Error::Data(match strongest_covariate(&solver) {
            Some(index) => format!(
                "the unpenalized terms alone explain it fully or separate its classes, above all {}; leave out that covariate",
                options.covariates.names[index]
            ),
            None => "the unpenalized terms alone explain it fully or separate its classes; leave out the one that does".into(),
        }));
    }
    let curvature = solver.checked().curvature(problem).total;
    let null = NullModel {
        intercept_loss: start.intercept_loss,
        loss,
        curvature,
        scale: start.scale,
        separation: start.separation,
    };
    Ok((solver, null))
}

/// The covariate with the largest standardized coefficient, unless an unpenalized variant has a larger.
fn strongest_covariate(solver: &Solver) -> Option<usize> {
    let (problem, checked) = (solver.problem(), solver.checked());
    let largest = |values: &[f64]| problem.engine.kernel.largest(values);
    let terms = problem.unpenalized.terms().zip(checked.unpenalized.chunks(problem.responses));
    let sizes = terms
        .filter_map(|((covariate, _), coefficients)| Some((covariate?, largest(coefficients))));
    let (covariate, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1))?;
    (size >= largest(&checked.beta)).then_some(covariate)
}

/// Says which covariates separate some of a trait's samples, and what is done about it.
pub(super) fn warn_of(separation: &Separation, trait_name: &str, covariates: &[String]) {
    const NAMED: usize = 8;
    let all = separating_names(&separation.covariates, covariates);
    let names = &all[..NAMED.min(all.len())];
    let more = match all.len() - names.len() {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    tracing::warn!(
        "{trait_name}: these covariates separate the outcome of {} of the training samples, as a batch without a \
         case does: {}{more}. Their coefficients are large and mean nothing, but the variants' are not affected. To \
         predict for people of such a level, merge it with another.",
        separation.samples,
        names.join(", ")
    );
}

/// The names of the `separating` covariates. Where a factor's reference level is separated, nearly all
/// its other levels move to make up for the intercept, so the factor is named in their place.
fn separating_names<'s>(separating: &[usize], covariates: &'s [String]) -> Vec<&'s str> {
    let factor = |index: usize| covariates[index].split('=').next().unwrap_or_default();
    let name = |&index: &usize| {
        let is_sibling = |other: &usize| factor(*other) == factor(index);
        let levels = (0..covariates.len()).filter(is_sibling).count();
        if 2 * separating.iter().copied().filter(is_sibling).count() > levels {
            factor(index)
        } else {
            &covariates[index]
        }
    };
    let mut names: Vec<_> = separating.iter().map(name).collect();
    names.dedup();
    names
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_factor_is_named_in_place_of_most_of_its_levels() {
        let covariates = ["sex", "site=b", "site=c", "site=d"].map(String::from);
        assert_eq!(super::separating_names(&[0, 2], &covariates), ["sex", "site=c"]);
        assert_eq!(super::separating_names(&[1, 2, 3], &covariates), ["site"]);
    }
}
