"""The standard OTEL_* settings: each is honoured or named, and none stops a process."""

import re
import socket
import subprocess
import threading

import pytest
import trustme
from chart import Release
from collector import Collector, traceparent
from node import Node
from processes import get
from writ_dev import DEADLINE, binary, clean_environment, eventually

EXPORTER = "OTEL_EXPORTER_OTLP_"
both_protocols = pytest.mark.parametrize("protocol", ["http/protobuf", "grpc"])


@pytest.fixture(scope="module")
def authority():
    return trustme.CA()


def written(machine, pem):
    path = machine.folder() / "file.pem"
    pem.write_to_path(path)
    return str(path)


def warnings(machine, variables=None, **exporter):
    """Runs a command that must succeed, and returns its standard error."""
    environment = {k: v for k, v in clean_environment().items() if not k.startswith("SSL_CERT")}
    environment |= {"NO_PROXY": "*"} | (variables or {})
    environment |= {EXPORTER + name: value for name, value in exporter.items()}
    command = [binary("writ"), "approver", "keygen", machine.folder() / "key", "--json"]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=DEADLINE)
    assert run.returncode == 0, run.stderr
    return run.stderr


def exported(machine, collector, variables=None, **exporter):
    """A command gives its spans only a second, which a busy machine can miss."""
    collector.spans.clear()

    def is_quiet():
        said = warnings(machine, variables, **exporter)
        assert said == "" or "did not take the last spans" in said, said
        return said == ""

    eventually("the command has sent its spans", is_quiet)
    return {span.name for span in collector.spans} == {"writ approver keygen"}


def failure(machine, variables=None, **exporter):
    """The one warning of a command whose export fails."""

    def cause():
        (said,) = warnings(machine, variables, **exporter).splitlines()
        return "did not take the last spans" not in said and said

    return eventually("the command has learnt the cause", cause)


@both_protocols
def test_tls_trusts_the_system_or_else_only_the_named_authority(machine, authority, protocol):
    collector = Collector(machine, authority)
    right, wrong = written(machine, authority.cert_pem), written(machine, trustme.CA().cert_pem)
    to = {"PROTOCOL": protocol, "ENDPOINT": f"https://{collector.address(protocol)}"}
    for said in [
        failure(machine, **to),
        failure(machine, {"SSL_CERT_FILE": right}, **to, CERTIFICATE=wrong),
    ]:
        assert said.startswith(f"warning: cannot export traces to {to['ENDPOINT']}: ")
        assert said.endswith("name its authority in OTEL_EXPORTER_OTLP_CERTIFICATE")
    by_name = to | {"ENDPOINT": to["ENDPOINT"].replace("127.0.0.1", "localhost")}
    assert "not valid for name" in failure(machine, **by_name, CERTIFICATE=right)
    assert collector.spans == []

    assert exported(machine, collector, {"SSL_CERT_FILE": right}, **to)
    assert exported(machine, collector, **to, CERTIFICATE=right)
    assert exported(machine, collector, **to, CERTIFICATE=wrong, TRACES_CERTIFICATE=right)


@both_protocols
def test_an_endpoint_with_no_scheme_has_tls_unless_it_is_insecure(machine, authority, protocol):
    secure, plain = Collector(machine, authority), Collector(machine)
    trust = {"PROTOCOL": protocol, "CERTIFICATE": written(machine, authority.cert_pem)}
    assert exported(machine, secure, **trust, ENDPOINT=secure.address(protocol))
    to = {"PROTOCOL": protocol, "ENDPOINT": plain.address(protocol)}
    assert exported(machine, plain, **to, INSECURE="true")


@both_protocols
def test_gzip_shrinks_what_is_sent(machine, protocol):
    collector, sent = Collector(machine), []
    listener = machine.enter_context(socket.create_server(("127.0.0.1", 0)))

    def pump(source, sink, counts):
        try:
            while chunk := source.recv(65536):
                counts.append(len(chunk))
                sink.sendall(chunk)
        except OSError:
            pass

    def forward():
        try:
            while True:
                client = machine.enter_context(listener.accept()[0])
                address = collector.address(protocol).split(":")
                server = machine.enter_context(socket.create_connection(address))
                for ends in [(client, server, sent), (server, client, [])]:
                    threading.Thread(target=pump, args=ends, daemon=True).start()
        except OSError:
            pass

    threading.Thread(target=forward, daemon=True).start()
    to = {"PROTOCOL": protocol, "ENDPOINT": f"http://127.0.0.1:{listener.getsockname()[1]}"}
    padding = "x" * 100_000
    about = {"OTEL_RESOURCE_ATTRIBUTES": f"note={padding},service.version=7,my.service.name=a"}
    assert exported(machine, collector, about, **to, COMPRESSION="gzip")
    assert sum(sent) < len(padding)
    resource = [collector.resource[it] for it in ["note", "service.version", "service.name"]]
    assert resource == [padding, "7", "writ"]


@both_protocols
@pytest.mark.parametrize("scheme", ["http", "https"])
def test_a_collector_that_is_away_or_silent_is_reported(machine, protocol, scheme):
    away = f"{scheme}://me:hunter2@127.0.0.1:{machine.port()}"
    said = failure(machine, PROTOCOL=protocol, ENDPOINT=away)
    assert "refused" in said and "hunter2" not in said
    silent = machine.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    to = {"PROTOCOL": protocol, "ENDPOINT": f"{scheme}://127.0.0.1:{silent}"}
    assert "cannot export traces to" in failure(machine, **to, TIMEOUT="50")
    assert "did not take the last spans" in warnings(machine, **to)


