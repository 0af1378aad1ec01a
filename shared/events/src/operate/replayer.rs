//! Gives dead letters another go.

use std::collections::HashSet;

use sqlx::PgPool;
use uuid::Uuid;
use writ_daemon::lend;

use crate::{EventSummary, Filter, Reader, Status};

const PAGE: u32 = 500;

pub struct Replayer {
    reader: Reader,
}

impl Replayer {
    pub fn new(pool: PgPool) -> Self {
        Self { reader: Reader::new(pool) }
    }

    /// The dead letters that [`Self::replay`] would reopen, newest first.
    pub async fn dry_run(&self, filter: &Filter) -> sqlx::Result<Vec<EventSummary>> {
        let mut filter = Filter { status: Some(Status::Failed), ..filter.clone() };
        let mut dead = Vec::new();
        loop {
            let page = self.reader.list(&filter, PAGE).await?;
            let Some(last) = page.last() else { return Ok(dead) };
            filter.before = Some(last.event_id);
            dead.extend(page);
        }
    }

    /// Reopens each row in place, with its history, for the handlers that gave up on it. Returns
    /// the events as they were before.
    pub async fn replay(&self, filter: &Filter) -> sqlx::Result<Vec<EventSummary>> {
        let mut dead = self.dry_run(filter).await?;
        let mut reopened = HashSet::new();
        for oldest in dead.rchunks(PAGE as usize) {
            let ids: Vec<Uuid> = oldest.iter().map(|event| event.event_id).collect();
            let replay = sqlx::query_scalar::<_, Uuid>("SELECT core.replay_events($1)").bind(ids);
            reopened.extend(replay.fetch_all(&mut *lend(&self.reader.pool).await?).await?);
        }
        // Someone else may have replayed one in the meantime.
        dead.retain(|event| reopened.contains(&event.event_id));
        Ok(dead)
    }
}
