//! Arguments that several of these commands take.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use writ_bundle::WorldId;
use writ_daemon::{Role, lend};
use writ_platform::evidence::world_id;
use writ_worlds::Worlds;

use crate::{Failure, Session};

/// Far more than any rule or note, and little enough to hold.
const MAX_FILE_BYTES: u64 = 256 << 20;

#[derive(clap::Args)]
pub struct WorldFilter {
    /// Only this world, as org/domain
    #[arg(value_name = "WORLD")]
    world: Option<WorldId>,
}

impl WorldFilter {
    /// A misspelt name must not pass for a world in which nothing has happened. Worlds is asked
    /// only about one that the projection lacks, which may be new.
    pub async fn checked(self, session: &Session) -> Result<Option<WorldId>, Failure> {
        let Some(world) = &self.world else { return Ok(None) };
        let pool = session.pool(Role::Platform).await?;
        let projected = world_id(&mut *lend(&pool).await?, world).await?;
        if projected.is_none() {
            let worlds = Worlds::new(session.pool(Role::Worlds).await?, session.actor());
            worlds.latest_change(world).await?;
        }
        Ok(self.world)
    }
}

#[derive(clap::Args)]
pub struct Limit {
    /// Show no more than this many, the newest first
    #[arg(long, default_value = "50", value_name = "COUNT")]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=1_000_000))]
    limit: u32,
}

impl Limit {
    /// One more than is shown, which tells whether there are more.
    pub fn to_fetch(&self) -> u32 {
        self.limit + 1
    }

    /// Cuts `rows` to the limit, and says whether any were left out.
    pub fn cut<T>(&self, rows: &mut Vec<T>) -> bool {
        let more = rows.len() > self.limit as usize;
        rows.truncate(self.limit as usize);
        more
    }
}

/// The text of a file, or of standard input for `-`.
pub fn read_text(path: &Path) -> Result<String, Failure> {
    let from_stdin = path == Path::new("-");
    let name = if from_stdin { "standard input".into() } else { path.to_string_lossy() };
    let read = |source: &mut dyn Read| {
        let mut bytes = Vec::new();
        match source.take(MAX_FILE_BYTES + 1).read_to_end(&mut bytes)? as u64 {
            ..=MAX_FILE_BYTES => Ok(bytes),
            _ => Err(io::Error::other("it is far too large")),
        }
    };
    let bytes = match from_stdin {
        true => read(&mut io::stdin()),
        false => File::open(path).and_then(|mut file| read(&mut file)),
    };
    let bytes =
        bytes.map_err(|error| Failure::new("io", format!("cannot read {name}: {error}")))?;
    writ_compiler::decode_text(&name, &bytes).map_err(Failure::of("input"))
}
