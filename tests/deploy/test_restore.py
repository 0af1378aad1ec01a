"""The steps of backup and restore in docs/postgres.md."""

from chart import DAEMONS, Release
from databases import Postgres, postgres_tool, psql, url
from node import Node
from production import PASSWORD


def test_a_dump_restored_on_a_new_server_serves_and_verifies(production, machine):
    operator = production.operator
    production.decide_over_grpc()
    operator.run(postgres_tool("pg_dump"), "--format=custom", "--file=writ.dump", production.owner)

    port = machine.port()
    server = Postgres(machine, port, "postgres", PASSWORD)
    owner = f"CREATE ROLE writ LOGIN CREATEROLE PASSWORD '{PASSWORD}'"
    psql(server.url, owner, "CREATE DATABASE writ OWNER writ")
    restored = {"WRIT_DATABASE_URL": url("writ", PASSWORD, port)}
    operator.writ("migrate", "--roles-only", **restored)
    operator.run(
        postgres_tool("pg_restore"), f"--dbname={url('writ', PASSWORD, port)}", "writ.dump"
    )
    floor = operator.writ("restored", **restored)["floor"]

    # The pod in the dump would be waited for through a whole lease.
    psql(restored["WRIT_DATABASE_URL"], "DELETE FROM platform.pods")
    node = Node(machine)
    node.secrets["restored"] = {"url": restored["WRIT_DATABASE_URL"]}
    database = {"existingSecret": "restored"}
    node.apply(Release({"trustedKeys": [operator.public_key], "database": database}))
    daemons = {name: node.run(name) for name in DAEMONS}
    for daemon in daemons.values():
        daemon.until("readinessProbe")
    assert operator.writ("wait", "acme/payments", **restored)["activation"] >= floor
    assert operator.small_payment(daemons["api"].address("grpc"), **restored) == "GREEN"
    node.run("doctor").process.must_succeed()
    assert operator.writ("audit", "verify", **restored)["ok"]
