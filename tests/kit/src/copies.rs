//! Copies of a running server: a backup, and a synchronous standby.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::process::Command;
use std::sync::Arc;

use sqlx::Executor;
use writ_cluster::Installation;

use crate::postgres::{CLUSTER, new_folder};
use crate::{TestPostgres, eventually};

/// One of Postgres's client programs, of the version that the tests run.
pub fn postgres_program(name: &str) -> Command {
    // The folder that was found may hold links to only a few of them.
    let initdb = Installation::find(None).expect("Postgres is installed").program("initdb");
    Command::new(initdb.canonicalize().unwrap().with_file_name(name))
}

impl TestPostgres {
    /// A server, not yet started, that holds what this one holds now.
    pub async fn backup(&self) -> Arc<Self> {
        self.copy(&[]).await
    }

    /// A running standby. It has every commit so far, and each later one waits for it.
    pub async fn synchronous_standby(&self) -> Arc<Self> {
        let standby = self.copy(&["--write-recovery-conf"]).await;
        standby.start().await;
        let mut admin = self.connect("postgres").await;
        admin.execute("ALTER SYSTEM SET synchronous_standby_names = '*'").await.unwrap();
        admin.execute("SELECT pg_reload_conf()").await.unwrap();
        let in_step = "SELECT EXISTS (SELECT FROM pg_stat_replication WHERE sync_state = 'sync')";
        eventually("the standby is synchronous", async || {
            sqlx::query_scalar(in_step).fetch_one(&mut admin).await.unwrap()
        })
        .await;
        // Commits start to wait a moment later, so one is made until it is seen to have waited.
        let arrived = "SELECT bool_or(flush_lsn >= $1::pg_lsn) FROM pg_stat_replication";
        let write = "SELECT pg_logical_emit_message(true, 'kit', '')::text";
        eventually("a commit has reached the standby", async || {
            let written: String = sqlx::query_scalar(write).fetch_one(&mut admin).await.unwrap();
            sqlx::query_scalar(arrived).bind(written).fetch_one(&mut admin).await.unwrap()
        })
        .await;
        standby
    }

    /// Makes a standby take writes.
    pub async fn promote(&self) {
        let mut admin = self.connect("postgres").await;
        let promoted = sqlx::query_scalar::<_, bool>("SELECT pg_promote()").fetch_one(&mut admin);
        assert!(promoted.await.unwrap(), "the standby was not promoted");
    }

    /// Stops this primary, promotes `standby`, and starts again as a standby that takes logins.
    pub async fn switch_over_to(&self, standby: &Self) {
        self.stop().await;
        standby.promote().await;
        fs::write(self.folder.path().join(CLUSTER).join("data/standby.signal"), "").unwrap();
        self.start().await;
    }

    async fn copy(&self, flags: &[&str]) -> Arc<Self> {
        let folder = new_folder();
        let (from, to) = (self.folder.path().join(CLUSTER), folder.path().join(CLUSTER));
        let mut backup = postgres_program("pg_basebackup");
        backup.args(["--dbname", &self.url("postgres"), "--checkpoint=fast", "--no-sync"]);
        backup.args(["--no-manifest", "--pgdata"]).arg(to.join("data")).args(flags);
        succeed(backup).await;
        fs::copy(from.join("password"), to.join("password")).unwrap();

        // Root runs Postgres as another user.
        let owner = from.metadata().unwrap();
        let mut hand_over = Command::new("chown");
        hand_over.args(["-R", &format!("{}:{}", owner.uid(), owner.gid())]).arg(&to);
        succeed(hand_over).await;
        Arc::new(Self::in_folder(folder))
    }
}

async fn succeed(command: Command) {
    let output = tokio::process::Command::from(command).output().await.unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
}
