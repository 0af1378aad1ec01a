//! The price of answering only after the log has committed, and what the log costs to keep and read.

use anyhow::Context;

use super::{Contender, PAYMENTS, RULES, Under, one, take_turns};
use crate::report::{Report, Target};
use crate::servers::writ::{ORG, Writ, single_calls};
use crate::workload::Generator;
use crate::{Settings, usage};

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let mut generator = Generator::new();
    let (rules, payments) = (generator.rules(RULES), generator.payments(PAYMENTS));
    let serving = async |mode| {
        let writ = Writ::start(1, &[("WRIT_DECISION_LOG", mode)]).await?;
        writ.release("payments", &rules).await?;
        let client = writ.client(single_calls("payments", &rules, &payments)).await?;
        anyhow::Ok((writ, client))
    };
    let both = [serving("durable").await?, serving("buffered").await?];
    let contenders =
        both.each_ref().map(|(writ, client)| Contender::single(Under::Writ(writ), client));
    let [durable, buffered] = take_turns(settings, contenders).await?;

    let what = "`durable` log, 128 calls in flight: rate, × `buffered`";
    report.target(what, &durable.rate.over(&buffered.rate), Target::AtLeast(0.5));
    report.figure("Writ, `durable` log: decisions a second", &durable.rate);

    let [_, (writ, _)] = &both;
    let size = sqlx::query_scalar("SELECT pg_total_relation_size('platform.decision_log')::float8");
    let (bytes, decisions): (f64, _) = (size.fetch_one(&writ.owner).await?, writ.counted().await?);
    report.figure("Decision log: bytes on disk a decision", &one(bytes / decisions as f64));
    backtest(writ, report).await
}

/// Replays the log of the turns above on the version that made it.
async fn backtest(writ: &Writ, report: &mut Report) -> anyhow::Result<()> {
    let projector = writ.process("platform-projector")?.pid;
    let cpu = usage::cpu(writ.server.pid())?;
    let result = writ.cli(&["backtest", &format!("{ORG}/payments"), "1"]).await?;
    let used = usage::cpu(writ.server.pid())?.saturating_sub(cpu);
    anyhow::ensure!(result["changed"] == 0, "the active version changed its own answers: {result}");
    let replayed = result["replayed"].as_f64().context("the backtest has no count")?;
    let rate = one(replayed / used.as_secs_f64());
    report.target("Backtest: records per CPU-second", &rate, Target::AtLeast(100_000.0));
    let what = format!("Backtest of {replayed} records: the projector's peak memory, MiB");
    report.figure(&what, &one(usage::peak_memory(projector)?));
    Ok(())
}
