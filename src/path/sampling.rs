//! Which samples each of a trait's fits trains on, and which judge it.

use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_xoshiro::Xoshiro256PlusPlus;

use super::data::Role;
use super::options::{Folds, Options};
use crate::error::{Error, Result};
use crate::family::Response;

/// The samples of one fit.
pub(super) struct Division {
    /// The observation weights, and zero for the samples that it does not train on.
    pub(super) weights: Vec<f64>,
    /// The samples that it is validated on.
    pub(super) validation: Option<Vec<bool>>,
}

/// The divisions of a trait: the fit that is reported, and then one for each fold.
pub(super) struct Sampling {
    pub(super) divisions: Vec<Division>,
    pub(super) test: Option<Vec<bool>>,
}

/// Each sample's observation weight, or zero if it lacks the trait or a covariate.
pub(super) fn usable_weights(response: &Response, options: &Options) -> Vec<f64> {
    let mut weights = response.usable_weights();
    for covariate in &options.covariates.columns {
        weights
            .iter_mut()
            .zip(covariate)
            .filter(|(_, value)| value.is_nan())
            .for_each(|(weight, _)| *weight = 0.0);
    }
    weights
}

impl Sampling {
    /// With `refit`, the validation samples are trained on, and nothing is chosen.
    pub(super) fn new(response: &Response, options: &Options, refit: bool) -> Result<Self> {
        let weights = usable_weights(response, options);
        let role = |i: usize| match &options.roles {
            _ if weights[i] == 0.0 => Role::Unused,
            Some(roles) if roles[i] == Role::Validation && (refit || options.folds.is_some()) => {
                Role::Train
            }
            Some(roles) => roles[i],
            None => Role::Train,
        };
        let samples = 0..weights.len();
        let marks = |test: &dyn Fn(usize) -> bool| -> Option<Vec<bool>> {
            Some(samples.clone().map(test).collect::<Vec<_>>())
                .filter(|marks| marks.contains(&true))
        };
        let folds = options
            .folds
            .as_ref()
            .map(|folds| assign(folds, response, &|i| role(i) == Role::Train))
            .transpose()?;
        let trains = |i: usize| {
            role(i) == Role::Train && folds.as_ref().is_none_or(|folds| folds[i].is_some())
        };
        let division = |trains: &dyn Fn(usize) -> bool, validation: Option<Vec<bool>>| Division {
            weights: samples.clone().map(|i| if trains(i) { weights[i] } else { 0.0 }).collect(),
            validation,
        };

        let mut divisions = vec![division(&trains, marks(&|i| role(i) == Role::Validation))];
        if let Some(folds) = &folds {
            let labels: std::collections::BTreeSet<_> =
                samples.clone().filter(|&i| trains(i)).map(|i| folds[i]).collect();
            if labels.len() < 2 {
                return Err(Error::Data(
                    "its samples are all in one fold; cross-validation needs two or more".into(),
                ));
            }
            let fold = |label| {
                division(
                    &|i| trains(i) && folds[i] != label,
                    marks(&|i| trains(i) && folds[i] == label),
                )
            };
            divisions.extend(labels.into_iter().map(fold));
        } else if options.roles.is_some() && !refit && divisions[0].validation.is_none() {
            return Err(Error::Data(
                "it has no validation samples; mark some as val, or choose with --cv".into(),
            ));
        }
        if divisions
            .iter()
            .any(|division| division.weights.iter().filter(|&&weight| weight > 0.0).count() < 2)
        {
            return Err(Error::Data(
                "fewer than two training samples have a value for it and for every covariate"
                    .into(),
            ));
        }
        Ok(Self { divisions, test: marks(&|i| role(i) == Role::Test) })
    }
}

/// The fold of each sample. Random ones are dealt out a class at a time, so that each gets its share.
fn assign(
    folds: &Folds,
    response: &Response,
    trains: &dyn Fn(usize) -> bool,
) -> Result<Vec<Option<usize>>> {
    let (count, seed) = match *folds {
        Folds::Given(ref folds) => return Ok(folds.clone()),
        Folds::Random { count, seed } => (count, seed),
    };
    let mut order: Vec<_> = (0..response.samples()).filter(|&i| trains(i)).collect();
    if order.len() < count {
        return Err(Error::Data(format!(
            "its {} samples are too few for {count} folds",
            order.len()
        )));
    }
    order.shuffle(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
    order.sort_by_key(|&i| response.stratum(i));
    let mut folds = vec![None; response.samples()];
    order.into_iter().enumerate().for_each(|(place, i)| folds[i] = Some(place % count));
    Ok(folds)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_folds_share_out_rare_cases_evenly() {
        let response = Response::binomial((0..1000).map(|i| f64::from(i % 100 == 7)).collect());
        let folds = assign(&Folds::Random { count: 5, seed: 1 }, &response, &|_| true).unwrap();
        for fold in 0..5 {
            let marks: Vec<_> = (0..1000).filter(|&i| folds[i] == Some(fold)).collect();
            assert_eq!((marks.len(), marks.iter().filter(|&&i| i % 100 == 7).count()), (200, 2));
        }
    }
}
