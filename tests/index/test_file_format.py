"""Saving and loading an index, and noticing damage to its file."""

import errno
import os
import tracemalloc

import numpy as np
import pytest

from motiondb.errors import DamageError, InputError, NotFoundError, StorageError
from motiondb.index import build, file_format, load
from tests.support.platforms import posix_only
from tests.support.vectors import clustered


@pytest.fixture
def path(tmp_path):
    build("idistance", clustered(20, 3)).save(tmp_path / "index", extra={"ids": np.arange(20)})
    return tmp_path / "index"


def test_extra_arrays_come_back(path):
    extra = {
        "text": np.array(["é", "bc"]),
        "one": np.array(2.5),
        "none": np.empty((0, 4), np.int16),
        "strided": np.arange(12).reshape(3, 4).T[::2],
    }
    build("flat", clustered(5)).save(path, extra=extra)
    load(path).save(path)
    loaded = load(path).extra
    assert loaded.keys() == extra.keys()
    for key, array in extra.items():
        np.testing.assert_array_equal(loaded[key], array, strict=True)


def test_objects_are_not_pickled(path):
    with pytest.raises(InputError, match="cannot be saved"):
        load(path).save(path, extra={"things": np.array([{}])})
    assert os.listdir(path.parent) == ["index"]


@pytest.mark.slow
def test_a_change_to_any_byte_or_to_the_length_is_found(path):
    whole = path.read_bytes()
    flipped = [whole[:i] + bytes([whole[i] ^ 1 << i % 8]) + whole[i + 1 :] for i in range(len(whole))]
    for damaged in [*flipped, *(whole[:size] for size in range(0, len(whole), 9)), whole[:-1], whole + b"\0"]:
        path.write_bytes(damaged)
        with pytest.raises(DamageError, match="Build the index again"):
            load(path)


@posix_only
def test_a_large_index_is_mapped_checked_and_never_copied(path):
    vectors = clustered(12000, 256)
    build("idistance", vectors).save(path)
    before = path.read_bytes()
    load(path).search(vectors[0], 1)
    tracemalloc.start()
    index = load(path)
    index.add(vectors[:200] + 1)
    index.remove([3])
    assert index.search(vectors[7] + 1, 1)[1] == 12007
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < vectors.nbytes / 2
    assert path.read_bytes() == before
    swapped = before[:4096] + before[8192:12288] + before[4096:8192] + before[12288:]
    path.with_name("swapped").write_bytes(swapped)
    with pytest.raises(DamageError):
        load(path.with_name("swapped"))


def test_a_full_disk_leaves_the_old_file(path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(StorageError, match="No space left"):
        build("flat", clustered(5)).save(path)
    assert os.listdir(path.parent) == ["index"]
    assert len(load(path)) == 20


def test_missing_unreadable_and_newer_files(path, monkeypatch):
    with pytest.raises(NotFoundError):
        load(path.with_name("other"))
    with pytest.raises(StorageError, match="cannot be read"):
        load(path.parent)
    monkeypatch.setattr(file_format, "_VERSION", 0)
    with pytest.raises(StorageError, match="newer"):
        load(path)
