//! One sweep over the active set, by each of the methods.

use std::ops::Range;

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::Serialize;

use super::block_solver::BlockSolver;
use super::blocks::{BLOCK_COLUMNS, Block, BlockBuilder};
use super::clusters::ClusterSweep;
use super::movers::solve_largest_movers;
use super::newton::{Newton, NewtonTerm};
use super::quadratic_model::QuadraticModel;
use super::scaled_groups::GroupKey;
use super::subproblem::{Iterate, Point, Subproblem};
use crate::engine::GramPrecision;
use crate::penalty::{Separable, Shape, Structure, worse};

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
    /// The same as `Naive`, whose one block is all there is to a small model.
    #[default]
    Auto,
    /// Through the residual, a block of neighbouring columns at a time.
    Naive,
    /// Through the Gram matrix of all active columns, whose memory grows with their square.
    Covariance,
}

/// A *round* solves several blocks at once, each blind to the others' moves. Chance correlations
/// between them stay harmless while there are this many samples for each, up to the most in a round.
const SAMPLES_FOR_A_BLOCK: usize = 4096;
const MAX_ROUND_BLOCKS: usize = 8;

/// With fewer rounds in a sweep, the blocks of a round would be neighbours.
const LEAST_ROUNDS: usize = 4;

/// The columns in a block where distant columns are correlated, and the median correlation that
/// shows it, beyond two standard errors.
const SMALL_BLOCK_COLUMNS: usize = BLOCK_COLUMNS / 6;
const SHARED_CORRELATION: f64 = 0.15;

/// A lone block is solved to this share of the descent's target. One of many is solved to the second
/// share, or to the third of its own violation, since the others will undo some of its work.
const LONE_BLOCK_TARGET: f64 = 0.2;
const BLOCK_TARGET: f64 = 0.1;
const BLOCK_PROGRESS: f64 = 0.02;

/// A descent crawls if a sweep meets more than this share of the violation that the one before met.
const CRAWL: f64 = 0.55;

/// The work of a fit so far. A round is one meeting of the threads over the samples.
#[derive(Clone, Copy, Default)]
pub(crate) struct SweepCounts {
    pub(crate) sweeps: usize,
    pub(crate) rounds: usize,
}

/// What the methods keep from one sweep to the next.
pub(super) struct Sweeper {
    pub(super) algorithm: Algorithm,
    pub(super) updates: Updates,
    pub(super) blocks: Vec<Block>,
    /// Whether the blocks were made for another active set.
    pub(super) blocks_are_outdated: bool,
    round_blocks: usize,
    /// Whether columns are correlated however far apart they are. Large blocks in a fixed order then
    /// undo each other's work, and small ones in a random order do not.
    shares_a_factor: bool,
    shuffler: Xoshiro256PlusPlus,
    /// Whether some descent has crawled from block to block.
    pub(super) has_crawled: bool,
    /// Whether each sweep ends with a Newton step on all nonzero coefficients, and the factor for that.
    pub(super) takes_newton_steps: bool,
    pub(super) newton: Option<Newton<GroupKey>>,
    /// The inverse of the proximal gradient step size, found by backtracking.
    step_curvature: f64,
    pub(super) counts: SweepCounts,
    /// The sweeps that came before the present lambda.
    pub(super) earlier_sweeps: usize,
    /// Those so far that cost more than Newton steps would have.
    avoidable_sweeps: usize,
}

pub(super) struct Swept {
    pub(super) to: Iterate,
    /// The largest violation met on the way.
    pub(super) violation: f64,
    /// Whether the sweep minimized the whole model, and not a part at a time.
    pub(super) is_complete: bool,
}

impl Sweeper {
    pub(super) fn new(algorithm: Algorithm, updates: Updates, samples: usize) -> Self {
        Self {
            algorithm,
            updates,
            blocks: Vec::new(),
            blocks_are_outdated: true,
            round_blocks: (samples / SAMPLES_FOR_A_BLOCK).clamp(1, MAX_ROUND_BLOCKS),
            shares_a_factor: false,
            shuffler: Xoshiro256PlusPlus::seed_from_u64(0),
            has_crawled: false,
            takes_newton_steps: false,
            newton: None,
            step_curvature: 0.0,
            counts: SweepCounts::default(),
            earlier_sweeps: 0,
            avoidable_sweeps: 0,
        }
    }

    /// Forgets all that was computed with the old curvature.
    pub(super) fn forget_hessian(&mut self) {
        (self.blocks, self.blocks_are_outdated, self.newton) = (Vec::new(), true, None);
    }

