//! The uploader finds each world once and follows it, however its files are replaced.

use std::fs;
use std::os::unix::fs::symlink;

use writ_testkit::eventually;

use super::desk::{Desk, source, until_broken, until_logged};
use crate::harness::Run;

/// Points `link` at `target` in one step, as git-sync and the kubelet do.
fn swap(desk: &Desk, link: &str, target: &str) {
    symlink(target, desk.cli.path("new-link")).unwrap();
    fs::rename(desk.cli.path("new-link"), desk.cli.path(link)).unwrap();
}

/// Delivers revision `n` of four worlds, each in its own way.
fn deliver(desk: &Desk, n: u32) {
    let Desk { cli, .. } = desk;
    let saved = cli.write("all/editor/.world.yaml.swp", source("editor", 10 * n));
    let _ = fs::rename(cli.path("all/editor/world.yaml"), cli.path("all/editor/world.yaml~"));
    fs::rename(saved, cli.path("all/editor/world.yaml")).unwrap();

    cli.write(&format!("all/sync/.worktrees/{n}/teams/a/world.yaml"), source("synced", 10 * n));
    swap(desk, "all/sync/current", &format!(".worktrees/{n}"));
    let _ = fs::remove_dir_all(cli.path(&format!("all/sync/.worktrees/{}", n - 1)));

    // Older syncers keep their checkouts in the open. The first one needs its link to be known.
    fs::create_dir_all(cli.path("all/old")).unwrap();
    cli.write(&format!("all/old/rev-{n}/world.yaml"), source("old", 10 * n));
    swap(desk, "all/old/current", &format!("rev-{n}"));

    cli.write(&format!("all/map/..2026_{n}/world.yaml"), source("mapped", 10 * n));
    swap(desk, "all/map/..data", &format!("..2026_{n}"));
    let _ = symlink("..data/world.yaml", cli.path("all/map/world.yaml"));
    let _ = fs::remove_dir_all(cli.path(&format!("all/map/..2026_{}", n - 1)));
}

#[tokio::test]
async fn it_follows_renames_and_symlink_swaps_again_and_again() {
    let desk = Desk::new().await;
    deliver(&desk, 1);
    symlink("..", desk.cli.path("all/editor/loop")).unwrap();
    let uploader = desk.uploader("all").started().await;
    assert_eq!(desk.count("worlds.worlds WHERE active_version = 1").await, 4, "ready too soon");

    for n in 2..=4 {
        deliver(&desk, n);
        for domain in ["editor", "synced", "old", "mapped"] {
            desk.until_pointers(domain, [n.into(); 2]).await;
        }
    }
    assert_eq!(uploader.metric("writ_uploader_worlds", &[]).await, Some(4.0));
    assert!(!uploader.log().contains("cannot be published"), "{}", uploader.log());
}

#[tokio::test]
async fn among_2_000_folders_an_idle_scan_checks_a_few_and_each_change_is_noticed() {
    let desk = Desk::new().await;
    let Desk { cli, .. } = &desk;
    // These are checked like any other, and take no time to publish.
    for number in 0..2000 {
        cli.write(&format!("all/idle/{number}/world.yaml"), "org: [");
    }
    deliver(&desk, 1);
    let uploader = desk.uploader("all").started().await;
    let counts = async || {
        let checks = uploader.metric("writ_uploader_folder_checks_total", &[]).await.unwrap();
        (uploader.metric("writ_uploader_scans_total", &[]).await.unwrap(), checks)
    };
    let (scans, checks) = counts().await;
    eventually("each folder has had its turn", async || counts().await.0 > scans + 100.0).await;
    let (all_scans, all_checks) = counts().await;
    assert!((all_checks - checks) / (all_scans - scans) < 60.0);

    // Each change comes alone, so that no other gives it away.
    cli.write("all/map/..2026_2/world.yaml", source("mapped", 20));
    swap(&desk, "all/map/..data", "..2026_2");
    desk.until_pointers("mapped", [2, 2]).await;
    cli.write("all/sync/.worktrees/2/teams/a/world.yaml", source("synced", 20));
    swap(&desk, "all/sync/current", ".worktrees/2");
    desk.until_pointers("synced", [2, 2]).await;
    cli.write("all/editor/actions/void.yaml", "default: RED\nrules: []\n");
    desk.until_pointers("editor", [2, 2]).await;
    cli.write("all/idle/1234/world.yaml", source("mended", 10));
    desk.until_pointers("mended", [1, 1]).await;
    cli.write("all/new/world.yaml", source("new", 10));
    desk.until_pointers("new", [1, 1]).await;
}

