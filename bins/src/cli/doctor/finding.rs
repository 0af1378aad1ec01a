//! What a check found, and how it is shown.

use std::fmt::{self, Display};
use std::time::Duration;

use serde::Serialize;
use writ_bundle::Status;

use crate::text::{count, paint_as, printable};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
enum Severity {
    Ok,
    Warning,
    Failed,
}

#[derive(Serialize)]
pub struct Finding {
    status: Severity,
    message: String,
    /// What to do about it.
    advice: Option<String>,
}

impl Finding {
    pub fn ok(message: impl Into<String>) -> Self {
        Self { status: Severity::Ok, message: message.into(), advice: None }
    }

    pub fn warning(message: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { status: Severity::Warning, message: message.into(), advice: Some(advice.into()) }
    }

    pub fn failed(message: impl Into<String>, advice: impl Into<String>) -> Self {
        Self { status: Severity::Failed, ..Self::warning(message, advice) }
    }

    /// Writ's errors end in their advice, after a semicolon.
    pub fn of_error(error: impl Display) -> Self {
        let text = error.to_string();
        let (message, advice) = text.rsplit_once("; ").unwrap_or((&text, "try again"));
        Self::failed(message, advice)
    }
}

#[derive(Serialize)]
pub struct Check {
    name: &'static str,
    status: Severity,
    findings: Vec<Finding>,
}

impl Check {
    /// Good news is kept only where there is no other.
    pub fn new(name: &'static str, mut findings: Vec<Finding>) -> Self {
        let status = findings.iter().map(|finding| finding.status).max().unwrap_or(Severity::Ok);
        findings.retain(|finding| status == Severity::Ok || finding.status != Severity::Ok);
        Self { name, status, findings }
    }

    /// A check that cannot be made has failed, and the others still run.
    pub async fn run(
        name: &'static str,
        limit: Duration,
        check: impl Future<Output = sqlx::Result<Vec<Finding>>>,
    ) -> Self {
        let (cause, advice) = match tokio::time::timeout(limit, check).await {
            Ok(Ok(findings)) => return Self::new(name, findings),
            Ok(Err(error)) => (
                error.as_database_error().map_or(error.to_string(), |it| it.message().to_owned()),
                "mend the failures above, and connect straight to Postgres, past any pooler",
            ),
            Err(_) => (
                format!("no answer within {limit:?}"),
                "look for a lock or an overload in Postgres, or raise --timeout",
            ),
        };
        Self::new(name, vec![Finding::failed(format!("could not check: {cause}"), advice)])
    }
}

pub struct Report(pub Vec<Check>);

impl Report {
    pub fn is_ok(&self) -> bool {
        self.checks_with(Severity::Failed) == 0
    }

    fn checks_with(&self, status: Severity) -> usize {
        self.0.iter().filter(|check| check.status == status).count()
    }
}

impl Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for Check { name, findings, .. } in &self.0 {
            for Finding { status, message, advice } in findings {
                let mark = match status {
                    Severity::Ok => paint_as(Status::Green, "ok     "),
                    Severity::Warning => paint_as(Status::Yellow, "warning"),
                    Severity::Failed => paint_as(Status::Red, "FAILED "),
                };
                writeln!(f, "{mark}  {name:8}  {}", printable(message))?;
                for line in advice.iter().flat_map(|advice| advice.lines()) {
                    writeln!(f, "{:21}{}", "", printable(line))?;
                }
            }
        }
        match [Severity::Failed, Severity::Warning].map(|status| self.checks_with(status)) {
            [0, 0] => write!(f, "\nAll is well."),
            [0, warned] => {
                write!(f, "\nWrit works, with a warning from {}.", count(warned, "check"))
            }
            [failed, _] => write!(f, "\n{} failed.", count(failed, "check")),
        }
    }
}
