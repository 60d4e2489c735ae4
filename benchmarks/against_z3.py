#!/usr/bin/env python3
"""Time svhorn, and then Z3's `global` configuration and Eldarica alone on svhorn's translation, script by script.

An open task counts as the whole time limit. An engine's time includes neither the translation nor a witness.
"""

import argparse
import os
import shlex
import shutil
import signal
import statistics
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

ANSWERS = {"correct": True, "sat": True, "incorrect": False, "unsat": False}
# svhorn ends by itself at its limit, and needs a moment to stop its solvers.
GRACE = 5


@dataclass(frozen=True)
class Result:
    is_correct: bool | None
    seconds: float


def attempt(command: list[str], limit: int, grace: int = 0) -> Result:
    start = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, start_new_session=True
    ) as process:
        try:
            output, _ = process.communicate(timeout=limit + grace)
        except subprocess.TimeoutExpired:
            os.killpg(process.pid, signal.SIGKILL)
            output = ""
    answer = ANSWERS.get(output.partition("\n")[0])
    return Result(answer, limit if answer is None else time.perf_counter() - start)


def installed_engines(svhorn: str) -> dict[str, list[str]]:
    """The commands of the Z3 and the Eldarica that svhorn itself runs."""
    listing = subprocess.run([svhorn, "solvers"], capture_output=True, text=True, check=True).stdout
    engines: dict[str, list[str]] = {}
    for line in listing.splitlines():
        match line.split(maxsplit=3):
            case [_, "z3" | "eldarica" as engine, version, path] if version != "unavailable:":
                java = ["java", "-Xss20m", "-cp", f"{path}/*", "lazabs.Main"]
                engines[engine] = java if Path(path).is_dir() else [path]
    return engines


def compare(name: str, rows: dict[Path, dict[str, Result]], quickly: float) -> None:
    """Prints how an engine and svhorn fare on the tasks that the engine was run on."""
    pairs = {task: (row["svhorn"], row[name]) for task, row in rows.items() if name in row}
    common = [pair for pair in pairs.values() if all(result.is_correct is not None for result in pair)]
    print(f"\nagainst {name}, on {len(pairs)} tasks:")
    for column, tool in enumerate(["svhorn", name]):
        solved = sum(pair[column].is_correct is not None for pair in pairs.values())
        total = sum(pair[column].seconds for pair in pairs.values())
        median = f"{statistics.median(pair[column].seconds for pair in common):.3f} s" if common else "none"
        print(f"  {tool}: {solved} solved in {total:.1f} s; median {median} on the {len(common)} that both solve")
    for task, (ours, theirs) in pairs.items():
        if ours.is_correct is None and theirs.is_correct is not None and theirs.seconds <= quickly:
            print(f"  open, but {name} alone takes {theirs.seconds:.1f} s: {task}")
    if any(ours.is_correct != theirs.is_correct for ours, theirs in common):
        raise SystemExit(f"svhorn and {name} disagree on some task")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+", help="hold the .svlib scripts, at any depth")
    parser.add_argument("--svhorn", default="target/release/svhorn", help="the binary (default: %(default)s)")
    parser.add_argument("--z3", help="the binary (default: the one that svhorn finds)")
    parser.add_argument("--eldarica", help="its command, or '' to leave it out (default: the one that svhorn finds)")
    parser.add_argument("--timeout", type=int, default=10, help="seconds for each run (default: %(default)s)")
    parser.add_argument(
        "--only-if-open",
        action="append",
        default=[],
        choices=["z3", "eldarica"],
        help="run this engine only on the tasks that svhorn leaves open",
    )
    options = parser.parse_args()
    if not shutil.which(options.svhorn):
        parser.error(f"there is no {options.svhorn}; build it, or give --svhorn")
    installed = installed_engines(options.svhorn)
    z3 = [options.z3] if options.z3 else installed.get("z3", ["z3"])
    engines = {"z3": [*z3, "fp.engine=spacer", "fp.spacer.global=true"]}
    if eldarica := installed.get("eldarica") if options.eldarica is None else shlex.split(options.eldarica):
        engines["eldarica"] = eldarica
    for name, command in engines.items():
        if not shutil.which(command[0]):
            parser.error(f"`{command[0]}` was not found; run `svhorn solvers install {name}`")

    rows: dict[Path, dict[str, Result]] = {}
    with tempfile.TemporaryDirectory() as scratch:
        clauses = f"{scratch}/task.smt2"
        for task in sorted(task for folder in options.folders for task in folder.rglob("*.svlib")):
            translate = [options.svhorn, "translate", str(task), "-o", clauses]
            if subprocess.run(translate, capture_output=True, check=False).returncode != 0:
                print(f"{task}\tleft out: it cannot be translated")
                continue
            ours = attempt([options.svhorn, "--timeout", str(options.timeout), str(task)], options.timeout, GRACE)
            row = rows[task] = {"svhorn": ours}
            for name, command in engines.items():
                if ours.is_correct is None or name not in options.only_if_open:
                    row[name] = attempt([*command, clauses], options.timeout)
            cells = (f"{name} {result.is_correct} {result.seconds:.3f}" for name, result in row.items())
            print(task, *cells, sep="\t", flush=True)
    for name in engines:
        compare(name, rows, options.timeout / 2)


if __name__ == "__main__":
    main()
