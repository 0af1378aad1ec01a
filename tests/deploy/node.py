"""Plays the kubelet: runs rendered pods as plain processes.

The command, arguments and variables are the manifest's own. Only what a container would hide is
changed: listening addresses move to loopback ports, mount paths to folders, and the names of
other hosts to the servers that the test started.
"""

import base64
import os
import re
from collections.abc import Mapping
from pathlib import Path

import grpc
from chart import Object, Release
from grpc_health.v1 import health_pb2, health_pb2_grpc
from processes import Machine, get
from writ_dev import DEADLINE, eventually

CHANNEL_OPTIONS = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]


class Container:
    def __init__(
        self, machine: Machine, spec: Object, variables: Object, renamed: Mapping[str, object]
    ):
        self.spec, self.machine = spec, machine
        self.ports: dict[int, int] = {}
        names = "|".join(map(re.escape, sorted(renamed, key=len, reverse=True))) or "(?!)"

        def localise(text: str) -> str:
            text = re.sub(r"^(0\.0\.0\.0|127\.0\.0\.1):(\d+)$", self.listening, text)
            return re.sub(rf"(?<![\w-])({names})", lambda name: str(renamed[name[0]]), text)

        # With a read-only root there is no home and no /tmp to write to.
        unwritable = "/dev/null/read-only"
        environment = {"HOME": unwritable, "TMPDIR": unwritable}
        # A busy machine must not make a pod shed the calls of a test.
        environment["WRIT_MAX_QUEUE_DELAY"] = "90s"
        environment["PATH"] = os.environ["WRIT_BIN"] + os.pathsep + os.defpath
        self.reachable: set[int] = set()
        self.variables = {name: localise(value) for name, value in variables.items()}
        command = [localise(word) for word in spec["command"] + spec.get("args", [])]
        self.process = machine.start(command, env=environment | self.variables, cwd="/")

    def listening(self, address: re.Match[str]) -> str:
        port = int(address[2])
        self.ports[port] = self.machine.port()
        if address[1] == "0.0.0.0":
            self.reachable.add(port)
        return f"127.0.0.1:{self.ports[port]}"

    def address(self, port: int | str) -> str:
        """Where a port, by number or name, is reached from outside the pod."""
        named = {it["name"]: it["containerPort"] for it in self.spec.get("ports", [])}
        number = named.get(port, port)
        assert number in self.reachable, f"nothing listens for other hosts on {port}"
        return f"127.0.0.1:{self.ports[number]}"

    def passes(self, probe: str) -> bool:
        self.process.must_be_running()
        if request := self.spec[probe].get("httpGet"):
            return get(f"http://{self.address(request['port'])}{request['path']}") is not None
        request = self.spec[probe]["grpc"]
        with grpc.insecure_channel(self.address(request["port"]), CHANNEL_OPTIONS) as channel:
            question = health_pb2.HealthCheckRequest(service=request.get("service", ""))
            try:
                answer = health_pb2_grpc.HealthStub(channel).Check(question, timeout=DEADLINE)
            except grpc.RpcError:
                return False
        return bool(answer.status == health_pb2.HealthCheckResponse.SERVING)

    def until(self, probe: str) -> None:
        eventually(f"{self.spec['name']} passes its {probe}", lambda: self.passes(probe))


class Node:
    def __init__(self, machine: Machine):
        self.machine = machine
        self.secrets: dict[str, dict[str, str]] = {}
        self.config_maps: dict[str, dict[str, str]] = {}
        # Folders for volumes that something else fills, by the volume's name.
        self.volumes: dict[str, Path] = {}
        self.hosts: dict[str, str] = {}

    def apply(self, release: Release) -> None:
        self.pods = release.pods()
        for it in release.all("ConfigMap"):
            self.config_maps[it["metadata"]["name"]] = it["data"]
        for it in release.all("Secret"):
            data = {key: base64.b64decode(value).decode() for key, value in it["data"].items()}
            self.secrets[it["metadata"]["name"]] = data

    def run(self, component: str) -> Container:
        """Starts the pod's first container. The others are from images that are not Writ's."""
        pod = self.pods[component]["spec"]
        spec = pod["containers"][0]
        volumes = {volume["name"]: volume for volume in pod.get("volumes", [])}
        mounts = spec.get("volumeMounts", [])
        folders = {it["mountPath"]: self.mount(volumes[it["name"]]) for it in mounts}
        return Container(self.machine, spec, self.variables(spec), folders | self.hosts)

    def variables(self, container: Object) -> dict[str, str]:
        variables: dict[str, str] = {}
        for source in container.get("envFrom", []):
            variables |= self.config_maps[source["configMapRef"]["name"]]
        for it in container["env"]:
            secret = it.get("valueFrom", {}).get("secretKeyRef")
            value = self.secrets[secret["name"]][secret["key"]] if secret else it["value"]
            variables[it["name"]] = value
        return variables

    def mount(self, volume: Object) -> Path:
        folder = self.volumes.get(volume["name"]) or self.machine.folder()
        if source := volume.get("secret"):
            project(folder, self.secrets[source["secretName"]], source)
        elif source := volume.get("configMap"):
            project(folder, self.config_maps[source["name"]], source)
        return folder


def project(folder: Path, data: dict[str, str], source: Object) -> None:
    """Lays files out as the kubelet does: behind a link to a dated folder."""
    dated = folder / "..2026_01_31_12_00_00.1"
    dated.mkdir()
    (folder / "..data").symlink_to(dated.name)
    for item in source.get("items") or [{"key": key, "path": key} for key in data]:
        (dated / item["path"]).write_text(data[item["key"]])
        (folder / item["path"]).symlink_to(f"..data/{item['path']}")
