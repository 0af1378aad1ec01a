//! The faults that other tests rely on are really injected.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

use sqlx::{Connection, Executor, PgConnection};
use writ_testkit::{Proxy, TestDb, TestPostgres};

#[tokio::test]
async fn a_cut_proxy_fails_old_and_new_connections_until_it_heals() {
    let db = TestDb::new().await;
    let proxy = Proxy::to(db.address()).await;
    let url = db.url_through(&proxy);
    let mut connection = PgConnection::connect(&url).await.unwrap();

    proxy.cut();
    assert!(PgConnection::connect(&url).await.is_err());
    assert!(connection.ping().await.is_err());

    proxy.heal();
    PgConnection::connect(&url).await.unwrap().ping().await.unwrap();
}

#[tokio::test]
async fn a_crashed_server_comes_back_with_what_was_committed() {
    let postgres = TestPostgres::new().await;
    let db = postgres.database().await;
    db.owner_pool().execute("CREATE TABLE kept AS SELECT 7 AS n").await.unwrap();

    postgres.crash().await;
    assert!(PgConnection::connect(&db.url()).await.is_err());

    postgres.start().await;
    let n: i32 =
        sqlx::query_scalar("SELECT n FROM kept").fetch_one(&db.owner_pool()).await.unwrap();
    assert_eq!(n, 7);
}
