"""A release with the production values, whose pools go through PgBouncer."""

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor

from databases import psql, url
from processes import get
from production import LOGINS, PASSWORD, REPORTS_TOKEN
from workstation import PAYMENTS
from writ_dev import binary, eventually


def test_a_world_from_git_is_decided_over_mutual_tls(production):
    assert production.decide_over_grpc() == {"GREEN"}
    assert production.decide_over_http()["status"] == "GREEN"


def test_helm_test_passes(production):
    assert "All is well" in production.node.run("doctor").process.must_succeed()


def test_the_source_reports_are_served_with_the_token(production):
    address = production.daemons["uploader"].address("http")
    report = f"http://{address}/v1/worlds/acme/payments/readiness"
    assert json.loads(get(report, authorization=f"Bearer {REPORTS_TOKEN}"))["fingerprint"]
    assert get(report) is None


def test_every_daemon_works_through_pgbouncer_in_transaction_mode(production):
    operator = production.operator
    logged_before = operator.writ("audit", "verify")["decisions"]
    with ThreadPoolExecutor(4) as callers:
        load = [callers.submit(production.decide_over_grpc, 100) for _ in range(4)]
        for number in range(8):
            folder = production.worlds / f"pooled-{number}"
            folder.mkdir()
            source = PAYMENTS.replace("domain: payments", f"domain: {folder.name}")
            (folder / "world.yaml").write_text(source)
    assert [it.result() for it in load] == [{"GREEN"}] * 4

    in_force = "SELECT count(activation) FROM platform.world_model_active_version"
    in_force += " WHERE domain LIKE 'pooled-%'"
    eventually("the worlds are in force", lambda: psql(production.owner, in_force) == [["8"]])
    assert operator.writ("wait", "acme/pooled-7")["pods"] == 1
    operator.writ("resync")
    production.until_settled()
    eventually(
        "the decisions are in the log",
        lambda: operator.writ("audit", "verify")["decisions"] >= logged_before + 400,
    )

    assert set(LOGINS.values()) <= {
        row[1] for row in psql(production.pooler.console, "SHOW SERVERS")
    }
    assert "prepared statement" not in production.postgres.process.log()
    for daemon in production.daemons.values():
        metrics = get(f"http://{daemon.address('ops')}/metrics")
        listeners = [line for line in metrics.splitlines() if line.startswith("writ_listener_up")]
        assert listeners and all(line.endswith(" 1") for line in listeners)
        assert "error returned from database" not in daemon.process.log()


def test_the_doctor_finds_a_pooler_that_swallows_listen(production):
    pooled = url("writ", PASSWORD, production.pooler.port)
    command = [binary("writ"), "doctor", "--json", "--timeout=2s", f"--listen-url={pooled}"]
    run = subprocess.run(command, env=production.operator.environment, capture_output=True)
    (listen,) = [check for check in json.loads(run.stdout)["checks"] if check["name"] == "listen"]
    assert (run.returncode, listen["status"]) == (1, "failed")
    assert "passes no pooler" in listen["findings"][0]["advice"]
