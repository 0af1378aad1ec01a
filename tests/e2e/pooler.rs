//! The adapter that pools use behind a pooler. `make check-deploy` has it behind a real PgBouncer.

use sqlx::{AssertSqlSafe, Executor};
use writ_daemon::{Database, Role};
use writ_testkit::{Proxy, TestDb, eventually};

fn adapted(url: &str) -> sqlx::PgPool {
    let direct = format!("{url}?application_name=direct");
    Database::new(&url.into(), Some(&direct.as_str().into())).unwrap().pool(Role::Owner, 1)
}

#[tokio::test]
async fn no_statement_leans_on_the_session() {
    let db = TestDb::empty().await;
    let mut connection = adapted(&db.url()).acquire().await.unwrap();
    // More statements than sqlx keeps, so that it closes some and prepares them again.
    for number in (0..110).chain(100..110).chain(0..10) {
        let sum = sqlx::query_scalar::<_, i32>(AssertSqlSafe(format!("SELECT $1 + {number}")));
        assert_eq!(sum.bind(1).fetch_one(&mut *connection).await.unwrap(), number + 1);
        connection.execute("DISCARD ALL").await.unwrap();
    }

    assert!(sqlx::query("SELECT no_such_column").execute(&mut *connection).await.is_err());
    let large = vec![7_u8; 3 << 20];
    let echo = sqlx::query_scalar::<_, Vec<u8>>("SELECT $1").bind(&large);
    assert!(echo.fetch_one(&mut *connection).await.unwrap() == large);
}

#[tokio::test]
async fn a_pool_comes_back_after_its_pooler_does() {
    let db = TestDb::empty().await;
    let pooler = Proxy::to(db.address()).await;
    let pool = adapted(&db.url_through(&pooler));
    let answers = async || sqlx::query("SELECT 1").execute(&pool).await.is_ok();
    assert!(answers().await);
    pooler.cut();
    eventually("the pool fails", async || !answers().await).await;
    pooler.heal();
    eventually("the pool answers", answers).await;
}
