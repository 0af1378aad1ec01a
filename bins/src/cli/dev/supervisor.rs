//! Starts processes, starts them again when they die, and stops them in order.
//!
//! It runs on the main thread, to which the children are tied.

use std::net::SocketAddr;
use std::process::{Child, Command};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};
use writ_cluster::send_signal;

use super::folder::{Folder, PROCESSES};
use super::logs::{Console, Log};
use super::postgres;
use crate::Failure;

const TICK: Duration = Duration::from_millis(25);
/// A process that keeps dying is started no more often than this.
const RESTART_PAUSE: Duration = Duration::from_millis(500);
const START_DEADLINE: Duration = Duration::from_secs(300);
/// Longer than a daemon's own drain.
const STOP_DEADLINE: Duration = Duration::from_secs(30);

#[derive(Clone, Copy, Default)]
pub struct Addresses {
    pub grpc: Option<SocketAddr>,
    pub ops: Option<SocketAddr>,
    pub http: Option<SocketAddr>,
}

pub struct Service {
    pub name: String,
    pub command: Command,
    pub addresses: Addresses,
    pub stop_signal: Signal,
}

/// An entry of `processes.json`.
#[derive(Serialize)]
pub struct Listed<'a> {
    pub name: &'a str,
    pub pid: u32,
    pub grpc: Option<SocketAddr>,
    pub ops: Option<SocketAddr>,
    pub http: Option<SocketAddr>,
}

struct Running {
    service: Service,
    child: Child,
    log: Option<Log>,
    since: Instant,
}

pub struct Supervisor<'a> {
    folder: &'a Folder,
    console: Console,
    running: Vec<Running>,
}

impl<'a> Supervisor<'a> {
    pub fn new(folder: &'a Folder) -> Self {
        Self { folder, console: Console::start(), running: Vec::new() }
    }

    pub fn start(&mut self, mut service: Service) -> Result<(), Failure> {
        let (child, log) = spawn(&mut service, self.folder, &self.console)?;
        self.running.push(Running { service, child, log, since: Instant::now() });
        Ok(())
    }

    /// Fails with the last words of a daemon that exits instead.
    pub async fn until_ready(&mut self) -> Result<(), Failure> {
        for running in &mut self.running {
            let Some(ops) = running.service.addresses.ops else { continue };
            while !is_ready(ops).await {
                let name = running.service.name.clone();
                if running.has_exited() {
                    let cause = running.log.take().map(Log::last_words).unwrap_or_default();
                    return Err(Failure::new("daemon", format!("{name} did not start: {cause}")));
                }
                if running.since.elapsed() > START_DEADLINE {
                    let logs = self.folder.join("logs");
                    return Err(Failure::new(
                        "daemon",
                        format!("{name} is not ready; see {logs:?}"),
                    ));
                }
                sleep(TICK).await;
            }
        }
        Ok(())
    }

    /// Returns only if `processes.json` cannot be kept current.
    pub async fn keep_running(&mut self) -> Result<(), Failure> {
        let mut exits = tokio::signal::unix::signal(tokio::signal::unix::SignalKind::child())
            .map_err(Failure::of("io"))?;
        loop {
            if self.revive() {
                self.write_processes()?;
            }
            let _ = timeout(RESTART_PAUSE, exits.recv()).await;
        }
    }

    /// Starts again what has died, and says whether there was any.
    pub fn revive(&mut self) -> bool {
        let mut revived = false;
        for running in &mut self.running {
            let Ok(Some(status)) = running.child.try_wait() else { continue };
            if running.since.elapsed() < RESTART_PAUSE {
                continue;
            }
            running.since = Instant::now();
            let Running { service, .. } = running;
            self.console.say(&service.name, &format!("ended ({status}), and is started again"));
            match spawn(service, self.folder, &self.console) {
                Ok(started) => (running.child, running.log) = started,
                Err(failure) => self.console.say(&service.name, &failure.to_string()),
            }
            revived = true;
        }
        revived
    }

    pub fn processes(&self) -> Vec<Listed<'_>> {
        (self.running.iter())
            .map(|Running { service, child, .. }| {
                let Addresses { grpc, ops, http } = service.addresses;
                Listed { name: &service.name, pid: child.id(), grpc, ops, http }
            })
            .collect()
    }

    pub fn write_processes(&self) -> Result<(), Failure> {
        let json = serde_json::to_string_pretty(&self.processes()).map_err(Failure::of("io"))?;
        self.folder.write(PROCESSES, &(json + "\n")).map(drop)
    }

    /// Postgres goes last, so that the pods can seal their logs.
    pub async fn stop(self) {
        let (server, daemons): (Vec<_>, Vec<_>) =
            self.running.into_iter().partition(|running| running.service.name == postgres::NAME);
        stop_together(daemons).await;
        stop_together(server).await;
    }
}

impl Running {
    fn has_exited(&mut self) -> bool {
        !matches!(self.child.try_wait(), Ok(None))
    }
}

fn spawn(
    service: &mut Service,
    folder: &Folder,
    console: &Console,
) -> Result<(Child, Option<Log>), Failure> {
    let name = &service.name;
    let failed = |cause| Failure::new("daemon", format!("cannot start {name}: {cause}"));
    let mut child = service.command.spawn().map_err(failed)?;
    let file = folder.join(format!("logs/{name}.log"));
    let log = child.stderr.take().map(|lines| Log::follow(name, lines, &file, console));
    Ok((child, log))
}

async fn stop_together(mut group: Vec<Running>) {
    group.retain_mut(|running| !running.has_exited());
    for running in &group {
        send_signal(running.child.id(), running.service.stop_signal);
        // A frozen process would never see that.
        send_signal(running.child.id(), Signal::SIGCONT);
    }
    let started = Instant::now();
    while !group.is_empty() && started.elapsed() < STOP_DEADLINE {
        sleep(TICK).await;
        group.retain_mut(|running| !running.has_exited());
    }
    for Running { mut child, .. } in group {
        let _ = child.kill().and_then(|()| child.wait());
    }
}

async fn is_ready(ops: SocketAddr) -> bool {
    let ask = async {
        let mut stream = TcpStream::connect(ops).await?;
        stream.write_all(b"GET /readyz HTTP/1.1\r\nHost: localhost\r\n\r\n").await?;
        let mut status_line = [0; 12];
        stream.read_exact(&mut status_line).await.map(|_| status_line.ends_with(b" 200"))
    };
    matches!(timeout(Duration::from_secs(2), ask).await, Ok(Ok(true)))
}
