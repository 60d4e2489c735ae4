#!/usr/bin/env python3
"""Time svhorn, and Z3's `global` configuration on svhorn's translation, one after the other on each script.

An open task counts as the whole time limit. Z3's time includes neither the translation nor a witness.
"""

import argparse
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

ANSWERS = {"correct": True, "sat": True, "incorrect": False, "unsat": False}


def attempt(command: list[str], limit: int) -> tuple[bool | None, float]:
    """Whether the task is correct, if the command says so in time, and the seconds charged."""
    start = time.perf_counter()
    output = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    answer = ANSWERS.get(output.partition("\n")[0])
    return answer, limit if answer is None else time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the .svlib scripts, at any depth")
    parser.add_argument("--svhorn", default="target/release/svhorn", help="the binary (default: %(default)s)")
    parser.add_argument("--z3", default="z3", help="the binary (default: %(default)s)")
    parser.add_argument("--timeout", type=int, default=10, help="seconds for each run (default: %(default)s)")
    options = parser.parse_args()

    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        clauses = f"{scratch}/task.smt2"
        for task in sorted(options.folder.rglob("*.svlib")):
            translate = [options.svhorn, "translate", str(task), "-o", clauses]
            if subprocess.run(translate, capture_output=True, check=False).returncode != 0:
                print(f"{task}\tleft out: it cannot be translated")
                continue
            ours = attempt([options.svhorn, "--timeout", str(options.timeout), str(task)], options.timeout)
            flags = [f"-T:{options.timeout}", "fp.engine=spacer", "fp.spacer.global=true"]
            theirs = attempt([options.z3, *flags, clauses], options.timeout)
            print(task, ours[0], f"{ours[1]:.3f}", theirs[0], f"{theirs[1]:.3f}", sep="\t", flush=True)
            rows.append((ours, theirs))

    both = [row for row in rows if all(answer is not None for answer, _ in row)]
    if not both:
        raise SystemExit("no task was solved by both")
    for column, name in enumerate(["svhorn", "z3"]):
        solved = sum(row[column][0] is not None for row in rows)
        total = sum(row[column][1] for row in rows)
        median = statistics.median(row[column][1] for row in both)
        print(f"{name}: {solved} of {len(rows)} in {total:.1f} s; median {median:.3f} s on the {len(both)} common")
    if any(ours[0] != theirs[0] for ours, theirs in both):
        raise SystemExit("the two disagree on some task")


if __name__ == "__main__":
    main()
