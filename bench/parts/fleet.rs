//! What a large fleet costs Postgres. The pods are simulated: each runs a real pod's statements.

use std::time::{Duration, Instant};

use futures::future::try_join_all;
use sqlx::PgPool;
use sqlx::postgres::PgListener;
use tokio::sync::watch;
use writ_daemon::{Database, Role, lend};
use writ_platform::changes::{self, CHANNEL};
use writ_platform::lease::{Commit, Holder, Lease, OnLeaseExpiry};

use super::{RULES, milliseconds, one};
use crate::report::{Report, Series};
use crate::servers::until;
use crate::servers::writ::{ORG, Writ};
use crate::workload::Generator;
use crate::{Settings, usage};

/// A pod's defaults.
const LEASE: Duration = Duration::from_secs(30);
const BEAT: Duration = Duration::from_secs(6);
/// The pods share these, as they would through a pooler.
const CONNECTIONS: u32 = 40;

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let mut generator = Generator::new();
    let writ = Writ::start(1, &[]).await?;
    writ.release("payments", &generator.rules(RULES)).await?;
    writ.release("payments", &generator.rules(RULES)).await?;
    let database = Database::new(&writ.database_url.as_str().into(), None)?;
    let pool = database.pool(Role::Api, CONNECTIONS);
    let mut listener = PgListener::connect_with(&writ.owner).await?;
    listener.listen(CHANNEL).await?;
    let (notified, changes) = watch::channel(());
    let _forwarder = tokio_util::task::AbortOnDropHandle::new(tokio::spawn(async move {
        while listener.recv().await.is_ok() && notified.send(()).is_ok() {}
    }));

    for size in [10, 100, 1000] {
        let fleet = try_join_all((0..size).map(|number| pod(number, size, &pool, changes.clone())));
        let (cpu, times) = tokio::select! {
            failed = fleet => return failed.map(drop),
            observed = observe(&writ, size, settings.rounds) => observed?,
        };
        report.figure(&format!("{size} idle pods: Postgres's CPU, % of a core"), &one(cpu));
        report.figure(&format!("{size} pods: `writ activate --wait`, ms"), &times);
    }
    Ok(())
}

async fn observe(writ: &Writ, size: u32, rounds: usize) -> anyhow::Result<(f64, Series)> {
    let leased = format!("SELECT count(*) > {size} FROM platform.pods WHERE confirmed_change >= 0");
    until("each pod holds a lease", async || {
        Ok(sqlx::query_scalar(sqlx::AssertSqlSafe(leased.clone())).fetch_one(&writ.owner).await?)
    })
    .await?;
    let postgres = writ.process("postgres")?.pid;
    let before = usage::cpu(postgres)?;
    tokio::time::sleep(2 * BEAT).await;
    let cpu = usage::cpu(postgres)?.saturating_sub(before).div_duration_f64(2 * BEAT) * 100.0;

    let (world, mut times) = (format!("{ORG}/payments"), Series::default());
    for version in ["1", "2"].into_iter().cycle().take(2 * rounds) {
        let started = Instant::now();
        let done = writ.cli(&["activate", &world, version, "--wait"]).await?;
        times.0.push(milliseconds(started));
        anyhow::ensure!(done["pods"] == size + 1, "not every pod confirmed: {done}");
    }
    Ok((cpu, times))
}

/// Renews, reads and confirms, on every beat and every change, until it fails.
async fn pod(
    number: u32,
    size: u32,
    pool: &PgPool,
    mut changed: watch::Receiver<()>,
) -> anyhow::Result<()> {
    let id = format!("simulated-{number}");
    let holder = Holder {
        address: id.clone(),
        id,
        duration: LEASE,
        on_expiry: OnLeaseExpiry::Refuse,
        trusted_keys: vec![],
    };
    let (mut lease, mut applied, mut pause) = (Lease::new(holder), None, BEAT * number / size);
    loop {
        let woken = tokio::time::timeout(std::mem::replace(&mut pause, BEAT), changed.changed());
        let quick = woken.await.is_ok().then_some(Commit::Quick);
        for commit in quick.into_iter().chain([Commit::Durable]) {
            let db = &mut lend(pool).await?;
            lease.renew(db, commit).await?;
            if commit == Commit::Quick || applied != Some(changes::last_change(db).await?) {
                let up_to = changes::read(db, applied).await?.up_to;
                lease.confirm(db, up_to, commit).await?;
                applied = Some(up_to);
            }
        }
    }
}
