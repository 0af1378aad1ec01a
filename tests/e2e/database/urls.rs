//! The URLs that psql takes are taken, and mean the same.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use nix::unistd::{Uid, User};
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpStream, UnixListener};
use writ_daemon::{Database, Role};
use writ_testkit::{Port, Proxy};

use super::{Server, assert_refused};

/// Gives the server a Unix socket in the client's folder.
fn add_socket(server: &Server) -> String {
    let (listener, address) =
        (UnixListener::bind(server.cli.path(".s.PGSQL.5432")).unwrap(), server.db.address());
    tokio::spawn(async move {
        while let Ok((mut client, _)) = listener.accept().await {
            let mut postgres = TcpStream::connect(address).await.unwrap();
            tokio::spawn(
                async move { tokio::io::copy_bidirectional(&mut client, &mut postgres).await },
            );
        }
    });
    server.cli.path("").display().to_string()
}

#[tokio::test]
async fn writ_takes_the_urls_that_psql_takes() {
    let server = Server::start().await;
    let (url, password, name) = (server.db.url(), server.password(), server.db.name());
    let (at, closed, folder) = (server.db.address(), Port::any().unwrap(), add_socket(&server));
    let (login, port, gone) =
        (format!("postgresql://writ:{password}"), at.port(), closed.address());
    let me = User::from_uid(Uid::current()).unwrap().unwrap().name;
    let silent = Proxy::to(at).await;
    silent.black_hole();
    let passwords = server.cli.write("passwords", format!("# Ours.\n*:{port}:*:writ:{password}\n"));
    fs::set_permissions(passwords, fs::Permissions::from_mode(0o600)).unwrap();
    let service = format!("[prod]\nhost=127.0.0.1\nport={port}\ndbname={name}\nuser=writ\n");
    server.cli.write(".pg_service.conf", service);

    let taken = [
        format!("{login}@/{name}?host={folder}"),
        format!("{login}@{}/{name}", folder.replace('/', "%2F")),
        format!("{login}@/{name}?host={folder}&requirepeer={me}&sslmode=require"),
        format!("{login}@{gone},{at}/{name}"),
        format!("{login}@[::1]:{},{at}/{name}", gone.port()),
        format!("{login}@{},{at}/{name}?connect_timeout=2", silent.address()),
        format!("{login}@/{name}?host=127.0.0.1,127.0.0.1&port={},{port}", gone.port()),
        format!("{login}@db.invalid:{port}/{name}?hostaddr=127.0.0.1"),
        format!(
            "postgresql://?host=127.0.0.1&port={port}&user=writ&password={password}&dbname={name}"
        ),
        format!("postgres://writ@{at}/{name}?passfile=passwords"),
        "postgres://?service=prod&passfile=passwords".to_owned(),
        format!("{url}?connect_timeout=10&target_session_attrs=read-write"),
        format!("{url}?keepalives=1&keepalives_idle=30&keepalives_interval=5&keepalives_count=3"),
        format!("{url}?tcp_user_timeout=9000&channel_binding=prefer&gssencmode=disable"),
        format!("{url}?client_encoding=UTF8&fallback_application_name=x&sslcompression=0"),
        format!("{url}?sslmode=allow&options=-c%20work_mem%3D8MB"),
    ];
    for url in taken {
        server.agree(&url, &[], None).await;
    }
    let refused = [
        (format!("{login}@/{name}?host={folder}&requirepeer=nobody-here"), "requirepeer"),
        (format!("{login}@{gone},{gone}/{name}"), "check that it is running"),
        (format!("{login}@{}/{name}?connect_timeout=2", silent.address()), "no answer within 2s"),
        (format!("postgres://writ:wrong@{gone},{at}/{name}"), "password authentication failed"),
        (format!("postgres://writ@{at}/{name}?keepalives=1"), "asks for a password"),
        (format!("{url}?target_session_attrs=standby"), "it is a primary"),
        (format!("{url}?target_session_attrs=leader"), "target_session_attrs must be one of"),
        (format!("{url}?connect_timeout=soon"), "connect_timeout must be a whole number"),
        (format!("{url}?gssencmode=require"), "gssencmode=require cannot be met"),
        (format!("{url}?channel_binding=require"), "channel_binding is required"),
        (format!("{url}?sslmode="), "sslmode must be one of"),
        (format!("{url}?sslmode=require"), "the server does not offer it"),
        (format!("{url}?service=missing"), "is in no service file"),
        (format!("{url}?port=1,2"), "one port, or one for each host"),
    ];
    for (url, message) in refused {
        server.agree(&url, &[], Some(message)).await;
    }

    for password in ["a?SeCret=b", "a/b?SeCret=c", "a@b?SeCret=c"] {
        let said = server.writ(&format!("postgres://writ:{password}@{at}/{name}"), &[]).await;
        assert!(!said.unwrap_err().contains("SeCret"));
    }

    // These came after the oldest psql that the tests run with.
    for parameters in ["load_balance_hosts=random", "require_auth=password", "require_auth=!md5"] {
        assert_eq!(server.writ(&format!("{url}?{parameters}"), &[]).await, Ok(()));
    }
    for (parameters, message) in [
        ("require_auth=scram-sha-256", "require_auth does not allow its method, password"),
        ("require_auth=gss", "require_auth cannot be met"),
        ("sslcertmode=require", "sslcertmode is require"),
    ] {
        assert_refused(server.writ(&format!("{url}?{parameters}"), &[]).await, message);
    }
}

