//! `writ report`.

use std::path::PathBuf;

use serde_json::Value;
use writ_bundle::Status;
use writ_worlds::reports::ReportKind;

use super::worlds;
use crate::text::{Table, dim, paint_as, printable, when};
use crate::{Failure, Output, Session};

/// The JSON has them all.
const NEEDS_SHOWN: usize = 10;

#[derive(clap::Args)]
pub struct Args {
    /// Which report
    report: ReportKind,
    /// The world's folder, or its file
    dir: PathBuf,
    /// Compute it again, though nothing has changed
    #[arg(long)]
    force_refresh: bool,
}

pub async fn run(args: Args, session: &Session) -> Result<Output, Failure> {
    let report = worlds(session).await?.report(args.report, &args.dir, args.force_refresh).await?;
    let origin = if report.cached { "Unchanged since" } else { "Checked at" };
    let footer = dim(&format!("{origin} {}", when(report.checked_at)));
    let text = match args.report {
        ReportKind::Readiness => format!("{}\n\n{footer}", readiness(&report.report)),
        ReportKind::Capabilities => format!("{}\n{footer}", capabilities(&report.report)),
        // The document alone, so that it can be sent to a file.
        ReportKind::Sbom => format!("{:#}", report.report),
    };
    Ok(Output::new(report, text))
}

fn words(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), |text| printable(text).into_owned())
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}

fn readiness(report: &Value) -> String {
    let mut lines = vec![format!("Tier: {}", words(&report["tier"])), String::new()];
    for criterion in items(&report["criteria"]) {
        let (status, mark) =
            if criterion["met"] == true { (Status::Green, "yes") } else { (Status::Red, "no ") };
        let (name, tier) = (words(&criterion["name"]).replace('_', " "), words(&criterion["tier"]));
        lines.push(format!("  {}  {name:20}{}", paint_as(status, mark), dim(&tier)));
    }
    let mut section = |title: &str, list: &Value, most: usize, line: fn(&Value) -> String| {
        let list = items(list);
        lines.extend((!list.is_empty()).then(|| format!("\n{title}:")));
        lines.extend(list.iter().take(most).map(|item| format!("  {}", line(item))));
        lines.extend((list.len() > most).then(|| format!("  and {} more", list.len() - most)));
    };
    let next = format!("To reach {}", words(&report["next_tier"]));
    section(&next, &report["next_tier_needs"], NEEDS_SHOWN, words);
    section("Candidates laid over the source", &report["overlays"], usize::MAX, |overlay| {
        let [rule, action, id] =
            ["rule_id", "action", "rule_candidate_id"].map(|it| words(&overlay[it]));
        format!("{rule} of {action}: writ candidates export {id}")
    });
    section("Open failure clusters", &report["open_clusters"], usize::MAX, |cluster| {
        let [kind, name] = ["kind", "name"].map(|it| words(&cluster["cause"][it]));
        let [action, count] = ["action", "count"].map(|it| words(&cluster[it]));
        let sample = cluster["sample_decision_ids"]
            .get(0)
            .map(|id| format!("; see: writ audit show {}", words(id)));
        let kind = kind.replace('_', " ");
        format!("{action}: {kind} {name}, at least {count} times{}", sample.unwrap_or_default())
    });
    section("Notes", &report["notes"], usize::MAX, |note| {
        format!("{}: {}", words(&note["written_by"]), words(&note["body"]))
    });
    lines.join("\n")
}

fn capabilities(report: &Value) -> Table<4> {
    let listed = |list: &Value| items(list).iter().map(words).collect::<Vec<_>>().join(", ");
    let mut table = Table::new(["ACTION", "RULES", "DEFAULT", "NEEDS"]);
    for action in items(&report["actions"]) {
        let [name, rules, default] = ["name", "rules", "default"].map(|it| words(&action[it]));
        table.row([&name, &rules, &default, &listed(&action["attributes"])]);
    }
    table
}
