//! A database of a test's own.

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::{AssertSqlSafe, Connection, Executor, PgConnection, PgPool};
use url::Url;

use crate::postgres::TEMPLATE;
use crate::{DEADLINE, Proxy, TestPostgres};

pub struct TestDb {
    postgres: Arc<TestPostgres>,
    name: String,
}

impl TestDb {
    /// A migrated database on the server that this process's tests share.
    pub async fn new() -> Self {
        Self::copy_of(TestPostgres::shared().await, TEMPLATE).await
    }

    /// A database with no schema in it. The roles exist, as they belong to the server.
    pub async fn empty() -> Self {
        Self::copy_of(TestPostgres::shared().await, "template0").await
    }

    pub(crate) async fn copy_of(postgres: Arc<TestPostgres>, template: &str) -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        let name = format!("test_{}", COUNT.fetch_add(1, Ordering::Relaxed));
        let create = format!("CREATE DATABASE {name} TEMPLATE {template}");
        postgres.connect("postgres").await.execute(AssertSqlSafe(create)).await.unwrap();
        Self { postgres, name }
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn address(&self) -> SocketAddr {
        self.postgres.address()
    }

    /// The superuser's URL.
    pub fn url(&self) -> String {
        self.postgres.url(&self.name)
    }

    /// The superuser's URL, by way of a proxy.
    pub fn url_through(&self, proxy: &Proxy) -> String {
        let mut url = Url::parse(&self.url()).unwrap();
        url.set_port(Some(proxy.address().port())).unwrap();
        url.into()
    }

    /// Connections that take `role`, such as `writ_api`.
    pub fn options(&self, role: &str) -> PgConnectOptions {
        self.owner_options().options([("role", role)])
    }

    pub fn owner_options(&self) -> PgConnectOptions {
        self.url().parse().unwrap()
    }

    /// A new pool whose connections take `role`.
    pub fn pool(&self, role: &str) -> PgPool {
        lazy_pool(self.options(role))
    }

    /// A new pool of the superuser.
    pub fn owner_pool(&self) -> PgPool {
        lazy_pool(self.owner_options())
    }
}

fn lazy_pool(options: PgConnectOptions) -> PgPool {
    PgPoolOptions::new().max_connections(10).acquire_timeout(DEADLINE).connect_lazy_with(options)
}

impl Drop for TestDb {
    /// Gives the disk back, without holding the test up.
    fn drop(&mut self) {
        let url = self.postgres.url("postgres");
        let remove = AssertSqlSafe(format!("DROP DATABASE {} WITH (FORCE)", self.name));
        std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build();
            runtime.unwrap().block_on(async {
                if let Ok(mut admin) = PgConnection::connect(&url).await {
                    let _ = admin.execute(remove).await;
                }
            });
        });
    }
}
