//! Postgres's messages, as far as the connector reads and writes them.

use std::io;

use tokio::io::{AsyncRead, AsyncReadExt, AsyncWrite, AsyncWriteExt};

/// The most that a message may hold before a session has begun. Postgres allows 10,000 bytes.
const MAX_GREETING_BYTES: u32 = 1 << 20;

pub const AUTHENTICATION: u8 = b'R';
pub const PASSWORD: u8 = b'p';
pub const ERROR: u8 = b'E';
pub const READY: u8 = b'Z';

pub trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}

impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

/// Reads a length, which counts itself, and the bytes that it announces.
pub async fn read_body(stream: &mut (impl AsyncRead + Unpin), most: u32) -> io::Result<Vec<u8>> {
    let length = stream.read_u32().await?.checked_sub(4).filter(|length| *length <= most);
    let length = length.ok_or_else(not_postgres)?;
    let mut body = Vec::new();
    stream.take(length.into()).read_to_end(&mut body).await?;
    if body.len() < length as usize { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(body) }
}

/// The first message of a connection, which has no type.
pub async fn read_startup(stream: &mut impl Stream) -> io::Result<Vec<u8>> {
    read_body(stream, MAX_GREETING_BYTES).await
}

/// The type and body of a message from before the session's work.
pub async fn read(stream: &mut impl Stream) -> io::Result<(u8, Vec<u8>)> {
    Ok((stream.read_u8().await?, read_body(stream, MAX_GREETING_BYTES).await?))
}

pub async fn send(stream: &mut impl Stream, kind: u8, parts: &[&[u8]]) -> io::Result<()> {
    let mut bytes = Vec::new();
    message(&mut bytes, kind, parts);
    send_bytes(stream, &bytes).await
}

pub async fn send_bytes(stream: &mut (impl AsyncWrite + Unpin), bytes: &[u8]) -> io::Result<()> {
    stream.write_all(bytes).await?;
    stream.flush().await
}

pub fn message(out: &mut Vec<u8>, kind: u8, parts: &[&[u8]]) {
    out.push(kind);
    frame(out, parts);
}

/// Appends `parts` after their length.
pub fn frame(out: &mut Vec<u8>, parts: &[&[u8]]) {
    let length = 4 + parts.iter().map(|part| part.len()).sum::<usize>();
    out.extend((length as u32).to_be_bytes());
    parts.iter().for_each(|part| out.extend_from_slice(part));
}

pub fn not_postgres() -> io::Error {
    io::Error::other("what answers there does not speak Postgres's protocol")
}
