"""An ingest that reads its files in worker processes."""

import pytest

import motiondb
from motiondb._jit import process_pool
from tests.support.motions import random_signals, same_motion


@pytest.fixture(autouse=True)
def start_workers_at_once(monkeypatch):
    monkeypatch.setenv("MOTIONDB_THREADS", "2")
    monkeypatch.setattr(process_pool, "_MIN_REMAINING_SECONDS", 0)


@pytest.mark.slow
def test_an_ingest_by_workers_stores_the_same(tmp_path, monkeypatch):
    (tmp_path / "trials").mkdir()
    for number in range(40):
        motiondb.write(random_signals(number), tmp_path / "trials" / f"{number}.csv")
    for number in range(8):
        (tmp_path / "trials" / f"broken{number}.c3d").write_bytes(b"\x02\x50" + bytes(40))
    with motiondb.open(tmp_path / "parallel") as parallel, motiondb.open(tmp_path / "serial") as serial:
        report = parallel.ingest(tmp_path / "trials", kind="signals")
        monkeypatch.setenv("MOTIONDB_THREADS", "1")
        assert report == serial.ingest(tmp_path / "trials", kind="signals") and len(report.failed) == 8
        assert all(same_motion(parallel.get(id).motion, serial.get(id).motion) for id in report.added)
        assert parallel.signatures()[1] == pytest.approx(serial.signatures()[1], abs=1e-4)
