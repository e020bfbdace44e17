"""The processor time of a streaming EMG recogniser, and of a map by Laplacian eigenmaps.

Run as ``python -m bench.speed.emg [latency] [map]``.
"""

import time

import numpy as np

from bench.command_line import run_parts
from bench.report import Report
from bench.timing import cpu_seconds
from motiondb import learn
from motiondb.learn.maps import embed_2d
from testkit import datasets
from testkit.emg_protocols import motions_and_labels

WINDOW_SECONDS = 0.2
WINDOW_SAMPLES = 200


def report_latency(report: Report) -> None:
    """Stream the first subject of ``unb-forearm`` a window at a time, with voting and adaptation."""
    all_clips = datasets.load("unb-forearm")
    clips = [clip for clip in all_clips if clip.subject == all_clips[0].subject]
    samples = np.concatenate([clip.motion.streams["emg"].data for clip in clips])
    windows = np.split(samples, range(WINDOW_SAMPLES, len(samples), WINDOW_SAMPLES))[:-1]
    rows = []
    for classifier, features in (("lda", "td"), ("svm", "rms+ar6"), ("dbn", "td"), ("nearest", "td")):
        recogniser = learn.train(*motions_and_labels(clips), classifier=classifier, features=features)
        listener = recogniser.stream(votes=5, adapt=True)
        listener.push(windows[0])  # This loads the kernels.
        start = time.process_time()
        for window in windows:
            listener.push(window)
        seconds = (time.process_time() - start) / len(windows)
        rows.append(
            [f"`{classifier}` on `{features}`", f"{1000 * seconds:.2f}", f"{100 * seconds / WINDOW_SECONDS:.2f}"]
        )
    report.table("CPU time to filter and decide one window", ["Recogniser", "ms", "% of the window"], rows)


def report_map(report: Report) -> None:
    """Embed random vectors of the length of a signature in two dimensions."""
    vectors = np.random.default_rng(0).random((100_000, 256), dtype=np.float32)
    embed_2d(vectors[:400])  # This imports what the embedding needs.
    seconds = cpu_seconds(lambda: embed_2d(vectors))
    row = ["CPU seconds to map 100,000 random vectors of 256 numbers", f"{seconds:.1f}"]
    report.table("The embedding", ["Measure", "Figure"], [row])


if __name__ == "__main__":
    run_parts(__doc__, "speed-emg", {"latency": report_latency, "map": report_map})
