//! The uploader warms the source reports and serves them.

use writ_testkit::eventually;

use super::desk::{Desk, source, until_broken};
use crate::harness::request;

const READINESS: &str = "/v1/worlds/acme/shop/readiness";
const TOKEN: (&str, &str) = ("authorization", "Bearer s3cret");

#[tokio::test]
async fn reports_are_warmed_and_served_with_an_etag_behind_the_token() {
    let desk = Desk::new().await;
    desk.cli.write("all/shop/world.yaml", source("shop", 100));
    let uploader = desk.uploader("all").with("http-token", "s3cret").started().await;
    let get = async |path: &str, headers: &[(&str, &str)]| {
        request("GET", uploader.http, path, headers, "").await.unwrap()
    };
    eventually("the reports are warm", async || desk.count("worlds.sbom_cache").await == 1).await;
    for report in ["readiness", "capabilities", "sbom"] {
        let served = get(&format!("/v1/worlds/acme/shop/{report}"), &[TOKEN]).await.json();
        assert_eq!(served["cached"], true);
        let folder = desk.cli.path("all/shop");
        assert_eq!(desk.cli.json(&["report", report, folder.to_str().unwrap()]).await, served);
    }

    let first = get(READINESS, &[TOKEN]).await;
    let known = [TOKEN, ("if-none-match", first.headers["etag"].to_str().unwrap())];
    assert_eq!(get(READINESS, &known).await.status, 304);
    let forced = get(&format!("{READINESS}?force_refresh=true"), &known).await;
    assert_eq!(forced.json()["cached"], false);

    desk.cli.write("all/shop/world.yaml", "org: [");
    let changed = get(READINESS, &known).await;
    assert_eq!(changed.json()["report"]["tier"], "broken");
    assert_ne!(changed.headers["etag"], first.headers["etag"]);

    let wrong = ("authorization", "Bearer s3cre");
    for (path, headers, status) in [
        (READINESS, &[][..], 401),
        ("/v1/worlds/acme/other/sbom", &[wrong], 401),
        ("/v1/worlds/acme/other/sbom", &[TOKEN], 404),
        ("/v1/worlds/acme/%00%ff/sbom", &[TOKEN], 404),
        ("/v1/worlds/acme/shop/secrets", &[TOKEN], 404),
        ("/v1/worlds/acme/shop/sbom?force_refresh=maybe", &[TOKEN], 400),
        ("/v1/worlds/acme/shop/sbom", &[TOKEN], 422),
    ] {
        let reply = get(path, headers).await;
        assert_eq!((reply.status, &reply.json()["status"]), (status, &status.into()), "{path}");
        assert_eq!(reply.headers["content-type"], "application/problem+json");
    }

    desk.cli.write("all/copy/world.yaml", source("shop", 100));
    until_broken(&uploader, 2).await;
    eventually("both claims are known", async || get(READINESS, &[TOKEN]).await.status == 409)
        .await;
    assert!(!uploader.log().contains("s3cret"));
}

#[tokio::test]
async fn only_loopback_goes_without_a_token() {
    let desk = Desk::new().await;
    desk.save(100);
    let uploader = desk.uploader("shop").started().await;
    assert_eq!(request("GET", uploader.http, READINESS, &[], "").await.unwrap().status, 200);

    // The port is taken, so nothing would be exposed even if the setting were accepted.
    let mut open =
        desk.uploader("shop").with("http-listen", format!("0.0.0.0:{}", uploader.http.port()));
    open.spawn();
    assert_eq!(open.exited().await.code(), Some(1));
    assert!(open.log().contains("the reports need a token"));
}
