#!/bin/sh
# Checks the unpacked archive: svhorn answers two examples, and accepts its own witnesses as a validator.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Only the solvers in the archive count, not those that this user has installed or configured.
export XDG_DATA_HOME="$scratch" XDG_CONFIG_HOME="$scratch"
unset SVHORN_CONFIG

expect() {
    wanted=$1
    shift
    "$here/svhorn" "$@" >"$scratch/output" || echo "svhorn ended with status $?" >"$scratch/output"
    answer=$(head -n 1 "$scratch/output")
    if [ "$answer" != "$wanted" ]; then
        echo "FAILED: svhorn $* answered '$answer', not '$wanted'" >&2
        exit 1
    fi
}

check() {
    task="$here/examples/$1"
    witness="$scratch/$2.svlib"
    expect "$2" --timeout 60 --entry-requires check --witness-output-channel "$witness" "$task"
    expect "$2" --timeout 60 --entry-requires check --witness "$witness" "$task"
    expect confirmed validate "$task" "$witness"
    echo "$1: $2, and the witness is confirmed"
}

"$here/svhorn" --version
check double.svlib correct
check double-off-by-one.svlib incorrect
echo "smoke test passed"
