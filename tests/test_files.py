"""Every file that is written appears whole or not at all."""

import errno
import os
import re
import stat
import threading
from pathlib import Path

import numpy as np
import pytest

import motiondb
from motiondb import _files
from motiondb._files import replacing
from motiondb.plot import canvas
from motiondb.present import tables
from motiondb.present.signature_files import write_signatures
from tests.support.motions import random_signals
from tests.support.platforms import deny_writes, posix_only

WRITERS = {
    "a.csv": lambda db, path: write_signatures(path, ["a"], [None], np.ones((1, 2))),
    "a.npz": lambda db, path: write_signatures(path, ["a"], [None], np.ones((1, 2))),
    "a.npy": lambda db, path: write_signatures(path, ["a"], [None], np.ones((1, 2))),
    "a.svg": lambda db, path: canvas.save_figure(canvas.new_figure(1, 1), path),
    "a.index": lambda db, path: motiondb.index.build("flat", np.eye(2)).save(path),
    "a.xlsx": lambda db, path: tables.save(db.entries(), path),
    "a.zip": lambda db, path: db.export(path),
    "motion.csv": lambda db, path: motiondb.write(random_signals(0), path),
}


def write(target, content=b"new"):
    with replacing(target) as temporary:
        temporary.write_bytes(content)


@pytest.mark.parametrize("name", WRITERS)
def test_a_full_disk_leaves_the_file_that_was_there(name, vector_db, save, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    vector_db.add(random_signals(0), "a")
    target = save(f"out/{name}", "old")
    with monkeypatch.context() as patch, pytest.raises((motiondb.MotionDBError, OSError), match="No space"):
        patch.setattr(os, "fsync", full)
        WRITERS[name](vector_db, target)
    assert (target.read_bytes(), os.listdir(target.parent)) == (b"old", [name])
    WRITERS[name](vector_db, target)
    assert target.read_bytes() != b"old" and os.listdir(target.parent) == [name]


@posix_only
def test_links_and_permissions_stay(save, tmp_path):
    real = save("real", "old")
    real.chmod(0o640)
    (tmp_path / "link").symlink_to(real)
    with replacing(tmp_path / "link") as temporary:
        assert not temporary.stat().st_mode & 0o077
        temporary.write_text("new")
    assert (tmp_path / "link").is_symlink() and (real.read_text(), stat.S_IMODE(real.stat().st_mode)) == ("new", 0o640)
    write(tmp_path / "fresh")
    assert (tmp_path / "fresh").stat().st_mode == save("ordinary", "").stat().st_mode


@posix_only
def test_a_pipe_is_written_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=write, args=[pipe]).start()
    assert pipe.read_bytes() == b"new" and pipe.is_fifo()


def test_errors_name_the_file_that_was_asked_for(save, tmp_path, monkeypatch):
    locked = save("locked", "old")
    deny_writes(monkeypatch, locked)
    for target in (tmp_path / "missing/a.csv", locked, tmp_path):
        with pytest.raises(OSError, match=re.escape(f"{target.name}'")):
            write(target)
    assert (locked.read_text(), os.listdir(tmp_path)) == ("old", ["locked"])


@posix_only
def test_the_longest_name(tmp_path):
    target = tmp_path / ("歩" * 85)
    write(target)
    assert target.read_bytes() == b"new"


def test_a_file_that_a_virus_scanner_holds_for_a_moment(save, monkeypatch):
    refusals = [PermissionError(errno.EACCES, "Access is denied")] * 2
    replace = os.replace

    def busy(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", busy)
    target = save("a", "old")
    write(target)
    assert target.read_bytes() == b"new"
    refusals += [PermissionError(errno.EACCES, "Access is denied")] * 9
    monkeypatch.setattr(_files, "_RETRY_DELAYS", (0, 0))
    with pytest.raises(PermissionError):
        write(target, b"newer")
    assert [file.read_bytes() for file in Path(target.parent).iterdir()] == [b"new"]
