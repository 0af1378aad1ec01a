//! What holds for every command, and the commands that prepare an installation.

use std::os::unix::fs::PermissionsExt;

use writ_testkit::{Port, TestDb};

use crate::harness::Cli;

#[tokio::test]
async fn every_command_has_help_with_an_example() {
    let cli = Cli::new();
    let (mut unread, mut read) = (vec![Vec::<String>::new()], 0);
    while let Some(path) = unread.pop() {
        let words: Vec<&str> = path.iter().map(String::as_str).chain(["--help"]).collect();
        let help = cli.text(&words).await;
        assert!(help.contains("\nExample") && help.contains("--json"), "writ {words:?}:\n{help}");
        read += 1;

        let listed = help.lines().skip_while(|line| *line != "Commands:").skip(1);
        let names = listed
            .take_while(|line| !line.is_empty())
            .filter_map(|line| line.strip_prefix("  ")?.split(' ').next())
            .filter(|name| !["", "help"].contains(name));
        unread.extend(names.map(|name| [&path[..], &[name.to_owned()]].concat()));
    }
    assert!(read > 5, "the list of commands was not found");
}

#[tokio::test]
async fn wrong_usage_exits_with_2_and_is_json_when_asked() {
    let cli = Cli::new();
    let run = cli.run(&["migrat"]).await;
    assert_eq!((run.code, run.stdout.as_str()), (2, ""));

    let failure = cli.json_with_exit(2, &["approver", "keygen"]).await;
    assert_eq!(failure["error"]["kind"], "usage");
    assert!(failure["error"]["message"].as_str().unwrap().contains("<FILE>"), "{failure}");
}

#[tokio::test]
async fn a_wrong_database_url_gets_one_line_that_keeps_the_password() {
    let db = TestDb::empty().await;
    let (server, nothing) = (db.address(), Port::any().unwrap());
    let cases = [
        (String::new(), "set WRIT_DATABASE_URL"),
        ("s3cret".to_owned(), "write it as postgres://"),
        ("mysql://me:s3cret@127.0.0.1/db".to_owned(), "does not start with postgres://"),
        ("postgres://me:1/s3cret@127.0.0.1/db".to_owned(), "percent-encoded"),
        (format!("postgres://me:s3cret@{server}/db?sslmode=s3cret"), "sslmode"),
        (
            format!("postgres://me:s3cret@{server}/db?sslmod=verify-full"),
            "\"sslmod\" is not one of",
        ),
        (format!("postgres://me:1?s3cret@{server}/db"), "stray '?'"),
        (format!("postgres://me:s3cret@{}/db", nothing.address()), "check that it is running"),
        (format!("postgres://writ:s3cret@{server}/postgres"), "password authentication failed"),
        (db.url() + "_gone", "does not exist"),
    ];
    for (url, advice) in cases {
        let run = Cli::new().with("database-url", &url).run(&["migrate"]).await;
        assert_eq!((run.code, run.stderr.lines().count()), (1, 1), "{run:?}");
        assert!(run.stderr.contains(advice) && !run.stderr.contains("s3cret"), "{url}: {run:?}");
    }
}

#[tokio::test]
async fn the_database_url_may_come_from_a_file_and_a_flag_wins_over_a_variable() {
    let (db, cli) = (TestDb::empty().await, Cli::new());
    cli.write("url", db.url() + "\r\n");
    let migrated = cli.with("database-url-file", "url").json(&["migrate"]).await;
    assert_eq!(migrated["schema_version"], writ_migrations::SCHEMA_VERSION);

    let misled = cli.with("database-url", "wrong");
    misled.json(&["migrate", "--database-url-file", "url"]).await;
    let both = misled.with("database-url-file", "url").json_with_exit(1, &["migrate"]).await;
    assert_eq!(both["error"]["kind"], "settings");
}

#[tokio::test]
async fn the_settings_of_writ_dev_count_only_when_nothing_else_is_given() {
    let (db, cli) = (TestDb::new().await, Cli::new());
    cli.write(".writ/env", format!("export WRIT_DATABASE_URL='{}'\n", db.url()));
    cli.json(&["migrate"]).await;

    let run = cli.with("endpoint", "127.0.0.1:1").run(&["migrate"]).await;
    assert!(run.stderr.contains("no database is given"), "{run:?}");
}

#[tokio::test]
async fn an_approver_key_is_private_and_never_overwritten_or_printed() {
    let cli = Cli::new();
    let made = cli.json(&["approver", "keygen", "keys/one"]).await;
    assert_eq!(cli.path("keys/one").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let again = cli.json_with_exit(1, &["approver", "keygen", "keys/one"]).await;
    assert_eq!(again["error"]["kind"], "exists");
    assert_eq!(cli.json(&["approver", "show", "keys/one"]).await, made);

    let secret = std::fs::read_to_string(cli.path("keys/one")).unwrap();
    let run = cli.run(&["approver", "show", secret.trim()]).await;
    assert!(run.code == 1 && !run.stderr.contains(secret.trim()), "{run:?}");
}

#[tokio::test]
async fn completions_name_the_commands() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(Cli::new().text(&["completions", shell]).await.contains("keygen"));
    }
}