    /// For when a sweep has failed to lower the objective.
    pub(super) fn take_fewer_blocks(&mut self) {
        if self.blocks.len() > self.round_blocks {
            self.round_blocks = self.round_blocks.div_ceil(2);
        }
    }

    /// `target` is the violation that the descent is to get below, and `last_violation` what its last sweep met.
    pub(super) fn sweep(
        &mut self,
        subproblem: Subproblem,
        from: &Point,
        target: f64,
        last_violation: Option<f64>,
    ) -> Swept {
        self.counts.sweeps += 1;
        if self.algorithm != Algorithm::CoordinateDescent {
            return self.proximal_sweep(subproblem, from);
        }
        if std::mem::take(&mut self.blocks_are_outdated) {
            self.rebuild_blocks(subproblem);
        }
        let mut model = QuadraticModel::new(subproblem, from);
        let (violation, is_complete) = match subproblem.goal.penalty.structure() {
            Structure::Separable(penalty) => {
                let (violation, is_complete) =
                    self.sweep_blocks(subproblem, penalty, &mut model, target);
                self.consider_newton(subproblem, model.beta());
                if violation > target && !is_complete {
                    let crawls = last_violation.is_some_and(|last| violation > CRAWL * last);
                    self.join_blocks(
                        subproblem,
                        penalty,
                        &mut model,
                        crawls.then_some(from),
                        target,
                    );
                }
                (violation, is_complete)
            }
            Structure::Sorted(slope) => {
                let violation = proximal_step(
                    subproblem,
                    &mut model,
                    0..subproblem.active.len(),
                    &mut self.step_curvature,
                );
                let clusters = ClusterSweep::new(
                    slope,
                    subproblem.goal.lambda,
                    subproblem.problem.responses,
                    &self.blocks,
                );
                self.counts.rounds += 1 + clusters.run(&mut model);
                (violation, false)
            }
        };
        Swept {
            violation: worse(violation, model.unpenalized_violation),
            is_complete,
            to: model.finish(),
        }
    }

    pub(super) fn proximal_sweep(&mut self, subproblem: Subproblem, from: &Point) -> Swept {
        self.counts.rounds += 1;
        let mut model = QuadraticModel::new(subproblem, from);
        let violation = proximal_step(
            subproblem,
            &mut model,
            0..subproblem.active.len(),
            &mut self.step_curvature,
        );
        Swept {
            violation: worse(violation, model.unpenalized_violation),
            is_complete: false,
            to: model.finish(),
        }
    }

    fn rebuild_blocks(&mut self, subproblem: Subproblem) {
        let is_divided =
            self.updates != Updates::Covariance && subproblem.active.width() > BLOCK_COLUMNS;
        let is_separable = matches!(subproblem.goal.penalty.structure(), Structure::Separable(_));
        if is_divided && is_separable && !self.shares_a_factor {
            let standard_error = (subproblem.problem.training.samples() as f64).sqrt().recip();
            self.shares_a_factor =
                distant_correlation(subproblem) > SHARED_CORRELATION + 2.0 * standard_error;
        }
        let limit = match is_divided {
            false => usize::MAX,
            true if self.shares_a_factor => SMALL_BLOCK_COLUMNS,
            true => BLOCK_COLUMNS,
        };
        self.blocks = BlockBuilder { subproblem, limit }.rebuild(std::mem::take(&mut self.blocks));
    }

    /// The blocks of each round. They are of one kind, and as far apart in the genome as can be.
    fn rounds(&mut self) -> Vec<Vec<usize>> {
        let mut order: Vec<_> = (0..self.blocks.len()).collect();
        if self.shares_a_factor {
            order.shuffle(&mut self.shuffler);
            return order.into_iter().map(|block| vec![block]).collect();
        }
        let mut rounds = Vec::new();
        for run in order.chunk_by(|&a, &b| self.blocks[a].can_share_round(&self.blocks[b])) {
            let count = run.len().div_ceil(self.round_blocks).max(run.len().min(LEAST_ROUNDS));
            rounds.extend(
                (0..count).map(|round| run[round..].iter().copied().step_by(count).collect()),
            );
        }
        rounds
    }

