//! The levels of categorical covariates that each trait is trained on. Only these have an effect
//! that a fit can estimate, so a sample with another level can be neither scored nor predicted.

use super::accounting::{Tally, counted, listed};
use super::field::TableField;
use crate::error::{Error, Result};
use crate::family::Response;
use crate::formats::table::Shown;
use crate::path::Role;

/// For each covariate, whether one trait's training samples have each of its labels. A covariate
/// of numbers has none.
pub(super) struct TrainedLevels<'a>(Vec<(&'a TableField, Vec<bool>)>);

impl<'a> TrainedLevels<'a> {
    pub(super) fn new(covariates: &[&'a TableField], training: &[usize]) -> Self {
        let of_field = |&field: &&'a TableField| {
            let Some(labels) = &field.labels else { return (field, Vec::new()) };
            let mut trained = vec![false; labels.len()];
            training.iter().for_each(|&sample| trained[field.values[sample] as usize] = true);
            (field, trained)
        };
        Self(covariates.iter().map(of_field).collect())
    }

    /// Whether a training sample has this `value` of the categorical covariate at `index`.
    pub(super) fn has(&self, index: usize, value: f64) -> bool {
        self.0[index].1[value as usize]
    }

    /// Takes the samples with any other level out of `response`, and counts them in `tally`.
    pub(super) fn leave_out_others(
        &self,
        response: &mut Response,
        tally: &mut Tally,
        roles: Option<&[Role]>,
    ) -> Result<()> {
        for (field, trained) in self.0.iter().filter(|(_, trained)| trained.contains(&false)) {
            let samples = field.values.len();
            let present = (0..samples).filter(|&sample| !response.values[sample].is_nan());
            let (known, unknown): (Vec<_>, Vec<_>) =
                present.partition(|&sample| trained[field.values[sample] as usize]);
            if unknown.is_empty() {
                continue;
            }
            let (name, covariate) = (Shown(&response.name), Shown(&field.name));
            let levels = listed(field.levels(unknown.iter().copied()));
            let validates = |&i: &usize| roles.is_some_and(|roles| roles[i] == Role::Validation);
            if unknown.iter().any(validates) && !known.iter().any(validates) {
                return Err(Error::Data(format!(
                    "every validation sample of trait {name} has a level of covariate {covariate} \
                     that no training sample has ({levels}); leave that covariate out with \
                     --covar-name, or split within its levels"
                )));
            }
            tracing::warn!(
                "Trait {name} loses {}, as no training sample has the same level of covariate \
                 {covariate}: {levels}. The model makes no predictions for such levels.",
                counted(unknown.len(), "sample")
            );
            for run in response.values.chunks_mut(samples) {
                unknown.iter().for_each(|&sample| run[sample] = f64::NAN);
            }
            let reason = format!("with a level of {covariate} that no training sample has");
            tally.leave_out(reason, unknown.len());
        }
        Ok(())
    }
}
