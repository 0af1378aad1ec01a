//! Events are stored, and cross between releases, so `golden/TYPE@VERSION.json` pins each one in its
//! envelope. A released file never changes: a payload that gains a field gets a new version and file.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic)]

use std::collections::BTreeSet;
use std::fs;

use serde_json::{Value, json};
use writ_contracts::{platform, worlds};
use writ_events::{Envelope, Event};

/// Checks the files of `E`, and returns their names.
fn check<E: Event>() -> Vec<String> {
    let names: Vec<String> = (1..=E::VERSION).map(|n| format!("{}@{n}.json", E::TYPE)).collect();
    let read = |name: &String| fs::read_to_string(format!("golden/{name}")).expect(name);
    for name in &names {
        serde_json::from_str::<Envelope<E>>(&read(name)).expect(name);
    }

    let golden: Value = serde_json::from_str(&read(names.last().unwrap())).unwrap();
    let mut from_a_later_release = golden.clone();
    from_a_later_release["new_field"] = json!(1);
    add_unknown_fields(&mut from_a_later_release["payload"]);
    let event: Envelope<E> = serde_json::from_value(from_a_later_release).expect(E::TYPE);
    assert_eq!(serde_json::to_value(&event).unwrap(), golden, "{}", E::TYPE);
    assert_eq!(
        (&*event.event_type, event.event_version, event.source, event.target, event.domain_id),
        (E::TYPE, E::VERSION, E::SOURCE, E::TARGET, event.payload.domain_id()),
    );
    names
}

/// To every object whose keys are field names, and not data.
fn add_unknown_fields(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(add_unknown_fields),
        Value::Object(fields) => {
            for (name, field) in fields.iter_mut() {
                match (name.as_str(), field) {
                    ("curation_metadata", _) => {}
                    ("actions" | "rules_by_tier", Value::Object(map)) => {
                        map.values_mut().for_each(add_unknown_fields);
                    }
                    (_, field) => add_unknown_fields(field),
                }
            }
            fields.insert("new_field".to_owned(), json!({"any": ["shape"]}));
        }
        _ => {}
    }
}

#[test]
fn every_event_is_written_as_its_golden_file_and_read_whatever_fields_it_gains() {
    let checked = [
        check::<worlds::VersionPublished>(),
        check::<worlds::VersionApproved>(),
        check::<worlds::VersionRevoked>(),
        check::<worlds::VersionActivated>(),
        check::<worlds::CardPublished>(),
        check::<worlds::VersionRestated>(),
        check::<worlds::CandidateOutcomeRecorded>(),
        check::<platform::ResyncRequested>(),
        check::<platform::DecisionBatchRecorded>(),
        check::<platform::FailureClusterDetected>(),
        check::<platform::TaskDispatched>(),
        check::<platform::CandidatePublished>(),
        check::<platform::MemoryWritten>(),
    ];
    let files = fs::read_dir("golden").unwrap();
    let files = files.map(|file| file.unwrap().file_name().into_string().unwrap());
    assert_eq!(BTreeSet::from_iter(checked.concat()), files.collect());
}
