//! Which crate may know which.

use std::collections::{BTreeMap, BTreeSet};
use std::process::Command;

use serde_json::Value;

use crate::harness::{Run, repository};

/// The workspace's crates, each with all that it depends on: the workspace's crates at any depth, and
/// what those name directly. Dependencies of tests do not count.
async fn reach() -> BTreeMap<String, BTreeSet<String>> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--format-version=1", "--no-deps", "--offline"]);
    cargo.current_dir(repository(""));
    let metadata = Run::of(cargo, b"").await.json();
    let name = |item: &Value| item["name"].as_str().unwrap().to_owned();
    let direct: BTreeMap<String, Vec<String>> = (metadata["packages"].as_array().unwrap().iter())
        .map(|package| {
            let all = package["dependencies"].as_array().unwrap().iter();
            (name(package), all.filter(|needed| needed["kind"] != "dev").map(name).collect())
        })
        .collect();
    let reached_from = |start: &String| {
        let (mut reached, mut next) = (BTreeSet::new(), direct[start].clone());
        while let Some(package) = next.pop() {
            if reached.insert(package.clone()) {
                next.extend(direct.get(&package).into_iter().flatten().cloned());
            }
        }
        (start.clone(), reached)
    };
    direct.keys().map(reached_from).collect()
}

#[tokio::test]
async fn crates_depend_only_on_what_the_architecture_allows() {
    let rules = ["writ-bundle", "writ-compiler", "writ-contracts", "writ-sandbox"];
    let outside = ["sqlx", "tokio", "tonic", "hyper"];
    let forbidden: [(&str, &[&str]); 8] = [
        ("writ-worlds", &["writ-platform"]),
        ("writ-platform", &["writ-worlds", "writ-compiler"]),
        ("writ-api", &["writ-worlds", "writ-compiler"]),
        ("writ-events", &rules),
        ("writ-store", &rules),
        ("writ-compiler", &outside),
        ("writ-sandbox", &outside),
        ("writ-bundle", &outside),
    ];
    let reach = reach().await;
    for (package, others) in forbidden {
        for other in others {
            assert!(!reach[package].contains(*other), "{package} depends on {other}");
        }
    }

    // The store is told which bytes are intact. Only the login to Postgres, below it, may hash.
    let store = std::fs::read_to_string(repository("shared/store/Cargo.toml")).unwrap();
    assert!(!store.contains("sha2"));

    let knows_both = reach.iter().filter(|(_, reached)| {
        reached.contains("writ-worlds") && reached.contains("writ-platform")
    });
    assert_eq!(knows_both.map(|(package, _)| package).collect::<Vec<_>>(), ["writ"]);
}
