//! Sends prepared gRPC calls over HTTP/2 and checks every answer. All contenders get this client.

use std::cell::Cell;
use std::net::SocketAddr;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use bytes::{BufMut, Bytes};
use futures::StreamExt;
use futures::future::try_join_all;
use futures::stream::FuturesUnordered;
use h2::client::SendRequest;
use http::{HeaderMap, HeaderValue, Method, Request, Uri};
use tokio::net::TcpStream;

use crate::report::Series;

const CONNECTIONS: usize = 8;
/// With 8 connections, 128 calls in flight.
pub const STREAMS: usize = 16;
const WINDOW: u32 = 16 << 20;
/// A gRPC message follows a flag and its length.
const PREFIX: usize = 5;

/// For each decision of a call, the id of the rule that must block it.
pub type Expected = Vec<Option<String>>;

pub struct Call {
    body: Bytes,
    expected: Expected,
}

impl Call {
    pub fn new(message: &impl prost::Message, expected: Expected) -> Self {
        Self { body: framed(message), expected }
    }
}

pub fn framed(message: &impl prost::Message) -> Bytes {
    let mut body = vec![0];
    body.put_u32(message.encoded_len() as u32);
    body.extend(message.encode_to_vec());
    body.into()
}

/// One method of one server, with the calls that are sent to it in turn.
pub struct Client {
    uri: Uri,
    headers: HeaderMap,
    calls: Vec<Call>,
    is_right: fn(&[u8], &Expected) -> bool,
    connections: Vec<SendRequest<Bytes>>,
    sent: Cell<usize>,
}

impl Client {
    pub async fn connect(
        address: SocketAddr,
        path: &str,
        key: Option<&str>,
        calls: Vec<Call>,
        is_right: fn(&[u8], &Expected) -> bool,
    ) -> anyhow::Result<Self> {
        let mut headers = HeaderMap::new();
        headers.insert("content-type", HeaderValue::from_static("application/grpc"));
        headers.insert("te", HeaderValue::from_static("trailers"));
        if let Some(key) = key {
            headers.insert("authorization", format!("Bearer {key}").parse()?);
        }
        let uri = format!("http://{address}{path}").parse()?;
        let connections = try_join_all((0..CONNECTIONS).map(|_| connect(address, WINDOW))).await?;
        Ok(Self { uri, headers, calls, is_right, connections, sent: Cell::new(0) })
    }

    /// Keeps `streams` calls in flight on each connection for `length`. Returns the decisions made.
    pub async fn closed_loop(&self, streams: usize, length: Duration) -> anyhow::Result<usize> {
        let end = Instant::now() + length;
        let caller = async |number: usize| {
            let mut decisions = 0;
            while Instant::now() < end {
                decisions += self.call(number).await?;
            }
            anyhow::Ok(decisions)
        };
        let callers: FuturesUnordered<_> = (0..CONNECTIONS * streams).map(caller).collect();
        futures::TryStreamExt::try_fold(callers, 0, async |sum, made| Ok(sum + made)).await
    }

    /// Starts calls at a fixed rate, whatever the answers do. A latency, in milliseconds, counts from
    /// when its call was due, so that a stall is charged to every call that it held up.
    pub async fn open_loop(&self, rate: f64, length: Duration) -> anyhow::Result<Series> {
        let (ticks, mut due_times) = tokio::sync::mpsc::unbounded_channel();
        // Tokio's timers are a millisecond coarse, which is more than a whole answer takes.
        std::thread::spawn(move || {
            let start = Instant::now();
            (0..(rate * length.as_secs_f64()) as usize).try_for_each(|number| {
                let due = start + Duration::from_secs_f64(number as f64 / rate);
                std::thread::sleep(due.saturating_duration_since(Instant::now()));
                ticks.send((number, due))
            })
        });
        let timed = async |(number, due): (usize, Instant)| {
            self.call(number).await.map(|_| due.elapsed().as_secs_f64() * 1e3)
        };
        let (mut in_flight, mut latencies) = (FuturesUnordered::new(), Vec::new());
        loop {
            tokio::select! {
                Some(tick) = due_times.recv(), if in_flight.len() < 512 => in_flight.push(timed(tick)),
                Some(latency) = in_flight.next() => latencies.push(latency?),
                else => return Ok(Series(latencies)),
            }
        }
    }

    /// Sends each call once, one at a time.
    pub async fn once_through(&self) -> anyhow::Result<()> {
        for number in 0..self.calls.len() {
            self.call(number).await?;
        }
        Ok(())
    }

    async fn call(&self, connection: usize) -> anyhow::Result<usize> {
        let call = &self.calls[self.sent.replace(self.sent.get() + 1) % self.calls.len()];
        let mut request = Request::new(());
        *request.method_mut() = Method::POST;
        *request.uri_mut() = self.uri.clone();
        *request.headers_mut() = self.headers.clone();
        let mut sender = self.connections[connection % CONNECTIONS].clone().ready().await?;
        let (response, mut stream) = sender.send_request(request, false)?;
        stream.send_data(call.body.clone(), true)?;

        let (head, mut body) = response.await?.into_parts();
        let mut reply = Vec::new();
        while let Some(chunk) = body.data().await.transpose()? {
            body.flow_control().release_capacity(chunk.len())?;
            reply.extend_from_slice(&chunk);
        }
        let outcome = body.trailers().await?.unwrap_or(head.headers);
        ensure!(outcome.get("grpc-status").is_some_and(|code| code == "0"), "refused: {outcome:?}");
        let message = reply.get(PREFIX..).context("an answer holds no message")?;
        ensure!((self.is_right)(message, &call.expected), "a wrong answer from {}", self.uri);
        Ok(call.expected.len())
    }
}

/// `window` is how much of a reply may come before it is read.
pub async fn connect(address: SocketAddr, window: u32) -> anyhow::Result<SendRequest<Bytes>> {
    let socket = TcpStream::connect(address).await?;
    socket.set_nodelay(true)?;
    let mut settings = h2::client::Builder::new();
    settings.initial_window_size(window).initial_connection_window_size(WINDOW);
    let (sender, connection) = settings.handshake(socket).await?;
    tokio::spawn(connection);
    Ok(sender)
}
