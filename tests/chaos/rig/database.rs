//! Postgres, at an address that stays the same across a fail-over.

use std::cell::RefCell;
use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::PgPoolOptions;
use sqlx::{AssertSqlSafe, Executor, PgPool};
use tokio::sync::Mutex;
use writ_testkit::{Proxy, TestDb, TestPostgres};

use super::Link;

const ROLES: [&str; 5] =
    ["writ_api", "writ_relay", "writ_platform", "writ_worlds", "writ_operator"];

pub struct Database {
    /// The proxy that all the others lead to.
    pub link: Link,
    /// Held by the fault that is on the server.
    pub turn: Mutex<()>,
    /// The owner's connections, which no fault of the network touches.
    pub pool: PgPool,
    direct: Proxy,
    password: String,
    db: TestDb,
    primary: RefCell<Arc<TestPostgres>>,
    /// The primary before the last switchover, which goes on as a standby.
    demoted: RefCell<Option<Arc<TestPostgres>>>,
}

impl Database {
    pub async fn start() -> Self {
        let primary = TestPostgres::new().await;
        let db = primary.empty_database().await;
        let (link, direct) = (Link::to(db.address()).await, Proxy::to(db.address()).await);
        let options = PgPoolOptions::new().acquire_timeout(Duration::from_secs(10));
        let pool = options.connect_lazy(&db.url_through(&direct)).unwrap();
        let password = format!("{:x}", rand::random::<u128>());
        for role in ROLES {
            let allow = format!("ALTER ROLE {role} LOGIN PASSWORD '{password}'");
            pool.execute(AssertSqlSafe(allow)).await.unwrap();
        }
        let (primary, demoted) = (primary.into(), RefCell::default());
        Self { link, turn: Mutex::new(()), pool, direct, password, db, primary, demoted }
    }

    pub fn url(&self, role: &str, link: &Link) -> String {
        format!("postgres://{role}:{}@{}/{}", self.password, link.proxy.address(), self.db.name())
    }

    pub fn direct_url(&self) -> String {
        self.db.url_through(&self.direct)
    }

    pub fn primary(&self) -> Arc<TestPostgres> {
        self.primary.borrow().clone()
    }

    pub fn switch_to(&self, server: Arc<TestPostgres>) {
        self.link.proxy.redirect(server.address());
        self.direct.redirect(server.address());
        self.primary.replace(server);
    }

    /// As [`Self::switch_to`], but the daemons' open connections stay where they are.
    pub fn move_to(&self, server: Arc<TestPostgres>) {
        self.link.proxy.move_to(server.address());
        self.direct.redirect(server.address());
        self.demoted.replace(Some(self.primary.replace(server)));
    }

    /// It fails while Postgres is away.
    pub async fn execute(&self, sql: &str) -> sqlx::Result<()> {
        self.pool.execute(AssertSqlSafe(sql)).await.map(drop)
    }

    /// The one value of each row. It fails while Postgres is away.
    pub async fn texts(&self, sql: &str) -> sqlx::Result<Vec<String>> {
        sqlx::query_scalar(AssertSqlSafe(sql)).fetch_all(&self.pool).await
    }
}
