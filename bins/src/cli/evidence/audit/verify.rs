//! `writ audit verify`.

use std::path::PathBuf;
use std::time::Duration;

use chrono::Utc;
use writ_daemon::{Role, parse_duration};
use writ_platform::audit::{self, Anchor, Expectations, Gap, Problem, Unsealed, Verification};

use crate::evidence::arguments::read_text;
use crate::frame::layout::number;
use crate::text::{Table, count, when};
use crate::{Failure, Output, Session};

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
    let mut expected = Expectations { anchors: Vec::new(), kept_since };
    for path in &args.anchor {
        let unusable =
            |error| Failure::new("input", format!("cannot use {}: {error}", path.display()));
        expected.anchors.extend(Anchor::parse_all(&read_text(path)?).map_err(unusable)?);
    }
    let found = audit::verify(&session.pool(Role::Platform).await?, &expected).await?;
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
    if found.pruned_chains > 0 {
        text += &format!(
            "Retention has pruned the start of {}.\n",
            count(found.pruned_chains, "chain")
        );
    }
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
