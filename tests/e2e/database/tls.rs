//! TLS to Postgres is no weaker than libpq's.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use rcgen::{
    BasicConstraints, CertificateParams, CertificateRevocationListParams, DnType, IsCa,
    KeyIdMethod, KeyPair, RevokedCertParams, date_time_ymd,
};
use writ_bundle::ApproverKey;
use writ_daemon::{Database, Role};
use writ_testkit::eventually;

use super::{Server, assert_refused};
use crate::harness::Daemon;
use crate::pods::tls::{Authority, Identity};

const UNTRUSTED: &str = "no trusted authority has signed its certificate; name its authority";

impl Server {
    /// `right.pem` is the authority of its certificate, and `wrong.pem` is another.
    async fn with_tls() -> (Self, Authority) {
        let (server, authority) = (Self::start().await, Authority::new());
        server.cli.write("right.pem", authority.0.pem());
        server.cli.write("wrong.pem", Authority::new().0.pem());
        server.execute("ALTER SYSTEM SET ssl = on").await;
        server.show(authority.issue()).await;
        (server, authority)
    }

    async fn show(&self, Identity { cert, key }: Identity) {
        self.write("server.crt", &cert).await;
        self.write("server.key", &key).await;
        self.reload().await;
    }

    fn url_with(&self, parameters: &str) -> String {
        format!("{}?{parameters}", self.db.url())
    }
}

fn for_loopback() -> CertificateParams {
    CertificateParams::new(["127.0.0.1".into()]).unwrap()
}

#[tokio::test]
async fn a_server_is_trusted_exactly_where_psql_trusts_it() {
    let (server, _) = Server::with_tls().await;
    let by_other_name = "host=db.invalid&hostaddr=127.0.0.1&sslrootcert=right.pem";
    for (parameters, refusal) in [
        ("sslmode=require", None),
        ("sslmode=require&sslrootcert=right.pem", None),
        ("sslmode=require&sslrootcert=wrong.pem", Some(UNTRUSTED)),
        ("ssl=true&sslrootcert=wrong.pem", Some(UNTRUSTED)),
        ("sslmode=prefer&sslrootcert=wrong.pem", None),
        ("sslmode=verify-ca&sslrootcert=wrong.pem", Some(UNTRUSTED)),
        ("sslmode=verify-ca", Some(UNTRUSTED)),
        ("sslmode=verify-full&sslrootcert=right.pem", None),
        ("sslmode=verify-full&sslrootcert=gone.pem", Some("cannot use sslrootcert \"gone.pem\"")),
        (&format!("sslmode=verify-ca&{by_other_name}"), None),
        (&format!("sslmode=verify-full&{by_other_name}"), Some("not valid for name")),
        ("sslmode=require&ssl_min_protocol_version=TLSv1.3&sslsni=0", None),
        ("sslmode=require&ssl_max_protocol_version=TLSv1.2", None),
    ] {
        server.agree(&server.url_with(parameters), &[], refusal).await;
    }
    let url = server.db.url();
    server.agree(&url, &[("PGSSLMODE", "verify_full")], Some("PGSSLMODE must be one of")).await;
    let wrong = [("PGSSLMODE", "require"), ("PGSSLROOTCERT", "wrong.pem")];
    server.agree(&url, &wrong, Some(UNTRUSTED)).await;
    server.cli.write(".postgresql/root.crt", fs::read(server.cli.path("wrong.pem")).unwrap());
    server.agree(&server.url_with("sslmode=require"), &[], Some(UNTRUSTED)).await;
}

#[tokio::test]
async fn a_server_that_offers_tls_is_never_spoken_to_in_plain_text_for_a_faulty_file() {
    let (server, _) = Server::with_tls().await;
    for file in ["wrong.pem", "gone.pem"] {
        let url = server.url_with(&format!("sslrootcert={}", server.cli.path(file).display()));
        let mut db =
            Database::new(&url.as_str().into(), None).unwrap().connect(Role::Owner).await.unwrap();
        let is_tls = sqlx::query_scalar("SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()");
        assert_eq!(is_tls.fetch_one(&mut db).await.ok(), Some(true), "{file}");
    }
    server.cli.write("damaged.pem", "");
    let url = server.url_with("sslcert=damaged.pem&sslkey=damaged.pem");
    assert!(server.writ(&url, &[]).await.is_err());
}

#[tokio::test]
async fn the_systems_authorities_verify_in_full_and_a_named_one_replaces_them() {
    let (server, _) = Server::with_tls().await;
    let on_system = [("SSL_CERT_FILE", "right.pem")];
    let system = server.url_with("sslrootcert=system");
    assert_refused(server.writ(&system, &[]).await, UNTRUSTED);
    assert_eq!(server.writ(&system, &on_system).await, Ok(()));
    assert_eq!(server.writ(&server.url_with("sslmode=verify-full"), &on_system).await, Ok(()));
    for (parameters, refusal) in [
        ("sslrootcert=system&host=db.invalid&hostaddr=127.0.0.1", "not valid for name"),
        ("sslmode=verify-ca&host=db.invalid&hostaddr=127.0.0.1", "not valid for name"),
        ("sslrootcert=system&sslmode=require", "sslmode must be verify-full"),
        ("sslmode=verify-full&sslrootcert=wrong.pem", UNTRUSTED),
    ] {
        assert_refused(server.writ(&server.url_with(parameters), &on_system).await, refusal);
    }
}

