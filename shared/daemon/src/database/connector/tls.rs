//! TLS to Postgres. The files are read for each connection, so new certificates need no restart.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustls::client::ResolvesClientCert;
use rustls::crypto::{CryptoProvider, ring};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer, ServerName};
use rustls::sign::CertifiedKey;
use rustls::version::{TLS12, TLS13};
use rustls::{AlertDescription, CertificateError, ClientConfig, SignatureScheme};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio_rustls::TlsConnector;

use super::fault::Fault;
use super::login::Channel;
use super::trust::Trust;
use super::{binding, wire};
use crate::database::url::{Security, SslMode};

const TLS_REQUEST: [u8; 8] = [0, 0, 0, 8, 0x04, 0xd2, 0x16, 0x2f];
pub const NO_TLS: &str = "the server does not offer it; turn on ssl there, or lower sslmode";

/// Starts TLS on a new connection. A server that has none is an error only if the URL demands it.
pub async fn start(mut tcp: TcpStream, host: &str, security: &Security) -> Result<Channel, Fault> {
    if !security.is_direct {
        wire::send_bytes(&mut tcp, &TLS_REQUEST).await?;
        match tcp.read_u8().await? {
            b'S' => {}
            b'N' if security.mode < SslMode::Require => return Ok(Channel::plain(tcp)),
            b'N' => return Err(Fault::tls(NO_TLS)),
            _ => return Err(wire::not_postgres().into()),
        }
    }
    let name = ServerName::try_from(host.to_owned()).map_err(|_| {
        Fault::tls("no certificate can hold that host name; use another, with hostaddr")
    })?;
    // ring is the one provider that is built in. It has no post-quantum key exchange.
    #[allow(deprecated)]
    let provider = Arc::new(ring::default_provider());
    let identity = Arc::new(Identity::load(security, &provider)?);
    let config = config(security, provider, identity.clone())?;
    let stream = TlsConnector::from(Arc::new(config)).connect(name, tcp).await?;
    let certificate = stream.get_ref().1.peer_certificates().and_then(<[_]>::first);
    Ok(Channel {
        end_point: certificate.and_then(|certificate| binding::end_point(certificate)),
        showed_identity: identity.was_shown.load(Ordering::Relaxed),
        stream: Box::new(stream),
    })
}

fn config(
    security: &Security,
    provider: Arc<CryptoProvider>,
    identity: Arc<Identity>,
) -> Result<ClientConfig, Fault> {
    let versions = [(2, &TLS12), (3, &TLS13)].into_iter();
    let versions = versions.filter(|(minor, _)| security.versions.contains(minor));
    let versions: Vec<_> = versions.map(|(_, version)| version).collect();
    let trust = Arc::new(Trust::load(security, provider.clone())?);
    let mut config = ClientConfig::builder_with_provider(provider)
        .with_protocol_versions(&versions)
        .map_err(|cause| Fault::tls(explain(&cause)))?
        .dangerous()
        .with_custom_certificate_verifier(trust)
        .with_client_cert_resolver(identity);
    config.enable_sni = security.sends_name;
    if security.is_direct {
        config.alpn_protocols = vec![b"postgresql".to_vec()];
    }
    Ok(config)
}

/// The client's certificate, and whether the server asked for it.
#[derive(Debug)]
struct Identity {
    key: Option<Arc<CertifiedKey>>,
    was_shown: AtomicBool,
}

impl Identity {
    fn load(security: &Security, provider: &CryptoProvider) -> Result<Self, Fault> {
        let load = |(certificate, key_file): &(PathBuf, PathBuf)| {
            let chain = read_pem::<CertificateDer<'static>>("sslcert", certificate)?;
            let key = read_pem::<PrivateKeyDer<'static>>("sslkey", key_file)?.swap_remove(0);
            let key = provider.key_provider.load_private_key(key);
            let key = key.map_err(|cause| unusable("sslkey", key_file, cause))?;
            Ok::<_, Fault>(Arc::new(CertifiedKey::new(chain, key)))
        };
        let key = security.identity.as_ref().map(load).transpose()?;
        Ok(Self { key, was_shown: false.into() })
    }
}

