"""FBX, and the worker process that reads it."""

import sys

import numpy as np
import pytest

from motiondb import MotionDBError, read
from motiondb.formats.readers import fbx as fbx_reader
from testkit.files.rigs import NAMES, RATE, TAKE, Take, fbx

pytestmark = pytest.mark.filterwarnings("error")


def in_order(stream, names=NAMES):
    return stream.data[:, [stream.names.index(name) for name in names]]


def test_fbx_with_thousands_of_other_nodes(save):
    props = "".join(f'Model: {10**6 + number}, "Model::prop", "Null" {{\n}}\n' for number in range(8000))
    assert read(save("a.fbx", fbx().replace("Objects: {\n", "Objects: {\n" + props))).mocap.names == NAMES


def test_fbx_of_nulls_whose_keys_are_denser_than_its_frames(save):
    points = read(save("a.fbx", fbx(kind="Null", stated_rate=24))).mocap
    assert points.rate == RATE
    np.testing.assert_allclose(in_order(points), TAKE.xyz, atol=1e-5)


@pytest.mark.parametrize(("program", "cause"), [("import os; os.abort()", "crashed"), ("while 1: pass", "stopped")])
def test_the_fbx_library_cannot_take_the_process_down(save, monkeypatch, program, cause):
    monkeypatch.setattr(fbx_reader, "_WORKER_SCRIPT", save("worker.py", program))
    monkeypatch.setattr(fbx_reader, "_BASE_TIMEOUT", 0.2 if cause == "stopped" else 60)
    with pytest.raises(MotionDBError, match=cause):
        read(save("a.fbx", fbx([("walk", Take(frames=100))])))


def test_fbx_without_its_extra(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "ufbx", None)
    with pytest.raises(MotionDBError, match=r"\[fbx\]"):
        read(save("a.fbx", fbx()))
