"""An operator's folder, with an approver key and the `writ` command."""

import json
import subprocess
from typing import Any

from processes import Machine
from writ_dev import DEADLINE, ROOT, binary, clean_environment

PAYMENTS = (ROOT / "examples/payments/world.yaml").read_text()
SMALL_PAYMENT = {"amount": 120, "method": "card", "vendor": {"country": "DE", "age_days": 400}}


class Workstation:
    def __init__(self, machine: Machine):
        self.folder = machine.folder()
        self.environment = clean_environment()
        self.public_key = self.writ("approver", "keygen", "approver.key")["public_key"]
        self.approver_secret = {"approver.key": (self.folder / "approver.key").read_text()}

    def run(self, *command: Any, **variables: str) -> str:
        """Runs a command that must succeed, and returns its output."""
        environment = self.environment | variables
        run = subprocess.run(
            command, cwd=self.folder, env=environment, capture_output=True, timeout=DEADLINE
        )
        assert run.returncode == 0, (run.stdout + run.stderr).decode()
        return run.stdout.decode()

    def writ(self, *arguments: str, **variables: str) -> Any:
        return json.loads(self.run(binary("writ"), *arguments, "--json", **variables))

    def release(self, source: str, *steps: str) -> Any:
        """Publishes and approves a world, and takes any further steps such as --activate."""
        (self.folder / "world.yaml").write_text(source)
        signed = ["--approve", "--approver-key=approver.key"]
        return self.writ("publish", "world.yaml", *signed, "--wait", *steps)

    def small_payment(self, endpoint: str, **variables: str) -> str:
        """The status of a payment that the example lets through."""
        key = self.writ("keys", "create", "--all-orgs", **variables)["key"]
        self.writ("wait", "acme/payments", **variables)
        request = ["acme/payments", "release", "--context", json.dumps(SMALL_PAYMENT)]
        return str(
            self.writ("decide", *request, WRIT_API_KEY=key, WRIT_ENDPOINT=endpoint)["status"]
        )
