//! A Postgres server that ends with the test process.

use std::io;
use std::net::SocketAddr;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, LazyLock};

use nix::sys::signal::Signal;
use parking_lot::Mutex;
use sqlx::{Connection, Executor, PgConnection};
use tempfile::TempDir;
use tokio::sync::OnceCell;
use writ_cluster::{Cluster, Port, Purpose, send_signal};

use crate::{TestDb, eventually};

pub(crate) const TEMPLATE: &str = "migrated";
pub(crate) const CLUSTER: &str = "cluster";

pub(crate) fn new_folder() -> TempDir {
    tempfile::Builder::new().prefix("writ-postgres-").tempdir().unwrap()
}

/// Spawns from a thread that lasts as long as the process, as `tie_to_parent` needs.
pub fn spawn_tied(mut command: Command, signal: Signal) -> Child {
    writ_cluster::tie_to_parent(&mut command, signal);
    spawn_lasting(command)
}

fn spawn_lasting(command: Command) -> Child {
    type Order = (Command, Sender<io::Result<Child>>);
    static SPAWNER: LazyLock<Sender<Order>> = LazyLock::new(|| {
        let (orders, inbox) = channel::<Order>();
        std::thread::spawn(move || {
            for (mut command, reply) in inbox {
                let _ = reply.send(command.spawn());
            }
        });
        orders
    });
    let program = command.get_program().to_owned();
    let (reply, spawned) = channel();
    SPAWNER.send((command, reply)).unwrap();
    spawned.recv().unwrap().unwrap_or_else(|error| panic!("cannot run {program:?}: {error}"))
}

/// A server of a test's own, to stop, crash and start. [`TestDb::new`] shares one, and is faster.
pub struct TestPostgres {
    cluster: Cluster,
    port: Port,
    server: Mutex<Option<Child>>,
    pub(crate) folder: TempDir,
}

impl TestPostgres {
    pub async fn new() -> Arc<Self> {
        let postgres = Self::in_folder(new_folder());
        postgres.start().await;

        let mut admin = postgres.connect("postgres").await;
        admin.execute("CREATE DATABASE migrated").await.unwrap();
        let migrated = writ_migrations::migrate(postgres.connect(TEMPLATE).await, |_| ()).await;
        migrated.unwrap_or_else(|error| panic!("{error}"));
        Arc::new(postgres)
    }

    /// Not yet started. It makes a cluster unless the folder holds one.
    pub(crate) fn in_folder(folder: TempDir) -> Self {
        let cluster = Cluster::open(&folder.path().join(CLUSTER), Purpose::Test)
            .unwrap_or_else(|error| panic!("{error}"));
        Self { cluster, port: Port::any().unwrap(), server: Mutex::new(None), folder }
    }

    /// The server that the tests of this process share.
    pub(crate) async fn shared() -> Arc<Self> {
        static SHARED: OnceCell<(Arc<TestPostgres>, Child)> = OnceCell::const_new();
        let start = async || {
            let postgres = Self::new().await;
            let janitor = postgres.remove_after_exit();
            (postgres, janitor)
        };
        SHARED.get_or_init(start).await.0.clone()
    }

    /// A new database with the schema in it.
    pub async fn database(self: &Arc<Self>) -> TestDb {
        TestDb::copy_of(self.clone(), TEMPLATE).await
    }

    /// A new database with no schema in it. The roles exist, as they belong to the server.
    pub async fn empty_database(self: &Arc<Self>) -> TestDb {
        TestDb::copy_of(self.clone(), "template0").await
    }

    pub fn address(&self) -> SocketAddr {
        self.port.address()
    }

    /// The superuser's URL.
    pub fn url(&self, database: &str) -> String {
        self.cluster.url(self.address(), database)
    }

    /// Starts the server and waits until it takes logins.
    pub async fn start(&self) {
        // After a crash the server refuses to start until the last old backend has gone.
        let mut failure = None;
        for _ in 0..50 {
            *self.server.lock() = Some(spawn_lasting(self.cluster.server(self.address()).unwrap()));
            match self.cluster.connect_when_ready(self.address(), || self.has_exited()).await {
                Ok(_) => return,
                Err(error) if self.has_exited() => failure = Some(error),
                Err(error) => panic!("{error}"),
            }
        }
        panic!("{}", failure.unwrap());
    }

    /// A fast shutdown: sessions are ended, and the data is left clean.
    pub async fn stop(&self) {
        self.end_with(Signal::SIGINT).await;
    }

    /// An immediate shutdown: the next start recovers from the write-ahead log.
    pub async fn crash(&self) {
        self.end_with(Signal::SIGQUIT).await;
    }

    pub(crate) async fn connect(&self, database: &str) -> PgConnection {
        PgConnection::connect(&self.url(database)).await.unwrap()
    }

    async fn end_with(&self, signal: Signal) {
        self.signal(signal);
        eventually("Postgres has stopped", async || self.has_exited()).await;
    }

    fn signal(&self, signal: Signal) {
        if !self.has_exited()
            && let Some(server) = &*self.server.lock()
        {
            send_signal(server.id(), signal);
        }
    }

    fn has_exited(&self) -> bool {
        self.server.lock().as_mut().is_none_or(|server| server.try_wait().unwrap().is_some())
    }

    /// A static is never dropped, so a shell waits for the end of its input, which comes when this
    /// process ends, and clears up.
    fn remove_after_exit(&self) -> Child {
        let script = r#"
            read -r _
            server=$(head -n 1 "$1/cluster/data/postmaster.pid") && kill -QUIT "$server"
            for _ in $(seq 100); do kill -0 "$server" && sleep 0.1 || break; done
            rm -rf "$1""#;
        let mut janitor = Command::new("sh");
        janitor.args(["-c", script, "janitor"]).arg(self.folder.path());
        janitor.stdin(Stdio::piped()).stdout(Stdio::null()).stderr(Stdio::null());
        std::os::unix::process::CommandExt::process_group(&mut janitor, 0).spawn().unwrap()
    }
}

impl Drop for TestPostgres {
    fn drop(&mut self) {
        self.signal(Signal::SIGQUIT);
        if let Some(server) = self.server.get_mut() {
            let _ = server.wait();
        }
    }
}
