"""The chart as a dependency of another."""

import shutil

import helm_python
import pytest
import yaml
from chart import CHART, PROFILES, Release, load, profile


def parent(folder, **dependency):
    version = load(CHART / "Chart.yaml")["version"]
    dependencies = [{"name": "writ", "version": version, "condition": "writ.enabled"} | dependency]
    about = {"apiVersion": "v2", "name": "shop", "version": "1.0.0", "dependencies": dependencies}
    shutil.copytree(CHART, folder / "shop/charts/writ")
    (folder / "shop/templates").mkdir()
    (folder / "shop/Chart.yaml").write_text(yaml.safe_dump(about))
    (folder / "shop/values.yaml").write_text("global: {team: risk}")
    return folder / "shop"


@pytest.mark.parametrize("name", PROFILES)
def test_an_enabled_subchart_is_the_chart(tmp_path, name):
    own = profile(name, database={"bundled": {"password": "fixed"}})
    values, shop = {"writ": own | {"enabled": True}}, parent(tmp_path)
    assert not helm_python.lint(shop, values, strict=True, kube_version="v1.34.0")["errors"]
    assert Release(values, folder=shop).objects == Release(own).objects


def test_a_disabled_subchart_asks_for_no_values(tmp_path):
    assert Release({"writ": {"enabled": False}}, folder=parent(tmp_path)).objects == []


def test_a_wrong_value_of_a_subchart_is_still_named(tmp_path):
    with pytest.raises(helm_python.HelmError, match="'enable' not allowed"):
        Release({"writ": profile("trial", enable=True)}, folder=parent(tmp_path))
