import logging

import pytest

import motiondb
from motiondb import Motion
from motiondb.collection import vector_sources
from motiondb.errors import InputError
from tests.support.motions import wave


@pytest.mark.parametrize("parts", [None, ["hip", "knee"]])
def test_after_prepare_no_process_builds_an_index(waves, path, parts, monkeypatch):
    waves.add(muscles := Motion(emg=wave(40).signals), "muscles")
    waves.remove("w00")
    steps = []
    waves.prepare(find=True, parts=parts, by="manner", progress=lambda *step: steps.append(step))
    assert steps == sorted(steps) and steps[-1][0] == steps[-1][1] > 12
    waves.add(wave(20), "later")
    monkeypatch.setattr(motiondb.index, "build", None)
    with motiondb.open(path, readonly=True) as reader:
        for seconds in (0.3, 1, 2):
            assert reader.find(wave(20).crop(0, seconds), 1, parts=parts)[0].id == "later"
        assert reader.search(wave(20), 1, parts=parts)[0].id == "later"
        assert reader.search_many([wave(20)], 1, parts=parts, by="manner")[0][0].id == "later"
        assert reader.search(muscles, 1, parts=parts)[0].id == reader.find(muscles, 1, parts=parts)[0].id == "muscles"


def test_the_command(waves, path, run):
    before = set(path.glob("index-*"))
    assert run("prepare", path, "--find", "--parts", "hip,knee").status == 0
    assert set(path.glob("index-*")) > before
    with pytest.raises(InputError, match="tail"):
        waves.prepare(parts="tail")


def test_an_empty_database_has_nothing_to_prepare(plain):
    plain.prepare(find=True)
    assert len(plain) == 0


def test_a_long_build_is_shared_out_and_tells_the_log(waves, monkeypatch, caplog):
    monkeypatch.setattr(vector_sources, "SAMPLE_BYTES_PER_CHUNK", 1)
    monkeypatch.setattr(vector_sources, "SECONDS_BEFORE_LOGGING", 0)
    with caplog.at_level(logging.INFO, "motiondb"):
        hit = waves.search(wave(7), 1, parts="knee")[0]
    assert (hit.id, hit.distance) == ("w07", 0) and "11 of 12 motions" in caplog.text