    /// Returns the largest violation that it met, and whether it minimized the whole model.
    fn sweep_blocks(
        &mut self,
        subproblem: Subproblem,
        penalty: &Separable,
        model: &mut QuadraticModel,
        target: f64,
    ) -> (f64, bool) {
        let (engine, responses) = (subproblem.problem.engine, subproblem.problem.responses);
        let (rounds, is_alone) = (self.rounds(), self.blocks.len() <= 1);
        let (mut worst, mut is_complete) = (0.0, is_alone);
        self.counts.rounds += rounds.len();
        let round_columns = engine.map(&rounds, |round| {
            subproblem.gradient_columns(
                round.iter().flat_map(|&block| self.blocks[block].columns.clone()),
            )
        });
        let mut waiting: Vec<_> = self.blocks.iter_mut().map(Some).collect();
        for (round, columns) in
            rounds.iter().zip(&round_columns).take_while(|_| !engine.is_interrupted())
        {
            let mut blocks: Vec<_> =
                round.iter().filter_map(|&block| waiting[block].take()).collect();
            if let [block] = &mut blocks[..]
                && !block.has_gram()
            {
                worst = worse(
                    worst,
                    proximal_step(
                        subproblem,
                        model,
                        block.groups.clone(),
                        &mut block.step_curvature,
                    ),
                );
                is_complete = false;
                continue;
            }
            let mut gradient = model.gradient_change(columns);
            let mut rest = gradient.as_mut_slice();
            let tasks = blocks.into_iter().map(|block| {
                let own = rest.split_off_mut(..block.columns.len() * responses);
                (own.expect("a gradient for each block"), block)
            });
            let solved = engine.map(tasks, |(gradient, block)| {
                let columns = block.columns.clone();
                model.complete_gradient(columns.clone(), gradient);
                let (groups, beta) = (block.groups.clone(), model.beta());
                let mut solver =
                    BlockSolver::new(subproblem, penalty, block, groups, beta, gradient);
                let violation = solver.violation();
                let own_target = if is_alone {
                    LONE_BLOCK_TARGET * target
                } else {
                    f64::max(BLOCK_TARGET * target, BLOCK_PROGRESS * violation)
                };
                (violation, solver.solve(own_target), model.prepare_move(columns, solver.beta))
            });
            for (violation, has_converged, block_move) in solved {
                (worst, is_complete) = (worse(worst, violation), is_complete && has_converged);
                model.make_move(block_move);
            }
        }
        (worst, is_complete)
    }

    /// Ends a sweep with a step across its blocks, if it needs one. A sweep that crawls gives its start.
    fn join_blocks(
        &mut self,
        subproblem: Subproblem,
        penalty: &Separable,
        model: &mut QuadraticModel,
        crawled_from: Option<&Point>,
        target: f64,
    ) {
        if self.takes_newton_steps {
            self.newton_step(subproblem, penalty, model);
        } else if let Some(from) = crawled_from.filter(|_| self.blocks.len() > 1) {
            self.has_crawled = true;
            self.counts.rounds += 1;
            solve_largest_movers(subproblem, penalty, model, &from.at.beta, BLOCK_TARGET * target);
        }
    }

    /// Decides whether to take Newton steps from now on.
    fn consider_newton(&mut self, subproblem: Subproblem, beta: &[f64]) {
        /// The sweeps for one lambda that never call for Newton steps.
        const FREE_SWEEPS: f64 = 8.0;
        const SWEEPS_TO_COME: f64 = 20.0;
        /// What an entry of the factor costs to make, in sweeps over one column: for its product, and
        /// for each row of the factor in a sample. Keeping it up for one lambda costs a share of that.
        const ENTRY_COST: f64 = 0.6;
        const FACTOR_COST: f64 = 1.0;
        const UPKEEP_SHARE: f64 = 0.04;
        /// A GLM's factor goes with its curvature, which multiplies the upkeep by about this.
        const GLM_REBUILDS: f64 = 2.0;
        /// The memory must hold a factor for this many times the nonzero coefficients.
        const ROOM_TO_GROW: f64 = 1.25;
        let nonzero = beta.iter().filter(|&&beta| beta != 0.0).count();
        let fits = Newton::<GroupKey>::bytes_for((ROOM_TO_GROW * nonzero as f64) as usize)
            <= subproblem.goal.spare_bytes;
        let suits = fits && self.blocks.len() > 1 && beta.len() == subproblem.active.len();
        let entry =
            ENTRY_COST + FACTOR_COST * nonzero as f64 / subproblem.problem.engine.samples as f64;
        let factor_sweeps = entry * (nonzero as f64).powi(2) / beta.len() as f64;
        let rebuilds = if subproblem.problem.is_quadratic() { 1.0 } else { GLM_REBUILDS };
        let sweeps = (self.counts.sweeps - self.earlier_sweeps) as f64;
        if sweeps > FREE_SWEEPS + rebuilds * UPKEEP_SHARE * factor_sweeps {
            self.avoidable_sweeps += 1;
        }
        // The sweeps that Newton steps would have saved so far promise several times as many to come.
        let has_earned = SWEEPS_TO_COME * self.avoidable_sweeps as f64 > factor_sweeps;
        self.takes_newton_steps = suits && (self.takes_newton_steps || has_earned);
        if !fits {
            self.newton = None;
        }
    }

