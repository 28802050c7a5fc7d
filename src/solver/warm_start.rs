//! Predicting the next lambda's solution, which is both a warm start and the best guide to screening.

use super::movers::solve_largest_movers;
use super::newton::Newton;
use super::problem::Goal;
use super::quadratic_model::QuadraticModel;
use super::solve::{EarlierSolution, Solver};
use super::subproblem::Iterate;
use crate::penalty::Structure;

/// The line through the last two solutions is followed for at most this many times their distance.
const LONGEST_REACH: f64 = 2.0;

impl Solver<'_> {
    /// Continues the line through the last two solutions, the later of which is at `lambda`. The
    /// lasso's path is such a line until a coefficient enters or leaves. Returns whether there was one.
    pub(crate) fn extrapolate(&mut self, lambda: f64, goal: &Goal) -> bool {
        let earlier = self.earlier.take();
        let (here, start) = self.with_subproblem(goal, |subproblem, sweeper| {
            let here = subproblem.origin();
            let start = earlier.and_then(|earlier| {
                let reach = (lambda - goal.lambda) / (earlier.lambda - lambda);
                if !(reach > 0.0 && reach.is_finite()) {
                    return None;
                }
                let shift = subproblem
                    .problem
                    .engine
                    .mix(&[(1.0, &earlier.at.shift), (-1.0, &subproblem.checked.eta)]);
                let guess = subproblem.towards(
                    &here.at,
                    &[(&Iterate { shift, ..earlier.at }, -reach.min(LONGEST_REACH))],
                );
                let mut guess = subproblem.evaluate(subproblem.conform(&here.at.beta, guess));
                // Where an effect has passed from one variant to its near copy, the line overshoots.
                if sweeper.has_crawled
                    && let Structure::Separable(penalty) = goal.penalty.structure()
                {
                    let mut model = QuadraticModel::new(subproblem, &guess);
                    solve_largest_movers(
                        subproblem,
                        penalty,
                        &mut model,
                        &here.at.beta,
                        goal.tolerance,
                    );
                    guess = subproblem.evaluate(model.finish());
                }
                // Among correlated columns, stopping some at zero can undo all that the line gains.
                subproblem.improves(&here, &guess).then_some(guess)
            });
            (here.at, start)
        });
        let at = Iterate { shift: self.problem.engine.mix(&[(1.0, &self.checked.eta)]), ..here };
        (self.earlier, self.start) = (Some(EarlierSolution { lambda, at }), start);
        self.start.is_some()
    }

    /// Takes a Newton step on the nonzero coefficients, as in Larsson and Wallin, "The Hessian
    /// Screening Rule". It is for one response and no groups. Returns whether it could.
    pub(crate) fn follow_hessian(&mut self, goal: &Goal) -> bool {
        self.earlier = None;
        let nonzero = self.checked.beta.iter().filter(|&&beta| beta != 0.0).count();
        self.start = self.with_subproblem(goal, |subproblem, sweeper| {
            let Structure::Separable(penalty) = goal.penalty.structure() else { return None };
            let has_groups = subproblem.checked.beta.len() > subproblem.active.len();
            if has_groups || Newton::<usize>::bytes_for(nonzero) > goal.spare_bytes {
                return None;
            }
            let here = subproblem.origin();
            let mut model = QuadraticModel::new(subproblem, &here);
            sweeper.newton_step(subproblem, penalty, &mut model);
            let guess = subproblem.evaluate(model.finish());
            subproblem.improves(&here, &guess).then_some(guess)
        });
        self.start.is_some()
    }

    /// Whether descent has found it worth its while to keep the factor that this needs.
    pub(crate) fn takes_newton_steps(&self) -> bool {
        self.sweeper.takes_newton_steps
    }

    /// The residual that is predicted for the goal, from the checked point at `lambda`. It leaves the
    /// next warm start as it was.
    pub(crate) fn residual_ahead(&mut self, lambda: f64, goal: &Goal) -> Vec<f64> {
        /// With more groups, the Hessian's factor would cost more than the path.
        const FEW_GROUPS: usize = 256;
        let earlier = self.earlier.clone();
        if self.active.len() <= FEW_GROUPS || self.takes_newton_steps() {
            self.follow_hessian(goal);
        } else {
            self.extrapolate(lambda, goal);
        }
        let residual = self.predicted_residual(goal);
        (self.earlier, self.start) = (earlier, None);
        residual
    }

    /// The residual where the next descent will start.
    pub(crate) fn predicted_residual(&mut self, goal: &Goal) -> Vec<f64> {
        let Some(mut start) = self.start.take() else { return self.checked.residual.clone() };
        let residual = self.with_subproblem(goal, |subproblem, sweeper| {
            // Only a Newton step leaves the unpenalized terms far behind.
            let at = &mut start.at;
            if sweeper.newton.is_some() && !at.pending.is_empty() {
                let problem = subproblem.problem;
                let steps = subproblem.curvature.newton_step(at.pending.clone(), problem.responses);
                problem.engine.add(&problem.unpenalized.columns(), &steps, 0.0, &mut at.shift);
                problem.engine.kernel.axpy(1.0, &steps, &mut at.unpenalized);
                at.pending.fill(0.0);
            }
            subproblem.residual(&start)
        });
        self.start = Some(start);
        residual
    }
}
