//! Cerbos with policies on disk, no audit log, and no log line for each request.

use std::collections::HashMap;
use std::fs;
use std::path::Path;
use std::process::Command;

use prost::Message;
use serde_json::json;
use tempfile::TempDir;
use writ_cluster::Port;

use super::{Server, until};
use crate::load::{Call, Client, Expected};
use crate::workload::{ACTION, Payment, Rules};

/// The most resources that Cerbos takes in one request, as it comes.
pub const LARGEST_BATCH: usize = 50;
const CHECK: &str = "/cerbos.svc.v1.CerbosService/CheckResources";
const EFFECT_ALLOW: i32 = 1;
const EFFECT_DENY: i32 = 2;

pub struct Cerbos {
    pub server: Server,
    grpc: Port,
    folder: TempDir,
}

impl Cerbos {
    pub async fn start(peers: &Path, rules: &Rules) -> anyhow::Result<Self> {
        let (folder, grpc, http) = (tempfile::tempdir()?, Port::any()?, Port::any()?);
        let policies = folder.path().join("policies");
        fs::create_dir(&policies)?;
        save_policy(folder.path(), rules)?;
        let settings = json!({
            "server": {"grpcListenAddr": grpc.address(), "httpListenAddr": http.address()},
            "storage": {"driver": "disk", "disk": {"directory": policies, "watchForChanges": true}},
            "telemetry": {"disabled": true},
        });
        let file = folder.path().join("cerbos.yaml");
        fs::write(&file, settings.to_string())?;

        let processor = if cfg!(target_arch = "aarch64") { "arm64" } else { "x64" };
        let name = format!("cerbos-linux-{processor}");
        let mut command = Command::new(peers.join("node_modules/@cerbos").join(&name).join(&name));
        command.args(["server", "--log-level=error", "--config"]).arg(file);
        let server = Server::spawn(command.env("CERBOS_NO_TELEMETRY", "1"))?;
        Ok(Self { server: server.listening_on(grpc.address()).await?, grpc, folder })
    }

    /// A client that asks about `batch` payments in each call.
    pub async fn client(
        &self,
        rules: &Rules,
        payments: &[Payment],
        batch: usize,
    ) -> anyhow::Result<Client> {
        let calls = payments.chunks(batch).map(|payments| {
            let principal = Principal { id: "bench".to_owned(), roles: vec!["agent".to_owned()] };
            let request = Request { principal: Some(principal), resources: entries(payments) };
            Call::new(&request, payments.iter().map(|payment| rules.blocking(payment)).collect())
        });
        Client::connect(self.grpc.address(), CHECK, None, calls.collect(), is_right).await
    }

    /// Saves other rules, and waits until `witness`, which they decide otherwise, shows them.
    pub async fn reload(&self, rules: &Rules, witness: &Payment) -> anyhow::Result<()> {
        let client = self.client(rules, std::slice::from_ref(witness), 1).await?;
        anyhow::ensure!(client.once_through().await.is_err(), "the witness shows no change");
        save_policy(self.folder.path(), rules)?;
        until("Cerbos has the new rules", async || Ok(client.once_through().await.is_ok())).await
    }
}

fn save_policy(folder: &Path, rules: &Rules) -> std::io::Result<()> {
    fs::write(folder.join("policies/payment.json"), rules.cerbos_policy().to_string())
}

fn entries(payments: &[Payment]) -> Vec<Entry> {
    let entry = |(number, payment): (usize, &Payment)| {
        let attr = writ_proto::json_to_struct(payment.context()).fields.into_iter().collect();
        let resource = Resource { kind: "payment".to_owned(), id: number.to_string(), attr };
        Entry { actions: vec![ACTION.to_owned()], resource: Some(resource) }
    };
    payments.iter().enumerate().map(entry).collect()
}

fn is_right(message: &[u8], expected: &Expected) -> bool {
    let wanted =
        expected.iter().map(|rule| if rule.is_some() { EFFECT_DENY } else { EFFECT_ALLOW });
    Response::decode(message).is_ok_and(|response| {
        let effects = response.results.iter().map(|result| result.actions.get(ACTION).copied());
        effects.eq(wanted.map(Some))
    })
}

// The fields of CheckResources that are used here.

#[derive(Message)]
struct Request {
    #[prost(message, optional, tag = "3")]
    principal: Option<Principal>,
    #[prost(message, repeated, tag = "4")]
    resources: Vec<Entry>,
}

#[derive(Message)]
struct Principal {
    #[prost(string, tag = "1")]
    id: String,
    #[prost(string, repeated, tag = "3")]
    roles: Vec<String>,
}

#[derive(Message)]
struct Entry {
    #[prost(string, repeated, tag = "1")]
    actions: Vec<String>,
    #[prost(message, optional, tag = "2")]
    resource: Option<Resource>,
}

#[derive(Message)]
struct Resource {
    #[prost(string, tag = "1")]
    kind: String,
    #[prost(string, tag = "3")]
    id: String,
    #[prost(map = "string, message", tag = "4")]
    attr: HashMap<String, prost_types::Value>,
}

#[derive(Message)]
struct Response {
    #[prost(message, repeated, tag = "2")]
    results: Vec<Effects>,
}

#[derive(Message)]
struct Effects {
    #[prost(map = "string, int32", tag = "2")]
    actions: HashMap<String, i32>,
}
