//! Commit, then signal: wherever a publisher dies, nothing shows, and the next run ends the work.

use std::process::Stdio;

use nix::sys::signal::Signal;
use writ_testkit::{eventually, eventually_some, spawn_tied};

use super::desk::{Desk, SHOP, source};

/// Stalls the write whose number is in `trap`, until its backend is ended.
const TRAP: &str = "
    CREATE SEQUENCE public.writes;
    CREATE TABLE public.trap AS SELECT 0 AS at;
    CREATE FUNCTION public.stall() RETURNS trigger SECURITY DEFINER LANGUAGE plpgsql AS $$ BEGIN
        IF nextval('public.writes') = (SELECT at FROM public.trap) THEN PERFORM pg_sleep(90); END IF;
        RETURN NULL;
    END $$;";
const WRITTEN: [&str; 6] = [
    "worlds.worlds",
    "core.object_store",
    "worlds.module_deployments",
    "worlds.versions",
    "worlds.history",
    "core.outbox",
];
const STALLED: &str =
    "pg_stat_activity WHERE datname = current_database() AND wait_event = 'PgSleep'";

#[tokio::test]
async fn a_publisher_killed_before_any_write_leaves_nothing_visible() {
    let desk = Desk::new().await;
    desk.execute(TRAP).await;
    for table in WRITTEN {
        let when = format!("BEFORE INSERT OR UPDATE ON {table}");
        desk.execute(&format!("CREATE TRIGGER stall {when} EXECUTE FUNCTION public.stall()")).await;
    }

    let mut objects_at_each_death = Vec::new();
    for step in 1.. {
        let domain = format!("shop{step}");
        desk.cli.write("shop/world.yaml", source(&domain, 100));
        desk.execute(&format!("ALTER SEQUENCE writes RESTART; UPDATE trap SET at = {step}")).await;
        let [objects, events, versions] = visible(&desk).await;
        if !kill_when_stalled(&desk).await {
            break;
        }
        let [objects_now, events_now, versions_now] = visible(&desk).await;
        assert_eq!([events_now, versions_now], [events, versions], "killed before write {step}");
        assert_eq!(desk.pointers(&domain).await, [0, 0]);
        objects_at_each_death.push(objects_now - objects);

        let published = desk.run("publish shop").await;
        assert!(published["version"] == 1 && published["changed"] == true, "{published}");
        assert_eq!(visible(&desk).await, [objects + 3, events + 2, versions + 1]);
    }
    // The world; two bundles, each stored and recorded; the source. Only then come the version,
    // its history, its two events and the pointer.
    assert_eq!(objects_at_each_death, [0, 0, 1, 1, 2, 2, 3, 3, 3, 3, 3]);
}

async fn visible(desk: &Desk) -> [u64; 3] {
    let [objects, events] =
        [desk.count("core.object_store").await, desk.count("core.outbox").await];
    [objects, events, desk.count("worlds.versions").await]
}

/// Runs a publisher until it stalls, and kills it. False if it ends first.
async fn kill_when_stalled(desk: &Desk) -> bool {
    let mut command = desk.cli.command("writ", &["publish", "shop"]);
    command.stdout(Stdio::null());
    let mut publisher = spawn_tied(command, Signal::SIGKILL);
    let has_stalled = eventually_some("the publisher stalls or ends", async || {
        match publisher.try_wait().unwrap() {
            Some(status) => status.success().then_some(false).or_else(|| panic!("{status}")),
            None => (desk.count(STALLED).await > 0).then_some(true),
        }
    })
    .await;
    publisher.kill().unwrap();
    publisher.wait().unwrap();
    desk.execute(&format!("SELECT pg_terminate_backend(pid) FROM {STALLED}")).await;
    eventually("its backend has gone", async || desk.count(STALLED).await == 0).await;
    has_stalled
}

#[tokio::test]
async fn a_bundle_that_reads_back_wrong_is_never_announced() {
    let desk = Desk::new().await;
    desk.execute(
        "CREATE FUNCTION public.garble() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
             IF NEW.key LIKE 'modules/%' THEN NEW.bytes := NEW.bytes || 'x'::bytea; END IF;
             RETURN NEW;
         END $$;
         CREATE TRIGGER garble BEFORE INSERT ON core.object_store
             FOR EACH ROW EXECUTE FUNCTION public.garble()",
    )
    .await;
    desk.save(100);
    desk.refused("publish shop", "integrity").await;
    assert_eq!(desk.count("core.outbox").await, 0);
    desk.refused(&format!("versions {SHOP}"), "not_found").await;
}
