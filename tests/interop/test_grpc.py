"""Python's grpcio, which shares no code with the pods, knows them by reflection alone."""

import json
import os
import subprocess
import sys

import grpc
import pytest
from google.protobuf import message_factory
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_status import rpc_status
from reflected import Client, channel_to
from writ_dev import ROOT


@pytest.mark.parametrize("rules", [50, 500])
def test_each_pod_gives_the_expected_answer_to_every_request(dev, tmp_path, rules):
    domain = f"rules-{rules}"
    generate = [sys.executable, os.environ["WORKLOAD"], tmp_path, f"--rules={rules}"]
    subprocess.run([*generate, f"--domain={domain}"], check=True)
    dev.writ("publish", tmp_path / "world", "--approve", "--activate", "--wait")
    cases = [json.loads(line) for line in (tmp_path / "requests.jsonl").read_text().splitlines()]
    expected = [(case["status"], case["rule"]) for case in cases]
    asked = {"org": "bench", "domain": domain, "action": "release"}
    pods = dev.processes("api-pod")
    assert (len(pods), len(cases)) == (2, 1000)

    for pod in pods:
        client = Client(pod, dev.settings["WRIT_API_KEY"])
        singly = [client.call("Decide", **asked, context=case["context"]) for case in cases]
        assert [client.verdict(decision) for decision in singly] == expected

        batch = [asked | {"context_json": json.dumps(case["context"])} for case in cases]
        results = client.call("DecideBatch", requests=batch).results
        assert [client.verdict(result.decision) for result in results] == expected


def test_a_refusal_carries_error_info(dev):
    client = Client(dev.processes("api-pod")[0], "not-a-key")
    with pytest.raises(grpc.RpcError) as refused:
        client.call("ListActions", org="acme", domain="payments")
    info = error_details_pb2.ErrorInfo()
    assert rpc_status.from_call(refused.value).details[0].Unpack(info)
    assert refused.value.code() == grpc.StatusCode.UNAUTHENTICATED
    assert (info.domain, info.reason) == ("writ", "KEY_INVALID")


def test_reflection_is_enough_to_read_a_refusal(dev):
    client = Client(dev.processes("api-pod")[0], "not-a-key")

    def reflected(name):
        return message_factory.GetMessageClass(client.pool.FindMessageTypeByName(name))

    with pytest.raises(grpc.RpcError) as refused:
        client.call("ListActions", org="acme", domain="payments")
    details = dict(refused.value.trailing_metadata())["grpc-status-details-bin"]
    (detail,) = reflected("google.rpc.Status").FromString(details).details
    info = reflected(detail.type_url.split("/")[1]).FromString(detail.value)
    assert info.reason == "KEY_INVALID"
    assert reflected("google.rpc.RetryInfo")().retry_delay.seconds == 0


def test_a_large_batch_reply_needs_the_option_that_the_manual_gives(dev, tmp_path):
    rules = [{"id": f"rule-{n:0>60}", "when": "false", "outcome": "RED"} for n in range(100)]
    world = {"org": "acme", "domain": "wordy", "actions": {"act": {"rules": rules}}}
    (tmp_path / "world.yaml").write_text(json.dumps(world))
    dev.writ("publish", tmp_path, "--approve", "--activate", "--wait")
    batch = [{"org": "acme", "domain": "wordy", "action": "act", "explain": True}] * 1000
    pod, key = dev.processes("api-pod")[0], dev.settings["WRIT_API_KEY"]

    with pytest.raises(grpc.RpcError) as refused:
        Client(pod, key).call("DecideBatch", requests=batch)
    assert refused.value.code() == grpc.StatusCode.RESOURCE_EXHAUSTED
    assert '`("grpc.max_receive_message_length", -1)`' in (ROOT / "docs/api.md").read_text()
    roomy = Client(pod, key, options=[("grpc.max_receive_message_length", -1)])
    results = roomy.call("DecideBatch", requests=batch).results
    assert [len(result.decision.trace) for result in results] == [100] * 1000


def test_every_daemon_answers_health_checks(dev):
    daemons = [process for process in dev.processes() if process["name"] != "postgres"]
    assert len(daemons) == 5
    for daemon in daemons:
        health = health_pb2_grpc.HealthStub(channel_to(daemon))
        for service in ["", "liveness"]:
            answer = health.Check(health_pb2.HealthCheckRequest(service=service), timeout=60)
            assert answer.status == health_pb2.HealthCheckResponse.SERVING
