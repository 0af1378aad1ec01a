//! A loopback TCP proxy whose connections can be reset, delayed or silently dropped.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::tcp::{ReadHalf, WriteHalf};
use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::{CancellationToken, DropGuard};

pub struct Proxy {
    address: SocketAddr,
    state: Arc<Mutex<State>>,
    _running: DropGuard,
}

struct State {
    target: SocketAddr,
    arrivals: Arrivals,
    delay: Duration,
    ended: usize,
    /// Each of these two is held by the open connections, and replaced once it has fired.
    reset: CancellationToken,
    silence: CancellationToken,
}

/// What becomes of a new connection.
#[derive(Clone, Copy)]
enum Arrivals {
    Forwarded,
    Reset,
    Silent,
}

impl Proxy {
    pub async fn to(target: SocketAddr) -> Self {
        assert!(target.ip().is_loopback(), "faults are injected on loopback only");
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await.unwrap();
        let address = listener.local_addr().unwrap();
        let state = Arc::new(Mutex::new(State {
            target,
            arrivals: Arrivals::Forwarded,
            delay: Duration::ZERO,
            ended: 0,
            reset: CancellationToken::new(),
            silence: CancellationToken::new(),
        }));
        let running = CancellationToken::new();
        let (shared, stop) = (state.clone(), running.clone());
        tokio::spawn(running.clone().run_until_cancelled_owned(async move {
            while let Ok((client, _)) = listener.accept().await {
                tokio::spawn(stop.clone().run_until_cancelled_owned(carry(client, shared.clone())));
            }
        }));
        Self { address, state, _running: running.drop_guard() }
    }

    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// How many connections both ends have closed.
    pub fn ended(&self) -> usize {
        self.state.lock().ended
    }

    /// Resets the open connections.
    pub fn reset(&self) {
        std::mem::take(&mut self.state.lock().reset).cancel();
    }

    /// The open connections stay open but never carry a byte again, as when a NAT forgets them.
    pub fn silence(&self) {
        std::mem::take(&mut self.state.lock().silence).cancel();
    }

    /// Resets the open connections, and new ones until [`Self::heal`].
    pub fn cut(&self) {
        self.state.lock().arrivals = Arrivals::Reset;
        self.reset();
    }

    /// Silences the open connections, and new ones until [`Self::heal`].
    pub fn black_hole(&self) {
        self.state.lock().arrivals = Arrivals::Silent;
        self.silence();
    }

    /// Holds each chunk back this long, in both directions, until [`Self::heal`].
    pub fn delay(&self, delay: Duration) {
        self.state.lock().delay = delay;
    }

    /// New connections work again. Silenced ones stay silent.
    pub fn heal(&self) {
        let mut state = self.state.lock();
        (state.arrivals, state.delay) = (Arrivals::Forwarded, Duration::ZERO);
    }

    /// Sends new connections elsewhere and leaves the open ones, as when a name's address changes.
    pub fn move_to(&self, target: SocketAddr) {
        assert!(target.ip().is_loopback(), "faults are injected on loopback only");
        self.state.lock().target = target;
    }

    /// Sends new connections elsewhere, and resets the open ones.
    pub fn redirect(&self, target: SocketAddr) {
        self.move_to(target);
        self.reset();
    }
}

async fn carry(mut client: TcpStream, state: Arc<Mutex<State>>) {
    let (target, arrivals, reset, silence) = {
        let state = state.lock();
        (state.target, state.arrivals, state.reset.clone(), state.silence.clone())
    };
    match arrivals {
        Arrivals::Reset => {}
        Arrivals::Silent => drop(reset.run_until_cancelled(swallow(&mut client)).await),
        Arrivals::Forwarded => {
            let Ok(mut server) = TcpStream::connect(target).await else { return };
            let _ = (client.set_nodelay(true), server.set_nodelay(true));
            let life = async {
                let both_ways = forward_both_ways(&mut client, &mut server, &state);
                if silence.run_until_cancelled(both_ways).await.is_none() {
                    // Neither end learns that the other has gone.
                    tokio::join!(swallow(&mut client), swallow(&mut server));
                }
            };
            if reset.run_until_cancelled(life).await.is_some() {
                state.lock().ended += 1;
                return;
            }
        }
    }
    let _ = client.set_zero_linger();
}

async fn forward_both_ways(client: &mut TcpStream, server: &mut TcpStream, state: &Mutex<State>) {
    let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
    tokio::join!(forward(from_client, to_server, state), forward(from_server, to_client, state));
}

async fn forward(mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, state: &Mutex<State>) {
    let mut chunk = vec![0; 64 * 1024];
    while let Ok(length @ 1..) = from.read(&mut chunk).await {
        let delay = state.lock().delay;
        if !delay.is_zero() {
            tokio::time::sleep(delay).await;
        }
        if to.write_all(&chunk[..length]).await.is_err() {
            break;
        }
    }
    let _ = to.shutdown().await;
}

async fn swallow(stream: &mut TcpStream) {
    let _ = tokio::io::copy(stream, &mut tokio::io::sink()).await;
}
