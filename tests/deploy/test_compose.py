"""The Dockerfile and the compose file, as far as they can be tried with no Docker engine."""

import re
import shutil
import subprocess
import tomllib

from chart import CHART, DAEMONS, load
from databases import Postgres
from node import Container
from processes import get, tool
from workstation import Workstation
from writ_dev import ROOT, eventually

DEPLOY = ROOT / "deploy"
SERVICES = load(DEPLOY / "compose.yaml")["services"]


def test_the_files_pass_their_linters():
    for command in [
        [tool("hadolint"), "Dockerfile"],
        [tool("check-jsonschema"), "--builtin-schema=vendor.compose-spec", "compose.yaml"],
        [tool("promtool"), "check", "config", "prometheus.yaml"],
    ]:
        run = subprocess.run(command, cwd=DEPLOY, text=True, capture_output=True)
        assert run.returncode == 0, run.stdout + run.stderr


def test_the_image_has_every_binary_and_the_compiler_that_they_need():
    dockerfile = (DEPLOY / "Dockerfile").read_text()
    binaries = tomllib.loads((ROOT / "bins/Cargo.toml").read_text())["bin"]
    assert set(re.findall(r"target/release/(\S+)", dockerfile)) == {it["name"] for it in binaries}
    package = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]["package"]
    assert f"FROM rust:{package['rust-version']}-" in dockerfile


def test_compose_mounts_the_charts_own_dashboards_and_rules():
    volumes = [it for service in SERVICES.values() for it in service.get("volumes", [])]
    mounted = {(DEPLOY / it.split(":")[0]).resolve(strict=True) for it in volumes if it[0] == "."}
    assert {CHART / "dashboards", CHART / "rules"} <= mounted


def test_the_services_give_a_decision_and_serve_what_prometheus_scrapes(machine):
    port, given = machine.port(), SERVICES["postgres"]["environment"]
    Postgres(machine, port, *(given[f"POSTGRES_{it}"] for it in ["USER", "PASSWORD", "DB"]))
    volumes = {name: machine.folder() for name in load(DEPLOY / "compose.yaml")["volumes"]}
    # A copy, since the uploader holds back while git is at work in the repository around it.
    volumes["../examples"] = shutil.copytree(ROOT / "examples", machine.folder() / "examples")

    def run(name):
        service, renamed = SERVICES[name], {"postgres:5432": f"127.0.0.1:{port}"}
        for source, target, *_ in (it.split(":") for it in service.get("volumes", [])):
            renamed[target] = volumes[source]
        command = [word.replace("$$", "$") for word in service["command"]]
        return Container(machine, {"command": command}, service["environment"], renamed)

    for _each_time_compose_starts in range(2):
        run("setup").process.must_succeed()
    daemons = {name: run(name) for name in DAEMONS}
    (job,) = load(DEPLOY / "prometheus.yaml")["scrape_configs"]
    targets = dict(target.split(":") for target in job["static_configs"][0]["targets"])
    for name, daemon in daemons.items():
        ready = f"http://{daemon.address(int(targets[name]))}/readyz"
        eventually(f"{name} is ready", lambda ready=ready: get(ready))

    operator = Workstation(machine)
    operator.environment["WRIT_DATABASE_URL"] = daemons["api"].variables["WRIT_DATABASE_URL"]
    assert operator.small_payment(daemons["api"].address(50051)) == "GREEN"
