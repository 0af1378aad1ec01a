//! A data folder, and the server that runs on it.

use std::fs::{self, DirBuilder, OpenOptions};
use std::io::Write;
use std::net::SocketAddr;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use nix::sys::signal::Signal;
use sqlx::{Connection, PgConnection};

use crate::account::Account;
use crate::{ClusterError, Installation, tie_to_parent};

const SUPERUSER: &str = "writ";
const START_DEADLINE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purpose {
    /// The data is kept, so it must survive a power cut.
    Keep,
    /// The data is thrown away, so nothing waits for the disk and logging in is cheap.
    Test,
}

/// A folder that holds `data/`, the superuser's `password` and the server's `log`.
#[derive(Debug)]
pub struct Cluster {
    folder: PathBuf,
    installation: Installation,
    account: Option<Account>,
    password: String,
    purpose: Purpose,
}

impl Cluster {
    /// Opens the cluster in `folder`, making it first if there is none.
    pub fn open(folder: &Path, purpose: Purpose) -> Result<Self, ClusterError> {
        let folder = std::path::absolute(folder).map_err(ClusterError::at(folder))?;
        let major = fs::read_to_string(folder.join("data/PG_VERSION"))
            .ok()
            .and_then(|text| text.trim().parse().ok());
        let installation = Installation::find(major).ok_or_else(|| match major {
            Some(major) => ClusterError::OtherMajor { folder: folder.clone(), major },
            None => ClusterError::NotInstalled,
        })?;
        let made = DirBuilder::new().recursive(true).mode(0o700).create(&folder);
        made.map_err(ClusterError::at(&folder))?;
        let account = Account::for_folder(&folder)?;

        let password_file = folder.join("password");
        if major.is_none() {
            write_password(&password_file).map_err(ClusterError::at(&password_file))?;
        }
        let password =
            fs::read_to_string(&password_file).map_err(ClusterError::at(&password_file))?;
        let cluster = Self { folder, installation, account, password, purpose };
        if major.is_none() {
            cluster.initialise()?;
        }
        Ok(cluster)
    }

    /// The superuser's URL.
    pub fn url(&self, address: SocketAddr, database: &str) -> String {
        format!("postgres://{SUPERUSER}:{}@{address}/{database}", self.password)
    }

    /// The command that runs the server in the foreground. SIGINT stops it.
    pub fn server(&self, address: SocketAddr) -> Result<Command, ClusterError> {
        let (mut command, inside) = self.command("postgres")?;
        command.arg("-D").arg(inside.join("data"));
        command.args(["-h", &address.ip().to_string(), "-p", &address.port().to_string()]);
        command.args(["-k", "", "-c", "max_connections=400"]);
        if self.purpose == Purpose::Test {
            command.args(["-c", "fsync=off", "-c", "full_page_writes=off"]);
        }
        let path = self.folder.join("log");
        let open = || OpenOptions::new().create(true).append(true).open(&path);
        command.stdout(open().map_err(ClusterError::at(&path))?);
        command.stderr(open().map_err(ClusterError::at(&path))?);
        tie_to_parent(&mut command, Signal::SIGINT);
        Ok(command)
    }

    /// Waits until the server takes a login, and returns that connection.
    pub async fn connect_when_ready(
        &self,
        address: SocketAddr,
        mut has_exited: impl FnMut() -> bool,
    ) -> Result<PgConnection, ClusterError> {
        let (url, started) = (self.url(address, "postgres"), Instant::now());
        while !has_exited() && started.elapsed() < START_DEADLINE {
            let attempt =
                tokio::time::timeout(Duration::from_secs(10), PgConnection::connect(&url));
            if let Ok(Ok(connection)) = attempt.await {
                return Ok(connection);
            }
            tokio::time::sleep(Duration::from_millis(20)).await;
        }
        let log = fs::read_to_string(self.folder.join("log")).unwrap_or_default();
        let complaint = log.lines().rfind(|line| line.contains("FATAL") || line.contains("PANIC"));
        let fallback = format!("see {}", self.folder.join("log").display());
        Err(ClusterError::Start(complaint.map_or(fallback, str::to_owned)))
    }

    /// Builds the data beside its place and then moves it in, so that an interrupted run leaves
    /// nothing that passes for a cluster.
    fn initialise(&self) -> Result<(), ClusterError> {
        let draft = self.folder.join("data.new");
        let _ = fs::remove_dir_all(&draft);
        if let Some(account) = self.account {
            account.own(&self.folder)?;
            account.own(&self.folder.join("password"))?;
        }
        let (mut command, inside) = self.command("initdb")?;
        command.arg("-D").arg(inside.join("data.new")).arg("--pwfile").arg(inside.join("password"));
        command.args(["--username", SUPERUSER, "--encoding=UTF8", "--locale=C"]);
        match self.purpose {
            Purpose::Keep => command.arg("--auth=scram-sha-256"),
            Purpose::Test => command.args(["--auth=password", "--no-sync"]),
        };
        tie_to_parent(&mut command, Signal::SIGTERM);
        let program = self.installation.program("initdb");
        let output = command.output().map_err(ClusterError::at(program))?;
        if !output.status.success() {
            let complaint = String::from_utf8_lossy(&output.stderr);
            return Err(ClusterError::Init(complaint.lines().collect::<Vec<_>>().join("; ")));
        }
        fs::rename(&draft, self.folder.join("data")).map_err(ClusterError::at(draft))
    }

    /// One of Postgres's programs, run as the data's owner, and the path by which it sees the folder.
    fn command(&self, program: &str) -> Result<(Command, PathBuf), ClusterError> {
        let mut command = Command::new(self.installation.program(program));
        // The caller's PG* variables are meant for other servers, and its secrets for itself.
        command.env_clear().env("LC_ALL", "C").current_dir("/").stdin(Stdio::null());
        for kept in ["PATH", "LD_LIBRARY_PATH"] {
            command.envs(std::env::var_os(kept).map(|value| (kept, value)));
        }
        let inside = match self.account {
            Some(account) => account
                .hand_over(&mut command, &self.folder)
                .map_err(ClusterError::at(&self.folder))?,
            None => self.folder.clone(),
        };
        Ok((command, inside))
    }
}

fn write_password(path: &Path) -> std::io::Result<()> {
    let mut file =
        OpenOptions::new().write(true).create(true).truncate(true).mode(0o600).open(path)?;
    file.write_all(hex::encode(rand::random::<[u8; 16]>()).as_bytes())?;
    file.sync_all()
}
