"""Feed every reader mutated files, under limits on memory and time. Linux only.

    python -m bench.robustness.fuzz [READER ...] --seconds 600 --jobs 4

Any outcome but a motion or one of motiondb's own errors is a finding, and its files are saved in
``bench/results/fuzz``. The valid files come from ``testkit.fuzzing.seeds``. A case depends only on its reader and its
number, so ``--first N --cases 1`` repeats it.
"""

import ctypes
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
from typing import NamedTuple

from bench.command_line import make_parser
from bench.report import RESULTS, print_row
from testkit.fuzzing.corpus import Corpus, is_read
from testkit.fuzzing.seeds import SEEDS

# These are the limits for one case, whose seed file is a few kilobytes.
MAX_CPU_SECONDS = 10
MAX_EXTRA_BYTES = 2**30


class Progress(ctypes.Structure):
    """Counters in shared memory, which outlive a worker that crashes."""

    _fields_ = (("next_case", ctypes.c_int64), ("read", ctypes.c_int64), ("findings", ctypes.c_int64))


class Outcome(NamedTuple):
    """The totals for one reader."""

    reader: str
    wall_seconds: float
    cpu_seconds: float
    cases: int
    read: int
    findings: int


def fuzz(reader: str, first_case: int, max_cases: int, max_seconds: float) -> Outcome:
    """Run one reader's cases in a child process, which is started again if it dies."""
    context = multiprocessing.get_context("fork")
    progress = context.RawValue(Progress, first_case, 0, 0)
    with tempfile.TemporaryDirectory() as folder:
        corpus = Corpus(reader, Path(folder))
        assert all(is_read(path, {"rate": 30}) for path in corpus.paths), f"A seed of {reader} is not read."
        start = time.monotonic()
        cpu_before = _cpu_seconds_of_children()
        stop_case = first_case + max_cases
        deadline = start + max_seconds
        while progress.next_case < stop_case and time.monotonic() < deadline:
            worker = context.Process(target=_run_cases, args=(corpus, progress, stop_case, deadline))
            worker.start()
            worker.join()
            if worker.exitcode:
                cause = "over the time cap" if worker.exitcode == -signal.SIGPROF else f"exit code {worker.exitcode}"
                _save_finding(corpus, progress.next_case, cause)
                progress.next_case += 1
                progress.findings += 1
                corpus.restore()
    return Outcome(
        reader,
        wall_seconds=time.monotonic() - start,
        cpu_seconds=_cpu_seconds_of_children() - cpu_before,
        cases=progress.next_case - first_case,
        read=progress.read,
        findings=progress.findings,
    )


def _run_cases(corpus: Corpus, progress: Progress, stop_case: int, deadline: float) -> None:
    """Run cases in the worker. Only the first finding of each type and place is saved."""
    _limit_memory()
    seen = set()
    while progress.next_case < stop_case and time.monotonic() < deadline:
        with corpus.case(progress.next_case) as (path, options):
            signal.setitimer(signal.ITIMER_PROF, MAX_CPU_SECONDS)  # Its signal ends the process, even in native code.
            try:
                progress.read += is_read(path, options)
            except Exception as error:
                progress.findings += 1
                place = _last_line_in_motiondb(error)
                if (place, type(error)) not in seen:
                    seen.add((place, type(error)))
                    _save_finding(corpus, progress.next_case, f"{path.name} {options} {place} {error!r:.200}")
            signal.setitimer(signal.ITIMER_PROF, 0)
        progress.next_case += 1


def _limit_memory() -> None:
    """Let this process grow by ``MAX_EXTRA_BYTES`` at most, and keep it from dumping core."""
    import resource

    current_bytes = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    limit = current_bytes + MAX_EXTRA_BYTES
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


def _last_line_in_motiondb(error: Exception) -> str:
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if "motiondb" in frame.filename]
    return f"{Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""


def _save_finding(corpus: Corpus, case: int, description: str) -> None:
    shutil.copytree(corpus.folder, RESULTS / "fuzz" / f"{corpus.name.replace('/', ' ')} {case}", dirs_exist_ok=True)
    print(f"{corpus.name} {case}: {description}", file=sys.stderr, flush=True)


def _cpu_seconds_of_children() -> float:
    times = os.times()
    return times.children_user + times.children_system


def main() -> None:
    parser = make_parser(__doc__)
    parser.add_argument("readers", nargs="*", default=list(SEEDS))
    parser.add_argument("--seconds", type=float, default=600, help="by the clock, for each reader")
    parser.add_argument("--cases", type=int, default=10**9, help="at most, for each reader")
    parser.add_argument("--first", type=int, default=0, help="the number of the first case")
    parser.add_argument("--jobs", type=int, default=os.cpu_count(), help="readers side by side")
    arguments = parser.parse_args()
    fuzz_reader = partial(fuzz, first_case=arguments.first, max_cases=arguments.cases, max_seconds=arguments.seconds)
    headings = ["Reader", "Seconds", "CPU seconds", "Cases", "Read", "Findings"]
    print_row(headings)
    print_row(["---"] * len(headings))
    findings = 0
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("fork")) as pool:
        for outcome in pool.map(fuzz_reader, arguments.readers):
            times = [f"{outcome.wall_seconds:.0f}", f"{outcome.cpu_seconds:.0f}"]
            print_row([outcome.reader, *times, f"{outcome.cases:,}", f"{outcome.read:,}", outcome.findings])
            findings += outcome.findings
    sys.exit(1 if findings else 0)


if __name__ == "__main__":
    main()
