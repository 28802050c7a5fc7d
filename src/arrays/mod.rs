//! ndarray's arrays and Arrow's record batches: as matrices to fit, and as the form of results.

mod batch;
mod calls;
pub(crate) mod results;
mod view;

pub use view::Element;
