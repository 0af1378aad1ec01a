"""Compressed requests, from curl and from grpcio, have the limits of plain ones."""

import gzip
import json
import random
import struct
import subprocess
import zlib
from urllib.parse import unquote

import grpc
import pytest
from reflected import SERVICE, Client
from writ_dev import DEADLINE, ROOT, WritDev

MIB = 1 << 20
ASKED = {"org": "acme", "domain": "payments", "action": "release"}
PAYMENT = {"amount": 25000, "method": "wire", "vendor": {"country": "NO", "age_days": 3}}
REQUEST = json.dumps(ASKED | {"context": PAYMENT}).encode()
# It hardly compresses, so it is expanded in many steps.
NOISY = PAYMENT | {"note": random.Random(1).randbytes(200_000).hex()}


def curl(dev, port, path, body, *headers):
    """The HTTP status, the headers with the trailers, and the body."""
    command = ["curl", "--silent", "--show-error", "--noproxy", "*", "--data-binary", "@-"]
    command += ["--dump-header", "/dev/stderr", f"http://{dev.processes('api-pod')[0][port]}{path}"]
    command += ["--http2-prior-knowledge"] if port == "grpc" else []
    for header in [f"authorization: Bearer {dev.settings['WRIT_API_KEY']}", "expect:", *headers]:
        command += ["--header", header]
    run = subprocess.run(command, input=body, capture_output=True, timeout=DEADLINE)
    assert run.returncode == 0, run.stderr
    start, *lines = run.stderr.decode().splitlines()
    return int(start.split()[1]), dict(it.split(": ", 1) for it in lines if it), run.stdout


def over_http(dev, body, coding, path="/v1/decide"):
    status, _, reply = curl(dev, "http", path, body, f"content-encoding: {coding}")
    return status, json.loads(reply)


def call(dev, path, message, coding):
    framed = struct.pack(">BI", 1, len(message)) + message
    headers = ["content-type: application/grpc", f"grpc-encoding: {coding}"]
    return curl(dev, "grpc", path, framed, *headers)


def over_grpc(dev, message, coding):
    return call(dev, f"/{SERVICE}/Decide", message, coding)[1]


@pytest.mark.parametrize(
    ("coding", "compress"),
    [
        ("gzip", gzip.compress),
        ("X-GZIP, identity", gzip.compress),
        ("gzip", lambda body: gzip.compress(body[:20]) + gzip.compress(body[20:])),
        ("deflate", zlib.compress),
        ("utf-8", bytes),
        ("gzip", bytes),
    ],
)
def test_http_takes_a_compressed_request(payments, coding, compress):
    for context in [PAYMENT, NOISY]:
        request = ASKED | {"context": context}
        status, decision = over_http(payments, compress(json.dumps(request).encode()), coding)
        assert (status, decision["status"]) == (200, "YELLOW")
    batch = compress(json.dumps({"requests": [request] * 3}).encode())
    _, reply = over_http(payments, batch, coding, "/v1/decide/batch")
    assert [it["decision"]["status"] for it in reply["results"]] == ["YELLOW"] * 3


@pytest.mark.parametrize("compression", [grpc.Compression.Gzip, grpc.Compression.Deflate])
def test_grpc_takes_a_compressed_request(payments, compression):
    pod, key = payments.processes("api-pod")[0], payments.settings["WRIT_API_KEY"]
    client = Client(pod, key, compression=compression)
    expected = ("YELLOW", "second-approver")
    for context in [PAYMENT, NOISY]:
        assert client.verdict(client.call("Decide", **ASKED, context=context)) == expected
    results = client.call("DecideBatch", requests=[ASKED | {"context": PAYMENT}] * 1000).results
    assert {client.verdict(it.decision) for it in results} == {expected}
    assert client.call("ListActions", org="acme", domain="payments").actions

    for size, limit in [(MIB, "1 MiB"), (5 * MIB, "4 MiB")]:
        with pytest.raises(grpc.RpcError, match=limit) as refused:
            client.call("Decide", **ASKED, context=PAYMENT | {"note": "x" * size})
        assert refused.value.code() == grpc.StatusCode.INVALID_ARGUMENT


@pytest.mark.parametrize(
    "path",
    [
        "/grpc.health.v1.Health/Check",
        "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
    ],
)
def test_health_and_reflection_take_gzip_that_expands_to_little(dev, path):
    # Health's service, or reflection's list_services.
    question = b"\x0a\x00" if "health" in path else b"\x3a\x00"
    for times, is_answered in [(1, True), (10_000, False)]:
        _, _, reply = call(dev, path, gzip.compress(question * times), "gzip")
        assert bool(reply) == is_answered


def test_the_limit_holds_at_its_edge(payments):
    assert over_http(payments, gzip.compress(REQUEST.ljust(4 * MIB)), "gzip")[0] == 200
    status, problem = over_http(payments, gzip.compress(REQUEST.ljust(4 * MIB + 1)), "gzip")
    assert (status, problem["reason"]) == (413, "TOO_LARGE")


def test_expansion_stops_at_the_limit(payments):
    # Had all of its 2 GiB been expanded, its end would have been found damaged.
    huge = gzip.compress(b" " * (16 * MIB)) * 128 + b"damaged"
    assert over_http(payments, huge, "gzip")[1]["reason"] == "TOO_LARGE"
    assert "once it is expanded" in unquote(over_grpc(payments, huge, "gzip")["grpc-message"])


def test_a_request_that_expands_to_nothing_has_the_time_limit_of_a_body(tmp_path):
    with WritDev(tmp_path, "--world", ROOT / "examples", WRIT_REQUEST_TIMEOUT="200ms") as dev:
        # Four empty blocks in every five bytes.
        endless = b"\x78\x9c" + b"\x02\x08\x20\x80\x00" * 800_000
        status, problem = over_http(dev, endless, "deflate")
        assert (status, problem["detail"][:24]) == (400, "the body took over 200ms")
        assert over_http(dev, gzip.compress(REQUEST), "gzip")[0] == 200


@pytest.mark.parametrize(("coding", "good"), [("gzip", gzip.compress), ("deflate", zlib.compress)])
def test_a_damaged_request_is_refused(payments, coding, good):
    whole = good(REQUEST)
    wrong_sum = whole[:-1] + bytes([whole[-1] ^ 1])
    for damaged in [whole[:1], whole[:30], whole[:-1], wrong_sum, whole + b"more"]:
        status, problem = over_http(payments, damaged, coding)
        assert (status, problem["detail"][:30]) == (400, "the request cannot be expanded")
        assert over_grpc(payments, damaged, coding)["grpc-status"] == "3"


def test_another_compression_is_refused_with_those_that_are_taken(payments):
    for coding in ["zstd", "gzip, gzip"]:
        header = f"content-encoding: {coding}"
        status, headers, _ = curl(payments, "http", "/v1/decide", b"\x28\xb5\x2f\xfd", header)
        assert (status, headers["accept-encoding"]) == (415, "gzip,deflate")
    headers = over_grpc(payments, b"\x28\xb5\x2f\xfd", "zstd")
    assert (headers["grpc-status"], headers["grpc-accept-encoding"]) == ("12", "gzip,deflate")


def test_compression_that_is_not_declared_is_named(payments):
    _, problem = over_http(payments, gzip.compress(REQUEST), "identity")
    assert "send Content-Encoding: gzip" in problem["detail"]
    assert "grpc-encoding" in over_grpc(payments, gzip.compress(b""), "identity")["grpc-message"]
