//! Failure clusters: one cause that repeats within a window, and the task that looks into it.

mod causes;
mod diagnosis;
mod windows;

pub(crate) use causes::{Failures, Occurrences, causes_of};
pub use diagnosis::{Diagnosis, KeyShare, VersionShare};
pub(crate) use diagnosis::{StartDiagnosis, diagnose};
pub(crate) use windows::add;
