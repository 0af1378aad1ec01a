//! `writ card`.

use writ_bundle::{Status, WorldId};
use writ_contracts::worlds::ActionCard;
use writ_daemon::Role;
use writ_platform::cards::{ActionFigures, SystemCard, system_card};
use writ_platform::evidence::EvidenceError;

use crate::frame::layout::{Details, latency, number, share};
use crate::text::{count, dim, paint_as, printable, when};
use crate::{Failure, Output, Session};

const BAR_CELLS: usize = 30;
/// For each action. `--json` has them all.
const RULES_SHOWN: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// The world, as org/domain
    world: WorldId,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let card = system_card(&session.pool(Role::Platform).await?, &args.world).await?;
    let card = card.ok_or(EvidenceError::UnknownWorld(args.world))?;
    Ok(Output::new(&card, describe(&card)))
}

fn describe(card: &SystemCard) -> String {
    let rule_ids = card.actions.values().flat_map(|action| action.rules.iter().take(RULES_SHOWN));
    let width = rule_ids.map(|rule| rule.rule_id.len() + 2).fold(20, usize::max);
    let mut text = format!("{}\n", heading(card));
    if card.decisions > 0 {
        for (status, amount) in &card.statuses {
            text += &row(status.as_str(), width, *amount, card.decisions, Some(*status));
        }
        text += "\n";
    }
    for (name, figures) in &card.actions {
        let published = card.version_card.as_ref().and_then(|version| version.actions.get(name));
        text += &describe_action(name, figures, published, width);
    }
    let rules = || card.actions.values().flat_map(|action| action.rules.iter().take(RULES_SHOWN));
    if rules().any(|rule| !rule.in_active_version) {
        text += &(dim("* Not in the active version.") + "\n");
    }
    text + &dim(&format!("{}\n{}", card.method.counts, card.method.latency))
}

fn heading(card: &SystemCard) -> Details {
    let mut details = Details::default();
    details.add("World", &card.world);
    details.add_some("", card.version_card.as_ref().map(|version| &version.description));
    match card.active_version.zip(card.activation) {
        Some((version, activation)) => {
            details.add("Active", format!("version {version}, activation {activation}"));
        }
        None => details.add("Active", "no version"),
    }
    if let Some(origin) = card.version_card.as_ref().map(|version| &version.provenance) {
        let (time, source) = (when(origin.published_at), origin.source_hash.short());
        details.add("Published", format!("{time} by {}, source {source}", origin.published_by));
    }
    for approval in &card.approvals {
        details
            .add("Approved", format!("{} by {}", when(approval.approved_at), approval.approved_by));
    }
    let period = card.first_logged_at.zip(card.last_logged_at);
    let period = period.map(|(first, last)| format!(", from {} to {}", when(first), when(last)));
    details.add("Decisions", number(card.decisions) + &period.unwrap_or_default());
    for (reason, amount) in &card.refusals {
        details.add("Refused", format!("{} with {reason}", number(*amount)));
    }
    let percentiles =
        [card.latency.p50_seconds, card.latency.p95_seconds, card.latency.p99_seconds];
    if let [Some(p50), Some(p95), Some(p99)] = percentiles.map(|seconds| seconds.map(latency)) {
        details.add("Latency", format!("p50 {p50}, p95 {p95}, p99 {p99}"));
    }
    details
}

fn describe_action(
    name: &str,
    figures: &ActionFigures,
    published: Option<&ActionCard>,
    width: usize,
) -> String {
    let facts = published.map_or("not in the active version".to_owned(), |action| {
        let tiers = action.rules_by_tier.iter().filter(|(_, rules)| **rules > 0);
        let mut facts: Vec<_> =
            tiers.map(|(tier, rules)| count(rules, &format!("{tier} rule"))).collect();
        facts.push(format!("{} passed", count(action.gates.tests_passed, "test")));
        facts.push(format!("bundle {}", action.content_hash.short()));
        facts.join(", ")
    });
    let decisions = count(number(figures.decisions), "decision");
    let mut text = format!("{}: {decisions}  {}\n", printable(name), dim(&facts));
    let line = |label: &str, amount| row(label, width, amount, figures.decisions, None);
    if figures.decisions > 0 {
        let (shown, rest) = figures.rules.split_at(figures.rules.len().min(RULES_SHOWN));
        for rule in shown {
            let mark = if rule.in_active_version { "" } else { " *" };
            text += &line(&format!("{}{mark}", rule.rule_id), rule.hits);
        }
        if !rest.is_empty() {
            let label = format!("({})", count(rest.len(), "other rule"));
            text += &line(&label, rest.iter().map(|rule| rule.hits).sum());
        }
        text += &line("(default)", figures.by_default);
        if figures.missing_attributes > 0 {
            text += &line("(missing attributes)", figures.missing_attributes);
        }
    }
    text + "\n"
}

fn row(label: &str, width: usize, part: u64, whole: u64, colour: Option<Status>) -> String {
    let bar = bar(part, whole);
    let bar = colour.map_or(bar.clone(), |status| paint_as(status, &bar));
    format!("  {:width$} {bar} {:>11} {:>6}\n", printable(label), number(part), share(part, whole))
}

/// In eighths of a cell. Whatever is not zero shows.
fn bar(part: u64, whole: u64) -> String {
    const PARTIAL: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let eighths = (part as f64 / whole.max(1) as f64 * (BAR_CELLS * 8) as f64).ceil() as usize;
    let eighths = eighths.min(BAR_CELLS * 8);
    format!("{:BAR_CELLS$}", "█".repeat(eighths / 8) + PARTIAL[eighths % 8])
}
