//! The contenders, each a process on loopback that ends when it is dropped.

pub mod cerbos;
pub mod empty;
pub mod writ;

use std::net::{SocketAddr, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use nix::sys::signal::Signal;
use writ_cluster::{send_signal, tie_to_parent};

const DEADLINE: Duration = Duration::from_secs(120);

/// SIGTERM ends it. A shell starts its background jobs with SIGINT ignored, and children inherit that.
pub struct Server(Child);

impl Server {
    pub fn spawn(command: &mut Command) -> anyhow::Result<Self> {
        tie_to_parent(command.stdin(Stdio::null()).stdout(Stdio::null()), Signal::SIGTERM);
        let child =
            command.spawn().with_context(|| format!("cannot run {:?}", command.get_program()));
        child.map(Self)
    }

    pub async fn listening_on(self, address: SocketAddr) -> anyhow::Result<Self> {
        until("a server listens", async || Ok(TcpStream::connect(address).is_ok())).await?;
        Ok(self)
    }

    pub fn pid(&self) -> u32 {
        self.0.id()
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        send_signal(self.pid(), Signal::SIGTERM);
        let _ = self.0.wait();
    }
}

pub async fn until(
    what: &str,
    mut holds: impl AsyncFnMut() -> anyhow::Result<bool>,
) -> anyhow::Result<()> {
    let started = Instant::now();
    while !holds().await? {
        ensure!(started.elapsed() < DEADLINE, "waited in vain until {what}");
        tokio::time::sleep(Duration::from_millis(10)).await;
    }
    Ok(())
}
