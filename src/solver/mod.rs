//! One lambda at a time, on the *members*: the groups that screening has let in.
//!
//! The solver alternates between a descent in single precision and an exact check in double
//! precision. Only the check decides that a solution is good enough.

mod acceleration;
mod block_solver;
mod blocks;
mod cholesky;
mod clusters;
mod descent;
mod local;
mod members;
mod metric;
mod newton;
mod problem;
mod standby;
mod sweep;
mod warm_start;

use std::sync::atomic::{AtomicBool, Ordering};

use serde::Serialize;

use self::descent::{Anchor, Arrival, Context, Effort, Ending, Iterate};
pub(crate) use self::members::Solution;
use self::metric::{Metric, Projected};
pub(crate) use self::problem::{Problem, Unpenalized};
pub(crate) use self::standby::Standby;
use self::sweep::Sweeper;
use self::warm_start::History;
use crate::kernel::Operand;
use crate::matrix::{Features, tiles};
use crate::penalty::{Penalty, Shape, worse};

/// How each lambda is solved on the working set. All reach the same tolerance.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Algorithm {
    /// Block coordinate descent or, for SLOPE, its hybrid with proximal gradient steps.
    #[default]
    CoordinateDescent,
    /// Proximal gradient descent.
    Ista,
    /// Proximal gradient descent with momentum and restarts.
    Fista,
}

/// How coordinate descent keeps its gradients up to date.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub enum Updates {
    /// Covariance updates while the columns in play fit in one block, and naive ones from then on.
    #[default]
    Auto,
    /// Through the residual, a block of neighbouring columns at a time.
    Naive,
    /// Through the Gram matrix of all columns in play, whose memory grows with their square.
    Covariance,
}

/// What a call of [`Solver::solve`] is to reach.
pub(crate) struct Goal<'s> {
    pub(crate) penalty: &'s Penalty,
    pub(crate) lambda: f64,
    /// The largest violation to accept, not divided by lambda.
    pub(crate) tolerance: f64,
    /// The memory that may go to speeding things up.
    pub(crate) spare: usize,
    pub(crate) interrupt: &'s AtomicBool,
    /// Present when this fit has the threads to itself.
    pub(crate) standby: Option<&'s Standby>,
}

impl Goal<'_> {
    pub(crate) fn interrupted(&self) -> bool {
        self.interrupt.load(Ordering::Relaxed)
    }
}

const BOLDEST_AIM: f64 = 0.8;

pub(crate) struct Solver<'a> {
    problem: Problem<'a>,
    algorithm: Algorithm,
    updates: Updates,
    members: Features<'a>,
    anchor: Anchor,
    /// Where the next descent starts, if not at the anchor.
    start: Option<Iterate>,
    history: History,
    metric: Metric,
    /// For each member column, its products with the metric's whitened unpenalized terms.
    loadings: Vec<f64>,
    sweeper: Sweeper,
    /// Whether the blocks were made for other members.
    blocks_outdated: bool,
    /// The share of the tolerance that a descent aims for. Its estimate of the violation is hopeful
    /// where convergence is slow, and this learns by how much.
    aim: f64,
    /// The sweeps of the last descent, and of all.
    last_sweeps: usize,
    pub(crate) sweeps: usize,
}

impl<'a> Solver<'a> {
    /// A solver with no members, at the loss's first guess for the intercepts.
    pub(crate) fn new(problem: Problem<'a>, algorithm: Algorithm, updates: Updates) -> Self {
        let mut anchor = Anchor {
            gamma: vec![0.0; problem.free.len() * problem.responses],
            ..Anchor::default()
        };
        anchor.compute(&problem, &[]);
        anchor.gamma[..problem.responses].copy_from_slice(&problem.loss.start(&anchor.eta));
        anchor.compute(&problem, &[]);
        Self {
            metric: Metric::new(&problem, &anchor.curvature(&problem)),
            problem,
            algorithm,
            updates,
            members: Features::default(),
            anchor,
            start: None,
            history: History::default(),
            loadings: Vec::new(),
            sweeper: Sweeper::new(),
            blocks_outdated: false,
            aim: BOLDEST_AIM,
            last_sweeps: 0,
            sweeps: 0,
        }
    }