#[tokio::test]
async fn a_checkout_is_published_only_when_git_has_finished() {
    let desk = Desk::new().await;
    let Desk { cli, .. } = &desk;
    cli.write("all/repo/shop/world.yaml", source("shop", 10));
    cli.write("all/clock/world.yaml", source("clock", 1));
    let _uploader = desk.uploader("all").started().await;

    let lock = cli.write("all/repo/.git/index.lock", "");
    cli.write("all/repo/shop/world.yaml", source("shop", 20));
    // Each of these takes the uploader as long as the half-done checkout would.
    for tick in 2..=3 {
        cli.write("all/clock/world.yaml", source("clock", tick));
        desk.until_pointers("clock", [tick.into(); 2]).await;
    }
    assert_eq!(desk.pointers("shop").await, [1, 1]);

    cli.write("all/repo/shop/actions/void.yaml", "default: RED\nrules: []\n");
    fs::remove_file(lock).unwrap();
    desk.until_pointers("shop", [2, 2]).await;
    assert_eq!(desk.count("worlds.versions WHERE version = 2 AND actions ? 'void'").await, 1);
}

#[tokio::test]
async fn a_broken_doubled_or_vanished_world_harms_no_version_and_no_other_world() {
    let desk = Desk::new().await;
    let Desk { cli, .. } = &desk;
    cli.write("all/shop/world.yaml", source("shop", 10));
    cli.write("all/bank/world.yaml", "org: [");
    let uploader = desk.uploader("all").started().await;
    assert_eq!(uploader.metric("writ_uploader_broken_worlds", &[]).await, Some(1.0));
    assert_eq!(desk.pointers("shop").await, [1, 1]);

    cli.write("all/shop/world.yaml", source("shop", 20).replace("context.amount", "context.amont"));
    cli.write("all/bank/world.yaml", source("bank", 10));
    until_logged(&uploader, "amont", 1).await;
    desk.until_pointers("bank", [1, 1]).await;
    until_broken(&uploader, 1).await;

    cli.write("all/copy/world.yaml", source("shop", 30));
    until_broken(&uploader, 2).await;
    cli.write("all/shop/world.yaml", source("shop", 40));
    until_logged(&uploader, "each claim acme/shop", 2).await;
    assert_eq!(desk.pointers("shop").await, [1, 1]);

    fs::remove_dir_all(cli.path("all/copy")).unwrap();
    desk.until_pointers("shop", [2, 2]).await;
    fs::remove_dir_all(cli.path("all/shop")).unwrap();
    let watched = async || uploader.metric("writ_uploader_worlds", &[]).await == Some(1.0);
    eventually("the folder is forgotten", watched).await;
    until_broken(&uploader, 0).await;
    assert_eq!(desk.pointers("shop").await, [2, 2]);
}

#[tokio::test]
async fn a_fault_in_the_database_is_tried_again_with_no_change_to_the_files() {
    let desk = Desk::new().await;
    desk.save(10);
    desk.execute("REVOKE INSERT ON worlds.approvals FROM writ_worlds").await;
    let uploader = desk.uploader("shop").started().await;
    assert_eq!(desk.pointers("shop").await, [1, 0]);
    until_broken(&uploader, 1).await;

    desk.execute("GRANT INSERT ON worlds.approvals TO writ_worlds").await;
    desk.until_pointers("shop", [1, 1]).await;
    until_broken(&uploader, 0).await;
}

#[tokio::test]
async fn once_exits_with_a_status() {
    let desk = Desk::new().await;
    let once = async |folder: &str| {
        let arguments = ["--once", "--poll-interval", "10ms", "--world", folder];
        Run::of(desk.cli.command("world-agent-uploader", &arguments), b"").await
    };
    desk.cli.write("all/shop/world.yaml", source("shop", 10));
    assert_eq!(once("all").await.code, 0);
    assert_eq!(desk.pointers("shop").await, [1, 1]);

    desk.cli.write("all/shop/world.yaml", source("shop", 20));
    desk.cli.write("all/bank/world.yaml", source("bank", 0));
    desk.cli.write("empty/notes.txt", "");
    for (folder, cause) in [("all", "all/bank"), ("empty", "no world.yaml"), ("gone", "gone")] {
        let run = once(folder).await;
        assert!(run.code == 1 && run.stderr.lines().last().unwrap().contains(cause), "{run:?}");
    }
    assert_eq!(desk.pointers("shop").await, [2, 2]);

    let _watcher = desk.uploader("all").started().await;
    desk.cli.write("ci/world.yaml", source("shop", 20));
    assert_eq!(once("ci").await.code, 0);
    desk.cli.write("ci/world.yaml", source("shop", 30));
    assert_eq!(once("ci").await.code, 1);
    assert_eq!(desk.pointers("shop").await, [2, 2]);
}
