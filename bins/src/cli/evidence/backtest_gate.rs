//! What a backtest's result is held to, and when it says too little to go by.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use writ_platform::backtest::Report;

use crate::frame::layout::{number, share};
use crate::text::count;

/// With fewer, a change to one decision in a hundred is likely to be missed.
const FEW_DECISIONS: u64 = 100;

#[derive(clap::Args)]
#[command(about = None, long_about = None)]
pub struct Gate {
    /// Fail if more than this changes: a share of what was replayed such as 1%, or a count
    #[arg(long, value_name = "LIMIT")]
    max_changed: Option<Amount>,
    /// What counts towards --max-changed [default: status]
    #[arg(long, value_name = "WHAT", requires = "max_changed")]
    changes: Option<Counted>,
    /// Fail if less than this was replayed: a share of the logged decisions such as 90%, or a count
    #[arg(long, value_name = "LIMIT")]
    min_replayed: Option<Amount>,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Counted {
    /// Another status
    Status,
    /// Another status, work frame or rule
    Any,
}

#[derive(Clone, Copy)]
enum Amount {
    /// In millionths of a per cent, so that a share right at the limit is not lost to rounding.
    Share(u64),
    Count(u64),
}

impl Gate {
    /// The flags that set a limit, if any do.
    pub fn flags(&self) -> Option<String> {
        let flags = [(self.max_changed, "--max-changed"), (self.min_replayed, "--min-replayed")];
        let set: Vec<_> =
            flags.into_iter().filter_map(|(limit, flag)| limit.map(|_| flag)).collect();
        (!set.is_empty()).then(|| set.join(" and "))
    }

    /// Why the report does not pass. A gate that could see nothing does not open.
    pub fn objection(&self, report: &Report) -> Option<String> {
        let too_few = self.min_replayed.and_then(|least| too_few(least, report));
        self.max_changed.and_then(|most| self.too_many(most, report)).or(too_few)
    }

    fn too_many(&self, most: Amount, report: &Report) -> Option<String> {
        let (replayed, counts_any) = (report.replayed, self.changes == Some(Counted::Any));
        let changed = if counts_any { report.changed_at_all() } else { report.changed };
        let unknown = if counts_any { report.work_frames_unknown() } else { 0 };
        if most.compare(changed, replayed).is_gt() {
            let (count, share) = (number(changed), share(changed, replayed));
            Some(format!("{count} changed ({share}), and --max-changed is {most}"))
        } else if most.compare(changed + unknown, replayed).is_gt() {
            let (changed, unknown) = (number(changed), number(unknown));
            Some(format!(
                "{changed} changed and {unknown} more may have, and --max-changed is {most}"
            ))
        } else if report.unreadable_batches > 0 {
            Some("part of the log could not be read".to_owned())
        } else {
            let is_blind = replayed == 0 && report.not_replayable > 0;
            is_blind.then(|| "none of the logged decisions could be replayed".to_owned())
        }
    }
}

fn too_few(least: Amount, report: &Report) -> Option<String> {
    // An empty log gives no share of anything.
    let (replayed, logged) = (report.replayed, report.replayed + report.not_replayable);
    if least.compare(replayed, logged.max(1)).is_lt() {
        let (replayed, logged) = (number(replayed), count(number(logged), "logged decision"));
        Some(format!("it replayed {replayed} of {logged}, and --min-replayed is {least}"))
    } else {
        let is_share = matches!(least, Amount::Share(1..));
        (is_share && report.unreadable_batches > 0)
            .then(|| "part of the log could not be read".to_owned())
    }
}

/// Why the result says less than it seems to.
pub fn warnings(report: &Report) -> Vec<String> {
    let Report { replayed, not_replayable, .. } = *report;
    let warning = match replayed {
        0 => "nothing was replayed, so this says nothing about the version".to_owned(),
        _ if replayed < not_replayable => {
            let share = share(replayed, replayed + not_replayable);
            format!("only {share} of the logged decisions could be replayed")
        }
        1..FEW_DECISIONS => format!("it replayed only {}", count(replayed, "decision")),
        _ => return Vec::new(),
    };
    vec![warning + "; to fail on that, use --min-replayed"]
}

impl Amount {
    /// How `part` of `whole` stands to this amount.
    fn compare(self, part: u64, whole: u64) -> Ordering {
        match self {
            Self::Count(count) => part.cmp(&count),
            Self::Share(millionths) => {
                (u128::from(part) * 100_000_000).cmp(&(u128::from(millionths) * u128::from(whole)))
            }
        }
    }
}

impl FromStr for Amount {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let amount = match text.trim().strip_suffix('%') {
            None => text.trim().parse().ok().map(Self::Count),
            Some(percent) => (percent.trim().parse::<f64>().ok())
                .filter(|percent| (0.0..=100.0).contains(percent))
                .map(|percent| Self::Share((percent * 1e6).round() as u64)),
        };
        amount.ok_or("write a share from 0% to 100%, or a whole number of decisions")
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Count(count) => f.write_str(&number(count)),
            Self::Share(millionths) => write!(f, "{}%", millionths as f64 / 1e6),
        }
    }
}
