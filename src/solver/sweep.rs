//! One sweep over the members, by each of the methods.

use super::block_solver::{BlockSolver, Setting};
use super::blocks::Block;
use super::clusters::ClusterSweep;
use super::descent::{Context, Iterate, Point};
use super::local::Local;
use crate::penalty::{ElasticNet, Penalty, worse};

/// What the methods keep from one sweep to the next.
pub(super) struct Sweeper {
    pub(super) blocks: Vec<Block>,
    /// The inverse of the proximal gradient step size, found by backtracking.
    stiffness: f64,
}

pub(super) struct Swept {
    pub(super) to: Iterate,
    /// The largest violation met on the way.
    pub(super) violation: f64,
    /// Whether the sweep minimized the whole model, and not a part at a time.
    pub(super) complete: bool,
}

impl Sweeper {
    pub(super) fn new() -> Self {
        Self { blocks: Vec::new(), stiffness: 0.0 }
    }

    /// Coordinate descent: by blocks for the elastic net, and for SLOPE a proximal gradient step
    /// followed by descent over the clusters.
    pub(super) fn coordinates(&mut self, context: &Context, from: &Point, target: f64) -> Swept {
        let mut local = Local::new(context, from);
        let (violation, complete) = match context.penalty {
            Penalty::ElasticNet(net) => self.blocks(context, *net, &mut local, target),
            Penalty::Slope(slope) => {
                let violation = self.proximal_step(context, &mut local);
                ClusterSweep::new(slope, context.lambda, context.problem.responses, &self.blocks)
                    .run(&mut local);
                (violation, false)
            }
        };
        Swept { violation: worse(violation, local.free_violation), complete, to: local.finish() }
    }

    pub(super) fn proximal(&mut self, context: &Context, from: &Point) -> Swept {
        let mut local = Local::new(context, from);
        let violation = self.proximal_step(context, &mut local);
        Swept {
            violation: worse(violation, local.free_violation),
            complete: false,
            to: local.finish(),
        }
    }

    fn blocks(
        &mut self,
        context: &Context,
        net: ElasticNet,
        local: &mut Local,
        target: f64,
    ) -> (f64, bool) {
        let setting = Setting {
            kernel: context.problem.kernel,
            net,
            lambda: context.lambda,
            shape: context.shape,
        };
        let alone = self.blocks.len() <= 1;
        let (mut worst, mut complete) = (0.0, alone);
        for block in &mut self.blocks {
            let first = block.columns.start * context.problem.responses;
            let gradient = local.gradient(&block.columns.clone().collect::<Vec<_>>());
            let mut solver = BlockSolver::new(setting, block, local.beta(), gradient);
            let violation = solver.violation();
            worst = worse(worst, violation);
            // The other blocks will undo some of this one's work, so it need not be finished.
            complete &= solver.solve(if alone {
                0.2 * target
            } else {
                f64::max(0.1 * target, 0.02 * violation)
            });
            solver
                .beta
                .iter()
                .enumerate()
                .for_each(|(index, &value)| local.assign(first + index, value));
        }
        (worst, complete)
    }

    /// Returns the violation before the step.
    fn proximal_step(&mut self, context: &Context, local: &mut Local) -> f64 {
        let Context { penalty, shape, lambda, .. } = *context;
        let gradient = local.gradient(&(0..context.columns.operands.len()).collect::<Vec<_>>());
        let violation = penalty.violation(shape, lambda, local.beta(), &gradient);
        // The curvature along a step is mostly far below the largest, so each step tries for more.
        self.stiffness = if self.stiffness > 0.0 { 0.9 * self.stiffness } else { 1e-12 };
        while self.stiffness.is_finite() {
            let mut beta: Vec<f64> = local
                .beta()
                .iter()
                .zip(&gradient)
                .map(|(beta, g)| beta + g / self.stiffness)
                .collect();
            penalty.shrink(shape, lambda / self.stiffness, &mut beta);
            let curvature = local.try_move(&beta, self.stiffness);
            if curvature <= self.stiffness {
                break;
            }
            self.stiffness = f64::max(
                1.5 * self.stiffness,
                if curvature.is_finite() { curvature } else { 1e3 * self.stiffness },
            );
        }
        violation
    }
}
