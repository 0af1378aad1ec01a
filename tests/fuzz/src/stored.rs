//! What comes back from the database: bundles and batches of the log. Their hashes are made to
//! match, as whoever can write them could, so that the damage reaches the parsers.

use std::sync::LazyLock;
use std::time::Duration;

use chrono::DateTime;
use writ_bundle::{Activation, Bundle, ContentHash, Status, VerifiedBundle, Version};
use writ_compiler::{WorldSource, compile_without_gates};
use writ_platform::audit::Logged;
use writ_platform::log::{Batch, ChainId, Link, Outcome, Packed, Record};
use writ_sandbox::{Input, Sandbox};

use crate::requests::{json_seeds, protobuf_seeds};
use crate::sources::WORLD;

static SANDBOX: LazyLock<Sandbox> = LazyLock::new(|| Sandbox::new().unwrap());
static BATCH: LazyLock<Batch> = LazyLock::new(sample_batch);

pub fn sample_bundle() -> Bundle {
    let bundles = compile_without_gates(&WorldSource::from_text(WORLD));
    bundles.unwrap_or_else(|faults| panic!("{}", faults.render(false))).remove(0)
}

pub fn bundle(bytes: &[u8]) {
    let Ok(bundle) = Bundle::decode(bytes) else { return };
    bundle.manifest.context_schema();
    let Ok(module) = SANDBOX.load(VerifiedBundle::built_here(bundle)) else { return };
    for context in json_seeds() {
        let context = Input::Json(str::from_utf8(&context).unwrap());
        let _ = context.redact(&module.manifest().sensitive, &mut Vec::new());
        if let Ok(verdict) = module.decide_within(context, DateTime::UNIX_EPOCH, true, 100_000) {
            writ_proto::Decision::new(verdict, module.hash());
        }
    }
}

pub fn bundle_seeds() -> Vec<Vec<u8>> {
    let released = include_bytes!("../../../shared/sandbox/tests/sandbox/abi-1.bundle");
    vec![sample_bundle().encode(), released.into()]
}

fn sample_batch() -> Batch {
    let (json, wire) = (json_seeds().remove(1), protobuf_seeds().remove(1));
    let decided = |context| Outcome::Decided {
        status: Status::Yellow,
        rule_id: "large",
        missing: &["n"],
        failed_rules: &["named"],
        withheld: &["key"],
        context,
    };
    let outcomes = [
        decided(Input::Json(str::from_utf8(&json).unwrap())),
        decided(Input::Struct(&wire)),
        Outcome::Refused { reason: "MODULE_CORRUPT" },
    ];
    let records = outcomes.map(|outcome| Record {
        time: DateTime::UNIX_EPOCH,
        latency: Duration::from_micros(30),
        org: "acme",
        domain: "fuzz",
        action: "act",
        version: Version(2),
        activation: Activation(300),
        content_hash: ContentHash::of(b""),
        key_id: "key",
        request_id: "order-1",
        stale: false,
        outcome,
    });
    Packed::of(ChainId(1), 1, &records).unwrap().after(Link::default())
}

/// The length of the entries in two bytes, the entries, and the contexts.
pub fn log(bytes: &[u8]) {
    let Some((length, streams)) = bytes.split_first_chunk() else { return };
    let length = usize::from(u16::from_le_bytes(*length));
    let Some((entries, contexts)) = streams.split_at_checked(length) else { return };
    let [entries, contexts] = [entries, contexts].map(|it| zstd::bulk::compress(it, 1).unwrap());
    let mut header = BATCH.header.clone();
    header.contexts_hash = ContentHash::of(&contexts).0.into();
    let hash = header.hash(ContentHash::of(&entries)).0.into();
    let batch = Batch { header, hash, entries, contexts: Some(contexts), ..BATCH.clone() };
    for entry in batch.unpack().unwrap().entries().unwrap_or_default() {
        if let Ok(logged) = Logged::of(&entry, true) {
            assert!(!serde_json::to_string(&logged).unwrap().contains('\n'));
        }
    }
}

pub fn log_seeds() -> Vec<Vec<u8>> {
    let expand = |frame: &[u8]| zstd::decode_all(frame).unwrap();
    let (entries, contexts) = (expand(&BATCH.entries), expand(BATCH.contexts.as_ref().unwrap()));
    vec![[&(entries.len() as u16).to_le_bytes()[..], &entries, &contexts].concat()]
}