impl ResolvesClientCert for Identity {
    fn resolve(&self, _: &[&[u8]], _: &[SignatureScheme]) -> Option<Arc<CertifiedKey>> {
        self.was_shown.store(self.has_certs(), Ordering::Relaxed);
        self.key.clone()
    }

    fn has_certs(&self) -> bool {
        self.key.is_some()
    }
}

/// One or more items from a PEM file. A variable may hold the PEM itself in place of a file's name.
pub fn read_pem<T: PemObject>(parameter: &str, file: &Path) -> Result<Vec<T>, Fault> {
    let text = match inline(file) {
        Some(text) => text.as_bytes().to_vec(),
        None => fs::read(file).map_err(|cause| unusable(parameter, file, cause))?,
    };
    match T::pem_slice_iter(&text).collect::<Result<Vec<_>, _>>() {
        Ok(items) if !items.is_empty() => Ok(items),
        _ if String::from_utf8_lossy(&text).contains("ENCRYPTED") => Err(Fault::tls(
            "sslkey is encrypted, and Writ cannot use sslpassword; decrypt it with: openssl pkey",
        )),
        _ => Err(unusable(parameter, file, "it holds nothing of that kind as PEM")),
    }
}

fn inline(file: &Path) -> Option<&str> {
    file.to_str().filter(|text| text.contains("-----BEGIN"))
}

pub fn unusable(parameter: &str, file: &Path, cause: impl Display) -> Fault {
    let file = inline(file).map_or_else(|| format!(" {file:?}"), |_| String::new());
    Fault::tls(format!("cannot use {parameter}{file}: {cause}; name a readable PEM file"))
}

/// What went wrong in a handshake, and after a semicolon what to do.
pub fn explain(error: &rustls::Error) -> String {
    use CertificateError as Bad;
    use rustls::Error::{AlertReceived, InvalidCertificate};
    let (cause, advice) = match error {
        InvalidCertificate(Bad::UnknownIssuer | Bad::BadSignature) => (
            "no trusted authority has signed its certificate".to_owned(),
            "name its authority's file with sslrootcert in the URL, or with PGSSLROOTCERT",
        ),
        InvalidCertificate(cause @ (Bad::NotValidForName | Bad::NotValidForNameContext { .. })) => {
            (
                cause.to_string(),
                "use a host name from the certificate's subjectAltName, or sslmode=verify-ca with \
             sslrootcert",
            )
        }
        InvalidCertificate(cause @ (Bad::Expired | Bad::ExpiredContext { .. })) => {
            (cause.to_string(), "renew the server's certificate")
        }
        InvalidCertificate(cause @ (Bad::NotValidYet | Bad::NotValidYetContext { .. })) => {
            (cause.to_string(), "check this machine's clock")
        }
        InvalidCertificate(Bad::Revoked) => {
            ("its certificate is revoked".to_owned(), "give the server a new certificate")
        }
        InvalidCertificate(cause) if format!("{cause:?}").contains("UnsupportedCertVersion") => (
            "its certificate is not of X.509 version 3".to_owned(),
            "sign it again, and give openssl x509 an -extfile that holds subjectAltName=DNS:HOST",
        ),
        InvalidCertificate(cause) => (
            format!("its certificate cannot be accepted: {cause}"),
            "check it with: openssl verify",
        ),
        AlertReceived(AlertDescription::ProtocolVersion) | rustls::Error::PeerIncompatible(_) => {
            (error.to_string(), "allow the same version of TLS, 1.2 or 1.3, on both sides")
        }
        AlertReceived(_) => (error.to_string(), "check sslcert, sslkey and the server's log"),
        _ => (error.to_string(), "check sslmode, sslnegotiation and the server's log"),
    };
    format!("{cause}; {advice}")
}
