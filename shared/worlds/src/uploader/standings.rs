//! Keeps this uploader's publisher leases, and with them learns of new and retired overlays.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use sqlx::PgPool;
use writ_bundle::WorldId;
use writ_daemon::{STATEMENT_DEADLINE, within};

use super::Claims;
use crate::records::leases::{self, Standing};

const LONGEST_PAUSE: Duration = Duration::from_secs(1);

pub struct Standings {
    pool: PgPool,
    holder: String,
    term: Duration,
    by_world: HashMap<String, Standing>,
    asked_for: Vec<String>,
    due: Instant,
}

impl Standings {
    pub fn new(pool: PgPool, holder: String, term: Duration) -> Self {
        let (by_world, asked_for) = Default::default();
        Self { pool, holder, term, by_world, asked_for, due: Instant::now() }
    }

    pub fn of(&self, world: &WorldId) -> Option<&Standing> {
        self.by_world.get(&world.to_string())
    }

    /// Asks the database if it is time to. A broken world's lease is kept too, or a replica with
    /// older files would take the world back to them.
    pub async fn refresh(&mut self, claims: &Claims) -> Option<sqlx::Result<()>> {
        let worlds: Vec<String> = claims.keys().map(WorldId::to_string).collect();
        if worlds.is_empty() || (worlds == self.asked_for && Instant::now() < self.due) {
            return None;
        }
        self.due = Instant::now() + LONGEST_PAUSE.min(self.term / 4);
        self.asked_for = worlds.clone();
        let (holder, term) = (self.holder.clone(), self.term);
        let take = async move |db: &mut _| leases::take(db, &holder, &worlds, term).await;
        Some(within(&self.pool, STATEMENT_DEADLINE, take).await.map(|standings| {
            self.by_world = standings.into_iter().map(|it| (it.world.clone(), it)).collect();
        }))
    }

    /// Lets another replica take over at once. If this fails, the leases run out.
    pub async fn release(self) {
        let release = async |db: &mut _| leases::release(db, &self.holder).await;
        if let Err(error) = within(&self.pool, LONGEST_PAUSE * 3, release).await {
            tracing::warn!(%error, "the publisher leases are left to run out");
        }
    }
}
