#!/usr/bin/env python3
"""Print how the time, memory and output of svhorn grow with its input.

Exits with status 1 if a figure misses its target.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

MOST_GROWTH = 15
MOST_SECONDS_TO_TRANSLATE = 2
MOST_MEGABYTES_TO_TRANSLATE = 500
MOST_SECONDS_TO_VERIFY = 60
MOST_SECONDS_LATE = 1

# How each input starts, and what it then repeats how many million times.
EXCESSES = {
    "50 million levels of nesting": ("", "(", 50),
    "a numeral of 50 million digits": ("(assert ", "9", 50),
    "a command of 50 million tokens": ("(assert ", "x ", 50),
    "a file of 300 MB": (";", " ", 300),
}


def script(statements: Iterable[str], variables: Iterable[str] = "xy", before: str = "") -> str:
    """A script that runs the statements and then checks that x is not negative."""
    declared = " ".join(f"({name} Int)" for name in variables)
    body = "\n".join(statements)
    return (
        f"(set-logic ALL)\n{before}(define-proc main () () ({declared})\n"
        f"(! (sequence (assume (<= 0 x))\n{body}\n"
        "(! (sequence) :tag check :check-true (<= 0 x))) :tag main))\n(verify-call main ())\n"
    )


def straight_line(n: int) -> str:
    """n assignments in a row, each reading the two before it."""
    steps = ["(assign (x (+ x (mod y 7))))", "(assign (y (- x y)))"]
    return script(steps[i % 2] for i in range(n))


def branches(n: int) -> str:
    """n conditionals in a row: 2^n paths."""
    return script(f"(if (< x (+ y {i})) (assign (x (+ x 2))) (assign (y (+ y 1))))" for i in range(n))


def doubling_lets(n: int) -> str:
    """One term that has 2^n leaves when written out."""
    bindings = "".join(f"(let ((t{i + 1} (ite (< t{i} y) (+ t{i} 1) t{i})))\n" for i in range(n))
    return script([f"(assign (x (let ((t0 x)) {bindings} t{n}{')' * n})))"])


def procedures(n: int, *, annotated: bool = False) -> str:
    """n procedures with a counting loop each, called one after the other."""
    invariant = " :invariant (<= 0 r a)" if annotated else ""
    contract = " :requires (<= 0 a) :ensures (= r a)" if annotated else ""
    definitions = "".join(
        f"(define-proc p{i} ((a Int)) ((r Int)) ()\n"
        f"  (! (sequence (assign (r 0)) (! (while (< r a) (assign (r (+ r 1)))) :tag loop{i}{invariant}))\n"
        f"     :tag p{i}{contract}))\n"
        for i in range(n)
    )
    return script((f"(call p{i} ((+ x {i % 5})) (x))" for i in range(n)), before=definitions)


def pipeline(n: int) -> str:
    """n procedures, each of which matters only through the result of the next."""
    definitions = "".join(
        f"(define-proc p{i} ((a Int)) ((r Int)) () (! (assign (r (+ a 1))) :tag p{i}))\n" for i in range(n)
    )
    return script((f"(call p{i} (x) (x))" for i in range(n)), before=definitions)


def variables(n: int) -> str:
    """n variables, all live around one loop."""
    names = [f"v{i}" for i in range(n)]
    steps = " ".join(f"(assign ({name} (+ {name} 1)))" for name in names)
    loop = f"(! (while (< y 10) (sequence (assign (y (+ y 1))) {steps})) :tag loop)"
    return script(
        [*(f"(assign ({name} x))" for name in names), loop, f"(assign (x (+ {' '.join(names)})))"],
        variables=["x", "y", *names],
    )


def labels(n: int) -> str:
    """One loop with a tagged label and a jump for each of its n statements, as C front ends write."""
    steps = ["(assign (x (+ x 1)))", "(if (< y 0) (goto done))", "(assign (y (- y x)))"]
    blocks = (f"(! (label l{i}) :tag l{i}) {steps[i % 3]} (goto l{i + 1})" for i in range(n))
    return script([*blocks, f"(! (label l{n}) :tag l{n}) (goto l0) (! (label done) :tag done)"])


SHAPES: dict[str, Callable[[int], str]] = {
    "straight line": straight_line,
    "2^n paths": branches,
    "doubling lets": doubling_lets,
    "procedures": procedures,
    "pipeline of calls": pipeline,
    "variables": variables,
    "labels": labels,
}
# How many statements each step of n adds.
STATEMENTS = {"straight line": 1, "2^n paths": 3, "procedures": 5, "variables": 2, "labels": 10 / 3}


@dataclass(frozen=True)
class Cost:
    """What one run took. Time is CPU time, the solvers' included."""

    seconds: float
    wall_seconds: float
    megabytes: float
    output: Path


def measure(command: list[str], task: Path, expected_status: int = 0) -> Cost:
    """Run svhorn on a task."""
    started = time.monotonic()
    output = task.with_suffix(".out")
    errors = subprocess.DEVNULL if expected_status else None
    with output.open("wb") as file, subprocess.Popen([*command, str(task)], stdout=file, stderr=errors) as child:
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode != expected_status:
        sys.exit(f"{' '.join(command)} ended with status {child.returncode} on {task.name}")
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Cost(usage.ru_utime + usage.ru_stime, time.monotonic() - started, megabytes, output)


def write(folder: Path, shape: str, n: int) -> Path:
    """Generate a task in a process of its own, since a child's peak memory starts from its parent's."""
    task = folder / f"{shape}-{n}.svlib"
    with task.open("w") as file:
        subprocess.run([sys.executable, __file__, "--print", shape, "--size", str(n)], stdout=file, check=True)
    return task


