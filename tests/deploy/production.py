"""Runs the chart with its production values: a login for each daemon through PgBouncer, mutual
TLS, worlds as git-sync lays them out, and traces."""

import json
import ssl
from http.client import HTTPSConnection
from typing import Any

import grpc
import trustme
from chart import DAEMONS, Release, profile
from collector import Collector
from databases import PgBouncer, Postgres, psql, url
from node import CHANNEL_OPTIONS, Node
from processes import Machine
from workstation import PAYMENTS, SMALL_PAYMENT, Workstation
from writ_dev import DEADLINE, ROOT, eventually

LOGINS = {
    "api": "writ_api",
    "uploader": "writ_worlds",
    "relay": "writ_relay",
    "projector": "writ_platform",
}
PASSWORD = "for/tests@only"
REPORTS_TOKEN = "a-token-for-the-source-reports"
SPAN_QUEUE = 256
messages, services = grpc.protos_and_services("writ/decision/v1/decision.proto")


class Production:
    def __init__(self, machine: Machine):
        self.machine, self.node, self.operator = machine, Node(machine), Workstation(machine)
        self.collector = Collector(machine)
        self.node.hosts["otel-collector.monitoring:4318"] = self.collector.http
        self.node.secrets["writ-approver"] = self.operator.approver_secret
        self.node.secrets["writ-reports"] = {"token": REPORTS_TOKEN}
        self.prepare_database()
        self.prepare_certificates()
        self.prepare_checkout()

        export = [
            {"name": "OTEL_BSP_SCHEDULE_DELAY", "value": "100"},
            {"name": "OTEL_BSP_MAX_QUEUE_SIZE", "value": str(SPAN_QUEUE)},
        ]
        keys = [self.operator.public_key]
        self.values = profile("production", trustedKeys=keys, extraEnv=export)
        self.release = Release(self.values)
        self.node.apply(self.release)
        self.daemons = {name: self.node.run(name) for name in DAEMONS}
        for job in ["migrate", "handover"]:
            self.node.run(job).process.must_succeed()
        for daemon in self.daemons.values():
            daemon.until("livenessProbe")
            daemon.until("readinessProbe")
        self.key = self.operator.writ("keys", "create", "--all-orgs")["key"]
        self.operator.writ("wait", "acme/payments")

    def prepare_database(self) -> None:
        """As docs/deploying.md says, with an owner that is no superuser."""
        port = self.machine.port()
        self.postgres = Postgres(self.machine, port, "postgres", PASSWORD)
        create_owner = f"CREATE ROLE writ LOGIN CREATEROLE PASSWORD '{PASSWORD}'"
        psql(self.postgres.url, create_owner, "CREATE DATABASE writ OWNER writ")
        self.owner = self.operator.environment["WRIT_DATABASE_URL"] = url("writ", PASSWORD, port)
        passwords = [f"ALTER ROLE {login} PASSWORD '{PASSWORD}'" for login in LOGINS.values()]
        psql(self.owner, (ROOT / "deploy/logins.sql").read_text(), *passwords)

        self.pooler = PgBouncer(self.machine, port, [*LOGINS.values(), "writ"], PASSWORD)
        urls = self.node.secrets["writ-database"] = {"url": self.owner}
        for daemon, login in LOGINS.items():
            urls[f"{daemon}-url"] = url(login, PASSWORD, self.pooler.port)
            urls[f"{daemon}-listen-url"] = url(login, PASSWORD, port)

    def prepare_certificates(self) -> None:
        authority = trustme.CA()
        server, client = authority.issue_cert("127.0.0.1"), authority.issue_cert("client.test")
        root = authority.cert_pem.bytes()
        self.node.secrets["writ-clients"] = {"ca.crt": root.decode()}
        self.node.secrets["writ-tls"] = {
            "tls.crt": server.cert_chain_pems[0].bytes().decode(),
            "tls.key": server.private_key_pem.bytes().decode(),
        }
        self.https = ssl.create_default_context(cadata=root.decode())
        client.configure_cert(self.https)
        identity = client.private_key_pem.bytes(), client.cert_chain_pems[0].bytes()
        self.credentials = grpc.ssl_channel_credentials(root, *identity)

    def prepare_checkout(self) -> None:
        volume = self.node.volumes["git"] = self.machine.folder()
        checkout = ".worktrees/" + "1f" * 20
        self.worlds = volume / checkout / "worlds"
        (self.worlds / "payments").mkdir(parents=True)
        (self.worlds / "payments/world.yaml").write_text(PAYMENTS)
        (volume / "current").symlink_to(checkout)

    def decide_over_grpc(self, times: int = 1, **headers: str) -> set[str]:
        """The statuses that a small payment gets."""
        address = self.daemons["api"].address("grpc")
        metadata = [("authorization", f"Bearer {self.key}"), *headers.items()]
        request = messages.DecideRequest(
            org="acme", domain="payments", action="release", context_json=json.dumps(SMALL_PAYMENT)
        )
        with grpc.secure_channel(address, self.credentials, CHANNEL_OPTIONS) as channel:
            decide = services.DecisionServiceStub(channel).Decide
            answers = [decide(request, metadata=metadata, timeout=DEADLINE) for _ in range(times)]
        return {messages.Status.Name(it.status).removeprefix("STATUS_") for it in answers}

    def decide_over_http(self, action: str = "release", **headers: str) -> Any:
        address = self.daemons["api"].address("http")
        connection = HTTPSConnection(address, context=self.https, timeout=DEADLINE)
        body = {"org": "acme", "domain": "payments", "action": action, "context": SMALL_PAYMENT}
        headers |= {"authorization": f"Bearer {self.key}", "content-type": "application/json"}
        connection.request("POST", "/v1/decide", json.dumps(body), headers)
        with connection.getresponse() as answer:
            return json.load(answer)

    def until_settled(self) -> None:
        def is_settled() -> bool:
            stats = self.operator.writ("outbox", "stats")
            assert stats["failed"] == 0
            return bool(stats["pending"] + stats["in_flight"] == 0)

        eventually("every event is handled", is_settled)
