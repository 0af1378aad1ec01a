#!/bin/sh
# Runs a command with Postgres 18 first on PATH, where Writ and its tests look first.
set -eu

# Debian and Ubuntu keep each major version in a folder of its own.
programs=/usr/lib/postgresql/18/bin
if [ ! -x "$programs/initdb" ]; then
    command -v micromamba >/dev/null || {
        echo "Install the package postgresql-18, or micromamba to fetch it from conda-forge." >&2
        exit 1
    }
    # Not in the checkout: root runs Postgres as another user, who may be unable to enter it.
    folder=$(mktemp -d "${TMPDIR:-/tmp}/writ-postgres-18.XXXXXX")
    trap 'rm -rf "$folder"' EXIT
    micromamba create --quiet --yes --always-copy --prefix "$folder/18" \
        --override-channels --channel conda-forge postgresql=18
    chmod -R a+rX "$folder"
    programs=$folder/18/bin
fi

PATH=$programs:$PATH
postgres --version
"$@"
