"""A real Prometheus that scrapes a release as its ServiceMonitor asks, with its PrometheusRule."""

import json
from typing import Any
from urllib.parse import urlencode

import yaml
from processes import get, tool
from production import Production
from writ_dev import eventually


class Prometheus:
    def __init__(self, production: Production):
        machine, release = production.machine, production.release
        folder, self.address = machine.folder(), f"127.0.0.1:{machine.port()}"
        (endpoint,) = release.one("ServiceMonitor", "metrics")["spec"]["endpoints"]
        pods = [
            {
                "targets": [daemon.address(endpoint["port"])],
                "labels": {"namespace": "rules", "__meta_kubernetes_pod_name": f"writ-{name}-0"},
            }
            for name, daemon in production.daemons.items()
        ]
        names = {"sourceLabels": "source_labels", "targetLabel": "target_label"}
        relabelings = [
            {names.get(key, key): value for key, value in it.items()}
            for it in endpoint["relabelings"]
        ]
        job = {"job_name": "writ", "static_configs": pods, "relabel_configs": relabelings}
        config = {
            "global": {"scrape_interval": "1s", "evaluation_interval": "1s"},
            "rule_files": ["rules.yaml"],
            "scrape_configs": [job],
        }
        (folder / "prometheus.yml").write_text(yaml.dump(config))
        (folder / "rules.yaml").write_text(
            yaml.dump(release.one("PrometheusRule", "alerts")["spec"])
        )
        settings = ["--config.file=prometheus.yml", "--storage.tsdb.path=data"]
        command = [tool("prometheus"), *settings, f"--web.listen-address={self.address}"]
        self.process = machine.start(command, cwd=folder)
        eventually("Prometheus is ready", self.is_ready)
        eventually("all are scraped", lambda: len(self.query("up == 1")) == len(pods))

    def is_ready(self) -> bool:
        self.process.must_be_running()
        return get(f"http://{self.address}/-/ready") is not None

    def ask(self, path: str, **parameters: str) -> Any:
        answer = get(f"http://{self.address}/api/v1/{path}?{urlencode(parameters)}")
        assert answer, f"Prometheus refused {path} {parameters}"
        return json.loads(answer)["data"]

    def query(self, expression: str) -> list[float]:
        """The values that are numbers."""
        values = [it["value"][1] for it in self.ask("query", query=expression)["result"]]
        return [float(value) for value in values if value != "NaN"]
