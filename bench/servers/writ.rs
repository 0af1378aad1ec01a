//! All of Writ, as `writ dev` runs it: default settings, keys and the log on, and a Postgres that
//! syncs to disk. Each process may open 1,024 files.

use std::fs;
use std::net::SocketAddr;
use std::process::Command;
use std::sync::LazyLock;

use anyhow::{Context, ensure};
use prost::Message;
use serde::Deserialize;
use serde_json::Value;
use sqlx::PgPool;
use tempfile::TempDir;
use writ_proto::v1::decide_request::Input;
use writ_proto::v1::{
    DecideBatchRequest, DecideBatchResponse, DecideRequest, DecideResponse, Status, decide_result,
};

use super::{Server, until};
use crate::load::{Call, Client, Expected};
use crate::workload::{ACTION, Payment, Rules, writ_world};

pub const ORG: &str = "bench";
pub const DECIDE: &str = "/writ.decision.v1.DecisionService/Decide";
pub const DECIDE_BATCH: &str = "/writ.decision.v1.DecisionService/DecideBatch";

/// `WRIT_BIN` names a folder of other binaries, such as a release's.
static WRIT: LazyLock<String> = LazyLock::new(|| match std::env::var("WRIT_BIN") {
    Ok(folder) => format!("{folder}/writ"),
    Err(_) => env!("CARGO_BIN_EXE_writ").to_owned(),
});

#[derive(Deserialize)]
pub struct Process {
    name: String,
    pub pid: u32,
    pub grpc: Option<SocketAddr>,
    pub ops: Option<SocketAddr>,
}

pub struct Writ {
    /// Its descendants are the daemons and Postgres.
    pub server: Server,
    pub key: String,
    pub database_url: String,
    pub owner: PgPool,
    processes: Vec<Process>,
    folder: TempDir,
}

impl Writ {
    pub async fn start(pods: u8, settings: &[(&str, &str)]) -> anyhow::Result<Self> {
        let folder = tempfile::tempdir()?;
        let mut command = command_in(&folder, "sh");
        let script = format!("ulimit -n 1024 && exec \"$0\" dev --port-base 0 --pods {pods}");
        command.args(["-c", &script, &WRIT]).envs(settings.iter().copied());
        let server = Server::spawn(command.stderr(fs::File::create(folder.path().join("log"))?))?;

        let file = |name| folder.path().join(".writ").join(name);
        until("writ dev is ready", async || Ok(file("env").exists())).await?;
        let env = fs::read_to_string(file("env"))?;
        let setting = |name| {
            let line = env.lines().find(|line| line.contains(name));
            line.and_then(|line| line.split('\'').nth(1)).map(str::to_owned).context(name)
        };
        let (key, database_url) = (setting("WRIT_API_KEY")?, setting("WRIT_DATABASE_URL")?);
        let processes = serde_json::from_slice(&fs::read(file("processes.json"))?)?;
        let owner = PgPool::connect_lazy(&database_url)?;
        Ok(Self { server, key, database_url, owner, processes, folder })
    }

    pub fn process(&self, name: &str) -> anyhow::Result<&Process> {
        self.processes.iter().find(|process| process.name == name).context("no such process")
    }

    /// The pod that gets the load.
    pub fn pod(&self) -> anyhow::Result<&Process> {
        self.process("api-pod-0")
    }

    /// Runs a command that must succeed, and returns its JSON.
    pub async fn cli(&self, args: &[&str]) -> anyhow::Result<Value> {
        let mut command = tokio::process::Command::from(command_in(&self.folder, &WRIT));
        let output = command.args(args).arg("--json").output().await?;
        ensure!(output.status.success(), "{args:?}: {}", String::from_utf8_lossy(&output.stdout));
        Ok(serde_json::from_slice(&output.stdout)?)
    }

    /// Publishes and approves a world. `more` are further flags of `writ publish`.
    pub async fn publish(&self, world: &Value, more: &[&str]) -> anyhow::Result<Value> {
        fs::create_dir_all(self.folder.path().join("world"))?;
        fs::write(self.folder.path().join("world/world.json"), world.to_string())?;
        self.cli(&[&["publish", "world", "--approve", "--wait"], more].concat()).await
    }

    /// Puts `rules` in force as the one action of `domain`.
    pub async fn release(&self, domain: &str, rules: &Rules) -> anyhow::Result<()> {
        self.publish(&writ_world(ORG, domain, &[(ACTION, rules)]), &["--activate"]).await.map(drop)
    }

    pub async fn client(&self, calls: Vec<Call>) -> anyhow::Result<Client> {
        self.connect(DECIDE, calls, |message, expected| {
            DecideResponse::decode(message).is_ok_and(|decision| is_right(&decision, &expected[0]))
        })
        .await
    }

    pub async fn batch_client(&self, calls: Vec<Call>) -> anyhow::Result<Client> {
        self.connect(DECIDE_BATCH, calls, |message, expected| {
            let results = DecideBatchResponse::decode(message).unwrap_or_default().results;
            results.len() == expected.len()
                && results.iter().zip(expected).all(|(item, rule)| {
                    matches!(&item.result, Some(decide_result::Result::Decision(d)) if is_right(d, rule))
                })
        })
        .await
    }

    /// How many decisions are both in the log and counted on a card.
    pub async fn counted(&self) -> anyhow::Result<usize> {
        let counted: i64 = sqlx::query_scalar(
            "SELECT coalesce(sum(decisions), 0)::bigint FROM platform.decision_log log
             JOIN platform.decision_log_cursors seen USING (chain_id) WHERE log.batch <= seen.batch",
        )
        .fetch_one(&self.owner)
        .await?;
        Ok(counted.try_into()?)
    }

    async fn connect(
        &self,
        path: &str,
        calls: Vec<Call>,
        is_right: fn(&[u8], &Expected) -> bool,
    ) -> anyhow::Result<Client> {
        let address = self.pod()?.grpc.context("the pod has no address")?;
        Client::connect(address, path, Some(&self.key), calls, is_right).await
    }
}

/// Free of the caller's own settings.
fn command_in(folder: &TempDir, program: &str) -> Command {
    let mut command = Command::new(program);
    command.env_clear().envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
    command.current_dir(folder.path());
    command
}

pub fn request(org: &str, domain: &str, action: &str, payment: &Payment) -> DecideRequest {
    DecideRequest {
        org: org.to_owned(),
        domain: domain.to_owned(),
        action: action.to_owned(),
        input: Some(Input::Context(writ_proto::json_to_struct(payment.context()))),
        ..DecideRequest::default()
    }
}

pub fn single_calls(domain: &str, rules: &Rules, payments: &[Payment]) -> Vec<Call> {
    let call =
        |payment| Call::new(&request(ORG, domain, ACTION, payment), vec![rules.blocking(payment)]);
    payments.iter().map(call).collect()
}

pub fn batch_calls(domain: &str, rules: &Rules, payments: &[Payment], size: usize) -> Vec<Call> {
    let call = |payments: &[Payment]| {
        let requests =
            payments.iter().map(|payment| request(ORG, domain, ACTION, payment)).collect();
        let expected = payments.iter().map(|payment| rules.blocking(payment)).collect();
        Call::new(&DecideBatchRequest { requests }, expected)
    };
    payments.chunks(size).map(call).collect()
}

fn is_right(decision: &DecideResponse, rule: &Option<String>) -> bool {
    let status = if rule.is_some() { Status::Red } else { Status::Green };
    let decided_by = decision.metadata.as_ref().map(|metadata| metadata.rule_id.as_str());
    decision.status() == status && decided_by == Some(rule.as_deref().unwrap_or_default())
}
