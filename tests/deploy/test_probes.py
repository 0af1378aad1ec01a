"""Clients cannot make a pod fail its probes."""

import socket

import pytest
from chart import Release
from node import Node
from processes import get
from writ_dev import DEADLINE, eventually


@pytest.mark.parametrize(
    ("settings", "open_files", "held"),
    [({"max-connections": 20}, 1024, 40), ({}, 128, 64)],
    ids=["max-connections", "descriptors"],
)
def test_a_pod_whose_connections_are_all_taken_passes_its_probes(
    production, machine, settings, open_files, held
):
    node = Node(machine)
    node.secrets = production.node.secrets
    slow = {"request-timeout": "1h", "idle-timeout": "1h", "max-connection-age": "1h"}
    api = {"settings": settings | slow, "shutdownDelaySeconds": 0}
    node.apply(Release(production.values | {"tls": {}, "tracing": {}, "api": api}))
    (container,) = node.pods["api"]["spec"]["containers"]
    container["command"][:0] = ["sh", "-c", f'ulimit -n {open_files} && exec "$0"']
    pod = node.run("api")
    pod.until("readinessProbe")

    def connections():
        lines = (get(f"http://{pod.address('ops')}/metrics") or "").splitlines()
        return sum(int(line.split()[1]) for line in lines if line.startswith("writ_connections"))

    clients = []
    for port in ["grpc", "http"] * 80:
        host, number = pod.address(port).split(":")
        clients.append(machine.enter_context(socket.create_connection((host, number), DEADLINE)))
    eventually("the pod holds all that it can", lambda: connections() == held)
    assert pod.passes("livenessProbe") and pod.passes("readinessProbe")
    assert ("limit on open files" in pod.process.log()) == (not settings)

    for client in clients:
        client.close()
    eventually("it serves again", lambda: get(f"http://{pod.address('http')}/openapi.json"))
    pod.process.child.terminate()
    pod.process.must_succeed()
