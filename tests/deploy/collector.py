"""An OTLP receiver, over HTTP and over gRPC, with or without TLS."""

import gzip
import secrets
import ssl
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler
from typing import Any

import grpc
import trustme
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2 as otlp
from opentelemetry.proto.collector.trace.v1 import trace_service_pb2_grpc as otlp_grpc
from processes import Machine


def traceparent() -> str:
    return f"00-{secrets.token_hex(16)}-{secrets.token_hex(8)}-01"


@dataclass(frozen=True)
class Span:
    service: str
    name: str
    trace: str
    id: str
    parent: str
    state: str


class Collector:
    def __init__(self, machine: Machine, authority: trustme.CA | None = None, mutual: bool = False):
        """With an authority it has TLS, and if `mutual`, asks for a certificate from the same."""
        self.spans: list[Span] = []
        # Those of the last export.
        self.headers: dict[str, Any] = {}
        self.resource: dict[str, str] = {}
        # While this is clear, exports are taken in and get no answer.
        self.answering = threading.Event()
        self.answering.set()
        self.unanswered = 0
        collector = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self) -> None:
                body = self.rfile.read(int(self.headers["Content-Length"]))
                collector.headers = {name.lower(): it for name, it in self.headers.items()}
                if self.headers["Content-Encoding"] == "gzip":
                    body = gzip.decompress(body)
                collector.Export(otlp.ExportTraceServiceRequest.FromString(body))
                self.send_response(200 if self.path == "/v1/traces" else 404)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_: Any) -> None:
                pass

        server = grpc.server(ThreadPoolExecutor(2))
        otlp_grpc.add_TraceServiceServicer_to_server(self, server)
        if authority:
            https, credentials = server_tls(authority, mutual)
            port = server.add_secure_port("127.0.0.1:0", credentials)
        else:
            https, port = None, server.add_insecure_port("127.0.0.1:0")
        self.http, self.grpc = machine.serve(Handler, https), f"127.0.0.1:{port}"
        server.start()
        machine.callback(server.stop, None)
        machine.callback(self.answering.set)

    def Export(self, request: Any, call: Any = None) -> Any:
        if call:
            self.headers = dict(call.invocation_metadata())
        if not self.answering.is_set():
            self.unanswered += 1
            self.answering.wait()
        for sender in request.resource_spans:
            about = {it.key: it.value.string_value for it in sender.resource.attributes}
            self.resource = about
            for span in (span for scope in sender.scope_spans for span in scope.spans):
                ids = (it.hex() for it in [span.trace_id, span.span_id, span.parent_span_id])
                self.spans.append(Span(about["service.name"], span.name, *ids, span.trace_state))
        return otlp.ExportTraceServiceResponse()

    def address(self, protocol: str) -> str:
        return self.grpc if protocol == "grpc" else self.http

    def ancestry(self, span: Span) -> list[Span]:
        """The span, after those of its ancestors that have arrived."""
        parents = [it for it in self.spans if (it.trace, it.id) == (span.trace, span.parent)]
        return [*self.ancestry(parents[0]), span] if parents else [span]


def server_tls(authority: trustme.CA, mutual: bool) -> tuple[ssl.SSLContext, Any]:
    certificate = authority.issue_cert("127.0.0.1")
    https = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    certificate.configure_cert(https)
    authority.configure_trust(https)
    https.verify_mode = ssl.CERT_REQUIRED if mutual else ssl.CERT_NONE
    pair = certificate.private_key_pem.bytes(), certificate.cert_chain_pems[0].bytes()
    return https, grpc.ssl_server_credentials([pair], authority.cert_pem.bytes(), mutual)
