//! One daemon on ports of its own. It is killed when dropped.

use std::collections::BTreeMap;
use std::fs;
use std::net::SocketAddr;
use std::process::{Child, ExitStatus, Stdio};

use nix::sys::signal::Signal;
use tempfile::TempDir;
use writ_testkit::{Port, eventually, eventually_some, send_signal, spawn_tied};

use super::{binary, get, variable};

pub struct Daemon {
    program: &'static str,
    variables: BTreeMap<String, String>,
    folder: TempDir,
    _ports: [Port; 3],
    child: Option<Child>,
    pub grpc: SocketAddr,
    pub ops: SocketAddr,
    pub http: SocketAddr,
}

impl Daemon {
    /// Not yet started. It keeps its ports, settings and disk cache across restarts.
    pub fn new(program: &'static str, database_url: &str) -> Self {
        let ports = [(); 3].map(|()| Port::any().unwrap());
        let [grpc, ops, http] = ports.each_ref().map(Port::address);
        let folder = tempfile::Builder::new().prefix("writ-daemon-").tempdir().unwrap();
        let cache = folder.path().join("cache");
        let variables = BTreeMap::new();
        Self { program, variables, folder, _ports: ports, child: None, grpc, ops, http }
            .with("database-url", database_url)
            .with("grpc-listen", grpc)
            .with("ops-listen", ops)
            .with("http-listen", http)
            .with("cache-dir", cache.display())
            .with("shutdown-delay", "0s")
            .with("max-queue-delay", "90s")
    }

    /// Takes a setting by its flag's name, such as `lease`, or a variable in capitals.
    pub fn with(mut self, setting: &str, value: impl ToString) -> Self {
        self.set(setting, value);
        self
    }

    /// For the next start.
    pub fn set(&mut self, setting: &str, value: impl ToString) {
        self.variables.insert(variable(setting), value.to_string());
    }

    pub fn setting(&self, setting: &str) -> &str {
        &self.variables[&variable(setting)]
    }

    /// Starts it, and waits until it is ready.
    pub async fn started(mut self) -> Self {
        self.start().await;
        self
    }

    pub async fn start(&mut self) {
        self.spawn();
        self.until_ready().await;
    }

    /// Starts it without waiting, after killing an earlier run.
    pub fn spawn(&mut self) {
        self.kill();
        let path = self.folder.path().join("log");
        let log = || fs::OpenOptions::new().create(true).append(true).open(&path).unwrap();
        let mut command = binary(self.program);
        command.envs(&self.variables).current_dir(self.folder.path());
        command.stdin(Stdio::null()).stdout(log()).stderr(log());
        self.child = Some(spawn_tied(command, Signal::SIGKILL));
    }

    pub async fn until_ready(&mut self) {
        assert!(self.was_started(), "{} is not running", self.program);
        eventually(&format!("{} is ready", self.program), async || {
            assert_eq!(self.exit_status(), None, "{} has exited", self.program);
            self.is_ready().await
        })
        .await;
    }

    pub async fn is_ready(&self) -> bool {
        get(self.ops, "/readyz").await.is_some_and(|reply| reply.status == 200)
    }

    pub async fn is_live(&self) -> bool {
        get(self.ops, "/healthz").await.is_some_and(|reply| reply.status == 200)
    }

    /// False once it has been stopped or killed.
    pub fn was_started(&self) -> bool {
        self.child.is_some()
    }

    pub fn pid(&self) -> u32 {
        self.child.as_ref().expect("it is running").id()
    }

    pub fn signal(&self, signal: Signal) {
        send_signal(self.pid(), signal);
    }

    /// SIGTERM, and waits for the exit.
    pub async fn stop(&mut self) -> ExitStatus {
        self.signal(Signal::SIGTERM);
        self.exited().await
    }

    pub async fn exited(&mut self) -> ExitStatus {
        let what = format!("{} has exited", self.program);
        let status = eventually_some(&what, async || self.exit_status()).await;
        self.child = None;
        status
    }

    /// SIGKILL.
    pub fn kill(&mut self) {
        if let Some(mut child) = self.child.take() {
            child.kill().unwrap();
            child.wait().unwrap();
        }
    }

    /// All that it has printed, in all its runs.
    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.folder.path().join("log")).unwrap_or_default())
            .into()
    }

    /// The sum of the series of `name` that have all of `labels`. `None` if there is none.
    pub async fn metric(&self, name: &str, labels: &[(&str, &str)]) -> Option<f64> {
        let text = get(self.ops, "/metrics").await?.body;
        let has_labels = |series: &str| {
            labels.iter().all(|(label, value)| series.contains(&format!("{label}=\"{value}\"")))
        };
        text.lines()
            .filter_map(|line| line.rsplit_once(' '))
            .filter(|(series, _)| series.split('{').next() == Some(name) && has_labels(series))
            .map(|(_, value)| value.parse::<f64>().unwrap())
            .reduce(|sum, value| sum + value)
    }

    /// `None` unless it has exited by itself.
    pub fn exit_status(&mut self) -> Option<ExitStatus> {
        self.child.as_mut()?.try_wait().unwrap()
    }
}

impl Drop for Daemon {
    fn drop(&mut self) {
        self.kill();
        if std::thread::panicking() {
            let log = self.log();
            let skipped = log.lines().count().saturating_sub(20);
            let end: Vec<&str> = log.lines().skip(skipped).collect();
            eprintln!("--- the end of the log of {}\n{}", self.program, end.join("\n"));
        }
    }
}
