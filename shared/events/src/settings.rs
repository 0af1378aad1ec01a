//! What an operator may tune.

use std::time::Duration;

use writ_daemon::{parse_duration, parse_period};

use crate::RetentionSetting;

/// Refused at start, since running with it would lose events or repeat their effects.
#[derive(Debug, thiserror::Error)]
pub enum SettingsError {
    #[error(
        "--claim-timeout ({claim:?}) must be longer than --handler-timeout ({handler:?}), or a \
         handler would lose its claim while it works"
    )]
    ClaimTooShort { claim: Duration, handler: Duration },
    #[error("--retention names {name:?}, which is no policy; the policies are: {known}")]
    UnknownPolicy { name: String, known: String },
    #[error(
        "--retention must keep event_handled for longer than both periods of outbox together, or \
         an event could have its effect twice; lengthen the one or shorten the other"
    )]
    DedupTooShort,
}

/// For the relay and for every consumer.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Events", about = None, long_about = None)]
pub struct OutboxSettings {
    /// How often to look for events when no notification comes
    #[arg(long, env = "WRIT_OUTBOX_POLL", value_name = "DURATION", default_value = "5s")]
    #[arg(value_parser = parse_period::<1>)]
    pub outbox_poll: Duration,

    /// How often the listener pings itself, and how long it waits to hear the ping
    #[arg(long, env = "WRIT_LISTENER_PING", value_name = "DURATION", default_value = "10s")]
    #[arg(value_parser = parse_period::<1>)]
    pub listener_ping: Duration,

    /// How long rows are kept and then tombstoned, such as outbox=45d+7d; separate with commas
    #[arg(long, env = "WRIT_RETENTION", value_name = "POLICY=KEEP[+TOMBSTONE]")]
    #[arg(value_delimiter = ',')]
    pub retention: Vec<RetentionSetting>,

    /// How often old rows are swept
    #[arg(long, env = "WRIT_SWEEP_PERIOD", value_name = "DURATION", default_value = "10m")]
    #[arg(value_parser = parse_period::<1>)]
    pub sweep_period: Duration,
}

/// For consumers.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Events", about = None, long_about = None)]
pub struct HandlerSettings {
    /// How long a handler may work on one event
    #[arg(long, env = "WRIT_HANDLER_TIMEOUT", value_name = "DURATION", default_value = "20s")]
    #[arg(value_parser = parse_period::<1>)]
    pub handler_timeout: Duration,

    /// How long a killed or frozen process keeps the events that it has claimed
    #[arg(long, env = "WRIT_CLAIM_TIMEOUT", value_name = "DURATION", default_value = "30s")]
    #[arg(value_parser = parse_period::<1>)]
    pub claim_timeout: Duration,

    /// The longest wait before a failed event's first retry; it doubles with each, up to 5m
    #[arg(long, env = "WRIT_RETRY_DELAY", value_name = "DURATION", default_value = "1s")]
    #[arg(value_parser = parse_period::<1>)]
    pub retry_delay: Duration,

    /// How long handlers may go on after SIGTERM before their events are handed to a peer
    #[arg(long, env = "WRIT_HANDLER_DRAIN", value_name = "DURATION", default_value = "2s")]
    #[arg(value_parser = parse_duration)]
    pub handler_drain: Duration,
}

impl HandlerSettings {
    pub(crate) fn check(&self) -> Result<(), SettingsError> {
        let (claim, handler) = (self.claim_timeout, self.handler_timeout);
        if claim <= handler { Err(SettingsError::ClaimTooShort { claim, handler }) } else { Ok(()) }
    }
}

impl Default for OutboxSettings {
    fn default() -> Self {
        declared_defaults()
    }
}

impl Default for HandlerSettings {
    fn default() -> Self {
        declared_defaults()
    }
}

/// The flags' own defaults, whatever is in the environment.
fn declared_defaults<Settings: clap::Args>() -> Settings {
    let command = Settings::augment_args(clap::Command::new("defaults"));
    let matches = command.mut_args(|flag| flag.env(None)).get_matches_from(["defaults"]);
    Settings::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
}
