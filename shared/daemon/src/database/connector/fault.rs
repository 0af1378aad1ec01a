//! Why a server could not be used. sqlx hears of it as it would from Postgres: by an error message
//! with an SQLSTATE.

use std::fmt::Display;
use std::io;

/// `cannot_connect_now`, after which a pool tries again.
const UNREACHABLE: &str = "57P03";
/// These two are Writ's own, in the class of connection faults.
pub const TLS_FAILED: &str = "08W01";
pub const DEMAND_UNMET: &str = "08W02";

#[derive(Debug)]
pub struct Fault {
    pub code: String,
    pub message: String,
}

impl Fault {
    fn new(code: &str, message: impl Display) -> Self {
        Self { code: code.to_owned(), message: message.to_string() }
    }

    pub fn unreachable(cause: impl Display) -> Self {
        Self::new(UNREACHABLE, cause)
    }

    /// The message ends in its advice, after a semicolon.
    pub fn tls(cause: impl Display) -> Self {
        Self::new(TLS_FAILED, cause)
    }

    /// The message ends in its advice, after a semicolon.
    pub fn unmet(demand: impl Display) -> Self {
        Self::new(DEMAND_UNMET, demand)
    }

    pub fn no_password() -> Self {
        Self::new("28P01", "it asks for a password, and none is given")
    }

    /// From the body of the server's ErrorResponse.
    pub fn from_server(body: &[u8]) -> Self {
        let field = |tag: u8| {
            let mut fields = body.split(|byte| *byte == 0);
            String::from_utf8_lossy(fields.find_map(|it| it.strip_prefix(&[tag])).unwrap_or(b""))
        };
        Self::new(&field(b'C'), field(b'M'))
    }

    pub fn is_unreachable(&self) -> bool {
        self.code == UNREACHABLE
    }

    /// The body of an ErrorResponse.
    pub fn to_body(&self) -> Vec<u8> {
        let message = self.message.replace('\0', "");
        format!("SFATAL\0VFATAL\0C{}\0M{message}\0\0", self.code).into_bytes()
    }
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.get_ref().and_then(|inner| inner.downcast_ref()) {
            Some(cause) => Self::tls(super::tls::explain(cause)),
            None => Self::unreachable(error),
        }
    }
}