#[tokio::test]
async fn target_session_attrs_picks_the_server_and_without_it_one_that_takes_writes_is_picked() {
    let server = Server::start().await;
    let standby = server.postgres.synchronous_standby().await;
    let (primary, standby) = (server.db.address(), standby.address());
    for (servers, wanted, is_standby) in [
        (format!("{standby},{primary}"), "", false),
        (format!("{standby},{primary}"), "read-write", false),
        (format!("{standby},{primary}"), "primary", false),
        (format!("{primary},{standby}"), "read-only", true),
        (format!("{primary},{standby}"), "standby", true),
        (format!("{primary},{standby}"), "prefer-standby", true),
        (format!("{primary},{primary}"), "prefer-standby", false),
        (format!("{standby},{standby}"), "any", true),
    ] {
        let url = server.db.url().replace(&primary.to_string(), &servers);
        let url =
            if wanted.is_empty() { url } else { format!("{url}?target_session_attrs={wanted}") };
        let database = Database::new(&url.as_str().into(), None).unwrap();
        let mut connection = database.connect(Role::Owner).await.unwrap();
        let asked = sqlx::query_scalar::<_, bool>("SELECT pg_is_in_recovery()");
        assert_eq!(asked.fetch_one(&mut connection).await.unwrap(), is_standby, "{wanted}");
    }
}

#[tokio::test]
async fn keepalives_are_set_on_the_socket() {
    let server = Server::start().await;
    let timer_of = async |parameters: &str| {
        let url = format!("{}?{parameters}", server.db.url());
        let database = Database::new(&url.as_str().into(), None).unwrap();
        let mut connection = database.connect(Role::Owner).await.unwrap();
        let port = sqlx::query_scalar::<_, i32>("SELECT inet_client_port()");
        let (own, peer) =
            (port.fetch_one(&mut connection).await.unwrap(), server.db.address().port());
        let (sockets, ends) = (
            fs::read_to_string("/proc/net/tcp").unwrap(),
            format!(":{own:04X} 0100007F:{peer:04X} 01"),
        );
        let line = sockets.lines().find(|line| line.contains(&ends)).unwrap();
        // The kind of timer, 2 for keepalive, and hundredths of a second until it fires.
        let (kind, left) = line.split_whitespace().nth(5).unwrap().split_once(':').unwrap();
        (kind == "02").then(|| u32::from_str_radix(left, 16).unwrap() / 100)
    };
    assert!(timer_of("keepalives_idle=600").await.is_some_and(|left| (500..=600).contains(&left)));
    assert_eq!(timer_of("keepalives=0").await, None);
}

#[tokio::test]
async fn the_port_that_serves_such_a_url_lets_no_other_program_use_its_login() {
    let server = Server::start().await;
    let url = format!("{}?keepalives=1", server.db.url());
    let options = Database::new(&url.as_str().into(), None).unwrap().listen_options();
    let mut stranger = TcpStream::connect(("127.0.0.1", options.get_port())).await.unwrap();
    stranger.write_all(b"\0\0\0\x13\0\x03\0\0user\0writ\0\0p\0\0\0\x0aguess\0").await.unwrap();
    let mut said = Vec::new();
    stranger.read_to_end(&mut said).await.unwrap();
    assert_eq!(said, b"R\0\0\0\x08\0\0\0\x03", "it asks for a password, and says no more");
}
