"""Kill writers at random moments, set two writers against each other, and check that nothing acknowledged is lost.

    python -m bench.robustness.crashes --kills 1000 --rounds 1000

``testkit.drills.crashes`` describes the kills, and ``testkit.drills.competing_writers`` the rounds. POSIX only.
"""

import tempfile
from pathlib import Path

from bench.command_line import make_parser
from testkit.drills import competing_writers, crashes


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--rounds", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        kills = crashes.run(Path(folder), arguments.kills, arguments.seed)
    print(f"{kills.total()} kills ({dict(kills)}): no acknowledged write was lost, and check was clean after each.")
    with tempfile.TemporaryDirectory() as folder:
        rounds = competing_writers.run(Path(folder), arguments.rounds, arguments.seed)
    print(f"{rounds.total()} rounds of competing writers ({dict(rounds)}): no acknowledged write was lost.")


if __name__ == "__main__":
    main()
