//! The settings that any command may use, and the connections made from them.

use std::cell::{OnceCell, RefCell};
use std::collections::HashMap;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::{env, fs};

use clap::ArgMatches;
use clap::parser::ValueSource;
use nix::unistd::{Uid, User};
use sqlx::PgPool;
use writ::Zoneinfo;
use writ_bundle::ApproverKey;
use writ_daemon::{Database, DatabaseError, InTurn, Process, Role, Secret};

use super::dev_env;
use crate::Failure;
use crate::text::printable;

const DEV_ENV: &str = ".writ/env";
const POOL_SIZE: u32 = 4;

#[derive(clap::Args)]
#[command(next_help_heading = "Options of every command", about = None, long_about = None)]
pub struct Globals {
    /// Print one JSON value on stdout
    #[arg(long, global = true)]
    json: bool,

    /// Postgres [default: that of `writ dev` in this folder]
    #[arg(long, global = true, env = "WRIT_DATABASE_URL", value_name = "URL")]
    #[arg(hide_env_values = true)]
    database_url: Option<Secret>,

    /// A file that holds the database URL
    #[arg(long, global = true, env = "WRIT_DATABASE_URL_FILE", value_name = "FILE")]
    #[arg(hide_short_help = true)]
    database_url_file: Option<PathBuf>,

    /// A pod's gRPC address; https://HOST:PORT for TLS [default: that of `writ dev` in this folder,
    /// else 127.0.0.1:50051]
    #[arg(long, global = true, env = "WRIT_ENDPOINT", value_name = "HOST:PORT")]
    #[arg(hide_short_help = true)]
    endpoint: Option<String>,

    /// The key with which pods are asked
    #[arg(long, global = true, env = "WRIT_API_KEY", value_name = "KEY", hide_env_values = true)]
    #[arg(hide_short_help = true)]
    api_key: Option<Secret>,

    /// A file that holds the API key
    #[arg(long, global = true, env = "WRIT_API_KEY_FILE", value_name = "FILE")]
    #[arg(hide_short_help = true)]
    api_key_file: Option<PathBuf>,

    /// The file of the key that signs approvals
    #[arg(long, global = true, env = "WRIT_APPROVER_KEY", value_name = "FILE")]
    #[arg(hide_short_help = true, hide_env_values = true)]
    approver_key: Option<Secret>,

    /// Who a change is recorded as made by [default: the user's name on this machine]
    #[arg(long, global = true, env = "WRIT_ACTOR", value_name = "NAME", hide_short_help = true)]
    actor: Option<String>,

    #[command(flatten)]
    zoneinfo: Zoneinfo,
}

pub struct Session {
    globals: Globals,
    command_name: String,
    database_is_flag: bool,
    /// Empty unless neither a database nor an endpoint was given.
    dev_env: HashMap<String, String>,
    actor: OnceCell<String>,
    pools: RefCell<HashMap<Role, PgPool>>,
    sole_connection: OnceCell<InTurn>,
}

impl Session {
    pub fn new(mut globals: Globals, matches: &ArgMatches) -> Self {
        for secret in [&mut globals.database_url, &mut globals.approver_key] {
            secret.take_if(|secret| secret.expose().is_empty());
        }
        globals.endpoint.take_if(|endpoint| endpoint.is_empty());
        let is_pointed_elsewhere = globals.database_url.is_some()
            || globals.database_url_file.is_some()
            || globals.endpoint.is_some();
        let dev_env = (!is_pointed_elsewhere).then(|| fs::read_to_string(DEV_ENV).ok()).flatten();
        let is_flag = |id| matches.value_source(id) == Some(ValueSource::CommandLine);
        let words = std::iter::successors(matches.subcommand(), |(_, inner)| inner.subcommand());
        Self {
            globals,
            command_name: words.fold("writ".to_owned(), |name, (word, _)| name + " " + word),
            database_is_flag: is_flag("database_url") || is_flag("database_url_file"),
            dev_env: dev_env::parse(&dev_env.unwrap_or_default()),
            actor: OnceCell::new(),
            pools: RefCell::default(),
            sole_connection: OnceCell::new(),
        }
    }

    pub fn json(&self) -> bool {
        self.globals.json
    }

    /// Whether a person is watching standard error, so that progress is worth drawing.
    pub fn is_terminal(&self) -> bool {
        !self.json() && std::io::stderr().is_terminal()
    }

