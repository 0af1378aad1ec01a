//! Logs in on an open connection, and holds the server to what the URL demands of that.

use postgres_protocol::authentication::md5_hash;
use postgres_protocol::authentication::sasl::{
    ChannelBinding, SCRAM_SHA_256, SCRAM_SHA_256_PLUS, ScramSha256,
};

use super::fault::Fault;
use super::wire::{self, AUTHENTICATION, ERROR, PASSWORD, READY, Stream};
use crate::database::url::{Demand, Host, Security, Target};

/// What an authentication message asks for.
pub const GRANTED: u32 = 0;
pub const CLEAR_PASSWORD: u32 = 3;
const MD5_PASSWORD: u32 = 5;
const SASL: u32 = 10;
const SASL_CONTINUE: u32 = 11;
const SASL_FINAL: u32 = 12;

/// A connection on which nothing but TLS has happened.
pub struct Channel {
    pub stream: Box<dyn Stream>,
    /// What a login can be bound to.
    pub end_point: Option<Vec<u8>>,
    pub showed_identity: bool,
}

impl Channel {
    pub fn plain(stream: impl Stream + 'static) -> Self {
        Self { stream: Box::new(stream), end_point: None, showed_identity: false }
    }
}

/// A connection that is ready for a query.
pub struct Session {
    pub stream: Box<dyn Stream>,
    /// What the server has sent since the login, which the client has yet to read.
    pub greeting: Vec<u8>,
}

/// `startup` is the body of the client's first message.
pub async fn log_in(
    mut channel: Channel,
    target: &Target,
    host: &Host,
    startup: &[u8],
) -> Result<Session, Fault> {
    let mut first = Vec::new();
    wire::frame(&mut first, &[startup]);
    wire::send_bytes(&mut channel.stream, &first).await?;
    authenticate(&mut channel, target, host).await?;

    let Channel { mut stream, .. } = channel;
    let mut greeting = Vec::new();
    wire::message(&mut greeting, AUTHENTICATION, &[&GRANTED.to_be_bytes()]);
    loop {
        let (kind, body) = receive(&mut stream).await?;
        wire::message(&mut greeting, kind, &[&body]);
        if kind == READY {
            return Ok(Session { stream, greeting });
        }
    }
}

/// No password leaves before the method is known to be one that the URL allows.
async fn authenticate(channel: &mut Channel, target: &Target, host: &Host) -> Result<(), Fault> {
    let (request, data) = request(&mut channel.stream).await?;
    let method = match request {
        GRANTED => "none",
        CLEAR_PASSWORD => "password",
        MD5_PASSWORD => "md5",
        SASL if offers(&data, SCRAM_SHA_256) || offers(&data, SCRAM_SHA_256_PLUS) => {
            "scram-sha-256"
        }
        _ => {
            return Err(Fault::unmet(
                "it asks for GSSAPI, SSPI or OAuth, which Writ does not have; give this login \
                 scram-sha-256 or cert in pg_hba.conf",
            ));
        }
    };
    let security = &target.security;
    let bound = channel.end_point.clone().filter(|_| {
        security.channel_binding != Demand::Disable
            && (request == SASL && offers(&data, SCRAM_SHA_256_PLUS))
    });
    check_demands(security, method, bound.is_some(), channel.showed_identity)?;
    if request == GRANTED {
        return Ok(());
    }

    let password = host.password.as_deref().ok_or_else(Fault::no_password)?.as_bytes();
    let stream = &mut channel.stream;
    match request {
        CLEAR_PASSWORD => wire::send(stream, PASSWORD, &[password, b"\0"]).await?,
        MD5_PASSWORD => {
            let salt = data.try_into().map_err(|_| wire::not_postgres())?;
            let hash = md5_hash(target.user.as_bytes(), password, salt);
            wire::send(stream, PASSWORD, &[hash.as_bytes(), b"\0"]).await?;
        }
        _ => {
            let could_bind =
                security.channel_binding != Demand::Disable && channel.end_point.is_some();
            let (mechanism, binding) = match bound {
                Some(hash) => (SCRAM_SHA_256_PLUS, ChannelBinding::tls_server_end_point(hash)),
                // This lets a server notice that its offer was struck out on the way.
                None if could_bind => (SCRAM_SHA_256, ChannelBinding::unrequested()),
                None => (SCRAM_SHA_256, ChannelBinding::unsupported()),
            };
            scram(stream, mechanism, ScramSha256::new(password, binding)).await?;
        }
    }
    expect(stream, GRANTED).await.map(drop)
}

fn check_demands(
    security: &Security,
    method: &str,
    is_bound: bool,
    showed_identity: bool,
) -> Result<(), Fault> {
    if security.methods.as_ref().is_some_and(|allowed| !allowed.contains(&method)) {
        return Err(Fault::unmet(format!(
            "require_auth does not allow its method, {method}; change that in pg_hba.conf"
        )));
    }
    if security.channel_binding == Demand::Require && !is_bound {
        return Err(Fault::unmet(format!(
            "channel_binding is required, and it offers the method {method} with none; connect \
             over TLS, to a server that has scram-sha-256 in pg_hba.conf"
        )));
    }
    if security.must_show_identity && !showed_identity {
        return Err(Fault::unmet(
            "sslcertmode is require, and no client certificate was asked for and shown; set \
             sslcert and sslkey, and ssl_ca_file on the server",
        ));
    }
    Ok(())
}

/// It ends only once the server has proved that it knows the password too.
async fn scram(
    stream: &mut impl Stream,
    mechanism: &str,
    mut exchange: ScramSha256,
) -> Result<(), Fault> {
    let unproved = |cause| {
        Fault::unmet(format!("it failed SCRAM's proof: {cause}; check that it is the real server"))
    };
    let length = (exchange.message().len() as u32).to_be_bytes();
    let first = [mechanism.as_bytes(), b"\0", &length, exchange.message()];
    wire::send(stream, PASSWORD, &first).await?;
    exchange.update(&expect(stream, SASL_CONTINUE).await?).map_err(unproved)?;
    wire::send(stream, PASSWORD, &[exchange.message()]).await?;
    exchange.finish(&expect(stream, SASL_FINAL).await?).map_err(unproved)
}

fn offers(mechanisms: &[u8], mechanism: &str) -> bool {
    mechanisms.split(|byte| *byte == 0).any(|offered| offered == mechanism.as_bytes())
}

async fn expect(stream: &mut impl Stream, wanted: u32) -> Result<Vec<u8>, Fault> {
    match request(stream).await? {
        (request, data) if request == wanted => Ok(data),
        _ => Err(wire::not_postgres().into()),
    }
}

async fn request(stream: &mut impl Stream) -> Result<(u32, Vec<u8>), Fault> {
    let (kind, body) = receive(stream).await?;
    let parts = body.split_first_chunk().filter(|_| kind == AUTHENTICATION);
    let (request, data) = parts.ok_or_else(wire::not_postgres)?;
    Ok((u32::from_be_bytes(*request), data.to_vec()))
}

/// The next message, unless it is an error.
pub async fn receive(stream: &mut impl Stream) -> Result<(u8, Vec<u8>), Fault> {
    match wire::read(stream).await? {
        (ERROR, body) => Err(Fault::from_server(&body)),
        message => Ok(message),
    }
}
