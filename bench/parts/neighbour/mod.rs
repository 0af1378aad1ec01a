//! What one org's worst does to another's plain decisions, on a pod with default settings.

mod inputs;

use std::net::SocketAddr;
use std::time::Duration;

use anyhow::Context;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

use self::inputs::NOISY;
use super::history::{seed_telemetry, seed_versions};
use super::{RULES, one};
use crate::load::Client;
use crate::noise::Noise;
use crate::report::{Report, Series, Target};
use crate::servers::until;
use crate::servers::writ::{ORG, Writ, single_calls};
use crate::workload::Generator;
use crate::{Settings, usage};

/// The quiet org's calls a second.
const RATE: f64 = 500.0;
const ACTIVATIONS: usize = 50;
const PROBE_PERIOD: Duration = Duration::from_millis(100);
/// The kubelet's default.
const PROBE_TIMEOUT: Duration = Duration::from_secs(1);

/// The quiet org and the kubelet, and all that has gone wrong for them.
struct Quiet<'a> {
    settings: &'a Settings,
    client: Client,
    grpc: SocketAddr,
    ops: SocketAddr,
    /// Its p99 with no neighbour, turn by turn.
    alone: Series,
    refusals: u32,
    failed_probes: u32,
}

pub async fn measure(settings: &Settings, report: &mut Report) -> anyhow::Result<()> {
    let mut writ = Writ::start(1, &[]).await?;
    let mut generator = Generator::new();
    let (rules, payments) = (generator.rules(RULES), generator.payments(5000));
    writ.release("payments", &rules).await?;
    writ.publish(&inputs::costly_world(), &["--activate"]).await?;
    let ((_, key), (limited_id, limited)) =
        (new_key(&writ, NOISY).await?, new_key(&writ, NOISY).await?);
    writ.key = new_key(&writ, ORG).await?.1;
    writ.cli(&["limits", "set", "--key", &limited_id, "--rate", "1", "--wait"]).await?;
    let pod = writ.pod()?;
    let (grpc, ops) = pod.grpc.zip(pod.ops).context("the pod has no address")?;
    let client = writ.client(single_calls("payments", &rules, &payments)).await?;
    client.once_through().await?;
    let mut quiet = Quiet {
        settings,
        client,
        grpc,
        ops,
        alone: Series::default(),
        refusals: 0,
        failed_probes: 0,
    };

    for (what, noise) in inputs::calls() {
        quiet.beside(what, &noise, &key, report).await?;
    }
    quiet.beside("2,100 stalled bodies", &inputs::stalled_calls(), &limited, report).await?;
    for (what, world, noise) in inputs::large_worlds() {
        let published = quiet
            .during(&format!("publishing {what}"), writ.publish(&world, &["--activate"]), report)
            .await;
        match published {
            Ok(_) => quiet.beside(what, &noise, &key, report).await?,
            Err(refusal) => eprintln!("{what} is refused: {:.300}", refusal.to_string()),
        }
    }

    let mut long = seed_versions(&writ, NOISY).await?;
    let mut activations = async || {
        for _ in 0..ACTIVATIONS {
            long.activate(&writ).await?;
        }
        anyhow::Ok(())
    };
    quiet.during("activating among 10,000 versions", activations(), report).await?;
    let backlog = async {
        seed_telemetry(&writ, NOISY).await?;
        activations().await
    };
    quiet.during("activating behind 300,000 events", backlog, report).await?;

    let none = Target::AtMost(0.0);
    report.target(
        "Noisy neighbour: turns in which the quiet org was refused",
        &one(quiet.refusals.into()),
        none,
    );
    report.target("Noisy neighbour: probes that failed", &one(quiet.failed_probes.into()), none);
    let memory = one(usage::peak_memory(pod.pid)?);
    report.target("Noisy neighbour: the pod's peak memory, MiB", &memory, Target::AtMost(768.0));
    report.figure("Noisy neighbour: the quiet org's p99 alone, ms", &quiet.alone);
    Ok(())
}

impl Quiet<'_> {
    /// Turns alone and turns beside `noise`, one after the other.
    async fn beside(
        &mut self,
        what: &str,
        noise: &Noise,
        key: &str,
        report: &mut Report,
    ) -> anyhow::Result<()> {
        let mut ratios = Series::default();
        for _ in 0..self.settings.rounds {
            until("the pod is idle", async || Ok(self.is_idle().await)).await?;
            let alone = self.turn_alone().await;
            let making = noise.clone().start(self.grpc, key.to_owned());
            ratios.0.push(self.turn().await.quantile(0.99) / alone);
            making.stop()?;
        }
        Self::note(&format!("beside {what}"), &ratios, report);
        Ok(())
    }

    /// As many turns as `work` lasts.
    async fn during<T>(
        &mut self,
        what: &str,
        work: impl Future<Output = T>,
        report: &mut Report,
    ) -> T {
        let (alone, is_done) = (self.turn_alone().await, std::cell::Cell::new(false));
        let turns = async {
            let mut latencies = Series::default();
            while latencies.0.is_empty() || !is_done.get() {
                latencies.0.extend(self.turn().await.0);
            }
            latencies
        };
        let work = async { (work.await, is_done.set(true)).0 };
        let (latencies, outcome) = tokio::join!(turns, work);
        Self::note(&format!("while {what}"), &one(latencies.quantile(0.99) / alone), report);
        outcome
    }

    fn note(when: &str, ratios: &Series, report: &mut Report) {
        report.target(&format!("Quiet org's p99 {when}, × alone"), ratios, Target::AtMost(20.0));
    }

    async fn turn_alone(&mut self) -> f64 {
        let p99 = self.turn().await.quantile(0.99);
        self.alone.0.push(p99);
        p99
    }

    /// A turn ends at its first refusal, and its latency is then without end.
    async fn turn(&mut self) -> Series {
        let (ops, failed_probes) = (self.ops, &mut self.failed_probes);
        let probes = async {
            for path in ["/readyz", "/healthz"].iter().cycle() {
                let page = timeout(PROBE_TIMEOUT, get(ops, path)).await;
                let is_well = matches!(page, Ok(Ok(page)) if page.split(' ').nth(1) == Some("200"));
                *failed_probes += u32::from(!is_well);
                sleep(PROBE_PERIOD).await;
            }
        };
        let latencies = tokio::select! {
            latencies = self.client.open_loop(RATE, self.settings.turn) => latencies,
            () = probes => Ok(Series::default()),
        };
        latencies.unwrap_or_else(|refusal| {
            eprintln!("The quiet org was {refusal}");
            self.refusals += 1;
            one(f64::INFINITY)
        })
    }

    async fn is_idle(&self) -> bool {
        let metrics = get(self.ops, "/metrics").await.unwrap_or_default();
        metrics.lines().any(|line| line == "writ_requests_in_flight 0")
    }
}

async fn get(address: SocketAddr, path: &str) -> std::io::Result<String> {
    let (mut stream, mut page) = (TcpStream::connect(address).await?, String::new());
    stream.write_all(format!("GET {path} HTTP/1.0\r\n\r\n").as_bytes()).await?;
    stream.read_to_string(&mut page).await.map(|_| page)
}

/// Its id and its secret.
async fn new_key(writ: &Writ, org: &str) -> anyhow::Result<(String, String)> {
    let created = writ.cli(&["keys", "create", "--org", org]).await?;
    let [id, key] = ["id", "key"].map(|field| created[field].as_str().map(str::to_owned));
    id.zip(key).context("no key was made")
}
