//! Every key and limit, held whole, so that a wrong key costs no query and leaves nothing behind.

use std::collections::HashMap;
use std::sync::Arc;

use http::HeaderMap;
use http::header::AUTHORIZATION;
use writ_platform::changes;
use writ_platform::keys::{KeyHash, LiveKey, Scope};
use writ_platform::limits::{Kind, Limit};

use super::Bucket;
use crate::clock::Moment;
use crate::refusal::{Reason, Refusal};
use crate::sharing::{Org, Orgs};

pub type Key = LiveKey;
type Buckets = HashMap<String, Arc<Bucket>>;

#[derive(Default)]
pub struct Access {
    /// Each with the account that its calls begin on.
    keys: HashMap<KeyHash, (Key, Arc<Org>)>,
    key_buckets: Buckets,
    org_buckets: Buckets,
}

/// The hash of the key that a call presents.
pub fn credential(headers: &HeaderMap) -> Result<KeyHash, Refusal> {
    let header = headers.get(AUTHORIZATION).map(|value| value.as_bytes());
    match header.and_then(|value| value.split_at_checked("Bearer ".len())) {
        Some((scheme, key)) if scheme.eq_ignore_ascii_case(b"Bearer ") => {
            Ok(KeyHash::of(key.trim_ascii()))
        }
        _ => Err(Reason::KeyInvalid.because("send an API key as \"authorization: Bearer KEY\"")),
    }
}

impl Access {
    /// A limit that did not change keeps its bucket, and with it what has been spent.
    pub fn replaced_by(&self, next: changes::Access, orgs: &Orgs) -> Self {
        let with_account = |key: Key| {
            let account = match &key.scope {
                Scope::AllOrgs => orgs.key(&key.id),
                Scope::Org(org) => orgs.org(org),
                Scope::World(world) => orgs.org(world.org()),
            };
            (key.hash, (key, account))
        };
        let buckets = |kind, earlier: &Buckets| {
            let bucket = |limit: &Limit| match earlier.get(&limit.subject) {
                Some(bucket) if bucket.rate() == limit.rate => bucket.clone(),
                _ => Arc::new(Bucket::new(limit.rate)),
            };
            let limits = next.limits.iter().filter(|limit| limit.kind == kind);
            limits.map(|limit| (limit.subject.clone(), bucket(limit))).collect()
        };
        Self {
            key_buckets: buckets(Kind::Key, &self.key_buckets),
            org_buckets: buckets(Kind::Org, &self.org_buckets),
            keys: next.keys.into_iter().map(with_account).collect(),
        }
    }

    pub fn authenticate(&self, credential: &KeyHash) -> Result<&(Key, Arc<Org>), Refusal> {
        self.keys.get(credential).ok_or_else(|| {
            Reason::KeyInvalid.because("the API key is unknown or revoked; see: writ keys list")
        })
    }

    /// Takes a token from the key's bucket and one from the org's, or neither.
    pub fn charge(&self, key: &Key, org: &str) -> Result<(), Refusal> {
        let (of_key, of_org) = (self.key_buckets.get(&key.id), self.org_buckets.get(org));
        let take = |bucket: Option<&Arc<Bucket>>, kind: Kind, subject: &str| {
            let Some(bucket) = bucket else { return Ok(()) };
            bucket.take(Moment::now()).map_err(|wait| Refusal {
                retry_after: Some(wait),
                ..Reason::RateLimited.because(format_args!(
                    "the {kind} {subject} is over its limit of {} a second on this pod",
                    bucket.rate().per_second
                ))
            })
        };
        take(of_key, Kind::Key, &key.id)?;
        take(of_org, Kind::Org, org).inspect_err(|_| {
            if let Some(bucket) = of_key {
                bucket.give_back();
            }
        })
    }
}
