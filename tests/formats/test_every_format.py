"""What holds for the readers of all formats."""

import gzip
import json
import re
import subprocess
import sys

import numpy as np
import pytest

from motiondb import MotionDBError, read
from testkit.files.basic import ASF, BINARIES, EMG, POINTS, SKELETONS, TEXTS, XYZ
from tests.support.resaving import TABLE_CHANGES, TEXT_CHANGES

pytestmark = pytest.mark.filterwarnings("error")

WITH_POINTS = ("walk", "workstation", "qtm.", "qtm_bare", "qtm_6d", "motive", "points")
WITH_BOTH = ("nexus", "intel", "dec", "plain", "arrays")


@pytest.mark.parametrize("name", [*TEXTS, *BINARIES])
def test_a_format_is_detected_by_content_and_gives_its_numbers(save, name):
    motion = read(save("recording", {**TEXTS, **BINARIES}[name]))
    assert (motion.mocap is not None) == name.startswith(WITH_POINTS + WITH_BOTH)
    assert (motion.emg is not None) == (not name.startswith(WITH_POINTS))
    if motion.mocap:
        np.testing.assert_array_equal(motion.mocap.data, XYZ)
        assert motion.mocap.rate == 100
    if motion.mocap and name in TEXTS:
        assert tuple(point.removeprefix("Ann:") for point in motion.mocap.names) == POINTS
    if motion.emg:
        np.testing.assert_allclose(motion.emg.data, EMG, atol=5e-4 if "lift" in name else 0)
        assert motion.emg.rate == 1000
    assert {stream.data.dtype for stream in motion.streams.values()} == {np.dtype("float32")}
    assert json.loads(json.dumps(motion.header))["format"]


@pytest.mark.parametrize("name", [*TEXTS, *SKELETONS])
def test_a_resaved_file_gives_the_same_result(save, name):
    text = {**TEXTS, **SKELETONS}[name]
    save("chain.asf", ASF)
    original = read(save(name, text))
    for form, resave in (TEXT_CHANGES | TABLE_CHANGES if name in TEXTS else TEXT_CHANGES).items():
        if name in SKELETONS:
            save("chain.asf", resave(ASF))
        motion = read(save(name.upper(), resave(text)))
        assert motion.streams.keys() == original.streams.keys(), form
        for stream, expected in zip(motion.streams.values(), original.streams.values(), strict=True):
            np.testing.assert_array_equal(stream.data, expected.data, err_msg=form)
            assert (stream.rate, stream.start) == (expected.rate, expected.start), form
            assert str((stream.names, stream.unit)).lower() == str((expected.names, expected.unit)).lower(), form


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"kind": "video"}, "--kind"),
        ({"rate": 0}, "above 0"),
        ({"rate": "fast"}, "must be a number"),
        ({"unit": 3}, "--unit"),
        ({"names": 3}, "list of names"),
        ({"emg": 3}, "path of a file"),
        ({"channels": ["soleus"]}, "Choose from: biceps, triceps"),
    ],
)
def test_a_bad_option_is_named(save, options, message):
    with pytest.raises(MotionDBError, match=message):
        read(save("lift.csv", TEXTS["channels.csv"]), **options)


def test_the_error_for_a_non_recording_names_the_file_and_the_cause(save, tmp_path):
    causes = {
        tmp_path / "absent.c3d": "no such file",
        tmp_path: "not a file",
        save("empty.trc", ""): "empty",
        save("photo.png", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR"): "no known format",
        save("notes.txt", "Ann walked twice.\n"): "no table of numbers",
        save("text.c3d", "hello"): "does not begin like a C3D",
        save("cut.csv.gz", gzip.compress(TEXTS["nexus.csv"].encode())[:-20]): "gzip",
        save("rig.asf", ASF): "holds no motion",
        save("model.csv", "Model Outputs\n100\n,,Ann:LKneeAngles\nFrame,Sub Frame,X\n,,deg\n1,0,3\n"): "no markers",
    }
    for path, cause in causes.items():
        with pytest.raises(MotionDBError, match=f"{re.escape(path.name)}.*{cause}"):
            read(path)


def test_reading_small_files_imports_nothing_slow(save):
    paths = [str(save(name, content)) for name, content in (TEXTS | BINARIES).items()]
    code = f"import motiondb, sys; [motiondb.read(path) for path in {paths}]; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "numba", "sklearn", "faiss"} & set(loaded)


@pytest.mark.parametrize("before", [",Type", ",Name", ",ID", "Frame,"])
def test_a_note_in_a_motive_header_does_not_shift_its_rows(save, before):
    text = TEXTS["motive.csv"]
    assert f"\n{before}" in text
    plain = read(save("plain.csv", text)).mocap
    noted = read(save("noted.csv", text.replace(f"\n{before}", f"\nSecond attempt,left foot\n{before}"))).mocap
    assert noted.names == plain.names
    np.testing.assert_array_equal(noted.data, plain.data)
