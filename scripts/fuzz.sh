#!/bin/sh
# Runs fuzz targets with libFuzzer, one after another: fuzz.sh SECONDS [TARGET...]
set -eu

# Cargo calls this script in place of rustc for Writ's own crates. Only those are instrumented, so
# the libraries of a debug build are used as they are, and a stable compiler will do.
if [ -n "${FUZZ_IS_COMPILING:-}" ]; then
    case "${CARGO_CRATE_NAME:-}" in "" | build_script_*) exec "$@" ;; esac
    exec "$@" -Copt-level=1 -Cdebug-assertions=on -Cpasses=sancov-module \
        -Cllvm-args=-sanitizer-coverage-level=4 -Cllvm-args=-sanitizer-coverage-inline-8bit-counters \
        -Cllvm-args=-sanitizer-coverage-pc-table -Cllvm-args=-sanitizer-coverage-trace-compares
fi

cd "$(dirname "$0")/.."
seconds=$1
shift
[ $# -gt 0 ] || set -- json protobuf grpc cel world bundle log
command -v c++ >/dev/null || scripts/install-packages.sh g++
FUZZ_IS_COMPILING=1 RUSTC_WORKSPACE_WRAPPER="$PWD/scripts/fuzz.sh" \
    cargo build --locked --workspace --bin fuzz --features writ-fuzz/libfuzzer

built=${CARGO_TARGET_DIR:-target}
for target; do
    folder=$built/fuzz/$target
    mkdir -p "$folder/corpus"
    if ! FUZZ_TARGET=$target FUZZ_CORPUS=$folder/corpus "$built/debug/fuzz" "$folder/corpus" \
        -max_total_time="$seconds" -max_len=8192 -timeout=30 -rss_limit_mb=1024 \
        -artifact_prefix="$folder/" 2>"$folder/log"; then
        tail -n 40 "$folder/log"
        echo "$target has failed; its input and its log are in $folder"
        exit 1
    fi
    echo "$target: $(tail -n 1 "$folder/log")"
done
