//! A daemon, and its way to Postgres.

use std::cell::RefCell;
use std::net::SocketAddr;
use std::ops::Range;

use tokio::sync::Mutex;
use writ_testkit::Proxy;

use super::Database;
use crate::harness::{Daemon, get};
use crate::history::{Event, Recorder, Setup};

/// Places in the list of nodes.
pub const PODS: Range<usize> = 0..3;
pub const RELAYS: Range<usize> = 3..5;
pub const PROJECTORS: Range<usize> = 5..7;
pub const UPLOADERS: Range<usize> = 7..9;

pub struct Link {
    pub proxy: Proxy,
    /// Held by the fault that is on this proxy.
    pub turn: Mutex<()>,
}

pub struct Node {
    pub name: String,
    pub daemon: RefCell<Daemon>,
    pub grpc: SocketAddr,
    ops: SocketAddr,
    pub link: Link,
    /// Held by the fault that is on this process.
    pub turn: Mutex<()>,
}

impl Link {
    pub async fn to(target: SocketAddr) -> Self {
        Self { proxy: Proxy::to(target).await, turn: Mutex::new(()) }
    }
}

impl Node {
    /// Each logs in as its own role, so Postgres holds it to that role's rights.
    pub async fn start_all(
        database: &Database,
        setup: &Setup,
        settings: &[(&str, String)],
    ) -> Vec<Self> {
        let mut nodes = Vec::new();
        for (places, program, role) in [
            (PODS, "api-pod", "writ_api"),
            (RELAYS, "outbox-relay", "writ_relay"),
            (PROJECTORS, "platform-projector", "writ_platform"),
            (UPLOADERS, "world-agent-uploader", "writ_worlds"),
        ] {
            for (replica, place) in places.enumerate() {
                let name = format!("{program}-{replica}");
                let link = Link::to(database.link.proxy.address()).await;
                let url = format!("{}?application_name={name}", database.url(role, &link));
                let mut daemon = Daemon::new(program, &url).with("pod-name", &name);
                settings.iter().for_each(|(setting, value)| daemon.set(setting, value));
                if place == setup.durable_pod {
                    daemon.set("decision-log", "durable");
                }
                if Some(place) == setup.serve_stale_pod {
                    daemon.set("on-lease-expiry", "serve-stale");
                }
                daemon.spawn();
                let (grpc, ops, daemon) = (daemon.grpc, daemon.ops, RefCell::new(daemon));
                nodes.push(Self { name, daemon, grpc, ops, link, turn: Mutex::new(()) });
            }
        }
        for node in &mut nodes {
            node.daemon.get_mut().until_ready().await;
        }
        nodes
    }

    pub async fn is_ready(&self) -> bool {
        get(self.ops, "/readyz").await.is_some_and(|reply| reply.status == 200)
    }

    pub fn log(&self) -> String {
        self.daemon.borrow().log()
    }

    /// Records an exit that nobody asked for, before a restart would hide it.
    pub fn note_if_ended(&self, recorder: &Recorder) {
        if let Some(status) = self.daemon.borrow_mut().exit_status() {
            recorder.note(Event::Crash { daemon: self.name.clone(), cause: status.to_string() });
        }
    }
}
