//! Starts the binaries, and asks them things as a user would.

mod cli;
mod client;
mod daemon;
mod dev;
mod http;
mod system;

use std::path::{Path, PathBuf};
use std::process::Command;

pub use cli::{Cli, Run};
pub use client::{Answer, Client, Refused, question};
pub use daemon::Daemon;
pub use dev::Dev;
pub use http::{Reply, get, request};
pub use system::System;

/// A path in the repository, such as `examples/payments`.
pub fn repository(path: &str) -> PathBuf {
    // Cargo sets this for a test's run, so it is right even where the build folder is shared.
    let package = std::env::var_os("CARGO_MANIFEST_DIR").expect("run the tests with cargo");
    Path::new(&package).parent().unwrap().join(path)
}

/// One of the five binaries, free of the settings of whoever runs the tests.
pub fn binary(name: &str) -> Command {
    // `WRIT_BIN` names a folder of other binaries, such as a release's.
    let built = || Path::new(env!("CARGO_BIN_EXE_writ")).with_file_name("");
    let folder = std::env::var_os("WRIT_BIN").map_or_else(built, PathBuf::from);
    let mut command = Command::new(folder.join(name));
    for (variable, _) in std::env::vars_os() {
        let text = variable.to_string_lossy();
        if ["WRIT_", "OTEL_", "PG", "CLICOLOR"].iter().any(|start| text.starts_with(start)) {
            command.env_remove(variable);
        }
    }
    command
}

/// The variable of a setting: `lease` is `WRIT_LEASE`. A name in capitals is left as it is.
fn variable(setting: &str) -> String {
    if setting.starts_with(char::is_uppercase) {
        return setting.to_owned();
    }
    format!("WRIT_{}", setting.to_uppercase().replace('-', "_"))
}
