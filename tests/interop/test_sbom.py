"""The bill of materials, held against the validator that CycloneDX publishes."""

import json

import pytest
from cyclonedx.schema import SchemaVersion
from cyclonedx.validation.json import JsonStrictValidator
from writ_dev import ROOT, eventually

RULE = "{action: release, id: huge, when: context.amount > 1e9, outcome: RED}"


def faults(sbom):
    schema = SchemaVersion.from_version(sbom["specVersion"])
    return JsonStrictValidator(schema).validate_str(json.dumps(sbom))


def check(sbom):
    assert faults(sbom) is None
    assert faults(sbom | {"components": [{"type": "rule", "name": "x"}]}) is not None

    references = [part["bom-ref"] for part in [sbom["metadata"]["component"], *sbom["components"]]]
    assert len(references) == len(set(references))
    for dependency in sbom["dependencies"]:
        assert {dependency["ref"], *dependency["dependsOn"]} <= set(references)


@pytest.mark.parametrize(
    "world", sorted(ROOT.glob("examples/*/world.yaml")), ids=lambda file: file.parent.name
)
def test_each_example_has_a_valid_sbom(dev, world):
    check(dev.writ("report", "sbom", world)["report"])


def test_an_accepted_candidate_is_a_valid_component(dev, tmp_path):
    source = (ROOT / "examples/payments/world.yaml").read_text()
    (tmp_path / "world.yaml").write_text(source.replace("domain: payments", "domain: sbom"))
    (tmp_path / "rule.yaml").write_text(RULE)
    dev.writ("publish", tmp_path, "--wait")
    proposed = dev.writ("candidates", "propose", "acme/sbom", tmp_path / "rule.yaml")
    dev.writ("tasks", "approve", proposed["task_id"])
    eventually("it is accepted", lambda: dev.writ("versions", "acme/sbom")["overlays"])

    sbom = dev.writ("report", "sbom", tmp_path)["report"]
    check(sbom)
    assert proposed["rule_candidate_id"] in [part["name"] for part in sbom["components"]]
