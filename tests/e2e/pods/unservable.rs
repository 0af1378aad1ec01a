//! A change that pods could not serve is refused, and one that they cannot serve is not confirmed.

use serde_json::{Value, json};
use writ_bundle::ContentHash;
use writ_testkit::eventually;

use super::fixture::{WORLD, open, source, until_metric};
use crate::harness::{Cli, System};

async fn run(cli: &Cli, code: i32, line: &str) -> Value {
    cli.json_with_exit(code, &line.split(' ').collect::<Vec<_>>()).await
}

/// Returns the message.
async fn fails(cli: &Cli, line: &str, kind: &str) -> String {
    let failure = run(cli, 1, line).await;
    assert_eq!(failure["error"]["kind"], kind, "{failure}");
    failure["error"]["message"].as_str().unwrap().to_owned()
}

async fn other_key(system: &System) -> String {
    let made = run(&system.cli, 0, "approver keygen other.key").await;
    made["public_key"].as_str().unwrap().to_owned()
}

#[tokio::test]
async fn a_version_that_a_pod_does_not_trust_needs_force_and_then_fails_the_wait() {
    let system = System::with_doors(1).await;
    let (cli, pod) = (&system.cli, system.pod().with("pod-name", "wary").started().await);
    other_key(&system).await;
    cli.write("next/world.yaml", source(WORLD, 2));

    let publish = "publish next --approve --activate --wait --approver-key other.key";
    let refused = run(cli, 1, publish).await;
    assert_eq!(
        [&refused["error"]["kind"], &refused["unknown_to_pods"]],
        [&json!("would_not_serve"), &json!(true)]
    );
    let message = fails(cli, "activate acme/doors 2 --wait", "would_not_serve").await;
    assert!(message.contains("trusted by wary-") && message.contains("--force"), "{message}");
    assert_eq!(system.client_of(&pod).outcome(open(WORLD)).await, "edition-1");

    let forced = run(cli, 1, "activate acme/doors 2 --force --wait").await;
    assert_eq!(forced["refusing"][0]["reason"], "APPROVAL_INVALID", "{forced}");
    assert_eq!(
        (&forced["error"]["kind"], &forced["activation"]),
        (&json!("not_serving"), &json!(2))
    );
    let waited = cli.run(&["wait", WORLD]).await;
    assert!(waited.code == 1 && !format!("{waited:?}").contains("In force"), "{waited:?}");
    let fleet = run(cli, 0, "fleet").await;
    assert_eq!(fleet["pods"][0]["unservable"], json!({WORLD: "APPROVAL_INVALID"}));
    until_metric(&pod, "writ_pod_unservable_worlds", 1.0).await;
    assert!(pod.is_ready().await, "it serves other worlds");

    run(cli, 0, "approve acme/doors 2").await;
    run(cli, 0, "wait acme/doors").await;
    assert_eq!(system.client_of(&pod).outcome(open(WORLD)).await, "edition-2");
    until_metric(&pod, "writ_pod_unservable_worlds", 0.0).await;
}

#[tokio::test]
async fn after_a_key_rotation_a_rollback_needs_the_new_key_and_pods_see_it_only_with_that() {
    let system = System::with_doors(2).await;
    let (cli, new_key) = (&system.cli, other_key(&system).await);
    run(cli, 0, "approve acme/doors 2 --approver-key other.key").await;
    system.settled().await;
    let pod = system.pod().with("trusted-keys", new_key).started().await;
    let message = fails(cli, "rollback acme/doors --wait", "would_not_serve").await;
    assert!(message.contains("writ approve acme/doors 1"), "{message}");

    // The new approval is held up on its way, so the rollback overtakes it.
    let hold_up = "CREATE FUNCTION hold_up() RETURNS trigger LANGUAGE plpgsql AS
                       $$ BEGIN NEW.due_at := now() + '1 day'; RETURN NEW; END $$;
                   CREATE TRIGGER hold_up BEFORE INSERT ON core.deliveries FOR EACH ROW
                       WHEN (NEW.handler = 'platform.approvals') EXECUTE FUNCTION hold_up()";
    system.tamper(hold_up).await;
    run(cli, 0, "approve acme/doors 1 --approver-key other.key").await;
    run(cli, 0, "rollback acme/doors").await;
    let arrived = "platform.world_model_active_version WHERE latest_activation = 3";
    eventually("the rollback has arrived", async || system.count(arrived).await == 1).await;
    system.until_pods_are_current().await;
    assert_eq!(system.client_of(&pod).outcome(open(WORLD)).await, "edition-2");

    system.tamper("UPDATE core.deliveries SET due_at = now()").await;
    run(cli, 0, "wait acme/doors").await;
    assert_eq!(system.client_of(&pod).outcome(open(WORLD)).await, "edition-1");
}

