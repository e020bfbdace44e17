import threading
from contextlib import contextmanager

import httpx
import pytest

import motiondb
from motiondb import simulate
from motiondb.web.guards import Access
from motiondb.web.server import Server

ACTIONS = ("walk", "jump", "wave")
MARKUP = '<img src=x onerror="window.attacked=1"><b>bold</b>'
ODD_ID = 'odd/../"id" <script>window.attacked=1</script> 100% ?#\r\nX-Injected: é\n'


@contextmanager
def serving(path, **access):
    """The address of a real server on a free loopback port."""
    with motiondb.open(path, readonly=True) as db:
        server = Server(db, Access(**access), 0)
        thread = threading.Thread(target=server.run)
        thread.start()
        try:
            yield server.address
        finally:
            server.stop()
            thread.join()


def connect(address):
    return httpx.Client(base_url=address, timeout=300, trust_env=False)


@pytest.fixture(scope="session")
def lab(tmp_path_factory):
    """Simulated trials of three people, one long take, and one motion whose names hold markup."""
    path = tmp_path_factory.mktemp("web") / "lab.mdb"
    with motiondb.open(path) as db, db.batch():
        for person in range(3):
            for action in ACTIONS:
                meta = {"subject": f"s{person}"}
                db.add(simulate.trial(action, person=person), id=f"s{person}/{action}", label=action, meta=meta)
        db.add(simulate.take(["wave", "walk", "jump"], person=4)[0], id="take")
        db.add(simulate.trial("squat"), id=ODD_ID, label=MARKUP, meta={MARKUP: MARKUP})
    return path


@pytest.fixture(scope="module")
def address(lab):
    with serving(lab) as address:
        yield address


@pytest.fixture
def client(address):
    with connect(address) as client:
        yield client


@pytest.fixture(scope="session")
def jump_files(tmp_path_factory):
    """The TRC and EMG files of a jump by someone who is not in the database."""
    return motiondb.write(simulate.trial("jump", person=7), tmp_path_factory.mktemp("query") / "jump.trc")
