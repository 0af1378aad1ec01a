//! Picks one of a URL's servers.

use std::time::Duration;

use parking_lot::Mutex;
use rand::seq::SliceRandom;
use tokio::time::timeout;

use super::dial::{self, Address};
use super::fault::Fault;
use super::login::{Session, receive};
use super::wire::{self, READY};
use crate::database::CONNECT_DEADLINE;
use crate::database::url::{Host, ServerKind, Target};

/// Without `connect_timeout`, how long one of several hosts may keep the others waiting.
const TURN: Duration = Duration::from_secs(4);
const QUERY: u8 = b'Q';
const ROW: u8 = b'D';

pub struct Chooser {
    pub target: Target,
    /// The host that was last found fit. Trying it first spares each connection the wait for a host
    /// that has gone silent.
    last: Mutex<usize>,
}

/// How well a server suits `target_session_attrs`.
enum Fit {
    Good,
    /// It will do if no other is good.
    Fallback,
    Unfit(&'static str),
}

impl Chooser {
    pub fn new(target: Target) -> Self {
        Self { target, last: Mutex::new(0) }
    }

    /// How long one address may take.
    fn turn(&self) -> Duration {
        let usual = if self.target.hosts.len() > 1 { TURN } else { CONNECT_DEADLINE };
        self.target.connect_timeout.unwrap_or(usual)
    }

    /// Time enough to try each host.
    pub fn deadline(&self) -> Duration {
        self.turn() * self.target.hosts.len() as u32 + Duration::from_secs(1)
    }

    pub async fn open(&self, startup: &[u8]) -> Result<Session, Fault> {
        let (mut faults, mut fallback) = (Vec::new(), None);
        for place in self.order() {
            let host = &self.target.hosts[place];
            let resolved = self.in_time(async { Ok(dial::resolve(host).await?) }).await;
            let mut addresses = resolved.map_err(|it| faults.push((host, it))).unwrap_or_default();
            if self.target.shuffles_hosts {
                addresses.shuffle(&mut rand::rng());
            }
            let is_only = self.target.hosts.len() == 1 && addresses.len() == 1;
            for address in &addresses {
                match self.in_time(self.try_one(host, address, startup, is_only)).await {
                    Ok((session, Fit::Good)) => {
                        *self.last.lock() = place;
                        return Ok(session);
                    }
                    Ok((session, Fit::Fallback)) => fallback = fallback.or(Some(session)),
                    Ok((_, Fit::Unfit(state))) => {
                        let cause = format!("it is {state}, which target_session_attrs rules out");
                        faults.push((host, Fault::unreachable(cause)));
                    }
                    Err(fault) => faults.push((host, fault)),
                }
            }
        }
        fallback.ok_or_else(|| self.summarise(faults))
    }

    fn order(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.target.hosts.len()).collect();
        if self.target.shuffles_hosts {
            order.shuffle(&mut rand::rng());
        } else {
            order[..=*self.last.lock()].rotate_right(1);
        }
        order
    }

    async fn in_time<T>(&self, step: impl Future<Output = Result<T, Fault>>) -> Result<T, Fault> {
        let turn = self.turn();
        let late = |_| Err(Fault::unreachable(format!("no answer within {turn:?}")));
        timeout(turn, step).await.unwrap_or_else(late)
    }

    async fn try_one(
        &self,
        host: &Host,
        address: &Address,
        startup: &[u8],
        is_only: bool,
    ) -> Result<(Session, Fit), Fault> {
        let mut session = dial::open(&self.target, host, address, startup).await?;
        let wanted = self.target.wanted.unwrap_or(ServerKind::Any);
        if is_only && wanted == ServerKind::Any {
            return Ok((session, Fit::Good));
        }
        let (is_standby, is_read_only) = state_of(&mut session).await?;
        let fit = match wanted {
            // Writ nearly always has something to write.
            ServerKind::Any if is_read_only => Fit::Fallback,
            ServerKind::PreferStandby if !is_standby => Fit::Fallback,
            ServerKind::ReadWrite if is_read_only => Fit::Unfit("read-only"),
            ServerKind::ReadOnly if !is_read_only => Fit::Unfit("writable"),
            ServerKind::Primary if is_standby => Fit::Unfit("a standby"),
            ServerKind::Standby if !is_standby => Fit::Unfit("a primary"),
            _ => Fit::Good,
        };
        Ok((session, fit))
    }

    /// A server that answered and could not be used says more than those that are away.
    fn summarise(&self, mut faults: Vec<(&Host, Fault)>) -> Fault {
        if self.target.hosts.len() > 1 {
            for (host, fault) in &mut faults {
                fault.message = format!("{host}: {}", fault.message);
            }
        }
        if let Some(place) = faults.iter().position(|(_, fault)| !fault.is_unreachable()) {
            return faults.swap_remove(place).1;
        }
        let mut causes: Vec<String> = faults.into_iter().map(|(_, fault)| fault.message).collect();
        causes.dedup();
        Fault::unreachable(causes.join(", and "))
    }
}

/// Whether the server is a standby, and whether it is read-only. It is asked, since a pooler need
/// not pass on what the server says of itself at a login.
async fn state_of(session: &mut Session) -> Result<(bool, bool), Fault> {
    let query = b"SELECT pg_is_in_recovery()::int::text
                      || current_setting('transaction_read_only')::boolean::int::text\0";
    wire::send(&mut session.stream, QUERY, &[query]).await?;
    let mut state = None;
    loop {
        match receive(&mut session.stream).await? {
            (ROW, row) => state = row.last_chunk().map(|[a, b]| (*a == b'1', *b == b'1')),
            (READY, _) => return Ok(state.ok_or_else(wire::not_postgres)?),
            _ => {}
        }
    }
}
