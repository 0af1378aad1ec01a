#!/bin/sh
# Installs system packages with apt-get or dnf, through sudo unless run as root.
set -eu

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

if command -v apt-get >/dev/null; then
    as_root apt-get update -qq &&
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends "$@" &&
        exit
elif command -v dnf >/dev/null; then
    as_root dnf install --assumeyes --quiet "$@" && exit
fi
echo "Could not install: $*. Install that with your package manager, and run make again." >&2
exit 1
