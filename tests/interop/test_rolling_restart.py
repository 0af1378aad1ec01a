"""A stock gRPC client that balances over the pods, with no retry policy, notices no restart."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from threading import Event

import grpc
from test_grpc import Client
from writ_dev import ROOT, WritDev, eventually

REFUND = {"org": "acme", "domain": "payments", "action": "refund", "context": {"amount": 1}}
BALANCED = [
    ("grpc.lb_policy_name", "round_robin"),
    # Otherwise the whole list of addresses is sent as the authority, which is not valid HTTP/2.
    ("grpc.default_authority", "writ"),
    ("grpc.enable_http_proxy", 0),
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 100),
]


def test_neither_old_connections_nor_a_rolling_restart_fail_a_request(tmp_path):
    world = ["--pods=3", "--world", ROOT / "examples/payments"]
    settings = {"WRIT_MAX_CONNECTION_AGE": "2s", "WRIT_MAX_QUEUE_DELAY": "60s"}
    with WritDev(tmp_path, *world, **settings) as dev:
        pods = dev.processes("api-pod")
        client = Client(pods[0], dev.settings["WRIT_API_KEY"])
        client.call("Decide", **REFUND)
        target = "ipv4:" + ",".join(pod["grpc"] for pod in pods)
        client.channel = grpc.insecure_channel(target, BALANCED)
        stop = Event()

        def ask():
            answered = 0
            while not stop.wait(0.005):
                client.call("Decide", **REFUND)
                answered += 1
            return answered

        with ThreadPoolExecutor() as threads:
            callers = [threads.submit(ask) for _ in range(4)]
            try:
                for pod in pods:
                    restart(dev, pod)
            finally:
                stop.set()
        assert all(caller.result() > 0 for caller in callers)


def restart(dev, pod):
    """`writ dev` starts again whatever has stopped."""

    def current_runs():
        fleet = dev.writ("fleet")["pods"]
        return {p["id"] for p in fleet if p["address"] == pod["grpc"] and p["state"] == "current"}

    before = eventually(f"{pod['name']} is current", current_runs)
    os.kill(pod["pid"], signal.SIGTERM)
    eventually(f"{pod['name']} is back", lambda: current_runs() - before)
