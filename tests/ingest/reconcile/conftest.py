"""A folder of three trials, and labels sheets in it."""

import pytest

from tests.support.numbered_recordings import TRIAL_IDS, write_recording


@pytest.fixture
def root(tmp_path):
    for content, id in enumerate(TRIAL_IDS, 1):
        write_recording(tmp_path / "trials" / id, content)
    return tmp_path / "trials"


@pytest.fixture
def sheet(root, save):
    return lambda text, name="labels": save(f"trials/{name}.csv", text)
