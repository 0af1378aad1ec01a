//! A source, built with the overlays of its world, that is not yet a version.

use std::collections::BTreeMap;
use std::time::Instant;

use writ_bundle::{ContentHash, Tier};
use writ_compiler::{BuiltAction, Candidate, CompileError, CompiledWorld, WorldSource, compile};
use writ_contracts::worlds::{ActionCard, Gates};
use writ_daemon::lend;

use crate::records::overlays;
use crate::waiting::{blocking, promptly};
use crate::{Overlay, Worlds, WorldsError};

pub struct Draft {
    pub stored_source: Vec<u8>,
    pub source_hash: ContentHash,
    pub compiled: CompiledWorld,
    /// All that were offered to the compiler.
    pub overlays: Vec<Overlay>,
}

impl Worlds {
    /// Builds a source with what is laid over its world now.
    pub(crate) async fn draft(&self, source: &WorldSource) -> Result<Draft, WorldsError> {
        let source = source.clone();
        let (world, source) = blocking(move || (source.world_id(), source)).await?;
        let overlays = match world {
            Ok(world) => {
                let laid =
                    async { Ok(overlays::laid(&mut *lend(&self.pool).await?, &world).await?) };
                promptly(laid).await?
            }
            // The compiler reports this fault together with all the others.
            Err(_) => Vec::new(),
        };
        blocking(move || {
            Draft::build(&source, &overlays).map_err(|cause| blame(&source, &overlays, cause))
        })
        .await?
    }
}

/// Tells a faulty source from one that no longer fits its overlays.
fn blame(source: &WorldSource, overlays: &[Overlay], cause: CompileError) -> WorldsError {
    if overlays.is_empty() {
        return WorldsError::Source(cause);
    }
    match compile(source, &[]) {
        Err(own) => WorldsError::Source(own),
        Ok(_) => {
            let named = |o: &Overlay| format!("{} (rule {})", o.rule_candidate_id, o.rule_id);
            let candidates = overlays.iter().map(named).collect::<Vec<_>>().join(", ");
            WorldsError::OverlaysDoNotFit { candidates, cause }
        }
    }
}

/// Compiles a source with overlays, and runs the gates.
pub fn compile_with(
    source: &WorldSource,
    overlays: &[Overlay],
) -> Result<CompiledWorld, CompileError> {
    let started = Instant::now();
    let parsed = overlays.iter().map(|overlay| Candidate::parse(&overlay.rule_text));
    let candidates = parsed.collect::<Result<Vec<_>, _>>().map_err(CompileError::Invalid)?;
    let compiled = compile(source, &candidates);
    metrics::histogram!("writ_source_build_seconds").record(started.elapsed());
    compiled
}

/// The overlays at these indexes.
pub fn pick(overlays: &[Overlay], indexes: &[usize]) -> Vec<Overlay> {
    indexes.iter().filter_map(|&index| overlays.get(index).cloned()).collect()
}

impl Draft {
    pub fn build(source: &WorldSource, overlays: &[Overlay]) -> Result<Self, CompileError> {
        let compiled = compile_with(source, overlays)?;
        let stored_source = source.to_stored();
        let source_hash = ContentHash::of(&stored_source);
        Ok(Self { stored_source, source_hash, compiled, overlays: overlays.to_vec() })
    }

    /// The overlays whose rules are in the bundles.
    pub fn overlaid(&self) -> Vec<Overlay> {
        pick(&self.overlays, &self.compiled.overlaid)
    }

    /// The overlays that gave way to a rule of the same id in the source.
    pub fn adopted(&self) -> Vec<Overlay> {
        pick(&self.overlays, &self.compiled.superseded)
    }

    /// The newest ABI that one of its bundles needs.
    pub fn abi(&self) -> u32 {
        self.compiled.actions.iter().map(|action| action.bundle.manifest.abi).fold(1, u32::max)
    }

    pub fn cards(&self) -> BTreeMap<String, ActionCard> {
        let actions = self.compiled.actions.iter();
        actions.map(|action| (action.name.clone(), self.card(action))).collect()
    }

    fn card(&self, action: &BuiltAction) -> ActionCard {
        let mut rules_by_tier = BTreeMap::from(Tier::ALL.map(|tier| (tier, 0)));
        for rule in &action.bundle.manifest.action.rules {
            *rules_by_tier.entry(rule.tier).or_default() += 1;
        }
        let mut gates =
            Gates { tests_passed: 0, bundle_bytes: action.bytes.len() as u64, peak_test_fuel: 0 };
        for test in self.compiled.tests.iter().filter(|test| test.action == action.name) {
            gates.tests_passed += 1;
            gates.peak_test_fuel = gates.peak_test_fuel.max(test.fuel);
        }
        ActionCard { content_hash: action.hash, rules_by_tier, gates }
    }
}
