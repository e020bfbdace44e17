"""Feeds every reader changed files, under caps on memory and time. Anything but a motion or our own error is a finding.

Run as ``python -m bench.robustness.fuzz [READER ...] --seconds 600 --jobs 4``, on Linux. The valid files come from each
``tests/formats/seeds_*.py``, whose ``SEEDS`` maps a reader's name to a function that writes some into a folder. A case
depends only on its reader and number, so ``--first N --cases 1`` repeats it. Findings go to ``bench/results/fuzz``.
"""

import argparse
import multiprocessing
import os
import shutil
import signal
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

from testkit.fuzzing.corpus import Corpus, is_read
from testkit.fuzzing.seeds import SEEDS

CPU_SECONDS, MEMORY = 10, 2**30  # For one case, whose seed is a few kilobytes.
RESULTS = Path(__file__).parents[1] / "results" / "fuzz"


def _work(corpus: Corpus, counts: Any, last: int, deadline: float) -> None:
    """``counts`` has the next case's number, and how many were read and were findings."""
    import resource

    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (size + MEMORY, size + MEMORY))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    seen = set()
    while counts[0] < last and time.monotonic() < deadline:
        with corpus.case(counts[0]) as (path, options):
            signal.setitimer(signal.ITIMER_PROF, CPU_SECONDS)  # Its signal ends the process, even in native code.
            try:
                counts[1] += is_read(path, options)
            except Exception as error:
                counts[2] += 1
                frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "motiondb" in frame.filename]
                place = f"{Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
                if (place, type(error)) not in seen:
                    seen.add((place, type(error)))
                    _keep(corpus, counts[0], f"{path.name} {options} {place} {error!r:.200}")
            signal.setitimer(signal.ITIMER_PROF, 0)
        counts[0] += 1


def _keep(corpus: Corpus, number: int, what: str) -> None:
    shutil.copytree(corpus.folder, RESULTS / f"{corpus.name.replace('/', ' ')} {number}", dirs_exist_ok=True)
    print(f"{corpus.name} {number}: {what}", file=sys.stderr, flush=True)


def fuzz(name: str, first: int, cases: int, seconds: float) -> tuple[str, int]:
    """A row of the table, and the number of findings. The cases run in a child, which is started again if it dies."""
    context = multiprocessing.get_context("fork")
    with tempfile.TemporaryDirectory() as folder:
        corpus, counts = Corpus(name, Path(folder)), context.RawArray("q", [first, 0, 0])
        assert all(is_read(path, {"rate": 30}) for path in corpus.paths), f"A seed of {name} is not read."
        start, before = time.monotonic(), sum(os.times()[2:4])
        while counts[0] < first + cases and time.monotonic() < start + seconds:
            worker = context.Process(target=_work, args=(corpus, counts, first + cases, start + seconds))
            worker.start()
            worker.join()
            if worker.exitcode:
                cause = "over the time cap" if worker.exitcode == -signal.SIGPROF else f"exit code {worker.exitcode}"
                _keep(corpus, counts[0], cause)
                counts[0], counts[2] = counts[0] + 1, counts[2] + 1
                for path, content in corpus.files.items():
                    path.write_bytes(content)
    wall, cpu = time.monotonic() - start, sum(os.times()[2:4]) - before
    return f"| {name} | {wall:.0f} | {cpu:.0f} | {counts[0] - first:,} | {counts[1]:,} | {counts[2]} |", counts[2]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("readers", nargs="*", default=list(SEEDS))
    parser.add_argument("--seconds", type=float, default=600, help="by the clock, for each reader")
    parser.add_argument("--cases", type=int, default=10**9, help="at most, for each reader")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="readers side by side")
    given, findings = parser.parse_args(), 0
    print("| Reader | Seconds | CPU seconds | Cases | Read | Findings |\n" + "| --- " * 6 + "|", flush=True)
    with ProcessPoolExecutor(given.jobs, multiprocessing.get_context("fork")) as pool:
        for row, count in pool.map(
            partial(fuzz, first=given.first, cases=given.cases, seconds=given.seconds), given.readers
        ):
            print(row, flush=True)
            findings += count
    sys.exit(bool(findings))


if __name__ == "__main__":
    main()
