"""Processes and ports on loopback that end with the test that asked for them."""

import os
import pwd
import shutil
import socket
import ssl
import subprocess
import sys
import tempfile
import threading
import urllib.request
from collections.abc import Sequence
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

from writ_dev import DEADLINE, clean_environment

# Children only ever exec, so gRPC has no need to prepare for a fork.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"

# Postgres and PgBouncer refuse to run as root.
UNPRIVILEGED = pwd.getpwnam("nobody").pw_uid if os.geteuid() == 0 else None
DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class Process:
    def __init__(self, command: Sequence[Any], log_file: Path, **options: Any):
        self.command, self.log_file = command, log_file
        options.setdefault("env", clean_environment())
        with log_file.open("w") as log:
            self.child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
            )

    def log(self) -> str:
        return self.log_file.read_text()

    def must_be_running(self) -> None:
        assert self.child.poll() is None, f"{self.command} has ended:\n{self.log()}"

    def must_succeed(self, seconds: float = DEADLINE) -> str:
        assert self.child.wait(seconds) == 0, f"{self.command} failed:\n{self.log()}"
        return self.log()

    def kill(self) -> None:
        self.child.kill()
        self.child.wait()


class Machine(ExitStack):
    """Owns folders, ports, processes and servers for the length of a `with` block."""

    def folder(self, owner: int | None = None) -> Path:
        folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="writ-deploy-")))
        if owner is not None:
            os.chown(folder, owner, -1)
        return folder

    def port(self) -> int:
        """A free port. On Linux it stays reserved, yet a server may listen on it."""
        holder = self.enter_context(socket.socket())
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        port: int = holder.getsockname()[1]
        if sys.platform != "linux":
            holder.close()
        return port

    def start(self, command: Sequence[Any], **options: Any) -> Process:
        process = Process(command, self.folder() / "log", **options)
        self.callback(process.kill)
        return process

    def serve(
        self, handler: type[BaseHTTPRequestHandler], tls: ssl.SSLContext | None = None
    ) -> str:
        """Runs an HTTP server, and returns its address."""
        server = self.enter_context(ThreadingHTTPServer(("127.0.0.1", 0), handler))
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        self.callback(server.shutdown)
        return f"127.0.0.1:{server.server_port}"


def tool(name: str, *folders: Path) -> str:
    path = os.pathsep.join([os.environ["PATH"], "/usr/sbin", *map(str, folders)])
    found = shutil.which(name, path=path)
    assert found, f"{name} is not installed; `make check-deploy` installs it"
    return found


def get(url: str, **headers: str) -> str | None:
    """The body of a good answer, or None."""
    try:
        with DIRECT.open(urllib.request.Request(url, headers=headers), timeout=DEADLINE) as answer:
            return str(answer.read().decode())
    except OSError:
        return None
