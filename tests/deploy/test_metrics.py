"""The dashboards, the rules and docs/metrics.md, against what a running Writ exports."""

import json
import re
import subprocess
import time

import pytest
from chart import CHART
from processes import get, tool
from prometheus import Prometheus
from workstation import PAYMENTS
from writ_dev import DEADLINE, ROOT, eventually

DASHBOARDS = sorted(path.name for path in CHART.glob("dashboards/*.json"))


@pytest.fixture(scope="module")
def prometheus(production):
    return Prometheus(production)


def panels(production, name):
    return json.loads(production.release.one("ConfigMap", "dashboards")["data"][name])["panels"]


def as_grafana_sends(target):
    return target["expr"].replace("$namespace", "rules").replace("$__rate_interval", "1m")


def put_under_load(production):
    """Decisions, a refusal, and a change of rules."""
    changed = PAYMENTS.replace("embargo.", f"embargo since {time.time()}.")
    (production.worlds / "payments/world.yaml").write_text(changed)
    assert production.decide_over_grpc(200) == {"GREEN"}
    assert production.decide_over_http("no-such-action")["reason"] == "ACTION_NOT_FOUND"


@pytest.mark.parametrize("name", DASHBOARDS)
def test_every_query_of_a_dashboard_returns_data(production, prometheus, name):
    empty = [as_grafana_sends(it) for panel in panels(production, name) for it in panel["targets"]]
    assert len(empty) >= 12
    end = time.monotonic() + DEADLINE
    while empty := [query for query in empty if not prometheus.query(query)]:
        assert time.monotonic() < end, f"no data from {empty}"
        put_under_load(production)


def colour(prometheus, panel):
    (value,) = prometheus.query(as_grafana_sends(panel["targets"][0])) or [None]
    base, *steps = panel["fieldConfig"]["defaults"]["thresholds"]["steps"]
    return value is not None and [base, *(it for it in steps if value >= it["value"])][-1]["color"]


def test_all_well_is_a_green_top_row_and_a_broken_source_shows(production, prometheus):
    top = [it for name in DASHBOARDS for it in panels(production, name) if it["gridPos"]["y"] == 0]

    def not_green():
        return [panel["title"] for panel in top if colour(prometheus, panel) != "green"]

    eventually("the top rows are green", lambda: not not_green())
    assert not prometheus.query('ALERTS{alertstate="firing"}')

    source = production.worlds / "payments/world.yaml"
    source.write_text(PAYMENTS.replace("context.amount == 0", "context.amout == 0"))
    try:
        eventually("the row shows it", lambda: not_green() == ["Broken worlds"])
        eventually("it alerts", lambda: prometheus.query('ALERTS{alertname="WritSourceBroken"}'))
    finally:
        source.write_text(PAYMENTS)


def test_every_series_that_a_rule_reads_exists_while_all_is_well(production, prometheus):
    rules = [rule for group in prometheus.ask("rules")["groups"] for rule in group["rules"]]
    assert [rule["lastError"] for rule in rules if rule.get("lastError")] == []
    selector = r"(?<![:\w])writ_\w+(?:\{[^}]*\})?"
    for series in {it for rule in rules for it in re.findall(selector, rule["query"])}:
        assert prometheus.query(series), f"there is no {series}"
        for label, options in re.findall(r'(\w+)=~"([\w|]+)"', series):
            for option in options.split("|"):
                assert prometheus.query(f'{series.split("{")[0]}{{{label}="{option}"}}'), option


def test_activation_lag_can_be_seen_without_the_relay(prometheus):
    labels = 'instance="writ-uploader-0", event_type="world_model_version_activated"'
    assert prometheus.query(f"writ_outbox_oldest_event_age_seconds{{{labels}}}")


def exposition(production):
    return [
        get(f"http://{daemon.address('ops')}/metrics") for daemon in production.daemons.values()
    ]


def test_metrics_follow_prometheus_naming_rules_and_resolve_50_microseconds(production):
    texts = exposition(production)
    for text in texts:
        check = [tool("promtool"), "check", "metrics"]
        run = subprocess.run(check, input=text, text=True, capture_output=True)
        assert run.returncode == 0, run.stderr
    assert 'writ_request_duration_seconds_bucket{method="Decide",le="0.00005"}' in texts[0]


def test_the_docs_list_every_metric(production):
    exported = set(re.findall(r"^# TYPE (\w+)", "\n".join(exposition(production)), re.M))
    documented = set(re.findall(r"`(writ_\w+)", (ROOT / "docs/metrics.md").read_text()))
    assert exported - documented == set()
