//! Predicting the next lambda's solution, which is both a warm start and the best guide to screening.

use super::descent::Iterate;
use super::local::Local;
use super::newton::Newton;
use super::{Goal, Solver};
use crate::penalty::Penalty;

/// What is remembered of the path behind the anchor.
#[derive(Default)]
pub(super) struct History {
    /// The lambda before the anchor's, and its solution, whose shift is made from `previous_eta`.
    pub(super) previous: Option<(f64, Iterate)>,
    previous_eta: Vec<f64>,
}

impl Solver<'_> {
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
        self.start = self.with_context(goal, |context, _| {
            let guess = context.evaluate(context.conform(&here.beta, guess));
            // Among correlated columns, stopping some at zero can undo all that the line gains.
            context.improves(&context.evaluate(here), &guess).then_some(guess.at)
        });
        self.start.is_some()
    }

    /// Takes a Newton step on the nonzero members, as in Larsson and Wallin, "The Hessian Screening
    /// Rule". It is for an elastic net with one response and no groups. Returns whether it could.
    pub(crate) fn follow_hessian(&mut self, goal: &Goal) -> bool {
        self.history.previous = None;
        let nonzero = self.anchor.beta.iter().filter(|&&beta| beta != 0.0).count();
        self.start = self.with_context(goal, |context, sweeper| {
            let Penalty::ElasticNet(net) = *goal.penalty else { return None };
            if Newton::bytes_for(nonzero) > goal.spare {
                return None;
            }
            let here = context.evaluate(Iterate::at(context.anchor));
            let mut local = Local::new(context, &here);
            sweeper.newton_step(context, net, &mut local);
            let guess = context.evaluate(local.finish());
            context.improves(&here, &guess).then_some(guess.at)
        });
        self.start.is_some()
    }

    /// Whether descent has found it worth its while to keep the factor that this needs.
    pub(crate) fn takes_newton_steps(&self) -> bool {
        self.sweeper.uses_newton
    }

    /// The residual where the next descent will start.
    pub(crate) fn predicted_residual(&mut self, goal: &Goal) -> Vec<f32> {
        let mut residual: Vec<f32> =
            self.anchor.residual.iter().map(|&residual| residual as f32).collect();
        if let Some(start) = self.start.clone() {
            let slope = self.with_context(goal, |context, _| context.evaluate(start).slope);
            self.problem.kernel.axpy(1.0, &slope, &mut residual);
        }
        residual
    }
}
