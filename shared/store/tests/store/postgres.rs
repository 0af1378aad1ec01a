//! Objects are written once.

use writ_daemon::lend;
use writ_store::{StoreError, get, keys, put, restore};
use writ_testkit::TestDb;

#[tokio::test]
async fn an_object_is_written_once_and_only_the_owner_can_replace_it() {
    let db = TestDb::new().await;
    let (worlds, api) = (db.pool("writ_worlds"), db.pool("writ_api"));
    let mut reader = lend(&api).await.unwrap();
    assert_eq!(get(&mut reader, "a").await.unwrap(), None);

    let (one, other) = tokio::join!(put(&worlds, "a", b"\0first"), put(&worlds, "a", b"\0first"));
    one.and(other).unwrap();
    let refusal = put(&worlds, "a", b"second").await.unwrap_err();
    assert!(matches!(refusal, StoreError::Conflict { .. }), "{refusal}");
    restore(&worlds, "a", b"second").await.unwrap_err();
    put(&api, "b", b"").await.unwrap_err();
    assert_eq!(get(&mut reader, "a").await.unwrap().unwrap(), b"\0first");

    restore(&db.owner_pool(), "a", b"second").await.unwrap();
    restore(&db.owner_pool(), "b", b"").await.unwrap();
    assert_eq!(get(&mut reader, "a").await.unwrap().unwrap(), b"second");
    assert_eq!(keys(&api).await.unwrap(), ["a", "b"]);
}
