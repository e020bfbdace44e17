"""An ingest that reads its files in worker processes."""

import pytest

import motiondb
from motiondb._jit import process_pool as processes
from tests.support.motions import same_motion, wave


@pytest.fixture(autouse=True)
def eager(monkeypatch):
    monkeypatch.setenv("MOTIONDB_THREADS", "2")
    monkeypatch.setattr(processes, "_MIN_REMAINING_SECONDS", 0)


def test_an_ingest_by_helpers_stores_the_same(tmp_path, monkeypatch):
    (tmp_path / "trials").mkdir()
    for number in range(40):
        motiondb.write(wave(number), tmp_path / "trials" / f"{number}.csv")
    for number in range(8):
        (tmp_path / "trials" / f"broken{number}.c3d").write_bytes(b"\x02\x50" + bytes(40))
    with motiondb.open(tmp_path / "helped") as helped, motiondb.open(tmp_path / "alone") as alone:
        report = helped.ingest(tmp_path / "trials", kind="signals")
        monkeypatch.setenv("MOTIONDB_THREADS", "1")
        assert report == alone.ingest(tmp_path / "trials", kind="signals") and len(report.failed) == 8
        assert all(same_motion(helped.get(id).motion, alone.get(id).motion) for id in report.added)
        assert helped.signatures()[1] == pytest.approx(alone.signatures()[1], abs=1e-4)
