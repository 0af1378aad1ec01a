//! Keeps the card that worlds published for each version.

use std::collections::BTreeMap;

use sqlx::PgConnection;
use sqlx::types::Json;
use writ_bundle::{Activation, Version, WorldId};
use writ_contracts::worlds::{CardPublished, VersionRestated};
use writ_events::{Envelope, Handler, HandlerError};

use crate::evidence::{EvidenceError, bundles};

/// Each action's rule ids, in the order of the source.
pub(super) type RuleIds = BTreeMap<String, Vec<String>>;

pub struct CardProjection;

impl Handler<CardPublished> for CardProjection {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<CardPublished>,
    ) -> Result<(), HandlerError> {
        Ok(project(tx, &event.payload).await?)
    }
}

impl Handler<VersionRestated> for CardProjection {
    async fn handle(
        &self,
        tx: &mut PgConnection,
        event: &Envelope<VersionRestated>,
    ) -> Result<(), HandlerError> {
        Ok(project(tx, &event.payload.card).await?)
    }
}

async fn project(tx: &mut PgConnection, card: &CardPublished) -> Result<(), EvidenceError> {
    let mut rules = RuleIds::new();
    for (name, action) in &card.actions {
        match bundles::fetch(&mut *tx, &card.of.world, name, action.content_hash).await {
            Ok(bundle) => {
                let ids = bundle.manifest().action.rules.iter().map(|rule| rule.id.clone());
                rules.insert(name.clone(), ids.collect());
            }
            // Pods raise that alarm. The card only goes without the rules that never decide.
            Err(EvidenceError::BadBundle { .. }) => {}
            Err(other) => return Err(other),
        }
    }
    Ok(save(tx, card, &rules).await?)
}

async fn save(tx: &mut PgConnection, card: &CardPublished, rules: &RuleIds) -> sqlx::Result<()> {
    sqlx::query(
        "INSERT INTO platform.world_model_cards (org, domain, version, card, rules)
         VALUES ($1, $2, $3, $4, $5)
         ON CONFLICT (org, domain, version)
         DO UPDATE SET card = excluded.card, rules = excluded.rules",
    )
    .bind(card.of.world.org())
    .bind(card.of.world.domain())
    .bind(card.of.version.to_sql())
    .bind(Json(card))
    .bind(Json(rules))
    .execute(tx)
    .await
    .map(drop)
}

pub(super) struct Active {
    pub version: Version,
    pub activation: Activation,
    /// Absent until its event has arrived.
    pub card: Option<CardPublished>,
    pub rules: RuleIds,
}

pub(super) async fn active(
    connection: &mut PgConnection,
    world: &WorldId,
) -> sqlx::Result<Option<Active>> {
    let row: Option<(i64, i64, serde_json::Value, serde_json::Value)> = sqlx::query_as(
        "SELECT version, activation, coalesce(card, 'null'), coalesce(rules, 'null')
         FROM platform.world_model_active_version
         LEFT JOIN platform.world_model_cards USING (org, domain, version)
         WHERE org = $1 AND domain = $2 AND version IS NOT NULL",
    )
    .bind(world.org())
    .bind(world.domain())
    .fetch_optional(connection)
    .await?;
    Ok(row.map(|(version, activation, card, rules)| Active {
        version: Version::from_sql(version),
        activation: Activation::from_sql(activation),
        card: serde_json::from_value(card).ok(),
        rules: serde_json::from_value(rules).unwrap_or_default(),
    }))
}
