//! A publisher that is killed before its first write, then before its second, and so on.

use std::process::Stdio;
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use writ_testkit::spawn_tied;

use super::DOOMED;
use crate::history::Event;
use crate::rig::Rig;

const PAUSE: Duration = Duration::from_millis(500);
const POLL: Duration = Duration::from_millis(50);
const PATIENCE: Duration = Duration::from_secs(5);

/// Stalls a session called `doomed-N` before its Nth write.
const TRAP: &str = "
    CREATE SEQUENCE public.writes;
    CREATE FUNCTION public.stall() RETURNS trigger SECURITY DEFINER LANGUAGE plpgsql AS $$ BEGIN
        IF current_setting('application_name') = 'doomed-' || nextval('public.writes') THEN
            PERFORM pg_sleep(10);
        END IF;
        RETURN NULL;
    END $$;
    DO $$ DECLARE written text; BEGIN
        FOREACH written IN ARRAY ARRAY[
            'core.object_store', 'core.outbox', 'worlds.worlds', 'worlds.module_deployments',
            'worlds.versions', 'worlds.approvals', 'worlds.history'
        ] LOOP
            EXECUTE format($ddl$
                CREATE TRIGGER stall BEFORE INSERT OR UPDATE ON %s
                WHEN (current_setting('application_name') LIKE 'doomed-%%')
                EXECUTE FUNCTION public.stall()$ddl$, written);
        END LOOP;
    END $$";

const SESSIONS: &str = "pg_stat_activity WHERE application_name LIKE 'doomed-%'";

const UNFETCHABLE: &str = "
    SELECT DISTINCT hash FROM core.outbox, jsonb_each_text(payload -> 'actions') AS named (_, hash)
    WHERE event_type = 'world_model_version_published'
      AND NOT EXISTS (SELECT FROM core.object_store WHERE key = 'modules/' || hash || '.bundle')";

pub async fn lay_trap(rig: &Rig) {
    rig.database.execute(TRAP).await.unwrap();
}

pub async fn die_at_each_step(rig: &Rig, stop: &CancellationToken) {
    // Short runs then cover the late steps as often as the early ones.
    let mut step = 1 + (rig.setup.seed % 4 * 5) as u32;
    while !stop.is_cancelled() {
        // A turn that another fault has spoilt is taken again.
        if let Ok(Some(killed)) = publish_until(rig, step).await
            && let Ok(unfetchable) = rig.database.texts(UNFETCHABLE).await
        {
            let killed_before = killed.then_some(step);
            rig.recorder.note(Event::Publisher { killed_before, unfetchable });
            step = if killed { step + 1 } else { 1 };
        }
        sleep(PAUSE).await;
    }
}

/// True if it was killed at `step`, and false if it has fewer steps.
async fn publish_until(rig: &Rig, step: u32) -> sqlx::Result<Option<bool>> {
    rig.progress.write_source(&rig.cli, DOOMED, DOOMED.domain);
    rig.database.execute("SELECT setval('public.writes', 1, false)").await?;
    let url = format!("{}?application_name=doomed-{step}", rig.database.direct_url());
    let words = ["publish", DOOMED.domain, "--approve", "--activate"];
    let mut command = rig.cli.with("database-url", url).command("writ", &words);
    command.stdout(Stdio::null()).stderr(Stdio::null());
    let (mut publisher, started) = (spawn_tied(command, Signal::SIGKILL), Instant::now());

    let stalled = format!("SELECT query FROM {SESSIONS} AND wait_event = 'PgSleep'");
    let outcome = loop {
        sleep(POLL).await;
        if let Some(status) = publisher.try_wait().unwrap() {
            break status.success().then_some(false);
        } else if rig.database.texts(&stalled).await.is_ok_and(|rows| !rows.is_empty()) {
            break Some(true);
        } else if started.elapsed() > PATIENCE {
            break None;
        }
    };
    publisher.kill().unwrap();
    publisher.wait().unwrap();
    // The stalled write would otherwise go ahead after all.
    rig.database.execute(&format!("SELECT pg_terminate_backend(pid) FROM {SESSIONS}")).await?;
    Ok(outcome)
}
