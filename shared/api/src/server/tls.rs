//! TLS for both ports, from files that may be replaced while the pod runs.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, ensure};
use arc_swap::ArcSwap;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio_rustls::TlsAcceptor;

use crate::PodSettings;

pub struct Tls {
    files: Files<PathBuf>,
    current: ArcSwap<(Files<Vec<u8>>, Arc<ServerConfig>)>,
}

#[derive(PartialEq)]
struct Files<T> {
    cert: T,
    key: T,
    client_ca: Option<T>,
}

impl Tls {
    /// `None` if the settings ask for plain text.
    pub fn load(settings: &PodSettings) -> anyhow::Result<Option<Self>> {
        let Some((cert, key)) = settings.tls_cert.clone().zip(settings.tls_key.clone()) else {
            return Ok(None);
        };
        let files = Files { cert, key, client_ca: settings.tls_client_ca.clone() };
        let contents = files.read()?;
        let config = contents.configure()?;
        Ok(Some(Self { files, current: ArcSwap::from_pointee((contents, config)) }))
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.current.load().1.clone().into()
    }

    /// It compares contents, which sees through a swapped symlink. Files that do not make sense
    /// together, as in the middle of a renewal, leave the last good ones in force.
    pub fn reload(&self) -> anyhow::Result<()> {
        let contents = self.files.read()?;
        if contents != self.current.load().0 {
            let config = contents.configure()?;
            self.current.store(Arc::new((contents, config)));
            tracing::info!("the TLS files have been loaded again");
        }
        Ok(())
    }
}

impl Files<PathBuf> {
    fn read(&self) -> anyhow::Result<Files<Vec<u8>>> {
        let read = |setting: &str, path: &Path| {
            // The message names the file, which must not be the secret itself.
            let is_pem = path.to_string_lossy().contains("-----BEGIN");
            ensure!(!is_pem, "--{setting} takes the name of a file, not its contents");
            std::fs::read(path).with_context(|| format!("cannot read --{setting} {path:?}"))
        };
        Ok(Files {
            cert: read("tls-cert", &self.cert)?,
            key: read("tls-key", &self.key)?,
            client_ca: self.client_ca.as_deref().map(|ca| read("tls-client-ca", ca)).transpose()?,
        })
    }
}

impl Files<Vec<u8>> {
    fn configure(&self) -> anyhow::Result<Arc<ServerConfig>> {
        #[expect(
            deprecated,
            reason = "ring has no post-quantum key exchange, but needs only a C compiler"
        )]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let builder = ServerConfig::builder_with_provider(provider.clone())
            .with_safe_default_protocol_versions()?;
        let builder = match &self.client_ca {
            None => builder.with_no_client_auth(),
            Some(pem) => {
                let mut roots = RootCertStore::empty();
                for authority in certificates("tls-client-ca", pem)? {
                    roots.add(authority).context("--tls-client-ca holds a faulty certificate")?;
                }
                let verifier = WebPkiClientVerifier::builder_with_provider(roots.into(), provider);
                builder.with_client_cert_verifier(verifier.build()?)
            }
        };
        let key = PrivateKeyDer::from_pem_slice(&self.key).ok();
        let key =
            key.context("--tls-key holds no private key; it must be PEM, with no password")?;
        let mut config = builder
            .with_single_cert(certificates("tls-cert", &self.cert)?, key)
            .context("--tls-key does not go with --tls-cert")?;
        config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
        Ok(Arc::new(config))
    }
}

fn certificates(setting: &str, pem: &[u8]) -> anyhow::Result<Vec<CertificateDer<'static>>> {
    let chain: Vec<_> =
        CertificateDer::pem_slice_iter(pem).collect::<Result<_, _>>().unwrap_or_default();
    ensure!(!chain.is_empty(), "--{setting} holds no certificate; it must be PEM");
    Ok(chain)
}