#[tokio::test]
async fn a_missing_bundle_is_refused_and_a_pod_that_meets_it_says_so_until_it_is_mended() {
    let system = System::with_doors(1).await;
    let (cli, pod) = (&system.cli, system.pod().started().await);
    cli.write("next/world.yaml", source(WORLD, 2));
    let published = run(cli, 0, "publish next --approve").await;
    let hash: ContentHash = serde_json::from_value(published["actions"]["open"].clone()).unwrap();
    system.store(hash, None).await;

    let message = fails(cli, "activate acme/doors 2", "would_not_serve").await;
    assert!(message.contains("no intact bundle of open"), "{message}");
    // The pod is idle, so it has not tried to load it.
    fails(cli, "activate acme/doors 2 --force --wait", "not_serving").await;
    assert_eq!(system.client_of(&pod).outcome(open(WORLD)).await, "MODULE_MISSING");
    eventually("the doctor names it", async || {
        cli.run(&["doctor"]).await.stdout.contains("refuses acme/doors with MODULE_MISSING")
    })
    .await;

    run(cli, 0, "store repair").await;
    until_metric(&pod, "writ_pod_unservable_worlds", 0.0).await;
    run(cli, 0, "wait acme/doors").await;
}

#[tokio::test]
async fn a_version_that_needs_a_newer_release_waits_for_the_last_old_pod() {
    let system = System::with_doors(1).await;
    let (cli, key) = (&system.cli, &system.public_key);
    // The row of a 0.1 pod, which writes only these columns.
    let old_pod = format!(
        "INSERT INTO platform.pods (id, address, release, on_lease_expiry, trusted_keys, renewed_at,
                                    expires_at, beats, confirmed_change)
         VALUES ('old-1', '', '0.1.0', 'refuse', '{{{key}}}', now(), now() + '1 hour', 1, 1000000)"
    );
    system.tamper(&old_pod).await;
    system.release_edition(WORLD, 2).await;
    // A 0.1 pod would take this range for three characters.
    let next = source(WORLD, 3).replace("{weight: double}", "{weight: double, mark: string}");
    let next = next.replace("context.weight > 0.0", "'context.mark.matches(\"[--/]\")'");
    cli.write("next/world.yaml", next);

    let message = fails(cli, "publish next --approve --activate", "would_not_serve").await;
    assert!(message.contains("later release of Writ than that of old-1"), "{message}");
    system.tamper("UPDATE platform.pods SET expires_at = now()").await;
    run(cli, 0, "activate acme/doors 3 --wait").await;
}

#[tokio::test]
async fn an_uploader_activates_nothing_that_a_pod_would_refuse_unless_forced() {
    let system = System::with_doors(1).await;
    let (cli, new_key) = (&system.cli, other_key(&system).await);
    let mut pod = system.pod().started().await;
    cli.write("next/world.yaml", source(WORLD, 2));
    let active = async || run(cli, 0, "versions acme/doors").await["active_version"].clone();
    let uploader = system.uploader().with("world", cli.path("next").display());
    let mut uploader =
        uploader.with("approver-key", cli.path("other.key").display()).started().await;

    until_metric(&uploader, "writ_uploader_broken_worlds", 1.0).await;
    assert!(uploader.log().contains("pods would refuse"), "{}", uploader.log());
    assert_eq!(active().await, 1);

    // It goes on by itself once the pods trust it.
    pod.stop().await;
    pod.set("trusted-keys", new_key);
    pod.start().await;
    system.client_of(&pod).until_outcome(open(WORLD), "edition-2").await;
    until_metric(&uploader, "writ_uploader_broken_worlds", 0.0).await;

    uploader.stop().await;
    cli.write("next/world.yaml", source(WORLD, 3));
    let once = ["--once", "--world=next", "--approver-key=approver.key"];
    for (flags, code, version) in [(&[][..], 1, 2), (&["--force"], 0, 3)] {
        let command = cli.command("world-agent-uploader", &[&once[..], flags].concat());
        assert_eq!(crate::harness::Run::of(command, b"").await.code, code);
        assert_eq!(active().await, version);
    }
}
