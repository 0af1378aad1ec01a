//! `writ store verify` and `repair`.

use serde_json::{Value, json};
use sqlx::Executor;
use writ_daemon::lend;
use writ_testkit::TestDb;

use crate::harness::{Cli, repository};

fn faults(report: &Value) -> Vec<&str> {
    let problems = report["problems"].as_array().unwrap().iter();
    problems.map(|problem| problem["fault"].as_str().unwrap()).collect()
}

#[tokio::test]
async fn bad_objects_are_found_and_restored_only_from_bytes_that_hash_to_their_key() {
    let db = TestDb::new().await;
    let (cli, owner) = (Cli::new().with("database-url", db.url()), db.owner_pool());
    let world = repository("examples/payments");
    let published = cli.json(&["publish", world.to_str().unwrap()]).await;
    let key = format!("modules/{}.bundle", published["actions"]["release"].as_str().unwrap());
    let bundle = writ_store::get(&mut lend(&owner).await.unwrap(), &key).await.unwrap().unwrap();
    let sound = cli.json(&["store", "verify"]).await;
    assert_eq!((&sound["ok"], &sound["problems"]), (&json!(true), &json!([])));

    // While the source is intact, a bundle can be built again.
    writ_store::restore(&owner, &key, b"changed").await.unwrap();
    assert_eq!(cli.json(&["store", "repair", "--dry-run"]).await["repaired"], json!([key]));
    let found = cli.json_with_exit(1, &["store", "verify"]).await;
    assert_eq!(found["problems"], json!([{"key": key, "fault": "corrupt"}]));
    assert_eq!(cli.json(&["store", "repair"]).await["repaired"], json!([key]));
    assert_eq!(cli.json(&["store", "verify"]).await, sound);

    // With everything gone, a near miss under the right name restores nothing.
    owner.execute("DELETE FROM core.object_store").await.unwrap();
    let everything = vec!["missing"; sound["checked"].as_u64().unwrap() as usize];
    assert_eq!(faults(&cli.json_with_exit(1, &["store", "verify"]).await), everything);
    cli.write(&format!("copies/{key}"), &bundle[1..]);
    let from_copies = ["store", "repair", "--from", "copies"];
    assert_eq!(faults(&cli.json_with_exit(1, &from_copies).await), everything);

    cli.write("copies/any name", &bundle);
    assert_eq!(cli.json_with_exit(1, &from_copies).await["repaired"], json!([key]));
    cli.json(&["store", "repair", "--from", world.to_str().unwrap()]).await;
    assert_eq!(cli.json(&["store", "verify"]).await, sound);

    let absent = cli.json_with_exit(1, &["store", "repair", "--from", "absent"]).await;
    assert!(absent["error"]["message"].as_str().unwrap().starts_with("cannot read absent"));
}
