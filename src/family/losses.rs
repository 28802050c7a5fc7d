//! Each family's loss.

use super::cox::Cox;
use super::glm::{Gaussian, Glm, Logit, Poisson, Probit};
use super::multinomial::Multinomial;
use super::response::Response;
use super::{Family, Loss};
use crate::error::Result;

impl Response {
    /// The loss under `weights`, which sum to one and are zero outside the training samples.
    pub(crate) fn loss(&self, weights: &[f64]) -> Result<Box<dyn Loss + '_>> {
        self.check_variation(weights)?;
        let (values, weights) = (&self.values[..], weights.to_vec());
        Ok(match self.family {
            Family::Gaussian | Family::Multigaussian => {
                Box::new(Glm::<Gaussian>::new(values, weights))
            }
            Family::Binomial => Box::new(Glm::<Logit>::new(values, weights)),
            Family::Probit => Box::new(Glm::<Probit>::new(values, weights)),
            Family::Poisson => Box::new(Glm::<Poisson>::new(values, weights)),
            Family::Multinomial => Box::new(Multinomial::new(values, weights)),
            Family::Cox => Box::new(Cox::new(self, weights)),
        })
    }
}
