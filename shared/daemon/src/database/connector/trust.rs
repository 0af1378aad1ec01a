//! Whether to believe a server's certificate. A named authority replaces the public ones.

use std::fs;
use std::path::Path;
use std::sync::{Arc, LazyLock};

use rustls::client::WebPkiServerVerifier;
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::crypto::{CryptoProvider, verify_tls12_signature, verify_tls13_signature};
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::fault::Fault;
use super::tls::{read_pem, unusable};
use crate::database::url::{Authorities, Security};

#[derive(Debug)]
pub struct Trust {
    /// With none, any certificate will do.
    chains: Option<Arc<WebPkiServerVerifier>>,
    /// The certificates in `sslrootcert`. A server may show one of them as its own.
    named: Vec<CertificateDer<'static>>,
    checks_name: bool,
    provider: Arc<CryptoProvider>,
}

impl Trust {
    pub fn load(security: &Security, provider: Arc<CryptoProvider>) -> Result<Self, Fault> {
        static SYSTEM: LazyLock<Vec<CertificateDer<'static>>> =
            LazyLock::new(|| rustls_native_certs::load_native_certs().certs);

        let checks_name = security.checks_name;
        let (mut roots, mut named) = (RootCertStore::empty(), Vec::new());
        match &security.authorities {
            None => return Ok(Self { chains: None, named, checks_name, provider }),
            Some(Authorities::Named(file)) => {
                named = read_pem("sslrootcert", file)?;
                if roots.add_parsable_certificates(named.iter().cloned()).0 == 0 {
                    return Err(unusable("sslrootcert", file, "its certificates are damaged"));
                }
            }
            Some(public) => {
                roots.add_parsable_certificates(SYSTEM.iter().cloned());
                // A small image may have none of its own.
                if *public == Authorities::Public || roots.is_empty() {
                    roots.extend(webpki_roots::TLS_SERVER_ROOTS.iter().cloned());
                }
            }
        }
        let mut chains =
            WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone());
        for path in &security.revocations {
            chains = chains.with_crls(revocation_lists(path)?);
        }
        let chains = chains.enforce_revocation_expiration().build().map_err(|cause| {
            Fault::tls(format!("cannot use sslcrl: {cause}; name a list of version 2"))
        })?;
        Ok(Self { chains: Some(chains), named, checks_name, provider })
    }

    /// `openssl req -x509` marks a self-signed certificate as an authority's, which libpq lets a
    /// server use and rustls does not. rustls finds that only once the dates have passed its check.
    fn is_self_signed(&self, certificate: &CertificateDer<'_>, fault: &CertificateError) -> bool {
        self.named.contains(certificate) && is_of_an_authority(fault)
    }
}

fn is_of_an_authority(fault: &CertificateError) -> bool {
    matches!(fault, CertificateError::Other(_))
        && format!("{fault:?}").contains("CaUsedAsEndEntity")
}

fn revocation_lists(path: &Path) -> Result<Vec<CertificateRevocationListDer<'static>>, Fault> {
    let Ok(folder) = fs::read_dir(path) else { return read_pem("sslcrl", path) };
    let read = folder.flatten().filter_map(|entry| read_pem("sslcrldir", &entry.path()).ok());
    let lists: Vec<_> = read.flatten().collect();
    if lists.is_empty() { Err(unusable("sslcrldir", path, "it holds no list")) } else { Ok(lists) }
}

impl ServerCertVerifier for Trust {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        intermediates: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(chains) = &self.chains else { return Ok(ServerCertVerified::assertion()) };
        match chains.verify_server_cert(certificate, intermediates, name, ocsp, now) {
            // The name is checked last, so all else has passed.
            Err(Error::InvalidCertificate(
                CertificateError::NotValidForName | CertificateError::NotValidForNameContext { .. },
            )) if !self.checks_name => Ok(ServerCertVerified::assertion()),
            Err(Error::InvalidCertificate(fault)) if self.is_self_signed(certificate, &fault) => {
                if self.checks_name {
                    let parsed = ParsedCertificate::try_from(certificate)?;
                    rustls::client::verify_server_name(&parsed, name)?;
                }
                Ok(ServerCertVerified::assertion())
            }
            Err(Error::InvalidCertificate(fault)) if is_of_an_authority(&fault) => {
                Err(CertificateError::UnknownIssuer.into())
            }
            outcome => outcome,
        }
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        verify_tls12_signature(message, certificate, signature, algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let algorithms = &self.provider.signature_verification_algorithms;
        verify_tls13_signature(message, certificate, signature, algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.provider.signature_verification_algorithms.supported_schemes()
    }
}
