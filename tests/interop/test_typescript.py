"""A TypeScript client that is generated from a pod's OpenAPI document compiles and works."""

import json
import shutil
import subprocess
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

from writ_dev import DEADLINE, ROOT

MODULES = ROOT / ".tools/typescript/node_modules"


def document_of(url):
    with build_opener(ProxyHandler({})).open(f"{url}/openapi.json", timeout=DEADLINE) as answer:
        return json.load(answer)


def test_a_generated_client_takes_a_real_context(payments, tmp_path):
    def run(*command):
        done = subprocess.run(
            command, cwd=tmp_path, capture_output=True, text=True, timeout=DEADLINE
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    assert MODULES.exists(), "TypeScript is not installed; `make interop` installs it"
    url = f"http://{payments.processes('api-pod')[0]['http']}"
    (tmp_path / "openapi.json").write_text(json.dumps(document_of(url)))
    (tmp_path / "node_modules").symlink_to(MODULES)
    shutil.copy(Path(__file__).parent / "typescript/client.mts", tmp_path)

    run(MODULES / ".bin/openapi-typescript", "openapi.json", "--output", "writ.d.ts")
    run(MODULES / ".bin/tsc", "--strict", "--module", "nodenext", "client.mts")
    printed = run("node", "client.mjs", url, payments.settings["WRIT_API_KEY"])
    assert json.loads(printed) == [2, "YELLOW", "object", "payments"]


def test_every_object_in_the_document_has_fields_or_says_that_it_is_free_form(dev):
    def objects(value):
        if isinstance(value, dict):
            yield from [value] if value.get("type") == "object" else []
            value = list(value.values())
        for item in value if isinstance(value, list) else []:
            yield from objects(item)

    found = list(objects(document_of(f"http://{dev.processes('api-pod')[0]['http']}")))
    assert found
    assert [
        it for it in found if not (it.get("properties") or it.get("additionalProperties"))
    ] == []
