//! A key opens what it is scoped to, on every route, until it is revoked.

use serde_json::json;

use super::fixture::{WORLD, assert_problem, http, open, open_json, outcome, pinned};
use crate::harness::{Client, System, get};

impl System {
    /// A new key's id and text.
    pub async fn new_key(&self, scope: &[&str]) -> (String, String) {
        let created = self.cli.json(&[&["keys", "create"], scope].concat()).await;
        self.until_pods_are_current().await;
        ["id", "key"].map(|field| created[field].as_str().unwrap().to_owned()).into()
    }
}

#[tokio::test]
async fn a_key_opens_only_its_scope_on_every_route_and_nothing_once_revoked() {
    let system = System::with_doors(2).await;
    system.release_edition("acme/gates", 1).await;
    system.release_edition("globex/doors", 1).await;
    let pod = system.pod().started().await;
    let (id, of_domain) =
        system.new_key(&["--org", "acme", "--domain", "doors", "--name", "a\x1b[2Jb"]).await;
    let (_, of_org) = system.new_key(&["--org", "acme", "--allow-pin"]).await;

    let (denied, no_pin) = ("KEY_OUT_OF_SCOPE", "PIN_NOT_ALLOWED");
    let cases = [
        (open(WORLD), "edition-2", "edition-2"),
        (pinned(2), "edition-2", "edition-2"),
        (pinned(1), no_pin, "edition-1"),
        (pinned(9), no_pin, "VERSION_NOT_FOUND"),
        (open("acme/gates"), denied, "edition-1"),
        (open("acme/absent"), denied, "NO_ACTIVE_VERSION"),
        (open("globex/doors"), denied, denied),
        (open("absent/doors"), denied, denied),
    ];
    let (narrow, wide) = (Client::new(pod.grpc, &of_domain), Client::new(pod.grpc, &of_org));
    let batch = narrow.batch(cases.iter().map(|case| case.0.clone()).collect()).await.unwrap();
    for ((request, by_narrow, by_wide), item) in cases.into_iter().zip(batch) {
        assert_eq!(outcome(&item), by_narrow, "{request:?}");
        assert_eq!(narrow.outcome(request.clone()).await, by_narrow);
        assert_eq!(wide.outcome(request).await, by_wide);
    }
    assert_eq!(narrow.actions("acme/gates", 0).await.unwrap_err().reason, denied);
    assert_eq!(narrow.actions(WORLD, 1).await.unwrap_err().reason, no_pin);
    for path in ["/v1/worlds/acme/gates/actions", "/v1/worlds/acme/gates/card"] {
        assert_problem(&http(&pod, &of_domain, path, "").await, 403, denied);
        assert_problem(&get(pod.http, path).await.unwrap(), 401, "KEY_INVALID");
    }

    // Given the whole key, the command takes the id out of it.
    let revoked = system.cli.json(&["keys", "revoke", &of_domain, "--wait"]).await;
    assert_eq!(
        revoked,
        json!({"id": id, "revoked": true, "changed": true, "pods": 1, "expired_pods": []})
    );
    assert_eq!(narrow.outcome(open(WORLD)).await, "KEY_INVALID");
    assert_eq!(narrow.batch(vec![open(WORLD)]).await.unwrap_err().reason, "KEY_INVALID");
    assert_problem(
        &http(&pod, &of_domain, "/v1/decide", open_json().to_string()).await,
        401,
        "KEY_INVALID",
    );
    assert_eq!(wide.outcome(open(WORLD)).await, "edition-2");
    assert_eq!(system.cli.json(&["keys", "revoke", &id]).await["changed"], false);
    assert_eq!(
        system.cli.json_with_exit(1, &["keys", "revoke", "0000"]).await["error"]["kind"],
        "not_found"
    );

    let listed = system.cli.text(&["keys", "list"]).await;
    assert!(listed.contains(&id) && !listed.contains('\x1b'), "{listed}");
    let secret = of_domain.rsplit('_').next().unwrap();
    assert_eq!(system.count(&format!("platform.api_keys k WHERE k::text ~ '{secret}'")).await, 0);
    assert!(!pod.log().contains(secret));
}
