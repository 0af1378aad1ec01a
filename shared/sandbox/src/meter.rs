//! The fuel that is left while the host works for a module.

use std::cell::Cell;

pub struct OutOfFuel;

pub struct Meter(Cell<u64>);

impl Meter {
    pub fn new(fuel: u64) -> Self {
        Self(Cell::new(fuel))
    }

    pub fn left(&self) -> u64 {
        self.0.get()
    }

    /// Call it before the work that it pays for, so that fuel bounds the host's memory too. A
    /// charge that cannot be met takes all that is left.
    #[inline]
    pub fn charge(&self, fuel: usize) -> Result<(), OutOfFuel> {
        let left = self.0.get().checked_sub(fuel as u64);
        self.0.set(left.unwrap_or(0));
        left.map(drop).ok_or(OutOfFuel)
    }
}
