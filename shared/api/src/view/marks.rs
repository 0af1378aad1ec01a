//! What a world's approved versions mark as sensitive. Callers go on sending a new secret after a
//! rollback, to a version that has never heard of it.

use std::sync::Arc;

use writ_bundle::{Sensitive, Version};

/// In the order of their versions. Each step has the marks of its version and of all later ones,
/// and no two steps are equal, so there are few however many versions there are.
#[derive(Clone, Default)]
pub struct Marks(Vec<(Version, Arc<Sensitive>)>);

impl Marks {
    pub fn add(&mut self, version: Version, marks: &Sensitive) {
        let place = self.0.partition_point(|(step, _)| *step < version);
        let later = self.0.get(place).map(|(_, later)| later.clone()).unwrap_or_default();
        self.0.insert(place, (version, later));
        for (_, step) in self.0.iter_mut().take_while(|(step, _)| *step <= version) {
            Arc::make_mut(step).merge(marks);
        }
        // Of equal steps the last stays.
        self.0.reverse();
        self.0.dedup_by(|earlier, later| earlier.1 == later.1);
        self.0.reverse();
    }

    /// What the versions after `version` mark, if anything.
    pub fn after(&self, version: Version) -> Option<&Sensitive> {
        self.0.iter().find(|(step, _)| *step > version).map(|(_, marks)| &**marks)
    }
}
