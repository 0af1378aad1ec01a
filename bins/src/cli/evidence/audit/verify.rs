//! `writ audit verify`.

use std::path::PathBuf;
use std::time::Duration;

use chrono::Utc;
use writ_daemon::{Role, parse_duration};
use writ_platform::audit::{Anchor, Gap, Problem, Pruned, Unsealed, Verification, Verifier};

use super::anchor_file;
use crate::frame::layout::{age, number};
use crate::text::{Table, count, when};
use crate::{Failure, Output, Session};

/// Of the pruned chains. `--json` has them all.
const CHAINS_SHOWN: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    /// A file of one or more anchors, which the log must still hold. May be repeated
    #[arg(long, value_name = "FILE")]
    anchor: Vec<PathBuf>,
    /// Fail if retention has removed anything younger than this
    #[arg(long, value_name = "DURATION", value_parser = parse_duration)]
    kept_for: Option<Duration>,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let kept_since = args.kept_for.map(|period| Utc::now() - period);
    let files = args.anchor.iter().map(|path| Ok((path, anchor_file::open(path)?)));
    let files = files.collect::<Result<Vec<_>, Failure>>()?;
    let pool = session.pool(Role::Platform).await?;
    let mut verifier = Verifier::new(&pool, kept_since);
    for (path, file) in files {
        let unusable =
            |error| Failure::new("input", format!("cannot use {}: {error}", path.display()));
        for anchor in Anchor::read_each(file) {
            verifier.hold_to(anchor.map_err(unusable)?).await?;
        }
    }
    let found = verifier.verify().await?;
    let output = Output::new(&found, describe(&found, !args.anchor.is_empty()));
    Ok(if found.ok { output } else { output.failed() })
}

fn describe(found: &Verification, anchored: bool) -> String {
    let [decisions, refusals, chains] =
        [(found.decisions, "decision"), (found.refusals, "refusal"), (found.chains, "chain")]
            .map(|(amount, noun)| count(number(amount), noun));
    let mut text = match found.problems.len() {
        0 => format!("The log verifies: {decisions} and {refusals} in {chains}.\n"),
        problems => format!("The log does NOT verify: {}.\n", count(problems, "problem")),
    };
    for Problem { chain_id, batch, message, .. } in &found.problems {
        text += &format!("  chain {chain_id}, batch {batch}: {message}\n");
    }
    for Gap { chain_id, first_batch, last_batch } in &found.lost_in_restore {
        text += &format!(
            "Chain {chain_id} lost batches {first_batch} to {last_batch} when the database was \
             restored.\n"
        );
    }
    text += &describe_pruning(found);
    text += &match anchored {
        true => format!("{} matched.\n", count(found.anchors_matched, "anchored head")),
        false => "Without --anchor, a chain that was rewritten whole would not show.\n".to_owned(),
    };
    if !found.unsealed.is_empty() {
        let mut table = Table::new(["UNSEALED CHAIN", "POD", "MODE", "WRITTEN TO", "POD'S STATE"]);
        for Unsealed { chain_id, pod, mode, last_at, holds_lease } in &found.unsealed {
            let state = match (holds_lease, mode.as_str()) {
                (true, _) => "holds its lease",
                (false, "durable") => "gone; each answer that it gave is logged",
                (false, _) => "gone; what it decided after that is lost",
            };
            table.row([chain_id, pod, mode, &when(*last_at), &state]);
        }
        text += &format!("\n{table}");
    }
    text
}

fn describe_pruning(found: &Verification) -> String {
    let floor = age(found.floor_seconds);
    let Some(youngest) = found.pruned.first() else {
        return format!("Retention has pruned nothing. Its floor is {floor}.\n");
    };
    let batches = found.pruned.iter().map(|it| it.batches).fold(0, i64::saturating_add);
    let mut text = format!(
        "Retention has pruned the start of {}, with {} of their batches. The youngest was {} \
         old, and the floor is {floor}.\n",
        count(found.pruned.len(), "chain"),
        number(batches.unsigned_abs()),
        age(youngest.youngest_seconds),
    );
    let mut table = Table::new(["PRUNED CHAIN", "BATCHES", "UP TO", "LAST PRUNED", "YOUNGEST"]);
    for Pruned { chain_id, batches, last_at, pruned_at, youngest_seconds } in
        found.pruned.iter().take(CHAINS_SHOWN)
    {
        let [last_at, pruned_at] = [last_at, pruned_at].map(|at| at.map_or("unknown".into(), when));
        table.row([chain_id, batches, &last_at, &pruned_at, &age(*youngest_seconds)]);
    }
    text.extend(table.to_string().lines().map(|line| format!("  {line}\n")));
    if found.pruned.len() > CHAINS_SHOWN {
        text += &format!("  and {} more; see --json\n", found.pruned.len() - CHAINS_SHOWN);
    }
    text
}
