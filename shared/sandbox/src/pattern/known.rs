//! The patterns that a manifest lists, which are compiled as its module loads.

use std::collections::{BTreeSet, HashMap};

use super::table::MAX_USED_BYTES;
use super::{MAX_PATTERN_FUEL, Pattern, cost};
use crate::LoadError;
use crate::meter::Meter;

/// For all of one module's.
const MAX_BYTES: usize = 64 << 20;
pub(super) const MAX_FUEL: u64 = 4_000_000_000;
const KEPT_BYTES: usize = 256 << 10;
const KEPT_BYTES_PER_PATTERN: usize = 16 << 10;

pub struct Patterns {
    /// Each with its number.
    by_source: HashMap<Box<[u8]>, (usize, Box<Pattern>)>,
    size: usize,
}

impl Patterns {
    pub fn compile(sources: &BTreeSet<String>) -> Result<Self, LoadError> {
        let refuse = |cause| Err(LoadError::refused(format!("its regular expressions {cause}")));
        let (mut by_source, mut size, mut fuel) = (HashMap::new(), 0, 0);
        for (number, source) in sources.iter().enumerate() {
            let meter = Meter::new(MAX_PATTERN_FUEL);
            let pattern = Pattern::compile(source, &meter).map_err(|cause| {
                LoadError::refused(format!("a bad regular expression: {cause}"))
            })?;
            size += source.len() + pattern.size();
            fuel += MAX_PATTERN_FUEL - meter.left();
            if size > MAX_BYTES {
                return refuse(format!("take over {} MiB once compiled", MAX_BYTES >> 20));
            } else if fuel > MAX_FUEL {
                return refuse(format!("take over {MAX_FUEL} units of fuel to compile"));
            }
            by_source.insert(source.as_bytes().into(), (number, Box::new(pattern)));
        }
        Ok(Self { by_source, size })
    }

    /// The most bytes that [`Patterns::compile`] holds at once, judged by the text alone.
    pub fn peak(sources: &BTreeSet<String>) -> usize {
        let kept = sources.iter().map(|source| cost::most_kept_bytes(source));
        let passing = sources.iter().map(|source| cost::most_passing_bytes(source));
        kept.sum::<usize>().min(MAX_BYTES) + passing.max().unwrap_or(0)
    }

    pub fn get(&self, source: &[u8]) -> Option<(usize, &Pattern)> {
        self.by_source.get(source).map(|(number, pattern)| (*number, &**pattern))
    }

    pub fn count(&self) -> usize {
        self.by_source.len()
    }

    /// The most bytes of tables that an idle instance keeps for them.
    pub fn most_kept_by_matcher(&self) -> usize {
        (KEPT_BYTES + KEPT_BYTES_PER_PATTERN * self.count()).min(MAX_USED_BYTES)
    }

    pub fn size(&self) -> usize {
        self.size
    }
}
