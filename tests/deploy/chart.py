"""Renders the chart with Helm's own library."""

from pathlib import Path
from typing import Any

import helm_python
import yaml
from writ_dev import ROOT

CHART = ROOT / "helm/writ"
PROFILES = sorted(path.name.removesuffix("-values.yaml") for path in CHART.glob("ci/*.yaml"))
DAEMONS = ["api", "uploader", "relay", "projector"]

Object = dict[str, Any]


def load(path: Path) -> Any:
    return yaml.safe_load(path.read_text())


def profile(name: str, **overrides: Any) -> Object:
    """A set of values from ci/, with `overrides` merged in."""
    return merged(load(CHART / f"ci/{name}-values.yaml"), overrides)


def merged(base: Any, over: Any) -> Any:
    if isinstance(base, dict) and isinstance(over, dict):
        return base | {key: merged(base.get(key), value) for key, value in over.items()}
    return over


class StrictLoader(yaml.SafeLoader):
    """Refuses a repeated key, as Kubernetes does."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key.value for key, _ in node.value]
        assert len(keys) == len(set(keys)), f"a key is repeated among {keys}"
        return super().construct_mapping(node, deep)


class Release:
    """What `helm install` or `helm upgrade` would send. `lookup` asks `cluster`, if given."""

    def __init__(
        self,
        values: Object,
        name: str = "writ",
        revision: int = 1,
        cluster: Any = None,
        folder: Path = CHART,
    ):
        options: Object = {"name": name, "namespace": "rules", "revision": revision}
        options |= {"is_install": revision == 1, "is_upgrade": revision > 1}
        with helm_python.Chart.load(folder) as chart:
            chart.validate_schema(values)
            if cluster:
                files = cluster.render(chart, values, **options)
            else:
                files = chart.render(values, **options)
        self.notes = files.get("writ/templates/NOTES.txt", "")
        texts = [text for path, text in files.items() if not path.endswith("NOTES.txt")]
        self.objects = [it for text in texts for it in yaml.load_all(text, StrictLoader) if it]

    def all(self, kind: str) -> list[Object]:
        return [it for it in self.objects if it["kind"] == kind]

    def one(self, kind: str, component: str) -> Object:
        (found,) = [it for it in self.all(kind) if component_of(it) == component]
        return found

    def pods(self) -> dict[str, Object]:
        """Each component's pod, or the template of its pods."""
        pods = [it["spec"]["template"] for it in self.objects if "template" in it.get("spec", {})]
        return {component_of(pod): pod for pod in pods + self.all("Pod")}

    def selected(self, labels: Object) -> set[str]:
        """The components whose pods have these labels."""
        pods = self.pods().items()
        return {name for name, pod in pods if labels.items() <= pod["metadata"]["labels"].items()}


def component_of(it: Object) -> str:
    return str(it["metadata"]["labels"]["app.kubernetes.io/component"])
