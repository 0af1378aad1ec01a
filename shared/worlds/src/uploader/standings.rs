//! Keeps this uploader's publisher leases, and with them learns of new and retired overlays.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use sqlx::PgPool;
use writ_bundle::WorldId;
use writ_daemon::{STATEMENT_DEADLINE, within};

use super::Claims;
use crate::records::leases::{self, Group, Standing};

const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub struct Standings {
    pool: PgPool,
    holder: String,
    term: Duration,
    wanted: Arc<[String]>,
    /// The last answer, and each world's place in it.
    groups: Vec<Group>,
    by_world: HashMap<String, usize>,
    due: Instant,
}

impl Standings {
    pub fn new(pool: PgPool, holder: String, term: Duration) -> Self {
        let (wanted, groups, by_world) = Default::default();
        Self { pool, holder, term, wanted, groups, by_world, due: Instant::now() }
    }

    pub fn of(&self, world: &WorldId) -> Option<&Standing> {
        Some(&self.groups.get(*self.by_world.get(&world.to_string())?)?.standing)
    }

    /// A broken world's lease is kept too, or a replica with older files would take the world back
    /// to them.
    pub fn want(&mut self, claims: &Claims) {
        let worlds: Arc<[String]> = claims.keys().map(WorldId::to_string).collect();
        if worlds != self.wanted {
            (self.wanted, self.due) = (worlds, Instant::now());
        }
    }

    /// Asks the database if it is time to, and says whether any standing has changed.
    pub async fn refresh(&mut self) -> Option<sqlx::Result<bool>> {
        if self.wanted.is_empty() || Instant::now() < self.due {
            return None;
        }
        self.due = Instant::now() + LONGEST_PAUSE.min(self.term / 4);
        let (holder, worlds, term) = (self.holder.clone(), self.wanted.clone(), self.term);
        let take = async move |db: &mut _| leases::take(db, &holder, &worlds, term).await;
        Some(within(&self.pool, STATEMENT_DEADLINE, take).await.map(|groups| self.keep(groups)))
    }

    fn keep(&mut self, groups: Vec<Group>) -> bool {
        if groups == self.groups {
            return false;
        }
        self.by_world.clear();
        for (place, group) in groups.iter().enumerate() {
            self.by_world.extend(group.worlds.iter().map(|world| (world.clone(), place)));
        }
        self.groups = groups;
        true
    }

    /// Lets another replica take over at once. If this fails, the leases run out.
    pub async fn release(self) {
        let release = async |db: &mut _| leases::release(db, &self.holder).await;
        if let Err(error) = within(&self.pool, LONGEST_PAUSE * 3, release).await {
            tracing::warn!(%error, "the publisher leases are left to run out");
        }
    }
}
