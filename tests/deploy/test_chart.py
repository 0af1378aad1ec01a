"""What the chart renders, for each set of values in helm/writ/ci."""

import re

import helm_python
import kubernetes_validate
import pytest
from chart import CHART, DAEMONS, PROFILES, Release, load, profile

KUBERNETES = ["1.27", "1.37"]
# The Prometheus Operator's kinds are not in Kubernetes's schemas; test_alerts and test_metrics
# give their contents to Prometheus.
CUSTOM = {"ServiceMonitor", "PrometheusRule"}
DNS = {53, 5353}


@pytest.fixture(scope="module", params=PROFILES)
def release(request):
    return Release(profile(request.param))


def containers(pod):
    return pod["spec"]["containers"] + pod["spec"].get("initContainers", [])


@pytest.mark.parametrize("name", PROFILES)
def test_helm_lint_has_no_complaint(name):
    report = helm_python.lint(CHART, profile(name), strict=True, kube_version="v1.34.0")
    assert not report["errors"]
    assert [message for message in report["messages"] if message["severity"] > 1] == []


@pytest.mark.parametrize("version", KUBERNETES)
def test_every_object_fits_the_strict_schema(release, version):
    for it in release.objects:
        if it["kind"] not in CUSTOM:
            kubernetes_validate.validate(it, version, strict=True)


def test_the_strict_schema_catches_a_misspelt_field(release):
    budget = release.one("PodDisruptionBudget", "api") | {"spec": {"maxUnavailible": 1}}
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(budget, KUBERNETES[0], strict=True)


def test_every_container_is_confined_and_bounded(release):
    for pod in release.pods().values():
        spec = pod["spec"]
        assert spec["automountServiceAccountToken"] is False
        assert spec["enableServiceLinks"] is False
        assert spec["securityContext"]["runAsNonRoot"] is True
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert all(
            it["emptyDir"]["sizeLimit"] for it in spec.get("volumes", []) if "emptyDir" in it
        )
        for container in containers(pod):
            assert container["securityContext"]["readOnlyRootFilesystem"] is True
            assert container["securityContext"]["allowPrivilegeEscalation"] is False
            assert container["securityContext"]["capabilities"] == {"drop": ["ALL"]}
            assert set(container["resources"]["requests"]) == {"cpu", "memory"}
            assert set(container["resources"]["limits"]) == {"cpu", "memory"}


def test_every_mount_has_its_volume_and_no_volume_is_idle(release):
    for name, pod in release.pods().items():
        mounted = {it["name"] for each in containers(pod) for it in each.get("volumeMounts", [])}
        volumes = {it["name"] for it in pod["spec"].get("volumes", [])}
        assert mounted == volumes | ({"data"} if name == "postgres" else set())


def test_each_selector_finds_only_its_own_pods(release):
    for kind in ["Deployment", "StatefulSet", "PodDisruptionBudget"]:
        for it in release.all(kind):
            own = it["metadata"]["labels"]["app.kubernetes.io/component"]
            assert release.selected(it["spec"]["selector"]["matchLabels"]) == {own}
    for service in release.all("Service"):
        own = service["metadata"]["labels"]["app.kubernetes.io/component"]
        selected = release.selected(service["spec"]["selector"])
        assert selected == (set(DAEMONS) if own == "metrics" else {own})
        for name in selected:
            ports = {port["name"] for port in containers(release.pods()[name])[0]["ports"]}
            assert {port["targetPort"] for port in service["spec"]["ports"]} <= ports


def test_replicas_are_set_only_where_no_autoscaler_is(release):
    scaled = [it["spec"]["scaleTargetRef"]["name"] for it in release.all("HorizontalPodAutoscaler")]
    for it in release.all("Deployment"):
        assert ("replicas" in it["spec"]) != (it["metadata"]["name"] in scaled)


def test_the_grace_period_holds_the_drain_and_the_volume_holds_the_cache(release):
    settings, pod = release.one("ConfigMap", "api")["data"], release.pods()["api"]["spec"]
    names = ["WRIT_SHUTDOWN_DELAY", "WRIT_DRAIN_TIMEOUT"]
    delay, drain = (int(settings[name].removesuffix("s")) for name in names)
    assert delay < drain < pod["terminationGracePeriodSeconds"]
    (cache,) = [it["emptyDir"]["sizeLimit"] for it in pod["volumes"] if it["name"] == "cache"]
    assert int(settings["WRIT_CACHE_DIR_SIZE"].removesuffix("MiB")) < int(cache.removesuffix("Mi"))


def open_ports(release, component, direction):
    """The ports that the policies leave open to or from a component's pods."""
    policies = [it["spec"] for it in release.all("NetworkPolicy")]
    own = [it for it in policies if component in release.selected(it["podSelector"]["matchLabels"])]
    assert any(direction.title() in policy["policyTypes"] for policy in own)
    rules = [rule for policy in own for rule in policy.get(direction, [])]
    assert direction == "egress" or all(rule["from"] for rule in rules)
    return {port["port"] for rule in rules for port in rule["ports"]}


