"""Runs `writ dev` from the binaries in WRIT_BIN, for checks written in Python."""

import json
import os
import shlex
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
DEADLINE = 120


def binary(name):
    return Path(os.environ["WRIT_BIN"], name)


def clean_environment():
    return {k: v for k, v in os.environ.items() if not k.startswith(("WRIT_", "OTEL_", "PG"))}


def eventually(what, check):
    """Waits until `check` gives something true, and returns that."""
    end = time.monotonic() + DEADLINE
    while not (value := check()):
        assert time.monotonic() < end, f"waited in vain until {what}"
        time.sleep(0.05)
    return value


class WritDev:
    """The whole system in `folder`, for the length of a `with` block."""

    def __init__(self, folder, *arguments, **variables):
        self.folder = folder
        self.arguments = arguments
        self.environment = clean_environment() | variables

    def __enter__(self):
        command = [binary("writ"), "dev", "--port-base=0", *self.arguments]
        self.process = subprocess.Popen(command, cwd=self.folder, env=self.environment)
        env = self.folder / ".writ/env"
        try:
            eventually("writ dev is ready", lambda: env.exists() or self.process.poll())
            lines = env.read_text().splitlines()
        except BaseException:
            self.__exit__()
            raise
        self.settings = dict(shlex.split(line)[1].split("=", 1) for line in lines)
        return self

    def __exit__(self, *_):
        self.process.terminate()
        self.process.wait(DEADLINE)

    def processes(self, prefix=""):
        listed = json.loads((self.folder / ".writ/processes.json").read_text())
        return [process for process in listed if process["name"].startswith(prefix)]

    def writ(self, *arguments):
        """Runs a command that must succeed, and returns its JSON."""
        command = [binary("writ"), *arguments, "--json"]
        run = subprocess.run(
            command, cwd=self.folder, env=self.environment, capture_output=True, timeout=DEADLINE
        )
        assert run.returncode == 0, run.stdout + run.stderr
        return json.loads(run.stdout)
