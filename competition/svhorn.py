"""BenchExec's tool-info module for svhorn, as verifier and as validator."""

from collections.abc import Sequence
from pathlib import Path

from benchexec import result
from benchexec.tools.template import BaseTool2

# The share of each limit that svhorn may plan with. The rest is for writing the witness and for ending in time.
HEADROOM = 0.95
VERDICTS = ("correct", "incorrect", "unknown", "unsupported")


class Tool(BaseTool2):
    """
    svhorn verifies SV-LIB programs by way of constrained Horn clauses.

    With the option `--witness FILE`, or a task that names a `witness_input_file`, it validates that witness.
    """

    REQUIRED_PATHS = ["solvers"]  # noqa: RUF012 (BenchExec declares it as a list)

    def name(self) -> str:
        return "svhorn"

    def executable(self, tool_locator: BaseTool2.ToolLocator) -> str:
        return str(tool_locator.find_executable("svhorn"))

    def version(self, executable: str) -> str:
        return str(self._version_from_tool(executable, line_prefix="svhorn"))  # type: ignore[no-untyped-call]

    def cmdline(
        self, executable: str, options: Sequence[str], task: BaseTool2.Task, rlimits: BaseTool2.ResourceLimits
    ) -> list[str]:
        witness_name = (task.options or {}).get("witness_input_file")
        witnesses = [file for file in task.input_files if Path(file).name == witness_name]
        scripts = [file for file in task.input_files if file not in witnesses]
        defaults = {
            "--entry-requires": "check",
            "--witness": witnesses[0] if witnesses else None,
            "--timeout": share(rlimits.walltime or rlimits.cputime),
            "--cpu-time": share(rlimits.cputime),
            "--memory": share(rlimits.memory and rlimits.memory // 2**20),
            "--jobs": rlimits.cpu_cores,
        }
        given = {option.partition("=")[0] for option in options}
        added = [f"{name}={value}" for name, value in defaults.items() if value and name not in given]
        return [executable, *options, *added, *scripts]

    def determine_result(self, run: BaseTool2.Run) -> str:
        verdicts = [line for line in run.output if line in VERDICTS]
        if run.exit_code.value != 0 or not verdicts:
            return str(result.RESULT_ERROR)
        if "incorrect" in verdicts:
            return str(result.RESULT_FALSE_PROP)
        # An earlier `unsupported` answers an option: once a verify-call gets it, all later ones do.
        is_correct = verdicts[-1] == "correct" and "unknown" not in verdicts
        return str(result.RESULT_TRUE_PROP if is_correct else result.RESULT_UNKNOWN)


def share(limit: int | None) -> int | None:
    return max(1, int(limit * HEADROOM)) if limit else None
