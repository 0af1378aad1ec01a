//! What was done and what was seen, on one clock. It holds no judgement.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::fs;
use std::path::Path;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::faults::Fault;
use crate::ledger::Ledger;

#[derive(Serialize, Deserialize)]
pub struct History {
    pub setup: Setup,
    pub entries: Vec<Entry>,
    pub ledger: Ledger,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Setup {
    pub seed: u64,
    pub soak: bool,
    pub lease_seconds: f64,
    pub durable_pod: usize,
    pub serve_stale_pod: Option<usize>,
}

/// Seconds since the start of the run.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Span {
    pub start: f64,
    pub end: f64,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    #[serde(flatten)]
    pub span: Span,
    pub event: Event,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Event {
    /// From before it was sent until after its reply.
    Request(Request, Reply),
    /// From before it started until after its exit.
    Command(Command),
    /// From after it took hold until before it was lifted.
    Fault(Fault),
    /// A publisher was killed before this write, or with none it got to its end. `unfetchable` are
    /// the bundles that had been announced then, and were not in the store.
    Publisher {
        killed_before: Option<u32>,
        unfetchable: Vec<String>,
    },
    /// A daemon ended by itself, or panicked.
    Crash {
        daemon: String,
        cause: String,
    },
    /// The wait for something that must come once the faults have stopped.
    Settling {
        condition: String,
        reached: bool,
    },
    /// Each handler's effects, by a name for the count, as expected and as found.
    Effects(BTreeMap<String, (u64, u64)>),
    /// The rows of each derived table, before it was emptied and after it was rebuilt.
    Rebuild {
        before: Tables,
        after: Tables,
    },
    Usage(Usage),
}

pub type Tables = BTreeMap<String, Vec<String>>;

#[derive(Debug, Serialize, Deserialize)]
pub struct Request {
    pub id: String,
    pub pod: usize,
    pub world: String,
    pub action: String,
    /// The context's one attribute, if it was sent.
    pub n: Option<u64>,
    /// 0 for the active version.
    pub pin: u64,
    pub min_activation: u64,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reply {
    Answered(Answer),
    Refused(String),
    None,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Answer {
    pub decision_id: String,
    pub version: u64,
    pub activation: u64,
    pub content_hash: String,
    pub status: String,
    pub rule_id: String,
    pub sum: Option<u64>,
    pub stale: bool,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Command {
    pub world: String,
    pub words: Vec<String>,
    /// `None` if the operator gave up on it.
    pub exit: Option<i32>,
    pub output: Value,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Usage {
    pub daemon: String,
    pub resident_kib: u64,
    pub descriptors: u64,
    pub connections: u64,
}

impl History {
    pub fn read(path: &Path) -> Self {
        let text = fs::read(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()));
        serde_json::from_slice(&text).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
    }

    pub fn write(&self, path: &Path) {
        fs::write(path, serde_json::to_vec(self).unwrap()).unwrap();
    }

    pub fn events(&self) -> impl Iterator<Item = (Span, &Event)> {
        self.entries.iter().map(|entry| (entry.span, &entry.event))
    }

    pub fn requests(&self) -> impl Iterator<Item = (Span, &Request, &Reply)> {
        self.events().filter_map(|(span, event)| match event {
            Event::Request(request, reply) => Some((span, request, reply)),
            _ => None,
        })
    }

    pub fn answers(&self) -> impl Iterator<Item = (Span, &Request, &Answer)> {
        self.requests().filter_map(|(span, request, reply)| match reply {
            Reply::Answered(answer) => Some((span, request, answer)),
            _ => None,
        })
    }

    pub fn commands(&self) -> impl Iterator<Item = (Span, &Command)> {
        self.events().filter_map(|(span, event)| match event {
            Event::Command(command) => Some((span, command)),
            _ => None,
        })
    }

    pub fn faults(&self) -> impl Iterator<Item = (Span, &Fault)> {
        self.events().filter_map(|(span, event)| match event {
            Event::Fault(fault) => Some((span, fault)),
            _ => None,
        })
    }
}

pub struct Recorder {
    began: Instant,
    entries: RefCell<Vec<Entry>>,
}

impl Recorder {
    pub fn new() -> Self {
        Self { began: Instant::now(), entries: RefCell::default() }
    }

    pub fn now(&self) -> f64 {
        self.began.elapsed().as_secs_f64()
    }

    /// Records what began at `start` and ends now.
    pub fn record(&self, start: f64, event: Event) {
        self.entries.borrow_mut().push(Entry { span: Span { start, end: self.now() }, event });
    }

    pub fn note(&self, event: Event) {
        self.record(self.now(), event);
    }

    pub fn take(&self) -> Vec<Entry> {
        self.entries.take()
    }
}
