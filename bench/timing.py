"""What the whole-database benchmarks share: clocks, and folders of real files."""

import shutil
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import motiondb
from testkit import datasets


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def best_of(rounds: int, *rivals: Callable[[], Any]) -> list[float]:
    """The least time of each rival. They take turns, so that a busy moment hits them alike."""
    return [min(times) for times in zip(*([seconds(rival) for rival in rivals] for _ in range(rounds)), strict=True)]


def sample_bytes(file: Path) -> int:
    """Read a file, and give the size of its samples as float32."""
    return 4 * sum(stream.data.size for stream in motiondb.read(file).streams.values())


def linked_copies(name: str, folder: Path, copies: int) -> Path:
    """Fill ``folder`` with the recordings of a public set, so many times over. Ingest would store links only once."""
    source = datasets.root().resolve() / name
    for file in source.glob("*/*"):
        for copy in range(copies):
            target = folder / f"copy{copy}" / file.relative_to(source)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(file, target)
    return folder
