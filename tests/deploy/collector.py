"""An OTLP receiver, over HTTP and over gRPC."""

import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from typing import Any

import grpc
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as otlp
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2_grpc as otlp_grpc
from processes import Machine


@dataclass(frozen=True)
class Span:
    service: str
    name: str
    trace: str
    id: str
    parent: str


class Collector:
    def __init__(self, machine: Machine):
        self.spans: list[Span] = []
        # While this is clear, exports are taken in and get no answer.
        self.answering = threading.Event()
        self.answering.set()
        self.unanswered = 0
        collector = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers["Content-Length"]))
                collector.Export(otlp.ExportTraceServiceRequest.FromString(body))
                self.send_response(200 if self.path == "/v1/traces" else 404)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_: Any) -> None:
                pass

        self.http = machine.serve(Handler)
        server = grpc.server(ThreadPoolExecutor(2))
        otlp_grpc.add_TraceServiceServicer_to_server(self, server)
        self.grpc = f"127.0.0.1:{server.add_insecure_port('127.0.0.1:0')}"
        server.start()
        machine.callback(server.stop, None)
        machine.callback(self.answering.set)

    def Export(self, request: Any, _: Any = None) -> Any:
        if not self.answering.is_set():
            self.unanswered += 1
            self.answering.wait()
        for sender in request.resource_spans:
            about = {it.key: it.value.string_value for it in sender.resource.attributes}
            for span in (span for scope in sender.scope_spans for span in scope.spans):
                ids = (it.hex() for it in [span.trace_id, span.span_id, span.parent_span_id])
                self.spans.append(Span(about["service.name"], span.name, *ids))
        return otlp.ExportTraceServiceResponse()

    def ancestry(self, span: Span) -> list[Span]:
        """The span, after those of its ancestors that have arrived."""
        parents = [it for it in self.spans if (it.trace, it.id) == (span.trace, span.parent)]
        return [*self.ancestry(parents[0]), span] if parents else [span]
