//! The uploader gives way: to an operator's choice, and to the replica that has the lease.

use super::desk::{Desk, SHOP, source, until_logged};

const HELD: &str = "choice holds";
const STANDING_BY: &str = "another replica holds the lease";

/// Makes the newest version look as if another release of the compiler had built it.
async fn as_if_upgraded(desk: &Desk) {
    desk.execute(
        "UPDATE worlds.versions
         SET actions = jsonb_set(actions, '{pay,content_hash}', to_jsonb(repeat('0', 64)))
         WHERE version = (SELECT newest_version FROM worlds.worlds)",
    )
    .await;
}

#[tokio::test]
async fn a_rollback_holds_across_a_restart_and_an_upgrade_until_the_source_changes() {
    let desk = Desk::new().await;
    desk.save(10);
    let mut uploader = desk.uploader("shop").started().await;
    desk.save(20);
    desk.until_pointers("shop", [2, 2]).await;
    desk.run(&format!("rollback {SHOP}")).await;

    desk.cli.write("shop/world.yaml", source("shop", 20) + "# Only a comment.\n");
    until_logged(&uploader, HELD, 1).await;
    uploader.start().await;
    assert_eq!(desk.pointers("shop").await, [2, 1]);

    as_if_upgraded(&desk).await;
    uploader.start().await;
    assert_eq!(desk.pointers("shop").await, [3, 1]);
    assert_eq!(desk.count("worlds.approvals WHERE version = 3").await, 0);
    assert_eq!(desk.run(&format!("versions {SHOP}")).await["held"], true);

    desk.save(30);
    desk.until_pointers("shop", [4, 4]).await;
}

#[tokio::test]
async fn with_hold_not_even_a_changed_source_goes_live_until_a_person_activates() {
    let desk = Desk::new().await;
    for limit in [10, 20, 30] {
        desk.release(limit).await;
    }
    let uploader = desk.uploader("shop").started().await;
    assert_eq!(desk.run(&format!("rollback {SHOP} --hold")).await["held_until_activated"], true);
    // Neither of these lifts it.
    desk.run(&format!("revoke {SHOP} 3")).await;
    desk.run(&format!("rollback {SHOP}")).await;

    desk.save(40);
    until_logged(&uploader, HELD, 1).await;
    assert_eq!(desk.pointers("shop").await, [4, 1]);
    assert!(desk.text(&format!("versions {SHOP}")).await.contains("until `writ activate` is run"));

    desk.run(&format!("approve {SHOP} 4")).await;
    assert_eq!(desk.run(&format!("activate {SHOP} 4")).await["held_until_activated"], false);
    desk.save(50);
    desk.until_pointers("shop", [5, 5]).await;
}

#[tokio::test]
async fn what_an_operator_did_while_no_uploader_ran_holds_too() {
    let desk = Desk::new().await;
    desk.release(10).await;
    desk.release(20).await;
    desk.run(&format!("rollback {SHOP}")).await;
    let mut uploader = desk.uploader("shop").started().await;
    assert_eq!(desk.pointers("shop").await, [2, 1]);

    desk.save(30);
    desk.until_pointers("shop", [3, 3]).await;
    uploader.kill();
    desk.cli.write("hotfix/world.yaml", source("shop", 31));
    desk.run("publish hotfix --approve --activate").await;
    uploader.start().await;
    assert_eq!(desk.pointers("shop").await, [5, 4]);

    desk.save(40);
    desk.until_pointers("shop", [6, 6]).await;
    desk.run(&format!("revoke {SHOP} 6 --force")).await;
    as_if_upgraded(&desk).await;
    uploader.start().await;
    assert_eq!(desk.pointers("shop").await, [7, 6]);
}

#[tokio::test]
async fn replicas_that_see_different_files_do_not_flap() {
    let desk = Desk::new().await;
    let save = |folder: &str, limit| {
        desk.cli.write(&format!("{folder}/world.yaml"), source("shop", limit))
    };
    save("a", 20);
    save("b", 10);
    let mut first = desk.uploader("a").with("publisher-lease", "1h").started().await;
    let mut second = desk.uploader("b").with("publisher-lease", "500ms").started().await;
    save("b", 15);
    until_logged(&second, STANDING_BY, 2).await;
    save("a", 30);
    desk.until_pointers("shop", [2, 2]).await;

    // A clean stop hands over at once, though the lease had an hour to run.
    assert!(first.stop().await.success());
    desk.until_pointers("shop", [3, 3]).await;

    // A dead replica's lease runs out.
    second.kill();
    first.start().await;
    desk.until_pointers("shop", [4, 4]).await;
}
