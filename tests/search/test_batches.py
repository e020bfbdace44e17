from dataclasses import replace

import pytest

import motiondb
from motiondb import Motion
from motiondb.errors import MismatchError
from tests.database.samples import wave


def test_a_batch_names_the_query_that_fails(waves, tmp_path):
    motiondb.write(unlike := Motion(emg=wave(1).signals), file := tmp_path / "odd.emg.csv")
    for query, name in ((unlike, r"queries\[2\] failed"), (file, r"queries\[2\], .*odd.emg.csv, failed")):
        with pytest.raises(MismatchError, match=name):
            waves.search_many([wave(0), wave(1), query])


def test_a_clip_of_one_frame_is_noted_when_added(waves):
    signals = wave(0).signals
    with pytest.warns(motiondb.MotionDBWarning, match="pose: It has only one frame"):
        waves.add(Motion(signals=replace(signals, data=signals.data[:1])), "pose")
