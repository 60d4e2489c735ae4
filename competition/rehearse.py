#!/usr/bin/env python3
"""Run the verifier and then the validator under BenchExec, and make a table of both.

Needs neither containers nor control groups, so only the wall time is limited.
Fails on a wrong result, on an error, on a witness that the validator does not confirm, and on a bad one that it does
not refute.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from xml.etree import ElementTree

ROOT = Path(__file__).resolve().parent.parent
# BenchExec imports the tool-info module as `competition.svhorn`.
ENVIRONMENT = {**os.environ, "PYTHONPATH": str(ROOT)}


def benchexec(definition: str, run: str, args: argparse.Namespace, folder: Path) -> Path:
    """Runs one run definition in `folder`, and returns its file of results."""
    command = ["benchexec", str(ROOT / "competition" / f"{definition}.xml"), "--rundefinition", run]
    command += ["--tasks", args.tasks, "--tool-directory", str(args.tool_directory.resolve())]
    command += ["--no-container", "--no-compress-results", "--walltimelimit", str(args.timeout)]
    command += ["--timelimit=-1", "--memorylimit=-1", "--limitCores=-1"]
    subprocess.run(command, cwd=folder, env=ENVIRONMENT, check=True)
    [results] = folder.glob(f"results/{definition}.*.results.*.xml")
    return results


def column(results: Path, title: str) -> dict[str, str]:
    """One value of each run, by the name of its task."""
    return {
        Path(run.attrib["name"]).name: cell.attrib["value"]
        for run in ElementTree.parse(results).iter("run")
        for cell in run.iterfind(f"column[@title='{title}']")
    }


def faults(verified: Path, validated: Path) -> list[str]:
    categories, answers, repeats = column(verified, "category"), column(verified, "status"), column(validated, "status")
    found = [] if "correct" in categories.values() else ["no task was solved"]
    for task, category in categories.items():
        if category != "correct" and not answers[task].startswith(("unknown", "TIMEOUT")):
            found.append(f"{task}: the verifier's result {answers[task]} counts as {category}")
        elif category == "correct" and repeats[task] != answers[task]:
            found.append(f"{task}: the verifier says {answers[task]} and the validator {repeats[task]}")
    return found


def spoil(good: Path, bad: Path, answers: dict[str, str]) -> dict[str, str]:
    """Writes a bad witness of each kind under `bad`, from those under `good`. Returns how each must be answered."""
    texts = {
        task: (good / task / "witness.svlib").read_text() for task in answers if answers[task] in ("true", "false")
    }
    traces = [task for task, text in texts.items() if "(steps" in text and "using-annotation" not in text]
    proofs = [task for task, text in texts.items() if answers[task] == "true" and ":invariant (" in text]
    if not traces or len(proofs) < 3:
        sys.exit("too few tasks were solved to make bad witnesses from")
    spoilt = {
        traces[0]: (texts[traces[0]].replace("(steps", "(steps (choice 99)"), "true"),
        proofs[0]: (texts[traces[0]], "true"),
        proofs[1]: (too_weak(texts[proofs[1]]), "false"),
        proofs[2]: ("", "unknown"),
    }
    for task, (text, _) in spoilt.items():
        (bad / task).mkdir(parents=True)
        (bad / task / "witness.svlib").write_text(text)
    return {task: answer for task, (_, answer) in spoilt.items()}


def too_weak(proof: str) -> str:
    """The proof with `true` for each invariant, and nothing else."""
    tags = re.findall(r"\(annotate-tag (\S+)\s+:invariant", proof)
    return "(" + " ".join(f"(annotate-tag {tag} :invariant true)" for tag in tags) + ")"


def unrefuted(validated: Path, expected: dict[str, str]) -> list[str]:
    answers = column(validated, "status")
    wrong = (task for task, answer in expected.items() if answers[task].partition(" ")[0] != answer)
    return [f"{task}: a bad witness gets {answers[task]}, not {expected[task]}" for task in wrong]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tasks", choices=["all", "quick"], default="all", help="which list in benchmarks/ to run")
    parser.add_argument("--timeout", type=int, default=20, help="seconds for each run")
    parser.add_argument("--tool-directory", type=Path, default=ROOT / "target/release", help="where svhorn is")
    parser.add_argument("--out", type=Path, default=ROOT / "target/benchexec", help="gets a new folder for each call")
    args = parser.parse_args()

    args.out.mkdir(parents=True, exist_ok=True)
    folder = Path(tempfile.mkdtemp(prefix="run-", dir=args.out.resolve()))
    verified = benchexec("verifier", "no-container", args, folder)
    validated = benchexec("validator", "validation", args, folder)
    subprocess.run(["table-generator", "--name", "svhorn", verified, validated], env=ENVIRONMENT, check=True)
    expected = spoil(folder / "witnesses", folder / "bad/witnesses", column(verified, "status"))
    refuted = benchexec("validator", "validation", args, folder / "bad")
    sys.exit("\n".join(faults(verified, validated) + unrefuted(refuted, expected)) or None)


if __name__ == "__main__":
    main()