def translation_table(svhorn: str, size: int, repeats: int, folder: Path) -> list[str]:
    """Print the cost of `translate` at two sizes, and return the targets that it misses."""
    misses = []
    print(f"| `translate`, n = {size:,} and {size * 10:,} | Seconds | Memory, MB | Output, kB |\n|---|---|---|---|")
    for shape in SHAPES:
        figures = []
        for n in (size, size * 10):
            task = write(folder, shape, n)
            runs = (measure([svhorn, "translate"], task) for _ in range(repeats))
            figures.append(min((run.seconds, run.megabytes, run.output.stat().st_size / 1e3) for run in runs))
        cells = []
        for name, digits, small, large in zip(("time", "memory", "output"), (2, 0, 0), *figures, strict=True):
            cells.append(f"{small:,.{digits}f} to {large:,.{digits}f} ({large / small:.1f}x)")
            if large > small * MOST_GROWTH:
                misses.append(f"{shape}: {name} grows more than {MOST_GROWTH} times")
        print(f"| {shape} | {' | '.join(cells)} |", flush=True)
    return misses


def statement_table(svhorn: str, statements: int, repeats: int, folder: Path) -> list[str]:
    """Print the cost of `translate` on equally many statements of each shape, and return the targets that it misses."""
    misses = []
    print(f"\n| `translate`, {statements:,} statements | Seconds | Memory, MB |\n|---|---|---|")
    for shape, each in STATEMENTS.items():
        task = write(folder, shape, round(statements / each))
        runs = (measure([svhorn, "translate"], task) for _ in range(repeats))
        seconds, megabytes = min((run.seconds, run.megabytes) for run in runs)
        print(f"| {shape} | {seconds:.2f} | {megabytes:.0f} |", flush=True)
        if seconds > MOST_SECONDS_TO_TRANSLATE or megabytes > MOST_MEGABYTES_TO_TRANSLATE:
            misses.append(f"{shape}: {statements:,} statements take {seconds:.1f} s and {megabytes:.0f} MB")
    return misses


def verification_table(svhorn: str, size: int, folder: Path) -> list[str]:
    """Print the cost of verifying many procedures, and return the targets that it misses."""
    misses = []
    print(f"\n| Verifying {size:,} procedures | Answer | Wall seconds | Memory, MB |\n|---|---|---|---|")
    for name, annotated in (("annotated", True), ("not annotated", False)):
        task = folder / "procedures.svlib"
        task.write_text(procedures(size, annotated=annotated))
        cost = measure([svhorn, "--timeout", str(MOST_SECONDS_TO_VERIFY)], task)
        answer = cost.output.read_text().strip()
        print(f"| {name} | {answer} | {cost.wall_seconds:.1f} | {cost.megabytes:.0f} |", flush=True)
        if answer != "correct":
            misses.append(f"{size:,} procedures, {name}: {answer}")
    return misses


def deadline_table(svhorn: str, size: int, folder: Path) -> list[str]:
    """Print how long large tasks run under a limit of one second, and return those that overrun it."""
    misses = []
    print(f"\n| `--timeout 1`, n = {size:,} | Answer | Wall seconds |\n|---|---|---|")
    for shape in SHAPES:
        cost = measure([svhorn, "--timeout", "1"], write(folder, shape, size))
        print(f"| {shape} | {cost.output.read_text().strip()} | {cost.wall_seconds:.1f} |", flush=True)
        if cost.wall_seconds > 1 + MOST_SECONDS_LATE:
            misses.append(f"{shape}: the time limit is overrun")
    return misses


def refusal_table(svhorn: str, folder: Path) -> list[str]:
    """Print how soon input past a limit is refused, and return the inputs for which that is too late."""
    misses = []
    print("\n| Refusing | Wall seconds | Memory, MB |\n|---|---|---|")
    for name, (start, piece, millions) in EXCESSES.items():
        task = folder / "excess.svlib"
        with task.open("w") as file:
            file.write(start)
            file.writelines(piece * 1_000_000 for _ in range(millions))
        cost = measure([svhorn], task, expected_status=1)
        print(f"| {name} | {cost.wall_seconds:.2f} | {cost.megabytes:.0f} |", flush=True)
        if cost.wall_seconds > MOST_SECONDS_LATE or "limit" not in cost.output.read_text():
            misses.append(f"{name}: not refused in time")
    return misses


def main() -> int:
    """Print the tables, or one generated task."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--svhorn", default="target/release/svhorn", help="the binary (default: %(default)s)")
    parser.add_argument("--size", type=int, default=10_000, help="the smaller n (default: %(default)s)")
    parser.add_argument("--repeats", type=int, default=3, help="runs per translation, of which the fastest counts")
    parser.add_argument("--print", choices=SHAPES, help="print the task of this shape and size, and stop")
    arguments = parser.parse_args()
    if arguments.print:
        sys.stdout.write(SHAPES[arguments.print](arguments.size))
        return 0
    with tempfile.TemporaryDirectory() as folder:
        misses = translation_table(arguments.svhorn, arguments.size, arguments.repeats, Path(folder))
        misses += statement_table(arguments.svhorn, arguments.size * 10, arguments.repeats, Path(folder))
        misses += verification_table(arguments.svhorn, arguments.size // 10, Path(folder))
        misses += deadline_table(arguments.svhorn, arguments.size * 10, Path(folder))
        misses += refusal_table(arguments.svhorn, Path(folder))
    for miss in misses:
        print(f"missed: {miss}", file=sys.stderr)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
