//! How much memory a module takes, while it loads and afterwards.

use writ_bundle::VerifiedBundle;

/// An upper estimate of the bytes that [`Sandbox::load`](crate::Sandbox::load) needs at its peak.
pub fn load_peak(bundle: &VerifiedBundle) -> usize {
    let bundle = bundle.clone().into_bundle();
    (4 << 20) + 64 * bundle.wasm.len() + (2 << 20) * bundle.manifest.patterns.len()
}
