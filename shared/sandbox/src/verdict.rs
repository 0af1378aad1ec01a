//! The answer: picks the winner among the rules that a module reported, and fills the work frame.

use serde_json::{Map, Value as Json};
use writ_bundle::abi::Fault;
use writ_bundle::{Aggregation, Manifest, Rule, Status, Value};

use crate::RunError;
use crate::context::Gaps;
use crate::host::Report;
use crate::instance::Instance;

const GATHER_EVIDENCE: &str = "gather_evidence_and_retry";
const INCOMPLETE_REASON: &str = "The context lacks attributes that the rules need.";
const FAILED_REASON: &str = "The rule failed as it ran.";

/// It borrows from its module, so that most decisions allocate nothing.
#[derive(Clone, Debug, PartialEq)]
pub struct Verdict<'m> {
    pub status: Status,
    /// `None` where the default stands or the context is incomplete.
    pub rule: Option<&'m Rule>,
    /// Dotted paths of the attributes that were absent or did not fit.
    pub missing: Vec<&'m str>,
    /// The ids of the rules that failed as they ran.
    pub failed_rules: Vec<&'m str>,
    pub diagnostics: Vec<String>,
    pub outputs: Vec<Output<'m>>,
    /// With `explain`, every rule in the order of the file.
    pub trace: Vec<RuleTrace<'m>>,
    pub fuel: u64,
    action: &'m str,
    winner_failed: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Output<'m> {
    pub name: &'m str,
    pub value: Value,
    /// It is made from a sensitive attribute, so only the caller may see it.
    pub sensitive: bool,
}

/// A rule that fails counts as a YELLOW match, and is shown as one.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RuleTrace<'m> {
    pub rule_id: &'m str,
    pub matched: bool,
    pub outcome: Status,
    pub error: Option<String>,
}

impl<'m> Verdict<'m> {
    fn new(manifest: &'m Manifest, status: Status) -> Self {
        Self {
            status,
            rule: None,
            missing: Vec::new(),
            failed_rules: Vec::new(),
            diagnostics: Vec::new(),
            outputs: Vec::new(),
            trace: Vec::new(),
            fuel: 0,
            action: &manifest.action.name,
            winner_failed: false,
        }
    }

    /// Empty where no rule decided.
    pub fn rule_id(&self) -> &'m str {
        self.rule.map_or("", |rule| &rule.id)
    }

    pub fn reason(&self) -> &'m str {
        match self.rule {
            Some(_) if self.winner_failed => FAILED_REASON,
            Some(rule) => &rule.reason,
            None if self.missing.is_empty() => "",
            None => INCOMPLETE_REASON,
        }
    }

    /// A rule that failed allows nothing, since nobody knows whether it matched.
    pub fn allowed_actions(&self) -> impl Iterator<Item = &'m str> + use<'m> {
        let listed = self.rule.filter(|_| !self.winner_failed).map_or(&[][..], |rule| &rule.allow);
        let added = match self.status {
            Status::Green => Some(self.action),
            _ => (!self.missing.is_empty()).then_some(GATHER_EVIDENCE),
        };
        with_added(listed, added)
    }

    pub fn forbidden_actions(&self) -> impl Iterator<Item = &'m str> + use<'m> {
        let listed = self.rule.map_or(&[][..], |rule| &rule.forbid);
        with_added(listed, (self.status >= Status::Yellow).then_some(self.action))
    }

    /// For the caller.
    pub fn outputs_json(&self) -> Map<String, Json> {
        to_json(self.outputs.iter())
    }

    /// For anyone else: without those that are made from a sensitive attribute.
    pub fn loggable_outputs(&self) -> Map<String, Json> {
        to_json(self.outputs.iter().filter(|output| !output.sensitive))
    }
}

fn with_added<'m>(listed: &'m [String], added: Option<&'m str>) -> impl Iterator<Item = &'m str> {
    let added = added.filter(|added| !listed.iter().any(|action| action == added));
    listed.iter().map(String::as_str).chain(added)
}

