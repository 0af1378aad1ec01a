//! Runs `writ` in a folder of the test's own.

use std::collections::BTreeMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::sync::Arc;

use serde_json::Value;
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use writ_testkit::DEADLINE;

use super::{binary, variable};

#[derive(Clone)]
pub struct Cli {
    folder: Arc<TempDir>,
    variables: BTreeMap<String, String>,
}

/// What came of a command.
#[derive(Debug)]
pub struct Run {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Cli {
    /// With an empty folder, and no settings.
    pub fn new() -> Self {
        let folder = tempfile::Builder::new().prefix("writ-test-").tempdir().unwrap();
        Self { folder: Arc::new(folder), variables: BTreeMap::new() }
    }

    /// The same folder, with one more setting.
    pub fn with(&self, setting: &str, value: impl ToString) -> Self {
        let mut cli = self.clone();
        cli.variables.insert(variable(setting), value.to_string());
        cli
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Writes a file in the folder, with the folders on its way.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&path, contents).unwrap();
        path
    }

    pub fn command(&self, program: &str, args: &[&str]) -> Command {
        let mut command = binary(program);
        command.args(args).current_dir(self.folder.path()).envs(&self.variables);
        command
    }

    pub async fn run(&self, args: &[&str]) -> Run {
        self.run_with_input(args, b"").await
    }

    pub async fn run_with_input(&self, args: &[&str], input: &[u8]) -> Run {
        Run::of(self.command("writ", args), input).await
    }

    /// Runs a command that must succeed, and returns its text.
    pub async fn text(&self, args: &[&str]) -> String {
        let run = self.run(args).await;
        assert_eq!(run.code, 0, "writ {args:?}: {}{}", run.stdout, run.stderr);
        run.stdout
    }

    /// Runs a command that must succeed, with `--json`.
    pub async fn json(&self, args: &[&str]) -> Value {
        self.json_with_exit(0, args).await
    }

    /// Runs a command that must exit with `code`, with `--json`.
    pub async fn json_with_exit(&self, code: i32, args: &[&str]) -> Value {
        let run = self.run(&[args, &["--json"]].concat()).await;
        assert_eq!(run.code, code, "writ {args:?}: {}{}", run.stdout, run.stderr);
        run.json()
    }
}

impl Run {
    /// Runs any program to its end, which must come by the deadline and not by a signal.
    pub async fn of(command: Command, input: &[u8]) -> Self {
        let shown = format!("{:?} {:?}", command.get_program(), command.get_args());
        let mut command = tokio::process::Command::from(command);
        command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.kill_on_drop(true).spawn().expect(&shown);
        let mut stdin = child.stdin.take().unwrap();
        // A command may exit without reading its input.
        let feed = async move { stdin.write_all(input).await.ok() };
        let ended = async { tokio::join!(feed, child.wait_with_output()).1.unwrap() };
        let output = tokio::time::timeout(DEADLINE, ended).await.expect(&shown);
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|b| String::from_utf8(b).unwrap());
        let code = output.status.code().unwrap_or_else(|| panic!("{shown} was killed: {stderr}"));
        Self { code, stdout, stderr }
    }

    /// Standard output, which must be one JSON value.
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.stdout).unwrap_or_else(|error| panic!("{error}: {self:?}"))
    }
}
