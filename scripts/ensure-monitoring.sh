#!/bin/sh
# Makes sure of Prometheus, promtool and PgBouncer. With apt they are unpacked under the folder
# given, not installed, since installing them would also start their services.
set -eu
folder=$1

has_all() {
    command -v prometheus && command -v promtool && command -v pgbouncer
} >/dev/null

PATH=$folder/bin:$PATH:/usr/sbin
has_all && exit
echo "Fetching Prometheus and PgBouncer, which the checks run against." >&2
if command -v brew >/dev/null; then
    exec brew install prometheus pgbouncer
elif ! command -v apt-get >/dev/null; then
    exec "$(dirname "$0")/install-packages.sh" prometheus pgbouncer
fi

downloads=$(mktemp -d)
trap 'rm -rf "$downloads"' EXIT
mkdir -p "$downloads/lists/partial" "$downloads/archives/partial" "$folder/bin"
apt() {
    apt-get -qq -o Debug::NoLocking=1 -o APT::Sandbox::User="$(id -un)" \
        -o Dir::State::Lists="$downloads/lists" -o Dir::Cache="$downloads" "$@"
}
apt update
apt install --download-only --reinstall --no-install-recommends prometheus pgbouncer
for package in "$downloads"/archives/*.deb; do
    dpkg-deb --extract "$package" "$folder/root"
done
for program in bin/prometheus bin/promtool sbin/pgbouncer; do
    wrapper=$folder/bin/$(basename "$program")
    printf '#!/bin/sh\nLD_LIBRARY_PATH="%s" exec "%s" "$@"\n' \
        "$(printf '%s\n' "$folder"/root/usr/lib/*-linux-* | head -n 1)" "$folder/root/usr/$program" >"$wrapper"
    chmod +x "$wrapper"
done
