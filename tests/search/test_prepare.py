"""Building indexes before the first search needs them."""

import logging

import pytest

import motiondb
from motiondb import Motion
from motiondb.collection import vector_sources
from motiondb.errors import InputError
from tests.support.motions import random_signals


@pytest.mark.parametrize("parts", [None, ["hip", "knee"]])
def test_after_prepare_no_process_builds_an_index(signals_db, path, parts, monkeypatch):
    muscles = Motion(emg=random_signals(40).signals)
    signals_db.add(muscles, "muscles")
    signals_db.remove("w00")
    steps = []
    signals_db.prepare(find=True, parts=parts, by="manner", progress=lambda *step: steps.append(step))
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1] > 12
    signals_db.add(random_signals(20), "later")
    monkeypatch.setattr(motiondb.index, "build", None)
    with motiondb.open(path, readonly=True) as reader:
        for seconds in (0.3, 1, 2):
            assert reader.find(random_signals(20).crop(0, seconds), 1, parts=parts)[0].id == "later"
        assert reader.search(random_signals(20), 1, parts=parts)[0].id == "later"
        assert reader.search_many([random_signals(20)], 1, parts=parts, by="manner")[0][0].id == "later"
        assert reader.search(muscles, 1, parts=parts)[0].id == reader.find(muscles, 1, parts=parts)[0].id == "muscles"


def test_the_command(signals_db, path, run):
    before = set(path.glob("index-*"))
    assert run("prepare", path, "--find", "--parts", "hip,knee").status == 0
    assert set(path.glob("index-*")) > before
    with pytest.raises(InputError, match="tail"):
        signals_db.prepare(parts="tail")


def test_an_empty_database_has_nothing_to_prepare(vector_db):
    vector_db.prepare(find=True)
    assert len(vector_db) == 0


def test_a_long_build_runs_in_chunks_and_logs_its_progress(signals_db, monkeypatch, caplog):
    monkeypatch.setattr(vector_sources, "SAMPLE_BYTES_PER_CHUNK", 1)
    monkeypatch.setattr(vector_sources, "SECONDS_BEFORE_LOGGING", 0)
    with caplog.at_level(logging.INFO, "motiondb"):
        hit = signals_db.search(random_signals(7), 1, parts="knee")[0]
    assert (hit.id, hit.distance) == ("w07", 0) and "11 of 12 motions" in caplog.text
