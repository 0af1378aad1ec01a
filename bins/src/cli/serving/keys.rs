//! `writ keys`.

use std::time::Duration;

use serde_json::json;
use writ_bundle::{WorldId, check_name};
use writ_daemon::Role;
use writ_platform::keys::{self, KeyRecord, NewKey, Revocation, Scope};
use writ_platform::wait::{self, Change};

use crate::frame::{Done, Waiting};
use crate::text::{Table, when};
use crate::{Failure, Output, Session};

/// A new key is printed once the pods know it, so that it works at once; or after this long.
const NEW_KEY_PATIENCE: Duration = Duration::from_secs(2);

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a key. It is shown once, and stored as a hash
    #[command(
        after_help = "Example:\n  writ keys create --org acme --domain payments --name checkout"
    )]
    Create(CreateArgs),

    /// List the keys, revoked ones too
    #[command(after_help = "Example:\n  writ keys list")]
    List,

    /// End a key for good
    #[command(after_help = "Example:\n  writ keys revoke 3f9c0a17b2de --wait")]
    Revoke {
        /// As `writ keys list` shows it; it is also the middle part of the key
        #[arg(value_parser = key_id)]
        id: String,
        #[command(flatten)]
        wait: Waiting,
    },
}

#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("scope").required(true))]
pub struct CreateArgs {
    /// The org whose worlds the key may ask about
    #[arg(long, group = "scope")]
    org: Option<String>,

    /// Only this domain of the org
    #[arg(long, requires = "org", conflicts_with = "all_orgs")]
    domain: Option<String>,

    /// Every org, also those made later
    #[arg(long, group = "scope")]
    all_orgs: bool,

    /// Let the key pin a version that is not the active one
    #[arg(long)]
    allow_pin: bool,

    /// What the key is for
    #[arg(long)]
    name: Option<String>,
}

/// Takes a whole key for its id, so that a secret given by mistake goes no further.
pub fn key_id(text: &str) -> Result<String, std::convert::Infallible> {
    let text = text.trim();
    Ok(text
        .strip_prefix("writ_")
        .and_then(|rest| rest.split('_').next())
        .unwrap_or(text)
        .to_owned())
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Create(args) => create(args, session).await,
        Command::List => {
            let keys = keys::list(&session.pool(Role::Platform).await?).await?;
            Ok(Output::new(json!({"keys": keys}), table(&keys)))
        }
        Command::Revoke { id, wait } => {
            let pool = session.pool(Role::Platform).await?;
            let changed = match keys::revoke(&pool, &id, session.actor()).await? {
                Revocation::NoSuchKey => {
                    let message = format!("no key has the id {id:?}; see: writ keys list");
                    return Err(Failure::new("not_found", message));
                }
                revocation => revocation == Revocation::Revoked,
            };
            let mut done = Done::with(json!({"id": id, "revoked": true, "changed": changed}));
            done.say(format!(
                "The key {id} {} revoked.",
                if changed { "is" } else { "was already" }
            ));
            let waited = wait.if_asked(session, &Change::Committed, &mut done).await;
            done.end(waited)
        }
    }
}

async fn create(args: CreateArgs, session: &Session) -> Result<Output, Failure> {
    let scope = match (args.org.clone(), args.domain.clone()) {
        (Some(org), Some(domain)) => WorldId::new(org, domain).map(Scope::World),
        (Some(org), None) => check_name("org", &org).map(|()| Scope::Org(org)),
        (None, _) => Ok(Scope::AllOrgs),
    };
    let (scope, allow_pin) = (scope.map_err(Failure::usage)?, args.allow_pin);
    let (name, created_by) = (args.name.as_deref().unwrap_or(""), session.actor());
    let rights = format!("{scope}{}", if allow_pin { ", and may pin versions" } else { "" });

    let pool = session.pool(Role::Platform).await?;
    let created = keys::create(&pool, NewKey { scope, allow_pin, name, created_by }).await?;
    // The key exists now and can be shown only once, so nothing may fail from here on.
    let _ = wait::wait(&pool, &Change::Committed, NEW_KEY_PATIENCE, |_| ()).await;

    let keys::CreatedKey { id, key } = created;
    let text =
        format!("{key}\n\nThe key {id} is for {rights}. Keep it now: it is not shown again.");
    let CreateArgs { org, domain, .. } = &args;
    let json = json!({"id": id, "key": key, "name": name, "org": org, "domain": domain, "allow_pin": allow_pin});
    Ok(Output::new(json, text))
}

fn table(keys: &[KeyRecord]) -> String {
    if keys.is_empty() {
        return "There are no keys. Make one with: writ keys create --org ORG".to_owned();
    }
    let mut table = Table::new(["ID", "NAME", "SCOPE", "PIN", "CREATED", "REVOKED"]);
    for key in keys {
        let [org, domain] = [&key.org, &key.domain].map(|name| name.as_deref().unwrap_or("*"));
        let created = format!("{} by {}", when(key.created_at), key.created_by);
        let revoked = key.revoked_at.zip(key.revoked_by.as_ref());
        let revoked = revoked.map_or(String::new(), |(at, by)| format!("{} by {by}", when(at)));
        let pin = if key.allow_pin { "yes" } else { "no" };
        table.row([&key.id, &key.name, &format!("{org}/{domain}"), &pin, &created, &revoked]);
    }
    table.to_string()
}
