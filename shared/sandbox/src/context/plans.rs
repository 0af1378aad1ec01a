//! One plan for all the modules that have the same schema, as a world's actions and versions
//! mostly do. A module that is rarely used then finds its plan in the processor's cache.

use std::collections::HashMap;
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use writ_bundle::{ContentHash, Fields};

use super::Plan;

/// By the hash of the schema's JSON, which tells apart all that a plan does, even 0.0 and -0.0.
#[derive(Default)]
pub struct Plans(Mutex<HashMap<ContentHash, Weak<Plan>>>);

impl Plans {
    pub fn of(&self, context: &Fields) -> Arc<Plan> {
        let make = || Arc::new(Plan::new(context));
        let Ok(json) = serde_json::to_vec(context) else { return make() };
        let (key, mut plans) = (ContentHash::of(&json), self.0.lock());
        plans.get(&key).and_then(Weak::upgrade).unwrap_or_else(|| {
            plans.retain(|_, plan| plan.strong_count() > 0);
            let plan = make();
            plans.insert(key, Arc::downgrade(&plan));
            plan
        })
    }
}
