//! A pool keeps its connections while they are sound, and its places when one goes silent.

use sqlx::{PgConnection, PgPool};
use writ_daemon::{Database, Role, STATEMENT_DEADLINE, lend, within};
use writ_testkit::{Proxy, TestDb, eventually};

use crate::harness::System;
use crate::pods::fixture::{WORLD, open};

async fn pool_of_one(db: &TestDb) -> (PgPool, Proxy) {
    let proxy = Proxy::to(db.address()).await;
    let database = Database::new(&db.url_through(&proxy).as_str().into(), None).unwrap();
    (database.pool(Role::Owner, 1), proxy)
}

async fn backend(connection: &mut PgConnection) -> sqlx::Result<i32> {
    let all = sqlx::query_scalar("SELECT pg_backend_pid()").fetch_all(connection).await?;
    Ok(all[0])
}

async fn next_backend(pool: &PgPool) -> i32 {
    backend(&mut lend(pool).await.expect("the pool has lost its place")).await.unwrap()
}

#[tokio::test]
async fn a_connection_that_goes_silent_on_its_way_back_gives_up_its_place() {
    let db = TestDb::empty().await;
    let (pool, proxy) = pool_of_one(&db).await;
    let use_and_silence = async |connection: &mut PgConnection| {
        let used = backend(connection).await;
        proxy.silence();
        used
    };

    let silent = within(&pool, STATEMENT_DEADLINE, use_and_silence).await.unwrap();
    assert_ne!(next_backend(&pool).await, silent);

    let silent = use_and_silence(&mut lend(&pool).await.unwrap()).await.unwrap();
    assert_ne!(next_backend(&pool).await, silent);

    let silent = use_and_silence(&mut pool.acquire().await.unwrap()).await.unwrap();
    assert_ne!(next_backend(&pool).await, silent);
}

#[tokio::test]
async fn a_sound_connection_is_used_again_with_its_transaction_rolled_back() {
    let db = TestDb::empty().await;
    let (pool, _proxy) = pool_of_one(&db).await;
    let first = {
        let mut lent = lend(&pool).await.unwrap();
        let mut tx = lent.begin().await.unwrap();
        sqlx::query("CREATE TABLE unfinished ()").execute(&mut *tx).await.unwrap();
        backend(&mut tx).await.unwrap()
    };

    assert_eq!(within(&pool, STATEMENT_DEADLINE, backend).await.unwrap(), first);
    assert_eq!(next_backend(&pool).await, first);
    let gone = sqlx::query_scalar::<_, bool>("SELECT to_regclass('unfinished') IS NULL");
    assert!(gone.fetch_one(&pool).await.unwrap());
}

#[tokio::test]
async fn daemons_at_work_keep_their_connections() {
    let mut system = System::start().await;
    let proxy = Proxy::to(system.db.address()).await;
    let (mut pod, mut uploader) = (system.pod(), system.uploader());
    system.relay.stop().await;
    system.projector.stop().await;
    for daemon in [&mut system.relay, &mut system.projector, &mut pod, &mut uploader] {
        daemon.set("database-url", system.db.url_through(&proxy));
        daemon.start().await;
    }
    eventually("each has closed its check of the schema", async || proxy.ended() >= 4).await;

    for edition in 1..=3 {
        system.release_edition(WORLD, edition).await;
        assert_eq!(system.client_of(&pod).outcome(open(WORLD)).await, format!("edition-{edition}"));
        system.cli.json(&["resync", WORLD]).await;
        system.settled().await;
    }
    // The pod may check a second time, while it waits for its first lease.
    assert!(proxy.ended() <= 5, "{} connections were closed", proxy.ended());
}
