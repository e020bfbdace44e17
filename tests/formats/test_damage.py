"""Damaged files, and files beyond the limits of size."""

import contextlib
import gzip
import io
import random
import re
import tracemalloc
import zipfile

import numpy as np
import pytest

from motiondb import MotionDBError, read
from motiondb.formats import limits, source
from motiondb.ingest.trial_listing import list_trials
from testkit.files.basic import (
    ANGLES,
    ASF,
    BINARIES,
    EMG,
    SKELETONS,
    TEXTS,
    amc,
    bvh,
    c3d,
    edf,
    rows,
    table,
)
from testkit.files.tables import mat5, workbook

pytestmark = pytest.mark.filterwarnings("error", "ignore::motiondb.MotionDBWarning")

ROUNDS = 120
ODD_NUMBERS = [b"0", b"-1", b"1e308", b"1e-308", b"nan", b"inf", b"", b"99999999999", b'"', b"x"]


def damaged(content, seed):
    """A copy cut short, or with a few bytes, numbers or lines changed, mostly near the start."""
    choose = random.Random(seed)
    data = bytearray(content if isinstance(content, bytes) else content.encode())
    if seed % 5 == 0:
        return bytes(data[: int(len(data) * choose.random() ** 2)])
    for _ in range(choose.randint(1, 3)):
        at = int(len(data) * choose.random() ** 2)
        if seed % 5 < 3 or isinstance(content, bytes):
            data[at] = choose.choice([0, 1, 127, 128, 255, choose.randrange(256), *b"\n\t ,;-9"])
        elif found := re.compile(rb"[\d.]+" if seed % 5 == 3 else rb"(?m)^.*\n").search(data, at):
            first, stop = found.span()
            data[first:stop] = choose.choice(ODD_NUMBERS if seed % 5 == 3 else [b"", bytes(data[first:stop]) * 2])
    return bytes(data)


@pytest.mark.parametrize("name", [*TEXTS, *BINARIES, *SKELETONS, "chain.asf", "bare.txt"])
def test_damage_gives_a_motion_or_a_clear_error(save, name):
    content = {**TEXTS, **BINARIES, **SKELETONS, "chain.asf": ASF, "bare.txt": rows(ANGLES)}[name]
    save("chain.asf", ASF)
    target = save("chain.amc", amc()) if name == "chain.asf" else save(name, content)
    refusals = 0
    for seed in range(ROUNDS):
        save(name, damaged(content, seed))
        options = {"kind": ["emg", "mocap", "signals"][seed % 3], "rate": 100} if seed % 2 else {}
        try:
            motion = read(target, **options)
        except MotionDBError as error:
            assert target.name in str(error)
            refusals += 1
        else:
            assert 0 < motion.duration <= limits.MAX_SECONDS
            assert not any(np.isinf(stream.data).any() for stream in motion.streams.values())
    assert 0 < refusals < ROUNDS


def test_a_damaged_labels_file_gives_a_listing_or_a_clear_error(save, tmp_path):
    for seed in range(ROUNDS):
        labels = save("labels.csv", damaged('path,label,start,end\na.trc,"x",0.5,1\nb.trc,y,2,3\n', seed))
        with contextlib.suppress(MotionDBError):
            assert all(trial.id for trial in list_trials([tmp_path], labels=labels).trials)


def chain(depth):
    return bvh(np.ones((2, depth)), [f"j{i}" for i in range(depth)], ["Xrotation"] * depth, [(0, 1, 0)] * depth)


def test_the_limits_themselves_are_allowed(save):
    assert len(read(save("deep.bvh", chain(512))).mocap.names) == 512
    assert len(read(save("wide.csv", rows(np.tile(EMG[:3], 2048))), kind="emg", rate=100).emg.names) == 4096
    assert read(save("day.csv", rows(EMG)), kind="emg", rate=1 / 720).duration == pytest.approx(86400)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("deep.bvh", lambda: chain(513), "512 joints deep"),
        ("wide.csv", lambda: rows(np.tile(EMG[:3, :1], 4097)), "4,096"),
        ("wide.c3d", lambda: c3d(np.ones((1, 4097, 3))), "4,096"),
        ("slow.bvh", lambda: bvh(ANGLES).replace("0.01", "8000"), "24 hours"),
        ("slow.csv", lambda: table(rate=0.001).replace("time", "time (s)"), "24 hours"),
        ("claims.c3d", lambda: c3d(last=65535, parameters={"POINT:LONG_FRAMES": 4e9}), "claims 4,000,000,000"),
        ("fast.csv", lambda: TEXTS["nexus.csv"].replace("1000", "1e308", 1), "impossible"),
        ("claims.edf", lambda: edf()[:236] + b"99999999" + edf()[244:], "claims"),
        (
            "claims.npy",
            lambda: b"\x93NUMPY\1\0\x46\0" + b"{'descr':'<f8','fortran_order':False,'shape':(9999999999,)}".ljust(70),
            "claims",
        ),
    ],
)
def test_past_a_limit_the_refusal_takes_little_memory(save, name, content, message):
    path = save(name, content())
    tracemalloc.start()
    with pytest.raises(MotionDBError, match=message):
        read(path, kind="emg", rate=100)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20e6


def test_a_file_over_the_size_limit_is_refused_without_being_read(save):
    path = save("huge.c3d", c3d())
    with path.open("r+b") as file:
        file.truncate(limits.MAX_BYTES + 1)
    with pytest.raises(MotionDBError, match="4 GiB"):
        read(path)
    path.unlink()


def test_the_size_limit_holds_after_unzipping(save, monkeypatch):
    path = save("lift.csv.gz", gzip.compress(rows(EMG).encode() * 20))
    monkeypatch.setattr(source, "_MAX_UNMEASURED_BYTES", 1000)
    assert len(read(path, kind="emg", rate=100).emg.data) == 2400
    monkeypatch.setattr(limits, "MAX_BYTES", 20000)
    with pytest.raises(MotionDBError, match="4 GiB"):
        read(path, kind="emg", rate=100)


@pytest.mark.filterwarnings("error")
def test_decompression_bombs_and_stray_cells_are_refused(save):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.npy", bytes(2**24 + 1))
    bombs = {"a.xlsx": file.getvalue(), "a.npz": file.getvalue(), "a.csv.gz": gzip.compress(b"0\n" * 2**20) * 10}
    for name, content in (bombs | {"a.mat": mat5(True, emg=np.zeros(2**21 + 1))}).items():
        with pytest.raises(MotionDBError, match="200 times its size"):
            read(save(name, content))
    with pytest.raises(MotionDBError, match="stray cell"):
        read(save("a.xlsx", workbook(Take=[[1], *[[]] * 99_999, [None] * 16_000 + [1]])))
