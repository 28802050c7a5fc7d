//! A matrix of your own: the products of all pairs of features, computed when riata asks for them.
//!
//! `cargo run --release --example custom_matrix`

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use riata::{Column, Fit, Matrix, Response, Result};

const SAMPLES: usize = 1000;
const FEATURES: usize = 300;

/// Takes about 3 MB, where the 44,850 products would take 359 MB.
struct Interactions {
    features: Vec<Vec<f64>>,
    pairs: Vec<(usize, usize)>,
}

impl Interactions {
    fn new(features: Vec<Vec<f64>>) -> Self {
        let pairs = (0..features.len()).flat_map(|b| (0..b).map(move |a| (a, b))).collect();
        Self { features, pairs }
    }

    fn product(&self, (a, b): (usize, usize)) -> Vec<f64> {
        self.features[a].iter().zip(&self.features[b]).map(|(a, b)| a * b).collect()
    }
}

impl Matrix for Interactions {
    fn rows(&self) -> usize {
        self.features[0].len()
    }

    fn columns(&self) -> usize {
        self.pairs.len()
    }

    fn read(&self, indices: &[usize]) -> Result<Vec<Column<'_>>> {
        Ok(indices.iter().map(|&j| Column::Dense(self.product(self.pairs[j]).into())).collect())
    }
}

fn main() -> Result<()> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut normals = || (0..SAMPLES).map(|_| random.sample(StandardNormal)).collect::<Vec<f64>>();
    let matrix = Interactions::new((0..FEATURES).map(|_| normals()).collect());

    let mut y = normals();
    for (pair, beta) in [((3, 17), 1.0), ((40, 41), -0.7), ((5, 250), 0.5)] {
        println!("True:   {beta:+.2} for {pair:?}");
        y.iter_mut().zip(matrix.product(pair)).for_each(|(y, x)| *y += beta * x);
    }

    // The fit keeps only as many columns as the budget allows, and asks for the rest again.
    let fit = Fit::new(&matrix).memory(64 << 20).lambdas(vec![0.15]);
    for effect in &fit.run(&Response::gaussian(y))?.steps[0].effects {
        println!("Fitted: {:+.2} for {:?}", effect.beta, matrix.pairs[effect.column as usize]);
    }
    Ok(())
}