#[tokio::test]
async fn a_self_signed_an_expired_and_a_revoked_certificate_fare_as_with_psql() {
    let (server, authority) = Server::with_tls().await;
    let key = KeyPair::generate().unwrap();
    let show = async |cert: String| server.show(Identity { cert, key: key.serialize_pem() }).await;
    let self_signed = |until| {
        let is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        let mut params = for_loopback();
        (params.is_ca, params.not_after) = (is_ca, date_time_ymd(until, 1, 1));
        let pem = params.self_signed(&key).unwrap().pem();
        server.cli.write("own.pem", &pem);
        pem
    };
    let trusting = |file: &str| server.url_with(&format!("sslmode=verify-full&sslrootcert={file}"));
    show(self_signed(2999)).await;
    server.agree(&trusting("own.pem"), &[], None).await;
    server.agree(&trusting("right.pem"), &[], Some(UNTRUSTED)).await;
    show(self_signed(2001)).await;
    server.agree(&trusting("own.pem"), &[], Some("renew the server's certificate")).await;

    let mut params = for_loopback();
    params.serial_number = Some(7_u64.into());
    show(params.signed_by(&key, &authority.0).unwrap().pem()).await;
    for (serial, refusal) in [(8_u64, None), (7, Some("its certificate is revoked"))] {
        let long_ago = date_time_ymd(2001, 1, 1);
        let list = CertificateRevocationListParams {
            this_update: long_ago,
            next_update: date_time_ymd(2999, 1, 1),
            crl_number: 1_u64.into(),
            issuing_distribution_point: None,
            revoked_certs: vec![RevokedCertParams {
                serial_number: serial.into(),
                revocation_time: long_ago,
                reason_code: None,
                invalidity_date: None,
            }],
            key_identifier_method: KeyIdMethod::Sha256,
        };
        server.cli.write("revoked.pem", list.signed_by(&authority.0).unwrap().pem().unwrap());
        server.agree(&trusting("right.pem&sslcrl=revoked.pem"), &[], refusal).await;
    }
}

#[tokio::test]
async fn each_way_to_log_in_works_and_channel_binding_is_held_to() {
    let (server, authority) = Server::with_tls().await;
    let logins = "CREATE ROLE scram LOGIN SUPERUSER PASSWORD 'pw';
                  CREATE ROLE cert LOGIN SUPERUSER;
                  SET password_encryption = md5; CREATE ROLE md5 LOGIN SUPERUSER PASSWORD 'pw'";
    server.execute(logins).await;
    server.execute("ALTER SYSTEM SET ssl_ca_file = 'clients.pem'").await;
    server.write("clients.pem", &authority.0.pem()).await;
    let rules = "host all writ all password\nhostssl all scram all scram-sha-256\n\
                 hostssl all md5 all md5\nhostssl all cert all cert";
    server.write("pg_hba.conf", rules).await;
    server.reload().await;
    let (mut params, key) = (for_loopback(), KeyPair::generate().unwrap());
    params.distinguished_name.push(DnType::CommonName, "cert");
    server.cli.write("client.pem", params.signed_by(&key, &authority.0).unwrap().pem());
    let key = server.cli.write("client.key", key.serialize_pem());
    fs::set_permissions(key, fs::Permissions::from_mode(0o600)).unwrap();

    let bound = "user=scram&password=pw&channel_binding=require";
    for (parameters, refusal) in [
        (bound, None),
        ("user=scram&password=pw&sslmode=allow", None),
        ("user=scram&password=no&channel_binding=require", Some("authentication failed")),
        ("user=md5&password=pw&channel_binding=prefer", None),
        ("user=md5&password=pw&channel_binding=require", Some("channel_binding is required")),
        ("channel_binding=require", Some("channel_binding is required")),
        ("user=cert&sslcert=client.pem&sslkey=client.key", None),
        ("user=cert&sslmode=require&keepalives=1", Some("client certificate")),
    ] {
        server.agree(&server.url_with(parameters), &[], refusal).await;
    }
    // The binding's hash follows the certificate's signature.
    let key = KeyPair::generate_for(&rcgen::PKCS_ECDSA_P384_SHA384).unwrap();
    let cert = for_loopback().self_signed(&key).unwrap().pem();
    server.show(Identity { cert, key: key.serialize_pem() }).await;
    server.agree(&server.url_with(bound), &[], None).await;
}

#[tokio::test]
async fn a_pod_reaches_postgres_over_tls_and_only_one_that_it_trusts() {
    let (server, _) = Server::with_tls().await;
    let pod = |authority: &str| {
        let file = server.cli.path(authority);
        let url = server.url_with(&format!("sslmode=require&sslrootcert={}", file.display()));
        Daemon::new("api-pod", &url).with("trusted-keys", ApproverKey::generate().public_key())
    };
    let _trusting = pod("right.pem").started().await;
    let all_encrypted = sqlx::query_scalar::<_, bool>(
        "SELECT bool_and(ssl) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid)
         WHERE application_name = 'api-pod'",
    );
    assert!(all_encrypted.fetch_one(&server.db.owner_pool()).await.unwrap());

    let mut wary = pod("wrong.pem");
    wary.spawn();
    eventually("the pod names the cause", async || wary.log().contains(UNTRUSTED)).await;
    assert!(!wary.is_ready().await && !wary.log().contains("check that it is running"));
}
