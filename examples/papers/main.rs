//! Reruns the experiments of the papers behind riata, and prints a Markdown table for each.
//!
//! `cargo run --release --example papers [NAME]...`; docs/experiments.md discusses the results.

mod block;
mod design;
mod hessian;
mod joshy;
mod moments;
mod scale_power;
mod slope;
mod speedup;
mod table;
mod violations;

use std::process::ExitCode;

use rand::SeedableRng;

use crate::design::Random;

type Experiment = fn(&mut Random) -> riata::Result<()>;

const EXPERIMENTS: [(&str, Experiment); 7] = [
    ("joshy", joshy::run),
    ("violations", violations::run),
    ("speedup", speedup::run),
    ("hessian", hessian::run),
    ("block", block::run),
    ("slope", slope::run),
    ("scale-power", scale_power::run),
];

fn main() -> ExitCode {
    let names = EXPERIMENTS.map(|(name, _)| name);
    let wanted: Vec<_> = std::env::args().skip(1).collect();
    if let Some(unknown) = wanted.iter().find(|name| !names.contains(&name.as_str())) {
        eprintln!("There is no experiment {unknown:?}. Choose from: {}.", names.join(", "));
        return ExitCode::from(2);
    }
    for (name, run) in EXPERIMENTS {
        if wanted.is_empty() || wanted.iter().any(|wanted| wanted == name) {
            println!("## {name}\n");
            // A generator of its own gives an experiment the same data alone as with the others.
            if let Err(error) = run(&mut Random::seed_from_u64(1)) {
                eprintln!("{name}: {error}");
                return ExitCode::FAILURE;
            }
            println!();
        }
    }
    ExitCode::SUCCESS
}
