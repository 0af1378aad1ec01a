//! `writ candidates`.

use std::path::PathBuf;

use serde_json::json;
use uuid::Uuid;
use writ_bundle::{Version, WorldId};
use writ_daemon::Role;
use writ_platform::candidates::{self, Candidate, Proposal};
use writ_platform::tasks::TaskStatus;

use super::arguments::{Limit, WorldFilter, read_text};
use super::projected;
use crate::frame::layout::{Details, excerpt, listing};
use crate::releases::overlays;
use crate::text::{Table, printable, when};
use crate::{Failure, Output, Session};

const PROPOSE_EXAMPLE: &str = "\
Example:
  writ candidates propose acme/payments rule.yaml --note 'After the March incident.'

rule.yaml holds one rule and its action:
  action: release
  rule: {id: large-card, when: context.amount > 5000, outcome: YELLOW}";

#[derive(clap::Subcommand)]
pub enum Command {
    /// Propose a rule. It waits for `writ tasks approve`
    #[command(after_help = PROPOSE_EXAMPLE)]
    Propose(ProposeArgs),

    /// List candidates and their outcomes, the newest first
    #[command(after_help = "Example:\n  writ candidates list acme/payments")]
    List {
        #[command(flatten)]
        world: WorldFilter,
        #[command(flatten)]
        limit: Limit,
    },

    /// Show a candidate's rule and its outcome
    #[command(after_help = "Example:\n  writ candidates show 019b4c2e-7a10-7c55-9d3e-5b1f0a6c8e24")]
    Show {
        /// The candidate's id
        id: Uuid,
    },

    /// Print an accepted rule as YAML, to paste into the source
    #[command(after_help = "Example:\n  writ candidates export $CANDIDATE")]
    Export(overlays::ExportArgs),

    /// Leave an accepted rule out of later versions
    #[command(after_help = "Example:\n  writ candidates retire $CANDIDATE")]
    Retire(overlays::RetireArgs),
}

#[derive(clap::Args)]
pub struct ProposeArgs {
    /// The world, as org/domain
    world: WorldId,
    /// A YAML file with one rule and its action, or - for standard input
    file: PathBuf,
    /// The version that the rule was written against [default: the newest]
    #[arg(long, value_name = "VERSION")]
    against: Option<Version>,
    /// Why the rule is needed, for whoever approves it
    #[arg(long, value_name = "TEXT")]
    note: Option<String>,
    /// Your own reference, stored with the task
    #[arg(long, value_name = "ID")]
    conversation_id: Option<String>,
}

pub async fn run(command: Command, session: &Session) -> Result<Output, Failure> {
    match command {
        Command::Propose(args) => propose(args, session).await,
        Command::List { world, limit } => {
            let pool = session.pool(Role::Platform).await?;
            let mut found =
                candidates::list(&pool, world.checked(session).await?.as_ref(), limit.to_fetch())
                    .await?;
            let more = limit.cut(&mut found);
            Ok(listing("candidates", &found, more, table(&found)))
        }
        Command::Show { id } => {
            let candidate = candidates::get(&session.pool(Role::Platform).await?, id).await?;
            Ok(Output::new(&candidate, describe(&candidate).to_string()))
        }
        Command::Export(args) => overlays::export(args, session).await,
        Command::Retire(args) => overlays::retire(args, session).await,
    }
}

async fn propose(args: ProposeArgs, session: &Session) -> Result<Output, Failure> {
    let ProposeArgs { world, file, against, note, conversation_id } = args;
    let rule_text = read_text(&file)?;
    // Only worlds judges a rule, but nobody should spend an approval on one that does not parse.
    let warning =
        writ_compiler::Candidate::parse(&rule_text).err().map(|faults| faults.to_string());
    let version = projected::version(session, &world, against, projected::PATIENCE).await?;
    let proposal = Proposal { rule_text, authority_version: version, note };
    let (pool, conversation) = (session.pool(Role::Platform).await?, conversation_id.as_deref());
    let id = candidates::propose(&pool, &world, &proposal, session.actor(), conversation).await?;

    let mut text = format!("Proposed against version {version} of {world}.\n");
    if let Some(warning) = &warning {
        text += "It does not parse, so it would be rejected:\n";
        text.extend(warning.lines().map(|line| format!("  {}\n", printable(line))));
    }
    text += &format!("It waits for: writ tasks approve {id}");
    let json = json!({
        "rule_candidate_id": id,
        "task_id": id,
        "status": TaskStatus::AwaitingApproval,
        "authority_version": version,
        "warning": warning,
    });
    Ok(Output::new(json, text))
}

fn world_of(candidate: &Candidate) -> Option<String> {
    Some(format!("{}/{}", candidate.org.as_ref()?, candidate.domain.as_ref()?))
}

fn table(candidates: &[Candidate]) -> Table<5> {
    let mut table = Table::new(["ID", "WORLD", "RULE", "STATUS", "REASON"]);
    for candidate in candidates {
        let rule = candidate.rule_text.as_deref().map(writ_compiler::Candidate::parse);
        let rule = rule.and_then(Result::ok).map(|rule| rule.rule_id().to_owned());
        let [world, rule] = [world_of(candidate), rule].map(|cell| cell.unwrap_or("-".to_owned()));
        let reason = [&candidate.reason_code, &candidate.reason].into_iter().flatten();
        let reason: Vec<&str> =
            reason.map(String::as_str).filter(|text| !text.is_empty()).collect();
        let id = &candidate.rule_candidate_id;
        table.row([id, &world, &rule, &candidate.status, &excerpt(&reason.join(": "))]);
    }
    table
}

fn describe(candidate: &Candidate) -> Details {
    let mut details = Details::default();
    details.add("Candidate", candidate.rule_candidate_id);
    details.add_some("World", world_of(candidate));
    details.add("Status", &candidate.status);
    details.add_some("Code", candidate.reason_code.as_ref());
    details.add_some("Reason", candidate.reason.as_ref());
    let proposed = candidate.proposed_at.zip(candidate.proposed_by.as_ref());
    details.add_some("Proposed", proposed.map(|(at, who)| format!("{} by {who}", when(at))));
    details
        .add_some("Against", candidate.authority_version.map(|number| format!("version {number}")));
    details.add_some("Approved", candidate.approved_by.as_ref().map(|who| format!("by {who}")));
    details.add_some("Judged", candidate.recorded_at.map(when));
    details.add_some("Rule", candidate.rule_text.as_ref());
    details
}
