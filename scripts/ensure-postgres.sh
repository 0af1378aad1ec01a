#!/bin/sh
# Installs the Postgres server unless version 15 or later is in a place where Writ looks for it.
set -eu

is_installed() {
    for folder in \
        "$(dirname "$(command -v initdb || echo /)")" \
        "$(pg_config --bindir 2>/dev/null || true)" \
        /usr/lib/postgresql/*/bin /usr/pgsql-*/bin \
        /opt/homebrew/opt/postgresql*/bin /usr/local/opt/postgresql*/bin \
        /home/linuxbrew/.linuxbrew/opt/postgresql*/bin
    do
        [ -x "$folder/initdb" ] || continue
        major=$("$folder/postgres" --version | sed 's/^[^0-9]*\([0-9]*\).*/\1/')
        [ "${major:-0}" -lt 15 ] || return 0
    done
    return 1
}

is_installed && exit
echo "Installing Postgres, which Writ needs." >&2
here=$(dirname "$0")
if command -v brew >/dev/null; then
    brew install postgresql@17
elif command -v dnf >/dev/null; then
    "$here/install-packages.sh" postgresql-server
else
    "$here/install-packages.sh" postgresql
fi
is_installed || { echo "Install the Postgres server, version 15 or later." >&2; exit 1; }
