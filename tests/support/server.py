"""A real HTTP server on the loopback address, a client for it, and names that hold markup."""

import threading
from contextlib import contextmanager

import httpx

import motiondb
from motiondb.web.guards import Access
from motiondb.web.server import Server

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
