"""What compiling adds to the first run: an ingest and a search with an empty kernel cache, and with a full one.

    python -m bench.speed.first_run [--against FOLDER] [--record]

``--against`` names the source of another version to time in the same run. ``--record`` writes the list of kernels that
helper processes compile ahead; do that after adding or changing a kernel of ingest or search.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from bench.command_line import make_parser
from bench.report import print_table
from bench.timing import wall_seconds

REPOSITORY = Path(__file__).parents[2]
_MARKER = "KERNELS "
# This runs each list of commands, and prints the kernels that Python calls directly, in the order of their compilation.
_LIST_COMPILED_KERNELS = """
import json, sys
from contextlib import suppress
from numba.core import event
from motiondb.cli import main

for commands in json.loads(sys.argv[1]):
    with event.install_recorder("numba:compile") as recorder:
        for command in commands:
            with suppress(SystemExit):
                main(command)
    depth, kernels = 0, []
    for _, step in recorder.buffer:
        function = step.data["dispatcher"].py_func
        if step.is_start and depth == 0 and function.__module__.startswith("motiondb."):
            kernels.append([f"{function.__module__}:{function.__name__}", repr(tuple(step.data["args"]))])
        depth += 1 if step.is_start else -1
    print("KERNELS", json.dumps(kernels))
"""


def first_commands(database: str) -> list[list[str]]:
    """Return the arguments of a new user's first ingest and search."""
    samples = REPOSITORY / "data/samples"
    query = [str(samples / "simulated_wave.trc"), "--emg", str(samples / "simulated_wave.emg.csv")]
    return [["ingest", database, str(samples)], ["search", database, *query]]


def run_python(source: Path, kernel_cache: str, *arguments: str, **variables: str) -> str:
    """Run Python on the code in ``source``, with more environment variables if given, and return what it prints."""
    environment = os.environ | {"NUMBA_CACHE_DIR": kernel_cache, "PYTHONPATH": str(source)} | variables
    return subprocess.check_output([sys.executable, *arguments], cwd=source, env=environment, text=True)


def time_first_commands(source: Path, kernel_cache: str, database: str) -> float:
    """Return the seconds that the first commands take together, each in a process of its own."""
    run_command = partial(run_python, source, kernel_cache, "-m", "motiondb")
    return sum(wall_seconds(partial(run_command, *command)) for command in first_commands(database))


def record_kernel_list() -> None:
    """Write the kernels that only the demo needs, and then those of the first commands."""
    from motiondb._jit.precompilation import KERNEL_LIST

    with tempfile.TemporaryDirectory() as folder:
        stages = json.dumps([first_commands(f"{folder}/db"), [["demo", f"{folder}/demo"]]])
        output = run_python(REPOSITORY, folder, "-c", _LIST_COMPILED_KERNELS, stages, MOTIONDB_THREADS="1")
    first, demo = (json.loads(line.removeprefix(_MARKER)) for line in output.splitlines() if line.startswith(_MARKER))
    entries = "".join(f"    {json.dumps([name, types])},\n" for name, types in demo + first if _can_be_parsed(types))
    KERNEL_LIST.write_text(
        f"# Written by python -m bench.speed.first_run --record.\nkernels = [\n{entries}]\n", "utf-8"
    )


def _can_be_parsed(argument_types: str) -> bool:
    """Return whether numba's types can be rebuilt from their repr. That of a named tuple cannot."""
    from numba import types

    try:
        return repr(eval(argument_types, dict(vars(types)))) == argument_types
    except (NameError, SyntaxError, TypeError):
        return False


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--record", action="store_true")
    arguments = parser.parse_args()
    if arguments.record:
        record_kernel_list()
        return
    sources = [REPOSITORY, arguments.against.resolve()] if arguments.against else [REPOSITORY]
    rows = []
    for source in sources:
        with tempfile.TemporaryDirectory() as folder:
            first = time_first_commands(source, folder, f"{folder}/first")
            later = time_first_commands(source, folder, f"{folder}/later")
        rows.append([source.name, f"{first:.1f}", f"{later:.1f}", f"{first - later:.1f}"])
    print_table(["Source", "First run, s", "A later one, s", "Compiling, s"], rows)


if __name__ == "__main__":
    main()
