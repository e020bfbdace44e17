"""What compiling adds to the first run: an ingest and a search with an empty kernel cache, less with a full one.

    python -m bench.speed.first_run [--against FOLDER]

``--against`` names the source of another version to time in the same run. ``--record`` writes the list of kernels that
helpers compile ahead; do that after adding or changing a kernel of ingest or search.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from bench.report import print_table

_RECORD = """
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
    for _, each in recorder.buffer:
        function, arguments = each.data["dispatcher"].py_func, repr(tuple(each.data["args"]))
        if each.is_start and not depth and function.__module__.startswith("motiondb."):
            kernels.append([f"{function.__module__}:{function.__name__}", arguments])
        depth += 1 if each.is_start else -1
    print("KERNELS", json.dumps(kernels))
"""


def commands(database: str) -> list[list[str]]:
    samples = Path(__file__).parents[2] / "data/samples"
    query = [str(samples / "simulated_wave.trc"), "--emg", str(samples / "simulated_wave.emg.csv")]
    return [["ingest", database, str(samples)], ["search", database, *query]]


def run(source: Path, folder: str, *arguments: str, **settings: str) -> tuple[float, str]:
    """The seconds that Python takes, with its cache in ``folder``, and what it prints."""
    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "PYTHONPATH": str(source)} | settings
    start = time.perf_counter()
    printed = subprocess.check_output([sys.executable, *arguments], cwd=source, env=environment, text=True)
    return time.perf_counter() - start, printed


def record(source: Path) -> None:
    from numba import types

    from motiondb._jit.precompilation import KERNEL_LIST

    def is_plain(arguments: str) -> bool:
        """A named tuple's type cannot be written down."""
        try:
            return repr(eval(arguments, dict(vars(types)))) == arguments
        except (NameError, SyntaxError, TypeError):
            return False

    with tempfile.TemporaryDirectory() as folder:
        stages = json.dumps([commands(f"{folder}/db"), [["demo", f"{folder}/demo"]]])
        printed = run(source, folder, "-c", _RECORD, stages, MOTIONDB_THREADS="1")[1]
    search, demo = (json.loads(line[8:]) for line in printed.splitlines() if line.startswith("KERNELS "))
    lines = [f"    {json.dumps(each)},\n" for each in demo + search if is_plain(each[1])]
    KERNEL_LIST.write_text(
        f"# Written by python -m bench.speed.first_run --record.\nkernels = [\n{''.join(lines)}]\n", "utf-8"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--record", action="store_true")
    options, here, rows = parser.parse_args(), Path(__file__).parents[2], []
    if options.record:
        return record(here)
    for source in filter(None, (here, options.against and options.against.resolve())):
        with tempfile.TemporaryDirectory() as folder:
            first, later = (
                sum(run(source, folder, "-m", "motiondb", *each)[0] for each in commands(f"{folder}/{n}"))
                for n in range(2)
            )
        rows.append([source.name, f"{first:.1f}", f"{later:.1f}", f"{first - later:.1f}"])
    print_table(["Source", "First run, s", "A later one, s", "Compiling, s"], rows)


if __name__ == "__main__":
    main()
