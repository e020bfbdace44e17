"""Kill writers with SIGKILL at random points of ingest, refit and compact, and check what is left.

    python -m bench.robustness.crashes --kills 1000 --rounds 1000

Each round forks a writer. It makes a few writes, acknowledging each through a pipe, and starts the long operation. It
is killed after a random share of the time that this operation takes. Rounds in which it finished first are checked but
not counted. The recordings are simulated. Then come the ``--rounds`` of competing writers in ``bench/rivals.py``.
"""

import argparse
import tempfile
from pathlib import Path

from testkit.drills import competing_writers, crashes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        landed = crashes.run(Path(folder), arguments.kills, arguments.seed)
    print(f"{landed.total()} kills ({dict(landed)}): no acknowledged write was lost, and check was clean after each.")
    with tempfile.TemporaryDirectory() as folder:
        done = competing_writers.run(Path(folder), arguments.rounds, arguments.seed)
    print(f"{done.total()} rounds of competing writers ({dict(done)}): no acknowledged write was lost.")


if __name__ == "__main__":
    main()
