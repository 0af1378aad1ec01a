//! TLS towards clients, and towards Postgres.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use sqlx::Executor;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use writ_bundle::ApproverKey;
use writ_testkit::{TestPostgres, eventually};

use super::fixture::{WORLD, open};
use crate::harness::{Cli, Daemon, System, get};

struct Authority(CertifiedIssuer<'static, KeyPair>);

/// A certificate for 127.0.0.1 and its key, as PEM.
struct Identity {
    cert: String,
    key: String,
}

impl Authority {
    fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, "authority");
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    fn issue(&self) -> Identity {
        let (params, key) =
            (CertificateParams::new(["127.0.0.1".into()]).unwrap(), KeyPair::generate().unwrap());
        Identity { cert: params.signed_by(&key, &self.0).unwrap().pem(), key: key.serialize_pem() }
    }

    /// Whether HTTPS answers a client that trusts this authority.
    async fn reaches_https(&self, pod: &Daemon, identity: Option<&Identity>) -> bool {
        let mut roots = rustls::RootCertStore::empty();
        roots.add(self.0.der().clone()).unwrap();
        #[expect(deprecated, reason = "it picks ring, the one provider that is built")]
        let config = rustls::ClientConfig::builder().with_root_certificates(roots);
        let config = match identity {
            None => config.with_no_client_auth(),
            Some(Identity { cert, key }) => {
                let chain = vec![CertificateDer::from_pem_slice(cert.as_bytes()).unwrap()];
                config
                    .with_client_auth_cert(
                        chain,
                        PrivateKeyDer::from_pem_slice(key.as_bytes()).unwrap(),
                    )
                    .unwrap()
            }
        };
        let exchange = async {
            let connector = tokio_rustls::TlsConnector::from(Arc::new(config));
            let mut stream = connector
                .connect(pod.http.ip().into(), TcpStream::connect(pod.http).await?)
                .await?;
            stream.write_all(b"GET /openapi.json HTTP/1.1\r\n\r\n").await?;
            let mut status = [0; 12];
            stream.read_exact(&mut status).await.map(|_| status)
        };
        exchange.await.is_ok_and(|status| &status == b"HTTP/1.1 200")
    }
}

#[tokio::test]
async fn both_ports_speak_tls_ask_for_a_client_certificate_and_follow_their_files() {
    let system = System::with_doors(1).await;
    let (old, new, clients) = (Authority::new(), Authority::new(), Authority::new());
    let (first, second, caller) = (old.issue(), new.issue(), clients.issue());
    let file = |name: &str, pem: &str| system.cli.write(name, pem).display().to_string();
    let pod = system
        .pod()
        .with("tls-cert", file("cert", &first.cert))
        .with("tls-key", file("key", &first.key));
    let pod = pod.with("tls-client-ca", file("clients", &clients.0.pem())).started().await;

    let anonymous = system
        .cli
        .with("endpoint", format!("https://{}", pod.grpc))
        .with("endpoint-ca", file("ca", &old.0.pem()));
    let known = anonymous
        .with("client-cert", file("caller", &caller.cert))
        .with("client-key", file("caller.key", &caller.key));
    let decides = async |cli: &Cli| cli.run(&["decide", WORLD, "open"]).await.code == 0;
    assert!(decides(&known).await && old.reaches_https(&pod, Some(&caller)).await);
    assert!(!decides(&anonymous).await && !old.reaches_https(&pod, None).await);
    assert!(
        !old.reaches_https(&pod, Some(&first)).await,
        "its certificate is of another authority"
    );
    assert!(get(pod.http, "/openapi.json").await.is_none());
    system.client_of(&pod).decide(open(WORLD)).await.unwrap_err();

    // Half a renewal leaves the old pair in force.
    file("cert", &second.cert);
    let has_failed =
        async || pod.metric("writ_job_failures_total", &[("name", "tls_reload")]).await > Some(0.0);
    eventually("the mismatch is noticed", has_failed).await;
    assert!(old.reaches_https(&pod, Some(&caller)).await);
    file("key", &second.key);
    eventually("the new certificate is served", async || {
        new.reaches_https(&pod, Some(&caller)).await
    })
    .await;
    assert!(!decides(&known).await);
    file("ca", &new.0.pem());
    assert!(decides(&known).await);
}

#[tokio::test]
async fn a_pod_reaches_postgres_over_tls_and_only_one_that_it_trusts() {
    let db = TestPostgres::new().await.database().await;
    let (owner, authority, folder) = (db.owner_pool(), Authority::new(), Cli::new());
    let Identity { cert, key } = authority.issue();
    for (name, pem) in [("server.crt", cert), ("server.key", key)] {
        // The server writes its own files, since it may run as another user.
        let write = format!(
            "COPY (SELECT string_to_table('{pem}', chr(10))) TO PROGRAM 'umask 077; cat > {name}'"
        );
        owner.execute(sqlx::AssertSqlSafe(write)).await.unwrap();
    }
    owner.execute("ALTER SYSTEM SET ssl = on").await.unwrap();
    owner.execute("SELECT pg_reload_conf()").await.unwrap();
    let is_on = async || {
        sqlx::query_scalar::<_, String>("SHOW ssl").fetch_one(&owner).await.unwrap() == "on"
    };
    eventually("Postgres takes TLS", is_on).await;

    let pod = |name: &str, trusted: &Authority| {
        let root = folder.write(name, trusted.0.pem());
        let url = format!("{}?sslmode=verify-full&sslrootcert={}", db.url(), root.display());
        Daemon::new("api-pod", &url).with("trusted-keys", ApproverKey::generate().public_key())
    };
    let _trusting = pod("right", &authority).started().await;
    let all_encrypted = "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'api-pod'";
    assert!(sqlx::query_scalar::<_, bool>(all_encrypted).fetch_one(&owner).await.unwrap());

    let mut wary = pod("wrong", &Authority::new());
    wary.spawn();
    eventually("the pod names the cause", async || wary.log().contains("certificate")).await;
    assert!(!wary.is_ready().await);
}
