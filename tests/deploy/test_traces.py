"""Traces, as an OTLP receiver gets them."""

import pytest
from collector import traceparent
from production import SPAN_QUEUE
from workstation import PAYMENTS
from writ_dev import eventually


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


LONG = "long=" + "x" * 200
SHORT = [f"vendor{number}={'y' * 90}" for number in range(6)]


@pytest.mark.parametrize("protocol", ["grpc", "http"])
@pytest.mark.parametrize(
    ("sent", "kept"),
    [
        ("ot=th:8;rv:1f, rojo=00f0", "ot=th:8;rv:1f,rojo=00f0"),
        (",".join([LONG, *SHORT[:4]]), ",".join(SHORT[:4])),
        (",".join(SHORT), ",".join(SHORT[:5])),
        ("not a list", ""),
    ],
    ids=["whole", "a-long-entry", "too-many", "malformed"],
)
def test_a_decision_keeps_its_callers_tracestate(production, protocol, sent, kept):
    header = traceparent()
    getattr(production, f"decide_over_{protocol}")(traceparent=header, tracestate=sent)
    spans = eventually(
        "the span arrives", lambda: [it for it in production.collector.spans if it.trace in header]
    )
    assert [span.state for span in spans] == [kept]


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