def test_a_file_that_cannot_be_used_is_named(machine, authority):
    to = {"ENDPOINT": f"https://{Collector(machine, authority).http}"}
    mine, other = (authority.issue_cert("client.test") for _ in range(2))
    chain, key = written(machine, mine.cert_chain_pems[0]), written(machine, other.private_key_pem)
    for files, expected in [
        ({"CERTIFICATE": key + ".absent"}, f"cannot read the file in {EXPORTER}CERTIFICATE"),
        ({"CERTIFICATE": "/dev/zero"}, "is over 4 MiB"),
        ({"TRACES_CERTIFICATE": key}, "TRACES_CERTIFICATE holds no certificate"),
        ({"CLIENT_CERTIFICATE": chain, "CLIENT_KEY": chain}, "CLIENT_KEY holds no private key"),
        ({"CLIENT_CERTIFICATE": chain, "CLIENT_KEY": key}, "are not a pair"),
        ({"ENDPOINT": "https://a b"}, "ENDPOINT is not a URL"),
    ]:
        assert expected in failure(machine, **to | files)


def test_each_standard_setting_that_is_ignored_is_named_without_its_value(machine):
    collector = Collector(machine)
    ignored = {
        EXPORTER + "PROTOCOL": "http/json",
        EXPORTER + "COMPRESSION": "zstd",
        EXPORTER + "TRACES_TIMEOUT": "10s",
        EXPORTER + "HEADERS": "team=risk,Authorization: hunter2",
        EXPORTER + "INSECURE": "false",
        EXPORTER + "CERTIFICATE": "ca.pem",
        EXPORTER + "METRICS_ENDPOINT": "http://127.0.0.1:1",
        "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT": "100",
        "OTEL_BSP_EXPORT_TIMEOUT": "100",
        "OTEL_BSP_MAX_QUEUE_SIZE": "many",
        "OTEL_CONFIG_FILE": "otel.yaml",
        "OTEL_LOGS_EXPORTER": "otlp",
        "OTEL_PROPAGATORS": "b3",
        "OTEL_SDK_DISABLED": "1",
        "OTEL_TRACES_EXPORTER": "otlp,zipkin",
        "OTEL_TRACES_SAMPLER": "xray",
        "OTEL_TRACES_SAMPLER_ARG": "0.5",
    }
    fine = {
        EXPORTER + "ENDPOINT": f"http://{collector.http}/",
        EXPORTER + "TIMEOUT": "0",
        EXPORTER + "CLIENT_KEY": "",
        "OTEL_SERVICE_NAME": "ci",
        "OTEL_METRICS_EXPORTER": "none",
        "OTEL_COLLECTOR_SERVICE_HOST": "127.0.0.1",
    }
    said = warnings(machine, ignored | fine)
    eventually("a span arrives", lambda: collector.spans or not warnings(machine, ignored | fine))
    assert re.findall(r"^warning: (\w+) is ignored: ", said, re.M) == sorted(ignored)
    assert "hunter2" not in said
    assert (collector.spans[0].service, collector.headers["team"]) == ("ci", "risk")

    assert warnings(machine, ignored | fine | {"OTEL_SDK_DISABLED": "true"}) == ""
    assert warnings(machine, {"OTEL_SERVICE_NAME": "ci"}) == ""
    assert "other than otlp" in warnings(machine, {"OTEL_TRACES_EXPORTER": "zipkin"})


@both_protocols
def test_the_charts_pod_reports_a_refused_certificate_once_and_follows_its_renewal(
    production, machine, authority, protocol
):
    def secret(issuer):
        client = issuer.issue_cert("client.test")
        pems = {"tls.crt": client.cert_chain_pems[0], "tls.key": client.private_key_pem}
        return {name: pem.bytes().decode() for name, pem in pems.items()}

    collector, node = Collector(machine, authority, mutual=True), Node(machine)
    node.secrets = production.node.secrets | {
        "otlp-ca": {"ca.crt": authority.cert_pem.bytes().decode()},
        "otlp-client": secret(trustme.CA()),
        "otlp-headers": {"headers": "authorization=Bearer%20token"},
    }
    mounted = node.volumes["tracing-client"] = machine.folder()
    tracing = {
        "endpoint": f"https://{collector.address(protocol)}",
        "protocol": protocol,
        "compression": "gzip",
        "caSecret": "otlp-ca",
        "clientCertSecret": "otlp-client",
        "headersSecret": "otlp-headers",
    }
    variables = [*production.values["extraEnv"], {"name": "OTEL_PROPAGATORS", "value": "b3"}]
    values = {"tls": {}, "tracing": tracing, "api": {"shutdownDelaySeconds": 0}}
    node.apply(Release(production.values | values | {"extraEnv": variables}))
    pod = node.run("api")
    pod.until("readinessProbe")
    assert "OTEL_PROPAGATORS is ignored" in pod.process.log()

    def after_a_call(check):
        actions = f"http://{pod.address('http')}/v1/worlds/acme/payments/actions"
        assert get(actions, authorization=f"Bearer {production.key}", traceparent=traceparent())
        return check()

    eventually("it is reported", lambda: after_a_call(lambda: "cannot export" in pod.process.log()))
    assert collector.spans == []
    for name, pem in secret(authority).items():
        (mounted / name).write_text(pem)
    eventually("spans arrive", lambda: after_a_call(lambda: collector.spans))
    assert collector.headers["authorization"] == "Bearer token"
    pod.process.child.terminate()
    log = pod.process.must_succeed()
    assert (log.count("cannot export traces"), log.count("traces are exported again")) == (1, 1)
