//! The simulated people: their covariates, genetic values and traits.

use std::array;
use std::io::{self, Write};

use rand::RngExt;
use rand_distr::{Exp1, Poisson, StandardNormal};
use rayon::prelude::*;

use super::Random;
use crate::formats::bed;

/// The quantitative traits, each with its own effects at the same causal variants.
const TRAITS: usize = 16;
const COMPONENTS: usize = 10;
const MINORITY_SHARE: f64 = 0.2;
const HERITABILITY: f64 = 0.5;
const PREVALENCE: f64 = 0.2;
const SUBTYPES: [&str; 3] = ["alpha", "beta", "gamma"];
/// The samples whose genetic values one task updates.
const SAMPLES_PER_TASK: usize = 1024;

struct Person {
    age: f64,
    is_male: bool,
    in_minority: bool,
}

impl Person {
    /// What the covariates add to every trait.
    fn baseline(&self) -> f64 {
        (self.age - 55.0) / 50.0 + 0.4 * f64::from(self.is_male) - 0.3 * f64::from(self.in_minority)
    }
}

/// A variant that affects the traits.
pub(super) struct Cause<'a> {
    calls: &'a [u8],
    /// For each two-bit code, what it adds to each trait.
    effects: [[f32; TRAITS]; 4],
}

impl<'a> Cause<'a> {
    /// Draws heavy-tailed effects for the variant divided by its standard deviation to the `power`.
    pub(super) fn new(calls: &'a [u8], samples: usize, power: f64, random: &mut Random) -> Self {
        let mut tally = [0.0; 4];
        (0..samples).for_each(|i| tally[usize::from(bed::code(calls, i))] += 1.0);
        let [two, _, one, zero]: [f64; 4] = tally;
        let mean = (2.0 * two + one) / (two + one + zero).max(1.0);
        let centred = [2.0 - mean, 0.0, 1.0 - mean, -mean];
        let squares: f64 = centred.iter().zip(tally).map(|(x, count)| x * x * count).sum();
        let scale = if squares > 0.0 { (samples as f64 / squares).sqrt().powf(power) } else { 0.0 };
        let laplace: [f64; TRAITS] =
            array::from_fn(|_| random.sample::<f64, _>(Exp1) - random.sample::<f64, _>(Exp1));
        Self { calls, effects: centred.map(|x| laplace.map(|beta| (beta * x * scale) as f32)) }
    }
}

pub(super) struct People {
    people: Vec<Person>,
    genetic: Vec<[f32; TRAITS]>,
}

impl People {
    pub(super) fn new(samples: usize, random: &mut Random) -> Self {
        let person = |_| Person {
            age: random.random_range(40.0..70.0),
            is_male: random.random(),
            in_minority: random.random_bool(MINORITY_SHARE),
        };
        Self { people: (0..samples).map(person).collect(), genetic: vec![[0.0; TRAITS]; samples] }
    }

    pub(super) fn in_minority(&self) -> Vec<bool> {
        self.people.iter().map(|person| person.in_minority).collect()
    }

    /// Adds the causes in order for each sample, so that the threads leave no trace in the sums.
    pub(super) fn inherit(&mut self, causes: &[Cause<'_>]) {
        self.genetic.par_chunks_mut(SAMPLES_PER_TASK).enumerate().for_each(|(task, values)| {
            for cause in causes {
                for (i, value) in (task * SAMPLES_PER_TASK..).zip(values.iter_mut()) {
                    let effect = &cause.effects[usize::from(bed::code(cause.calls, i))];
                    *value = array::from_fn(|k| value[k] + effect[k]);
                }
            }
        });
    }

    pub(super) fn write_fam(&self, out: &mut impl Write) -> io::Result<()> {
        for (i, person) in self.people.iter().enumerate() {
            writeln!(out, "F{i}\tS{i}\t0\t0\t{}\t-9", sex_code(person))?;
        }
        Ok(())
    }

    pub(super) fn write_psam(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "#FID\tIID\tSEX")?;
        for (i, person) in self.people.iter().enumerate() {
            writeln!(out, "F{i}\tS{i}\t{}", sex_code(person))?;
        }
        Ok(())
    }