@pytest.mark.parametrize(
    ("name", "component", "ingress", "egress"),
    [
        ("trial", "api", {50051, 8080, 9464}, {*DNS, 5432}),
        ("trial", "uploader", {9464}, {*DNS, 5432}),
        ("trial", "migrate", {9464}, {*DNS, 5432}),
        ("trial", "postgres", {5432, 9464}, {*DNS, 5432}),
        ("production", "uploader", {8080, 9464}, {*DNS, 5432, 6432, 4317, 4318, 22, 443}),
        ("production", "relay", {9464}, {*DNS, 5432, 6432, 4317, 4318}),
        ("tuned", "api", set(), {8053, 5432, 6432}),
    ],
)
def test_network_policies_open_only_these_ports(name, component, ingress, egress):
    release = Release(profile(name))
    assert open_ports(release, component, "ingress") == ingress
    assert open_ports(release, component, "egress") == egress


def test_dns_is_reached_on_openshift_over_udp_and_tcp():
    (dns, *_) = Release(profile("trial")).one("NetworkPolicy", "all")["spec"]["egress"]
    opened = {(it["port"], it["protocol"]) for it in dns["ports"]}
    assert opened == {(port, protocol) for port in DNS for protocol in ["UDP", "TCP"]}


@pytest.mark.parametrize(
    ("endpoint", "port"),
    [
        ("https://otlp.test/a:1", 443),
        ("https://[::1]:8443", 8443),
        ("https://otlp.test:4317", 4317),
    ],
)
def test_a_collector_with_tls_is_reached_at_its_own_port(endpoint, port):
    release = Release(profile("trial", tracing={"endpoint": endpoint}))
    assert open_ports(release, "relay", "egress") == {*DNS, 5432, 4317, 4318, port}


@pytest.mark.parametrize(
    ("source", "path"),
    [
        ({"configMap": {"name": "zones"}}, {}),
        ({"hostPath": {"path": "/usr/share/zoneinfo"}}, {}),
        ({"image": {"reference": "tzdata:1"}}, {"path": "usr/share/zoneinfo"}),
    ],
)
def test_zoneinfo_is_mounted_read_only_wherever_rules_run(source, path):
    assert "zoneinfo" not in str(Release(profile("trial")).objects).lower()
    release = Release(profile("trial", zoneinfo=source | path))
    having = {name for name, pod in release.pods().items() if "zoneinfo" in str(pod)}
    assert having == {"api", "uploader", "projector"}
    for name in having:
        kubernetes_validate.validate(release.one("Deployment", name), KUBERNETES[-1], strict=True)
        pod = release.pods()[name]
        assert {"name": "zoneinfo"} | source in pod["spec"]["volumes"]
        (mount,) = [it for it in containers(pod)[0]["volumeMounts"] if it["name"] == "zoneinfo"]
        assert mount["readOnly"] is True
        folder = "/".join([mount["mountPath"], *path.values()])
        assert release.one("ConfigMap", name)["data"]["WRIT_ZONEINFO"] == folder
    assert "WRIT_ZONEINFO" not in release.one("ConfigMap", "relay")["data"]


def test_a_daemon_with_its_own_login_gets_no_other_and_only_the_uploader_can_sign():
    for name, pod in Release(profile("production")).pods().items():
        keys = {it["valueFrom"]["secretKeyRef"]["key"] for it in containers(pod)[0]["env"]}
        assert keys == ({f"{name}-url", f"{name}-listen-url"} if name in DAEMONS else {"url"})
        assert ("writ-approver" in str(pod)) == (name == "uploader")


def test_values_reach_the_daemons_as_written_and_their_own_win():
    release = Release(profile("tuned"))
    api, relay = (release.one("ConfigMap", name)["data"] for name in ["api", "relay"])
    assert (api["WRIT_MODULE_CACHE"], api["WRIT_GENERATION"]) == ("2000000", "20260131")
    assert (api["WRIT_LOG_LEVEL"], relay["WRIT_LOG_LEVEL"]) == ("warn", "debug")
    assert api["WRIT_GRPC_LISTEN"] == "[::]:50051"
    pools = {name: pod["spec"]["nodeSelector"]["pool"] for name, pod in release.pods().items()}
    assert (pools["api"], pools["relay"], pools["migrate"]) == ("decisions", "system", "system")
    assert "handover" not in pools


def test_long_release_names_stay_valid_and_apart():
    names = []
    for release in ["a" * 52 + "1", "a" * 52 + "2"]:
        objects = Release(profile("trial"), release, revision=12345).objects
        names += [(it["kind"], it["metadata"]["name"]) for it in objects]
    assert len(set(names)) == len(names)
    assert all(re.fullmatch(r"[a-z][-a-z0-9]{0,61}[a-z0-9]", name) for _, name in names)


def test_the_chart_has_the_version_of_the_binaries():
    version = re.search(r'^version = "(.*)"', (CHART / "../../Cargo.toml").read_text(), re.M)[1]
    assert load(CHART / "Chart.yaml")["appVersion"] == version
