"""The client in docs/api.md works as it is printed there."""

import subprocess
import sys

from writ_dev import DEADLINE, ROOT

CLIENT = ROOT / "examples/clients/decide.py"


def ask(dev, key):
    url = f"http://{dev.processes('api-pod')[0]['http']}"
    command = [sys.executable, CLIENT, url]
    environment = {"WRIT_API_KEY": key}
    return subprocess.run(
        command, env=environment, capture_output=True, text=True, timeout=DEADLINE, check=False
    )


def test_the_example_client_gets_an_answer_and_raises_on_a_refusal(payments):
    key = payments.settings["WRIT_API_KEY"]
    assert ask(payments, key).stdout == "YELLOW ['request_approval']\n"
    assert "Refused: KEY_INVALID" in ask(payments, "wrong").stderr


def test_the_manual_prints_that_client():
    _, _, code = CLIENT.read_text().partition('"""\n\n')
    assert f"```python\n{code}```" in (ROOT / "docs/api.md").read_text()
