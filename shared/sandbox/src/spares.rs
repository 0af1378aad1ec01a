//! Keeps the idle instances that are too large for their module's pool and too costly to make
//! again: those that hold large constants. All modules share the room, and the oldest goes first.

use std::collections::VecDeque;
use std::sync::Arc;

use parking_lot::Mutex;

use crate::host::Program;
use crate::instance::Instance;

/// The newest stays even if it alone has more.
const MAX_BYTES: usize = 64 << 20;

#[derive(Default)]
pub(crate) struct Spares(Mutex<VecDeque<Instance>>);

impl Spares {
    pub fn take(&self, program: &Arc<Program>) -> Option<Instance> {
        let mut spares = self.0.lock();
        let newest = spares.iter().rposition(|spare| spare.runs(program))?;
        spares.remove(newest)
    }

    pub fn keep(&self, instance: Instance) {
        let mut room = MAX_BYTES.saturating_sub(instance.size());
        let mut spares = self.0.lock();
        let fits = |spare: &Instance| room.checked_sub(spare.size()).map(|left| room = left);
        let staying = spares.iter().rev().map_while(fits).count();
        let leaving = spares.len() - staying;
        let oldest: Vec<_> = spares.drain(..leaving).collect();
        spares.push_back(instance);
        // Unmapping takes time, so the lock goes first.
        drop(spares);
        drop(oldest);
    }
}
