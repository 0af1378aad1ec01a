//! A running `writ dev`.

use std::fs;
use std::process::{Child, ExitStatus, Stdio};

use nix::sys::signal::Signal;
use serde_json::Value;
use writ_testkit::{eventually, eventually_some, send_signal, spawn_tied};

use super::Cli;

pub struct Dev {
    cli: Cli,
    child: Child,
}

impl Dev {
    /// Starts it in the folder of `cli`, on free ports, and waits until it is ready.
    pub async fn start(cli: &Cli, args: &[&str]) -> Self {
        // A run that was killed leaves this, and it would pass for the new one's.
        let _ = fs::remove_file(cli.path(".writ/env"));
        let mut command = cli.command("writ", &[&["dev", "--port-base", "0"], args].concat());
        let log = fs::File::create(cli.path("dev.log")).unwrap();
        command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        let mut dev = Self { cli: cli.clone(), child: spawn_tied(command, Signal::SIGKILL) };
        eventually("writ dev is ready", async || {
            assert_eq!(dev.child.try_wait().unwrap(), None, "{}", dev.log());
            cli.path(".writ/env").exists()
        })
        .await;
        dev
    }

    pub fn log(&self) -> String {
        fs::read_to_string(self.cli.path("dev.log")).unwrap()
    }

    /// The value of a variable in `env`.
    pub fn setting(&self, name: &str) -> String {
        let env = fs::read_to_string(self.cli.path(".writ/env")).unwrap();
        let start = format!("export {name}='");
        let value = env.lines().find_map(|line| line.strip_prefix(&start)?.strip_suffix('\''));
        value.expect(name).to_owned()
    }

    pub fn processes(&self) -> Vec<Value> {
        serde_json::from_slice(&fs::read(self.cli.path(".writ/processes.json")).unwrap()).unwrap()
    }

    pub fn process(&self, name: &str) -> Value {
        self.processes().into_iter().find(|process| process["name"] == name).expect(name)
    }

    /// The CLI, pointed at one pod.
    pub fn asking(&self, pod: &str) -> Cli {
        let cli = self.cli.with("endpoint", self.process(pod)["grpc"].as_str().unwrap());
        cli.with("api-key", self.setting("WRIT_API_KEY"))
    }

    pub async fn end_with(&mut self, signal: Signal) -> ExitStatus {
        send_signal(self.child.id(), signal);
        eventually_some("writ dev has exited", async || self.child.try_wait().unwrap()).await
    }
}

impl Drop for Dev {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("--- the output of writ dev\n{}", self.log());
        }
        if let Ok(None) = self.child.try_wait() {
            send_signal(self.child.id(), Signal::SIGTERM);
            let _ = self.child.wait();
        }
    }
}
