#!/usr/bin/env bash
# Starts Writ in a temporary folder, takes a rule change through its life, and stops it.
# Usage: demo.sh FOLDER_OF_THE_BINARIES
set -euo pipefail

PATH="$(cd "$1" && pwd):$PATH"
example="$(cd "$(dirname "$0")/../examples/payments" && pwd)"
unset "${!WRIT_@}"
folder=$(mktemp -d)
cd "$folder"
cp -R "$example" payments

bold='' plain=''
if [ -t 1 ] && [ -z "${NO_COLOR:-}" ]; then
    bold=$'\e[1m' plain=$'\e[0m'
    export CLICOLOR_FORCE=1
fi

writ dev --port-base 0 > dev.log 2>&1 &
dev=$!
trap 'kill "$dev" 2> /dev/null && wait "$dev"; rm -rf "$folder"' EXIT
echo "Starting Postgres, the uploader, the relay, the projector and two pods..."
until [ -f .writ/env ]; do
    kill -0 "$dev" 2> /dev/null || { cat dev.log; exit 1; }
    sleep 0.1
done
source .writ/env

say() { printf '\n%s%s%s\n' "$bold" "$1" "$plain"; }

# Runs a command, and shows the lines of its output that match a pattern.
run() {
    local pattern=$1
    shift
    echo "  \$ writ $*"
    writ "$@" < /dev/null | grep -E "$pattern" | sed 's/^/    /'
}

payment() { echo "{\"amount\": $1, \"vendor\": {\"country\": \"NO\", \"age_days\": 3}}"; }

# Asks each pod about a payment of 8,000, and fails unless the answer has the expected status.
ask() {
    local expected=$1 pod endpoint answer
    shift
    for pod in api-pod-0 api-pod-1; do
        endpoint=$(awk -v pod="$pod" '$1 == pod { print $3 }' dev.log)
        answer=$(writ decide acme/payments release --context "$(payment 8000)" --endpoint "$endpoint" "$@")
        printf '  %s  %-10s %s\n' "$pod" "$(grep -o 'version *[0-9]*' <<< "$answer" | tr -s ' ')" \
            "$(head -n 1 <<< "$answer")"
        [[ $answer == *"$expected"* ]]
    done
}

say "1. Publish the rules. May we pay a new vendor 8,000?"
run 'In force' publish payments --approve --activate --wait
ask GREEN
for amount in 900 2500 4000 6500 9000 25000; do
    writ decide acme/payments release --context "$(payment "$amount")" > /dev/null
done

say "2. Lower the limit from 10,000 to 5,000. Which logged decisions would that have changed?"
sed -i.bak 's/wire_limit: 10000.0/wire_limit: 5000.0/' payments/world.yaml && rm payments/*.bak
run 'Published' publish payments
run 'changes|→' backtest acme/payments 2

say "3. Sign it and activate it. Once --wait returns, no pod answers by the old rules."
run 'wire_limit' approve acme/payments 2 --yes
run 'In force' activate acme/payments 2 --wait
ask YELLOW

say "4. A caller that is allowed to may pin the old version."
ask GREEN --version 1

say "5. Roll back, and check the log."
run 'Activated' rollback acme/payments --wait
ask GREEN
run 'verifies' audit verify
