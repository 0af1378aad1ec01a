//! That a change costs the same after a long history, and behind other work.

use std::fs;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use serde_json::{Value, json};

use super::{milliseconds, one};
use crate::report::{Report, Series, Target};
use crate::servers::writ::{ORG, Writ};
use crate::servers::{Server, until};
use crate::{Settings, usage};

const VERSIONS: u32 = 10_000;
const EVENTS: i32 = 300_000;
const WORLDS: i64 = 2_000;
const CHANGES_A_ROUND: usize = 9;
/// The uploader goes through its stored reports once in this time.
const IDLE: Duration = Duration::from_secs(60);

/// A world with two approved versions, between which it can be moved again and again.
pub struct Alternating {
    world: String,
    versions: [String; 2],
    active: usize,
}

impl Alternating {
    /// Releases two more versions of a world, or its first two.
    pub async fn release(writ: &Writ, org: &str, domain: &str) -> anyhow::Result<Self> {
        let release = async |limit| {
            let done = writ.publish(&world(org, domain, limit), &["--activate"]).await?;
            anyhow::Ok(done["version"].to_string())
        };
        let versions = [release(1).await?, release(2).await?];
        Ok(Self { world: format!("{org}/{domain}"), versions, active: 1 })
    }

    /// The milliseconds that `writ activate --wait` takes to put the other version in force.
    pub async fn activate(&mut self, writ: &Writ) -> anyhow::Result<f64> {
        self.active = 1 - self.active;
        let started = Instant::now();
        writ.cli(&["activate", &self.world, &self.versions[self.active], "--wait"]).await?;
        Ok(milliseconds(started))
    }

    async fn median(&mut self, writ: &Writ) -> anyhow::Result<f64> {
        let mut times = Series::default();
        for _ in 0..CHANGES_A_ROUND {
            times.0.push(self.activate(writ).await?);
        }
        Ok(times.median())
    }
}

fn world(org: &str, domain: &str, limit: u32) -> Value {
    let rule =
        json!({"id": "limit", "when": format!("context.amount > {limit}"), "outcome": "RED"});
    let actions = json!({"pay": {"default": "GREEN", "rules": [rule]}});
    json!({"org": org, "domain": domain, "context": {"amount": "int"}, "actions": actions})
}

/// Gives `org` the world `history`, with 10,000 versions, which every pod knows on return. The
/// seeding holds the change lock, so call it before anything is timed.
pub async fn seed_versions(writ: &Writ, org: &str) -> anyhow::Result<Alternating> {
    writ.publish(&world(org, "history", 0), &["--activate"]).await?;
    let mut owner = writ.owner.acquire().await?;
    writ_testkit::seed_versions(&mut owner, org, "history", VERSIONS - 2).await?;
    Alternating::release(writ, org, "history").await
}

/// Leaves 300,000 events of telemetry waiting in the outbox, as five minutes without a relay
/// would. They name one of `org`'s worlds, if it has any. The relay starts on them at once.
pub async fn seed_telemetry(writ: &Writ, org: &str) -> anyhow::Result<()> {
    let mut tx = writ.owner.begin().await?;
    // One notification does for all.
    let quietly = "SET LOCAL session_replication_role = replica; NOTIFY outbox_default";
    sqlx::raw_sql(quietly).execute(&mut *tx).await?;
    sqlx::query(
        "INSERT INTO core.outbox (
             id, occurred_at, event_type, source, target, domain_id, payload, idempotency_key,
             content_class
         )
         SELECT id::uuid, now() - ($2 - n) * interval '1 ms', 'decision_batch_recorded', 'platform',
                'platform', (SELECT id FROM worlds.worlds WHERE org = $1 LIMIT 1),
                jsonb_build_object('chain_id', '00000000000000aa', 'batch', n), id, 'telemetry'
         FROM generate_series(1, $2) n,
              encode(int8send(txid_current()) || int8send(n), 'hex') id",
    )
    .bind(org)
    .bind(EVENTS)
    .execute(&mut *tx)
    .await?;
    Ok(tx.commit().await?)
}

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    after_many_versions(settings, report).await?;
    behind_telemetry(settings, report).await?;
    idle_uploader(report).await
}

