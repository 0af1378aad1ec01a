//! Rewrites a client's requests so that they leave no prepared statement for a later one to use.
//!
//! sqlx prepares a statement in one exchange and runs it in another. A pooler in transaction mode
//! may give the two to different server connections, where that name is unknown or, worse, means
//! another statement. PgBouncer follows the names only from 1.21, and sqlx has no setting that joins
//! the exchanges. So the statement is repeated with each run.

use std::collections::HashMap;
use std::io;

use super::wire::message;

const PARSE: u8 = b'P';
const DESCRIBE: u8 = b'D';
const BIND: u8 = b'B';
const CLOSE: u8 = b'C';
/// The first byte of a Describe or Close that is about a statement, not a portal.
const STATEMENT: u8 = b'S';
/// The empty name, which stands for the statement that was parsed last.
const UNNAMED: &[u8] = b"\0";

/// The text and parameter types of each statement that the client takes to be prepared.
#[derive(Default)]
pub(super) struct Statements(HashMap<Vec<u8>, Vec<u8>>);

impl Statements {
    /// Appends to `out` what the server is to get for one message.
    ///
    /// A Bind gets a Parse in front. That earns one more ParseComplete, which sqlx passes over.
    pub(super) fn rewrite(&mut self, kind: u8, body: &[u8], out: &mut Vec<u8>) -> io::Result<()> {
        match (kind, body) {
            (PARSE, _) => {
                let (name, statement) = split_name(body)?;
                message(out, PARSE, &[UNNAMED, statement]);
                self.0.insert(name.to_vec(), statement.to_vec());
            }
            (DESCRIBE, [STATEMENT, ..]) => message(out, DESCRIBE, &[&[STATEMENT], UNNAMED]),
            (BIND, _) => {
                let (portal, rest) = split_name(body)?;
                let (name, values) = split_name(rest)?;
                let statement = self.0.get(name).ok_or(io::ErrorKind::InvalidData)?;
                message(out, PARSE, &[UNNAMED, statement]);
                message(out, BIND, &[portal, UNNAMED, values]);
            }
            (CLOSE, [STATEMENT, name @ ..]) => {
                self.0.remove(name);
                message(out, CLOSE, &[&[STATEMENT], UNNAMED]);
            }
            _ => message(out, kind, &[body]),
        }
        Ok(())
    }
}

/// The name at the start, with its closing NUL, and the rest.
fn split_name(bytes: &[u8]) -> io::Result<(&[u8], &[u8])> {
    let end = bytes.iter().position(|byte| *byte == 0).ok_or(io::ErrorKind::InvalidData)?;
    Ok(bytes.split_at(end + 1))
}
