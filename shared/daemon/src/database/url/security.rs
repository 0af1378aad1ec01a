//! What a URL demands of TLS and of the login.

use std::path::PathBuf;

use super::files;
use super::parameters::Parameters;

/// From the weakest to the strongest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum SslMode {
    Disable,
    Allow,
    Prefer,
    Require,
    VerifyCa,
    VerifyFull,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Demand {
    Disable,
    Prefer,
    Require,
}

/// Who may vouch for the server.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Authorities {
    /// Only those in this file.
    Named(PathBuf),
    /// Those of the operating system.
    System,
    /// Those of the operating system, and Mozilla's.
    Public,
}

/// The ways in which a server may ask who we are, as `require_auth` names them.
const METHODS: [&str; 7] = ["password", "md5", "scram-sha-256", "none", "gss", "sspi", "oauth"];
const USABLE_METHODS: usize = 4;

#[derive(Clone, Debug)]
pub struct Security {
    pub mode: SslMode,
    /// With none, the server's certificate is not checked.
    pub authorities: Option<Authorities>,
    pub checks_name: bool,
    /// Files, and folders of files, that list revoked certificates.
    pub revocations: Vec<PathBuf>,
    /// The client's certificate and its key.
    pub identity: Option<(PathBuf, PathBuf)>,
    pub must_show_identity: bool,
    pub sends_name: bool,
    /// TLS begins with the first byte, with no request before it.
    pub is_direct: bool,
    /// The minor numbers of the TLS 1.x versions that may be used.
    pub versions: std::ops::RangeInclusive<u8>,
    pub channel_binding: Demand,
    /// With none, any method will do.
    pub methods: Option<Vec<&'static str>>,
    /// The user that must own the server's end of a Unix socket.
    pub peer: Option<String>,
}

const DEMANDS: [(&str, Demand); 3] =
    [("disable", Demand::Disable), ("prefer", Demand::Prefer), ("require", Demand::Require)];
const SWITCH: [(&str, bool); 2] = [("0", false), ("1", true)];

impl Security {
    pub(super) fn read(given: &Parameters) -> Result<Self, String> {
        if given.choice("gssencmode", &DEMANDS)? == Some(Demand::Require) {
            return Err("gssencmode=require cannot be met, as Writ has no GSSAPI".to_owned());
        }
        let mode = mode(given)?;
        let authorities = match (given.get("sslrootcert"), files::in_home(".postgresql/root.crt")) {
            (Some("system"), _) => Some(Authorities::System),
            // libpq checks here, and then goes on in plain text. Unchecked TLS is no less safe.
            _ if mode < SslMode::Require => None,
            (Some(file), _) => Some(Authorities::Named(file.into())),
            (None, Some(file)) => Some(Authorities::Named(file)),
            (None, None) => (mode >= SslMode::VerifyCa).then_some(Authorities::Public),
        };
        let negotiations = [("postgres", false), ("direct", true)];
        let is_direct = given.choice("sslnegotiation", &negotiations)?.unwrap_or(false);
        if is_direct && mode < SslMode::Require {
            return Err("sslnegotiation=direct needs an sslmode of require or more".to_owned());
        }
        let modes = [("disable", Demand::Disable), ("allow", Demand::Prefer), DEMANDS[2]];
        let identity_mode = given.choice("sslcertmode", &modes)?;
        let lists = ["sslcrl", "sslcrldir"].into_iter().filter_map(|name| given.get(name));
        let mut revocations: Vec<PathBuf> = lists.map(PathBuf::from).collect();
        if revocations.is_empty() {
            revocations.extend(files::in_home(".postgresql/root.crl"));
        }
        Ok(Self {
            mode,
            // Anyone can get a certificate from a public authority, so only its name proves a thing.
            checks_name: mode == SslMode::VerifyFull || authorities == Some(Authorities::Public),
            authorities,
            revocations,
            identity: if identity_mode == Some(Demand::Disable) { None } else { identity(given)? },
            must_show_identity: identity_mode == Some(Demand::Require),
            sends_name: given.choice("sslsni", &SWITCH)?.unwrap_or(true),
            is_direct,
            versions: versions(given)?,
            // Only where it is asked for: it fails through a proxy that ends TLS and starts it anew.
            channel_binding: given.choice("channel_binding", &DEMANDS)?.unwrap_or(Demand::Disable),
            methods: methods(given)?,
            peer: given.get("requirepeer").map(str::to_owned),
        })
    }

