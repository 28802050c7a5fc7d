//! `run.json`: what a fit cost. Nothing in it is needed to use the model.

use std::collections::BTreeMap;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::manifest::FORMAT_VERSION;
use crate::path::{Effort, Path};

/// The resources that one run of `riata fit` took.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct RunRecord {
    /// The scans over the whole matrix, the first included.
    pub(crate) passes: usize,
    pub(crate) bytes_read: u64,
    pub(crate) kernel: String,
    pub(crate) io: String,
    pub(crate) threads: usize,
    pub(crate) ranks: usize,
    pub(crate) bytes_scanned_by_rank: Vec<u64>,
    pub(crate) bytes_exchanged: u64,
    pub(crate) memory_budget_bytes: u64,
    pub(crate) peak_resident_bytes: Option<u64>,
    /// The sweeps of all fits, and how often in a sweep the threads met over the samples.
    pub(crate) sweeps: usize,
    pub(crate) rounds_per_sweep: f64,
    /// The share of solving in which a fit that ran alone had work for only one thread.
    pub(crate) serial_share_of_solving: f64,
    /// The phases in the order that they began. They do not overlap.
    #[serde(serialize_with = "as_object", deserialize_with = "from_object")]
    pub(crate) seconds: Vec<(String, f64)>,
}

impl RunRecord {
    /// The content of `run.json`: this record, and the effort of each step of `paths`.
    pub(super) fn with_effort<'a>(&'a self, paths: &'a [Path]) -> impl Serialize {
        let efforts = |path: &Path| {
            (1..).zip(&path.steps).map(|(step, s)| StepEffort { step, effort: s.effort }).collect()
        };
        let steps = paths.iter().map(|path| (path.name.as_str(), efforts(path))).collect();
        RunFile { format_version: FORMAT_VERSION, run: self, steps }
    }
}

#[derive(Serialize)]
struct RunFile<'a> {
    format_version: u64,
    #[serde(flatten)]
    run: &'a RunRecord,
    steps: BTreeMap<&'a str, Vec<StepEffort>>,
}

#[derive(Serialize)]
struct StepEffort {
    step: usize,
    #[serde(flatten)]
    effort: Effort,
}

fn as_object<S: Serializer>(pairs: &[(String, f64)], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map(pairs.iter().map(|(phase, seconds)| (phase, seconds)))
}

/// A map would lose the order.
fn from_object<'de, D: Deserializer<'de>>(input: D) -> Result<Vec<(String, f64)>, D::Error> {
    struct Pairs;

    impl<'de> Visitor<'de> for Pairs {
        type Value = Vec<(String, f64)>;

        fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            formatter.write_str("the seconds of each phase")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Self::Value, A::Error> {
            std::iter::from_fn(|| map.next_entry().transpose()).collect()
        }
    }
    input.deserialize_map(Pairs)
}
