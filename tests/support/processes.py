"""Running a piece of Python in another process."""

import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[2]
PRELUDE = """
import os, sys
import numpy as np
import motiondb
from motiondb import Motion
from tests.support.encoders import Centred, FirstSample
from tests.support.motions import ids, point, random_signals, same_motion
argv = sys.argv[1:]
"""


def start_python(code, *arguments):
    """Start another process that runs ``PRELUDE`` and then ``code``, with ``arguments`` in ``argv``."""
    command = [sys.executable, "-c", PRELUDE + textwrap.dedent(code), *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=ROOT, text=True, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
    )


def output_of(process):
    """Wait for a process, which must succeed, and return what it printed."""
    text = process.communicate(timeout=600)[0]
    assert process.returncode == 0, text
    return text
