//! What an uploader is told.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use writ_daemon::parse_period;

#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct WatchSettings {
    /// A folder to search for worlds; may be repeated. With none, only events are handled
    #[arg(long = "world", env = "WRIT_WORLD", value_name = "DIR")]
    worlds: Vec<OsString>,

    /// Also approve and activate versions that hold accepted rule candidates
    #[arg(long, env = "WRIT_WITH_CANDIDATES")]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    pub with_candidates: bool,

    /// Activate a version even if pods that are running would refuse its requests
    #[arg(long, env = "WRIT_FORCE")]
    #[arg(value_parser = clap::builder::BoolishValueParser::new())]
    pub force: bool,

    /// How often the files are looked at. A world is read once it has been still for twice this
    #[arg(long, env = "WRIT_POLL_INTERVAL", value_name = "DURATION", default_value = "100ms")]
    #[arg(value_parser = parse_period::<5>)]
    pub poll_interval: Duration,

    /// How long a replica that has died keeps others from publishing its worlds
    #[arg(long, env = "WRIT_PUBLISHER_LEASE", value_name = "DURATION", default_value = "15s")]
    #[arg(value_parser = parse_period::<5>)]
    pub publisher_lease: Duration,
}

impl WatchSettings {
    /// The folders to search. A value that is not itself a path may be a list with commas, which
    /// is the only way to give several in a variable.
    pub fn roots(&self) -> Vec<PathBuf> {
        let split = |value: &OsString| match value.to_str() {
            Some(list) if !PathBuf::from(value).exists() => {
                list.split(',').filter(|path| !path.is_empty()).map(PathBuf::from).collect()
            }
            _ => vec![PathBuf::from(value)],
        };
        self.worlds.iter().flat_map(split).collect()
    }
}
