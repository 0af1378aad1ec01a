//! Finding records, in a log of more batches than one page holds.

use writ_bundle::Status;
use writ_daemon::lend;
use writ_platform::audit::{self, Filter, Wanted};
use writ_platform::log::{Outcome, Record, Scan, Span};
use writ_testkit::TestDb;

use crate::logbook::{Logbook, as_owner, at, decided, exported, green, record, world};

#[tokio::test]
async fn filters_pick_exactly_their_records_across_pages_and_overlapping_chains() {
    let db = TestDb::new().await;
    let (mut busy, mut slow) = (Logbook::new(&db, 1), Logbook::new(&db, 2));
    for second in 0..300 {
        busy.write(&[green(at(2 * second))]).await;
    }
    // One batch whose records lie between all of those.
    slow.write(&[
        Record { request_id: "order-7", ..record(at(1), decided(Status::Red, "embargo")) },
        Record { action: "refund", ..green(at(301)) },
        Record { domain: "other", ..green(at(303)) },
        record(at(595), Outcome::Refused { reason: "MODULE_MISSING" }),
        green(at(601)),
    ])
    .await;

    let (pool, all) = (db.pool("writ_platform"), Filter::default);
    let seconds = async |filter: Filter, limit| {
        let found = audit::newest(&pool, filter, limit).await.unwrap().records;
        found.iter().map(|record| (record.time - at(0)).num_seconds()).collect::<Vec<_>>()
    };
    assert_eq!(seconds(all(), 5).await, [601, 598, 596, 595, 594]);
    assert_eq!(seconds(all(), 1000).await.len(), 305);
    assert_eq!(exported(&db, all()).await.len(), 305);
    assert_eq!(seconds(Filter { request_id: Some("order-7".into()), ..all() }, 9).await, [1]);
    assert_eq!(seconds(Filter { action: Some("refund".into()), ..all() }, 9).await, [301]);
    assert_eq!(seconds(Filter { status: "red".parse().ok(), ..all() }, 9).await, [1]);
    assert_eq!(seconds(Filter { status: Some(Wanted::Refused), ..all() }, 9).await, [595]);

    let span = Span { world: Some(world()), since: Some(at(300)), until: Some(at(306)) };
    assert_eq!(seconds(Filter { span: span.clone(), ..all() }, 9).await, [304, 302, 301, 300]);
    assert_eq!(exported(&db, Filter { span, ..all() }).await.len(), 4);
}

#[tokio::test]
async fn a_page_holds_a_few_megabytes_however_large_the_batches() {
    let db = TestDb::new().await;
    let mut book = Logbook::new(&db, 1);
    for second in 0..3 {
        book.write(&[green(at(second))]).await;
    }
    let inflate = "UPDATE platform.decision_log SET contexts = repeat('x', 3 << 20)::bytea";
    as_owner(&db, inflate).await;
    let (pool, mut scan) = (db.pool("writ_platform"), Scan::default());
    for batches in [2, 1, 0] {
        assert_eq!(scan.next_page(&mut lend(&pool).await.unwrap()).await.unwrap().len(), batches);
    }
}
