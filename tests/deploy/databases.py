"""A real Postgres, and a real PgBouncer in front of it."""

import signal
import subprocess
from pathlib import Path
from urllib.parse import quote

from processes import UNPRIVILEGED, Machine, tool
from writ_dev import DEADLINE, clean_environment, eventually

INSTALLED = ["usr/lib/postgresql/*/bin", "usr/pgsql-*/bin", "opt/homebrew/opt/postgresql*/bin"]


def postgres_tool(name: str) -> str:
    folders = [folder for pattern in INSTALLED for folder in Path("/").glob(pattern)]
    return tool(name, *sorted(folders, reverse=True))


def url(user: str, password: str, port: int, database: str = "writ") -> str:
    return f"postgres://{user}:{quote(password, safe='')}@127.0.0.1:{port}/{database}"


def psql(url: str, *statements: str) -> list[list[str]]:
    command = [postgres_tool("psql"), "-XAtq", "-v", "ON_ERROR_STOP=1", url]
    command += [f"--command={statement}" for statement in statements]
    run = subprocess.run(command, capture_output=True, text=True, env=clean_environment())
    assert run.returncode == 0, run.stderr
    return [line.split("|") for line in run.stdout.splitlines()]


def accepts(port: int) -> bool:
    return subprocess.call([postgres_tool("pg_isready"), "-qh127.0.0.1", f"-p{port}"]) == 0


class Postgres:
    def __init__(self, machine: Machine, port: int, superuser: str, password: str, name: str = ""):
        """As in the Postgres image, the database `name` is there before the port opens."""
        folder = machine.folder(UNPRIVILEGED)
        options = {"user": UNPRIVILEGED, "cwd": folder}
        (folder / "password").write_text(password)
        initdb = [postgres_tool("initdb"), "--pgdata=data", "--no-sync", "--no-locale", "-EUTF8"]
        login = [f"--username={superuser}", "--pwfile=password", "--auth=scram-sha-256"]
        machine.start(initdb + login, **options).must_succeed()
        if name:
            alone = [postgres_tool("postgres"), "--single", "-F", "-Ddata", "postgres"]
            create = f"CREATE DATABASE {name}\n".encode()
            subprocess.run(alone, input=create, capture_output=True, check=True, **options)
        server = [postgres_tool("postgres"), "-Ddata", "-F", "-h127.0.0.1", f"-p{port}", "-k", ""]
        self.process = machine.start(server, **options)
        machine.callback(self.stop)
        eventually("Postgres accepts", lambda: self.process.must_be_running() or accepts(port))
        self.url = url(superuser, password, port, "postgres")

    def stop(self) -> None:
        self.process.child.send_signal(signal.SIGINT)
        self.process.child.wait(DEADLINE)


class PgBouncer:
    """In transaction mode. It wipes a server connection after each transaction, so anything that
    leans on session state fails every time, and not only under load."""

    def __init__(self, machine: Machine, postgres_port: int, logins: list[str], password: str):
        folder, self.port = machine.folder(UNPRIVILEGED), machine.port()
        (folder / "users").write_text("".join(f'"{user}" "{password}"\n' for user in logins))
        settings = {
            "listen_addr": "127.0.0.1",
            "listen_port": self.port,
            "unix_socket_dir": "",
            "auth_type": "scram-sha-256",
            "auth_file": "users",
            "stats_users": logins[0],
            "pool_mode": "transaction",
            "default_pool_size": 4,
            "server_round_robin": 1,
            "server_reset_query": "DISCARD ALL",
            "server_reset_query_always": 1,
        }
        lines = ["[databases]", f"writ = host=127.0.0.1 port={postgres_port}", "[pgbouncer]"]
        lines += [f"{name} = {value}" for name, value in settings.items()]
        (folder / "ini").write_text("\n".join(lines))
        as_user = ["--user=nobody"] if UNPRIVILEGED else []
        self.process = machine.start([tool("pgbouncer"), *as_user, "ini"], cwd=folder)
        self.console = url(logins[0], password, self.port, "pgbouncer")
        eventually("PgBouncer is up", self.is_up)

    def is_up(self) -> bool:
        self.process.must_be_running()
        return "process up" in self.process.log()
