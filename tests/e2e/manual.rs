//! The docs are in step with the binaries, and with each other.

use std::fs;
use std::path::{Path, PathBuf};

use crate::harness::{Cli, Run, repository};

fn page(name: &str) -> String {
    fs::read_to_string(repository(name)).unwrap()
}

/// The text from the first `start` to the next `end`.
fn between<'a>(text: &'a str, start: &str, end: &str) -> &'a str {
    text.split_once(start).expect(start).1.split_once(end).expect(end).0
}

#[tokio::test]
async fn the_rule_in_the_readme_gives_the_answer_in_the_readme() {
    let (readme, cli) = (page("README.md"), Cli::new());
    cli.write("payments/world.yaml", between(&readme, "```yaml\n", "```"));
    let (command, answer) = between(&readme, "$ writ ", "```").split_once('\n').unwrap();
    let (words, context) = command.split_once(" '").unwrap();
    let args: Vec<&str> = words.split(' ').chain([context.trim_end_matches('\'')]).collect();
    assert_eq!(cli.text(&args).await, answer);
}

#[tokio::test]
async fn the_reference_lists_each_command_and_each_setting_and_no_other() {
    let (cli, commands) = (Cli::new(), page("docs/cli.md"));
    let help = cli.text(&["--help"]).await;
    let listed = between(&help, "Commands:\n", "  help ").lines();
    for name in listed.filter_map(|line| line.strip_prefix("  ")?.split(' ').next()) {
        assert!(name.is_empty() || commands.contains(&format!("`{name}`")), "{name} is not listed");
    }

    let mut flags = Vec::new();
    for daemon in ["api-pod", "world-agent-uploader", "outbox-relay", "platform-projector"] {
        let help = Run::of(cli.command(daemon, &["--help"]), b"").await.stdout;
        let named =
            help.lines().filter_map(|line| line.strip_prefix("      --")?.split(' ').next());
        flags.extend(named.map(str::to_owned));
    }
    let settings = page("docs/settings.md");
    let rows = settings.lines().filter_map(|row| row.strip_prefix("| `")?.split('`').next());
    let mut documented: Vec<&str> = rows.collect();
    documented.sort_unstable();
    documented.dedup();
    flags.sort_unstable();
    flags.dedup();
    assert_eq!(documented, flags);
}

fn pages_in(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    entries.filter(|path| path.extension().is_some_and(|kind| kind == "md")).collect()
}

fn anchors(page: &str) -> impl Iterator<Item = String> {
    let headings = page.lines().filter(|line| line.starts_with('#'));
    headings.map(|heading| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|c| c.is_alphanumeric() || "-_".contains(*c)).collect()
    })
}

#[test]
fn every_link_between_pages_leads_somewhere() {
    let mut broken = Vec::new();
    for path in ["", "docs", "docs/runbooks"].map(repository).iter().flat_map(|at| pages_in(at)) {
        let text = fs::read_to_string(&path).unwrap();
        let prose: String = text.split('`').step_by(2).collect();
        let links = prose.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_anchor = || anchors(&fs::read_to_string(&target).unwrap()).any(|a| a == anchor);
            if !target.exists() || !(anchor.is_empty() || has_anchor()) {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert_eq!(broken, [""; 0]);
}
