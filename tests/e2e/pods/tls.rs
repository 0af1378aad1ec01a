//! TLS towards clients.

use std::sync::Arc;

use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, IsCa, KeyPair};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use writ_testkit::eventually;

use super::fixture::{WORLD, open};
use crate::harness::{Cli, Daemon, System, get};

pub struct Authority(pub CertifiedIssuer<'static, KeyPair>);

/// A certificate for 127.0.0.1 and its key, as PEM.
pub struct Identity {
    pub cert: String,
    pub key: String,
}

impl Authority {
    pub fn new() -> Self {
        let mut params = CertificateParams::default();
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        params.distinguished_name.push(rcgen::DnType::CommonName, "authority");
        Self(CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap())
    }

    pub fn issue(&self) -> Identity {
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
