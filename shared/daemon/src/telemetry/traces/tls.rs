//! Whom the exporter trusts, and who it says that it is.

use std::fs::File;
use std::io::Read;
use std::sync::Arc;

use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::{ClientConfig, RootCertStore};
use tonic::transport::{ClientTlsConfig, Identity};

use super::settings::{Setting, variable};

const MAX_FILE_BYTES: u64 = 4 << 20;

/// The files that the variables name, as they were at one time.
#[derive(Default, PartialEq)]
pub(super) struct TlsFiles {
    authority: Option<Pem>,
    /// A certificate chain and its key.
    identity: Option<(Pem, Pem)>,
}

#[derive(PartialEq)]
struct Pem {
    variable: String,
    text: Vec<u8>,
}

impl TlsFiles {
    pub fn read() -> Result<Self, String> {
        let identity = match Setting::read("CLIENT_CERTIFICATE").zip(Setting::read("CLIENT_KEY")) {
            Some((chain, key)) => Some((Pem::read(chain)?, Pem::read(key)?)),
            None => None,
        };
        Ok(Self { authority: Setting::read("CERTIFICATE").map(Pem::read).transpose()?, identity })
    }

    pub fn for_http(&self) -> Result<ClientConfig, String> {
        self.config(self.roots()?)
    }

    /// The HTTP client wants one even for a plain endpoint, which need not read the system's roots.
    pub fn trusting_nobody() -> Result<ClientConfig, String> {
        Self::default().config(RootCertStore::empty())
    }

    pub fn for_grpc(&self) -> Result<ClientTlsConfig, String> {
        let roots = self.roots()?;
        // Tonic would not say which file is at fault.
        self.config(roots.clone())?;
        let config = ClientTlsConfig::new().trust_anchors(roots.roots);
        Ok(match &self.identity {
            Some((chain, key)) => config.identity(Identity::from_pem(&chain.text, &key.text)),
            None => config,
        })
    }

    fn config(&self, roots: RootCertStore) -> Result<ClientConfig, String> {
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but needs only a C compiler"
        )]
        let ring = Arc::new(rustls::crypto::ring::default_provider());
        let config = ClientConfig::builder_with_provider(ring)
            .with_safe_default_protocol_versions()
            .map_err(|cause| cause.to_string())?
            .with_root_certificates(roots);
        let Some((chain, key)) = &self.identity else { return Ok(config.with_no_client_auth()) };
        let secret = PrivateKeyDer::from_pem_slice(&key.text).map_err(|_| {
            format!("{} holds no private key; give one as PEM, with no password", key.variable)
        })?;
        config.with_client_auth_cert(chain.certificates()?, secret).map_err(|cause| {
            let (chain, key) = (&chain.variable, &key.variable);
            format!("{chain} and {key} are not a pair ({cause}); give that certificate's key")
        })
    }

    /// A named authority replaces the system's. The public ones are for an image that has none.
    fn roots(&self) -> Result<RootCertStore, String> {
        let mut roots = RootCertStore::empty();
        if let Some(authority) = &self.authority {
            roots.add_parsable_certificates(authority.certificates()?);
            return if roots.is_empty() { Err(authority.no_certificate()) } else { Ok(roots) };
        }
        roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
        if roots.is_empty() && variable("SSL_CERT_FILE").or(variable("SSL_CERT_DIR")).is_none() {
            roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
        }
        Ok(roots)
    }
}

impl Pem {
    /// An error does not repeat the value, which may be a key that was given in place of its path.
    fn read(Setting { name, value }: Setting) -> Result<Self, String> {
        let mut text = Vec::new();
        File::open(value)
            .and_then(|file| file.take(MAX_FILE_BYTES + 1).read_to_end(&mut text))
            .map_err(|cause| format!("cannot read the file in {name}: {cause}; check its path"))?;
        if text.len() as u64 > MAX_FILE_BYTES {
            return Err(format!("the file in {name} is over 4 MiB; check its path"));
        }
        Ok(Self { variable: name, text })
    }

    fn certificates(&self) -> Result<Vec<CertificateDer<'static>>, String> {
        let all: Result<Vec<_>, _> = CertificateDer::pem_slice_iter(&self.text).collect();
        all.ok().filter(|all| !all.is_empty()).ok_or_else(|| self.no_certificate())
    }

    fn no_certificate(&self) -> String {
        format!("{} holds no certificate; give one as PEM", self.variable)
    }
}
