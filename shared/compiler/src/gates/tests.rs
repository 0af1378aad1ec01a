//! Runs a world's tests of one action.

use chrono::{DateTime, Utc};
use serde::Serialize;
use writ_sandbox::{Input, Module, RunError};

use super::{Gate, expectation};
use crate::diagnostic::{Report, clip_message, quoted};
use crate::model::{Test, did_you_mean};

/// `request.time` where a test sets none: 2026-01-01T00:00:00Z. With the clock's time, a world
/// could pass today and fail tomorrow.
pub(super) const DEFAULT_TIME: DateTime<Utc> =
    DateTime::from_timestamp_nanos(1_767_225_600_000_000_000);

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct TestResult {
    pub name: String,
    pub action: String,
    pub passed: bool,
    /// In words, such as "RED by the rule `embargo`".
    pub expected: String,
    pub actual: String,
    pub fuel: u64,
}

pub(super) struct TestRun {
    /// Each with the test's index in the world.
    pub results: Vec<(usize, TestResult)>,
    /// For each rule, whether it matched in some test.
    pub triggered: Vec<bool>,
    pub over_budget: bool,
    reads_time: bool,
}

impl TestRun {
    pub fn of(
        module: &Module,
        reads_time: bool,
        tests: &[(usize, &Test)],
        report: &mut Report<'_>,
    ) -> Self {
        let triggered = vec![false; module.manifest().action.rules.len()];
        let mut run = Self { results: Vec::new(), triggered, over_budget: false, reads_time };
        for &(index, test) in tests {
            let result = run.one(module, test, report);
            run.results.push((index, result));
        }
        run
    }

    fn one(&mut self, module: &Module, test: &Test, report: &mut Report<'_>) -> TestResult {
        // Explaining runs every rule. So it shows which match, and costs what the dearest call does.
        let answer =
            module.decide(Input::Json(&test.context), test.time.unwrap_or(DEFAULT_TIME), true);
        let (passed, mut actual) = match &answer {
            Ok(verdict) => {
                for (triggered, rule) in self.triggered.iter_mut().zip(&verdict.trace) {
                    *triggered |= rule.matched && rule.error.is_none();
                }
                (
                    expectation::is_met(&test.expect, verdict),
                    expectation::actual(&test.expect, verdict),
                )
            }
            Err(error) => {
                self.over_budget |= matches!(error, RunError::BudgetExceeded(_));
                (false, format!("no answer: {error}"))
            }
        };
        clip_message(&mut actual);
        let expected = expectation::expected(&test.expect);
        if !passed {
            let name = quoted(&test.name);
            let message = format!("the test {name} failed: expected {expected}; got {actual}");
            let diagnostics = answer.as_ref().ok().map(|verdict| verdict.diagnostics.join("; "));
            let default_time = (self.reads_time && test.time.is_none())
                .then(|| format!("this test sets no `time`, so request.time is {DEFAULT_TIME:?}"));
            let help = unknown_rule(module, test)
                .or(diagnostics.filter(|text| !text.is_empty()))
                .or(default_time);
            report.error(test.expect.span, message).maybe_help(help);
        }
        let fuel = answer.map_or(0, |verdict| verdict.fuel);
        TestResult {
            name: test.name.clone(),
            action: test.action.clone(),
            passed,
            expected,
            actual,
            fuel,
        }
    }

    pub fn gate(&self) -> Gate {
        let passed = self.results.iter().filter(|(_, result)| result.passed).count();
        let all = self.results.len();
        Gate::new("tests", passed == all, format!("{passed} of {all} passed"))
    }
}

fn unknown_rule(module: &Module, test: &Test) -> Option<String> {
    let expected = test.expect.rule.as_deref().filter(|id| !id.is_empty())?;
    let ids = module.manifest().action.rules.iter().map(|rule| rule.id.as_str());
    if ids.clone().any(|id| id == expected) {
        return None;
    }
    did_you_mean(expected, ids)
        .or_else(|| Some(format!("this action has no rule {}", quoted(expected))))
}
