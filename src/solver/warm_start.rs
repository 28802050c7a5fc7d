//! Predicting the next lambda's solution, which is both a warm start and the best guide to screening.

use super::cholesky::SupportFactor;
use super::descent::{Context, Iterate};
use super::local::Local;
use super::metric::Projected;
use super::{Goal, Solver};
use crate::penalty::Penalty;

/// What is remembered of the path behind the anchor.
#[derive(Default)]
pub(super) struct History {
    /// The lambda before the anchor's, and its solution, whose shift is made from `previous_eta`.
    pub(super) previous: Option<(f64, Iterate)>,
    previous_eta: Vec<f64>,
    /// The factor of the nonzero members' Hessian, keyed by group ID, and the ridge weight in it.
    hessian: Option<(SupportFactor, f64)>,
}

impl History {
    pub(super) fn forget_hessian(&mut self) {
        self.hessian = None;
    }

    pub(super) fn bytes(&self) -> usize {
        self.hessian.as_ref().map_or(0, |(factor, _)| 8 * factor.keys().len().pow(2))
    }
}

impl Solver<'_> {
    fn with_context<R>(&self, goal: &Goal, work: impl FnOnce(&Context) -> R) -> R {
        let operands = self.members.all_operands();
        work(&Context {
            problem: &self.problem,
            metric: &self.metric,
            anchor: &self.anchor,
            columns: Projected { operands: &operands, loadings: &self.loadings },
            shape: self.shape(),
            penalty: goal.penalty,
            lambda: goal.lambda,
        })
    }

    /// Continues the line through the last two solutions, the later of which is at `lambda`. The
    /// lasso's path is such a line until a coefficient enters or leaves. Returns whether there was one.
    pub(crate) fn extrapolate(&mut self, lambda: f64, goal: &Goal) -> bool {
        let here = Iterate::at(&self.anchor);
        let eta = std::mem::replace(&mut self.history.previous_eta, self.anchor.eta.clone());
        let remembered =
            Iterate { beta: here.beta.clone(), gamma: here.gamma.clone(), shift: Vec::new() };
        let Some((earlier, mut previous)) = self.history.previous.replace((lambda, remembered))
        else {
            return false;
        };
        let reach = (lambda - goal.lambda) / (earlier - lambda);
        if !(reach > 0.0 && reach.is_finite()) {
            return false;
        }
        previous.shift =
            eta.iter().zip(&self.anchor.eta).map(|(then, now)| (then - now) as f32).collect();
        let guess = here.towards(&[(&previous, -reach.min(2.0))]);
        self.start = Some(self.with_context(goal, |context| context.conform(&here.beta, guess)));
        true
    }

    /// Takes a Newton step on the nonzero members, as in Larsson and Wallin, "The Hessian Screening
    /// Rule". It is for an elastic net with one response and no groups.
    pub(crate) fn follow_hessian(&mut self, goal: &Goal) {
        let Penalty::ElasticNet(net) = goal.penalty else { return };
        let ridge = net.weights(goal.lambda, 1.0).1;
        let kept =
            self.history.hessian.take().filter(|(_, old)| (0.9 * old..=1.1 * old).contains(&ridge));
        let (mut factor, factored_ridge) =
            kept.unwrap_or_else(|| (SupportFactor::new(self.problem.kernel), ridge));
        let start = self.with_context(goal, |context| {
            let members = |ids: &[usize]| -> Vec<usize> {
                ids.iter().filter_map(|&id| self.members.find(id)).collect()
            };
            let omega = |member: usize| context.shape.spans[member].omega;
            let support: Vec<_> = (0..self.members.len())
                .filter(|&m| self.is_nonzero(m))
                .map(|m| self.members.id(m))
                .collect();
            factor.follow(&support, |ids, new| {
                let members = members(ids);
                let mut columns = self.metric.gram_columns(context.columns, &members, new);
                for column in &mut columns {
                    let last = column.len() - 1;
                    column[last] += factored_ridge * omega(members[last]);
                }
                columns
            });
            let active = members(factor.keys());
            let beta = &self.anchor.beta;
            let slack = |&member: &usize| {
                let (lasso, ridge) = net.weights(goal.lambda, omega(member));
                self.anchor.gradient[member] - lasso.copysign(beta[member]) - ridge * beta[member]
            };
            let mut step: Vec<f64> = active.iter().map(slack).collect();
            factor.solve(&mut step);
            let here = context.evaluate(Iterate::at(&self.anchor));
            let mut local = Local::new(context, &here);
            active
                .iter()
                .zip(step)
                .for_each(|(&member, step)| local.assign(member, beta[member] + step));
            // With near-duplicate columns the step can be wild, and the anchor is the better start.
            let guess = context.evaluate(context.conform(beta, local.finish()));
            context.improves(&here, &guess).then_some(guess.at)
        });
        self.start = start;
        self.history.hessian = Some((factor, factored_ridge));
    }

    /// The residual where the next descent will start.
    pub(crate) fn predicted_residual(&self, goal: &Goal) -> Vec<f32> {
        let mut residual: Vec<f32> =
            self.anchor.residual.iter().map(|&residual| residual as f32).collect();
        if let Some(start) = &self.start {
            let slope = self.with_context(goal, |context| context.evaluate(start.clone()).slope);
            self.problem.kernel.axpy(1.0, &slope, &mut residual);
        }
        residual
    }
}
