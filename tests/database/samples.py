"""Small motions, and an encoder whose signatures a test can predict."""

import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np

from motiondb import Motion, Stream

ROOT = Path(__file__).parents[2]


def wave(seed, samples=100):
    data = np.random.default_rng(seed).normal(size=(samples, 3)).cumsum(axis=0)
    return Motion(signals=Stream(data, rate=50, names=["hip", "knee", "ankle"]))


def point(*values, samples=1):
    """A motion whose signature under ``FirstSample`` is ``values``."""
    return Motion(signals=Stream(np.tile(np.array(values, float), (samples, 1)), rate=1))


class FirstSample:
    def transform(self, motions):
        return [motion.signals.data[0] for motion in motions]


def ids(found):
    return [each.id for each in found]


def same_motion(one, other):
    return one.streams.keys() == other.streams.keys() and all(
        {**vars(a), "data": (a.data.dtype, a.data.shape, a.data.tobytes())}
        == {**vars(b), "data": (b.data.dtype, b.data.shape, b.data.tobytes())}
        for a, b in zip(one.streams.values(), other.streams.values(), strict=True)
    )


def python(code, *arguments):
    """Start another process that has motiondb, this module's names, and ``arguments`` in ``argv``."""
    prelude = "import os, sys, motiondb\nfrom tests.database.samples import *\nargv = sys.argv[1:]\n"
    command = [sys.executable, "-c", prelude + textwrap.dedent(code), *map(str, arguments)]
    return subprocess.Popen(command, cwd=ROOT, text=True, stdin=-1, stdout=-1, stderr=subprocess.STDOUT)


def output_of(process):
    text = process.communicate(timeout=600)[0]
    assert process.returncode == 0, text
    return text
