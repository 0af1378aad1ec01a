//! `writ audit list` and `export`.

use std::io::{self, BufWriter, ErrorKind, Write};

use chrono::{DateTime, Utc};
use writ_daemon::Role;
use writ_platform::audit::{self, Filter, Found, Logged, Search, Wanted};
use writ_platform::evidence::EvidenceError;
use writ_platform::log::Span;

use crate::evidence::arguments::{Limit, WorldFilter};
use crate::frame::layout::{excerpt, listing};
use crate::text::{Table, parse_time, printable, when};
use crate::{Failure, Output, Session};

#[derive(clap::Args)]
pub struct FilterArgs {
    #[command(flatten)]
    world: WorldFilter,
    /// Only decisions from this time on: an age such as 2h, or an RFC 3339 time
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    since: Option<DateTime<Utc>>,
    /// Only decisions before this time
    #[arg(long, value_name = "WHEN", value_parser = parse_time)]
    until: Option<DateTime<Utc>>,
    /// Only decisions about this action
    #[arg(long, value_name = "NAME")]
    action: Option<String>,
    /// Only this status: GREEN, GREEN_SKIP, YELLOW, RED, or REFUSED for integrity refusals
    #[arg(long)]
    status: Option<Wanted>,
    /// Only decisions that the caller gave this request_id
    #[arg(long, value_name = "ID")]
    request_id: Option<String>,
}

impl FilterArgs {
    async fn checked(self, session: &Session) -> Result<Filter, Failure> {
        let Self { world, since, until, action, status, request_id } = self;
        let span = Span { world: world.checked(session).await?, since, until };
        Ok(Filter { span, action, status, request_id })
    }
}

pub async fn list(args: FilterArgs, limit: &Limit, session: &Session) -> Result<Output, Failure> {
    let pool = session.pool(Role::Platform).await?;
    let Found { mut records, damaged } =
        audit::newest(&pool, args.checked(session).await?, limit.to_fetch() as usize).await?;
    let more = limit.cut(&mut records);
    let mut table =
        Table::new(["DECISION", "TIME", "WORLD", "ACTION", "V", "STATUS", "RULE", "REQUEST"]);
    for record in &records {
        let Logged { decision_id, world, action, world_model_version: version, rule_id, .. } =
            record;
        let (time, request) = (when(record.time), excerpt(&record.request_id));
        table.row([
            decision_id,
            &time,
            world,
            action,
            version,
            &record.answer(),
            rule_id,
            &request,
        ]);
    }
    Ok(unless_damaged(listing("decisions", &records, more, table), warn(&damaged)))
}

pub async fn export(args: FilterArgs, session: &Session) -> Result<Output, Failure> {
    let pool = session.pool(Role::Platform).await?;
    let mut search = Search::whole_records(&pool, args.checked(session).await?).await?;
    let mut sink = Sink { out: BufWriter::new(io::stdout()), as_array: session.json(), written: 0 };
    let mut incomplete = false;
    let written = loop {
        match search.next(&pool).await {
            Ok(Some(found)) => {
                incomplete |= warn(&found.damaged);
                if let Err(error) = found.records.iter().try_for_each(|record| sink.write(record)) {
                    break Err(error);
                }
            }
            Ok(None) => break sink.finish(),
            Err(error) if sink.written == 0 => return Err(error.into()),
            // An error value after the records would make two JSON values of the output.
            Err(error) => {
                incomplete = warn(&[error.into()]);
                break sink.finish();
            }
        }
    };
    match written {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Failure::new("io", format!("cannot write the export: {error}")))
        }
        _ => Ok(unless_damaged(Output::streamed(), incomplete)),
    }
}

/// Says what is left out of the result, and returns whether anything is.
fn warn(faults: &[EvidenceError]) -> bool {
    for fault in faults {
        let _unheard = writeln!(io::stderr(), "error: {}", printable(&fault.to_string()));
    }
    !faults.is_empty()
}

fn unless_damaged(output: Output, incomplete: bool) -> Output {
    if incomplete { output.failed() } else { output }
}

struct Sink {
    out: BufWriter<io::Stdout>,
    as_array: bool,
    written: u64,
}

impl Sink {
    fn write(&mut self, record: &Logged) -> io::Result<()> {
        if self.as_array {
            self.out.write_all(if self.written == 0 { b"[" } else { b"," })?;
        }
        self.written += 1;
        // JSON lets a caller's text hold these as they are, but a terminal obeys some of them, and
        // many readers end a line at others.
        let is_unsafe = |c| matches!(c, '\u{7f}'..='\u{9f}' | '\u{2028}' | '\u{2029}');
        let (line, mut plain_from) = (serde_json::to_string(record)?, 0);
        for (at, c) in line.char_indices().filter(|(_, c)| is_unsafe(*c)) {
            write!(self.out, "{}\\u{:04x}", &line[plain_from..at], u32::from(c))?;
            plain_from = at + c.len_utf8();
        }
        writeln!(self.out, "{}", &line[plain_from..])
    }

    fn finish(&mut self) -> io::Result<()> {
        if self.as_array {
            writeln!(self.out, "{}]", if self.written == 0 { "[" } else { "" })?;
        }
        self.out.flush()
    }
}
