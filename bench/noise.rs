//! A client that misbehaves. It has a thread of its own, so that it delays no timed call.

use std::net::SocketAddr;
use std::thread::JoinHandle;
use std::time::Duration;

use anyhow::anyhow;
use bytes::Bytes;
use futures::future::try_join_all;
use h2::client::SendRequest;
use http::Request;
use tokio::sync::oneshot;
use tokio::time::sleep;

use crate::load::{connect, framed};

const CONNECTIONS: usize = 4;
/// After each answer. It also keeps a caller that is refused from spinning.
const PAUSE: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    /// Asks again after each answer.
    Insistent,
    /// Sends a byte of its request, and no more.
    Stalling,
    /// Takes a byte of its reply, and no more.
    Deaf,
}

#[derive(Clone)]
pub struct Noise {
    pub path: &'static str,
    pub body: Bytes,
    pub callers: usize,
    pub manner: Manner,
}

pub struct Making(oneshot::Sender<()>, JoinHandle<anyhow::Result<()>>);

impl Noise {
    pub fn new(path: &'static str, message: &impl prost::Message, callers: usize) -> Self {
        Self { path, body: framed(message), callers, manner: Manner::Insistent }
    }

    pub fn start(self, address: SocketAddr, key: String) -> Making {
        let (stop, stopped) = oneshot::channel();
        let thread = std::thread::spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
            runtime.block_on(async {
                tokio::select! {
                    failed = self.make(address, &key) => failed,
                    _ = stopped => Ok(()),
                }
            })
        });
        Making(stop, thread)
    }

    async fn make(&self, address: SocketAddr, key: &str) -> anyhow::Result<()> {
        let window = if self.manner == Manner::Deaf { 1 } else { 16 << 20 };
        let connections = try_join_all((0..CONNECTIONS).map(|_| connect(address, window))).await?;
        let callers = connections.iter().cycle().take(self.callers);
        try_join_all(callers.map(|sender| self.call(sender, address, key))).await.map(drop)
    }

    async fn call(
        &self,
        sender: &SendRequest<Bytes>,
        address: SocketAddr,
        key: &str,
    ) -> anyhow::Result<()> {
        loop {
            let request = Request::post(format!("http://{address}{}", self.path))
                .header("content-type", "application/grpc")
                .header("authorization", format!("Bearer {key}"));
            let mut sender = sender.clone().ready().await?;
            let (response, mut stream) = sender.send_request(request.body(())?, false)?;
            match self.manner {
                Manner::Stalling => stream.send_data(self.body.slice(..1), false)?,
                _ => stream.send_data(self.body.clone(), true)?,
            }
            // The pod may reset a call that it refuses.
            if let Ok(response) = response.await {
                let mut body = response.into_body();
                if self.manner == Manner::Deaf {
                    std::future::pending::<()>().await;
                }
                while let Some(Ok(chunk)) = body.data().await {
                    body.flow_control().release_capacity(chunk.len())?;
                }
            }
            sleep(PAUSE).await;
        }
    }
}

impl Making {
    /// Closes its connections.
    pub fn stop(self) -> anyhow::Result<()> {
        drop(self.0);
        self.1.join().map_err(|_| anyhow!("the noisy client panicked"))?
    }
}
