//! API keys. A key is shown once, and stored as its hash.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::Serialize;
use sha2::{Digest, Sha256};
use sqlx::{PgConnection, PgPool};
use writ_bundle::WorldId;
use writ_daemon::lend;

/// The worlds that a key may ask about.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Scope {
    AllOrgs,
    Org(String),
    World(WorldId),
}

impl Scope {
    pub fn covers(&self, org: &str, domain: &str) -> bool {
        let (own_org, own_domain) = self.columns();
        own_org.is_none_or(|own| own == org) && own_domain.is_none_or(|own| own == domain)
    }

    fn columns(&self) -> (Option<&str>, Option<&str>) {
        match self {
            Self::AllOrgs => (None, None),
            Self::Org(org) => (Some(org), None),
            Self::World(world) => (Some(world.org()), Some(world.domain())),
        }
    }

    fn from_columns(org: Option<String>, domain: Option<String>) -> Option<Self> {
        match (org, domain) {
            (None, None) => Some(Self::AllOrgs),
            (Some(org), None) => Some(Self::Org(org)),
            (org, Some(domain)) => WorldId::new(org?, domain).ok().map(Self::World),
        }
    }
}

impl fmt::Display for Scope {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::AllOrgs => f.write_str("all orgs"),
            Self::Org(org) => write!(f, "the org {org}"),
            Self::World(world) => world.fmt(f),
        }
    }
}

/// A key has 144 random bits, so a fast hash hides it as well as a slow one would.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct KeyHash([u8; 32]);

impl KeyHash {
    pub fn of(key: &[u8]) -> Self {
        Self(Sha256::digest(key).into())
    }
}

pub struct NewKey<'a> {
    pub scope: Scope,
    pub allow_pin: bool,
    pub name: &'a str,
    pub created_by: &'a str,
}

/// The only place where a key's text is ever seen. It has no `Debug`, to keep it out of logs.
#[derive(Serialize)]
pub struct CreatedKey {
    pub id: String,
    pub key: String,
}

#[derive(Clone, Debug, Serialize, sqlx::FromRow)]
pub struct KeyRecord {
    pub id: String,
    pub name: String,
    pub org: Option<String>,
    pub domain: Option<String>,
    pub allow_pin: bool,
    pub created_by: String,
    pub created_at: DateTime<Utc>,
    pub revoked_by: Option<String>,
    pub revoked_at: Option<DateTime<Utc>>,
}

/// What a pod knows of a key that is in force.
#[derive(Clone, Debug)]
pub struct LiveKey {
    pub id: String,
    pub hash: KeyHash,
    pub scope: Scope,
    pub allow_pin: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Revocation {
    Revoked,
    AlreadyRevoked,
    NoSuchKey,
}

pub async fn create(pool: &PgPool, new: NewKey<'_>) -> sqlx::Result<CreatedKey> {
    let id = hex::encode(rand::random::<[u8; 6]>());
    // The id inside lets whoever finds a leaked key revoke it. The whole fits one SHA-256 block.
    let key = format!("writ_{id}_{}", hex::encode(rand::random::<[u8; 18]>()));
    let (org, domain) = new.scope.columns();
    sqlx::query(
        "INSERT INTO platform.api_keys (id, key_hash, name, org, domain, allow_pin, created_by)
         VALUES ($1, $2, $3, $4, $5, $6, $7)",
    )
    .bind(&id)
    .bind(KeyHash::of(key.as_bytes()).0)
    .bind(new.name)
    .bind(org)
    .bind(domain)
    .bind(new.allow_pin)
    .bind(new.created_by)
    .execute(&mut *lend(pool).await?)
    .await?;
    Ok(CreatedKey { id, key })
}

pub async fn revoke(pool: &PgPool, id: &str, revoked_by: &str) -> sqlx::Result<Revocation> {
    let revoked = sqlx::query(
        "UPDATE platform.api_keys SET revoked_by = $2, revoked_at = now()
         WHERE id = $1 AND revoked_at IS NULL",
    )
    .bind(id)
    .bind(revoked_by)
    .execute(&mut *lend(pool).await?)
    .await?;
    Ok(if revoked.rows_affected() > 0 {
        Revocation::Revoked
    } else if exists(pool, id).await? {
        Revocation::AlreadyRevoked
    } else {
        Revocation::NoSuchKey
    })
}

pub async fn list(pool: &PgPool) -> sqlx::Result<Vec<KeyRecord>> {
    sqlx::query_as("SELECT * FROM platform.api_keys ORDER BY created_at, id")
        .fetch_all(&mut *lend(pool).await?)
        .await
}

/// Whether this text is a key that has not been revoked.
pub async fn is_valid(pool: &PgPool, key: &str) -> sqlx::Result<bool> {
    sqlx::query_scalar(
        "SELECT EXISTS (SELECT FROM platform.api_keys WHERE key_hash = $1 AND revoked_at IS NULL)",
    )
    .bind(KeyHash::of(key.as_bytes()).0)
    .fetch_one(&mut *lend(pool).await?)
    .await
}

pub(crate) async fn exists(pool: &PgPool, id: &str) -> sqlx::Result<bool> {
    sqlx::query_scalar("SELECT EXISTS (SELECT FROM platform.api_keys WHERE id = $1)")
        .bind(id)
        .fetch_one(&mut *lend(pool).await?)
        .await
}

/// A key whose scope is damaged is left out, and so opens nothing.
pub(crate) async fn live(connection: &mut PgConnection) -> sqlx::Result<Vec<LiveKey>> {
    let rows = sqlx::query_as(
        "SELECT id, key_hash, org, domain, allow_pin FROM platform.api_keys
         WHERE revoked_at IS NULL",
    )
    .fetch_all(connection)
    .await?;
    let keys = rows.into_iter().filter_map(|(id, hash, org, domain, allow_pin)| {
        let scope = Scope::from_columns(org, domain)?;
        Some(LiveKey { id, hash: KeyHash(hash), scope, allow_pin })
    });
    Ok(keys.collect())
}
