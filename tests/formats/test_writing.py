"""What is written reads back, and a bad destination is refused."""

import csv

import numpy as np
import pytest

from motiondb import Motion, MotionDBError, Stream, read
from motiondb.formats import write
from motiondb.formats.writers.table import csv_cell

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("suffix", [".trc", ".csv"])
def test_what_is_written_reads_back(tmp_path, suffix):
    xyz, emg, angles = (np.random.default_rng(0).normal(size=s).astype("f4") for s in [(50, 2, 3), (500, 2), (25, 1)])
    xyz[0] = xyz[7, 1] = emg[3] = np.nan
    motion = Motion(
        Stream(xyz, 59.94, ["LASI", "Knée"], "mm", 1.5),
        Stream(emg, 1259.259, ["1", "a, b"], "µV", 1.25),
        Stream(angles, 50, ["sensor 1"]),
    )
    files = write(motion, tmp_path / f"walk{suffix}")
    assert [file.name for file in files] == [f"walk{suffix}", "walk.emg.csv", "walk.signals.csv"]
    for file, (kind, expected) in zip(files, motion.streams.items(), strict=True):
        stream = read(file).streams[kind]
        np.testing.assert_array_equal(stream.data, expected.data)
        assert (stream.rate, stream.start, stream.unit) == (expected.rate, expected.start, expected.unit)
        assert stream.names == expected.names


def test_trc_is_laid_out_as_opensim_requires(tmp_path):
    xyz = np.ones((3, 3, 3), "f4")
    xyz[1, 2] = np.nan
    (path,) = write(Motion(Stream(xyz, 100, ["r knee", "toe", "toe"], "inch * 0.45")), tmp_path / "a b.trc")
    lines = [line.split() for line in path.read_text().splitlines()]
    assert list(map(len, lines)) == [4, 8, 8, 5, 9, 0, 11, 11, 11]
    assert lines[3][2:] == ["r_knee", "toe", "toe#2"] and lines[2][4] == "m" and lines[7][-1] == "NaN"
    assert float(lines[6][2]) == pytest.approx(0.0254 / 0.45)


def test_names_do_not_become_formulas(tmp_path):
    (path,) = write(Motion(emg=Stream(np.ones((3, 2)), 100, ["=1+1", "@x"])), tmp_path / "a.csv")
    assert next(csv.reader(path.read_text().splitlines())) == ["time", "'=1+1", "'@x"]
    assert [csv_cell(text) for text in ("walk", "-3", "-x", " +A1", "\tx")] == ["walk", "-3", "'-x", "' +A1", "'\tx"]


@pytest.mark.parametrize(("name", "message"), [("a.fbx", r"\.trc or \.csv"), ("absent/a.csv", "Cannot write")])
def test_a_bad_destination(tmp_path, name, message):
    with pytest.raises(MotionDBError, match=message):
        write(Motion(emg=Stream(np.ones((3, 2)), 100)), tmp_path / name)