async fn after_many_versions(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let writ = Writ::start(1, &[]).await?;
    let mut short = Alternating::release(&writ, ORG, "short").await?;
    // The daemons make their plans while the tables are small, as they do in life.
    short.median(&writ).await?;
    let started = Instant::now();
    let mut long = seed_versions(&writ, "old").await?;
    eprintln!("Seeded {VERSIONS} versions in {:.1?}", started.elapsed());

    let [mut few, mut many, mut revocations] = [(); 3].map(|()| Series::default());
    for _ in 0..settings.rounds {
        few.0.push(short.median(&writ).await?);
        many.0.push(long.median(&writ).await?);
        let mut times = Series::default();
        for _ in 0..CHANGES_A_ROUND {
            let key = writ.cli(&["keys", "create", "--org", ORG]).await?;
            let revoke = async {
                let (id, started) = (key["id"].as_str().context("no id")?, Instant::now());
                writ.cli(&["keys", "revoke", id, "--wait"]).await?;
                Ok(milliseconds(started))
            };
            times.0.push(tokio::try_join!(long.activate(&writ), revoke)?.1);
        }
        revocations.0.push(times.median());
    }
    let what = "`writ activate --wait` at 10,000 versions, × that at two";
    report.target(what, &many.over(&few), Target::AtMost(1.5));
    report.figure("`writ activate --wait` at two versions: p50, ms", &few);
    report.figure("The same at 10,000 versions: p50, ms", &many);
    report.figure("Another org's `writ keys revoke --wait` meanwhile: p50, ms", &revocations);
    Ok(())
}

async fn behind_telemetry(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let (mut empty, mut behind) = (Series::default(), Series::default());
    for _ in 0..settings.rounds {
        let writ = Writ::start(1, &[]).await?;
        let mut world = Alternating::release(&writ, ORG, "short").await?;
        empty.0.push(world.median(&writ).await?);
        let started = Instant::now();
        seed_telemetry(&writ, ORG).await?;
        eprintln!("Seeded {EVENTS} events in {:.1?}", started.elapsed());
        behind.0.push(world.median(&writ).await?);
        let is_waiting = "SELECT EXISTS (SELECT FROM core.outbox WHERE status = 'pending')";
        let is_waiting: bool = sqlx::query_scalar(is_waiting).fetch_one(&writ.owner).await?;
        ensure!(is_waiting, "the activations ended only after the backlog");
    }
    // The relay and the projector work the backlog off meanwhile, on the same cores.
    let what = "`writ activate --wait` behind 300,000 events, × that with none";
    report.target(what, &behind.over(&empty), Target::AtMost(5.0));
    report.figure("`writ activate --wait` with an empty outbox: p50, ms", &empty);
    report.figure("The same behind 300,000 events of telemetry: p50, ms", &behind);
    Ok(())
}

async fn idle_uploader(report: &mut Report) -> anyhow::Result<()> {
    let (writ, folder) = (Writ::start(1, &[]).await?, tempfile::tempdir()?);
    for number in 0..WORLDS {
        let domain = format!("world-{number}");
        fs::create_dir(folder.path().join(&domain))?;
        let file = folder.path().join(&domain).join("world.json");
        fs::write(file, world(ORG, &domain, 1).to_string())?;
    }
    let uploader = start_uploader(&writ, folder.path())?;
    let mut warmed = 0;
    while warmed < WORLDS {
        let before = warmed;
        until("the uploader stores more reports", async || {
            tokio::time::sleep(Duration::from_secs(1)).await;
            let count = sqlx::query_scalar("SELECT count(*) FROM worlds.sbom_cache");
            warmed = count.fetch_one(&writ.owner).await?;
            Ok(warmed > before)
        })
        .await?;
    }
    let (before, started) = (usage::cpu(uploader.pid())?, Instant::now());
    tokio::time::sleep(IDLE).await;
    let used = usage::cpu(uploader.pid())?.saturating_sub(before);
    let share = one(100.0 * used.div_duration_f64(started.elapsed()));
    report.target("An idle uploader with 2,000 worlds, % of a core", &share, Target::AtMost(3.0));
    Ok(())
}

fn start_uploader(writ: &Writ, folder: &Path) -> anyhow::Result<Server> {
    let mut command = Command::new(env!("CARGO_BIN_EXE_world-agent-uploader"));
    command.env_clear().env("WRIT_DATABASE_URL", &writ.database_url).arg("--world").arg(folder);
    for flag in ["--grpc-listen", "--ops-listen", "--http-listen"] {
        command.args([flag, "127.0.0.1:0"]);
    }
    Server::spawn(command.stderr(std::process::Stdio::null()))
}
