"""Python's grpcio, which shares no code with the pods, knows them by reflection alone."""

import json
import os
import subprocess
import sys

import grpc
import pytest
from google.protobuf import descriptor_pool, message_factory
from google.rpc import error_details_pb2
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)
from grpc_status import rpc_status

SERVICE = "writ.decision.v1.DecisionService"


def channel_to(process):
    return grpc.insecure_channel(process["grpc"], options=[("grpc.enable_http_proxy", 0)])


class Client:
    def __init__(self, pod, key):
        self.channel = channel_to(pod)
        self.metadata = [("authorization", f"Bearer {key}")]
        self.pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(self.channel))
        self.methods = self.pool.FindServiceByName(SERVICE).methods_by_name

    def call(self, name, **fields):
        method = self.methods[name]
        request = message_factory.GetMessageClass(method.input_type)
        response = message_factory.GetMessageClass(method.output_type)
        send = self.channel.unary_unary(
            f"/{SERVICE}/{name}", request.SerializeToString, response.FromString
        )
        return send(request(**fields), metadata=self.metadata, timeout=60)

    def verdict(self, decision):
        statuses = self.pool.FindEnumTypeByName("writ.decision.v1.Status").values_by_number
        status = statuses[decision.status].name.removeprefix("STATUS_")
        return status, decision.metadata.rule_id or None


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


def test_every_daemon_answers_health_checks(dev):
    daemons = [process for process in dev.processes() if process["name"] != "postgres"]
    assert len(daemons) == 5
    for daemon in daemons:
        health = health_pb2_grpc.HealthStub(channel_to(daemon))
        for service in ["", "liveness"]:
            answer = health.Check(health_pb2.HealthCheckRequest(service=service), timeout=60)
            assert answer.status == health_pb2.HealthCheckResponse.SERVING