    /// Whether sqlx does all of this by itself.
    pub(super) fn is_plain(&self) -> bool {
        let plain_tls = matches!(self.mode, SslMode::Prefer | SslMode::Require)
            && (&self.authorities, &self.identity) == (&None, &None)
            && (self.sends_name && !self.is_direct && self.versions == (2..=3));
        (self.mode == SslMode::Disable || plain_tls)
            && self.channel_binding == Demand::Disable
            && !self.must_show_identity
            && (self.methods.is_none() && self.peer.is_none())
    }
}

fn mode(given: &Parameters) -> Result<SslMode, String> {
    let modes = [
        ("disable", SslMode::Disable),
        ("allow", SslMode::Allow),
        ("prefer", SslMode::Prefer),
        ("require", SslMode::Require),
        ("verify-ca", SslMode::VerifyCa),
        ("verify-full", SslMode::VerifyFull),
    ];
    let required = given.choice("requiressl", &SWITCH)? == Some(true);
    let mode = given.choice("sslmode", &modes)?.or(required.then_some(SslMode::Require));
    match (mode, given.get("sslrootcert")) {
        (None | Some(SslMode::VerifyFull), Some("system")) => Ok(SslMode::VerifyFull),
        (Some(_), Some("system")) => {
            Err(given.must_be("sslmode", "verify-full, since sslrootcert is system"))
        }
        (mode, _) => Ok(mode.unwrap_or(SslMode::Prefer)),
    }
}

fn identity(given: &Parameters) -> Result<Option<(PathBuf, PathBuf)>, String> {
    let file = |name, usual| given.get(name).map(PathBuf::from).or_else(|| files::in_home(usual));
    let certificate = file("sslcert", ".postgresql/postgresql.crt");
    match (certificate, file("sslkey", ".postgresql/postgresql.key")) {
        (Some(_), None) => Err("a client certificate needs its key in sslkey".to_owned()),
        (certificate, key) => Ok(certificate.zip(key)),
    }
}

fn versions(given: &Parameters) -> Result<std::ops::RangeInclusive<u8>, String> {
    let versions = [("TLSv1", 0), ("TLSv1.1", 1), ("TLSv1.2", 2), ("TLSv1.3", 3)];
    let least = given.choice("ssl_min_protocol_version", &versions)?.unwrap_or(2).max(2);
    match given.choice("ssl_max_protocol_version", &versions)?.unwrap_or(3) {
        most if most >= least => Ok(least..=most),
        _ => Err(given.must_be("ssl_max_protocol_version", &format!("TLSv1.{least} or later"))),
    }
}

/// The list names the methods that will do or, each after a `!`, those that will not.
fn methods(given: &Parameters) -> Result<Option<Vec<&'static str>>, String> {
    let listed = given.list("require_auth");
    let Some(negated) = listed.first().map(|first| first.starts_with('!')) else { return Ok(None) };
    let name = |item: &'_ str| {
        let name = if negated { item.strip_prefix('!')? } else { item };
        METHODS.into_iter().find(|method| *method == name)
    };
    let named: Vec<_> = listed.into_iter().map(name).collect::<Option<_>>().ok_or_else(|| {
        let wanted = format!("a list of {}, with a ! before all or none", METHODS.join(", "));
        given.must_be("require_auth", &wanted)
    })?;
    let usable = METHODS[..USABLE_METHODS].iter().copied();
    let allowed: Vec<_> = usable.filter(|method| named.contains(method) != negated).collect();
    if allowed.is_empty() {
        return Err("require_auth cannot be met, as Writ logs in only by password, md5, \
                    scram-sha-256 or none"
            .to_owned());
    }
    Ok(Some(allowed))
}
