# SPDX-FileCopyrightText: 2026 The svhorn developers
#
# SPDX-License-Identifier: Apache-2.0

"""BenchExec's tool-info module for svhorn, as verifier and as validator."""

from collections.abc import Sequence
from pathlib import Path

from benchexec import result
from benchexec.tools.template import BaseTool2

# svhorn has no page of its own, so this is that of its input language.
PROJECT_URL = "https://gitlab.com/sosy-lab/benchmarking/sv-lib"
# The share of each limit that svhorn may plan with. The rest is for writing the witness and for ending in time.
HEADROOM = 0.95
VERDICTS = ("correct", "incorrect", "unknown", "unsupported")
JUDGEMENTS = ("confirmed", "rejected", "unknown")
# A status has to fit into a cell of a table.
MAX_REASON_LENGTH = 80
# Options of a search, with whether each takes a value. A definition may share them between verifier and validator.
SEARCH_OPTIONS = {
    "--witness": True,
    "--witness-output-channel": True,
    "--solver": True,
    "--without": True,
    "--jobs": True,
    "--encoding": True,
    "--stats-file": True,
    "--stats": False,
    "--explain": False,
    "--produce-witnesses": False,
}


class Tool(BaseTool2):
    """
    svhorn verifies SV-LIB programs by way of constrained Horn clauses.

    With the option `--witness FILE`, or a task that names a `witness_input_file`, it validates that witness.
    The columns `winner` (which needs the option `--stats`) and `reason` are available.
    """

    REQUIRED_PATHS = ["solvers"]  # noqa: RUF012 (BenchExec declares it as a list)

    def name(self) -> str:
        return "svhorn"

    def project_url(self) -> str:
        return PROJECT_URL

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("svhorn"))

    def version(self, executable: str) -> str:
        return str(self._version_from_tool(executable, line_prefix="svhorn"))  # type: ignore[no-untyped-call]

    def cmdline(
        self, executable: str, options: Sequence[str], task: BaseTool2.Task, rlimits: BaseTool2.ResourceLimits
    ) -> list[str]:
        witness_name = (task.options or {}).get("witness_input_file")
        named = [file for file in task.input_files if Path(file).name == witness_name]
        scripts = [file for file in task.input_files if file not in named]
        search, checking = split_options(options)
        limits = {
            "--entry-requires": "check",
            "--timeout": share(rlimits.walltime or rlimits.cputime),
            "--cpu-time": share(rlimits.cputime),
            "--memory": share(rlimits.memory and rlimits.memory // 2**20),
        }
        if witness := search.get("--witness") or next(iter(named), None):
            return [executable, "validate", "--verdict", *with_defaults(checking, limits), *scripts, witness]
        defaults = {**limits, "--jobs": rlimits.cpu_cores, "--witness-output-channel": "witness.svlib"}
        return [executable, "--produce-witnesses", *with_defaults(options, defaults), *scripts]

    def determine_result(self, run: BaseTool2.Run) -> str:
        verdicts = [line for line in run.output if line in VERDICTS]
        # The exit status of `validate` tells its judgement.
        has_judged = "validate" in run.cmdline[1:2] and any(line in JUDGEMENTS for line in run.output)
        if not verdicts or (run.exit_code.value != 0 and not has_judged):
            return with_reason(result.RESULT_ERROR, run.output)
        if "incorrect" in verdicts:
            return str(result.RESULT_FALSE_PROP)
        # An earlier `unsupported` answers an option: once a verify-call gets it, all later ones do.
        if verdicts[-1] == "correct" and "unknown" not in verdicts:
            return str(result.RESULT_TRUE_PROP)
        return with_reason(result.RESULT_UNKNOWN, run.output)

    def get_value_from_output(self, output: BaseTool2.RunOutput, identifier: str) -> str | None:
        if identifier == "reason":
            return reason(output)
        winners = [line.removeprefix("winner: ") for line in output if line.startswith("winner: ")]
        return ", ".join(winners) if identifier == "winner" and winners else None


def share(limit: int | None) -> int | None:
    return max(1, int(limit * HEADROOM)) if limit else None


def split_options(options: Sequence[str]) -> tuple[dict[str, str], list[str]]:
    """The options of a search with their values, and all the other words."""
    search, others = {}, []
    words = iter(options)
    for word in words:
        name, equals, value = word.partition("=")
        if name not in SEARCH_OPTIONS:
            others.append(word)
        else:
            search[name] = next(words, "") if SEARCH_OPTIONS[name] and not equals else value
    return search, others


def with_defaults(options: Sequence[str], defaults: dict[str, str | int | None]) -> list[str]:
    given = {option.partition("=")[0] for option in options}
    return [*options, *(f"{name}={value}" for name, value in defaults.items() if value and name not in given)]


def reason(output: Sequence[str]) -> str | None:
    """The first error that svhorn reports, or else its first note."""
    for start in ("error: ", "unsupported: ", "note: "):
        for line in output:
            if line.startswith(start):
                return line.removeprefix(start).partition("; --stats")[0][:MAX_REASON_LENGTH]
    errors = (line.removeprefix('(error "').removesuffix('")') for line in output if line.startswith('(error "'))
    return next((error[:MAX_REASON_LENGTH] for error in errors), None)


def with_reason(status: str, output: Sequence[str]) -> str:
    cause = reason(output)
    return f"{status} ({cause})" if cause else status
