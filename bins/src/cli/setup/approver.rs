//! `writ approver`.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use serde_json::json;
use writ_bundle::ApproverKey;

use crate::{Failure, Output};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a signing key, and print the public key that pods must trust
    #[command(after_help = "Example:\n  writ approver keygen approver.key")]
    Keygen {
        /// Where the secret key is written. An existing file is left alone
        file: PathBuf,
    },

    /// Print the public key of a signing key
    #[command(after_help = "Example:\n  api-pod --trusted-keys $(writ approver show approver.key)")]
    Show {
        /// The file that `keygen` wrote
        file: PathBuf,
    },
}

pub fn run(command: Command) -> Result<Output, Failure> {
    let (key, text) = match command {
        Command::Keygen { file } => {
            let key = generate(&file)?.public_key();
            let advice = format!("Give pods its public key:\n  WRIT_TRUSTED_KEYS={key}");
            (key, format!("Wrote the secret key to {file:?}. {advice}"))
        }
        Command::Show { file } => {
            let key = writ::read_approver_key(&file).map_err(Failure::of("settings"))?.public_key();
            (key, key.to_string())
        }
    };
    Ok(Output::new(json!({"public_key": key.to_string()}), text))
}

/// Writes a new key that only its owner can read, whole or not at all.
pub fn generate(file: &Path) -> Result<ApproverKey, Failure> {
    let key = ApproverKey::generate();
    let write = || -> io::Result<()> {
        let absolute = std::path::absolute(file)?;
        let folder = absolute.parent().unwrap_or(&absolute);
        std::fs::create_dir_all(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        draft.write_all(key.expose_secret().as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist_noclobber(file).map(drop).map_err(Into::into)
    };
    match write() {
        Ok(()) => Ok(key),
        Err(cause) if cause.kind() == ErrorKind::AlreadyExists => Err(Failure::new(
            "exists",
            format!("{file:?} exists, and a key is never overwritten; choose another file"),
        )),
        Err(cause) => Err(Failure::new("io", format!("cannot write {file:?}: {cause}"))),
    }
}