    pub(crate) fn problem(&self) -> &Problem<'a> {
        &self.problem
    }

    pub(crate) fn members(&self) -> &Features<'a> {
        &self.members
    }

    /// The last point that was checked exactly.
    pub(crate) fn anchor(&self) -> &Anchor {
        &self.anchor
    }

    pub(crate) fn shape(&self) -> Shape<'_> {
        Shape { spans: self.members.spans(), responses: self.problem.responses }
    }

    /// The anchor's violation over the members and the unpenalized terms.
    fn violation(&self, goal: &Goal) -> f64 {
        let penalized = goal.penalty.violation(
            self.shape(),
            goal.lambda,
            &self.anchor.beta,
            &self.anchor.gradient,
        );
        self.anchor.free_gradient.iter().map(|gradient| gradient.abs()).fold(penalized, worse)
    }

    /// Descends until the goal is reached, progress ends or it is interrupted. Returns the violation.
    pub(crate) fn solve(&mut self, goal: &Goal) -> f64 {
        /// Descents in a row that may fail to cut the violation by a tenth.
        const PATIENCE: usize = 12;
        const MAX_DESCENTS: usize = 500;
        let (mut best, mut idle, mut misled) = (f64::INFINITY, 0, false);
        let (mut violation, first_sweep) = (self.violation(goal), self.sweeps);
        for _ in 0..MAX_DESCENTS {
            if violation <= goal.tolerance
                || !violation.is_finite()
                || idle == PATIENCE
                || goal.interrupted()
            {
                break;
            }
            self.review_metric(misled);
            let effort = Effort { aim: self.aim, sweeps: self.sweeps - first_sweep };
            let ending = self.descend(goal, effort);
            (misled, violation) = (ending == Ending::Misled, self.violation(goal));
            if ending == Ending::Satisfied {
                let margin = goal.tolerance / violation;
                self.aim = (self.aim
                    * if margin < 1.0 { 0.7 * margin.max(0.3) } else { margin.sqrt().min(1.3) })
                .clamp(1e-3, BOLDEST_AIM);
            }
            (best, idle) = if violation < 0.9 * best { (violation, 0) } else { (best, idle + 1) };
        }
        self.start = None;
        violation
    }

    /// Renews the metric, and all that was computed with it, if the curvature has moved too far.
    fn review_metric(&mut self, misled: bool) {
        if self.problem.quadratic {
            return;
        }
        let curvature = self.anchor.curvature(&self.problem);
        // Measured: renewing costs about ten sweeps, and stale weights add few where sweeps are few.
        let crawls = self.sweeper.uses_newton || self.last_sweeps >= 10;
        let limit = match self.sweeper.blocks.len() {
            _ if misled || self.members.width() < 8 => 1e-3,
            2.. if !crawls => 0.22,
            _ => 0.08,
        };
        if self.metric.drift(&curvature) > limit {
            self.metric = Metric::new(&self.problem, &curvature);
            self.loadings = self.metric.loadings(&self.problem, &self.members.all_operands());
            self.sweeper.blocks.clear();
            self.blocks_outdated = true;
            self.sweeper.newton = None;
        }
    }

    /// One descent, to a new anchor.
    fn descend(&mut self, goal: &Goal, effort: Effort) -> Ending {
        if std::mem::take(&mut self.blocks_outdated)
            && self.algorithm == Algorithm::CoordinateDescent
        {
            let updates = self.updates;
            self.with_context(goal, |context, sweeper| sweeper.rebuild_blocks(context, updates));
        }
        let start = self.start.take().unwrap_or_else(|| Iterate::at(&self.anchor));
        let algorithm = self.algorithm;
        let Arrival { at, sweeps, ending } = self.with_context(goal, |context, sweeper| {
            context.descend(sweeper, algorithm, start, goal, effort)
        });
        (self.last_sweeps, self.sweeps) = (sweeps, self.sweeps + sweeps);
        (self.anchor.beta, self.anchor.gamma) = (at.beta, at.gamma);
        self.anchor.compute(&self.problem, &self.members.all_operands());
        ending
    }

    fn with_context<R>(
        &mut self,
        goal: &Goal,
        work: impl FnOnce(&Context, &mut Sweeper) -> R,
    ) -> R {
        let operands = self.members.all_operands();
        let context = Context {
            problem: &self.problem,
            metric: &self.metric,
            anchor: &self.anchor,
            members: &self.members,
            columns: Projected { operands: &operands, loadings: &self.loadings },
            shape: Shape { spans: self.members.spans(), responses: self.problem.responses },
            penalty: goal.penalty,
            lambda: goal.lambda,
        };
        work(&context, &mut self.sweeper)
    }
}

impl Anchor {
    /// Computes all else from the coefficients.
    fn compute(&mut self, problem: &Problem, members: &[Operand]) {
        self.eta.clear();
        match problem.offset {
            // A sample with no offset has no weight either.
            Some(offset) => (0..problem.responses).for_each(|_| {
                self.eta.extend(offset.iter().map(|&o| if o.is_nan() { 0.0 } else { o }))
            }),
            None => self.eta.resize(problem.samples * problem.responses, 0.0),
        }
        let columns = [&problem.free.operands, members].concat();
        tiles::accumulate(
            problem.kernel,
            &columns,
            &[self.gamma.as_slice(), &self.beta].concat(),
            &mut self.eta,
        );
        self.residual.resize(self.eta.len(), 0.0);
        problem.loss.residual(&self.eta, &mut self.residual);
        self.free_gradient = problem.products(&columns, &self.residual);
        self.gradient = self.free_gradient.split_off(self.gamma.len());
    }

    fn curvature(&self, problem: &Problem) -> Vec<f64> {
        let mut curvature = vec![0.0; problem.samples];
        problem.loss.curvature(&self.eta, &mut curvature);
        curvature
    }
}
