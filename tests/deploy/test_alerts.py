"""Each alert fires, stays quiet, and has a runbook."""

import re
import subprocess
from pathlib import Path

import pytest
from chart import CHART, Release, load, profile
from processes import tool
from writ_dev import ROOT

CASES = sorted((Path(__file__).parent / "alerts").glob("*.yaml"))


def alerts(groups):
    return [rule for group in groups for rule in group["rules"] if "alert" in rule]


ALERTS = [it for path in sorted(CHART.glob("rules/*.yaml")) for it in alerts(load(path)["groups"])]


@pytest.mark.parametrize("cases", CASES, ids=lambda path: path.stem)
def test_promtool_passes(cases):
    run = subprocess.run([tool("promtool"), "test", "rules", cases], text=True, capture_output=True)
    assert run.returncode == 0, run.stdout + run.stderr


@pytest.mark.parametrize("alert", ALERTS, ids=lambda alert: alert["alert"])
def test_an_alert_is_shown_firing_and_quiet_and_has_its_runbook(alert):
    cases = [case for path in CASES for it in load(path)["tests"] for case in it["alert_rule_test"]]
    fires = {bool(it.get("exp_alerts")) for it in cases if it["alertname"] == alert["alert"]}
    assert fires == {True, False}

    page, anchor = alert["annotations"]["runbook_url"].split("#")
    headings = re.findall(r"^## (.*)", (ROOT / page).read_text(), re.M)
    assert anchor in [heading.lower().replace(" ", "-") for heading in headings]


def test_the_prometheus_rule_is_these_alerts_with_links_that_can_be_followed():
    rendered = Release(profile("production")).one("PrometheusRule", "alerts")["spec"]["groups"]
    base = "https://git.example.com/writ/blob/main/"
    assert [(it["expr"], it["annotations"]["runbook_url"]) for it in alerts(rendered)] == [
        (it["expr"], base + it["annotations"]["runbook_url"]) for it in ALERTS
    ]
