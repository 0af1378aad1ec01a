//! What holds for all four daemons.

use std::net::TcpListener;

use tonic_health::pb::HealthCheckRequest;
use tonic_health::pb::health_check_response::ServingStatus;
use tonic_health::pb::health_client::HealthClient;
use writ_bundle::ApproverKey;
use writ_testkit::{Proxy, TestDb, eventually};

use crate::harness::{Cli, Daemon, get};

const DAEMONS: [(&str, &str); 4] = [
    ("api-pod", "writ_api"),
    ("world-agent-uploader", "writ_worlds"),
    ("outbox-relay", "writ_relay"),
    ("platform-projector", "writ_platform"),
];

fn daemon(program: &'static str, url: &str) -> Daemon {
    Daemon::new(program, url).with("trusted-keys", ApproverKey::generate().public_key())
}

async fn is_serving(daemon: &Daemon, service: &str) -> bool {
    let endpoint = tonic::transport::Endpoint::new(format!("http://{}", daemon.grpc)).unwrap();
    let request = HealthCheckRequest { service: service.to_owned() };
    let answer = HealthClient::new(endpoint.connect_lazy()).check(request).await;
    answer.is_ok_and(|answer| answer.get_ref().status() == ServingStatus::Serving)
}

#[tokio::test]
async fn daemons_wait_for_postgres_and_the_schema_and_then_serve_probes_and_metrics() {
    let db = TestDb::empty().await;
    let proxy = Proxy::to(db.address()).await;
    proxy.cut();
    let mut daemons = DAEMONS.map(|(program, _)| daemon(program, &db.url_through(&proxy)));
    daemons.iter_mut().for_each(Daemon::spawn);

    for reason in ["cannot reach Postgres", "run: writ migrate"] {
        for daemon in &daemons {
            eventually(reason, async || daemon.log().contains(reason)).await;
            eventually("it is live", async || is_serving(daemon, "liveness").await).await;
            assert!(daemon.is_live().await);
            assert!(!daemon.is_ready().await && !is_serving(daemon, "").await);
        }
        proxy.heal();
    }

    Cli::new().with("database-url", db.url()).json(&["migrate"]).await;
    for (daemon, (program, _)) in daemons.iter_mut().zip(DAEMONS) {
        daemon.until_ready().await;
        eventually("gRPC health follows", async || is_serving(daemon, "").await).await;
        assert_eq!(daemon.metric("writ_build_info", &[("process", program)]).await, Some(1.0));
        let metrics = get(daemon.ops, "/metrics").await.unwrap().body;
        let mut samples = metrics.lines().filter(|line| !line.is_empty() && !line.starts_with('#'));
        assert_eq!(samples.find(|line| !line.starts_with("writ_")), None);

        assert!(daemon.stop().await.success());
        for line in daemon.log().lines() {
            serde_json::from_str::<serde_json::Value>(line).expect(line);
            assert!(!line.contains("postgres://"), "{line}");
        }
    }
}

#[tokio::test]
async fn each_daemon_drops_to_its_own_role() {
    let db = TestDb::new().await;
    let owner = db.owner_pool();
    for (program, role) in DAEMONS {
        let revoke = format!("REVOKE SELECT ON core.schema_migrations FROM {role}");
        sqlx::raw_sql(sqlx::AssertSqlSafe(revoke)).execute(&owner).await.unwrap();
        let mut daemon = daemon(program, &db.url());
        daemon.spawn();
        eventually("the superuser's login is denied", async || daemon.log().contains(role)).await;
        assert!(!daemon.is_ready().await);
    }
}

#[tokio::test]
async fn a_daemon_that_cannot_start_says_why_in_one_line() {
    let db = TestDb::new().await;
    let taken = TcpListener::bind("127.0.0.1:0").unwrap();
    let taken = taken.local_addr().unwrap().to_string();
    let wrong_password = format!("postgres://writ:s3cret@{}/postgres", db.address());
    let faults = [
        ("database-url", "", "set WRIT_DATABASE_URL"),
        ("database-url", "s3cret", "write it as postgres://"),
        ("database-url", &wrong_password, "correct the database URL"),
        ("ops-listen", &taken, "choose another address with --ops-listen"),
        ("grpc-listen", &taken, "choose another address with --grpc-listen"),
    ];
    for (program, _) in DAEMONS {
        for (setting, value, advice) in faults {
            let mut daemon =
                daemon(program, &db.url()).with(setting, value).with("log-level", "warn");
            daemon.spawn();
            assert_eq!(daemon.exited().await.code(), Some(1));
            let log = daemon.log();
            assert!(log.lines().count() == 1 && log.contains(advice), "{program}: {log}");
            assert!(!log.contains("s3cret"), "{log}");
        }
    }
}
