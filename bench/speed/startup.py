"""The time of whole processes, beside that of importing the libraries that they cannot do without.

Run as ``python -m bench.speed.startup``. The kernels are cached.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import motiondb
from bench.command_line import make_parser
from bench.report import print_table
from bench.timing import Job, best_of
from testkit import datasets

ROUNDS = 7


def process_job(*command: str | Path) -> Job:
    """Return a job that runs a command. It may write bytecode, so that the source has it, as after an install."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    return partial(subprocess.run, command, check=True, capture_output=True, env=environment)


def main() -> None:
    make_parser(__doc__).parse_args()
    gait = datasets.root() / "gait"
    program = Path(sys.executable).with_name("motiondb")
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "gait.mdb")
        with motiondb.open(path) as db:
            db.ingest(gait)
        search = process_job(program, "search", path, next(gait.glob("*/*.c3d")))
        for title, job, imports in [
            ("`import motiondb`", process_job(sys.executable, "-c", "import motiondb"), "import numpy"),
            ("`motiondb --help`", process_job(program, "--help"), "import numpy"),
            ("`motiondb search` with a `gait` file", search, "import numpy, numba, lmdb"),
        ]:
            ours, floor = best_of(ROUNDS, job, process_job(sys.executable, "-c", imports))
            rows.append([title, f"{ours:.2f}", f"`{imports}`", f"{floor:.2f}", f"{ours / floor:.1f}×"])
    print_table(["Whole process", "Seconds", "Baseline", "Its seconds", "Ratio"], rows)


if __name__ == "__main__":
    main()
