//! One sweep over the members, by each of the methods.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::Updates;
use super::block_solver::{BlockSolver, Setting};
use super::blocks::{BLOCK_COLUMNS, Block, Builder};
use super::clusters::ClusterSweep;
use super::descent::{Context, Iterate, Point};
use super::local::Local;
use super::newton::{Newton, Term};
use crate::penalty::{ElasticNet, Penalty, worse};

/// What the methods keep from one sweep to the next.
pub(super) struct Sweeper {
    pub(super) blocks: Vec<Block>,
    /// Whether members are correlated however far apart they are. Large blocks in a fixed order then
    /// undo each other's work, and small ones in a random order do not.
    entangled: bool,
    shuffler: Xoshiro256PlusPlus,
    /// Whether each sweep ends with a Newton step on all nonzero members, and the factor for that,
    /// keyed by group ID.
    pub(super) uses_newton: bool,
    pub(super) newton: Option<Newton>,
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
        Self {
            blocks: Vec::new(),
            entangled: false,
            shuffler: Xoshiro256PlusPlus::seed_from_u64(0),
            uses_newton: false,
            newton: None,
            stiffness: 0.0,
        }
    }

    /// Brings the blocks up to date with the members.
    pub(super) fn rebuild_blocks(&mut self, context: &Context, updates: Updates) {
        let Context { members, columns, metric, .. } = *context;
        let is_divided = updates != Updates::Covariance && members.width() > BLOCK_COLUMNS;
        if is_divided && !self.entangled && matches!(context.penalty, Penalty::ElasticNet(_)) {
            self.entangled =
                distant_correlation(context) > 0.15 + 2.0 / (context.problem.samples as f64).sqrt();
        }
        let limit = match is_divided {
            false => usize::MAX,
            true if self.entangled => BLOCK_COLUMNS / 6,
            true => BLOCK_COLUMNS,
        };
        self.blocks =
            Builder { members, columns, metric, limit }.rebuild(std::mem::take(&mut self.blocks));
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
        let mut order: Vec<_> = self.blocks.iter_mut().collect();
        if self.entangled {
            order.shuffle(&mut self.shuffler);
        }
        for block in order {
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
        if self.uses_newton && !complete && worst > target {
            self.newton_step(context, net, local);
        }
        (worst, complete)
    }

    /// Decides whether to take Newton steps from now on, after `sweeps` for one lambda.
    pub(super) fn consider_newton(
        &mut self,
        context: &Context,
        beta: &[f64],
        sweeps: usize,
        spare: usize,
    ) {
        let (width, samples) = (beta.len() as f64, context.problem.samples as f64);
        let nonzero = beta.iter().filter(|&&beta| beta != 0.0).count();
        let fits = Newton::bytes_for(nonzero + nonzero / 4) <= spare;
        let suitable = fits && self.blocks.len() > 1 && beta.len() == context.shape.spans.len();
        // Measured: the sweeps that cost as much as keeping the factor up to date for one lambda.
        let upkeep =
            0.012 * (nonzero as f64).powi(2) / width * (1.0 + 1.7 * nonzero as f64 / samples);
        let rebuilds = if context.problem.quadratic { 1.0 } else { 2.0 };
        self.uses_newton =
            suitable && (self.uses_newton || sweeps as f64 > 8.0 + rebuilds * upkeep);
        if !fits {
            self.newton = None;
        }
    }

    /// A Newton step on the nonzero members, which must be single columns with one response.
    pub(super) fn newton_step(&mut self, context: &Context, net: ElasticNet, local: &mut Local) {
        let Context { members, metric, lambda, .. } = *context;
        let mut newton =
            Newton::renew(self.newton.take(), context.problem.kernel, net.weights(lambda, 1.0).1);
        let places = |ids: &[usize]| -> Vec<usize> {
            ids.iter().filter_map(|&id| members.find(id)).collect()
        };
        let omega = |member: usize| members.spans()[member].omega;
        let support: Vec<_> = members
            .ids()
            .zip(local.beta())
            .filter(|(_, beta)| **beta != 0.0)
            .map(|(id, _)| id)
            .collect();
        let ridge = newton.ridge;
        newton.follow(&support, |ids, new| {
            let places = places(ids);
            let mut columns = metric.gram_columns(context.columns, &places, new);
            for column in &mut columns {
                let last = column.len() - 1;
                column[last] += ridge * omega(places[last]);
            }
            columns
        });
        let active = places(newton.keys());
        let gradient = local.gradient(&active);
        let terms = active.iter().zip(gradient).map(|(&member, gradient)| {
            Term::new(net, lambda, omega(member), local.beta()[member], gradient)
        });
        for (id, value) in newton.minimize(terms.collect()) {
            local.assign(members.find(id).expect("the support is of members"), value);
        }
        self.newton = Some(newton);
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

/// The median strength of the correlations among a few evenly spaced members.
fn distant_correlation(context: &Context) -> f64 {
    const PROBES: usize = 8;
    let probes: Vec<_> =
        (0..PROBES).map(|probe| probe * context.members.width() / PROBES).collect();
    let gram = context.metric.gram_columns(context.columns, &probes, PROBES);
    let pairs = (0..PROBES).flat_map(|i| (0..i).map(move |j| (i, j)));
    let strength = |(i, j): (usize, usize)| {
        gram[i][j].abs() / (gram[i][i] * gram[j][j]).sqrt().max(f64::MIN_POSITIVE)
    };
    let mut strengths: Vec<_> = pairs.map(strength).collect();
    strengths.sort_by(f64::total_cmp);
    strengths[strengths.len() / 2]
}
