#!/bin/sh
# Builds a scratch copy of Writ in which mechanisms can be switched off, and shows that the checker
# catches each. Arguments name the mechanisms; with none, all are tried.
set -eu
cd "$(dirname "$0")/.."

built=$(cargo metadata --format-version 1 --no-deps | sed 's/.*"build_directory":"\([^"]*\)".*/\1/')
copy=$PWD/target/broken
rm -rf "$copy"
mkdir -p "$copy"
git ls-files -z --cached --others --exclude-standard | tar --null --files-from - -cf - | tar -xf - -C "$copy"

cd "$copy"
patch --quiet --strip 1 --no-backup-if-mismatch < tests/chaos/broken.patch
# Under a version of its own the copy shares the built dependencies, and none of Writ's crates.
sed -i.orig 's/^version = "\(.*\)"$/version = "\1-broken"/' Cargo.toml
unset WRIT_BIN
CARGO_BUILD_BUILD_DIR=$built CARGO_TARGET_DIR=$copy/target \
    cargo test --offline --workspace --test chaos -- broken "$@"