    pub fn zoneinfo(&self) -> &Zoneinfo {
        &self.globals.zoneinfo
    }

    /// Such as `writ keys create`.
    pub fn command_name(&self) -> &str {
        &self.command_name
    }

    pub fn actor(&self) -> &str {
        self.actor.get_or_init(|| {
            let given = self.globals.actor.clone().filter(|name| !name.trim().is_empty());
            let name = given
                .or_else(|| Some(User::from_uid(Uid::current()).ok()??.name))
                .or_else(|| env::var("USER").ok())
                .unwrap_or_else(|| format!("uid {}", Uid::current()));
            printable(&name).into_owned()
        })
    }

    pub fn database(&self) -> Result<Database, Failure> {
        let url = self.database_url()?.or_else(|| self.of_dev("WRIT_DATABASE_URL"));
        Ok(Database::new(&url.ok_or(DatabaseError::NoUrl)?, None)?.named("writ"))
    }

    /// The database URL, if it is on the command line.
    pub fn database_url_flag(&self) -> Result<Option<Secret>, Failure> {
        if self.database_is_flag { self.database_url() } else { Ok(None) }
    }

    /// A pool under `role`, on a database that answers and is migrated.
    pub async fn pool(&self, role: Role) -> Result<PgPool, Failure> {
        if let Some(connection) = self.sole_connection.get() {
            return Ok(connection.under(role).await?);
        }
        if let Some(pool) = self.pools.borrow().get(&role) {
            return Ok(pool.clone());
        }
        let pool = self.database()?.checked_pool(role, POOL_SIZE).await?;
        self.pools.borrow_mut().insert(role, pool.clone());
        Ok(pool)
    }

    /// As [`Self::pool`], but it keeps off a standby, whose view may be behind.
    pub async fn pool_on_primary(&self, role: Role) -> Result<PgPool, Failure> {
        match self.sole_connection.get() {
            Some(connection) => Ok(connection.under(role).await?),
            None => Ok(self.database()?.writable().checked_pool(role, 1).await?),
        }
    }

    /// Makes every pool the same single connection, which starts under `role`. It is for a command
    /// that must be quick, and that is done with one role before it asks for the next.
    pub async fn log_in_once(&self, role: Role) -> Result<(), Failure> {
        let connection = InTurn::open(self.database()?.writable(), role).await?;
        self.sole_connection.get_or_init(|| connection);
        Ok(())
    }

    /// As `HOST:PORT`, or with `http://` or `https://` in front.
    pub fn endpoint(&self) -> String {
        let given = self.globals.endpoint.as_ref().or(self.dev_env.get("WRIT_ENDPOINT"));
        given.cloned().unwrap_or_else(|| Process::Pod.default_grpc().to_string())
    }

    pub fn api_key(&self) -> Result<Secret, Failure> {
        let Globals { api_key, api_key_file, .. } = &self.globals;
        let given = Secret::from_setting("api-key", api_key.as_ref(), api_key_file.as_deref())?;
        given.or_else(|| self.of_dev("WRIT_API_KEY")).ok_or_else(|| {
            let advice = "run this in the folder where `writ dev` is running, or set WRIT_API_KEY to \
                          a key from `writ keys create`";
            Failure::new("settings", format!("no API key is given; {advice}"))
        })
    }

    pub fn approver_key(&self) -> Result<ApproverKey, Failure> {
        let file = self.globals.approver_key.clone().or_else(|| self.of_dev("WRIT_APPROVER_KEY"));
        let file = file.ok_or_else(|| {
            let advice = "set WRIT_APPROVER_KEY or --approver-key to its file; \
                          `writ approver keygen FILE` makes one";
            Failure::new("settings", format!("no approver key is given; {advice}"))
        })?;
        writ::read_approver_key(file.expose().as_ref()).map_err(Failure::of("settings"))
    }

    fn database_url(&self) -> Result<Option<Secret>, Failure> {
        let Globals { database_url: url, database_url_file: file, .. } = &self.globals;
        Ok(Secret::from_setting("database-url", url.as_ref(), file.as_deref())?)
    }

    fn of_dev(&self, variable: &str) -> Option<Secret> {
        self.dev_env.get(variable).map(|value| value.as_str().into())
    }
}