    /// A Newton step on the nonzero coefficients, whose groups must be single columns with one response.
    pub(super) fn newton_step(
        &mut self,
        subproblem: Subproblem,
        penalty: &Separable,
        model: &mut QuadraticModel,
    ) {
        let Subproblem { problem, curvature, active, columns, goal, .. } = subproblem;
        let mut newton =
            Newton::renew(self.newton.take(), problem.engine.kernel, penalty.ridge(goal.lambda));
        let indices = |keys: &[GroupKey]| -> Vec<usize> {
            keys.iter().filter_map(|&key| active.find(key)).collect()
        };
        let is_free =
            |&index: &usize| NewtonTerm::is_free(active.spans[index], model.beta()[index]);
        let support: Vec<_> =
            (0..active.len()).filter(is_free).map(|index| active.keys[index]).collect();
        let ridge = newton.ridge;
        newton.follow(&support, |keys, new| {
            let indices = indices(keys);
            let mut hessian =
                curvature.columns(problem.engine, columns, &indices, new, GramPrecision::Fine);
            for column in &mut hessian {
                let last = column.len() - 1;
                column[last] += ridge * active.spans[indices[last]].omega;
            }
            (!problem.engine.is_interrupted()).then_some(hessian)
        });
        let rows = indices(newton.keys());
        let terms = rows.iter().zip(model.gradient(&rows)).map(|(&index, gradient)| {
            let beta = model.beta()[index];
            NewtonTerm::new(
                penalty.tangent(goal.lambda, active.spans[index], &[beta]),
                beta,
                gradient,
            )
        });
        for (key, value) in newton.minimize(terms.collect()) {
            model.assign(active.find(key).expect("the support is active"), value);
        }
        self.newton = Some(newton);
    }
}

/// A proximal gradient step for some `groups`, whose `curvature` is found by backtracking. Returns
/// their violation before the step.
fn proximal_step(
    subproblem: Subproblem,
    model: &mut QuadraticModel,
    groups: Range<usize>,
    curvature: &mut f64,
) -> f64 {
    /// The curvature along a step is mostly far below the largest, so each step tries for less.
    const RELAXATION: f64 = 0.9;
    const FIRST_CURVATURE: f64 = 1e-12;
    /// The least rise after a step that was too long, and the rise after one that overflowed.
    const RISE: f64 = 1.5;
    const LEAP: f64 = 1e3;
    let (goal, Shape { spans, responses }) = (subproblem.goal, subproblem.shape());
    let Some(first) = spans[groups.clone()].first().map(|span| span.columns().start) else {
        return 0.0;
    };
    let columns = first..spans[groups.end - 1].columns().end;
    let spans: Vec<_> =
        spans[groups].iter().map(|span| span.moved_to(span.columns().start - first)).collect();
    let shape = Shape { spans: &spans, responses };
    let gradient = model.gradient(&columns.clone().collect::<Vec<_>>());
    let beta = model.beta()[first * responses..][..gradient.len()].to_vec();
    *curvature = if curvature.is_normal() { RELAXATION * *curvature } else { FIRST_CURVATURE };
    while curvature.is_finite() {
        let next = goal.penalty.proximal_step(shape, goal.lambda, *curvature, &beta, &gradient);
        let met = model.try_move(columns.clone(), &next, *curvature);
        if met <= *curvature {
            break;
        }
        *curvature = if met.is_finite() { met.max(RISE * *curvature) } else { LEAP * *curvature };
    }
    goal.penalty.violation(shape, goal.lambda, &beta, &gradient)
}

/// The median strength of the correlations among a few evenly spaced columns.
fn distant_correlation(subproblem: Subproblem) -> f64 {
    const PROBES: usize = 8;
    let Subproblem { problem, curvature, columns, .. } = subproblem;
    let probes: Vec<_> = (0..PROBES).map(|probe| probe * columns.len() / PROBES).collect();
    let gram = curvature.columns(problem.engine, columns, &probes, PROBES, GramPrecision::StandIns);
    let pairs = (0..PROBES).flat_map(|i| (0..i).map(move |j| (i, j)));
    let strength = |(i, j): (usize, usize)| {
        gram[i][j].abs() / (gram[i][i] * gram[j][j]).sqrt().max(f64::MIN_POSITIVE)
    };
    let mut strengths: Vec<_> = pairs.map(strength).collect();
    strengths.sort_by(f64::total_cmp);
    strengths[strengths.len() / 2]
}
