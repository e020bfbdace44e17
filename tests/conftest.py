import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of public recordings."""
    if not os.environ.get("MOTIONDB_DATA"):
        pytest.skip("MOTIONDB_DATA does not name a folder of the public recordings")
    return Path(os.environ["MOTIONDB_DATA"])
