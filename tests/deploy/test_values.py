"""Values that are missing or wrong, and values that change in an upgrade."""

import base64
import json
from http.server import BaseHTTPRequestHandler

import helm_python
import pytest
from chart import Release, profile

NO_BUNDLE = {"bundled": {"enabled": False}}


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"trustedKeys": []}, "Set trustedKeys to the approvers' public keys"),
        ({"database": NO_BUNDLE}, "Set database.existingSecret to a Secret"),
        ({"database": {"existingSecret": "db"}}, "Turn database.bundled.enabled off"),
        (
            {"database": NO_BUNDLE | {"existingSecret": "db", "logins": {"api": {}}}},
            "Set database.logins.api.urlKey",
        ),
        ({"tls": {"clientCaSecret": "clients"}}, "Set tls.existingSecret too"),
        ({"worlds": {"gitSync": {"path": "worlds"}}}, "Set worlds.gitSync.repo"),
        ({"tracing": {"endpoint": "http://a", "caSecret": "ca"}}, "to an https:// URL"),
        ({"tracing": {"headersSecret": "token"}}, "Set tracing.endpoint too"),
        ({"zoneinfo": {"path": "zones"}}, "Set zoneinfo to one volume source"),
        ({"zoneinfo": "/usr/share/zoneinfo"}, "/zoneinfo"),
        ({"enabled": False}, "condition: writ.enabled"),
        ({"drainSeconds": 5}, "Set drainSeconds above api.shutdownDelaySeconds"),
        ({"api": {"autoscaling": {"minReplicas": 11}}}, "Set api.autoscaling.maxReplicas"),
        ({"api": {"resources": {"requests": None}}}, "Set api.resources.requests.cpu"),
        ({"settings": {"drain-timeout": "5m"}}, "settings cannot hold drain-timeout"),
        ({"trustedKeys": ["approver.key"]}, "/trustedKeys/0"),
        ({"generation": -1}, "/generation"),
        ({"api": {"replica": 3}}, "'replica' not allowed"),
    ],
)
def test_a_wrong_value_is_named(overrides, message):
    with pytest.raises(helm_python.HelmError, match=message):
        Release(profile("trial", **overrides))


def test_all_missing_values_are_named_at_once():
    with pytest.raises(helm_python.HelmError, match="Set trustedKeys .* Set database.existing"):
        Release({})


def test_an_upgrade_that_reuses_older_values_renders_the_same():
    newer = dict.fromkeys(["compression", "caSecret", "clientCertSecret", "headersSecret"])
    common = {"database": NO_BUNDLE | {"existingSecret": "db"}}
    older = profile("trial", **common, zoneinfo=None, networkPolicy={"dns": None}, tracing=newer)
    assert Release(older).objects == Release(profile("trial", **common)).objects


def test_a_changed_setting_restarts_only_the_daemon_that_has_it():
    before = Release(profile("trial")).pods()
    after = Release(profile("trial", api={"settings": {"lease": "10s"}}), revision=2).pods()
    assert [name for name in before if before[name] != after[name]] == ["api"]


def test_each_upgrade_migrates_under_a_new_name():
    newer = profile("trial", image={"tag": "next"})
    releases = [Release(profile("trial")), Release(newer), Release(newer, revision=2)]
    assert len({it.one("Job", "migrate")["metadata"]["name"] for it in releases}) == 3


def cluster_holding(machine, secret):
    """As much of an API server as Helm's `lookup` of one Secret asks."""
    secrets = {"name": "secrets", "namespaced": True, "kind": "Secret", "verbs": ["get"]}
    answers = {
        "/api/v1": {"kind": "APIResourceList", "groupVersion": "v1", "resources": [secrets]},
        "/api/v1/namespaces/{namespace}/secrets/{name}".format(**secret["metadata"]): secret,
    }

    class ApiServer(BaseHTTPRequestHandler):
        def do_GET(self):
            answer = answers.get(self.path.split("?")[0])
            self.send_response(200 if answer else 404)
            self.send_header("Content-Type", "application/json")
            self.end_headers()
            self.wfile.write(json.dumps(answer or {}).encode())

    kubeconfig = {
        "clusters": [{"name": "test", "cluster": {"server": f"http://{machine.serve(ApiServer)}"}}],
        "contexts": [{"name": "test", "context": {"cluster": "test"}}],
        "current-context": "test",
    }
    config = helm_python.Config(kubeconfig_content=json.dumps(kubeconfig), storage_driver="memory")
    return machine.enter_context(config)


def test_the_bundled_password_is_random_and_survives_an_upgrade(machine):
    installed, other = (Release(profile("trial")).one("Secret", "postgres") for _ in range(2))
    assert installed["data"] != other["data"]
    upgrade = Release(profile("trial"), revision=2, cluster=cluster_holding(machine, installed))
    assert upgrade.one("Secret", "postgres")["data"] == installed["data"]
    assert installed["metadata"]["annotations"] == {"helm.sh/resource-policy": "keep"}


def test_a_given_password_is_escaped_in_the_url():
    values = profile("trial", database={"bundled": {"password": "a b+@/#"}})
    url = base64.b64decode(Release(values).one("Secret", "postgres")["data"]["url"])
    assert url == b"postgres://writ:a%20b%2B%40%2F%23@writ-postgres:5432/writ"
