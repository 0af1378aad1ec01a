"""Traces, as an OTLP receiver gets them."""

import secrets

import pytest
from production import SPAN_QUEUE
from workstation import PAYMENTS
from writ_dev import eventually


def traceparent():
    return f"00-{secrets.token_hex(16)}-{secrets.token_hex(8)}-01"


def source(domain):
    return PAYMENTS.replace("domain: payments", f"domain: {domain}")


def test_one_trace_runs_from_activate_through_relay_and_projector_to_the_pod(production):
    collector = production.collector
    production.operator.release(source("traced"))
    # The daemons export over HTTP, so the command tries gRPC.
    export = {
        "OTEL_EXPORTER_OTLP_ENDPOINT": f"http://{collector.grpc}",
        "OTEL_EXPORTER_OTLP_PROTOCOL": "grpc",
    }
    production.operator.writ("activate", "acme/traced", "1", "--wait", **export)
    (root,) = [span for span in collector.spans if span.name == "writ activate"]
    assert root.parent == ""

    def paths():
        """For each span below the command's, the services on the way to it."""
        lines = [collector.ancestry(span) for span in collector.spans if span.trace == root.trace]
        return [list(dict.fromkeys(it.service for it in line)) for line in lines if line[0] == root]

    eventually("the relay is in the trace", lambda: ["writ", "outbox-relay"] in paths())
    eventually("the pod is too", lambda: ["writ", "platform-projector", "api-pod"] in paths())


@pytest.mark.parametrize("protocol", ["grpc", "http"])
def test_a_decision_continues_its_callers_trace(production, protocol):
    header = traceparent()
    _, trace, caller, _ = header.split("-")
    getattr(production, f"decide_over_{protocol}")(traceparent=header)
    spans = eventually(
        "the span arrives", lambda: [it for it in production.collector.spans if it.trace == trace]
    )
    assert [(span.service, span.parent) for span in spans] == [("api-pod", caller)]


def test_nothing_waits_for_a_collector_that_never_answers(production):
    collector = production.collector
    collector.answering.clear()
    try:
        production.decide_over_grpc(traceparent=traceparent())
        eventually("an export hangs", lambda: collector.unanswered)
        assert production.decide_over_grpc(2 * SPAN_QUEUE, traceparent=traceparent()) == {"GREEN"}
        assert production.operator.release(source("untraced"), "--activate")["pods"] == 1
    finally:
        collector.answering.set()
