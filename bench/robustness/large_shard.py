"""Check that one Dask worker can serve a shard of three times its memory limit. Linux only.

Run as ``python -m bench.robustness.large_shard [--limit 600]``.
"""

import tempfile
from pathlib import Path

from bench.command_line import make_parser
from testkit.drills import large_shard


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("--limit", type=int, default=600, help="the worker's memory limit, in MB")
    limit = parser.parse_args().limit * 10**6
    with tempfile.TemporaryDirectory() as folder:
        size, peak = large_shard.run(Path(folder), limit)
    print(f"Limit {limit / 1e6:.0f} MB, shard {size / 1e6:.0f} MB, the worker's peak {peak / 1e6:.0f} MB.")


if __name__ == "__main__":
    main()