    /// Age, sex and principal components, of which only the first carries ancestry.
    pub(super) fn write_covariates(
        &self,
        out: &mut impl Write,
        random: &mut Random,
    ) -> io::Result<()> {
        write!(out, "#FID\tIID\tage\tsex")?;
        (1..=COMPONENTS).try_for_each(|k| write!(out, "\tPC{k}"))?;
        for (i, person) in self.people.iter().enumerate() {
            let ancestry = f64::from(person.in_minority) - MINORITY_SHARE + 0.05 * normal(random);
            write!(out, "\nF{i}\tS{i}\t{:.1}\t{}\t{ancestry:.4}", person.age, sex_code(person))?;
            (1..COMPONENTS).try_for_each(|_| write!(out, "\t{:.4}", 0.01 * normal(random)))?;
        }
        writeln!(out)
    }

    /// The quantitative traits, then one of each other family, which share the genetics of `y1`.
    pub(super) fn write_traits(&self, out: &mut impl Write, random: &mut Random) -> io::Result<()> {
        let scales = self.genetic_scales();
        let genetic = |i: usize, k: usize| f64::from(self.genetic[i][k]) * scales[k];
        let mut value = |i: usize, k: usize| {
            let noise = (1.0 - HERITABILITY).sqrt() * normal(random);
            self.people[i].baseline() + HERITABILITY.sqrt() * genetic(i, k) + noise
        };
        let values: Vec<[f64; TRAITS]> =
            (0..self.people.len()).map(|i| array::from_fn(|k| value(i, k))).collect();
        let mut liabilities: Vec<_> = values.iter().map(|y| y[0]).collect();
        let controls = ((1.0 - PREVALENCE) * values.len() as f64) as usize;
        let threshold = *liabilities.select_nth_unstable_by(controls, f64::total_cmp).1;

        write!(out, "#FID\tIID")?;
        (1..=TRAITS).try_for_each(|k| write!(out, "\ty{k}"))?;
        writeln!(out, "\tcase\tcount\ttime\tevent\tsubtype\tsplit")?;
        for (i, (person, y)) in self.people.iter().zip(&values).enumerate() {
            write!(out, "F{i}\tS{i}")?;
            y.iter().try_for_each(|y| write!(out, "\t{y:.4}"))?;
            let case = u8::from(y[0] >= threshold);
            let log_rate = (0.5 * person.baseline() + 0.4 * genetic(i, 0)).min(10.0);
            let count = random.sample(Poisson::new(log_rate.exp()).map_err(io::Error::other)?);
            let (months, event) = follow_up(person.baseline() + 0.7 * genetic(i, 0), random);
            let subtype = (0..SUBTYPES.len()).max_by(|&a, &b| y[a].total_cmp(&y[b]));
            let subtype = SUBTYPES[subtype.unwrap_or(0)];
            let split = match random.random_range(0..100) {
                0..70 => "train",
                70..85 => "val",
                _ => "test",
            };
            writeln!(out, "\t{case}\t{count}\t{months}\t{}\t{subtype}\t{split}", u8::from(event))?;
        }
        Ok(())
    }

    /// What gives each trait's genetic values, which are already centred, a variance of one.
    fn genetic_scales(&self) -> [f64; TRAITS] {
        array::from_fn(|k| {
            let squares: f64 = self.genetic.iter().map(|value| f64::from(value[k]).powi(2)).sum();
            if squares > 0.0 { (self.genetic.len() as f64 / squares).sqrt() } else { 0.0 }
        })
    }
}

fn sex_code(person: &Person) -> u8 {
    if person.is_male { 1 } else { 2 }
}

fn normal(random: &mut Random) -> f64 {
    random.sample(StandardNormal)
}

/// The time in whole months, so that there are ties, and whether it ends in the event.
fn follow_up(log_hazard: f64, random: &mut Random) -> (u32, bool) {
    let onset = 240.0 * random.sample::<f64, _>(Exp1) / log_hazard.exp();
    let censoring = random.random_range(24.0..180.0);
    (onset.min(censoring) as u32 + 1, onset <= censoring)
}
