"""The life of a release with the bundled Postgres, from its install to an upgrade."""

import os

from chart import DAEMONS, Release, profile
from databases import Postgres
from node import Node
from workstation import PAYMENTS, Workstation
from writ_dev import eventually


def start_postgres(node, port):
    """Does with the StatefulSet's variables what the Postgres image does."""
    variables = node.variables(node.pods["postgres"]["spec"]["containers"][0])
    user, password = variables["POSTGRES_USER"], variables["POSTGRES_PASSWORD"]
    return Postgres(node.machine, port, user, password, variables["POSTGRES_DB"])


def follow(notes, operator, endpoint):
    """Runs the lines of the notes that call `writ`. The others only forward ports."""
    lines = [
        line for line in notes.splitlines() if line.startswith(("  writ ", "  export WRIT_API"))
    ]
    path = os.environ["WRIT_BIN"] + os.pathsep + os.environ["PATH"]
    return operator.run("bash", "-ec", "\n".join(lines), PATH=path, WRIT_ENDPOINT=endpoint)


def stop(node, name, daemon):
    daemon.process.child.terminate()
    daemon.process.must_succeed(node.pods[name]["spec"]["terminationGracePeriodSeconds"])


def test_install_first_decision_upgrade_and_outage(machine):
    node, operator, port = Node(machine), Workstation(machine), machine.port()
    node.hosts["writ-postgres:5432"] = f"127.0.0.1:{port}"
    node.config_maps["payments"] = {"world.yaml": PAYMENTS}
    node.secrets["writ-approver"] = operator.approver_secret
    values = profile(
        "trial",
        trustedKeys=[operator.public_key],
        database={"bundled": {"password": "a b+@/#"}},
        api={"shutdownDelaySeconds": 1, "settings": {"lease": "5s"}},
    )
    release = Release(values)
    node.apply(release)

    # Helm starts everything at once, so the daemons may be first.
    daemons = {name: node.run(name) for name in DAEMONS}
    for daemon in daemons.values():
        daemon.until("livenessProbe")
        assert not daemon.passes("readinessProbe")
    postgres = start_postgres(node, port)
    operator.environment["WRIT_DATABASE_URL"] = daemons["api"].variables["WRIT_DATABASE_URL"]
    node.run("migrate").process.must_succeed()
    for daemon in daemons.values():
        daemon.until("readinessProbe")
    node.run("handover").process.must_succeed()

    endpoint = daemons["api"].address("grpc")
    assert "needs-approval" in follow(release.notes, operator, endpoint)
    assert operator.small_payment(endpoint) == "GREEN"
    assert "All is well" in node.run("doctor").process.must_succeed()

    # An upgrade to a new generation, with a change that is made while no relay would take it.
    node.apply(Release(values | {"generation": 1}, revision=2))
    node.run("migrate").process.must_succeed()
    for name, old in daemons.items():
        daemons[name] = node.run(name)
        daemons[name].until("readinessProbe")
        stop(node, name, old)
    operator.writ("revoke", "acme/first-world", "1", "--force")
    assert operator.writ("outbox", "stats")["pending"] > 0
    node.run("handover").process.must_succeed()
    operator.writ("wait", "acme/first-world")
    assert operator.small_payment(daemons["api"].address("grpc")) == "GREEN"
    assert "running in generation 1" in node.run("doctor").process.must_succeed()

    # With Postgres gone a pod leaves the Service, and nothing is restarted.
    postgres.stop()
    eventually("the pod is not ready", lambda: not daemons["api"].passes("readinessProbe"))
    assert all(daemon.passes("livenessProbe") for daemon in daemons.values())
