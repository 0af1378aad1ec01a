//! Follows a page of docs/ as its reader would.
//!
//! A `yaml` block is a file, and a `diff` block is an edit; the first line of each is a comment
//! with the path. In a `console` block each `$` line is run, and must print what follows it, where
//! `...` stands for any text.

use std::fs;
use std::path::Path;

use writ_testkit::eventually;

use crate::harness::{Cli, Dev, Run, repository};

#[tokio::test]
async fn the_tutorial_can_be_followed_to_the_letter() {
    assert!(follow("docs/tutorial.md").await > 8);
}

#[tokio::test]
async fn the_examples_in_the_reference_of_worlds_hold() {
    assert!(follow("docs/worlds.md").await > 0);
}

/// Returns how many commands it ran.
async fn follow(page: &str) -> usize {
    let (cli, page) = (Cli::new(), fs::read_to_string(repository(page)).unwrap());
    let (mut commands, mut dev) = (0, None);
    for block in page.split("\n```").skip(1).step_by(2) {
        let (language, body) = block.split_once('\n').unwrap();
        let named_file =
            || body.strip_prefix("# ").and_then(|rest| rest.split_once('\n')).expect(body);
        match language {
            "yaml" => drop(cli.write(named_file().0, format!("{}\n", named_file().1))),
            "diff" => edit(&cli.path(named_file().0), named_file().1),
            "console" => {
                for step in format!("\n{body}").split("\n$ ").skip(1) {
                    let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
                    match command.strip_prefix("writ dev ") {
                        Some(args) => {
                            dev = Some(Dev::start(&cli, &Vec::from_iter(args.split(' '))).await)
                        }
                        None => expect(&cli, command, shown, dev.is_some()).await,
                    }
                    commands += 1;
                }
            }
            other => panic!("a block of {other:?} would go untested"),
        }
    }
    commands
}

fn edit(file: &Path, diff: &str) {
    let side = |left_out| -> String {
        let lines = diff.lines().filter(|line| !line.starts_with(left_out));
        lines.map(|line| format!("{}\n", line.get(1..).unwrap_or_default())).collect()
    };
    let (text, before) = (fs::read_to_string(file).unwrap(), side('+'));
    assert_eq!(text.matches(&before).count(), 1, "{diff}");
    fs::write(file, text.replace(&before, &side('-'))).unwrap();
}

/// A reader takes a moment between steps, in which a running `writ dev` catches up with a save.
async fn expect(cli: &Cli, command: &str, shown: &str, may_lag: bool) {
    eventually(command, async || {
        let printed = run(cli, command).await;
        let agrees = matches(shown.trim(), printed.trim());
        println!("$ {command}\n{printed}");
        assert!(agrees || may_lag, "the page shows:\n{shown}");
        agrees
    })
    .await;
}

async fn run(cli: &Cli, command: &str) -> String {
    let writ = cli.command("writ", &[]);
    let mut shell = std::process::Command::new("sh");
    shell
        .arg("-c")
        .arg(format!("writ() {{ \"$0\" \"$@\"; }}; {command} 2>&1"))
        .arg(writ.get_program());
    shell.current_dir(cli.path("")).env_clear();
    Run::of(shell, b"").await.stdout
}

fn matches(shown: &str, printed: &str) -> bool {
    let Some((start, rest)) = shown.split_once("...") else { return shown == printed };
    printed.strip_prefix(start).is_some_and(|after| {
        (0..=after.len())
            .filter_map(|skipped| after.get(skipped..))
            .any(|after| matches(rest, after))
    })
}