fn to_json<'a>(outputs: impl Iterator<Item = &'a Output<'a>>) -> Map<String, Json> {
    outputs.map(|output| (output.name.to_owned(), output.value.to_json())).collect()
}

pub(crate) fn incomplete<'m>(manifest: &'m Manifest, gaps: Gaps<'m>) -> Verdict<'m> {
    let Gaps { paths: missing, diagnostics } = gaps;
    Verdict { missing, diagnostics, ..Verdict::new(manifest, Status::Yellow) }
}

pub(crate) fn from_reports<'m>(
    manifest: &'m Manifest,
    instance: &mut Instance,
    fuel: u64,
    budget: u64,
    explain: bool,
) -> Result<Verdict<'m>, RunError> {
    let action = &manifest.action;
    let mut verdict = Verdict { fuel, ..Verdict::new(manifest, action.default) };
    let reports = instance.reports();
    reports.sort_unstable_by_key(|report| report.rule);
    if explain {
        verdict.trace = trace(manifest, reports)?;
    }
    // Rules after the first match run only for the trace, and must not change the answer.
    let counted = match action.aggregation {
        Aggregation::FirstMatch => &reports[..reports.len().min(1)],
        Aggregation::WinnerTakesAll => reports,
    };
    for report in counted.iter().filter(|report| report.failed()) {
        let id = &action.rules[report.rule].id;
        verdict.failed_rules.push(id);
        verdict.diagnostics.push(format!("rule {id} failed: {}", describe(manifest, report)?));
    }
    let rank = |report: &&Report| {
        let rule = &action.rules[report.rule];
        action.aggregation.rank(report.rule, rule.tier, outcome(rule, report))
    };
    if let Some(&winner) = counted.iter().min_by_key(rank) {
        let rule = &action.rules[winner.rule];
        verdict.status = outcome(rule, &winner);
        verdict.rule = Some(rule);
        verdict.winner_failed = winner.failed();
        if !winner.failed() && !rule.outputs.is_empty() {
            let values = instance.outputs(winner.result as u32, budget)?;
            verdict.outputs = outputs(manifest, rule, &values)?;
        }
    }
    Ok(verdict)
}

fn outcome(rule: &Rule, report: &Report) -> Status {
    if report.failed() { Status::Yellow } else { rule.outcome }
}

fn describe(manifest: &Manifest, report: &Report) -> Result<String, RunError> {
    Fault::decode(report.result)
        .and_then(|(fault, site)| Some(format!("{fault} in `{}`", manifest.sites.get(site)?)))
        .ok_or_else(|| RunError::misbehaved("it reported an error that does not exist"))
}

fn trace<'m>(manifest: &'m Manifest, reports: &[Report]) -> Result<Vec<RuleTrace<'m>>, RunError> {
    let rules = &manifest.action.rules;
    let unmatched = |rule: &'m Rule| RuleTrace {
        rule_id: &rule.id,
        matched: false,
        outcome: rule.outcome,
        error: None,
    };
    let mut trace: Vec<_> = rules.iter().map(unmatched).collect();
    for report in reports {
        let entry = &mut trace[report.rule];
        entry.matched = true;
        entry.outcome = outcome(&rules[report.rule], report);
        entry.error = report.failed().then(|| describe(manifest, report)).transpose()?;
    }
    Ok(trace)
}

fn outputs<'m>(
    manifest: &Manifest,
    rule: &'m Rule,
    values: &[Value],
) -> Result<Vec<Output<'m>>, RunError> {
    if values.len() != rule.outputs.len() {
        return Err(RunError::misbehaved("a rule gave the wrong number of outputs"));
    }
    let sensitive = manifest.sensitive_outputs.get(&rule.id);
    let output = |(name, value): (&'m String, &Value)| Output {
        name,
        value: value.clone(),
        sensitive: sensitive.is_some_and(|names| names.contains(name)),
    };
    Ok(rule.outputs.keys().zip(values).map(output).collect())
}
